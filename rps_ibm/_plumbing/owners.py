"""Which process made a file, and whether it has ended, on disks that several machines share."""

from __future__ import annotations

import os
import socket
import zlib
from contextlib import suppress
from pathlib import Path

import psutil

# The pattern of an owner's name: a hash of its machine, and the number of its process.
OWNER = r"[0-9a-f]{8}-\d{1,9}"


def this_process() -> str:
    """Return this process's name as an owner of files."""
    return f"{_machine()}-{os.getpid()}"


def has_ended(owner: str) -> bool | None:
    """Return whether the process of this name has ended, or None if it is of another machine."""
    machine, _, number = owner.partition("-")
    if machine != _machine():
        return None
    try:
        return psutil.Process(int(number)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return not psutil.pid_exists(int(number))  # another user's may be hidden
    except psutil.AccessDenied:
        return False


def _machine() -> str:
    """Return eight hexadecimal digits that are the same for processes which can look each other up."""
    name = socket.gethostname()
    with suppress(OSError):  # a container may have its host's name, and process numbers of its own
        name += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(os.fsencode(name)):08x}"
