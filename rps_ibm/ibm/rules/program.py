"""Translate local rates, which depend on a field or on the neighbourhood, into programs for the kernels.

A kernel interprets the program, so no rule is ever compiled. Whatever depends on parameters alone is worked
out here, once for each parameter point. For example, ``death + toxin * near(C)`` becomes::

    register 0 = NEAR C
    register 1 = MULTIPLY register 3, register 0
    register 2 = ADD register 4, register 1

with ``toxin`` and ``death`` loaded into the last registers, here 3 and 4.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.jit import inlined
from rps_ibm.model import Formula, Transitions, counts_neighbours, evaluate, leaves
from rps_ibm.space import Space

# The operations of a `Formula`, and their numbers in a program. The functions of one value come last.
_OPERATIONS = ("near", "name", "*", "/", "**", "min", "max", "+", "-", "<", "<=", "==", "exp")
NEAR, FIELD, MULTIPLY, DIVIDE, POWER, MIN, MAX, ADD, SUBTRACT, LESS, AT_MOST, EQUAL = range(12)
EXP = _OPERATIONS.index("exp")

# The columns of an instruction. LEFT and RIGHT are registers, but LEFT is a state for NEAR and a field for
# FIELD. A value is *multilinear* if it is linear in the neighbours' shares, and in each field, while the
# others are held fixed: such a value can be bounded exactly.
OPERATION, LEFT, RIGHT, IS_MULTILINEAR = range(4)

# The rows of the registers: a value, the lowest and highest that it can be, and the largest term of its sum.
VALUE, LOWEST, HIGHEST, LARGEST_TERM = range(4)

RANGE_ROWS = 2  # of `Program.fields`, before those of the places
MOST_FIELDS_AT_CORNERS = 4  # more would make too many corners to try, so none then counts as multilinear


class Program(NamedTuple):
    """The instructions of all local rates of a table. Instruction i writes register i."""

    first: NDArray[np.uint32]  # by formula: its first instruction. Its last one gives its value.
    code: NDArray[np.uint32]  # (instruction, column)
    constants: Floats  # (point, constant): the registers after those of the instructions
    fields: Floats  # (2 + place, field): the lowest value, the highest, and each place's
    has_lone_sites: bool  # at which every share is 0


def program_of(table: Transitions, space: Space, has_lone_sites: bool) -> Program:
    """Return the program that computes the table's local rates on this space."""
    writer, first = _ProgramWriter(table), [0]
    for formula in table.formulas:
        rate = writer.add_formula(formula)
        if table.time_unit is not None:
            writer.add_instruction("*", rate, writer.add_constant(table.time_unit), is_multilinear=False)
        first.append(len(writer.code))
    code = np.array(writer.code, dtype=np.int64).reshape(-1, 4)
    code[code < 0] += len(writer.code) + len(writer.constants)
    constants = np.zeros((len(table.start), 0))
    if writer.constants:
        constants = np.stack(writer.constants[::-1], axis=1)
    return Program(
        first=np.array(first, dtype=np.uint32),
        code=code.astype(np.uint32),
        constants=constants,
        fields=_fields_with_ranges(space, table.fields),
        has_lone_sites=has_lone_sites,
    )


def new_registers(program: Program) -> Floats:
    """Return the scratch space in which the program runs, as (row, register)."""
    return np.zeros((4, len(program.code) + program.constants.shape[1]))


@inlined
def load_constants(program: Program, point: int, registers: Floats) -> None:
    """Write the constants of one parameter point to the registers."""
    for constant in range(program.constants.shape[1]):
        for row in (VALUE, LOWEST, HIGHEST):
            registers[row, len(program.code) + constant] = program.constants[point, constant]


class _ProgramWriter:
    """Collects instructions and constants. Each ``add_`` method returns the register of what it added.

    The number of instructions is not yet known, so constants count back from the end: -1, -2, ...
    """

    def __init__(self, table: Transitions) -> None:
        self.code: list[tuple[int, int, int, bool]] = []
        self.constants: list[Floats] = []
        self._table, self._fields = table, table.fields

    def add_constant(self, values: Floats) -> int:
        """Add a number, or one for each parameter point."""
        self.constants.append(np.broadcast_to(values, len(self._table.start)))
        return -len(self.constants)

    def add_instruction(self, operation: str, left: int, right: int, is_multilinear: bool) -> int:
        """Add one instruction."""
        self.code.append((_OPERATIONS.index(operation), left, right, is_multilinear))
        return len(self.code) - 1

    def add_formula(self, formula: Formula) -> int:
        """Add whatever computes a formula, operands first."""
        operation = formula[0]
        if not self._variables_in(formula):
            return self.add_constant(evaluate(formula, self._table.parameters))
        if operation == "near":
            return self.add_instruction(operation, formula[1], 0, is_multilinear=True)
        if operation == "name":
            are_few = len(self._fields) <= MOST_FIELDS_AT_CORNERS
            return self.add_instruction(operation, self._fields.index(formula[1]), 0, is_multilinear=are_few)
        left, right = self.add_formula(formula[1]), self.add_formula(formula[2])
        in_left, in_right = self._variables_in(formula[1]), self._variables_in(formula[2])
        stays_multilinear = (
            operation in ("+", "-")
            or (operation == "*" and not in_left & in_right)
            or (operation == "/" and not in_right)
        )
        are_multilinear = all(each < 0 or self.code[each][IS_MULTILINEAR] for each in (left, right))
        return self.add_instruction(operation, left, right, stays_multilinear and are_multilinear)

    def _variables_in(self, formula: Formula) -> set[str]:
        """Return the fields that a formula uses, and "near" if it uses any share of the neighbourhood."""
        fields = set(leaves(formula, "name")).intersection(self._fields)
        return fields | {"near"} if counts_neighbours(formula) else fields


def _fields_with_ranges(space: Space, names: tuple[str, ...]) -> Floats:
    """Return `Program.fields` for the fields with these names."""
    if not names:
        return np.zeros((RANGE_ROWS, 0))
    fields = space._habitable_fields()
    return np.stack([np.r_[fields[name].min(), fields[name].max(), fields[name]] for name in names], axis=1)
