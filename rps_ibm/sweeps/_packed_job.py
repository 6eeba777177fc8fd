"""The job that drives the many-run kernel, and hands its last few runs to the single-run kernel."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rps_ibm.ibm.packed.masks import TILE, Logic
from rps_ibm.ibm.packed.run import PackedRun, Plan
from rps_ibm.ibm.simulation import Simulation
from rps_ibm.ibm.single import kernel as _single
from rps_ibm.running.seeds import BUNDLE
from rps_ibm.running.stop import RUNNING
from rps_ibm.sweeps._jobs import Batch, Integers, Job
from rps_ibm.sweeps._task import Records

_STEPS_BEFORE_HAND_OVER = 2**18  # runs that end sooner are not worth unpacking


@dataclass(frozen=True)
class Packing:
    """What the many-run kernel needs to know of a batch."""

    logic: Logic
    hand_over_at: int  # this many runs or fewer are quicker one by one
    tile_cost: float  # of a step, in steps of the single-run kernel
    room: int  # bytes for what is recorded; past that, the runs go on one by one


@dataclass
class _Begun:
    pack: PackedRun
    runs: Integers  # in the pack: those of the job's first runs
    is_handed_over: bool = False
    alone: Simulation | None = None  # one of them, out of the pack
    place: int = 0  # its place among them


class PackedJob(Job):
    """For the many-run kernel. Runs are in order of replicate, and those of a stream are done together."""

    def __init__(self, batch: Batch, points: Integers, replicates: Integers, packing: Packing) -> None:
        super().__init__(batch, points, replicates)
        self._packing = packing

    def split(self, at_any_cost: bool = False) -> Self | None:
        """A stream is parted only ``at_any_cost``, since each part must decode it."""
        if (other := super().split()) or not at_any_cost:
            return other
        begun: _Begun | None = self._half_done
        free = np.arange(self.runs)
        if begun:
            free = free[
                (begun.pack.fates.reason[begun.runs] == RUNNING) & ((free != begun.place) | (not begun.alone))
            ]
        if begun and begun.is_handed_over:
            count = min(len(free), self.runs // 2)
        else:
            count = -(-len(free) // TILE) // 2 * TILE
        if not count:
            return None
        given = np.zeros(self.runs, dtype=bool)
        given[free[np.arange(count) * len(free) // count]] = True  # long and short runs alike
        other = copy.copy(self)
        other._select(given)
        self._select(~given)
        if begun:
            other._half_done = _Begun(
                begun.pack.part(begun.runs[given]), begun.runs[given], begun.is_handed_over
            )
            begun.runs, begun.place = begun.runs[~given], begun.place - int(given[: begun.place].sum())
            begun.pack.keep_only(np.intersect1d(begun.pack.running, begun.runs))
        return other

    def _middle(self) -> int:
        middle = self._end_of_stream((self.runs - 1) // 2)
        # A first stream that is partly done can leave the middle in the last one.
        return middle if middle < self.runs else self._end_of_stream(0)

    def _end_of_stream(self, run: int) -> int:
        size = BUNDLE if self._batch.task.bundled else 1
        return int(self._replicates.searchsorted((self._replicates[run] // size + 1) * size))

    def _advance(self) -> Records:
        batch, task = self._batch, self._batch.task
        if self._half_done is None:
            count, plan = (
                self._end_of_stream(0),
                Plan(batch.system, self._packing.logic, batch.origin, task.intervals),
            )
            pack = PackedRun(plan, int(batch.seeds[0]), self._points[:count], self._replicates[:count])
            self._half_done = _Begun(pack, np.arange(count))
        begun = self._half_done
        if begun.alone:
            return self._advance_alone(begun, begun.alone)
        pack = begun.pack
        is_going = pack.fates.reason[begun.runs] == RUNNING
        is_over = ~is_going | (pack.generation == task.last)
        is_settled = is_over & ~pack.may_be_undecided(begun.runs)  # the single-run kernel looks into a doubt
        if is_settled.any() and not task.intervals:
            pack.fates.duration[begun.runs[is_going]] = pack.generation
            points, replicates = (
                self._points[: len(is_over)][is_settled],
                self._replicates[: len(is_over)][is_settled],
            )
            records = task.records(batch.indices[points], replicates, pack.fates, begun.runs[is_settled])
            self._drop(begun, is_settled)
            return records
        if is_over.any() or self._hands_over(begun):
            begun.place = int(is_over.argmax())
            begun.alone = batch.simulation(int(self._points[begun.place]), int(self._replicates[begun.place]))
            begun.alone.go_on_from(pack.history(int(begun.runs[begun.place])))
        else:
            stride = _single.generations_per_call(batch.space.sites, 1 + pack.tiles * self._packing.tile_cost)
            if len(begun.runs) <= self._packing.hand_over_at:
                stride = min(stride, 1 + _STEPS_BEFORE_HAND_OVER // batch.space.sites)
            pack.advance(min(task.last, pack.generation + stride), self._packing.hand_over_at)
        return self._nothing()

    def _hands_over(self, begun: _Begun) -> bool:
        pack, room = begun.pack, self._packing.room
        if not begun.is_handed_over and pack.recorded_bytes > room:
            pack.forget_all_but(begun.runs)
            begun.is_handed_over = pack.recorded_bytes > 0.8 * room
        elapsed = (pack.generation - self._batch.task.start.generation) * self._batch.space.sites
        begun.is_handed_over |= (
            len(begun.runs) <= self._packing.hand_over_at and elapsed >= _STEPS_BEFORE_HAND_OVER
        )
        return begun.is_handed_over

    def _advance_alone(self, begun: _Begun, simulation: Simulation) -> Records:
        simulation.advance()
        if not simulation.is_over:
            return self._nothing()
        batch, place, begun.alone = self._batch, begun.place, None
        record = batch.task.record_of(
            batch.indices[self._points[place]], int(self._replicates[place]), simulation
        )
        self._drop(begun, np.arange(len(begun.runs)) == place)
        return record

    def _drop(self, begun: _Begun, reported: NDArray[np.bool_]) -> None:
        # The rest move up to the later streams' runs, which are many and stay where they are.
        count, gone = len(reported), int(reported.sum())
        for runs in (self._points, self._replicates):
            runs[gone:count] = runs[:count][~reported]
        self._select(slice(gone, None))
        begun.runs = begun.runs[~reported]
        if not len(begun.runs):
            self._half_done = None
