"""Linear algebra that tells an exact zero from a small number, whatever the units."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats

ROUNDING = 1e-12  # a difference this small, relative to its terms, is an exact zero


def snapped(value: Floats, scale: Floats | float) -> Floats:
    """Return ``value`` with exact zeros where it is within rounding of zero, for terms of size ``scale``."""
    return np.where(np.abs(value) <= ROUNDING * scale, 0.0, value)


def accurate_eigenvalues(jacobian: Floats, is_invertible: bool) -> NDArray[np.complex128]:
    """Return the eigenvalues, largest in modulus first, with real parts of rounding size set to zero.

    Rounding in the fast ones swamps those that are far slower, so these are taken from the inverse.
    """
    values = np.linalg.eigvals(jacobian).astype(complex)
    values = values[np.argsort(-np.abs(values))]
    error_scale = np.full(len(values), np.abs(values).max(initial=0))
    if is_invertible and len(values) and abs(values[-1]) < 1e-4 * error_scale[0]:
        row_scales = np.abs(jacobian).max(axis=1)
        inverse = np.linalg.inv(jacobian / row_scales[:, None]) / row_scales
        reciprocals = np.linalg.eigvals(inverse).astype(complex)
        reciprocals = reciprocals[np.argsort(np.abs(reciprocals))]
        is_slow = np.abs(reciprocals) ** 2 * error_scale > abs(reciprocals[-1])
        values[is_slow] = 1 / reciprocals[is_slow]
        error_scale[is_slow] = np.abs(values[is_slow]) ** 2 * abs(reciprocals[-1])
    values.real = snapped(values.real, error_scale)
    return values


def has_defective_zero_eigenvalue(jacobian: Floats) -> bool:
    """Return whether the eigenvalue zero lacks an eigenvector.

    A step off a continuum of equilibria then sets off a steady drift along it.
    """
    row_scales = largest_magnitudes(jacobian, axis=1)[:, None]
    left, singular_values, right = np.linalg.svd(jacobian / row_scales)
    null = singular_values <= ROUNDING * singular_values[0]
    if not null.any() or row_scales.max() > 1e6 * row_scales.min():
        return False
    overlap = right[null] @ (left[:, null] * row_scales.min() / row_scales)
    return bool(np.linalg.svd(overlap, compute_uv=False)[-1] < 100 * ROUNDING)


def solve_where_possible(matrix: Floats, columns: Floats) -> tuple[Floats, Flags]:
    """Return the least-squares x of ``matrix x = columns``, and which of the columns it solves exactly.

    The matrix may be singular.
    """
    row_scales = largest_magnitudes(matrix, axis=1)[:, None]
    column_scales = largest_magnitudes(matrix / row_scales, axis=0)
    scaled, wanted = matrix / row_scales / column_scales, columns / row_scales
    solution = np.linalg.lstsq(scaled, wanted, rcond=ROUNDING)[0]
    residuals = np.abs(scaled @ solution - wanted).max(axis=0, initial=0)
    terms = (np.abs(scaled) @ np.abs(solution) + np.abs(wanted)).max(axis=0, initial=0)
    return solution / column_scales[:, None], residuals <= ROUNDING * terms


def largest_magnitudes(matrix: Floats, axis: int) -> Floats:
    """Return the largest absolute value along ``axis``, or 1 where all are zero, to scale a matrix by."""
    sizes = np.abs(matrix).max(axis=axis, initial=0)
    return np.where(sizes > 0, sizes, 1)
