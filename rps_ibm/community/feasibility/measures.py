"""The structural measures of Saavedra et al. (2017)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm.community.dynamics.equilibria import equilibrium_of
from rps_ibm.community.feasibility.pair_domain import AllPairs, pair_normals
from rps_ibm.community.feasibility.sphere import (
    REPLICATES,
    Estimate,
    angle,
    clipped,
    exact_share,
    sobol_batches,
    standard_error,
    unit,
)
from rps_ibm.community.lotka_volterra import Community, as_community
from rps_ibm.community.rounding import ROUNDING, snapped

Arrangement = Literal["inside", "partial", "disjoint"]
Sampler = Callable[[Floats], tuple[Floats, Floats]]

MAX_SPECIES = 200
_MIN_SAMPLES, _MAX_SAMPLES = 16 * REPLICATES, 2**24
_BATCH = 2**18  # numbers handled at once


@dataclass(frozen=True, eq=False)
class Structure:
    """The size and shape of a feasibility domain: the cone of growth rates r with ``alpha^-1 r > 0``.

    - ``omega``: the structural niche difference ``2^n p``, where p is the cone's share of the whole sphere.
      It is 1 without interactions, and can exceed 1 with facilitation. Other tools report ``sphere_share``
      (p), ``share_per_species`` (``p^(1/n)``) or ``log10_omega``.
    - ``centroid``: the mean of the columns of alpha, each scaled to length 1.
    - ``theta``: the structural fitness difference, the angle in degrees between r and the centroid.
      Any r with an angle below ``safe_theta`` is ``feasible``. Without r, these are NaN and None.
    - ``omega_all``: the size, on the scale of omega, of the domain in which every pair alone is feasible.
    - ``differential``: ``omega - omega_all``.
    - ``overlap``: the share of the feasibility domain that lies in the domain of all pairs.
    - ``arrangement``: whether it lies ``"inside"`` that domain, is ``"partial"``, or is ``"disjoint"``
      from it. This is decided by geometry, not by sampling.

    Each ``_error`` is a standard error, and 0 for an exact value.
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
        """p, the feasible share of all directions of r, negative rates included."""
        return math.ldexp(self.omega, -len(self.species))

    @property
    def share_per_species(self) -> float:
        """``p^(1/n)``, which is 1/2 without interactions."""
        return 10 ** (self.log10_omega / len(self.species)) / 2

    @property
    def differential(self) -> float:
        """``omega - omega_all``: positive if indirect effects widen the room for coexistence."""
        return self.omega - self.omega_all

    @property
    def differential_error(self) -> float:
        """A bound on its standard error, since the two estimates share their random points."""
        return self.omega_error + self.omega_all_error

    @cached_property
    def asymmetry(self) -> float:
        """The variance, with divisor n - 1, of the n omegas that remain when one species is removed."""
        if (count := len(self.species)) < 2:
            return math.nan
        rests = [unit(np.delete(np.delete(self._alpha, k, 0), k, 1), axis=0) for k in range(count)]
        omegas = [
            0 if is_singular(rest) else _scaled(_share(rest, *self._sampling), count - 1) for rest in rests
        ]
        return float(np.var(omegas, ddof=1))


def structural(community: Community | ArrayLike, *, samples: int = 2**16, seed: int = 0) -> Structure:
    """Omega, theta and the other measures of Saavedra et al. (2017), for a community or a matrix alone.

    They are exact for up to three species. Beyond, they are quasi-Monte Carlo estimates from ``samples``
    points (rounded up to a power of 2) in 16 independent replicates, and repeat for the same ``seed``.
    Omega is sampled with minimax tilting (Botev 2017), so its error stays small in proportion to it.
    """
    community = as_community(community)
    sampling = checked_sampling(samples, seed)
    if (count := len(community.species)) > MAX_SPECIES:
        raise ValueError(f"the structural measures take at most {MAX_SPECIES} species, not {count}")
    columns = regular_columns(community)
    faces, centroid = unit(np.linalg.inv(columns)), columns.mean(axis=1)
    share = _share(columns, *sampling)
    pairs, overlap, overlap_error, arrangement = _against_pairs(columns, faces, share, *sampling)
    omega, omega_all, has_rates = _scaled(share, count), _scaled(pairs, count), community.r.any()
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
        omega_all_error=omega_all * pairs.relative_error,
        overlap=overlap,
        overlap_error=overlap_error,
        arrangement=arrangement,
        _alpha=community.alpha,
        _sampling=sampling,
    )


def checked_sampling(samples: int, seed: int) -> tuple[int, int]:
    return whole_number("samples", samples, _MIN_SAMPLES, _MAX_SAMPLES), whole_number("seed", seed)


def is_feasible(community: Community) -> bool:
    return equilibrium_of(community.r, community.alpha, list(range(len(community.species)))) is not None


def is_singular(alpha: Floats) -> bool:
    sizes = np.linalg.svd(unit(alpha, axis=0), compute_uv=False)
    return bool(sizes[-1] <= ROUNDING * sizes[0])


def regular_columns(community: Community) -> Floats:
    """The edges of the feasibility domain as unit columns. If it is flat, the error names the species."""
    columns = unit(community.alpha, axis=0)
    if is_singular(columns):
        weights = np.abs(np.linalg.svd(columns)[2][-1])
        names = [repr(community.species[i]) for i in np.flatnonzero(weights > 1e-6)]
        listed = ", ".join(names[:8]) + " …" * (len(names) > 8)
        cause = f"{listed} has no effect on any species"
        if len(names) > 1:
            cause = f"the columns of {listed} are linearly dependent"
        raise ValueError(f"alpha is singular, so its feasibility domain has no volume: {cause}")
    return columns


def _scaled(share: Estimate, count: int) -> float:
    return math.exp(share.log + count * math.log(2))


def _share(columns: Floats, samples: int, seed: int) -> Estimate:
    if len(columns) <= 3:
        return Estimate.exactly(exact_share(columns.T))
    from rps_ibm.community.feasibility._tilting import TiltedCone

    sampled = Estimate.from_weights(_draw(TiltedCone(columns).sample, columns[:0], samples, seed)[0])
    rounding = np.linalg.cond(columns) * np.finfo(float).eps
    return Estimate(sampled.log, math.hypot(sampled.relative_error, rounding))


def _against_pairs(
    columns: Floats, faces: Floats, share: Estimate, samples: int, seed: int
) -> tuple[Estimate, float, float, Arrangement]:
    """The share of the sphere in which all pairs are feasible, the overlap, its error and the arrangement."""
    if len(columns) < 3:
        return share, 1.0, 0.0, "inside"
    if (domain := AllPairs(columns)).empty:
        return Estimate.exactly(0), 0.0, 0.0, "disjoint"
    normals = pair_normals(columns)
    heights = snapped(normals @ columns, np.abs(normals) @ np.abs(columns))
    is_inside = (heights >= 0).all()

    if len(columns) == 3:
        octants = [np.diag(signs) for signs in product((1.0, -1.0), repeat=3)]
        pairs = Estimate.exactly(sum(exact_share(clipped(octant, normals)) for octant in octants))
        overlap = 1.0 if is_inside else exact_share(clipped(columns.T, normals)) / math.exp(share.log)
        return pairs, min(overlap, 1.0), 0.0, "inside" if is_inside else "partial" if overlap else "disjoint"

    from rps_ibm.community.feasibility._tilting import TiltedCone

    log_weights, hits = _draw(domain.sample, faces, samples, seed)
    pairs = Estimate.from_weights(log_weights)
    if is_inside:
        return pairs, 1.0, 0.0, "inside"
    # The common part is found more often from within the smaller domain.
    if pairs.log < share.log:
        ratio, ratio_error = math.exp(pairs.log - share.log), pairs.relative_error + share.relative_error
    else:
        log_weights, hits = _draw(TiltedCone(columns).sample, normals, samples, seed)
        ratio, ratio_error = 1.0, 0.0
    if not hits.any() and not _is_solvable(heights):
        return pairs, 0.0, 0.0, "disjoint"
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.mean()
    part = float((weights * hits).mean())
    # Where hits or misses are rare, the replicates may all agree by chance: allow for one more point.
    spread = standard_error((weights * (hits - part)).mean(axis=1))
    error = math.hypot(spread, weights.max() / weights.size, part * ratio_error)
    return pairs, min(ratio * part, 1.0), ratio * error, "partial"


def _draw(sample: Sampler, normals: Floats, samples: int, seed: int) -> tuple[Floats, Flags]:
    """Log weights, and which points have ``normals @ r > 0``, with a row for each replicate."""
    step = max(_BATCH // max(normals.shape), 256)
    log_weights, hits = [], []
    for uniform in sobol_batches(normals.shape[1], samples, seed):
        for start in range(0, uniform.shape[1], step):
            points, log_weight = sample(uniform[:, start : start + step])
            log_weights.append(log_weight)
            hits.append((normals @ points > 0).all(axis=0))
    return np.concatenate(log_weights).reshape(REPLICATES, -1), np.concatenate(hits).reshape(REPLICATES, -1)


def _is_solvable(heights: Floats) -> bool:
    """Whether some positive densities x have ``heights @ x > 0``."""
    if (heights <= 0).all(axis=1).any():
        return False
    from scipy.optimize import linprog

    rows = unit(unit(heights, axis=0))
    return linprog(np.zeros(rows.shape[1]), A_ub=-rows, b_ub=-np.ones(len(rows)), bounds=(1, None)).success
