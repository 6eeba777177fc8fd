"""The wavelength of a pattern, and whether it has one.

Spirals a turn or two wide have a structure factor that is level from the box down to their arms, so its
highest point says nothing. The variance in each octave of wavenumber does peak, at the arms' spacing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.analysis.patterns.spatial import LEAST_VARIANCE, NOTHING_VARIES, modes_of, smoothed
from rps_ibm.analysis.states import States, lattice_states_of, no_answer

_BIN = 0.002  # this and the widths are in ln k
_BROAD = 0.35  # half an octave
_NARROW = 0.12  # parts a regular wave from its harmonics
_REGULAR = 1.6  # the ratio of the peak's heights at those widths: 2.9 for one wave, 1 for a broad band
_NOISE_FROM = 0.8  # of the highest wavenumber: shorter waves give the level of the noise
_STANDS_OUT = 0.6  # of a peak's height, which the variance must be below two octaves to either side
_DOMINANT = 0.4  # of the variance, which a regular wave must hold for a few of it to be a sample
_FEWEST_TILES = 16  # squares or cubes, a wavelength wide, in the pattern
_FEWEST_REGULAR_WAVES = 3
_NOISE = "the state shows no pattern above the noise of single sites"


class PatternPeak(NamedTuple):
    """``length`` is NaN if there is no pattern. ``doubt`` says why it is no wavelength, if it is not."""

    length: float
    doubt: str | None


def wavelength(result: xr.Dataset, *, species: str | None = None, since: float | None = None) -> float:
    """Return the dominant wavelength: in a spiral, the distance from one arm to the next of its species.

    It is the wavelength whose octave holds the most variance: in d dimensions the peak of ``k^d S(k)``,
    for the `structure_factor` S less the level noise of single sites.

    Args:
        result: A run or a PDE solution on a lattice.
        species: The one species to measure. By default, all.
        since: Average over the snapshots from this generation on. By default, use the last state alone.

    Returns:
        The wavelength in sites. It is NaN, with a warning of why, if there is no pattern, if no one length
        stands out, or if the pattern is too small a sample: less than 4 × 4 wavelengths, or 3 across where
        the waves are regular.
    """
    length, doubt = peak_of(lattice_states_of(result, since), species)
    return length if doubt is None else no_answer("wavelength", doubt)


def peak_of(states: States, species: str | None) -> PatternPeak:
    """Return the length that holds the most variance, with any doubt that it is a wavelength."""
    blends = states.weights_of(species)
    peak = _peak(states, blends)
    if len(states.species) <= 3 or math.isnan(peak.length):
        return peak
    # The narrow arms of many species have harmonics strong enough to shift the peak. The cosine and the sine
    # of the wave's phase have none, and they are the two blends of species that vary most over large patches.
    coarse = [
        smoothed(states, states.fluctuation(-1, row), peak.length / 4).ravel()
        for row in states.weights_of(None)
    ]
    leading = np.linalg.eigh(np.cov(coarse))[1][:, -2:].T
    return _peak(states, leading if species is None else blends @ leading.T @ leading)


def _peak(states: States, blends: Floats) -> PatternPeak:
    """Return `peak_of` the blends of species whose weights are the rows of ``blends``."""
    padding = 1 if states.is_periodic else 2  # between walls, a wave need not fit a whole number of times
    cycles, power = modes_of(states, blends, padding)
    if not power.sum() > LEAST_VARIANCE * len(power):
        return PatternPeak(math.nan, NOTHING_VARIES)

    # The variance against ln k, less the noise that the shortest waves show, smoothed in two widths.
    noise = power[cycles >= _NOISE_FROM * cycles.max()].mean()
    margin = round(4 * _BROAD / _BIN)  # empty bins at either end, for the smoothing to spread into
    places = np.log(cycles / cycles.min()) / _BIN + margin
    bins = np.rint(places).astype(int)
    variance = np.bincount(bins, power - noise, bins.max() + margin + 1)
    broad, narrow = (gaussian_filter1d(variance, w / _BIN, mode="constant") for w in (_BROAD, _NARROW))
    top = int(broad.argmax())

    # A pattern must double the noise about the peak, and pass it by six standard deviations.
    weights = np.exp(-0.5 * ((places - top) * _BIN / _BROAD) ** 2)
    # Each mode of pure noise scatters by as much as its mean, and has a twin at -k. Padding repeats them.
    scatter = math.sqrt(2 * weights @ weights * padding ** len(states.shape) / states.habitable_share)
    if weights @ (power - noise) <= noise * max(weights.sum(), 6 * scatter):
        return PatternPeak(math.nan, _NOISE)

    two_octaves = round(math.log(4) / _BIN)
    flanks = broad.take([top - two_octaves, top + two_octaves], mode="clip")
    stands_out = flanks.max() < _STANDS_OUT * broad[top]
    is_regular = narrow.max() > _REGULAR * broad[top]
    length = math.exp((margin - int(narrow.argmax() if is_regular else top)) * _BIN) / float(cycles.min())

    # One wave that holds much of the variance needs a smaller sample than irregular patches do.
    across, filled = states.extent / length, _patterned_share(states)
    variance_in_peak = narrow.max() * math.sqrt(2 * math.pi) * _NARROW / _BIN
    if is_regular and variance_in_peak > _DOMINANT * power.sum():
        is_sample = across.max() * filled ** (1 / len(across)) >= _FEWEST_REGULAR_WAVES
    else:
        is_sample = across.clip(min=1).prod() * filled >= _FEWEST_TILES and across.max() >= 3
    if not is_sample:
        return PatternPeak(
            length, "the pattern is too few wavelengths across to measure: use a larger lattice"
        )
    return PatternPeak(
        length, None if stands_out else "the pattern has patches of all sizes, and none stands out"
    )


def _patterned_share(states: States) -> float:
    """Return roughly the share of the box that is patterned: small for a last colony in a monoculture."""
    # If a share f of the box fluctuates evenly and the rest not at all, ⟨δu²⟩² / ⟨δu⁴⟩ is f.
    moments: Floats = np.zeros(2)
    for snapshot in range(len(states.times)):
        squares = sum(states.fluctuation(snapshot, row) ** 2 for row in states.weights_of(None))
        moments += np.mean(squares), np.mean(squares**2)
    # Unequal species and empty sites take up to half off this ratio in a pattern that fills the box.
    return min(states.habitable_share, 2 * moments[0] ** 2 / moments[1] / len(states.times))
