"""Which sites hold a species at which times, summed over some runs: one by one, or a bundle at once."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.jit import kernel
from rps_ibm.ibm.packed.masks import Bits, Integers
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
class Watch:
    """δ is 1 while a site holds ``state``. With a ``plan``, the runs of a bundle are packed."""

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
        """δ(t1) for each site, and δ(t0) δ(t1) summed over the sites. Both are whole numbers."""
        return self._packed(self.plan, replicates) if self.plan else self._one_by_one(replicates)

    def _one_by_one(self, replicates: Integers) -> tuple[Floats, Floats]:
        watched = slice(None) if self.site is None else slice(self.site, self.site + 1)
        shape = len(self.times), len(range(self.space.sites)[watched])
        is_held = np.empty(shape, np.float32 if shape[1] <= _EXACT_IN_FLOAT32 else float)
        held, both = np.zeros(shape), np.zeros((len(self.origins), len(self.times)))
        for replicate in replicates.tolist():
            run = Run(self.point, self.space, self.start, Stream(self.seed, replicate, self.bundled))
            for row, time in enumerate(self.times):
                for generation in self._strides(run, time, 1):
                    run.advance(generation - run.generation)
                is_held[row] = run.state.cells[watched] == self.state
            held += is_held
            both += is_held[self.origins] @ is_held.T
        return held, both

    def _packed(self, plan: Plan, replicates: Integers) -> tuple[Floats, Floats]:
        """With no stop rule, run n stays in bit n of the one tile."""
        pack, runs = PackedRun(plan, self.seed, np.zeros_like(replicates), replicates), len(replicates)
        sites, words = self.space.sites if self.site is None else 1, -(-runs // _WORD)
        if self.site is not None:
            picked = np.array([np.argmax(pack.sites_of(run) == self.site) for run in range(runs)])
            word, bit = np.divmod(np.arange(runs), _WORD)
            masks = np.uint64(1) << bit.astype(np.uint64)
        bits = np.zeros((words, sites, len(self.times)), dtype=np.uint64)
        for row, time in enumerate(self.times):
            for generation in self._strides(pack, time, _PACKED_COST):
                pack.advance(generation)
            holding = pack.holding(self.state)
            if self.site is None:
                bits[..., row] = holding[:, :words].T
            else:
                np.bitwise_or.at(bits[:, 0, row], word, holding[picked, word] & masks)
        bits[-1] &= np.uint64(2 ** (runs - _WORD * (words - 1)) - 1)

        held = np.zeros((sites, len(self.times)), dtype=np.uint16)
        for run in range(runs):
            self._check()
            seen = pack.sites_of(run) if self.site is None else np.zeros(1, dtype=np.uint32)
            _add_run(bits[run // _WORD], run % _WORD, seen, held)
        both = np.zeros((len(self.origins), len(self.times)), np.int64)
        rows = bits.reshape(-1, len(self.times))
        step = max(1, _WORDS_AT_ONCE // both.size)
        for first in range(0, len(rows), step):
            self._check()
            _add_products(rows[first : first + step], self.origins, both)
        return held.T.astype(float), both.astype(float)

    def _strides(self, run: Run | PackedRun, last: int, cost: int) -> Iterator[int]:
        while run.generation < last:
            self._check()
            yield min(int(last), run.generation + generations_per_call(self.space.sites, cost))

    def _check(self) -> None:
        if self.stop.is_set():
            raise CancelledError


@kernel(_nrt=False)
def _add_run(bits: Bits, bit: int, sites: NDArray[np.uint32], held: Any) -> None:
    for picked in range(len(sites)):
        source, target = bits[picked], held[sites[picked]]
        for time in range(len(source)):
            target[time] += source[time] >> uint64(bit) & uint64(1)


@kernel(_nrt=False)
def _add_products(rows: Bits, origins: NDArray[np.intp], both: Integers) -> None:
    for row in range(len(rows)):
        words = rows[row]
        for origin in range(len(origins)):
            first, sums = words[origins[origin]], both[origin]
            for time in range(len(words) if first else 0):
                # The compiler knows this for a count of the set bits.
                x = first & words[time]
                x -= x >> uint64(1) & uint64(0x5555555555555555)
                x = (x & uint64(0x3333333333333333)) + (x >> uint64(2) & uint64(0x3333333333333333))
                x = x + (x >> uint64(4)) & uint64(0x0F0F0F0F0F0F0F0F)
                sums[time] += int64(x * uint64(0x0101010101010101) >> uint64(56))
