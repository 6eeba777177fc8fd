"""The arithmetic that turns picks into sites, for eight steps at a time.

A pick is a fraction in [0, 1). Times the number of options, its whole part is a uniform choice, and its
fractional part, the *remainder*, serves as the pick for the next choice. On a lattice, one pick so gives each
coordinate in turn, and then the direction. A pick has 64 bits, so no pair of sites is off its probability by
more than 2**-64.

Each choice is first made with the leading 32 bits alone. Only if the last remainder is so near 1 that the
trailing bits could carry into a choice are these hashed, and the choice made again.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm.ibm._simd import (
    HALVES,
    Vector,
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
from rps_ibm.ibm.stream.events import BLOCK, Generators, StreamKey, next_bits
from rps_ibm.ibm.stream.geometry import CLOSED_MOORE, DIRECTION_BITS, PERIODIC, RING, TORUS, Geometry
from rps_ibm.running.seeds import PICK, hashed

Picks: TypeAlias = tuple[Vector, Vector]  # the leading and the trailing 32 bits of eight picks
ByStep: TypeAlias = NDArray[np.uint32]  # a number for each step of a block
# The coordinates chosen so far: the remainders, the sites, their edge bits (as in a move code), and how many
# sites lie within one move of each on a closed lattice, itself included.
_Located: TypeAlias = tuple[Picks, Vector, Vector, Vector]


@subroutine
def fill_choices(
    count: int, key: StreamKey, purpose: int, block_number: int, generators: Generators, choices: ByStep
) -> Generators:
    """Write a uniform choice below ``count`` for each step, and return the generators' new state.

    ``purpose`` tells the hash which of a step's picks this is.
    """
    for step in range(0, BLOCK, HALVES):
        bits, generators = next_bits(generators)
        choice, remainder = _choose((halves(bits), halves(0)), count)
        if _may_carry(remainder[0], count):
            trailing = _trailing_bits(key, purpose, block_number * BLOCK + step)
            choice, remainder = _choose((halves(bits), trailing), count)
        store(choices, step, choice)
    return generators


@subroutine
def fill_other_choices(
    count: int,
    key: StreamKey,
    purpose: int,
    block_number: int,
    generators: Generators,
    excluded: ByStep,
    choices: ByStep,
) -> Generators:
    """Write choices as `fill_choices` does, but never the one that is ``excluded`` at that step."""
    generators = fill_choices(count - 1, key, purpose, block_number, generators, choices)
    for step in range(0, BLOCK, HALVES):
        skipped, choice = halves(load(excluded, step)), halves(load(choices, step))
        store(choices, step, choice + 1 + greater(skipped, choice))  # a true mask is -1
    return generators


@inlined
def pairs_on_box(
    space: Geometry, kind: int, key: StreamKey, first_step: int, bits: Vector
) -> tuple[Vector, Vector]:
    """Return the sites and partners of eight steps on a plain box, from the leading ``bits`` of their picks.

    Except on a RING or TORUS, a partner is returned as a move code.
    """
    if kind == TORUS:
        site, partner, remainder = _quick_pairs_on_torus(space, halves(bits))
    else:
        site, partner, (remainder, _) = _pairs(space, kind, (halves(bits), halves(0)))
    if _may_carry(remainder, space.places * space.directions):
        site, partner, _ = _pairs(space, kind, (halves(bits), _trailing_bits(key, PICK, first_step)))
    return site, partner


@inlined
def whole_pick(key: StreamKey, purpose: int, step: int, leading: int) -> float:
    """Return the first 53 bits of one pick as a float, given its ``leading`` 32."""
    return np.int64(uint64(leading) << uint64(21) | hashed(key, purpose, step) >> uint64(43)) * 2.0**-53


@inlined
def _pairs(space: Geometry, kind: int, picks: Picks) -> tuple[Vector, Vector, Picks]:
    """Return the sites, their partners (or move codes) and the remainders of whole picks."""
    if kind == RING:
        site, remainder = _choose(picks, space.width)
        direction, remainder = _choose_bits(remainder, 1)
        return site, _wrapped(site + direction * 2 - 1, space.width), remainder
    if kind == TORUS:
        row, remainder = _choose(picks, space.height)
        column, remainder = _choose(remainder, space.width)
        direction, remainder = _choose_bits(remainder, 2)  # up, left, right, down
        sign, is_vertical = (direction & 2) - 1, equal((direction + 1) & 2, 0)
        next_row = _wrapped(row + (sign & is_vertical), space.height)
        next_column = _wrapped(column + without(sign, is_vertical), space.width)
        return row * space.width + column, next_row * space.width + next_column, remainder
    located = (picks, halves(0), halves(0), halves(1))
    for side in (space.depth, space.height, space.width):
        if side > 1:
            located = _choose_coordinate(located, side, kind)
    remainder, site, edges, within_reach = located
    directions = halves(space.directions) if kind == PERIODIC else within_reach - 1
    direction, remainder = _choose(remainder, directions)
    return site, (edges << DIRECTION_BITS) | direction, remainder


@inlined
def _quick_pairs_on_torus(space: Geometry, leading: Vector) -> tuple[Vector, Vector, Vector]:
    """Return what `_pairs` does for picks with no trailing bits, in fewer operations.

    No coordinate is worked out. A move wraps if the pick, mirrored for a move forwards, is in the first row,
    or if its remainder after the row is in the first column.
    """
    site, remainder = product_high(leading, space.places), leading * space.places
    # The remainder's top two bits are the direction: up, left, right, down.
    is_forwards = signed_shift(remainder, 31)
    is_sideways = signed_shift(remainder ^ (remainder << 1), 31)
    position = (leading ^ is_forwards) * _select(is_sideways, space.height, 1)  # along the axis of the move
    one_column, one_row = -(-(2**32) // space.width), -(-(2**32) // space.height)  # as fractions, rounded up
    wraps = greater(_select(is_sideways, one_column, one_row), position)
    backwards = _select(is_sideways, -1, -space.width)
    backwards = backwards + (wraps & _select(is_sideways, space.width, space.places))
    offset = (backwards ^ is_forwards) - is_forwards  # negated where the move is forwards
    return site, site + offset, remainder << 2


@inlined
def _choose_coordinate(located: _Located, side: int, kind: int) -> _Located:
    """Return ``located`` with one more coordinate, along an axis of this length."""
    remainder, site, edges, within_reach = located
    position, remainder = _choose(remainder, side)
    at_low, at_high = equal(position, 0), equal(position, side - 1)
    moves = at_low + at_high + 2  # along this axis, without crossing an edge
    within_reach = within_reach * (moves + 1) if kind == CLOSED_MOORE else within_reach + moves
    return remainder, site * side + position, (edges << 2) | (at_low & 1) | (at_high & 2), within_reach


@inlined
def _choose(picks: Picks, count: Vector | int) -> tuple[Vector, Picks]:
    """Return the whole and the fractional part of ``picks * count``."""
    leading, trailing = picks
    carry = product_high(trailing, count)
    remainder = leading * count + carry
    overflows = greater(carry, remainder)  # -1 where that sum has wrapped around
    return product_high(leading, count) - overflows, (remainder, trailing * count)


@inlined
def _choose_bits(picks: Picks, bits: int) -> tuple[Vector, Picks]:
    """Return what `_choose` does for a count of ``2**bits``."""
    leading, trailing = picks
    return leading >> (32 - bits), ((leading << bits) | (trailing >> (32 - bits)), trailing << bits)


@inlined
def _may_carry(remainder: Vector, options: int) -> bool:
    """Return whether trailing bits, which add less than ``options`` to a remainder, could overflow one."""
    headroom = remainder ^ -1
    return any_bit(equal(minimum(headroom, min(options - 2, 2**32 - 1)), headroom))


@subroutine
def _trailing_bits(key: StreamKey, purpose: int, first_step: int) -> Vector:
    """Return the trailing 32 bits of the picks of eight steps."""
    bits = halves(0)
    for lane in range(HALVES):
        bits = with_lane(bits, lane, uint32(hashed(key, purpose, first_step + lane) >> uint64(32)))
    return bits


@inlined
def _wrapped(position: Vector, side: int) -> Vector:
    """Return positions with -1 as ``side - 1`` and ``side`` as 0. Unsigned, a negative number is huge."""
    position = minimum(position, position + side)
    return minimum(position, position - side)


@inlined
def _select(mask: Vector, if_true: int, if_false: int) -> Vector:
    """Return one of two numbers in each lane, as the mask says."""
    return (mask & (if_true ^ if_false)) ^ if_false
