"""What all spaces have in common: they are values, of a limited size, that may carry fields."""

from __future__ import annotations

import dataclasses
import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats, set_frozen
from rps_ibm._plumbing.limits import MAX_SITES, format_bytes


class Fields(dict[str, Floats]):
    """Read-only arrays by name."""

    def __init__(self, arrays: Mapping[str, Floats] | Iterable[tuple[str, Floats]] = ()) -> None:
        super().__init__(arrays)
        for array in self.values():
            array.setflags(write=False)  # a copy or a pickle of an array is writable

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a space's fields cannot change: make another space")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> Any:
        return Fields, (dict(self),)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: ..." for name in self) + "}"


class Value:
    """A dataclass that holds arrays, and is compared and hashed by their contents."""

    __slots__ = ("_known_digest",)  # apart from vars(), which are the constructor's arguments
    _known_digest: bytes

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**{"fields": Fields()} | state)  # a pickle may be older than fields

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._digest == other._digest  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self._digest)

    @property
    def _digest(self) -> bytes:
        if hasattr(self, "_known_digest"):
            return self._known_digest
        hasher = hashlib.sha256()

        def add(value: Any) -> None:
            if isinstance(value, Mapping):
                for name in sorted(value):
                    add(name)
                    add(value[name])
            elif isinstance(value, np.ndarray):
                hasher.update(np.ascontiguousarray(value).data)
            else:
                hasher.update(value._digest if isinstance(value, Value) else repr(value).encode())

        add({field.name: getattr(self, field.name) for field in dataclasses.fields(self)})  # type: ignore[arg-type]
        self._set(_known_digest=hasher.digest())
        return self._known_digest

    def _set(self, **values: Any) -> None:
        set_frozen(self, values)


def check_sites(sites: int, what: str) -> None:
    if sites < 2:
        raise ValueError(f"{what} needs at least 2 sites, not {sites}")
    if sites > MAX_SITES:
        raise ValueError(
            f"{what} of {sites:,} sites ({format_bytes(min(sites, 10**300))} a state) is past the limit "
            f"of {MAX_SITES:,} sites: choose a smaller size"
        )


def numbers_of_shape(what: str, given: Any, shape: tuple[int, ...]) -> Floats:
    """A copy, with NaN for what a masked array hides."""
    try:
        array = np.ma.filled(np.ma.array(given, dtype=np.float64, copy=True, order="C"), np.nan)
    except (TypeError, ValueError):
        files = ". read_mask and read_field read files" * isinstance(given, str | os.PathLike)
        raise ValueError(f"{what} must be an array of numbers, not {given!r:.80}{files}") from None
    if array.shape != shape:
        turned = ": transpose it?" if array.shape[::-1] == shape else ""
        raise ValueError(f"{what} has shape {array.shape}, and the space has {shape}{turned}")
    return array


def checked_fields(given: Any, shape: tuple[int, ...], mask: NDArray[np.bool_] | None = None) -> Fields:
    if not isinstance(given, Mapping | None):
        raise ValueError(f'fields must map names to arrays, like {{"soil": array}}, not {given!r:.80}')
    arrays = {}
    for name, values in (given or {}).items():
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name)):
            raise ValueError(f"{name!r:.80} cannot name a field: a rate needs a plain word")
        array = arrays[name] = numbers_of_shape(f"the field {name!r}", values, shape)
        if (gaps := ~np.isfinite(array) & (True if mask is None else mask)).any():
            site = tuple(np.argwhere(gaps)[0].tolist())
            raise ValueError(f"the field {name!r} is {array[site]} at the habitable site {site}")
    return Fields(arrays)
