"""Who beats whom, and how intransitive that is."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm.community.dominance.pairs import dominance
from rps_ibm.community.labels import aligned
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.community.rounding import snapped

_CHANCE = 2 / 8  # of the ways to direct a triplet's three pairs, two go round
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Tournament:
    """``beats[i, j]`` says that species i dominates j. A pair in which neither does is a tie."""

    species: tuple[str, ...]
    beats: Flags

    @cached_property
    def loops(self) -> list[tuple[str, str, str]]:
        """The intransitive triplets, in which each species beats the next and the last beats the first."""
        require_memory(80 * _triangles(self.beats) / 3, "the list of loops", "take fewer species")
        names, beats = self.species, self.beats
        return [
            (names[i], names[i + j], names[i + k])
            for i in range(len(names))
            for j, k in np.argwhere(beats[i, i:, None] & beats[i:, i:] & beats[i:, i]).tolist()
        ]

    @property
    def decided_triplets(self) -> int:
        """How many triplets have a winner in all three pairs. The others can form no loop."""
        return int(_triangles(self.beats | self.beats.T)) // 6

    @property
    def intransitive_share(self) -> float:
        """The share of the decided triplets that are loops, or NaN if there are none. Chance gives 0.25."""
        return self._loop_count / self.decided_triplets if self.decided_triplets else np.nan

    @property
    def expected_loops(self) -> float:
        """The mean number of loops if a coin chose the winner of each decided pair."""
        return _CHANCE * self.decided_triplets

    def p_value(self, *, samples: int = 20_000, seed: int | None = 0) -> float:
        """The chance of so few loops, or fewer, if a coin chose the winner of each decided pair.

        Triplets share pairs, so their count is not binomial. It is enumerated exactly if there are at most
        ``samples`` ways to choose the winners. Otherwise that many are drawn, and p is ``(hits + 1) /
        (samples + 1)``, with a standard error of ``sqrt(p (1 - p) / samples)``.
        """
        samples = whole_number("samples", samples, 1, 10**9)
        rng = np.random.default_rng(None if seed is None else whole_number("seed", seed))
        first, second = np.nonzero(np.triu(self.beats | self.beats.T))
        is_exact = 2 ** len(first) <= samples
        total, hits = min(samples, 2 ** len(first)), 0
        batch = max(1, _CELLS_AT_ONCE // self.beats.size)
        for start in range(0, total, batch):
            ways = np.arange(start, min(total, start + batch))[:, None]
            coins = (
                ways >> np.arange(len(first)) & 1
                if is_exact
                else rng.integers(2, size=(len(ways), len(first)))
            )
            beats = np.zeros((len(ways), *self.beats.shape))
            beats[:, first, second], beats[:, second, first] = coins, 1 - coins
            hits += int((_triangles(beats) <= 3 * self._loop_count).sum())
        return hits / total if is_exact else (hits + 1) / (total + 1)

    @property
    def weakly_transitive(self) -> bool:
        """Whether k never beats i when i is no worse than j, and j no worse than k.

        This is weak stochastic transitivity: without draws, ``P_ij >= 1/2`` and ``P_jk >= 1/2`` imply
        ``P_ik >= 1/2``. Ties can break it where there is no loop.
        """
        no_worse = 1.0 - self.beats.T
        return not (no_worse @ no_worse)[self.beats.T].any()

    @property
    def effect(self) -> dict[str, int]:
        """How many species each one beats."""
        return dict(zip(self.species, self.beats.sum(axis=1).tolist(), strict=True))

    @property
    def response(self) -> dict[str, int]:
        """By how many species each one is beaten."""
        return dict(zip(self.species, self.beats.sum(axis=0).tolist(), strict=True))

    @property
    def balanced(self) -> bool:
        """Whether each species beats as many as beat it, and some: an intransitive structure."""
        return self.effect == self.response and all(self.effect.values())

    @property
    def _loop_count(self) -> int:
        return int(_triangles(self.beats)) // 3

    def __str__(self) -> str:
        return (
            f"{self._loop_count:,} of {self.decided_triplets:,} decided triplets intransitive "
            f"({self.expected_loops:,.2f} by chance); {'' if self.weakly_transitive else 'not '}weakly "
            f"transitive; {'' if self.balanced else 'not '}balanced"
        )

    def __repr__(self) -> str:
        return f"<Tournament of {len(self.species)} species: {self}>"


def tournament(source: Any) -> Tournament:
    """The dominance tournament of a `Community`, a `Model`, or a winning matrix such as `read_win` gives.

    In a community, i beats j if it excludes j from any start: niche- and founder-controlled pairs are ties.
    In a model or a matrix, i beats j if ``win[i, j] > win[j, i]``, so counts of wins serve as well.
    A model from reactions has no ``win``, and is judged by its community.
    """
    if hasattr(type(source), "community") and not hasattr(source, "win"):
        source = source.community()
    if isinstance(source, Community):
        species, beats = source.species, dominance(source)
    else:
        is_model = hasattr(source, "win") and not hasattr(source, "columns")
        win, _, species = aligned(
            "win", source.win if is_model else source, {}, source.species if is_model else None
        )
        beats = snapped(win - win.T, np.abs(win) + np.abs(win.T)) > 0
    beats.setflags(write=False)
    return Tournament(species, beats)


def _triangles(edges: NDArray[Any]) -> Any:
    """The number of closed walks of three steps, in each matrix of a stack."""
    steps = np.asarray(edges, dtype=np.float64)
    return np.einsum("...ij,...ji->...", steps @ steps, steps)
