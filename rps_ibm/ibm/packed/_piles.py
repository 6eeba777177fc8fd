"""Put the steps of a large lattice in an order that suits the processor's cache, with the same result.

In the stream's order, each step fetches two rows from main memory. But steps with no row in common can be
taken in any order. So the rows are cut into *bands*, and a generation's steps are dealt into a *pile* for
each. The piles are then applied in turn, while the next band is fetched from end to end.

A step goes to the later band of its two rows, or to a still later pile if that has an earlier step on either
row. Each row thus meets its steps in the stream's order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Integers
from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm._simd import WORDS, prefetch
from rps_ibm.ibm.packed.circuit import STEP_FIELDS, STEPS_AHEAD, Circuit
from rps_ibm.ibm.packed.masks import Bits
from rps_ibm.ibm.stream.geometry import LISTED, WELL_MIXED, Geometry

_FEWEST_PLANES = 3 * 2**19  # 50 MB: with fewer, the cache holds too many for the dealing to pay
_MOST_SITES = 2**23  # with more, the dealing itself waits for memory
_LEAST_BAND_BITS = 14
_PILE_BITS = 8  # since a pile's number is kept in a byte
_WORDS_IN_CACHE_LINE = 8


class Piles(NamedTuple):
    """Listed steps that wait to be applied. There are no piles if steps are taken in the stream's order."""

    band_bits: int  # a band has 2**band_bits rows
    steps: NDArray[np.uint32]  # by pile: the numbers of each step, end to end
    sizes: Integers  # by pile: how many steps it has
    latest: NDArray[np.uint8]  # by row: the last pile that has a step on it


def new_piles(space: Geometry, circuit: Circuit, stretch: int) -> Piles:
    """Return empty piles, to which ``stretch`` steps are dealt at a time, or none if they would not pay."""
    bits = max(_LEAST_BAND_BITS, (space.sites - 1).bit_length() - _PILE_BITS)
    count = -(-space.sites >> bits) if _piles_pay(space, circuit, 2**bits) else 0
    room = 2**bits * 9 // 8 + stretch + STEPS_AHEAD
    return Piles(
        band_bits=bits,
        steps=np.zeros((count, STEP_FIELDS * room), np.uint32),
        sizes=np.zeros(count, np.int64),
        latest=np.zeros(space.sites if count else 0, np.uint8),
    )


def _piles_pay(space: Geometry, circuit: Circuit, band: int) -> bool:
    """Return whether a deck is large, and a step touches just two rows, which are mostly in one band."""
    if not circuit.bundled or circuit.neighbours:  # outside bundles, sites trade rows until they are mixed
        return False
    if space.kind in (WELL_MIXED, LISTED) or space.long_range or space.deme_size > 1:
        return False
    longest_move = space.sites // next(side for side in (space.depth, space.height, space.width) if side > 1)
    is_large = space.sites * circuit.planes >= _FEWEST_PLANES
    return is_large and space.sites <= _MOST_SITES and 4 * longest_move <= band


@inlined
def deal(steps: NDArray[np.uint32], count: int, piles: Piles) -> None:
    """Add so many listed steps to the piles."""
    latest, fields, one, two = piles.latest, uint64(STEP_FIELDS), uint64(1), uint64(2)
    for step in range(count):
        first = uint64(step) * fields
        ahead = first + uint64(STEPS_AHEAD) * fields
        prefetch(latest, steps[ahead])
        prefetch(latest, steps[ahead + one])
        row, partner_row, code = steps[first], steps[first + one], steps[first + two]
        band = uint64(max(row, partner_row)) >> uint64(piles.band_bits)
        pile = max(band, uint64(max(latest[row], latest[partner_row])))
        latest[row] = latest[partner_row] = pile
        top, own = uint64(piles.sizes[pile]) * fields, piles.steps[pile]
        piles.sizes[pile] += 1
        own[top], own[top + one], own[top + two] = row, partner_row, code
        prefetch(own, top + uint64(STEPS_AHEAD) * fields)


@inlined
def has_room(piles: Piles, stretch: int) -> bool:
    """Return whether any one pile could take so many more steps."""
    largest = 0
    for size in piles.sizes:
        largest = max(largest, size)
    return STEP_FIELDS * (largest + stretch + STEPS_AHEAD) <= piles.steps.shape[1]


@inlined
def clear(piles: Piles) -> None:
    """Empty the piles."""
    for pile in range(len(piles.sizes)):
        piles.sizes[pile] = 0
    for row in range(len(piles.latest)):
        piles.latest[row] = 0


@inlined
def fetch_rows(planes: Bits, depth: int, first: int, count: int) -> None:
    """Ask for so many rows of a deck to be brought into the cache. Those past its end do no harm."""
    for word in range(0, count * depth * WORDS, _WORDS_IN_CACHE_LINE):
        prefetch(planes, first * depth * WORDS + word)
