"""Fig. 8: a loop takes over its island, and the pool

In the pool, E beats D, D beats C and C beats E; all three beat B, and all four beat A. Every 20 time units
one species arrives at 0.2 of its carrying capacity. The paper also has C outnumber D and E, which needs
unequal coefficients that its text does not give. In a metacommunity, the pulses come from the patches.
"""

import numpy as np
import pandas as pd

import rps_ibm as rps
from experiments._sweeps import mean
from experiments.lab import Lab
from experiments.vandermeer._shared import STABLE, coefficients, random_winners
from rps_ibm.community import add_species, islands, symmetric_loop, tournament

LOOP = symmetric_loop(**STABLE, species=list("EDC"))
POOL = add_species(add_species(LOOP, "B", **STABLE), "A", **STABLE).subset(list("ABCDE"))


def random_metacommunities(lab: Lab) -> None:
    """Run pools of seven species, with the winner of each pair chosen by a coin."""
    rng, rows = np.random.default_rng(1), []
    for seed in range(lab.scaled(quick=10, paper=150)):
        community = rps.Community(1, coefficients(random_winners(rng, 7), **STABLE))
        contests = tournament(community)
        shares = islands(community, 400, patches=100, feedback=1, records=1, seed=seed).pool[-1]
        for name, share in zip(community.species, shares, strict=True):
            loops = sum(name in loop for loop in contests.loops)
            rows.append({"pool": seed, "loops": loops, "wins": contests.effect[name], "share": share})
    table = pd.DataFrame(rows)
    lab.save_data(table, "metacommunities")
    varied = table.groupby("pool").filter(lambda pool: pool["loops"].nunique() > 1)
    correlations = varied.groupby("pool")[["loops", "wins", "share"]].corr().xs("share", level=1)
    what = "Correlation of a species' final share with its number of {}, in random pools of seven"
    by_loops, by_wins = correlations["loops"], correlations["wins"]
    lab.claim(what.format("loops"), above=0, **mean(by_loops))
    lab.result(what.format("wins"), **mean(by_wins))


def run(lab: Lab) -> None:
    patches = lab.scaled(quick=100, paper=1000)
    apart, joined = (islands(POOL, 1000, patches=patches, feedback=share, seed=1) for share in (0, 1))
    figure = lab.figure(9, 6.5)
    top, bottom = figure.subplots(2)
    rps.viz.plot_island(apart, top).set_title("One island, fed from the mainland")
    rps.viz.plot_pool(joined, bottom).set_title(f"A metacommunity of {patches} patches")
    lab.save_figure(figure, "islands")
    series = pd.DataFrame(apart.density[:, 0], pd.Index(apart.time, name="time"), apart.species)
    lab.save_data(series, "island")

    late = apart.density[apart.time >= 500].mean(axis=0)
    in_loop = late[:, 2:].sum(axis=1) / late.sum(axis=1)
    what = "The loop dominates: its share of an island's individuals from time 500, against an even 3 in 5"
    lab.claim(what, above=3 / 5, **mean(in_loop))
    invades = max(POOL.invasion_rates(LOOP.species).values()) > 0
    lab.claim("The loop resists A and B, which are fugitives", published=True, ours=not invades)
    lab.claim("In the metacommunity, A and B die out", published=True, ours=not joined.pool[-1, :2].any())

    ruled = islands(
        add_species(LOOP, "F", beats=LOOP.species, **STABLE), 400, patches=100, feedback=1, seed=1
    )
    lab.result("Final share of a species that is in no loop, but beats all three", ours=ruled.pool[-1, -1])
    random_metacommunities(lab)
