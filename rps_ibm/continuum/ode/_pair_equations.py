"""The equations of the pair approximation, from a table of transitions.

A site's neighbours are taken to be independent of each other, given its state. An edge changes when one
of its ends picks the other, picks a third site, or is picked by a third site.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.continuum.ode._flows import Flows, FlowTerms, log_or_absent, log_sum, with_empty
from rps_ibm.continuum.ode.kinetics import ABSENT
from rps_ibm.model import CONSTANT, Transitions
from rps_ibm.model.mass_action import LocalRate, summed

_MOST_SPECIES = 16
_MOST_NEIGHBOURHOODS = 20_000
_NONE = -1  # the factor that is 1


class PairEquations(Flows):
    """A variable is the frequency of the ordered pair (x, y) with x <= y, which equals that of (y, x)."""

    tolerances = (1e-10, 1e-13)

    def __init__(self, table: Transitions, neighbours: int) -> None:
        if (count := table.states) > _MOST_SPECIES + 1:
            raise ValueError(f"the pair approximation takes up to {_MOST_SPECIES} species, not {count - 1}")
        self._upper = np.triu_indices(count)
        self._variable = np.zeros((count, count), dtype=np.int64)
        self._variable[self._upper] = self._variable.T[self._upper] = np.arange(len(self._upper[0]))
        self._place: dict[tuple[int, int], tuple[int, _MeanRate]] = {}
        self._factors = count**2

        # A flow is a pair, the pair that it becomes, and the places of its two factors in `_log_factors`.
        flows, amounts = [], []
        for row, ((a, b), (new_a, new_b)) in enumerate(zip(table.before, table.after, strict=True)):
            rate = table.rate[0, row] if table.formula[row] == CONSTANT else 1.0
            on_pair = self._rate(table, row, neighbours, b)
            flows.append((a, b, new_a, new_b, _NONE, on_pair))
            amounts.append(rate / neighbours)
            if neighbours == 1:
                continue
            for y in range(count):  # the state at the far end of each other edge of the two sites
                if new_a != a:
                    flows.append((a, y, new_a, y, a * count + b, self._rate(table, row, neighbours, b, y)))
                if new_b != b:
                    flows.append((b, y, new_b, y, b * count + a, on_pair))
            amounts += [rate * (neighbours - 1) / neighbours] * (len(flows) - len(amounts))
        members = np.eye(count, dtype=bool)[:, 1:]
        terms = self._netted(np.array(flows, dtype=np.int64).reshape(-1, 6).T, np.array(amounts))
        super().__init__(terms, members[self._upper[0]] | members[self._upper[1]])

    def _rate(self, table: Transitions, row: int, neighbours: int, *known: int) -> int:
        """Return the factor for a row's mean rate, if some neighbours of the picked site are ``known``."""
        if (formula := int(table.formula[row])) == CONSTANT:
            return _NONE
        if (key := (formula, len(known))) not in self._place:
            sites = np.unique(table.before[table.formula == formula, 0])
            average = _MeanRate(LocalRate(table, formula), sites, table.states, neighbours, len(known))
            self._place[key] = self._factors, average
            self._factors += average.size
        first, average = self._place[key]
        return first + average.place(table.before[row, 0], known)

    def _netted(self, flows: NDArray[np.int64], amounts: Floats) -> FlowTerms:
        """Return the net terms of the flows. One and its mirror image change a pair of like states twice."""
        x, y, new_x, new_y, first, second = flows
        source = self._variable[x, y]
        keys = np.hstack(
            [[target, source, first, second] for target in (source, self._variable[new_x, new_y])]
        )
        keys, amounts = summed(keys, np.append(-amounts * (1 + (x == y)), amounts * (1 + (new_x == new_y))))
        return FlowTerms(keys[0], keys[1], keys[2], keys[3], amounts)

    def _log_factors(self, state: Floats) -> Floats:
        """Return the log probabilities of a neighbour's state given a site's, the mean rates, and 0."""
        pairs = state[self._variable]
        pairs -= pairs.max(axis=1, keepdims=True)
        given = pairs - np.log(np.exp(pairs).sum(axis=1, keepdims=True))
        return np.concatenate([given.ravel(), *(average(given) for _, average in self._place.values()), [0]])

    @property
    def holds_empty_site(self) -> Flags:
        return self._upper[0] == 0

    def state_of(self, log_densities: Floats) -> Floats:
        shares = with_empty(log_densities)
        return self.state_of_pairs(shares[:, None] + shares)

    def state_of_pairs(self, log_pairs: Floats) -> Floats:
        """Return the state that has these log frequencies (state, neighbour)."""
        return log_pairs[self._upper]

    def log_densities(self, states: Floats) -> Floats:
        return np.logaddexp.reduce(self._log_pairs(states)[..., 1:, :], axis=-1)

    def variables(self, states: Floats) -> dict[str, tuple[tuple[str, ...], Floats]]:
        logs, dims = self._log_pairs(states), ("time", "state", "neighbour")
        return {"pair_frequency": (dims, np.exp(logs)), "log_pair_frequency": (dims, logs)}

    def coordinates(self, species: tuple[str, ...]) -> dict[str, list[str]]:
        return {"state": ["0", *species], "neighbour": ["0", *species]}

    def _log_pairs(self, states: Floats) -> Floats:
        """Return the log frequencies (..., state, neighbour), scaled to sum to 1."""
        total = np.logaddexp.reduce(states[..., self._variable.ravel()], axis=-1)
        return states[..., self._variable] - total[..., None, None]


class _MeanRate:
    """The mean of a rate over a site's neighbourhood: some neighbours are known, and the rest multinomial.

    States that the rate does not count are one kind, the last.
    """

    def __init__(
        self, rate: LocalRate, sites: NDArray[np.int64], states: int, neighbours: int, known: int
    ) -> None:
        if rate.fields:
            raise ValueError(
                f"a rate depends on the field {rate.fields[0]!r} ({rate.line}), and the pair approximation "
                "takes all sites to be alike: make it a parameter"
            )
        kinds, free = len(rate.near) + 1, neighbours - known
        if math.comb(free + kinds - 1, free) > _MOST_NEIGHBOURHOODS:
            raise ValueError(
                f"with {neighbours:,} neighbours, a rate has too many neighbourhoods to average over "
                f"({rate.line}). So many neighbours are close to the mean field"
            )
        self._sites, self._kind = sites, np.full(states, kinds - 1)
        self._kind[rate.near] = np.arange(kinds - 1)
        self._outside = np.where(self._kind == np.arange(kinds)[:, None], 0, ABSENT)
        # Every way to share the free neighbours among the kinds, by stars and bars.
        bars = [
            (-1, *each, free + kinds - 1)
            for each in itertools.combinations(range(free + kinds - 1), kinds - 1)
        ]
        self._counts = (np.diff(bars, axis=1) - 1.0).T
        log_factorial = np.append(0, np.log(np.arange(1, free + 1)).cumsum())
        ways = log_factorial[free] - log_factorial[self._counts.astype(int)].sum(axis=0)
        held = np.eye(kinds)[np.array(list(itertools.product(range(kinds), repeat=known)))].sum(axis=1)
        shares = (self._counts[:, None] + held.T[..., None]) / neighbours
        self._weighted = ways + log_or_absent(rate(shares[:-1]))  # (known kinds, neighbourhood)
        self._shape = (len(sites), *(kinds,) * known)
        self.size = math.prod(self._shape)

    def place(self, site: int, known: tuple[int, ...]) -> int:
        """Return where `__call__` puts the rate of a site in this state, with these known neighbours."""
        return int(
            np.ravel_multi_index((self._sites.searchsorted(site), *self._kind[list(known)]), self._shape)
        )

    def __call__(self, log_given: Floats) -> Floats:
        """Return the log mean rates, from the log probabilities (state of a site, state of a neighbour)."""
        log_probabilities = log_sum(log_given[self._sites, None] + self._outside) @ self._counts
        return np.maximum(log_sum(log_probabilities[:, None] + self._weighted).ravel(), ABSENT)
