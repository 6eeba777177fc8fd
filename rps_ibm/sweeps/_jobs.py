"""Pieces of a sweep that can be paused, sent to another machine, and split in two.

A worker runs a job for a short slice of time and hands back what finished, together with the job. That one
mechanism keeps the store up to date, answers Ctrl-C, balances the load, and limits what a lost worker costs.
"""

from __future__ import annotations

import copy
import functools
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rps_ibm.ibm.recorder import Intervals
from rps_ibm.ibm.rules.fate import Fates
from rps_ibm.ibm.rules.system import BAD_RATE, System, bad_rate, system_of
from rps_ibm.ibm.simulation import Call, Simulation
from rps_ibm.ibm.single import kernel as _single
from rps_ibm.ibm.single.run import Point
from rps_ibm.ibm.single.series import Series, run_series
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.model import Points, Transitions
from rps_ibm.running.placement import Origin, origin_of
from rps_ibm.space import Space
from rps_ibm.sweeps._task import Records, Task

Integers = NDArray[np.int64]

_RUNS_PER_CALL = 2**14


@dataclass(frozen=True)
class Batch:
    """Parameter points on one space."""

    task: Task
    space: Space
    indices: Integers  # in the sweep's grid
    seeds: Integers
    points: Points
    table: Transitions

    @functools.cached_property
    def system(self) -> System:
        return system_of(self.table, self.space, self.task.rule)

    @functools.cached_property
    def origin(self) -> Origin:
        return origin_of(self.task.start, len(self.task.model.species), self.space)

    def simulation(self, point: int, replicate: int) -> Simulation:
        task, stream = self.task, Stream(int(self.seeds[point]), replicate, self.task.bundled)
        model = self.points.model(point) if task.measure else task.model
        call = Call(model, self.space, task.generations, task.start, task.until, stream)
        return Simulation(call, Point(self.table, self.system, point), task.intervals or Intervals(0, 0))


class Job(ABC):
    """The runs (``points[n]``, ``replicates[n]``) of a batch. Only the first can be half done."""

    def __init__(self, batch: Batch, points: Integers, replicates: Integers) -> None:
        self._batch, self._points, self._replicates = batch, points, replicates
        self._half_done: Any = None

    @property
    def runs(self) -> int:
        return len(self._points)

    def work(self, seconds: float) -> tuple[Records, Self]:
        deadline = time.monotonic() + seconds
        finished = [self._advance()]
        while self.runs and time.monotonic() < deadline:
            finished.append(self._advance())
        return np.concatenate(finished), self

    def split(self, at_any_cost: bool = False) -> Self | None:
        """Give away the later half of the runs, if any can be done apart from the rest."""
        if not 0 < (middle := self._middle()) < self.runs:
            return None
        other = copy.copy(self)
        other._half_done = None
        other._select(slice(middle, None))
        self._select(slice(middle))
        return other

    def _middle(self) -> int:
        return (self.runs + 1) // 2

    def _select(self, runs: Any) -> None:
        self._points, self._replicates = self._points[runs], self._replicates[runs]

    def _nothing(self) -> Records:
        return np.empty(0, self._batch.task.record_type)

    @abstractmethod
    def _advance(self) -> Records:
        """Work for some milliseconds, and give the runs that finished."""


class SeriesJob(Job):
    """For the single-run kernel. Runs of the same point should be adjacent, to share its table."""

    _scratch: _single.Scratch | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_scratch": None}  # which neither travels nor goes to a copy

    def _advance(self) -> Records:
        batch, task, origin = self._batch, self._batch.task, self._batch.origin
        if self._half_done is None:
            unbegun = np.array([-1], np.int64)
            self._half_done = _single.State(
                np.empty_like(origin.cells), origin.extinction_time.copy(), unbegun
            )
        points, replicates = self._points[:_RUNS_PER_CALL], self._replicates[:_RUNS_PER_CALL]
        count = len(points)
        fates = Fates(
            np.empty((count, len(task.model.species))), np.empty(count, np.int64), np.empty(count, np.int8)
        )
        series = Series(points, replicates, batch.seeds, task.bundled, origin, task.last)
        scratch = self._scratch = self._scratch or _single.new_scratch(batch.system, task.bundled)
        count = run_series(batch.system, series, fates, self._half_done, scratch, _single.no_records())
        if count == BAD_RATE:
            raise bad_rate(batch.table, scratch.work)
        self._select(slice(count, None))
        return task.records(batch.indices[points[:count]], replicates[:count], fates, slice(count))


class RecordedJob(Job):
    """For single runs of which more than the fate is kept or measured."""

    def _advance(self) -> Records:
        batch, point, replicate = self._batch, int(self._points[0]), int(self._replicates[0])
        simulation = self._half_done = self._half_done or batch.simulation(point, replicate)
        simulation.advance()
        if not simulation.is_over:
            return self._nothing()
        self._half_done = None
        self._select(slice(1, None))
        return batch.task.record_of(batch.indices[point], replicate, simulation)
