"""The textbook C++ loop, compiled and timed here, and the timing that the benchmarks share."""

from __future__ import annotations

import functools
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rps_ibm as rps

_STEPS = 10**7


@functools.cache
def _program() -> tuple[Path, tempfile.TemporaryDirectory[str]]:
    folder = tempfile.TemporaryDirectory()
    source, program = Path(__file__).with_name("textbook.cpp"), Path(folder.name, "textbook")
    subprocess.run([os.environ.get("CXX", "g++"), "-O3", "-march=native", source, "-o", program], check=True)
    return program, folder  # the folder lasts as long as it is referred to


def baseline_nanoseconds(space: rps.Lattice) -> float:
    """Return the time of one step, on a ring from three domains or on a square torus from a random start."""
    shape = "ring" if len(space.shape) == 1 else "torus"
    command = [str(_program()[0]), shape, str(space.shape[0]), str(max(2, _STEPS // space.sites))]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[0])


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """Return the wall time of a call in seconds, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result
