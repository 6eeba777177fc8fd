"""Competition from Gaussian niches on one axis (Appendix S7 of Saavedra et al. 2017)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.community.labels import per_species


def niche_matrix(centres: ArrayLike, widths: ArrayLike, amplitudes: ArrayLike = 1.0) -> Floats:
    """Return the competition coefficients of Gaussian niches (Saavedra et al. 2017, Appendix S7).

    ``alpha_ij`` is the integral of ``g_i g_j``, where ``g_i`` is ``a_i`` times a normal density. That is
    ``a_i a_j exp(-(m_i - m_j)^2 / (2 v)) / sqrt(2 pi v)``, with ``v = w_i^2 + w_j^2``.

    Args:
        centres: The mean m of each species' niche.
        widths: Their positive standard deviations w: one number, or one for each species.
        amplitudes: Their positive areas a, in the same forms.

    Returns:
        A symmetric matrix, which is positive definite if no two niches coincide.
    """
    centre = finite_array("centres", centres)
    if centre.ndim != 1 or not centre.size:
        raise InputError(Argument("centres"), " must be a list with one number for each species")
    _require_memory_for(len(centre))
    names = [str(index) for index in range(len(centre))]
    width = per_species("widths", finite_array("widths", widths), names)
    amplitude = per_species("amplitudes", finite_array("amplitudes", amplitudes), names)
    if (width <= 0).any() or (amplitude <= 0).any():
        raise InputError(Argument("widths"), " and ", Argument("amplitudes"), " must be positive")
    variance = np.add.outer(width**2, width**2)
    distance = np.subtract.outer(centre, centre)
    density = np.exp(-(distance**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return np.outer(amplitude, amplitude) * density


def random_niche_matrix(
    count: int,
    *,
    widths: tuple[float, float] = (0.25, 1.0),
    amplitudes: tuple[float, float] = (1.0, 1.0),
    seed: int | np.random.Generator | None = None,
) -> Floats:
    """Return the `niche_matrix` of species with random niches.

    Saavedra et al. (2017) do not give their distributions; these are ours.

    Args:
        count: The number of species. Their centres are uniform between 0 and ``count``.
        widths: The range (low, high) of the uniform widths. A width of 1 is the mean gap between centres.
        amplitudes: The range of the uniform amplitudes.
        seed: A seed or a generator. Without one, each call gives another matrix.
    """
    count = whole_number("count", count, 1)
    _require_memory_for(count)
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, count, count)
    drawn_widths = rng.uniform(*_checked_range("widths", widths), count)
    drawn_amplitudes = rng.uniform(*_checked_range("amplitudes", amplitudes), count)
    return niche_matrix(centres, drawn_widths, drawn_amplitudes)


def _checked_range(name: str, given: tuple[float, float]) -> tuple[float, float]:
    bounds = finite_array(name, given)
    if bounds.shape != (2,) or not 0 < bounds[0] <= bounds[1]:
        raise InputError(Argument(name), f" must be a range (low, high) with 0 < low <= high, not {given!r}")
    return bounds[0], bounds[1]


def _require_memory_for(count: int) -> None:
    require_memory(40.0 * count**2, f"a matrix of {count:,} species", "use fewer species")
