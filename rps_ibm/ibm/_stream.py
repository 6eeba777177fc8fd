"""The event stream that ``(seed, replicate)`` names, and its decoding into steps.

Step n takes word n. Words come in blocks from four interleaved SFC64 generators, seeded afresh from
(seed, replicate, block), so any stretch of the stream can be made without those before it. A word is
read as a fraction. Multiplying it by the number of sites gives the site and a new fraction; that times
the number of neighbours gives the neighbour; and what is left, the `chance`, picks the event. So no
(site, neighbour, event) is off its probability by more than 2**-53 of its share or 2**-64 in all.
"""

from __future__ import annotations

import secrets
from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._checks import whole_number
from rps_ibm._jit import inlined, subroutine
from rps_ibm.ibm._geometry import CLOSED_MOORE, DIRECTION_BITS, PERIODIC, WELL_MIXED, Geometry
from rps_ibm.ibm._simd import LANES, equal, greater, load, product32, splat, store

BLOCK = 512
# A decoded block is one array of three rows. Each is padded so that a kernel can look ahead for prefetching.
LOOK_AHEAD = 24
SITE, LINK, CHANCE = (row * (BLOCK + LOOK_AHEAD) for row in range(3))

MAX_SEED = 2**63 - 1
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_WARM_UP = 12

Words = NDArray[np.uint64]


def choose_seed(seed: int | None) -> int:
    """``seed`` checked, or a fresh one that survives being read as a float."""
    return secrets.randbits(48) if seed is None else whole_number("seed", seed, 0, MAX_SEED)


def aligned_words(count: int) -> Words:
    """Zeros that start on a cache line, so that no vector straddles two."""
    words = np.zeros(count + 8, dtype=np.uint64)
    first = -words.ctypes.data % 64 // 8
    return words[first : first + count]


def new_block() -> Words:
    return aligned_words(3 * (BLOCK + LOOK_AHEAD))


@inlined
def mix(value: int) -> int:
    """The output function of SplitMix64: a bijection in which every bit affects every other."""
    z = uint64(value) + GOLDEN
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def as_fraction(chance: int) -> float:
    return np.int64(chance >> uint64(11)) * 2.0**-53  # type: ignore[return-value]


@inlined
def neighbour_of(site: int, link: int, offsets: Words, well_mixed: bool) -> int:
    return link if well_mixed else site + offsets[link]  # type: ignore[return-value]


@subroutine
def decode(space: Geometry, seed: int, replicate: int, number: int, block: Words) -> None:
    """Fill ``block`` with the site, link and chance of each step. Well mixed, a link is the other site."""
    a = mix(seed)
    b = mix(a ^ uint64(replicate))
    for lane in range(LANES):
        block[lane] = mix(b ^ uint64(LANES * number + lane))
    state = (splat(a), splat(b), load(block, 0), splat(1))
    for _ in range(_WARM_UP):
        state = _sfc64(state)[1]
    # Constant arguments give the common spaces loops of their own, with no tests inside.
    if space.kind == WELL_MIXED:
        _decode_well_mixed(space, state, block)
    elif space.kind == PERIODIC and space.height == 1:
        _decode_lattice(space, state, block, PERIODIC, 1)
    elif space.kind == PERIODIC and space.depth == 1:
        _decode_lattice(space, state, block, PERIODIC, 2)
    else:
        _decode_lattice(space, state, block, space.kind, 1 + (space.height > 1) + (space.depth > 1))


@inlined
def _sfc64(state: Any) -> Any:
    a, b, c, counter = state
    word = a + b + counter
    return word, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word, counter + 1)


@inlined
def _choose(fraction: Any, count: Any) -> Any:
    """The whole and fractional parts of fraction × count. A fraction is held as two 32-bit halves."""
    low = product32(fraction[1], count)
    high = product32(fraction[0], count) + (low >> 32)
    return high >> 32, (high, low)


@inlined
def _record(block: Words, step: int, site: Any, link: Any, fraction: Any) -> None:
    store(block, SITE + step, site)
    store(block, LINK + step, link)
    store(block, CHANCE + step, (fraction[0] << 32) | (fraction[1] & 0xFFFFFFFF))


@inlined
def _decode_well_mixed(space: Geometry, state: Any, block: Words) -> None:
    for step in range(0, BLOCK, LANES):
        word, state = _sfc64(state)
        site, fraction = _choose((word >> 32, word), space.sites)
        other, fraction = _choose(fraction, space.directions)
        _record(block, step, site, other + 1 + greater(site, other), fraction)


@inlined
def _decode_lattice(space: Geometry, state: Any, block: Words, kind: int, axes: int) -> None:
    for step in range(0, BLOCK, LANES):
        word, state = _sfc64(state)
        chosen = ((word >> 32, word), splat(0), splat(0), splat(1))
        if axes == 3:
            chosen = _choose_along(chosen, space.depth, 2, kind)
        if axes >= 2:
            chosen = _choose_along(chosen, space.height, 1, kind)
        fraction, site, edges, reach = _choose_along(chosen, space.width, 0, kind)
        direction, fraction = _choose(fraction, splat(space.directions) if kind == PERIODIC else reach + -1)
        _record(block, step, site, edges | direction, fraction)


@inlined
def _choose_along(chosen: Any, side: int, axes_left: int, kind: int) -> Any:
    """Choose one more coordinate. ``reach`` counts the site and its neighbours inside a closed lattice."""
    fraction, site, edges, reach = chosen
    position, fraction = _choose(fraction, side)
    at_low, at_high = equal(position, 0), equal(position, side - 1)
    low_bit = 1 << (DIRECTION_BITS + 2 * axes_left)
    edges = edges | (at_low & low_bit) | (at_high & (2 * low_bit))
    ways = at_low + at_high + 2
    reach = product32(reach, ways + 1) if kind == CLOSED_MOORE else reach + ways
    return fraction, product32(site, side) + position, edges, reach
