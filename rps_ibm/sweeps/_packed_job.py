"""The job that drives the many-run kernel, and hands its last few runs to the single-run kernel.

The runs that share a stream of random numbers (one replicate at many points, or a bundle) are stepped
together as a *pack*. A job does one stream's pack after another. If a pack's records outgrow their room, half
of its runs are put off, and start again in a later pack.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Integers
from rps_ibm.ibm.packed.masks import DECK, Logic
from rps_ibm.ibm.packed.run import PackedRun, Plan
from rps_ibm.ibm.simulation import Simulation
from rps_ibm.ibm.single.kernel import generations_per_call
from rps_ibm.running.seeds import BUNDLE
from rps_ibm.running.stop import RUNNING
from rps_ibm.sweeps import _notes
from rps_ibm.sweeps._arrays import LabelledArray
from rps_ibm.sweeps._jobs import SweepBatch, SweepJob
from rps_ibm.sweeps._task import RunRecords

_STEPS_BEFORE_HAND_OVER = 2**18  # runs that end sooner are not worth unpacking
_NUMBERS_PER_REPORT = 2**23  # that are kept of the runs which one call reports
_NUMBERS_LIKE_ONE_RUN = 2**12  # which take as long to copy as Python takes over a run
_NEARLY_FULL = 0.8  # of the room for records: a pack that still fills this much would soon overflow again


@dataclass(frozen=True)
class Packing:
    """How a batch is run in the many-run kernel."""

    logic: Logic
    hand_over_at: int  # this many runs or fewer are quicker one by one
    deck_cost: float  # of one step of one deck, in steps of the single-run kernel
    replicates_per_stream: int
    deck_bytes: int  # the memory of one deck, without what its runs record


@dataclass
class _PackUnderWay:
    """The pack of the stream at the front of a job."""

    pack: PackedRun
    rows: Integers  # the job's run n is row ``rows[n]`` of the pack; the job's later runs have not begun
    is_handed_over: bool = False  # whether the runs that are left go on one by one
    unpacked: Simulation | None = None  # the run that is now in the single-run kernel, if any
    unpacked_run: int = 0  # which of the job's runs that is

    def is_running(self) -> Flags:
        """Return which of the runs have not met their stop rule."""
        return self.pack.fates.reason[self.rows] == RUNNING

    def movable_runs(self) -> Integers:
        """Return the runs that another job could take: those that are still running within the pack."""
        is_movable = self.is_running() & self.pack.is_ready
        if self.unpacked is not None:
            is_movable[self.unpacked_run] = False
        return np.flatnonzero(is_movable)

    def give_away(self, is_given: Flags) -> _PackUnderWay:
        """Move these runs to a pack of their own, and return it."""
        given_rows = self.rows[is_given]
        other = _PackUnderWay(self.pack.part(given_rows), given_rows, self.is_handed_over)
        self.rows = self.rows[~is_given]
        self.unpacked_run -= int(is_given[: self.unpacked_run].sum())
        self.pack.keep_only(self.rows)
        return other


class PackedJob(SweepJob):
    """Runs for the many-run kernel. They must be in order of replicate, so that a stream's are adjacent."""

    _half_done: _PackUnderWay | None

    def __init__(self, batch: SweepBatch, points: Integers, replicates: Integers, packing: Packing) -> None:
        super().__init__(batch, points, replicates)
        self._packing = packing
        self._room_for_runs: dict[int, int] = {}  # by stream: the most in a pack, once one has overflowed

    @property
    def state_bytes(self) -> int:
        """The memory for the states of the largest pack that the job may yet have."""
        most_runs = min(self.runs, len(self._batch.seeds) * self._packing.replicates_per_stream)
        return math.ceil(most_runs / DECK) * self._packing.deck_bytes

    @property
    def generations_done(self) -> int:
        """How far the pack at the front has come."""
        if self._half_done is None:
            return 0
        return self._half_done.pack.generation - self._batch.task.start.generation

    def split(self, at_any_cost: bool = False) -> Self | None:
        """Move the later streams to a new job and return it, or None if there is just one stream.

        With ``at_any_cost`` a last stream is parted too, although each part must then decode all of it.
        """
        other = super().split()
        if other is None and at_any_cost:
            return self._split_stream()
        return other

    def _where_to_split(self) -> int:
        middle = self._end_of_stream((self.runs - 1) // 2)
        # A first stream that is partly done can leave the middle in the last one.
        return middle if middle < self.runs else self._end_of_stream(0)

    def _end_of_stream(self, run: int) -> int:
        """Return the first run after those that share their stream with ``run``."""
        replicates_per_stream = BUNDLE if self._batch.task.bundled else 1
        next_stream = self._replicates[run] // replicates_per_stream + 1
        return int(self._replicates.searchsorted(next_stream * replicates_per_stream))

    def _runs_in_first_pack(self) -> int:
        """Return how many of the runs at the front are, or are to be, in one pack."""
        if self._half_done is not None:
            return len(self._half_done.rows)
        return min(self._end_of_stream(0), self._room_for_runs.get(self._first_stream, self.runs))

    @property
    def _first_stream(self) -> int:
        return int(self._replicates[0]) // (BUNDLE if self._batch.task.bundled else 1)

    def _split_stream(self) -> Self | None:
        """Move about half the runs of the job's only stream to a new job, unless they are too few."""
        under_way = self._half_done
        if self._end_of_stream(0) > self._runs_in_first_pack():  # more packs would have even less room each
            return None
        movable = np.arange(self.runs) if under_way is None else under_way.movable_runs()
        if under_way is not None and under_way.is_handed_over:
            count = min(len(movable), self.runs // 2)
        else:  # whole decks, since a part of one takes as long as a full one
            decks = math.ceil(len(movable) / DECK)
            count = decks // 2 * DECK
        if not count:
            return None
        # Evenly spaced runs, so that each job has long and short ones alike.
        is_given = np.zeros(self.runs, dtype=bool)
        is_given[movable[np.arange(count) * len(movable) // count]] = True
        other = copy.copy(self)
        other._keep_only(is_given)
        self._keep_only(~is_given)
        if under_way is not None:
            other._half_done = under_way.give_away(is_given)
        return other

    def _advance(self) -> RunRecords:
        """Do the most pressing thing: go on with an unpacked run, report runs, unpack one, or step all."""
        if self._half_done is None:
            self._half_done = self._pack_first_stream()
        under_way, task = self._half_done, self._batch.task
        if not under_way.pack.is_ready:
            under_way.pack.pack_some()
            return self._no_records()
        if under_way.unpacked is not None:
            return self._advance_unpacked(under_way, under_way.unpacked)

        is_over = ~under_way.is_running() | (under_way.pack.generation == task.last_generation)
        if not task.measure:
            is_settled = is_over & ~under_way.pack.may_be_undecided(under_way.rows)
            if is_settled.any():
                return self._report(under_way, is_settled)
        if is_over.any():  # only a `Simulation` can be measured, or tell whether its run is undecided
            self._unpack(under_way, int(is_over.argmax()))
        elif self._decide_on_hand_over(under_way):
            self._unpack(under_way, 0)
        else:
            self._advance_pack(under_way)
        return self._no_records()

    def _pack_first_stream(self) -> _PackUnderWay:
        """Return a new pack of the runs at the front of the job that share a stream."""
        batch, count = self._batch, self._runs_in_first_pack()
        plan = Plan(
            batch.system, self._packing.logic, batch.origin, batch.task.intervals, batch.task.needs_finals
        )
        pack = PackedRun(
            plan, int(batch.seeds[0]), self._points[:count], self._replicates[:count], at_once=False
        )
        pack.pack_some()
        return _PackUnderWay(pack, np.arange(count))

    def _advance_pack(self, under_way: _PackUnderWay) -> None:
        """Step all of the pack's runs together, for some milliseconds."""
        pack, packing, sites = under_way.pack, self._packing, self._batch.points.space.sites
        step_cost = 1 + pack.decks * packing.deck_cost  # to decode the stream, and to step each deck
        generations = generations_per_call(sites, step_cost)
        if len(under_way.rows) <= packing.hand_over_at:  # pause when they are due to be handed over
            generations = min(generations, 1 + _STEPS_BEFORE_HAND_OVER // sites)
        last = min(self._batch.task.last_generation, pack.generation + generations)
        pack.advance(last, packing.hand_over_at)
        if pack.generation == self._batch.task.last_generation and "density" in self._batch.task.keep:
            pack.record_densities()  # a second time if one was due, which does no harm

    def _report(self, under_way: _PackUnderWay, is_settled: Flags) -> RunRecords:
        """Remove finished runs that need no `Simulation`, or the first of them, and return their records."""
        pack, runs = under_way.pack, np.flatnonzero(is_settled)
        if self._batch.task.keep:
            is_settled[runs[self._runs_per_report(pack) :]] = False
            runs = np.flatnonzero(is_settled)
        # The pack notes a duration only when a run meets its stop rule, and not at the last generation.
        pack.fates.duration[under_way.rows[under_way.is_running()]] = pack.generation
        indices = self._batch.points.indices[self._points[runs]]
        records = self._batch.task.records(indices, self._replicates[runs], pack.fates, under_way.rows[runs])
        if self._batch.task.keep:
            self._add_kept_arrays(records, pack, under_way.rows[runs])
        self._remove(under_way, is_settled)
        return records

    def _runs_per_report(self, pack: PackedRun) -> int:
        """Return how many runs can have their arrays made in some milliseconds."""
        task, numbers = self._batch.task, _NUMBERS_LIKE_ONE_RUN
        if "final" in task.keep:
            numbers += self._batch.points.space.sites
        if "density" in task.keep and task.record_every:
            numbers += (
                (pack.generation - task.start.generation) // task.record_every * len(task.model.species)
            )
        return max(1, _NUMBERS_PER_REPORT // numbers)

    def _add_kept_arrays(self, records: RunRecords, pack: PackedRun, rows: Integers) -> None:
        """Write what is kept of the runs in these rows of the pack to their records."""
        task, space = self._batch.task, self._batch.points.space
        densities = pack.densities(rows)
        for run, (row, duration) in enumerate(zip(rows.tolist(), records["duration"].tolist(), strict=True)):
            arrays = {}
            if "density" in task.keep:
                arrays["density"] = task.kept_density(densities[run], duration)
            if "final" in task.keep:
                arrays["final"] = LabelledArray.of(
                    space._dims, space._from_habitable(pack.states(row)[-1]), {}
                )
            records["arrays"][run] = arrays

    def _decide_on_hand_over(self, under_way: _PackUnderWay) -> bool:
        """Mark the pack as handed over if its runs record too much or are few, and return whether it is."""
        pack, packing = under_way.pack, self._packing
        if not under_way.is_handed_over and pack.recorded_bytes + pack.snapshot_bytes > self.room_for_records:
            self._make_room(under_way)
        steps = (pack.generation - self._batch.task.start.generation) * self._batch.points.space.sites
        if len(under_way.rows) <= packing.hand_over_at and steps >= _STEPS_BEFORE_HAND_OVER:
            under_way.is_handed_over = True
        return under_way.is_handed_over

    def _make_room(self, under_way: _PackUnderWay) -> None:
        """Free the records of finished runs, and then put runs off until those of the rest fit."""
        pack, room = under_way.pack, self.room_for_records
        pack.forget_all_but(under_way.rows)
        while pack.recorded_bytes + pack.snapshot_bytes > _NEARLY_FULL * room:
            staying = (len(under_way.rows) + 1) // 2
            if staying <= self._packing.hand_over_at or len(under_way.rows) == 1:
                under_way.is_handed_over = True
                self.note = _notes.records_do_not_fit(self._batch.task, 1, room)
                return
            pack.abandon(under_way.rows[staying:])
            under_way.rows = under_way.rows[:staying]
            pack.forget_all_but(under_way.rows)
            self._room_for_runs = {self._first_stream: staying}
            if staying <= DECK // 2:
                self.note = _notes.records_do_not_fit(self._batch.task, staying, room)

    def _unpack(self, under_way: _PackUnderWay, run: int) -> None:
        """Hand one run, with what it has recorded so far, to the single-run kernel."""
        simulation = self._batch.simulation(int(self._points[run]), int(self._replicates[run]))
        simulation.go_on_from(under_way.pack.history(int(under_way.rows[run])))
        under_way.unpacked, under_way.unpacked_run = simulation, run

    def _advance_unpacked(self, under_way: _PackUnderWay, simulation: Simulation) -> RunRecords:
        """Go on with the run that is in the single-run kernel, and return its record if it finishes."""
        simulation.advance()
        if not simulation.is_over:
            return self._no_records()
        under_way.unpacked = None
        record = self._record_of(under_way.unpacked_run, simulation)
        self._remove(under_way, np.arange(len(under_way.rows)) == under_way.unpacked_run)
        return record

    def _remove(self, under_way: _PackUnderWay, is_reported: Flags) -> None:
        """Take these of the first stream's runs out of the job."""
        # The stream's other runs move back to close the gaps, so that the many later ones need no copying.
        in_stream, reported = len(is_reported), int(is_reported.sum())
        for column in (self._points, self._replicates):
            column[reported:in_stream] = column[:in_stream][~is_reported]
        self._keep_only(slice(reported, None))
        under_way.rows = under_way.rows[~is_reported]
        if not len(under_way.rows):
            self._half_done = None
