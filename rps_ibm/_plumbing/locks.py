"""File locks, and what stands in for them on a file system that has none."""

from __future__ import annotations

import errno
import os
import re
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from rps_ibm._plumbing.atomic import new_sibling
from rps_ibm._plumbing.owners import OWNER, has_ended, this_process

if sys.platform != "win32":
    import fcntl


def has_locks(path: Path) -> bool:
    """Return whether the file system of ``path`` can lock files.

    That is tried on a new file beside it, since closing a file gives up all of a process's locks on it.
    """
    if sys.platform == "win32":
        return True
    trial = new_sibling(path)
    try:
        with trial.open("wb") as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    finally:
        trial.unlink()
    return True


def is_being_written(file: IO[bytes]) -> bool:
    """Return whether a program holds the lock that HDF5 takes for writing.

    If none does, none can take it until ``file`` is closed.
    """
    if sys.platform != "win32":
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno == errno.EWOULDBLOCK
    return False


@contextmanager
def lock_file(path: Path, what: str) -> Iterator[None]:
    """Reserve ``path`` for the block with a marker file beside it, or raise an OSError if another has.

    A marker whose process is known to have ended is taken over. ``what`` names the file in the error.
    """
    marker = path.resolve().with_name(f"{path.resolve().name}.lock")
    if marker.exists() and _is_stale(marker):
        # Under a lock of its own, or two processes could each remove the other's new marker.
        with lock_file(marker, what):
            if _is_stale(marker):
                marker.unlink()
    try:
        file = marker.open("x", encoding="utf-8")
    except FileExistsError:
        content = re.fullmatch(rf"{OWNER} (?P<in_words>.+)", _content(marker))
        holder = content["in_words"] if content else "another process"
        raise OSError(
            f"{what} is held by {holder}. This file system has no locks, "
            f"so if that process has ended, delete {marker}"
        ) from None
    try:
        with file:
            file.write(f"{this_process()} process {os.getpid()} on {socket.gethostname()}")
        yield
    finally:
        marker.unlink(missing_ok=True)


def _is_stale(marker: Path) -> bool:
    """Return whether the process that wrote ``marker`` is known to have ended."""
    owner = re.match(OWNER, _content(marker))
    return bool(owner and has_ended(owner[0]))


def _content(marker: Path) -> str:
    try:
        return marker.read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return ""
