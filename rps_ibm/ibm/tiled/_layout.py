"""Move a lattice's states between its cells and the planes of one deck, and count them there.

Row n of the planes (see `packed`) is site n of a tile, and lane k is tile k. A *line* is a tile's sites along
the last axis, which are consecutive in the whole lattice too.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import uint8, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Flags, Integers
from rps_ibm._plumbing.jit import inlined, kernel, subroutine
from rps_ibm.ibm._simd import WORDS, any_bit, bits_set, load
from rps_ibm.ibm.packed.counters import fill_counters, runs_holding
from rps_ibm.ibm.packed.masks import DECK, Bits, locate_slot
from rps_ibm.ibm.tiled.cut import Cut


class TileLayout(NamedTuple):
    """Where the sites of the tiles lie among the cells."""

    tile_starts: Integers  # by tile: its first cell
    line_starts: Integers  # by line: its first cell, from that of its tile
    line_length: int
    deme_size: int
    depth: int  # the binary digits of a state
    in_use: Bits  # the lanes that are tiles


def layout_of(cut: Cut, depth: int) -> TileLayout:
    """Return the layout of a cut, for states of ``depth`` binary digits."""
    deme_size = cut.tile._deme_size
    counts, sides = zip(
        *(axis for axis in zip(cut.counts, cut.sides, strict=True) if axis != (1, 1)), strict=True
    )
    shape = np.multiply(counts, sides)
    strides = np.array([deme_size * math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
    return TileLayout(
        tile_starts=strides * sides @ np.indices(counts).reshape(len(shape), -1),
        line_starts=strides @ np.indices((*sides[:-1], 1)).reshape(len(shape), -1),
        line_length=sides[-1] * deme_size,
        deme_size=deme_size,
        depth=depth,
        in_use=lanes(np.ones(cut.tiles, dtype=bool)),
    )


def lanes(is_set: Flags) -> Bits:
    """Return a vector with a bit for each tile that ``is_set``."""
    return np.packbits(np.pad(is_set, (0, DECK - len(is_set))), bitorder="little").view(np.uint64)


@kernel(_nrt=False)
def to_planes(layout: TileLayout, cells: Cells, planes: Bits) -> None:
    """Write the states of the cells to blank planes."""
    length, depth = uint64(layout.line_length), uint64(layout.depth)
    for line in range(len(layout.line_starts)):
        first_row = uint64(line) * length
        for tile in range(len(layout.tile_starts)):
            first_cell = uint64(layout.tile_starts[tile] + layout.line_starts[line])
            _, word, bit = locate_slot(tile)
            for digit in range(depth):
                for x in range(length):
                    is_set = cells[first_cell + x] >> digit & uint64(1)
                    planes[(first_row + x) * depth + digit, word] |= bit * is_set


@kernel(_nrt=False)
def to_cells(layout: TileLayout, planes: Bits, cells: Cells, column: NDArray[np.uint8]) -> None:
    """Write the states of the planes to the cells. ``column`` is scratch for a byte a site of a line."""
    length, depth, tiles = uint64(layout.line_length), uint64(layout.depth), len(layout.tile_starts)
    for line in range(len(layout.line_starts)):
        first_row = uint64(line) * length
        for byte in range((tiles + 7) // 8):
            word, shift = uint64(byte // 8), uint64(byte % 8 * 8)
            for digit in range(layout.depth):
                for x in range(length):  # these bytes serve eight tiles, in loops that can be vectorised
                    column[x] = planes[(first_row + x) * depth + uint64(digit), word] >> shift
                earlier_digits, value = uint8((1 << digit) - 1), uint8(1 << digit)
                for tile in range(8 * byte, min(tiles, 8 * byte + 8)):
                    first_cell = uint64(layout.tile_starts[tile] + layout.line_starts[line])
                    bit = uint8(1 << tile % 8)
                    for x in range(length):
                        added = value if uint8(column[x] & bit) else uint8(0)
                        cells[first_cell + x] = cells[first_cell + x] & earlier_digits | added


@subroutine
def is_held_anywhere(layout: TileLayout, planes: Bits, state: int) -> bool:
    """Return whether any site of the lattice holds ``state``. The first row mostly settles it."""
    in_use = load(layout.in_use, 0)
    for row in range(len(planes) // layout.depth):
        if any_bit(runs_holding(planes, layout.depth, row, state) & in_use):
            return True
    return False


@inlined
def count_species(layout: TileLayout, planes: Bits, counters: Bits, counts: Integers) -> None:
    """Write each species' number of sites in the whole lattice to ``counts``. ``counters`` is scratch."""
    digits, in_use = fill_counters(planes, layout.depth, counters), load(layout.in_use, 0)
    for species in range(len(counts)):
        counts[species] = 0
        for digit in range(digits):
            counts[species] += bits_set(load(counters[species], digit * WORDS) & in_use) << digit
