"""Pieces of a sweep that can be paused, sent to another machine, and split in two.

A worker runs a job for a short slice of time and hands back what finished, together with the job. That one
mechanism keeps the store up to date, answers Ctrl-C, balances the load, and limits what a lost worker costs.
"""

from __future__ import annotations

import copy
import functools
import math
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Integers
from rps_ibm._plumbing.messages import Message
from rps_ibm.ibm.recorder import Intervals
from rps_ibm.ibm.rules.fate import Fates
from rps_ibm.ibm.rules.system import BAD_RATE, System, bad_rate, system_of
from rps_ibm.ibm.simulation import Call, Simulation
from rps_ibm.ibm.single import kernel
from rps_ibm.ibm.single.run import Point
from rps_ibm.ibm.single.series import Series, run_series
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.running.grid import GridBatch
from rps_ibm.running.placement import Origin, origin_of
from rps_ibm.sweeps._costs import tiled_run_bytes
from rps_ibm.sweeps._task import RunRecords, Task

_RUNS_PER_CALL = 2**14  # the most that the single-run kernel is offered at once
_NO_RUN_BEGUN = -1  # on the clock of the state that `run_series` works on


@dataclass(frozen=True)
class SweepBatch:
    """All that a job needs to run at some points on one space. Jobs number those points from 0."""

    task: Task
    points: GridBatch
    seeds: Integers  # by point

    @functools.cached_property
    def system(self) -> System:
        """The rules, the space and the stop rule, as the kernels take them."""
        return system_of(self.points.table, self.points.space, self.task.stop_rule)

    @functools.cached_property
    def origin(self) -> Origin:
        """What the starts of all replicates have in common."""
        return origin_of(self.task.start, len(self.task.model.species), self.points.space)

    def simulation(self, point: int, replicate: int) -> Simulation:
        """Return one run, not yet begun, as `simulate` would make it."""
        task = self.task
        stream = Stream(int(self.seeds[point]), replicate, task.bundled)
        # The rates come from the table. Only a measurement sees the model, in its run's provenance.
        model = self.points.parameters.model(point) if task.measure else task.model
        call = Call(model, self.points.space, task.generations, task.start, task.until, stream, task.tiled)
        return Simulation(
            call, Point(self.points.table, self.system, point), task.intervals or Intervals(0, 0)
        )


class WorkDone(NamedTuple):
    """What a slice of work gives."""

    finished: RunRecords
    job: SweepJob  # with the runs that are left


class SweepJob(ABC):
    """Runs that are still to do: run n is replicate ``replicates[n]`` at the batch's point ``points[n]``.

    They are worked through from the front, and a run leaves the job once its record is handed back.

    Attributes:
        room_for_records: The bytes in which runs that go on together must keep their records.
        note: Why the runs are slower than the user would expect, if they are.
    """

    def __init__(self, batch: SweepBatch, points: Integers, replicates: Integers) -> None:
        self._batch, self._points, self._replicates = batch, points, replicates
        self._half_done: object = None  # the state of the runs at the front, once they have begun
        self.room_for_records = math.inf
        self.note: Message | None = None

    @property
    def runs(self) -> int:
        """The number of runs that are left."""
        return len(self._points)

    @property
    def state_bytes(self) -> int:
        """The memory for the states of the runs that go on together. One exact run's is not counted."""
        return 0

    @property
    def generations_done(self) -> int:
        """How far the runs at the front have come, or 0 if that is not known."""
        return 0

    @property
    def has_later_runs(self) -> bool:
        """Whether some runs could be split off at no cost in time."""
        return 0 < self._where_to_split() < self.runs

    def work(self, seconds: float) -> WorkDone:
        """Advance the runs for about so long, and return those that finished, with the job itself."""
        deadline = time.monotonic() + seconds
        finished = [self._advance()]
        while self.runs and time.monotonic() < deadline:
            finished.append(self._advance())
        return WorkDone(np.concatenate(finished), self)

    def split(self, at_any_cost: bool = False) -> Self | None:
        """Move the later half of the runs to a new job and return it, or None if they cannot be parted.

        With ``at_any_cost``, a job may also be split in a way that adds to the total work.
        """
        if not self.has_later_runs:
            return None
        middle, other = self._where_to_split(), copy.copy(self)
        other._half_done = None
        other._keep_only(slice(middle, None))
        self._keep_only(slice(middle))
        return other

    def _where_to_split(self) -> int:
        """Return the first run that `split` should give away. It must not have begun."""
        return (self.runs + 1) // 2

    def _keep_only(self, runs: slice | Flags) -> None:
        self._points, self._replicates = self._points[runs], self._replicates[runs]

    def _no_records(self) -> RunRecords:
        return np.empty(0, self._batch.task.record_type)

    def _record_of(self, run: int, simulation: Simulation) -> RunRecords:
        """Return the record of one of the job's runs, from its finished ``simulation``."""
        index_in_grid = self._batch.points.indices[self._points[run]]
        return self._batch.task.record_of(index_in_grid, int(self._replicates[run]), simulation)

    @abstractmethod
    def _advance(self) -> RunRecords:
        """Work for some milliseconds, and return the records of the runs that finished."""


class SeriesJob(SweepJob):
    """Runs that are not observed, which the single-run kernel does one after another without Python.

    Runs of the same point should be adjacent, to share its look-up table.
    """

    _half_done: kernel.State | None
    _scratch: kernel.Scratch | None = None

    def __getstate__(self) -> dict[str, object]:
        """Leave out the scratch arrays, which need not travel, and which a copy must not share."""
        return vars(self) | {"_scratch": None}

    def _advance(self) -> RunRecords:
        batch, task, origin = self._batch, self._batch.task, self._batch.origin
        if self._half_done is None:
            clock = np.array([_NO_RUN_BEGUN], np.int64)
            self._half_done = kernel.State(np.empty_like(origin.cells), origin.extinction_time.copy(), clock)
        if self._scratch is None:
            self._scratch = kernel.new_scratch(batch.system, task.bundled)

        points, replicates = self._points[:_RUNS_PER_CALL], self._replicates[:_RUNS_PER_CALL]
        series = Series(points, replicates, batch.seeds, task.bundled, origin, task.last_generation)
        fates = Fates(
            extinction_time=np.empty((len(points), len(task.model.species))),
            duration=np.empty(len(points), np.int64),
            reason=np.empty(len(points), np.int8),
        )
        count = run_series(batch.system, series, fates, self._half_done, self._scratch, kernel.no_records())
        if count == BAD_RATE:
            raise bad_rate(batch.points.table, self._scratch.work)
        self._keep_only(slice(count, None))
        return task.records(batch.points.indices[points[:count]], replicates[:count], fates, slice(count))


class ObservedJob(SweepJob):
    """Runs of which something is kept or measured, and tiled runs, each as a `Simulation`."""

    _half_done: Simulation | None

    @property
    def state_bytes(self) -> int:
        """The memory for the run at the front, if it is tiled."""
        return tiled_run_bytes(self._batch.points) if self._batch.task.tiled else 0

    @property
    def generations_done(self) -> int:
        """How far the run at the front has come."""
        return 0 if self._half_done is None else self._half_done.done

    def _advance(self) -> RunRecords:
        if self._half_done is None:
            self._half_done = self._batch.simulation(int(self._points[0]), int(self._replicates[0]))
        simulation = self._half_done
        simulation.advance()
        if not simulation.is_over:
            return self._no_records()
        record = self._record_of(0, simulation)
        self._half_done = None
        self._keep_only(slice(1, None))
        return record
