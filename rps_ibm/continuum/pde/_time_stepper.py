"""The reaction–diffusion equations, carried forward on one fixed sequence of steps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.messages import Argument, InputError, Part
from rps_ibm.continuum.pde._checks import step_argument
from rps_ibm.continuum.pde._schemes import ByTransform, Scheme
from rps_ibm.results.checkpoint import Checkpoint, CheckpointData

_HALVINGS = 4  # a rough start changes fastest at once: the first step is cut into 1/16, 1/16, 1/8, 1/4, 1/2
_SAME_TIME = 1e-9  # times that differ by less are one, but for rounding


class StepEnd(NamedTuple):
    """The scheme's state after so many steps."""

    steps: int
    time: float
    state: Floats


class TimeStepper:
    """Takes the steps of a scheme from time 0. Looking at the field, at any time, changes none of them."""

    def __init__(self, scheme: Scheme, field: Floats, step: float) -> None:
        self._scheme, self.step, self._species = scheme, step, len(field)
        means = np.empty((1, 2, len(field)))
        self.last_step = StepEnd(0, 0.0, scheme.state(field, means[0]))
        # A row for the start and for each step: its time, the mean densities and their derivatives.
        self._history = bytearray(_rows(np.zeros(1), means))
        self._row_bytes = len(self._history)

    @property
    def time(self) -> float:
        """When the last step ended."""
        return self.last_step.time

    def advance(self, time: float) -> None:
        """Take every step that ends by ``time``."""
        while (ends := self._ends_by(time)).size:
            last_step, rows = self._stepped(ends)
            self.last_step = last_step  # with no call in between, Ctrl-C finds both changed or neither
            self._history += rows

    def field(self, time: float) -> Floats:
        """Return the densities (species, *shape) at ``time``, which is now or later."""
        return np.maximum(self._scheme.field(self._at(time)[0].state), 0)

    def mean_densities(self, time: float) -> tuple[Floats, Floats, Floats]:
        """Return the end of each step up to ``time``, and the mean densities and their derivatives there."""
        last_row = self._at(time)[1]
        rows = np.frombuffer(self._history + last_row).reshape(-1, 1 + 2 * self._species)
        means, slopes = np.split(rows[:, 1:], 2, axis=1)
        return rows[:, 0], means, slopes

    def checkpoint_data(self, step: StepEnd) -> CheckpointData:
        """Return the state and the history as of ``step``, which may be an earlier `last_step`."""
        state = {"field": self._scheme.field(step.state)}
        if isinstance(self._scheme, ByTransform):  # there and back would round, and later steps would differ
            state["modes"] = step.state
        size = (step.steps + 1) * self._row_bytes
        return CheckpointData(state, {"means": lambda first: np.frombuffer(self._history[first:size])})

    def restore(self, checkpoint: Checkpoint) -> None:
        """Take back what `checkpoint_data` gave."""
        rows = checkpoint.read_rows("means", (1 + 2 * self._species,))
        field = checkpoint.read("field", np.empty(self.field(0).shape))
        state = self._scheme.state(field, np.empty((2, self._species)))
        if isinstance(self._scheme, ByTransform) and checkpoint.is_of_this_release:
            state = checkpoint.read("modes", np.empty(state.shape))
        self.last_step, self._history = StepEnd(len(rows) - 1, float(rows[-1, 0]), state), bytearray(rows)

    def _at(self, time: float) -> tuple[StepEnd, bytes]:
        """Return the state at ``time``. Between steps that takes a short one aside, whose row comes too."""
        self.advance(time)
        is_now = time - self.time <= _SAME_TIME * max(1, time / 1000)
        return (self.last_step, b"") if is_now else self._stepped(np.array([time], dtype=float))

    def _ends_by(self, time: float) -> Floats:
        """Return when the next steps end, as far as they are of one length."""
        whole = (
            self.last_step.steps + 1 - _HALVINGS
        )  # the next step ends after so many whole ones, if 1 or more
        if whole > 1:
            last = math.floor(time / self.step + _SAME_TIME)
            return self.step * np.arange(whole, last + 1, dtype=np.float64)
        end = self.step * 2.0 ** (whole - 1)
        return np.array([end] if end <= time + _SAME_TIME else [])

    def _stepped(self, ends: Floats) -> tuple[StepEnd, bytes]:
        """Return the state after steps that end at these times, and their rows, without keeping either."""
        now, length = self.last_step, float(ends[0] - self.time)
        if abs(length - self.step) < 1e-6 * self.step:  # the difference of two rounded times
            length = self.step
        state, means = now.state.copy(), np.empty((len(ends), 2, self._species))
        if not self._scheme.step(state, now.time, length, means):
            raise self._failure(ends[-1])
        return StepEnd(now.steps + len(ends), float(ends[-1]), state), _rows(ends, means)

    def _failure(self, time: float) -> InputError:
        """Return the error for a solution that has blown up by ``time``."""
        cause: list[Part] = [step_argument(self.step), " is too large"]
        advice: list[Part] = [". Try ", step_argument(self.step / 2)]
        if time > self._scheme.spectral_from:
            cause.append(", or the grid is too coarse for the spectral Laplacian")
            advice += [", a finer grid, or ", Argument("laplacian", "differences")]
        return InputError(
            f"the densities left the range 0 to 1 within {time:g} generations: ", *cause, *advice
        )


def _rows(times: Floats, means: Floats) -> bytes:
    return np.column_stack([times, means.reshape(len(times), -1)]).tobytes()
