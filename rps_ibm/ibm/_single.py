"""The single-run kernel: decode a block of steps, then apply each with one table look-up."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import uint8, uint64
from numpy.typing import NDArray

from rps_ibm._jit import inlined, kernel, subroutine
from rps_ibm._parameters import Floats
from rps_ibm.ibm._geometry import WELL_MIXED, Geometry
from rps_ibm.ibm._placement import Cells
from rps_ibm.ibm._rules import RUNNING, Rules, event, stop_reason
from rps_ibm.ibm._simd import lane, load, prefetch, splat
from rps_ibm.ibm._stream import (
    BLOCK,
    CHANCE,
    LINK,
    LOOK_AHEAD,
    SITE,
    Words,
    as_fraction,
    decode,
    neighbour_of,
    new_block,
)

# The table holds the new pair for (a, b, the top byte of the chance). Where that byte does not settle
# the event, in about one step in a few hundred, the rules are consulted with the whole chance.
_BUCKETS = 256
_UNSETTLED = 0xFFFF

_CACHED_SITES = 2**18  # a larger lattice gains from prefetching
_VECTOR_BYTES = 32
_EACH_BYTE = 0x0101010101010101


class Scratch(NamedTuple):
    block: Words
    table: NDArray[np.uint16]
    counts: NDArray[np.int64]


class Records(NamedTuple):
    """Rows to fill at the multiples of each interval that a call passes. An interval of 0 means never."""

    density_every: int
    density: Floats
    snapshot_every: int
    snapshots: Cells


def new_scratch(species: int) -> Scratch:
    table = np.empty((species + 1) ** 2 * _BUCKETS, dtype=np.uint16)
    return Scratch(new_block(), table, np.zeros(species, dtype=np.int64))


def no_records() -> Records:
    return Records(0, np.empty((0, 0)), 0, np.empty((0, 0), dtype=np.uint8))


@kernel(_nrt=False)
def tabulate(rules: Rules, point: int, table: NDArray[np.uint16]) -> None:
    states = rules.mu.shape[1] + 1
    for pair in range(states * states):
        new_a, new_b, end = 0, 0, 0.0
        for bucket in range(_BUCKETS):
            if bucket / _BUCKETS >= end:
                new_a, new_b, end = event(rules, point, pair // states, pair % states, bucket / _BUCKETS)
            settled = (bucket + 1) / _BUCKETS <= end
            table[pair * _BUCKETS + bucket] = new_a + 256 * new_b if settled else _UNSETTLED


@kernel(_nrt=False)
def advance(
    space: Geometry,
    rules: Rules,
    point: int,
    seed: int,
    replicate: int,
    until: int,
    cells: Cells,
    extinction_time: Floats,
    clock: NDArray[np.int64],
    last: int,
    scratch: Scratch,
    records: Records,
) -> int:
    """Run from generation ``clock[0]`` to ``last``, or until the stop rule holds, and give the reason.

    ``scratch.table`` must be tabulated for ``point``. The counts at the end are left in ``scratch``.
    """
    generation = clock[0]
    _census(cells, generation, scratch.counts, extinction_time)
    reason = stop_reason(rules, point, until, extinction_time)
    decoded = -1
    densities = snapshots = 0
    while reason == RUNNING and generation < last:
        step, end = generation * space.sites, (generation + 1) * space.sites
        while step < end:
            number, first = divmod(step, BLOCK)
            if number != decoded:
                decode(space, seed, replicate, number, scratch.block)
                decoded = number
            stop = min(BLOCK, first + end - step)
            # Constant arguments give each case a loop of its own.
            if space.kind == WELL_MIXED:
                _apply(space, rules, point, cells, scratch, first, stop, True, space.sites > _CACHED_SITES)
            elif space.sites > _CACHED_SITES:
                _apply(space, rules, point, cells, scratch, first, stop, False, True)
            else:
                _apply(space, rules, point, cells, scratch, first, stop, False, False)
            step += stop - first
        generation += 1
        if _census(cells, generation, scratch.counts, extinction_time):
            reason = stop_reason(rules, point, until, extinction_time)
        if records.density_every and generation % records.density_every == 0:
            for species in range(len(extinction_time)):
                records.density[densities, species] = scratch.counts[species] / space.sites
            densities += 1
        if records.snapshot_every and generation % records.snapshot_every == 0:
            for site in range(len(cells)):
                records.snapshots[snapshots, site] = cells[site]
            snapshots += 1
    clock[0] = generation
    return reason


@inlined
def _apply(
    space: Geometry,
    rules: Rules,
    point: int,
    cells: Cells,
    scratch: Scratch,
    first: int,
    stop: int,
    well_mixed: bool,
    large: bool,
) -> None:
    block, table = scratch.block, scratch.table
    states = uint64(len(scratch.counts) + 1)
    step, stop = uint64(first), uint64(stop)
    while step < stop:
        if large:
            ahead = block[step + uint64(SITE + LOOK_AHEAD)]
            link = block[step + uint64(LINK + LOOK_AHEAD)]
            prefetch(cells, ahead)
            prefetch(cells, neighbour_of(ahead, link, space.offsets, well_mixed))
        site, chance = block[step + uint64(SITE)], block[step + uint64(CHANCE)]
        neighbour = neighbour_of(site, block[step + uint64(LINK)], space.offsets, well_mixed)
        a, b = uint64(cells[site]), uint64(cells[neighbour])
        pair = uint64(table[(a * states + b) * uint64(_BUCKETS) + (chance >> uint64(56))])
        if pair == _UNSETTLED:
            new_a, new_b, _ = event(rules, point, np.int64(a), np.int64(b), as_fraction(chance))
            pair = uint64(new_a + 256 * new_b)
        cells[site] = uint8(pair)
        cells[neighbour] = uint8(pair >> uint64(8))
        step += uint64(1)


@subroutine
def _census(cells: Cells, generation: int, counts: NDArray[np.int64], extinction_time: Floats) -> bool:
    """Count each species that is still alive, and say whether one has just died out."""
    died = False
    for species in range(len(counts)):
        alive = math.isnan(extinction_time[species])
        counts[species] = _count(cells, species + 1) if alive else 0
        if alive and counts[species] == 0:
            extinction_time[species] = generation
            died = True
    return died


@inlined
def _count(cells: Cells, state: int) -> int:
    whole = len(cells) - len(cells) % _VECTOR_BYTES
    count = whole
    for start in range(0, whole, 255 * _VECTOR_BYTES):  # a byte can tally 255
        others = splat(0)
        for index in range(start, min(whole, start + 255 * _VECTOR_BYTES), _VECTOR_BYTES):
            differs = (load(cells, index) ^ (state * _EACH_BYTE)) + 0x7F * _EACH_BYTE
            others = others + ((differs >> 7) & _EACH_BYTE)
        others = (others & 0x00FF00FF00FF00FF) + ((others >> 8) & 0x00FF00FF00FF00FF)
        quarters = lane(others, 0) + lane(others, 1) + lane(others, 2) + lane(others, 3)
        count -= np.int64((quarters * uint64(0x0001000100010001)) >> uint64(48))  # type: ignore[assignment]
    for index in range(whole, len(cells)):
        count += cells[uint64(index)] == state
    return count
