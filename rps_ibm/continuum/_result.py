"""What a solution of the ODE and one of the PDE have in common."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.model import Transitions
from rps_ibm.running.stop import GENERATIONS, INTERRUPTED, STOP_REASONS, Interrupted, final_reason


def record_times(first: int, last: int, every: int | None) -> NDArray[np.int64]:
    """The first generation, the multiples of ``every``, and the last."""
    between: Any = np.arange(first // every + 1, (last - 1) // every + 1) * every if every else []
    return np.concatenate([[first], between, [last][: last > first]]).astype(np.int64)


def solution(
    species: tuple[str, ...],
    times: NDArray[np.int64],
    density: Floats,
    extinction: Floats,
    until: int,
    reason: int,
) -> xr.Dataset:
    variables: dict[str, Any] = {
        "density": (("time", "species"), density),
        "extinction_time": ("species", extinction, GENERATIONS),
        "duration": ((), times[-1], GENERATIONS),
        "stop_reason": ((), STOP_REASONS[int(final_reason(reason, until))]),
    }
    return xr.Dataset(variables, {"time": ("time", times, GENERATIONS), "species": list(species)})


def time_unit(table: Transitions) -> dict[str, Any]:
    """The variable that a result has if the rates were normalised."""
    return {} if table.time_unit is None else {"time_unit": float(table.time_unit[0])}


def handed_back(result: xr.Dataset, provenance: dict[str, str], reason: int) -> xr.Dataset:
    result.attrs.update(provenance)
    if reason == INTERRUPTED:
        raise Interrupted(result) from None
    return result


def with_earlier(extinction: Floats, first: int, earlier: tuple[float, ...]) -> Floats:
    """A species that is gone from the start keeps the extinction time of the run that this goes on from."""
    return np.where(extinction == first, np.fmin(extinction, earlier or first), extinction)
