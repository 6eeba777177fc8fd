"""Fig. 2: feasibility (top) and outcomes (bottom) as more pairs have founder control.

Coexisting pairs have a niche overlap of 1/2, and the others of 2. There is no asymmetry.
"""

from experiments.lab import Lab
from experiments.ranjan._shared import COEXISTENCE, feasible_share, matrix, share_with, side_by_side

CASES = {
    "no founder control": matrix(0.5, 1),
    "in A & B": matrix([2, 0.5, 0.5], 1),
    "in A & C and B & C": matrix([0.5, 2, 2], 1),
    "in all pairs": matrix(2, 1),
}


def run(lab: Lab) -> None:
    none, *with_founders = side_by_side(lab, CASES).values()
    lab.claim(
        "Without founder control, stable coexistence over feasibility (ratio of areas)",
        published=1,
        tolerance=0.005,  # the areas are counted on a lattice of points
        ours=share_with(COEXISTENCE, none) / feasible_share(CASES["no founder control"]),
    )
    lab.claim(
        "With founder control in any pair, the largest share of stable coexistence",
        published=0,
        ours=max(share_with(COEXISTENCE, shares) for shares in with_founders),
    )
    three_way = sum(share for outcome, share in with_founders[-1].items() if len(outcome.attractors) == 3)
    lab.claim(
        "Three-way founder control over feasibility (ratio of areas)",
        above=1,
        ours=three_way / feasible_share(CASES["in all pairs"]),
    )
