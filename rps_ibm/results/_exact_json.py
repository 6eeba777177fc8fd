"""Python, NumPy and pandas values as JSON, and back as what they were.

A value of a kind that JSON lacks becomes ``{kind: [parts]}``: the tuple (1, 2) is ``{"tuple": [1, 2]}``.
Saved files hold these names and the order of the parts.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePath
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from rps_ibm.results._json_types import Json


def to_json(value: object) -> Json:
    """Return ``value`` as JSON values, or raise a TypeError if it holds something of an unknown kind."""
    if isinstance(value, np.generic):  # first, since some of NumPy's scalars are Python's too
        return {"scalar": to_json(np.asarray(value))}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [to_json(item) for item in value]
    if value is pd.NA:
        return {"NA": []}
    if value is pd.NaT:
        return {"NaT": []}
    for kind, codec in _CODECS.items():
        if isinstance(value, codec.python_type):
            return {kind: to_json(list(codec.take_apart(value)))}
    raise TypeError(
        f"it holds a {type(value).__name__}, which is not a number, a text or a collection of them"
    )


def from_json(value: Json) -> Any:
    """Return the value that `to_json` was given."""
    if isinstance(value, list):
        return [from_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, parts),) = value.items()
    if kind == "scalar":
        return from_json(parts)[()]
    if kind == "NA":
        return pd.NA
    if kind == "NaT":
        return pd.NaT
    return _CODECS[kind].put_together(*from_json(parts))


def has_long_doubles(array: np.ndarray) -> bool:
    """Return whether the array is of NumPy's extended precision, which differs between machines."""
    return array.dtype.char in "gG"


def _array_parts(array: np.ndarray) -> list[object]:
    """Return an array's type, its shape, and its items as a flat list."""
    is_structured, is_time = array.dtype.kind == "V", array.dtype.kind in "mM"
    if is_structured or has_long_doubles(array):
        raise TypeError(f"it holds an array of {array.dtype}")
    items = array.view(np.int64) if is_time else array
    return [dtype_name(array), array.shape, items.ravel().tolist()]


def dtype_name(array: np.ndarray) -> str:
    """Return a text from which NumPy makes the array's type again."""
    return "T" if array.dtype.kind == "T" else array.dtype.str  # T: strings of variable length


def _array(dtype: str, shape: tuple[int, ...], items: list[object]) -> np.ndarray:
    if dtype == "|O":  # np.array would make further axes of items that are lists
        return np.fromiter(items, object, len(items)).reshape(shape)
    return np.array(items, dtype).reshape(shape)


def _timestamp(text: str, zone: str | None, unit: Literal["s", "ms", "us", "ns"]) -> pd.Timestamp:
    time = pd.Timestamp(text).as_unit(unit)
    return time.tz_convert(zone) if zone else time


class _Codec(NamedTuple):
    """How the values of one kind are written and read."""

    python_type: type
    take_apart: Callable[[Any], Iterable[object]]
    put_together: Callable[..., object]  # from those parts, as its arguments


# By the kind's name in a file. The first that fits a value is used, so subclasses come before their bases.
_CODECS = {
    "dict": _Codec(Mapping, lambda given: map(list, given.items()), lambda *items: dict(items)),
    "tuple": _Codec(tuple, list, lambda *items: items),
    "set": _Codec(set, list, lambda *items: set(items)),
    "frozenset": _Codec(frozenset, list, lambda *items: frozenset(items)),
    "range": _Codec(range, lambda given: [given.start, given.stop, given.step], range),
    "complex": _Codec(complex, lambda given: [given.real, given.imag], complex),
    "bytes": _Codec(bytes, lambda given: [given.hex()], bytes.fromhex),
    "path": _Codec(PurePath, lambda given: [str(given)], Path),
    "array": _Codec(np.ndarray, _array_parts, _array),
    "interval": _Codec(pd.Interval, lambda given: [given.left, given.right, given.closed], pd.Interval),
    "period": _Codec(pd.Period, lambda given: [str(given), given.freqstr], pd.Period),
    "categories": _Codec(
        pd.CategoricalDtype, lambda given: [given.categories.tolist(), given.ordered], pd.CategoricalDtype
    ),
    "pandas_type": _Codec(
        pd.api.extensions.ExtensionDtype, lambda given: [str(given)], pd.api.types.pandas_dtype
    ),
    "timestamp": _Codec(
        pd.Timestamp,
        lambda given: [given.isoformat(), getattr(given.tz, "key", None), given.unit],
        _timestamp,
    ),
    "datetime": _Codec(datetime.datetime, lambda given: [given.isoformat()], datetime.datetime.fromisoformat),
    "date": _Codec(datetime.date, lambda given: [given.isoformat()], datetime.date.fromisoformat),
    "duration": _Codec(pd.Timedelta, lambda given: [given.to_numpy()], pd.Timedelta),
    "timedelta": _Codec(
        datetime.timedelta, lambda given: [given.days, given.seconds, given.microseconds], datetime.timedelta
    ),
}
