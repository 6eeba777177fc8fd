"""What the densities of one run do in time: their spectrum, their period and their evenness."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import fft, signal, special
from scipy.ndimage import gaussian_filter1d

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.analysis.states import chosen_species, first_index, no_answer, species_of, states_anywhere
from rps_ibm.results.inspection import made_by

_FEWEST_CYCLES = 3
_PADDING = 4
_MOST_SITES = 1024  # neighbours oscillate alike, so a sample of the sites says as much as all
_CONSTANT = 1e-18  # a variance below this is rounding
_WIDTH = 0.15  # of the smoothing, as a share of the frequency
_CLEAR, _BEYOND_DOUBT = 2, 30  # a peak's power over that of slower changes
_CHANCE = 0.002  # that noise makes one given band so strong


class _Spectrum(NamedTuple):
    frequency: Floats
    power: Floats
    step: float  # generations between records
    span: float  # generations in all

    def strongest(self) -> float:
        """The frequency about which most variance lies, on a logarithmic scale."""
        bins = np.rint(100 * np.log(self.frequency[1:] / self.frequency[1])).astype(int)
        variance = gaussian_filter1d(np.bincount(bins, self.power[1:]), 100 * _WIDTH, mode="constant")
        return self.frequency[1] * math.exp(variance.argmax() / 100)


def power_spectrum(
    result: xr.Dataset, *, species: str | None = None, since: float = 0, local: bool = False
) -> xr.DataArray:
    """The periodogram of the densities from generation ``since`` on, against ``frequency``.

    Frequencies are in cycles per generation. It is one-sided, has a Hann window, and integrates to the
    variance, summed over the species or for one ``species``. ``local=True`` gives the mean periodogram of
    single sites instead, from the snapshots. One run's values scatter by as much as their mean.
    """
    spectrum = _spectrum(result, species, since, local, padding=1)
    kept = slice(1, round(spectrum.span / spectrum.step + 1) // 2)  # the two ends hold half a band each
    frequency = ("frequency", spectrum.frequency[kept], {"units": "cycles per generation"})
    return xr.DataArray(spectrum.power[kept], {"frequency": frequency}, "frequency", "power")


def period(result: xr.Dataset, *, species: str | None = None, since: float = 0, local: bool = False) -> float:
    """The dominant period of oscillation in generations: the peak of the smoothed `power_spectrum`.

    Spirals out of phase cancel in the overall densities: ``local=True`` uses the snapshots of single sites
    instead, and so gives the time that a spiral takes to turn. Record at least four times a period.

    It is NaN, with a warning of why, if the record holds fewer than three cycles or is seen to be too
    coarse, or if the peak does not stand above slower changes by more than noise would.
    """
    frequency, power, step, span = spectrum = _spectrum(result, species, since, local, _PADDING)
    if span < (2 * _FEWEST_CYCLES + 2) * step:
        return no_answer("period", "there are too few records after the generation given as since")
    if power.mean() / step <= _CONSTANT:
        return no_answer("period", "the densities are constant")
    if local and "density" in result:
        finer = _spectrum(result, species, since, False, _PADDING)
        if finer.step < step and finer.power.mean() > _CONSTANT and finer.strongest() > 0.5 / step:
            return no_answer("period", "the densities change faster than the snapshots: lower snapshot_every")
    peak = spectrum.strongest()
    for _ in range(50):  # climbs to the top of the smoothed spectrum
        peak = float(
            np.average(frequency, weights=power * np.exp(-0.5 * ((frequency / peak - 1) / _WIDTH) ** 2))
        )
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
        needed = np.clip(special.fdtri(*freedom, 1 - _CHANCE), _CLEAR, _BEYOND_DOUBT)
    if near.mean() < needed * slower.mean():
        advice = "run for longer" if local else "run for longer or, for spirals, use local=True"
        return no_answer("period", f"no oscillation stands out from the noise: {advice}")
    return 1 / peak


period.units = "generations"  # type: ignore[attr-defined]  # by which a sweep knows it for a time


def evenness(result: xr.Dataset) -> xr.DataArray:
    """Pielou's evenness against time: ``-Σ p_i ln p_i / ln S``, for the shares p_i of the individuals.

    S counts all the model's species, extinct or not. It is 1 for equal shares, 0 for a monoculture and
    NaN if nothing is alive or the model has one species.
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


def _spectrum(result: xr.Dataset, species: str | None, since: float, local: bool, padding: int) -> _Spectrum:
    chosen = chosen_species(species, species_of(result))
    if local:
        if "snapshot" not in result.dims:
            raise ValueError("a local period or spectrum needs snapshots: run with snapshot_every")
        states = states_anywhere(result, since)
        sites = (
            np.arange(math.prod(states.shape)) if states.habitat is None else np.flatnonzero(states.habitat)
        )
        sample = np.unravel_index(sites[:: -(-len(sites) // _MOST_SITES)], states.shape)
        index: Any = (..., *sample)
        sampled = replace(states, values=states.values[index])
        times, series = states.times, (sampled.density(slice(None), k) for k in chosen)
    else:
        density = _density(result).transpose("time", "species")
        first = first_index(density["time"].values, since)
        times, series = density["time"].values[first:], (density.values[first:, [k]] for k in chosen)
    if len(times) < 4:
        return _Spectrum(np.zeros(1), np.zeros(1), math.inf, 0)
    intervals = np.diff(times)
    step = float(intervals[1])
    if not np.allclose(intervals[1:-1], step):
        raise ValueError("a period or a spectrum needs evenly spaced records")
    # The first and the last interval may be short.
    even = slice(int(not np.isclose(intervals[0], step)), len(times) - (not np.isclose(intervals[-1], step)))
    count = len(times[even])
    length = count if padding == 1 else fft.next_fast_len(padding * count, real=True)
    power = np.zeros(length // 2 + 1)
    for columns in series:
        power += signal.periodogram(columns[even].astype(float), 1 / step, "hann", length, axis=0)[1].mean(
            axis=1
        )
    return _Spectrum(fft.rfftfreq(length, step), power, step, count * step)
