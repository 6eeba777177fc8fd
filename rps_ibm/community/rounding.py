"""Linear algebra that tells an exact zero from a small number, whatever the units."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats

ROUNDING = 1e-12  # a difference this small, relative to its terms, is an exact zero


def snapped(value: Floats, scale: Floats | float) -> Floats:
    return np.where(np.abs(value) <= ROUNDING * scale, 0.0, value)


def spectrum(jacobian: Floats, regular: bool) -> NDArray[np.complex128]:
    """Eigenvalues, with real parts of zero where only rounding says otherwise.

    Rounding in the fast ones swamps those that are far slower, so these are taken from the inverse.
    """
    values = np.linalg.eigvals(jacobian).astype(complex)
    values = values[np.argsort(-np.abs(values))]
    scale = np.full(len(values), np.abs(values).max(initial=0))
    if regular and len(values) and abs(values[-1]) < 1e-4 * scale[0]:
        rows = np.abs(jacobian).max(axis=1)
        times = np.linalg.eigvals(np.linalg.inv(jacobian / rows[:, None]) / rows).astype(complex)
        times = times[np.argsort(np.abs(times))]
        slow = np.abs(times) ** 2 * scale > abs(times[-1])
        values[slow] = 1 / times[slow]
        scale[slow] = np.abs(values[slow]) ** 2 * abs(times[-1])
    values.real = snapped(values.real, scale)
    return values


def shears(jacobian: Floats) -> bool:
    """Whether a step off a continuum sets off a steady drift along it: its zero eigenvalue is defective."""
    rows = largest(jacobian, axis=1)[:, None]
    left, sizes, right = np.linalg.svd(jacobian / rows)
    if not (null := sizes <= ROUNDING * sizes[0]).any() or rows.max() > 1e6 * rows.min():
        return False
    overlap = right[null] @ (left[:, null] * rows.min() / rows)
    return bool(np.linalg.svd(overlap, compute_uv=False)[-1] < 100 * ROUNDING)


def combination(matrix: Floats, columns: Floats) -> tuple[Floats, Flags]:
    """The x of ``matrix x = columns``, and for which columns there is one. The matrix may be singular."""
    rows = largest(matrix, axis=1)[:, None]
    units = largest(matrix / rows, axis=0)
    scaled, wanted = matrix / rows / units, columns / rows
    solution = np.linalg.lstsq(scaled, wanted, rcond=ROUNDING)[0]
    misses = np.abs(scaled @ solution - wanted).max(axis=0, initial=0)
    terms = (np.abs(scaled) @ np.abs(solution) + np.abs(wanted)).max(axis=0, initial=0)
    return solution / units[:, None], misses <= ROUNDING * terms


def largest(matrix: Floats, axis: int) -> Floats:
    sizes = np.abs(matrix).max(axis=axis, initial=0)
    return np.where(sizes > 0, sizes, 1)
