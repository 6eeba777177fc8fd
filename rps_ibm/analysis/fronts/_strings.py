"""One-dimensional states as strings of like individuals, for many snapshots at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.states import States, densest, lattice_states_of

Positions = NDArray[np.intp]

WALL = -1  # in place of a neighbour, at a closed end

_SITES_AT_ONCE = 2**20


@dataclass(frozen=True)
class SpeciesStrings:
    """Sequences of individuals of one species each, in order along the line within each snapshot."""

    is_ring: bool
    snapshot: Positions
    species: Positions
    first: Positions  # site; on a ring it may lie after the last
    last: Positions
    size: Positions  # individuals

    def __len__(self) -> int:
        return len(self.snapshot)

    def __getitem__(self, which: Positions | Flags) -> SpeciesStrings:
        columns = (self.snapshot, self.species, self.first, self.last, self.size)
        return SpeciesStrings(self.is_ring, *(column[which] for column in columns))

    @cached_property
    def ends(self) -> tuple[Positions, Positions]:
        """The positions of the first and of the last string of each snapshot that has any."""
        starts = np.flatnonzero(np.diff(self.snapshot, prepend=-1))
        return starts, np.append(starts[1:], len(self))[: len(starts)] - 1

    def beside(self, side: int) -> Positions:
        """Return the position of each string's neighbour to the left (-1) or the right (+1), or `WALL`."""
        first, last = self.ends
        outer, opposite = (last, first) if side > 0 else (first, last)
        neighbours = np.arange(len(self)) + side
        neighbours[outer] = opposite if self.is_ring else WALL
        return neighbours

    def species_at(self, positions: Positions) -> Positions:
        """Return the species of the strings at these positions, and `WALL` for a wall."""
        return np.append(self.species, WALL)[positions]

    def merged(self) -> SpeciesStrings:
        """Return the strings with neighbours of the same species joined, around a ring too."""
        if not len(self):
            return self
        starts = np.flatnonzero(np.r_[True, (np.diff(self.species) != 0) | (np.diff(self.snapshot) != 0)])
        last, size = self.last[np.append(starts[1:], len(self)) - 1], np.add.reduceat(self.size, starts)
        joined = replace(self[starts], last=last, size=size)
        heads, tails = joined.ends
        wraps = self.is_ring & (heads != tails) & (joined.species[heads] == joined.species[tails])
        heads, tails = heads[wraps], tails[wraps]
        last[tails], size[tails] = last[heads], size[tails] + size[heads]
        return joined[np.delete(np.arange(len(joined)), heads)]

    def domains(self, min_size: int) -> SpeciesStrings:
        """Return the domains: strings of at least ``min_size``, joined across the strays between them."""
        return self[self.size >= min_size].merged()

    def widths(self, length: int) -> Positions:
        """Return the number of sites that each string spans, on a line of ``length``."""
        return (self.last - self.first) % length + 1


def line_of(result: xr.Dataset, since: float, needs_snapshots: bool = False) -> States:
    """Return the states of a result, or raise a ValueError unless it is on an unbroken line."""
    states = lattice_states_of(result, since)
    if len(states.lengths) != 1:
        raise ValueError("domains, fronts and tunnelling are measured on a one-dimensional lattice")
    if states.habitat is not None:
        raise ValueError(
            "domains, fronts and tunnelling need an unbroken line: with a mask, see cluster_sizes"
        )
    if needs_snapshots and "snapshot" not in result.dims:
        raise InputError(
            "this measurement follows domains in time, so it needs a run with ", Argument("snapshot_every")
        )
    return states


def strings_of(states: States, overlap: int = 0) -> Iterator[tuple[range, SpeciesStrings]]:
    """Yield the positions of a few snapshots at a time, and their strings, which number those from 0.

    Empty sites are passed over. Each part repeats the last ``overlap`` snapshots of the one before.
    """
    step = max(1, _SITES_AT_ONCE // states.lengths[0])
    for begin in range(0, len(states.times) - overlap, step):
        part = range(begin, min(begin + step + overlap, len(states.times)))
        cells = _cells(states, part)
        # Starting from rows of like sites, not from individuals, saves most of the work.
        starts = np.ones(cells.shape, dtype=bool)
        starts[:, 1:] = cells[:, 1:] != cells[:, :-1]
        flat = np.flatnonzero(starts)
        (snapshot, first), size = np.divmod(flat, cells.shape[1]), np.diff(flat, append=cells.size)
        species = cells.ravel()[flat].astype(np.intp) - 1
        unbroken = SpeciesStrings(states.is_periodic, snapshot, species, first, first + size - 1, size)
        yield part, unbroken[species >= 0].merged()


def _cells(states: States, part: range) -> NDArray[np.integer]:
    """Return some snapshots as cells, with one for each site of the line."""
    values = states.values[part.start : part.stop]
    if not states.is_field:
        return values
    nearest = ((np.arange(states.lengths[0]) + 0.5) / states.spacing[0]).astype(int)
    return densest(values, axis=1)[:, nearest]
