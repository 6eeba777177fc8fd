"""A file for HDF5 to write to. HDF5 can crash the interpreter when a write fails, so here none does."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer


class PatientFile(io.FileIO):
    """An existing file that keeps its first error for `check`, which should be called often and at the end.

    From that error on, what is written stays in memory, where HDF5 can still read it back.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r+")
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []  # each piece with its position in the file

    def check(self) -> None:
        """Raise the error of the first write that failed, if any did."""
        if self._error is not None:
            raise self._error

    def write(self, buffer: ReadableBuffer) -> int:
        """Write all of ``buffer``, to the disk or else to memory, and return its length."""
        data, start = memoryview(buffer).cast("B"), self.tell()
        written = 0
        try:
            while self._error is None and written < len(data):
                written += super().write(data[written:])
        except OSError as error:
            self._error = error.with_traceback(None)
        if self._error is not None:
            self._unwritten.append((start, bytes(data)))
            self.seek(start + len(data))
        return len(data)

    def readinto(self, buffer: WriteableBuffer) -> int:
        """Fill all of ``buffer`` as if every write had succeeded, with zeros past the file's end."""
        data, start = memoryview(buffer).cast("B"), self.tell()
        on_disk = super().readinto(data) or 0
        data[on_disk:] = bytes(len(data) - on_disk)
        for position, piece in self._unwritten:
            first, stop = max(start, position), min(start + len(data), position + len(piece))
            if first < stop:  # the piece overlaps what is read
                data[first - start : stop - start] = piece[first - position : stop - position]
        self.seek(start + len(data))
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        """Set the file's size, or keep the error."""
        try:
            super().truncate(size)
        except OSError as error:
            self._error = self._error or error.with_traceback(None)
        return size or 0
