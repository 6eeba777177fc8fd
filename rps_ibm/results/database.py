"""Work in progress on disk, in an SQLite file whose transactions survive a kill or a full disk."""

from __future__ import annotations

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import PurePath
from typing import Any, ClassVar, NamedTuple
from urllib.parse import quote

from rps_ibm._plumbing.atomic import check_writable
from rps_ibm._plumbing.locks import has_locks, lock_file
from rps_ibm._plumbing.messages import Argument, InputError, Part
from rps_ibm._plumbing.signals import uninterrupted
from rps_ibm.results._json_types import Json

_MOST_VALUES_SHOWN = 6


class OtherWork(InputError):
    """The file holds the work of a call with other arguments."""


class Database:
    """The unfinished work of one call. The file is locked from opening to `close`, so no other can use it.

    The file has two tables: one with the provenance of the call that owns it, and one with the work.
    A subclass says what they are in the constants below.
    """

    NOUN: ClassVar[str]  # what messages call the file
    WORK: ClassVar[str]  # what messages call the call; it also names the table of its provenance
    APPLICATION_ID: ClassVar[bytes]  # four bytes in the file's header, which tell its kind
    VERSION: ClassVar[int]  # of the files that are written, and the latest that can be read
    TABLE: ClassVar[str]  # the name and columns of the table of work, in SQL
    # The entries of the provenance in which a call may differ from the owner, and still go on with its work.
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
            # Take the lock, and keep it when this transaction ends.
            self._database.execute("BEGIN EXCLUSIVE")
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._owner = self._stored_owner()
            self._database.execute("ROLLBACK")
            self._held = held.pop_all()  # after an error above, the block would release them

    @property
    def seed(self) -> int | None:
        """The seed of the call that owns the file, if one does."""
        return None if self._owner is None else self._owner.get("seed")

    def close(self) -> None:
        """Close the file and release its lock, unless that has been done."""
        with uninterrupted():
            self._held.close()

    def _check_owner(self, provenance: str) -> None:
        """Raise `OtherWork`, with every difference, if the file belongs to a call with another provenance."""
        if self._owner is None:
            return
        wanted = json.loads(provenance) | {name: self._owner[name] for name in self.MAY_DIFFER}
        if differences := _listed_differences(self._owner, wanted):
            raise OtherWork(
                f"{self._name} holds another {self.WORK}: ", *differences, ". Use another path, or delete it"
            )

    def _set_up(self, provenance: str) -> None:
        """Give a new file its tables and its owner, within a transaction."""
        if self._is_empty():
            self._database.execute(f"PRAGMA application_id = {int.from_bytes(self.APPLICATION_ID)}")
            self._database.execute(f"PRAGMA user_version = {self.VERSION}")
            self._database.execute(f"CREATE TABLE {self.WORK} (provenance TEXT NOT NULL)")
            self._database.execute(f"CREATE TABLE {self.TABLE}")
            self._database.execute(f"INSERT INTO {self.WORK} VALUES (?)", (provenance,))

    def _value(self, query: str, *parameters: object) -> Any:
        """Return the one value that ``query`` selects."""
        return self._database.execute(query, parameters).fetchone()[0]

    def _is_empty(self) -> bool:
        return not self._value("SELECT count(*) FROM sqlite_master")

    def _file_version(self) -> int:
        return self._value("PRAGMA user_version")

    def _stored_owner(self) -> dict[str, Any] | None:
        """Return the provenance of the call whose work the file holds, or None if the file is new."""
        if self._is_empty():
            return None
        if self._value("PRAGMA application_id") != int.from_bytes(self.APPLICATION_ID):
            raise sqlite3.DatabaseError("it is another program's database, or another kind of ours")
        if (version := self._file_version()) > self.VERSION:
            raise ValueError(
                f"{self._name} has version {version}, and this release reads up to {self.VERSION}: "
                "upgrade rps-ibm"
            )
        return json.loads(self._value(f"SELECT provenance FROM {self.WORK}"))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """Write all of the block's changes, or none. Ctrl-C waits, or it could leave the change open."""
        with uninterrupted(), self._explained(), self._database:
            self._database.execute("BEGIN")
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn the errors of SQLite and of damaged contents into ones that say what to do."""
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


class _Difference(NamedTuple):
    """One way in which two values of an argument differ."""

    path: str  # within the argument, such as ".mu" or "[1]"; empty for the argument as a whole
    how: str


def _listed_differences(stored: Mapping[str, Json], wanted: Mapping[str, Json]) -> list[Part]:
    """Return the parts of a message that lists how two provenances differ, or none if they do not."""
    # The arguments of different functions are not worth comparing.
    names = {**stored, **wanted} if stored["function"] == wanted["function"] else ["function"]
    parts: list[Part] = []
    for name in names:
        for path, how in _differences(stored.get(name), wanted.get(name), ""):
            if parts:
                parts.append("; ")
            parts += [name + path if path else Argument(name), f" {how}"]
    return parts


def _differences(stored: Json, wanted: Json, path: str) -> Iterator[_Difference]:
    """Yield the innermost places at which two values differ. Of a list, the first is enough."""
    if isinstance(stored, dict) and isinstance(wanted, dict) and list(stored) == list(wanted):
        if stored.get("type") == "array" and stored != wanted:
            yield _Difference(path, "differ")  # its packed bytes would tell a reader nothing
            return
        for key in stored:
            yield from _differences(stored[key], wanted[key], f"{path}.{key}")
    elif isinstance(stored, list) and isinstance(wanted, list) and len(stored) == len(wanted):
        for position, (there, here) in enumerate(zip(stored, wanted, strict=True)):
            if there != here:
                yield from _differences(there, here, f"{path}[{position}]")
                return
    elif json.dumps(stored) != json.dumps(wanted):  # as text, since the order of a grid's axes matters
        yield _Difference(path, f"is {_brief(stored)} there and {_brief(wanted)} here")


def _brief(value: Json) -> str:
    """Return a value in a few words: an object's type, a mapping's keys, or a long list's length."""
    if isinstance(value, dict):
        return str(value.get("type", list(value)))
    if isinstance(value, list) and len(value) > _MOST_VALUES_SHOWN:
        return f"{len(value)} values"
    return f"{value!r:.80}"
