"""Initial states: every form that ``initial=`` takes, reduced to one plain description."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.checks import ROUNDING, number, one_of, unknown
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.space import Graph, Space

Initial = str | Mapping[str, float] | ArrayLike | xr.Dataset
_NAMED_STARTS: tuple[Literal["random", "full", "domains"], ...] = ("random", "full", "domains")


class Individuals(NamedTuple):
    """The state of each site, in the space's shape: 0 is empty, and 1 the first species."""

    cells: Cells


class DensityField(NamedTuple):
    """A state of the PDE."""

    densities: Floats  # (species, *grid)


class LogDensities(NamedTuple):
    """A state of the mean field."""

    logs: Floats  # (species,)


class LogPairFrequencies(NamedTuple):
    """A state of the pair approximation."""

    logs: Floats  # (state, neighbour), with the empty state first


StartState = Individuals | DensityField | LogDensities | LogPairFrequencies


@dataclass(frozen=True, eq=False)
class Start:
    """An initial state. Its fields are those of its provenance record, and must stay as they are.

    Attributes:
        kind: One of the named starts, or which of the next two fields describes it.
        fractions: Each species' share of the sites.
        cells: The array of a `state`. After `resolve_start` it is that of `Individuals`.
        generation: Where the clock starts. This and the rest are what an earlier run hands on.
        extinction_time: For each species, or NaN; empty if there was no earlier run.
        seed: That of the earlier run's event stream.
        replicate: Which of the seed's streams that was.
        bundled: Whether it was a stream of a bundled sweep.
        tiled: Whether that run was tiled.
    """

    kind: Literal["random", "full", "domains", "fractions", "cells"]
    fractions: tuple[float, ...] = ()
    cells: NDArray[Any] | None = None
    generation: int = 0
    extinction_time: tuple[float, ...] = ()
    seed: int | None = None
    replicate: int = 0
    bundled: bool = False
    tiled: bool = False

    @classmethod
    def at(cls, state: StartState, generation: int = 0, extinction_time: tuple[float, ...] = ()) -> Start:
        """Return the start whose `state` is this.

        `LogPairFrequencies` need ``extinction_time``, by whose length `state` tells them from a field.
        """
        return cls("cells", cells=state[0], generation=generation, extinction_time=extinction_time)

    @property
    def state(self) -> StartState | None:
        """What ``cells`` holds. Records do not name that, so it is told from the array, here alone."""
        if self.cells is None:
            return None
        if self.cells.dtype.kind != "f":
            return Individuals(self.cells)
        if self.cells.ndim == 1:
            return LogDensities(self.cells)
        species = len(self.extinction_time)
        if species and self.cells.shape == (species + 1, species + 1):  # a field has a row for each species
            return LogPairFrequencies(self.cells)
        return DensityField(self.cells)

    def check_species(self, species: int) -> None:
        """Refuse a start from a provenance record that was made for another number of species."""
        counts = {len(self.fractions), len(self.extinction_time)} - {0}
        match self.state:
            case DensityField(values) | LogDensities(values):
                counts.add(len(values))
            case Individuals(cells) if cells.max() > species:
                counts.add(int(cells.max()))
        if counts - {species}:
            raise ValueError(f"the recorded initial state is not for {species} species")

    def arranged(self, species: int, space: Space) -> Cells:
        """Return the habitable sites: yet to be drawn if "random" or "full", or shuffled if "fractions"."""
        if self.cells is not None:
            return space._to_habitable(self.cells).copy()
        if self.kind == "domains":
            return _domains(species, space.sites)
        if self.kind == "fractions":
            return np.repeat(np.arange(species + 1, dtype=np.uint8), _counts(self.fractions, space.sites))
        return np.zeros(space.sites, dtype=np.uint8)

    def with_earlier_extinctions(self, extinction_time: Floats) -> Floats:
        """Return a solution's extinction times, with the earlier run's for species gone from the start."""
        if not self.extinction_time:
            return extinction_time
        is_gone_at_start = extinction_time == self.generation
        return np.where(is_gone_at_start, np.fmin(extinction_time, self.extinction_time), extinction_time)


def resolve_start(initial: Initial | Start, species: tuple[str, ...], space: Space) -> Start:
    """Return ``initial`` as a start for individuals, checked against the species and the space."""
    if isinstance(initial, Start):  # from a provenance record, perhaps with another model or space
        if isinstance(state := initial.state, Individuals):
            checked_cells(state.cells, len(species), space)
        elif state is not None:
            raise ValueError("the recorded initial state holds densities, and a run needs individuals")
        initial.check_species(len(species))
        return initial
    if isinstance(initial, str):
        kind = one_of("initial state", initial, _NAMED_STARTS)
        if initial == "domains" and space.sites < len(species):
            raise ValueError(f"{len(species)} domains do not fit on {space.sites} sites")
        return Start(kind)
    if isinstance(initial, xr.Dataset):
        return _continuation(initial, species, space)
    if isinstance(initial, Mapping):
        return Start("fractions", fractions=_fractions(initial, species))
    return Start.at(Individuals(checked_cells(initial, len(species), space)))


def _fractions(given: Mapping[Any, object], species: tuple[str, ...]) -> tuple[float, ...]:
    """Return each species' share of the sites, in the model's order."""
    for name in given:
        if name not in species:
            raise unknown("species", name, species)
    fractions = tuple(
        number(Message(f"the fraction of {name!r}"), given.get(name, 0), 0, 1) for name in species
    )
    if sum(fractions) > 1 + ROUNDING:
        raise ValueError(f"the initial fractions sum to {sum(fractions):g}, which is more than 1")
    return fractions


def _counts(fractions: tuple[float, ...], sites: int) -> NDArray[np.int64]:
    """Return the sites for the empty state and each species, rounded by largest remainder."""
    shares = np.array([max(0.0, 1 - sum(fractions)), *fractions])
    quotas = shares / shares.sum() * sites
    counts = np.floor(quotas).astype(np.int64)
    counts[np.argsort(counts - quotas, kind="stable")[: sites - counts.sum()]] += 1
    return counts


def _domains(species: int, sites: int) -> Cells:
    """Return blocks of consecutive sites, equal to within one site: bands across the first axis."""
    borders = -(-np.arange(species + 1) * sites // species)  # rounded up
    return np.repeat(np.arange(1, species + 1, dtype=np.uint8), np.diff(borders))


def checked_cells(given: object, species: int, space: Space) -> Cells:
    """Return ``given`` as a state of ``space``, or raise a ValueError that says why it is none."""
    array = np.asarray(given.filled(0) if isinstance(given, np.ma.MaskedArray) else given)
    if array.dtype.kind not in "iuf" or not array.ndim:
        raise InputError(
            Argument("initial"),
            ' must be "random", "full", "domains", a mapping of species to fractions, an integer '
            f"array or an earlier run, not {given!r:.80}",
        )
    if array.shape != space.shape:
        raise ValueError(f"the initial state has shape {array.shape}, and the space has {space.shape}")
    if not 0 <= array.min() <= array.max() <= species or (array.dtype.kind == "f" and (array % 1).any()):
        wrong = array[~np.isin(array, np.arange(species + 1))][0]
        raise ValueError(f"the initial state holds {wrong}: use 0 for empty and 1 to {species} for species")
    habitat = space._habitat
    no_data = given.mask if isinstance(given, np.ma.MaskedArray) else False
    if np.any(no_data if habitat is None else no_data & habitat):
        raise ValueError(
            "the initial state has no-data sites where the space has habitat. Leave them out with "
            "a mask, or make them empty with --symbol NA=0 (in Python, initial.filled(0))"
        )
    if habitat is not None and len(strays := np.argwhere((array > 0) & ~habitat)):
        raise ValueError(
            f"the initial state has {len(strays):,} individual(s) outside the habitat, the first at "
            f"{tuple(strays[0].tolist())}: a site that is not habitable holds 0"
        )
    return np.ascontiguousarray(array, dtype=np.uint8)


def _continuation(run: xr.Dataset, species: tuple[str, ...], space: Space) -> Start:
    """Return the start that carries on an earlier run: its state, clock, extinctions and stream."""
    if not {"final", "duration", "extinction_time"} <= run.keys() or "provenance" not in run.attrs:
        raise ValueError(
            "only a result of simulate, or a run of a sweep that kept its final state, can be gone on from, "
            "and this Dataset is not one"
        )
    if "species" in run["final"].dims:
        raise ValueError("the earlier solution of the PDE holds densities, and a run needs individuals")
    if run["duration"].ndim:
        raise ValueError("this sweep holds many runs: select one to go on from")
    if "replicate" in run.coords and run["stop_reason"] == "interrupted":
        raise ValueError("this run of the sweep is unfinished, and has no state to go on from")
    earlier = tuple(str(name) for name in run["species"].values)
    if earlier != species:
        raise ValueError(f"the earlier run has species {earlier}, and the model has {species}")
    provenance = json.loads(run.attrs["provenance"])
    cells = run["final"].values
    if "node" in run["final"].dims:
        cells = _by_node(cells, _recorded_nodes(provenance["space"], run.attrs), space)
    return Start(
        "cells",
        cells=checked_cells(cells, len(species), space),
        generation=int(run["duration"]),
        extinction_time=tuple(run["extinction_time"].values.tolist()),
        seed=int(run["seed"]) if "seed" in run else provenance["seed"],
        replicate=provenance["replicate"] if "replicate" in provenance else int(run["replicate"]),
        bundled=provenance.get("bundled", False),
        tiled=provenance.get("tiled", False),
    )


def carried_over(start: Initial | Start, earlier: Space | None, space: Space) -> Initial | Start:
    """Return a start that was recorded on the ``earlier`` space, with a graph's states moved by node name."""
    graph = None if earlier is None else earlier._base
    if not isinstance(start, Start) or not isinstance(graph, Graph):
        return start
    if not isinstance(state := start.state, Individuals):  # densities belong to no node
        return start
    return replace(start, cells=_by_node(state.cells, graph._node_literals(), space))


def _recorded_nodes(record: dict[str, Any], attributes: Mapping[Hashable, str]) -> NDArray[np.str_] | None:
    """Return the nodes in the provenance of a space, or of demes on one, as literals, if it names any."""
    nodes = record.get("space", record).get("nodes")
    if nodes is None:
        return None
    packed = nodes.get("zlib_base64") or attributes.get(nodes["attribute"])
    if packed is None:
        raise ValueError(
            f"the earlier run has lost its attribute {nodes['attribute']!r}, which names its nodes"
        )
    return np.frombuffer(zlib.decompress(base64.b64decode(packed)), dtype=nodes["dtype"])


def _by_node(cells: Cells, nodes: NDArray[np.str_] | None, space: Space) -> Cells:
    """Return the states of these recorded ``nodes`` in the order of the space's, if it is a graph too."""
    graph = space._base
    if not isinstance(graph, Graph):
        return cells
    wanted = graph._node_literals()
    if nodes is None and wanted is None:
        return cells
    # Nodes that count from 0 are recorded as None.
    before = list(map(str, range(len(cells)))) if nodes is None else nodes.tolist()
    after = list(map(str, range(graph.sites))) if wanted is None else wanted.tolist()
    if before == after:
        return cells
    places = {node: place for place, node in enumerate(before)}
    unshared = places.keys() ^ set(after)
    if unshared or len(places) < len(before):
        example = min(unshared, default="nodes that print alike")
        raise ValueError(
            f"the earlier run's state goes by node name, and its graph and this one do not share {example}. "
            "To go by position, give the state as an array or as one column"
        )
    return cells[[places[node] for node in after]]
