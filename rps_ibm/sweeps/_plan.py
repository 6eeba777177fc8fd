"""Divide the runs that are still to do into jobs, each for the kernel that is quicker for it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm.ibm.packed.circuit import operations
from rps_ibm.ibm.packed.masks import TILE, Logic, can_pack, exchange_share, logic_of
from rps_ibm.model import Transitions
from rps_ibm.running.grid import Grid
from rps_ibm.running.seeds import BUNDLE
from rps_ibm.space import Space
from rps_ibm.sweeps._jobs import Batch, Integers, Job, RecordedJob, SeriesJob
from rps_ibm.sweeps._packed_job import PackedJob, Packing
from rps_ibm.sweeps._task import Task

WORKING_SET = 2**27  # bytes for a job's bit planes, for its masks, and for what it records
_RUNS_PER_JOB = 2**16
_SITES_WORTH_PACKING = 2**13  # over all runs of a stream; with fewer, Python's share of it is too large
_TILE_BYTES = TILE // 8

# Costs are in steps of the single-run kernel, as measured on x86. They decide speed, never results.
_LIST_COST = {False: 2.2, True: 1.0}  # by whether the runs are bundled
_ALONE_COST = {False: 1.0, True: 1.4}
_OPERATION_COST = 0.025
_CACHE_BYTES = 2**22
_FEW_TILES = 8


def plan(task: Task, grid: Grid, seeds: Integers, done: NDArray[np.bool_]) -> Iterator[Job]:
    """Jobs are made as they are asked for, so that few are in memory. ``done`` is (point, replicate)."""
    unfinished = np.flatnonzero(~done.all(axis=1))
    space_numbers = grid.space_numbers(unfinished)
    for number in np.unique(space_numbers)[::-1]:  # the largest first, so that small jobs fill the end
        planner = _Planner(task, grid, grid.spaces[number], seeds, done)
        indices = unfinished[space_numbers == number]
        alone = np.ones(len(indices), dtype=bool)
        for group in planner.groups(indices):
            for batch, packing in planner.packings(group):
                alone[indices.searchsorted(batch.indices)] = False
                yield from planner.packed_jobs(batch, packing)
        for part in _pieces(indices[alone], grid.chunk_size):
            yield from planner.single_jobs(part)


@dataclass(frozen=True)
class _Planner:
    """For the points on one space."""

    task: Task
    grid: Grid
    space: Space
    seeds: Integers
    done: NDArray[np.bool_]

    def groups(self, indices: Integers) -> Iterator[Integers]:
        """Points that share their streams, and whose bit planes fit in the working set."""
        final_states = TILE * self.space.sites * bool(self.task.intervals)
        most = WORKING_SET // (self._plane_bytes + final_states) * TILE // self._replicates_together
        first = self._batch(indices[:1])
        if not most or not can_pack(first.table, first.system):
            return
        if self.seeds.min() != self.seeds.max():
            yield from indices[:, None] if self.task.bundled else ()
            return
        groups = [indices]
        if not self.task.bundled:  # points that make the same exchanges make them at no cost
            parts = _pieces(indices, self.grid.chunk_size)
            share = np.concatenate([exchange_share(self._table(part)) for part in parts])
            order = np.argsort(share, kind="stable")
            alike = np.split(indices[order], np.flatnonzero(np.diff(share[order])) + 1)
            few = [group for group in alike if len(group) < _FEW_TILES * TILE // 4]
            groups = [group for group in alike if len(group) >= _FEW_TILES * TILE // 4]
            groups += [np.concatenate(few)] if few else []
        for group in groups:
            yield from _pieces(group, min(most, self.grid.chunk_size))

    def packings(self, indices: Integers) -> Iterator[tuple[Batch, Packing]]:
        """Those of a group's points that it pays to pack."""
        bundled, runs = self.task.bundled, len(indices) * self._replicates_together
        if runs <= _LIST_COST[False] or runs * self.space.sites < _SITES_WORTH_PACKING:
            return
        batch = self._batch(indices)
        if not can_pack(batch.table, batch.system):
            return
        logic, tiles = logic_of(batch.table, batch.system, bundled), -(-runs // TILE)
        tile_cost = self._tile_cost(batch.table, logic)
        hand_over_at = int((_LIST_COST[bundled] + tile_cost) / _ALONE_COST[bundled])
        if min(runs, TILE) <= 1.5 * hand_over_at:
            return
        # Masks grow as points times classes, and many tiles can be halved at little cost.
        by_class = tiles * logic.leading[0].size * len(logic.classes.edges) * _TILE_BYTES
        fits = tiles * logic.mask_rows * _TILE_BYTES <= WORKING_SET and logic.fits_in_codes
        if fits and (tiles <= _FEW_TILES or by_class <= _CACHE_BYTES):
            yield batch, Packing(logic, hand_over_at, tile_cost, WORKING_SET)
        elif tiles > 1:
            for half in np.array_split(indices, 2):  # fewer points have fewer classes too
                yield from self.packings(half)

    def packed_jobs(self, batch: Batch, packing: Packing) -> Iterator[Job]:
        together = self._replicates_together
        step = max(1, _RUNS_PER_JOB // len(batch.indices) // together) * together
        for first in range(0, self.done.shape[1], step):
            replicates, points = np.nonzero(~self.done[batch.indices, first : first + step].T)
            if len(points):
                yield PackedJob(batch, np.ascontiguousarray(points), replicates + first, packing)

    def single_jobs(self, indices: Integers) -> Iterator[Job]:
        batch, kind = self._batch(indices), RecordedJob if self.task.intervals else SeriesJob
        replicates = self.done.shape[1]
        for first in range(0, len(indices) * replicates, _RUNS_PER_JOB):
            runs = np.arange(first, min(first + _RUNS_PER_JOB, len(indices) * replicates))
            points, numbers = np.divmod(runs, replicates)
            if (to_do := ~self.done[indices[points], numbers]).any():
                yield kind(batch, points[to_do], numbers[to_do])

    @property
    def _replicates_together(self) -> int:
        return min(BUNDLE, self.done.shape[1]) if self.task.bundled else 1

    @property
    def _planes(self) -> int:
        return len(self.task.model.species).bit_length()

    @property
    def _plane_bytes(self) -> int:
        """Of one tile."""
        return self.space.sites * self._planes * _TILE_BYTES

    def _table(self, indices: Integers) -> Transitions:
        return self.grid.points(indices).transitions(self.space)

    def _batch(self, indices: Integers) -> Batch:
        points = self.grid.points(indices)
        table = points.transitions(self.space)
        return Batch(self.task, self.space, indices, self.seeds[indices], points, table)

    def _tile_cost(self, table: Transitions, logic: Logic) -> float:
        listed = 1 + self.space._has_demes if self.task.bundled else 1 - exchange_share(table).min()
        cache_misses = 2 * self._planes * (self._plane_bytes > _CACHE_BYTES)
        return listed * (_OPERATION_COST * operations(logic.circuit) + cache_misses)


def _pieces(indices: Integers, largest: int) -> list[Integers]:
    return np.array_split(indices, -(-len(indices) // largest)) if len(indices) else []
