"""The many-run kernel's loop over generations.

The runs are one replicate of many parameter points, or the replicates of a bundle at any of them. Steps are
listed for a few generations, and the list is then applied to one deck of 256 runs after another, while that
deck stays in the processor's cache. A long generation is listed a stretch at a time. After each generation a
census finds the runs in which a state has come or gone, and only these are judged, one by one. A run that is
over keeps changing in its slot, but is no longer watched.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint64
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Integers
from rps_ibm._plumbing.jit import inlined, kernel, subroutine
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import WORDS, Vector, any_bit, lane, load, store, without, words
from rps_ibm.ibm.packed._piles import Piles, clear, deal, fetch_rows, has_room
from rps_ibm.ibm.packed._planes import runs_without, unpack
from rps_ibm.ibm.packed.circuit import STEP_FIELDS, call_circuit
from rps_ibm.ibm.packed.counters import count_in_deck
from rps_ibm.ibm.packed.listing import StepList, list_steps
from rps_ibm.ibm.packed.masks import DECK, Bits, Classes, Masks
from rps_ibm.ibm.rules.fate import Fates, judge
from rps_ibm.ibm.rules.program import load_constants
from rps_ibm.ibm.rules.system import PRESENT, System, Workspace
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.ibm.stream.events import BLOCK
from rps_ibm.ibm.stream.geometry import Geometry
from rps_ibm.running.stop import RUNNING

_STEPS_BETWEEN_FETCHES = 8  # of a pile, after which as many rows of the next band are asked for


class PackedState(NamedTuple):
    """Many runs so far. A run keeps its number, but changes its slot when the runs are repacked."""

    planes: Bits  # the states: see `_planes`
    watched: Bits  # (deck, state, word): the runs that go on, and in which this state is not extinct
    present: Bits  # (deck, state, word): those of them that hold it
    masks: Masks  # the rates
    row_of: NDArray[np.uint32]  # by site
    run_in: Integers  # by slot, in rising order
    point_of: Integers  # by run: its parameter point
    fates: Fates  # by run


class PackedScratch(NamedTuple):
    """The kernel's working memory."""

    circuit: int  # the address of its machine code
    stride: int  # for `runs_without`
    listed: StepList
    stretch: int  # the most steps of one generation that the list can hold
    piles: Piles
    work: Workspace
    count_digits: Bits  # for `count_in_deck`


class PackedRecords(NamedTuple):
    """What to note on the way."""

    count_every: int  # generations; 0 means never
    counts: NDArray[np.uint32]  # (record, species, slot), filled from the first record on
    finals: Cells  # (run, site): the last state of each run that stops, from `unpack`; or no rows


@kernel(_nrt=False)
def advance(
    system: System,
    classes: Classes,
    stream: Stream,
    packed: PackedState,
    span: tuple[int, int],
    finishers: int,
    scratch: PackedScratch,
    records: PackedRecords,
) -> int:
    """Run over the ``span`` of generations, or until ``finishers`` more runs stop. Return the generation.

    An empty span judges the start.
    """
    (generation, last), every, listed = span, records.count_every, scratch.listed
    space = system.space
    depth = packed.planes.shape[1] // space.sites
    if generation == last:
        for deck in range(len(packed.planes)):
            _census(packed, deck, depth, scratch.stride)
            _judge_runs(system, packed, deck, _watched_runs(packed, deck), generation, scratch, records)
    while generation < last and finishers > 0:
        count = min(len(listed.ends), last - generation)
        if len(scratch.piles.sizes):
            _step_by_piles(space, classes, stream, packed, generation, scratch)
        else:
            _list_to_last_stretch(space, classes, stream, packed, generation, count, scratch)
        for deck in range(len(packed.planes)):
            first = 0
            for now in range(generation + 1, generation + count + 1):
                if not any_bit(_watched_runs(packed, deck)):
                    break
                end = listed.ends[now - generation - 1]
                _apply_steps(packed, deck, scratch, listed.steps[listed.fields * first :], end - first)
                first = end
                if every and now % every == 0:
                    counts = records.counts[now // every - span[0] // every - 1]
                    count_in_deck(packed.planes[deck], depth, scratch.count_digits, counts, deck)
                changed = _census(packed, deck, depth, scratch.stride)
                if any_bit(changed):
                    finishers -= _judge_runs(system, packed, deck, changed, now, scratch, records)
        generation += count
    return generation


@kernel(_nrt=False)
def count_species(planes: Bits, depth: int, digits: Bits, counts: NDArray[np.uint32]) -> None:
    """Write to ``counts`` (species, slot) how many sites hold each species now."""
    for deck in range(len(planes)):
        count_in_deck(planes[deck], depth, digits, counts, deck)


@inlined
def _list_to_last_stretch(
    space: Geometry,
    classes: Classes,
    stream: Stream,
    packed: PackedState,
    generation: int,
    generations: int,
    scratch: PackedScratch,
) -> None:
    """List so many ``generations``. Of a long one, apply all but the last stretch, which stays listed."""
    step, end, listed = generation * space.sites, (generation + 1) * space.sites, scratch.listed
    while True:
        length = _next_stretch(step, end, scratch.stretch)
        list_steps(space, classes, stream, (step, length), generations, packed.row_of, listed)
        step += length
        if step == end:
            return
        for deck in range(len(packed.planes)):
            if any_bit(_watched_runs(packed, deck)):
                _apply_steps(packed, deck, scratch, listed.steps, listed.ends[0])


@on_demand
def _step_by_piles(
    space: Geometry,
    classes: Classes,
    stream: Stream,
    packed: PackedState,
    generation: int,
    scratch: PackedScratch,
) -> None:
    """Apply a whole generation in the order of `_piles`, and leave the list empty."""
    step, end, listed = generation * space.sites, (generation + 1) * space.sites, scratch.listed
    while step < end:
        length = _next_stretch(step, end, scratch.stretch)
        list_steps(space, classes, stream, (step, length), 1, packed.row_of, listed)
        deal(listed.steps, listed.ends[0], scratch.piles)
        step += length
        if step == end or not has_room(scratch.piles, scratch.stretch):
            for deck in range(len(packed.planes)):
                if any_bit(_watched_runs(packed, deck)):
                    _apply_piles(packed, deck, packed.planes.shape[1] // space.sites, scratch)
            clear(scratch.piles)
    listed.ends[0] = 0


@inlined
def _next_stretch(step: int, end: int, longest: int) -> int:
    """Return how many of the steps up to ``end`` to list next. If not all, they end with a block."""
    return end - step if end - step <= longest else longest - step % BLOCK


@inlined
def _apply_piles(packed: PackedState, deck: int, depth: int, scratch: PackedScratch) -> None:
    """Apply each pile to a deck, and meanwhile fetch the band of the next."""
    piles = scratch.piles
    for pile in range(len(piles.sizes)):
        size, next_band = piles.sizes[pile], pile + 1 << piles.band_bits
        for first in range(0, size, _STEPS_BETWEEN_FETCHES):
            fetch_rows(packed.planes[deck], depth, next_band + first, _STEPS_BETWEEN_FETCHES)
            steps = piles.steps[pile][STEP_FIELDS * first :]
            _apply_steps(packed, deck, scratch, steps, min(_STEPS_BETWEEN_FETCHES, size - first))


@inlined
def _apply_steps(
    packed: PackedState, deck: int, scratch: PackedScratch, steps: NDArray[np.uint32], count: int
) -> None:
    """Apply so many listed steps to a deck."""
    by_class, by_byte, by_site, by_step = packed.masks
    circuit, planes = scratch.circuit, packed.planes[deck]
    call_circuit(circuit, planes, by_class[deck], by_byte[deck], by_site[deck], by_step[deck], steps, count)


@inlined
def _watched_runs(packed: PackedState, deck: int) -> Vector:
    """Return the runs of a deck in which any state is still watched."""
    runs = words(0)
    for state in range(packed.watched.shape[1]):
        runs = runs | load(packed.watched[deck], state * WORDS)
    return runs


@subroutine
def _census(packed: PackedState, deck: int, depth: int, stride: int) -> Vector:
    """Bring a deck's ``present`` up to date, and return the runs in which it has changed."""
    changed, planes = words(0), packed.planes[deck]
    for state in range(packed.watched.shape[1]):
        watched = load(packed.watched[deck], state * WORDS)
        if depth == 2:  # a constant lets the compiler unroll
            present = without(watched, runs_without(planes, 2, stride, state, watched))
        else:
            present = without(watched, runs_without(planes, depth, stride, state, watched))
        changed = changed | ((load(packed.present[deck], state * WORDS) & watched) ^ present)
        store(packed.present[deck], state * WORDS, present)
    return changed


@on_demand
def _judge_runs(
    system: System,
    packed: PackedState,
    deck: int,
    runs: Vector,
    generation: int,
    scratch: PackedScratch,
    records: PackedRecords,
) -> int:
    """Write the fates of these runs of a deck, stop watching what is over, and return how many stopped."""
    rules, work, fates, watched = system.rules, scratch.work, packed.fates, packed.watched[deck]
    finished = 0
    for word in range(WORDS):
        bits = lane(runs, word)
        while bits:
            bit = bits & ~(bits - uint64(1))  # the lowest
            slot = deck * DECK + word * 64 + np.int64(trailing_zeros(bits))
            bits ^= bit
            run = packed.run_in[slot]
            point, times = packed.point_of[run], fates.extinction_time[run]
            for state in range(rules.states):
                work.flags[PRESENT, state] = packed.present[deck, state, word] & bit != 0
            load_constants(rules.program, point, work.registers)
            reason = judge(rules, point, system.until, work, generation, times)
            for state in range(rules.states):
                if reason != RUNNING or (state > 0 and not np.isnan(times[state - 1])):
                    watched[state, word] &= ~bit
            if reason != RUNNING:
                fates.reason[run], fates.duration[run] = reason, generation
                finished += 1
                if len(records.finals):
                    unpack(packed.planes, packed.row_of, slot, records.finals[run])
    return finished
