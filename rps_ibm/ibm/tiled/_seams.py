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
from rps_ibm.ibm.packed.circuit import FRESH_BITS, STEP_FIELDS, call_circuit
from rps_ibm.ibm.packed.listing import StepList
from rps_ibm.ibm.packed.masks import DECK, Bits, Masks
from rps_ibm.ibm.tiled._layout import lanes
from rps_ibm.ibm.tiled.cut import Cut

_HIGH = 4  # from the bit of an axis's low end to that of its high end


class Seams(NamedTuple):
    """How the tiles join."""

    margins: NDArray[np.uint8]  # by row: the sides of its tile that are within its reach
    beyond: NDArray[np.uint8]  # by row: the sides over which a step can reach, if that is its partner
    rotations: Integers  # (side, 2): the lanes to the next tile, and from an outermost tile to its next
    outermost: Bits  # (side, word): the tiles at that side of the lattice


def seams_of(cut: Cut, reaches_all_neighbours: bool) -> Seams:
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
    by_row = margins.ravel().repeat(cut.tile._deme_size)
    beyond = np.full_like(by_row, 255) if reaches_all_neighbours else by_row << _HIGH | by_row >> _HIGH
    return Seams(by_row, beyond.astype(np.uint8), rotations, outermost)


@subroutine
def apply_listed(
    seams: Seams, circuit: int, planes: Bits, depth: int, masks: Masks, listed: StepList, length: int
) -> None:
    """Apply the first ``length`` listed steps to the planes."""
    steps, fields, done = listed.steps, uint64(listed.fields), 0
    for first in range(0, length, 8):  # the list is padded
        crossing, at = uint64(0), uint64(first) * fields  # a byte for each step, to spare seven branches
        for later in range(8):
            sides = seams.margins[steps[at]] & seams.beyond[steps[at + uint64(1)]]
            crossing |= uint64(sides) << uint64(8 * later)
            at += fields
        while crossing:
            byte = int64(trailing_zeros(crossing)) >> 3
            crossing &= ~(uint64(255) << uint64(8 * byte))
            step = first + byte
            if step < length:
                _apply(circuit, planes, masks, listed, done, step)
                _turn_rows(seams, planes, depth, listed, step, back=False)
                _apply(circuit, planes, masks, listed, step, step + 1)
                _turn_rows(seams, planes, depth, listed, step, back=True)
                done = step + 1
    _apply(circuit, planes, masks, listed, done, length)


@inlined
def _apply(circuit: int, planes: Bits, masks: Masks, listed: StepList, first: int, stop: int) -> None:
    """Apply some listed steps to the rows as they are."""
    steps, by_step = listed.steps[listed.fields * first :], masks.by_step[FRESH_BITS * first :]
    call_circuit(circuit, planes, masks.by_class, masks.by_byte, masks.by_site, by_step, steps, stop - first)


@inlined
def _turn_rows(seams: Seams, planes: Bits, depth: int, listed: StepList, step: int, back: bool) -> None:
    """Turn, or turn ``back``, the rows of a step's partner and listed neighbours that lie over an edge."""
    steps, first = listed.steps, uint64(step * listed.fields)
    margins, partner_row = seams.margins[steps[first]], steps[first + uint64(1)]
    _turn(seams, planes, depth, partner_row, margins, back)
    neighbours = first + uint64(STEP_FIELDS)
    for place in range(uint64(listed.fields - STEP_FIELDS)):
        row = steps[neighbours + place]
        is_new = row != partner_row
        for earlier in range(place):  # on an axis of two sites, a neighbour is listed twice
            is_new &= row != steps[neighbours + earlier]
        if is_new:
            _turn(seams, planes, depth, row, margins, back)


@inlined
def _opposite(sides: np.uint8) -> np.uint8:
    """Return the other ends of the same axes."""
    return uint8(sides << _HIGH | sides >> _HIGH)


@inlined
def _turn(seams: Seams, planes: Bits, depth: int, row: int, margins: np.uint8, back: bool) -> None:
    """Turn a row, or turn it ``back``, over each side between it and a site in these ``margins``."""
    sides = uint8(margins & _opposite(seams.margins[row]))
    if back:
        sides = _opposite(sides)
    while sides:
        side = uint64(trailing_zeros(sides))
        sides = uint8(sides & sides - 1)
        outermost = load(seams.outermost, side * uint64(WORDS))
        for plane in range(row * depth, (row + 1) * depth):
            bits = load(planes, plane * WORDS)
            inner, outer = rotated(bits, seams.rotations[side, 0]), rotated(bits, seams.rotations[side, 1])
            store(planes, plane * WORDS, inner ^ ((inner ^ outer) & outermost))
