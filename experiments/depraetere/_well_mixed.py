"""The well-mixed setting of section III, and the paper's reading of a network of winning probabilities."""

from typing import Any

import numpy as np
import xarray as xr

import rps_ibm as rps
from experiments.lab import Lab, mean_interval

MODEL = rps.Model.cyclic(mu=0.5, sigma=0.5, epsilon=0)
FLASK = rps.WellMixed(1000)
START = {"A": 0.3, "B": 0.3, "C": 0.3}
CAP = 10**6


def grid(lab: Lab, names: list[str], quick_steps: int) -> dict[str, Any]:
    """The arguments of a sweep or a comparison over these winning probabilities."""
    steps = lab.scaled(quick=quick_steps, paper=20)
    return {
        "over": dict.fromkeys(names, np.arange(steps + 1) / steps),
        "replicates": lab.scaled(quick=20, paper=100),
        "initial": START,
        "until": "monoculture",
        "seed": 1,
        "store": lab.store(f"well-mixed-{len(names)}d"),
    }


def pooled(values: xr.DataArray) -> dict[str, Any]:
    """A mean over points and its interval. Points share random numbers, so replicates are the sample."""
    of_each_replicate = values.mean([dim for dim in values.dims if dim != "replicate"])
    return {"ours": of_each_replicate.mean(), "interval": mean_interval(of_each_replicate)}
