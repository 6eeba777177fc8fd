"""The classical Runge–Kutta scheme, on second differences. With F for the whole right-hand side::

    a = v + h F(v) / 2,   b = v + h F(a) / 2,   c = v + h F(b)
    v(t + h) = v + ((a - v) + 2 (b - v) + (c - v)) / 3 + h F(c) / 6

No F is stored: a stage takes one block of points at a time from start to finish, while they are in the cache.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.jit import inlined, kernel, subroutine
from rps_ibm.continuum.pde._stencil import (
    Stencil,
    copy_to_ghosts,
    flushed,
    mean_of,
    mix_inside,
    write_laplacian,
)
from rps_ibm.continuum.pde._terms import (
    BLOCK,
    RAREST,
    Rarity,
    Terms,
    add_cross_diffusion,
    growth,
    is_physical,
    react,
)


class StencilSystem(NamedTuple):
    """``du/dt = shared Λu + terms``, where Λ is the stencil's. The last two fields are work space."""

    stencil: Stencil
    shared: float
    terms: Terms
    rarity: Rarity
    slopes: Floats
    laplacians: Floats


@kernel(fastmath={"contract"}, _nrt=False)
def runge_kutta_steps(system: StencilSystem, length: float, fields: Floats, means: Floats) -> bool:
    """Write the means and their derivatives at the start, and after each of ``len(means) - 1`` steps.

    The densities start in ``fields[0]``, and each step moves them between that and ``fields[1]``.
    Return whether they stayed between 0 and 1.
    """
    stencil, v, a, b, c = system.stencil, fields[0], fields[1], fields[2], fields[3]
    for number in range(len(means)):
        for i in range(len(v)):
            means[number, 0, i] = mean_of(stencil, v[i])
            system.rarity.held[i] = means[number, 0, i] < RAREST
        if not is_physical(v):
            return False
        _stage(system, length / 2, v, v, a, b, False)
        for i in range(len(v)):
            means[number, 1, i] = (mean_of(stencil, a[i]) - means[number, 0, i]) * 2 / length
        if number + 1 < len(means):
            _stage(system, length / 2, v, a, b, b, False)
            _stage(system, length, v, b, c, b, False)
            _stage(system, length / 6, v, c, a, b, True)
            v, a = a, v
    return True


@subroutine
def _stage(
    system: StencilSystem, h: float, v: Floats, u: Floats, out: Floats, b: Floats, is_last: bool
) -> None:
    """Write ``out = v + h F(u)``. The last stage, whose ``out`` holds a, adds the earlier ones."""
    terms = system.terms
    if len(u) != 3 or len(terms.yields) or len(terms.cross_diffusion) or len(system.stencil.strides) > 2:
        _stage_in_blocks(system, h, v, u, out, b, is_last)
    elif is_last:
        _stage_of_three(system, h, v, u, out, b, True)
    else:
        _stage_of_three(system, h, v, u, out, b, False)
    for i in range(len(u)):
        copy_to_ghosts(system.stencil, out[i])


@subroutine
def _stage_in_blocks(
    system: StencilSystem, h: float, v: Floats, u: Floats, out: Floats, b: Floats, is_last: bool
) -> None:
    """Write a `_stage` of any model, a block of points at a time."""
    stencil, terms, slopes, laplacians = system.stencil, system.terms, system.slopes, system.laplacians
    margin, scale = stencil.strides[0], h * system.shared * stencil.rho
    for start in range(margin, u.shape[1] - margin, BLOCK):
        stop = min(start + BLOCK, u.shape[1] - margin)
        low, high = start - margin, stop + margin
        react(terms, system.rarity, u, start, stop, slopes, margin)
        for i in range(len(terms.cross_diffusion)):
            write_laplacian(stencil, laplacians[i, : high - low], u[i, low:high])
        add_cross_diffusion(terms, laplacians, u, start, stop, slopes, margin)
        for i in range(len(u)):
            own, base, new = u[i, low:high], v[i, low:high], out[i, low:high]
            if is_last:
                _earlier(laplacians[i, margin:], v[i, start:stop], out[i, start:], b[i, start:], u[i, start:])
                mix_inside(
                    stencil, new, scale, own, (-scale, h, 1.0, 1.0), (own, slopes[i], laplacians[i], base)
                )
            else:
                mix_inside(stencil, new, scale, own, (-scale, h, 1.0), (own, slopes[i], base))


@subroutine
def _earlier(out: Floats, v: Floats, a: Floats, b: Floats, c: Floats) -> None:
    """Write the `_changes` of a block of points."""
    for k in range(len(v)):
        out[k] = _changes(v[k], a[k], b[k], c[k])


@inlined
def _changes(v: float, a: float, b: float, c: float) -> float:
    """Return what the first three stages add to a step."""
    return ((a - v) + 2 * (b - v) + (c - v)) * (1 / 3)


@inlined
def _stage_of_three(
    system: StencilSystem, h: float, v: Floats, u: Floats, out: Floats, b: Floats, is_last: bool
) -> None:
    """Write a `_stage` of three species on a line or plane in one pass, which saves 40% of the time."""
    stencil, alpha = system.stencil, system.terms.alpha
    far, near = np.uintp(stencil.strides[0]), np.uintp(stencil.strides[-1])
    scale = h * system.shared * stencil.rho
    weights = scale * stencil.shares[0], scale * (0.5 - stencil.shares[0]), scale
    (r_x, r_y, r_z), (held_x, held_y, held_z) = system.terms.r, system.rarity.held
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = alpha[0], alpha[1], alpha[2]
    for k in range(far, np.uintp(u.shape[1]) - far):
        x, y, z = u[0, k], u[1, k], u[2, k]
        dx = _moved(u[0], k, far, near, weights) + h * growth(x, r_x - xx * x - xy * y - xz * z, 0.0, held_x)
        dy = _moved(u[1], k, far, near, weights) + h * growth(y, r_y - yx * x - yy * y - yz * z, 0.0, held_y)
        dz = _moved(u[2], k, far, near, weights) + h * growth(z, r_z - zx * x - zy * y - zz * z, 0.0, held_z)
        if is_last:
            x = flushed(v[0, k] + (dx + _changes(v[0, k], out[0, k], b[0, k], x)))
            y = flushed(v[1, k] + (dy + _changes(v[1, k], out[1, k], b[1, k], y)))
            z = flushed(v[2, k] + (dz + _changes(v[2, k], out[2, k], b[2, k], z)))
        else:
            x, y, z = v[0, k] + dx, v[1, k] + dy, v[2, k] + dz
        out[0, k], out[1, k], out[2, k] = x, y, z


@inlined
def _moved(row: Floats, k: int, far: int, near: int, weights: tuple[float, float, float]) -> float:
    """Return the change by diffusion at point k."""
    around = weights[0] * (row[k - far] + row[k + far]) + weights[1] * (row[k - near] + row[k + near])
    return around - weights[2] * row[k]
