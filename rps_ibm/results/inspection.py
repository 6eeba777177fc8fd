"""What made a result, what it varied, and its part at given values of those parameters."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import unknown
from rps_ibm.results import provenance
from rps_ibm.results.parameter_names import coordinate_of

# A value that was copied from a printed table, with its six digits, still finds its point.
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 1e-5, 1e-12


def selected(result: xr.Dataset, at: dict[str, float]) -> xr.Dataset:
    """Return the part of a sweep in which the parameters have these values.

    A parameter with an axis of its own loses that axis. A list of points keeps all those that match.
    """
    numeric_coordinates = [
        name for name, values in result.coords.items() if values.dtype.kind in "iuf" and values.ndim == 1
    ]
    for parameter, value in at.items():
        name = coordinate_of(result, parameter)
        if name not in numeric_coordinates:
            raise unknown("swept parameter", name, numeric_coordinates)
        (dim,) = result[name].dims
        positions = _positions_of(value, name, result[name].values)
        has_own_axis = dim == name and dim != "point"
        result = result.isel({dim: positions[0] if has_own_axis else positions})
    return result


def _positions_of(value: float, name: str, values: np.ndarray) -> NDArray[np.intp]:
    """Return where the ``values`` of the parameter ``name`` are nearest to ``value``, or raise if far."""
    distance = np.abs(values - value)
    if distance.min() > _RELATIVE_TOLERANCE * abs(value) + _ABSOLUTE_TOLERANCE:
        nearest = values[distance.argmin()]
        raise ValueError(f"the sweep has no point with {name}={value:g}: the nearest has {nearest:g}")
    return np.flatnonzero(distance == distance.min())


def swept_names(over: Mapping[str, object] | list[dict[str, float]] | pd.DataFrame | None) -> list[str]:
    """Return the names of the parameters in a grid, a list of points or a table of points."""
    if over is None:
        return []
    return list(over[0] if isinstance(over, list) else over)


def made_by(result: object) -> str | None:
    """Return the name of the function that made a result, or None for what is no Dataset."""
    return provenance.read(result).get("function") if isinstance(result, xr.Dataset) else None


def check_repeatable(saved: xr.Dataset | None) -> None:
    """Raise a ValueError if the seed of a ``saved`` result gives another run in this release."""
    if saved is None:
        return
    record = provenance.read(saved)
    if record["stream_version"] != provenance.STREAM_VERSION:
        raise ValueError(
            f"this release would not repeat the saved result, which has event stream version "
            f"{record['stream_version']}: use rps-ibm {record['package_version']}"
        )
