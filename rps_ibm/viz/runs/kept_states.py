"""What a result has to show: the states that it kept, and the space that they lie on."""

from __future__ import annotations

import warnings

import xarray as xr

from rps_ibm.results import provenance
from rps_ibm.space import Demes, Lattice, Space
from rps_ibm.viz.runs._layouts import Arrangement, arrangement_of


def snapshots_of(result: xr.Dataset) -> xr.DataArray | None:
    """Return the states along the axis ``snapshot``, or None if the result has densities alone.

    A run that kept no snapshots gives its last state.
    """
    for name in ("lattice", "field"):  # a run's snapshots on any space, and the PDE's
        if name in result:
            states = result[name]
            return states if "snapshot" in states.dims else states.expand_dims("snapshot")
    if "final" in result:
        return result["final"].expand_dims(snapshot=[result["duration"].item()])
    return None


def space_of(result: xr.Dataset, states: xr.DataArray) -> Space | None:
    """Return the space to draw the snapshots ``states`` on, or None for plain squares of their own shape.

    It is the run's own space, unless the result does not name that or the user has selected a part of it.
    """
    holds_fields = "species" in states.dims
    sides = states.shape[2:] if holds_fields else states.shape[1:]
    settings = provenance.arguments(result) if "provenance" in result.attrs else {}
    if (space := settings.get("space")) is not None:
        whole_sides = (settings.get("grid") or space._base.shape) if holds_fields else space.shape
        if sides == tuple(whole_sides):
            return space
    if is_on_network(result):
        raise ValueError("only the whole of a graph can be drawn, from a result that has its provenance")
    if space is not None and (space._habitat is not None or arrangement_of(space) is Arrangement.HEXAGONS):
        warnings.warn("a part of a lattice is drawn in squares, and without its mask", stacklevel=3)
    if "slot" in states.dims:  # the axis of the sites within a deme
        return Demes(Lattice(sides[:-1]), sides[-1])
    return None


def is_on_network(result: xr.Dataset) -> bool:
    """Return whether the result has states that are drawn as nodes and edges."""
    if "node" in result.dims:
        return True
    if "provenance" not in result.attrs or not {"lattice", "field", "final"} & set(result.data_vars):
        return False
    space = provenance.arguments(result).get("space")  # which may name its axes as it likes
    return space is not None and arrangement_of(space) is Arrangement.NETWORK


def dimensions_of(result: xr.Dataset) -> int:
    """Return a lattice's number of dimensions, 2 for any other picture, and 0 if there is none.

    A well-mixed run has no picture, and nor has a mean field. Demes that are well mixed among
    themselves have one: a tile for each deme.
    """
    dims = set(result.dims)
    if {"site", "slot"} <= dims or is_on_network(result):
        return 2
    return len({"x", "y", "z"} & dims)
