"""Who beats whom, and how intransitive that is."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm.community.dominance.pairs import dominance
from rps_ibm.community.labels import align_by_species, is_table
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.community.rounding import snapped

_LOOP_PROBABILITY = 2 / 8  # of the ways to direct a triplet's three pairs, two go round
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Tournament:
    """Who dominates whom: the result of `tournament`.

    Attributes:
        species: The names.
        beats: ``beats[i, j]`` says that species i dominates j. A pair in which neither does is a tie.
    """

    species: tuple[str, ...]
    beats: Flags

    @cached_property
    def loops(self) -> list[tuple[str, str, str]]:
        """Return the intransitive triplets, in which each species beats the next and the last the first."""
        require_memory(80 * self._loop_count, "the list of loops", "take fewer species")
        names, beats = self.species, self.beats
        return [
            (names[i], names[i + j], names[i + k])
            for i in range(len(names))
            for j, k in np.argwhere(beats[i, i:, None] & beats[i:, i:] & beats[i:, i]).tolist()
        ]

    @property
    def decided_triplets(self) -> int:
        """Return how many triplets have a winner in all three pairs. The others can form no loop."""
        return int(_closed_walks_of_three(self.beats | self.beats.T)) // 6

    @property
    def intransitive_share(self) -> float:
        """Return the share of decided triplets that are loops, or NaN without any. Chance gives 0.25."""
        return self._loop_count / self.decided_triplets if self.decided_triplets else np.nan

    @property
    def expected_loops(self) -> float:
        """Return the mean number of loops if a coin chose the winner of each decided pair."""
        return _LOOP_PROBABILITY * self.decided_triplets

    def p_value(self, *, samples: int = 20_000, seed: int | None = 0) -> float:
        """Return the probability of so few loops, or fewer, if a coin chose each decided pair's winner.

        Triplets share pairs, so their count is not binomial.

        Args:
            samples: If there are at most so many ways to choose the winners, all are enumerated and p is
                exact. Otherwise so many are drawn, and p is ``(hits + 1) / (samples + 1)``, with a standard
                error of ``sqrt(p (1 - p) / samples)``.
            seed: The seed of those draws, or None for fresh ones.
        """
        samples = whole_number("samples", samples, 1, 10**9)
        rng = np.random.default_rng(None if seed is None else whole_number("seed", seed))
        first, second = np.nonzero(np.triu(self.beats | self.beats.T))
        is_exact = 2 ** len(first) <= samples
        total, hits = min(samples, 2 ** len(first)), 0
        batch = max(1, _CELLS_AT_ONCE // self.beats.size)
        for start in range(0, total, batch):
            ways = np.arange(start, min(total, start + batch))[:, None]
            if is_exact:  # the binary digits of each way's number
                coins = (ways >> np.arange(len(first))) & 1
            else:
                coins = rng.integers(2, size=(len(ways), len(first)))
            beats = np.zeros((len(ways), *self.beats.shape))
            beats[:, first, second], beats[:, second, first] = coins, 1 - coins
            hits += int((_closed_walks_of_three(beats) <= 3 * self._loop_count).sum())
        return hits / total if is_exact else (hits + 1) / (total + 1)

    @property
    def weakly_transitive(self) -> bool:
        """Return whether k never beats i when i is no worse than j, and j no worse than k.

        This is weak stochastic transitivity: without draws, ``P_ij >= 1/2`` and ``P_jk >= 1/2`` imply
        ``P_ik >= 1/2``. Ties can break it where there is no loop.
        """
        no_worse = 1.0 - self.beats.T
        return not (no_worse @ no_worse)[self.beats.T].any()

    @property
    def effect(self) -> dict[str, int]:
        """Return how many species each one beats."""
        return dict(zip(self.species, self.beats.sum(axis=1).tolist(), strict=True))

    @property
    def response(self) -> dict[str, int]:
        """Return by how many species each one is beaten."""
        return dict(zip(self.species, self.beats.sum(axis=0).tolist(), strict=True))

    @property
    def balanced(self) -> bool:
        """Return whether each species beats as many as beat it, and some: an intransitive structure."""
        return self.effect == self.response and all(self.effect.values())

    @property
    def _loop_count(self) -> int:
        return int(_closed_walks_of_three(self.beats)) // 3

    def __str__(self) -> str:
        transitivity = "weakly transitive" if self.weakly_transitive else "not weakly transitive"
        balance = "balanced" if self.balanced else "not balanced"
        return (
            f"{self._loop_count:,} of {self.decided_triplets:,} decided triplets intransitive "
            f"({self.expected_loops:,.2f} by chance); {transitivity}; {balance}"
        )

    def __repr__(self) -> str:
        return f"<Tournament of {len(self.species)} species: {self}>"


class _HasWinMatrix(Protocol):
    """A model of winning probabilities. `Model` itself lies above this package."""

    @property
    def win(self) -> ArrayLike: ...

    @property
    def species(self) -> tuple[str, ...]: ...


class _HasCommunity(Protocol):
    """A model whose mean field is of Lotka–Volterra form."""

    def community(self) -> Community: ...


def tournament(source: Community | _HasWinMatrix | _HasCommunity | ArrayLike) -> Tournament:
    """Return the `Tournament` of who dominates whom.

    Args:
        source: A `Community`, a `Model`, or a winning matrix such as `read_win` gives. In a community, i
            beats j if it excludes j from any start: niche- and founder-controlled pairs are ties. In a model
            or a matrix, i beats j if ``win[i, j] > win[j, i]``, so counts of wins serve as well. A model from
            reactions has no ``win``, and is judged by its community.
    """
    if _has_win_matrix(source):
        species, beats = _winners(source.win, source.species)
    else:
        if _has_community(source):
            source = source.community()
        if isinstance(source, Community):
            species, beats = source.species, dominance(source)
        else:
            species, beats = _winners(cast(ArrayLike, source), None)
    beats.setflags(write=False)
    return Tournament(species, beats)


def _has_win_matrix(source: object) -> TypeGuard[_HasWinMatrix]:
    return hasattr(source, "win") and not is_table(source)  # a table's column may be named "win"


def _has_community(source: object) -> TypeGuard[_HasCommunity]:
    return hasattr(type(source), "community")


def _winners(matrix: ArrayLike, species: tuple[str, ...] | None) -> tuple[tuple[str, ...], Flags]:
    """Return the species of a winning matrix, and whether the row's wins more often than the column's."""
    win, _, names = align_by_species("win", matrix, {}, species)
    return names, snapped(win - win.T, np.abs(win) + np.abs(win.T)) > 0


def _closed_walks_of_three(edges: Flags | Floats) -> Floats:
    """Return the number of closed walks of three steps, in each matrix of a stack.

    A directed loop gives 3 of them, and an undirected triangle 6.
    """
    steps = np.asarray(edges, dtype=np.float64)
    return np.einsum("...ij,...ji->...", steps @ steps, steps)
