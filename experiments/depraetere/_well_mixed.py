"""The well-mixed setting of section III."""

from typing import Any

import rps_ibm as rps
from experiments._sweeps import probabilities
from experiments.lab import Lab

MODEL = rps.Model.cyclic(mu=0.5, sigma=0.5, epsilon=0)
FLASK = rps.WellMixed(1000)
START = {"A": 0.3, "B": 0.3, "C": 0.3}
CAP = 10**6


def grid(lab: Lab, names: list[str], quick_steps: int) -> dict[str, Any]:
    """Return the arguments of a sweep or a comparison over these winning probabilities."""
    return {
        "over": dict.fromkeys(names, probabilities(lab.scaled(quick=quick_steps, paper=20))),
        "replicates": lab.scaled(quick=20, paper=100),
        "initial": START,
        "until": "monoculture",
        "seed": 1,
        "store": lab.store(f"well-mixed-{len(names)}d"),
    }
