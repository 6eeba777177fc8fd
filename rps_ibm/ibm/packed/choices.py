"""Thresholds that are chosen run by run, among the ordinary ones that have masks.

A rate may depend on something in which the runs of a deck differ, such as how many neighbours hold a species.
A *selector* is such a whole number, held as binary digits with a bit for each run. Each of its values has an
ordinary threshold, and a tree of two-way choices by the digits gives every run the mask of its own::

                      digit 1
                 0 /           \\ 1
             digit 0            threshold 7      for a count of 2, since 3 cannot occur
           0 /     \\ 1
    threshold 5   threshold 6

Choices are numbered on from the ordinary thresholds, so a row names either kind in the same way. A new kind
of selector is a class with the one method of `Selector`.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rps_ibm.ibm.packed._gates import PairTests, RunBits


class StepInputs(NamedTuple):
    """What a selector can read in a step."""

    pair: PairTests  # of the picked site and its partner
    neighbours: Sequence[Sequence[RunBits]]  # the planes of each of the picked site's neighbours
    level: list[RunBits]  # the digits of the picked site's level, if that differs from lane to lane


class Selector(Hashable, Protocol):
    """A whole number for each run. It is part of a circuit's key, so it must be hashable."""

    def digits(self, step: StepInputs) -> list[RunBits]:
        """Write the number's binary digits in a step, and return them from the lowest on."""


class Choice(NamedTuple):
    """A threshold that is one of two others, by a digit of a selector."""

    selector: int  # its place among the circuit's selectors
    digit: int
    if_clear: int  # the number of an ordinary threshold, or of an earlier choice
    if_set: int


@dataclass(frozen=True)
class NeighbourCount:
    """The selector that counts the neighbours with a certain state, which may depend on the run's pair.

    So one count serves all the rotations of a cyclic rule.
    """

    counted: tuple[tuple[int, int, int], ...]  # the states of a pair, and the state that it counts

    def digits(self, step: StepInputs) -> list[RunBits]:
        """Write the count's binary digits in a step, and return them from the lowest on."""
        is_clear = [
            self._counts_a_state_without(digit, step.pair) for digit in range(len(step.neighbours[0]))
        ]
        matches = (map(operator.xor, planes, is_clear) for planes in step.neighbours)
        return _binary_sum([functools.reduce(operator.and_, digits) for digits in matches])

    def _counts_a_state_without(self, digit: int, pair: PairTests) -> RunBits:
        """Return the runs whose counted state has 0 for this digit. Those that count none may be included."""
        without = frozenset((a, b) for a, b, state in self.counted if not state >> digit & 1)
        return pair.is_among(without, excluded={(a, b) for a, b, _ in self.counted} - without)


@dataclass(frozen=True)
class SiteLevel:
    """The selector that is the level of the picked site's fields. Each tile of a lattice has its own."""

    def digits(self, step: StepInputs) -> list[RunBits]:
        """Return the level's binary digits in a step, from the lowest on."""
        return step.level


class ChoiceTrees:
    """Collects the choices of a circuit, and shares those that are equal.

    Args:
        thresholds: How many ordinary ones there are.
    """

    def __init__(self, thresholds: int) -> None:
        self._first_number = thresholds
        self._numbers: dict[Choice, int] = {}

    @property
    def choices(self) -> tuple[Choice, ...]:
        """The choices so far, in order of their numbers."""
        return tuple(self._numbers)

    def add(self, options: Mapping[tuple[int, ...], int]) -> int:
        """Return the number of the threshold that is ``options[values]`` where selectors have those values.

        The values are of the circuit's first selectors, in order. Any that cannot occur may be left out.
        """
        if len(set(options.values())) == 1:
            return next(iter(options.values()))
        selector, digit = _first_digit_that_differs(list(options))
        halves: list[dict[tuple[int, ...], int]] = [{}, {}]
        for values, threshold in options.items():
            halves[values[selector] >> digit & 1][values] = threshold
        if_clear, if_set = map(self.add, halves)
        if if_clear == if_set:
            return if_clear
        choice = Choice(selector, digit, if_clear, if_set)
        return self._numbers.setdefault(choice, self._first_number + len(self._numbers))


def with_choices(
    below_ordinary: Callable[[int], RunBits],
    thresholds: int,
    choices: Sequence[Choice],
    selectors: Sequence[Selector],
    step: StepInputs,
) -> Callable[[int], RunBits]:
    """Return the test of a draw against any threshold, given that for the so many ordinary ``thresholds``."""
    digits_of = functools.cache(lambda selector: selectors[selector].digits(step))

    @functools.cache
    def below(threshold: int) -> RunBits:
        if threshold < thresholds:
            return below_ordinary(threshold)
        choice = choices[threshold - thresholds]
        digit = digits_of(choice.selector)[choice.digit]
        return (below(choice.if_clear) & ~digit) | (below(choice.if_set) & digit)

    return below


def _first_digit_that_differs(cases: list[tuple[int, ...]]) -> tuple[int, int]:
    """Return the first selector in whose value these cases differ, and the highest digit in which they do."""
    differences = [max(value ^ values[0] for value in values) for values in zip(*cases, strict=True)]
    selector = next(place for place, difference in enumerate(differences) if difference)
    return selector, differences[selector].bit_length() - 1


def _binary_sum(bits: list[RunBits]) -> list[RunBits]:
    """Return the binary digits of how many of these bits are set in each run, from the lowest on."""
    if not bits:
        return []
    total, carries = bits[0], []
    for first, second in zip(bits[1::2], bits[2::2], strict=False):  # full adders
        either = first ^ second
        carries.append((first & second) | (either & total))
        total ^= either
    if len(bits) % 2 == 0:  # a half adder for the one that is left
        carries.append(total & bits[-1])
        total ^= bits[-1]
    return [total, *_binary_sum(carries)]
