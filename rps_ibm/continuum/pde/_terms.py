"""The right-hand side of the PDE, but for its linear diffusion, compiled for a block of points at a time.

A field has a row for each species. The coefficients are data, so no model has to be compiled.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.jit import inlined, subroutine

BLOCK = 512  # points whose terms stay in the nearest cache
ONE = -1  # in place of a species, as a factor
RAREST = 1e-120  # a species about to underflow is held, so that it can return
VISIBLE = 1 / 255  # the smallest difference of density that a picture shows


class Terms(NamedTuple):
    """The coefficients of the PDE, but for its linear diffusion.

    With Λ for the Laplacian, species i changes at the rate::

        u_i (r_i - sum_j alpha_ij u_j)
        + yields[n] u_j u_k,  for each (i, j, k) in sources
        + cross_diffusion[i, i] Λu_i + sum_j cross_diffusion[i, j] (u_j Λu_i - u_i Λu_j)

    ``cross_diffusion`` is empty if all the diffusion is linear and shared.
    """

    r: Floats
    alpha: Floats
    sources: NDArray[np.intp]
    yields: Floats
    cross_diffusion: Floats


class Rarity(NamedTuple):
    """For each species, the density that is mere rounding, and whether it is held from declining."""

    noise: Floats
    held: Flags

    @classmethod
    def none(cls, species: int) -> Rarity:
        """Return that of species that have no noise, and are not held."""
        return cls(np.zeros(species), np.zeros(species, dtype=np.bool_))


@subroutine
def react(terms: Terms, rarity: Rarity, field: Floats, start: int, stop: int, out: Floats, at: int) -> None:
    """Write the reaction terms of the points from ``start`` to ``stop``, from column ``at`` of ``out`` on.

    A density no larger than its species' noise fades where it would have grown, and gives rise to nothing.
    Or else rounding would seed a species, or a negative density, wherever it can invade.
    """
    end = at + stop - start
    if len(field) == 3:
        _grow_three(terms, rarity, field, start, stop, out, at)
    else:
        for i in range(len(field)):
            rates, own = out[i, at:end], field[i, start:stop]
            noise, is_held = rarity.noise[i], rarity.held[i]
            rates[:] = terms.r[i]
            for j in range(len(field)):
                effect, other = terms.alpha[i, j], field[j, start:stop]
                for k in range(len(own)):
                    rates[k] -= effect * other[k]
            for k in range(len(own)):
                rates[k] = growth(own[k], rates[k], noise, is_held)
    for number in range(len(terms.yields)):
        i, j, m = terms.sources[number]
        amount, rates = terms.yields[number], out[i, at:end]
        first, second = field[j, start:stop], field[m, start:stop]
        first_noise, second_noise = rarity.noise[j], rarity.noise[m]
        for k in range(len(rates)):
            rates[k] += amount * _factor(j, first[k], first_noise) * _factor(m, second[k], second_noise)


@subroutine
def _grow_three(
    terms: Terms, rarity: Rarity, field: Floats, start: int, stop: int, out: Floats, at: int
) -> None:
    """Write the growth of three species in one pass. It is vectorised only if constants are read first."""
    (r_a, r_b, r_c), (noise_a, noise_b, noise_c) = terms.r, rarity.noise
    held_a, held_b, held_c = rarity.held
    (aa, ab, ac), (ba, bb, bc), (ca, cb, cc) = terms.alpha[0], terms.alpha[1], terms.alpha[2]
    all_a, all_b, all_c = field[0, start:stop], field[1, start:stop], field[2, start:stop]
    out_a, out_b, out_c = out[0, at:], out[1, at:], out[2, at:]
    for k in range(len(all_a)):
        a, b, c = all_a[k], all_b[k], all_c[k]
        out_a[k] = growth(a, r_a - aa * a - ab * b - ac * c, noise_a, held_a)
        out_b[k] = growth(b, r_b - ba * a - bb * b - bc * c, noise_b, held_b)
        out_c[k] = growth(c, r_c - ca * a - cb * b - cc * c, noise_c, held_c)


@inlined
def growth(density: float, rate: float, noise: float, is_held: bool) -> float:
    """Return ``density * rate``. Noise fades where it would grow, and a held species does not decline."""
    rate = rate if density > noise else -abs(rate)
    return 0.0 if is_held & (rate < 0) else density * rate


@inlined
def _factor(species: int, density: float, noise: float) -> float:
    """Return a factor of a source term: 1 for ONE, and 0 for a density that is mere noise."""
    return 1.0 if species == ONE else density if density > noise else 0.0


@subroutine
def add_cross_diffusion(
    terms: Terms, laplacians: Floats, field: Floats, start: int, stop: int, out: Floats, at: int
) -> None:
    """Add the nonlinear diffusion to what `react` wrote. ``laplacians`` is Λu, laid out as ``out``."""
    cross_diffusion = terms.cross_diffusion
    for i in range(len(cross_diffusion)):
        own, own_laplacian, rates = field[i, start:stop], laplacians[i, at:], out[i, at:]
        for j in range(len(cross_diffusion)):
            rate, other, other_laplacian = cross_diffusion[i, j], field[j, start:stop], laplacians[j, at:]
            if rate != 0 and i == j:
                for k in range(len(own)):
                    rates[k] += rate * own_laplacian[k]
            elif rate != 0:
                for k in range(len(own)):
                    rates[k] += rate * (other[k] * own_laplacian[k] - own[k] * other_laplacian[k])


@subroutine
def is_physical(field: Floats) -> bool:
    """Return whether all densities lie between 0 and 1, to within what a picture would show."""
    outside = 0
    for i in range(field.shape[0]):
        for k in range(field.shape[1]):
            outside += not ((field[i, k] >= -VISIBLE) & (field[i, k] <= 1 + VISIBLE))
    return outside == 0
