"""The snapshots of a solution of the PDE."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.limits import check_every, require_memory
from rps_ibm.running.stop import GENERATIONS
from rps_ibm.space import Lattice, dims_of


class Snapshots:
    """Keeps snapshots, or hands them over. Its methods count generations from ``first``."""

    def __init__(self, first: int, every: int | None, receiver: Callable[[int, Floats], Any] | None) -> None:
        if receiver is not None and (every is None or not callable(receiver)):
            raise ValueError("on_snapshot must be a function (generation, field), and needs snapshot_every")
        self.every, self.kept = check_every("snapshot_every", every), receiver is None
        self._first, self._receiver, self._latest = first, receiver, -1
        self._fields: dict[int, Floats] = {}

    def next_after(self, elapsed: int) -> float:
        return elapsed + self.every - (self._first + elapsed) % self.every if self.every else math.inf

    def take(self, elapsed: int, field: Floats) -> None:
        if self._receiver is None:
            if (count := len(self._fields)).bit_count() == 1:  # a run with a stop rule has no known length
                require_memory(
                    3 * count * field.nbytes, f"keeping {2 * count:,} snapshots", "raise snapshot_every"
                )
            self._fields[self._first + elapsed] = field
        elif elapsed > self._latest:
            self._receiver(self._first + elapsed, field.copy())
        self._latest = elapsed

    def through(self, elapsed: int) -> list[Floats]:
        return [field for generation, field in self._fields.items() if generation <= self._first + elapsed]

    def restore(self, elapsed: int, fields: Floats) -> None:
        """Take back what `through` gave."""
        due = 0.0
        for field in fields:
            self._fields[self._first + int(due)], due = field, self.next_after(int(due))
        self._latest = elapsed if elapsed and self.next_after(elapsed - 1) == elapsed else -1

    def variables(self, space: Lattice) -> dict[str, Any]:
        if not self.kept:
            return {}
        return {
            "field": (("snapshot", "species", *dims_of(space)), np.array(list(self._fields.values()))),
            "snapshot": ("snapshot", list(self._fields), GENERATIONS),
        }
