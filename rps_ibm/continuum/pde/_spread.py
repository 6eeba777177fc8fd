"""How far a lattice's swaps carry an individual along each axis.

A site x picks each of its ``z(x)`` neighbours at the rate ``1 / z(x)`` a generation. So x and y are a pair at
the rate ``1 / z(x) + 1 / z(y)``, which is higher beside a wall, where sites have fewer neighbours.

Lengths are in rows and columns of the state. On hexagons, rows lie ``√3 / 2`` of a lattice spacing apart.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.space import NOWHERE, Lattice, displacements_of, targets_of

_MOVES_AT_ONCE = 2**20


def pitch_of(lattice: Lattice) -> Floats:
    """The lattice spacings from one index to the next, along each axis."""
    return np.array(
        [math.sqrt(3) / 2, 1] if lattice.neighbourhood == "hexagonal" else [1.0] * len(lattice.shape)
    )


def spread_of(lattice: Lattice) -> Floats:
    """Along each axis, the diffusion that a swap in every step would give: the mean squared move."""
    moves = displacements_of(lattice) / pitch_of(lattice)
    if lattice.boundary == "periodic":
        return np.square(moves[targets_of(lattice, np.zeros(1, dtype=np.int64))[0] != NOWHERE]).mean(axis=0)
    return np.array([_flux(lattice, moves[:, axis], axis) for axis in range(len(lattice.shape))])


def _flux(lattice: Lattice, lengths: Floats, axis: int) -> float:
    """What a unit gradient along ``axis`` drives through the middle of a closed lattice, for each site there.

    Sites far from the walls are all alike, so a few of them stand for the rest.
    """
    reach = lattice.radius
    sides = [min(side, 2 * reach + 2 + side % 2) for side in lattice.shape]
    sides[axis] = min(lattice.shape[axis], 4 * reach)
    small, middle = Lattice(sides, "closed", lattice.neighbourhood, radius=reach), sides[axis] // 2
    shares = [_shares(side, kept, reach) for side, kept in zip(lattice.shape, sides, strict=True)]
    shares[axis] = np.ones(sides[axis])
    weights = functools.reduce(np.multiply.outer, shares).ravel()
    beyond = (np.indices(sides)[axis].ravel() >= middle).astype(int)
    flux = 0.0
    for sites in np.array_split(np.arange(small.sites), 1 + small.sites * len(lengths) // _MOVES_AT_ONCE):
        targets = targets_of(small, sites)
        exists = targets != NOWHERE
        flux += weights[sites] @ (
            (exists * (beyond[targets] - beyond[sites, None])) @ lengths / exists.sum(axis=1)
        )
    return float(flux)


def _shares(side: int, kept: int, reach: int) -> Floats:
    """The share of a line of ``side`` sites that each of a shorter line's stands for."""
    counts = np.ones(kept)
    if side > kept:
        counts[reach:-reach] = (side - 2 * reach) / (kept - 2 * reach)
    return counts / side
