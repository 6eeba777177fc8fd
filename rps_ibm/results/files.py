"""`save` and `load`, for every kind of result."""

from __future__ import annotations

import os
from typing import Any

import pandas as pd
import xarray as xr

from rps_ibm.results import netcdf, provenance


def save(result: xr.Dataset | Any, path: str | os.PathLike[str]) -> None:
    """Write a result, a Dataset made from one, or an `IslandHistory`, as NetCDF that plain xarray opens.

    A failure leaves any earlier file as it was. Ctrl-C takes effect once the file is whole.
    """
    netcdf.save(result if isinstance(result, xr.Dataset) else _as_dataset(result), path)


def load(path: str | os.PathLike[str]) -> xr.Dataset | Any:
    """Read what `save` wrote into memory: a Dataset, or an `IslandHistory`. The file is not kept open."""
    result = netcdf.load(path, needs_provenance=False)
    is_history = "provenance" in result.attrs and provenance.read(result).get("function") == "islands"
    return _as_history(result) if is_history else result


def _as_dataset(history: Any) -> xr.Dataset:
    from rps_ibm.community.dominance.colonisation import EVENT_COLUMNS, IslandHistory, arguments_of

    if not isinstance(history, IslandHistory):
        hint = ": pass its .to_dataset()" if isinstance(history, xr.DataArray) else ""
        raise ValueError(f"save takes a Dataset and then a path, not a {type(history).__name__}{hint}")
    variables: dict[str, Any] = {
        "density": (("time", "patch", "species"), history.density),
        "pool": (("time", "species"), history.pool),
        **{f"event_{name}": ("event", history.events[name].to_numpy()) for name in EVENT_COLUMNS},
    }
    coords = {"time": history.time, "species": list(history.species)}
    return xr.Dataset(variables, coords, provenance.attributes("islands", **arguments_of(history)))


def _as_history(result: xr.Dataset) -> Any:
    """A Dataset that is not laid out as `_as_dataset` left it is a user's own, and stays as it is."""
    from rps_ibm.community.dominance.colonisation import EVENT_COLUMNS, IslandHistory

    names = {"density", "pool", "time", "species", *(f"event_{name}" for name in EVENT_COLUMNS)}
    if set(result.variables) != names or result["density"].dims != ("time", "patch", "species"):
        return result
    arguments = provenance.arguments(result)
    events = pd.DataFrame({name: result[f"event_{name}"].values for name in EVENT_COLUMNS})
    events = events if len(events) else pd.DataFrame([], columns=events.columns)  # which have no types
    time, density, pool = (result[name].values for name in ("time", "density", "pool"))
    species = tuple(map(str, result["species"].values))
    return IslandHistory(species, time, density, pool, events, arguments.pop("seed"), arguments)
