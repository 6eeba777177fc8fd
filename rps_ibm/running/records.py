"""When densities and snapshots are recorded, and where they are kept."""

from __future__ import annotations

import math
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.space import Space

_Scalar = TypeVar("_Scalar", bound=np.generic)


class Schedule(NamedTuple):
    """Records are due at the ``first`` generation and at the multiples of ``every``, unless that is 0.

    A result also has a record of its last generation, whether or not one was due.
    """

    first: int
    every: int

    def is_due(self, generation: int) -> bool:
        """Return whether a record is due at ``generation``."""
        return generation == self.first or (self.every > 0 and generation % self.every == 0)

    def next_after(self, generation: int) -> float:
        """Return the next generation at which a record is due, or infinity."""
        return generation + self.every - generation % self.every if self.every else math.inf

    def count_through(self, generation: int) -> int:
        """Return the number of records that are due up to and including ``generation``."""
        return 1 + (generation // self.every - self.first // self.every if self.every else 0)

    def times(self, last: int) -> NDArray[np.int64]:
        """Return the generations of all the records of a run that ends at ``last``."""
        count = self.count_through(last) + (0 if self.is_due(last) else 1)
        # Multiples from the one at or before the first generation. The two ends need not be multiples.
        times = (self.first // max(self.every, 1) + np.arange(count, dtype=np.int64)) * self.every
        times[0], times[-1] = self.first, last
        return times


class RecordTable(Generic[_Scalar]):
    """A row of one ``shape`` for each record of a ``schedule``, which the argument ``option`` has set."""

    def __init__(self, schedule: Schedule, option: str, shape: tuple[int, ...], dtype: type[_Scalar]) -> None:
        self.schedule, self._option, self._latest = schedule, option, schedule.first
        self._rows: NDArray[_Scalar] = np.empty((0, *shape), dtype=dtype)

    def reserve(self, generation: int, last: int) -> None:
        """Make room for the rows through ``generation``, in a run that ends by ``last``."""
        needed = self.schedule.count_through(generation) + 1  # with one for the last generation
        if needed <= len(self._rows):
            return
        capacity = min(max(needed, 2 * len(self._rows)), self.schedule.count_through(last) + 1)
        shape = self._rows.shape[1:]
        row_bytes = math.prod(shape) * self._rows.itemsize + 16  # with its time, twice
        advice = "raise ", Argument(self._option), f" (now {self.schedule.every}), or shorten the run"
        require_memory(capacity * row_bytes, f"keeping {capacity:,} records", *advice)
        grown = np.empty((capacity, *shape), dtype=self._rows.dtype)
        grown[: len(self._rows)] = self._rows
        self._rows = grown

    def through(self, generation: int) -> NDArray[_Scalar]:
        """Return a view of the rows that are due through ``generation``. No later generation changes them."""
        return self._rows[: self.schedule.count_through(generation)]

    def after(self, generation: int) -> NDArray[_Scalar]:
        """Return a view of the reserved rows that follow those, for a kernel to fill."""
        return self._rows[self.schedule.count_through(generation) :]

    def put(self, generation: int, row: NDArray[_Scalar]) -> None:
        """Write the row of ``generation``. If none is due then, it is taken for the last."""
        self.reserve(generation, generation)
        count = self.schedule.count_through(generation)
        self._rows[count - 1 if self.schedule.is_due(generation) else count] = row
        self._latest = generation

    def collected(self) -> tuple[NDArray[np.int64], NDArray[_Scalar]]:
        """Return the generations and the rows, up to the one that was `put` last."""
        times = self.schedule.times(self._latest)
        rows = self._rows[: len(times)]
        has_much_to_spare = 4 * len(times) < 3 * len(self._rows) - 3  # which a view would keep in memory
        return times, rows.copy() if has_much_to_spare else rows


def prepare_receiver(on_snapshot: object, every: int | None, space: Space, state_name: str) -> None:
    """Check the argument ``on_snapshot``, and tell it the space if it is a movie.

    A movie needs that: an array does not show whether it holds hexagons, demes or nodes.
    """
    if on_snapshot is None:
        return
    if not every or not callable(on_snapshot):
        raise InputError(
            Argument("on_snapshot"),
            f" must be a function (generation, {state_name}), and needs ",
            Argument("snapshot_every"),
        )
    if follow := getattr(on_snapshot, "_follow", None):
        follow(space)
