"""Figs. S3 and S4: recentring turns unequal asymmetries into one cyclic asymmetry, at an overlap of 1/2.

From the left: feasibility and outcomes as given, the same dynamics over recentred growth rates, and the
community with equal asymmetries. Only the stability of the interior equilibrium can differ in the last two.
"""

from collections.abc import Callable

import numpy as np

import rps_ibm as rps
from experiments.lab import Lab
from experiments.ranjan._shared import HETEROCLINIC, add_key, matrix, save_shares
from rps_ibm import viz
from rps_ibm.community import OutcomeMap, classify_triplets, outcome_shares

CASES = {"S3": ([16, 2, 0.25], 2), "S4": ([32, 4, 0.5], 4)}
FIG_S5 = {
    "A & B & C coexist or heteroclinic cycle of A & B & C": [1 / 12, 2 / 3, 2 / 3],
    "limit cycle of A & B & C": [0.081, 1.024, 0.326],
}


def run(lab: Lab) -> None:
    figure, shares = lab.figure(12, 7), {}
    grid = figure.add_gridspec(3, 4, height_ratios=[3, 3, 1.2])
    for row, (name, (asymmetries, cyclic)) in enumerate(CASES.items()):
        given = rps.Community(1, matrix(0.5, asymmetries))
        recentred = given.recentred()
        axes = [figure.add_subplot(grid[row, column]) for column in range(4)]
        viz.plot_feasibility(given.alpha, axes[0], legend=False).set_title(f"{name}: A = {asymmetries}")
        viz.plot_outcomes(given.alpha, axes[1], legend=False, resolution=400).set_title("outcomes")
        viz.plot_outcomes(given.alpha, axes[2], legend=False, resolution=400, recentre=True).set_title(
            "recentred"
        )
        viz.plot_outcomes(recentred.alpha, axes[3], legend=False, resolution=400).set_title(
            f"all A = {cyclic}"
        )
        shares[name], shares[f"{name}, equal"] = outcome_shares(given), outcome_shares(recentred)

        lab.claim(
            f"{name}: cyclic asymmetry", published=cyclic, tolerance=1e-9, ours=given.cyclic_asymmetry()
        )
        is_equal = np.allclose(recentred.alpha, matrix(0.5, cyclic))
        lab.claim(f"{name}: recentring gives the matrix of equal asymmetries", published=True, ours=is_equal)
        r = np.random.default_rng(1).dirichlet(np.ones(3), 100_000)
        before, after = classify_triplets(r / recentred.r, given.alpha), classify_triplets(r, recentred.alpha)
        lab.result(f"{name}: share of the simplex whose outcome changes", ours=changed(before, after, str))
        lab.claim(
            f"{name}: share on which the risk of a heteroclinic cycle comes or goes",
            published=0,
            ours=changed(before, after, lambda outcome: HETEROCLINIC in outcome.attractors),
        )
    add_key(figure.add_subplot(grid[2, :]), shares, 4)
    lab.save_figure(figure, "recentring")
    save_shares(lab, shares, ["case"])

    alpha = matrix(0.5, CASES["S4"][0])
    for name, rates in FIG_S5.items():
        lab.claim(
            f"S5: outcome at r = {np.round(rates, 3)}",
            published=name,
            ours=str(rps.Community(rates, alpha).outcome()),
        )


def changed(before: OutcomeMap, after: OutcomeMap, feature: Callable[[rps.Outcome], object]) -> float:
    old, new = (
        np.array([feature(each) for each in found.outcomes])[found.index] for found in (before, after)
    )
    return float(np.mean(old != new))
