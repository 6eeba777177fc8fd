"""A run whose rules can be changed as it goes: what the live window shows, apart from the window."""

from __future__ import annotations

import itertools
import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.ibm.single.run import Run, point_of
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.initial import Start
from rps_ibm.model import Model, transitions_of
from rps_ibm.space import Lattice, Space

REMEMBERED = 2000  # generations of densities
_MOST_PAIRS = 10
_EXCHANGE_RATIOS = (0.01, 1000)  # epsilon / mu at the two ends of the mobility's range


@dataclass(frozen=True)
class Contest:
    """A chance that can be set: that ``first`` wins when it fights ``second``."""

    first: int
    second: int
    chance: float


class LiveRun:
    def __init__(self, model: Model, space: Space, start: Start, seed: int) -> None:
        self.model, self.space, self.seed = model, space, seed
        self._given, self._start = model, start
        self.history: deque[tuple[int, Floats]] = deque()
        self.reset()

    def reset(self) -> None:
        """Start again from the same state and stream, under the present rules."""
        goes_on = self.seed == self._start.seed
        stream = Stream(self.seed, self._start.replicate * goes_on, self._start.bundled and goes_on)
        self.run = Run(point_of(self.model, self.space), self.space, self._start, stream)
        self.history.clear()
        self.advance(0)

    def advance(self, generations: int) -> None:
        self.run.advance(generations)
        self.history.append((self.run.generation, self.run.density))
        while self.history[0][0] < self.run.generation - REMEMBERED:
            self.history.popleft()

    def parameters(self) -> dict[str, float] | None:
        """Those of a model from reactions, or None for one of winning probabilities."""
        return self.model._named_parameters if self.model._is_from_reactions else None

    def range_of(self, name: str) -> tuple[float, float]:
        """A range with room on both sides of the present value. A probability's ends at 1."""
        value = (self.parameters() or {})[name]
        high = 10 * abs(value) if 0 < abs(value) < 0.1 else max(1, 4 * abs(value))
        if value < 0:
            return -high, high
        try:
            self._with(name, high)
        except ValueError:
            return 0, min(high, 1) if value <= 1 else high
        return 0, high

    def set_parameter(self, name: str, value: float) -> None:
        """A value that makes the rates invalid raises a ValueError, and changes nothing."""
        self._use(self._with(name, value))

    def _with(self, name: str, value: float) -> Model:
        model = self.model.replace(**{name: value})
        transitions_of(model, self.space)  # which checks the rates against the space
        return model

    def contests(self) -> list[Contest] | None:
        """The pairs that fight, or None if they are too many to set one by one."""
        win = self._given.win
        pairs = [
            (i, j) if win[i, j] >= win[j, i] else (j, i)
            for i, j in itertools.combinations(range(len(win)), 2)
        ]
        pairs = [(0, 1), (1, 2), (2, 0)] if len(win) == 3 else sorted(pairs)
        contests = [Contest(i, j, win[i, j] / fights) for i, j in pairs if (fights := win[i, j] + win[j, i])]
        return contests if len(contests) <= _MOST_PAIRS else None

    def set_chance(self, contest: Contest, chance: float) -> None:
        """The pair's share of draws stays as it was."""
        win, i, j = self.model.win.copy(), contest.first, contest.second
        win[i, j], win[j, i] = (win[i, j] + win[j, i]) * np.array([chance, 1 - chance])
        self._set_win(win)

    def set_upsets(self, share: float) -> None:
        """Reverse the result of this share of all fights."""
        self._set_win((1 - share) * self._given.win + share * self._given.win.T)

    def mobility_range(self) -> tuple[float, float] | None:
        """Mobilities from as good as none to as good as well mixed, or None where it has no meaning."""
        given = self._given.mobility(self.space)
        if not isinstance(self.space, Lattice) or math.isinf(given):
            return None
        low, high = (2 * ratio / self.space.sites for ratio in _EXCHANGE_RATIOS)
        return min(low, given / 2 or low), max(high, given)

    def set_mobility(self, mobility: float) -> None:
        self._use(self.model.with_mobility(mobility, self.space))

    def _set_win(self, win: Floats) -> None:
        self._use(replace(self.model, win=win))

    def _use(self, model: Model) -> None:
        self.run.set_point(point_of(model, self.space))
        self.model = model
