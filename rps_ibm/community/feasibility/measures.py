"""The structural measures of Saavedra et al. (2017)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm.community.dynamics.feasible_points import equilibrium_densities
from rps_ibm.community.feasibility.pair_domain import PairDomain, pair_normals
from rps_ibm.community.feasibility.sphere import (
    REPLICATES,
    SphereShare,
    angle,
    clip_polygon,
    exact_share,
    sobol_batches,
    standard_error,
    unit,
)
from rps_ibm.community.lotka_volterra import Community, as_community
from rps_ibm.community.rounding import ROUNDING, snapped

Arrangement = Literal["inside", "partial", "disjoint"]
# From uniform numbers to points of a domain, as columns, and their log weights.
Sampler = Callable[[Floats], tuple[Floats, Floats]]

MAX_MEASURED_SPECIES = 200
_MIN_SAMPLES, _MAX_SAMPLES = 16 * REPLICATES, 2**24
_NUMBERS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Structure:
    """The size and shape of a feasibility domain: the cone of growth rates r with ``alpha^-1 r > 0``.

    `structural` returns it. The measures are those of Saavedra et al. (2017). Each ``_error`` is a standard
    error, and 0 for an exact value.

    Attributes:
        species: The community's names.
        omega: The structural niche difference ``2^n p``, where p is the cone's share of the whole sphere. It
            is 1 without interactions, and can exceed 1 with facilitation. Other tools report ``sphere_share``
            (p), ``share_per_species`` (``p^(1/n)``) or ``log10_omega``.
        centroid: The mean of the columns of alpha, each scaled to length 1.
        theta: The structural fitness difference: the angle in degrees between r and the centroid, or NaN
            without r.
        safe_theta: The angle below which any r is feasible.
        feasible: Whether all species have a positive equilibrium, or None without r.
        omega_all: The size, on the scale of omega, of the domain in which every pair alone is feasible.
        overlap: The share of the feasibility domain that lies in the domain of all pairs.
        arrangement: Whether it lies ``"inside"`` that domain, is ``"partial"``, or is ``"disjoint"`` from it.
            This is decided by geometry, not by sampling.
    """

    species: tuple[str, ...]
    omega: float
    omega_error: float
    log10_omega: float
    centroid: Floats
    theta: float
    safe_theta: float
    feasible: bool | None
    omega_all: float
    omega_all_error: float
    overlap: float
    overlap_error: float
    arrangement: Arrangement
    _alpha: Floats = field(repr=False)
    _sampling: tuple[int, int] = field(repr=False)

    @property
    def sphere_share(self) -> float:
        """Return p, the feasible share of all directions of r, negative rates included."""
        return math.ldexp(self.omega, -len(self.species))

    @property
    def share_per_species(self) -> float:
        """Return ``p^(1/n)``, which is 1/2 without interactions."""
        return 10 ** (self.log10_omega / len(self.species)) / 2

    @property
    def differential(self) -> float:
        """Return ``omega - omega_all``: positive if indirect effects widen the room for coexistence."""
        return self.omega - self.omega_all

    @property
    def differential_error(self) -> float:
        """Return a bound on the differential's standard error, as its two terms share random points."""
        return self.omega_error + self.omega_all_error

    @cached_property
    def asymmetry(self) -> float:
        """Return the variance, with divisor n - 1, of the n omegas with one species removed."""
        if (count := len(self.species)) < 2:
            return math.nan
        submatrices = [unit(np.delete(np.delete(self._alpha, k, 0), k, 1), axis=0) for k in range(count)]
        omegas = [
            0 if is_singular(submatrix) else _omega_of(_share_of_cone(submatrix, *self._sampling), count - 1)
            for submatrix in submatrices
        ]
        return float(np.var(omegas, ddof=1))


def structural(community: Community | ArrayLike, *, samples: int = 2**16, seed: int = 0) -> Structure:
    """Return omega, theta and the other structural measures of Saavedra et al. (2017), as a `Structure`.

    They are exact for up to three species. Beyond, they are quasi-Monte Carlo estimates in 16 independent
    replicates. Omega is sampled with minimax tilting (Botev 2017), so its error stays small in proportion.

    Args:
        community: A `Community` of up to 200 species, or its matrix alone, which gives no theta.
        samples: The number of points in all, which is rounded up to a power of 2.
        seed: The same seed gives the same estimates.

    Raises:
        ValueError: If the matrix is singular, so that the domain has no volume.
    """
    community = as_community(community)
    sampling = checked_sampling(samples, seed)
    if (count := len(community.species)) > MAX_MEASURED_SPECIES:
        raise ValueError(f"the structural measures take at most {MAX_MEASURED_SPECIES} species, not {count}")
    columns = domain_edges(community)
    faces, centroid = unit(np.linalg.inv(columns)), columns.mean(axis=1)
    share = _share_of_cone(columns, *sampling)
    comparison = _compare_with_pairs(columns, faces, share, *sampling)
    omega, omega_all = _omega_of(share, count), _omega_of(comparison.pair_share, count)
    has_rates = community.r.any()
    return Structure(
        species=community.species,
        omega=omega,
        omega_error=omega * share.relative_error,
        log10_omega=share.log / math.log(10) + count * math.log10(2),
        centroid=centroid,
        theta=math.degrees(angle(unit(community.r), unit(centroid))) if has_rates else math.nan,
        safe_theta=math.degrees(math.asin(np.clip((faces @ unit(centroid)).min(), 0, 1))),
        feasible=is_feasible(community) if has_rates else None,
        omega_all=omega_all,
        omega_all_error=omega_all * comparison.pair_share.relative_error,
        overlap=comparison.overlap,
        overlap_error=comparison.overlap_error,
        arrangement=comparison.arrangement,
        _alpha=community.alpha,
        _sampling=sampling,
    )


def checked_sampling(samples: int, seed: int) -> tuple[int, int]:
    """Return the number of samples and the seed as whole numbers, or raise if they are out of range."""
    return whole_number("samples", samples, _MIN_SAMPLES, _MAX_SAMPLES), whole_number("seed", seed)


def is_feasible(community: Community) -> bool:
    """Return whether all the species have an equilibrium with positive densities."""
    everyone = list(range(len(community.species)))
    return equilibrium_densities(community.r, community.alpha, everyone) is not None


def is_singular(alpha: Floats) -> bool:
    """Return whether the columns of alpha are linearly dependent, to within rounding."""
    singular_values = np.linalg.svd(unit(alpha, axis=0), compute_uv=False)
    return bool(singular_values[-1] <= ROUNDING * singular_values[0])


def domain_edges(community: Community) -> Floats:
    """Return the edges of the feasibility domain as unit columns, or raise if it is flat."""
    columns = unit(community.alpha, axis=0)
    if is_singular(columns):
        weights = np.abs(np.linalg.svd(columns)[2][-1])
        names = [repr(community.species[i]) for i in np.flatnonzero(weights > 1e-6)]
        listed = ", ".join(names[:8])
        if len(names) > 8:
            listed += " …"
        if len(names) > 1:
            cause = f"the columns of {listed} are linearly dependent"
        else:
            cause = f"{listed} has no effect on any species"
        raise ValueError(f"alpha is singular, so its feasibility domain has no volume: {cause}")
    return columns


def _omega_of(share: SphereShare, count: int) -> float:
    """Return ``2^n p`` for the share p of the sphere of ``count`` species."""
    return math.exp(share.log + count * math.log(2))


def _share_of_cone(columns: Floats, samples: int, seed: int) -> SphereShare:
    """Return the share of the sphere that the unit ``columns`` span: exact for up to three species."""
    if len(columns) <= 3:
        return SphereShare.exactly(exact_share(columns.T))
    from rps_ibm.community.feasibility._tilting import TiltedCone

    no_normals = np.empty((0, len(columns)))
    log_weights, _ = _sample_domain(TiltedCone(columns).sample, no_normals, samples, seed)
    sampled = SphereShare.from_weights(log_weights)
    rounding = np.linalg.cond(columns) * np.finfo(float).eps
    return SphereShare(sampled.log, math.hypot(sampled.relative_error, rounding))


class _PairComparison(NamedTuple):
    """The domain in which all pairs are feasible, and how the feasibility domain lies against it."""

    pair_share: SphereShare
    overlap: float
    overlap_error: float
    arrangement: Arrangement


def _compare_with_pairs(
    columns: Floats, faces: Floats, share: SphereShare, samples: int, seed: int
) -> _PairComparison:
    """Return how a cone, with edges ``columns`` and inward normals ``faces``, meets the pairs' domain."""
    if len(columns) < 3:
        return _PairComparison(share, 1.0, 0.0, "inside")
    if (domain := PairDomain(columns)).empty:
        return _PairComparison(SphereShare.exactly(0), 0.0, 0.0, "disjoint")
    normals = pair_normals(columns)
    edge_margins = snapped(normals @ columns, np.abs(normals) @ np.abs(columns))
    is_inside = (edge_margins >= 0).all()

    if len(columns) == 3:
        octants = [np.diag(signs) for signs in product((1.0, -1.0), repeat=3)]
        pairs = SphereShare.exactly(sum(exact_share(clip_polygon(octant, normals)) for octant in octants))
        if is_inside:
            return _PairComparison(pairs, 1.0, 0.0, "inside")
        overlap = exact_share(clip_polygon(columns.T, normals)) / math.exp(share.log)
        return _PairComparison(pairs, min(overlap, 1.0), 0.0, "partial" if overlap > 0 else "disjoint")

    from rps_ibm.community.feasibility._tilting import TiltedCone

    log_weights, hits = _sample_domain(domain.sample, faces, samples, seed)
    pairs = SphereShare.from_weights(log_weights)
    if is_inside:
        return _PairComparison(pairs, 1.0, 0.0, "inside")
    # The common part is found more often from within the smaller domain.
    if pairs.log < share.log:
        ratio, ratio_error = math.exp(pairs.log - share.log), pairs.relative_error + share.relative_error
    else:
        log_weights, hits = _sample_domain(TiltedCone(columns).sample, normals, samples, seed)
        ratio, ratio_error = 1.0, 0.0
    if not hits.any() and not _has_positive_solution(edge_margins):
        return _PairComparison(pairs, 0.0, 0.0, "disjoint")
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.mean()
    hit_share = float((weights * hits).mean())
    # Where hits or misses are rare, the replicates may all agree by chance: allow for one more point.
    spread = standard_error((weights * (hits - hit_share)).mean(axis=1))
    error = math.hypot(spread, weights.max() / weights.size, hit_share * ratio_error)
    return _PairComparison(pairs, min(ratio * hit_share, 1.0), ratio * error, "partial")


def _sample_domain(sample: Sampler, normals: Floats, samples: int, seed: int) -> tuple[Floats, Flags]:
    """Return the points' log weights, and which have ``normals @ r > 0``, with a row for each replicate."""
    step = max(_NUMBERS_AT_ONCE // max(normals.shape), 256)
    log_weights, hits = [], []
    for uniform in sobol_batches(normals.shape[1], samples, seed):
        for start in range(0, uniform.shape[1], step):
            points, log_weight = sample(uniform[:, start : start + step])
            log_weights.append(log_weight)
            hits.append((normals @ points > 0).all(axis=0))
    return np.concatenate(log_weights).reshape(REPLICATES, -1), np.concatenate(hits).reshape(REPLICATES, -1)


def _has_positive_solution(edge_margins: Floats) -> bool:
    """Return whether some positive densities x have ``edge_margins @ x > 0``."""
    if (edge_margins <= 0).all(axis=1).any():
        return False
    from scipy.optimize import linprog

    rows = unit(unit(edge_margins, axis=0))
    return linprog(np.zeros(rows.shape[1]), A_ub=-rows, b_ub=-np.ones(len(rows)), bounds=(1, None)).success
