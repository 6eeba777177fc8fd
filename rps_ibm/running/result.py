"""The Dataset of one run or solution, whichever engine made it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.running.stop import GENERATIONS, STOP_REASONS


def run_dataset(
    *,
    species: Sequence[str],
    times: NDArray[np.int64],
    density: Floats,
    extinction_time: Floats,
    reason: int,
    variables: Mapping[str, object],
    coordinates: Mapping[str, object],
    time_unit: float | None,
    attributes: Mapping[str, str],
) -> xr.Dataset:
    """Return the variables that every engine gives, followed by the engine's own.

    Args:
        species: Their names.
        times: The generations of the records. The last is the run's duration.
        density: (time, species).
        extinction_time: For each species, or NaN.
        reason: The number of the stop reason.
        variables: The engine's own, in any form that `xarray.Dataset` takes.
        coordinates: Those of the engine's own dimensions.
        time_unit: The length of a generation if the rates were normalised, or else None.
        attributes: The provenance.
    """
    data = {
        "density": (("time", "species"), density),
        "extinction_time": ("species", extinction_time, GENERATIONS),
        "duration": ((), times[-1], GENERATIONS),
        "stop_reason": ((), STOP_REASONS[reason]),
        **variables,
    }
    if time_unit is not None:
        data["time_unit"] = ((), time_unit)
    labels = {"time": ("time", times, GENERATIONS), "species": list(species), **coordinates}
    return xr.Dataset(data, labels, attributes)
