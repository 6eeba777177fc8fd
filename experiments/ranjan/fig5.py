"""Fig. 5: outcomes as niche overlap and cyclic asymmetry vary, the same for all three pairs.

In each triangle a species' growth rate rises towards its corner. The paper does not list the values of
its grid; these run from an overlap of 1/2 to 2, and to its largest asymmetry of 8.
"""

import numpy as np

from experiments.lab import Lab
from experiments.ranjan._shared import COEXISTENCE, HETEROCLINIC, atlas, share_with


def run(lab: Lab) -> None:
    shares = atlas(lab, third_overlap_power=1)
    overlaps, asymmetries = (sorted(set(values)) for values in zip(*shares, strict=True))
    cycling = {case: share_with(HETEROCLINIC, of_case) for case, of_case in shares.items()}
    coexisting = {case: share_with(COEXISTENCE, of_case) for case, of_case in shares.items()}

    lab.claim("Outcomes at ρ = 1, Ā = 1: one for each winner", published=3, ours=len(shares[1, 1]))
    lab.claim(
        "Largest share of stable coexistence with ρ ≥ 1",
        published=0,
        ours=max(share for (overlap, _), share in coexisting.items() if overlap >= 1),
    )
    lab.claim(
        "At ρ = 1, heteroclinic cycles spread with every rise in Ā",
        published=True,
        ours=(np.diff([cycling[1, asymmetry] for asymmetry in asymmetries]) > 0).all(),
    )
    lab.claim(
        "Share of heteroclinic cycles at ρ = 1, Ā = 8 (“almost all”, read as 90%)",
        at_least=0.9,
        ours=cycling[1, 8],
    )
    lab.claim(
        "At Ā = 8, both the lowest and the highest overlap give fewer heteroclinic cycles than ρ = 1",
        published=True,
        ours=max(cycling[overlaps[0], 8], cycling[overlaps[-1], 8]) < cycling[1, 8],
    )
