"""Turn a block of the event stream into sites, neighbours and chances, eight steps at a time.

A pick times the first side of the lattice gives a coordinate and a new fraction. That times the next side
gives the next coordinate, and the last fraction times the number of neighbours gives the direction. A pick
has 64 bits, so no pair of sites is off its probability by more than 2**-64.

Other spaces take one pick for the site and a second for its partner, which comes from a list unless all are
well mixed. Long links and demes add picks of their own to those of the space that they are built on.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import aligned_zeros
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import (
    BYTES,
    HALVES,
    WORDS,
    any_bit,
    equal,
    greater,
    halves,
    load,
    minimum,
    product_high,
    signed_shift,
    store,
    with_lane,
    without,
)
from rps_ibm.ibm.stream.events import BLOCK, next_words, seeded_generators
from rps_ibm.ibm.stream.geometry import (
    CLOSED_MOORE,
    DIRECTION_BITS,
    LISTED,
    PERIODIC,
    RING,
    TORUS,
    WELL_MIXED,
    Geometry,
    row_of,
)
from rps_ibm.running.seeds import LATER_PICKS, PICK, SECOND_PICK, hashed

LOOK_AHEAD = 32  # steps between a prefetch and its use; a block is padded by as many


class Block(NamedTuple):
    site: NDArray[np.uint32]
    neighbour: NDArray[np.uint32]
    chance: NDArray[np.uint8]  # the leading byte
    migrant: NDArray[np.uint32]  # in demes: the partner of a swap
    spare: NDArray[np.uint32]
    wide: NDArray[np.int64]  # spare too
    generators: NDArray[np.uint64]  # their state between two stages
    picked: NDArray[np.int64]  # how many steps have their sites, where that is done as they are needed


def new_block() -> Block:
    site, neighbour, migrant, spare = aligned_zeros(4 * (BLOCK + LOOK_AHEAD), np.uint32).reshape(4, -1)
    return Block(
        site,
        neighbour,
        aligned_zeros(BLOCK, np.uint8),
        migrant,
        spare,
        aligned_zeros(BLOCK, np.int64),
        np.zeros(4 * WORDS, np.uint64),
        np.zeros(1, np.int64),
    )


@inlined
def decode(space: Geometry, key: Any, number: int, block: Block) -> None:
    # A constant kind gives each common space a loop of its own, with no tests inside.
    if space.kind == TORUS:
        _decode_torus(space, key, number, block)
    elif space.kind == RING:
        _decode_ring(space, key, number, block)
    elif space.kind == WELL_MIXED:
        _decode_mixed(space, key, number, block)
    elif space.kind == LISTED:
        _decode_listed(space, key, number, block)
    else:
        _decode_box(space, key, number, block)
    if space.long_range > 0:
        _pick_far(space, key, number, block)
    if space.deme_size > 1:
        _pick_in_demes(space.deme_size, key, number, block)


@on_demand
def _decode_torus(space: Geometry, key: Any, number: int, block: Block) -> None:
    _pick_pairs(space, TORUS, key, number, block)


@on_demand
def _decode_ring(space: Geometry, key: Any, number: int, block: Block) -> None:
    _pick_pairs(space, RING, key, number, block)


@on_demand
def _decode_box(space: Geometry, key: Any, number: int, block: Block) -> None:
    _pick_pairs(space, max(space.kind, PERIODIC), key, number, block)
    for step in range(BLOCK):
        block.neighbour[step] = block.site[step] + space.offsets[block.neighbour[step]]


@on_demand
def _decode_mixed(space: Geometry, key: Any, number: int, block: Block) -> None:
    state = _pick_sites(space.places, key, PICK, number, begin(key, number, block), block.site)
    pause(_pick_others(space.places, key, SECOND_PICK, number, state, block.site, block.neighbour), block)


@on_demand
def _decode_listed(space: Geometry, key: Any, number: int, block: Block) -> None:
    state = _pick_sites(space.places, key, PICK, number, begin(key, number, block), block.site)
    if space.degree > 0 and not len(space.shares):
        pause(_pick_sites(space.degree, key, SECOND_PICK, number, state, block.spare), block)
        for step in range(BLOCK):
            site = block.site[step]
            block.neighbour[step] = site + space.listed[row_of(space, site)[0] + block.spare[step]]
        return
    pause(_fill(block.spare, HALVES, state), block)
    for step in range(0 if len(space.shares) else BLOCK):
        site = block.site[step]
        first, count = row_of(space, site)
        product = block.wide[step] = uint64(block.spare[step]) * count
        block.neighbour[step] = site + space.listed[first + (product >> uint64(32))]
    rest = uint32(0)
    for step in range(BLOCK):
        rest = max(rest, uint32(block.wide[step]))
    if len(space.shares) or rest >= 2**32 - space.directions:
        _pick_with_whole(space, key, number, block)


@inlined
def begin(key: Any, number: int, block: Block) -> Any:
    return _fill(block.chance, BYTES, seeded_generators(key, number))


@inlined
def pause(state: Any, block: Block) -> None:
    for place in range(4):
        store(block.generators, place * WORDS, state[place])


@inlined
def resume(block: Block) -> Any:
    kept = block.generators
    return load(kept, 0), load(kept, WORDS), load(kept, 2 * WORDS), load(kept, 3 * WORDS)


@inlined
def _fill(array: Any, stride: int, state: Any) -> Any:
    for step in range(0, BLOCK, stride):
        output, state = next_words(state)
        store(array, step, output)
    return state


@subroutine
def _pick_with_whole(space: Geometry, key: Any, number: int, block: Block) -> None:
    """Neighbours from the list where weights, or the second pick's trailing half, may matter."""
    for step in range(BLOCK):
        site, leading = block.site[step], uint64(block.spare[step])
        first, count = row_of(space, site)
        if len(space.shares):
            share = _fraction(key, SECOND_PICK, number * BLOCK + step, leading)
            while count > uint64(1):
                half = count >> uint64(1)
                first += half * uint64(space.shares[first + half - uint64(1)] <= share)
                count -= half
        else:
            trailing = hashed(key, SECOND_PICK, number * BLOCK + step) >> uint64(32)
            first += leading * count + (trailing * count >> uint64(32)) >> uint64(32)
        block.neighbour[step] = site + space.listed[first]


@on_demand
def _pick_far(space: Geometry, key: Any, number: int, block: Block) -> None:
    state = _fill(block.spare, HALVES, resume(block))
    pause(_pick_others(space.places, key, LATER_PICKS + 1, number, state, block.site, block.migrant), block)
    for step in range(BLOCK):
        if block.spare[step] * 2.0**-32 < space.long_range:
            share = _fraction(key, LATER_PICKS, number * BLOCK + step, block.spare[step])
            block.neighbour[step] = block.migrant[step] if share < space.long_range else block.neighbour[step]


@on_demand
def _pick_in_demes(size: int, key: Any, number: int, block: Block) -> None:
    """From two demes to a site of the first, and a partner in each."""
    state = _pick_sites(size, key, LATER_PICKS + 2, number, resume(block), block.spare)
    state = _pick_sites(size, key, LATER_PICKS + 3, number, state, block.migrant)
    for step in range(0, BLOCK, HALVES):
        deme, other = halves(load(block.site, step)), halves(load(block.neighbour, step))
        slot, its_slot = halves(load(block.spare, step)), halves(load(block.migrant, step))
        its_slot = its_slot ^ (
            (its_slot ^ slot) & equal(deme, other)
        )  # a deme with no neighbours has no swaps
        store(block.migrant, step, other * size + its_slot)
    _pick_others(size, key, LATER_PICKS + 4, number, state, block.spare, block.neighbour)
    for step in range(0, BLOCK, HALVES):
        first = halves(load(block.site, step)) * size
        store(block.site, step, first + halves(load(block.spare, step)))
        store(block.neighbour, step, first + halves(load(block.neighbour, step)))


@inlined
def _fraction(key: Any, purpose: int, step: int, leading: int) -> float:
    """The first 53 bits of a pick."""
    return np.int64(uint64(leading) << uint64(21) | hashed(key, purpose, step) >> uint64(43)) * 2.0**-53


@subroutine
def _pick_others(count: int, key: Any, purpose: int, number: int, state: Any, sites: Any, others: Any) -> Any:
    state = _pick_sites(count - 1, key, purpose, number, state, others)
    for step in range(0, BLOCK, HALVES):
        site, other = halves(load(sites, step)), halves(load(others, step))
        store(others, step, other + 1 + greater(site, other))
    return state


@subroutine
def _pick_sites(count: int, key: Any, purpose: int, number: int, state: Any, sites: Any) -> Any:
    for step in range(0, BLOCK, HALVES):
        output, state = next_words(state)
        site, rest = _choose((halves(output), halves(0)), count)
        if _may_carry(rest[0], count):
            site, rest = _choose((halves(output), _trailing(key, purpose, number * BLOCK + step)), count)
        store(sites, step, site)
    return state


@inlined
def _pick_pairs(space: Geometry, kind: int, key: Any, number: int, block: Block) -> None:
    state = begin(key, number, block)
    for step in range(0, BLOCK, HALVES):
        state = pick_eight(space, kind, key, number, step, state, block)
    pause(state, block)


@inlined
def pick_eight(space: Geometry, kind: int, key: Any, number: int, step: int, state: Any, block: Block) -> Any:
    output, state = next_words(state)
    if kind == TORUS:
        site, neighbour, rest = _leading_pair_on_torus(space, halves(output))
    else:
        site, neighbour, (rest, _) = _pair(space, kind, (halves(output), halves(0)))
    if _may_carry(rest, space.places * space.directions):
        pick = (halves(output), _trailing(key, PICK, number * BLOCK + step))
        site, neighbour, _ = _pair(space, kind, pick)
    store(block.site, step, site)
    store(block.neighbour, step, neighbour)
    return state


@inlined
def _leading_pair_on_torus(space: Geometry, pick: Any) -> Any:
    """`_pair` in fewer operations, where the trailing half cannot matter.

    No coordinate is worked out. A move wraps if the pick, mirrored for a move forwards, is in the first row,
    or if what is left of it after the row is in the first column.
    """
    site, rest = product_high(pick, space.places), pick * space.places
    forwards, across = signed_shift(rest, 31), signed_shift(rest ^ (rest << 1), 31)
    along = (pick ^ forwards) * _either(across, space.height, 1)
    wraps = greater(_either(across, -(-(2**32) // space.width), -(-(2**32) // space.height)), along)
    back = _either(across, -1, -space.width) + (wraps & _either(across, space.width, space.places))
    return site, site + ((back ^ forwards) - forwards), rest << 2


@inlined
def _either(mask: Any, yes: int, no: int) -> Any:
    return (mask & (yes ^ no)) ^ no


@inlined
def _choose(fraction: Any, count: Any) -> Any:
    """The whole and fractional parts of fraction × count. A fraction is its leading and trailing half."""
    leading, trailing = fraction
    carry = product_high(trailing, count)
    rest = leading * count + carry
    return product_high(leading, count) - greater(carry, rest), (rest, trailing * count)


@inlined
def _choose_bits(fraction: Any, bits: int) -> Any:
    """`_choose` among ``2**bits``."""
    leading, trailing = fraction
    return leading >> (32 - bits), ((leading << bits) | (trailing >> (32 - bits)), trailing << bits)


@inlined
def _may_carry(rest: Any, choices: int) -> bool:
    """Whether trailing bits, which add less than ``choices`` to ``rest``, could change what was chosen."""
    reach = min(choices - 2, 2**32 - 1)
    return any_bit(equal(minimum(rest ^ -1, reach), rest ^ -1))


@subroutine
def _trailing(key: Any, purpose: int, first_step: int) -> Any:
    bits = halves(0)
    for lane in range(HALVES):
        bits = with_lane(bits, lane, uint32(hashed(key, purpose, first_step + lane) >> uint64(32)))
    return bits


@inlined
def _pair(space: Geometry, kind: int, pick: Any) -> Any:
    """The site, its neighbour (or the link to it, where offsets are needed), and the pick's remainder."""
    if kind == RING:
        site, rest = _choose(pick, space.width)
        direction, rest = _choose_bits(rest, 1)
        return site, _wrapped(site + direction * 2 - 1, space.width), rest
    if kind == TORUS:
        row, rest = _choose(pick, space.height)
        column, rest = _choose(rest, space.width)
        direction, rest = _choose_bits(rest, 2)  # up, left, right, down
        sign, vertical = (direction & 2) - 1, equal((direction + 1) & 2, 0)
        next_row = _wrapped(row + (sign & vertical), space.height)
        next_column = _wrapped(column + without(sign, vertical), space.width)
        return row * space.width + column, next_row * space.width + next_column, rest
    chosen = (pick, halves(0), halves(0), halves(1))
    for side in (space.depth, space.height, space.width):
        if side > 1:
            chosen = _choose_coordinate(chosen, side, kind)
    rest, site, edges, reach = chosen
    direction, rest = _choose(rest, halves(space.directions) if kind == PERIODIC else reach - 1)
    return site, (edges << DIRECTION_BITS) | direction, rest


@inlined
def _wrapped(position: Any, side: int) -> Any:
    """-1 becomes ``side - 1`` and ``side`` becomes 0, since unsigned numbers wrap around."""
    position = minimum(position, position + side)
    return minimum(position, position - side)


@inlined
def _choose_coordinate(chosen: Any, side: int, kind: int) -> Any:
    """``reach`` counts the site and those of its neighbours that a closed lattice has."""
    rest, site, edges, reach = chosen
    position, rest = _choose(rest, side)
    at_low, at_high = equal(position, 0), equal(position, side - 1)
    ways = at_low + at_high + 2
    reach = reach * (ways + 1) if kind == CLOSED_MOORE else reach + ways
    return rest, site * side + position, (edges << 2) | (at_low & 1) | (at_high & 2), reach
