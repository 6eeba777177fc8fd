"""Niche overlaps and competitive asymmetries (Ranjan et al. 2024), to and from coefficients."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.community.labels import align_by_species


def _relative_coefficients(alpha: Floats) -> Floats:
    """Return ``alpha_ij / alpha_jj``, and NaN for the pairs that are not two self-limiting competitors."""
    is_self_limiting = np.diag(alpha) > 0
    competes = (alpha >= 0) & is_self_limiting
    return np.where(competes & competes.T, alpha / np.where(is_self_limiting, np.diag(alpha), 1), np.nan)


def overlap(alpha: Floats) -> Floats:
    """Return the niche overlaps ``rho_ij = sqrt(alpha_ij alpha_ji / (alpha_ii alpha_jj))``."""
    relative = _relative_coefficients(alpha)
    return np.sqrt(relative * relative.T)


def asymmetry(alpha: Floats) -> Floats:
    """Return the competitive asymmetries ``A_ij = sqrt(alpha_jj alpha_ji / (alpha_ii alpha_ij))`` (eq. 7)."""
    relative = _relative_coefficients(alpha)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(relative.T / relative)


def recentring_factors(alpha: Floats) -> Floats:
    """Return the factor for each growth rate that leaves the asymmetries purely cyclic (eq. 11)."""
    if (alpha <= 0).any():
        raise ValueError("recentring needs every coefficient to be positive, or an asymmetry is undefined")
    return np.exp(np.log(asymmetry(alpha)).mean(axis=1))


def coefficients(overlaps: ArrayLike, asymmetries: ArrayLike, species: tuple[str, ...]) -> Floats:
    """Return ``alpha_ij = rho_ij / A_ij`` with a unit diagonal, or raise if rho or A is inconsistent."""
    overlap_matrix = _pair_matrix("overlap", overlaps, species)
    asymmetry_matrix = _pair_matrix("asymmetry", asymmetries, species)
    if (overlap_matrix < 0).any() or not np.allclose(overlap_matrix, overlap_matrix.T, rtol=1e-5, atol=0):
        raise InputError(
            Argument("overlap"), " must be at least 0, and the same for i with j as for j with i"
        )
    if (asymmetry_matrix <= 0).any() or not np.allclose(asymmetry_matrix * asymmetry_matrix.T, 1, rtol=1e-5):
        raise InputError(
            Argument("asymmetry"),
            " must be positive, and that of j over i the reciprocal of that of i over j",
        )
    return overlap_matrix / asymmetry_matrix


def _pair_matrix(name: str, values: ArrayLike, species: tuple[str, ...]) -> Floats:
    """Return a matrix with a unit diagonal, from a matrix or from values for (1, 2), (2, 3) … (n, 1)."""
    count = len(species)
    given = finite_array(name, values)
    if given.shape == (count, count):
        matrix = align_by_species(name, values, {}, species)[0].copy()
    elif name == "overlap" and not given.ndim:
        matrix = np.full((count, count), given)
    elif not given.ndim or (given.shape == (3,) and count == 3):
        first = np.arange(count if count > 2 else count - 1)  # two species are one pair, not a loop
        second = (first + 1) % count
        matrix = np.ones((count, count))
        matrix[first, second] = given
        matrix[second, first] = given if name == "overlap" else 1 / np.where(given, given, 1)
    else:
        raise InputError(
            Argument(name),
            f" must be one number, a {count} × {count} matrix or, for three species, a value for each "
            f"of the pairs (1, 2), (2, 3), (3, 1); not of shape {given.shape}",
        )
    np.fill_diagonal(matrix, 1)
    return matrix
