"""What a table of transitions does to the densities of a large well-mixed system, in a generation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.model._formulas import OPERATIONS, Formula, counts_neighbours, evaluate, leaves
from rps_ibm.model._transitions import CONSTANT, Transitions

_ROUNDING = 1e-13  # a sum below this share of its terms is 0
_FITTING = 1e-11  # and so is a fit's residual
_TEST_MIXTURES = 8


class NotLotkaVolterra(ValueError):
    """The growth per head of some species is not linear in the densities."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"this model's mean field is no Lotka–Volterra community: {cause}. mean_field and fixed_points "
            "take any model"
        )


class Gains(NamedTuple):
    """Terms ``du[state]/dt = amount u[first] u[second]``, times a local rate unless ``formula`` is CONSTANT.

    ``first`` is ``state`` itself, unless that is made from others alone.
    """

    state: NDArray[np.int64]
    first: NDArray[np.int64]
    second: NDArray[np.int64]
    formula: NDArray[np.int64]
    amount: Floats


class LocalRate:
    """A formula of the table, as a function of the shares of the states ``near`` and of ``fields``."""

    def __init__(self, table: Transitions, place: int) -> None:
        self._formula, self.line = table.formulas[place], table.lines[place]
        self._names = {name: values[0] for name, values in table.parameters.items()}
        self._unit = 1.0 if table.time_unit is None else table.time_unit[0]
        self.near = sorted(set(leaves(self._formula, "near")))
        self.fields = sorted(set(leaves(self._formula, "name")) - self._names.keys())

    def __call__(self, shares: Floats) -> Floats:
        """Return the rate at ``shares`` (near, ...), within [0, 1] even where those cannot occur."""
        rates = evaluate(self._formula, self._names, dict(zip(self.near, shares, strict=True))) * self._unit
        return np.fmin(np.fmax(rates, 0), 1)

    @property
    def is_polynomial(self) -> bool:
        """Whether the rate is a polynomial in the shares."""
        return _is_polynomial(self._formula, self._names)

    @property
    def jumps(self) -> bool:
        """Whether the rate compares a share with something, and so may be discontinuous."""
        return _applies(("<", "<=", "=="), self._formula)

    @property
    def switches(self) -> bool:
        """Whether it may be 0 over a whole range of shares."""
        return self.jumps or _applies(("min", "max"), self._formula)


def gains_of(table: Transitions) -> Gains:
    """Return the terms of the mean-field equations, at the table's first point."""
    rate = np.where(table.formula == CONSTANT, table.rate[0], 1)
    # Each row gives a term for each of its four states, two before and two after.
    state = np.concatenate([*table.before.T, *table.after.T])
    (low, high), formula = np.tile(np.sort(table.before).T, 4), np.tile(table.formula, 4)
    # A state that a row only moves or keeps is neither lost nor gained.
    counts = [(np.tile(pair.T, 4) == state).sum(axis=0) for pair in (table.before, table.after)]
    # The state's change is shared out among the places in the row at which it stands.
    amount = np.tile(rate, 4) * (counts[1] - counts[0]) / (counts[1] + counts[0])
    first, second = np.where(high == state, [high, low], [low, high])
    keys, amount = summed(np.array([state, first, second, formula]), amount)
    return Gains(keys[0], keys[1], keys[2], keys[3], amount)


def summed(keys: NDArray[np.int64], amounts: Floats) -> tuple[NDArray[np.int64], Floats]:
    """Return the distinct columns of ``keys``, sorted, and their total amounts, unless those cancel."""
    # One number for each column, shifted because a key may be CONSTANT, which is negative.
    codes = np.ravel_multi_index(tuple(keys - CONSTANT), keys.max(axis=1, initial=0) + 1 - CONSTANT)
    _, firsts, which = np.unique(codes, return_index=True, return_inverse=True)
    totals = np.bincount(which, amounts)
    kept = np.abs(totals) > _ROUNDING * np.bincount(which, np.abs(amounts))
    return keys[:, firsts[kept]], totals[kept].astype(float)


def lotka_volterra(table: Transitions, species: tuple[str, ...]) -> tuple[Floats, Floats]:
    """Return ``r`` and ``alpha`` of the mean field, or raise `NotLotkaVolterra`."""
    gains, names = gains_of(table), ("0", *species)
    constant = (gains.formula == CONSTANT) & (gains.state > 0)
    if (made := constant & (gains.first != gains.state)).any():
        at = int(made.argmax())
        parents = [repr(names[each]) for each in sorted({gains.first[at], gains.second[at]} - {0})]
        origin = f"from {' and '.join(parents)}" if parents else "by itself"
        raise NotLotkaVolterra(f"{names[gains.state[at]]!r} arises {origin}, even where it is absent")
    growth = np.zeros((table.states, table.states))  # of a species among one state alone
    growth[gains.state[constant], gains.second[constant]] = gains.amount[constant]
    noise = _ROUNDING * np.abs(growth)
    if (local := (gains.formula != CONSTANT) & (gains.state > 0)).any():
        more, scale = _local_growth(table, Gains._make(column[local] for column in gains), names)
        growth, noise = growth + more, noise + _FITTING * scale
    r, alpha = growth[1:, 0], growth[1:, :1] - growth[1:, 1:]
    r = np.where(np.abs(r) > noise[1:, 0], r, 0)
    return r, np.where(np.abs(alpha) > noise[1:, :1] + noise[1:, 1:], alpha, 0)


def _local_growth(table: Transitions, gains: Gains, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    """Return the local rates' part of the growth per head (species, among a state), and its scale.

    It is fitted at one mixture for each state. A polynomial that fits random mixtures too is linear.
    """
    count = table.states
    tests = np.random.default_rng(0).dirichlet(np.ones(count), _TEST_MIXTURES)
    shares = np.hstack([(np.eye(count) + 1 / count) / 2, tests.T / 2 + 0.5 / count])
    growth, scale = np.zeros((count, count + _TEST_MIXTURES)), np.zeros((count, 1))
    lines: dict[int, str] = {}
    for place in np.unique(gains.formula):
        rate, own = LocalRate(table, place), gains.formula == place
        state = gains.state[own]
        lines |= dict.fromkeys(state.tolist(), rate.line)
        if rate.fields or not rate.is_polynomial:
            cause = f"depends on the field {rate.fields[0]!r}" if rate.fields else "is not linear in near"
            raise NotLotkaVolterra(f"a rate {cause} ({rate.line})")
        terms = shares[gains.first[own]] / shares[state] * shares[gains.second[own]]
        terms *= gains.amount[own, None] * rate(shares[rate.near])
        np.add.at(growth, state, terms)
        np.add.at(scale, state, np.abs(terms).max(axis=1, keepdims=True))
    fitted = np.asarray(np.linalg.solve(shares[:, :count].T, growth[:, :count].T).T, dtype=float)
    if (is_curved := (np.abs(fitted @ shares - growth) > _FITTING * scale).any(axis=1)).any():
        state = int(is_curved.argmax())
        raise NotLotkaVolterra(
            f"through near, the growth of {names[state]!r} per head is not linear in the densities "
            f"(see {lines[state]})"
        )
    return fitted, scale


def _applies(signs: tuple[str, ...], formula: Formula) -> bool:
    """Return whether one of these operations is applied to a share of the neighbourhood."""
    if formula[0] not in OPERATIONS or not counts_neighbours(formula):
        return False
    return formula[0] in signs or any(_applies(signs, part) for part in formula[1:])


def _is_polynomial(formula: Formula, names: Mapping[str, float]) -> bool:
    if formula[0] not in OPERATIONS or not counts_neighbours(formula):
        return True
    sign, left, right = formula
    if sign in ("/", "**") and not counts_neighbours(right):
        return _is_polynomial(left, names) and (sign == "/" or evaluate(right, names) in range(100))
    return sign in ("+", "-", "*") and _is_polynomial(left, names) and _is_polynomial(right, names)
