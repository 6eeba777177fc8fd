"""From a list of reactions to the table of transitions, with the checks that its rates are probabilities."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import ROUNDING, unknown
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.model._formulas import evaluate, leaves
from rps_ibm.model._rows import at_values, rows_of
from rps_ibm.model._sums import RateSums
from rps_ibm.model._text import Text
from rps_ibm.model._transitions import CONSTANT, Transitions
from rps_ibm.space import Space


class Reactions:
    """Makes the table of a model's text, at any ``values`` (point, parameter) of its parameters.

    The rows of a *group* share one uniform draw, so their rates must sum to at most 1. A group is a pair of
    states. In demes the swaps have a partner of their own, so each pair has two groups: its swaps, with an
    odd number, and the rest. ``names`` are the parameters and fields that some rate uses.
    """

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
        """Return the table. Without ``fields``, the rates that use one are left unchecked."""
        text, rows = self.text, self.rows
        parameters = dict(zip(text.parameters, values.T, strict=True))
        is_local = rows.is_local[rows.formula]
        in_demes = space is not None and space._has_demes
        pair = rows.before @ [self._states, 1]
        leaves_deme = (rows.is_swap & in_demes).astype(int)
        # Within a pair: swaps between demes, then constant rates with swaps first, then local rates.
        order = np.lexsort((~rows.is_swap | is_local, is_local, -leaves_deme, pair))
        group = (2 * pair + leaves_deme)[order]

        rate = self._constant_rates(parameters, len(values))[:, rows.formula[order]]
        start, end = _intervals(np.where(is_local[order], 0, rate), group)
        sums = RateSums(rows, order, group, end, parameters, fields)
        unit, scale = None, np.ones((len(values), 1))
        if text.normalise:
            largest = _share_of_step(sums.anywhere, group)
            unit = 1 / np.where(largest > 0, largest, 1)
            scale = unit[:, None]
            rate, start, end = rate * scale, start * scale, end * scale
        neighbours = 1 if space is None else max(1, space._neighbourhood_size())
        self._check_totals(sums.largest(neighbours) * scale, order, group, parameters, in_demes)

        swaps_end = np.zeros(len(values))
        if in_demes:  # the swaps take the low draws, and everything else moves up past them
            swaps_end = (sums.anywhere * scale)[:, group % 2 == 1].max(axis=1, initial=0)
            shift = np.outer(swaps_end, group % 2 == 0)
            start, end = start + shift, end + shift
        # A local row has no fixed interval, and may reach as far as its group may.
        group_limit = np.where(group % 2 == 1, swaps_end[:, None], 1)
        end = np.where(is_local[order], group_limit, end)

        # A local row that changes nothing still takes up room before those that follow it.
        changes = (rows.before != rows.after).any(axis=1)[order]
        keep = (changes | is_local[order]) & (rate != 0).any(axis=0)
        kept, local = order[keep], np.flatnonzero(rows.is_local)
        first_use = [rows.reaction[np.argmax(rows.formula == place)] for place in local]
        is_of_one_site = np.array([len(reaction.before) == 1 for reaction in text.reactions])
        return Transitions(
            states=self._states,
            before=rows.before[kept],
            after=rows.after[kept],
            rate=rate.compress(keep, axis=1),
            start=start.compress(keep, axis=1),
            end=end.compress(keep, axis=1),
            swaps_end=swaps_end,
            one_site=is_of_one_site[rows.reaction[kept]],
            formula=np.where(is_local[kept], np.searchsorted(local, rows.formula[kept]), CONSTANT),
            formulas=tuple(rows.formulas[place] for place in local),
            lines=tuple(str(text.reactions[place].line) for place in first_use),
            parameters=parameters,
            time_unit=unit,
        )

    def _check_fields(self, given: Collection[str], has_space: bool) -> None:
        """Raise a ValueError unless each name in a rate is either a parameter or a ``given`` field."""
        for reaction in self.text.reactions:
            for name in leaves(reaction.rate, "name"):
                if name in self.text.parameters and name in given:
                    raise reaction.line.error(f"{name!r} is both a parameter and a field of the space")
                if name in self.text.fields and name not in given:
                    raise reaction.line.error(
                        _missing_field(name, [*self.text.parameters, *given], has_space)
                    )

    def _field_values(self, space: Space | None) -> dict[str, Floats]:
        """Return the checked fields of the rates at the habitable sites. A sole one loses its repeats."""
        given = {} if space is None else space._habitable_fields()
        if self.text.fields or given:
            self._check_fields(given, has_space=space is not None)
        if not self.text.fields:
            return {}
        columns = [given[name] for name in self.text.fields]
        distinct = np.unique(columns[0])[None] if len(columns) == 1 else np.array(columns)
        return dict(zip(self.text.fields, distinct, strict=True))

    def _constant_rates(self, parameters: dict[str, Floats], points: int) -> Floats:
        """Return the checked rates (point, formula), with NaN for the local ones."""
        rates = np.full((points, len(self.rows.formulas)), np.nan)
        for place in np.flatnonzero(~self.rows.is_local):
            rates[:, place] = evaluate(self.rows.formulas[place], parameters)
        is_valid = (np.isfinite(rates) & (rates >= 0)).all(axis=0)
        for place in np.flatnonzero(~self.rows.is_local & ~is_valid):  # rounding below 0 is forgiven
            named = leaves(self.rows.formulas[place], "name")
            self.rows.check_rate(int(place), rates[:, place], {name: parameters[name] for name in named})
        return np.maximum(rates, 0)

    def _check_totals(
        self,
        totals: Floats,
        order: NDArray[np.int64],
        group: NDArray[np.int64],
        parameters: dict[str, Floats],
        in_demes: bool,
    ) -> None:
        """Raise a ValueError if a group's ``totals`` do not fit in a step, and name its lines."""
        needed = _share_of_step(totals, group)
        if needed.max() <= 1 + ROUNDING:
            return
        point = int(needed.argmax())
        normalise = Argument("normalise", True, in_python="have them normalised")
        advice = Message("which is more than 1. Lower one, or ", normalise)
        if in_demes:
            raise InputError(
                "in demes, swaps and other reactions have different partners, so the largest rate of swaps "
                f"and the largest of the rest must fit in a step. They sum to {needed[point]:.10g}, ",
                advice,
            )
        members = order[group == group[totals[point].argmax()]]
        pair = " ".join(map(self.rows.state_name, self.rows.before[members[0]]))
        lines = [str(self.text.reactions[place].line) for place in np.unique(self.rows.reaction[members])]
        named = [name for at in self.rows.formula[members] for name in leaves(self.rows.formulas[at], "name")]
        values = {name: parameters[name][point] for name in named[:12] if name in parameters}
        reach = "can sum" if self.rows.is_local[self.rows.formula[members]].any() else "sum"
        shown = lines if len(lines) <= 6 else [*lines[:6], "..."]
        raise InputError(
            f"the rates of the pair {pair!r} {reach} to {needed[point]:.10g}{at_values(values)}, ",
            advice,
            f": {'; '.join(shown)}",
        )


def _missing_field(name: str, known: list[str], has_space: bool) -> Message:
    """Return the message for a name in a rate that is neither a parameter nor a field."""
    cause = unknown("parameter or field", name, known) if known else f"unknown name {name!r}"
    add_line = f"Add a line like '{name} = 0.1'"
    if not has_space:
        return Message(
            cause, f". It is no parameter, and there is no space here to have such a field. {add_line}"
        )
    give_field = Argument("field", {name: "FILE"}, in_python=f"fields={{{name!r}: array}}")
    return Message(
        cause, f". It is no parameter, and the space has no such field. {add_line}, or give ", give_field
    )


def _share_of_step(totals: Floats, group: NDArray[np.int64]) -> Floats:
    """Return the share of a step that each point's rates take: that of even groups, plus that of odd ones."""
    return np.sum([totals[:, group % 2 == parity].max(axis=1, initial=0) for parity in (0, 1)], axis=0)


def _intervals(rate: Floats, group: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Return the starts and ends of intervals as long as ``rate``, laid end to end from 0 in each group."""
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    lengths = np.diff(firsts, append=len(group))
    start = np.zeros(rate.shape)
    for place in range(1, lengths.max()):  # the second row of every group, then the third, and so on
        at = firsts[lengths > place] + place
        start[:, at] = start[:, at - 1] + rate[:, at - 1]
    return start, start + rate
