"""A sweep's finished runs on disk.

Each row of the table ``runs`` holds the runs that finished between two commits. ``records`` is the bytes of
an array of `Task.stored_type`. ``arrays`` is a JSON list with each run's kept and measured arrays, or NULL if
the runs are not observed. Both are compressed with zlib.

Version 1 has no column ``arrays``. Version 3 is laid out as version 2: see `Store.warn_of_old_verdicts`.
"""

from __future__ import annotations

import json
import os
import time
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rps_ibm.results.database import Database
from rps_ibm.results.provenance import decoded, encoded
from rps_ibm.sweeps._arrays import LabelledArray
from rps_ibm.sweeps._task import RunRecords, Task

_COMMIT_SECONDS = 0.5
_QUICKEST_COMPRESSION = 1


class Store(Database):
    """The open store at ``path``, or at ``sweep.store`` within it if that is a folder."""

    NOUN = "store"
    WORK = "sweep"
    APPLICATION_ID = b"RPSI"
    VERSION = 3
    TABLE = "runs (records BLOB NOT NULL, arrays BLOB)"
    MAY_DIFFER = (*Database.MAY_DIFFER, "replicates")

    def __init__(self, path: str | os.PathLike[str]) -> None:
        path = Path(path).expanduser()
        super().__init__(path / "sweep.store" if path.is_dir() else path)
        self._uncommitted: list[RunRecords] = []
        self._committed_at = time.monotonic()

    def claim(self, provenance: str) -> None:
        """Make a new store this sweep's, or check that an old one is."""
        self._check_owner(provenance)
        with self._transaction():
            self._set_up(provenance)

    def warn_of_old_verdicts(self) -> None:
        """Warn if the store was begun before version 3, when rates with ``near`` could be misjudged."""
        if self._file_version() < 3:
            warnings.warn(
                f"{self._name} was begun by a release in which a rate with near could give a false "
                "stalemate, and rounding could decide a comparison. Its runs are kept as they are: use a new "
                "store to run them again",
                stacklevel=3,
            )

    def read(self, task: Task) -> Iterator[RunRecords]:
        """Yield the records of all the stored runs, some at a time."""
        with self._explained():
            for row in self._database.execute("SELECT * FROM runs"):
                yield _records_from_row(task, *row)

    def add(self, finished: list[RunRecords]) -> None:
        """Take in finished runs, and write all that wait if the last commit was long enough ago."""
        self._uncommitted += [records for records in finished if len(records)]
        if time.monotonic() > self._committed_at + _COMMIT_SECONDS:
            self._commit()

    def close(self) -> None:
        """Write the runs that wait, and release the file."""
        try:
            self._commit()
        finally:
            super().close()

    def _commit(self) -> None:
        if not self._uncommitted:
            return
        records = np.concatenate(self._uncommitted)
        self._uncommitted, self._committed_at = [], time.monotonic()
        row = _row_of(records)
        with self._transaction():
            if self._file_version() == 1:
                self._database.execute("ALTER TABLE runs ADD COLUMN arrays BLOB")
                self._database.execute("PRAGMA user_version = 2")  # not 3, since its old runs stay
            self._database.execute("INSERT INTO runs VALUES (?, ?)", row)


def _row_of(records: RunRecords) -> tuple[bytes, bytes | None]:
    """Return the columns ``records`` and ``arrays`` for these runs."""
    if not records.dtype.hasobject:
        return zlib.compress(records.tobytes(), _QUICKEST_COMPRESSION), None
    number_fields = [field for field in records.dtype.descr if field[0] != "arrays"]
    numbers = records[[field[0] for field in number_fields]].astype(number_fields)
    arrays = [
        encoded({name: array._asdict() for name, array in of_run.items()}) for of_run in records["arrays"]
    ]
    return (
        zlib.compress(numbers.tobytes(), _QUICKEST_COMPRESSION),
        zlib.compress(json.dumps(arrays).encode(), _QUICKEST_COMPRESSION),
    )


def _records_from_row(task: Task, numbers: bytes, arrays: bytes | None = None) -> RunRecords:
    """Return the records that `_row_of` was given."""
    stored = np.frombuffer(zlib.decompress(numbers), dtype=task.stored_type)
    records = np.zeros(len(stored), dtype=task.record_type)
    records[list(stored.dtype.names or ())] = stored
    if arrays:
        for run, of_run in enumerate(json.loads(zlib.decompress(arrays))):
            by_name = decoded(of_run, {})
            records["arrays"][run] = {name: LabelledArray.of(**fields) for name, fields in by_name.items()}
    return records
