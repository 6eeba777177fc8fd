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

from rps_ibm._jit import inlined, kernel, subroutine
from rps_ibm._parameters import Floats
from rps_ibm.continuum._etdrk4 import unit_weights
from rps_ibm.continuum._mesh import CACHE_LINE

Factors = tuple[float, ...]
Sources = tuple[Floats, ...]  # up to three

STAGES, WORK_ROWS = 4, 5
STIFFEST = 20  # past this rho * length, the powers of S cancel, and transforms are as quick
_NODES = 64
_NEGLIGIBLE = 1e-200  # the stages spread this further, and subnormal numbers can be very slow


class Stencil(NamedTuple):
    """A flat grid with a border of ``ghosts``, each a copy of its point in ``originals``."""

    strides: NDArray[np.intp]
    shares: Floats  # of each neighbour in S
    rho: float
    ghosts: NDArray[np.uintp]
    originals: NDArray[np.uintp]


class Series(NamedTuple):
    """The coefficients of the powers of S: in Q, and in ``f1 + 4 f2 + f3``, ``2 f2`` and ``f3``."""

    half: Floats
    whole: Floats


class Border:
    """Lays out fields for second differences with the coefficient ``rates[axis]``, which is ``D / dx²``."""

    def __init__(self, shape: tuple[int, ...], rates: Floats, periodic: bool) -> None:
        coupled = [axis for axis in range(len(shape)) if shape[axis] > 1] or [0]
        widths = [(int(axis in coupled), int(axis in coupled)) for axis in range(len(shape))]
        if shape[-1] > 8 * CACHE_LINE:
            widths[-1] = (1, 1 + -(shape[-1] + 2) % CACHE_LINE)
        points = np.arange(np.prod(shape)).reshape(shape)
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
        """Rows in which the stencil writes whole cache lines."""
        size = math.prod(rows) * self._copied.size
        room = np.zeros(size + CACHE_LINE)
        skipped = -(room.ctypes.data // room.itemsize + self.stencil.strides[0]) % CACHE_LINE
        return room[skipped : skipped + size].reshape(*rows, -1)

    def added(self, field: Floats) -> Floats:
        return np.take(field.reshape(len(field), -1), self._copied.ravel(), axis=1)

    def removed(self, rows: Floats) -> Floats:
        return rows.reshape(len(rows), *self._copied.shape)[(slice(None), *self._inside)]


def series(rho: float, length: float, tolerance: float) -> Series:
    """The weights for a step of ``length``, to a relative ``tolerance``, if ``rho * length <= STIFFEST``."""
    nodes = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
    q, f1, f2, f3 = unit_weights(length * rho * (nodes - 1))
    terms = fft.dct([q, f1 + 4 * f2 + f3, 2 * f2, f3]) / _NODES
    terms[:, 0] /= 2
    return Series(length * _powers(terms[:1], tolerance), length * _powers(terms[1:], tolerance))


def _powers(terms: Floats, tolerance: float) -> Floats:
    """Chebyshev series, cut short and written in powers."""
    count = max(2, np.flatnonzero(np.abs(terms).max(axis=0) > tolerance)[-1] + 1)
    powers = np.zeros((len(terms), count))
    for row, whole in zip(powers, terms, strict=True):
        converted = chebyshev.cheb2poly(whole[:count])
        row[: len(converted)] = converted
        row[0] += whole.sum() - row.sum()  # a field's mean is then stepped exactly
    return powers


@kernel(fastmath={"contract"}, _nrt=False)
def take_stage(
    stage: int, stencil: Stencil, weights: Series, states: Floats, forcings: Floats, work: Floats
) -> None:
    """Write the next of ``states``, which are v, a, b, c and then v again. The caller then writes its N.

    ``forcings`` holds N of each state, and ``work`` `WORK_ROWS` rows. `Etdrk4`'s formulas become::

        a = v + Q (L v + N(v)),   b = v + Q (L v + N(a)),   c = a + Q (L a + 2 N(b) - N(v))
        v(t + h) = v + (f1 + 4 f2 + f3) (L v + N(v)) + 2 f2 (N(a) + N(b) - 2 N(v)) + f3 (N(c) - N(v))
    """
    rho, points = stencil.rho, work.shape[1]
    first, second, third, old, new = work[0], work[1], work[2], work[3], work[4]
    for row in range(states.shape[1]):
        at_v, at_a, at_b, at_c = forcings[0, row], forcings[1, row], forcings[2, row], forcings[3, row]
        base, out = states[int(stage == 2), row], states[(stage + 1) % STAGES, row]
        if stage == 2:
            _mix(stencil, first, rho, base, (-rho, 2.0, -1.0), (base, at_b, at_v))
        else:
            _mix(stencil, first, rho, base, (-rho, 1.0), (base, at_a if stage == 1 else at_v))

        if stage < 3:  # Horner's rule, as below
            q, scale, latest = weights.half[0], weights.half[0, -1], first
            for power in range(len(q) - 2, 0, -1):
                _mix(stencil, new, scale, latest, (q[power],), (first,))
                scale, latest, old, new = 1.0, new, new, old
            _mix(stencil, out, scale, latest, (q[0], 1.0), (first, base))
            continue
        f = weights.whole
        of_first, of_second, of_third = f[0, -1], f[1, -1], f[2, -1]
        for k in range(points):
            second[k], third[k] = at_a[k] + at_b[k] - 2 * at_v[k], at_c[k] - at_v[k]
        for k in range(points):
            old[k] = of_first * first[k] + of_second * second[k] + of_third * third[k]
        for power in range(f.shape[1] - 2, -1, -1):
            _mix(stencil, new, 1.0, old, (f[0, power], f[1, power], f[2, power]), (first, second, third))
            old, new = new, old
        for k in range(points):
            value = out[k] + old[k]
            out[k] = 0.0 if abs(value) < _NEGLIGIBLE else value


@subroutine
def _mix(
    stencil: Stencil, out: Floats, scale: float, field: Floats, factors: Factors, sources: Sources
) -> None:
    """``out = scale S field + sum(factors * sources)``."""
    strides, shares = stencil.strides, stencil.shares
    start, stop = np.uintp(strides[0]), np.uintp(len(out) - strides[0])
    u = scale * shares[0]
    if len(strides) == 1:
        for k in range(start, stop):
            out[k] = u * (field[k - start] + field[k + start]) + _sum_at(k, factors, sources)
    else:
        v, near = scale * shares[1], np.uintp(strides[1])
        for k in range(start, stop):
            spread = u * (field[k - start] + field[k + start]) + v * (field[k - near] + field[k + near])
            out[k] = spread + _sum_at(k, factors, sources)
    if len(strides) == 3:
        w, near = scale * shares[2], np.uintp(strides[2])
        for k in range(start, stop):
            out[k] += w * (field[k - near] + field[k + near])
    for ghost in range(len(stencil.ghosts)):
        out[stencil.ghosts[ghost]] = out[stencil.originals[ghost]]


@inlined
def _sum_at(k: int, factors: Factors, sources: Sources) -> float:
    total = factors[0] * sources[0][k]
    if len(factors) > 2:
        total += factors[1] * sources[1][k]
    if len(factors) > 1:
        total += factors[-1] * sources[-1][k]
    return total
