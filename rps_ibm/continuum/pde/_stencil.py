"""The scheme of `Etdrk4` without transforms, where L is a sum of second differences on a grid.

Write ``L = rho (S - 1)``, where S is a weighted mean of a point's neighbours. Each weight of the scheme is a
function of S, whose Chebyshev series converges in a few terms unless the step is long beside ``1 / rho``.
Unlike a transform, a stencil rounds each point by its own size, so the faintest tail of a field is kept.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import fft

from rps_ibm._plumbing.arrays import Floats, aligned_zeros
from rps_ibm._plumbing.jit import inlined, kernel, subroutine
from rps_ibm.continuum.pde._etdrk4 import unit_weights
from rps_ibm.continuum.pde._mesh import CACHE_LINE

Factors = tuple[float, ...]
Sources = tuple[Floats, ...]  # up to four

STAGES, WORK_ROWS = 4, 5
STIFFEST = 20  # past this rho * length, the powers of S cancel, and transforms are as quick
_NODES = 64  # of the Chebyshev interpolation
_SLACK = 8  # an error in Q or a correction reaches the result only through a change in N
_ROUNDING = 1e-13  # smaller Chebyshev coefficients are noise
_DOUBLE_ROOT = chebyshev.chebfromroots([1, 1])
_NEGLIGIBLE = 1e-200  # the stages spread this further, and subnormal numbers can be very slow


class Stencil(NamedTuple):
    """A flat grid with a border of ``ghosts``, each a copy of its point in ``originals``."""

    strides: NDArray[np.intp]
    shares: Floats  # of each neighbour in S
    rho: float
    ghosts: NDArray[np.uintp]
    originals: NDArray[np.uintp]


class StepPolynomials(NamedTuple):
    """The coefficients of the powers of S, for ``L = rho (S - 1)``."""

    rho: float
    half: Floats  # Q
    whole: Floats  # f1 + 4 f2 + f3
    corrections: Floats  # 2 f2 and f3, which have fewer terms than ``whole``


class Border:
    """Lays out fields for second differences with the coefficient ``rates[axis]``, which is ``D / dx²``."""

    def __init__(self, shape: tuple[int, ...], rates: Floats, periodic: bool) -> None:
        coupled = [axis for axis in range(len(shape)) if shape[axis] > 1] or [0]
        widths = [(int(axis in coupled), int(axis in coupled)) for axis in range(len(shape))]
        if shape[-1] > 8 * CACHE_LINE:  # long lines are padded to whole cache lines
            widths[-1] = (1, 1 + -(shape[-1] + 2) % CACHE_LINE)
        points = np.arange(np.prod(shape)).reshape(shape)
        # For each place of the bordered grid, the point whose value it holds.
        self._copied = np.pad(points, widths, "wrap" if periodic else "edge")
        self._inside = tuple(
            slice(width, width + side) for (width, _), side in zip(widths, shape, strict=True)
        )
        places = np.arange(self._copied.size)
        originals = places.reshape(self._copied.shape)[self._inside].ravel()[self._copied.ravel()]
        ghosts = np.flatnonzero(originals != places)
        strides = np.array(self._copied.strides)[coupled] // self._copied.itemsize
        rates = np.where(np.greater(shape, 1), rates, 0.0)[coupled]
        rho = 2 * float(rates.sum())
        self.stencil = Stencil(
            strides, rates / (rho or 1), rho, ghosts.astype(np.uintp), originals[ghosts].astype(np.uintp)
        )

    def zeros(self, *rows: int) -> Floats:
        """Return rows of zeros, aligned so that the stencil writes whole cache lines."""
        skipped = -self.stencil.strides[0] % CACHE_LINE
        room = aligned_zeros(skipped + math.prod(rows) * self._copied.size, np.float64)
        return room[skipped:].reshape(*rows, -1)

    def added(self, field: Floats) -> Floats:
        """Return a field (species, *shape) as flat rows with a border."""
        return np.take(field.reshape(len(field), -1), self._copied.ravel(), axis=1)

    def removed(self, rows: Floats) -> Floats:
        """Return a view of such rows without the border, as (species, *shape)."""
        return rows.reshape(len(rows), *self._copied.shape)[(slice(None), *self._inside)]


def step_polynomials(rho: float, length: float, tolerance: float) -> StepPolynomials:
    """Return a step's weights to a relative ``tolerance``, given that ``rho * length <= STIFFEST``."""
    nodes = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
    q, f1, f2, f3 = unit_weights(length * rho * (nodes - 1))
    terms = fft.dct([q, f1 + 4 * f2 + f3, 2 * f2, f3]) / _NODES
    terms[:, 0] /= 2
    half, corrections = _powers(terms[:1], _SLACK * tolerance), _powers(terms[2:], _SLACK * tolerance)
    whole = _powers(terms[1:2], tolerance, at_least=corrections.shape[1] + 1)
    return StepPolynomials(rho, length * half[0], length * whole[0], length * corrections)


def _powers(terms: Floats, tolerance: float, at_least: int = 2) -> Floats:
    """Return Chebyshev series, cut short and written in powers.

    Only g is cut, in ``f(S) = f(1) + f'(1) (S - 1) + g(S) (S - 1)²``. A field's mean is then stepped exactly,
    and the long waves that make up most of a solution very nearly so.
    """
    rows = []
    for whole in terms:
        g, tangent = chebyshev.chebdiv(chebyshev.chebtrim(whole, _ROUNDING), _DOUBLE_ROOT)
        kept = chebyshev.chebmul(chebyshev.chebtrim(g, tolerance), _DOUBLE_ROOT)
        row = chebyshev.cheb2poly(chebyshev.chebadd(tangent, kept))
        row[0] += whole.sum() - row.sum()
        rows.append(row)
    count = max(at_least, *map(len, rows))
    return np.array([np.pad(row, (0, count - len(row))) for row in rows])


@kernel(fastmath={"contract"}, _nrt=False)
def take_stage(
    stage: int,
    stencil: Stencil,
    weights: StepPolynomials,
    bases: Floats,
    forcings: Floats,
    outs: Floats,
    work: Floats,
) -> None:
    """Write a, b, c or the next v to ``outs``. ``bases`` is another array, which holds v, or a for c.

    ``forcings`` holds N of v, a, b and c, and ``work`` `WORK_ROWS` rows. `Etdrk4`'s formulas become::

        a = v + Q (L v + N(v)),   b = v + Q (L v + N(a)),   c = a + Q (L a + 2 N(b) - N(v))
        v(t + h) = v + (f1 + 4 f2 + f3) (L v + N(v)) + 2 f2 (N(a) + N(b) - 2 N(v)) + f3 (N(c) - N(v))
    """
    rho, first, second, third, old, new = weights.rho, work[0], work[1], work[2], work[3], work[4]
    q, f = weights.whole if stage == 3 else weights.half, weights.corrections
    for row in range(len(bases)):
        at_v, at_a, at_b, at_c = forcings[0, row], forcings[1, row], forcings[2, row], forcings[3, row]
        base, out = bases[row], outs[row]
        if stage == 3:
            for k in range(len(base)):
                second[k], third[k] = at_a[k] + at_b[k] - 2 * at_v[k], at_c[k] - at_v[k]
        if stage == 2:
            _mix(stencil, first, rho, base, (-rho, 2.0, -1.0), (base, at_b, at_v))
        else:
            _mix(stencil, first, rho, base, (-rho, 1.0), (base, at_a if stage == 1 else at_v))

        scale, latest = q[-1], first
        for power in range(len(q) - 2, 0, -1):  # Horner's rule
            if stage == 3 and power < f.shape[1]:
                _mix(
                    stencil, new, scale, latest, (q[power], f[0, power], f[1, power]), (first, second, third)
                )
            else:
                _mix(stencil, new, scale, latest, (q[power],), (first,))
            scale, latest, old, new = 1.0, new, new, old
        if stage == 3:
            _mix(stencil, out, scale, latest, (q[0], f[0, 0], f[1, 0], 1.0), (first, second, third, base))
        else:
            _mix(stencil, out, scale, latest, (q[0], 1.0), (first, base))


@subroutine
def _mix(
    stencil: Stencil, out: Floats, scale: float, field: Floats, factors: Factors, sources: Sources
) -> None:
    """Write what `mix_inside` does, and then the ghosts."""
    mix_inside(stencil, out, scale, field, factors, sources)
    copy_to_ghosts(stencil, out)


@subroutine
def mix_inside(
    stencil: Stencil, out: Floats, scale: float, field: Floats, factors: Factors, sources: Sources
) -> None:
    """Write ``out = scale S field + sum(factors * sources)``, but for ``strides[0]`` points at each end."""
    strides, shares = stencil.strides, stencil.shares
    start, stop = np.uintp(strides[0]), np.uintp(len(out) - strides[0])
    u = scale * shares[0]
    if len(strides) == 1:
        for k in range(start, stop):
            out[k] = _plus(u * (field[k - start] + field[k + start]), k, factors, sources)
    elif len(strides) == 2:
        v, near = scale * shares[1], np.uintp(strides[1])
        for k in range(start, stop):
            spread = u * (field[k - start] + field[k + start]) + v * (field[k - near] + field[k + near])
            out[k] = _plus(spread, k, factors, sources)
    else:
        v, middle, w, near = scale * shares[1], np.uintp(strides[1]), scale * shares[2], np.uintp(strides[2])
        for k in range(start, stop):
            spread = u * (field[k - start] + field[k + start]) + v * (field[k - middle] + field[k + middle])
            out[k] = _plus(spread + w * (field[k - near] + field[k + near]), k, factors, sources)


@subroutine
def copy_to_ghosts(stencil: Stencil, row: Floats) -> None:
    """Set each ghost of ``row`` to its original."""
    for ghost in range(len(stencil.ghosts)):
        row[stencil.ghosts[ghost]] = row[stencil.originals[ghost]]


@kernel(fastmath={"reassoc"}, _nrt=False)
def mean_of(stencil: Stencil, row: Floats) -> float:
    """Return the mean of ``row`` without its ghosts."""
    total = 0.0
    for k in range(len(row)):
        total += row[k]
    for ghost in stencil.ghosts:
        total -= row[ghost]
    return total / (len(row) - len(stencil.ghosts))


@subroutine
def write_laplacian(stencil: Stencil, out: Floats, field: Floats) -> None:
    """Write the second differences ``rho (S - 1) field``, as far as `mix_inside` writes."""
    mix_inside(stencil, out, stencil.rho, field, (-stencil.rho,), (field,))


@inlined
def _plus(total: float, k: int, factors: Factors, sources: Sources) -> float:
    """Return ``total + sum(factors * sources)`` at point k."""
    total += factors[0] * sources[0][k]
    if len(factors) > 2:
        total += factors[1] * sources[1][k]
    if len(factors) > 3:
        total += factors[2] * sources[2][k]
    if len(factors) > 1:
        total += factors[-1] * sources[-1][k]
    ends_the_step = len(factors) == 4  # in both schemes, only a step's last sum has four terms
    return flushed(total) if ends_the_step else total


@inlined
def flushed(density: float) -> float:
    """Return the density, or 0 if it is so small that it might become subnormal."""
    return 0.0 if abs(density) < _NEGLIGIBLE else density
