"""A space in the form that kernels take: a few numbers from which to compute neighbours, or lists of them.

Kernels number the habitable sites from 0, and name a neighbour by its *offset*: what to add to a site's
number. A *place* is what has neighbours: a site or, in demes, a whole deme. The sites of a deme are numbered
consecutively.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.jit import inlined
from rps_ibm.space import Lattice, Space, Symmetry, moves_of

# How a partner is found. LISTED reads lists of neighbours. The rest after it are plain boxes, with no mask
# and a radius of 1: RING and TORUS are the periodic von Neumann lattices in one and two dimensions.
WELL_MIXED, LISTED, RING, TORUS, PERIODIC, CLOSED_VON_NEUMANN, CLOSED_MOORE = range(7)

# How the runs of a bundle can each see the space in a way of their own.
NO_SYMMETRY, SHUFFLE, SHIFT, HEXAGONAL_SHIFT = map(int, Symmetry)

# On a plain box, a *move code* has the direction in its low 5 bits. Two bits an axis follow, from the last
# axis to the first, which are set if the site lies on the low or the high edge.
DIRECTION_BITS = 5


class Geometry(NamedTuple):
    """All that a kernel knows of a space. The last four fields are empty unless neighbours are listed."""

    kind: int  # WELL_MIXED, LISTED, ...
    sites: int  # the habitable ones
    places: int
    deme_size: int  # 1 if there are no demes
    depth: int  # the sides of a lattice, with axes of length 1 moved to the front
    height: int
    width: int
    directions: int  # the most neighbours that a place has
    long_range: float  # the probability that the partner is any other place
    symmetry: int  # NO_SYMMETRY, SHUFFLE, ...
    has_lone_sites: bool  # which have no neighbours, and are their own partners
    move_offsets: NDArray[np.int32]  # by move code, on a plain box
    spans: NDArray[np.uint64]  # by place: see `neighbour_span`. Places with equal surroundings may share one.
    neighbour_offsets: NDArray[np.int32]  # the lists of neighbours, end to end
    degree: int  # the number of neighbours of every place, or -1 if they differ or are 0
    cumulative_weights: Floats  # beside ``neighbour_offsets``, rising to 1 in each list; empty if unweighted


@functools.lru_cache(maxsize=8)
def geometry_of(space: Space, needs_lists: bool = False) -> Geometry:
    """Return the kernels' form of a space. With ``needs_lists``, a plain box gets lists of neighbours too."""
    base = space._base
    kind = _kind_of(base)
    sides = [side for side in base.shape if side > 1]
    depth, height, width = [1, 1, *sides][-3:]

    move_offsets = np.zeros(0, np.int32)
    if isinstance(base, Lattice) and kind != LISTED:
        move_offsets = _move_offsets(base, sides)

    spans, neighbour_offsets, weights = np.zeros((0, 2), np.uint32), np.zeros(0, np.int32), np.zeros(0)
    if not base._is_well_mixed and (needs_lists or kind == LISTED):
        spans, neighbour_offsets, edge_weights = base._neighbour_lists()
        if edge_weights is not None:
            weights = _cumulative_weights(spans, edge_weights)
        # A place with no neighbours points to a last offset of 0, and so picks itself.
        spans[spans[:, 1] == 0, 0] = len(neighbour_offsets)
        neighbour_offsets = np.append(neighbour_offsets, np.int32(0))
    firsts, counts = spans.T
    is_regular = len(counts) > 0 and counts[0] > 0 and np.ptp(counts) == 0

    return Geometry(
        kind=kind,
        sites=space.sites,
        places=base.sites,
        deme_size=space._deme_size,
        depth=depth,
        height=height,
        width=width,
        directions=base._neighbourhood_size(),
        long_range=space._long_range,
        symmetry=int(space._symmetry),
        has_lone_sites=base is space and bool((counts == 0).any()),
        move_offsets=move_offsets,
        spans=firsts | counts.astype(np.uint64) << np.uint64(32),
        neighbour_offsets=neighbour_offsets,
        degree=int(counts[0]) if is_regular else -1,
        cumulative_weights=weights,
    )


@inlined
def neighbour_span(space: Geometry, place: int) -> tuple[int, int]:
    """Return where a place's neighbours start in ``neighbour_offsets``, and how many it has.

    The two are the halves of one word, so that they take one load.
    """
    span = space.spans[uint64(place)]
    return uint64(uint32(span)), span >> uint64(32)


def _kind_of(space: Space) -> int:
    """Return the quickest way to find partners on a space without demes."""
    if space._is_well_mixed:
        return WELL_MIXED
    if (
        not isinstance(space, Lattice)
        or space.mask is not None
        or space.radius > 1
        or space.neighbourhood == "hexagonal"
    ):
        return LISTED
    if space.boundary == "periodic":
        return {2: RING, 4: TORUS}.get(len(moves_of(space)), PERIODIC)
    return CLOSED_MOORE if space.neighbourhood == "moore" else CLOSED_VON_NEUMANN


def _move_offsets(lattice: Lattice, sides: list[int]) -> NDArray[np.int32]:
    """Return the offset of each move code. At a closed edge, directions count the moves that stay inside."""
    moves = np.array(moves_of(lattice))[:, np.array(lattice.shape) > 1]
    strides = [math.prod(sides[axis + 1 :]) for axis in range(len(sides))]
    offsets = np.zeros((4 ** len(sides), 2**DIRECTION_BITS), dtype=np.int32)
    for site in itertools.product(*({0, 1, side - 1} for side in sides)):  # each corner, edge and inside
        edges = 0
        for position, side in zip(site, sides, strict=True):
            edges = 4 * edges + (position == 0) + 2 * (position == side - 1)
        targets = moves + site
        if lattice.boundary == "closed":
            targets = targets[((targets >= 0) & (targets < sides)).all(axis=1)]
        offsets[edges, : len(targets)] = (targets % sides - site) @ strides
    return offsets.ravel()


def _cumulative_weights(spans: NDArray[np.uint32], weights: Floats) -> Floats:
    """Return the running sums of each site's weights, divided by their total.

    Each site is summed by itself: one running sum over all would lose light edges after heavy ones.
    """
    cumulative = np.empty(len(weights))
    firsts, counts = spans.T.astype(np.int64)
    by_degree = np.argsort(counts, kind="stable")
    for sites in np.split(by_degree, np.flatnonzero(np.diff(counts[by_degree])) + 1):  # of one degree
        entries = firsts[sites, None] + np.arange(counts[sites[0]])
        sums = weights[entries].cumsum(axis=1)
        cumulative[entries] = sums / sums[:, -1:]
    return cumulative
