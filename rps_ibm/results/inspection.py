"""What made a result, what it varied, and its part at given values of those parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import unknown
from rps_ibm.results import provenance
from rps_ibm.results.parameter_names import coordinate_of


def selected(result: xr.Dataset, at: dict[str, float]) -> xr.Dataset:
    """The part of a sweep in which the parameters have these values."""
    names = [
        name for name, values in result.coords.items() if values.dtype.kind in "iuf" and values.ndim == 1
    ]
    for parameter, value in at.items():
        name = coordinate_of(result, parameter)
        if name not in names:
            raise unknown("swept parameter", name, names)
        (dim,) = result[name].dims
        matches = _positions(name, result[name].values, value)
        result = result.isel({dim: matches[0] if dim == name and dim != "point" else matches})
    return result


def _positions(name: str, values: NDArray[Any], value: float) -> NDArray[np.intp]:
    distance = np.abs(values - value)
    if distance.min() > 1e-5 * abs(value) + 1e-12:  # a value is printed with six digits
        nearest = values[distance.argmin()]
        raise ValueError(f"the sweep has no point with {name}={value:g}: the nearest has {nearest:g}")
    return np.flatnonzero(distance == distance.min())


def swept_names(over: Any) -> list[str]:
    """The parameters of a grid, a list of points or a table of points."""
    return [] if over is None else list(over[0] if isinstance(over, list) else over)


def made_by(result: object) -> str | None:
    """The name of the function that made ``result``, if it is a result."""
    return provenance.read(result).get("function") if isinstance(result, xr.Dataset) else None


def check_repeatable(saved: xr.Dataset | None) -> None:
    if (
        saved is not None
        and (record := provenance.read(saved))["stream_version"] != provenance.STREAM_VERSION
    ):
        raise ValueError(
            f"this release would not repeat the saved result, which has event stream version "
            f"{record['stream_version']}: use rps-ibm {record['package_version']}"
        )
