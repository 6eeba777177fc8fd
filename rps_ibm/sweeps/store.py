"""A sweep's finished runs on disk."""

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
from rps_ibm.sweeps._arrays import Labelled
from rps_ibm.sweeps._task import Records, Task

_COMMIT_SECONDS = 0.5


class Store(Database):
    NOUN, WORK, APPLICATION_ID, VERSION = "store", "sweep", b"RPSI", 3
    TABLE = "runs (records BLOB NOT NULL, arrays BLOB)"
    MAY_DIFFER = (*Database.MAY_DIFFER, "replicates")

    def __init__(self, path: str | os.PathLike[str]) -> None:
        path = Path(path).expanduser()
        super().__init__(path / "sweep.store" if path.is_dir() else path)
        self._waiting: list[Records] = []
        self._committed = time.monotonic()

    def claim(self, provenance: str) -> None:
        """Make a new store this sweep's, or check that an old one is."""
        self._check_owner(provenance)
        with self._transaction():
            self._set_up(provenance)

    def warn_of_old_verdicts(self) -> None:
        """Warn if the store was begun before version 3, when rates with ``near`` could be misjudged."""
        if self._value("PRAGMA user_version") < 3:
            warnings.warn(
                f"{self._name} was begun by a release in which a rate with near could give a false "
                "stalemate, and rounding could decide a comparison. Its runs are kept as they are: use a new "
                "store to run them again",
                stacklevel=3,
            )

    def read(self, task: Task) -> Iterator[Records]:
        with self._explained():
            for packed, *arrays in self._database.execute("SELECT * FROM runs"):  # version 1 has no arrays
                stored = np.frombuffer(zlib.decompress(packed), dtype=task.stored_type)
                records = np.zeros(len(stored), dtype=task.record_type)
                records[list(stored.dtype.names or ())] = stored
                for run, each in enumerate(json.loads(zlib.decompress(*arrays)) if any(arrays) else ()):
                    records["arrays"][run] = {
                        name: Labelled.of(**array) for name, array in decoded(each, {}).items()
                    }
                yield records

    def add(self, finished: list[Records]) -> None:
        self._waiting += [records for records in finished if len(records)]
        if time.monotonic() > self._committed + _COMMIT_SECONDS:
            self._commit()

    def close(self) -> None:
        try:
            self._commit()
        finally:
            super().close()

    def _commit(self) -> None:
        if self._waiting:
            records, arrays = np.concatenate(self._waiting), None
            self._waiting, self._committed = [], time.monotonic()
            if records.dtype.hasobject:
                plain = [
                    {name: array._asdict() for name, array in each.items()} for each in records["arrays"]
                ]
                arrays = zlib.compress(json.dumps(list(map(encoded, plain))).encode(), 1)
                fixed = records.dtype.descr[:-1]
                records = records[[field[0] for field in fixed]].astype(fixed)
            with self._transaction():
                if self._value("PRAGMA user_version") == 1:
                    self._database.execute("ALTER TABLE runs ADD COLUMN arrays BLOB")
                    self._database.execute("PRAGMA user_version = 2")
                self._database.execute(
                    "INSERT INTO runs VALUES (?, ?)", (zlib.compress(records.tobytes(), 1), arrays)
                )
