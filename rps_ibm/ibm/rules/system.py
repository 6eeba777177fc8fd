"""The table of transitions in the form that Numba takes, and what a chance does to a pair."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.checks import ROUNDING
from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm.rules.local_rates import (
    Program,
    highest_rate_here,
    local_rate,
    lowest_rate,
    new_registers,
    program_of,
)
from rps_ibm.ibm.single.memo import Memo, memo_of
from rps_ibm.ibm.stream.geometry import Geometry, geometry_of
from rps_ibm.model import CONSTANT, Transitions
from rps_ibm.running.stop import FROZEN
from rps_ibm.space import Space

BAD_RATE = -1  # in place of a pair, or of a stop reason
WALK_STEPS = 32  # the length of a trial walk


class Rules(NamedTuple):
    """A pair's number is ``a * states + b``, and a new pair is written ``a + 256 * b``."""

    states: int
    uses_near: bool
    minds_empty: bool  # whether empty sites play a part in which species can die out or come back
    has_doubts: bool  # whether a species' return can depend on the numbers or places of other states
    counts_empty: bool  # whether the stop rules need to know if any site is empty
    first: NDArray[np.int32]  # by pair: its first row
    local_rows: NDArray[np.int32]
    first_local: NDArray[np.int32]  # by pair: its first among them
    after: NDArray[np.int32]
    one_site: NDArray[np.bool_]
    formula: NDArray[np.int32]
    start: Floats
    end: Floats
    swaps_end: Floats
    program: Program


class FixedRules(NamedTuple):
    """What `fixed_event` reads. Every array is copied at each call, and a block makes several."""

    states: int
    first: NDArray[np.int32]
    after: NDArray[np.int32]
    one_site: NDArray[np.bool_]
    formula: NDArray[np.int32]
    start: Floats
    end: Floats


class System(NamedTuple):
    """A space, the rules at some parameter points, and the stop rule."""

    space: Geometry
    rules: Rules
    until: int
    memo: Memo


class Workspace(NamedTuple):
    """What a run's rules need beside its cells."""

    counts: NDArray[np.int64]  # by state
    registers: Floats  # the values, and the lowest and highest that they can be
    flags: NDArray[np.bool_]  # (4, states), for the stop rules
    notes: NDArray[np.int64]  # a site that could last be changed, and the row whose rate was bad
    undo: NDArray[np.int64]  # (change, 2): each site that a trial walk has changed, and its old state


def system_of(table: Transitions, space: Space, until: int) -> System:
    before, after = table.before, table.after
    removes = (~(before[:, :, None] == after[:, None]).any(axis=2) & (before > 0)).any(axis=1)
    creates = (~(after[:, :, None] == before[:, None]).any(axis=2) & (after > 0)).any(axis=1)
    needs_empty = (before[:, 0] == 0) | ((before[:, 1] == 0) & ~table.one_site)
    minds_empty = 0 in table.near or bool((needs_empty & (removes | creates)).any())
    has_doubts = bool((creates & (needs_empty | ~table.one_site | (table.formula != CONSTANT))).any())
    geometry = geometry_of(space, bool(table.near) or has_doubts or until == FROZEN)
    first = (before @ [table.states, 1]).searchsorted(np.arange(table.states**2 + 1))
    local_rows = np.flatnonzero(table.formula != CONSTANT)
    rules = Rules(
        table.states,
        bool(table.near),
        minds_empty,
        has_doubts,
        minds_empty or has_doubts or bool(table.near),
        first.astype(np.int32),
        local_rows.astype(np.int32),
        local_rows.searchsorted(first).astype(np.int32),
        (after @ [1, 256]).astype(np.int32),
        table.one_site,
        table.formula.astype(np.int32),
        np.ascontiguousarray(table.start),
        np.ascontiguousarray(table.end),
        np.array(table.swaps_end),
        program_of(table, space, geometry.has_lone_sites),
    )
    return System(geometry, rules, until, memo_of(table, geometry, rules.program.fields[2:]))


def new_workspace(rules: Rules) -> Workspace:
    counts, flags = np.zeros(rules.states, np.int64), np.zeros((4, rules.states), dtype=bool)
    undo = np.zeros((2 * WALK_STEPS, 2), np.int64)
    return Workspace(counts, new_registers(rules.program), flags, np.zeros(2, np.int64), undo)


def bad_rate(table: Transitions, work: Workspace) -> ValueError:
    return ValueError(
        f"{table.lines[table.formula[work.notes[1]]]}: the run met a neighbourhood in which this rate is "
        "negative or no number, or takes the rates of its pair past 1"
    )


@inlined
def rate_at(system: System, point: int, work: Workspace, cells: Cells, site: int, row: int) -> float:
    """Return the probability of a row of the table, in a step that picks this site and the row's pair."""
    rules = system.rules
    if rules.formula[row] == CONSTANT:
        return rules.end[point, row] - rules.start[point, row]
    return local_rate(system.space, rules.program, rules.formula[row], work, cells, site)


@inlined
def fixed_rules(rules: Rules) -> FixedRules:
    return FixedRules(
        rules.states, rules.first, rules.after, rules.one_site, rules.formula, rules.start, rules.end
    )


@inlined
def fixed_event(rules: Rules | FixedRules, point: int, a: int, b: int, is_lone: bool, chance: float) -> Any:
    """The new pair, as far as the rows with fixed stretches decide it."""
    pair = a * rules.states + b
    for row in range(rules.first[pair], rules.first[pair + 1]):
        if rules.start[point, row] <= chance < rules.end[point, row] and rules.formula[row] == CONSTANT:
            return np.int64(rules.after[row]) if rules.one_site[row] or not is_lone else a + 256 * b
    return a + 256 * b


@inlined
def local_event(
    system: System,
    point: int,
    work: Workspace,
    cells: Cells,
    site: int,
    partner: int,
    chance: float,
    new_pair: Any,
) -> Any:
    """``new_pair``, unless a local row happens or has a BAD_RATE."""
    rules, reached = system.rules, 0.0
    pair = uint64(cells[uint64(site)]) * uint64(rules.states) + uint64(cells[uint64(partner)])
    for place in range(uint64(rules.first_local[pair]), uint64(rules.first_local[pair + uint64(1)])):
        row = uint64(rules.local_rows[place])
        if site != partner or rules.one_site[row]:
            rate = local_rate(system.space, rules.program, rules.formula[row], work, cells, site)
            start = max(reached, rules.start[uint64(point), row])
            reached = start + rate
            if not (rate >= -ROUNDING and reached <= rules.end[uint64(point), row] + ROUNDING):
                work.notes[1] = row
                return BAD_RATE
            new_pair ^= (new_pair ^ rules.after[row]) & -np.int64((start <= chance) & (chance < reached))
    return new_pair


@inlined
def is_one_event(
    rules: Rules, point: int, work: Workspace, pair: int, ranges: Floats, low: float, high: float
) -> bool:
    """After `local_event`: whether no local stretch can end between two chances, for fields in ``ranges``."""
    least = most = 0.0
    for place in range(rules.first_local[pair], rules.first_local[pair + uint64(1)]):
        row = rules.local_rows[place]
        formula, start = rules.formula[row], rules.start[point, row]
        most = max(most, start) + highest_rate_here(rules.program, formula, work.registers, ranges)
        least = max(least, start) + lowest_rate(rules.program, formula, work.registers)
        if not (
            most < low - ROUNDING or least > high + ROUNDING or least == most <= low or high <= least == most
        ):
            return False
    return True
