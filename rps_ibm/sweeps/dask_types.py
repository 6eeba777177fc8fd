"""What a sweep uses of ``dask.distributed``, as types that need no Dask installed."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Generator, Mapping
from typing import Any, Literal, Protocol

from rps_ibm.sweeps._jobs import WorkDone


class DaskFuture(Protocol):
    """A ``distributed.Future`` for a slice of work."""

    def __await__(self) -> Generator[object, None, WorkDone]: ...

    def release(self) -> None:
        """Let the cluster forget the task, or withdraw it if it is not done."""


class DaskClient(Protocol):
    """A ``distributed.Client``. Dask's own types for ``scheduler`` and ``loop`` lack what is used of them."""

    @property
    def status(self) -> str:
        """The state of the connection, which is ``"running"`` while it can be used."""

    @property
    def scheduler(self) -> Any:
        """The connection to the scheduler, with its ``address``."""

    @property
    def loop(self) -> Any:
        """The client's event loop, on whose ``asyncio_loop`` its futures can be awaited."""

    def nthreads(self) -> Mapping[str, int]:
        """Return the number of threads of each worker, by its address."""

    def scheduler_info(self) -> Mapping[str, Any]:
        """Return a description of the cluster, in which each of the ``workers`` has its ``memory_limit``."""

    def submit(self, function: Callable[[bytes], object], argument: bytes, /, *, key: str) -> DaskFuture:
        """Have any one worker call ``function``."""

    def run(
        self, function: Callable[[str], object], argument: str, /, *, on_error: Literal["ignore"]
    ) -> Awaitable[Mapping[str, object]]:
        """Have every worker call ``function``. On the client's loop, their answers have to be awaited."""
