"""One run that can be stepped on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm.ibm.rules.fate import check_undecided
from rps_ibm.ibm.rules.system import BAD_RATE, System, bad_rate, system_of
from rps_ibm.ibm.single import kernel as _single
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.initial import Start
from rps_ibm.model import Model, Transitions, transitions_of
from rps_ibm.running.placement import origin_of, placed
from rps_ibm.running.stop import NEVER
from rps_ibm.space import Space, scattered


@dataclass(frozen=True)
class Point:
    """One parameter point of a table."""

    table: Transitions
    system: System
    index: int = 0


def point_of(model: Model, space: Space, until: int = NEVER) -> Point:
    table = transitions_of(model, space)
    return Point(table, system_of(table, space, until))


class Run:
    """``state`` has the habitable sites alone, and changes in place. ``reason`` is why it has stopped."""

    def __init__(self, point: Point, space: Space, start: Start, stream: Stream) -> None:
        origin = origin_of(start, point.table.states - 1, space)
        cells = placed(origin, stream.seed, stream.replicate)
        self.state = _single.State(
            cells, origin.extinction_time, np.array([start.generation], dtype=np.int64)
        )
        self._space, self._stream = space, stream
        self.set_point(point)

    @property
    def generation(self) -> int:
        return int(self.state.clock[0])

    @property
    def cells(self) -> Cells:
        """In the space's shape."""
        return scattered(self._space, self.state.cells)

    @property
    def density(self) -> Floats:
        return self._scratch.work.counts[1:] / self._space.sites

    def is_undecided(self) -> bool:
        """Return whether an absent species is neither proved extinct nor shown to have a way back."""
        system, work = self.point.system, self._scratch.work
        is_awaited = (work.counts[1:] == 0) & np.isnan(self.state.extinction_time)
        if not (system.rules.has_doubts and is_awaited.any()):
            return False
        return bool(check_undecided(system, self.point.index, work, self.state.cells))

    def set_point(self, point: Point) -> None:
        """Go on under other rules, for as many species."""
        if point.table.states != len(self.state.extinction_time) + 1:
            raise ValueError("a run cannot change its number of species")
        self.point, self._scratch = point, _single.new_scratch(point.system, self._stream.bundled)
        self.advance(0)

    def advance(self, generations: int, records: _single.Records | None = None) -> None:
        """Run for ``generations``, or until the stop rule holds."""
        point, last = self.point, self.generation + int(generations)
        self.reason = _single.advance(
            point.system,
            point.index,
            self._stream,
            self.state,
            last,
            self._scratch,
            records or _single.no_records(),
        )
        if self.reason == BAD_RATE:
            raise bad_rate(point.table, self._scratch.work)
