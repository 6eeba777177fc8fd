"""Workers on a Dask cluster. A job travels whole, so they need no shared file system."""

from __future__ import annotations

import asyncio
import importlib.util
import math
import os
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm._version import __version__
from rps_ibm.sweeps._jobs import SweepJob, WorkDone
from rps_ibm.sweeps._memory import Allowance, cluster_allowance, local_allowance
from rps_ibm.sweeps.dask_types import DaskClient, DaskFuture

_RECOUNT_SECONDS = 1.0  # between two questions to the scheduler about its workers
_FEWEST_SPARE_JOBS = 8
_BYTES_PER_SECOND_OF_SLICE = 10**7  # a large job travels for seconds, so its slices have to be longer
# Before each new try of a slice that Dask gave up on. A wave of lost workers passes; a deadly job does not.
_PAUSE_SECONDS = (3.0, 12.0)


class Cluster:
    """`Workers` behind a Dask client. A failure is an OSError, which says how to resume from ``store``."""

    slice_seconds = 5.0  # long enough that sending a job is a small part of it

    def __init__(self, client: DaskClient, store: str | os.PathLike[str] | None, result_bytes: int) -> None:
        if not (hasattr(client, "get_executor") and hasattr(client, "nthreads")):
            raise InputError(Argument("executor"), f" must be a dask.distributed Client, not {client!r:.80}")
        if client.status != "running":
            raise ValueError(f"the Dask client is {client.status}: pass one that is connected")
        self._client, self._store = client, store
        self._address = client.scheduler.address
        self._threads = 0  # of all workers, when they were last counted
        self._counted_at = -math.inf
        self._local_memory = local_allowance(result_bytes)
        self._memory_limits: dict[str, int | None] = {}  # of those workers, by address

    @property
    def count(self) -> int:
        """The threads of the workers that are there now, or 1 if none is, so that work waits for one."""
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            with self._needing_scheduler():
                threads_of = self._client.nthreads()
                if threads_of.keys() != self._memory_limits.keys():
                    self._memory_limits = self._ask_for_memory_limits(threads_of)
            threads = sum(threads_of.values())
            if self._threads and not threads:
                warnings.warn(
                    f"every worker has left {self._address}: the sweep waits for one to join", stacklevel=2
                )
            self._threads, self._counted_at = threads, time.monotonic()
        return max(1, self._threads)

    @property
    def spare_jobs(self) -> int:
        """As many as there are threads: an adaptive cluster wants one for each job, and so can double."""
        return max(_FEWEST_SPARE_JOBS, self._threads)

    @property
    def memory(self) -> Allowance:
        """What the jobs may take, by the limits of the workers that were last counted."""
        return cluster_allowance(self._local_memory, list(self._memory_limits.values()))

    def submit(self, job: SweepJob, seconds: float) -> Future[WorkDone]:
        """Have the cluster work on ``job`` for a slice of so many seconds, or more if it is large."""
        import cloudpickle

        seconds = max(seconds, job.state_bytes / _BYTES_PER_SECOND_OF_SLICE)
        # As bytes, so that a slice that has to be repeated starts from the same state.
        parcel = pickle.dumps(_Parcel(cloudpickle.dumps(job), seconds))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            task = self._send(parcel)
        return asyncio.run_coroutine_threadsafe(self._outcome(task, parcel), self._client.loop.asyncio_loop)

    def close(self) -> None:
        """Do nothing: the client is the caller's, and a slice that is cancelled withdraws its own task."""

    def _ask_for_memory_limits(self, addresses: Iterable[str]) -> dict[str, int | None]:
        """Return each worker's limit. Some versions of Dask describe only a few: the rest get their least."""
        described = self._client.scheduler_info().get("workers", {})
        limits = {address: worker.get("memory_limit") for address, worker in described.items()}
        least = min(filter(None, limits.values()), default=None)
        return {address: limits.get(address, least) for address in addresses}

    def _send(self, parcel: bytes) -> DaskFuture:
        with self._needing_scheduler():
            return self._client.submit(pickle.loads, parcel, key=f"rps_ibm-{uuid.uuid4().hex}")

    async def _outcome(self, task: DaskFuture, parcel: bytes) -> WorkDone:
        """Return the result of ``task``, and send its ``parcel`` again if Dask gives up on it."""
        from distributed import KilledWorker

        pauses, deaths = list(_PAUSE_SECONDS), 0
        while True:
            try:
                return await task
            except KilledWorker as error:
                deaths += error.allowed_failures + 1
            except ImportError as error:
                raise await self._not_installed(error) from None
            except CancelledError:
                raise self._scheduler_lost() from None
            finally:
                task.release()
            if not pauses:
                raise self._failure(
                    f"{deaths} workers in turn died on the same job, so it probably kills them: it may need "
                    "more memory than they have, or a measurement may crash. See their logs"
                )
            await asyncio.sleep(pauses.pop(0))
            task = self._send(parcel)

    async def _not_installed(self, error: ImportError) -> OSError:
        """Return the error that names a worker which lacks the package that ``error`` is about."""
        package = (error.name or "rps_ibm").partition(".")[0]
        found = await self._client.run(importlib.util.find_spec, package, on_error="ignore")
        lacking = [address for address, spec in found.items() if spec is None]
        who = f"the Dask worker at {lacking[0]}" if lacking else "a Dask worker"
        name = "rps-ibm" if package == "rps_ibm" else package
        return self._failure(f"{who} cannot import {name} ({error}): install it on every worker")

    @contextmanager
    def _needing_scheduler(self) -> Iterator[None]:
        """Raise one plain error if the scheduler is lost before or during the block."""
        if self._client.status != "running":
            raise self._scheduler_lost()
        try:
            yield
        except Exception as error:  # a client that is closing raises errors of many kinds
            if isinstance(error, OSError) or self._client.status != "running":
                raise self._scheduler_lost() from None
            raise

    def _scheduler_lost(self) -> OSError:
        return self._failure(f"the Dask scheduler at {self._address} was lost or restarted")

    def _failure(self, cause: str) -> OSError:
        if self._store is not None:
            return OSError(f"{cause}. Finished runs are in {self._store}: the same sweep resumes from there.")
        store = Argument("store", in_python="store=")
        return OSError(Message(f"{cause}. With ", store, ", a sweep keeps its finished runs and can resume."))


@dataclass(frozen=True)
class _Parcel:
    """A slice of work that is done by unpickling it, so that Dask's task is just ``pickle.loads``.

    The scheduler then needs no rps-ibm, and a worker that lacks it reports an error rather than dying.
    """

    pickled_job: bytes
    seconds: float

    def __reduce__(self) -> tuple[Callable[[str, bytes, float], WorkDone], tuple[str, bytes, float]]:
        return _work, (__version__, self.pickled_job, self.seconds)


def _work(version: str, pickled_job: bytes, seconds: float) -> WorkDone:
    """Do a slice on a worker, if that has the client's ``version`` of this package."""
    if version != __version__:
        raise ValueError(f"a worker has rps-ibm {__version__} and the client has {version}: install the same")
    return pickle.loads(pickled_job).work(seconds)
