"""The correlations of a pattern in space, from its Fourier transform."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.limits import require_memory
from rps_ibm.analysis.states import States, no_answer, states_of

UNIFORM = 1e-20  # a variance below this is rounding
NOTHING_VARIES = "the state is uniform, or the run ended before the generation given as since"


def spatial_correlation(
    result: xr.Dataset, *, species: str | None = None, since: float | None = None
) -> xr.DataArray:
    """The equal-time correlation g(r) of a lattice or a PDE solution, over ``distance`` in sites.

    ``g(r) = Σ_i ⟨δu_i(x) δu_i(x + r)⟩ / Σ_i ⟨δu_i(x)²⟩``, where ``δu_i`` is species i's density less its
    spatial mean. Pairs are averaged over directions, in shells one site wide, out to half the longest
    side; none reaches across a closed boundary. It is NaN if the state is uniform.

    ``species`` picks one term of the sums. It is of the last state, or averaged over the snapshots from
    generation ``since`` on.
    """
    return _correlation(states_of(result, since), species)


def _correlation(states: States, species: str | None) -> xr.DataArray:
    # A torus of hexagons with an odd number of rows has a twist, so no pair is taken across its edges.
    wraps = states.is_periodic and not (states.is_staggered and states.shape[0] % 2)
    habitat, spacing = _rectangular(
        states, np.ones(states.shape) if states.habitat is None else states.habitat
    )
    shape = habitat.shape if wraps else tuple(2 * side for side in habitat.shape)
    products = fft.ifftn(_power(states, states.weights_of(species), shape)).real
    pairs = np.rint(fft.ifftn(np.abs(fft.fftn(habitat, shape)) ** 2).real)
    width = states.spacing.max()
    offsets = [fft.fftfreq(side, 1 / side) * step for side, step in zip(shape, spacing, strict=True)]
    shells, count = np.rint(_norm(offsets) / width).astype(int), int(states.extent.max() / 2 / width) + 1
    sums, numbers = (np.bincount(shells.ravel(), a.ravel(), count)[:count] for a in (products, pairs))
    covariance = sums / np.where(numbers > 0, numbers, np.nan)
    variance = products.flat[0] / pairs.flat[0]
    correlation = covariance / (variance if variance > UNIFORM else np.nan)
    distance = ("distance", np.arange(count) * width, {"units": "sites"})
    return xr.DataArray(correlation, {"distance": distance}, "distance", "correlation")


def correlation_length(
    result: xr.Dataset, *, species: str | None = None, since: float | None = None
) -> float:
    """The distance in sites at which `spatial_correlation` first falls to 1/e.

    It is NaN, with a warning of why, if that is short of the nearest site or past a tenth of the lattice.
    """
    states = states_of(result, since)
    correlation = _correlation(states, species).dropna("distance")
    values, distances = correlation.values, correlation["distance"].values
    if not len(values):
        return no_answer("correlation length", NOTHING_VARIES)
    below = np.flatnonzero(values <= 1 / math.e)
    if len(below) and below[0] == 1:
        return no_answer("correlation length", "even neighbours are correlated by less than 1/e")
    crossing = [below[0], below[0] - 1] if len(below) else []
    length = float(np.interp(1 / math.e, values[crossing], distances[crossing])) if crossing else math.inf
    if length > states.extent.max() * states.habitable_share ** (1 / len(states.shape)) / 10:
        return no_answer("correlation length", "the lattice is less than ten of them across")
    return length


def structure_factor(
    result: xr.Dataset, *, species: str | None = None, since: float | None = None
) -> xr.DataArray:
    """``S(k) = Σ_i |Σ_x δu_i(x) exp(-i k·x)|² / N``, averaged over directions, against ``wavenumber``.

    k is in radians per site, in shells 2π / L wide for a longest side L, up to a wave of two sites. On N
    sites filled independently S is ``Σ_i ρ_i (1 - ρ_i)`` at every k. δu and the options are those of
    `spatial_correlation`.
    """
    states = states_of(result, since)
    cycles, power = modes_of(states, states.weights_of(species))
    longest = states.extent.max()
    shells = np.rint(cycles * longest).astype(int)
    kept = np.unique(shells)
    values = np.bincount(shells, power)[kept] / np.bincount(shells)[kept]
    wavenumber = ("wavenumber", 2 * np.pi * kept / longest, {"units": "radians per site"})
    return xr.DataArray(values, {"wavenumber": wavenumber}, "wavenumber", "structure_factor")


def modes_of(states: States, blends: Floats, padding: int = 1) -> tuple[Floats, Floats]:
    """The cycles per site and the structure factor of each wave that the grid shows in all directions."""
    grid, spacing = _rectangular(states, np.zeros(states.shape))
    shape = tuple(padding * side if side > 1 else 1 for side in grid.shape)
    cycles = _norm([fft.fftfreq(*axis) for axis in zip(shape, spacing, strict=True)])
    shown = (cycles > 0) & (cycles <= 0.5 / states.spacing.max())
    points = math.prod(states.shape)
    sites_per_point = math.prod(states.lengths) / points
    counted = points * states.habitable_share * len(states.times) or math.nan
    return cycles[shown], _power(states, blends, shape)[shown] * sites_per_point / counted


def smoothed(states: States, values: NDArray[Any], width: float) -> NDArray[Any]:
    """``values``, one for each point, under a Gaussian of this standard deviation in sites."""
    mode = "wrap" if states.is_periodic else "reflect"
    return gaussian_filter(values, width / states.spacing, mode=mode)


def _power(states: States, blends: Floats, shape: tuple[int, ...]) -> Floats:
    """The squared Fourier amplitudes of the fluctuations, summed over blends and snapshots."""
    require_memory(64 * math.prod(shape), "the Fourier transform of this lattice", "select a part of it")
    power = np.zeros(shape)
    for snapshot in range(len(states.times)):
        for weights in blends:
            power += (
                np.abs(fft.fftn(_rectangular(states, states.fluctuation(snapshot, weights))[0], shape)) ** 2
            )
    return power


def _rectangular(states: States, values: NDArray[Any]) -> tuple[NDArray[Any], Floats]:
    """``values`` on a rectangular grid, and its spacing. Hexagons take every other point of a finer one."""
    if not states.is_staggered:
        return values, states.spacing
    spread = np.zeros((len(values), 2 * values.shape[1]))
    spread[::2, ::2], spread[1::2, 1::2] = values[::2], values[1::2]
    return spread, states.spacing / [1, 2]


def _norm(components: list[Floats]) -> Floats:
    return np.sqrt(sum(axis**2 for axis in np.meshgrid(*components, indexing="ij", sparse=True)))
