"""Divide the runs that are still to do into jobs, each for the kernel that `_costs` finds quicker for it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Integers
from rps_ibm._plumbing.messages import Message
from rps_ibm.ibm.packed.masks import DECK, Logic, can_pack, exchange_share, logic_of, why_not_packed
from rps_ibm.ibm.packed.run import copies_finals
from rps_ibm.running.grid import Grid
from rps_ibm.running.seeds import BUNDLE
from rps_ibm.space import Space
from rps_ibm.sweeps import _costs, _notes
from rps_ibm.sweeps._execute import Workers
from rps_ibm.sweeps._jobs import ObservedJob, SeriesJob, SweepBatch, SweepJob
from rps_ibm.sweeps._packed_job import PackedJob, Packing
from rps_ibm.sweeps._task import Task

# Where memory allows, a pack's states may take so many bytes, and its masks as many. More gain no speed,
_AMPLE_BYTES = 2**27
# but on a large space a few decks do, since their runs can be repacked, while a generation stays short.
_AMPLE_STEPS = 2**23  # of all decks, in one generation
_RUNS_PER_JOB = 2**16  # keeps a job's list of runs small enough to send

# Packing pays only if the runs of a stream have this many sites in all, or Python takes most of the time,
_SITES_WORTH_PACKING = 2**13
# and only if a deck starts with this many times the runs at which it breaks even, since they dwindle.
_MARGIN_OVER_BREAK_EVEN = 1.5
# More decks than this can be halved at little cost, since listing the steps is a small part of their work.
_FEW_DECKS = 8
# Points with the same rate of exchange are packed apart from the others if there are this many.
_POINTS_WORTH_OWN_GROUP = 2 * DECK

# Runs that cannot be packed are worth a note if so many would share a stream, and they take so many steps.
_RUNS_WORTH_NOTE, _STEPS_WORTH_NOTE = 32, 2**32


def plan(task: Task, grid: Grid, seeds: Integers, done: Flags, workers: Workers) -> Iterator[SweepJob]:
    """Yield jobs that hold every unfinished run once. Each is made when asked for, so few are in memory.

    Args:
        task: What the runs have in common.
        grid: The parameter points.
        seeds: The seed of each point.
        done: (point, replicate): the runs to leave out.
        workers: Where the jobs will run, which limits their memory.
    """
    unfinished = np.flatnonzero(~done.all(axis=1))
    space_numbers = grid.space_numbers(unfinished)
    for number in np.unique(space_numbers)[::-1]:  # the largest first, so that small jobs fill the end
        planner = _Planner(task, grid, grid.spaces[number], seeds, done, workers)
        yield from planner.jobs(unfinished[space_numbers == number])


@dataclass(frozen=True)
class _Planner:
    """Makes the jobs of the points on one space. Points are named by their ``indices`` in the grid."""

    task: Task
    grid: Grid
    space: Space
    seeds: Integers
    done: Flags
    workers: Workers

    def jobs(self, indices: Integers) -> Iterator[SweepJob]:
        """Yield packed jobs for those of these sorted points where that pays, and then jobs for the rest."""
        if self.task.tiled:  # each run fills a deck by itself, with masks for its own point alone
            for point in _pieces(indices, 1):
                yield from self._single_run_jobs(self._batch(point))
            return
        is_packed = np.zeros(len(indices), dtype=bool)
        sample = self._batch(indices[:1])
        obstacle = self._obstacle_to_packing(sample)
        if obstacle is None:
            for group in self._packable_groups(indices, self._most_points_in_pack(sample)):
                for batch, packing in self._packings(group):
                    is_packed[indices.searchsorted(batch.points.indices)] = True
                    yield from self._packed_jobs(batch, packing)
        is_worth_note = self._would_gain_much_by_packing(indices[~is_packed])
        for piece in _pieces(indices[~is_packed], self.grid.largest_batch):
            batch = self._batch(piece)  # whose rates may have an obstacle that the sample's lack
            note = (obstacle or self._obstacle_to_packing(batch)) if is_worth_note else None
            for job in self._single_run_jobs(batch):
                job.note = note
                yield job

    def _obstacle_to_packing(self, sample: SweepBatch) -> Message | None:
        """Return why runs like those of the ``sample`` cannot be packed and what to do, or None."""
        if reason := why_not_packed(sample.points.table, sample.system):
            return _notes.kernel_refuses(reason)
        needed, allowed = self._deck_bytes(sample), self.workers.memory.for_states.for_one
        return _notes.states_do_not_fit(self.space.sites, needed, allowed) if needed > allowed else None

    def _would_gain_much_by_packing(self, indices: Integers) -> bool:
        """Return whether many of these points' runs share a stream, and one by one would take long."""
        sharing = self._replicates_per_stream * (1 if self._has_independent_points else len(indices))
        generations = self.task.generations
        if self.task.until is not None:  # the cap may be far off: a well-mixed run lasts about this long
            generations = min(generations, self.space.sites)
        steps = np.count_nonzero(~self.done[indices]) * float(self.space.sites) * generations
        return bool(sharing >= _RUNS_WORTH_NOTE and steps >= _STEPS_WORTH_NOTE)

    def _packable_groups(self, indices: Integers, most_points: int) -> Iterator[Integers]:
        """Yield groups of points that share their streams."""
        if self._has_independent_points:
            # Independent points share no stream, but the replicates of a bundle still do.
            if self.task.bundled:
                yield from _pieces(indices, 1)
            return
        groups = [indices] if self.task.bundled else self._grouped_by_exchange(indices)
        for group in groups:
            yield from _pieces(group, min(most_points, self.grid.largest_batch))

    def _most_points_in_pack(self, sample: SweepBatch) -> int:
        """Return how many points a pack should hold: a deck's worth, or more if every job has the memory."""
        memory, deck_bytes = self.workers.memory.for_states, self._deck_bytes(sample)
        share = min(memory.for_one, memory.for_all / (self.workers.count + self.workers.spare_jobs))
        useful_decks = max(_AMPLE_BYTES // deck_bytes, min(_FEW_DECKS, _AMPLE_STEPS // self.space.sites))
        decks = min(useful_decks, int(share / 2 / deck_bytes))  # repacking holds the states twice
        return max(1, decks) * DECK // self._replicates_per_stream

    def _deck_bytes(self, batch: SweepBatch) -> int:
        stores_finals = self.task.needs_finals and copies_finals(batch.system)
        return _costs.deck_bytes(self.space.sites, len(self.task.model.species), stores_finals)

    def _grouped_by_exchange(self, indices: Integers) -> list[Integers]:
        """Return the points grouped by their share of exchanges: one that a whole pack makes is free."""
        pieces = _pieces(indices, self.grid.largest_batch)
        shares = np.concatenate([exchange_share(self.grid.batch(piece).table) for piece in pieces])
        order = np.argsort(shares, kind="stable")
        alike = np.split(indices[order], np.flatnonzero(np.diff(shares[order])) + 1)
        groups = [group for group in alike if len(group) >= _POINTS_WORTH_OWN_GROUP]
        if small := [group for group in alike if len(group) < _POINTS_WORTH_OWN_GROUP]:
            groups.append(np.concatenate(small))
        return groups

    def _packings(self, indices: Integers) -> Iterator[tuple[SweepBatch, Packing]]:
        """Yield a group as one batch if packing it pays, or else those of its parts for which it does."""
        runs = len(indices) * self._replicates_per_stream
        never_breaks_even = runs <= _costs.break_even_runs(cost_of_deck=0, bundled=False)
        if never_breaks_even or runs * self.space.sites < _SITES_WORTH_PACKING:
            return  # before the table and the logic are made, which takes time
        batch = self._batch(indices)
        if not can_pack(batch.points.table, batch.system):
            if runs > DECK:  # the obstacle may be some of the points, or their number
                yield from self._packings_of_halves(indices)
            return
        logic = logic_of(batch.points.table, batch.system, self.task.bundled)
        deck_cost = self._deck_cost(batch, logic)
        break_even = _costs.break_even_runs(deck_cost, self.task.bundled, bool(batch.points.table.near))
        if min(runs, DECK) <= _MARGIN_OVER_BREAK_EVEN * break_even:
            return

        decks = math.ceil(runs / DECK)
        room_for_masks = min(_AMPLE_BYTES, self.workers.memory.for_states.for_one)
        masks_fit = decks * _costs.mask_bytes(logic) <= room_for_masks and logic.fits_in_codes
        is_quicker_halved = decks > _FEW_DECKS and decks * _costs.class_mask_bytes(logic) > _costs.CACHE_BYTES
        if masks_fit and not is_quicker_halved:
            deck_bytes = self._deck_bytes(batch) + _costs.mask_bytes(logic)
            yield batch, Packing(logic, break_even, deck_cost, self._replicates_per_stream, deck_bytes)
        else:
            # Masks grow as the points times their distinct rates, so a half may need as little as a quarter.
            yield from self._packings_of_halves(indices)

    def _packings_of_halves(self, indices: Integers) -> Iterator[tuple[SweepBatch, Packing]]:
        """Yield the `_packings` of each half of a group, unless it is one point."""
        if len(indices) > 1:
            for half in np.array_split(indices, 2):
                yield from self._packings(half)

    def _packed_jobs(self, batch: SweepBatch, packing: Packing) -> Iterator[SweepJob]:
        """Yield a batch's unfinished runs in order of replicate, as jobs of whole streams."""
        indices = batch.points.indices
        streams_per_job = max(1, _RUNS_PER_JOB // (len(indices) * self._replicates_per_stream))
        replicates_per_job = streams_per_job * self._replicates_per_stream
        for first in range(0, self._replicates, replicates_per_job):
            is_to_do = ~self.done[indices, first : first + replicates_per_job]
            replicates, points = np.nonzero(is_to_do.T)
            if len(points):
                yield PackedJob(batch, np.ascontiguousarray(points), first + replicates, packing)

    def _single_run_jobs(self, batch: SweepBatch) -> Iterator[SweepJob]:
        """Yield a batch's unfinished runs in order of point, as jobs for the single-run kernel."""
        indices = batch.points.indices
        job_class = ObservedJob if self.task.is_observed or self.task.tiled else SeriesJob
        total = len(indices) * self._replicates
        for first in range(0, total, _RUNS_PER_JOB):
            runs = np.arange(first, min(first + _RUNS_PER_JOB, total))
            points, replicates = np.divmod(runs, self._replicates)
            is_to_do = ~self.done[indices[points], replicates]
            if is_to_do.any():
                yield job_class(batch, points[is_to_do], replicates[is_to_do])

    @property
    def _has_independent_points(self) -> bool:
        return bool(self.seeds.min() != self.seeds.max())

    @property
    def _replicates(self) -> int:
        return self.done.shape[1]

    @property
    def _replicates_per_stream(self) -> int:
        return min(BUNDLE, self._replicates) if self.task.bundled else 1

    def _batch(self, indices: Integers) -> SweepBatch:
        return SweepBatch(self.task, self.grid.batch(indices), self.seeds[indices])

    def _deck_cost(self, batch: SweepBatch, logic: Logic) -> float:
        return _costs.deck_cost(batch.points, logic, self.task.bundled)


def _pieces(indices: Integers, largest: int) -> list[Integers]:
    """Return ``indices`` cut into the fewest pieces of about equal length, none longer than ``largest``."""
    if not len(indices):
        return []
    return np.array_split(indices, math.ceil(len(indices) / largest))
