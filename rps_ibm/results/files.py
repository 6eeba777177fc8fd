"""`save` and `load`, for every kind of result."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from rps_ibm.results import netcdf, provenance

if TYPE_CHECKING:  # otherwise it is imported on demand, since few results need it
    from rps_ibm.community.dominance.colonisation import IslandHistory


def save(result: xr.Dataset | IslandHistory, path: str | os.PathLike[str]) -> None:
    """Write a result as a compressed NetCDF file, which `load` restores and plain xarray opens too.

    A failure leaves any earlier file as it was. Ctrl-C takes effect once the file is whole.

    Args:
        result: A result, a Dataset made from one, or an `IslandHistory`.
        path: The file to write or replace, such as ``"run.nc"``. Its folder must exist.

    Returns:
        None.

    Raises:
        ValueError: If ``result`` is of another type, or holds a value that cannot be saved.
        OSError: If the file cannot be written.
    """
    netcdf.save(result if isinstance(result, xr.Dataset) else _as_dataset(result), path)


def load(path: str | os.PathLike[str]) -> xr.Dataset | Any:  # Any spares callers a check for the rare history
    """Return what `save` wrote, wholly in memory. The file is not kept open.

    Args:
        path: A file from `save` or from the command line, of this release or an earlier one.

    Returns:
        The Dataset, or the `IslandHistory` if that is what was saved.

    Raises:
        ValueError: If the file is not ours, is damaged, is being written, needs a later release, or would
            not fit in memory.
        OSError: If the file cannot be opened.
    """
    result = netcdf.load(path, needs_provenance=False)
    is_history = "provenance" in result.attrs and provenance.read(result).get("function") == "islands"
    return _as_history(result) if is_history else result


def _as_dataset(history: object) -> xr.Dataset:
    """Return an `IslandHistory` as a Dataset, and refuse anything else."""
    from rps_ibm.community.dominance.colonisation import EVENT_COLUMNS, IslandHistory, arguments_of

    if not isinstance(history, IslandHistory):
        hint = ": pass its .to_dataset()" if isinstance(history, xr.DataArray) else ""
        raise ValueError(f"save takes a Dataset and then a path, not a {type(history).__name__}{hint}")
    variables = {
        "density": (("time", "patch", "species"), history.density),
        "pool": (("time", "species"), history.pool),
        **{f"event_{name}": ("event", history.events[name].to_numpy()) for name in EVENT_COLUMNS},
    }
    coords = {"time": history.time, "species": list(history.species)}
    return xr.Dataset(variables, coords, provenance.attributes("islands", **arguments_of(history)))


def _as_history(result: xr.Dataset) -> IslandHistory | xr.Dataset:
    """Return the history that `_as_dataset` was given. A Dataset that a user has reshaped stays as it is."""
    from rps_ibm.community.dominance.colonisation import EVENT_COLUMNS, IslandHistory

    names = {"density", "pool", "time", "species", *(f"event_{name}" for name in EVENT_COLUMNS)}
    if set(result.variables) != names or result["density"].dims != ("time", "patch", "species"):
        return result
    arguments = provenance.arguments(result)
    events = pd.DataFrame({name: result[f"event_{name}"].values for name in EVENT_COLUMNS})
    if events.empty:  # as `islands` leaves it, with columns that have no types
        events = pd.DataFrame([], columns=events.columns)
    time, density, pool = (result[name].values for name in ("time", "density", "pool"))
    species = tuple(map(str, result["species"].values))
    return IslandHistory(species, time, density, pool, events, arguments.pop("seed"), arguments)
