"""The domain of growth rates in which every pair of species, on its own, is feasible."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.community.feasibility.sphere import unit
from rps_ibm.community.rounding import ROUNDING

Normal = tuple[float, float]  # (a, b) for the pair i < j stands for a r_i + b r_j > 0

_NEGLIGIBLE = 1e-50  # distant niches overlap by so little that dividing by it would overflow


def _pair_faces(alpha: Floats) -> Floats:
    """Return the inward unit normals of each pair's cone, of shape (pairs, 2, 2).

    The pairs are (0, 1), (0, 2) … The normals are zero for a singular pair, which is never feasible.
    """
    pairs = np.transpose(np.triu_indices(len(alpha), 1))
    edges = unit(alpha[pairs[:, :, None], pairs[:, None, :]], axis=1)
    (a, b), (c, d) = np.where(np.abs(edges) < _NEGLIGIBLE, 0, edges).transpose(1, 2, 0)
    sign = np.sign(a * d - b * c) * (np.abs(a * d - b * c) > ROUNDING * np.abs(a * d))
    return (sign * np.array([[d, -b], [-c, a]])).transpose(2, 0, 1)


def pair_normals(alpha: Floats) -> Floats:
    """Return the pairs' inward normals in the space of all species: rows 2k and 2k + 1 are the kth pair's."""
    pairs = np.repeat(np.transpose(np.triu_indices(len(alpha), 1)), 2, axis=0)
    normals = np.zeros((len(pairs), len(alpha)))
    np.put_along_axis(normals, pairs, _pair_faces(alpha).reshape(-1, 2), axis=1)
    return normals


class PairDomain:
    """The domain as nested intervals: the bounds on each growth rate, given those before it.

    Fourier–Motzkin elimination keeps every inequality between two species, and two inequalities for each
    pair. It decides whether the domain is ``empty``, and leaves no interval that is.
    """

    def __init__(self, alpha: Floats) -> None:
        # The first rate drawn sets the scale of the rest, so it should be the largest.
        self._order = np.argsort(-np.abs(unit(alpha, axis=0)).sum(axis=1), kind="stable")
        faces = _pair_faces(alpha[np.ix_(self._order, self._order)])
        pairs = np.transpose(np.triu_indices(len(alpha), 1)).tolist()
        self._faces: dict[tuple[int, int], list[Normal]] = {
            (i, j): [u, v] if _cross_product(u, v) > 0 else [v, u]
            for (i, j), (u, v) in zip(pairs, faces.tolist(), strict=True)
        }
        self._signs_of_first_rate: set[float] = set()  # holds 1 if it must be positive, and -1 if negative
        has_singular_pair = not faces.any(axis=(1, 2)).all()
        self.empty = has_singular_pair or not all(
            self._eliminate(last) for last in range(len(alpha) - 1, 0, -1)
        )

    def sample(self, uniform: Floats) -> tuple[Floats, Floats]:
        """Return points of the domain as columns, and log weights whose mean weight is its sphere share.

        ``uniform`` has a column of numbers between 0 and 1 for each point.
        """
        from scipy.special import ndtr, ndtri

        r, log_weight = np.empty_like(uniform), np.zeros(uniform.shape[1])
        for k, u in enumerate(uniform):
            low = np.full_like(u, 0 if k == 0 and 1 in self._signs_of_first_rate else -np.inf)
            high = np.full_like(u, 0 if k == 0 and -1 in self._signs_of_first_rate else np.inf)
            for i, a, b in self._bounds(k):
                if b > 0:
                    low = np.maximum(low, -a / b * r[i])
                elif b < 0:
                    high = np.minimum(high, -a / b * r[i])
            side = np.where(low > 0, -1, 1)  # the lower tail is the accurate one
            start, stop = ndtr(side * low), ndtr(side * high)
            r[k] = np.clip(side * ndtri(start + u * (stop - start)), -40, 40)
            with np.errstate(divide="ignore"):
                log_weight += np.log(np.maximum(side * (stop - start), 0))
        return r[np.argsort(self._order)], log_weight

    def _bounds(self, last: int) -> list[tuple[int, float, float]]:
        """Return each (i, a, b) for which ``a r_i + b r_last > 0`` is required, with i before ``last``."""
        return [(i, a, b) for i in range(last) for a, b in self._faces[i, last]]

    def _eliminate(self, last: int) -> bool:
        """Narrow the earlier rates so that the ``last`` has room, and return False if that cannot be."""
        bounds = self._bounds(last)
        # Each (i, a, j, b) stands for a r_i + b r_j > 0: every lower bound must lie below every upper one.
        implied = [(i, a, i, 0.0) for i, a, b in bounds if b == 0]
        lower_bounds = [(i, a, b) for i, a, b in bounds if b > 0]
        upper_bounds = [(i, a, b) for i, a, b in bounds if b < 0]
        implied += [(i, -a * d, j, c * b) for (i, a, b), (j, c, d) in product(lower_bounds, upper_bounds)]
        if last == 1:
            self._signs_of_first_rate = {math.copysign(1, a + c) for _, a, _, c in implied}
            return True
        return all(self._narrow(*each) for each in implied)

    def _narrow(self, i: int, a: float, j: int, b: float) -> bool:
        """Narrow a pair's cone by ``a r_i + b r_j > 0``, and return False if nothing is left of it."""
        if i == j:  # a bound on one rate, which any pair with that species can hold
            a, b = a + b, 0.0
            j = 1 if i == 0 else 0
        if not (length := math.hypot(a, b)):
            return False
        new = (a / length, b / length) if i < j else (b / length, a / length)
        faces = self._faces[min(i, j), max(i, j)]
        after_first, before_second = _cross_product(faces[0], new), _cross_product(new, faces[1])
        if after_first <= 0 and before_second <= 0:
            return False
        if after_first < 0 or before_second < 0:
            faces[1 if before_second < 0 else 0] = new
        return True


def _cross_product(first: Normal, second: Normal) -> float:
    """Return a positive number if ``second`` lies anticlockwise of ``first``, and 0 if they are in line."""
    forward, back = first[0] * second[1], first[1] * second[0]
    return 0.0 if abs(forward - back) <= ROUNDING * abs(forward) else forward - back
