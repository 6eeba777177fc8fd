"""Fourth-order exponential time differencing for ``v' = L v + N(v)``, where L is diagonal."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.jit import kernel

Modes = NDArray[np.inexact]  # real or complex

_CONTOUR = 2 * np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
_POWERS = 18
_NEARLY_SUBNORMAL = 1e-290  # arithmetic on subnormal numbers can be a hundred times slower


class Etdrk4:
    """Steps of one length by the scheme of Cox and Matthews (2002).

    With ``z = h L``, ``E = exp(z / 2)`` and ``Q = (E - 1) / L``::

        a = E v + Q N(v),   b = E v + Q N(a),   c = E a + Q (2 N(b) - N(v))
        v(t + h) = E² v + f1 N(v) + 2 f2 (N(a) + N(b)) + f3 N(c)

    ``linear`` is the diagonal of L, real or complex. A state has a column for each of its entries, and
    any number of rows.
    """

    def __init__(self, linear: Modes, length: float) -> None:
        z, position = np.unique(length * linear, return_inverse=True)
        weights = np.vstack([np.exp(z / 2), length * unit_weights(z)])
        self._weights = np.ascontiguousarray(weights[:, position])

    def step(
        self, state: Modes, forcing: Modes, nonlinear: Callable[..., object], work: Modes, out: Modes
    ) -> None:
        """Write the next state to ``out``.

        ``nonlinear(v)`` overwrites v with N(v), ``forcing`` is N(state), and ``work`` holds two states.
        """
        at_a, at_b = work[0], work[1]
        _half_step(self._weights, state, forcing, at_a)
        nonlinear(at_a)
        _half_step(self._weights, state, at_a, at_b)
        nonlinear(at_b)
        _two_half_steps(self._weights, state, forcing, at_b, out)
        nonlinear(out)
        _combine(self._weights, state, forcing, at_a, at_b, out)


def unit_weights(z: Modes) -> Modes:
    """Return Q, f1, f2 and f3 for a step of 1.

    Near 0 their formulas cancel, so there each is a Cauchy integral by the trapezoidal rule (Kassam and
    Trefethen 2005). One circle serves every z, with its kernel ``1 / (t - z)`` expanded in powers of z.
    """
    weights = np.empty((4, len(z)), dtype=z.dtype)
    small = np.abs(z) < 1
    weights[:, ~small] = _formulas(z[~small])
    moments = (_formulas(_CONTOUR) @ np.vander(1 / _CONTOUR, _POWERS)).real / len(_CONTOUR)
    weights[:, small] = moments @ np.vander(z[small], _POWERS).T
    return weights


def _formulas(z: Modes) -> Modes:
    """Return Q, f1, f2 and f3 for a step of 1, by their closed forms."""
    half = np.exp(z / 2)
    whole, w = half * half, 1 / z
    return np.array(
        [
            w * (half - 1),
            w * (whole * (1 - 3 * w + 4 * w * w) - w - 4 * w * w),
            w * w * (whole * (1 - 2 * w) + 1 + 2 * w),
            w * (whole * (4 * w - 1) * w - 1 - 3 * w - 4 * w * w),
        ]
    )


@kernel
def _half_step(weights: Modes, state: Modes, forcing: Modes, out: Modes) -> None:
    """Write ``E v + Q N``, which is a or b."""
    for i in range(state.shape[0]):
        for k in range(state.shape[1]):
            out[i, k] = weights[0, k] * state[i, k] + weights[1, k] * forcing[i, k]


@kernel
def _two_half_steps(weights: Modes, state: Modes, forcing: Modes, at_b: Modes, out: Modes) -> None:
    """Write c."""
    for i in range(state.shape[0]):
        for k in range(state.shape[1]):
            a = weights[0, k] * state[i, k] + weights[1, k] * forcing[i, k]
            out[i, k] = weights[0, k] * a + weights[1, k] * (2 * at_b[i, k] - forcing[i, k])


@kernel
def _combine(weights: Modes, state: Modes, forcing: Modes, at_a: Modes, at_b: Modes, at_c: Modes) -> None:
    """Overwrite N(c) with the next state."""
    for i in range(state.shape[0]):
        for k in range(state.shape[1]):
            new = (
                weights[0, k] * weights[0, k] * state[i, k]
                + weights[2, k] * forcing[i, k]
                + 2 * weights[3, k] * (at_a[i, k] + at_b[i, k])
                + weights[4, k] * at_c[i, k]
            )
            at_c[i, k] = 0 if abs(new) < _NEARLY_SUBNORMAL else new
