"""The most that the rates of a pair can add up to, over neighbourhoods and fields."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.model._formulas import Values, evaluate, leaves
from rps_ibm.model._rows import Rows

_FINEST = 24  # neighbours, which give the shares of 2, 3, 4, 6, 8 and 12 too
_MOST_NEIGHBOURHOODS = 20_000
_MOST_SITUATIONS = 2**22  # neighbourhoods × values of the fields
_MOST_STATES_TO_CLIMB = 8  # with more, the best of the listed neighbourhoods stands
_STRIDES = 2.0 ** -np.arange(5, 31)  # the shares that one step of the climb may move
_OTHER_STATES = -1  # the last row of shares, for all the states that no rate counts


@dataclass(frozen=True)
class RateSums:
    """Finds the largest sum of the rates in each group of rows that share a draw: see `Reactions`."""

    rows: Rows
    order: NDArray[np.int64]  # the rows, sorted by group; every axis "row" here is in this order
    group: NDArray[np.int64]  # (row,)
    constant_ends: Floats  # (point, row): the sum of the group's constant rates up to this row
    parameters: dict[str, Floats]  # (point,) each
    fields: dict[str, Floats] | None  # the combinations that occur, or None while they are unknown

    @functools.cached_property
    def anywhere(self) -> Floats:
        """(point, row): the largest sum for any shares of the neighbourhood. Runs depend on its rounding."""
        return self.largest(None)

    def largest(self, neighbours: int | None) -> Floats:
        """Return each group's largest total rate (point, row) among so many neighbours, or any number.

        The partner is one of the ``neighbours``. If they are given, each local rate is checked on the way.
        """
        rows, totals = self.rows, self.constant_ends.copy()
        formula = rows.formula[self.order]
        local = np.flatnonzero(rows.is_local[formula])
        if not len(local):
            return totals
        found: dict[tuple[tuple[int, ...], tuple[int, ...], int], Floats] = {}  # many groups are alike
        for members in np.split(local, np.flatnonzero(np.diff(self.group[local])) + 1):
            places = tuple(formula[members].tolist())
            near = tuple(sorted({state for at in places for state in leaves(rows.formulas[at], "near")}))
            partner = int(rows.before[self.order[members[0]], 1])
            key = (places, near, near.index(partner) if neighbours and partner in near else _OTHER_STATES)
            if key not in found:
                found[key] = np.array(list(self._largest_local_sums(*key, neighbours)))
            totals[:, members] += found[key][:, None]
        return totals

    def _largest_local_sums(
        self, places: tuple[int, ...], near: tuple[int, ...], partner: int, neighbours: int | None
    ) -> Iterator[float]:
        """Yield, for each point, the largest sum of the formulas at ``places``.

        Shares have a row for each state in ``near``, and a last one for all the others. ``partner`` is the
        row of the partner's state.
        """
        rows, fields = self.rows, self.fields or {}
        names = {at: sorted(set(leaves(rows.formulas[at], "name"))) for at in places}
        # A rate that uses a field is left out until the fields are known.
        places = tuple(at for at in places if set(names[at]) <= self.parameters.keys() | fields.keys())
        fields = {name: each for name, each in fields.items() if any(name in names[at] for at in places)}
        most = min(_MOST_NEIGHBOURHOODS, _MOST_SITUATIONS // max(map(len, fields.values()), default=1))
        tried = _neighbourhoods(min(len(near), len(rows.text.species)) + 1, neighbours or _FINEST, most)
        if neighbours:  # the partner is among them
            tried = tried[:, tried[partner] > 0]

        def sums(values: dict[str, Values], shares: Floats) -> Floats:
            by_state = dict(zip(near, shares[:, :, None], strict=False))
            total = np.zeros((shares.shape[1], 1))
            for at in places:
                # (neighbourhood, value of the fields), also for a rate that counts no neighbours
                rates = evaluate(rows.formulas[at], values, by_state) + np.zeros((shares.shape[1], 1))
                if neighbours:
                    shown = {f"near({rows.state_name(state)})": share for state, share in by_state.items()}
                    rows.check_rate(at, rates, {name: values[name] for name in names[at]} | shown)
                total = total + rates
            return np.where(np.isfinite(total), total, 0).max(axis=1)

        for point in range(len(self.constant_ends)):
            values = {name: each[point] for name, each in self.parameters.items()} | fields
            totals = sums(values, tried)
            if not neighbours and 1 < len(tried) <= _MOST_STATES_TO_CLIMB:
                # Any shares can occur, so the largest sum may lie between those that were tried.
                yield _hill_climb(functools.partial(sums, values), tried[:, totals.argmax()], totals.max())
            else:
                yield totals.max()


def _hill_climb(sums: Callable[[Floats], Floats], shares: Floats, height: float) -> float:
    """Return the highest sum found by moving shares between states, from ``shares`` and their ``height``."""
    unit = np.eye(len(shares))
    moves = np.multiply.outer(_STRIDES, (unit[:, None] - unit)[unit == 0]).reshape(-1, len(shares))
    for _ in range(200):
        tried = (shares + moves)[(shares + moves >= 0).all(axis=1)]
        totals = sums(tried.T)
        if totals.max() <= height * (1 + 1e-13):
            break
        shares, height = tried[totals.argmax()], totals.max()
    return height


@functools.lru_cache(maxsize=64)
def _neighbourhoods(states: int, neighbours: int, most: int) -> Floats:
    """Return all the shares (state, neighbourhood) that so many neighbours can have.

    If that would be more than ``most`` neighbourhoods, return those of fewer neighbours.
    """
    sizes = [size for size in (neighbours, _FINEST, 12, 8, 4, 2) if size <= neighbours]
    size = next((size for size in sizes if math.comb(size + states - 1, size) <= most), 1)
    places = size + states - 1  # stars and bars: the gaps between the bars are the counts
    bars = np.array([(-1, *each, places) for each in itertools.combinations(range(places), states - 1)])
    return (np.diff(bars, axis=1) - 1).T / size
