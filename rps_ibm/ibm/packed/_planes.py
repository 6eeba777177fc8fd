"""The states of many runs as bit planes: putting runs in, taking them out, and searching all at once.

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
from rps_ibm.ibm._simd import WORDS, Vector, any_bit, without
from rps_ibm.ibm.packed.counters import runs_holding
from rps_ibm.ibm.packed.masks import DECK, Bits, locate_slot
from rps_ibm.ibm.stream.bundle import SiteMap, fill_site_map
from rps_ibm.ibm.stream.geometry import Geometry
from rps_ibm.running.placement import Origin, place

SQUEEZE_STAGES = 6  # the binary digits of a bit's position in its word

_ROWS_AT_ONCE = 8  # that a search reads before it asks whether it has seen everyone
_EACH_BYTE = np.uint64(0x0101010101010101)
_OWN_BIT_OF_EACH_BYTE = np.uint64(0x8040201008040201)

PlaneBytes: TypeAlias = NDArray[np.uint8]  # a view of planes in which the last axis has bytes for words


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
            # Adding 127 carries a byte's one bit to its top.
            is_set = (spread + uint64(127) * _EACH_BYTE) >> uint64(7) & _EACH_BYTE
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
            runs = without(runs, runs_holding(planes, depth, row, state))
            row = row + stride - (rows if row + stride >= rows else 0)
    return runs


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
