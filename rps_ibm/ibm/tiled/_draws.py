"""Each tile's own draws, at a fraction of the price of 256.

A tile's draw of 53 bits has four parts::

    3 fresh bits | byte | byte | 34 shared bits

The fresh bits come straight from the generators. The rest come from one more pick of the step. Every tile
sees its two bytes through permutations of its own, as a run of a bundle sees one, so the circuit finds who is
below a threshold in masks. The permutations are drawn anew for each *epoch* of steps.

So each tile's draws are exactly uniform and independent. Each part is needed for different tiles to be as
good as independent too. Permutations alone correlate two tiles by about ±1/16, which was measured to add up
to 14% to a variance; each fresh bit quarters that. With one byte, rare events would come in pairs. The
shared bits still pair those rarer than 2**-19, and add 0.05% to the variance of their number.
"""

from __future__ import annotations

import numpy as np
from numba import uint64

from rps_ibm._plumbing.arrays import Integers
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm.ibm._simd import (
    HALVES,
    WORDS,
    any_bit,
    equal,
    greater,
    halves,
    lane,
    load,
    store,
    without,
    words,
)
from rps_ibm.ibm.packed.circuit import BITS_OF_A_TILE, CLASS_BITS, FRESH_BITS, SECOND_BYTE_SHIFT
from rps_ibm.ibm.packed.masks import Bits, Classes, class_of
from rps_ibm.ibm.stream.decode import Block, saved_generators
from rps_ibm.ibm.stream.events import BLOCK, BYTE_VALUES, Generators, StreamKey, next_bits, seeded_generators
from rps_ibm.running.seeds import DRAW, hashed

BLOCKS_PER_EPOCH = 128
BYTE_DIGITS = 8

# The edges of classes are shared bits, moved to the top of 53. The generators give the first 16 of these,
_LATER_SHARED = 53 - 16  # and the hash the rest, if they matter
_HASHED_BITS = _LATER_SHARED - BITS_OF_A_TILE


@subroutine
def write_draws(classes: Classes, key: StreamKey, block_number: int, block: Block, by_step: Bits) -> None:
    """Write the codes of a decoded block, for context 0, to ``block.temp32``, and fill `Masks.by_step`."""
    generators = _write_codes(classes, key, block_number, block)
    is_listed_twice = len(by_step) > BLOCK * FRESH_BITS  # as in demes
    for step in range(BLOCK):
        for digit in range(FRESH_BITS):
            bits, generators = next_bits(generators)
            if is_listed_twice:
                store(by_step, (2 * step * FRESH_BITS + digit) * WORDS, bits)
                store(by_step, ((2 * step + 1) * FRESH_BITS + digit) * WORDS, bits)
            else:
                store(by_step, (step * FRESH_BITS + digit) * WORDS, bits)


@inlined
def _write_codes(classes: Classes, key: StreamKey, block_number: int, block: Block) -> Generators:
    """Write the codes, which name the two bytes and the class of the shared bits. Return the generators."""
    generators, codes = saved_generators(block), block.temp32
    for step in range(0, BLOCK, HALVES):
        bits, generators = next_bits(generators)
        leading = halves(bits)  # two bytes, and the first 16 of the shared bits
        shared, is_tied = leading & 0xFFFF, halves(0)
        own_bytes = (leading >> 24 << CLASS_BITS) | ((leading >> 16 & 0xFF) << SECOND_BYTE_SHIFT)
        code = own_bytes
        for edge in classes.edges:
            code = code - greater(shared, edge >> _LATER_SHARED)  # a true mask is -1
            is_tied = is_tied | equal(shared, edge >> _LATER_SHARED)
        if not any_bit(is_tied):
            store(codes, step, code)
            continue
        store(codes, step, own_bytes)
        for index in range(HALVES):
            first_bits = np.int64(lane(words(shared), index // 2) >> uint64(index % 2 * 32) & uint64(0xFFFF))
            word = hashed(key, DRAW, block_number * BLOCK + step + index)
            later_bits = np.int64(word >> uint64(64 - _HASHED_BITS))
            codes[step + index] += class_of(
                classes, first_bits << _LATER_SHARED | later_bits << BITS_OF_A_TILE
            )
    return generators


@subroutine
def fill_byte_masks(leading: Integers, key: StreamKey, epoch: int, own_bytes: Bits, masks: Bits) -> None:
    """Fill `Masks.by_byte` for an epoch, from the thresholds' two ``leading`` bytes (context, threshold).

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
    """Write to ``row`` the tiles whose own byte is below a limit, and to the next row the equal."""
    is_below, is_equal = words(0), words(-1)
    for digit in range(BYTE_DIGITS - 1, -1, -1):
        own, wanted = load(own_bytes, (byte * BYTE_DIGITS + digit) * WORDS), -(limit >> digit & 1)
        differs = is_equal & (own ^ wanted)
        is_below, is_equal = is_below | (differs & wanted), without(is_equal, differs)
    store(masks, row * WORDS, is_below)
    store(masks, (row + 1) * WORDS, is_equal)
