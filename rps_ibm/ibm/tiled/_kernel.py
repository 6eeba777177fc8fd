"""The loop over the generations of a tiled lattice.

It keeps the books as the single-run kernel does, and takes the steps as the many-run kernel does: a
generation has one step for each site of a tile, and these are listed and applied a block at a time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import int64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats, Integers
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm.ibm.packed.listing import StepList, list_span
from rps_ibm.ibm.packed.masks import Bits, Classes, Masks
from rps_ibm.ibm.rules.fate import judge
from rps_ibm.ibm.rules.possible_steps import check_frozen
from rps_ibm.ibm.rules.program import load_constants
from rps_ibm.ibm.rules.system import PRESENT, Rules, System, Workspace
from rps_ibm.ibm.single.kernel import Records, State
from rps_ibm.ibm.stream.bundle import Stream, events_key
from rps_ibm.ibm.stream.decode import decode
from rps_ibm.ibm.stream.events import BLOCK, StreamKey
from rps_ibm.ibm.stream.geometry import Geometry
from rps_ibm.ibm.tiled._draws import BLOCKS_PER_EPOCH, fill_byte_masks, write_draws
from rps_ibm.ibm.tiled._layout import TileLayout, count_species, is_held_anywhere, to_cells
from rps_ibm.ibm.tiled._seams import Seams, apply_listed
from rps_ibm.ibm.tiled.correlation import add_sample, is_sampled
from rps_ibm.running.stop import FROZEN, RUNNING

_BLOCK, _EPOCH = range(2)  # the elements of `TiledScratch.made_for`


class Tiles(NamedTuple):
    """A lattice as tiles."""

    tile: Geometry  # one of them, on which the steps are picked
    layout: TileLayout
    seams: Seams
    planes: Bits  # (row * depth + digit, word): the states
    halves: Bits  # (2, word): the first half of the tiles, and the second
    correlation_sums: Floats  # see `add_sample`


class TiledScratch(NamedTuple):
    """The rules as masks, and the kernel's working memory."""

    circuit: int  # the address of its machine code
    classes: Classes
    leading: Integers  # (context, threshold): its two bytes
    masks: Masks
    own_bytes: Bits  # for `fill_byte_masks`
    listed: StepList
    row_of: NDArray[np.uint32]  # by site of a tile: its own number, since no rows are traded
    column: NDArray[np.uint8]  # for `to_cells`
    counters: Bits  # for `count_species`
    work: Workspace
    made_for: Integers  # the block that is decoded, and the epoch of the masks


@kernel(_nrt=False)
def advance(
    system: System,
    point: int,
    stream: Stream,
    state: State,
    last: int,
    tiles: Tiles,
    scratch: TiledScratch,
    records: Records,
) -> int:
    """Run to generation ``last``, or until the stop rule holds. Return the stop reason, or RUNNING.

    The counts at the end are left in ``scratch.work``. ``state.cells`` is scratch: the planes are the state.
    """
    rules, work, times, first = system.rules, scratch.work, state.extinction_time, state.clock[0]
    load_constants(rules.program, point, work.registers)
    reason, density_rows, snapshot_rows = RUNNING, 0, 0
    while True:
        generation = state.clock[0]
        is_first = generation == first
        if _census(rules, tiles, work, times, is_first):
            reason = judge(rules, point, system.until, work, generation, times)
        if system.until == FROZEN:
            to_cells(tiles.layout, tiles.planes, state.cells, scratch.column)
            if check_frozen(system, point, work, state.cells, generation, times):
                reason = FROZEN
        is_over = reason != RUNNING or generation >= last
        is_recorded = not is_first and records.density_every > 0 and generation % records.density_every == 0
        if is_recorded or is_over:
            count_species(tiles.layout, tiles.planes, scratch.counters, work.counts[1:])
        if is_recorded:
            for species in range(len(times)):
                records.density[density_rows, species] = work.counts[species + 1] / system.space.sites
            density_rows += 1
        if not is_first and records.snapshot_every and generation % records.snapshot_every == 0:
            to_cells(tiles.layout, tiles.planes, records.snapshots[snapshot_rows], scratch.column)
            snapshot_rows += 1
        if not is_first and is_sampled(generation):
            add_sample(tiles.layout, tiles.planes, tiles.halves, tiles.correlation_sums)
        if is_over:
            return reason
        _take_steps(tiles, scratch, events_key(stream), generation)
        state.clock[0] += 1


@inlined
def _take_steps(tiles: Tiles, scratch: TiledScratch, key: StreamKey, generation: int) -> None:
    """Apply the steps of one generation."""
    tile, listed, made_for = tiles.tile, scratch.listed, scratch.made_for
    by_class, by_byte, by_site, by_step = scratch.masks
    step, end = generation * tile.sites, (generation + 1) * tile.sites
    while step < end:
        block_number, first = divmod(step, BLOCK)
        if block_number != made_for[_BLOCK]:
            decode(tile, key, block_number, listed.block)
            write_draws(scratch.classes, key, block_number, listed.block, by_step[0])
            made_for[_BLOCK] = block_number
        if block_number // BLOCKS_PER_EPOCH != made_for[_EPOCH]:
            made_for[_EPOCH] = block_number // BLOCKS_PER_EPOCH
            fill_byte_masks(scratch.leading, key, made_for[_EPOCH], scratch.own_bytes, by_byte)
        stop = min(BLOCK, first + end - step)
        span = np.uint64(first), np.uint64(stop)
        length = list_span(tile, scratch.classes, True, span, scratch.row_of, listed, np.uint64(0))
        masks = Masks(by_class, by_byte, by_site, by_step[0, first * (by_step.shape[1] // BLOCK) :])
        apply_listed(
            tiles.seams, scratch.circuit, tiles.planes, tiles.layout.depth, masks, listed, int64(length)
        )
        step += stop - first


@inlined
def _census(rules: Rules, tiles: Tiles, work: Workspace, extinction_time: Floats, is_first: bool) -> bool:
    """Note who is PRESENT. Return whether that has changed, or this ``is_first``."""
    present, has_changed = work.flags[PRESENT], is_first
    for state in range(rules.states):
        may_be_held = is_first or (math.isnan(extinction_time[state - 1]) if state else rules.tracks_empty)
        if may_be_held:
            is_held = is_held_anywhere(tiles.layout, tiles.planes, state)
            has_changed |= present[state] != is_held
            present[state] = is_held
    return has_changed
