"""What the scripts that sweep have in common: grids, and summaries of the runs in the form of a claim."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import xarray as xr

import rps_ibm as rps
from experiments.lab import mean_interval, share_interval
from rps_ibm._plumbing.limits import worker_count

T = TypeVar("T")
Estimate = dict[str, Any]  # ``ours`` and ``interval``, for `Lab.claim` and `Lab.result`

PLANE, CUBE = ["p_ab", "p_bc"], ["p_ab", "p_bc", "p_ca"]
ROUNDING = 1e-9


def probabilities(steps: int) -> np.ndarray:
    """Return even steps from 0 to 1, each the float that its decimal names."""
    return np.arange(steps + 1) / steps


def capped_times(runs: xr.Dataset) -> xr.DataArray:
    """Return the coexistence times, with the cap for the runs that reached it."""
    return runs["coexistence_time"].fillna(runs["duration"])


def how_many(runs: xr.DataArray) -> str:
    """Return how many of the runs are true, like "3 of 20 runs"."""
    return f"{int(runs.sum()):,} of {runs.size:,} runs"


def mean(values: Any) -> Estimate:
    """Return the mean of independent values, with its interval."""
    return {"ours": np.mean(values), "interval": mean_interval(values)}


def share(happened: Any) -> Estimate:
    """Return the share of independent trials in which something happened, with its interval."""
    return {"ours": np.mean(happened), "interval": share_interval(int(np.sum(happened)), np.size(happened))}


def pooled(runs: xr.Dataset, values: xr.DataArray) -> Estimate:
    """Return the mean over points and replicates. Points share random numbers, so replicates are the sample.

    A point whose runs are all NaN lies outside the region asked for. Any other NaN run is left out with a
    warning, since that biases the mean.
    """
    points = [dim for dim in values.dims if dim != "replicate"]
    in_region = values.notnull().any("replicate").broadcast_like(values)
    left_out = int((values.isnull() & in_region).sum())
    if points and left_out:  # without points, `ensemble_mean` sees the NaN runs and warns
        warnings.warn(
            f"{left_out:,} of {int(in_region.sum()):,} runs are NaN and are left out of a mean over points, "
            "which biases it towards the other runs",
            stacklevel=2,
        )
    found = rps.analysis.ensemble_mean(runs, values.mean(points) if points else values)
    return {"ours": found["mean"], "interval": (found["low"], found["high"])}


def midpoint(odds: xr.Dataset) -> Estimate:
    """Return the parameter at which an `extinction_probability` last rises through 1/2, and its limits do."""
    value, low, high = (_crossing(odds[name]) for name in ("probability", "high", "low"))
    return {"ours": value if 0 < value < np.inf else None, "interval": (low, high)}


def _crossing(odds: xr.DataArray) -> float:
    """Return where the odds pass one half, interpolated in the logarithm, or 0 or infinity if they do not."""
    below = np.flatnonzero(odds.values < 0.5)
    if not below.size or below[-1] == odds.size - 1:
        return np.inf if below.size else 0.0
    around = odds[below[-1] : below[-1] + 2]
    return float(np.exp(np.interp(0.5, around, np.log(around[odds.dims[0]]))))


def on_all_cores(function: Callable[[int], T], starts: Iterable[int]) -> list[T]:
    """Return the function's result for each start: for short runs that no one sweep can hold."""
    with ThreadPoolExecutor(worker_count(None)) as pool:
        return list(pool.map(function, starts))
