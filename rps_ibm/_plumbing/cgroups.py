"""What Linux's control groups allow this process, as containers and batch systems set them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_ROOT = Path("/")


class _MemoryFiles(NamedTuple):
    """Where one version of control groups tells of a group's memory."""

    limit: str
    usage: str
    statistics_prefix: str  # of the entries in memory.stat that include the groups within


# Each for version 2 of control groups, and then for version 1.
_MEMORY_FILES = (
    _MemoryFiles("memory.max", "memory.current", ""),
    _MemoryFiles("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_CPU_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])  # together: a quota, and its period


def memory_left() -> float:
    """Return the bytes that this process may still take, or infinity if no group limits them."""
    left = math.inf
    for group in _groups("memory"):
        for files in _MEMORY_FILES:
            with suppress(ValueError):  # the limit is "max", or there is no such file
                limit = int(_text(group / files.limit))
                left = min(left, limit - _memory_in_use(group, files))
    return max(0, left)


def _memory_in_use(group: Path, files: _MemoryFiles) -> int:
    """Return the bytes that a group holds, without cached files, which Linux drops before it kills."""
    words = _text(group / "memory.stat").split()
    statistics = dict(zip(words[::2], words[1::2], strict=False))
    cached = sum(
        int(statistics.get(files.statistics_prefix + name, 0)) for name in ("active_file", "inactive_file")
    )
    return max(0, int(_text(group / files.usage) or 0) - cached)


def cpu_quota() -> float:
    """Return how many cores' worth of time this process may use, or infinity if no group limits that."""
    cores = math.inf
    for group in _groups("cpu"):
        for names in _CPU_FILES:
            with suppress(ValueError):  # the quota is "max", or there is no such file
                quota, period = map(int, " ".join(_text(group / name) for name in names).split())
                if quota > 0:  # version 1 has -1 for no limit
                    cores = min(cores, quota / period)
    return cores


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's group and of all that contain it, for "memory" or "cpu"."""
    top = _ROOT / "sys/fs/cgroup"
    yield top
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:  # version 2, by itself or beside version 1
            mounts = {"", "unified"}
        elif controller in controllers.split(","):  # version 1
            mounts = {controllers, controller}
        else:
            continue
        for mount in mounts:
            yield from _folders_down_to(PurePosixPath(path), top / mount)


def _folders_down_to(group: PurePosixPath, mount: Path) -> list[Path]:
    """Return the folders from ``mount`` down to that of ``group``.

    A container sees only the inner groups, so the start of the path is dropped until the rest is found.
    """
    names = group.parts[1:]
    for dropped in range(len(names) + 1):
        visible = names[dropped:]
        if mount.joinpath(*visible).is_dir():
            return [mount.joinpath(*visible[:depth]) for depth in range(len(visible) + 1)]
    return []


def _text(path: Path) -> str:
    """Return a file's text, which is empty if it cannot be read."""
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
