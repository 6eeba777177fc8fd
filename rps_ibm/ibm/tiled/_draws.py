"""Each tile's own draws, at the price of one for all.

A step has one more pick, whose first 53 bits are a draw. Every tile sees its first two bytes through
permutations of its own, as a run of a bundle sees one, so the circuit finds who is below a threshold in
masks. The other 37 bits are shared, and decide one comparison in 65,536.

Each tile's draws are then exactly uniform and independent, and over the permutations those of any two tiles
are independent at every step. One set of permutations would leave two tiles correlated by about ±1/16, so
they are drawn afresh for each *epoch* of steps. With one byte alone, events that are rarer than 1/256 would
come in several tiles at once, and their number would vary twice as much as it should.
"""

from __future__ import annotations

import numpy as np
from numba import uint64

from rps_ibm._plumbing.arrays import Integers
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm.ibm._simd import HALVES, WORDS, any_bit, equal, greater, halves, load, store, without, words
from rps_ibm.ibm.packed.circuit import CLASS_BITS, SECOND_BYTE_SHIFT
from rps_ibm.ibm.packed.masks import Bits, Classes, class_of
from rps_ibm.ibm.stream.decode import Block, saved_generators
from rps_ibm.ibm.stream.events import BLOCK, BYTE_VALUES, Generators, StreamKey, next_bits, seeded_generators
from rps_ibm.running.seeds import DRAW, hashed

BLOCKS_PER_EPOCH = 128
BYTE_DIGITS = 8


@subroutine
def write_codes(classes: Classes, key: StreamKey, block_number: int, block: Block) -> None:
    """Write the code of each step of a decoded block, for context 0, to ``block.temp32``."""
    generators, codes = saved_generators(block), block.temp32
    for step in range(0, BLOCK, HALVES):
        bits, generators = next_bits(generators)
        leading = halves(bits)  # two bytes, and the first 16 of the shared bits
        shared, is_tied = leading & 0xFFFF, halves(0)
        own_bytes = (leading >> 24 << CLASS_BITS) | ((leading >> 16 & 0xFF) << SECOND_BYTE_SHIFT)
        code = own_bytes
        for edge in classes.edges:
            code = code - greater(shared, edge >> 37)  # a true mask is -1
            is_tied = is_tied | equal(shared, edge >> 37)
        if not any_bit(is_tied):
            store(codes, step, code)
            continue
        store(codes, step, own_bytes)
        store(block.draw_byte, 0, shared)  # tiles make no other use of these bytes
        for lane in range(HALVES):
            first_bits = np.int64(block.draw_byte[4 * lane]) + 256 * block.draw_byte[4 * lane + 1]
            trailing = np.int64(hashed(key, DRAW, block_number * BLOCK + step + lane) >> uint64(43))
            codes[step + lane] += class_of(classes, first_bits << 37 | trailing << 16)


@subroutine
def fill_byte_masks(leading: Integers, key: StreamKey, epoch: int, own_bytes: Bits, masks: Bits) -> None:
    """Fill `Masks.by_byte` for an epoch, from the thresholds' ``leading`` 16 bits (context, threshold).

    Its rows are (context, shared byte, first or second, threshold, below or equal). ``own_bytes`` is scratch.
    """
    generators = seeded_generators(key, ~epoch)  # a number that no block has
    contexts, thresholds = leading.shape
    for position in range(2):
        generators = _permute_bytes(generators, own_bytes)
        for context in range(contexts):
            for threshold in range(thresholds):
                limit = (
                    leading[context, threshold] >> 8 if position == 0 else leading[context, threshold] & 255
                )
                for byte in range(BYTE_VALUES):
                    row = (((context * BYTE_VALUES + byte) * 2 + position) * thresholds + threshold) * 2
                    _compare(own_bytes, byte, limit, masks, row)


@inlined
def _permute_bytes(generators: Generators, own_bytes: Bits) -> Generators:
    """Write each tile's byte for each shared one, as planes (byte, digit). Return the generators' new state.

    It is a butterfly network: at stage k, each tile swaps at random the entries that differ in digit k alone.
    """
    for byte in range(BYTE_VALUES):
        for digit in range(BYTE_DIGITS):
            store(own_bytes, (byte * BYTE_DIGITS + digit) * WORDS, words(-(byte >> digit & 1)))
    for stage in range(BYTE_DIGITS):
        for pair in range(BYTE_VALUES // 2):
            byte = pair + (pair >> stage << stage)  # with a 0 put in at this digit
            swaps, generators = next_bits(generators)
            for digit in range(stage + 1):  # the higher ones are equal
                one = (byte * BYTE_DIGITS + digit) * WORDS
                other = one + (BYTE_DIGITS * WORDS << stage)
                first, second = load(own_bytes, one), load(own_bytes, other)
                difference = (first ^ second) & swaps
                store(own_bytes, one, first ^ difference)
                store(own_bytes, other, second ^ difference)
    return generators


@inlined
def _compare(own_bytes: Bits, byte: int, limit: int, masks: Bits, row: int) -> None:
    """Write to ``row`` the tiles whose own byte is below a limit of up to 256, and to the next the equal."""
    is_below, is_equal = words(-(limit >> BYTE_DIGITS)), words((limit >> BYTE_DIGITS) - 1)
    for digit in range(BYTE_DIGITS - 1, -1, -1):
        own, wanted = load(own_bytes, (byte * BYTE_DIGITS + digit) * WORDS), -(limit >> digit & 1)
        differs = is_equal & (own ^ wanted)
        is_below, is_equal = is_below | (differs & wanted), without(is_equal, differs)
    store(masks, row * WORDS, is_below)
    store(masks, (row + 1) * WORDS, is_equal)
