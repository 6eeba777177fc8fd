"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rps_ibm._plumbing.owners import OWNER, has_ended, this_process

# A temporary file's name: ".partial-", its owner if that is named, a random word, and a suffix.
_PARTIAL = re.compile(rf"\.partial-(?:(?P<owner>{OWNER})-)?[0-9a-f]{{8}}(\.[^.]*)?")
_ABANDONED_SECONDS = 7 * 24 * 3600  # without a write, if its process cannot be looked up from here

# Listing a crowded folder for each new file in it would take most of the time. So a folder is left alone
# for this many times as long as its last clearing took, up to a limit.
_PAUSE_PER_SECOND_OF_CLEARING, _LONGEST_PAUSE_SECONDS = 20, 60
_next_clearing: dict[Path, float] = {}


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Return ``path`` with ``~`` expanded, or raise an OSError now if `atomic_output` could not write it."""
    target = Path(path).expanduser()
    new_sibling(target).unlink()
    return target


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary file with the same suffix, which replaces ``path`` if the block succeeds."""
    target = Path(path).expanduser()
    temporary = new_sibling(target)
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        temporary.replace(target.resolve())
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            error.filename = str(target)  # the name that the user knows
        raise
    finally:
        temporary.unlink(missing_ok=True)


def new_sibling(target: Path) -> Path:
    """Make a hidden, empty file beside ``target`` and return it, or raise if ``target`` cannot be written.

    It is named after this process, so that a later one can clear it away if this one is killed.
    """
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: the folder {target.parent} does not exist")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"cannot write {target}: it is read-only or not a regular file")
    sibling = target.resolve().with_name(f".partial-{this_process()}-{secrets.token_hex(4)}{target.suffix}")
    _clear_abandoned(sibling.parent)
    try:
        sibling.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(f"cannot write {target}: {error.strerror}") from None
    return sibling


def _clear_abandoned(folder: Path) -> None:
    """Delete the temporary files that killed processes have left in ``folder``."""
    began = time.monotonic()
    if began < _next_clearing.get(folder, began):
        return
    with suppress(OSError):
        for path in folder.glob(".partial-*"):
            with suppress(OSError):  # another user's, or just gone
                if _is_abandoned(path):
                    path.unlink()
    pause = _PAUSE_PER_SECOND_OF_CLEARING * (time.monotonic() - began)
    _next_clearing[folder] = began + min(pause, _LONGEST_PAUSE_SECONDS)


def _is_abandoned(path: Path) -> bool:
    """Return whether ``path`` is a temporary file of ours that no process is still writing."""
    name = _PARTIAL.fullmatch(path.name)
    if name is None:
        return False
    ended = has_ended(name["owner"] or "")
    if ended is None:
        return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
    return ended
