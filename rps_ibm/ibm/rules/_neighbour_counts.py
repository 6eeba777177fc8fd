"""Count the neighbours of a site that hold a state, a row of them at a time.

On a lattice with a large radius, a site's neighbours lie in rows of consecutive sites. A *window* is 31 such
sites from some neighbour on, with a bit set for each that is a neighbour too. One comparison of vectors
counts a whole window::

    offsets   -2 -1  0  1  2  3  4 ...
    window     1  1  0  1  1  0  0 ...      the middle row at a radius of 2
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import types, uint32, uint64
from numba.core import typing
from numba.core.base import BaseContext
from numba.extending import intrinsic
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Flags
from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm._simd import BYTES, Definition, Values, equal, load, octets
from rps_ibm.ibm._tally import count_state
from rps_ibm.ibm.stream.geometry import Geometry, neighbour_span

_WIDTH = BYTES - 1  # sites in a window, which leaves a bit to say that another follows
_FEWEST_IN_A_WINDOW = 2  # neighbours on average, for windows to pay

# The windows of a list start where it does in `Geometry.neighbour_offsets`. Each is its first offset, and its
# bits. The sign bit is set in all but the list's last.
Windows: TypeAlias = NDArray[np.int32]  # (entry, 2)
NO_WINDOWS: Windows = np.zeros((0, 2), np.int32)


def windows_of(space: Geometry) -> Windows:
    """Return the windows that cover each list of neighbours, or NO_WINDOWS where they would not pay."""
    if space.deme_size > 1 or not len(space.spans):
        return NO_WINDOWS
    offsets = space.neighbour_offsets
    starts_list = np.zeros(len(offsets), dtype=bool)
    starts_list[space.spans.astype(np.uint32)] = starts_list[-1] = True  # the last is that of lone sites
    gaps = np.diff(offsets, prepend=offsets[:1])
    starts_row = starts_list | (gaps < 1) | (gaps > 2)  # a gap of 2 passes over the site itself
    if len(offsets) < _FEWEST_IN_A_WINDOW * np.count_nonzero(starts_row):
        return NO_WINDOWS

    part_of_row, bit = np.divmod(offsets - offsets[_latest(starts_row)], _WIDTH)
    starts = np.flatnonzero(starts_row | (np.diff(part_of_row, prepend=0) != 0))  # of the windows
    bits = np.bitwise_or.reduceat(np.int32(1) << bit, starts)
    bits[-1] = 0  # a lone site is not its own neighbour
    is_first = starts_list[starts]
    bits[:-1][~is_first[1:]] |= np.int32(-(2**_WIDTH))

    first_of_list = _latest(is_first)
    entries = starts[first_of_list] + np.arange(len(starts)) - first_of_list
    windows = np.zeros((len(offsets), 2), np.int32)
    windows[entries, 0], windows[entries, 1] = offsets[starts] - bit[starts], bits
    return windows


def _latest(flags: Flags) -> NDArray[np.intp]:
    """Return, for each index, the last one up to it whose flag is set. The first flag must be."""
    return np.flatnonzero(flags)[flags.cumsum() - 1]


@inlined
def count_in_deme(space: Geometry, cells: Cells, site: int, state: int) -> int:
    """Return how many other sites of a site's deme hold ``state``."""
    size = space.deme_size
    first = site - np.int64(uint32(site) % uint32(size))  # a short division is quicker
    if size <= BYTES:
        held = _count_in_window(cells, first, (1 << size) - 1, state)
    else:
        held = count_state(cells, first, first + size, state)
    return held - (cells[uint64(site)] == state)


@inlined
def count_in_list(space: Geometry, windows: Windows, cells: Cells, site: int, state: int) -> int:
    """Return how many of a site's listed neighbours hold ``state``."""
    entry, count = neighbour_span(space, site)
    held = 0
    if not len(windows):
        for each in range(entry, entry + count):
            held += cells[uint64(site + space.neighbour_offsets[each])] == state
        return held
    while True:
        offset, bits = windows[entry, 0], windows[entry, 1]
        held += _count_in_window(cells, site + offset, bits & (2**_WIDTH - 1), state)
        if bits >= 0:
            return held
        entry += uint64(1)


@inlined
def _count_in_window(cells: Cells, first: int, window: int, state: int) -> int:
    """Return how many sites hold ``state``, of those from ``first`` on whose bits are set in ``window``."""
    if first + BYTES > len(cells):  # a vector would reach past the last site
        matches = _matches_to_the_end(cells, first, state)
    else:
        matches = _lanes_as_bits(equal(octets(load(cells, first)), state))
    return _count_bits(matches & window)


@inlined
def _matches_to_the_end(cells: Cells, first: int, state: int) -> int:
    """Return a bit for each site from ``first`` on, which is set if it holds ``state``."""
    matches, site = 0, len(cells)
    while site > first:
        site -= 1
        matches = 2 * matches + (cells[uint64(site)] == state)
    return matches


@intrinsic
def _lanes_as_bits(_: typing.Context, mask: types.Type) -> Definition:
    """Return a bit for each of a mask's 32 lanes, with the first lane's lowest."""

    def write(context: BaseContext, builder: ir.IRBuilder, _: typing.Signature, values: Values) -> ir.Value:
        is_set = builder.icmp_unsigned("!=", values[0], values[0].type(None))
        return builder.zext(builder.bitcast(is_set, ir.IntType(BYTES)), ir.IntType(64))

    return types.int64(mask), write


@intrinsic
def _count_bits(_: typing.Context, bits: types.Integer) -> Definition:
    """Return how many bits of a whole number are set."""

    def write(context: BaseContext, builder: ir.IRBuilder, _: typing.Signature, values: Values) -> ir.Value:
        return builder.ctpop(values[0])

    return types.int64(types.int64), write
