"""Many runs, one after another, without a return to Python between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.jit import kernel
from rps_ibm.ibm.rules.fate import Fates, is_undecided
from rps_ibm.ibm.rules.system import BAD_RATE, System
from rps_ibm.ibm.single import kernel as _single
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.running.placement import Origin, place
from rps_ibm.running.stop import RUNNING, UNDECIDED

_SET_UP_STEPS = 512  # what starting a run costs


class Series(NamedTuple):
    points: NDArray[np.int64]
    replicates: NDArray[np.int64]
    seeds: NDArray[np.int64]  # by point
    bundled: bool
    origin: Origin
    last: int


@kernel(_nrt=False)
def run_series(
    system: System,
    series: Series,
    fates: Fates,
    state: _single.State,
    scratch: _single.Scratch,
    no_records: _single.Records,
) -> int:
    """Work through the runs for some milliseconds, and give the number that finished, or BAD_RATE.

    ``state`` holds a run left half done, or its clock is negative.
    """
    origin, clock, species = series.origin, state.clock, len(state.extinction_time)
    steps, cost = _single.STEPS_PER_CALL, system.space.sites + _single.STEPS_TO_COUNT
    for run in range(len(series.points)):
        if steps <= 0:
            return run
        point = series.points[run]
        stream = Stream(series.seeds[point], series.replicates[run], series.bundled)
        if point != scratch.made_for[0]:
            steps -= len(scratch.table)
        if clock[0] < 0:
            clock[0] = origin.generation
            for i in range(species):
                state.extinction_time[i] = origin.extinction_time[i]
            place(origin, stream.seed, stream.replicate, state.cells)
        before = clock[0]
        pause = min(series.last, before + max(1, steps // cost))
        reason = _single.go_on(system, point, stream, state, pause, scratch, no_records)
        if reason == BAD_RATE:
            return BAD_RATE
        if reason == RUNNING and clock[0] < series.last:
            return run
        if (
            reason == RUNNING
            and system.rules.has_doubts
            and is_undecided(system, point, scratch.work, state.cells)
        ):
            reason = UNDECIDED
        steps -= (clock[0] - before + 1) * cost + _SET_UP_STEPS
        fates.duration[run], fates.reason[run], clock[0] = clock[0], reason, -1
        for i in range(species):
            fates.extinction_time[run, i] = state.extinction_time[i]
    return len(series.points)
