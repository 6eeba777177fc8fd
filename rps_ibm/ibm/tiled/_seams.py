"""Apply listed steps to all tiles, including those that reach over a tile's edge.

Steps are picked on one tile as if it were a torus. A partner or neighbour that has wrapped round really lies
in the next tile, and so in another lane of its row. For that one step, the row's lanes are *turned*::

    lane            0  1  2  3        four tiles along one axis
    picked site     a  b  c  d        at the high edge of each
    partner         p  q  r  s        at the low edge of each
    turned          q  r  s  p        now q, from tile 1, meets a

A *side* is one end of an axis, and has a bit: 0 to 2 for the low ends, and 4 to 6 for the high ends.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import int64, uint8, uint64
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Integers
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm.ibm._simd import WORDS, load, rotated, store
from rps_ibm.ibm.packed.circuit import STEP_FIELDS, call_circuit
from rps_ibm.ibm.packed.masks import DECK, Bits, Masks
from rps_ibm.ibm.tiled._layout import lanes
from rps_ibm.ibm.tiled.cut import Cut

_HIGH = 4  # from the bit of an axis's low end to that of its high end


class Seams(NamedTuple):
    """How the tiles join."""

    margins: NDArray[np.uint8]  # by row: the sides of its tile that are within its reach
    rotations: Integers  # (side, 2): the lanes to the next tile, and from an outermost tile to its next
    outermost: Bits  # (side, word): the tiles at that side of the lattice


def seams_of(cut: Cut) -> Seams:
    """Return the seams of a cut. An axis that is not cut has none, and wraps round within the tile."""
    margins = np.zeros(cut.sides, np.uint8)
    rotations, outermost = np.zeros((2 * _HIGH, 2), np.int64), np.zeros((2 * _HIGH, WORDS), np.uint64)
    for axis, count in enumerate(cut.counts):
        if count == 1:
            continue
        np.moveaxis(margins, axis, 0)[: cut.radius] |= 1 << axis
        np.moveaxis(margins, axis, 0)[-cut.radius :] |= 1 << axis + _HIGH
        stride, position = math.prod(cut.counts[axis + 1 :]), np.indices(cut.counts)[axis].ravel()
        for side, direction, last in ((axis, -1, 0), (axis + _HIGH, 1, count - 1)):
            rotations[side] = direction * stride % DECK, -direction * stride * (count - 1) % DECK
            outermost[side] = lanes(position == last)
    return Seams(margins.ravel().repeat(cut.tile._deme_size), rotations, outermost)


@subroutine
def apply_listed(
    seams: Seams, circuit: int, planes: Bits, depth: int, masks: Masks, steps: NDArray[np.uint32], length: int
) -> None:
    """Apply the first ``length`` listed steps to the planes."""
    done = 0
    for first in range(0, length, 64):
        crossing = uint64(0)  # a bit for each of the next steps, since a branch could not be predicted
        for later in range(min(length, first + 64) - 1, first - 1, -1):
            at = uint64(later * STEP_FIELDS)
            crossing += crossing + uint64(_sides_crossed(seams, steps[at], steps[at + uint64(1)]) != 0)
        while crossing:
            step = first + int64(trailing_zeros(crossing))
            crossing &= crossing - uint64(1)
            call_circuit(
                circuit, planes, masks.by_class, masks.by_byte, steps[STEP_FIELDS * done :], step - done
            )
            row, partner_row = steps[STEP_FIELDS * step], steps[STEP_FIELDS * step + 1]
            sides = _sides_crossed(seams, row, partner_row)
            _turn(seams, planes, depth, partner_row, sides)
            call_circuit(circuit, planes, masks.by_class, masks.by_byte, steps[STEP_FIELDS * step :], 1)
            _turn(seams, planes, depth, partner_row, _opposite(sides))
            done = step + 1
    call_circuit(circuit, planes, masks.by_class, masks.by_byte, steps[STEP_FIELDS * done :], length - done)


@inlined
def _sides_crossed(seams: Seams, row: int, other_row: int) -> np.uint8:
    """Return the sides of its tile over which the picked site reaches to a neighbour."""
    return uint8(seams.margins[row] & _opposite(seams.margins[other_row]))


@inlined
def _opposite(sides: np.uint8) -> np.uint8:
    """Return the other ends of the same axes."""
    return uint8(sides << _HIGH | sides >> _HIGH)


@inlined
def _turn(seams: Seams, planes: Bits, depth: int, row: int, sides: np.uint8) -> None:
    """Give each lane of a row the state of the tile that lies beyond these sides."""
    while sides:
        side = uint64(trailing_zeros(sides))
        sides = uint8(sides & sides - 1)
        outermost = load(seams.outermost, side * uint64(WORDS))
        for plane in range(row * depth, (row + 1) * depth):
            bits = load(planes, plane * WORDS)
            inner, outer = rotated(bits, seams.rotations[side, 0]), rotated(bits, seams.rotations[side, 1])
            store(planes, plane * WORDS, inner ^ ((inner ^ outer) & outermost))
