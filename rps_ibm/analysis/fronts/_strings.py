"""One-dimensional states as strings of like individuals, for many snapshots at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm.analysis.states import States, densest, states_of

Integers = NDArray[np.intp]

WALL = -1  # in place of a neighbour, at a closed end

_SITES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Strings:
    """Stretches of one species each, in order along the line within each snapshot."""

    is_ring: bool
    snapshot: Integers
    species: Integers
    first: Integers  # site; on a ring it may lie after the last
    last: Integers
    size: Integers  # individuals

    def __len__(self) -> int:
        return len(self.snapshot)

    def __getitem__(self, which: NDArray[Any]) -> Strings:
        columns = (self.snapshot, self.species, self.first, self.last, self.size)
        return Strings(self.is_ring, *(column[which] for column in columns))

    @cached_property
    def ends(self) -> tuple[Integers, Integers]:
        """The positions of the first and of the last string of each snapshot that has any."""
        starts = np.flatnonzero(np.diff(self.snapshot, prepend=-1))
        return starts, np.append(starts[1:], len(self))[: len(starts)] - 1

    def beside(self, side: int) -> Integers:
        """The position of each string's neighbour to the left (-1) or the right (+1), or `WALL`."""
        outer, opposite = self.ends[::-side]
        neighbours = np.arange(len(self)) + side
        neighbours[outer] = opposite if self.is_ring else WALL
        return neighbours

    def species_at(self, positions: Integers) -> Integers:
        return np.append(self.species, WALL)[positions]

    def merged(self) -> Strings:
        """With neighbours of the same species joined."""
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

    def domains(self, min_size: int) -> Strings:
        return self[self.size >= min_size].merged()

    def widths(self, length: int) -> Integers:
        return (self.last - self.first) % length + 1


def line_of(result: xr.Dataset, since: float, needs_snapshots: bool = False) -> States:
    states = states_of(result, since)
    if len(states.lengths) != 1:
        raise ValueError("domains, fronts and tunnelling are measured on a one-dimensional lattice")
    if states.habitat is not None:
        raise ValueError(
            "domains, fronts and tunnelling need an unbroken line: with a mask, see cluster_sizes"
        )
    if needs_snapshots and "snapshot" not in result.dims:
        raise ValueError("this measurement follows domains in time, so it needs a run with snapshot_every")
    return states


def strings_of(states: States, overlap: int = 0) -> Iterator[tuple[range, Strings]]:
    """The strings of a few snapshots at a time, which they number from 0. Empty sites are passed over."""
    step = max(1, _SITES_AT_ONCE // states.lengths[0])
    for begin in range(0, len(states.times) - overlap, step):
        part = range(begin, min(begin + step + overlap, len(states.times)))
        cells = _cells(states, states.values[part.start : part.stop])
        # Starting from unbroken stretches, not from individuals, saves most of the work.
        starts = np.ones(cells.shape, dtype=bool)
        starts[:, 1:] = cells[:, 1:] != cells[:, :-1]
        flat = np.flatnonzero(starts)
        (snapshot, first), size = np.divmod(flat, cells.shape[1]), np.diff(flat, append=cells.size)
        species = cells.ravel()[flat].astype(np.intp) - 1
        stretches = Strings(states.is_periodic, snapshot, species, first, first + size - 1, size)
        yield part, stretches[species >= 0].merged()


def _cells(states: States, values: NDArray[Any]) -> NDArray[Any]:
    if not states.is_field:
        return values
    nearest = ((np.arange(states.lengths[0]) + 0.5) / states.spacing[0]).astype(int)
    return densest(values, axis=1)[:, nearest]
