"""The states that a run or a PDE solution kept, read in one way for every measurement."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from types import EllipsisType
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import number, one_of
from rps_ibm._plumbing.messages import Argument, InputError, Message, Part
from rps_ibm.results import provenance
from rps_ibm.space import HEXAGON_ROW_PITCH, Lattice, Space

RealOrComplex = TypeVar("RealOrComplex", np.float64, np.complex128)

_LATTICE_DIMS = ("z", "y", "x")
_TRACE = 1e-3  # a density that is too low to hold a site


@dataclass(frozen=True)
class States:
    """Some snapshots of a result, and the space that they lie on.

    A state is either *cells*, integers in which 0 is empty and k is the k-th species, or a *field* of
    densities with the species along its first axis. Measurements of distance read `values`, on the grid of
    points. Those that need to know only who neighbours whom read `at_habitable_sites`.

    Attributes:
        kept: The states as the result has them, one for each of ``times``.
        times: Their generations.
        species: The names of the species.
        lengths: The sides in lattice sites, which a PDE's grid may divide more or less finely. The sites of
            any other space stand in one row.
        has_demes: Whether the last axis of ``kept`` runs over the sites of a deme.
        space: None if the result has lost its provenance.
        is_whole: Whether the states cover ``space``, and are not a selected part of it.
        is_periodic: Whether opposite edges meet.
        habitat: The habitable points of a lattice, or None if all are.
        is_hexagonal: Whether rows are as close as those of hexagons.
        is_staggered: Whether odd rows lie half a point to the right.
    """

    kept: NDArray[Any]  # cells or fields
    times: NDArray[np.int64]
    species: list[str]
    lengths: tuple[int, ...]
    has_demes: bool
    space: Space | None = None
    is_whole: bool = False
    is_periodic: bool = True
    habitat: Flags | None = None
    is_hexagonal: bool = False
    is_staggered: bool = False

    @property
    def is_pde(self) -> bool:
        """Whether the states were kept as fields."""
        return self.kept.dtype.kind == "f"

    def snapshot(self, index: int) -> States:
        """Return one of the snapshots by itself."""
        return replace(self, kept=self.kept[index : index + 1], times=self.times[index : index + 1])

    # On the grid of points

    @cached_property
    def values(self) -> NDArray[Any]:
        """The states, with each deme as one point of a field."""
        return deme_densities(self.kept, len(self.species), axis=1) if self.has_demes else self.kept

    @property
    def is_field(self) -> bool:
        """Whether `values` are fields."""
        return self.is_pde or self.has_demes

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points along each axis."""
        return _shape_of_points(self.kept, len(self.lengths), self.has_demes)

    @property
    def extent(self) -> Floats:
        """The length of each side, in distances between neighbouring sites."""
        return np.multiply(self.lengths, [HEXAGON_ROW_PITCH, 1] if self.is_hexagonal else 1.0)

    @property
    def spacing(self) -> Floats:
        """The distance between points along each axis, in the same unit."""
        return self.extent / self.shape

    @property
    def habitable_share(self) -> float:
        """The share of the points that are habitable."""
        return 1.0 if self.habitat is None else float(self.habitat.mean())

    def density(self, species: int, points: tuple[NDArray[np.intp], ...] = ()) -> Floats | Flags:
        """Return a species' density in each snapshot, at ``points`` or everywhere. In cells it is 0 or 1."""
        index: tuple[EllipsisType | NDArray[np.intp], ...] = (..., *points)
        values = self.values[index]
        return values[:, species] if self.is_field else values == species + 1

    def weights_of(self, species: str | None) -> Floats:
        """Return a row of weights for `blend` that picks the species, or for None a row for each."""
        return np.eye(len(self.species))[chosen_species(species, self.species)]

    def blend(self, snapshot: int, weights: NDArray[RealOrComplex]) -> NDArray[RealOrComplex]:
        """Return the sum of the species' densities at each point, each times its real or complex weight."""
        state = self.values[snapshot]
        return np.tensordot(weights, state, 1) if self.is_field else np.append(0, weights)[state]

    def fluctuation(self, snapshot: int, weights: Floats) -> Floats:
        """Return the `blend` less its mean over the habitat, and 0 outside the habitat."""
        values = self.blend(snapshot, weights)
        if self.habitat is None:
            return values - values.mean()
        return np.where(self.habitat, values - values[self.habitat].mean(), 0)

    # At the sites of the space

    def whole_space(self) -> Space:
        """Return the space, or raise a ValueError if it is unknown or the states are of a part of it."""
        if self.space is None:
            raise ValueError("this measurement needs the space, and this result has no provenance to name it")
        if not self.is_whole:
            raise ValueError("this measurement needs the whole space, and a part of it has been selected")
        return self.space

    def at_habitable_sites(self, times: NDArray[np.int64] | None = None) -> Iterator[NDArray[Any]]:
        """Yield each state, or those at ``times``: a run's as (site,), and a PDE's as (species, site).

        A PDE solution has one value for a whole deme, and is interpolated from its grid to the sites.
        """
        space = self.whole_space()._base if self.is_pde else self.whole_space()
        for index in np.searchsorted(self.times, self.times if times is None else times):
            state = self.kept[index]
            if self.is_pde and state.shape[1:] != space.shape:
                mode = "grid-wrap" if self.is_periodic else "nearest"
                zoom = np.divide(space.shape, state.shape[1:])
                state = np.array([ndimage.zoom(u, zoom, order=1, mode=mode, grid_mode=True) for u in state])
            yield space._to_habitable(state)


def states_of(result: xr.Dataset, since: float | None) -> States:
    """Return a result's snapshots from generation ``since`` on, or its last state alone if that is None."""
    species = species_of(result)
    kept, times = _kept_states(result, since)
    is_pde = kept.dtype.kind == "f"
    has_demes = "slot" in result.dims and not is_pde
    dims = [dim for dim in _LATTICE_DIMS if dim in result.dims]
    states = States(kept, times, species, _shape_of_points(kept, len(dims) or 1, has_demes), has_demes)
    if "provenance" not in result.attrs:
        return states

    settings = provenance.arguments(result)
    space = settings["space"]
    grid = tuple(settings.get("grid") or space._base.shape)
    is_whole = kept.shape[2:] == grid if is_pde else kept.shape[1:] == space.shape
    states = replace(states, space=space, is_whole=is_whole)
    return _on_lattice(states, space._base, grid, dims) if dims else states


def lattice_states_of(result: xr.Dataset, since: float | None) -> States:
    """Return `states_of` a result, or raise a ValueError if its space has no distances."""
    species_of(result)
    if "node" in result.dims:
        raise ValueError(
            "this measurement needs the distances and directions of a lattice, which a graph does not have: "
            "see interface_density and cluster_sizes"
        )
    if not set(_LATTICE_DIMS) & set(result.dims):
        raise ValueError("this measurement is of a lattice or a PDE solution, and this result has no space")
    return states_of(result, since)


def _kept_states(result: xr.Dataset, since: float | None) -> tuple[NDArray[np.number], NDArray[np.int64]]:
    """Return the states along the first axis, and their generations."""
    name = next((name for name in ("lattice", "field", "final") if name in result), None)
    if name is None or set(result[name].dims) <= {"species"}:
        raise ValueError("this measurement is of a run or a PDE solution, and this result has no space")
    states = result.variables[name]
    times = np.atleast_1d(result.variables["duration" if name == "final" else "snapshot"].values)
    if "snapshot" not in states.dims:
        states = states.set_dims(("snapshot", *states.dims))
    first = len(times) - 1 if since is None else first_index(times, since)
    order = [dim for dim in ("snapshot", "species", *_LATTICE_DIMS) if dim in states.dims]
    return states.transpose(*order, ...)[first:].values, times[first:]


def _shape_of_points(kept: NDArray[np.number], dimensions: int, has_demes: bool) -> tuple[int, ...]:
    shape = kept.shape[:-1] if has_demes else kept.shape
    return shape[-dimensions:]


def _on_lattice(states: States, lattice: Lattice, grid: tuple[int, ...], dims: list[str]) -> States:
    """Return ``states`` with the geometry of ``lattice``, which has ``grid`` points if none are cut off."""
    shape, is_hexagonal = states.shape, lattice.neighbourhood == "hexagonal"
    if shape != grid and (lattice.mask is not None or is_hexagonal):
        raise ValueError("with a mask or hexagons, this needs the whole lattice and not a selected part")
    axes = [lattice._dims.index(dim) for dim in dims]
    sides, points = np.take(lattice.shape, axes), np.take(grid, axes)
    return replace(
        states,
        lengths=tuple(np.rint(shape * sides / points).astype(int).tolist()),
        is_periodic=lattice.boundary != "closed" and shape == tuple(points),  # a part's edges do not meet
        habitat=lattice.mask,
        is_hexagonal=is_hexagonal,
        is_staggered=is_hexagonal and shape == lattice.shape,
    )


def deme_densities(cells: NDArray[np.integer], species: int, axis: int = 0) -> Floats:
    """Return a field with species along ``axis``, from cells whose last axis runs over a deme's sites."""
    return np.stack([(cells == state).mean(axis=-1) for state in range(1, species + 1)], axis)


def densest(field: Floats, axis: int = 0) -> NDArray[np.intp]:
    """Return cells from a field with species along ``axis``: a site belongs to its densest species."""
    return np.where(field.max(axis) > _TRACE, field.argmax(axis) + 1, 0)


def species_of(result: xr.Dataset) -> list[str]:
    """Return the names of the species, or raise a ValueError unless ``result`` is one run or solution."""
    if not isinstance(result, xr.Dataset) or "species" not in result.dims:
        raise ValueError(
            f"expected a result of simulate, mean_field or solve_pde, not this {type(result).__name__}"
        )
    if "replicate" in result.coords and ("density" not in result or "seed" in result):
        raise InputError(
            "a sweep keeps no whole runs: repeat a run with simulate, or use ",
            Argument("measure", in_python="measure="),
        )
    return [str(name) for name in result.variables["species"].values]


def chosen_species(name: str | None, species: list[str]) -> list[int]:
    """Return the position of one species in a list, or those of them all for None."""
    return list(range(len(species))) if name is None else [species.index(one_of("species", name, species))]


def first_index(times: NDArray[np.number], since: float) -> int:
    """Return the position of the first time from ``since`` on: past the end if the run stopped before."""
    return int(np.searchsorted(times, number("since", since, 0)))


def no_answer(what: str, *reason: Part) -> float:
    """Warn why there is no ``what``, and return NaN. Give no figures, so that a whole sweep warns once."""
    warnings.warn(Message(f"no {what}: ", *reason), stacklevel=3)
    return math.nan
