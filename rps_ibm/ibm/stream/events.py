"""The event stream that ``(seed, replicate)`` names.

Every step has random fractions: one *pick* or more for the pair of sites, and a *chance*
for the event. Their leading bits, which nearly always settle the step, come in blocks from four SFC64
generators. Their trailing bits come from a hash of the step's number and are computed only when they can
matter. So a step costs 40 random bits, and is as exact as if it had drawn 117.

The generators are seeded afresh for each block, so any stretch of the stream can be made on its own.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint64

from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm._simd import WORDS, with_lane, words
from rps_ibm.running.seeds import CHANCE, hashed, mix

BLOCK = 1024
TRAILING_BITS = 45  # of a chance
_WARM_UP = 12


@inlined
def trailing_chance(key: Any, step: int) -> Any:
    return np.int64(hashed(key, CHANCE, step) >> uint64(64 - TRAILING_BITS))


@inlined
def whole_chance(key: Any, step: int, leading_byte: int) -> float:
    return float(np.int64(leading_byte) << TRAILING_BITS | trailing_chance(key, step)) * 2.0**-53


@inlined
def seeded_generators(key: Any, block_number: int) -> Any:
    distinct = words(0)
    for lane in range(WORDS):
        distinct = with_lane(distinct, lane, mix(key[1] ^ uint64(WORDS * block_number + lane)))
    state = (words(key[0]), words(key[1]), distinct, words(1))
    for _ in range(_WARM_UP):
        state = next_words(state)[1]
    return state


@inlined
def next_words(state: Any) -> Any:
    """A step of Chris Doty-Humphrey's SFC64 in each lane: the output and the new state."""
    a, b, c, counter = state
    output = a + b + counter
    return output, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + output, counter + 1)
