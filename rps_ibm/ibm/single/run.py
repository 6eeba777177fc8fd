"""One run as a Python object: it holds the single-run kernel's arrays, and steps them on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm.ibm.rules.possible_steps import check_undecided
from rps_ibm.ibm.rules.system import BAD_RATE, System, bad_rate, system_of
from rps_ibm.ibm.single.kernel import Records, State, advance, new_scratch, no_records
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.initial import Start
from rps_ibm.model import Model, Transitions, transitions_of
from rps_ibm.running.placement import origin_of, placed
from rps_ibm.running.stop import NEVER
from rps_ibm.space import Space

_LOCAL_COST = 4  # of a step, where rates depend on the site


@dataclass(frozen=True)
class Point:
    """One parameter point of a table of transitions."""

    table: Transitions
    system: System  # the table as the kernels take it
    index: int = 0  # among the table's points


def point_of(model: Model, space: Space, until: int = NEVER) -> Point:
    """Return the one point of a model on a space, under the stop rule ``until``."""
    table = transitions_of(model, space)
    return Point(table, system_of(table, space, until))


class Run:
    """A run that can be advanced a few generations at a time.

    Attributes:
        point: The rules that it follows.
        reason: Why it has stopped, or RUNNING.
    """

    def __init__(self, point: Point, space: Space, start: Start, stream: Stream) -> None:
        origin = origin_of(start, point.table.states - 1, space)
        cells = placed(origin, stream.seed, stream.replicate)
        self._state = State(cells, origin.extinction_time, np.array([start.generation], dtype=np.int64))
        self._space, self._stream = space, stream
        self.set_point(point)

    @property
    def state(self) -> State:
        """The habitable sites, extinction times and clock. After writing to them, call `take_up_state`."""
        return self._state

    @property
    def generation(self) -> int:
        """The generation that the run has reached."""
        return int(self._state.clock[0])

    @property
    def cells(self) -> Cells:
        """The states of the sites, in the space's shape."""
        return self._space._from_habitable(self.state.cells)

    @property
    def density(self) -> Floats:
        """Each species' share of the habitable sites."""
        return self._work.counts[1:] / self._space.sites

    @property
    def step_cost(self) -> float:
        """The rough cost of a step, in those of the usual model."""
        return _LOCAL_COST if self.point.table.formulas else 1

    def measurements(self) -> dict[str, float]:
        """Return what the run has measured of its own error, by name. An exact run has none."""
        return {}

    def saved_arrays(self) -> dict[str, NDArray[np.number]]:
        """Return the arrays that a checkpoint must save, or fill before `take_up_state`."""
        cells, extinction_time, clock = self.state
        return {"cells": cells, "generation": clock, "extinction_time": extinction_time}

    def take_up_state(self) -> None:
        """Count and judge a state that has been written from outside, so that the run goes on from it."""
        self.advance(0)

    def is_undecided(self) -> bool:
        """Return whether an absent species is neither proved extinct nor shown to have a way back."""
        system, work = self.point.system, self._work
        is_awaited = (work.counts[1:] == 0) & np.isnan(self._state.extinction_time)
        if not (system.rules.can_be_undecided and is_awaited.any()):
            return False
        return bool(check_undecided(system, self.point.index, work, self.state.cells))

    def set_point(self, point: Point) -> None:
        """Change the rules to others for as many species, and judge the run anew."""
        if point.table.states != len(self._state.extinction_time) + 1:
            raise ValueError("a run cannot change its number of species")
        self._prepare(point)
        self.point = point
        self.advance(0)

    def advance(self, generations: int, records: Records | None = None) -> None:
        """Run for ``generations``, or until the stop rule holds. With 0, just count and judge the cells."""
        point, last = self.point, self.generation + int(generations)
        self.reason = advance(
            point.system, point.index, self._stream, self._state, last, self._scratch, records or no_records()
        )
        if self.reason == BAD_RATE:
            raise bad_rate(point.table, self._work)

    def _prepare(self, point: Point) -> None:
        """Make the kernel's working memory for these rules."""
        self._scratch = new_scratch(point.system, self._stream.bundled)
        self._work = self._scratch.work
