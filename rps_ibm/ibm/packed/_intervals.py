"""Where each row's interval of the draw lies: at every point, in every context, among any neighbours.

A step's *context* is what all runs of a deck agree on: the *level* of its site, and whether its partner is
special, which is a migrant in demes and the site itself if it has no neighbours. Sites share a level if they
have the same values of the fields and, where rates use ``near``, the same number of neighbours.

The runs differ in their *counts*: how many listed neighbours hold each state that the pair's rates count.

Local rates come from the single-run kernel's own interpreter, run on made-up sites, so that the two kernels
agree to the last bit.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Flags, Floats, Integers
from rps_ibm._plumbing.checks import ROUNDING
from rps_ibm._plumbing.jit import kernel
from rps_ibm.ibm.packed._neighbours import degrees_of
from rps_ibm.ibm.rules.local_rates import local_rate
from rps_ibm.ibm.rules.program import RANGE_ROWS, Program, load_constants
from rps_ibm.ibm.rules.system import System, Workspace, new_workspace
from rps_ibm.ibm.stream.geometry import LISTED, Geometry
from rps_ibm.model import CONSTANT, Transitions, leaves

_MOST_LEVELS = 16  # with two kinds of partner each, they fill the code of a listed step
_MOST_CASES = 2**12  # of all distinct rows together: each may add a threshold and a choice to the circuit
_MOST_RATES = 2**24  # at all points and levels, which limits their memory


class SiteLevels(NamedTuple):
    """The kinds of site that rates tell apart."""

    of_site: NDArray[np.uint8]  # empty if there is one level
    fields: Floats  # (level, field)
    degree: Integers  # by level: the neighbours that ``near`` counts; 0 if no rate uses it


class LocalPair(NamedTuple):
    """A pair of states that has local rates."""

    a: int
    b: int
    rows: list[int]  # its local ones
    counted: tuple[int, ...]  # the states that they count, as they first appear, which rotation keeps


class RowInterval(NamedTuple):
    """A row happens if ``start <= draw < end``. One that does not act has the interval from 0 to 0."""

    row: int
    cases: Integers  # (case, counted state): the counts that can occur. With no state there is one case.
    start: Floats  # (case, point, context)
    end: Floats


class RowIntervals:
    """The intervals of a table's rows, on a space whose neighbours can be counted if a rate needs that.

    Attributes:
        levels: Those of the sites.
        local_pairs: The pairs that have local rates.
        neighbours: How many are listed with each step.
        contexts: How many there are. A context's number is ``level * kinds of partner + kind``.
    """

    def __init__(self, table: Transitions, system: System) -> None:
        self._table, self._system = table, system
        self.levels, self.local_pairs = _levels_of(table, system), _local_pairs(table)
        self.neighbours = int(self.levels.degree.max())
        self._acting = _acting_rows(table, system.space)
        self.contexts = len(self.levels.degree) * len(self._acting)

    def why_not_listed(self) -> str | None:
        """Return why `of_rows` cannot be used, as a clause for users, or None if it can."""
        table, levels = self._table, len(self.levels.degree)
        if levels > _MOST_LEVELS and table.near:
            return f"the sites have more than {_MOST_LEVELS} combinations of fields and number of neighbours"
        if levels > _MOST_LEVELS:
            return f"the fields have more than {_MOST_LEVELS} distinct values or combinations of them"
        # Pairs with the same formulas from the same starts share their thresholds.
        distinct = {
            (table.formula[pair.rows].tobytes(), table.start[:, pair.rows].tobytes()): pair
            for pair in self.local_pairs
        }
        cases = sum(
            len(pair.rows) * math.comb(self.neighbours + len(pair.counted), self.neighbours)
            for pair in distinct.values()
        )
        if cases > _MOST_CASES:
            return "the rates with near() tell too many neighbourhoods apart"
        if cases * levels * len(table.start) > _MOST_RATES:
            return "the local rates have too many values, at all the points together"
        for pair in self.local_pairs:
            for interval in self._of_pair(pair):
                if np.isnan(interval.end).any():
                    line = table.lines[table.formula[interval.row]]
                    return f"a rate can be out of range in some neighbourhood ({line})"
        return None

    def of_rows(self) -> Iterator[RowInterval]:
        """Yield the interval of each row, in no fixed order."""
        table, no_counts = self._table, _cases(0, 0)
        acts_by_context = np.tile(self._acting, (len(self.levels.degree), 1))
        for row in np.flatnonzero(table.formula == CONSTANT).tolist():
            start, end = (
                each[None, :, row, None] * acts_by_context[:, row] for each in (table.start, table.end)
            )
            yield RowInterval(row, no_counts, start, end)
        for pair in self.local_pairs:
            yield from self._of_pair(pair)

    def _of_pair(self, pair: LocalPair) -> Iterator[RowInterval]:
        """Yield the intervals of a pair's local rows, laid end to end as in `outcomes.local_outcome`.

        An end is NaN where a step can find the rate out of range. A rate may be below 0 by rounding, unless
        that pulls a later row's interval into an earlier one: the circuit would make both happen.
        """
        table, space, degree = self._table, self._system.space, self.levels.degree
        cases = _cases(len(pair.counted), self.neighbours)
        # The site itself is listed for each missing neighbour. These are (case, level, counted state).
        held = cases[:, None] - np.outer(self.neighbours - degree, np.equal(pair.counted, pair.a))
        exists = (held >= 0).all(axis=2) & (held.sum(axis=2) <= degree)
        held = held * exists[..., None]
        rates = np.where(exists[:, None], self._rates(pair, held), 0)
        can_occur = self._can_occur(pair, held)[:, None] & exists[:, None, :, None]

        # The arrays below are (case, point, level, kind of partner).
        end = highest_end = np.zeros((*rates.shape[1:], len(self._acting)))
        for row, rate in zip(pair.rows, rates[..., None], strict=True):
            acts, limit = self._acting[:, row], table.end[:, row, None, None]
            takes_room = acts | (space.deme_size > 1)
            start = np.maximum(end, table.start[:, row, None, None])
            overlaps = (rate > 0) & (start < highest_end)
            is_in_range = (rate >= -ROUNDING) & (start + rate <= limit + ROUNDING) & ~overlaps
            end = np.where(takes_room & is_in_range, start + rate, np.where(takes_room, start, end))
            highest_end = np.maximum(highest_end, end)
            checked_end = np.where(takes_room & can_occur & ~is_in_range, np.nan, np.clip(end, start, limit))
            by_context = ((each * acts).reshape(*end.shape[:2], -1) for each in (start, checked_end))
            yield RowInterval(row, cases, *by_context)

    def _can_occur(self, pair: LocalPair, held: Integers) -> Flags:
        """Return whether a step can meet the pair among these neighbours, as (case, level, kind of partner).

        A rate such as ``0.1 / near(B)`` is thus allowed where the partner is a B.
        """
        space, degree = self._system.space, self.levels.degree
        others = degree - held.sum(axis=2)
        is_possible = (others == 0) | (len(pair.counted) < self._table.states)
        if space.deme_size > 1 or not self._table.near:
            return np.stack([is_possible] * len(self._acting), axis=2)
        like_partner = held[..., pair.counted.index(pair.b)] if pair.b in pair.counted else others
        by_kind = [is_possible & ((like_partner > 0) | (space.long_range > 0))]
        if space.has_lone_sites:
            by_kind.append(is_possible & (degree == 0) & (pair.a == pair.b))
        return np.stack(by_kind, axis=2)

    def _rates(self, pair: LocalPair, held: Integers) -> Floats:
        """Return the pair's local rates (row, case, point, level), for ``held`` (case, level, counted state).

        Each case and level gets a made-up site, which its neighbours follow.
        """
        system, (cases, levels, _), width = self._system, held.shape, 1 + self.neighbours
        uncounted = min(set(range(len(pair.counted) + 1)) - set(pair.counted))
        # The neighbours hold the first counted state, then the second, and so on, and last an uncounted one.
        place_of_state = (np.arange(-1, self.neighbours)[:, None] >= held.cumsum(axis=2)[:, :, None]).sum(
            axis=3
        )
        cells = np.array([*pair.counted, uncounted], np.uint8)[place_of_state].ravel()
        level = np.tile(np.arange(levels).repeat(width), cases)
        space = system.space._replace(
            kind=LISTED,
            deme_size=1,
            spans=self.levels.degree[level].astype(np.uint64) << np.uint64(32),
            neighbour_offsets=np.arange(1, width, dtype=np.int32),
            cumulative_weights=np.zeros(0),
        )
        program = system.rules.program
        program = program._replace(fields=np.vstack([program.fields[:RANGE_ROWS], self.levels.fields[level]]))
        rates = np.empty((len(pair.rows), len(self._table.start), cases * levels))
        _fill_rates(
            space, program, system.rules.formula[pair.rows], new_workspace(system.rules), cells, rates
        )
        return rates.reshape(len(pair.rows), -1, cases, levels).swapaxes(1, 2)


def _levels_of(table: Transitions, system: System) -> SiteLevels:
    """Return the levels of the sites. The search gives up at one more than the most that can be packed."""
    space, fields = system.space, system.rules.program.fields[RANGE_ROWS:]
    if not table.fields and not table.near:
        return SiteLevels(np.zeros(0, np.uint8), np.zeros((1, 0)), np.zeros(1, np.int64))
    degrees = degrees_of(space)[:: space.deme_size] if table.near else np.zeros(space.places, np.uint32)
    level, is_left = np.zeros(space.places, np.uint8), np.ones(space.places, dtype=bool)
    examples: list[int] = []  # a place of each level
    while is_left.any() and len(examples) <= _MOST_LEVELS:
        example = int(is_left.argmax())
        is_alike = degrees == degrees[example]
        for field in fields.T:
            is_alike &= field == field[example]
        level[is_alike] = len(examples)
        is_left &= ~is_alike
        examples.append(example)
    return SiteLevels(
        of_site=level.repeat(space.deme_size) if len(examples) > 1 else np.zeros(0, np.uint8),
        fields=fields[examples] if table.fields else np.zeros((len(examples), 0)),
        degree=degrees[examples].astype(np.int64),
    )


def _local_pairs(table: Transitions) -> list[LocalPair]:
    """Return the pairs that have local rows."""
    pairs, local_rows = [], np.flatnonzero(table.formula != CONSTANT).tolist()
    for (a, b), group in itertools.groupby(local_rows, lambda row: table.before[row].tolist()):
        rows = list(group)
        counted = (state for row in rows for state in leaves(table.formulas[table.formula[row]], "near"))
        pairs.append(LocalPair(a, b, rows, tuple(dict.fromkeys(counted))))
    return pairs


def _acting_rows(table: Transitions, space: Geometry) -> Flags:
    """Return (kind of partner, row): which act on an ordinary one and, if there are any, on a special one."""
    every_row = np.ones(len(table.before), dtype=bool)
    if space.deme_size > 1:
        return np.array([~table.is_swap, table.is_swap])
    if space.has_lone_sites:
        return np.array([every_row, table.one_site])
    return every_row[None]


@functools.cache
def _cases(states: int, neighbours: int) -> Integers:
    """Return all the counts (case, state) that so many states can have among so many neighbours."""
    cases: list[tuple[int, ...]] = [()]
    for _ in range(states):
        cases = [(*case, count) for case in cases for count in range(neighbours - sum(case) + 1)]
    return np.array(cases, dtype=np.int64)


@kernel(_nrt=False)
def _fill_rates(
    space: Geometry,
    program: Program,
    formulas: NDArray[np.int32],
    work: Workspace,
    cells: Cells,
    rates: Floats,
) -> None:
    """Write the formulas' values to ``rates`` (formula, point, site), for evenly spaced sites."""
    _, points, sites = rates.shape
    spacing = len(cells) // sites
    for point in range(points):
        load_constants(program, point, work.registers)
        for place, formula in enumerate(formulas):
            for site in range(sites):
                rates[place, point, site] = local_rate(space, program, formula, work, cells, site * spacing)
