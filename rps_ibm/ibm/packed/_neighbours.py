"""The sites that ``near`` counts, in the form that the many-run kernel takes: equally many for every site.

A site with fewer neighbours than the most has itself in place of those that are *missing*. Its own state is
known to the rates, so they allow for that (see `_intervals`).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm.ibm._simd import HALVES
from rps_ibm.ibm.stream.geometry import WELL_MIXED, Geometry

MOST_NEIGHBOURS = HALVES  # whose numbers fill one vector


class Surroundings(NamedTuple):
    """Where each site's neighbours are. Sites with the same offsets share a pattern."""

    pattern: NDArray[np.uint32]  # by site
    offsets: NDArray[np.int32]  # (pattern, MOST_NEIGHBOURS): what to add to the site, or 0 for no neighbour


NO_SURROUNDINGS = Surroundings(np.zeros(0, np.uint32), np.zeros((0, MOST_NEIGHBOURS), np.int32))


def why_not_counted(space: Geometry) -> str | None:
    """Return why the many-run kernel cannot count this space's neighbours, as a clause, or None if it can."""
    if space.deme_size == 1 and space.kind == WELL_MIXED:
        return "a rate uses near() in a well-mixed population"
    if space.deme_size == 1 and len(space.cumulative_weights):
        return "a rate uses near() on a graph with weights"
    if degrees_of(space).max() > MOST_NEIGHBOURS:
        return f"a rate uses near(), and a site has more than {MOST_NEIGHBOURS} neighbours"
    return None


def degrees_of(space: Geometry) -> NDArray[np.uint32]:
    """Return how many neighbours each site has. In demes they are the rest of its deme."""
    if space.deme_size > 1:
        return np.full(space.sites, space.deme_size - 1, np.uint32)
    return space.spans.view(np.uint32)[1::2]  # the high halves, of which a copy could be large


def surroundings_of(space: Geometry) -> Surroundings:
    """Return the offsets of each site's neighbours, in the order of the space's own lists."""
    place, size = np.arange(MOST_NEIGHBOURS), space.deme_size
    if size > 1:
        slot, pattern = np.arange(size)[:, None], np.arange(space.sites) % size
        offsets = np.where(place < size - 1, (slot + 1 + place) % size - slot, 0)
    else:
        spans = np.unique(space.spans)
        count, first = np.divmod(spans.astype(np.int64)[:, None], 2**32)
        pattern = spans.searchsorted(space.spans)
        offsets = np.where(place < count, space.neighbour_offsets.take(first + place, mode="clip"), 0)
    return Surroundings(pattern.astype(np.uint32), offsets.astype(np.int32))
