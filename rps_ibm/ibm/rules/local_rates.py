"""Rates that depend on a field or on the neighbourhood, as short programs that a kernel interprets.

So no rule is ever compiled. What depends on parameters alone is worked out beforehand.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Flags, Floats
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._tally import count_state
from rps_ibm.ibm.stream.geometry import WELL_MIXED, Geometry, row_of
from rps_ibm.model import TIE, Formula, Transitions, evaluate, leaves
from rps_ibm.space import Space, fields_of

_CODES = ("near", "name", "*", "/", "**", "min", "max", "exp", "+", "-", "<", "<=", "==")
_NEAR, _FIELD, _MULTIPLY, _DIVIDE, _POWER, _MIN, _MAX, _EXP, _ADD, _SUBTRACT, _LESS, _AT_MOST, _EQUAL = range(
    13
)

# Rows of the registers: a value, the lowest and highest that it can be, and the largest term of its sum.
_VALUE, _LOWEST, _HIGHEST, _LARGEST_TERM = range(4)
_MOST_FIELDS_AT_CORNERS = 4


class Program(NamedTuple):
    """Instruction i writes register i. The constants follow, in reverse, at the registers' end.

    An instruction holds its operation; two registers, or a state or a field; and whether its value is
    *multilinear*: linear in the neighbours' shares, and in each field, while the others are held fixed.
    """

    first: NDArray[np.uint32]  # by formula: its first instruction
    code: NDArray[np.uint32]  # (instruction, 4)
    constants: Floats  # (point, constant)
    fields: Floats  # (2 + place, field): the lowest, the highest, and each place's
    has_lone_sites: bool  # at which every share is 0


def program_of(table: Transitions, space: Space, has_lone_sites: bool) -> Program:
    """Return the program that computes the table's local rates on this space."""
    code: list[tuple[int, int, int, bool]] = []
    constants: list[Floats] = []
    points, fields = len(table.start), table.fields

    def add_constant(values: Floats) -> int:
        constants.append(np.broadcast_to(values, points))
        return -len(constants)

    def add_instruction(operation: str, left: int, right: int, is_multilinear: bool) -> int:
        code.append((_CODES.index(operation), left, right, is_multilinear))
        return len(code) - 1

    def variables_in(formula: Formula) -> set[str]:
        used = set(leaves(formula, "name")).intersection(fields)
        return used | {"near"} if list(leaves(formula, "near")) else used

    def add_formula(formula: Formula) -> int:
        operation = formula[0]
        if not variables_in(formula):
            return add_constant(evaluate(formula, table.parameters))
        if operation == "near":
            return add_instruction(operation, formula[1], 0, True)
        if operation == "name":
            are_few = len(fields) <= _MOST_FIELDS_AT_CORNERS
            return add_instruction(operation, fields.index(formula[1]), 0, are_few)
        left, right = add_formula(formula[1]), add_formula(formula[2])
        stays_multilinear = (
            operation in ("+", "-")
            or (operation == "*" and not variables_in(formula[1]) & variables_in(formula[2]))
            or (operation == "/" and not variables_in(formula[2]))
        )
        are_multilinear = all(register < 0 or code[register][3] for register in (left, right))
        return add_instruction(operation, left, right, stays_multilinear and are_multilinear)

    first = [0]
    for formula in table.formulas:
        result = add_formula(formula)
        if table.time_unit is not None:
            add_instruction("*", result, add_constant(table.time_unit), False)
        first.append(len(code))
    instructions = np.array(code, dtype=np.int64).reshape(-1, 4)
    instructions[instructions < 0] += len(code) + len(constants)
    given = fields_of(space) if fields else {}
    columns = [np.r_[given[name].min(), given[name].max(), given[name]] for name in fields]
    return Program(
        np.array(first, dtype=np.uint32),
        instructions.astype(np.uint32),
        np.stack(constants[::-1], axis=1) if constants else np.zeros((points, 0)),
        np.stack(columns, axis=1) if columns else np.zeros((2, 0)),
        has_lone_sites,
    )


def new_registers(program: Program) -> Floats:
    """Return the scratch space in which the program runs."""
    return np.zeros((4, len(program.code) + program.constants.shape[1]))


@inlined
def load_constants(program: Program, point: int, registers: Floats) -> None:
    """Write the constants of one parameter point to the registers."""
    for place in range(program.constants.shape[1]):
        for row in range(_LARGEST_TERM):
            registers[row, len(program.code) + place] = program.constants[point, place]


@inlined
def local_rate(space: Geometry, program: Program, formula: int, work: Any, cells: Cells, site: int) -> float:
    """Return the formula's value at a site."""
    value, registers = 0.0, work.registers
    for at in range(uint64(program.first[uint64(formula)]), uint64(program.first[uint64(formula + 1)])):
        operation, left, right = program.code[at, 0], program.code[at, 1], program.code[at, 2]
        if operation == _NEAR:
            value = _near(space, work.counts, cells, site, left)
        elif operation == _FIELD:
            place = site if space.deme_size == 1 else site // space.deme_size
            value = program.fields[uint64(2 + place), left]
        else:
            value = _computed(operation, left, right, at, registers)
        registers[_VALUE, at] = value
    return value


@inlined
def _computed(operation: int, left: int, right: int, at: int, registers: Floats) -> float:
    """Return the result of the operation at ``at`` on two registers. A sum also notes its largest term."""
    a, b = registers[_VALUE, left], registers[_VALUE, right]
    if operation == _MULTIPLY:
        return a * b
    largest = max(abs(a), abs(b), registers[_LARGEST_TERM, left], registers[_LARGEST_TERM, right])
    if _ADD <= operation <= _SUBTRACT:
        registers[_LARGEST_TERM, at] = largest
        return _sum(a, b if operation == _ADD else -b, largest)
    return _applied(operation, a, b, largest)


@inlined
def _sum(left: float, right: float, largest_term: float) -> float:
    total = left + right
    return 0.0 if abs(total) < TIE * largest_term else total


@subroutine
def _applied(operation: int, left: float, right: float, largest_term: float) -> float:
    """Return the result of an operation on two numbers, as `evaluate` gives it."""
    if _ADD <= operation <= _SUBTRACT:
        return _sum(left, right if operation == _ADD else -right, largest_term)
    if operation == _MULTIPLY:
        return left * right
    if operation == _DIVIDE:
        return left / right
    if operation == _POWER:
        return math.pow(left, right)
    if operation == _EXP:
        return math.exp(left)
    if _MIN <= operation <= _MAX:
        return np.minimum(left, right) if operation == _MIN else np.maximum(left, right)
    if left == right or _sum(left, -right, largest_term) == 0:
        return 0.0 if operation == _LESS else 1.0
    return 1.0 if left < right and operation != _EQUAL else 0.0


@inlined
def _near(space: Geometry, counts: NDArray[np.int64], cells: Cells, site: int, state: int) -> float:
    if space.deme_size > 1:
        first = site - site % space.deme_size
        held = count_state(cells, first, first + space.deme_size, state)
        return (held - (cells[site] == state)) / (space.deme_size - 1)
    if space.kind == WELL_MIXED:
        return (counts[state] - (cells[site] == state)) / (space.sites - 1)
    first, count = row_of(space, site)
    if len(space.shares):
        share = below = 0.0
        for entry in range(first, first + count):
            share += (space.shares[entry] - below) * (cells[uint64(site + space.listed[entry])] == state)
            below = space.shares[entry]
        return share
    held = 0
    for entry in range(first, first + count):
        held += cells[uint64(site + space.listed[entry])] == state
    return held / max(np.int64(count), 1)


@on_demand
def highest_rate(program: Program, formula: int, registers: Floats, can_be_near: Flags) -> float:
    """Return a bound on the rate over all sites, and all neighbourhoods of the states that ``can_be_near``.

    A multilinear value is bounded exactly, since it has its extremes at the corners: where all neighbours
    hold one state, and each field is at an end of its range. Interval arithmetic bounds the rest.
    """
    instructions = range(program.first[formula], program.first[formula + 1])
    for at in instructions:
        registers[_LOWEST, at], registers[_HIGHEST, at] = math.inf, -math.inf
    states, fields = len(can_be_near), min(program.fields.shape[1], _MOST_FIELDS_AT_CORNERS)
    for state in range(states + program.has_lone_sites):  # the last of these stands for no neighbours
        if state < states and not can_be_near[state]:
            continue
        for ends in range(1 << fields):
            for at in instructions:
                operation, left, right = program.code[at, 0], program.code[at, 1], program.code[at, 2]
                if not program.code[at, 3]:
                    continue
                if operation == _NEAR:
                    value = 1.0 if left == state else 0.0
                elif operation == _FIELD:
                    value = program.fields[ends >> np.int64(left) & 1, left]
                else:
                    value = _computed(operation, left, right, at, registers)
                registers[_VALUE, at] = value
                registers[_LOWEST, at] = min(registers[_LOWEST, at], value if value == value else -math.inf)
                registers[_HIGHEST, at] = max(registers[_HIGHEST, at], value if value == value else math.inf)
    for at in instructions:
        if not program.code[at, 3]:
            _bound(program, at, registers, program.fields)
    return registers[_HIGHEST, program.first[formula + 1] - 1]


@on_demand
def highest_rate_here(program: Program, formula: int, registers: Floats, ranges: Floats) -> float:
    """Return a bound on the rate for fields in ``ranges``, in the neighbourhood of the last `local_rate`."""
    for at in range(program.first[formula], program.first[formula + 1]):
        if program.code[at, 0] == _NEAR:
            registers[_LOWEST, at] = registers[_HIGHEST, at] = registers[_VALUE, at]
        else:
            _bound(program, at, registers, ranges)
    return registers[_HIGHEST, program.first[formula + 1] - 1]


@inlined
def lowest_rate(program: Program, formula: int, registers: Floats) -> float:
    """Return the lower bound that goes with the last `highest_rate` or `highest_rate_here`."""
    return registers[_LOWEST, program.first[formula + 1] - 1]


@subroutine
def _bound(program: Program, at: int, registers: Floats, ranges: Floats) -> None:
    """Write the bounds of an instruction from those of its operands, or from the ``ranges`` of its field."""
    operation, left, right = program.code[at, 0], program.code[at, 1], program.code[at, 2]
    if operation == _FIELD:
        low, high = ranges[0, left], ranges[1, left]
    else:
        a, b = registers[_LOWEST, left], registers[_HIGHEST, left]
        c, d = registers[_LOWEST, right], registers[_HIGHEST, right]
        largest = max(registers[_LARGEST_TERM, left], registers[_LARGEST_TERM, right])
        low, high = _interval(operation, a, b, c, d, largest)
        if _ADD <= operation <= _SUBTRACT:
            registers[_LARGEST_TERM, at] = max(abs(a), abs(b), abs(c), abs(d), largest)
    registers[_LOWEST, at], registers[_HIGHEST, at] = low, high


@inlined
def _interval(
    operation: int, a: float, b: float, c: float, d: float, largest_term: float
) -> tuple[float, float]:
    """Return the range of an operation on [a, b] and [c, d], whose sums have terms up to ``largest_term``."""
    if operation == _EQUAL:
        gap = _sum(max(a, c), -min(b, d), max(abs(a), abs(b), abs(c), abs(d), largest_term))
        is_one_value = a == b and c == d and _applied(_EQUAL, a, c, max(abs(a), abs(c))) == 1
        return 1.0 if is_one_value else 0.0, 0.0 if gap > 0 else 1.0
    if (operation == _MULTIPLY and (a == b == 0 or c == d == 0)) or (operation == _DIVIDE and a == b == 0):
        return 0.0, 0.0
    if (operation == _DIVIDE and c <= 0 <= d) or (operation == _POWER and a < 0):
        return -math.inf, math.inf
    # The rest have their extremes at the corners, with the narrowest or the widest margin for a tie.
    low, high = math.inf, -math.inf
    for corner in range(8):
        left, right = b if corner & 1 else a, d if corner & 2 else c
        value = _applied(
            operation, left, right, max(abs(left), abs(right), largest_term if corner & 4 else 0.0)
        )
        if math.isnan(value):
            return -math.inf, math.inf
        low, high = min(low, value), max(high, value)
    return low, high
