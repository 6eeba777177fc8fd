"""One step of a table of transitions as logical operations on bit planes, written out as LLVM instructions.

A site changes in one of three ways: it copies its partner, it empties, or some digits of its state flip. For
each way, the runs in which it happens are those that hold one of certain pairs, and whose draw lies in a
certain interval. The new planes follow from these masks. Every operation is paid for at every step, so equal
tests are shared, and each is written in its shortest form.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Set
from typing import Literal, TypeAlias

from llvmlite import ir

ALWAYS, NEVER = -1, -2  # in place of a threshold that every draw is below, or none
VECTOR = ir.VectorType(ir.IntType(64), 4)

# The states a and b, their new states, and the numbers of the thresholds that bound the interval.
CircuitRow: TypeAlias = tuple[int, ...]
_Pairs: TypeAlias = frozenset[tuple[int, int]]
_Change: TypeAlias = Literal["copies", "empties"] | int  # a number has the digits that flip


class RunBits:
    """A bit for each run, whose operators write instructions. True and False, for all runs, need none."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value | bool) -> None:
        self._builder, self._value = builder, value

    @property
    def vector(self) -> ir.Value:
        """The bits as an LLVM value."""
        return VECTOR([-self._value] * 4) if isinstance(self._value, bool) else self._value

    def __and__(self, other: RunBits) -> RunBits:
        return self._combined(other, "and_", neutral=True)

    def __or__(self, other: RunBits) -> RunBits:
        return self._combined(other, "or_", neutral=False)

    def __xor__(self, other: RunBits) -> RunBits:
        return self._combined(other, "xor", neutral=False)

    def __invert__(self) -> RunBits:
        if isinstance(self._value, bool):
            return RunBits(self._builder, not self._value)
        return self ^ RunBits(self._builder, True)

    def _combined(self, other: RunBits, instruction: str, neutral: bool) -> RunBits:
        """Return the result of an instruction, without writing it if a constant operand decides it."""
        for one, rest in ((self, other), (other, self)):
            if one._value is neutral:
                return rest
            if one._value is (not neutral) and instruction != "xor":
                return one
        return RunBits(self._builder, getattr(self._builder, instruction)(self.vector, other.vector))


class PairTests:
    """Writes tests of the states of a step's pair. Side 0 is the picked site, and side 1 its partner.

    Args:
        states: How many there are.
        planes: Those of each side before the step.
        nobody: The bits of no run.
    """

    def __init__(self, states: int, planes: list[list[RunBits]], nobody: RunBits) -> None:
        self.states, self.planes, self._nobody = frozenset(range(states)), planes, nobody
        # A test that is asked for again is not written again.
        self._holds_state = functools.cache(self._write_state_test)
        self.holds_pair = functools.cache(self._write_pair_test)

    def is_among(self, pairs: _Pairs, excluded: Set[tuple[int, int]]) -> RunBits:
        """Return runs that include all with one of the ``pairs``, and none with an ``excluded`` one."""
        if not excluded:
            return ~self._nobody
        return self.holds_pair(pairs, frozenset(itertools.product(self.states, repeat=2)) - excluded)

    def _write_pair_test(self, pairs: _Pairs, harmless: _Pairs) -> RunBits:
        """Return the runs that hold one of the pairs, and ``harmless`` ones too if that shortens the test.

        The test is a union of terms "one side holds one of these states, and the other one of those". The
        terms are grouped by the side that needs fewer.
        """
        groupings = [self._terms(pairs, harmless, side) for side in range(2)]
        side = 0 if len(groupings[0]) <= len(groupings[1]) else 1
        return self._union(
            self._holds_state(side, frozenset(own)) & self._holds_state(1 - side, others)
            for others, own in groupings[side].items()
        )

    def _terms(self, pairs: _Pairs, harmless: _Pairs, side: int) -> dict[frozenset[int], set[int]]:
        """Return, for each set of states of the other side, the states of ``side`` that pair with it."""
        partners: dict[int, set[int]] = defaultdict(set)
        for pair in pairs:
            partners[pair[side]].add(pair[1 - side])
        terms: dict[frozenset[int], set[int]] = defaultdict(set)
        for state, others in partners.items():
            widened = others | {pair[1 - side] for pair in harmless if pair[side] == state}
            terms[frozenset(widened if widened == self.states else others)].add(state)  # all need no test
        return terms

    def _write_state_test(self, side: int, states: frozenset[int]) -> RunBits:
        """Return the runs in which a side holds one of the states."""
        if 2 * len(states) > len(self.states) and len(states) > 1:
            return ~self._holds_state(side, self.states - states)
        if len(states) != 1:
            return self._union(self._holds_state(side, frozenset([state])) for state in sorted(states))
        (state,) = states
        matches = (bits if state >> digit & 1 else ~bits for digit, bits in enumerate(self.planes[side]))
        return functools.reduce(operator.and_, matches)

    def _union(self, terms: Iterable[RunBits]) -> RunBits:
        """Return the runs that are in any of the terms."""
        return functools.reduce(operator.or_, terms, self._nobody)


class StepGates:
    """Writes the logic of one step. Side 0 is the picked site, and side 1 its partner.

    Args:
        pair: The tests of the pair before the step.
        rows: The transitions.
        below: Gives the runs whose draw is below a threshold.
    """

    def __init__(self, pair: PairTests, rows: Iterable[CircuitRow], below: Callable[[int], RunBits]) -> None:
        self._pair, self._rows, self._below = pair, rows, below
        self._is_between = functools.cache(lambda start, end: below(end) & ~below(start))

    def new_planes(self) -> list[list[RunBits]]:
        """Return the planes of each side after the step."""
        happens: dict[tuple[int, _Change], RunBits] = defaultdict(lambda: self._below(NEVER))
        for (side, change, start, end), pairs in self._pairs_by_change().items():
            holds_pair = self._pair.holds_pair(frozenset(pairs), self._unaffected_pairs(side, change))
            happens[side, change] |= holds_pair & self._is_between(start, end)

        old = self._pair.planes
        planes: list[list[RunBits]] = [[], []]
        for side in range(2):
            for digit, (own, other) in enumerate(zip(old[side], old[1 - side], strict=True)):
                bits = (own & ~happens[side, "empties"]) ^ ((own ^ other) & happens[side, "copies"])
                flips = [
                    runs
                    for (its_side, change), runs in happens.items()
                    if its_side == side and isinstance(change, int) and change >> digit & 1
                ]
                planes[side].append(bits ^ functools.reduce(operator.or_, flips, self._below(NEVER)))
        return planes

    def _pairs_by_change(self) -> dict[tuple[int, _Change, int, int], set[tuple[int, int]]]:
        """Return the pairs of states in which a side has a certain change, between certain thresholds."""
        pairs: dict[tuple[int, _Change, int, int], set[tuple[int, int]]] = defaultdict(set)
        for a, b, new_a, new_b, start, end in self._rows:
            is_swap = (new_a, new_b) == (b, a)  # a copy on both sides, even if one is empty
            for side, (own, other, new) in enumerate(((a, b, new_a), (b, a, new_b))):
                if new == own:
                    continue
                if new == 0 and not is_swap:
                    pairs[side, "empties", start, end].add((a, b))
                elif new == other:
                    pairs[side, "copies", start, end].add((a, b))
                else:
                    pairs[side, new ^ own, start, end].add((a, b))
        return pairs

    def _unaffected_pairs(self, side: int, change: _Change) -> _Pairs:
        """Return the pairs that this change leaves as they are."""
        if change == "copies":
            return frozenset((state, state) for state in self._pair.states)
        if change == "empties":
            return frozenset((state, 0) if side else (0, state) for state in self._pair.states)
        return frozenset()
