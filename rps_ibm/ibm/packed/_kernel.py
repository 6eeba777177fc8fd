"""The many-run kernel: one stream of picks drives up to 256 runs a vector operation.

The runs are one replicate of many parameter points, or the replicates of a bundle at any of them. Steps
are listed for a few generations, and the list is then applied to one tile of 256 runs after another, while
that tile stays in the cache. An exchange that every run makes just swaps two row numbers, and is not listed.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import uint32, uint64
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.jit import inlined, kernel, subroutine
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import WORDS, any_bit, call_circuit, lane, load, store, without, words
from rps_ibm.ibm.packed import _planes
from rps_ibm.ibm.packed.circuit import CLASS_BITS
from rps_ibm.ibm.packed.masks import TILE, Bits, Classes, Integers, Masks, class_of
from rps_ibm.ibm.rules.fate import PRESENT, Fates, judge
from rps_ibm.ibm.rules.local_rates import load_constants
from rps_ibm.ibm.rules.system import System, Workspace
from rps_ibm.ibm.stream.bundle import Stream, events_key
from rps_ibm.ibm.stream.decode import Block, decode
from rps_ibm.ibm.stream.events import BLOCK, TRAILING_BITS, trailing_chance
from rps_ibm.ibm.stream.geometry import Geometry
from rps_ibm.running.stop import RUNNING

_FEW_EDGES = 8  # which vectors compare with a chance more quickly than a search does


class Packed(NamedTuple):
    """A run keeps its number, and its *slot* is its bit in the tiles."""

    planes: Bits  # a row for each (row, plane)
    watched: Bits  # a row for each state: the runs that go on, and in which it is not extinct
    present: Bits  # likewise: those of them that hold it
    masks: Masks
    row_of: NDArray[np.uint32]  # by site
    run_in: Integers  # by slot
    point_of: Integers  # by run
    fates: Fates


class Scratch(NamedTuple):
    circuit: int  # the address of its code
    stride: int  # for `_planes.missing`
    listed: NDArray[np.uint32]  # (the site's row, the partner's row, the rows of masks) for each step
    ends: Integers  # how many have been listed by the end of each generation
    block: Block
    work: Workspace
    digits: Bits


class Records(NamedTuple):
    """What to note on the way. An interval of 0 means never, and an array with no rows nothing."""

    count_every: int
    counts: NDArray[np.uint32]  # (record, species, slot)
    finals: Cells  # by run, as `_planes.unpack` gives them


@kernel(_nrt=False)
def advance(
    system: System,
    classes: Classes,
    stream: Stream,
    packed: Packed,
    span: tuple[int, int],
    finishers: int,
    scratch: Scratch,
    records: Records,
) -> int:
    """Run over the ``span`` of generations, or until that many more runs have finished. Gives the generation.

    An empty span judges the start.
    """
    (generation, last), every = span, records.count_every
    depth = packed.planes.shape[1] // system.space.sites
    for tile in range(len(packed.planes) if generation == last else 0):
        _census(packed, tile, depth, scratch.stride)
        _judge(system, packed, tile, _watched(packed, tile), generation, scratch, records)
    while generation < last and finishers > 0:
        count = min(len(scratch.ends), last - generation)
        _list_steps(
            system.space, system.memo.level, classes, stream, (generation, count), packed.row_of, scratch
        )
        for tile in range(len(packed.planes)):
            planes, first = packed.planes[tile], 0
            for now in range(generation + 1, generation + count + 1):
                if not any_bit(_watched(packed, tile)):
                    break
                end = scratch.ends[now - generation - 1]
                masks = packed.masks.by_class[tile], packed.masks.by_byte[tile]
                call_circuit(
                    scratch.circuit, planes, masks[0], masks[1], scratch.listed[3 * first :], end - first
                )
                first = end
                for state in range(1, system.rules.states if every and now % every == 0 else 0):
                    counts = records.counts[now // every - span[0] // every - 1, state - 1, tile * TILE :]
                    _planes.count(planes, depth, state, scratch.digits, counts)
                changed = _census(packed, tile, depth, scratch.stride)
                if any_bit(changed):
                    finishers -= _judge(system, packed, tile, changed, now, scratch, records)
        generation += count
    return generation


@on_demand
def _list_steps(
    space: Geometry,
    levels: Any,
    classes: Classes,
    stream: Stream,
    span: tuple[int, int],
    row_of: Any,
    scratch: Scratch,
) -> None:
    """``span`` is a generation, and how many are listed from it on."""
    (generation, count), key, bundled = span, events_key(stream), stream.bundled
    block, decoded, length = scratch.block, -1, uint64(0)
    is_plain = space.deme_size == 1 and not space.has_lone_sites
    for passed in range(count):
        step, end = (generation + passed) * space.sites, (generation + passed + 1) * space.sites
        while step < end:
            number, first = divmod(step, BLOCK)
            if number != decoded:
                decode(space, key, number, block)
                _classify(classes, bundled, key, number, block)
                decoded = number
            steps = uint64(first), uint64(min(BLOCK, first + end - step))
            if len(levels) or not is_plain:
                length = _list_with_contexts(
                    space, levels, classes, block, steps, row_of, scratch.listed, length
                )
            elif bundled:
                length = _list_all(block, steps, scratch.listed, length)
            else:
                length = _exchange_or_list(block, steps, row_of, scratch.listed, length)
            step = min(end, (number + 1) * BLOCK)
        scratch.ends[passed] = length


@on_demand
def _classify(classes: Classes, bundled: bool, key: Any, number: int, block: Block) -> None:
    """Put each step's class in ``block.spare``. In a bundle, the leading byte goes above it."""
    for step in range(BLOCK):
        byte, trailing = np.int64(block.chance[step]), trailing_chance(key, number * BLOCK + step)
        block.wide[step] = trailing << 8 if bundled else byte << TRAILING_BITS | trailing
        block.spare[step] = byte << CLASS_BITS if bundled else 0
    if len(classes.edges) > _FEW_EDGES:
        for step in range(BLOCK):
            block.spare[step] += class_of(classes, block.wide[step])
        return
    for edge in classes.edges:
        for step in range(BLOCK):
            block.spare[step] += uint32(block.wide[step] >= edge)


@inlined
def _list_all(block: Block, steps: Any, listed: Any, length: int) -> int:
    for step in range(steps[0], steps[1]):
        _note(block.site[step], block.neighbour[step], block.spare[step], listed, length + step - steps[0])
    return length + steps[1] - steps[0]


@inlined
def _note(row: int, other_row: int, code: int, listed: Any, at: int) -> None:
    first = at * uint64(3)
    listed[first], listed[first + uint64(1)], listed[first + uint64(2)] = row, other_row, code


@inlined
def _exchange_or_list(block: Block, steps: Any, row_of: Any, listed: Any, length: int) -> int:
    for step in range(steps[0], steps[1]):
        code = block.spare[step]
        _exchange_and_note(block.site[step], block.neighbour[step], code, code, row_of, listed, length)
        length += uint64(code != 0)
    return length


@inlined
def _exchange_and_note(
    site: int, partner: int, kind: int, code: int, row_of: Any, listed: Any, at: int
) -> None:
    """No branch on the class, which no predictor could guess: list always, and count sometimes."""
    a, b = row_of[site], row_of[partner]
    swap = (a ^ b) & uint32((np.int64(kind) - 1) >> 32)
    row_of[site], row_of[partner] = a ^ swap, b ^ swap
    _note(a, b, code, listed, at)


@inlined
def _list_with_contexts(
    space: Geometry,
    levels: Any,
    classes: Classes,
    block: Block,
    steps: Any,
    row_of: Any,
    listed: Any,
    length: int,
) -> int:
    """In demes the runs may disagree on the partner. Both are then listed, and each run acts on one."""
    special = len(classes.edges) + 1 + (256 << CLASS_BITS)  # what the next context adds to a code
    per_level = special * (2 if space.deme_size > 1 or space.has_lone_sites else 1)
    for step in range(steps[0], steps[1]):
        site, partner, code = block.site[step], block.neighbour[step], np.int64(block.spare[step])
        kind = code % (1 << CLASS_BITS)
        if len(levels):
            code += per_level * levels[site]
        if space.deme_size == 1:
            _exchange_and_note(
                site, partner, kind, code + special * (site == partner), row_of, listed, length
            )
            length += uint64(kind != 0)
        else:
            _exchange_and_note(site, block.migrant[step], kind, code + special, row_of, listed, length)
            length += uint64((kind != 0) & (kind < classes.migrant_until))
            _note(row_of[site], row_of[partner], code, listed, length)
            length += uint64((kind != 0) & (kind >= classes.own_from))
    return length


@inlined
def _watched(packed: Packed, tile: int) -> Any:
    anyone = words(0)
    for state in range(packed.watched.shape[1]):
        anyone = anyone | load(packed.watched[tile], state * WORDS)
    return anyone


@subroutine
def _census(packed: Packed, tile: int, depth: int, stride: int) -> Any:
    """Bring ``present`` up to date, and give the runs in which it has changed."""
    changed, planes = words(0), packed.planes[tile]
    for state in range(packed.watched.shape[1]):
        watched = load(packed.watched[tile], state * WORDS)
        if depth == 2:  # a constant lets the compiler unroll
            present = without(watched, _planes.missing(planes, 2, stride, state, watched))
        else:
            present = without(watched, _planes.missing(planes, depth, stride, state, watched))
        changed = changed | ((load(packed.present[tile], state * WORDS) & watched) ^ present)
        store(packed.present[tile], state * WORDS, present)
    return changed


@on_demand
def _judge(
    system: System,
    packed: Packed,
    tile: int,
    chosen: Any,
    generation: int,
    scratch: Scratch,
    records: Records,
) -> int:
    """Note the extinctions of these runs, and give the number that are over."""
    finished, fates, watched, states = 0, packed.fates, packed.watched[tile], system.rules.states
    for word in range(WORDS):
        bits = lane(chosen, word)
        while bits:
            slot, bit = tile * TILE + word * 64 + np.int64(trailing_zeros(bits)), bits & ~(bits - uint64(1))
            bits ^= bit
            run = packed.run_in[slot]
            for state in range(states):
                scratch.work.flags[PRESENT, state] = packed.present[tile, state, word] & bit != 0
            times = fates.extinction_time[run]
            load_constants(system.rules.program, packed.point_of[run], scratch.work.registers)
            reason = judge(system.rules, packed.point_of[run], system.until, scratch.work, generation, times)
            for state in range(states):
                if reason != RUNNING or (state > 0 and not np.isnan(times[state - 1])):
                    watched[state, word] &= ~bit
            if reason != RUNNING:
                fates.reason[run], fates.duration[run] = reason, generation
                finished += 1
                if len(records.finals):
                    _planes.unpack(packed.planes, packed.row_of, slot, records.finals[run])
    return finished
