"""A call of `simulate`, to be carried out a few milliseconds at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Cells
from rps_ibm.ibm.recorder import History, Intervals, Recorder
from rps_ibm.ibm.rules.fate import Fates
from rps_ibm.ibm.single.kernel import generations_per_call
from rps_ibm.ibm.single.run import Point, Run
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.initial import Start
from rps_ibm.model import Model
from rps_ibm.results.checkpoint import Checkpoint, Progress
from rps_ibm.results.provenance import attributes, describe
from rps_ibm.running.stop import GENERATIONS, INTERRUPTED, RUNNING, STOP_REASONS, UNDECIDED, final_reason
from rps_ibm.space import Space, dims_of, scattered

_LOCAL_COST = 4  # of a step, where rates depend on the site


class Call(NamedTuple):
    model: Model
    space: Space
    generations: int
    start: Start
    until: str | None
    stream: Stream


class Simulation:
    def __init__(
        self,
        call: Call,
        point: Point,
        intervals: Intervals,
        on_snapshot: Callable[[int, Cells], Any] | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._call, self._intervals, self._rule = call, intervals, point.system.until
        self.span = range(call.start.generation, call.start.generation + call.generations)
        self._recorder = Recorder(
            len(call.model.species), call.space, self.span, intervals, on_snapshot, self._rule
        )
        self._run = Run(point, call.space, call.start, call.stream)
        self._reason, self.is_over = INTERRUPTED, False
        if checkpoint and checkpoint.claim(
            describe("simulate", **self._arguments(call.generations), on_snapshot=on_snapshot is not None)
        ):
            self._restore(checkpoint)
        else:
            self._recorder.start(self._run)

    @property
    def done(self) -> int:
        return self._run.generation - self.span.start

    def progress(self) -> Progress:
        return Progress(self._state, self._recorder.rows_through(self._run.generation))

    @property
    def _state(self) -> dict[str, Any]:
        cells, extinction_time, clock = self._run.state
        return {"cells": cells, "generation": clock, "extinction_time": extinction_time}

    def _restore(self, checkpoint: Checkpoint) -> None:
        """Take back what `progress` gave."""
        for name, array in self._state.items():
            checkpoint.read(name, array)
        for name, array in self._recorder.rows_through(self._run.generation).items():
            checkpoint.read(name, array)
        self._run.advance(0)

    def go_on_from(self, history: History) -> None:
        cells, extinction_time, clock = self._run.state
        cells[:], extinction_time[:], clock[:] = history.cells, history.extinction_time, history.generation
        for name, rows in self._recorder.rows_through(history.generation).items():
            rows[1:] = getattr(history, name)[: len(rows) - 1]
        self._run.advance(0)

    def advance(self) -> int:
        """Gives the number of generations done."""
        run, before = self._run, self._run.generation
        stride = generations_per_call(self._call.space.sites, _LOCAL_COST if run.point.table.formulas else 1)
        if run.reason == RUNNING and before < self.span.stop:
            self._recorder.advance(run, min(stride, self.span.stop - before))
        if run.reason != RUNNING or run.generation == self.span.stop:
            reason = UNDECIDED if run.reason == RUNNING and run.is_undecided() else run.reason
            self._reason, self.is_over = int(final_reason(reason, self._rule)), True
        return run.generation - before

    def fate(self) -> Fates:
        state = self._run.state
        return Fates(state.extinction_time[None], state.clock, np.array([self._reason], dtype=np.int8))

    def arrays(self) -> dict[str, Any]:
        """The dimensions, values and labels of the densities and states."""
        space, recorder = self._call.space, self._recorder
        recorder.finish(self._run, hand_over=self.is_over)
        times, density = recorder.densities.collected()
        arrays = {
            "density": (
                ("time", "species"),
                density,
                {"time": times, "species": list(self._call.model.species)},
            ),
            "final": (dims_of(space), self._run.cells, {}),
        }
        if recorder.keeps_snapshots:
            times, snapshots = recorder.snapshots.collected()
            arrays["lattice"] = (
                ("snapshot", *dims_of(space)),
                scattered(space, snapshots),
                {"snapshot": times},
            )
        return arrays

    def result(self) -> xr.Dataset:
        run, arrays = self._run, self.arrays()
        variables: dict[str, Any] = {
            "density": arrays["density"][:2],
            "extinction_time": ("species", run.state.extinction_time, GENERATIONS),
            "duration": ((), run.generation, GENERATIONS),
            "stop_reason": ((), STOP_REASONS[self._reason]),
        }
        variables |= {name: each[:2] for name, each in arrays.items()}
        if (unit := run.point.table.time_unit) is not None:
            variables["time_unit"] = ((), unit[run.point.index])
        labels = {dim: values for _, _, each in arrays.values() for dim, values in each.items()}
        coords = {
            dim: (dim, values, {} if dim == "species" else GENERATIONS) for dim, values in labels.items()
        }
        arguments = self._arguments(len(self.span) if self.is_over else self.done)
        return xr.Dataset(variables, coords, attributes("simulate", **arguments))

    def _arguments(self, generations: int) -> dict[str, Any]:
        call = self._call
        return {
            "model": call.model,
            "space": call.space,
            "generations": generations,
            "initial": call.start,
            "until": call.until,
            "seed": call.stream.seed,
            "replicate": call.stream.replicate,
            "record_every": self._intervals.density or None,
            "snapshot_every": self._intervals.snapshots or None,
        } | ({"bundled": call.stream.bundled} if call.stream.bundled or call.start.bundled else {})
