"""Divide the runs that are still to do into jobs, each for the kernel that is quicker for it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rps_ibm._grid import Grid
from rps_ibm.ibm._masks import TILE, classes_of, mask_count, masks_of
from rps_ibm.ibm._rules import rules_of
from rps_ibm.space import Space
from rps_ibm.sweeps._jobs import Batch, Integers, Job, MeasuredJob, SeriesJob
from rps_ibm.sweeps._packed_job import PackedJob, Packing
from rps_ibm.sweeps._task import Task

WORKING_SET = 2**27  # bytes of bit planes for a job, and of masks for a batch
_RUNS_PER_JOB = 2**16
_SITES_WORTH_PACKING = 2**13  # over all points; with fewer, Python's share of a replicate is too large
_TILE_BYTES = TILE // 8


def plan(task: Task, grid: Grid, seeds: Integers, done: NDArray[np.bool_], workers: int) -> Iterator[Job]:
    """Jobs are made as they are asked for, so that few are in memory. ``done`` is (point, replicate)."""
    shares_streams = not task.measure and len(np.unique(seeds)) == 1
    unfinished = ~done.all(axis=1)
    for number in reversed(range(len(grid.spaces))):  # the largest first, so that small jobs fill the end
        space = grid.spaces[number]
        indices, epsilon = _points_on(grid, number, unfinished)
        alone = [indices]
        if shares_streams and len(indices):
            order = np.argsort(epsilon, kind="stable")
            borders = np.flatnonzero(np.diff(epsilon[order])) + 1
            alone = []
            for group in np.split(indices[order], borders):
                # With fewer replicates than workers, the points have to be shared out too.
                parts = min(-(-workers // done.shape[1]), -(-len(group) // TILE))
                for part in _pieces(group, min(-(-len(group) // parts), _most_packed(grid, space))):
                    yield from _packed_jobs(task, grid, space, part, seeds, done, alone)
        for part in _pieces(np.concatenate([indices[:0], *alone]), grid.chunk_size):
            yield from _single_jobs(_batch(task, grid, space, part, seeds), done)


def _points_on(
    grid: Grid, space_number: int, wanted: NDArray[np.bool_]
) -> tuple[Integers, NDArray[np.float64]]:
    indices = np.flatnonzero(wanted)
    indices = indices[grid.space_numbers(indices) == space_number]
    epsilon = [grid.points(part).epsilon for part in _pieces(indices, grid.chunk_size)]
    return indices, np.concatenate([np.empty(0), *epsilon])


def _pieces(indices: Integers, largest: int) -> list[Integers]:
    return np.array_split(indices, -(-len(indices) // largest)) if len(indices) else []


def _batch(task: Task, grid: Grid, space: Space, indices: Integers, seeds: Integers) -> Batch:
    points = grid.points(indices)
    return Batch(task, space, indices, seeds[indices], points, rules_of(points))


def _single_jobs(batch: Batch, done: NDArray[np.bool_]) -> Iterator[Job]:
    kind = MeasuredJob if batch.task.measure else SeriesJob
    replicates = done.shape[1]
    for first in range(0, len(batch.indices) * replicates, _RUNS_PER_JOB):
        runs = np.arange(first, min(first + _RUNS_PER_JOB, len(batch.indices) * replicates))
        points, numbers = np.divmod(runs, replicates)
        if (to_do := ~done[batch.indices[points], numbers]).any():
            yield kind(batch, points[to_do], numbers[to_do])


def _packed_jobs(
    task: Task,
    grid: Grid,
    space: Space,
    indices: Integers,
    seeds: Integers,
    done: NDArray[np.bool_],
    alone: list[Integers],
) -> Iterator[Job]:
    """Jobs for these points if packing them pays; if not, they are added to ``alone``."""
    species = len(task.model.species)
    if len(indices) < 3 or len(indices) * space.sites < _SITES_WORTH_PACKING:
        return alone.append(indices)
    batch = _batch(task, grid, space, indices, seeds)
    tile_cost = _tile_cost(species, space.sites, 1 - batch.points.epsilon[0])
    hand_over_at = int(_LIST_COST + tile_cost)
    if min(len(indices), TILE) <= 1.5 * hand_over_at:
        return alone.append(indices)
    classes = classes_of(batch.rules)
    tiles = -(-len(indices) // TILE)
    if tiles * len(classes.edges) * mask_count(species) * _TILE_BYTES > WORKING_SET:
        if tiles == 1:
            return alone.append(indices)
        for half in np.array_split(indices, 2):  # fewer points have fewer classes too
            yield from _packed_jobs(task, grid, space, half, seeds, done, alone)
        return None
    packing = Packing(classes, masks_of(batch.rules, classes), hand_over_at, tile_cost)
    step = max(1, _RUNS_PER_JOB // len(indices))
    for first in range(0, done.shape[1], step):
        replicates, points = np.nonzero(~done[indices, first : first + step].T)
        if len(points):
            yield PackedJob(batch, np.ascontiguousarray(points), replicates + first, packing)
    return None


# Costs are in steps of the single-run kernel, as measured with AVX2. They decide speed, never results.
_LIST_COST = 1.5


def _tile_cost(species: int, sites: int, share_of_reactions: float) -> float:
    out_of_cache = 1 + 1.0 * (sites * species * _TILE_BYTES > 2**19)
    return share_of_reactions * (0.2 * species**2 + species * out_of_cache) * 0.6


def _most_packed(grid: Grid, space: Space) -> int:
    """At least 1. A lattice too large for one tile gets batches of one point, which are never packed."""
    tiles = WORKING_SET // (space.sites * len(grid.model.species) * _TILE_BYTES)
    return max(1, min(tiles * TILE, grid.chunk_size))
