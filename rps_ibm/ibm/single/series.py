"""Many runs, one after another, without a return to Python between them.

A run of a few sites is over in microseconds, so a call from Python for each would cost far more than the run.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.jit import kernel
from rps_ibm.ibm.rules.fate import Fates
from rps_ibm.ibm.rules.possible_steps import is_undecided
from rps_ibm.ibm.rules.system import BAD_RATE, System
from rps_ibm.ibm.single.kernel import (
    STEPS_PER_CALL,
    STEPS_TO_COUNT,
    Records,
    Scratch,
    State,
    is_prepared_for,
    run_until,
)
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.running.placement import Origin, place
from rps_ibm.running.stop import RUNNING, UNDECIDED

_SET_UP_STEPS = 512  # what starting a run costs


class Series(NamedTuple):
    """The runs to do, in order."""

    points: NDArray[np.int64]  # by run: its parameter point
    replicates: NDArray[np.int64]  # by run
    seeds: NDArray[np.int64]  # by point
    bundled: bool
    origin: Origin  # the start of them all
    last: int  # the generation at which a run ends at the latest


@kernel(_nrt=False)
def run_series(
    system: System, series: Series, fates: Fates, state: State, scratch: Scratch, no_records: Records
) -> int:
    """Work through the runs for some milliseconds. Return how many have their ``fates`` written, or BAD_RATE.

    Before and after, ``state`` holds the first unfinished run, or has a negative clock if that has not begun.
    """
    origin, clock, species = series.origin, state.clock, len(state.extinction_time)
    steps_left, generation_cost = STEPS_PER_CALL, system.space.sites + STEPS_TO_COUNT
    for run in range(len(series.points)):
        if steps_left <= 0:
            return run
        point = series.points[run]
        stream = Stream(series.seeds[point], series.replicates[run], series.bundled)
        if not is_prepared_for(scratch, point):
            steps_left -= len(scratch.table)
        if clock[0] < 0:
            clock[0] = origin.generation
            for index in range(species):
                state.extinction_time[index] = origin.extinction_time[index]
            place(origin, stream.seed, stream.replicate, state.cells)

        began_at = clock[0]
        pause_at = min(series.last, began_at + max(1, steps_left // generation_cost))
        reason = run_until(system, point, stream, state, pause_at, scratch, no_records)
        if reason == BAD_RATE:
            return BAD_RATE
        if reason == RUNNING:
            if clock[0] < series.last:
                return run
            if system.rules.can_be_undecided and is_undecided(system, point, scratch.work, state.cells):
                reason = UNDECIDED

        steps_left -= (clock[0] - began_at + 1) * generation_cost + _SET_UP_STEPS
        fates.duration[run], fates.reason[run] = clock[0], reason
        for index in range(species):
            fates.extinction_time[run, index] = state.extinction_time[index]
        clock[0] = -1
    return len(series.points)
