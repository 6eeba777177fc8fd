"""A call of `simulate`, to be carried out a few milliseconds at a time."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm.ibm.recorder import History, Intervals, Recorder
from rps_ibm.ibm.rules.fate import Fates
from rps_ibm.ibm.single.kernel import generations_per_call
from rps_ibm.ibm.single.run import Point
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.ibm.tiled.run import new_run
from rps_ibm.initial import Start
from rps_ibm.model import Model
from rps_ibm.results.checkpoint import Checkpoint, CheckpointData
from rps_ibm.results.provenance import attributes, describe
from rps_ibm.running.result import run_dataset
from rps_ibm.running.stop import GENERATIONS, INTERRUPTED, RUNNING, UNDECIDED, final_reason
from rps_ibm.space import Space


class Call(NamedTuple):
    """The checked arguments that decide what happens in a run."""

    model: Model
    space: Space
    generations: int
    start: Start
    until: str | None
    stream: Stream
    tiled: bool = False


class RunArray(NamedTuple):
    """An array of a run's result, with the labels of those dimensions that have any."""

    dims: tuple[str, ...]
    values: Floats | Cells
    labels: dict[Hashable, NDArray[np.int64] | list[str]]


class Simulation:
    """A run with its records. It is a `Stepper` for the driver, and the jobs of a sweep step it too."""

    def __init__(
        self,
        call: Call,
        point: Point,
        intervals: Intervals,
        on_snapshot: Callable[[int, Cells], object] | None = None,
    ) -> None:
        self._call, self._intervals, self._rule = call, intervals, point.system.until
        self._span = range(call.start.generation, call.start.generation + call.generations)
        self._hands_over_snapshots = on_snapshot is not None
        self._recorder = Recorder(
            len(call.model.species), call.space, self._span, intervals, on_snapshot, self._rule
        )
        self._run = new_run(point, call.space, call.start, call.stream, call.tiled)
        if call.tiled and (mark_as_tiled := getattr(on_snapshot, "_mark_as_tiled", None)):
            mark_as_tiled()  # a movie, which names the approximation
        self._recorder.keep(self._run)
        self._reason = INTERRUPTED  # until it is over
        self.generations, self.is_over = call.generations, False

    @property
    def done(self) -> int:
        """The generations that are done."""
        return self._run.generation - self._span.start

    def advance(self) -> None:
        """Run for some milliseconds, or to the end."""
        run, last = self._run, self._span.stop
        if not self.done:
            self._recorder.hand_over(run)
        if run.reason == RUNNING and run.generation < last:
            interval = generations_per_call(self._call.space.sites, run.step_cost)
            self._recorder.advance(run, min(interval, last - run.generation))
        if run.reason != RUNNING or run.generation == last:
            reason = UNDECIDED if run.reason == RUNNING and run.is_undecided() else run.reason
            self._reason, self.is_over = int(final_reason(reason, self._rule)), True

    def identity(self) -> str:
        """Return the record of the call, by which a checkpoint knows its run."""
        arguments = self._arguments(self.generations)
        return describe("simulate", **arguments, on_snapshot=self._hands_over_snapshots)

    def checkpoint_data(self) -> CheckpointData:
        """Return the state and the records so far."""
        return CheckpointData(self._run.saved_arrays(), self._recorder.rows_through(self._run.generation))

    def restore(self, checkpoint: Checkpoint) -> None:
        """Take back what `checkpoint_data` gave."""
        for name, array in self._run.saved_arrays().items():
            checkpoint.read(name, array)
        for name, rows in self._recorder.rows_through(self._run.generation).items():
            checkpoint.read(name, rows)
        self._run.take_up_state()
        if self.done:
            self._recorder.resume_at(self._run.generation)

    def go_on_from(self, history: History) -> None:
        """Take over a run that the many-run kernel has begun."""
        cells, extinction_time, clock = self._run.state
        cells[:], extinction_time[:], clock[:] = history.cells, history.extinction_time, history.generation
        for name, rows in self._recorder.rows_through(history.generation).items():
            rows[1:] = getattr(history, name)[: len(rows) - 1]
        self._run.take_up_state()

    def fate(self) -> Fates:
        """Return the extinction times, the duration and the stop reason, as a table of one run."""
        state = self._run.state
        return Fates(state.extinction_time[None], state.clock, np.array([self._reason], dtype=np.int8))

    def measurements(self) -> dict[str, float]:
        """Return what a tiled run has measured of its own error, by name. An exact run has none."""
        return self._run.measurements()

    def arrays(self) -> dict[str, RunArray]:
        """Return the arrays ``density``, ``final`` and, if snapshots are kept, ``lattice``."""
        space, recorder = self._call.space, self._recorder
        recorder.keep(self._run)
        times, density = recorder.densities.collected()
        species = list(self._call.model.species)
        arrays = {
            "density": RunArray(("time", "species"), density, {"time": times, "species": species}),
            "final": RunArray(space._dims, self._run.cells, {}),
        }
        if recorder.keeps_snapshots:
            times, snapshots = recorder.snapshots.collected()
            lattices = space._from_habitable(snapshots)
            arrays["lattice"] = RunArray(("snapshot", *space._dims), lattices, {"snapshot": times})
        return arrays

    def result(self) -> xr.Dataset:
        """Return the run so far. A snapshot that ``on_snapshot`` is still owed is handed over first."""
        run, states = self._run, self.arrays()
        if self.is_over:
            self._recorder.hand_over(run)
        else:  # Ctrl-C is mostly seen as the kernel returns, before the snapshot at which it has paused
            self._recorder.hand_over_if_due(run)
        density, units = states.pop("density"), run.point.table.time_unit
        coordinates = {}
        if "lattice" in states:
            coordinates["snapshot"] = ("snapshot", states["lattice"].labels["snapshot"], GENERATIONS)
        variables = {name: (array.dims, array.values) for name, array in states.items()}
        arguments = self._arguments(self.generations if self.is_over else self.done)
        return run_dataset(
            species=self._call.model.species,
            times=np.asarray(density.labels["time"]),
            density=np.asarray(density.values, dtype=np.float64),
            extinction_time=run.state.extinction_time,
            reason=self._reason,
            variables={**variables, **self.measurements()},
            coordinates=coordinates,
            time_unit=None if units is None else units[run.point.index],
            attributes=attributes("simulate", **arguments),
        )

    def _arguments(self, generations: int) -> dict[str, object]:
        """Return the arguments with which `simulate` repeats the first ``generations`` of this run."""
        call = self._call
        arguments: dict[str, object] = {
            "model": call.model,
            "space": call.space,
            "generations": generations,
            "initial": call.start,
            "until": call.until,
            "seed": call.stream.seed,
            "replicate": call.stream.replicate,
            "record_every": self._intervals.density or None,
            "snapshot_every": self._intervals.snapshots or None,
        }
        if call.stream.bundled or call.start.bundled:
            arguments["bundled"] = call.stream.bundled
        if call.tiled or call.start.tiled:
            arguments["tiled"] = call.tiled
        return arguments
