"""The states of many runs as bit planes: putting runs in, taking them out, and counting in all at once.

A state is a binary number of ``depth`` digits. Each digit of a site is a *plane*: a vector with one bit for
each of the 256 runs of a *deck*. A run's position among these bits, over all decks, is its *slot*. A site's
planes lie side by side, and make a *row*::

    planes[deck, row * depth + digit] = 4 words = one bit for each of 256 slots

Row n starts as site n. When all runs swap two sites, the sites trade rows instead, so ``row_of`` a site says
where it now is.

Large planes do not stay in the cache, so runs go in and out eight at a time, a byte of each plane.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numba import uint8, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Integers
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import WORDS, Vector, any_bit, load, prefetch, store, without, words
from rps_ibm.ibm.packed.masks import DECK, Bits, locate_slot
from rps_ibm.ibm.stream.bundle import SiteMap, fill_site_map
from rps_ibm.ibm.stream.geometry import Geometry
from rps_ibm.running.placement import Origin, place

COUNT_DIGITS = 31  # binary digits, enough for any number of sites
SQUEEZE_STAGES = 6  # the binary digits of a bit's position in its word

_ROWS_AT_ONCE = 8  # that a search reads before it asks whether it has seen everyone
_ROWS_IN_BATCH = 15 * 16  # which a counter of eight digits can hold, beside a remainder below 16
_EACH_BYTE = np.uint64(0x0101010101010101)
_OWN_BIT_OF_EACH_BYTE = np.uint64(0x8040201008040201)

PlaneBytes: TypeAlias = NDArray[np.uint8]  # a view of planes in which the last axis has bytes for words
_FourDigits: TypeAlias = tuple[Vector, Vector, Vector, Vector]  # of a counter for each run, the lowest first


class Staging(NamedTuple):
    """The working memory of `pack`."""

    cells: Cells  # one run's start, by its own site
    site_map: SiteMap
    picked: Cells  # the same start, by the site that the stream picks
    eight: NDArray[np.uint8]  # (digit, site): the bits of eight runs


@kernel(_nrt=False)
def pack(
    space: Geometry,
    origin: Origin,
    seed: int,
    replicates: Integers,
    slots: tuple[int, int],
    staging: Staging,
    planes: PlaneBytes,
) -> None:
    """Write the start of ``replicates[n]`` to slot n, for a span of ``slots`` from a multiple of 8 on."""
    (slot, stop), eight, picked = slots, staging.eight, staging.picked
    depth = len(eight)
    while slot < stop:
        deck, first_byte, bits = planes[slot // DECK], slot % DECK // 8, 0
        for digit in range(depth):
            for site in range(space.sites):
                eight[digit, site] = 0
        end_of_byte = min(slot + 8, stop)
        while slot < end_of_byte:
            if slot == slots[0] or replicates[slot] != replicates[slot - 1]:
                _stage_start(space, origin, seed, replicates[slot], staging)
            sharing = _slots_alike(replicates, slot, end_of_byte)
            bits = (1 << sharing) - 1 << slot % 8
            slot += sharing
            for digit in range(depth):
                digit_bit, run_bits = uint8(1 << digit), uint8(bits)
                for site in range(space.sites):
                    eight[digit, site] |= run_bits if uint8(picked[site] & digit_bit) else uint8(0)
        copies = 0
        if bits == 255:  # the deck's following bytes may hold the same replicate, at other points
            end_of_deck = min(slot + -slot % DECK, stop)
            copies = (_slots_alike(replicates, slot - 1, end_of_deck) - 1) // 8
            slot += 8 * copies
        for site in range(space.sites):
            for digit in range(depth):
                deck[uint64(site * depth + digit), uint64(first_byte)] = eight[digit, site]
        if copies:
            for plane in range(len(deck)):
                value = deck[plane, first_byte]
                for copy in range(copies):
                    deck[plane, uint64(first_byte + 1 + copy)] = value


@inlined
def _stage_start(space: Geometry, origin: Origin, seed: int, replicate: int, staging: Staging) -> None:
    """Write a replicate's start to ``staging.picked``."""
    cells, site_map, picked, _ = staging
    place(origin, seed, replicate, cells if len(site_map) else picked)
    fill_site_map(space, seed, replicate, site_map)
    for site in range(len(site_map)):
        picked[site] = cells[site_map[site]]


@inlined
def _slots_alike(replicates: Integers, first: int, stop: int) -> int:
    """Return how many slots in a row, from ``first`` and before ``stop``, have the same replicate."""
    slot = first + 1
    while slot < stop and replicates[slot] == replicates[first]:
        slot += 1
    return slot - first


@kernel(_nrt=False)
def unpack_eight(deck: PlaneBytes, row_of: NDArray[np.uint32], byte: int, states: NDArray[np.uint64]) -> None:
    """Do as `unpack` for the eight slots in one byte of a deck. Each gets a byte of a site's word."""
    depth = len(deck) // len(row_of)
    for site in range(len(row_of)):
        word = uint64(0)
        for digit in range(depth):
            spread = deck[uint64(row_of[site] * depth + digit), byte] * _EACH_BYTE & _OWN_BIT_OF_EACH_BYTE
            is_set = (spread + uint64(127) * _EACH_BYTE) >> uint64(
                7
            ) & _EACH_BYTE  # any bit carries to the top
            word |= is_set << uint64(digit)
        states[site] = word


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
def count_in_deck(planes: Bits, depth: int, digits: Bits, counts: NDArray[np.uint32], deck: int) -> None:
    """Write to ``counts`` (species, slot) how many rows hold each species, in each run of a deck.

    All runs are counted at once, in binary counters whose ``digits`` (species, digit) are planes too. A batch
    of rows is counted for every species while it is in the cache.
    """
    rows, used_digits = len(planes) // depth, 8
    while rows >> used_digits:
        used_digits += 1
    for species in range(len(counts)):
        for digit in range(used_digits):
            store(digits[species], digit * WORDS, words(0))
    for first in range(0, rows, _ROWS_IN_BATCH):
        batch = first, min(rows, first + _ROWS_IN_BATCH)
        for species in range(len(counts)):
            if depth == 2:  # a constant lets the compiler unroll
                _count_batch(planes, 2, batch, species + 1, digits[species], used_digits)
            else:
                _count_batch(planes, depth, batch, species + 1, digits[species], used_digits)
    for species in range(len(counts)):
        of_deck = counts[species, deck * DECK :]
        for run in range(DECK):
            of_deck[run] = 0
        for digit in range(used_digits):
            for word in range(WORDS):
                bits = digits[species, digit, word]
                for bit in range(64):
                    of_deck[64 * word + bit] |= (bits >> uint64(bit) & uint64(1)) << uint64(digit)


@inlined
def _count_batch(
    planes: Bits, depth: int, batch: tuple[int, int], state: int, digits: Bits, used_digits: int
) -> None:
    """Add the rows of a batch that hold ``state`` to a counter.

    Its four lowest digits stay in registers, and take 16 rows in 15 full adders, as in Harley and Seal's
    population count. What they carry is gathered in four more, and added to the rest at the end.
    """
    (first, stop), whole_stop = batch, batch[1] - (batch[1] - batch[0]) % 16
    ones, twos, fours = load(digits, 0), load(digits, WORDS), load(digits, 2 * WORDS)
    eights, carried = load(digits, 3 * WORDS), (words(0), words(0), words(0), words(0))
    for row in range(first, whole_stop, 16):
        ones, twos, fours, one_carry = _add_eight_rows(planes, depth, row, state, (ones, twos, fours))
        ones, twos, fours, other_carry = _add_eight_rows(planes, depth, row + 8, state, (ones, twos, fours))
        eights, carry = _full_adder(eights, one_carry, other_carry)
        carried, _ = _incremented(carried, carry)
    lowest = ones, twos, fours, eights
    for row in range(whole_stop, stop):
        lowest, carry = _incremented(lowest, _runs_holding(planes, depth, row, state))
        carried, _ = _incremented(carried, carry)
    for digit in range(4):
        store(digits, digit * WORDS, lowest[digit])
    carry = words(0)
    for digit in range(4, used_digits):
        total, carry = _full_adder(load(digits, digit * WORDS), carried[0], carry)
        store(digits, digit * WORDS, total)
        carried = carried[1], carried[2], carried[3], words(0)


@inlined
def _add_eight_rows(
    planes: Bits, depth: int, row: int, state: int, digits: tuple[Vector, Vector, Vector]
) -> _FourDigits:
    """Return three digits after adding the rows from ``row`` on that hold ``state``, and their carry."""
    ones, twos, fours = digits
    ones, twos, one_carry = _add_four_rows(planes, depth, row, state, ones, twos)
    ones, twos, other_carry = _add_four_rows(planes, depth, row + 4, state, ones, twos)
    fours, carry = _full_adder(fours, one_carry, other_carry)
    return ones, twos, fours, carry


@inlined
def _add_four_rows(
    planes: Bits, depth: int, row: int, state: int, ones: Vector, twos: Vector
) -> tuple[Vector, Vector, Vector]:
    """Return two digits after adding the rows from ``row`` on that hold ``state``, and their carry."""
    prefetch(planes, (row + _ROWS_IN_BATCH + state % 4) * depth * WORDS)  # the species share the next batch
    first, second = _runs_holding(planes, depth, row, state), _runs_holding(planes, depth, row + 1, state)
    ones, one_carry = _full_adder(ones, first, second)
    third, fourth = _runs_holding(planes, depth, row + 2, state), _runs_holding(planes, depth, row + 3, state)
    ones, other_carry = _full_adder(ones, third, fourth)
    twos, carry = _full_adder(twos, one_carry, other_carry)
    return ones, twos, carry


@inlined
def _full_adder(digit: Vector, one: Vector, other: Vector) -> tuple[Vector, Vector]:
    """Return a digit after adding two bits to it, and its carry."""
    differ = one ^ other
    return digit ^ differ, (one & other) | (digit & differ)


@inlined
def _incremented(digits: _FourDigits, runs: Vector) -> tuple[_FourDigits, Vector]:
    """Return a counter after adding 1 in these runs, and its carry."""
    ones, twos, fours, eights = digits
    to_twos = ones & runs
    to_fours = twos & to_twos
    to_eights = fours & to_fours
    return (ones ^ runs, twos ^ to_twos, fours ^ to_fours, eights ^ to_eights), eights & to_eights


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
