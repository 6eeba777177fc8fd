"""The scheme of `Etdrk4` without transforms, where L is a sum of second differences on a grid.

Write ``L = rho (S - 1)``, where S is a weighted mean of a point's neighbours. Each weight of the scheme is a
function of S, whose Chebyshev series converges in a few terms unless the step is long beside ``1 / rho``.
Unlike a transform, a stencil rounds each point by its own size, so the faintest tail of a field is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rps_ibm._jit import kernel, subroutine
from rps_ibm._parameters import Floats
from rps_ibm.continuum._etdrk4 import unit_weights

STAGES = 4
_NODES = 128
_TOLERANCE = 1e-9  # of the series, relative to what a step changes
_NEGLIGIBLE = 1e-200  # the stages spread this further, and subnormal numbers can be very slow


class Stencil(NamedTuple):
    """A flat grid with a border of ``ghosts``, each a copy of its point in ``originals``."""

    strides: NDArray[np.intp]
    shares: Floats  # of each neighbour in S
    rho: float
    ghosts: NDArray[np.uintp]
    originals: NDArray[np.uintp]


class Series(NamedTuple):
    """Chebyshev coefficients of the weights Q, and of ``f1 + 4 f2 + f3``, ``2 f2`` and ``f3``."""

    half: Floats
    whole: Floats


class Border:
    """Lays out fields for second differences with the coefficient ``rates[axis]``, which is ``D / dx²``."""

    def __init__(self, shape: tuple[int, ...], rates: Floats, periodic: bool) -> None:
        coupled = [axis for axis in range(len(shape)) if shape[axis] > 1] or [0]
        widths = [(int(axis in coupled),) * 2 for axis in range(len(shape))]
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

    def added(self, field: Floats) -> Floats:
        return np.take(field.reshape(len(field), -1), self._copied.ravel(), axis=1)

    def removed(self, rows: Floats) -> Floats:
        return rows.reshape(len(rows), *self._copied.shape)[(slice(None), *self._inside)]


def series(rho: float, length: float) -> Series:
    """The weights for a step of ``length``. The series are only good while ``rho * length`` is below 300."""
    nodes = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
    q, f1, f2, f3 = unit_weights(length * rho * (nodes - 1))
    terms = fft.dct([q, f1 + 4 * f2 + f3, 2 * f2, f3]) / _NODES
    terms[:, 0] /= 2
    return Series(length * _truncated(terms[:1]), length * _truncated(terms[1:]))


def _truncated(terms: Floats) -> Floats:
    count = max(2, np.flatnonzero(np.abs(terms).max(axis=0) > _TOLERANCE)[-1] + 1)
    kept = terms[:, :count].copy()
    kept[:, 0] += terms[:, count:].sum(axis=1)  # a field's mean is then stepped exactly
    return kept


@kernel(fastmath={"contract"})
def take_stage(
    stage: int, stencil: Stencil, weights: Series, states: Floats, forcings: Floats, work: Floats
) -> None:
    """Write the next of ``states``, which are v, a, b, c and then v again. The caller then writes its N.

    ``forcings`` holds N of each state, and ``work`` five rows. `Etdrk4`'s formulas are rearranged to::

        a = v + Q (L v + N(v)),   b = v + Q (L v + N(a)),   c = a + Q (L a + 2 N(b) - N(v))
        v(t + h) = v + (f1 + 4 f2 + f3) (L v + N(v)) + 2 f2 (N(a) + N(b) - 2 N(v)) + f3 (N(c) - N(v))
    """
    points, first, second, third, change = work.shape[1], work[0], work[1], work[2], work[3]
    for row in range(states.shape[1]):
        at_v, at_a, at_b, at_c = forcings[0, row], forcings[1, row], forcings[2, row], forcings[3, row]
        base, out = states[int(stage == 2), row], states[(stage + 1) % STAGES, row]
        if stage == 2:
            for k in range(points):
                first[k] = at_v[k] - 2 * at_b[k]
        else:
            forcing = at_a if stage == 1 else at_v
            for k in range(points):
                first[k] = -forcing[k]
        _recur(stencil, first, stencil.rho, base, -stencil.rho, base)
        if stage < 3:
            _clenshaw(stencil, weights.half, work)
            for k in range(points):
                out[k] = base[k] + change[k]
        else:
            for k in range(points):
                second[k] = at_a[k] + at_b[k] - 2 * at_v[k]
                third[k] = at_c[k] - at_v[k]
            _clenshaw(stencil, weights.whole, work)
            for k in range(points):
                new = out[k] + change[k]
                out[k] = 0.0 if abs(new) < _NEGLIGIBLE else new


@subroutine
def _clenshaw(stencil: Stencil, terms: Floats, work: Floats) -> None:
    """Apply each series in ``terms`` to its row of ``work``, and leave the sum in the fourth row."""
    last, several = terms.shape[1] - 1, len(terms) > 1
    first, second, third, old, new = work[0], work[1], work[2], work[4 - last % 2], work[3 + last % 2]
    for k in range(len(new)):
        old[k] = new[k] = 0.0
    for degree in range(last, -1, -1):
        if several:
            of_second, of_third = terms[1, degree], terms[2, degree]
            for k in range(len(new)):
                new[k] -= of_second * second[k] + of_third * third[k]
        _recur(stencil, new, 2.0 if degree else 1.0, old, terms[0, degree], first)
        old, new = new, old


@subroutine
def _recur(stencil: Stencil, new: Floats, scale: float, old: Floats, factor: float, source: Floats) -> None:
    """``new = scale S old - new + factor source``."""
    strides, shares = stencil.strides, stencil.shares
    start = strides[0]
    out, added = new[start:-start], source[start:]
    u, before, after = scale * shares[0], old, old[2 * start :]
    if len(strides) == 1:
        for k in range(len(out)):
            out[k] = u * (before[k] + after[k]) + (factor * added[k] - out[k])
    else:
        v, left, right = scale * shares[1], old[start - strides[1] :], old[start + strides[1] :]
        for k in range(len(out)):
            out[k] = u * (before[k] + after[k]) + v * (left[k] + right[k]) + (factor * added[k] - out[k])
    if len(strides) == 3:
        w, left, right = scale * shares[2], old[start - strides[2] :], old[start + strides[2] :]
        for k in range(len(out)):
            out[k] += w * (left[k] + right[k])
    for k in range(len(stencil.ghosts)):
        new[stencil.ghosts[k]] = new[stencil.originals[k]]
