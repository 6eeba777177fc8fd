"""The initial states of the IBM, read as densities.

A `Start` whose ``cells`` are floats holds the PDE's field, or the mean field's log densities.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, species_names
from rps_ibm.continuum.pde.mesh import Mesh
from rps_ibm.initial import Initial, Start, checked_cells, resolve_start
from rps_ibm.running.placement import initial_cells
from rps_ibm.space import Lattice, Space, WellMixed

_OVERFULL = 1.001  # room for the numerical error of an earlier solution


def resolve_field(initial: Initial | Start, species: tuple[str, ...], space: Space, mesh: Mesh) -> Start:
    lattice = mesh.space
    if isinstance(initial, xr.Dataset) and "species" in getattr(initial.get("final"), "dims", ()):
        field = _by_name(initial["final"], species)
        if field.ndim != 1 + len(lattice.shape):
            raise ValueError(
                f"the earlier solution is {field.ndim - 1}D, and the space is {len(lattice.shape)}D"
            )
        return _going_on(initial, field)
    if isinstance(initial, Start) and initial.cells is not None and initial.cells.dtype.kind == "f":
        return _recorded(initial, len(species), lattice)
    if isinstance(initial, Start | str | Mapping | xr.Dataset) or not _is_field(initial, len(species), space):
        return resolve_start(initial, species, space)
    field = _densities(_by_name(initial, species))
    shapes = dict.fromkeys((len(species), *shape) for shape in (lattice.shape, mesh.shape))
    if field.shape not in shapes:
        raise ValueError(
            f"the initial densities have shape {field.shape}, and (species, *shape) is "
            f"{' or '.join(map(str, shapes))}: to start from another resolution, set grid to it"
        )
    return Start("cells", cells=field)  # type: ignore[arg-type]


def _is_field(values: Any, species: int, space: Space) -> bool:
    """A state of demes has as many axes as a field on them."""
    array = np.asarray(values)
    if not space._has_demes:
        return array.ndim == 1 + len(space.shape)
    is_state = array.dtype.kind in "iu" or (array.shape == space.shape and len(array) != species)
    return array.ndim == len(space.shape) and not is_state


def initial_field(start: Start, species: int, space: Space, mesh: Mesh, seed: int, replicate: int) -> Floats:
    if start.cells is not None and start.cells.dtype.kind == "f":
        return np.array([mesh.averaged(density) for density in start.cells])
    cells = initial_cells(start, species, space, seed, replicate).reshape(*mesh.space.shape, -1)
    return np.array([mesh.averaged((cells == state).mean(axis=-1)) for state in range(1, species + 1)])


def resolve_means(initial: Initial | Start, species: tuple[str, ...]) -> Start:
    if isinstance(initial, xr.Dataset):
        if not (
            {"density", "duration", "extinction_time"} <= initial.keys() and initial["density"].ndim == 2
        ):
            raise ValueError("only one run or solution can be gone on from, and this Dataset is not one")
        if "log_density" in initial:
            return _going_on(initial, _by_name(initial["log_density"][-1], species))
        return _going_on(initial, _log(_by_name(initial["density"][-1], species)))
    if isinstance(initial, Start) and initial.cells is not None:
        return _recorded(initial, len(species))
    if isinstance(initial, Start | str | Mapping):
        return resolve_start(initial, species, WellMixed(len(species) + 1))
    values = _by_name(initial, species)
    if values.dtype.kind not in "iu" or values.shape == (len(species),):
        if values.shape != (len(species),):
            raise ValueError(
                f'initial must be "random", "domains", a mapping of species to densities, a list of '
                f"{len(species)} densities, a state of integers or an earlier run, not {initial!r:.80}"
            )
        return Start("fractions", fractions=tuple(_densities(values).tolist()))
    cells = checked_cells(values.ravel(), len(species), WellMixed(values.size))
    return Start("fractions", fractions=tuple(_shares(cells, len(species)).tolist()))


def initial_log_means(start: Start, species: int) -> Floats:
    if (cells := start.cells) is not None:
        if cells.dtype.kind != "f":
            return _log(_shares(cells, species))
        return cells.astype(float) if cells.ndim == 1 else _log(cells.reshape(species, -1).mean(axis=1))
    if start.kind == "fractions":
        return _log(np.array(start.fractions))
    return _log(np.full(species, 1 / (species + (start.kind == "random"))))


def _recorded(start: Start, species: int, space: Lattice | None = None) -> Start:
    """A state from a provenance record, which may now meet another model or space."""
    state = np.asarray(start.cells)
    fits = len(state) == species if state.dtype.kind == "f" else state.max() <= species
    if not fits or len(start.extinction_time) not in (0, species):
        raise ValueError(f"the recorded initial state is not for {species} species")
    if space is not None and state.ndim != 1 + len(space.shape):
        raise ValueError(f"the recorded initial state is not a {len(space.shape)}D field")
    return start


def _going_on(result: xr.Dataset, state: Any) -> Start:
    times = tuple(result["extinction_time"].sel(species=state.coords["species"]).values.tolist())
    return Start("cells", cells=state.values, generation=int(result["duration"]), extinction_time=times)


def _by_name(values: Any, species: tuple[str, ...]) -> Any:
    """An array with the species first, in the model's order if it names them."""
    if hasattr(values, "to_xarray") and values.ndim == 1 and values.index.inferred_type == "string":
        values = values.rename_axis("species").to_xarray()
    if not (isinstance(values, xr.DataArray) and "species" in values.indexes):
        return np.asarray(values)
    if set(named := species_names(values["species"].values, values.sizes["species"])) != set(species):
        raise ValueError(f"the initial state has species {named}, and the model has {species}")
    return values.sel(species=list(species)).transpose("species", ...)


def _densities(values: Any) -> Floats:
    densities = finite_array("the initial densities", values)
    if densities.min(initial=0) < 0:
        raise ValueError(f"the initial densities must be at least 0, not {densities.min():g}")
    if (fullest := densities.sum(axis=0).max(initial=0)) > _OVERFULL:
        raise ValueError(f"the initial densities sum to as much as {fullest:g}, which is more than 1")
    return densities


def _shares(cells: Any, species: int) -> Floats:
    return np.bincount(cells.ravel(), minlength=species + 1)[1:] / cells.size


def _log(densities: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(densities)
