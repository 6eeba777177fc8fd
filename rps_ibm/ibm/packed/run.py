"""Many runs on one stream as a Python object: it packs them as bits, steps them on, and records them.

Runs stop at different times, and a deck costs the same however few of its runs go on. So the runs are
repacked into fewer decks as they finish, and any one can be handed to the single-run kernel as a `History`.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Flags, Floats, Integers
from rps_ibm.ibm._simd import WORDS
from rps_ibm.ibm.packed._kernel import PackedRecords, PackedScratch, PackedState, advance, count_species
from rps_ibm.ibm.packed._piles import new_piles
from rps_ibm.ibm.packed._planes import (
    SQUEEZE_STAGES,
    Staging,
    pack,
    squeeze,
    to_own_sites,
    unpack_eight,
)
from rps_ibm.ibm.packed.circuit import address_of
from rps_ibm.ibm.packed.counters import COUNT_DIGITS
from rps_ibm.ibm.packed.listing import new_step_list
from rps_ibm.ibm.packed.masks import DECK, Bits, Logic, new_bits
from rps_ibm.ibm.recorder import History, Intervals
from rps_ibm.ibm.rules.fate import Fates
from rps_ibm.ibm.rules.system import System, new_workspace
from rps_ibm.ibm.stream.bundle import SiteMap, Stream, new_site_map
from rps_ibm.running.placement import Origin
from rps_ibm.running.stop import INTERRUPTED, NEVER, RUNNING

_LISTED_STEPS, _LISTED_GENERATIONS = 2**15, 16  # a list of steps for several decks stops at either
# The most steps of one generation that are listed at once. One deck is quickest while the list stays in the
# nearest caches, and several while each finds the rows of its earlier steps still cached.
_STRETCH_FOR_ONE_DECK, _STRETCH_FOR_SEVERAL = 2**12, 2**19
_CELLS_PER_CALL = 2**24  # that are packed in some 40 ms
# On more sites than this, the kernel pauses when a run stops, so that its last state need not be copied.
_MOST_SITES_WITH_FINALS = 2**17
_REPACK_AT = 0.8  # once the runs that go on would fit in this share of the decks
_COUNTS_PER_CALL = 2**22  # which limits the memory of a call's records


@dataclass(frozen=True)
class Plan:
    """What the runs have in common."""

    system: System
    logic: Logic  # the same rules, for this kernel
    origin: Origin  # the start
    intervals: Intervals | None  # at which each run's `History` is recorded; None keeps its fate alone
    needs_finals: bool = False  # whether the states of runs that have stopped will be asked for

    @property
    def stores_finals(self) -> bool:
        """Whether each run needs a byte a site, for its state when it stops."""
        return self.needs_finals and copies_finals(self.system)


def copies_finals(system: System) -> bool:
    """Return whether a run's last state, if it is wanted, is copied out by the kernel as the run stops."""
    return system.until != NEVER and system.space.sites <= _MOST_SITES_WITH_FINALS


class PackedRun:
    """Runs that share a stream. Run n is ``replicates[n]`` at ``points[n]``.

    Unless it is made ``at_once``, `pack_some` must be called until it `is_ready`. A run that has stopped must
    be read before the next `advance`.

    Attributes:
        generation: The one that all runs that go on have reached.
        fates: A row for each run. Its duration is written when it stops.
        recorded_bytes: The memory that the densities and snapshots so far take.
    """

    def __init__(
        self, plan: Plan, seed: int, points: Integers, replicates: Integers, at_once: bool = True
    ) -> None:
        space, rules, origin, count = plan.system.space, plan.system.rules, plan.origin, len(points)
        points, replicates = points.copy(), replicates.copy()
        self._plan, self._replicates, self.generation = plan, replicates, origin.generation
        self._stream = Stream(seed, int(replicates[0]), plan.logic.circuit.bundled)
        self.fates = Fates(
            extinction_time=np.tile(origin.extinction_time, (count, 1)),
            duration=np.full(count, self.generation),
            reason=np.full(count, RUNNING, np.int8),
        )
        planes = new_bits(count, space.sites * plan.logic.circuit.planes)
        watched, first_watched = new_bits(count, rules.states), 0 if rules.tracks_empty else 1
        watched[:, first_watched:] = _as_words(np.ones(count, bool)).reshape(-1, 1, WORDS)
        self._packed = PackedState(
            planes=planes,
            watched=watched,
            present=new_bits(count, rules.states),
            masks=plan.logic.masks(points, replicates, seed),
            row_of=np.arange(space.sites, dtype=np.uint32),
            run_in=np.arange(count),
            point_of=points,
            fates=self.fates,
        )
        self._finals = np.empty((count if plan.stores_finals else 0, space.sites), dtype=np.uint8)
        # For each call of the kernel: the runs that were packed, and their counts as (record, species, run).
        self._counts: list[tuple[Integers, NDArray[np.uint32]]] = []
        self._snapshots: dict[int, list[Cells]] = {}  # by run
        self._scratch: PackedScratch | None = None
        self._eight: tuple[int, Cells] | None = None  # the byte that was last unpacked, and (site, its slot)
        self._slots_to_pack = range(count)
        self.recorded_bytes = 0
        while at_once and not self.is_ready:
            self.pack_some()

    @property
    def is_ready(self) -> bool:
        """Whether the starts of all runs have been packed."""
        return not self._slots_to_pack

    def pack_some(self) -> None:
        """Pack some milliseconds' worth of the runs' starts. After the last, judge and count them."""
        plan, space, seed = self._plan, self._plan.system.space, self._stream.seed
        slots = self._slots_to_pack[: 8 * max(1, _CELLS_PER_CALL // (8 * space.sites))]
        cells, picked = np.empty((2, space.sites), np.uint8)
        eight = np.empty((plan.logic.circuit.planes, space.sites), np.uint8)
        staging, planes = Staging(cells, self._new_site_map(), picked, eight), self._packed.planes
        pack(
            space,
            plan.origin,
            seed,
            self._replicates,
            (slots.start, slots.stop),
            staging,
            planes.view(np.uint8),
        )
        self._slots_to_pack = self._slots_to_pack[len(slots) :]
        if self.is_ready:
            self._run_to(self.generation, finishers=0)
            if plan.intervals:
                self.record_densities()

    @property
    def snapshot_bytes(self) -> int:
        """The memory that the next snapshots will take."""
        if not self._plan.intervals or not self._plan.intervals.snapshots:
            return 0
        return len(self.running) * self._plan.system.space.sites

    @property
    def running(self) -> Integers:
        """The runs that have not stopped."""
        run_in = self._packed.run_in
        return run_in[self.fates.reason[run_in] == RUNNING]

    @property
    def decks(self) -> int:
        """The number of decks, each of up to 256 runs."""
        return len(self._packed.planes)

    def may_be_undecided(self, runs: Integers) -> Flags:
        """Return which of these runs lack a species whose return depends on the arrangement of the others."""
        if not self._plan.system.rules.can_be_undecided:
            return np.zeros(len(runs), dtype=bool)
        packed = self._packed
        awaited = np.bitwise_or.reduce((packed.watched & ~packed.present)[:, 1:], axis=1)
        by_slot = np.unpackbits(awaited.view(np.uint8), bitorder="little").astype(bool)
        return np.isin(runs, packed.run_in[by_slot[: len(packed.run_in)]])

    def advance(self, last: int, few: int = 0) -> None:
        """Run to generation ``last`` at most. It pauses to repack, to record, and if ``few`` are left."""
        running = self.running
        if 0 < len(running) <= self._runs_worth_repacking():
            self.keep_only(running)
        density_every, snapshot_every = self._plan.intervals or (0, 0)
        if density_every:
            records = _COUNTS_PER_CALL // (self.decks * DECK * self._plan.system.rules.states)
            last = min(last, self.generation + density_every * max(1, records))
        if snapshot_every:
            last = min(last, (self.generation // snapshot_every + 1) * snapshot_every)
        left_at_pause = self._runs_worth_repacking()
        if len(running) > few:
            left_at_pause = max(left_at_pause, few)
        pauses_at_each_stop = self._plan.needs_finals and not self._plan.stores_finals
        self._run_to(last, finishers=1 if pauses_at_each_stop else len(running) - left_at_pause)
        if snapshot_every and self.generation % snapshot_every == 0:
            for run in self.running.tolist():
                self._snapshots.setdefault(run, []).append(self._unpacked(run).copy())
            self.recorded_bytes += self.snapshot_bytes

    def record_densities(self) -> None:
        """Add a record of the present densities, as is due at the start and at the end of all runs."""
        counts = np.empty((1, self._plan.system.rules.states - 1, self.decks * DECK), np.uint32)
        count_species(
            self._packed.planes, self._plan.logic.circuit.planes, self._new_count_digits(), counts[0]
        )
        self._keep_counts(counts)

    def densities(self, runs: Integers) -> Floats:
        """Return the records of these runs as (run, record, species). Those after a run's stop are void."""
        rows = [counts[..., packed_runs.searchsorted(runs)] for packed_runs, counts in self._counts]
        if not rows:
            return np.empty((len(runs), 0, self._plan.system.rules.states - 1))
        return np.concatenate(rows).transpose(2, 0, 1) / self._plan.system.space.sites

    def states(self, run: int) -> Cells:
        """Return a run's snapshots, which are freed, and then its last state, as (snapshot, site)."""
        space, is_over = self._plan.system.space, self.fates.reason[run] != RUNNING
        snapshots = self._snapshots.pop(run, [])
        self.recorded_bytes -= len(snapshots) * space.sites
        last = self._finals[run] if is_over and self._plan.stores_finals else self._unpacked(run)
        unpacked = np.array([*snapshots, last])
        states, replicate = np.empty_like(unpacked), int(self._replicates[run])
        to_own_sites(space, self._stream.seed, replicate, self._new_site_map(), unpacked, states)
        return states

    def history(self, run: int) -> History:
        """Return a run so far, and free its snapshots. One that has stopped needs ``plan.needs_finals``."""
        states, density = self.states(run), self.densities(np.array([run]))[0, 1:]
        generation = self.generation if self.fates.reason[run] == RUNNING else int(self.fates.duration[run])
        return History(generation, states[-1], self.fates.extinction_time[run], density, states)

    def holding(self, state: int) -> Bits:
        """Return the slots in which each picked site holds ``state``, as (site, word).

        It serves a bundle in one deck, whose sites never trade rows.
        """
        deck = self._packed.planes[0]
        by_digit = deck.reshape(self._plan.system.space.sites, -1, deck.shape[-1]).swapaxes(0, 1)
        held = np.full(by_digit.shape[1:], ~np.uint64(0))
        for digit, plane in enumerate(by_digit):
            held &= plane if state >> digit & 1 else ~plane
        return held

    def sites_of(self, run: int) -> SiteMap:
        """Return the site that this run takes, for each that its bundle picks."""
        space = self._plan.system.space
        site_map, no_states = self._new_site_map(), np.empty((0, space.sites), dtype=np.uint8)
        to_own_sites(space, self._stream.seed, int(self._replicates[run]), site_map, no_states, no_states)
        return site_map if len(site_map) else np.arange(space.sites, dtype=np.uint32)

    def abandon(self, runs: Integers) -> None:
        """Stop these runs where they are, with no verdict."""
        self.fates.reason[runs] = INTERRUPTED
        self._packed.watched[:] &= ~_as_words(np.isin(self._packed.run_in, runs)).reshape(-1, 1, WORDS)

    def forget_all_but(self, runs: Integers) -> None:
        """Free the densities and snapshots of all other runs."""
        kept_counts = []
        for packed_runs, counts in self._counts:
            is_kept = np.isin(packed_runs, runs)
            kept_counts.append((packed_runs[is_kept], counts[..., is_kept]))
        self._counts = kept_counts
        self._snapshots = {run: self._snapshots[run] for run in runs.tolist() if run in self._snapshots}
        snapshot_bytes = sum(map(len, self._snapshots.values())) * self._plan.system.space.sites
        self.recorded_bytes = sum(counts.nbytes for _, counts in self._counts) + snapshot_bytes

    def keep_only(self, runs: Integers) -> None:
        """Repack these runs, which are in rising order, into as few decks as they need."""
        old = self._packed
        keep = _as_words(np.isin(old.run_in, runs))

        def squeezed(bits: Bits) -> Bits:
            kept = new_bits(len(runs), bits.shape[1])
            squeeze(bits, keep, kept, np.empty(SQUEEZE_STAGES, dtype=np.uint64))
            return kept

        self._packed = PackedState(
            planes=squeezed(old.planes),
            watched=squeezed(old.watched),
            present=squeezed(old.present),
            masks=self._plan.logic.masks(old.point_of[runs], self._replicates[runs], self._stream.seed),
            row_of=old.row_of.copy(),
            run_in=runs,
            point_of=old.point_of,
            fates=self.fates,
        )
        self._scratch = self._eight = None

    def part(self, runs: Integers) -> PackedRun:
        """Return a copy with these running runs alone, which can go on in another thread."""
        other = copy.copy(self)
        other.fates, other._finals = copy.deepcopy(self.fates), np.empty_like(self._finals)
        other.keep_only(runs)
        other.forget_all_but(runs)
        return other

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_scratch": None, "_eight": None}  # which need not travel

    def _run_to(self, last: int, finishers: int) -> None:
        """Call the kernel once, to generation ``last`` or until so many runs stop, and keep its counts."""
        plan, packed, first = self._plan, self._packed, self.generation
        every = plan.intervals.density if plan.intervals else 0

        def records_through(generation: int) -> int:
            return generation // every - first // every if every else 0

        # Zeros, since the kernel passes over a deck in which every species has died out in every run.
        counts = np.zeros((records_through(last), plan.system.rules.states - 1, self.decks * DECK), np.uint32)
        records = PackedRecords(every, counts, self._finals)
        if self._scratch is None:
            self._scratch = self._new_scratch()
        scratch = self._scratch._replace(circuit=address_of(plan.logic.circuit))
        self._eight = None
        self.generation = advance(
            plan.system, plan.logic.classes, self._stream, packed, (first, last), finishers, scratch, records
        )
        if filled := records_through(self.generation):
            self._keep_counts(counts[:filled])

    def _keep_counts(self, counts: NDArray[np.uint32]) -> None:
        """Add records, given as (record, species, slot)."""
        kept = counts[..., : len(self._packed.run_in)].copy()
        self._counts.append((self._packed.run_in, kept))
        self.recorded_bytes += kept.nbytes

    def _unpacked(self, run: int) -> Cells:
        """Return a view of the states in a run's slot, by the site that the stream picks."""
        packed = self._packed
        byte, bit = divmod(int(packed.run_in.searchsorted(run)), 8)
        if self._eight is None or self._eight[0] != byte:
            deck, byte_in_deck = divmod(byte, DECK // 8)
            states = np.empty(len(packed.row_of), np.uint64)
            unpack_eight(packed.planes[deck].view(np.uint8), packed.row_of, byte_in_deck, states)
            self._eight = byte, states.view(np.uint8).reshape(-1, 8)
        return self._eight[1][:, bit]

    def _new_count_digits(self) -> Bits:
        return np.empty((self._plan.system.rules.states - 1, COUNT_DIGITS, WORDS), dtype=np.uint64)

    def _new_site_map(self) -> SiteMap:
        return new_site_map(self._plan.system.space, self._stream.bundled)

    def _new_scratch(self) -> PackedScratch:
        """Return the kernel's working memory, but for the circuit's address, which each call asks for."""
        space = self._plan.system.space
        generations = min(max(1, _LISTED_STEPS // space.sites), _LISTED_GENERATIONS)
        # One deck stays cached anyway, and a final state is read through the rows at the list's end.
        if self.decks == 1 or (self._plan.needs_finals and not self._stream.bundled):
            generations = 1
        piles = new_piles(space, self._plan.logic.circuit, _STRETCH_FOR_ONE_DECK)
        is_read_once = self.decks == 1 or len(piles.sizes) > 0
        stretch = min(space.sites, _STRETCH_FOR_ONE_DECK if is_read_once else _STRETCH_FOR_SEVERAL)
        return PackedScratch(
            circuit=0,
            stride=_spreading_stride(space.sites),
            listed=new_step_list(space, generations, self._plan.logic.circuit.neighbours, stretch=stretch),
            stretch=stretch,
            piles=piles,
            work=new_workspace(self._plan.system.rules),
            count_digits=self._new_count_digits(),
        )

    def _runs_worth_repacking(self) -> int:
        """Return the number of running runs at or below which repacking pays."""
        return int(self.decks * _REPACK_AT) * DECK


def _spreading_stride(sites: int) -> int:
    """Return a stride that visits every site, and by the golden ratio spreads its first visits evenly."""
    stride = round(sites * (math.sqrt(5) - 1) / 2)
    while math.gcd(stride, sites) > 1:
        stride += 1
    return stride


def _as_words(flags: Flags) -> NDArray[np.uint64]:
    """Return one bit for each flag, padded to whole decks."""
    padded = np.zeros(-(-len(flags) // DECK) * DECK, dtype=bool)
    padded[: len(flags)] = flags
    return np.packbits(padded, bitorder="little").view(np.uint64)
