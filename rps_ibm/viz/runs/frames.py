"""The states of a result. A state is integer cells (0 is empty), or a float field with species first."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import whole_number
from rps_ibm.results import provenance as _provenance
from rps_ibm.space import Demes, Lattice, Space, base_of, habitat_of

State = NDArray[Any]
Pixels = NDArray[np.uint8]


def snapshots_of(result: xr.Dataset) -> xr.DataArray | None:
    """The states kept, along ``snapshot``. A run without snapshots still has its last state."""
    for name in ("lattice", "field"):
        if name in result:
            states = result[name]
            return states if "snapshot" in states.dims else states.expand_dims("snapshot")
    return result["final"].expand_dims(snapshot=[result["duration"].item()]) if "final" in result else None


def space_of(result: xr.Dataset, states: xr.DataArray) -> Space | None:
    """The space of ``states``, if the result names it and they were not cut since."""
    settings = _provenance.arguments(result) if "provenance" in result.attrs else {}
    space, sides = settings.get("space"), states.shape[1 + ("species" in states.dims) :]
    if space is not None:
        whole = space.shape if "species" not in states.dims else settings.get("grid") or base_of(space).shape
        if sides == tuple(whole):
            return space
        if habitat_of(space) is not None or getattr(base_of(space), "neighbourhood", "") == "hexagonal":
            warnings.warn("a part of a lattice is drawn in squares, and without its mask", stacklevel=3)
    if "node" in states.dims:
        raise ValueError("only the whole of a graph can be drawn, from a result that has its provenance")
    return Demes(Lattice(sides[:-1]), sides[-1]) if "slot" in states.dims else None


def dimensions_of(result: xr.Dataset) -> int:
    """The number of spatial dimensions: 0 for a well-mixed run or a mean field, and 2 for a graph."""
    dims = set(result.dims)
    return 2 if "node" in dims or dims >= {"site", "slot"} else len({"x", "y", "z"} & dims)


def is_field(state: State) -> bool:
    return state.dtype.kind == "f"


def sides_of(state: State) -> tuple[int, ...]:
    return state.shape[1:] if is_field(state) else state.shape


def layer_index(depth: int, layer: int | None) -> int:
    return depth // 2 if layer is None else whole_number("layer", layer, 0, depth - 1)


def plane_of(state: State, layer: int | None = None) -> State:
    """``state``, or one layer of it if it has three dimensions: by default the middle one."""
    sides = sides_of(state)
    if len(sides) == 3:
        return state[..., layer_index(sides[0], layer), :, :]
    if layer is not None:
        raise ValueError("layer picks a slice of a 3D lattice, and this one is not 3D")
    return state


def thinned(state: State, longest: int) -> State:
    """Every k-th site along each axis, so that no side exceeds ``longest``."""
    step = -(-max(sides_of(state)) // longest)
    sites = (slice(None, None, step),) * len(sides_of(state))
    return state[(slice(None),) * is_field(state) + sites]
