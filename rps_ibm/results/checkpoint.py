"""One run's latest state and its records so far, from which the same call goes on."""

from __future__ import annotations

import json
import math
import os
import sqlite3
import time
import warnings
import zlib
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.checks import number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm._plumbing.signals import uninterrupted
from rps_ibm._version import __version__
from rps_ibm.results.database import Database

SECONDS = 60  # between checkpoints, by default

_BLOCK = 2**22  # bytes that are compressed at once
_SAVED = "saved elsewhere"  # the name of the state that `mark_saved` adds
_Scalar = TypeVar("_Scalar", bound=np.generic)


class CheckpointData(NamedTuple):
    """What a run has to save, as arrays by name."""

    state: Mapping[str, ArrayLike]  # replaced by each checkpoint
    # These only ever grow, so each checkpoint writes what is new. A function gives that, from a byte on.
    records: Mapping[str, ArrayLike | Callable[[int], ArrayLike]]


class Checkpoint(Database):
    """Arrays as blocks of bytes. The file stays empty, and free for any run, until the first `write`."""

    NOUN, WORK, APPLICATION_ID, VERSION = "checkpoint", "run", b"RPSC", 1
    TABLE = (
        "blocks (is_state INTEGER NOT NULL, name TEXT NOT NULL, stop INTEGER NOT NULL, bytes BLOB NOT NULL, "
        "PRIMARY KEY (is_state, name, stop))"
    )

    def __init__(self, path: str | os.PathLike[str], every: float = SECONDS) -> None:
        self._every = number("checkpoint_every", every, 0)
        super().__init__(path)
        self.on_resume: Callable[[], None] = lambda: None  # called when `claim` finds a run to go on from
        self.is_for_one_run = False  # and not held open by a command
        self._has_warned = False

    @property
    def holds_a_run(self) -> bool:
        """Whether anything has been written, now or by an earlier call."""
        return self._owner is not None

    def claim(self, provenance: str) -> bool:
        """Return whether there is anything to go on from, and refuse another run's checkpoint.

        This comes before `is_due` and `write`. ``provenance`` is the record of the call.
        """
        self._check_owner(provenance)
        self._provenance, self._written = provenance, time.monotonic()
        if self.holds_a_run:
            self.on_resume()
        return self.holds_a_run

    @property
    def is_of_this_release(self) -> bool:
        """Whether this version of the package began the file."""
        return self._owner is not None and self._owner["package_version"] == __version__

    def read_rows(self, name: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """Return the records ``name`` as float rows of this shape, however many there are."""
        with self._explained():
            count = self._size(name, False) // (8 * math.prod(shape))
        require_memory(8 * count * math.prod(shape), f"the records in {self._name}", "free some memory")
        return self.read(name, np.empty((count, *shape)))

    def read(self, name: str, into: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """Fill and return a contiguous array, which must be of the size that was written."""
        # Every row has an is_state of 0 or 1, but saying so lets SQLite use the primary key.
        query = "SELECT stop, bytes FROM blocks WHERE is_state IN (0, 1) AND name = ? ORDER BY is_state, stop"
        with self._explained():
            data, first = _bytes(into), 0
            for stop, packed in self._database.execute(query, (name,)):
                block = np.frombuffer(zlib.decompress(packed), np.uint8)
                if stop != first + len(block) or stop > len(data):
                    raise sqlite3.DatabaseError(f"its {name!r} does not fit this run")
                data[first:stop], first = block, stop
            if first < len(data):
                raise sqlite3.DatabaseError(f"its {name!r} is not whole")
        return into

    @property
    def is_due(self) -> bool:
        """Whether the interval has passed since the last `write`, or since the `claim`."""
        return time.monotonic() >= self._written + self._every

    def write(self, data: CheckpointData) -> None:
        """Write the state and the new records in one transaction.

        A failure is only a warning: the run in memory is worth more than its copy.
        """
        try:
            with uninterrupted():
                self._write(data)
                self._owner = self._owner or json.loads(self._provenance)
        except OSError as error:
            if not self._has_warned:
                warnings.warn(
                    f"cannot write {self._name}: {error.__context__}. The run goes on, and will try again",
                    stacklevel=2,
                )
            self._has_warned = True
        self._written = time.monotonic()

    def mark_saved(self) -> None:
        """Note, until the next `write`, that the run so far has been saved elsewhere too."""
        if self.holds_a_run:
            with suppress(OSError), self._transaction():
                self._append(_SAVED, True, np.ones(1, np.uint8))

    @property
    def is_saved(self) -> bool:
        """Whether `mark_saved` was called after the last `write`."""
        with self._explained():
            return self.holds_a_run and self._size(_SAVED, True) > 0

    def clear(self) -> None:
        """Make the file free for any run again."""
        with self._transaction():
            self._database.execute("DROP TABLE blocks")
            self._database.execute(f"DROP TABLE {self.WORK}")
        self._owner = None

    def end_run(self) -> None:
        """Close the file if it was opened for this run alone.

        Whoever opened it closes it too. Ctrl-C can forestall either of the two, but not both.
        """
        if self.is_for_one_run:
            self.close()

    def delete(self) -> None:
        """Close the file and delete it."""
        self.close()
        self.path.unlink(missing_ok=True)

    def _write(self, data: CheckpointData) -> None:
        with self._transaction():
            self._set_up(self._provenance)
            self._database.execute("DELETE FROM blocks WHERE is_state = 1")
            for is_state, arrays in ((True, data.state), (False, data.records)):
                for name, array in arrays.items():
                    self._append(name, is_state, array)

    def _size(self, name: str, is_state: bool) -> int:
        """Return the number of bytes of the array ``name`` that the file has."""
        query = "SELECT max(stop) FROM blocks WHERE is_state = ? AND name = ?"
        return self._value(query, is_state, name) or 0

    def _append(self, name: str, is_state: bool, array: ArrayLike | Callable[[int], ArrayLike]) -> None:
        """Write the bytes of ``array`` that the file does not have yet."""
        stop = self._size(name, is_state)
        new = _bytes(array(stop)) if callable(array) else _bytes(array)[stop:]
        for first in range(0, len(new), _BLOCK):
            block, packer = new[first : first + _BLOCK], zlib.compressobj(1, strategy=zlib.Z_RLE)
            stop += len(block)
            row = is_state, name, stop, packer.compress(block.data) + packer.flush()
            self._database.execute("INSERT INTO blocks VALUES (?, ?, ?, ?)", row)


def opened(
    checkpoint: str | os.PathLike[str] | Checkpoint | None, every: float
) -> AbstractContextManager[Checkpoint | None]:
    """Return a context that gives the argument ``checkpoint`` as an open file, or None.

    A command passes one that is open already, to hold it until the result is saved.
    """
    if checkpoint is None or isinstance(checkpoint, Checkpoint):
        return nullcontext(checkpoint)
    if isinstance(checkpoint, str | os.PathLike):
        return _OpenedForOneRun(checkpoint, every)
    raise InputError(
        Argument("checkpoint"), f' must be a path, such as "run.checkpoint", not {checkpoint!r:.80}'
    )


class _OpenedForOneRun:
    """A checkpoint that is open within a block.

    Unlike a `contextmanager`, it has no moment between opening and the block at which Ctrl-C would leave the
    file locked against the next call. For that moment at the block's end, see `Checkpoint.end_run`.
    """

    def __init__(self, path: str | os.PathLike[str], every: float) -> None:
        self._path, self._every = path, every
        self._checkpoint: Checkpoint | None = None

    def __enter__(self) -> Checkpoint:
        try:
            with uninterrupted():
                self._checkpoint = Checkpoint(self._path, self._every)
                self._checkpoint.is_for_one_run = True
        except KeyboardInterrupt:
            self.__exit__()
            raise
        return self._checkpoint

    def __exit__(self, *_: object) -> None:
        if self._checkpoint is not None:
            self._checkpoint.close()


def _bytes(array: ArrayLike) -> NDArray[np.uint8]:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)
