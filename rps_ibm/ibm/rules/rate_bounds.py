"""Bound a local rate over many neighbourhoods and values of the fields at once.

The stop rules ask whether a rate can be above 0, or always is. The look-up table asks which draws a rate can
decide. A bound may be too wide, which costs time or leaves a doubt, but is never too narrow.

A multilinear value is bounded exactly, since it has its extremes at the *corners*: where all neighbours hold
one state, and each field is at an end of its range. That is how ``1 - near(A) - near(B)`` is known to be 0
among A and B. Interval arithmetic bounds the rest.
"""

from __future__ import annotations

import math

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm.rules.local_rates import execute, instruction_at, result_of, rounded_sum
from rps_ibm.ibm.rules.program import (
    ADD,
    AT_MOST,
    DIVIDE,
    EQUAL,
    EXP,
    FIELD,
    HIGHEST,
    IS_MULTILINEAR,
    LARGEST_TERM,
    LESS,
    LOWEST,
    MAX,
    MIN,
    MOST_FIELDS_AT_CORNERS,
    MULTIPLY,
    NEAR,
    OPERATION,
    POWER,
    SUBTRACT,
    VALUE,
    Program,
)

# The operations that are monotone in each operand, but for the cases that `_interval` sets apart.
_MONOTONE = (MULTIPLY, DIVIDE, POWER, MIN, MAX, ADD, SUBTRACT, LESS, AT_MOST, EXP)


@on_demand
def highest_rate(program: Program, formula: int, registers: Floats, can_be_near: Flags) -> float:
    """Return an upper bound over all sites, and all neighbourhoods of the states that ``can_be_near``."""
    instructions = range(program.first[formula], program.first[formula + 1])
    for at in instructions:
        registers[LOWEST, at], registers[HIGHEST, at] = math.inf, -math.inf
    states, fields = len(can_be_near), min(program.fields.shape[1], MOST_FIELDS_AT_CORNERS)
    for state in range(states + program.has_lone_sites):  # one past the states stands for no neighbours
        if state == states or can_be_near[state]:
            for field_ends in range(1 << fields):
                _include_corner(program, formula, registers, state, field_ends)
    for at in instructions:
        if not program.code[at, IS_MULTILINEAR]:
            _bound_instruction(program, at, registers, program.fields)
    return registers[HIGHEST, program.first[formula + 1] - 1]


@on_demand
def highest_rate_here(program: Program, formula: int, registers: Floats, field_ranges: Floats) -> float:
    """Return an upper bound for fields in ``field_ranges``, in the neighbourhood of the last `local_rate`."""
    for at in range(program.first[formula], program.first[formula + 1]):
        if program.code[at, OPERATION] == NEAR:
            registers[LOWEST, at] = registers[HIGHEST, at] = registers[VALUE, at]
        else:
            _bound_instruction(program, at, registers, field_ranges)
    return registers[HIGHEST, program.first[formula + 1] - 1]


@inlined
def lowest_rate(program: Program, formula: int, registers: Floats) -> float:
    """Return the lower bound that goes with the last `highest_rate` or `highest_rate_here`."""
    return registers[LOWEST, program.first[formula + 1] - 1]


@inlined
def _include_corner(program: Program, formula: int, registers: Floats, state: int, field_ends: int) -> None:
    """Widen the bounds of the multilinear instructions to include their values at one corner.

    There all neighbours hold ``state``, and ``field_ends`` has a bit set for each field at its highest.
    """
    for at in range(program.first[formula], program.first[formula + 1]):
        if not program.code[at, IS_MULTILINEAR]:
            continue
        operation, left, right = instruction_at(program, at)
        if operation == NEAR:
            value = 1.0 if left == state else 0.0
        elif operation == FIELD:
            value = program.fields[field_ends >> np.int64(left) & 1, left]
        else:
            value = execute(operation, left, right, at, registers)
        registers[VALUE, at] = value
        registers[LOWEST, at] = min(registers[LOWEST, at], -math.inf if math.isnan(value) else value)
        registers[HIGHEST, at] = max(registers[HIGHEST, at], math.inf if math.isnan(value) else value)


@subroutine
def _bound_instruction(program: Program, at: int, registers: Floats, field_ranges: Floats) -> None:
    """Write the bounds of an instruction from those of its operands, or from the range of its field."""
    operation, left, right = instruction_at(program, at)
    if operation == FIELD:
        low, high = field_ranges[0, left], field_ranges[1, left]
    else:
        a, b = registers[LOWEST, left], registers[HIGHEST, left]
        c, d = registers[LOWEST, right], registers[HIGHEST, right]
        largest = max(registers[LARGEST_TERM, left], registers[LARGEST_TERM, right])
        low, high = _interval(operation, a, b, c, d, largest)
        if ADD <= operation <= SUBTRACT:
            registers[LARGEST_TERM, at] = max(abs(a), abs(b), abs(c), abs(d), largest)
    registers[LOWEST, at], registers[HIGHEST, at] = low, high


@inlined
def _interval(
    operation: int, a: float, b: float, c: float, d: float, largest_term: float
) -> tuple[float, float]:
    """Return the range of an operation on [a, b] and [c, d], whose sums have terms up to ``largest_term``."""
    if operation == EQUAL:
        gap = rounded_sum(max(a, c), -min(b, d), max(abs(a), abs(b), abs(c), abs(d), largest_term))
        is_always_equal = a == b and c == d and result_of(EQUAL, a, c, max(abs(a), abs(c))) == 1
        return 1.0 if is_always_equal else 0.0, 0.0 if gap > 0 else 1.0
    if (operation == MULTIPLY and (a == b == 0 or c == d == 0)) or (operation == DIVIDE and a == b == 0):
        return 0.0, 0.0
    if (operation == DIVIDE and c <= 0 <= d) or (operation == POWER and a < 0):
        return -math.inf, math.inf
    if operation not in _MONOTONE and not (a == b and c == d):
        return -math.inf, math.inf
    # The rest have their extremes at the operands' ends, with the narrowest or the widest margin for a tie.
    low, high = math.inf, -math.inf
    for case in range(8):
        left, right = b if case & 1 else a, d if case & 2 else c
        largest = max(abs(left), abs(right), largest_term if case & 4 else 0.0)
        value = result_of(operation, left, right, largest)
        if math.isnan(value):
            return -math.inf, math.inf
        low, high = min(low, value), max(high, value)
    return low, high
