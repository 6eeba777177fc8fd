"""Every form of ``initial=``, read as the field of densities from which the PDE starts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.continuum.densities import checked_densities, going_on_from, in_species_order
from rps_ibm.continuum.pde._mesh import Mesh
from rps_ibm.initial import DensityField, Individuals, Initial, Start, resolve_start
from rps_ibm.running.placement import initial_cells
from rps_ibm.space import Space


def resolve_field(initial: Initial | Start, species: tuple[str, ...], space: Space, mesh: Mesh) -> Start:
    """Return ``initial`` as a start for the PDE: a field, or individuals that are yet to be averaged."""
    dimensions = len(mesh.shape)
    if isinstance(initial, xr.Dataset) and "final" in initial and "species" in initial["final"].dims:
        field = in_species_order(initial["final"], species).astype(float)
        if field.ndim != 1 + dimensions:
            raise ValueError(f"the earlier solution is {field.ndim - 1}D, and the space is {dimensions}D")
        return going_on_from(initial, DensityField(field), species)
    if isinstance(initial, Start) and not isinstance(state := initial.state, Individuals | None):
        initial.check_species(len(species))
        if not isinstance(state, DensityField) or state.densities.ndim != 1 + dimensions:
            raise ValueError(f"the recorded initial state is not a {dimensions}D field")
        return initial
    if isinstance(initial, Start | str | Mapping | xr.Dataset) or not _is_field(initial, len(species), space):
        return resolve_start(initial, species, space)
    field = checked_densities(in_species_order(initial, species))
    shapes = dict.fromkeys((len(species), *shape) for shape in (mesh.lattice.shape, mesh.shape))
    if field.shape not in shapes:
        raise InputError(
            f"the initial densities have shape {field.shape}, and (species, *shape) is "
            f"{' or '.join(map(str, shapes))}: to start from another resolution, set ",
            Argument("grid"),
            " to it",
        )
    return Start.at(DensityField(field))


def initial_field(start: Start, species: int, space: Space, mesh: Mesh, seed: int, replicate: int) -> Floats:
    """Return the densities (species, *mesh.shape) at ``start``, whose individuals the seed may place."""
    if isinstance(state := start.state, DensityField):
        return np.array([mesh.averaged(density) for density in state.densities])
    cells = initial_cells(start, species, space, seed, replicate).reshape(*mesh.lattice.shape, -1)
    return np.array([mesh.averaged((cells == each).mean(axis=-1)) for each in range(1, species + 1)])


def _is_field(values: object, species: int, space: Space) -> bool:
    """Return whether an array is meant as densities, and not as the states of the sites."""
    array = np.asarray(values)
    if not space._has_demes:
        return array.ndim == 1 + len(space.shape)
    # A state of demes has as many axes as a field on them.
    is_state = array.dtype.kind in "iu" or (array.shape == space.shape and len(array) != species)
    return array.ndim == len(space.shape) and not is_state
