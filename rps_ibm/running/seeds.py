"""Seeds, and the hash that gives each ``(seed, replicate)`` its random words."""

from __future__ import annotations

import secrets
from typing import TYPE_CHECKING

import numpy as np
from numba import uint64

from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.jit import inlined

if TYPE_CHECKING:
    from rps_ibm.initial import Start
    from rps_ibm.results.database import Database

MAX_SEED = 2**63 - 1

# The purposes for which a stream has a sequence of hashed words.
DRAW, PICK, SECOND_PICK, PLACEMENT, LATER_PICKS = range(5)
DRAW_ORDER, SITE_ORDER = 16, 17

BUNDLE = 256  # the replicates that share their picks in a bundled sweep

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def choose_seed(seed: int | None) -> int:
    """Return ``seed`` checked, or for None a fresh one that survives being read as a float."""
    return secrets.randbits(48) if seed is None else whole_number("seed", seed, 0, MAX_SEED)


def resolve_seed(seed: int | None, start: Start, saved: Database | None = None) -> int:
    """Return ``seed``, or else the earlier run's, or else the ``saved`` work's, or else a fresh one."""
    if seed is None:
        seed = start.seed
    if seed is None and saved is not None:
        seed = saved.seed
    return choose_seed(seed)


@inlined
def mix(value: int) -> int:
    """Return the output function of SplitMix64: a bijection in which every bit affects every other."""
    z = uint64(value) + _GOLDEN
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def stream_key(seed: int, replicate: int) -> tuple[int, int]:
    """Return the two words that name a stream: the hash of the seed, and that of seed and replicate."""
    return mix(seed), mix(mix(seed) ^ uint64(replicate))


@inlined
def hashed(key: tuple[int, int], purpose: int, index: int) -> int:
    """Return word ``index`` of the SplitMix64 sequence that the stream has for this purpose."""
    return mix(mix(key[1] ^ ~uint64(purpose)) + uint64(index) * _GOLDEN)


@inlined
def below(count: int, key: tuple[int, int], purpose: int, index: int) -> int:
    """Return a random integer below ``count``: a hashed 64-bit fraction times that, rounded down."""
    word, half = hashed(key, purpose, index), uint64(32)
    low = (word & uint64(0xFFFFFFFF)) * uint64(count)
    return ((word >> half) * uint64(count) + (low >> half)) >> half
