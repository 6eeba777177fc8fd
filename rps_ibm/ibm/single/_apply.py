"""Apply decoded steps to one run.

A tight inner loop applies the steps that the look-up table settles, and stops at one that it does not. The
outer loop works that step out from the rules, with its whole draw, and starts the inner one again.

The loops differ in what they may assume:

- `_apply_usual`: three species, fixed rates and no lone site, so that a shift makes the table's index.
- `_apply_usual_large`: the same, on a space so large that sites are prefetched.
- `_apply_any_fixed`: any fixed rates.
- `_apply_local`: local rates, whose outcomes it caches.
- `_apply_local_uncached`: local rates that must be evaluated at each step that they can decide.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint8, uint64

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import prefetch
from rps_ibm.ibm.rules.outcome_cache import ANY_DEGREE, CacheLayout, situation_of
from rps_ibm.ibm.rules.outcomes import fixed_outcome, has_one_outcome, local_outcome
from rps_ibm.ibm.rules.system import BAD_RATE, FixedRules, System, Workspace, fixed_rules
from rps_ibm.ibm.single._table import LOCAL, UNSETTLED, Table
from rps_ibm.ibm.stream.decode import LOOK_AHEAD, Block
from rps_ibm.ibm.stream.events import BLOCK, BYTE_VALUES, StreamKey, whole_draw
from rps_ibm.ibm.stream.geometry import WELL_MIXED, Geometry

USUAL_STATES = 4  # three species, and empty
LARGE_SPACE = 2**16  # sites. More than these outgrow the processor's cache, and gain from prefetching.


class Steps(NamedTuple):
    """The steps of a block that lie in one generation."""

    block: Block
    first: int  # counted from the block's start
    stop: int  # one past the last
    key: StreamKey  # of the stream, for the draws' trailing bits
    block_number: int  # in the stream


@inlined
def is_usual(system: System) -> bool:
    """Return whether there are three species with fixed rates, and no lone site."""
    rules = system.rules
    return rules.states == USUAL_STATES and len(rules.local_rows) == 0 and not system.space.has_lone_sites


@inlined
def apply(system: System, point: int, work: Workspace, table: Table, cells: Cells, steps: Steps) -> bool:
    """Apply the steps to the cells. Return False if a BAD_RATE has cut that short.

    Unless the system `is_usual`, the block must have its `write_table_offsets`.
    """
    rules = system.rules
    if len(rules.local_rows):
        if not system.cache.situations:
            return _apply_local_uncached(system, point, work, table, cells, steps)
        return _apply_local(system, point, work, table, cells, steps)
    if not is_usual(system):
        _apply_any_fixed(fixed_rules(rules), point, table, cells, steps)
    elif len(cells) > LARGE_SPACE:
        _apply_usual_large(fixed_rules(rules), point, table, cells, steps)
    else:
        _apply_usual(fixed_rules(rules), point, table, cells, steps)
    return True


@inlined
def apply_settled(
    cells: Cells, block: Block, table: Table, states: int, step: int, stop: int, large: bool, usual: bool
) -> int:
    """Apply steps while the table settles them, and return the first that it does not, or ``stop``."""
    while step + 4 <= stop:  # the compiler does not unroll a loop with two exits
        for ahead in range(4):
            if not try_step(cells, block, table, states, step + ahead, large, usual):
                return step + ahead
        step += 4
    while step < stop and try_step(cells, block, table, states, step, large, usual):
        step += 1
    return step


@inlined
def try_step(
    cells: Cells, block: Block, table: Table, states: int, step: int, large: bool, usual: bool
) -> bool:
    """Apply one step if the table settles it, and return whether it did. It settles none of a lone site."""
    if large:
        _prefetch_pair(cells, block, step + LOOK_AHEAD)
    site, partner = block.site[uint64(step)], block.partner[uint64(step)]
    pair = uint64(cells[site]) * uint64(states) + cells[partner]
    if usual:
        offset = block.draw_byte[uint64(step)] * uint64(states * states)
    else:
        offset = uint64(block.temp32[uint64(step)])
    new_pair = table[pair + offset]
    if new_pair >= LOCAL or (not usual and site == partner):
        return False
    _write_pair(cells, site, partner, new_pair)
    return True


@inlined
def apply_unsettled(rules: FixedRules, point: int, cells: Cells, steps: Steps, step: int) -> None:
    """Apply one step under fixed rates, from its whole draw."""
    site, partner = steps.block.site[uint64(step)], steps.block.partner[uint64(step)]
    draw = whole_draw(steps.key, steps.block_number * BLOCK + step, steps.block.draw_byte[uint64(step)])
    new_pair = fixed_outcome(rules, point, cells[site], cells[partner], site == partner, draw)
    _write_pair(cells, site, partner, new_pair)


@on_demand
def _apply_usual(rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    """Apply the steps of a system that `is_usual`."""
    _apply_fixed(rules, point, table, cells, steps, USUAL_STATES, large=False, usual=True)


@on_demand
def _apply_usual_large(rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    """Apply the steps of a system that `is_usual`, on a large space."""
    _apply_fixed(rules, point, table, cells, steps, USUAL_STATES, large=True, usual=True)


@on_demand
def _apply_any_fixed(rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    """Apply the steps of any system with fixed rates."""
    if len(cells) > LARGE_SPACE:
        _apply_fixed(rules, point, table, cells, steps, rules.states, large=True, usual=False)
    else:
        _apply_fixed(rules, point, table, cells, steps, rules.states, large=False, usual=False)


@inlined
def _apply_fixed(
    rules: FixedRules,
    point: int,
    table: Table,
    cells: Cells,
    steps: Steps,
    states: int,
    large: bool,
    usual: bool,
) -> None:
    """Apply the steps under fixed rates. The last three arguments are constants where they can be."""
    block, step = steps.block, steps.first
    if large:
        for early in range(step, LOOK_AHEAD):
            _prefetch_pair(cells, block, early)
    while True:
        step = apply_settled(cells, block, table, states, step, steps.stop, large, usual)
        if step == steps.stop:
            return
        apply_unsettled(rules, point, cells, steps, step)
        step += 1


@on_demand
def _apply_local(
    system: System, point: int, work: Workspace, table: Table, cells: Cells, steps: Steps
) -> bool:
    """Do as `_local_loop`, where outcomes are cached."""
    return _local_loop(system, point, work, table, cells, steps, cached=True)


@on_demand
def _apply_local_uncached(
    system: System, point: int, work: Workspace, table: Table, cells: Cells, steps: Steps
) -> bool:
    """Do as `_local_loop`, where there are too many situations to cache, as in demes or with weights."""
    return _local_loop(system, point, work, table, cells, steps, cached=False)


@inlined
def _local_loop(
    system: System, point: int, work: Workspace, table: Table, cells: Cells, steps: Steps, cached: bool
) -> bool:
    """Apply the steps under local rates, and cache their outcomes. Return False at a BAD_RATE."""
    block, step = steps.block, steps.first
    space, rules, cache, states = system.space, system.rules, system.cache, system.rules.states
    degree = space.degree if rules.uses_near and cached else 0  # the neighbours in a situation
    while True:
        if degree:
            step = _apply_cached(cache, space, states, table, cells, block, step, steps.stop)
        elif not cached:  # where too few steps in a row are settled to pay for a call
            step = apply_settled(cells, block, table, states, step, steps.stop, large=False, usual=False)
        else:
            step = _apply_by_pair(cells, block, table, states, step, steps.stop)
        if step == steps.stop:
            return True

        site, partner = block.site[uint64(step)], block.partner[uint64(step)]
        byte = block.draw_byte[uint64(step)]
        draw = whole_draw(steps.key, steps.block_number * BLOCK + step, byte)
        a, b = cells[site], cells[partner]
        pair, new_pair = uint64(a) * uint64(states) + b, np.int64(a) + 256 * b
        if table[pair + uint64(states * states * byte)] != LOCAL:
            new_pair = fixed_outcome(rules, point, a, b, site == partner, draw)
        new_pair = local_outcome(system, point, work, cells, site, partner, draw, new_pair)
        if new_pair == BAD_RATE:
            return False

        if cached and site != partner:
            entry = situation_of(cache, space, states, cells, site, b, degree) + block.temp32[uint64(step)]
            if table[entry] == LOCAL:  # the first step of its kind
                field_ranges = cache.field_ranges[cache.level[site] if len(cache.level) else uint8(0)]
                low, high = byte / BYTE_VALUES, (byte + 1) / BYTE_VALUES
                is_settled = has_one_outcome(rules, point, work, pair, field_ranges, low, high)
                table[entry] = new_pair if is_settled else UNSETTLED
        if space.kind == WELL_MIXED:  # where the counts are the neighbourhood
            work.counts[a] -= 1
            work.counts[b] -= 1
            work.counts[uint8(new_pair)] += 1
            work.counts[uint8(new_pair >> 8)] += 1
        _write_pair(cells, site, partner, new_pair)
        step += 1


@on_demand
def _apply_by_pair(cells: Cells, block: Block, table: Table, states: int, step: int, stop: int) -> int:
    """Do as `apply_settled`, but apart from `_apply_local`, where the loop would lack registers."""
    return apply_settled(cells, block, table, states, step, stop, large=False, usual=False)


@on_demand
def _apply_cached(
    cache: CacheLayout,
    space: Geometry,
    states: int,
    table: Table,
    cells: Cells,
    block: Block,
    step: int,
    stop: int,
) -> int:
    """Do as `apply_settled`, for rates that count neighbours. Constants unroll the commonest counts."""
    if space.degree == 4 and states == USUAL_STATES:
        return _apply_by_situation(cache, space, USUAL_STATES, 4, table, cells, block, step, stop)
    if space.degree == 8:
        return _apply_by_situation(cache, space, states, 8, table, cells, block, step, stop)
    return _apply_by_situation(cache, space, states, ANY_DEGREE, table, cells, block, step, stop)


@inlined
def _apply_by_situation(
    cache: CacheLayout,
    space: Geometry,
    states: int,
    degree: int,
    table: Table,
    cells: Cells,
    block: Block,
    first: int,
    stop: int,
) -> int | np.int64:
    """Apply steps while the cache settles them, and return the first that it does not, or ``stop``."""
    for step in range(uint64(first), uint64(stop)):
        prefetch(space.spans, block.site[step + uint64(LOOK_AHEAD)])
        site, partner = block.site[step], block.partner[step]
        situation = situation_of(cache, space, states, cells, site, cells[partner], degree)
        new_pair = table[situation + block.temp32[step]]
        if new_pair >= LOCAL or (degree == ANY_DEGREE and site == partner):
            return np.int64(step)
        _write_pair(cells, site, partner, new_pair)
    return stop


@inlined
def _write_pair(cells: Cells, site: int, partner: int, new_pair: int) -> None:
    """Store a step's outcome."""
    cells[partner] = uint8(new_pair >> 8)
    cells[site] = uint8(new_pair)  # last, since a lone site is its own partner


@inlined
def _prefetch_pair(cells: Cells, block: Block, step: int) -> None:
    """Ask for the two sites of a later step to be brought into the processor's cache."""
    prefetch(cells, block.site[uint64(step)])
    prefetch(cells, block.partner[uint64(step)])
