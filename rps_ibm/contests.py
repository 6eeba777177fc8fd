"""Counts of contests, and what they say of the probabilities of winning."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import chain, combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, number, species_names, whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message

_LIGHTEST_PRIOR = 1e-3
# Not `Argument`s: the command line's --draws is the number of draws from the posterior.
_WINS, _DRAWS = Message("wins"), Message("draws")


class Contests:
    """How often each species beat, and drew with, each other one.

    Each pair has its own probabilities of a win, a loss and a draw, which contests sample independently.
    Their prior is Dirichlet. A pair with no contests is unknown: all that is said of it comes from the prior.

    Args:
        wins: The row's wins over the column, as an array or a DataFrame. It is kept as a DataFrame.
        draws: The symmetric matrix of draws, in the same forms. By default there are none.
        species: The names, by default the labels of ``wins``, or else A, B, C …
        prior: The imagined contests that the prior adds: (wins for each side, draws). One number serves for
            both, but a record without any draw is taken to rule them out. The default, 1, is uniform.
    """

    def __init__(
        self,
        wins: ArrayLike,
        draws: ArrayLike | None = None,
        *,
        species: Iterable[str] | None = None,
        prior: float | Sequence[float] = 1.0,
    ) -> None:
        labels = list(wins.index) if isinstance(wins, pd.DataFrame) else None
        won = _counts(_WINS, wins, labels)
        drawn = np.zeros_like(won) if draws is None else _counts(_DRAWS, draws, labels)
        if drawn.shape != won.shape or (drawn != drawn.T).any():
            raise ValueError("draws must be a symmetric matrix of the same size as wins")
        is_named = species is None and labels != list(range(len(won)))
        self.species = species_names(labels if is_named else species, len(won))
        self.wins, self.draws = self._labelled(won), self._labelled(drawn)
        self.prior = _checked_prior(prior, bool(drawn.any()))

    def probabilities(self, confidence: float = 0.95) -> pd.DataFrame:
        """Return a table of each ordered pair's probabilities of a ``win``, a ``loss`` and a ``draw``.

        Args:
            confidence: The level of the equal-tailed credible intervals.

        Returns:
            A DataFrame by ``species`` and ``opponent``, with the number of ``contests``, the three posterior
            means, and their intervals in ``win_low``, ``win_high`` and so on.
        """
        tail = (1 - number("confidence", confidence, 0, 1)) / 2
        first, second = np.nonzero(~np.eye(len(self.species), dtype=bool))
        weights = posterior(self)[first, second]
        total = weights.sum(axis=1)
        columns: dict[str, ArrayLike] = {"contests": meetings(self)[first, second]}
        for outcome, weight in zip(("win", "loss", "draw"), weights.T, strict=True):
            columns[outcome] = weight / total
            for end, level in ("low", tail), ("high", 1 - tail):
                columns[f"{outcome}_{end}"] = np.where(
                    weight, special.betaincinv(weight, total - weight, level), 0
                )
        names = np.array(self.species, dtype=object)
        index = pd.MultiIndex.from_arrays([names[first], names[second]], names=["species", "opponent"])
        return pd.DataFrame(columns, index)

    def mean(self) -> pd.DataFrame:
        """Return the posterior mean of the winning matrix, for `Model`."""
        weights = posterior(self)
        return self._labelled(weights[..., 0] / weights.sum(axis=2) * (1 - np.eye(len(weights))))

    def sample(self, count: int, seed: int | None = None) -> Floats:
        """Return winning matrices drawn from the posterior, as an array ``(count, species, species)``.

        Args:
            count: The number of matrices.
            seed: With the same seed, a larger sample starts with a smaller one. None gives a fresh sample.
        """
        count, size = whole_number("count", count, 1), len(self.species)
        require_memory(32 * count * size**2, f"{count:,} matrices of {size} species", "draw fewer")
        first, second = np.triu_indices(size, 1)
        win, loss, draw = posterior(self)[first, second].T
        # NumPy may change Generator's streams, but not RandomState's.
        checked_seed = None if seed is None else whole_number("seed", seed)
        random = np.random.RandomState(np.random.MT19937(checked_seed))
        # A Dirichlet variate is two beta variates: the share of contests decided, and of those the share won.
        shapes = np.array([[win, win + loss], [loss, np.where(draw, draw, 1)]])
        won, decided = random.beta(shapes[0], shapes[1], size=(count, 2, len(win))).transpose(1, 0, 2)
        decided = np.where(draw, decided, 1)
        matrices = np.zeros((count, size, size))
        matrices[:, first, second], matrices[:, second, first] = decided * won, decided * (1 - won)
        return matrices

    def loops(self) -> pd.DataFrame:
        """Return a table of the triplets, by falling ``probability`` that each is an intransitive loop.

        One species dominates another if it is likelier to win than to lose. ``forward`` is the probability
        that ``first`` dominates ``second``, ``second`` ``third`` and ``third`` ``first``: the likelier of the
        two senses. A triplet about which nothing is known has the probability 1/4.
        """
        count = math.comb(len(self.species), 3)
        require_memory(200 * count, f"{count:,} triplets", "keep fewer species")
        weights = posterior(self)
        dominates = special.betainc(weights[..., 1], weights[..., 0], 0.5)
        triplets = chain.from_iterable(combinations(range(len(self.species)), 3))
        a, b, c = np.fromiter(triplets, np.intp, 3 * count).reshape(-1, 3).T
        one_way = dominates[a, b] * dominates[b, c] * dominates[c, a]
        other_way = dominates[a, c] * dominates[c, b] * dominates[b, a]
        b, c = np.where(one_way >= other_way, (b, c), (c, b))
        names = np.array(self.species, dtype=object)
        table = pd.DataFrame({"first": names[a], "second": names[b], "third": names[c]})
        table = table.assign(probability=one_way + other_way, forward=np.maximum(one_way, other_way))
        return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)

    def __repr__(self) -> str:
        met = meetings(self)[np.triu_indices(len(self.species), 1)]
        drawn, unmet = int(self.draws.to_numpy().sum()) // 2, np.count_nonzero(met == 0)
        text = f"{met.sum():,} contests among {len(self.species)} species"
        if drawn:
            text += f", {drawn:,} of them drawn"
        if unmet:
            text += f"; {unmet:,} of the {len(met):,} pairs never met"
        return text

    def _labelled(self, values: ArrayLike) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.species, name="species"), list(self.species))


def meetings(contests: Contests) -> NDArray[np.int64]:
    """Return the matrix of the number of contests of each pair."""
    return (contests.wins + contests.wins.T + contests.draws).to_numpy()


def posterior(contests: Contests) -> Floats:
    """Return the Dirichlet weights of (a win, a loss, a draw), for the row against the column."""
    (side, draw), wins = contests.prior, contests.wins.to_numpy()
    return np.stack([wins + side, wins.T + side, contests.draws.to_numpy() + draw], axis=2)


def record_of(contests: Contests) -> dict[str, object]:
    """Return the counts, the names and the prior, for a result's provenance."""
    counts = {"wins": contests.wins.to_numpy(), "draws": contests.draws.to_numpy()}
    return {"type": "Contests", **counts, "species": contests.species, "prior": contests.prior}


def prior_in_words(contests: Contests) -> str:
    """Return a phrase that names the prior, for a report."""
    side, draw = contests.prior
    if draw:
        return f"the prior Dirichlet({side:g}, {side:g}, {draw:g}) on each pair's win, loss and draw"
    return f"the prior Beta({side:g}, {side:g}) on each pair's win and loss, with no draws"


def _counts(name: Message, given: ArrayLike, labels: list[Hashable] | None) -> NDArray[np.int64]:
    """Return a square matrix of counts, in the order of ``labels`` if it is a table, or raise."""
    if isinstance(given, pd.DataFrame) and labels is not None:
        if not set(given.index) == set(given.columns) == set(labels):
            raise ValueError(f"the rows and the columns of {name} must name the same species")
        given = given.loc[labels, labels]
    counts = finite_array(name, given)
    if counts.ndim != 2 or not 2 <= counts.shape[0] == counts.shape[1]:
        raise ValueError(f"{name} must be a square matrix of 2 or more species, not of shape {counts.shape}")
    if (wrong := (counts < 0) | (counts % 1 > 0) | (counts > 2**53)).any():
        raise ValueError(f"{name} must count contests, but holds {counts[wrong][0]:g}")
    if counts.diagonal().any():
        raise ValueError(f"the diagonal of {name} must be 0: a species has no contests with itself")
    return counts.astype(np.int64)


def _checked_prior(prior: float | Sequence[float], has_draws: bool) -> tuple[float, float]:
    """Return the prior's weights of a win for either side, and of a draw."""
    weights = finite_array("prior", prior).ravel()
    if len(weights) not in (1, 2):
        raise InputError(
            Argument("prior"),
            f" must be one number, or two: wins for each side, and draws. It is {prior!r:.60}",
        )
    side = number(Message("the prior's wins"), weights[0], _LIGHTEST_PRIOR)
    if len(weights) == 1:
        return side, side if has_draws else 0.0
    if has_draws or weights[1]:
        number(Message("the prior's draws, where draws can happen,"), weights[1], _LIGHTEST_PRIOR)
    return side, float(weights[1])
