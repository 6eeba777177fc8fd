"""One solution of the mean field or the pair approximation, with the times of its events."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.limits import MAX_GENERATIONS, check_every, require_memory
from rps_ibm._plumbing.messages import Argument
from rps_ibm.continuum.ode.fate import DensityVerdict, check_threshold, density_stop_rule, judge, meets_rule
from rps_ibm.continuum.ode.kinetics import Kinetics, Solver
from rps_ibm.initial import Start
from rps_ibm.model import Model, Transitions
from rps_ibm.results.checkpoint import Checkpoint, CheckpointData
from rps_ibm.results.provenance import attributes, describe
from rps_ibm.running.records import Schedule
from rps_ibm.running.result import run_dataset
from rps_ibm.running.stop import FIRST_EXTINCTION, GENERATIONS, INTERRUPTED, NEVER, RUNNING, final_reason
from rps_ibm.space import Space

_FIRST_INTERVAL = 100  # in units of the largest rate's time; each later one is as long as all before it
_SAMPLES = 2048  # the most times in an interval at which events are looked for, besides the records
_BYTES_PER_VALUE = 40  # with the copies that are made on the way to the result
_NO_AXIS = -1


@dataclass(frozen=True)
class OdeCall:
    """The arguments of `mean_field`, which has no ``space``, or of `pair_approximation`."""

    function: str
    model: Model
    space: Space | None
    generations: int
    initial: Start
    until: str | None
    threshold: float
    record_every: int | None

    def checked(self) -> OdeCall:
        """Return the call with its numbers checked."""
        longest = MAX_GENERATIONS - self.initial.generation
        return replace(
            self,
            generations=whole_number("generations", self.generations, 0, longest),
            threshold=check_threshold(self.threshold),
            record_every=check_every("record_every", self.record_every),
        )

    def arguments(self) -> dict[str, object]:
        """Return the arguments as the provenance has them."""
        arguments = dict(vars(self))
        del arguments["function"]
        if self.space is None:
            del arguments["space"]
        return arguments


@dataclass(frozen=True)
class _Path:
    """An orbit so far. It is replaced as a whole, so that Ctrl-C never finds it half changed."""

    times: NDArray[np.int64]  # of the records, and of the ends of the intervals
    states: Floats  # (time, variable)
    fall_time: Floats  # when each species was last at the threshold
    axis_time: float = math.nan
    axis: int = _NO_AXIS


class Orbit:
    """The `Stepper` of an ODE. It solves one interval at a time, so that it can stop early."""

    def __init__(self, call: OdeCall, table: Transitions, kinetics: Kinetics, start: Floats) -> None:
        self._call = call = call.checked()
        self._rule, self._first = density_stop_rule(call.until), call.initial.generation
        self._schedule = Schedule(self._first, call.record_every or 0)
        self._kinetics, self._solver = kinetics, Solver(kinetics, start)
        self._time_unit = None if table.time_unit is None else float(table.time_unit[0])
        self._log_threshold = math.log(call.threshold)
        times, states = np.array([self._first]), start[None]
        path = _Path(times, states, np.full(len(call.model.species), float(self._first)))
        self._path = self._with_axis(path, times, states)
        self._judged: tuple[_Path, DensityVerdict] | None = None  # the latest `_verdict`, and its path
        self._reason = INTERRUPTED  # until it is over
        self.generations = call.generations
        if self._rule == NEVER:
            self._require_room(call.generations)

    @property
    def done(self) -> int:
        """The generations that are solved, which may go past the one at which the stop rule was met."""
        return int(self._path.times[-1]) - self._first

    @property
    def is_over(self) -> bool:
        """Whether the orbit has reached its length, or met its stop rule."""
        return self._reason != INTERRUPTED

    def advance(self) -> None:
        """Try the stop rule, and unless that ends the orbit, solve the next interval."""
        if self._rule != NEVER and meets_rule(self._rule, self._verdict().gone):
            self._reason = self._rule
        elif self.done == self.generations:
            self._reason = int(final_reason(RUNNING, self._rule))
        else:
            shortest = math.ceil(_FIRST_INTERVAL / max(self._kinetics.largest_rate, 1e-15))
            self._solve_to(self._first + min(self.generations, self.done + max(shortest, self.done)))

    def identity(self) -> str:
        """Return the record of the call, by which a checkpoint knows its orbit."""
        return describe(self._call.function, **self._call.arguments())

    def checkpoint_data(self) -> CheckpointData:
        """Return the orbit up to the end of the last interval, from which the solver starts afresh anyway."""
        path = self._path
        state = {"fall_time": path.fall_time, "axis": np.array([path.axis_time, path.axis])}
        return CheckpointData(state, {"orbit": np.column_stack([path.times, path.states])})

    def restore(self, checkpoint: Checkpoint) -> None:
        """Take back what `checkpoint_data` gave."""
        rows = checkpoint.read_rows("orbit", (1 + self._path.states.shape[1],))
        fall_time = checkpoint.read("fall_time", np.empty_like(self._path.fall_time))
        axis_time, axis = checkpoint.read("axis", np.empty(2)).tolist()
        self._path = _Path(rows[:, 0].astype(np.int64), rows[:, 1:].copy(), fall_time, axis_time, int(axis))

    def result(self) -> xr.Dataset:
        """Return the solution so far. One that has met its stop rule ends at that very generation."""
        call, path, verdict = self._call, self._path, self._verdict()
        if self._rule != NEVER and self._reason == self._rule:
            path, verdict = self._cut_at_rule()
        if not self.is_over:
            call = replace(call, generations=self.done)
        times = self._schedule.times(int(path.times[-1]))
        states = path.states[np.searchsorted(path.times, times)]
        logs, species = self._kinetics.log_densities(states), call.model.species
        extinction_time = verdict.extinction_times(np.ceil(path.fall_time))
        variables = {
            "log_density": (("time", "species"), logs),
            "axis_time": ((), path.axis_time, GENERATIONS),
            "axis_species": "" if path.axis == _NO_AXIS else species[path.axis],
            **self._kinetics.variables(states),
        }
        return run_dataset(
            species=species,
            times=times,
            density=np.exp(logs),
            extinction_time=call.initial.with_earlier_extinctions(extinction_time),
            reason=self._reason,
            variables=variables,
            coordinates=self._kinetics.coordinates(species),
            time_unit=self._time_unit,
            attributes=attributes(call.function, **call.arguments()),
        )

    def _require_room(self, generations: int) -> None:
        every = self._call.record_every
        rows = generations // every if every else 0
        values = 2 * self._path.states.shape[1] - len(self._path.fall_time) + 1
        advice = "raise ", Argument("record_every"), f" (now {every}), or shorten the run"
        require_memory(rows * values * _BYTES_PER_VALUE, f"keeping {rows:,} records", *advice)

    def _verdict(self) -> DensityVerdict:
        """Return which species are gone for good at the end of the path. That is slow, so it is kept."""
        path = self._path
        if self._judged is None or self._judged[0] is not path:
            rare = self._kinetics.log_densities(path.states[-1]) < self._log_threshold
            self._judged = path, judge(self._kinetics, [path.states[-1]], rare, self._call.threshold)
        return self._judged[1]

    def _solve_to(self, end: int) -> None:
        """Add the interval up to the generation ``end`` to the path."""
        path, now = self._path, self._first + self.done
        self._require_room(end - self._first)
        recorded = Schedule(now, self._schedule.every).times(end)
        spacing = (end - now + _SAMPLES - 1) // _SAMPLES
        times = np.union1d(recorded, np.arange(now, end, spacing))
        states = self._solver.path(path.states[-1], times)
        is_common = self._kinetics.log_densities(states) >= self._log_threshold
        fall_time = path.fall_time.copy()
        for species in np.flatnonzero(is_common.any(axis=0) & ~is_common[-1]):
            last = np.flatnonzero(is_common[:, species])[-1]
            own_column = itemgetter((slice(None), species))
            fall_time[species] = self._time_of_fall(own_column, times[last : last + 2], states[last])
        kept = np.searchsorted(times, recorded[1:])
        longer = replace(
            path,
            times=np.concatenate([path.times, times[kept]]),
            states=np.concatenate([path.states, states[kept]]),
            fall_time=fall_time,
        )
        self._path = self._with_axis(longer, times, states)

    def _cut_at_rule(self) -> tuple[_Path, DensityVerdict]:
        """Return the path and the verdict as of the generation at which the stop rule was met."""
        path, verdict = self._path, self._verdict()
        extinction_time = verdict.extinction_times(np.ceil(path.fall_time))
        # The start comes first, and a survivor's NaN last. One species is left at the last entry but one.
        in_order = np.sort(np.append(extinction_time, self._first))
        end = int(in_order[1 if self._rule == FIRST_EXTINCTION else -2])
        kept = np.searchsorted(path.times, end, side="right")
        last = self._solver.path(path.states[kept - 1], np.unique([path.times[kept - 1], end]))[-1:]
        times, states = np.append(path.times[:kept], end), np.concatenate([path.states[:kept], last])
        gone_by_then = DensityVerdict(extinction_time <= end, verdict.supply)
        return replace(path, times=times, states=states), gone_by_then

    def _with_axis(self, path: _Path, times: NDArray[np.int64], states: Floats) -> _Path:
        """Return ``path`` with its first approach to an axis, if that is among these newest ``states``."""
        if path.axis != _NO_AXIS:
            return path
        logs = self._kinetics.log_densities(states)
        is_near = _log_distance_to_axis(logs) < self._log_threshold
        at = int(is_near.argmax())
        if not is_near[at] or logs[at].max() == -np.inf:  # an empty system is on no species' axis
            return path
        time = float(times[0])
        if at > 0:
            time = self._time_of_fall(_log_distance_to_axis, times[at - 1 : at + 1], states[at - 1])
        return replace(path, axis_time=time, axis=int(logs[at].argmax()))

    def _time_of_fall(
        self, measure: Callable[[Floats], Floats], span: NDArray[np.int64], state: Floats
    ) -> float:
        """Return when, in ``span``, a ``measure`` of the orbit from ``state`` falls to the threshold."""
        times = np.linspace(span[0], span[1], 65)
        excess = measure(self._kinetics.log_densities(self._solver.path(state, times))) - self._log_threshold
        before = min(np.flatnonzero(excess >= 0)[-1], len(times) - 2)
        return float(np.interp(0, -excess[before : before + 2], times[before : before + 2]))


def _log_distance_to_axis(logs: Floats) -> Floats:
    """Return the log Euclidean distance to the nearest axis, which is that of the commonest species."""
    return np.logaddexp.reduce(2 * np.sort(logs, axis=1)[:, :-1], axis=1) / 2
