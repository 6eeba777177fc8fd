"""Workers on a Dask cluster. A job travels whole, so they need no shared file system."""

from __future__ import annotations

import pickle
import time
import warnings
from concurrent.futures import Future
from typing import Any

from rps_ibm._version import __version__
from rps_ibm.sweeps._execute import Slice
from rps_ibm.sweeps._jobs import Job

_RECOUNT_SECONDS = 1.0


class Cluster:
    slice_seconds = 5.0  # long enough that sending a job is a small part of it
    spare_jobs = 1  # which also prompts an adaptive cluster to grow

    def __init__(self, client: Any) -> None:
        if not (hasattr(client, "get_executor") and hasattr(client, "nthreads")):
            raise ValueError(f"executor must be a dask.distributed Client, not {client!r:.80}")
        if client.status != "running":
            raise ValueError(f"the Dask client is {client.status}: pass one that is connected")
        self._client, self._executor = client, client.get_executor(pure=False)
        self._count, self._counted = 0, -float("inf")

    @property
    def count(self) -> int:
        """Follows workers as they come and go."""
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._count, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return max(1, self._count)

    def submit(self, job: Job, seconds: float) -> Future[Slice]:
        import cloudpickle

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As bytes, so that a slice that Dask has to repeat starts from the same state.
            return self._executor.submit(_work, __version__, cloudpickle.dumps(job), seconds)

    def close(self) -> None:
        self._executor.shutdown(wait=False)


def _work(version: str, job: bytes, seconds: float) -> Slice:
    if version != __version__:
        raise ValueError(f"a worker has rps-ibm {__version__} and the client has {version}: install the same")
    return pickle.loads(job).work(seconds)
