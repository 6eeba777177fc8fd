"""The mobility at which half the runs have lost a species."""

from __future__ import annotations

import numpy as np

import rps_ibm as rps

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
