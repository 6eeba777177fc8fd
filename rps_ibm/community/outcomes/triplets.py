"""The outcomes of many three-species communities at once, from closed forms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import finite_array, species_names, whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.community.lotka_volterra import Community, as_community
from rps_ibm.community.outcomes.attractors import find_outcome, ordered_outcome
from rps_ibm.community.rounding import ROUNDING
from rps_ibm.outcome import Attractor, Outcome

_CHUNK = 8192  # keeps the intermediate arrays in the cache
_ROTATIONS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
_ALL = (0, 1, 2)
_PAIRS = tuple(tuple(sorted(rotation[:2])) for rotation in _ROTATIONS)
_AttractorKind = Literal["equilibrium", "heteroclinic_cycle", "limit_cycle", "unbounded"]
# An outcome is coded as an integer. These are the attractors that its bits stand for, with their species.
_ATTRACTOR_OF_BIT: tuple[tuple[_AttractorKind, tuple[int, ...]], ...] = (
    *(("equilibrium", members) for members in (*combinations(_ALL, 1), *_PAIRS, _ALL)),
    ("heteroclinic_cycle", _ALL),
    ("limit_cycle", _ALL),
    *(("unbounded", members) for members in (*_PAIRS, _ALL)),
)
_DEGENERATE = 1 << len(_ATTRACTOR_OF_BIT)  # the code of a community that the closed forms do not decide


@dataclass(frozen=True, eq=False)
class OutcomeMap:
    """The outcomes of many communities, from `classify_triplets`. ``map[i, j]`` is the `Outcome` of one.

    Attributes:
        outcomes: The distinct outcomes, commonest first.
        index: For each community, the position of its own outcome among those.
    """

    outcomes: tuple[Outcome, ...]
    index: NDArray[np.intp]

    def __getitem__(self, position: int | tuple[int, ...]) -> Outcome:
        if np.ndim(index := self.index[position]):
            raise IndexError(f"give one position for each axis of the shape {self.index.shape}")
        return self.outcomes[index]

    def shares(self) -> dict[Outcome, float]:
        """Return the share of the communities that has each outcome, largest first."""
        counts = np.bincount(self.index.ravel())
        return dict(zip(self.outcomes, (counts / self.index.size).tolist(), strict=True))


def classify_triplets(r: ArrayLike, alpha: ArrayLike, *, species: Iterable[str] | None = None) -> OutcomeMap:
    """Return the outcomes of three-species communities, millions a second.

    They are those of ``Community.outcome(search=False)``, from closed forms as in Ranjan et al. (2024). A
    community that lies exactly on several bifurcations at once takes about a millisecond.

    Args:
        r: Positive growth rates, of shape ``(..., 3)``.
        alpha: Coefficients with a positive diagonal, of shape ``(..., 3, 3)``. They broadcast with ``r``.
        species: The three names, by default A, B and C.

    Returns:
        An `OutcomeMap` of the broadcast shape. Its attractors carry their kind and species alone.
    """
    rates, matrices, names = finite_array("r", r), finite_array("alpha", alpha), species_names(species, 3)
    if rates.shape[-1:] != (3,) or matrices.shape[-2:] != (3, 3):
        raise InputError(
            Argument("r"),
            " must have shape (..., 3) and ",
            Argument("alpha"),
            f" (..., 3, 3), not {rates.shape} and {matrices.shape}",
        )
    if (rates <= 0).any() or (np.diagonal(matrices, axis1=-2, axis2=-1) <= 0).any():
        raise ValueError("every r and every diagonal entry of alpha must be positive; see Community.outcome")
    try:
        shape = np.broadcast_shapes(rates.shape[:-1], matrices.shape[:-2])
    except ValueError:
        raise InputError(
            Argument("r"),
            f" of shape {rates.shape} does not match ",
            Argument("alpha"),
            f" of shape {matrices.shape}",
        ) from None
    require_memory(np.prod(shape, dtype=float) * 120, "these communities", "classify them in parts")
    rates = np.broadcast_to(rates, (*shape, 3)).reshape(-1, 3)
    matrices = np.broadcast_to(matrices, (*shape, 3, 3)).reshape(-1, 3, 3)

    codes = np.empty(len(rates), dtype=np.intp)
    for first in range(0, len(codes), _CHUNK):
        part = slice(first, first + _CHUNK)
        codes[part] = _outcome_codes(rates[part].T.copy(), matrices[part].transpose(1, 2, 0).copy())
    codes_met = np.flatnonzero(np.bincount(codes)[:_DEGENERATE]).tolist()
    code_of = {_outcome_of_code(code, names): code for code in codes_met}
    degenerate = np.flatnonzero(codes == _DEGENERATE)
    if degenerate.size:
        rows = np.column_stack([rates[degenerate], matrices[degenerate].reshape(-1, 9)])
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        settled = []
        for row in distinct:
            unused_code = _DEGENERATE + len(code_of)
            settled.append(code_of.setdefault(_outcome_of_degenerate(row, names), unused_code))
        codes[degenerate] = np.array(settled)[which.ravel()]

    counts = np.bincount(codes)
    outcomes = sorted(code_of, key=lambda each: (-counts[code_of[each]], code_of[each]))
    index_of_code = np.zeros(len(counts), dtype=np.intp)
    index_of_code[[code_of[each] for each in outcomes]] = np.arange(len(outcomes))
    return OutcomeMap(tuple(outcomes), index_of_code[codes].reshape(shape))


def outcome_shares(community: Community | ArrayLike, *, points: int = 100_000) -> dict[Outcome, float]:
    """Return the share of the simplex of growth rates that each outcome takes, largest first.

    Args:
        community: Three species that each limit themselves, or their 3 × 3 matrix, which is all that counts.
        points: How many growth rates are tried. They are spread evenly, on a Fibonacci lattice, and the
            default gives shares to about 0.0002.
    """
    triplet = as_triplet(community)
    count = whole_number("points", points, 1)
    require_memory(count * 200, f"{count:,} points", "use fewer")
    order = np.arange(count) + 0.5
    radius, across = np.sqrt(order / count), order * (np.sqrt(5) - 1) / 2 % 1
    r = np.column_stack([1 - radius, radius * across, radius * (1 - across)])
    return classify_triplets(r, triplet.alpha, species=triplet.species).shares()


def as_triplet(community: Community | ArrayLike) -> Community:
    """Return the community, as `as_community` does, or raise unless it is of three self-limiting species."""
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


def _outcome_of_code(code: int, species: tuple[str, ...]) -> Outcome:
    states = (state for bit, state in enumerate(_ATTRACTOR_OF_BIT) if code >> bit & 1)
    attractors = [Attractor(kind, tuple(species[i] for i in members)) for kind, members in states]
    return ordered_outcome(attractors, species, [])


def _outcome_of_degenerate(row: Floats, species: tuple[str, ...]) -> Outcome:
    """Return the outcome, by the general method, of a ``row`` of three growth rates and nine coefficients."""
    attractors = find_outcome(row[:3], row[3:].reshape(3, 3), species, search=False).attractors
    return Outcome(tuple(Attractor(each.kind, each.species) for each in attractors))


def _difference(plus: Floats | float, minus: Floats) -> Floats:
    """Return ``plus - minus``, exactly zero where it is zero but for rounding."""
    value = plus - minus
    return value * (np.abs(value) > ROUNDING * np.abs(plus + minus))


def _outcome_codes(r: Floats, alpha: Floats) -> NDArray[np.intp]:
    """Return the code of each community's outcome, or `_DEGENERATE` where too much is zero at once.

    The last axis of ``r`` and ``alpha`` runs over the communities.
    """
    a = alpha / alpha[_ALL, _ALL]  # in units of density that make the diagonal 1
    r = r / r.max(axis=0)
    # Each triple below runs over the rotations (i, j, k).
    minor = [_difference(1.0, a[i, j] * a[j, i]) for i, j, _ in _ROTATIONS]
    forward = [_difference(r[j], a[j, i] * r[i]) for i, j, _ in _ROTATIONS]  # j invading i
    backward = [_difference(r[i], a[i, j] * r[j]) for i, j, _ in _ROTATIONS]  # i invading j
    determinant = _difference(
        minor[0] + a[0, 1] * a[1, 2] * a[2, 0] + a[1, 0] * a[2, 1] * a[0, 2], 2 - minor[1] - minor[2]
    )
    interior = _scaled_interior_densities(r, a, minor, forward, backward)

    # Where an invasion rate is zero, the determinant says whether the invader grows or fades.
    forward_trend = [np.where(rate, rate, -pair) for rate, pair in zip(forward, minor, strict=True)]
    backward_trend = [np.where(rate, rate, -pair) for rate, pair in zip(backward, minor, strict=True)]
    degenerate = np.zeros(r.shape[1], dtype=bool)
    stable_monocultures, stable_pairs = [], []
    for i, _, k in _ROTATIONS:
        stable_monocultures.append((forward_trend[i] < 0) & (backward_trend[k] < 0))
        twice_zero = (
            (forward[i] == 0) & (backward[k] == 0) & ((forward_trend[i] < 0) | (backward_trend[k] < 0))
        )
        degenerate |= (forward_trend[i] == 0) | (backward_trend[i] == 0) | twice_zero
        invader = np.where(interior[i], interior[i], -determinant)
        stable_pairs.append((forward[i] > 0) & (backward[i] > 0) & (minor[i] > 0) & (invader < 0))
        degenerate |= (invader == 0) & (forward[i] * backward[i] >= 0)

    feasible = (determinant > 0) & (interior[0] > 0) & (interior[1] > 0) & (interior[2] > 0)
    # Routh–Hurwitz, with each density multiplied by the determinant.
    trace, minor_sum = interior[0] + interior[1] + interior[2], _sum_of_minors(interior, minor)
    hurwitz = _difference(trace * minor_sum, interior[0] * interior[1] * interior[2] * determinant)
    degenerate |= feasible & (hurwitz == 0)

    # A heteroclinic cycle attracts if its invasion rates have a smaller product than its exclusion rates.
    cycles_forward = np.logical_and.reduce([(forward_trend[i] > 0) & (backward_trend[i] < 0) for i in _ALL])
    cycles_backward = np.logical_and.reduce([(forward_trend[i] < 0) & (backward_trend[i] > 0) for i in _ALL])
    cycle_repulsion = _difference(
        forward[0] * forward[1] * forward[2], -backward[0] * backward[1] * backward[2]
    )
    degenerate |= (cycles_forward | cycles_backward) & (cycle_repulsion == 0)

    flags = [  # in the order of _ATTRACTOR_OF_BIT
        *stable_monocultures,
        *stable_pairs,
        feasible & (hurwitz > 0),
        (cycles_forward | cycles_backward) & (cycle_repulsion < 0),
    ]
    competing = (a >= 0).all(axis=(0, 1))
    # Three competitors with no other attractor have a limit cycle, by the Poincaré–Bendixson theorem.
    flags.append(competing & ~np.logical_or.reduce(flags))
    if not competing.all():
        flags += _unbounded_flags(a, minor, determinant)
    codes = np.zeros(len(degenerate), dtype=np.int16)
    for bit, flag in enumerate(flags):
        codes |= flag.astype(np.int16) << bit
    return np.where(degenerate, _DEGENERATE, codes)


def _scaled_interior_densities(
    r: Floats, a: Floats, minor: list[Floats], forward: list[Floats], backward: list[Floats]
) -> list[Floats]:
    """Return the determinant times the density of k at the equilibrium of all three, for each rotation.

    Divided by the minor of i and j instead, this is the rate at which k invades that pair.
    """
    return [
        _difference(r[k] * minor[i], a[k, i] * backward[i] + a[k, j] * forward[i]) for i, j, k in _ROTATIONS
    ]


def _sum_of_minors(interior: list[Floats], minor: list[Floats]) -> Floats:
    """Return the sum of the Jacobian's principal minors of two species, times the squared determinant."""
    return (
        interior[1] * interior[2] * minor[0]
        + interior[2] * interior[0] * minor[1]
        + interior[0] * interior[1] * minor[2]
    )


def _unbounded_flags(a: Floats, minor: list[Floats], determinant: Floats) -> list[Flags]:
    """Return where each pair, and then all three, have a direction of blow-up that attracts.

    Such a direction is an equilibrium for ``r = -1`` with one unstable eigenvalue.
    """
    forward, backward = [a[j, i] - 1 for i, j, _ in _ROTATIONS], [a[i, j] - 1 for i, j, _ in _ROTATIONS]
    interior = _scaled_interior_densities(-np.ones_like(a[0]), a, minor, forward, backward)
    pairs = [(minor[i] < 0) & (a[i, j] < 0) & (interior[i] > 0) for i, j, _ in _ROTATIONS]
    return [*pairs, (determinant < 0) & (interior[0] < 0) & (interior[1] < 0) & (interior[2] < 0)]
