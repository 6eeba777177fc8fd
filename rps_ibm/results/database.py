"""Work in progress on disk, in an SQLite file whose transactions survive a kill or a full disk."""

from __future__ import annotations

import itertools
import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import PurePath
from typing import Any, ClassVar
from urllib.parse import quote

from rps_ibm._plumbing.atomic import check_writable
from rps_ibm._plumbing.locks import has_locks, lock_file


class OtherWork(ValueError):
    """The file holds the work of a call with other arguments."""


class Database:
    """The work of one call. Holds the file's lock from opening to `close`, so that no other can use it."""

    NOUN: ClassVar[str]  # for the file
    WORK: ClassVar[str]  # for the call; it also names the table of its provenance
    APPLICATION_ID: ClassVar[bytes]
    VERSION: ClassVar[int]
    TABLE: ClassVar[str]
    MAY_DIFFER: ClassVar[tuple[str, ...]] = ("package_version", "format_version")

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = check_writable(path)
        self._name = f"the {self.NOUN} {self.path}"
        with self._explained(), ExitStack() as held:
            address = _address(self.path.resolve())
            if not has_locks(self.path):
                held.enter_context(lock_file(self.path, self._name))
                address += "?vfs=unix-none"  # nolock=1 would still ask for a lock, to roll back after a kill
            self._database = sqlite3.connect(address, timeout=1, isolation_level=None, uri=True)
            held.enter_context(closing(self._database))
            self._database.execute("BEGIN EXCLUSIVE")
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._owner = self._stored_owner()
            self._database.execute("ROLLBACK")
            self._held = held.pop_all()

    @property
    def seed(self) -> int | None:
        return None if self._owner is None else self._owner.get("seed")

    def close(self) -> None:
        self._held.close()

    def _check_owner(self, provenance: str) -> None:
        if self._owner is not None:
            wanted = json.loads(provenance) | {name: self._owner[name] for name in self.MAY_DIFFER}
            same_kind = wanted["function"] == self._owner["function"]
            names = {**self._owner, **wanted} if same_kind else ["function"]
            differences = (_differences(self._owner.get(name), wanted.get(name), name) for name in names)
            if found := "; ".join(itertools.chain(*differences)):
                raise OtherWork(
                    f"{self._name} holds another {self.WORK}: {found}. Use another path, or delete it"
                )

    def _set_up(self, provenance: str) -> None:
        """Give a new file its tables and its owner, within a transaction."""
        if not self._value("SELECT count(*) FROM sqlite_master"):
            self._database.execute(f"PRAGMA application_id = {int.from_bytes(self.APPLICATION_ID)}")
            self._database.execute(f"PRAGMA user_version = {self.VERSION}")
            self._database.execute(f"CREATE TABLE {self.WORK} (provenance TEXT NOT NULL)")
            self._database.execute(f"CREATE TABLE {self.TABLE}")
            self._database.execute(f"INSERT INTO {self.WORK} VALUES (?)", (provenance,))

    def _value(self, query: str, *parameters: Any) -> Any:
        return self._database.execute(query, parameters).fetchone()[0]

    def _stored_owner(self) -> dict[str, Any] | None:
        if not self._value("SELECT count(*) FROM sqlite_master"):
            return None
        if self._value("PRAGMA application_id") != int.from_bytes(self.APPLICATION_ID):
            raise sqlite3.DatabaseError("it is another program's database, or another kind of ours")
        if (version := self._value("PRAGMA user_version")) > self.VERSION:
            raise ValueError(
                f"{self._name} has version {version}, and this release reads up to {self.VERSION}: "
                "upgrade rps-ibm"
            )
        return json.loads(self._value(f"SELECT provenance FROM {self.WORK}"))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained(), self._database:
            self._database.execute("BEGIN")
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise OSError(f"{self._name} is in use by another {self.WORK}") from None
            raise OSError(
                f"cannot write {self._name}: {error}. What it holds is safe: make room, and the same "
                f"{self.WORK} resumes from it"
            ) from None
        except (sqlite3.DatabaseError, zlib.error, json.JSONDecodeError) as error:
            raise ValueError(
                f"{self.path} is not a {self.WORK}'s {self.NOUN}, or is damaged: {error}"
            ) from None


def _address(path: PurePath) -> str:
    """Return SQLite's URI for an absolute path.

    SQLite refuses the host in ``file://server/share``, so a network drive is ``file:////server/share``.
    """
    name = path.as_posix()
    if not name.startswith("/"):  # it starts with a drive letter
        name = f"/{name}"
    return "file://" + quote(os.fsencode(name), safe="/:")


def _differences(stored: Any, wanted: Any, name: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict) and list(stored) == list(wanted):
        if stored.get("type") == "array" and stored != wanted:
            yield f"{name} differ"
            return
        for key in stored:
            yield from _differences(stored[key], wanted[key], f"{name}.{key}")
    elif isinstance(stored, list) and isinstance(wanted, list) and len(stored) == len(wanted):
        changed = next((at for at in range(len(stored)) if stored[at] != wanted[at]), None)
        if changed is not None:
            yield from _differences(stored[changed], wanted[changed], f"{name}[{changed}]")
    elif json.dumps(stored) != json.dumps(wanted):  # the order of axes matters
        yield f"{name} is {_brief(stored)} there and {_brief(wanted)} here"


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return str(value.get("type", list(value)))
    return f"{len(value)} values" if isinstance(value, list) and len(value) > 6 else f"{value!r:.80}"
