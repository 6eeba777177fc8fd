"""Competition from Gaussian niches on one axis (Appendix S7 of Saavedra et al. 2017)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm.community.labels import per_species


def niche_matrix(centres: ArrayLike, widths: ArrayLike, amplitudes: ArrayLike = 1.0) -> Floats:
    """``alpha_ij``, the integral of ``g_i g_j``, where ``g_i`` is ``amplitudes[i]`` times a normal density.

    That is ``a_i a_j exp(-(m_i - m_j)^2 / (2 v)) / sqrt(2 pi v)``, with centres m and ``v = w_i^2 + w_j^2``
    for widths w. It is symmetric, and positive definite if no two niches coincide.
    """
    centre = finite_array("centres", centres)
    if centre.ndim != 1 or not centre.size:
        raise ValueError("centres must be a list with one number for each species")
    _require_room(len(centre))
    names = [str(index) for index in range(len(centre))]
    width = per_species("widths", finite_array("widths", widths), names)
    amplitude = per_species("amplitudes", finite_array("amplitudes", amplitudes), names)
    if (width <= 0).any() or (amplitude <= 0).any():
        raise ValueError("widths and amplitudes must be positive")
    variance = np.add.outer(width**2, width**2)
    density = np.exp(-(np.subtract.outer(centre, centre) ** 2) / (2 * variance)) / np.sqrt(
        2 * np.pi * variance
    )
    return np.outer(amplitude, amplitude) * density


def random_niche_matrix(
    count: int,
    *,
    widths: tuple[float, float] = (0.25, 1.0),
    amplitudes: tuple[float, float] = (1.0, 1.0),
    seed: int | np.random.Generator | None = None,
) -> Floats:
    """The `niche_matrix` of ``count`` species with centres uniform between 0 and ``count``.

    Widths and amplitudes are uniform in the given ranges, so a width of 1 is the mean gap between centres.
    The paper does not give its distributions; these are ours.
    """
    _require_room(count := whole_number("count", count, 1))
    rng = np.random.default_rng(seed)
    centres, drawn = rng.uniform(0, count, count), []
    for name, given in (("widths", widths), ("amplitudes", amplitudes)):
        bounds = finite_array(name, given)
        if bounds.shape != (2,) or not 0 < bounds[0] <= bounds[1]:
            raise ValueError(f"{name} must be a range (low, high) with 0 < low <= high, not {given!r}")
        drawn.append(rng.uniform(bounds[0], bounds[1], count))
    return niche_matrix(centres, *drawn)


def _require_room(count: int) -> None:
    require_memory(40.0 * count**2, f"a matrix of {count:,} species", "use fewer species")
