"""Keep workers busy with slices of jobs, on this machine's threads or on a Dask cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from rps_ibm._plumbing.limits import worker_count
from rps_ibm.sweeps._jobs import SweepJob, WorkDone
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

    def submit(self, job: SweepJob, seconds: float) -> Future[WorkDone]:
        """Have a worker work on ``job`` for a slice of so many seconds."""

    def close(self) -> None:
        """Release the workers, without waiting for them."""


class Threads:
    """`Workers` on this machine. The kernels release the GIL, so there is nothing to fork, copy or import."""

    slice_seconds = 0.1

    def __init__(self, count: int | None) -> None:
        self.count = worker_count(count)
        self.spare_jobs = 1 if self.count > 1 else 0
        self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="rps-ibm")

    def submit(self, job: SweepJob, seconds: float) -> Future[WorkDone]:
        """Have a thread work on ``job`` for a slice of so many seconds."""
        return self._pool.submit(job.work, seconds)

    def close(self) -> None:
        """Cancel the slices that have not begun, and let each thread end after its own."""
        self._pool.shutdown(wait=False, cancel_futures=True)


def execute(jobs: Iterator[SweepJob], workers: Workers, receive: Callable[[list[RunRecords]], None]) -> None:
    """Do all the jobs, and call ``receive`` with the newly finished runs several times a second."""
    paused: deque[SweepJob] = deque()
    under_way: set[Future[WorkDone]] = set()
    seconds = min(workers.slice_seconds, _FIRST_SLICE_SECONDS)
    try:
        while True:
            idle = workers.count - len(under_way)
            for job in _next_jobs(paused, jobs, idle, workers.spare_jobs):
                under_way.add(workers.submit(job, seconds))
            if not under_way:
                return
            ready, _ = wait(under_way, _POLL_SECONDS, FIRST_COMPLETED)
            under_way -= ready
            receive(_finished_runs(ready))
            for future in ready:
                job = future.result().job  # raises a slice's error, now that the others' runs are safe
                if job.runs:
                    paused.append(job)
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


def _next_jobs(paused: deque[SweepJob], fresh: Iterator[SweepJob], idle: int, spare: int) -> list[SweepJob]:
    """Return jobs for the idle workers, and some to spare: paused ones, fresh ones, then halves of these."""
    wanted = idle + spare
    chosen: list[SweepJob] = []
    while len(chosen) < wanted:
        job = paused.popleft() if paused else next(fresh, None)
        if job is None:
            job = _split_largest(chosen, at_any_cost=False)
        if job is None and len(chosen) < idle:  # extra work is worth it for an idle worker, not for a spare
            job = _split_largest(chosen, at_any_cost=True)
        if job is None:
            break
        chosen.append(job)
    return chosen


def _split_largest(jobs: list[SweepJob], at_any_cost: bool) -> SweepJob | None:
    """Split the largest job that can be split and return its other half, or None if none can."""
    for job in sorted(jobs, key=lambda job: -job.runs):
        if (half := job.split(at_any_cost)) is not None:
            return half
    return None
