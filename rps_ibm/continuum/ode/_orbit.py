"""One solution of the mean field or the pair approximation, with the times of its events."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.limits import MAX_GENERATIONS, check_every, require_memory
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.continuum import _result
from rps_ibm.continuum.ode import fate as _fate
from rps_ibm.continuum.ode.kinetics import Kinetics, Solver
from rps_ibm.initial import Start
from rps_ibm.model import Transitions
from rps_ibm.results.provenance import attributes
from rps_ibm.running.stop import FIRST_EXTINCTION, GENERATIONS, INTERRUPTED, NEVER, RUNNING

_FIRST_LEG = 100  # in units of the fastest rate's time; each later leg is as long as all before it
_SAMPLES = 2048  # a leg, at most, besides the records


def solve(
    function: str,
    table: Transitions,
    kinetics: Kinetics,
    state: Floats,
    progress: bool | None,
    **arguments: Any,
) -> xr.Dataset:
    """The result of ``function(**arguments)``, whose start has been resolved and read as ``state``."""
    start: Start = arguments["initial"]
    first, species = start.generation, arguments["model"].species
    generations = whole_number("generations", arguments["generations"], 0, MAX_GENERATIONS - first)
    rule, threshold = _fate.rule_of(arguments["until"]), _fate.check_threshold(arguments["threshold"])
    every = check_every("record_every", arguments["record_every"])
    orbit = Orbit(kinetics, state, threshold, first, every)
    if rule == NEVER:
        orbit.require_room(generations)
    try:
        reason = orbit.follow(first + generations, rule, progress)
    except KeyboardInterrupt:
        reason, generations = INTERRUPTED, orbit.time - first

    times, states = orbit.records()
    logs = kinetics.log_densities(states)
    extinction = _result.with_earlier(orbit.extinction_time(), first, start.extinction_time)
    result = _result.solution(species, times, np.exp(logs), extinction, rule, reason).assign(
        log_density=(("time", "species"), logs),
        axis_time=((), orbit.axis_time, GENERATIONS),
        axis_species="" if orbit.axis is None else species[orbit.axis],
        **kinetics.variables(states, species),
        **_result.time_unit(table),
    )
    arguments |= {"generations": generations, "threshold": threshold, "record_every": every}
    return _result.handed_back(result, attributes(function, **arguments), reason)


class Orbit:
    """It is computed leg by leg, so that it can stop early."""

    def __init__(
        self, kinetics: Kinetics, start: Floats, threshold: float, first: int, every: int | None
    ) -> None:
        self._kinetics, self._threshold, self._first, self._every = kinetics, threshold, first, every
        self._start, self._solved = start, Solver(kinetics, start).path
        self._legs = [(np.array([first]), start[None])]
        self._fall = np.full(kinetics.members.shape[1], float(first))  # when each was last at the threshold
        self._verdict: _fate.Verdict | None = None
        self.axis_time = math.nan
        self.axis: int | None = None
        self._find_axis(*self._legs[0])

    @property
    def time(self) -> int:
        return int(self._legs[-1][0][-1])

    def require_room(self, generations: int) -> None:
        rows = generations // self._every if self._every else 0
        advice = f"raise record_every (now {self._every}), or shorten the run"
        require_memory(
            rows * (2 * len(self._start) - len(self._fall) + 1) * 40, f"keeping {rows:,} records", advice
        )

    def follow(self, last: int, until: int, progress: bool | None) -> int:
        """Go on to the generation ``last`` or the stop rule's, and give the stop reason's number."""
        first_leg = math.ceil(_FIRST_LEG / max(self._kinetics.pace, 1e-15))
        with progress_bar(last - self._first, "generations", progress) as bar:
            while until == NEVER or _fate.stop_reason(until, ~np.isnan(self.extinction_time())) == RUNNING:
                if (now := self.time) == last:
                    return RUNNING
                self._add_leg(min(last, now + max(first_leg, now - self._first)))
                bar.update(self.time - now)
        self._end_at_rule(until)
        return until

    def records(self) -> tuple[NDArray[np.int64], Floats]:
        times, states = (np.concatenate(parts) for parts in zip(*self._legs, strict=True))
        due = np.searchsorted(times, _result.record_times(self._first, self.time, self._every))
        return times[due], states[due]

    def extinction_time(self) -> Floats:
        return self._judged().extinction_times(np.ceil(self._fall))

    def _judged(self) -> _fate.Verdict:
        if self._verdict is None:
            state = self._legs[-1][1][-1]
            rare = self._kinetics.log_densities(state) < math.log(self._threshold)
            self._verdict = _fate.judge(self._kinetics, [state], rare, self._threshold)
        return self._verdict

    def _add_leg(self, end: int) -> None:
        now, level = self.time, math.log(self._threshold)
        self.require_room(end - self._first)
        recorded = _result.record_times(now, end, self._every)
        times = np.union1d(recorded, np.arange(now, end, -(-(end - now) // _SAMPLES)))
        states = self._solved(self._legs[-1][1][-1], times)
        logs, fall = self._kinetics.log_densities(states), self._fall.copy()
        for i in np.flatnonzero((logs >= level).any(axis=0) & (logs[-1] < level)):
            after = np.flatnonzero(logs[:, i] >= level)[-1]
            fall[i] = self._crossing(lambda path, i=i: path[:, i], times[after : after + 2], states[after])  # type: ignore[misc]
        kept = np.searchsorted(times, recorded[1:])
        self._legs, self._fall, self._verdict = [*self._legs, (times[kept], states[kept])], fall, None
        self._find_axis(times, states)

    def _end_at_rule(self, until: int) -> None:
        """Cut the orbit back to the generation at which the rule was met."""
        extinction = self.extinction_time()
        end = int(np.sort(np.append(extinction, self._first))[1 if until == FIRST_EXTINCTION else -2])
        times, states = (np.concatenate(parts) for parts in zip(*self._legs, strict=True))
        kept = np.searchsorted(times, end, side="right")
        last = self._solved(states[kept - 1], np.unique([times[kept - 1], end]))[-1:]
        self._legs = [(times[:kept], states[:kept]), (np.array([end]), last)]
        self._verdict = _fate.Verdict(extinction <= end, self._judged().supply)

    def _find_axis(self, times: NDArray[np.int64], states: Floats) -> None:
        logs = self._kinetics.log_densities(states)
        if (
            self.axis is not None
            or not (near := _log_distance_to_axis(logs) < math.log(self._threshold)).any()
        ):
            return
        at = int(near.argmax())
        time = (
            self._crossing(_log_distance_to_axis, times[at - 1 : at + 1], states[at - 1]) if at else times[0]
        )
        if logs[at].max() > -np.inf:
            self.axis_time, self.axis = float(time), int(logs[at].argmax())

    def _crossing(self, measure: Callable[[Floats], Floats], span: NDArray[np.int64], state: Floats) -> float:
        """When, in ``span``, a logarithmic ``measure`` of the orbit from ``state`` meets the threshold."""
        times = np.linspace(span[0], span[1], 65)
        excess = measure(self._kinetics.log_densities(self._solved(state, times))) - math.log(self._threshold)
        before = min(np.flatnonzero(excess >= 0)[-1], len(times) - 2)
        return float(np.interp(0, -excess[before : before + 2], times[before : before + 2]))


def _log_distance_to_axis(logs: Floats) -> Floats:
    """The Euclidean distance to the nearest axis, which is that of the commonest species."""
    return np.logaddexp.reduce(2 * np.sort(logs, axis=1)[:, :-1], axis=1) / 2
