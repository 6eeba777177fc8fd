"""The reaction–diffusion equations, carried forward on one fixed sequence of steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.continuum.pde._schemes import ByTransform, Scheme
from rps_ibm.results.checkpoint import Checkpoint, Progress

_HALVINGS = 4  # a rough start changes fastest at once: the first step is cut into 1/16, 1/16, 1/8, 1/4, 1/2
_SAME_TIME = 1e-9


class _Node(NamedTuple):
    steps: int
    time: float
    state: Floats


class March:
    """Time starts at 0. Looking at the field, at any time, changes none of the steps."""

    def __init__(self, scheme: Scheme, field: Floats, step: float) -> None:
        self._scheme, self._step, self._species = scheme, step, len(field)
        means = np.empty((1, 2, len(field)))
        self._node = _Node(0, 0.0, scheme.state(field, means[0]))
        self._history = bytearray(_rows(np.zeros(1), means))

    @property
    def time(self) -> float:
        return self._node.time

    def advance(self, time: float) -> None:
        """Take every step that ends by ``time``."""
        while (ends := self._ends_by(time)).size:
            node, rows = self._stepped(ends)
            self._node = node  # with no call in between, Ctrl-C finds both changed or neither
            self._history += rows

    def field(self, time: float) -> Floats:
        """The densities (species, *shape) at ``time``, which is now or later."""
        return np.maximum(self._scheme.field(self._at(time)[0].state), 0)

    def mean_densities(self, time: float) -> tuple[Floats, Floats, Floats]:
        """The end of each step up to ``time``, and the mean densities and their derivatives there."""
        last = self._at(time)[1]
        nodes = np.frombuffer(self._history + last).reshape(-1, 1 + 2 * self._species)
        means, slopes = np.split(nodes[:, 1:], 2, axis=1)
        return nodes[:, 0], means, slopes

    def bookmark(self) -> Callable[[], Progress]:
        """Gives the march as it is now, for a checkpoint, however far it has gone on since."""
        node, size = self._node, len(self._history)
        # A transform there and back would round, and the rest of the march would differ.
        modes = {"modes": node.state} if isinstance(self._scheme, ByTransform) else {}
        records = {"means": lambda first: [np.frombuffer(self._history[first:size])]}
        return lambda: Progress({"field": self._scheme.field(node.state), **modes}, records)

    def restore(self, checkpoint: Checkpoint) -> None:
        rows = checkpoint.read_rows("means", (1 + 2 * self._species,))
        field = checkpoint.read("field", np.empty(self.field(0).shape))
        state = self._scheme.state(field, np.empty((2, self._species)))
        if isinstance(self._scheme, ByTransform) and checkpoint.is_of_this_release:
            state = checkpoint.read("modes", np.empty(state.shape))
        self._node, self._history = _Node(len(rows) - 1, float(rows[-1, 0]), state), bytearray(rows)

    def _at(self, time: float) -> tuple[_Node, bytes]:
        self.advance(time)
        is_now = time - self.time <= _SAME_TIME * max(1, time / 1000)
        return (self._node, b"") if is_now else self._stepped(np.array([time], dtype=float))

    def _ends_by(self, time: float) -> Floats:
        """When the next steps end, as far as they are of one length."""
        if (whole := self._node.steps + 1 - _HALVINGS) > 1:
            return self._step * np.arange(
                whole, math.floor(time / self._step + _SAME_TIME) + 1, dtype=np.float64
            )
        end = self._step * 2.0 ** (whole - 1)
        return np.array([end] if end <= time + _SAME_TIME else [])

    def _stepped(self, ends: Floats) -> tuple[_Node, bytes]:
        now, length = self._node, float(ends[0] - self.time)
        if abs(length - self._step) < 1e-6 * self._step:  # the difference of two rounded times
            length = self._step
        state, means = now.state.copy(), np.empty((len(ends), 2, self._species))
        if not self._scheme.step(state, now.time, length, means):
            raise ValueError(self._failure(ends[-1]))
        return _Node(now.steps + len(ends), float(ends[-1]), state), _rows(ends, means)

    def _failure(self, time: float) -> str:
        spectral = time > self._scheme.spectral_from
        return (
            f"the densities left the range 0 to 1 within {time:g} generations: "
            f"step={self._step:g} is too large"
            + (", or the grid is too coarse for the spectral Laplacian" if spectral else "")
            + f". Try step={self._step / 2:g}"
            + (', a finer grid, or laplacian="differences"' if spectral else "")
        )


def _rows(times: Floats, means: Floats) -> bytes:
    return np.column_stack([times, means.reshape(len(times), -1)]).tobytes()
