"""The fields of a space: named arrays with a value at each site, for a model's rates to use."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Flags, Floats


class Fields(dict[str, Floats]):
    """Read-only arrays by name."""

    def __init__(self, arrays: Mapping[str, Floats] | Iterable[tuple[str, Floats]] = ()) -> None:
        super().__init__(arrays)
        for array in self.values():
            array.setflags(write=False)  # a copy or a pickle of an array is writable

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a space's fields cannot change: make another space")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type[Fields], tuple[dict[str, Floats]]]:
        return Fields, (dict(self),)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: ..." for name in self) + "}"


def checked_fields(
    given: Mapping[str, ArrayLike] | None, shape: tuple[int, ...], mask: Flags | None = None
) -> Fields:
    """Return a user's fields, checked to have ``shape`` and a number wherever ``mask`` is true."""
    if not isinstance(given, Mapping | None):
        raise ValueError(f'fields must map names to arrays, like {{"soil": array}}, not {given!r:.80}')
    arrays = {}
    for name, values in (given or {}).items():
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name)):
            raise ValueError(f"{name!r:.80} cannot name a field: a rate needs a plain word")
        array = numbers_of_shape(f"the field {name!r}", values, shape)
        gaps = ~np.isfinite(array)
        if mask is not None:
            gaps &= mask
        if gaps.any():
            site = tuple(np.argwhere(gaps)[0].tolist())
            raise ValueError(f"the field {name!r} is {array[site]} at the habitable site {site}")
        arrays[name] = array
    return Fields(arrays)


def numbers_of_shape(what: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Return a copy of ``given`` as floats of this ``shape``, with NaN for what a masked array hides."""
    try:
        array = np.ma.filled(np.ma.array(given, dtype=np.float64, copy=True, order="C"), np.nan)
    except (TypeError, ValueError):
        advice = ". read_mask and read_field read files" if isinstance(given, str | os.PathLike) else ""
        raise ValueError(f"{what} must be an array of numbers, not {given!r:.80}{advice}") from None
    if array.shape != shape:
        advice = ": transpose it?" if array.shape[::-1] == shape else ""
        raise ValueError(f"{what} has shape {array.shape}, and the space has {shape}{advice}")
    return array
