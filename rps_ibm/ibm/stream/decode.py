"""Turn a block of the event stream into each step's site, its partner and the leading byte of its draw.

A block's generators are read in a fixed order, on which every seed's run depends. Each stage fills an array
for all 1,024 steps, and leaves the generators' state in the block for the next:

1. The leading bytes of the draws.
2. The pairs of places. A plain box takes one pick for both. Other spaces take one for the place, and a second
   for its partner, which comes from a list unless all are well mixed.
3. With long links: whether the partner is far away, and which it is then.
4. In demes: the sites within the two demes.

`_picks` has the arithmetic.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import aligned_zeros
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import BYTES, HALVES, WORDS, equal, halves, load, store
from rps_ibm.ibm.stream._picks import ByStep, fill_choices, fill_other_choices, pairs_on_box, whole_pick
from rps_ibm.ibm.stream.events import BLOCK, Generators, StreamKey, next_bits, seeded_generators
from rps_ibm.ibm.stream.geometry import LISTED, PERIODIC, RING, TORUS, WELL_MIXED, Geometry, neighbour_span
from rps_ibm.running.seeds import LATER_PICKS, PICK, SECOND_PICK, hashed

LOOK_AHEAD = 32  # steps between a prefetch and its use; a block is padded by as many

# What the picks of stages 3 and 4 are for, as the hash is told.
_IS_FAR, _FAR_PLACE, _SLOT, _MIGRANT_SLOT, _PARTNER_SLOT = range(LATER_PICKS, LATER_PICKS + 5)


class Block(NamedTuple):
    """The decoded steps of one block. The first six arrays have an element for each step."""

    site: ByStep  # the picked site
    partner: ByStep  # in demes, another site of the same deme
    draw_byte: NDArray[np.uint8]  # the leading byte of the draw
    migrant: ByStep  # in demes: the partner of a swap, in a neighbouring deme
    temp32: ByStep  # scratch space for decoding. A kernel then keeps here where to look up each step's event.
    temp64: NDArray[np.int64]  # scratch space
    generators: NDArray[np.uint64]  # their state between two stages
    decoded: NDArray[np.int64]  # one number: how many steps have their pairs, if these are made as needed


def new_block() -> Block:
    """Return the arrays for `decode` to fill."""
    site, partner, migrant, temp32 = aligned_zeros(4 * (BLOCK + LOOK_AHEAD), np.uint32).reshape(4, -1)
    return Block(
        site=site,
        partner=partner,
        draw_byte=aligned_zeros(BLOCK, np.uint8),
        migrant=migrant,
        temp32=temp32,
        temp64=aligned_zeros(BLOCK, np.int64),
        generators=np.zeros(4 * WORDS, np.uint64),
        decoded=np.zeros(1, np.int64),
    )


@inlined
def decode(space: Geometry, key: StreamKey, block_number: int, block: Block) -> None:
    """Fill ``block`` with the steps of the stream from ``block_number * BLOCK`` on."""
    # A constant kind gives each common space a loop of its own, with no tests inside.
    if space.kind == TORUS:
        _decode_torus(space, key, block_number, block)
    elif space.kind == RING:
        _decode_ring(space, key, block_number, block)
    elif space.kind == WELL_MIXED:
        _decode_well_mixed(space, key, block_number, block)
    elif space.kind == LISTED:
        _decode_listed(space, key, block_number, block)
    else:
        _decode_box(space, key, block_number, block)
    if space.long_range > 0:
        _add_long_links(space, key, block_number, block)
    if space.deme_size > 1:
        _pick_within_demes(space.deme_size, key, block_number, block)


@inlined
def decode_draws(key: StreamKey, block_number: int, block: Block) -> Generators:
    """Write the leading bytes of a block's draws, and return the generators, ready for its picks."""
    return _fill_with_bits(block.draw_byte, BYTES, seeded_generators(key, block_number))


@inlined
def decode_eight_pairs(
    space: Geometry,
    kind: int,
    key: StreamKey,
    block_number: int,
    step: int,
    generators: Generators,
    block: Block,
) -> Generators:
    """Write the pairs of eight steps from ``step`` on a plain box, and return the generators' new state."""
    bits, generators = next_bits(generators)
    site, partner = pairs_on_box(space, kind, key, block_number * BLOCK + step, bits)
    store(block.site, step, site)
    store(block.partner, step, partner)
    return generators


@inlined
def save_generators(generators: Generators, block: Block) -> None:
    """Keep the generators' state in the block, for its next stage."""
    for part in range(4):
        store(block.generators, part * WORDS, generators[part])


@inlined
def saved_generators(block: Block) -> Generators:
    """Return what `save_generators` kept."""
    saved = block.generators
    return load(saved, 0), load(saved, WORDS), load(saved, 2 * WORDS), load(saved, 3 * WORDS)


@on_demand
def _decode_torus(space: Geometry, key: StreamKey, block_number: int, block: Block) -> None:
    """Write the draws and pairs on a TORUS."""
    _decode_on_box(space, TORUS, key, block_number, block)


@on_demand
def _decode_ring(space: Geometry, key: StreamKey, block_number: int, block: Block) -> None:
    """Write the draws and pairs on a RING."""
    _decode_on_box(space, RING, key, block_number, block)


@on_demand
def _decode_box(space: Geometry, key: StreamKey, block_number: int, block: Block) -> None:
    """Write the draws and pairs on any other plain box."""
    kind = max(space.kind, PERIODIC)  # which changes nothing, but lets the compiler drop RING and TORUS
    _decode_on_box(space, kind, key, block_number, block)
    for step in range(BLOCK):
        block.partner[step] = block.site[step] + space.move_offsets[block.partner[step]]


@inlined
def _decode_on_box(space: Geometry, kind: int, key: StreamKey, block_number: int, block: Block) -> None:
    """Write the draws, the sites, and the partners or their move codes."""
    generators = decode_draws(key, block_number, block)
    for step in range(0, BLOCK, HALVES):
        generators = decode_eight_pairs(space, kind, key, block_number, step, generators, block)
    save_generators(generators, block)


@on_demand
def _decode_well_mixed(space: Geometry, key: StreamKey, block_number: int, block: Block) -> None:
    """Write the draws, and pairs of any two different places."""
    generators = decode_draws(key, block_number, block)
    generators = fill_choices(space.places, key, PICK, block_number, generators, block.site)
    generators = fill_other_choices(
        space.places, key, SECOND_PICK, block_number, generators, block.site, block.partner
    )
    save_generators(generators, block)


@on_demand
def _decode_listed(space: Geometry, key: StreamKey, block_number: int, block: Block) -> None:
    """Write the draws, the places, and a partner from each one's list of neighbours."""
    generators = decode_draws(key, block_number, block)
    generators = fill_choices(space.places, key, PICK, block_number, generators, block.site)
    is_weighted = len(space.cumulative_weights) > 0
    if space.degree > 0 and not is_weighted:  # every step has the same number of options
        generators = fill_choices(space.degree, key, SECOND_PICK, block_number, generators, block.temp32)
        save_generators(generators, block)
        for step in range(BLOCK):
            site = block.site[step]
            entry = neighbour_span(space, site)[0] + block.temp32[step]
            block.partner[step] = site + space.neighbour_offsets[entry]
        return
    save_generators(_fill_with_bits(block.temp32, HALVES, generators), block)
    if is_weighted or not _choose_neighbours_quickly(space, block):
        _choose_neighbours_exactly(space, key, block_number, block)


@inlined
def _choose_neighbours_quickly(space: Geometry, block: Block) -> bool:
    """Write the partners that the leading bits in ``temp32`` choose, and return whether all are certain."""
    for step in range(BLOCK):
        site = block.site[step]
        first, count = neighbour_span(space, site)
        product = block.temp64[step] = uint64(block.temp32[step]) * count
        block.partner[step] = site + space.neighbour_offsets[first + (product >> uint64(32))]
    largest_remainder = uint32(0)
    for step in range(BLOCK):
        largest_remainder = max(largest_remainder, uint32(block.temp64[step]))
    return largest_remainder < 2**32 - space.directions  # so that no trailing bits can carry


@subroutine
def _choose_neighbours_exactly(space: Geometry, key: StreamKey, block_number: int, block: Block) -> None:
    """Write the partners that whole picks choose, by weight if there are any. ``temp32`` has leading bits."""
    for step in range(BLOCK):
        site, leading = block.site[step], uint64(block.temp32[step])
        entry, count = neighbour_span(space, site)
        if len(space.cumulative_weights):
            pick = whole_pick(key, SECOND_PICK, block_number * BLOCK + step, leading)
            while count > uint64(1):  # a binary search with no branch to mispredict
                half = count >> uint64(1)
                entry += half * uint64(space.cumulative_weights[entry + half - uint64(1)] <= pick)
                count -= half
        else:
            trailing = hashed(key, SECOND_PICK, block_number * BLOCK + step) >> uint64(32)
            entry += (leading * count + (trailing * count >> uint64(32))) >> uint64(32)
        block.partner[step] = site + space.neighbour_offsets[entry]


@on_demand
def _add_long_links(space: Geometry, key: StreamKey, block_number: int, block: Block) -> None:
    """Replace each partner, with the probability ``long_range``, by any place other than the picked one."""
    leading, far_place = block.temp32, block.migrant  # demes have not yet filled the latter
    generators = _fill_with_bits(leading, HALVES, saved_generators(block))
    generators = fill_other_choices(
        space.places, key, _FAR_PLACE, block_number, generators, block.site, far_place
    )
    save_generators(generators, block)
    for step in range(BLOCK):
        if leading[step] * 2.0**-32 < space.long_range:  # otherwise the trailing bits cannot matter
            pick = whole_pick(key, _IS_FAR, block_number * BLOCK + step, leading[step])
            block.partner[step] = far_place[step] if pick < space.long_range else block.partner[step]


@on_demand
def _pick_within_demes(size: int, key: StreamKey, block_number: int, block: Block) -> None:
    """Replace each pair of demes by a site and a partner in the first, and a migrant in the second.

    A *slot* is a site's position within its deme.
    """
    slots = block.temp32
    generators = fill_choices(size, key, _SLOT, block_number, saved_generators(block), slots)
    generators = fill_choices(size, key, _MIGRANT_SLOT, block_number, generators, block.migrant)
    for step in range(0, BLOCK, HALVES):
        deme, other_deme = halves(load(block.site, step)), halves(load(block.partner, step))
        slot, migrant_slot = halves(load(slots, step)), halves(load(block.migrant, step))
        # A deme with no neighbours is paired with itself. Its migrant is the picked site, so nothing moves.
        migrant_slot = migrant_slot ^ ((migrant_slot ^ slot) & equal(deme, other_deme))
        store(block.migrant, step, other_deme * size + migrant_slot)
    generators = fill_other_choices(size, key, _PARTNER_SLOT, block_number, generators, slots, block.partner)
    save_generators(generators, block)
    for step in range(0, BLOCK, HALVES):
        first_site = halves(load(block.site, step)) * size
        store(block.site, step, first_site + halves(load(slots, step)))
        store(block.partner, step, first_site + halves(load(block.partner, step)))


@inlined
def _fill_with_bits(array: NDArray[np.uint8] | ByStep, lanes: int, generators: Generators) -> Generators:
    """Write random bits for each step, ``lanes`` steps to a vector, and return the generators' new state."""
    for step in range(0, BLOCK, lanes):
        bits, generators = next_bits(generators)
        store(array, step, bits)
    return generators
