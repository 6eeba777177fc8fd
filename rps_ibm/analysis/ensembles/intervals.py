"""What the confidence intervals of sweeps and forecasts share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import number
from rps_ibm._plumbing.messages import Argument, InputError


class IntervalEstimate(NamedTuple):
    """Estimates, and the two ends of their intervals."""

    value: Floats
    low: Floats
    high: Floats


def upper_quantile(confidence: float) -> float:
    """Return the quantile at which a two-sided interval ends: 0.975 for 0.95."""
    if not 0 < number("confidence", confidence) < 1:
        raise InputError(Argument("confidence"), f" must be between 0 and 1, such as 0.95, not {confidence}")
    return (1 + float(confidence)) / 2


def wilson(share: ArrayLike, trials: ArrayLike, confidence: float) -> tuple[Floats, Floats]:
    """Return the ends of Wilson's score interval for a proportion."""
    share = np.asarray(share, dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        weight = ndtri(upper_quantile(confidence)) ** 2 / np.asarray(trials)
        centre = (share + weight / 2) / (1 + weight)
        half_width = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return np.clip(centre - half_width, 0, share), np.clip(centre + half_width, share, 1)
