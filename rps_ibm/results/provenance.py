"""The JSON record, carried by every result, from which it can be run again."""

from __future__ import annotations

import base64
import dataclasses
import functools
import json
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._version import __version__
from rps_ibm.initial import Start
from rps_ibm.model import Model
from rps_ibm.space import KINDS_OF_SPACE, Space

FORMAT_VERSION = 2
STREAM_VERSION = 1  # rises whenever a seed would give another run

_LONGEST_INLINE = 500  # characters of a packed array; a longer one has an attribute of its own
_SAMPLE = 2**14  # bytes


def attributes(function: str, **arguments: Any) -> dict[str, str]:
    """The attributes of a result of ``rps_ibm.<function>(**arguments)``: its provenance, and large arrays.

    Arguments are JSON values, models, spaces, resolved initial states or NumPy arrays.
    """
    large: dict[str, str] = {}

    def shortened(value: Any, path: str) -> Any:
        if not isinstance(value, dict):
            return value
        if value.get("type") == "array" and len(value["zlib_base64"]) > _LONGEST_INLINE:
            large[path] = value["zlib_base64"]
            return {name: value[name] for name in ("type", "dtype", "shape")} | {"attribute": path}
        return {name: shortened(item, f"{path}.{name}") for name, item in value.items()}

    record = shortened(_record(function, arguments), "provenance")
    return {"provenance": json.dumps(record, default=encoded, allow_nan=False), **large}


def describe(function: str, **arguments: Any) -> str:
    """The same record in one piece, by which a store or a checkpoint knows its work."""
    return json.dumps(_record(function, arguments), default=encoded, allow_nan=False)


def _record(function: str, arguments: dict[str, Any]) -> Any:
    versions = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "stream_version": STREAM_VERSION,
    }
    return encoded({**versions, "function": function, **arguments})


def read(result: xr.Dataset | str) -> dict[str, Any]:
    """A result's provenance as plain JSON values."""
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


def arguments(result: xr.Dataset | str) -> dict[str, Any]:
    """The arguments given to `attributes`, as the objects that they were."""
    header = ("format_version", "package_version", "stream_version", "function")
    large = getattr(result, "attrs", {})

    def argument(name: str, value: Any) -> Any:
        if name not in ("model", "space"):
            return decoded(value, large)
        own = tuple(item for item in large.items() if str(item[0]).startswith(f"provenance.{name}."))
        return _shared(json.dumps(value), own)

    return {name: argument(name, value) for name, value in read(result).items() if name not in header}


@functools.lru_cache(maxsize=4)
def _shared(text: str, large: tuple[tuple[str, str], ...]) -> Any:
    """A model or a space. It cannot change, and every measurement of every run of a sweep asks for it."""
    return decoded(json.loads(text), dict(large))


def encoded(value: Any) -> Any:
    """JSON values, but for what lists hold."""
    if isinstance(value, Mapping):
        return {name: encoded(item) for name, item in value.items()}
    if isinstance(value, Model):
        return {"type": value._rules.RECORD_TYPE, **value._rules.record()}
    if isinstance(value, Space):
        return _encoded_space(value)
    if isinstance(value, Start):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        fields["extinction_time"] = [None if math.isnan(t) else t for t in value.extinction_time]
        return encoded(
            {"type": "Start", **{name: each for name, each in fields.items() if each is not False}}
        )
    if isinstance(value, np.ndarray):
        packed = base64.b64encode(_deflated(value)).decode()
        return {"type": "array", "dtype": value.dtype.str, "shape": value.shape, "zlib_base64": packed}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float | list | tuple | None):
        return value
    raise TypeError(f"{type(value).__name__} cannot go into a provenance record")


def _deflated(array: NDArray[Any]) -> bytes:
    """A large field of arbitrary floats would shrink by a twentieth, and slowly, so it is only wrapped."""
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
    is_field = array.dtype.kind == "f" and array.ndim > 1 and len(data) > 16 * _SAMPLE
    is_noise = is_field and len(zlib.compress(data[len(data) // 2 :][:_SAMPLE], 1)) > 0.9 * _SAMPLE
    return zlib.compress(data, 0 if is_noise else 1)


@functools.lru_cache(maxsize=2)
def _encoded_space(space: Space) -> Any:
    return encoded({"type": type(space).__name__, **space._record()})


def decoded(value: Any, large: Mapping[Any, Any]) -> Any:
    if not isinstance(value, dict):
        return value
    fields = {name: decoded(item, large) for name, item in value.items()}
    if not (builder := _BUILDERS.get(str(fields.get("type")))):
        return fields
    if builder is _array and "attribute" in fields:
        if (name := fields.pop("attribute")) not in large:
            raise ValueError(f"this result has lost its attribute {name!r}, which its provenance needs")
        fields["zlib_base64"] = large[name]
    return builder(**{name: item for name, item in fields.items() if name != "type"})


def _array(dtype: str, shape: list[int], zlib_base64: str) -> NDArray[Any]:
    return np.frombuffer(zlib.decompress(base64.b64decode(zlib_base64)), dtype=dtype).reshape(shape)


def _start(fractions: list[float], extinction_time: list[float | None], **fields: Any) -> Start:
    times = tuple(math.nan if time is None else time for time in extinction_time)
    return Start(fractions=tuple(fractions), extinction_time=times, **fields)


def _contests(**fields: Any) -> Any:
    from rps_ibm.contests import Contests  # which loads SciPy

    return Contests(**fields)


_BUILDERS: dict[str, Any] = {
    "Contests": _contests,
    "Model": Model,
    "Reactions": Model.from_reactions,
    **{kind.__name__: kind._from_record for kind in KINDS_OF_SPACE},
    "Start": _start,
    "array": _array,
}
