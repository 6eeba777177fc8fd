"""Reactions spelled out for every pair of states that they match."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import ROUNDING
from rps_ibm.model._formulas import Formula, Values, counts_neighbours, leaves, with_states
from rps_ibm.model._line import Reaction, State
from rps_ibm.model._text import Text

MAX_ROWS = 2**21


@dataclass(frozen=True)
class Rows:
    """The table without its numbers. Formulas that differ are listed once."""

    text: Text
    before: NDArray[np.int64]  # (row, 2)
    after: NDArray[np.int64]  # (row, 2)
    is_swap: NDArray[np.bool_]  # (row,)
    reaction: NDArray[np.int64]  # (row,): its place in the text's reactions
    formula: NDArray[np.int64]  # (row,): its place in ``formulas``
    formulas: tuple[Formula, ...]
    is_local: NDArray[np.bool_]  # (formula,): it depends on a field or on the neighbourhood

    def check_rate(self, formula: int, rates: Values, where: Mapping[str, Values]) -> None:
        """Raise a ValueError if a rate is negative or not finite. ``where`` has the values that gave them."""
        wrong = ~(np.isfinite(rates) & (np.asarray(rates) >= -ROUNDING))
        if wrong.any():
            at = np.unravel_index(np.argmax(wrong), wrong.shape)
            value = np.asarray(rates)[at]
            line = self.text.reactions[self.reaction[np.argmax(self.formula == formula)]].line
            values = {name: np.broadcast_to(each, wrong.shape)[at] for name, each in where.items()}
            fault = f"negative ({value:g})" if value < 0 else f"not a finite number ({value:g})"
            raise line.error(f"the rate is {fault}{at_values(values)}")

    def state_name(self, state: int) -> str:
        """Return a state as a reaction would name it."""
        return ("0", *self.text.species)[state]


def at_values(values: Mapping[str, float]) -> str:
    """Return the end of a message, such as " at mu = 0.2", or nothing if there are no values."""
    if not values:
        return ""
    return " at " + ", ".join(f"{name} = {value:g}" for name, value in values.items())


def rows_of(text: Text) -> Rows:
    """Return a row for each reaction of ``text`` and each pair of states that it matches."""
    states = len(text.species) + 1
    if sum(states ** len(_variables(reaction)) for reaction in text.reactions) > MAX_ROWS:
        raise ValueError(f"the reactions stand for more than {MAX_ROWS:,} changes of a pair")
    formulas: dict[Formula, int] = {}
    befores, afters, swaps, places, formula_places = [], [], [], [], []
    for place, reaction in enumerate(text.reactions):
        variables = _variables(reaction)
        count = states ** len(variables)
        choices = np.indices((states,) * len(variables)).reshape(-1, count)
        chosen = dict(zip(variables, choices, strict=True))
        before, after = _pairs(reaction.before, chosen, count), _pairs(reaction.after, chosen, count)
        is_written_as_swap = len(reaction.before) == 2 and reaction.before == reaction.after[::-1]
        exchanges = (before == after[:, ::-1]).all(axis=1) & (before[:, 0] != before[:, 1])
        befores.append(before)
        afters.append(after)
        swaps.append(is_written_as_swap | exchanges)
        places.append(np.full(count, place))
        formula_places.append(_formula_places(reaction, chosen, count, states, formulas))
    return Rows(
        text=text,
        before=np.concatenate(befores),
        after=np.concatenate(afters),
        is_swap=np.concatenate(swaps),
        reaction=np.concatenate(places),
        formula=np.concatenate(formula_places),
        formulas=tuple(formulas),
        is_local=np.array([_is_local(formula, text.fields) for formula in formulas]),
    )


def _as_pair(side: tuple[State, ...]) -> tuple[State, ...]:
    """Return one side of a reaction as two states. One site alone has a partner that may be anything."""
    return side if len(side) == 2 else (*side, "partner")


def _variables(reaction: Reaction) -> list[str]:
    """Return the names that stand for any state in a reaction, such as ``?x``."""
    return list(dict.fromkeys(state for state in _as_pair(reaction.before) if isinstance(state, str)))


def _pairs(side: tuple[State, ...], chosen: Mapping[str, NDArray[np.int64]], count: int) -> NDArray[np.int64]:
    """Return the states (row, 2) of one side, with the ``chosen`` ones for its variables."""
    pairs = np.empty((count, 2), dtype=np.int64)
    for site, state in enumerate(_as_pair(side)):
        pairs[:, site] = chosen[state] if isinstance(state, str) else state
    return pairs


def _formula_places(
    reaction: Reaction,
    chosen: Mapping[str, NDArray[np.int64]],
    count: int,
    states: int,
    formulas: dict[Formula, int],
) -> NDArray[np.int64]:
    """Return each row's place in ``formulas``, adding new ones: ``near(?x)`` gives one for each state."""
    counted = [name for name in chosen if name in set(leaves(reaction.rate, "near"))]
    places = np.empty(count, dtype=np.int64)
    for choice in itertools.product(range(states), repeat=len(counted)):
        named = dict(zip(counted, choice, strict=True))
        matches = np.ones(count, dtype=bool)
        for name, state in named.items():
            matches &= chosen[name] == state
        places[matches] = formulas.setdefault(with_states(reaction.rate, named), len(formulas))
    return places


def _is_local(formula: Formula, fields: tuple[str, ...]) -> bool:
    return counts_neighbours(formula) or any(name in fields for name in leaves(formula, "name"))
