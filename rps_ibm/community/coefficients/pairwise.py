"""Niche overlaps and competitive asymmetries (Ranjan et al. 2024), to and from coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array
from rps_ibm.community.labels import aligned


def relative(alpha: Floats) -> Floats:
    """``alpha_ij / alpha_jj``, and NaN for the pairs that are not two self-limiting competitors."""
    limited = np.diag(alpha) > 0
    competing = (alpha >= 0) & limited
    return np.where(competing & competing.T, alpha / np.where(limited, np.diag(alpha), 1), np.nan)


def overlap(alpha: Floats) -> Floats:
    effect = relative(alpha)
    return np.sqrt(effect * effect.T)


def asymmetry(alpha: Floats) -> Floats:
    effect = relative(alpha)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(effect.T / effect)


def recentring(alpha: Floats) -> Floats:
    """The factor for each growth rate that leaves the asymmetries purely cyclic."""
    if (alpha <= 0).any():
        raise ValueError("recentring needs every coefficient to be positive, or an asymmetry is undefined")
    return np.exp(np.log(asymmetry(alpha)).mean(axis=1))


def coefficients(overlaps: Any, asymmetries: Any, species: tuple[str, ...]) -> Floats:
    """``alpha_ij = rho_ij / A_ij``, with a unit diagonal."""
    rho = _pair_matrix("overlap", overlaps, species)
    lean = _pair_matrix("asymmetry", asymmetries, species)
    if (rho < 0).any() or not np.allclose(rho, rho.T, rtol=1e-5, atol=0):
        raise ValueError("overlap must be at least 0, and the same for i with j as for j with i")
    if (lean <= 0).any() or not np.allclose(lean * lean.T, 1, rtol=1e-5):
        raise ValueError(
            "asymmetry must be positive, and that of j over i the reciprocal of that of i over j"
        )
    return rho / lean


def _pair_matrix(name: str, values: Any, species: tuple[str, ...]) -> Floats:
    """A matrix with a unit diagonal, from a matrix or from values for the pairs (1, 2), (2, 3) … (n, 1)."""
    count = len(species)
    given = finite_array(name, values)
    if given.shape == (count, count):
        matrix = aligned(name, values, {}, species)[0].copy()
    elif name == "overlap" and not given.ndim:
        matrix = np.full((count, count), given)
    elif not given.ndim or (given.shape == (3,) and count == 3):
        first = np.arange(count if count > 2 else count - 1)
        matrix = np.ones((count, count))
        matrix[first, (first + 1) % count] = given
        matrix[(first + 1) % count, first] = given if name == "overlap" else 1 / np.where(given, given, 1)
    else:
        raise ValueError(
            f"{name} must be one number, a {count} × {count} matrix or, for three species, a value for each "
            f"of the pairs (1, 2), (2, 3), (3, 1); not of shape {given.shape}"
        )
    np.fill_diagonal(matrix, 1)
    return matrix
