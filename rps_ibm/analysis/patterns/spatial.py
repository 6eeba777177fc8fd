"""The correlations of a pattern in space, from its Fourier transform."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, Message
from rps_ibm.analysis.states import RealOrComplex, States, lattice_states_of, no_answer

LEAST_VARIANCE = 1e-20  # a variance below this is rounding
NOTHING_VARIES = Message(
    "the state is uniform, or the run ended before the generation given as ", Argument("since")
)


def spatial_correlation(
    result: xr.Dataset, *, species: str | None = None, since: float | None = None
) -> xr.DataArray:
    """Return the equal-time correlation g(r) of the densities at two places.

    ``g(r) = Σ_i ⟨δu_i(x) δu_i(x + r)⟩ / Σ_i ⟨δu_i(x)²⟩``, where ``δu_i`` is species i's density less its
    spatial mean. Pairs are averaged over directions, in shells one site wide, out to half the longest
    side; none reaches across a closed boundary.

    Args:
        result: A run or a PDE solution on a lattice.
        species: The one species to keep in the sums. By default, all.
        since: Average over the snapshots from this generation on. By default, use the last state alone.

    Returns:
        ``correlation(distance)``, with distances in sites. It is NaN if the state is uniform.
    """
    return _correlation(lattice_states_of(result, since), species)


def _correlation(states: States, species: str | None) -> xr.DataArray:
    # A torus of hexagons with an odd number of rows has a twist, so no pair is taken across its edges.
    wraps = states.is_periodic and not (states.is_staggered and states.shape[0] % 2)
    habitat = np.ones(states.shape) if states.habitat is None else states.habitat
    habitat, spacing = _on_rectangular_grid(states, habitat)
    shape = habitat.shape if wraps else tuple(2 * side for side in habitat.shape)
    # For each displacement: the sum of the products of its pairs of sites, and their number.
    products = fft.ifftn(_squared_amplitudes(states, states.weights_of(species), shape)).real
    pairs = np.rint(fft.ifftn(np.abs(fft.fftn(habitat, shape)) ** 2).real)

    width = states.spacing.max()
    offsets = [fft.fftfreq(side, 1 / side) * step for side, step in zip(shape, spacing, strict=True)]
    shells = np.rint(_lengths_on_grid(offsets) / width).astype(int).ravel()
    count = int(states.extent.max() / 2 / width) + 1
    sums = np.bincount(shells, products.ravel(), count)[:count]
    numbers = np.bincount(shells, pairs.ravel(), count)[:count]
    covariance = sums / np.where(numbers > 0, numbers, np.nan)
    variance = products.flat[0] / pairs.flat[0]
    correlation = covariance / (variance if variance > LEAST_VARIANCE else np.nan)
    distance = ("distance", np.arange(count) * width, {"units": "sites"})
    return xr.DataArray(correlation, {"distance": distance}, "distance", "correlation")


def correlation_length(
    result: xr.Dataset, *, species: str | None = None, since: float | None = None
) -> float:
    """Return the distance at which `spatial_correlation` first falls to 1/e.

    Args:
        result: A run or a PDE solution on a lattice.
        species: The one species to measure. By default, all.
        since: Average over the snapshots from this generation on. By default, use the last state alone.

    Returns:
        The length in sites. It is NaN, with a warning of why, if it is short of the nearest site or past a
        tenth of the lattice.
    """
    states = lattice_states_of(result, since)
    correlation = _correlation(states, species).dropna("distance")
    values, distances = correlation.values, correlation["distance"].values
    if not len(values):
        return no_answer("correlation length", NOTHING_VARIES)
    below = np.flatnonzero(values <= 1 / math.e)
    if len(below) and below[0] == 1:
        return no_answer("correlation length", "even neighbours are correlated by less than 1/e")
    length = math.inf
    if len(below):
        either_side = [below[0], below[0] - 1]
        length = float(np.interp(1 / math.e, values[either_side], distances[either_side]))
    if length > states.extent.max() * states.habitable_share ** (1 / len(states.shape)) / 10:
        return no_answer("correlation length", "the lattice is less than ten of them across")
    return length


def structure_factor(
    result: xr.Dataset, *, species: str | None = None, since: float | None = None
) -> xr.DataArray:
    """Return the structure factor ``S(k) = Σ_i |Σ_x δu_i(x) exp(-i k·x)|² / N``, averaged over directions.

    ``δu_i`` is species i's density less its spatial mean. On N sites filled independently, S is
    ``Σ_i ρ_i (1 - ρ_i)`` at every k.

    Args:
        result: A run or a PDE solution on a lattice.
        species: The one species to keep in the sum. By default, all.
        since: Average over the snapshots from this generation on. By default, use the last state alone.

    Returns:
        ``structure_factor(wavenumber)``. k is in radians per site, in shells 2π / L wide for a longest side
        L, up to a wave of two sites.
    """
    states = lattice_states_of(result, since)
    cycles, power = modes_of(states, states.weights_of(species))
    longest = states.extent.max()
    shells = np.rint(cycles * longest).astype(int)
    kept = np.unique(shells)
    values = np.bincount(shells, power)[kept] / np.bincount(shells)[kept]
    wavenumber = ("wavenumber", 2 * np.pi * kept / longest, {"units": "radians per site"})
    return xr.DataArray(values, {"wavenumber": wavenumber}, "wavenumber", "structure_factor")


def modes_of(states: States, blends: Floats, padding: int = 1) -> tuple[Floats, Floats]:
    """Return the cycles per site, and the structure factor, of each wave that fits in all directions.

    Each row of ``blends`` weights the species. ``padding`` lengthens every side by that factor, with zeros.
    """
    grid, spacing = _on_rectangular_grid(states, np.zeros(states.shape))
    shape = tuple(padding * side if side > 1 else 1 for side in grid.shape)
    cycles = _lengths_on_grid([fft.fftfreq(*axis) for axis in zip(shape, spacing, strict=True)])
    shown = (cycles > 0) & (cycles <= 0.5 / states.spacing.max())
    points = math.prod(states.shape)
    sites_per_point = math.prod(states.lengths) / points
    counted = points * states.habitable_share * len(states.times) or math.nan
    return cycles[shown], _squared_amplitudes(states, blends, shape)[shown] * sites_per_point / counted


def smoothed(states: States, values: NDArray[RealOrComplex], width: float) -> NDArray[RealOrComplex]:
    """Return ``values``, one for each point, under a Gaussian of this standard deviation in sites."""
    mode = "wrap" if states.is_periodic else "reflect"
    return gaussian_filter(values, width / states.spacing, mode=mode)


def _squared_amplitudes(states: States, blends: Floats, shape: tuple[int, ...]) -> Floats:
    """Return the squared Fourier amplitudes of the fluctuations, summed over blends and snapshots."""
    require_memory(64 * math.prod(shape), "the Fourier transform of this lattice", "select a part of it")
    power = np.zeros(shape)
    for snapshot in range(len(states.times)):
        for weights in blends:
            fluctuation, _ = _on_rectangular_grid(states, states.fluctuation(snapshot, weights))
            power += np.abs(fft.fftn(fluctuation, shape)) ** 2
    return power


def _on_rectangular_grid(states: States, values: Floats | Flags) -> tuple[Floats | Flags, Floats]:
    """Return ``values`` on a rectangular grid, and its spacing. Hexagons take every other point of one."""
    if not states.is_staggered:
        return values, states.spacing
    spread = np.zeros((len(values), 2 * values.shape[1]))
    spread[::2, ::2], spread[1::2, 1::2] = values[::2], values[1::2]
    return spread, states.spacing / [1, 2]


def _lengths_on_grid(components: list[Floats]) -> Floats:
    """Return the length of each vector on the grid that has these components along its axes."""
    return np.sqrt(sum(axis**2 for axis in np.meshgrid(*components, indexing="ij", sparse=True)))
