"""What the densities of one run do in time: their spectrum, their period and their evenness."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft, signal, special
from scipy.ndimage import gaussian_filter1d

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.analysis.states import chosen_species, first_index, no_answer, species_of, states_of
from rps_ibm.results.inspection import made_by

_FEWEST_CYCLES = 3
_PADDING = 4  # a period is sought among frequencies this many times finer than the record's
_BINS = 100  # in each unit of ln(frequency)
_MOST_SITES = 1024  # neighbours oscillate alike, so a sample of the sites says as much as all
_LEAST_VARIANCE = 1e-18  # a variance below this is rounding
_WIDTH = 0.15  # of the smoothing, as a share of the frequency
_CLEAR, _BEYOND_DOUBT = 2, 30  # a peak's power over that of slower changes
_FALSE_ALARM = 0.002  # the probability that noise makes one given band so strong


class _PowerSpectrum(NamedTuple):
    frequency: Floats
    power: Floats
    step: float  # generations between records
    span: float  # generations in all

    def strongest(self) -> float:
        """Return the frequency about which most variance lies, on a logarithmic scale."""
        bins = np.rint(_BINS * np.log(self.frequency[1:] / self.frequency[1])).astype(int)
        variance = gaussian_filter1d(np.bincount(bins, self.power[1:]), _BINS * _WIDTH, mode="constant")
        return self.frequency[1] * math.exp(variance.argmax() / _BINS)


def power_spectrum(
    result: xr.Dataset, *, species: str | None = None, since: float = 0, local: bool = False
) -> xr.DataArray:
    """Return the periodogram of the densities.

    It is one-sided, has a Hann window, and integrates to the variance. One run's values scatter by as much
    as their mean.

    Args:
        result: A run, a mean field or a PDE solution.
        species: The one species to measure. By default, the sum over all.
        since: The generation of the first record to use.
        local: Give the mean periodogram of single sites, from the snapshots, in place of that of the overall
            densities.

    Returns:
        ``power(frequency)``, with frequencies in cycles per generation.
    """
    spectrum = _spectrum(result, species, since, local, padding=1)
    kept = slice(1, round(spectrum.span / spectrum.step + 1) // 2)  # the two ends hold half a band each
    frequency = ("frequency", spectrum.frequency[kept], {"units": "cycles per generation"})
    return xr.DataArray(spectrum.power[kept], {"frequency": frequency}, "frequency", "power")


def period(result: xr.Dataset, *, species: str | None = None, since: float = 0, local: bool = False) -> float:
    """Return the dominant period of oscillation: the peak of the smoothed `power_spectrum`.

    Record at least four times a period.

    Args:
        result: A run, a mean field or a PDE solution.
        species: The one species to measure. By default, all.
        since: The generation of the first record to use.
        local: Use the snapshots of single sites, which gives the time that a spiral takes to turn. Spirals
            out of phase cancel in the overall densities.

    Returns:
        The period in generations. It is NaN, with a warning of why, if the record holds fewer than three
        cycles or is seen to be too coarse, or if the peak does not stand above slower changes by more than
        noise would.
    """
    frequency, power, step, span = spectrum = _spectrum(result, species, since, local, _PADDING)
    if span < (2 * _FEWEST_CYCLES + 2) * step:
        return no_answer(
            "period", "there are too few records after the generation given as ", Argument("since")
        )
    if power.mean() / step <= _LEAST_VARIANCE:
        return no_answer("period", "the densities are constant")
    if local and "density" in result:
        finer = _spectrum(result, species, since, False, _PADDING)
        if finer.step < step and finer.power.mean() > _LEAST_VARIANCE and finer.strongest() > 0.5 / step:
            reason = "the densities change faster than the snapshots: lower "
            return no_answer("period", reason, Argument("snapshot_every"))
    peak = spectrum.strongest()
    for _ in range(50):  # climbs to the top of the smoothed spectrum
        window = np.exp(-0.5 * ((frequency / peak - 1) / _WIDTH) ** 2)
        peak = float(np.average(frequency, weights=power * window))
        if peak * span < _FEWEST_CYCLES:
            return no_answer("period", "the densities drift, or the record holds fewer than three cycles")
    if peak * step > 1 / 3:
        return no_answer("period", "the densities change from one record to the next: record more often")

    near = power[np.abs(frequency / peak - 1) <= _WIDTH]
    slower = power[(frequency >= 1 / span) & (frequency <= 0.6 * peak)]
    needed = _CLEAR
    if not local and "provenance" in result.attrs and made_by(result) == "simulate":
        # The ratio of two bands of noise follows Fisher's F. The window leaves half the values independent.
        freedom = (2 + len(band) / _PADDING for band in (near, slower))
        needed = np.clip(special.fdtri(*freedom, 1 - _FALSE_ALARM), _CLEAR, _BEYOND_DOUBT)
    if near.mean() < needed * slower.mean():
        reason = Message("no oscillation stands out from the noise: run for longer")
        if not local:
            reason = Message(reason, " or, for spirals, use ", Argument("local", True))
        return no_answer("period", reason)
    return 1 / peak


period.units = "generations"  # type: ignore[attr-defined]  # by which a sweep knows it for a time


def evenness(result: xr.Dataset) -> xr.DataArray:
    """Return Pielou's evenness ``-Σ p_i ln p_i / ln S``, for the species' shares p_i of the individuals.

    S counts all the model's species, extinct or not.

    Args:
        result: A run, a mean field or a PDE solution.

    Returns:
        ``evenness(time)``: 1 for equal shares, 0 for a monoculture, and NaN if nothing is alive or the model
        has one species.
    """
    density = _density(result).clip(min=0)
    total = density.sum("species")
    entropy = special.entr(density / total.where(total > 0)).sum("species", skipna=False)
    return (entropy / (math.log(density.sizes["species"]) or math.nan)).rename("evenness")


def _density(result: xr.Dataset) -> xr.DataArray:
    species_of(result)
    if "density" not in result:
        raise ValueError("this result has no densities")
    return result["density"]


def _spectrum(
    result: xr.Dataset, species: str | None, since: float, local: bool, padding: int
) -> _PowerSpectrum:
    """Return the periodogram, summed over species. ``padding`` makes its frequencies that much finer."""
    chosen = chosen_species(species, species_of(result))
    times, series = _local_series(result, chosen, since) if local else _overall_series(result, chosen, since)
    if len(times) < 4:
        return _PowerSpectrum(np.zeros(1), np.zeros(1), math.inf, 0)
    intervals = np.diff(times)
    step = float(intervals[1])
    if not np.allclose(intervals[1:-1], step):
        raise ValueError("a period or a spectrum needs evenly spaced records")
    # The first and the last interval may be short.
    first = 0 if np.isclose(intervals[0], step) else 1
    end = len(times) if np.isclose(intervals[-1], step) else len(times) - 1
    count = end - first
    length = count if padding == 1 else fft.next_fast_len(padding * count, real=True)
    power = np.zeros(length // 2 + 1)
    for columns in series:
        _, of_columns = signal.periodogram(columns[first:end].astype(float), 1 / step, "hann", length, axis=0)
        power += of_columns.mean(axis=1)
    return _PowerSpectrum(fft.rfftfreq(length, step), power, step, count * step)


def _overall_series(
    result: xr.Dataset, chosen: list[int], since: float
) -> tuple[NDArray[np.int64], Iterator[Floats | Flags]]:
    """Return the times, and for each chosen species one column of its densities."""
    density = _density(result).transpose("time", "species")
    first = first_index(density["time"].values, since)
    return density["time"].values[first:], (density.values[first:, [k]] for k in chosen)


def _local_series(
    result: xr.Dataset, chosen: list[int], since: float
) -> tuple[NDArray[np.int64], Iterator[Floats | Flags]]:
    """Return the times, and for each chosen species a column of densities for each of some sites."""
    if "snapshot" not in result.dims:
        raise InputError("a local period or spectrum needs snapshots: run with ", Argument("snapshot_every"))
    states = states_of(result, since)
    sites = np.arange(math.prod(states.shape)) if states.habitat is None else np.flatnonzero(states.habitat)
    sample = np.unravel_index(sites[:: math.ceil(len(sites) / _MOST_SITES)], states.shape)
    return states.times, (states.density(k, sample) for k in chosen)
