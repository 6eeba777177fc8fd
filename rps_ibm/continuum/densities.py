"""Initial densities, as the ODEs and the PDE both read them."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, species_names
from rps_ibm._plumbing.messages import Message
from rps_ibm.initial import Start, StartState

_OVERFULL = 1.001  # room for the numerical error of an earlier solution


def in_species_order(values: object, species: tuple[str, ...]) -> NDArray[np.generic]:
    """Return ``values`` as an array. If they name the species, those come first, in the model's order."""
    if isinstance(values, pd.Series) and values.index.inferred_type == "string":
        values = values.rename_axis("species").to_xarray()
    if not (isinstance(values, xr.DataArray) and "species" in values.indexes):
        return np.asarray(values)
    if set(named := species_names(values["species"].values, values.sizes["species"])) != set(species):
        raise ValueError(f"the initial state has species {named}, and the model has {species}")
    return values.sel(species=list(species)).transpose("species", ...).values


def checked_densities(values: object) -> Floats:
    """Return densities (species, ...) as floats, if none is negative and they fit on the sites."""
    densities = finite_array(Message("the initial densities"), values)
    if densities.min(initial=0) < 0:
        raise ValueError(f"the initial densities must be at least 0, not {densities.min():g}")
    if (fullest := densities.sum(axis=0).max(initial=0)) > _OVERFULL:
        raise ValueError(f"the initial densities sum to as much as {fullest:g}, which is more than 1")
    return densities


def going_on_from(result: xr.Dataset, state: StartState, species: tuple[str, ...]) -> Start:
    """Return the start at ``state`` that carries on the clock and the extinctions of ``result``."""
    extinction_time = in_species_order(result["extinction_time"], species)
    return Start.at(state, int(result["duration"]), tuple(extinction_time.tolist()))
