"""The array types that every part uses, arrays laid out for vector instructions, and read-only ones."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Cells = NDArray[np.uint8]  # the states of sites: 0 for empty, and then the species from 1

_CACHE_LINE_BYTES = 64


def aligned_zeros(count: int, dtype: DTypeLike) -> np.ndarray:
    """Return ``count`` zeros that start on a cache line, so that no vector straddles two."""
    size = count * np.dtype(dtype).itemsize
    padded = np.zeros(size + _CACHE_LINE_BYTES, dtype=np.uint8)
    first = -padded.ctypes.data % _CACHE_LINE_BYTES  # the bytes from its address to the next line
    return padded[first : first + size].view(dtype)


def set_frozen(instance: object, attributes: Mapping[str, object]) -> None:
    """Set attributes of a frozen dataclass, and make its arrays read-only.

    It also serves as ``__setstate__``, since copying or unpickling an array makes it writable.
    """
    for name, value in attributes.items():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        object.__setattr__(instance, name, value)
