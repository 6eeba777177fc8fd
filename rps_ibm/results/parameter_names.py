"""How a swept parameter is told from a statistic of the same name: ``mean`` becomes ``mean (parameter)``."""

from __future__ import annotations

from collections.abc import Container
from typing import TypeVar

import xarray as xr

_Labelled = TypeVar("_Labelled", xr.Dataset, xr.DataArray)

_MARK = " (parameter)"  # which no parameter's own name can end in


def name_beside(name: str, taken: Container[str]) -> str:
    """Return what a parameter is called where the names in ``taken`` have another meaning."""
    return name + _MARK if name in taken else name


def renamed_beside(result: _Labelled, taken: Container[str]) -> _Labelled:
    """Return ``result`` with no coordinate or dimension that is named in ``taken``."""
    clashes = {name for name in map(str, (*result.coords, *result.dims)) if name in taken}
    return result.rename({name: name + _MARK for name in clashes}) if clashes else result


def coordinate_of(result: xr.Dataset, parameter: str) -> str:
    """Return the name of the coordinate that holds a parameter's values."""
    return parameter + _MARK if parameter + _MARK in result.coords else parameter


def parameter_of(coordinate: str) -> str:
    """Return the parameter's own name: the inverse of `coordinate_of`."""
    return coordinate.removesuffix(_MARK)
