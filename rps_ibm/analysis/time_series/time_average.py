"""The error of an average over time, from the slowest cosines of the series.

If a window is far longer than the series' memory, its slowest cosines have independent amplitudes, with the
variance of its mean. Their mean square then gives a Student's interval. Oscillations and other
autocorrelations need no model, as long as they are faster than those cosines.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from rps_ibm._plumbing.arrays import Flags, Floats

COSINES = 8  # and as many degrees of freedom
FEWEST_RECORDS = 50

# A window is long enough if this many of its slowest cosines hold at most this share of its variance, as
# they do with 40 independent values. Of a random walk they hold nearly all.
_SLOW, _MOST_IN_SLOW = 2 * COSINES, 0.4
_ROUNDING = 1e-9  # of a density


class TimeAverageError(NamedTuple):
    """What a window of evenly spaced records says of its own mean."""

    standard_error: Floats  # NaN where the window is too short
    trend: Floats  # the slowest cosine over the next ones: Student's t, if the series is stationary


def time_average_error(series: Floats) -> TimeAverageError:
    """Return the error of the mean of ``series(…, time)``. It is 0 for a series that stays constant."""
    records = series.shape[-1]
    is_constant: Flags = (np.ptp(series, axis=-1) < _ROUNDING) & (records > 1)
    power = fft.dct(series, norm="ortho") ** 2
    error = trend = np.full(series.shape[:-1], np.nan)
    if records >= COSINES + 2:
        with np.errstate(divide="ignore", invalid="ignore"):
            trend = np.sqrt(power[..., 1] / power[..., 2 : COSINES + 2].mean(axis=-1))
    if records >= FEWEST_RECORDS:
        is_long = power[..., 1 : _SLOW + 1].sum(axis=-1) <= _MOST_IN_SLOW * power[..., 1:].sum(axis=-1)
        error = np.where(is_long, np.sqrt(power[..., 1 : COSINES + 1].mean(axis=-1) / records), np.nan)
    return TimeAverageError(np.where(is_constant, 0, error), np.where(is_constant, 0, trend))
