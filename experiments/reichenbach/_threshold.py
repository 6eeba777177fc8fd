"""The mobility at which half the runs have lost a species."""

from __future__ import annotations

import numpy as np
import xarray as xr

import rps_ibm as rps
from experiments._sweeps import Estimate

RATES = rps.Model.from_rates(mu=1, sigma=1)
GENERATIONS, LIFETIMES = UNITS = "N generations", "N / μ"  # two readings of t = N


def mobilities(first: int, last: int, step: int = 1) -> np.ndarray:
    """Return 10⁻⁴ times these powers of √2."""
    return 1e-4 * 2 ** (np.arange(first, last + 1, step) / 2)


def horizon(mobility: float, sites: int, pace: float, unit: str) -> int:
    """Return our generations that make t = N, for rules that react at ``pace`` times our rate."""
    epsilon = mobility * sites / 2
    lifetimes = sites if unit == LIFETIMES else sites / (2 + pace * epsilon)
    return round(lifetimes * pace * (2 + epsilon))


def midpoint(odds: xr.Dataset) -> Estimate:
    """Return the mobility at which an `extinction_probability` last rises through 1/2, and its limits do."""
    value, low, high = (_crossing(odds[name]) for name in ("probability", "high", "low"))
    return {"ours": value if 0 < value < np.inf else None, "interval": (low, high)}


def _crossing(odds: xr.DataArray) -> float:
    """Return where the odds pass one half, interpolated in log M, or 0 or infinity outside those tried."""
    below = np.flatnonzero(odds.values < 0.5)
    if not below.size or below[-1] == odds.size - 1:
        return np.inf if below.size else 0.0
    around = odds[below[-1] : below[-1] + 2]
    return float(np.exp(np.interp(0.5, around, np.log(around["mobility"]))))
