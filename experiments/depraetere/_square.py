"""The square lattices of section V, and ratios of mean times that a cap has cut short."""

from __future__ import annotations

from itertools import count

import numpy as np
import xarray as xr

import rps_ibm as rps
from experiments._sweeps import Estimate

SETTLING = 2000  # generations, in which a random start forms a pattern or fails to


def setting(side: int, largest: int) -> tuple[rps.Model, rps.Lattice]:
    """Return the model and lattice of a size. In units of the side, all have one diffusion coefficient."""
    return rps.Model.cyclic(epsilon=0.6 * (side / largest) ** 2), rps.Lattice((side, side))


def spirals(model: rps.Model, space: rps.Lattice, generations: int, start: int) -> xr.DataArray:
    """Return a pattern of three species, its own for each ``start``, drawn again if it loses a species."""
    attempts = (carried(model, space, generations, "random", seed=1000 + k, start=start) for k in count())
    return next(state for state in attempts if state is not None)


def carried(
    model: rps.Model, space: rps.Lattice, generations: int, state: xr.DataArray | str, seed: int, start: int
) -> xr.DataArray | None:
    """Return the state some generations on, unless a species is lost."""
    options: dict = {"until": "first_extinction", "record_every": None, "progress": False}
    run = rps.simulate(model, space, generations, initial=state, seed=seed, replicate=start, **options)
    return run["final"] if rps.classify(run)["censored"] else None


def capped_mean(runs: xr.Dataset) -> np.ndarray:
    """Return the mean time up to the cap at one point, and the two ends of its interval."""
    statistics = rps.analysis.coexistence_statistics(runs)
    mean, low = float(statistics["mean"]), float(statistics["mean_low"])
    return np.array([mean, low, mean**2 / low])


def decades(top: np.ndarray, bottom: np.ndarray) -> Estimate:
    """Return the logarithm of a ratio of two estimates, each with the ends of its interval."""
    (value, low, high), (other, other_low, other_high) = np.log10(top), np.log10(bottom)
    if np.isinf(value) or np.isinf(other):  # only lower limits are known
        return {
            "ours": None if value == other else value - other,
            "interval": (low - other_high, high - other_low),
        }
    ratio = value - other
    below, above = np.hypot(value - low, other_high - other), np.hypot(high - value, other - other_low)
    return {"ours": ratio, "interval": (ratio - below, ratio + above)}
