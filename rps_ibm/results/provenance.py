"""The JSON record, carried by every result, from which it can be run again.

The record is an object with the versions, the name of the function, and that function's arguments. A model,
a space, a start or an array is an object whose ``"type"`` says how to build it from its other entries.
"""

from __future__ import annotations

import base64
import dataclasses
import functools
import json
import math
import zlib
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from rps_ibm._version import __version__
from rps_ibm.initial import Start
from rps_ibm.model import Model
from rps_ibm.results._json_types import Json
from rps_ibm.space import KINDS_OF_SPACE, Space

FORMAT_VERSION = 2
STREAM_VERSION = 1  # rises whenever a seed would give another run

_HEADER = ("format_version", "package_version", "stream_version", "function")  # the rest are arguments
_PLAIN = str | int | float | list | tuple | None  # what `encoded` leaves as it is
_LONGEST_INLINE = 500  # characters of a packed array; a longer one has an attribute of its own
_LARGE_BYTES, _SAMPLE_BYTES = 2**18, 2**14  # a large field is sampled, to see whether it compresses


def attributes(function: str, **arguments: object) -> dict[str, str]:
    """Return the attributes of a result of ``rps_ibm.<function>(**arguments)``.

    They are its ``provenance``, and each large array among the arguments under a name of its own, so that the
    provenance stays short enough to read. Arguments are JSON values, models, spaces, resolved initial states
    or NumPy arrays.
    """
    large_arrays: dict[str, str] = {}

    def without_large_arrays(value: Json, path: str) -> Json:
        """Return ``value``, with each large array moved out and replaced by its attribute's name."""
        if not isinstance(value, dict):
            return value
        if value.get("type") == "array" and len(value["zlib_base64"]) > _LONGEST_INLINE:
            large_arrays[path] = value["zlib_base64"]
            return {name: value[name] for name in ("type", "dtype", "shape")} | {"attribute": path}
        return {name: without_large_arrays(item, f"{path}.{name}") for name, item in value.items()}

    record = without_large_arrays(_record(function, arguments), "provenance")
    return {"provenance": _as_text(record), **large_arrays}


def describe(function: str, **arguments: object) -> str:
    """Return the provenance of a call in one piece, by which a store or a checkpoint knows its work."""
    return _as_text(_record(function, arguments))


def _record(function: str, arguments: Mapping[str, object]) -> Json:
    versions = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "stream_version": STREAM_VERSION,
    }
    return encoded({**versions, "function": function, **arguments})


def _as_text(record: Json) -> str:
    return json.dumps(record, default=encoded, allow_nan=False)


def read(result: xr.Dataset | str) -> dict[str, Any]:
    """Return the provenance of a result, or of its text, as plain JSON values.

    Raises:
        ValueError: If there is none, or it is of a later format.
    """
    text = result if isinstance(result, str) else getattr(result, "attrs", {}).get("provenance", "")
    try:
        record = json.loads(text)
        version = int(record["format_version"])
    except (TypeError, ValueError, KeyError):
        raise ValueError("it is not an rps-ibm result: it has no provenance attribute of ours") from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, from rps-ibm {record.get('package_version')}, and this "
            f"release reads up to {FORMAT_VERSION}: upgrade rps-ibm"
        )
    return record


def is_of_tiles(result: xr.Dataset) -> bool:
    """Return whether the result records that its runs were tiled."""
    return "provenance" in result.attrs and bool(read(result).get("tiled"))


def arguments(result: xr.Dataset | str) -> dict[str, Any]:
    """Return the arguments that `attributes` was given, as the objects that they were."""
    attrs = getattr(result, "attrs", {})
    found = {}
    for name, value in read(result).items():
        if name in ("model", "space"):
            prefix = f"provenance.{name}."
            own_arrays = tuple((key, text) for key, text in attrs.items() if str(key).startswith(prefix))
            found[name] = _decoded_once(json.dumps(value), own_arrays)
        elif name not in _HEADER:
            found[name] = decoded(value, attrs)
    return found


@functools.lru_cache(maxsize=4)
def _decoded_once(text: str, large_arrays: tuple[tuple[str, str], ...]) -> Model | Space:
    """Return a model or a space. It cannot change, and every measurement of a sweep's runs asks for it."""
    return decoded(json.loads(text), dict(large_arrays))


def encoded(value: object) -> Json:
    """Return ``value`` as JSON values, except within lists: `json.dumps` calls back for what those hold."""
    if isinstance(value, np.generic):  # first, since NumPy's floats and strings are Python's too
        return value.item()
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, Mapping):
        return {name: encoded(item) for name, item in value.items()}
    if isinstance(value, Model):
        rules = value._rules
        return encoded({"type": rules.RECORD_TYPE, **rules.record()})
    if isinstance(value, Space):
        return _encoded_space(value)
    if isinstance(value, Start):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        fields["extinction_time"] = [None if math.isnan(t) else t for t in value.extinction_time]
        for flag in ("bundled", "tiled"):
            if not fields[flag]:  # absent by default, so that an older store or checkpoint still matches
                del fields[flag]
        return encoded({"type": "Start", **fields})
    if isinstance(value, np.ndarray):
        packed = base64.b64encode(_compressed(value)).decode()
        return {"type": "array", "dtype": value.dtype.str, "shape": value.shape, "zlib_base64": packed}
    raise TypeError(f"{type(value).__name__} cannot go into a provenance record")


def _compressed(array: np.ndarray) -> bytes:
    """Return an array's bytes in zlib's format.

    A large field of arbitrary floats would shrink by a twentieth, and slowly, so it is only wrapped.
    """
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
    is_large_field = array.dtype.kind == "f" and array.ndim > 1 and len(data) > _LARGE_BYTES
    if is_large_field:
        sample = data[len(data) // 2 :][:_SAMPLE_BYTES]
        if len(zlib.compress(sample, zlib.Z_BEST_SPEED)) > 0.9 * _SAMPLE_BYTES:
            return zlib.compress(data, zlib.Z_NO_COMPRESSION)
    return zlib.compress(data, zlib.Z_BEST_SPEED)


@functools.lru_cache(maxsize=2)
def _encoded_space(space: Space) -> Json:
    """Return a space as JSON values, which are remembered since every measured run of a sweep needs them."""
    return encoded({"type": type(space).__name__, **space._record()})


def decoded(value: Json, attrs: Mapping[Hashable, object]) -> Any:
    """Return the value that `encoded` was given. ``attrs`` are the result's, which hold its large arrays."""
    if not isinstance(value, dict):
        return value
    fields = {name: decoded(item, attrs) for name, item in value.items()}
    builder = _BUILDERS.get(str(fields.get("type")))
    if builder is None:  # a plain mapping
        return fields
    del fields["type"]
    if builder is _array and "attribute" in fields:
        name = fields.pop("attribute")
        if name not in attrs:
            raise ValueError(f"this result has lost its attribute {name!r}, which its provenance needs")
        fields["zlib_base64"] = attrs[name]
    return builder(**fields)


def _array(dtype: str, shape: list[int], zlib_base64: str) -> np.ndarray:
    return np.frombuffer(zlib.decompress(base64.b64decode(zlib_base64)), dtype=dtype).reshape(shape)


def _start(fractions: list[float], extinction_time: list[float | None], **fields: Any) -> Start:
    times = tuple(math.nan if time is None else time for time in extinction_time)
    return Start(fractions=tuple(fractions), extinction_time=times, **fields)


def _contests(**fields: Any) -> object:
    from rps_ibm.contests import Contests  # which loads SciPy

    return Contests(**fields)


# What builds an object from its entries, by its "type".
_BUILDERS: dict[str, Callable[..., object]] = {
    "Contests": _contests,
    "Model": Model,
    "Reactions": Model.from_reactions,
    **{kind.__name__: kind._from_record for kind in KINDS_OF_SPACE},
    "Start": _start,
    "array": _array,
}
