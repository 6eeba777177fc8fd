"""Apply decoded steps to one run, each with one look-up in a table.

The table holds the new pair for (the leading byte of the chance, a, b). Where that byte does not settle the
step, the transitions are consulted with the whole chance. The lines of the `Memo` follow.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint8, uint32, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.checks import ROUNDING
from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import prefetch
from rps_ibm.ibm.rules.fate import PRESENT
from rps_ibm.ibm.rules.local_rates import highest_rate
from rps_ibm.ibm.rules.system import (
    BAD_RATE,
    FixedRules,
    Rules,
    System,
    Workspace,
    fixed_event,
    fixed_rules,
    is_one_event,
    local_event,
)
from rps_ibm.ibm.single.memo import Memo, line_of
from rps_ibm.ibm.stream.decode import LOOK_AHEAD, Block
from rps_ibm.ibm.stream.events import BLOCK, whole_chance
from rps_ibm.ibm.stream.geometry import WELL_MIXED, Geometry
from rps_ibm.model import CONSTANT

BUCKETS = 256

_LOCAL, _UNSETTLED = 0xFFFE, 0xFFFF  # the first where local rows alone can happen
CACHED_SITES = 2**16  # a larger lattice gains from prefetching

Table = NDArray[np.uint16]


class Steps(NamedTuple):
    """A part of a block, and where that lies in its stream."""

    block: Block
    first: int
    stop: int
    key: Any
    number: int


def new_table(system: System) -> Table:
    return np.empty(
        (system.rules.states**2 + system.memo.lines * len(system.memo.ranges)) * BUCKETS, dtype=np.uint16
    )


@on_demand
def tabulate(rules: Rules, point: int, is_counted: bool, work: Workspace, table: Table) -> None:
    """If the run ``is_counted``, no step that changes the counts is settled."""
    anyone = work.flags[PRESENT]
    for state in range(rules.states):
        anyone[state] = True
    pairs = rules.states * rules.states
    for pair in range(pairs):
        a, b, reached = pair // rules.states, pair % rules.states, 0.0
        for bucket in range(BUCKETS):
            table[uint64(bucket * pairs + pair)] = a + 256 * b
        for row in range(rules.first[pair], rules.first[pair + 1]):
            start, end, new_pair = rules.start[point, row], rules.end[point, row], rules.after[row]
            if rules.formula[row] != CONSTANT:
                highest = highest_rate(rules.program, rules.formula[row], work.registers, anyone)
                reached = max(reached, start) + max(highest, 0.0) * (1 + ROUNDING)
                end, new_pair = math.ceil(min(reached, 1.0) * BUCKETS) / BUCKETS * (reached > start), _LOCAL
            elif is_counted and new_pair != b + 256 * a:
                new_pair = _UNSETTLED
            if start < end:
                for bucket in range(int(start * BUCKETS), min(math.ceil(end * BUCKETS), BUCKETS)):
                    is_whole = start <= bucket / BUCKETS and (bucket + 1) / BUCKETS <= end
                    table[uint64(bucket * pairs + pair)] = new_pair if is_whole else _UNSETTLED


@on_demand
def start_memo(memo: Memo, states: int, table: Table) -> None:
    """Each entry starts as a copy of its pair's."""
    entry = states * states * BUCKETS
    for part in range(len(memo.ranges) * BUCKETS):
        for a in range(states):
            first = (part % BUCKETS * states + a) * states
            for _ in range(np.int64(memo.first[a + 1] - memo.first[a]) // states):
                for b in range(states):
                    table[uint64(entry + b)] = table[uint64(first + b)]
                entry += states


@inlined
def find_parts(memo: Memo, states: int, block: Block) -> None:
    """Note where each step's part of the table starts, for all but the usual rules."""
    first, lines = (states * states * BUCKETS, memo.lines) if memo.lines else (0, states * states)
    for step in range(BLOCK):
        block.spare[step] = uint32(first) + uint32(block.chance[step]) * uint32(lines)
    for step in range(BLOCK if len(memo.level) else 0):
        block.spare[step] += uint32(memo.level[block.site[step]]) * uint32(lines * BUCKETS)


@inlined
def is_usual(system: System) -> bool:
    """Three species with fixed rates, and no lone site."""
    return system.rules.states == 4 and len(system.rules.local_rows) == 0 and not system.space.has_lone_sites


@inlined
def apply(system: System, point: int, work: Workspace, table: Table, cells: Cells, steps: Steps) -> bool:
    """Says whether all rates were sound. Constant arguments give each common case a loop of its own."""
    rules = system.rules
    if len(rules.local_rows):
        return _apply_local(system, point, work, table, cells, steps)
    if not is_usual(system):
        _apply_any(fixed_rules(rules), point, table, cells, steps)
    elif len(cells) > CACHED_SITES:
        _apply_three_large(fixed_rules(rules), point, table, cells, steps)
    else:
        _apply_three(fixed_rules(rules), point, table, cells, steps)
    return True


@on_demand
def _apply_three(rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    _apply_fixed(rules, point, table, cells, steps, 4, False, False)


@on_demand
def _apply_three_large(rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    _apply_fixed(rules, point, table, cells, steps, 4, True, False)


@on_demand
def _apply_any(rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    if len(cells) > CACHED_SITES:
        _apply_fixed(rules, point, table, cells, steps, rules.states, True, True)
    else:
        _apply_fixed(rules, point, table, cells, steps, rules.states, False, True)


@inlined
def _apply_fixed(
    rules: FixedRules,
    point: int,
    table: Table,
    cells: Cells,
    steps: Steps,
    states: int,
    large: bool,
    general: bool,
) -> None:
    block, step = steps.block, steps.first
    if large:
        for early in range(step, LOOK_AHEAD):
            _prefetch_pair(cells, block, early)
    while True:
        step = apply_settled(cells, block, table, states, step, steps.stop, large, general)
        if step == steps.stop:
            return
        settle(rules, point, cells, steps, step)
        step += 1


@inlined
def settle(rules: FixedRules, point: int, cells: Cells, steps: Steps, step: int) -> None:
    site, partner = steps.block.site[uint64(step)], steps.block.neighbour[uint64(step)]
    chance = whole_chance(steps.key, steps.number * BLOCK + step, steps.block.chance[uint64(step)])
    _put(
        cells, site, partner, fixed_event(rules, point, cells[site], cells[partner], site == partner, chance)
    )


@on_demand
def _apply_local(
    system: System, point: int, work: Workspace, table: Table, cells: Cells, steps: Steps
) -> bool:
    block, space, rules, memo, step = steps.block, system.space, system.rules, system.memo, steps.first
    states, degree = rules.states, space.degree if rules.uses_near and memo.lines else 0
    while True:
        if degree:
            step = _apply_remembered(memo, space, states, table, cells, block, step, steps.stop)
        else:
            step = apply_settled(cells, block, table, states, step, steps.stop, False, True)
        if step == steps.stop:
            return True
        site, partner, byte = (
            block.site[uint64(step)],
            block.neighbour[uint64(step)],
            block.chance[uint64(step)],
        )
        a, b, chance = cells[site], cells[partner], whole_chance(steps.key, steps.number * BLOCK + step, byte)
        pair, new_pair = uint64(a) * uint64(states) + b, np.int64(a) + 256 * b
        if table[pair + uint64(states * states * byte)] != _LOCAL:
            new_pair = fixed_event(rules, point, a, b, site == partner, chance)
        new_pair = local_event(system, point, work, cells, site, partner, chance, new_pair)
        if new_pair == BAD_RATE:
            return False
        if memo.lines and site != partner:
            entry = line_of(memo, space, states, cells, site, b, degree) + block.spare[uint64(step)]
            if table[entry] == _LOCAL:
                ranges = memo.ranges[memo.level[site] if len(memo.level) else uint8(0)]
                is_settled = is_one_event(
                    rules, point, work, pair, ranges, byte / BUCKETS, (byte + 1) / BUCKETS
                )
                table[entry] = new_pair if is_settled else _UNSETTLED
        if space.kind == WELL_MIXED:
            work.counts[a] -= 1
            work.counts[b] -= 1
            work.counts[uint8(new_pair)] += 1
            work.counts[uint8(new_pair >> 8)] += 1
        _put(cells, site, partner, new_pair)
        step += 1


@on_demand
def _apply_remembered(
    memo: Memo, space: Geometry, states: int, table: Table, cells: Cells, block: Block, step: int, stop: int
) -> int:
    """`apply_settled` for rates that count neighbours."""
    if space.degree == 4 and states == 4:
        return _apply_lines(memo, space, 4, 4, table, cells, block, step, stop)
    if space.degree == 8:
        return _apply_lines(memo, space, states, 8, table, cells, block, step, stop)
    return _apply_lines(memo, space, states, -1, table, cells, block, step, stop)


@inlined
def _apply_lines(
    memo: Memo,
    space: Geometry,
    states: int,
    degree: int,
    table: Table,
    cells: Cells,
    block: Block,
    first: int,
    stop: int,
) -> Any:
    for step in range(uint64(first), uint64(stop)):
        prefetch(space.rows, block.site[step + uint64(LOOK_AHEAD)])
        site, partner = block.site[step], block.neighbour[step]
        new_pair = table[
            line_of(memo, space, states, cells, site, cells[partner], degree) + block.spare[step]
        ]
        if new_pair >= _LOCAL or (degree < 0 and site == partner):
            return np.int64(step)
        _put(cells, site, partner, new_pair)
    return stop


@inlined
def apply_settled(
    cells: Cells, block: Block, table: Table, states: int, step: int, stop: int, large: bool, general: bool
) -> int:
    """Apply steps up to ``stop``, or to one that the table does not settle."""
    while step + 4 <= stop:  # the compiler does not unroll a loop with two exits
        for ahead in range(4):
            if not apply_step(cells, block, table, states, step + ahead, large, general):
                return step + ahead
        step += 4
    while step < stop and apply_step(cells, block, table, states, step, large, general):
        step += 1
    return step


@inlined
def apply_step(
    cells: Cells, block: Block, table: Table, states: int, step: int, large: bool, general: bool
) -> bool:
    if large:
        _prefetch_pair(cells, block, step + LOOK_AHEAD)
    site, partner = block.site[uint64(step)], block.neighbour[uint64(step)]
    pair = uint64(cells[site]) * uint64(states) + cells[partner]
    part = (
        uint64(block.spare[uint64(step)]) if general else block.chance[uint64(step)] * uint64(states * states)
    )
    new_pair = table[pair + part]
    if new_pair >= _LOCAL or (general and site == partner):
        return False
    _put(cells, site, partner, new_pair)
    return True


@inlined
def _put(cells: Cells, site: int, partner: int, new_pair: int) -> None:
    cells[partner] = uint8(new_pair >> 8)
    cells[site] = uint8(new_pair)  # last, since a lone site is its own partner


@inlined
def _prefetch_pair(cells: Any, block: Block, step: int) -> None:
    prefetch(cells, block.site[uint64(step)])
    prefetch(cells, block.neighbour[uint64(step)])
