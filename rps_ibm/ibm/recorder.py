"""Collect the densities and snapshots of a run as it goes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.limits import MAX_SNAPSHOTS, check_every, format_bytes
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.ibm.single.kernel import Records
from rps_ibm.ibm.single.run import Run
from rps_ibm.running.records import RecordTable, Schedule, prepare_receiver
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
    """Return the two arguments checked, with 0 for None."""
    return Intervals(
        check_every("record_every", record_every) or 0, check_every("snapshot_every", snapshot_every) or 0
    )


class Recorder:
    """Keeps a run's densities, and keeps its snapshots or hands them to ``on_snapshot``."""

    def __init__(
        self,
        species: int,
        space: Space,
        span: range,
        intervals: Intervals,
        on_snapshot: Callable[[int, Cells], object] | None,
        stop_rule: int,
    ) -> None:
        prepare_receiver(on_snapshot, intervals.snapshots, space, "cells")
        self._snapshot_schedule = schedule = Schedule(span.start, intervals.snapshots)
        self.densities = RecordTable(
            Schedule(span.start, intervals.density), "record_every", (species,), np.float64
        )
        self.snapshots = RecordTable(schedule, "snapshot_every", (space.sites,), np.uint8)
        self.keeps_snapshots = intervals.snapshots > 0 and on_snapshot is None
        self._on_snapshot, self._last = on_snapshot, span.stop
        self._handed_over: int | None = None  # the generation of the latest snapshot that on_snapshot has had
        if stop_rule == NEVER:  # otherwise the cap may be far beyond the end, so room is made as needed
            if self.keeps_snapshots and (count := schedule.count_through(span.stop)) > MAX_SNAPSHOTS:
                raise InputError(
                    f"{count:,} snapshots ({format_bytes(count * space.sites)}) are past the limit of "
                    f"{MAX_SNAPSHOTS:,}: raise ",
                    Argument("snapshot_every"),
                    ", or shorten the run",
                )
            self._reserve(span.stop)

    def rows_through(self, generation: int) -> dict[str, Floats | Cells]:
        """Return the rows that no later generation changes, for a checkpoint to save or to fill."""
        self._reserve(generation)
        rows: dict[str, Floats | Cells] = {"density": self.densities.through(generation)}
        if self.keeps_snapshots:
            rows["lattice"] = self.snapshots.through(generation)
        return rows

    def advance(self, run: Run, generations: int) -> None:
        """Carry ``run`` on by ``generations`` with its records, or only to a snapshot that is handed over."""
        now, schedule = run.generation, self._snapshot_schedule
        if self._on_snapshot is not None:
            generations = int(min(generations, schedule.next_after(now) - now))
        self._reserve(now + generations)
        records = Records(
            self.densities.schedule.every,
            self.densities.after(now),
            schedule.every if self.keeps_snapshots else 0,
            self.snapshots.after(now),
        )
        run.advance(generations, records)
        self.hand_over_if_due(run)

    def keep(self, run: Run) -> None:
        """Record the present state of ``run``, as its first or its last."""
        self.densities.put(run.generation, run.density)
        if self.keeps_snapshots:
            self.snapshots.put(run.generation, run.state.cells)

    def hand_over(self, run: Run) -> None:
        """Give the present state of ``run`` to ``on_snapshot``, if there is one and it has not had that."""
        if self._on_snapshot is not None and run.generation != self._handed_over:
            cells, self._handed_over = run.cells.copy(), run.generation
            self._on_snapshot(self._handed_over, cells)

    def hand_over_if_due(self, run: Run) -> None:
        """Hand over the present state of ``run``, if a snapshot is due at its generation."""
        if self._snapshot_schedule.is_due(run.generation):
            self.hand_over(run)

    def resume_at(self, generation: int) -> None:
        """Note that an earlier call has handed over the snapshots that were due through ``generation``."""
        if self._snapshot_schedule.is_due(generation):
            self._handed_over = generation

    def _reserve(self, generation: int) -> None:
        if self.keeps_snapshots:  # first, since they are the likelier not to fit
            self.snapshots.reserve(generation, self._last)
        self.densities.reserve(generation, self._last)
