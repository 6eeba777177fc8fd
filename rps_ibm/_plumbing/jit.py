"""The decorators that compile with Numba, with a disk cache that is safe to edit under and to go without.

- `kernel` is for a function that Python calls. It is cached on disk, with all that it calls.
- `subroutine` and `inlined` are for those that only compiled code calls.
- `on_demand`, in its own module, is for a subroutine that many runs never need.

All release the GIL, and divide by zero as NumPy does, without raising.
"""

from __future__ import annotations

import functools
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_ROOT = Path(__file__).parents[1]


def kernel(function: Callable[..., object] | None = None, **options: object) -> Dispatcher:
    """Return the function compiled for Python to call, or with ``options`` alone a decorator that does so.

    The options are `numba.njit`'s: ``_nrt=False`` drops reference counts, for code that allocates nothing.
    Compiled callees must lie in the function's own package or in ``running``, or their edits go unnoticed.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    if numba.config.DISABLE_JIT:
        return _uncompiled(function)
    # Numba names a cache entry after the function and watches its file alone, not its callees' files.
    function.__qualname__ += "_" + _fingerprint(_package_of(Path(function.__code__.co_filename)))
    compiled = numba.njit(**_OPTIONS, **options)(function)
    with suppress(Exception):  # no folder is writable, or Numba's private cache classes have changed
        from rps_ibm._plumbing.kernel_cache import KernelCache

        compiled._cache = KernelCache(function)
    return compiled


def subroutine(function: Callable[..., object]) -> Dispatcher:
    """Return the function compiled for kernels alone to call. It must allocate nothing."""
    # Unless it is told, Numba takes `forceinline` from whichever caller it happens to compile first.
    return numba.njit(
        _nrt=False, forceinline=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )(function)


def inlined(function: Callable[..., object]) -> Dispatcher:
    """Return a `subroutine` that is always merged into its caller, where constant arguments simplify it."""
    return numba.njit(
        _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )(function)


def _uncompiled(function: Callable[..., object]) -> Callable[..., object]:
    """Return what stands for a kernel when Numba is switched off. Those of ``ibm`` are partly LLVM code."""

    def refuse(*_: object) -> NoReturn:
        raise ValueError("the simulation kernels need Numba's compiler: unset NUMBA_DISABLE_JIT")

    if function.__module__.startswith("rps_ibm.ibm."):
        return refuse
    return np.errstate(over="ignore")(function)  # hashes are meant to wrap round


def _package_of(path: Path) -> Path:
    """Return the subpackage, such as ``ibm``, that holds a kernel's file at any depth."""
    return next((folder for folder in path.parents if folder.parent == _ROOT), path.parent)


@functools.cache
def _fingerprint(package: Path) -> str:
    """Return a hash of all the code that a kernel of ``package`` may call."""
    shared = [*(_ROOT / "running").rglob("*.py"), Path(__file__).with_name("on_demand.py")]
    paths = sorted({*package.rglob("*.py"), *shared})
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"
