"""Which sites hold a species at which times, summed over some runs: one by one, or a bundle at once."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats, Integers
from rps_ibm._plumbing.jit import kernel
from rps_ibm.ibm.packed.masks import Bits
from rps_ibm.ibm.packed.run import PackedRun, Plan
from rps_ibm.ibm.single.kernel import generations_per_call
from rps_ibm.ibm.single.run import Point, Run
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.initial import Start
from rps_ibm.space import Space

_EXACT_IN_FLOAT32 = 2**24
_WORD = 64  # runs
_PACKED_COST = 4  # of a step, in steps of one run
_WORDS_AT_ONCE = 2**24  # between looks at Ctrl-C


@dataclass(frozen=True)
class OccupancyCounter:
    """Makes runs, and sums δ, which is 1 while a site holds ``state``.

    With a ``plan``, the runs of a bundle go through the many-run kernel together. Setting ``stop`` cancels
    the work under way.
    """

    point: Point
    space: Space
    start: Start
    seed: int
    bundled: bool
    plan: Plan | None
    state: int
    site: int | None  # among the habitable ones; None for all
    times: Integers
    origins: NDArray[np.intp]  # the places of t0 in ``times``
    stop: threading.Event

    def sums(self, replicates: Integers) -> tuple[Floats, Floats]:
        """Return δ(t1) for each site, and δ(t0) δ(t1) summed over the sites, both summed over these runs."""
        return self._packed(self.plan, replicates) if self.plan else self._one_by_one(replicates)

    def _one_by_one(self, replicates: Integers) -> tuple[Floats, Floats]:
        watched = slice(None) if self.site is None else slice(self.site, self.site + 1)
        shape = len(self.times), self.space.sites if self.site is None else 1
        is_held = np.empty(shape, np.float32 if shape[1] <= _EXACT_IN_FLOAT32 else float)
        held, both = np.zeros(shape), np.zeros((len(self.origins), len(self.times)))
        for replicate in replicates.tolist():
            run = Run(self.point, self.space, self.start, Stream(self.seed, replicate, self.bundled))
            for row, time in enumerate(self.times):
                for generation in self._stops_on_the_way(run, time, 1):
                    run.advance(generation - run.generation)
                is_held[row] = run.state.cells[watched] == self.state
            held += is_held
            both += is_held[self.origins] @ is_held.T
        return held, both

    def _packed(self, plan: Plan, replicates: Integers) -> tuple[Floats, Floats]:
        """Return the `sums` of one bundle. With no stop rule, run n stays in bit n of the kernel's words."""
        pack, runs = PackedRun(plan, self.seed, np.zeros_like(replicates), replicates), len(replicates)
        sites = self.space.sites if self.site is None else 1
        words = math.ceil(runs / _WORD)
        if self.site is not None:  # each run sees the space in its own way, so the site has its own row
            picked = np.array([np.argmax(pack.sites_of(run) == self.site) for run in range(runs)])
            word, bit = np.divmod(np.arange(runs), _WORD)
            masks = np.uint64(1) << bit.astype(np.uint64)
        bits = np.zeros((words, sites, len(self.times)), dtype=np.uint64)
        for row, time in enumerate(self.times):
            for generation in self._stops_on_the_way(pack, time, _PACKED_COST):
                pack.advance(generation)
            holding = pack.holding(self.state)
            if self.site is None:
                bits[..., row] = holding[:, :words].T
            else:
                np.bitwise_or.at(bits[:, 0, row], word, holding[picked, word] & masks)
        bits[-1] &= np.uint64(2 ** (runs - _WORD * (words - 1)) - 1)  # the last word's spare bits are no runs
        held = np.zeros((sites, len(self.times)), dtype=np.uint16)
        for run in range(runs):
            self._check_cancelled()
            seen = pack.sites_of(run) if self.site is None else np.zeros(1, dtype=np.uint32)
            _add_run(bits[run // _WORD], run % _WORD, seen, held)
        both = np.zeros((len(self.origins), len(self.times)), np.int64)
        rows = bits.reshape(-1, len(self.times))
        step = max(1, _WORDS_AT_ONCE // both.size)
        for first in range(0, len(rows), step):
            self._check_cancelled()
            _add_products(rows[first : first + step], self.origins, both)
        return held.T.astype(float), both.astype(float)

    def _stops_on_the_way(self, run: Run | PackedRun, last: int, cost: int) -> Iterator[int]:
        """Yield the generations up to ``last`` to advance ``run`` to, close enough to answer Ctrl-C."""
        while run.generation < last:
            self._check_cancelled()
            yield min(int(last), run.generation + generations_per_call(self.space.sites, cost))

    def _check_cancelled(self) -> None:
        if self.stop.is_set():
            raise CancelledError


@kernel(_nrt=False)
def _add_run(bits: Bits, bit: int, sites: NDArray[np.uint32], held: NDArray[np.uint16]) -> None:
    """Add one run's bit of ``bits(row, time)`` to ``held(site, time)``, where row r is ``sites[r]``."""
    for picked in range(len(sites)):
        source, target = bits[picked], held[sites[picked]]
        for time in range(len(source)):
            target[time] += source[time] >> uint64(bit) & uint64(1)


@kernel(_nrt=False)
def _add_products(rows: Bits, origins: NDArray[np.intp], both: Integers) -> None:
    """Add to ``both(t0, t1)`` the number of bits of ``rows(row, time)`` that are set at both times."""
    for row in range(len(rows)):
        words = rows[row]
        for origin in range(len(origins)):
            first, sums = words[origins[origin]], both[origin]
            if not first:
                continue
            for time in range(len(words)):
                # A count of the set bits, in a form that LLVM turns into one instruction.
                x = first & words[time]
                x -= x >> uint64(1) & uint64(0x5555555555555555)
                x = (x & uint64(0x3333333333333333)) + (x >> uint64(2) & uint64(0x3333333333333333))
                x = x + (x >> uint64(4)) & uint64(0x0F0F0F0F0F0F0F0F)
                sums[time] += int64(x * uint64(0x0101010101010101) >> uint64(56))
