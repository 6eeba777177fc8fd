"""Bit planes: putting runs in, taking them out, and counting in all of them at once."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import WORDS, any_bit, load, store, without, words
from rps_ibm.ibm.packed.masks import TILE, Bits, Integers, place_of
from rps_ibm.ibm.stream.bundle import fill_view
from rps_ibm.ibm.stream.geometry import Geometry
from rps_ibm.running.placement import Origin, place

DIGITS = 31  # of a count

_ROWS_AT_ONCE = 8  # that a search reads before it asks whether it has seen everyone


@kernel(_nrt=False)
def pack(
    space: Geometry, origin: Origin, seed: int, replicates: Integers, cells: Cells, view: Any, planes: Bits
) -> None:
    """Give each run its replicate's start. ``cells`` and ``view`` are scratch space."""
    depth, run = planes.shape[1] // space.sites, 0
    while run < len(replicates):
        if run == 0 or replicates[run] != replicates[run - 1]:
            place(origin, seed, replicates[run], cells)
            fill_view(space, seed, replicates[run], view)
        tile, word, bits = place_of(run)
        run += 1
        while run % 64 and run < len(replicates) and replicates[run] == replicates[run - 1]:
            bits |= place_of(run)[2]
            run += 1
        for site in range(space.sites):
            state = uint64(cells[view[site] if len(view) else uint64(site)])
            for plane in range(depth):
                planes[tile, uint64(site * depth + plane), word] |= bits * (
                    state >> uint64(plane) & uint64(1)
                )


@kernel(_nrt=False)
def unpack(planes: Bits, row_of: NDArray[np.uint32], run: int, cells: Cells) -> None:
    """One run's states, by the site that its bundle picks."""
    tile, word, bit = place_of(run)
    depth = planes.shape[1] // len(row_of)
    for site in range(len(row_of)):
        state = 0
        for plane in range(depth):
            state |= (planes[tile, uint64(row_of[site] * depth + plane), word] & bit != 0) << plane
        cells[site] = state


@kernel(_nrt=False)
def as_seen(space: Geometry, seed: int, replicate: int, view: Any, picked: Cells, cells: Cells) -> None:
    """Turn rows of states from `unpack` into the run's own."""
    fill_view(space, seed, replicate, view)
    for row in range(len(picked)):
        for site in range(space.sites):
            cells[row, view[site] if len(view) else uint64(site)] = picked[row, site]


@inlined
def _holds(planes: Bits, depth: int, row: int, state: int) -> Any:
    held = words(-1)
    for plane in range(depth):
        held = held & (load(planes, (row * depth + plane) * WORDS) ^ ((state >> plane & 1) - 1))
    return held


@inlined
def missing(planes: Bits, depth: int, stride: int, state: int, expected: Any) -> Any:
    """Those of the expected runs in which no row holds this state.

    ``stride`` visits every row, and spreads the first few so that they mostly find all.
    """
    rows, row = len(planes) // depth, 0
    for _ in range(0, rows, _ROWS_AT_ONCE):
        if not any_bit(expected):
            break
        for _ in range(_ROWS_AT_ONCE):
            expected = without(expected, _holds(planes, depth, row, state))
            row = row + stride - (rows if row + stride >= rows else 0)
    return expected


@on_demand
def count(planes: Bits, depth: int, state: int, digits: Bits, counts: NDArray[np.uint32]) -> None:
    """The rows that hold ``state`` in each run of a tile. ``digits`` is scratch space for binary counters."""
    rows, used = len(planes) // depth, 4
    while rows >> used:
        used += 1
    for digit in range(used):
        store(digits, digit * WORDS, words(0))
    for first in range(0, rows, 15):
        ones = twos = fours = eights = words(0)
        for row in range(first, min(rows, first + 15)):
            carry = _holds(planes, depth, row, state)
            ones, carry = ones ^ carry, ones & carry
            twos, carry = twos ^ carry, twos & carry
            fours, eights = fours ^ carry, eights | (fours & carry)
        carry = words(0)
        for digit in range(used):
            old = load(digits, digit * WORDS)
            store(digits, digit * WORDS, old ^ ones ^ carry)
            carry = (old & ones) | (carry & (old ^ ones))
            ones, twos, fours, eights = twos, fours, eights, words(0)
    for run in range(TILE):
        counts[run] = 0
    for digit in range(used):
        for word in range(WORDS):
            for bit in range(64):
                counts[64 * word + bit] |= (digits[digit, word] >> uint64(bit) & uint64(1)) << uint64(digit)


@kernel(_nrt=False)
def squeeze(source: Bits, keep: NDArray[np.uint64], target: Bits, moves: NDArray[np.uint64]) -> None:
    """Copy the kept bits of every row into ``target``, which is all zeros, with no gaps between them.

    A bit moves down by the number of gaps below it, in six stages: one for each binary digit of that number.
    """
    filled = 0
    for word in range(len(keep)):
        for stage in range(6):
            moves[stage] = 0
        count = 0
        for bit in range(64):
            if keep[word] >> uint64(bit) & uint64(1):
                gaps = bit - count
                for stage in range(6):
                    moves[stage] |= uint64(gaps >> stage & 1) << uint64(bit - gaps % (1 << stage))
                count += 1
        if count == 0:
            continue
        low, high, shift = filled // 64, (filled + count - 1) // 64, uint64(filled % 64)
        old, new, spill = source[word // WORDS], target[low // WORDS], target[high // WORDS]
        for row in range(source.shape[1]):
            bits = old[row, word % WORDS] & keep[word]
            for stage in range(6):
                moving = bits & moves[stage]
                bits = (bits ^ moving) | (moving >> uint64(1 << stage))
            new[row, low % WORDS] |= bits << shift
            if high != low:
                spill[row, high % WORDS] |= bits >> (uint64(64) - shift)
        filled += count
