"""Divide the runs that are still to do into jobs, each for the kernel that `_costs` finds quicker for it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Integers
from rps_ibm.ibm.packed.masks import DECK, Logic, can_pack, exchange_share, logic_of
from rps_ibm.running.grid import Grid
from rps_ibm.running.seeds import BUNDLE
from rps_ibm.space import Space
from rps_ibm.sweeps import _costs
from rps_ibm.sweeps._jobs import ObservedJob, SeriesJob, SweepBatch, SweepJob
from rps_ibm.sweeps._packed_job import PackedJob, Packing
from rps_ibm.sweeps._task import Task

WORKING_SET = 2**27  # the bytes that a packed job may use for each of its states, its masks and its records
_RUNS_PER_JOB = 2**16  # keeps a job's list of runs small enough to send

# Packing pays only if the runs of a stream have this many sites in all, or Python takes most of the time,
_SITES_WORTH_PACKING = 2**13
# and only if a deck starts with this many times the runs at which it breaks even, since they dwindle.
_MARGIN_OVER_BREAK_EVEN = 1.5
# More decks than this can be halved at little cost, since listing the steps is a small part of their work.
_FEW_DECKS = 8
# Points with the same rate of exchange are packed apart from the others if there are this many.
_POINTS_WORTH_OWN_GROUP = 2 * DECK


def plan(task: Task, grid: Grid, seeds: Integers, done: Flags) -> Iterator[SweepJob]:
    """Yield jobs that hold every unfinished run once. Each is made when asked for, so few are in memory.

    Args:
        task: What the runs have in common.
        grid: The parameter points.
        seeds: The seed of each point.
        done: (point, replicate): the runs to leave out.
    """
    unfinished = np.flatnonzero(~done.all(axis=1))
    space_numbers = grid.space_numbers(unfinished)
    for number in np.unique(space_numbers)[::-1]:  # the largest first, so that small jobs fill the end
        planner = _Planner(task, grid, grid.spaces[number], seeds, done)
        yield from planner.jobs(unfinished[space_numbers == number])


@dataclass(frozen=True)
class _Planner:
    """Makes the jobs of the points on one space. Points are named by their ``indices`` in the grid."""

    task: Task
    grid: Grid
    space: Space
    seeds: Integers
    done: Flags

    def jobs(self, indices: Integers) -> Iterator[SweepJob]:
        """Yield packed jobs for those of these sorted points where that pays, and then jobs for the rest."""
        if self.task.tiled:  # each run fills a deck by itself, with masks for its own point alone
            for point in _pieces(indices, 1):
                yield from self._single_run_jobs(self._batch(point))
            return
        is_packed = np.zeros(len(indices), dtype=bool)
        for group in self._packable_groups(indices):
            for batch, packing in self._packings(group):
                is_packed[indices.searchsorted(batch.points.indices)] = True
                yield from self._packed_jobs(batch, packing)
        for piece in _pieces(indices[~is_packed], self.grid.largest_batch):
            yield from self._single_run_jobs(self._batch(piece))

    def _packable_groups(self, indices: Integers) -> Iterator[Integers]:
        """Yield groups of points that share their streams, and whose states fit in the working set."""
        most_points = self._most_points_in_pack()
        sample = self._batch(indices[:1])
        if not most_points or not can_pack(sample.points.table, sample.system):
            return
        if self.seeds.min() != self.seeds.max():
            # Independent points share no stream, but the replicates of a bundle still do.
            if self.task.bundled:
                yield from _pieces(indices, 1)
            return
        groups = [indices] if self.task.bundled else self._grouped_by_exchange(indices)
        for group in groups:
            yield from _pieces(group, min(most_points, self.grid.largest_batch))

    def _most_points_in_pack(self) -> int:
        """Return how many points have room for their states in the working set: 0 if one deck has none."""
        deck_bytes = _costs.state_bytes(self.space.sites, len(self.task.model.species))
        if self.task.is_observed:
            deck_bytes += DECK * self.space.sites  # each run's final state, at a byte a site
        decks = WORKING_SET // deck_bytes
        return decks * DECK // self._replicates_per_stream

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
            return
        logic = logic_of(batch.points.table, batch.system, self.task.bundled)
        deck_cost = self._deck_cost(batch, logic)
        break_even = _costs.break_even_runs(deck_cost, self.task.bundled)
        if min(runs, DECK) <= _MARGIN_OVER_BREAK_EVEN * break_even:
            return

        decks = math.ceil(runs / DECK)
        masks_fit = decks * _costs.mask_bytes(logic) <= WORKING_SET and logic.fits_in_codes
        is_quicker_halved = decks > _FEW_DECKS and decks * _costs.class_mask_bytes(logic) > _costs.CACHE_BYTES
        if masks_fit and not is_quicker_halved:
            yield batch, Packing(logic, break_even, deck_cost, WORKING_SET)
        elif decks > 1:
            # Masks grow as the points times their distinct rates, so a half may need as little as a quarter.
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
