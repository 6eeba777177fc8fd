"""Fig. 6: five species, and the balance of effect and response

Two species join a stable loop in all 128 ways, with the loop's own coefficients. Shown are a balanced
tournament, with stable and with unstable coefficients, and an unbalanced one that keeps the most species.
"""

from itertools import product

import numpy as np
import pandas as pd

import rps_ibm as rps
from experiments.lab import Lab
from experiments.vandermeer._shared import STABLE, UNSTABLE
from rps_ibm.community import add_species, symmetric_loop, tournament


def with_newcomer(community: rps.Community, name: str) -> list[rps.Community]:
    """Return one community for each set of residents that the newcomer may beat."""
    choices = product([False, True], repeat=len(community.species))
    return [
        add_species(community, name, beats=np.compress(won, community.species), **STABLE) for won in choices
    ]


def run(lab: Lab) -> None:
    fours = with_newcomer(symmetric_loop(**STABLE), "D")
    fives = [five for four in fours for five in with_newcomer(four, "E")]
    table = pd.DataFrame(
        {
            "wins": " ".join(map(str, tournament(five).effect.values())),
            "balanced": tournament(five).balanced,
            "persisting": max(len(point.species) for point in five.equilibria() if point.stable),
        }
        for five in fives
    )
    lab.save_data(table, "tournaments")
    balanced, others = (table["persisting"][table["balanced"] == flag] for flag in (True, False))
    shown = {
        "Balanced, A + B < 2": symmetric_loop(**STABLE, species=5),
        "Balanced, A + B > 2": symmetric_loop(**UNSTABLE, species=5),
        "Unbalanced, A + B < 2": fives[others.idxmax()],
    }
    figure = lab.figure(9, 8)
    for (left, right), (title, five) in zip(
        figure.subplots(3, 2, width_ratios=[1, 2]), shown.items(), strict=True
    ):
        rps.viz.plot_tournament(tournament(five), left, legend=False)
        rps.viz.plot_trajectory(five.trajectory([0.3, 0.25, 0.2, 0.15, 0.1], 250), right).set_title(title)
    lab.save_figure(figure, "five_species")
    lab.note("Arrows run from winner to loser, and are orange within a loop of three.")

    lab.claim(
        "Four species can be balanced", published=False, ours=any(tournament(f).balanced for f in fours)
    )
    lab.claim("Species that persist in a stable balanced five", published=5, ours=balanced.min())
    end = rps.community.islands(
        shown["Balanced, A + B > 2"], 500, initial=[0.3, 0.25, 0.2, 0.15, 0.1], arrivals=[]
    )
    lab.claim(
        "Species left in an unstable one, with extinction below 0.001",
        published=1,
        ours=np.count_nonzero(end.density[-1]),
    )
    lab.claim("Most species that persist without balance", at_most=3, ours=others.max())
    lab.result(f"Unbalanced tournaments, of {len(others)}, that keep all five", ours=(others == 5).sum())
