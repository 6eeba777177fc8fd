"""Count the species in all lanes of a deck at once, in binary counters whose digits are planes too."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import WORDS, Vector, load, prefetch, store, words
from rps_ibm.ibm.packed.masks import DECK, Bits

COUNT_DIGITS = 31  # binary digits, enough for any number of sites

_ROWS_IN_BATCH = 15 * 16  # which a counter of eight digits can hold, beside a remainder below 16

_FourDigits: TypeAlias = tuple[Vector, Vector, Vector, Vector]  # of a counter for each run, the lowest first


@inlined
def runs_holding(planes: Bits, depth: int, row: int, state: int) -> Vector:
    """Return the runs of a deck in which this row holds ``state``."""
    runs = words(-1)
    for digit in range(depth):
        invert = (state >> digit & 1) - 1  # all ones where the state's digit is 0
        runs = runs & (load(planes, (row * depth + digit) * WORDS) ^ invert)
    return runs


@on_demand
def fill_counters(planes: Bits, depth: int, digits: Bits) -> int:
    """Count each species in the counters ``digits`` (species, digit), and return how many digits they use.

    A batch of rows is counted for every species while it is in the cache.
    """
    rows, used_digits = len(planes) // depth, 8
    while rows >> used_digits:
        used_digits += 1
    for species in range(len(digits)):
        for digit in range(used_digits):
            store(digits[species], digit * WORDS, words(0))
    for first in range(0, rows, _ROWS_IN_BATCH):
        batch = first, min(rows, first + _ROWS_IN_BATCH)
        for species in range(len(digits)):
            if depth != 2:
                _count_batch(planes, depth, batch, species + 1, digits[species], used_digits)
            elif species == 0:  # with constants, one instruction finds the lanes that hold a state
                _count_batch(planes, 2, batch, 1, digits[0], used_digits)
            elif species == 1:
                _count_batch(planes, 2, batch, 2, digits[1], used_digits)
            else:
                _count_batch(planes, 2, batch, 3, digits[2], used_digits)
    return used_digits


@on_demand
def count_in_deck(planes: Bits, depth: int, digits: Bits, counts: NDArray[np.uint32], deck: int) -> None:
    """Write to ``counts`` (species, slot) how many rows hold each species, in each run of a deck."""
    used_digits = fill_counters(planes, depth, digits)
    for species in range(len(counts)):
        of_deck = counts[species, deck * DECK :]
        for run in range(DECK):
            of_deck[run] = 0
        for digit in range(used_digits):
            for word in range(WORDS):
                bits = digits[species, digit, word]
                for bit in range(64):
                    of_deck[64 * word + bit] |= (bits >> uint64(bit) & uint64(1)) << uint64(digit)


@inlined
def _count_batch(
    planes: Bits, depth: int, batch: tuple[int, int], state: int, digits: Bits, used_digits: int
) -> None:
    """Add the rows of a batch that hold ``state`` to a counter.

    Its four lowest digits stay in registers, and take 16 rows in 15 full adders, as in Harley and Seal's
    population count. What they carry is gathered in four more, and added to the rest at the end.
    """
    (first, stop), whole_stop = batch, batch[1] - (batch[1] - batch[0]) % 16
    ones, twos, fours = load(digits, 0), load(digits, WORDS), load(digits, 2 * WORDS)
    eights, carried = load(digits, 3 * WORDS), (words(0), words(0), words(0), words(0))
    for row in range(first, whole_stop, 16):
        ones, twos, fours, one_carry = _add_eight_rows(planes, depth, row, state, (ones, twos, fours))
        ones, twos, fours, other_carry = _add_eight_rows(planes, depth, row + 8, state, (ones, twos, fours))
        eights, carry = _full_adder(eights, one_carry, other_carry)
        carried, _ = _incremented(carried, carry)
    lowest = ones, twos, fours, eights
    for row in range(whole_stop, stop):
        lowest, carry = _incremented(lowest, runs_holding(planes, depth, row, state))
        carried, _ = _incremented(carried, carry)
    for digit in range(4):
        store(digits, digit * WORDS, lowest[digit])
    carry = words(0)
    for digit in range(4, used_digits):
        total, carry = _full_adder(load(digits, digit * WORDS), carried[0], carry)
        store(digits, digit * WORDS, total)
        carried = carried[1], carried[2], carried[3], words(0)


@inlined
def _add_eight_rows(
    planes: Bits, depth: int, row: int, state: int, digits: tuple[Vector, Vector, Vector]
) -> _FourDigits:
    """Return three digits after adding the rows from ``row`` on that hold ``state``, and their carry."""
    ones, twos, fours = digits
    ones, twos, one_carry = _add_four_rows(planes, depth, row, state, ones, twos)
    ones, twos, other_carry = _add_four_rows(planes, depth, row + 4, state, ones, twos)
    fours, carry = _full_adder(fours, one_carry, other_carry)
    return ones, twos, fours, carry


@inlined
def _add_four_rows(
    planes: Bits, depth: int, row: int, state: int, ones: Vector, twos: Vector
) -> tuple[Vector, Vector, Vector]:
    """Return two digits after adding the rows from ``row`` on that hold ``state``, and their carry."""
    prefetch(planes, (row + _ROWS_IN_BATCH + state % 4) * depth * WORDS)  # the species share the next batch
    first, second = runs_holding(planes, depth, row, state), runs_holding(planes, depth, row + 1, state)
    ones, one_carry = _full_adder(ones, first, second)
    third, fourth = runs_holding(planes, depth, row + 2, state), runs_holding(planes, depth, row + 3, state)
    ones, other_carry = _full_adder(ones, third, fourth)
    twos, carry = _full_adder(twos, one_carry, other_carry)
    return ones, twos, carry


@inlined
def _full_adder(digit: Vector, one: Vector, other: Vector) -> tuple[Vector, Vector]:
    """Return a digit after adding two bits to it, and its carry."""
    differ = one ^ other
    return digit ^ differ, (one & other) | (digit & differ)


@inlined
def _incremented(digits: _FourDigits, runs: Vector) -> tuple[_FourDigits, Vector]:
    """Return a counter after adding 1 in these runs, and its carry."""
    ones, twos, fours, eights = digits
    to_twos = ones & runs
    to_fours = twos & to_twos
    to_eights = fours & to_fours
    return (ones ^ runs, twos ^ to_twos, fours ^ to_fours, eights ^ to_eights), eights & to_eights
