"""The arithmetic of a rate: read against a list of what is allowed, and never executed as text."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import unknown
from rps_ibm.model._tokens import Words

# ("number", 0.5), ("name", "mu"), ("near", state), or (one of OPERATIONS, left, right).
Formula: TypeAlias = tuple[Any, ...]
Values: TypeAlias = Any  # a number or an array of any shape, whichever went in
Shares: TypeAlias = Mapping[Any, Values] | Floats  # of the neighbourhood, by state

MAX_DEPTH = 30
# Two values are equal if they differ by less than this share of the largest term in their sums. So 1/6 + 1/3
# + 1/2 is not below 1, in whatever order it is added up.
TIE = 1e-12
_FUNCTIONS_OF_ONE: dict[str, Callable[[Values], Values]] = {"exp": np.exp}
# The operations on two values, other than the sums and comparisons, which forgive rounding.
_EXACT_OPERATIONS: dict[str, Callable[[Values, Values], Values]] = {
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "min": np.minimum,
    "max": np.maximum,
}
OPERATIONS = ("+", "-", *_EXACT_OPERATIONS, *_FUNCTIONS_OF_ONE, "<", "<=", "==")
_FUNCTIONS = ("near", "min", "max", *_FUNCTIONS_OF_ONE)
# These cannot name a parameter or a field. Add no new function here: saved models may use its name for one.
RESERVED_FUNCTIONS = ("near", "min", "max", "exp")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_ZERO, _ONE = ("number", 0.0), ("number", 1.0)


class FormulaReader:
    """Reads a formula by recursive descent, with a method for each level of precedence.

    ``state`` reads a state from the words, and ``index`` the rest of a name such as ``mu[A]``.
    """

    def __init__(self, words: Words, state: Callable[[], int | str], index: Callable[[], str]) -> None:
        self._words, self._state, self._index = words, state, index

    def whole(self) -> Formula:
        """Return the formula that fills the rest of the line."""
        formula = self._comparison(0)
        if self._words.peek() == ",":
            raise self._words.line.unreadable("a comma cannot stand here, and numbers have a decimal point")
        if not self._words.ended:
            raise self._words.expected("an operator, such as *,")
        return formula

    def _comparison(self, depth: int) -> Formula:
        left = self._sum(depth)
        if not (sign := self._words.skip(*_COMPARISONS)):
            return left
        right = self._sum(depth)
        if self._words.peek() in _COMPARISONS:
            raise self._words.line.error("comparisons cannot be chained: write (a < b) * (b < c)")
        if sign == "!=":
            return ("-", _ONE, ("==", left, right))
        if sign in (">", ">="):
            return (sign.replace(">", "<"), right, left)
        return (sign, left, right)

    def _sum(self, depth: int) -> Formula:
        formula = self._product(depth)
        while sign := self._words.skip("+", "-"):
            formula = (sign, formula, self._product(depth))
        return formula

    def _product(self, depth: int) -> Formula:
        formula = self._power(depth)
        while sign := self._words.skip("*", "/"):
            formula = (sign, formula, self._power(depth))
        return formula

    def _power(self, depth: int) -> Formula:
        if depth > MAX_DEPTH:
            raise self._words.line.error(f"the rate is nested more than {MAX_DEPTH} deep")
        if sign := self._words.skip("+", "-"):
            return (sign, _ZERO, self._power(depth + 1))
        base = self._atom(depth + 1)
        return ("**", base, self._power(depth + 1)) if self._words.skip("**", "^") else base

    def _atom(self, depth: int) -> Formula:
        words, wanted = self._words, "a number or a name"
        if words.skip("("):
            formula = self._comparison(depth)
            words.require(")")
            return formula
        word = words.take(wanted)
        if word.kind == "number":
            return ("number", float(word.text))
        if word.kind != "name":
            words.at -= 1
            raise words.expected(wanted)
        if words.skip("("):
            return self._call(word.text, depth)
        if word.text in RESERVED_FUNCTIONS:
            raise words.expected("'('")
        return ("name", word.text + self._index())

    def _call(self, name: str, depth: int) -> Formula:
        words = self._words
        if name not in _FUNCTIONS:
            raise words.line.unreadable(unknown("function", name, _FUNCTIONS))
        arguments: list[Formula] = []
        while not arguments or words.skip(","):
            arguments.append(("near", self._state()) if name == "near" else self._comparison(depth))
        words.require(")")
        if name in _FUNCTIONS_OF_ONE:
            if len(arguments) != 1:
                raise words.line.error(f"{name} takes one value")
            return (name, arguments[0], _ZERO)  # every operation has two operands
        if name != "near" and len(arguments) == 1:
            raise words.line.error(f"{name} takes two values or more")
        operation = "+" if name == "near" else name
        return functools.reduce(lambda left, right: (operation, left, right), arguments)


def leaves(formula: Formula, kind: str) -> Iterator[Any]:
    """Yield the names in a formula if ``kind`` is "name", or the states that it counts if that is "near"."""
    if formula[0] == kind:
        yield formula[1]
    elif formula[0] in OPERATIONS:
        for part in formula[1:]:
            yield from leaves(part, kind)


def counts_neighbours(formula: Formula) -> bool:
    """Return whether a formula uses ``near``."""
    return next(leaves(formula, "near"), None) is not None


def with_states(formula: Formula, states: Mapping[str, int]) -> Formula:
    """Return the formula with ``states`` in place of the variables, such as ``?x``, that ``near`` names."""
    if formula[0] in OPERATIONS:
        return (formula[0], *(with_states(part, states) for part in formula[1:]))
    return ("near", states.get(formula[1], formula[1])) if formula[0] == "near" else formula


def evaluate(formula: Formula, names: Mapping[str, Values], near: Shares | None = None) -> Values:
    """Return the formula's value. Arrays are broadcast, and what has no value is NaN or infinite.

    ``near`` is indexed by state. Sums and comparisons forgive rounding: see `TIE`.
    """

    def value_and_largest_term(part: Formula) -> tuple[Values, Values]:
        if part[0] == "number":
            return part[1], 0.0
        if part[0] == "name":
            return names[part[1]], 0.0
        if part[0] == "near":
            assert near is not None
            return near[part[1]], 0.0
        (left, left_term), (right, right_term) = map(value_and_largest_term, part[1:])
        if part[0] in _FUNCTIONS_OF_ONE:
            return _FUNCTIONS_OF_ONE[part[0]](left), 0.0
        if part[0] in _EXACT_OPERATIONS:
            return _EXACT_OPERATIONS[part[0]](left, right), 0.0
        largest = np.maximum(np.maximum(abs(left), abs(right)), np.maximum(left_term, right_term))
        total = np.add(left, right) if part[0] == "+" else np.subtract(left, right)
        is_tie = abs(total) < TIE * largest
        if part[0] in ("+", "-"):
            return total * ~is_tie, largest  # 0 where the terms cancel
        is_equal = is_tie | np.equal(left, right)
        is_less = np.less(left, right) & ~is_equal
        return {"<": is_less, "<=": is_less | is_equal, "==": is_equal}[part[0]] * 1.0, 0.0

    with np.errstate(all="ignore"):
        return value_and_largest_term(formula)[0]
