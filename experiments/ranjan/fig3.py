"""Fig. 3: feasibility (top) and outcomes (bottom) as cyclic asymmetry grows, at a niche overlap of 1/2.

The thresholds of asymmetry are those of Appendix F, found here by bisection at equal growth rates.
"""

from scipy.optimize import brentq

import rps_ibm as rps
from experiments.lab import Lab
from experiments.ranjan._shared import (
    COEXISTENCE,
    HETEROCLINIC,
    LIMIT_CYCLE,
    matrix,
    share_with,
    side_by_side,
)


def centre(asymmetry: float) -> rps.Community:
    return rps.Community(1 / 3, matrix(0.5, asymmetry))


def run(lab: Lab) -> None:
    shares = side_by_side(lab, {f"Ā = {asymmetry}": matrix(0.5, asymmetry) for asymmetry in (1, 3, 4)})
    cycling = share_with(HETEROCLINIC, shares["Ā = 3"]) + share_with(LIMIT_CYCLE, shares["Ā = 3"])
    lab.claim("Share of cycles at Ā = 3", published=0, ours=cycling)
    for name, attractor in (
        ("heteroclinic cycles", HETEROCLINIC),
        ("limit cycles", LIMIT_CYCLE),
        ("stable coexistence", COEXISTENCE),
    ):
        lab.claim(f"Share of {name} at Ā = 4", above=0, ours=share_with(attractor, shares["Ā = 4"]))

    for what, published, function in (
        ("the net effect of one species on another is zero", 1.25992, lambda a: centre(a).inverse()[0, 1]),
        ("intransitivity begins", 2, lambda a: centre(a).invasion_rates("A")["B"]),
        ("coexistence loses stability", 3.73205, lambda a: centre(a).equilibria()[-1].eigenvalues[0].real),
    ):
        lab.claim(f"Ā at which {what}", published=published, tolerance=5e-6, ours=brentq(function, 1, 8))
