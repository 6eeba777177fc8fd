"""The winning-probability model as a table of transitions, and as the text of its reactions."""

from __future__ import annotations

import functools
import itertools
from string import ascii_lowercase
from typing import Any

import numpy as np

from rps_ibm.model._parameters import Points
from rps_ibm.model._text import written
from rps_ibm.model._tokens import spelled
from rps_ibm.model._transitions import CONSTANT, Transitions

_EVENTS = 6  # exchange, birth, and a win for each side by killing and by replacement


def contest_transitions(points: Points) -> Transitions:
    """Chances run through exchange, reproduction, killing and replacement, in that order.

    Each kind of contest starts with the wins of the lower-numbered species and ends with those of the
    other. A seed's run depends on every rounding here.
    """
    states = points.mu.shape[1] + 1
    before, after, low, high, applies = _layout(states)
    win = np.pad(points.win.clip(0, 1), ((0, 0), (1, 0), (1, 0)))
    low_wins, high_wins = win[:, low, high], win[:, high, low]
    mu, epsilon = np.pad(points.mu, ((0, 0), (1, 0)))[:, high], points.epsilon[:, None]
    events = [(0.0, epsilon, epsilon), (epsilon, epsilon + mu, mu)]
    first = epsilon + points.mu.max(axis=1, keepdims=True)
    for rate in (points.sigma[:, None], points.zeta[:, None]):
        low_end = first + rate * low_wins
        high_start = np.maximum(first + rate * (1 - high_wins), low_end)
        events += [(first, low_end, rate * low_wins), (high_start, first + rate, rate * high_wins)]
        first = first + rate

    columns = np.empty((3, len(points), states**2, _EVENTS))
    for place, event in enumerate(events):
        for column, values in zip(columns, event, strict=True):
            column[..., place] = values
    columns = columns.reshape(3, len(points), -1)
    rows = np.flatnonzero(applies & (columns[2] > 0).any(axis=0))
    start, end, rates = columns.take(rows, axis=2)
    constant = np.full(len(rows), CONSTANT)
    return Transitions(
        states, before[rows], after[rows], rates, start, end, points.epsilon, constant != CONSTANT, constant
    )


@functools.lru_cache(maxsize=8)
def _layout(states: int) -> tuple[Any, ...]:
    a, b = np.divmod(np.arange(states**2), states)
    low, high, empty = np.minimum(a, b), np.maximum(a, b), 0 * a
    outcomes = [np.array([b, a]), np.array([high, high])]
    for a_wins, b_wins in (([a, empty], [empty, b]), ([a, a], [b, b])):
        outcomes += [np.where(a <= b, a_wins, b_wins), np.where(a <= b, b_wins, a_wins)]
    before = np.repeat(np.stack([a, b], axis=1), _EVENTS, axis=0)
    after = np.transpose(outcomes, (2, 0, 1)).reshape(-1, 2)
    meets = np.stack([a >= 0, low == 0, *[low > 0] * 4], axis=1).ravel()
    return before, after, low, high, meets & (before != after).any(axis=1)


def contest_text(point: Points, species: tuple[str, ...]) -> str:
    """A rule for either order is two lines."""
    names, win, mu = [spelled(name) for name in species], point.win[0].clip(0, 1), point.mu[0]
    births = [f"mu[{name}]" if np.ptp(mu) else "mu" for name in names]
    values = dict(zip(births, mu, strict=True)) | {"sigma": point.sigma[0], "epsilon": point.epsilon[0]}
    values |= {"zeta": point.zeta[0]} if point.zeta[0] else {}
    lines = ["?x ?y -> ?y ?x : epsilon"]
    for name, rate in zip(names, births, strict=True):
        lines += [f"{name} 0 -> {name} {name} : {rate}", f"0 {name} -> {name} {name} : {rate}"]

    pairs = list(itertools.combinations_with_replacement(range(len(names)), 2))
    chances = {}
    for i, j in [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)] if len(names) == 3 else pairs:
        if i != j and abs(win[i, j] + win[j, i] - 1) < 1e-15 and len(names) <= len(ascii_lowercase):
            name = f"p_{ascii_lowercase[i]}{ascii_lowercase[j]}"
            values[name], chances[i, j], chances[j, i] = win[i, j], name, f"(1 - {name})"
        elif win[i, j] or win[j, i]:
            for one, other in ((i, j), (j, i)):
                chances[one, other] = f"win[{names[one]},{names[other]}]"
                values[chances[one, other]] = win[one, other]
    for (i, j), chance in chances.items():
        a, b = names[i], names[j]
        lines += [f"{a} {b} -> {a} 0 : sigma * {chance}", f"{b} {a} -> 0 {a} : sigma * {chance}"]
        if point.zeta[0] and i != j:
            lines += [f"{pair} -> {a} {a} : zeta * {chance}" for pair in (f"{a} {b}", f"{b} {a}")]
    return written(species, {name: float(value) for name, value in values.items()}, lines)
