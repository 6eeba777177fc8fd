"""The array types that every part uses, and arrays laid out for vector instructions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Cells = NDArray[np.uint8]


def aligned_zeros(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, dtype=np.uint8)
    first = -raw.ctypes.data % 64
    return raw[first : first + size].view(dtype)


def set_frozen(instance: object, attributes: Mapping[str, object]) -> None:
    """Set attributes of a frozen dataclass, and make its arrays read-only.

    It also serves as ``__setstate__``, since copying or unpickling an array makes it writable.
    """
    for name, value in attributes.items():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        object.__setattr__(instance, name, value)
