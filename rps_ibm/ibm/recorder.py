"""Collect the densities and snapshots of a run as it goes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.limits import MAX_SNAPSHOTS, check_every, format_bytes, require_memory
from rps_ibm.ibm.single.kernel import Records
from rps_ibm.ibm.single.run import Run
from rps_ibm.running.snapshots import introduce
from rps_ibm.running.stop import NEVER
from rps_ibm.space import Space


class Intervals(NamedTuple):
    """Generations between records; 0 means never."""

    density: int
    snapshots: int


class History(NamedTuple):
    """A run that another kernel has taken this far. Its rows are those after the first, and may run on."""

    generation: int
    cells: Cells
    extinction_time: Floats
    density: Floats
    lattice: Cells


def checked_intervals(record_every: int | None, snapshot_every: int | None) -> Intervals:
    return Intervals(
        check_every("record_every", record_every) or 0, check_every("snapshot_every", snapshot_every) or 0
    )


class Series:
    """Rows at the first generation, at every multiple of ``every`` (if it is not 0), and at the last."""

    def __init__(self, option: str, every: int, first: int, width: int, dtype: DTypeLike) -> None:
        self.every = every
        self._option, self._first, self._last = option, first, first
        self._rows = np.empty((0, width), dtype=dtype)

    def rows_through(self, generation: int) -> int:
        """The number of rows up to ``generation``, not counting one that is there for being last."""
        return 1 + (generation // self.every - self._first // self.every if self.every else 0)

    def reserve(self, generation: int, last: int) -> None:
        """Make room for the rows through ``generation``, in a run that ends by ``last``."""
        needed = self.rows_through(generation) + 1
        if needed <= len(self._rows):
            return
        capacity = min(max(needed, 2 * len(self._rows)), self.rows_through(last) + 1)
        row_bytes = self._rows.shape[1] * self._rows.itemsize + 16  # with its time, twice
        advice = f"raise {self._option} (now {self.every}), or shorten the run"
        require_memory(capacity * row_bytes, f"keeping {capacity:,} records", advice)
        grown = np.empty((capacity, self._rows.shape[1]), dtype=self._rows.dtype)
        grown[: len(self._rows)] = self._rows
        self._rows = grown

    def after(self, generation: int) -> NDArray[Any]:
        return self._rows[self.rows_through(generation) :]

    def through(self, generation: int) -> NDArray[Any]:
        return self._rows[: self.rows_through(generation)]

    def is_due(self, generation: int) -> bool:
        return generation == self._first or (self.every > 0 and generation % self.every == 0)

    def put(self, generation: int, row: NDArray[Any]) -> None:
        self.reserve(generation, generation)
        self._rows[self.rows_through(generation) - self.is_due(generation)] = row
        self._last = generation

    def collected(self) -> tuple[NDArray[np.int64], NDArray[Any]]:
        count = self.rows_through(self._last) + (not self.is_due(self._last))
        times = (self._first // max(self.every, 1) + np.arange(count)) * self.every
        times[0], times[-1] = self._first, self._last
        rows = self._rows[:count]
        return times, rows.copy() if 4 * count < 3 * len(self._rows) - 3 else rows


class Recorder:
    def __init__(
        self,
        species: int,
        space: Space,
        span: range,
        intervals: Intervals,
        on_snapshot: Callable[[int, NDArray[np.uint8]], Any] | None,
        stop_rule: int,
    ) -> None:
        if on_snapshot is not None and (not intervals.snapshots or not callable(on_snapshot)):
            raise ValueError("on_snapshot must be a function (generation, cells), and needs snapshot_every")
        introduce(on_snapshot, space)
        self.densities = Series("record_every", intervals.density, span.start, species, np.float64)
        self.snapshots = Series("snapshot_every", intervals.snapshots, span.start, space.sites, np.uint8)
        self.keeps_snapshots = intervals.snapshots > 0 and on_snapshot is None
        self._kept = [self.densities, self.snapshots][: 1 + self.keeps_snapshots]
        self._on_snapshot, self._last = on_snapshot, span.stop
        if stop_rule == NEVER:  # otherwise the cap may be far beyond the end, so room is made as needed
            if self.keeps_snapshots and (count := self.snapshots.rows_through(span.stop)) > MAX_SNAPSHOTS:
                raise ValueError(
                    f"{count:,} snapshots ({format_bytes(count * space.sites)}) are past the limit of "
                    f"{MAX_SNAPSHOTS:,}: raise snapshot_every, or shorten the run"
                )
            for series in reversed(self._kept):
                series.reserve(span.stop, span.stop)

    def start(self, run: Run) -> None:
        self._keep(run)
        self._hand_over(run)

    def rows_through(self, generation: int) -> dict[str, NDArray[Any]]:
        """The rows that no later generation changes, to be read for a checkpoint or filled from one."""
        for series in self._kept:
            series.reserve(generation, self._last)
        named = zip(("density", "lattice"), self._kept, strict=False)
        return {name: series.through(generation) for name, series in named}

    def advance(self, run: Run, generations: int) -> None:
        now, every = run.generation, self.snapshots.every
        if self._on_snapshot is not None:
            generations = min(generations, every - now % every)
        for series in self._kept:
            series.reserve(now + generations, self._last)
        records = Records(
            self.densities.every,
            self.densities.after(now),
            every if self.keeps_snapshots else 0,
            self.snapshots.after(now),
        )
        run.advance(generations, records)
        if run.generation > now and self.snapshots.is_due(run.generation):
            self._hand_over(run)

    def finish(self, run: Run, hand_over: bool) -> None:
        self._keep(run)
        if hand_over and not self.snapshots.is_due(run.generation):
            self._hand_over(run)

    def _keep(self, run: Run) -> None:
        self.densities.put(run.generation, run.density)
        if self.keeps_snapshots:
            self.snapshots.put(run.generation, run.state.cells)

    def _hand_over(self, run: Run) -> None:
        if self._on_snapshot is not None:
            self._on_snapshot(run.generation, run.cells.copy())
