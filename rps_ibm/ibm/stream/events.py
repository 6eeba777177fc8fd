"""The random numbers of the event stream that ``(seed, replicate)`` names.

Every step has random fractions in [0, 1): one *pick* or more, of 64 bits, for the pair of sites, and a
*draw*, of 53 bits, for the event. Their leading bits (32 of a pick, 8 of a draw) nearly always settle the
step, and come in blocks from four SFC64 generators. Their trailing bits come from a hash of the step's
number, and are computed only when they can matter. So a step costs 40 random bits, and is as exact as if it
had drawn 117.

The generators are seeded afresh for each block, so any part of the stream can be made on its own.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numba import uint64

from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm._simd import WORDS, Vector, with_lane, words
from rps_ibm.running.seeds import DRAW, hashed, mix

BLOCK = 1024  # steps
BYTE_VALUES = 256  # that the leading byte of a draw can have
TRAILING_BITS = 45  # of a draw
_WARM_UP = 12  # outputs that are discarded after seeding

StreamKey: TypeAlias = tuple[np.uint64, np.uint64]  # from `stream_key`: a hashed seed and replicate
Generators: TypeAlias = tuple[Vector, Vector, Vector, Vector]  # the state of SFC64, a generator in each lane


@inlined
def trailing_draw(key: StreamKey, step: int) -> np.int64:
    """Return the bits of a step's draw that follow its leading byte. Steps count from the stream's start."""
    return np.int64(hashed(key, DRAW, step) >> uint64(64 - TRAILING_BITS))


@inlined
def whole_draw(key: StreamKey, step: int, leading_byte: int) -> float:
    """Return a step's draw, uniform on [0, 1), given its leading byte."""
    return float(np.int64(leading_byte) << TRAILING_BITS | trailing_draw(key, step)) * 2.0**-53


@inlined
def seeded_generators(key: StreamKey, block_number: int) -> Generators:
    """Return the four generators of a block, ready for their first output."""
    distinct = words(0)
    for lane in range(WORDS):
        distinct = with_lane(distinct, lane, mix(key[1] ^ uint64(WORDS * block_number + lane)))
    generators = (words(uint64(key[0])), words(uint64(key[1])), distinct, words(1))
    for _ in range(_WARM_UP):
        generators = next_bits(generators)[1]
    return generators


@inlined
def next_bits(generators: Generators) -> tuple[Vector, Generators]:
    """Return 256 random bits and the generators' new state: a step of Chris Doty-Humphrey's SFC64."""
    a, b, c, counter = generators
    output = a + b + counter
    return output, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + output, counter + 1)
