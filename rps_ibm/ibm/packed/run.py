"""Many runs on one stream, packed as bits and repacked as they finish."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells
from rps_ibm.ibm._simd import WORDS
from rps_ibm.ibm.packed import _kernel as _many
from rps_ibm.ibm.packed import _planes
from rps_ibm.ibm.packed.circuit import STEPS_AHEAD, address_of
from rps_ibm.ibm.packed.masks import TILE, Bits, Integers, Logic, new_bits
from rps_ibm.ibm.recorder import History, Intervals
from rps_ibm.ibm.rules.fate import Fates
from rps_ibm.ibm.rules.system import System, new_workspace
from rps_ibm.ibm.stream.bundle import Stream, new_view
from rps_ibm.ibm.stream.decode import new_block
from rps_ibm.running.placement import Origin
from rps_ibm.running.stop import RUNNING

_LISTED_STEPS, _LISTED_GENERATIONS = 2**15, 16  # a list of steps for several tiles stops at either
_REPACK_AT = 0.8  # of the tiles
_COUNTS_PER_CALL = 2**22


@dataclass(frozen=True)
class Plan:
    """What the runs have in common. With ``intervals``, each one's `History` is kept."""

    system: System
    logic: Logic
    origin: Origin
    intervals: Intervals | None


class PackedRun:
    """Run n is ``replicates[n]`` at ``points[n]``, and has row n of ``fates``."""

    def __init__(self, plan: Plan, seed: int, points: Integers, replicates: Integers) -> None:
        space, origin, count = plan.system.space, plan.origin, len(points)
        points, replicates = points.copy(), replicates.copy()
        self._plan, self._replicates, self.generation = plan, replicates, origin.generation
        self._stream = Stream(seed, int(replicates[0]), plan.logic.circuit.bundled)
        self.fates = Fates(
            np.tile(origin.extinction_time, (count, 1)),
            np.full(count, self.generation),
            np.zeros(count, np.int8),
        )
        planes = new_bits(count, space.sites * plan.logic.circuit.planes)
        _planes.pack(space, origin, seed, replicates, np.empty_like(origin.cells), self._view(), planes)
        watched, present = (new_bits(count, plan.system.rules.states) for _ in range(2))
        watched[:, int(not plan.system.rules.counts_empty) :] = _as_words(np.ones(count, bool)).reshape(
            -1, 1, WORDS
        )
        masks, rows = plan.logic.masks(points, replicates, seed), np.arange(space.sites, dtype=np.uint32)
        self._packed = _many.Packed(
            planes, watched, present, masks, rows, np.arange(count), points, self.fates
        )
        self._finals = np.empty((count if plan.intervals else 0, space.sites), dtype=np.uint8)
        self._counts: list[tuple[Integers, NDArray[np.uint32]]] = []  # the runs, and (record, species, run)
        self._snapshots: dict[int, list[Cells]] = {}
        self._scratch: _many.Scratch | None = None
        self.recorded_bytes = 0
        self._run_to(self.generation, 0)

    @property
    def running(self) -> Integers:
        """The runs that have not stopped."""
        run_in = self._packed.run_in
        return run_in[self.fates.reason[run_in] == RUNNING]

    @property
    def tiles(self) -> int:
        return len(self._packed.planes)

    def may_be_undecided(self, runs: Integers) -> NDArray[np.bool_]:
        """Return which of these runs lack a species whose return depends on the arrangement of the others."""
        if not self._plan.system.rules.has_doubts:
            return np.zeros(len(runs), dtype=bool)
        packed = self._packed
        awaited = np.bitwise_or.reduce((packed.watched & ~packed.present)[:, 1:], axis=1)
        by_slot = np.unpackbits(awaited.view(np.uint8), bitorder="little").astype(bool)
        return np.isin(runs, packed.run_in[by_slot[: len(packed.run_in)]])

    def advance(self, last: int, few: int = 0) -> None:
        """Run to generation ``last`` at most. It stops to repack, to record, and if just ``few`` are left."""
        running = self.running
        if 0 < len(running) <= self._worth_repacking():
            self.keep_only(running)
        densities, snapshots = self._plan.intervals or (0, 0)
        if densities:
            rows = _COUNTS_PER_CALL // (self.tiles * TILE * self._plan.system.rules.states)
            last = min(last, self.generation + densities * max(1, rows))
        if snapshots:
            last = min(last, (self.generation // snapshots + 1) * snapshots)
        self._run_to(last, len(running) - max(self._worth_repacking(), few * (len(running) > few)))
        if snapshots and self.generation % snapshots == 0:
            for run in self.running.tolist():
                self._snapshots.setdefault(run, []).append(self._unpacked(run))
            self.recorded_bytes += len(self.running) * self._plan.system.space.sites

    def history(self, run: int) -> History:
        """Hand a run over, finished or not. One that has finished must have been kept by ``intervals``."""
        space, is_over = self._plan.system.space, self.fates.reason[run] != RUNNING
        earlier = self._snapshots.pop(run, [])
        self.recorded_bytes -= len(earlier) * space.sites
        picked = np.array([*earlier, self._finals[run] if is_over else self._unpacked(run)])
        states = np.empty_like(picked)
        _planes.as_seen(space, self._stream.seed, int(self._replicates[run]), self._view(), picked, states)
        rows = [counts[..., runs.searchsorted(run)] for runs, counts in self._counts if run in runs]
        density = np.concatenate([np.empty((0, self._plan.system.rules.states - 1)), *rows]) / space.sites
        generation = int(self.fates.duration[run]) if is_over else self.generation
        return History(generation, states[-1], self.fates.extinction_time[run], density, states)

    def holding(self, state: int) -> Bits:
        """Of one bundle in one tile: the slots in which each picked site holds ``state``, as (site, word)."""
        tile = self._packed.planes[0]
        planes = tile.reshape(self._plan.system.space.sites, -1, tile.shape[-1]).swapaxes(0, 1)
        held = np.full(planes.shape[1:], ~np.uint64(0))
        for digit, plane in enumerate(planes):
            held &= plane if state >> digit & 1 else ~plane
        return held

    def sites_of(self, run: int) -> NDArray[np.uint32]:
        """The site that this run takes, for each that its bundle picks."""
        space = self._plan.system.space
        view, no_states = self._view(), np.empty((0, space.sites), dtype=np.uint8)
        _planes.as_seen(space, self._stream.seed, int(self._replicates[run]), view, no_states, no_states)
        return view if len(view) else np.arange(space.sites, dtype=np.uint32)

    def forget_all_but(self, runs: Integers) -> None:
        """Free the other runs' records."""
        kept = ((all_runs, counts, np.isin(all_runs, runs)) for all_runs, counts in self._counts)
        self._counts = [(all_runs[keep], counts[..., keep]) for all_runs, counts, keep in kept]
        self._snapshots = {run: self._snapshots[run] for run in runs.tolist() if run in self._snapshots}
        frames = sum(map(len, self._snapshots.values()))
        self.recorded_bytes = sum(counts.nbytes for _, counts in self._counts) + frames * len(
            self._packed.row_of
        )

    def keep_only(self, runs: Integers) -> None:
        """Close up the slots of all other runs."""
        old = self._packed
        keep = np.isin(old.run_in, runs)
        squeezed = [new_bits(len(runs), bits.shape[1]) for bits in old[:3]]
        for source, target in zip(old[:3], squeezed, strict=True):
            _planes.squeeze(source, _as_words(keep), target, np.empty(6, dtype=np.uint64))
        masks = self._plan.logic.masks(old.point_of[runs], self._replicates[runs], self._stream.seed)
        planes, watched, present = squeezed
        self._packed = _many.Packed(
            planes, watched, present, masks, old.row_of.copy(), runs, old.point_of, self.fates
        )
        self._scratch = None

    def part(self, runs: Integers) -> PackedRun:
        """These running runs, to go on by themselves."""
        other = copy.copy(self)
        other.fates, other._finals = copy.deepcopy(self.fates), np.empty_like(self._finals)
        other.keep_only(runs)
        other.forget_all_but(runs)
        return other

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_scratch": None}  # which need not travel

    def _run_to(self, last: int, finishers: int) -> None:
        plan, first = self._plan, self.generation
        every = plan.intervals.density if plan.intervals else 0
        rows = last // every - first // every if every else 0
        counts = np.empty((rows, plan.system.rules.states - 1, self.tiles * TILE), dtype=np.uint32)
        scratch = self._own_scratch()._replace(circuit=address_of(plan.logic.circuit))
        records = _many.Records(every, counts, self._finals)
        self.generation = _many.advance(
            plan.system,
            plan.logic.classes,
            self._stream,
            self._packed,
            (first, last),
            finishers,
            scratch,
            records,
        )
        if every and (rows := self.generation // every - first // every):
            self._counts.append((self._packed.run_in, counts[:rows, :, : len(self._packed.run_in)].copy()))
            self.recorded_bytes += self._counts[-1][1].nbytes

    def _unpacked(self, run: int) -> Cells:
        cells = np.empty(len(self._packed.row_of), dtype=np.uint8)
        _planes.unpack(
            self._packed.planes, self._packed.row_of, int(self._packed.run_in.searchsorted(run)), cells
        )
        return cells

    def _view(self) -> NDArray[np.uint32]:
        return new_view(self._plan.system.space, self._stream.bundled)

    def _own_scratch(self) -> _many.Scratch:
        if self._scratch is None:
            space = self._plan.system.space
            generations = min(max(1, _LISTED_STEPS // space.sites), _LISTED_GENERATIONS)
            # One tile stays cached anyway, and a final state is read through the rows at the list's end.
            if self.tiles == 1 or (self._plan.intervals and not self._stream.bundled):
                generations = 1
            steps = generations * space.sites * (2 if space.deme_size > 1 else 1)
            stride = round(space.sites * (math.sqrt(5) - 1) / 2)
            while math.gcd(stride, space.sites) > 1:
                stride += 1
            self._scratch = _many.Scratch(
                0,
                stride,
                np.zeros(3 * (steps + STEPS_AHEAD + 2), dtype=np.uint32),
                np.zeros(generations, dtype=np.int64),
                new_block(),
                new_workspace(self._plan.system.rules),
                np.zeros((_planes.DIGITS, WORDS), dtype=np.uint64),
            )
        return self._scratch

    def _worth_repacking(self) -> int:
        return int(self.tiles * _REPACK_AT) * TILE


def _as_words(flags: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """One bit a flag, padded to whole tiles."""
    padded = np.zeros(-(-len(flags) // TILE) * TILE, dtype=bool)
    padded[: len(flags)] = flags
    return np.packbits(padded, bitorder="little").view(np.uint64)
