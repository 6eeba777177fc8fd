"""The table of transitions: all that the kernels, the stop rules and the equations know of a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.model._formulas import Formula, Shares, Values, evaluate, leaves

CONSTANT = -1  # in place of a formula, for a row whose rate is the same everywhere


@dataclass(frozen=True)
class Transitions:
    """The table of transitions. A row is an ordered pair of states, and the pair that it becomes.

    The picked site's state comes first. 0 is empty and 1 the first species. Rows are in order of ``before``,
    and then of their intervals. A reaction of one site has a row for each state of the partner, which it
    leaves alone.

    A step makes one uniform draw on [0, 1), and a row happens if ``start <= draw < end``. A *local* row,
    whose rate depends on a field or on the neighbourhood, has no fixed interval: those of a pair follow one
    another from ``start``, each as long as its rate, and must fit before ``end``.
    """

    states: int  # the species and the empty site
    before: NDArray[np.int64]  # (row, 2)
    after: NDArray[np.int64]  # (row, 2)
    rate: Floats  # (point, row): the probability in a step that picks this pair; NaN if local
    start: Floats  # (point, row)
    end: Floats  # (point, row)
    # (point,): in demes, swaps lie below this draw and all else above it
    swaps_end: Floats
    one_site: NDArray[np.bool_]  # (row,): it comes from a reaction of one site
    formula: NDArray[np.int64]  # (row,): CONSTANT, or a local row's place in ``formulas``
    formulas: tuple[Formula, ...] = ()
    lines: tuple[str, ...] = ()  # where each formula was written, for messages
    parameters: Mapping[str, Floats] = field(default_factory=dict)  # (point,) each
    # (point,): the rates as written, times this, are the probabilities. None unless they are normalised.
    time_unit: Floats | None = None

    @property
    def is_swap(self) -> NDArray[np.bool_]:
        """(row,): whether the two sites only exchange their states."""
        return (self.before == self.after[:, ::-1]).all(axis=1)

    @property
    def fills_empty_sites(self) -> bool:
        """Whether some row leaves fewer empty sites than it found."""
        return bool(((self.after == 0).sum(axis=1) < (self.before == 0).sum(axis=1)).any())

    @property
    def near(self) -> tuple[int, ...]:
        """The states whose share of the neighbourhood some rate depends on."""
        return tuple(sorted({state for formula in self.formulas for state in leaves(formula, "near")}))

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields of the space that some rate depends on."""
        names = {name for formula in self.formulas for name in leaves(formula, "name")}
        return tuple(sorted(names - self.parameters.keys()))

    def rates(
        self, near: Shares | None = None, fields: Mapping[str, Values] | None = None, point: int = 0
    ) -> Floats:
        """Return each row's probability (row, ...), for ``near[state]`` and fields of the shape (...)."""
        names = {name: values[point] for name, values in self.parameters.items()} | dict(fields or {})
        unit = 1.0 if self.time_unit is None else self.time_unit[point]
        local = [evaluate(formula, names, near) * unit for formula in self.formulas]
        shape = np.broadcast_shapes(*map(np.shape, local))
        rates = np.multiply.outer(self.rate[point], np.ones(shape))
        for place, values in enumerate(local):
            rates[self.formula == place] = values
        return rates
