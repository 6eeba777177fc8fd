"""The winning-probability model as a table of transitions, and as the text of its reactions."""

from __future__ import annotations

import functools
import itertools
from string import ascii_lowercase
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.model._text import as_text
from rps_ibm.model._tokens import spelled
from rps_ibm.model._transitions import CONSTANT, Transitions

if TYPE_CHECKING:
    from rps_ibm.model._matrix_rules import MatrixRules

EVENTS = 6  # of a pair: exchange, birth, and a win for each side by killing and by replacement


class _EventRows(NamedTuple):
    """A row for every event of every ordered pair of states, whether it can happen or not."""

    before: NDArray[np.int64]  # (row, 2)
    after: NDArray[np.int64]  # (row, 2)
    applies: Flags  # (row,): the event is one for this pair, and changes it
    low: NDArray[np.int64]  # (pair,): the lower-numbered of its states
    high: NDArray[np.int64]


def matrix_transitions(rules: MatrixRules) -> Transitions:
    """Return the table, in which the draw runs through exchange, reproduction, killing and replacement.

    Each kind of contest starts with the wins of the lower-numbered species and ends with those of the
    other. A seed's run depends on every rounding here.
    """
    states = rules.mu.shape[1] + 1
    before, after, applies, low, high = _event_rows(states)
    # Padded with zeros for the empty site, so that states index them.
    win, births = np.zeros((len(rules), states, states)), np.zeros((len(rules), states))
    win[:, 1:, 1:], births[:, 1:] = rules.win.clip(0, 1), rules.mu
    low_wins, high_wins = win[:, low, high], win[:, high, low]
    mu, epsilon = births[:, high], rules.epsilon[:, None]
    # Each event's start, end and rate.
    events = [(0.0, epsilon, epsilon), (epsilon, epsilon + mu, mu)]
    first = epsilon + rules.mu.max(axis=1, keepdims=True)
    for rate in (rules.sigma[:, None], rules.zeta[:, None]):
        low_end = first + rate * low_wins
        high_start = np.maximum(first + rate * (1 - high_wins), low_end)
        events += [(first, low_end, rate * low_wins), (high_start, first + rate, rate * high_wins)]
        first = first + rate

    columns = np.empty((3, len(rules), states**2, EVENTS))
    for place, event in enumerate(events):
        for column, values in zip(columns, event, strict=True):
            column[..., place] = values
    columns = columns.reshape(3, len(rules), -1)
    rows = np.flatnonzero(applies & (columns[2] > 0).any(axis=0))
    start, end, rates = columns.take(rows, axis=2)
    return Transitions(
        states=states,
        before=before[rows],
        after=after[rows],
        rate=rates,
        start=start,
        end=end,
        swaps_end=rules.epsilon,
        one_site=np.zeros(len(rows), dtype=bool),
        formula=np.full(len(rows), CONSTANT),
    )


@functools.lru_cache(maxsize=8)
def _event_rows(states: int) -> _EventRows:
    """Return `EVENTS` rows for each pair (a, b), in the order in which `matrix_transitions` lists them."""
    a, b = np.divmod(np.arange(states**2), states)
    low, high, empty = np.minimum(a, b), np.maximum(a, b), np.zeros_like(a)
    outcomes = [np.array([b, a]), np.array([high, high])]
    killing, replacement = ([a, empty], [empty, b]), ([a, a], [b, b])
    for a_wins, b_wins in (killing, replacement):
        outcomes += [np.where(a <= b, a_wins, b_wins), np.where(a <= b, b_wins, a_wins)]
    before = np.repeat(np.stack([a, b], axis=1), EVENTS, axis=0)
    after = np.transpose(outcomes, (2, 0, 1)).reshape(-1, 2)
    can_exchange, can_be_born, can_fight = np.ones(states**2, dtype=bool), low == 0, low > 0
    is_for_the_pair = np.stack([can_exchange, can_be_born, *[can_fight] * 4], axis=1).ravel()
    return _EventRows(before, after, is_for_the_pair & (before != after).any(axis=1), low, high)


def matrix_text(rules: MatrixRules) -> str:
    """Return the first point's rules as reactions. A rule that holds in either order is two lines."""
    names, mu, zeta = [spelled(name) for name in rules.species], rules.mu[0], rules.zeta[0]
    births = [f"mu[{name}]" if np.ptp(mu) else "mu" for name in names]
    values = dict(zip(births, mu, strict=True)) | {"sigma": rules.sigma[0], "epsilon": rules.epsilon[0]}
    if zeta:
        values["zeta"] = zeta
    lines = ["?x ?y -> ?y ?x : epsilon"]
    for name, rate in zip(names, births, strict=True):
        lines += [f"{name} 0 -> {name} {name} : {rate}", f"0 {name} -> {name} {name} : {rate}"]

    wins, win_values = _win_formulas(rules.win[0].clip(0, 1), names)
    for (i, j), win in wins.items():
        a, b = names[i], names[j]
        lines += [f"{a} {b} -> {a} 0 : sigma * {win}", f"{b} {a} -> 0 {a} : sigma * {win}"]
        if zeta and i != j:
            lines += [f"{pair} -> {a} {a} : zeta * {win}" for pair in (f"{a} {b}", f"{b} {a}")]
    return as_text(
        rules.species, {name: float(value) for name, value in (values | win_values).items()}, lines
    )


def _win_formulas(win: Floats, names: list[str]) -> tuple[dict[tuple[int, int], str], dict[str, float]]:
    """Return the formula for the probability that i beats j, and the values of its parameters.

    A pair that has no draws shares one parameter, such as ``p_ab``.
    """
    pairs = list(itertools.combinations_with_replacement(range(len(names)), 2))
    if len(names) == 3:
        pairs = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)]  # p_ca, as in `Model.cyclic`
    formulas, values = {}, {}
    for i, j in pairs:
        if i != j and abs(win[i, j] + win[j, i] - 1) < 1e-15 and len(names) <= len(ascii_lowercase):
            name = f"p_{ascii_lowercase[i]}{ascii_lowercase[j]}"
            values[name], formulas[i, j], formulas[j, i] = win[i, j], name, f"(1 - {name})"
        elif win[i, j] or win[j, i]:
            for winner, loser in ((i, j), (j, i)):
                name = f"win[{names[winner]},{names[loser]}]"
                values[name], formulas[winner, loser] = win[winner, loser], name
    return formulas, values
