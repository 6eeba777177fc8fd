"""Keep workers busy with slices of jobs, on this machine's threads or on a Dask cluster."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from rps_ibm._plumbing.limits import worker_count
from rps_ibm.sweeps import _notes
from rps_ibm.sweeps._jobs import SweepJob, WorkDone
from rps_ibm.sweeps._memory import Allowance, local_allowance
from rps_ibm.sweeps._task import RunRecords

_FIRST_SLICE_SECONDS = 0.05  # short, so that results and a fair share for every worker come early
_POLL_SECONDS = 0.2  # the longest wait before the workers are counted again
_GRACE_SECONDS = 0.4  # for slices under way at Ctrl-C


class Workers(Protocol):
    """Where jobs run."""

    slice_seconds: float  # how long a worker keeps a job, once the sweep is in full swing

    @property
    def count(self) -> int:
        """The number of jobs that can run at once."""

    @property
    def spare_jobs(self) -> int:
        """The jobs to keep waiting, so that no worker idles while a result is taken in or a job is split."""

    @property
    def memory(self) -> Allowance:
        """What the jobs may take."""

    def submit(self, job: SweepJob, seconds: float) -> Future[WorkDone]:
        """Have a worker work on ``job`` for a slice of so many seconds."""

    def close(self) -> None:
        """Release the workers, without waiting for them."""


class Threads:
    """`Workers` on this machine. The kernels release the GIL, so there is nothing to fork, copy or import."""

    slice_seconds = 0.1

    def __init__(self, count: int | None, result_bytes: int) -> None:
        self.memory = local_allowance(result_bytes)
        self.count = worker_count(count)
        self.spare_jobs = 1 if self.count > 1 else 0
        self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="rps-ibm")

    def submit(self, job: SweepJob, seconds: float) -> Future[WorkDone]:
        """Have a thread work on ``job`` for a slice of so many seconds."""
        return self._pool.submit(job.work, seconds)

    def close(self) -> None:
        """Cancel the slices that have not begun, and let each thread end after its own."""
        self._pool.shutdown(wait=False, cancel_futures=True)


def execute(
    jobs: Iterator[SweepJob],
    workers: Workers,
    receive: Callable[[list[RunRecords]], None],
    look_at: Callable[[SweepJob], None],
) -> None:
    """Do all the jobs, and call ``receive`` with the newly finished runs several times a second.

    ``look_at`` is called with each job after each of its slices.
    """
    queue = _JobQueue(jobs)
    under_way: dict[Future[WorkDone], int] = {}  # with the bytes of each job's states
    seconds = min(workers.slice_seconds, _FIRST_SLICE_SECONDS)
    try:
        while True:
            idle, memory, taken = workers.count - len(under_way), workers.memory, sum(under_way.values())
            chosen = queue.next_jobs(idle, workers.spare_jobs, taken, memory)
            begun = [*chosen, *queue.paused]
            taken, sharers = taken + _state_bytes(begun), len(under_way) + len(begun)
            for job in chosen:
                state_bytes = job.state_bytes  # which is not to be read while a thread has the job
                job.room_for_records = memory.for_records(state_bytes, taken, sharers)
                under_way[workers.submit(job, seconds)] = state_bytes
            if not under_way:
                return
            ready, _ = wait(under_way, _POLL_SECONDS, FIRST_COMPLETED)
            for future in ready:
                del under_way[future]
            receive(_finished_runs(ready))
            for future in ready:
                job = future.result().job  # raises a slice's error, now that the others' runs are safe
                look_at(job)
                if job.runs:
                    queue.paused.append(job)
            # Slices about double in length each time that all the workers have handed one back.
            seconds = min(workers.slice_seconds, seconds * (1 + len(ready) / workers.count))
    except KeyboardInterrupt:
        ready, _ = wait(under_way, _GRACE_SECONDS)
        receive(_finished_runs(ready))
        raise
    finally:
        for future in under_way:
            future.cancel()


def _finished_runs(ready: set[Future[WorkDone]]) -> list[RunRecords]:
    """Return the records from those slices that succeeded."""
    succeeded = (future for future in ready if not future.cancelled() and future.exception() is None)
    return [future.result().finished for future in succeeded]


class _JobQueue:
    """The jobs that no worker has.

    Attributes:
        paused: Those that have begun.
    """

    def __init__(self, fresh: Iterator[SweepJob]) -> None:
        self.paused: deque[SweepJob] = deque()
        self._held_back: SweepJob | None = None  # the next fresh one, while it waits for memory
        self._fresh = fresh

    def next_jobs(self, idle: int, spare: int, taken: int, memory: Allowance) -> list[SweepJob]:
        """Return jobs for the idle workers, and some to spare: paused ones, fresh ones, then halves of these.

        ``taken`` is the bytes of the states that workers have.
        """
        chosen = [self.paused.popleft() for _ in range(min(len(self.paused), idle + spare))]
        taken += _state_bytes(chosen)
        while len(chosen) < idle + spare:
            room = max(0, memory.for_states.for_all - taken) if taken else math.inf  # one job may always run
            job = self._next_fresh(room)
            if job is None and self._held_back is None:
                job = _split_largest(chosen, room, at_any_cost=False)
                if job is None and len(chosen) < idle:  # extra work pays for an idle worker, not for a spare
                    job = _split_largest(chosen, room, at_any_cost=True)
            if job is None:
                if len(chosen) < idle:
                    self._note_if_short_of_memory(chosen, room)
                break
            chosen.append(job)
            taken += job.state_bytes
        return chosen

    def _next_fresh(self, room: float) -> SweepJob | None:
        """Return the next job that has not begun, or None if there is none or its states do not fit."""
        job, self._held_back = self._held_back or next(self._fresh, None), None
        if job is not None and job.state_bytes > room:
            job, self._held_back = None, job
        return job

    def _note_if_short_of_memory(self, chosen: list[SweepJob], room: float) -> None:
        """Give a job the note that workers are idle, if with more memory there would be work for them."""
        for job in chosen:
            lacks_room_to_split = job.state_bytes > room and job.has_later_runs
            if job.note is None and (self._held_back is not None or lacks_room_to_split):
                job.note = _notes.workers_wait((self._held_back or job).state_bytes)


def _state_bytes(jobs: list[SweepJob]) -> int:
    return sum(job.state_bytes for job in jobs)


def _split_largest(jobs: list[SweepJob], room: float, at_any_cost: bool) -> SweepJob | None:
    """Split the largest job that can be split within ``room`` bytes and return its other half, or None."""
    for job in sorted(jobs, key=lambda job: -job.runs):
        if job.state_bytes <= room and (half := job.split(at_any_cost)) is not None:
            return half
    return None
