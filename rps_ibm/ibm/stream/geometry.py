"""A space as the few numbers from which a kernel computes neighbours, or else the lists that name them."""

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

# RING and TORUS are the periodic von Neumann lattices in one and two dimensions, which need no offsets.
WELL_MIXED, LISTED, RING, TORUS, PERIODIC, CLOSED_VON_NEUMANN, CLOSED_MOORE = range(7)

# How the runs of a bundle can each see the space in a way of their own.
NO_SYMMETRY, SHUFFLE, SHIFT, HEXAGONAL_SHIFT = map(int, Symmetry)

# A link names a move: the direction in its low 5 bits, then two bits an axis, from the last axis to the
# first, which are set if the site lies on the low or the high edge.
DIRECTION_BITS = 5


class Geometry(NamedTuple):
    """A *place* is a habitable site or, in demes, a deme."""

    kind: int
    sites: int
    places: int
    deme_size: int  # 1 if there are no demes
    depth: int  # sides, with axes of length 1 moved to the front
    height: int
    width: int
    directions: int  # the most that a place has
    long_range: float
    symmetry: int
    has_lone_sites: bool  # whose partner is the site itself
    offsets: NDArray[np.int32]  # by link: what to add to a place's index
    # The space's `Neighbours`, where they are needed. A row has the first entry, and the count 32 bits up.
    rows: NDArray[np.uint64]
    listed: NDArray[np.int32]
    degree: int  # the count of every row, or -1 if they differ or are 0
    shares: Floats  # by entry of ``listed``: the share of the picks up to it; empty if all are equal


@functools.lru_cache(maxsize=8)
def geometry_of(space: Space, needs_lists: bool = False) -> Geometry:
    base = space._base
    kind, offsets = _kind(base), np.zeros(0, np.int32)
    sides = [side for side in base.shape if side > 1]
    if isinstance(base, Lattice) and kind != LISTED:
        offsets = _offsets(base, sides)
    rows, listed, shares = np.zeros((0, 2), np.uint32), np.zeros(0, np.int32), np.zeros(0)
    if not base._is_well_mixed and (needs_lists or kind == LISTED):
        rows, listed, weights = base._neighbour_lists()
        shares = shares if weights is None else _shares(rows, weights)
        rows[rows[:, 1] == 0, 0] = len(listed)  # a site with no neighbours picks itself
        listed = np.append(listed, np.int32(0))
    depth, height, width = [1, 1, *sides][-3:]
    return Geometry(
        kind,
        space.sites,
        base.sites,
        space._deme_size,
        depth,
        height,
        width,
        base._neighbourhood_size(),
        space._long_range,
        int(space._symmetry),
        base is space and bool((rows[:, 1] == 0).any()),
        offsets,
        rows[:, 0] | rows[:, 1].astype(np.uint64) << np.uint64(32),
        listed,
        int(rows[0, 1]) if len(rows) and rows[0, 1] and not np.ptp(rows[:, 1]) else -1,
        shares,
    )


@inlined
def row_of(space: Geometry, place: int) -> tuple[int, int]:
    """Where a place's neighbours start in ``listed``, and how many it has."""
    row = space.rows[uint64(place)]
    return uint64(uint32(row)), row >> uint64(32)


def _kind(space: Space) -> int:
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


def _offsets(lattice: Lattice, sides: list[int]) -> NDArray[np.int32]:
    moves = np.array(moves_of(lattice))[:, np.array(lattice.shape) > 1]
    strides = [math.prod(sides[axis + 1 :]) for axis in range(len(sides))]
    offsets = np.zeros((4 ** len(sides), 2**DIRECTION_BITS), dtype=np.int32)
    for site in itertools.product(*({0, 1, side - 1} for side in sides)):  # one of each kind
        edges = 0
        for position, side in zip(site, sides, strict=True):
            edges = 4 * edges + (position == 0) + 2 * (position == side - 1)
        targets = moves + site
        if lattice.boundary == "closed":
            targets = targets[((targets >= 0) & (targets < sides)).all(axis=1)]
        offsets[edges, : len(targets)] = (targets % sides - site) @ strides
    return offsets.ravel()


def _shares(rows: NDArray[np.uint32], weights: Floats) -> Floats:
    """Each site is summed by itself: one running sum over all would lose light edges after heavy ones."""
    shares, (first, counts) = np.empty(len(weights)), rows.T.astype(np.int64)
    order = np.argsort(counts, kind="stable")
    for sites in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1):
        entries = first[sites, None] + np.arange(counts[sites[0]])
        sums = weights[entries].cumsum(axis=1)
        shares[entries] = sums / sums[:, -1:]
    return shares
