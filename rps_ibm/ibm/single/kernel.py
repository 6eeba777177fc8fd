"""The single-run kernel's loop over generations.

Between two generations it counts the states, asks the stop rule, and records. Within one it decodes the
stream a block at a time, and applies the steps. A generation has one step for each site, so blocks and
generations do not line up: a block may serve many generations, or a generation many blocks.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import BYTES, any_bit, equal, load, octets
from rps_ibm.ibm._tally import count_state
from rps_ibm.ibm.rules.fate import judge
from rps_ibm.ibm.rules.possible_steps import check_frozen
from rps_ibm.ibm.rules.program import load_constants
from rps_ibm.ibm.rules.rate_memo import RateMemo, forget_rates, new_rate_memo
from rps_ibm.ibm.rules.system import BAD_RATE, PRESENT, Rules, System, Workspace, new_workspace
from rps_ibm.ibm.single._apply import Steps, apply_fixed, is_usual
from rps_ibm.ibm.single._fused import begin_block, can_fuse, decode_and_apply
from rps_ibm.ibm.single._local import apply_local
from rps_ibm.ibm.single._table import Table, fill_table, new_table, reset_cache, write_table_offsets
from rps_ibm.ibm.stream.bundle import (
    ByteMap,
    SiteMap,
    Stream,
    events_key,
    fill_byte_map,
    fill_site_map,
    new_site_map,
)
from rps_ibm.ibm.stream.decode import Block, decode, new_block
from rps_ibm.ibm.stream.events import BLOCK, BYTE_VALUES, StreamKey, whole_draw
from rps_ibm.running.stop import FROZEN, RUNNING

STEPS_PER_CALL = 2**23  # some 25 ms, after which Python can see Ctrl-C
STEPS_TO_COUNT = 16  # the fixed cost of a generation, in steps

_POINT, _SEED, _REPLICATE = range(3)  # the elements of `Scratch.made_for`


class State(NamedTuple):
    """A run so far. Its arrays change in place."""

    cells: Cells  # by habitable site: its state
    extinction_time: Floats  # by species; NaN while it is alive
    clock: NDArray[np.int64]  # one number: the generation


class Scratch(NamedTuple):
    """The kernel's working memory. It can serve one run after another, and is refilled only as needed."""

    block: Block
    table: Table
    work: Workspace
    memo: RateMemo
    byte_map: ByteMap  # for a bundled run
    site_map: SiteMap  # likewise
    made_for: NDArray[np.int64]  # the point of the table, and the seed and replicate of the two maps


class Records(NamedTuple):
    """Rows to fill, from the first on, at the multiples of each interval that a call passes."""

    density_every: int  # generations; 0 means never
    density: Floats  # (record, species)
    snapshot_every: int  # generations; 0 means never
    snapshots: Cells  # (record, site)


def new_scratch(system: System, bundled: bool) -> Scratch:
    """Return working memory for runs of this system."""
    return Scratch(
        block=new_block(),
        table=new_table(system),
        work=new_workspace(system.rules),
        memo=new_rate_memo(system),
        byte_map=np.empty(BYTE_VALUES, np.uint8),
        site_map=new_site_map(system.space, bundled),
        made_for=np.full(3, -1, np.int64),
    )


def generations_per_call(sites: int, cost: float = 1) -> int:
    """Return how many generations a call should take, if a step costs as much as ``cost`` usual ones."""
    return max(1, int(STEPS_PER_CALL / cost / (sites + STEPS_TO_COUNT)))


def no_records() -> Records:
    """Return the `Records` of a call that records nothing."""
    return Records(0, np.empty((0, 0)), 0, np.empty((0, 0), dtype=np.uint8))


@kernel(_nrt=False)
def advance(
    system: System, point: int, stream: Stream, state: State, last: int, scratch: Scratch, records: Records
) -> int:
    """Return `run_until`, for Python to call."""
    return run_until(system, point, stream, state, last, scratch, records)


@on_demand
def run_until(
    system: System, point: int, stream: Stream, state: State, last: int, scratch: Scratch, records: Records
) -> int:
    """Run to generation ``last``, or until the stop rule holds. Return the stop reason, RUNNING or BAD_RATE.

    The counts at the end are left in ``scratch.work``.
    """
    space, work, cells = system.space, scratch.work, state.cells
    _prepare(system, point, stream, scratch)
    key, generation = events_key(stream), state.clock[0]
    is_fused = can_fuse(system) and not stream.bundled
    reason, decoded_block, density_rows, snapshot_rows = RUNNING, -1, 0, 0
    while True:
        is_first = generation == state.clock[0]
        if _census(system.rules, work, state, is_first):
            reason = judge(system.rules, point, system.until, work, generation, state.extinction_time)
        if system.until == FROZEN and check_frozen(
            system, point, work, cells, generation, state.extinction_time
        ):
            reason = FROZEN
        if not is_first and records.density_every and generation % records.density_every == 0:
            for species in range(len(state.extinction_time)):
                records.density[density_rows, species] = work.counts[species + 1] / space.sites
            density_rows += 1
        if not is_first and records.snapshot_every and generation % records.snapshot_every == 0:
            for site in range(len(cells)):
                records.snapshots[snapshot_rows, site] = cells[site]
            snapshot_rows += 1
        if reason != RUNNING or generation >= last:
            state.clock[0] = generation
            return reason

        step, end = generation * space.sites, (generation + 1) * space.sites
        while step < end:
            block_number, first = divmod(step, BLOCK)
            if block_number != decoded_block:
                if is_fused:
                    begin_block(key, block_number, scratch.block)
                else:
                    decode(space, key, block_number, scratch.block)
                if stream.bundled or space.deme_size > 1:
                    _adapt_block(system, point, stream.bundled, key, block_number, scratch)
                if not is_usual(system):
                    write_table_offsets(system.cache, system.rules.states, scratch.block)
                decoded_block = block_number
            stop = min(BLOCK, first + end - step)
            steps = Steps(scratch.block, first, stop, key, block_number)
            if is_fused:
                decode_and_apply(system, point, scratch.table, cells, steps)
            elif not len(system.rules.local_rows):
                apply_fixed(system, point, scratch.table, cells, steps)
            elif not apply_local(system, point, work, scratch.memo, scratch.table, cells, steps):
                return BAD_RATE
            step += stop - first
        generation += 1


@inlined
def is_prepared_for(scratch: Scratch, point: int) -> bool:
    """Return whether the look-up table is already that of this parameter point."""
    return scratch.made_for[_POINT] == point


@inlined
def _prepare(system: System, point: int, stream: Stream, scratch: Scratch) -> None:
    """Fill the look-up table and a bundled run's maps, unless they are left from the last call."""
    space, rules, made_for = system.space, system.rules, scratch.made_for
    if not is_prepared_for(scratch, point):
        load_constants(rules.program, point, scratch.work.registers)
        fill_table(rules, point, scratch.work, scratch.table)
        forget_rates(scratch.memo)
        if system.cache.situations:
            reset_cache(system.cache, rules.states, scratch.table)
    if stream.bundled and (made_for[_SEED] != stream.seed or made_for[_REPLICATE] != stream.replicate):
        fill_byte_map(stream.seed, stream.replicate, scratch.byte_map)
        fill_site_map(space, stream.seed, stream.replicate, scratch.site_map)
    made_for[_POINT], made_for[_SEED], made_for[_REPLICATE] = point, stream.seed, stream.replicate


@on_demand
def _adapt_block(
    system: System, point: int, bundled: bool, key: StreamKey, block_number: int, scratch: Scratch
) -> None:
    """Apply a bundled replicate's permutations to the block, and in demes choose each step's partner."""
    block = scratch.block
    if bundled:
        for step in range(BLOCK):
            block.draw_byte[step] = scratch.byte_map[block.draw_byte[step]]
    if system.space.deme_size > 1:
        _choose_migrants(system.rules.swaps_end[point], key, block_number, block)
    if len(scratch.site_map):
        for step in range(BLOCK):
            block.site[step] = scratch.site_map[block.site[step]]
            block.partner[step] = scratch.site_map[block.partner[step]]


@inlined
def _choose_migrants(swaps_end: float, key: StreamKey, block_number: int, block: Block) -> None:
    """Make the migrant the partner in each step whose draw is below ``swaps_end``."""
    byte = int(swaps_end * BYTE_VALUES)  # the one that does not settle it
    for step in range(BLOCK):
        partner, migrant = block.partner[step], block.migrant[step]
        block.partner[step] = migrant if block.draw_byte[step] < byte else partner
    for first in range(0, BLOCK, BYTES):
        if not any_bit(equal(octets(load(block.draw_byte, first)), byte)):
            continue
        for step in range(first, first + BYTES):
            if (
                block.draw_byte[step] == byte
                and whole_draw(key, block_number * BLOCK + step, byte) < swaps_end
            ):
                block.partner[step] = block.migrant[step]


@inlined
def _census(rules: Rules, work: Workspace, run: State, is_first: bool) -> bool:
    """Count each state and note who is PRESENT. Return whether that has changed, or this ``is_first``."""
    has_changed, uncounted = is_first, len(run.cells)
    for state in range(rules.states - 1, -1, -1):
        if state == 0:
            count = uncounted
        elif is_first or math.isnan(run.extinction_time[state - 1]):
            count = count_state(run.cells, 0, len(run.cells), state)
        else:  # extinct
            count = 0
        uncounted -= count
        has_changed |= work.flags[PRESENT, state] != (count > 0) and (state > 0 or rules.tracks_empty)
        work.counts[state], work.flags[PRESENT, state] = count, count > 0
    return has_changed
