"""One solution of the PDE, with its snapshots, its stop rule and its extinctions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.continuum.ode.fate import DensityVerdict, density_stop_rule, judge, meets_rule
from rps_ibm.continuum.ode.well_mixed import well_mixed
from rps_ibm.continuum.pde._mesh import Mesh
from rps_ibm.continuum.pde._time_stepper import StepEnd, TimeStepper
from rps_ibm.initial import Start
from rps_ibm.model import Model, Transitions
from rps_ibm.results.checkpoint import Checkpoint, CheckpointData
from rps_ibm.results.provenance import attributes, describe
from rps_ibm.running.records import RecordTable, Schedule
from rps_ibm.running.result import run_dataset
from rps_ibm.running.stop import GENERATIONS, INTERRUPTED, NEVER, RUNNING, final_reason
from rps_ibm.space import Space

_POINT_STEPS_PER_ADVANCE = 2**21
_NEGLIGIBLE = 1e-150  # stands for a density of 0 at one place, where a species is present at another


@dataclass(frozen=True)
class PdeCall:
    """The checked arguments of `solve_pde`, in the order of its provenance."""

    model: Model
    space: Space
    generations: int
    initial: Start
    until: str | None
    seed: int
    replicate: int
    solver_options: Mapping[str, object]  # they have made the time stepper, and are only recorded here
    threshold: float
    record_every: int | None
    snapshot_every: int | None

    def arguments(self) -> dict[str, object]:
        """Return the arguments as the provenance has them, with the solver's options among the others."""
        arguments: dict[str, object] = {}
        for name, value in vars(self).items():
            arguments |= value if name == "solver_options" else {name: value}
        return arguments


class _Reached(NamedTuple):
    """Where the last whole `advance` ended. Ctrl-C may find the time stepper further on."""

    done: int
    next_check: int  # when the stop rule is tried next, in generations from the start
    last_step: StepEnd


class FieldSolution:
    """The driver's `Stepper` for the PDE, which starts from ``field``, as its ``time_stepper`` does."""

    def __init__(
        self,
        call: PdeCall,
        table: Transitions,
        mesh: Mesh,
        field: Floats,
        time_stepper: TimeStepper,
        on_snapshot: Callable[[int, Floats], object] | None,
    ) -> None:
        self._call, self._mesh, self._on_snapshot = call, mesh, on_snapshot
        self._rule, self._first = density_stop_rule(call.until), call.initial.generation
        self._kinetics = well_mixed(table, call.model.species)
        self._time_unit = None if table.time_unit is None else float(table.time_unit[0])
        self._initial, self._time_stepper = field, time_stepper
        self._was_present = field.reshape(len(field), -1).max(axis=1) > 0
        steps = max(1, _POINT_STEPS_PER_ADVANCE // (mesh.points + 1000))
        self._interval = math.ceil(time_stepper.step * steps)  # the most generations in one `advance`
        self._reached = _Reached(0, 0, self._time_stepper.last_step)
        self._farthest = 0  # ``done``, or the generation whose snapshot is being taken
        self._reason = INTERRUPTED  # until it is over
        self._has_handed_over_last = False
        self.generations = call.generations

        self._schedule = Schedule(self._first, call.snapshot_every or 0)
        self._snapshots = RecordTable(self._schedule, "snapshot_every", field.shape, np.float64)
        if on_snapshot is None:
            # With a stop rule the cap may be far beyond the end, so room is made as needed.
            self._reserve(self.generations if self._rule == NEVER else 0)
            self._snapshots.put(self._first, field)

    @property
    def done(self) -> int:
        """The generations that are done."""
        return self._reached.done

    @property
    def is_over(self) -> bool:
        """Whether the solution has reached its length, or met its stop rule."""
        return self._reason != INTERRUPTED

    def advance(self) -> None:
        """Try the stop rule if that is due, and unless that ends the solution, take some more steps."""
        done, next_check, _ = self._reached
        if not done and self._on_snapshot is not None:
            self._take_snapshot(0, self._initial)
        if self._rule != NEVER and done in (next_check, self.generations):
            if meets_rule(self._rule, self._verdict(self._time_stepper.field(done)).gone):
                self._reason = self._rule
                return
            # A verdict is slow, so the checks grow further apart.
            next_check += math.ceil(max(16 * self._time_stepper.step, done / 8))
        if done == self.generations:
            self._reason = int(final_reason(RUNNING, self._rule))
            return
        next_snapshot = self._schedule.next_after(self._first + done) - self._first
        stop = int(min(self.generations, done + self._interval, next_snapshot))
        if self._rule != NEVER:
            stop = min(stop, next_check)
        self._time_stepper.advance(stop)
        self._farthest = stop
        if stop == next_snapshot:
            self._take_snapshot(stop, self._time_stepper.field(stop))
        self._reached = _Reached(stop, next_check, self._time_stepper.last_step)

    def identity(self) -> str:
        """Return the record of the call, by which a checkpoint knows its solution."""
        return describe("solve_pde", **self._call.arguments(), on_snapshot=self._on_snapshot is not None)

    def checkpoint_data(self) -> CheckpointData:
        """Return the solution as of the last whole `advance`."""
        done, next_check, last_step = self._reached
        state, records = self._time_stepper.checkpoint_data(last_step)
        return CheckpointData(
            {**state, "clock": np.array([done, next_check], np.int64)},
            {**records, "snapshots": self._snapshots.through(self._first + done)},
        )

    def restore(self, checkpoint: Checkpoint) -> None:
        """Take back what `checkpoint_data` gave."""
        done, next_check = checkpoint.read("clock", np.empty(2, np.int64)).tolist()
        if not done:  # nothing to take back, and perhaps not even the first snapshot
            return
        self._time_stepper.restore(checkpoint)
        if self._on_snapshot is None:
            self._reserve(done)
            checkpoint.read("snapshots", self._snapshots.through(self._first + done))
        self._reached = _Reached(done, next_check, self._time_stepper.last_step)

    def result(self) -> xr.Dataset:
        """Return the solution so far. If it is over, its last snapshot is handed over first."""
        call, done = self._call, self.done
        if not self.is_over:  # the steps that Ctrl-C found taken cannot be taken back
            done = max(done, self._farthest, math.ceil(round(self._time_stepper.time, 6)))
            call = replace(call, generations=done)
        final = self._time_stepper.field(done) if done else self._initial
        dims = ("species", *self._mesh.lattice._dims)
        variables, coordinates = {"final": (dims, final)}, {}
        if self._on_snapshot is None:
            self._take_snapshot(done, final)
            generations, fields = self._snapshots.collected()
            variables["field"] = ("snapshot", *dims), fields
            coordinates["snapshot"] = "snapshot", generations, GENERATIONS
        elif (
            self.is_over and not self._schedule.is_due(self._first + done) and not self._has_handed_over_last
        ):
            self._has_handed_over_last = True
            self._take_snapshot(done, final)
        times = Schedule(self._first, call.record_every or 0).times(self._first + done)
        density, fall_time = self._mean_densities(times - self._first)
        extinction_time = self._first + self._verdict(final).extinction_times(fall_time)
        return run_dataset(
            species=call.model.species,
            times=times,
            density=density,
            extinction_time=call.initial.with_earlier_extinctions(extinction_time),
            reason=self._reason,
            variables=variables,
            coordinates={**coordinates, **self._mesh.coordinates()},
            time_unit=self._time_unit,
            attributes=attributes("solve_pde", **call.arguments()),
        )

    def _reserve(self, done: int) -> None:
        self._snapshots.reserve(self._first + done, self._first + self.generations)

    def _take_snapshot(self, done: int, field: Floats) -> None:
        """Keep the field at ``done`` generations from the start, or hand it over."""
        if self._on_snapshot is None:
            self._reserve(done)
            self._snapshots.put(self._first + done, field)
        else:
            self._on_snapshot(self._first + done, field.copy())

    def _verdict(self, field: Floats) -> DensityVerdict:
        """Return which species are rare everywhere, and unable to return.

        That is judged by the reactions alone: in the mean state, at the emptiest point, and where each common
        species is densest.
        """
        points, threshold = field.reshape(len(field), -1), self._call.threshold
        rare, present = points.max(axis=1) < threshold, self._was_present | points.any(axis=1)
        places = {*points.argmax(axis=1)[~rare], points.sum(axis=0).argmin()}
        states = []
        for densities in (points.mean(axis=1), *(points[:, place] for place in sorted(places))):
            logs = np.where(present, np.log(np.maximum(densities, _NEGLIGIBLE)), -np.inf)
            states.append(self._kinetics.state_of(logs))
        return judge(self._kinetics, states, rare, threshold)

    def _mean_densities(self, times: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """Return the mean densities at ``times``, and when each falls below the threshold for good.

        Both count generations from the start.
        """
        from scipy.interpolate import CubicHermiteSpline

        threshold = self._call.threshold
        ends, means, slopes = self._time_stepper.mean_densities(times[-1])
        fall_time = np.zeros(means.shape[1])
        if len(ends) == 1:
            return np.maximum(means, 0), fall_time
        curve = CubicHermiteSpline(ends, means, slopes)
        for species, is_common in enumerate((means >= threshold).T):
            if is_common.any() and not is_common[-1]:
                last = np.flatnonzero(is_common)[-1]
                within = np.arange(math.floor(ends[last]) + 1, min(math.ceil(ends[last + 1]), times[-1]) + 1)
                still_common = (curve(within)[:, species] >= threshold).sum()
                fall_time[species] = within[min(still_common, len(within) - 1)]
        return np.maximum(curve(times), 0), fall_time
