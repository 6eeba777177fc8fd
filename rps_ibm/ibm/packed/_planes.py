"""The states of many runs as bit planes: putting runs in, taking them out, and counting in all at once.

A state is a binary number of ``depth`` digits. Each digit of a site is a *plane*: a vector with one bit for
each of the 256 runs of a *deck*. A run's position among these bits, over all decks, is its *slot*. A site's
planes lie side by side, and make a *row*::

    planes[deck, row * depth + digit] = 4 words = one bit for each of 256 slots

Row n starts as site n. When all runs swap two sites, the sites trade rows instead, so ``row_of`` a site says
where it now is.
"""

from __future__ import annotations

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Integers
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import WORDS, Vector, any_bit, load, store, without, words
from rps_ibm.ibm.packed.masks import DECK, Bits, locate_slot
from rps_ibm.ibm.stream.bundle import SiteMap, fill_site_map
from rps_ibm.ibm.stream.geometry import Geometry
from rps_ibm.running.placement import Origin, place

COUNT_DIGITS = 31  # binary digits, enough for any number of sites
SQUEEZE_STAGES = 6  # the binary digits of a bit's position in its word

_ROWS_AT_ONCE = 8  # that a search reads before it asks whether it has seen everyone


@kernel(_nrt=False)
def pack(
    space: Geometry,
    origin: Origin,
    seed: int,
    replicates: Integers,
    cells: Cells,
    site_map: SiteMap,
    planes: Bits,
) -> None:
    """Write the start of ``replicates[n]`` to slot n of blank planes. ``cells`` and the map are scratch."""
    depth, slot = planes.shape[1] // space.sites, 0
    while slot < len(replicates):
        if slot == 0 or replicates[slot] != replicates[slot - 1]:
            place(origin, seed, replicates[slot], cells)
            fill_site_map(space, seed, replicates[slot], site_map)
        # The following slots of this word that have the same replicate are written with it.
        deck, word, bits = locate_slot(slot)
        slot += 1
        while slot % 64 and slot < len(replicates) and replicates[slot] == replicates[slot - 1]:
            bits |= locate_slot(slot)[2]
            slot += 1
        for site in range(space.sites):
            state = uint64(cells[site_map[site] if len(site_map) else uint64(site)])
            for digit in range(depth):
                is_set = state >> uint64(digit) & uint64(1)
                planes[deck, uint64(site * depth + digit), word] |= bits * is_set


@kernel(_nrt=False)
def unpack(planes: Bits, row_of: NDArray[np.uint32], slot: int, cells: Cells) -> None:
    """Write one slot's states to ``cells``, by the site that the stream picks: see `to_own_sites`."""
    deck, word, bit = locate_slot(slot)
    depth = planes.shape[1] // len(row_of)
    for site in range(len(row_of)):
        state = 0
        for digit in range(depth):
            state |= (planes[deck, uint64(row_of[site] * depth + digit), word] & bit != 0) << digit
        cells[site] = state


@kernel(_nrt=False)
def to_own_sites(
    space: Geometry, seed: int, replicate: int, site_map: SiteMap, unpacked: Cells, cells: Cells
) -> None:
    """Fill a replicate's ``site_map``, and write ``unpacked`` (snapshot, site) through it to ``cells``."""
    fill_site_map(space, seed, replicate, site_map)
    for snapshot in range(len(unpacked)):
        for site in range(space.sites):
            cells[snapshot, site_map[site] if len(site_map) else uint64(site)] = unpacked[snapshot, site]


@inlined
def runs_without(planes: Bits, depth: int, stride: int, state: int, runs: Vector) -> Vector:
    """Return those of a deck's ``runs`` in which no row holds this state.

    The search ends once it has seen the state in them all. ``stride`` visits every row, and spreads the first
    few over the space, so that these are mostly enough.
    """
    rows, row = len(planes) // depth, 0
    for _ in range(0, rows, _ROWS_AT_ONCE):
        if not any_bit(runs):
            break
        for _ in range(_ROWS_AT_ONCE):
            runs = without(runs, _runs_holding(planes, depth, row, state))
            row = row + stride - (rows if row + stride >= rows else 0)
    return runs


@on_demand
def count_in_deck(planes: Bits, depth: int, state: int, digits: Bits, counts: NDArray[np.uint32]) -> None:
    """Write to ``counts`` how many rows hold ``state``, in each run of a deck.

    All runs are counted at once, in binary counters whose ``digits`` are planes too. Fifteen rows at a time
    go to a counter of four digits, which stays in registers, and that is added to the total.
    """
    rows, used_digits = len(planes) // depth, 4
    while rows >> used_digits:
        used_digits += 1
    for digit in range(used_digits):
        store(digits, digit * WORDS, words(0))
    for first in range(0, rows, 15):
        ones = twos = fours = eights = words(0)
        for row in range(first, min(rows, first + 15)):
            carry = _runs_holding(planes, depth, row, state)
            ones, carry = ones ^ carry, ones & carry
            twos, carry = twos ^ carry, twos & carry
            fours, eights = fours ^ carry, eights | (fours & carry)
        carry = words(0)
        for digit in range(used_digits):  # a full adder, into which the four digits are shifted in turn
            old = load(digits, digit * WORDS)
            store(digits, digit * WORDS, old ^ ones ^ carry)
            carry = (old & ones) | (carry & (old ^ ones))
            ones, twos, fours, eights = twos, fours, eights, words(0)
    for run in range(DECK):
        counts[run] = 0
    for digit in range(used_digits):
        for word in range(WORDS):
            for bit in range(64):
                counts[64 * word + bit] |= (digits[digit, word] >> uint64(bit) & uint64(1)) << uint64(digit)


@kernel(_nrt=False)
def squeeze(source: Bits, keep: NDArray[np.uint64], target: Bits, moves: NDArray[np.uint64]) -> None:
    """Copy the slots that have their bit set in ``keep`` to a blank ``target``, with no gaps between them.

    Within a word, a bit moves down by the number of gaps below it, in a stage for each binary digit of that
    number. ``moves`` is scratch space for the bits that move at each stage.
    """
    filled = 0
    for word in range(len(keep)):
        for stage in range(SQUEEZE_STAGES):
            moves[stage] = 0
        kept = 0
        for bit in range(64):
            if keep[word] >> uint64(bit) & uint64(1):
                gaps = bit - kept
                for stage in range(SQUEEZE_STAGES):
                    moves[stage] |= uint64(gaps >> stage & 1) << uint64(bit - gaps % (1 << stage))
                kept += 1
        if kept == 0:
            continue
        # The kept bits go to the word ``low``, and may spill into the next, ``high``.
        low, high, shift = filled // 64, (filled + kept - 1) // 64, uint64(filled % 64)
        source_deck, low_deck, high_deck = source[word // WORDS], target[low // WORDS], target[high // WORDS]
        for plane in range(source.shape[1]):
            bits = source_deck[plane, word % WORDS] & keep[word]
            for stage in range(SQUEEZE_STAGES):
                moving = bits & moves[stage]
                bits = (bits ^ moving) | (moving >> uint64(1 << stage))
            low_deck[plane, low % WORDS] |= bits << shift
            if high != low:
                high_deck[plane, high % WORDS] |= bits >> (uint64(64) - shift)
        filled += kept


@inlined
def _runs_holding(planes: Bits, depth: int, row: int, state: int) -> Vector:
    """Return the runs of a deck in which this row holds ``state``."""
    runs = words(-1)
    for digit in range(depth):
        invert = (state >> digit & 1) - 1  # all ones where the state's digit is 0
        runs = runs & (load(planes, (row * depth + digit) * WORDS) ^ invert)
    return runs
