"""Exact solid angles in up to three dimensions, and the random points for estimates in more."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.community.rounding import ROUNDING

REPLICATES = 16  # independent sets of points, whose scatter gives the standard error
_CACHED_NUMBERS = 2**18  # for so few, scrambling costs more than using them


@dataclass(frozen=True)
class SphereShare:
    """A share of the sphere as its logarithm, which cannot underflow, and its relative standard error."""

    log: float
    relative_error: float = 0.0

    @classmethod
    def exactly(cls, share: float) -> SphereShare:
        """Return a share that has no error."""
        return cls(math.log(share) if share > 0 else -math.inf)

    @classmethod
    def from_weights(cls, log_weights: Floats) -> SphereShare:
        """Return the estimate from the logarithms of importance weights, with a row for each replicate."""
        largest = log_weights.max()
        means = np.exp(log_weights - largest).mean(axis=1)
        return cls(float(largest + np.log(means.mean())), standard_error(means) / float(means.mean()))


def standard_error(replicates: Floats) -> float:
    """Return the standard error of the mean of independent ``replicates``."""
    return float(replicates.std(ddof=1) / math.sqrt(len(replicates)))


def sobol_batches(dimension: int, samples: int, seed: int) -> Iterable[Floats]:
    """Return batches of points inside the unit cube, as columns, one replicate after another.

    Each replicate is an independently scrambled Sobol set.
    """
    power = math.ceil(math.log2(samples / REPLICATES))
    if REPLICATES * dimension * 2**power <= _CACHED_NUMBERS:
        return [_cached_sobol_points(dimension, power, seed)]
    return _sobol_batches_afresh(dimension, power, seed)


def _sobol_batches_afresh(dimension: int, power: int, seed: int) -> Iterator[Floats]:
    from scipy.stats import qmc

    step = min(2**power, _CACHED_NUMBERS // 16)
    for replicate in range(REPLICATES):
        engine = qmc.Sobol(dimension, bits=30, seed=np.random.default_rng([seed, replicate]))
        for _ in range(2**power // step):
            yield np.ascontiguousarray(engine.random(step).T) + 2.0**-31


@lru_cache(maxsize=4)
def _cached_sobol_points(dimension: int, power: int, seed: int) -> Floats:
    return np.hstack(list(_sobol_batches_afresh(dimension, power, seed)))


def unit(vectors: NDArray[np.floating], axis: int = -1) -> Floats:
    """Return the vectors scaled to length 1, without overflow. A zero vector stays zero."""
    largest = np.abs(vectors).max(axis=axis, keepdims=True)
    scaled = vectors / np.where(largest > 0, largest, 1)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=axis, keepdims=True), 1)


def angle(first: Floats, second: Floats) -> float:
    """Return the angle between two unit vectors. Unlike the arc cosine, this is accurate near 0 and pi."""
    return 2 * math.atan2(np.linalg.norm(first - second), np.linalg.norm(first + second))


def exact_share(corners: Floats) -> float:
    """Return the share of the sphere in the convex cone with these unit vectors as rows, in order round it.

    In three dimensions a triangle has the solid angle ``2 atan(|det| / (1 + a.b + b.c + c.a))``, by the
    formula of Van Oosterom and Strackee (1983).
    """
    dimension = corners.shape[1]
    if dimension == 1:
        return 0.5
    if dimension == 2:
        return angle(*corners) / (2 * math.pi)
    total = 0.0
    for last in range(2, len(corners)):
        a, b, c = triangle = corners[[0, last - 1, last]]
        total += 2 * math.atan2(abs(np.linalg.det(triangle)), 1 + a @ b + b @ c + c @ a)
    return total / (4 * math.pi)


def clip_polygon(corners: Floats, normals: Floats) -> Floats:
    """Return the corners of the part of a spherical polygon with ``normals @ r > 0``; none if it is flat."""
    for normal in normals:
        margins = corners @ normal
        margins[np.abs(margins) <= ROUNDING * (np.abs(corners) @ np.abs(normal))] = 0
        if margins.max() <= 0:
            return corners[:0]
        if margins.min() < 0:
            kept = []
            for here in range(len(corners)):
                before, now = margins[here - 1], margins[here]
                if min(before, now) < 0 < max(before, now):
                    kept.append(abs(now) * corners[here - 1] + abs(before) * corners[here])
                if now >= 0:
                    kept.append(corners[here])
            corners = unit(np.array(kept))
    return corners
