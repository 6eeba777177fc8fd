"""The largest requests that are accepted, and the check against the machine's memory."""

from __future__ import annotations

import math
import os

import psutil

from rps_ibm._plumbing import cgroups
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.messages import InputError, Part

MAX_SITES = 2**30
MAX_SPECIES = 127
MAX_GENERATIONS = 10**15  # extinction times are exact in a float64
MAX_STEPS = 2**63 - 1
MAX_SNAPSHOTS = 10**7
MAX_SWEEP_RUNS = 10**9
MAX_WORKERS = 4096

_SURELY_FITS = 2**24  # bytes, for which the system is not asked how much is free
_SHARE_TO_SPEND = 0.75  # of the free memory; the rest is for passing copies, and for other programs


def require_memory(size: float, what: str, *advice: Part) -> None:
    """Refuse ``what`` if its ``size`` in bytes exceeds the free memory; ``advice`` says what to change."""
    if size > _SURELY_FITS and size > (free := _free_memory()):
        need = f" would need about {format_bytes(size)} of memory, and {format_bytes(free)} is free: "
        raise InputError(what, need, *advice)


def spare_memory(set_aside: float = 0) -> float:
    """Return the bytes that may be spent on speed: most of the free memory that is not ``set_aside``."""
    return _SHARE_TO_SPEND * max(0, _free_memory() - set_aside)


def check_every(option: str, every: int | None) -> int | None:
    """Return a checked interval in generations, or None for never."""
    return None if every is None else whole_number(option, every, 1, MAX_GENERATIONS)


def worker_count(workers: int | None) -> int:
    """Return ``workers`` checked, or one for each core that this process may use."""
    if workers is not None:
        return whole_number("workers", workers, 1, MAX_WORKERS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cgroups.cpu_quota()))


def format_bytes(size: float) -> str:
    """Return a number of bytes as text, such as ``1.5 GB``."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def _free_memory() -> float:
    return min(psutil.virtual_memory().available, cgroups.memory_left())
