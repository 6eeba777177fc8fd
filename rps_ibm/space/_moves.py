"""The moves on a lattice: where each leads from a site, and the lists of neighbours that they make."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.limits import require_memory
from rps_ibm.space._base import Neighbours

if TYPE_CHECKING:
    from rps_ibm.space._lattice import Lattice

NOWHERE = -1  # the target of a move that leaves the lattice, or comes back to its own site
HEXAGON_ROW_PITCH = math.sqrt(3) / 2  # the distance between rows of hexagons whose centres are 1 apart

_MOVES_AT_ONCE = 2**20


def moves_of(lattice: Lattice) -> list[tuple[int, ...]]:
    """Return the displacements to a site's neighbours, in the order in which the event stream numbers them.

    On hexagons they are axial: ``(r, q)`` leads r rows down, and ``q + r / 2`` sites to the right.
    """
    reach = [lattice.radius if side > 1 else 0 for side in lattice.shape]
    moves = np.indices([2 * each + 1 for each in reach]).reshape(len(reach), -1).T - reach
    steps = np.abs(moves).sum(axis=1) if lattice.neighbourhood == "von_neumann" else np.abs(moves).max(axis=1)
    if lattice.neighbourhood == "hexagonal":
        steps = np.maximum(steps, np.abs(moves.sum(axis=1)))
    return [tuple(move) for move in moves[(steps > 0) & (steps <= lattice.radius)].tolist()]


def displacements_of(lattice: Lattice) -> Floats:
    """Return `moves_of` as distances (move, axis), in units of that between nearest neighbours."""
    moves = np.array(moves_of(lattice), dtype=float)
    return moves @ [[HEXAGON_ROW_PITCH, 0.5], [0, 1]] if lattice.neighbourhood == "hexagonal" else moves


def targets_of(lattice: Lattice, sites: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the flat index (site, move) that each move leads to, or NOWHERE. The mask plays no part."""
    # NumPy 2.4 unravels a column wrongly past its first 8,192 entries, so the axis is added afterwards.
    origins = [axis[:, None] for axis in np.unravel_index(sites, lattice.shape)]
    places = [origin + steps for origin, steps in zip(origins, np.transpose(moves_of(lattice)), strict=True)]
    if lattice.neighbourhood == "hexagonal":
        # With an odd number of rows, the seam of a torus is shifted by half a site.
        turns, rows = np.divmod(places[0], lattice.shape[0])
        places[1] += turns * (lattice.shape[0] // 2) + rows // 2 - origins[0] // 2
    targets = np.ravel_multi_index(tuple(places), lattice.shape, mode="wrap")
    if lattice.boundary == "closed":
        for place, side in zip(places, lattice.shape, strict=True):
            targets[(place < 0) | (place >= side)] = NOWHERE
    return np.where(targets == sites[:, None], NOWHERE, targets)


def lattice_neighbours(lattice: Lattice) -> Neighbours:
    """Return the lists of neighbours, which sites with the same surroundings share."""
    what = "the lists of neighbours"
    require_memory(24 * math.prod(lattice.shape), what, "choose a smaller size")
    if lattice.mask is None:
        examples, example_of_site = _one_of_each_kind(lattice)
        rows, offsets, _ = _lists_at(lattice, examples, None)
        return Neighbours(rows[example_of_site], offsets, None)
    # The last entry answers for the index NOWHERE.
    numbers = np.append(np.where(lattice.mask.ravel(), lattice.mask.cumsum() - 1, NOWHERE), NOWHERE)
    return _lists_at(lattice, np.flatnonzero(lattice.mask), numbers)


def unmasked_degree(lattice: Lattice) -> int | None:
    """Return the number of distinct neighbours, if every site has as many and picks them equally often."""
    is_closed = lattice.boundary == "closed"  # on a torus, every site is like the first
    sites = _one_of_each_kind(lattice)[0] if is_closed else np.zeros(1, dtype=np.int64)
    ways = [np.unique(row[row != NOWHERE], return_counts=True)[1] for row in targets_of(lattice, sites)]
    degree = len(ways[0])
    is_regular = degree > 0 and all(len(each) == degree and not np.ptp(each) for each in ways)
    return degree if is_regular else None


def _lists_at(lattice: Lattice, sites: NDArray[np.int64], numbers: NDArray[np.int64] | None) -> Neighbours:
    """Return the lists of neighbours of some ``sites``, which are flat indices.

    Under a mask, ``numbers`` turns a flat index into the site's number among the habitable ones.
    """
    entries, what = len(sites) * len(moves_of(lattice)), "the lists of neighbours"
    require_memory(8 * entries, what, "choose a smaller size or radius")
    if entries >= 2**32:
        raise ValueError(f"{what} would pass the limit of {2**32:,} entries: choose a smaller size or radius")
    offset_parts, count_parts, is_new_parts = [], [], []
    for origins in np.array_split(sites, 1 + entries // _MOVES_AT_ONCE):
        targets = targets_of(lattice, origins)
        if numbers is not None:
            origins, targets = numbers[origins], numbers[targets]
        offsets = np.where(targets == NOWHERE, 0, targets - origins[:, None]).astype(np.int32)
        # A site shares the list of the one before it if it can, so that most lists lie in the cache.
        is_new = np.r_[True, (offsets[1:] != offsets[:-1]).any(axis=1)]
        offset_parts.append(offsets[(offsets != 0) & is_new[:, None]])
        count_parts.append(np.count_nonzero(offsets, axis=1))
        is_new_parts.append(is_new)
    counts = np.concatenate(count_parts)
    firsts = (counts * np.concatenate(is_new_parts)).cumsum() - counts
    return Neighbours(
        np.stack([firsts, counts], axis=1).astype(np.uint32), np.concatenate(offset_parts), None
    )


def _one_of_each_kind(lattice: Lattice) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return some example sites, and for every site the example whose neighbours lie at the same offsets.

    Sites differ only near the edges and, for hexagons, between even and odd rows.
    """
    margin, examples, kinds = lattice.radius + 1, [], []
    for side in lattice.shape:
        place = np.arange(side)
        inner = (place >= margin) & (place < side - margin)
        example, kind = np.unique(np.where(inner, margin + (place - margin) % 2, place), return_inverse=True)
        examples.append(example)
        kinds.append(kind)
    sites = np.ravel_multi_index(np.ix_(*examples), lattice.shape)
    return sites.ravel(), np.ravel_multi_index(np.ix_(*kinds), sites.shape).ravel()
