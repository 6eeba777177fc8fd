"""Apply decoded steps to one run, under local rates.

There are two ways, which give the same run:

- `_apply_cached`, for fields and for a few neighbours. Every step counts its neighbours, and finds its
  outcome in the `outcome_cache` with no branch to mispredict.
- `_uncached_loop`, for the rest. A step counts only if its draw lies where a local rate of its pair can
  reach. The rate then comes from the `rate_memo`, or where there is none, from the interpreter.
"""

from __future__ import annotations

import numpy as np
from numba import uint8, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import prefetch
from rps_ibm.ibm.rules.outcome_cache import ANY_DEGREE, CacheLayout, situation_of
from rps_ibm.ibm.rules.outcomes import fixed_outcome, has_one_outcome, local_outcome
from rps_ibm.ibm.rules.rate_memo import EVERYWHERE, IN_DEME, IN_LIST, RateMemo, where_neighbours_are
from rps_ibm.ibm.rules.system import BAD_RATE, System, Workspace
from rps_ibm.ibm.single._apply import USUAL_STATES, Steps, apply_settled, try_step, write_pair
from rps_ibm.ibm.single._table import LOCAL, UNSETTLED, Table
from rps_ibm.ibm.stream.decode import LOOK_AHEAD, Block
from rps_ibm.ibm.stream.events import BLOCK, BYTE_VALUES, whole_draw
from rps_ibm.ibm.stream.geometry import Geometry


@inlined
def apply_local(
    system: System, point: int, work: Workspace, memo: RateMemo, table: Table, cells: Cells, steps: Steps
) -> bool:
    """Apply the steps to the cells. Return False if a BAD_RATE has cut that short.

    The block must have its `write_table_offsets`.
    """
    if system.cache.situations:
        return _apply_cached(system, point, work, table, cells, steps)
    if not len(memo.keys):
        return _apply_interpreted(system, point, work, table, cells, steps)
    where = where_neighbours_are(system.space)
    if where == IN_LIST:
        return _apply_in_lists(system, point, work, memo, table, cells, steps)
    if where == IN_DEME:
        return _apply_in_demes(system, point, work, memo, table, cells, steps)
    return _apply_well_mixed(system, point, work, memo, table, cells, steps)


@on_demand
def _apply_interpreted(
    system: System, point: int, work: Workspace, table: Table, cells: Cells, steps: Steps
) -> bool:
    """Do as `_uncached_loop`, with no memo."""
    return _uncached_loop(system, point, work, None, where_neighbours_are(system.space), table, cells, steps)


@on_demand
def _apply_in_lists(
    system: System, point: int, work: Workspace, memo: RateMemo, table: Table, cells: Cells, steps: Steps
) -> bool:
    """Do as `_uncached_loop`, on a lattice or a graph."""
    return _uncached_loop(system, point, work, memo, IN_LIST, table, cells, steps)


@on_demand
def _apply_in_demes(
    system: System, point: int, work: Workspace, memo: RateMemo, table: Table, cells: Cells, steps: Steps
) -> bool:
    """Do as `_uncached_loop`, in demes."""
    return _uncached_loop(system, point, work, memo, IN_DEME, table, cells, steps)


@on_demand
def _apply_well_mixed(
    system: System, point: int, work: Workspace, memo: RateMemo, table: Table, cells: Cells, steps: Steps
) -> bool:
    """Do as `_uncached_loop`, where all sites are neighbours."""
    return _uncached_loop(system, point, work, memo, EVERYWHERE, table, cells, steps)


@inlined
def _uncached_loop(
    system: System,
    point: int,
    work: Workspace,
    memo: RateMemo | None,
    where: int,
    table: Table,
    cells: Cells,
    steps: Steps,
) -> bool:
    """Apply the steps, and find local rates only where they can matter. Return False at a BAD_RATE."""
    block, step, states = steps.block, steps.first, system.rules.states
    while True:
        if where == EVERYWHERE:
            step = _apply_and_count(cells, work.counts, block, table, states, step, steps.stop)
        else:  # too few steps in a row are settled to pay for `apply_settled`
            while step < steps.stop and try_step(cells, block, table, states, step, large=False, usual=False):
                step += 1
        if step == steps.stop:
            return True

        site, partner = block.site[uint64(step)], block.partner[uint64(step)]
        new_pair = _outcome(system, point, work, memo, where, table, cells, steps, step)
        if new_pair == BAD_RATE:
            return False
        if where == EVERYWHERE:
            _count_change(work.counts, cells[site], cells[partner], new_pair)
        write_pair(cells, site, partner, new_pair)
        step += 1


@inlined
def _outcome(
    system: System,
    point: int,
    work: Workspace,
    memo: RateMemo | None,
    where: int,
    table: Table,
    cells: Cells,
    steps: Steps,
    step: int,
) -> int:
    """Return a step's new pair from the rules and its whole draw, or BAD_RATE."""
    block, states = steps.block, uint64(system.rules.states)
    site, partner, byte = block.site[uint64(step)], block.partner[uint64(step)], block.draw_byte[uint64(step)]
    draw = whole_draw(steps.key, steps.block_number * BLOCK + step, byte)
    a, b = cells[site], cells[partner]
    new_pair = np.int64(a) + 256 * b
    if table[(byte * states + a) * states + b] != LOCAL:
        new_pair = fixed_outcome(system.rules, point, a, b, site == partner, draw)
    return local_outcome(system, point, work, cells, site, partner, draw, new_pair, memo, where)


@inlined
def _apply_and_count(
    cells: Cells, counts: NDArray[np.int64], block: Block, table: Table, states: int, first: int, stop: int
) -> int | np.int64:
    """Do as `apply_settled`, and keep up the counts, which are the neighbourhood of well-mixed sites."""
    for step in range(uint64(first), uint64(stop)):
        site, partner = block.site[step], block.partner[step]
        a, b = cells[site], cells[partner]
        new_pair = table[a * uint64(states) + b + block.temp32[step]]
        if new_pair >= LOCAL:
            return np.int64(step)
        _count_change(counts, a, b, new_pair)
        write_pair(cells, site, partner, new_pair)
    return stop


@inlined
def _count_change(counts: NDArray[np.int64], a: int, b: int, new_pair: int) -> None:
    """Change the counts of the states as a step does that replaces (a, b)."""
    counts[a] -= 1
    counts[b] -= 1
    counts[uint8(new_pair)] += 1
    counts[uint8(new_pair >> 8)] += 1


@on_demand
def _apply_cached(
    system: System, point: int, work: Workspace, table: Table, cells: Cells, steps: Steps
) -> bool:
    """Apply the steps, and cache the outcomes of local rates. Return False at a BAD_RATE."""
    block, step = steps.block, steps.first
    space, rules, cache, states = system.space, system.rules, system.cache, system.rules.states
    degree = space.degree if rules.uses_near else 0  # the neighbours in a situation
    while True:
        if degree:
            step = _apply_by_neighbours(cache, space, states, table, cells, block, step, steps.stop)
        else:
            step = _apply_by_pair(cells, block, table, states, step, steps.stop)
        if step == steps.stop:
            return True

        site, partner = block.site[uint64(step)], block.partner[uint64(step)]
        new_pair = _outcome(system, point, work, None, IN_LIST, table, cells, steps, step)
        if new_pair == BAD_RATE:
            return False

        if site != partner:
            b = cells[partner]
            entry = situation_of(cache, space, states, cells, site, b, degree) + block.temp32[uint64(step)]
            if table[entry] == LOCAL:  # the first step of its kind
                pair, byte = cells[site] * uint64(states) + b, block.draw_byte[uint64(step)]
                field_ranges = cache.field_ranges[cache.level[site] if len(cache.level) else uint8(0)]
                low, high = byte / BYTE_VALUES, (byte + 1) / BYTE_VALUES
                is_settled = has_one_outcome(rules, point, work, pair, field_ranges, low, high)
                table[entry] = new_pair if is_settled else UNSETTLED
        write_pair(cells, site, partner, new_pair)
        step += 1


@on_demand
def _apply_by_pair(cells: Cells, block: Block, table: Table, states: int, step: int, stop: int) -> int:
    """Do as `apply_settled`, but apart from `_apply_cached`, where the loop would lack registers."""
    return apply_settled(cells, block, table, states, step, stop, large=False, usual=False)


@on_demand
def _apply_by_neighbours(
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
        write_pair(cells, site, partner, new_pair)
    return stop
