"""A run whose rules can be changed as it goes: what the live window shows, apart from the window."""

from __future__ import annotations

import itertools
import math
from collections import deque
from dataclasses import dataclass, replace

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.ibm.single.run import point_of
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.ibm.tiled.run import new_run
from rps_ibm.initial import Start
from rps_ibm.model import Model, transitions_of
from rps_ibm.space import Lattice, Space

HISTORY_GENERATIONS = 2000  # for which the densities are kept
_MOST_CONTESTS = 10
_EXCHANGE_RATIOS = (0.01, 1000)  # epsilon / mu at the two ends of the mobility's range


@dataclass(frozen=True)
class PairContest:
    """Two species, by index, and the probability that ``first`` wins a fight between them that is no draw."""

    first: int
    second: int
    win_probability: float


class LiveRun:
    """A run that goes on for as long as it is asked to, under rules that may change.

    Attributes:
        model: The present rules.
        run: The present state and generation.
        history: The generation and the densities after each recent `advance`, oldest first.
    """

    def __init__(self, model: Model, space: Space, start: Start, seed: int, tiled: bool = False) -> None:
        self.model, self.space, self.seed, self.tiled = model, space, seed, tiled
        self._first_model, self._start = model, start  # as they were given, before any change
        self.history: deque[tuple[int, Floats]] = deque()
        self.reset()

    def reset(self) -> None:
        """Start again from the same state and stream, under the present rules."""
        if self.seed == self._start.seed:  # an earlier run goes on
            stream = Stream(self.seed, self._start.replicate, self._start.bundled and not self.tiled)
        else:
            stream = Stream(self.seed, replicate=0, bundled=False)
        self.run = new_run(point_of(self.model, self.space), self.space, self._start, stream, self.tiled)
        self.history.clear()
        self.advance(0)

    def advance(self, generations: int) -> None:
        """Run on, and add the new densities to the history."""
        self.run.advance(generations)
        self.history.append((self.run.generation, self.run.density))
        while self.history[0][0] < self.run.generation - HISTORY_GENERATIONS:
            self.history.popleft()

    # A model from reactions

    def parameters(self) -> dict[str, float]:
        """Return the present value of each parameter that a reaction uses."""
        return self.model._named_parameters

    def parameter_range(self, name: str) -> tuple[float, float]:
        """Return a range with room on both sides of a parameter's present value."""
        value = self.parameters()[name]
        is_small = 0 < abs(value) < 0.1
        high = 10 * abs(value) if is_small else max(1, 4 * abs(value))
        if value < 0:
            return -high, high
        if value <= 1 and not self._allows(name, high):  # so it is likely to be a probability
            return 0, min(high, 1)
        return 0, high

    def set_parameter(self, name: str, value: float) -> None:
        """Change a parameter. A value that makes the rates invalid raises a ValueError, and is not used."""
        self._set_model(self._model_with(name, value))

    def _allows(self, name: str, value: float) -> bool:
        try:
            self._model_with(name, value)
        except ValueError:
            return False
        return True

    def _model_with(self, name: str, value: float) -> Model:
        model = self.model.replace(**{name: value})
        transitions_of(model, self.space)  # which checks the rates against the space
        return model

    # A model of winning probabilities

    def contests(self) -> list[PairContest] | None:
        """Return the pairs that fight in the first model, or None if they are too many to set one by one."""
        win = self._first_model.win
        if len(win) == 3:
            pairs = [(0, 1), (1, 2), (2, 0)]  # as in p_ab, p_bc and p_ca
        else:  # the likelier winner comes first
            unordered = itertools.combinations(range(len(win)), 2)
            pairs = sorted((i, j) if win[i, j] >= win[j, i] else (j, i) for i, j in unordered)
        contests = []
        for i, j in pairs:
            if decided := win[i, j] + win[j, i]:
                contests.append(PairContest(i, j, win[i, j] / decided))
        return contests if len(contests) <= _MOST_CONTESTS else None

    def set_win_probability(self, contest: PairContest, probability: float) -> None:
        """Change who wins the fights of one pair. Their share of draws stays as it was."""
        win, i, j = self.model.win.copy(), contest.first, contest.second
        decided = win[i, j] + win[j, i]
        win[i, j], win[j, i] = decided * probability, decided * (1 - probability)
        self._set_model(replace(self.model, win=win))

    def set_upsets(self, share: float) -> None:
        """Reverse the first model's result in this share of all fights."""
        win = self._first_model.win
        self._set_model(replace(self.model, win=(1 - share) * win + share * win.T))

    def mobility_range(self) -> tuple[float, float] | None:
        """Return mobilities from as good as none to as good as well mixed, or None if there is no mobility.

        The range is widened where the first model's mobility would lie outside it.
        """
        first = self._first_model.mobility(self.space)
        if not isinstance(self.space, Lattice) or math.isinf(first):
            return None
        low, high = (2 * ratio / self.space.sites for ratio in _EXCHANGE_RATIOS)
        if first > 0:
            low = min(low, first / 2)  # strictly below it, since the slider's lowest place stands for 0
        return low, max(high, first)

    def set_mobility(self, mobility: float) -> None:
        """Change the rate of exchange, as `Model.with_mobility` does."""
        self._set_model(self.model.with_mobility(mobility, self.space))

    def _set_model(self, model: Model) -> None:
        self.run.set_point(point_of(model, self.space))
        self.model = model
