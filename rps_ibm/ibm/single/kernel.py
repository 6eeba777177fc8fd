"""The single-run kernel: decode a block of steps, apply them, and count after each generation."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import BYTES, any_bit, equal, load, octets
from rps_ibm.ibm._tally import count_state
from rps_ibm.ibm.rules.fate import PRESENT, check_frozen, judge
from rps_ibm.ibm.rules.local_rates import load_constants
from rps_ibm.ibm.rules.system import BAD_RATE, Rules, System, Workspace, new_workspace
from rps_ibm.ibm.single._fused import begin_block, can_fuse, decode_and_apply
from rps_ibm.ibm.single._lookup import (
    BUCKETS,
    Steps,
    Table,
    apply,
    find_parts,
    is_usual,
    new_table,
    start_memo,
    tabulate,
)
from rps_ibm.ibm.stream.bundle import Stream, events_key, fill_shuffle, fill_view, new_view
from rps_ibm.ibm.stream.decode import Block, decode, new_block
from rps_ibm.ibm.stream.events import BLOCK, whole_chance
from rps_ibm.ibm.stream.geometry import WELL_MIXED
from rps_ibm.running.stop import FROZEN, RUNNING

STEPS_PER_CALL = 2**23  # some 25 ms between chances to see Ctrl-C
STEPS_TO_COUNT = 16  # the fixed cost of a generation


class State(NamedTuple):
    """A run so far. Its arrays change in place."""

    cells: Cells
    extinction_time: Floats
    clock: NDArray[np.int64]  # the generation


class Scratch(NamedTuple):
    block: Block
    table: Table
    work: Workspace
    shuffle: NDArray[np.uint8]
    own_site: NDArray[np.uint32]  # the view
    made_for: NDArray[np.int64]  # the point of the table, and the seed and replicate of the view


class Records(NamedTuple):
    """Rows to fill at the multiples of each interval that a call passes. An interval of 0 means never."""

    density_every: int
    density: Floats
    snapshot_every: int
    snapshots: Cells


def new_scratch(system: System, bundled: bool) -> Scratch:
    own_ways = np.empty(BUCKETS, np.uint8), new_view(system.space, bundled)
    return Scratch(
        new_block(), new_table(system), new_workspace(system.rules), *own_ways, np.full(3, -1, np.int64)
    )


def generations_per_call(sites: int, cost: float = 1) -> int:
    """``cost`` is that of a step, in steps of this kernel."""
    return max(1, int(STEPS_PER_CALL / cost / (sites + STEPS_TO_COUNT)))


def no_records() -> Records:
    return Records(0, np.empty((0, 0)), 0, np.empty((0, 0), dtype=np.uint8))


@kernel(_nrt=False)
def advance(
    system: System, point: int, stream: Stream, state: State, last: int, scratch: Scratch, records: Records
) -> int:
    """`go_on`, for Python to call."""
    return go_on(system, point, stream, state, last, scratch, records)


@on_demand
def go_on(
    system: System, point: int, stream: Stream, state: State, last: int, scratch: Scratch, records: Records
) -> int:
    """Run to generation ``last``, or until the stop rule holds, and give the reason.

    The counts at the end are left in ``scratch``.
    """
    space, work, cells = system.space, scratch.work, state.cells
    _prepare(system, point, stream, scratch)
    key, decoded, generation = events_key(stream), -1, state.clock[0]
    is_fused = can_fuse(system) and not stream.bundled
    reason, densities, snapshots = RUNNING, 0, 0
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
                records.density[densities, species] = work.counts[species + 1] / space.sites
            densities += 1
        if not is_first and records.snapshot_every and generation % records.snapshot_every == 0:
            for site in range(len(cells)):
                records.snapshots[snapshots, site] = cells[site]
            snapshots += 1
        if reason != RUNNING or generation >= last:
            state.clock[0] = generation
            return reason

        step, end = generation * space.sites, (generation + 1) * space.sites
        while step < end:
            number, first = divmod(step, BLOCK)
            if number != decoded:
                if is_fused:
                    begin_block(key, number, scratch.block)
                else:
                    decode(space, key, number, scratch.block)
                if stream.bundled or space.deme_size > 1:
                    _make_own(system, point, stream.bundled, key, number, scratch)
                if not is_usual(system):
                    find_parts(system.memo, system.rules.states, scratch.block)
                decoded = number
            stop = min(BLOCK, first + end - step)
            steps = Steps(scratch.block, first, stop, key, number)
            if is_fused:
                decode_and_apply(system, point, scratch.table, cells, steps)
            elif not apply(system, point, work, scratch.table, cells, steps):
                return BAD_RATE
            step += stop - first
        generation += 1


@inlined
def _prepare(system: System, point: int, stream: Stream, scratch: Scratch) -> None:
    made_for = scratch.made_for
    if made_for[0] != point:
        load_constants(system.rules.program, point, scratch.work.registers)
        # Well mixed, the neighbourhood is the counts, which only unsettled steps keep up.
        is_counted = (
            system.rules.uses_near and system.space.kind == WELL_MIXED and system.space.deme_size == 1
        )
        tabulate(system.rules, point, is_counted, scratch.work, scratch.table)
        if system.memo.lines:
            start_memo(system.memo, system.rules.states, scratch.table)
    if stream.bundled and (made_for[1] != stream.seed or made_for[2] != stream.replicate):
        fill_shuffle(stream.seed, stream.replicate, scratch.shuffle)
        fill_view(system.space, stream.seed, stream.replicate, scratch.own_site)
    made_for[0], made_for[1], made_for[2] = point, stream.seed, stream.replicate


@on_demand
def _make_own(system: System, point: int, bundled: bool, key: Any, number: int, scratch: Scratch) -> None:
    """Give a block this run's own chances, the partners that they call for, and its own sites."""
    block, swaps_end = scratch.block, system.rules.swaps_end[point]
    if bundled:
        for step in range(BLOCK):
            block.chance[step] = scratch.shuffle[block.chance[step]]
    if system.space.deme_size > 1:
        byte = int(swaps_end * BUCKETS)
        for step in range(BLOCK):
            own, other = block.neighbour[step], block.migrant[step]
            block.neighbour[step] = other if block.chance[step] < byte else own
        for first in range(0, BLOCK, BYTES):
            is_met = any_bit(equal(octets(load(block.chance, first)), byte))
            for step in range(first, first + BYTES * is_met):
                if block.chance[step] == byte and whole_chance(key, number * BLOCK + step, byte) < swaps_end:
                    block.neighbour[step] = block.migrant[step]
    if len(scratch.own_site):
        for step in range(BLOCK):
            block.site[step] = scratch.own_site[block.site[step]]
            block.neighbour[step] = scratch.own_site[block.neighbour[step]]


@inlined
def _census(rules: Rules, work: Workspace, state: State, is_first: bool) -> bool:
    """Count each state, and say whether who is present has changed."""
    changed, empty = is_first, len(state.cells)
    for each in range(rules.states - 1, -1, -1):
        if each == 0:
            count = empty
        elif is_first or math.isnan(state.extinction_time[each - 1]):
            count = count_state(state.cells, 0, len(state.cells), each)
        else:
            count = 0
        empty -= count
        changed |= work.flags[PRESENT, each] != (count > 0) and (each > 0 or rules.counts_empty)
        work.counts[each], work.flags[PRESENT, each] = count, count > 0
    return changed
