"""The outcomes of many three-species communities at once, from closed forms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import finite_array, species_names, whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm.community.lotka_volterra import Community, as_community
from rps_ibm.community.outcomes.attractors import in_order, outcome
from rps_ibm.community.rounding import ROUNDING
from rps_ibm.outcome import Attractor, Outcome

_CHUNK = 8192  # keeps the intermediate arrays in the cache
_TURNS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
_ALL = (0, 1, 2)
_PAIRS = tuple(tuple(sorted(turn[:2])) for turn in _TURNS)
# What each bit of a code stands for.
_STATES: tuple[tuple[Any, tuple[int, ...]], ...] = (
    *(("equilibrium", members) for members in (*combinations(_ALL, 1), *_PAIRS, _ALL)),
    ("heteroclinic_cycle", _ALL),
    ("limit_cycle", _ALL),
    *(("unbounded", members) for members in (*_PAIRS, _ALL)),
)
_DOUBTFUL = 1 << len(_STATES)


@dataclass(frozen=True, eq=False)
class OutcomeMap:
    """The distinct ``outcomes``, commonest first, and for each community the ``index`` of its own.

    ``map[i, j]`` is the `Outcome` of one community.
    """

    outcomes: tuple[Outcome, ...]
    index: NDArray[np.intp]

    def __getitem__(self, position: Any) -> Outcome:
        if np.ndim(index := self.index[position]):
            raise IndexError(f"give one position for each axis of the shape {self.index.shape}")
        return self.outcomes[index]

    def shares(self) -> dict[Outcome, float]:
        """The share of the communities that has each outcome."""
        counts = np.bincount(self.index.ravel())
        return dict(zip(self.outcomes, (counts / self.index.size).tolist(), strict=True))


def classify_triplets(r: ArrayLike, alpha: ArrayLike, *, species: Iterable[str] | None = None) -> OutcomeMap:
    """What ``Community.outcome(search=False)`` gives, for millions of three-species communities a second.

    ``r`` has shape ``(..., 3)`` and ``alpha`` shape ``(..., 3, 3)``, and the two broadcast. Growth rates and
    the diagonal of ``alpha`` must be positive. Attractors carry their kind and species alone. A community
    that lies exactly on several bifurcations at once takes about a millisecond.
    """
    rates, matrices, names = finite_array("r", r), finite_array("alpha", alpha), species_names(species, 3)
    if rates.shape[-1:] != (3,) or matrices.shape[-2:] != (3, 3):
        raise ValueError(
            f"r must have shape (..., 3) and alpha (..., 3, 3), not {rates.shape} and {matrices.shape}"
        )
    if (rates <= 0).any() or (np.diagonal(matrices, axis1=-2, axis2=-1) <= 0).any():
        raise ValueError("every r and every diagonal entry of alpha must be positive; see Community.outcome")
    try:
        shape = np.broadcast_shapes(rates.shape[:-1], matrices.shape[:-2])
    except ValueError:
        raise ValueError(f"r of shape {rates.shape} does not match alpha of shape {matrices.shape}") from None
    require_memory(np.prod(shape, dtype=float) * 120, "these communities", "classify them in parts")
    rates = np.broadcast_to(rates, (*shape, 3)).reshape(-1, 3)
    matrices = np.broadcast_to(matrices, (*shape, 3, 3)).reshape(-1, 3, 3)

    codes = np.empty(len(rates), dtype=np.intp)
    for first in range(0, len(codes), _CHUNK):
        part = slice(first, first + _CHUNK)
        codes[part] = _codes(rates[part].T.copy(), matrices[part].transpose(1, 2, 0).copy())
    known = {_decoded(code, names): code for code in np.flatnonzero(np.bincount(codes)[:_DOUBTFUL]).tolist()}
    if (doubtful := np.flatnonzero(codes == _DOUBTFUL)).size:
        rows = np.column_stack([rates[doubtful], matrices[doubtful].reshape(-1, 9)])
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        settled = [known.setdefault(_one_by_one(row, names), _DOUBTFUL + len(known)) for row in distinct]
        codes[doubtful] = np.array(settled)[which.ravel()]

    counts = np.bincount(codes)
    outcomes = sorted(known, key=lambda each: (-counts[known[each]], known[each]))
    places = np.zeros(len(counts), dtype=np.intp)
    places[[known[each] for each in outcomes]] = np.arange(len(outcomes))
    return OutcomeMap(tuple(outcomes), places[codes].reshape(shape))


def outcome_shares(community: Community | ArrayLike, *, points: int = 100_000) -> dict[Outcome, float]:
    """The share of the simplex of growth rates that each outcome takes, largest first.

    It depends on the 3 × 3 coefficients alone, so a matrix will do. The ``points`` are spread evenly, on a
    Fibonacci lattice; the default gives shares to about 0.0002.
    """
    triplet = as_triplet(community)
    count = whole_number("points", points, 1)
    require_memory(count * 200, f"{count:,} points", "use fewer")
    order = np.arange(count) + 0.5
    reach, across = np.sqrt(order / count), order * (np.sqrt(5) - 1) / 2 % 1
    r = np.column_stack([1 - reach, reach * across, reach * (1 - across)])
    return classify_triplets(r, triplet.alpha, species=triplet.species).shares()


def as_triplet(community: Community | ArrayLike) -> Community:
    """Three self-limiting species. A matrix alone gets growth rates of zero."""
    triplet = as_community(community)
    if len(triplet.species) != 3:
        raise ValueError(
            f"the simplex of growth rates is that of three species, not {len(triplet.species)}: take a subset"
        )
    if (own := np.diag(triplet.alpha)).min() <= 0:
        raise ValueError(
            "outcomes over the simplex need every species to limit itself, and "
            f"{triplet.species[own.argmin()]!r} has a diagonal coefficient of {own.min():g}"
        )
    return triplet


def _decoded(code: int, species: tuple[str, ...]) -> Outcome:
    states = (state for bit, state in enumerate(_STATES) if code >> bit & 1)
    attractors = [Attractor(kind, tuple(species[i] for i in members)) for kind, members in states]
    return in_order(attractors, species, [])


def _one_by_one(row: Floats, species: tuple[str, ...]) -> Outcome:
    attractors = outcome(row[:3], row[3:].reshape(3, 3), species, search=False).attractors
    return Outcome(tuple(Attractor(each.kind, each.species) for each in attractors))


def _difference(plus: Floats, minus: Floats) -> Floats:
    """``plus - minus``, exactly zero where it is zero but for rounding."""
    value = plus - minus
    return value * (np.abs(value) > ROUNDING * np.abs(plus + minus))


def _codes(r: Floats, alpha: Floats) -> NDArray[np.intp]:
    """The bits of `_STATES`, or `_DOUBTFUL` where too much is zero at once. The last axis is communities."""
    a = alpha / alpha[_ALL, _ALL]
    r = r / r.max(axis=0)
    # Each triple below runs over the turns (i, j, k).
    minor = [_difference(1.0, a[i, j] * a[j, i]) for i, j, _ in _TURNS]  # type: ignore[arg-type]
    forward = [_difference(r[j], a[j, i] * r[i]) for i, j, _ in _TURNS]  # j invading i
    backward = [_difference(r[i], a[i, j] * r[j]) for i, j, _ in _TURNS]  # i invading j
    determinant = _difference(
        minor[0] + a[0, 1] * a[1, 2] * a[2, 0] + a[1, 0] * a[2, 1] * a[0, 2], 2 - minor[1] - minor[2]
    )
    third = _third_densities(r, a, minor, forward, backward)

    # Where an invasion rate is zero, the determinant says whether the invader grows or fades.
    ahead = [np.where(rate, rate, -pair) for rate, pair in zip(forward, minor, strict=True)]
    behind = [np.where(rate, rate, -pair) for rate, pair in zip(backward, minor, strict=True)]
    doubtful = np.zeros(r.shape[1], dtype=bool)
    alone, pairs = [], []
    for i, _, k in _TURNS:
        alone.append((ahead[i] < 0) & (behind[k] < 0))
        twice_zero = (forward[i] == 0) & (backward[k] == 0) & ((ahead[i] < 0) | (behind[k] < 0))
        doubtful |= (ahead[i] == 0) | (behind[i] == 0) | twice_zero
        invader = np.where(third[i], third[i], -determinant)
        pairs.append((forward[i] > 0) & (backward[i] > 0) & (minor[i] > 0) & (invader < 0))
        doubtful |= (invader == 0) & (forward[i] * backward[i] >= 0)

    feasible = (determinant > 0) & (third[0] > 0) & (third[1] > 0) & (third[2] > 0)
    # Routh–Hurwitz, with each density multiplied by the determinant.
    trace, second = third[0] + third[1] + third[2], _sum_of_minors(third, minor)
    hurwitz = _difference(trace * second, third[0] * third[1] * third[2] * determinant)
    doubtful |= feasible & (hurwitz == 0)

    onward = np.logical_and.reduce([(ahead[i] > 0) & (behind[i] < 0) for i in _ALL])
    reverse = np.logical_and.reduce([(ahead[i] < 0) & (behind[i] > 0) for i in _ALL])
    gain = _difference(forward[0] * forward[1] * forward[2], -backward[0] * backward[1] * backward[2])
    doubtful |= (onward | reverse) & (gain == 0)

    flags = [*alone, *pairs, feasible & (hurwitz > 0), (onward | reverse) & (gain < 0)]
    competing = (a >= 0).all(axis=(0, 1))
    flags.append(competing & ~np.logical_or.reduce(flags))
    if not competing.all():
        flags += _explosive(a, minor, determinant)
    codes = np.zeros(len(doubtful), dtype=np.int16)
    for bit, flag in enumerate(flags):
        codes |= flag.astype(np.int16) << bit
    return np.where(doubtful, _DOUBTFUL, codes)


def _third_densities(
    r: Floats, a: Floats, minor: list[Floats], forward: list[Floats], backward: list[Floats]
) -> list[Floats]:
    """The determinant times k's density among all three; over the minor, its rate of invading i and j."""
    return [_difference(r[k] * minor[i], a[k, i] * backward[i] + a[k, j] * forward[i]) for i, j, k in _TURNS]


def _sum_of_minors(third: list[Floats], minor: list[Floats]) -> Floats:
    return third[1] * third[2] * minor[0] + third[2] * third[0] * minor[1] + third[0] * third[1] * minor[2]


def _explosive(a: Floats, minor: list[Floats], determinant: Floats) -> list[Flags]:
    """The attracting directions of blow-up: equilibria for ``r = -1`` with one unstable eigenvalue."""
    forward, backward = [a[j, i] - 1 for i, j, _ in _TURNS], [a[i, j] - 1 for i, j, _ in _TURNS]
    third = _third_densities(-np.ones_like(a[0]), a, minor, forward, backward)
    pairs = [(minor[i] < 0) & (a[i, j] < 0) & (third[i] > 0) for i, j, _ in _TURNS]
    return [*pairs, (determinant < 0) & (third[0] < 0) & (third[1] < 0) & (third[2] < 0)]
