"""Evaluate a local rate at a site, by interpreting its `Program`.

The arithmetic is that of the model's `evaluate`, with its rule on rounding: a sum that is tiny beside its
largest term is 0, and two values whose difference is 0 in that sense are equal.
"""

from __future__ import annotations

import math

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm.ibm._tally import count_state
from rps_ibm.ibm.rules.program import (
    ADD,
    DIVIDE,
    EQUAL,
    EXP,
    FIELD,
    LARGEST_TERM,
    LEFT,
    LESS,
    MAX,
    MIN,
    MULTIPLY,
    NEAR,
    OPERATION,
    POWER,
    RANGE_ROWS,
    RIGHT,
    SUBTRACT,
    VALUE,
    Program,
)
from rps_ibm.ibm.rules.system import Workspace
from rps_ibm.ibm.stream.geometry import WELL_MIXED, Geometry, neighbour_span
from rps_ibm.model import TIE


@inlined
def local_rate(
    space: Geometry, program: Program, formula: int, work: Workspace, cells: Cells, site: int
) -> float:
    """Return the formula's value at a site. Those of its instructions stay in the registers."""
    value, registers = 0.0, work.registers
    for at in range(uint64(program.first[uint64(formula)]), uint64(program.first[uint64(formula + 1)])):
        operation, left, right = instruction_at(program, at)
        if operation == NEAR:
            value = _share_near(space, work.counts, cells, site, left)
        elif operation == FIELD:
            place = site if space.deme_size == 1 else site // space.deme_size
            value = program.fields[uint64(RANGE_ROWS + place), left]
        else:
            value = execute(operation, left, right, at, registers)
        registers[VALUE, at] = value
    return value


@inlined
def instruction_at(program: Program, at: int) -> tuple[int, int, int]:
    """Return an instruction's operation and its two operands."""
    return program.code[at, OPERATION], program.code[at, LEFT], program.code[at, RIGHT]


@inlined
def execute(operation: int, left: int, right: int, at: int, registers: Floats) -> float:
    """Return the result of instruction ``at`` on two registers. A sum also notes its largest term.

    Products and sums, which are the commonest, are done here without a call.
    """
    a, b = registers[VALUE, left], registers[VALUE, right]
    if operation == MULTIPLY:
        return a * b
    largest = max(abs(a), abs(b), registers[LARGEST_TERM, left], registers[LARGEST_TERM, right])
    if ADD <= operation <= SUBTRACT:
        registers[LARGEST_TERM, at] = largest
        return rounded_sum(a, b if operation == ADD else -b, largest)
    return result_of(operation, a, b, largest)


@subroutine
def result_of(operation: int, left: float, right: float, largest_term: float) -> float:
    """Return the result of an operation on two numbers. A comparison gives 1 or 0."""
    if ADD <= operation <= SUBTRACT:
        return rounded_sum(left, right if operation == ADD else -right, largest_term)
    if operation == MULTIPLY:
        return left * right
    if operation == DIVIDE:
        return left / right
    if operation == POWER:
        return math.pow(left, right)
    if operation == EXP:
        return math.exp(left)
    if MIN <= operation <= MAX:
        return np.minimum(left, right) if operation == MIN else np.maximum(left, right)
    if LESS <= operation <= EQUAL:
        if left == right or rounded_sum(left, -right, largest_term) == 0:
            return 0.0 if operation == LESS else 1.0
        return 1.0 if left < right and operation != EQUAL else 0.0
    return math.nan  # for an operation that is missing here, which so stops the run as a BAD_RATE


@inlined
def rounded_sum(left: float, right: float, largest_term: float) -> float:
    """Return the sum, or 0 if it is no more than the rounding error of terms up to ``largest_term``."""
    total = left + right
    return 0.0 if abs(total) < TIE * largest_term else total


@inlined
def _share_near(space: Geometry, counts: NDArray[np.int64], cells: Cells, site: int, state: int) -> float:
    """Return the share of a site's neighbours that hold ``state``. In demes they are the rest of its deme."""
    if space.deme_size > 1:
        first = site - site % space.deme_size
        held = count_state(cells, first, first + space.deme_size, state)
        return (held - (cells[site] == state)) / (space.deme_size - 1)
    if space.kind == WELL_MIXED:
        return (counts[state] - (cells[site] == state)) / (space.sites - 1)
    first, count = neighbour_span(space, site)
    if len(space.cumulative_weights):
        share = weight_so_far = 0.0
        for entry in range(first, first + count):
            weight = space.cumulative_weights[entry] - weight_so_far
            share += weight * (cells[uint64(site + space.neighbour_offsets[entry])] == state)
            weight_so_far = space.cumulative_weights[entry]
        return share
    held = 0
    for entry in range(first, first + count):
        held += cells[uint64(site + space.neighbour_offsets[entry])] == state
    return held / max(np.int64(count), 1)
