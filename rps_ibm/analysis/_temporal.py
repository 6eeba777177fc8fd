"""What the densities of one run do in time: their period and their evenness."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft
from scipy.special import entr

from rps_ibm.analysis._states import chosen_species, first_index, species_of, states_of

_FEWEST_CYCLES = 3
_PADDING = 4
_MOST_SITES = 1024  # neighbours oscillate alike, so a sample of the sites says as much as all
_CONSTANT = 1e-9


def period(result: xr.Dataset, *, species: str | None = None, since: float = 0, local: bool = False) -> float:
    """The dominant period of oscillation in generations, from generation ``since`` on.

    It is the peak of the periodogram of the densities (Hann window), summed over the species or for one
    ``species``. Spirals out of phase cancel in the overall densities: ``local=True`` uses the snapshots of
    single sites instead, and so gives the time that a spiral takes to turn.

    Record at least four times a period. It is NaN if the densities are constant, or if the peak is at
    fewer than three cycles in the whole record, as for a drift. Noise has a peak too: look at the series.
    """
    chosen = chosen_species(species, species_of(result))
    if local:
        if "snapshot" not in result.dims:
            raise ValueError("a local period needs snapshots: run with snapshot_every")
        states = states_of(result, since)
        sites = math.prod(states.shape)
        every = -(-sites // _MOST_SITES)
        series = (states.density(slice(None), k).reshape(-1, sites)[:, ::every] for k in chosen)
        return _peak(states.times, series)
    density = _density(result).transpose("time", "species")
    first = first_index(density["time"].values, since)
    return _peak(density["time"].values[first:], (density.values[first:, [k]] for k in chosen))


def evenness(result: xr.Dataset) -> xr.DataArray:
    """Pielou's evenness against time: ``-Σ p_i ln p_i / ln S``, for the shares p_i of the individuals.

    S counts all the model's species, extinct or not. It is 1 for equal shares, 0 for a monoculture and
    NaN if nothing is alive.
    """
    density = _density(result).clip(min=0)
    total = density.sum("species")
    entropy = entr(density / total.where(total > 0)).sum("species", skipna=False)
    return (entropy / math.log(density.sizes["species"])).rename("evenness")


def _density(result: xr.Dataset) -> xr.DataArray:
    species_of(result)
    if "density" not in result:
        raise ValueError("this result has no densities")
    return result["density"]


def _peak(times: NDArray[Any], series: Iterator[NDArray[Any]]) -> float:
    """Each of ``series`` has a row for each time. The first and last interval may be short, and are cut."""
    if len(times) < 2 * _FEWEST_CYCLES + 2:
        return math.nan
    intervals = np.diff(times)
    step = intervals[1]
    if not np.allclose(intervals[1:-1], step):
        raise ValueError("a period needs evenly spaced records")
    first, stop = int(not np.isclose(intervals[0], step)), len(times) - (not np.isclose(intervals[-1], step))
    count = stop - first
    length, window = fft.next_fast_len(_PADDING * count, real=True), np.hanning(count)[:, None]
    power = np.zeros(length // 2 + 1)
    for columns in series:
        changes = columns[first:stop] - columns[first:stop].mean(axis=0)
        power += np.square(np.abs(fft.rfft(changes * window, length, axis=0))).sum(axis=1)
    peak = int(power.argmax())
    if power[peak] <= (_CONSTANT * count) ** 2 or peak < _FEWEST_CYCLES * length / count:
        return math.nan
    before, top, after = np.pad(power, 1, "reflect")[peak : peak + 3]
    vertex = peak + (before - after) / (2 * (before - 2 * top + after))  # of the parabola through these
    return float(step * length / vertex)
