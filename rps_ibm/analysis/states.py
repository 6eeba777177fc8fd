"""The states that a run or a PDE solution kept, read in one way for every measurement."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import number, one_of
from rps_ibm.results import provenance
from rps_ibm.space import Lattice, Space, base_of, dims_of

_ROW_HEIGHT = math.sqrt(3) / 2  # of hexagons
_TRACE = 1e-3  # a density that is too low to hold a site


@dataclass(frozen=True)
class States:
    """``values`` runs over ``times``. Each is integer cells (0 is empty), or a field with species first.

    Demes are a field of each deme's densities.
    """

    values: NDArray[Any]
    times: NDArray[Any]
    species: list[str]
    lengths: tuple[int, ...]  # in lattice sites; a PDE's grid may be coarser or finer
    is_periodic: bool
    space: Space | None = None  # None if the result does not say
    habitat: Flags | None = None  # None if every point is habitable
    is_hexagonal: bool = False
    is_staggered: bool = False  # odd rows lie half a point to the right

    @property
    def is_field(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[-len(self.lengths) :]

    @property
    def spacing(self) -> Floats:
        """The distance between points along each axis, in that between neighbouring sites."""
        return self.extent / self.shape

    @property
    def extent(self) -> Floats:
        return np.multiply(self.lengths, [_ROW_HEIGHT, 1] if self.is_hexagonal else 1.0)

    @property
    def habitable_share(self) -> float:
        return 1.0 if self.habitat is None else float(self.habitat.mean())

    def density(self, snapshots: int | slice, species: int) -> NDArray[Any]:
        """One species' density at each site, which on a lattice is 0 or 1."""
        return self.values[snapshots, species] if self.is_field else self.values[snapshots] == species + 1

    def blend(self, snapshot: int, weights: NDArray[Any]) -> NDArray[Any]:
        """The sum of the species' densities, each times its weight."""
        state = self.values[snapshot]
        return np.tensordot(weights, state, 1) if self.is_field else np.append(0, weights)[state]

    def fluctuation(self, snapshot: int, weights: Floats) -> Floats:
        """The `blend` less its mean over the habitat, and 0 outside that."""
        values = self.blend(snapshot, weights)
        if self.habitat is None:
            return values - values.mean()
        return np.where(self.habitat, values - values[self.habitat].mean(), 0)

    def weights_of(self, species: str | None) -> Floats:
        """A row for `blend` that picks the species, or for None a row for each."""
        return np.eye(len(self.species))[chosen_species(species, self.species)]


def states_of(result: xr.Dataset, since: float | None) -> States:
    """A lattice's snapshots from generation ``since`` on, or its last state alone if that is None."""
    species_of(result)
    if "node" in result.dims:
        raise ValueError(
            "this measurement needs the distances and directions of a lattice, which a graph does not have: "
            "see interface_density and cluster_sizes"
        )
    if not {"z", "y", "x"} & set(result.dims):
        raise ValueError("this measurement is of a lattice or a PDE solution, and this result has no space")
    return states_anywhere(result, since)


def states_anywhere(result: xr.Dataset, since: float | None) -> States:
    """As `states_of`, with the sites of a graph or a well-mixed system in a row."""
    species, (values, times) = species_of(result), kept_states(result, since)
    if "slot" in result.dims and values.dtype.kind != "f":
        values = deme_densities(values, len(species), axis=1)
    dims = [dim for dim in ("z", "y", "x") if dim in result.dims]
    if "provenance" not in result.attrs or not dims:
        return States(values, times, species, values.shape[-(len(dims) or 1) :], is_periodic=True)
    settings = provenance.arguments(result)
    lattice, shape = base_of(settings["space"]), values.shape[-len(dims) :]
    assert isinstance(lattice, Lattice)
    grid, is_hexagonal = tuple(settings.get("grid") or lattice.shape), lattice.neighbourhood == "hexagonal"
    if shape != grid and (lattice.mask is not None or is_hexagonal):
        raise ValueError("with a mask or hexagons, this needs the whole lattice and not a selected part")
    axes = [dims_of(lattice).index(dim) for dim in dims]
    sides, points = np.take(lattice.shape, axes), np.take(grid, axes)
    return States(
        values,
        times,
        species,
        lengths=tuple(np.rint(shape * sides / points).astype(int).tolist()),
        is_periodic=lattice.boundary != "closed" and shape == tuple(points),  # a part's edges do not meet
        space=settings["space"],
        habitat=lattice.mask,
        is_hexagonal=is_hexagonal,
        is_staggered=is_hexagonal and shape == lattice.shape,
    )


def kept_states(result: xr.Dataset, since: float | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """States along the first axis, and their generations, on any space. ``since`` is as in `states_of`."""
    name = next((name for name in ("lattice", "field", "final") if name in result), None)
    if name is None or set(result[name].dims) <= {"species"}:
        raise ValueError("this measurement is of a run or a PDE solution, and this result has no space")
    states = result.variables[name]
    times = np.atleast_1d(result.variables["duration" if name == "final" else "snapshot"].values)
    if "snapshot" not in states.dims:
        states = states.set_dims(("snapshot", *states.dims))
    first = len(times) - 1 if since is None else first_index(times, since)
    order = [dim for dim in ("snapshot", "species", "z", "y", "x") if dim in states.dims]
    return states.transpose(*order, ...)[first:].values, times[first:]


def deme_densities(cells: NDArray[Any], species: int, axis: int = 0) -> Floats:
    """A field with species along ``axis``, from cells whose last axis runs over the sites of a deme."""
    return np.stack([(cells == state).mean(axis=-1) for state in range(1, species + 1)], axis)


def densest(field: Floats, axis: int = 0) -> NDArray[np.intp]:
    """Cells from a field with species along ``axis``: a site belongs to its densest species."""
    return np.where(field.max(axis) > _TRACE, field.argmax(axis) + 1, 0)


def species_of(result: xr.Dataset) -> list[str]:
    if not isinstance(result, xr.Dataset) or "species" not in result.dims:
        raise ValueError(
            f"expected a result of simulate, mean_field or solve_pde, not this {type(result).__name__}"
        )
    if "replicate" in result.coords and ("density" not in result or "seed" in result):
        raise ValueError("a sweep keeps no whole runs: repeat a run with simulate, or use measure=")
    return [str(name) for name in result.variables["species"].values]


def chosen_species(name: str | None, species: list[str]) -> list[int]:
    """The position of one species, or of them all for None."""
    return list(range(len(species))) if name is None else [species.index(one_of("species", name, species))]


def first_index(times: NDArray[Any], since: float) -> int:
    """Past the end if the run stopped before ``since``, as some of an ensemble may."""
    return int(np.searchsorted(times, number("since", since, 0)))


def no_answer(what: str, reason: str) -> float:
    """NaN, and a warning of why. The text holds no figures, so that a whole sweep warns once."""
    warnings.warn(f"no {what}: {reason}", stacklevel=3)
    return math.nan
