"""Cyclic food chains on a ring: domains grow as t^(3/4) with 3 species and t^(1/3) with 4, and 5 freeze.

The exponents are from the abstract of Frachebourg, Krapivsky and Ben-Naim (1996), and hold in the limit of
long times. Ours is the slope of the mean length of a domain over the last decade. The decade before it is
listed too, to show the trend.
"""

from string import ascii_uppercase

import numpy as np
import pandas as pd

import rps_ibm as rps
from experiments._sweeps import mean, share
from experiments.classics._decay import decay_exponent
from experiments.lab import Lab


def run(lab: Lab) -> None:
    sites, length, replicates = lab.scaled(quick=(10_000, 200, 3), paper=(200_000, 5000, 5))
    times = [length // 100, length // 30, length // 10, length // 3, length]
    lab.note(f"The ring has {sites:,} sites.")
    lengths = {}
    for count, exponent in ((3, 3 / 4), (4, 1 / 3), (5, None)):
        model = rps.Model.from_reactions(rps.gallery()["frachebourg"], ascii_uppercase[:count])
        runs = range(replicates if exponent else 1)
        walls = np.array([_walls(model, rps.Lattice(sites), times, number) for number in runs]).T
        lengths[f"{count} species"] = 1 / walls.mean(axis=1)
        if exponent:
            growth = f"Exponent of domain growth, {count} species, generations {{:,}} to {{:,}}".format
            lab.result(growth(times[0], times[2]), **mean(decay_exponent(walls[0], walls[2])))
            lab.claim(
                growth(times[2], length), **mean(decay_exponent(walls[2], walls[4])), published=exponent
            )

    rings = rps.sweep(model, rps.Lattice(1000), 10**4, replicates=20, initial="full", until="frozen", seed=1)
    is_patchwork = (rings["stop_reason"] == "frozen") & rings["censored"]
    what = "Share of rings of 1,000 that freeze with all 5 species, within 10,000 generations"
    lab.claim(what, **share(is_patchwork), above=0.5)
    lab.result("Generations until they freeze", **mean(rings["duration"]))

    lab.save_data(table := pd.DataFrame(lengths, pd.Index(times, name="generation")), "domains")
    figure = lab.figure()
    ax = figure.subplots()
    ax.loglog(table, "o-", label=list(table))
    for name, exponent in (("3 species", 3 / 4), ("4 species", 1 / 3)):
        ax.loglog(times, table[name].iloc[-1] * (np.array(times) / length) ** exponent, "--", color="0.5")
    ax.set(xlabel="generation", ylabel="mean length of a domain", title="dashed: the published slopes")
    ax.legend(frameon=False)
    lab.save_figure(figure, "domains")


def _walls(model: rps.Model, ring: rps.Lattice, times: list[int], seed: int) -> list[float]:
    """Return the share of neighbouring pairs that differ, at each of the times."""
    run, shares = rps.simulate(model, ring, 0, initial="full", seed=seed), []
    for more in np.diff(times, prepend=0).tolist():
        run = rps.simulate(model, ring, more, initial=run, record_every=None)
        shares.append(float(rps.analysis.interface_density(run)[-1]))
    return shares
