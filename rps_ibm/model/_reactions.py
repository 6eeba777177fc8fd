"""From a list of reactions to the table of transitions, with the checks that its rates are probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import ROUNDING, unknown
from rps_ibm.model._formulas import evaluate, leaves
from rps_ibm.model._rows import at_values, rows_of
from rps_ibm.model._sums import Sums
from rps_ibm.model._text import Text
from rps_ibm.model._transitions import CONSTANT, Transitions
from rps_ibm.space import Space


class Reactions:
    """A model's text, at any values of its parameters. ``values`` are (point, parameter)."""

    def __init__(self, text: Text) -> None:
        self.text, self._states = text, len(text.species) + 1
        self.rows = rows_of(text)
        self.names = {name for formula in self.rows.formulas for name in leaves(formula, "name")}

    def transitions(self, values: Floats, space: Space | None) -> Transitions:
        """Return the checked table at ``values``. With no space, a neighbourhood holds one state."""
        return self._table(values, space, self._field_values(space))

    def check(self, values: Floats) -> None:
        """Raise a ValueError unless the rates at ``values`` that use no field are probabilities."""
        self._table(values, None, None)

    def _table(self, values: Floats, space: Space | None, fields: dict[str, Floats] | None) -> Transitions:
        text, rows = self.text, self.rows
        parameters = dict(zip(text.parameters, values.T, strict=True))
        is_local, in_demes = rows.is_local[rows.formula], space is not None and space._has_demes
        pair = rows.before @ [self._states, 1]
        # In demes the swaps have a partner of their own, and so a band of the chance.
        band = (rows.is_swap if in_demes else np.zeros(len(pair), dtype=bool)).astype(int)
        order = np.lexsort((~rows.is_swap | is_local, is_local, -band, pair))
        group = (2 * pair + band)[order]

        rate = self._constant_rates(parameters, len(values))[:, rows.formula[order]]
        start, end = _laid_out(np.where(is_local[order], 0, rate), group)
        sums = Sums(rows, order, group, end, parameters, fields)
        unit = None
        if text.normalise:
            largest = _needed(sums.anywhere, group)
            unit = 1 / np.where(largest > 0, largest, 1)
            rate, start, end = (column * unit[:, None] for column in (rate, start, end))
        neighbours = 1 if space is None else max(1, space._neighbourhood_size())
        totals = sums.largest(neighbours) * (1 if unit is None else unit[:, None])
        self._check_totals(totals, order, group, parameters, in_demes)

        swaps_end = np.zeros(len(values))
        if in_demes:
            widest = sums.anywhere * (1 if unit is None else unit[:, None])
            swaps_end = widest[:, group % 2 == 1].max(axis=1, initial=0)
            start, end = (column + np.outer(swaps_end, group % 2 == 0) for column in (start, end))
        end = np.where(is_local[order], np.where(group % 2, swaps_end[:, None], 1), end)

        changes = (rows.before != rows.after).any(axis=1)[order]
        keep = (changes | is_local[order]) & (rate != 0).any(axis=0)
        kept, local = order[keep], np.flatnonzero(rows.is_local)
        first_use = [rows.reaction[np.argmax(rows.formula == place)] for place in local]
        return Transitions(
            self._states,
            rows.before[kept],
            rows.after[kept],
            rate.compress(keep, axis=1),
            start.compress(keep, axis=1),
            end.compress(keep, axis=1),
            swaps_end,
            np.array([len(reaction.before) == 1 for reaction in text.reactions])[rows.reaction[kept]],
            np.where(is_local[kept], np.searchsorted(local, rows.formula[kept]), CONSTANT),
            tuple(rows.formulas[place] for place in local),
            tuple(str(text.reactions[place].line) for place in first_use),
            parameters,
            unit,
        )

    def _field_values(self, space: Space | None) -> dict[str, Floats]:
        """Each combination of the fields that some site has."""
        given = {} if space is None else space._habitable_fields()
        for reaction in self.text.reactions if self.text.fields or given else ():
            for name in leaves(reaction.rate, "name"):
                if name in self.text.parameters and name in given:
                    raise reaction.line.error(f"{name!r} is both a parameter and a field of the space")
                if name in self.text.fields and name not in given:
                    known = [*self.text.parameters, *given]
                    lack = (
                        "there is no space here to have such a" if space is None else "the space has no such"
                    )
                    cause = unknown("parameter or field", name, known) if known else f"unknown name {name!r}"
                    way = f", or give --field {name}=FILE (in Python, fields={{{name!r}: array}})"
                    advice = f". Add a line like '{name} = 0.1'" + way * (space is not None)
                    raise reaction.line.error(f"{cause}. It is no parameter, and {lack} field{advice}")
        if not self.text.fields:
            return {}
        columns = [given[name] for name in self.text.fields]
        distinct = np.unique(columns[0])[None] if len(columns) == 1 else np.array(columns)
        return dict(zip(self.text.fields, distinct, strict=True))

    def _constant_rates(self, parameters: dict[str, Floats], points: int) -> Floats:
        rates = np.full((points, len(self.rows.formulas)), np.nan)
        for place in np.flatnonzero(~self.rows.is_local):
            rates[:, place] = evaluate(self.rows.formulas[place], parameters)
        for place in np.flatnonzero(~self.rows.is_local & ~(np.isfinite(rates) & (rates >= 0)).all(axis=0)):
            named = leaves(self.rows.formulas[place], "name")
            self.rows.check_rate(int(place), rates[:, place], {name: parameters[name] for name in named})
        return np.maximum(rates, 0)

    def _check_totals(
        self, totals: Floats, order: Any, group: Any, parameters: dict[str, Floats], in_demes: bool
    ) -> None:
        needed = _needed(totals, group)
        if needed.max() <= 1 + ROUNDING:
            return
        point = int(needed.argmax())
        advice = "which is more than 1. Lower one, or have them normalised"
        if in_demes:
            raise ValueError(
                "in demes, swaps and other reactions have different partners, so the largest rate of swaps "
                f"and the largest of the rest must fit in a step. They sum to {needed[point]:.10g}, {advice}"
            )
        members = order[group == group[totals[point].argmax()]]
        pair = " ".join(map(self.rows.state_name, self.rows.before[members[0]]))
        lines = [str(self.text.reactions[place].line) for place in np.unique(self.rows.reaction[members])]
        named = [name for at in self.rows.formula[members] for name in leaves(self.rows.formulas[at], "name")]
        values = {name: parameters[name][point] for name in named[:12] if name in parameters}
        reach = "can sum" if self.rows.is_local[self.rows.formula[members]].any() else "sum"
        raise ValueError(
            f"the rates of the pair {pair!r} {reach} to {needed[point]:.10g}{at_values(values)}, {advice}: "
            + "; ".join(lines[:6] + ["..."] * (len(lines) > 6))
        )


def _needed(totals: Floats, group: NDArray[np.int64]) -> Floats:
    """The share of a step that each point's rates take."""
    return np.sum([totals[:, group % 2 == band].max(axis=1, initial=0) for band in (0, 1)], axis=0)


def _laid_out(rate: Floats, group: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Stretches that follow one another from 0 in each group."""
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    lengths = np.diff(firsts, append=len(group))
    start = np.zeros(rate.shape)
    for depth in range(1, lengths.max()):
        at = firsts[lengths > depth] + depth
        start[:, at] = start[:, at - 1] + rate[:, at - 1]
    return start, start + rate
