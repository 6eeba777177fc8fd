"""The event stream that ``(seed, replicate)`` names.

Every step has random fractions: a *pick* for the pair of sites (well mixed, one for each) and a *chance*
for the event. Their leading bits, which nearly always settle the step, come in blocks from four SFC64
generators. Their trailing bits come from a hash of the step's number and are computed only when they can
matter. So a step costs 40 random bits, and is as exact as if it had drawn 117.

The generators are seeded afresh for each block, so any stretch of the stream can be made on its own.
"""

from __future__ import annotations

import secrets
from typing import Any

import numpy as np
from numba import uint64

from rps_ibm._checks import whole_number
from rps_ibm._jit import inlined
from rps_ibm.ibm._simd import WORDS, with_lane, words

BLOCK = 1024
MAX_SEED = 2**63 - 1

# What trailing bits are for.
CHANCE, PICK, SECOND_PICK, PLACEMENT = range(4)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_WARM_UP = 12


def choose_seed(seed: int | None) -> int:
    """``seed`` checked, or a fresh one that survives being read as a float."""
    return secrets.randbits(48) if seed is None else whole_number("seed", seed, 0, MAX_SEED)


@inlined
def mix(value: Any) -> Any:
    """The output function of SplitMix64: a bijection in which every bit affects every other."""
    z = uint64(value) + _GOLDEN
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def stream_key(seed: int, replicate: int) -> tuple[Any, Any]:
    return mix(seed), mix(mix(seed) ^ uint64(replicate))


@inlined
def hashed(key: Any, purpose: int, index: int) -> Any:
    """Word ``index`` of the SplitMix64 sequence that the stream has for this purpose."""
    return mix(mix(key[1] ^ ~uint64(purpose)) + uint64(index) * _GOLDEN)


@inlined
def whole_chance(key: Any, step: int, leading_byte: int) -> float:
    bits = (uint64(leading_byte) << uint64(45)) | (hashed(key, CHANCE, step) >> uint64(19))
    return float(np.int64(bits)) * 2.0**-53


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
