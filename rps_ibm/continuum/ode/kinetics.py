"""Ordinary differential equations for frequencies, in logarithms so that the rare never underflow."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.dynamics.trajectories import integrate_within
from rps_ibm.community.rounding import ROUNDING

Times = NDArray[np.int64] | Floats  # in generations

ABSENT = -1e200  # stands for the logarithm of 0 where a difference of two must not be NaN
_SEED = math.log(1e-300)  # where something absent starts from, if others make it
_SPLITS = 14  # how often an interval that the solver cannot cross is cut into eighths


class Kinetics(ABC):
    """The equations of a theory without space.

    A *state* holds the logarithm of each variable, which is the frequency of a species or of a pair.
    ``members`` is (variable, species): which species each variable needs. ``largest_rate`` and
    ``smallest_rate`` are those in the equations, per generation.
    """

    members: Flags
    largest_rate: float
    smallest_rate: float
    tolerances = (1e-11, 1e-13)  # absolute and relative, in the logarithms
    nudge = 1e-5  # for the differences of the Jacobian

    @abstractmethod
    def slopes(self, state: Floats) -> Floats:
        """Return the time derivative of a state that has ABSENT for minus infinity."""

    @abstractmethod
    def state_of(self, log_densities: Floats) -> Floats:
        """Return the state in which the species have these densities, at random places."""

    @abstractmethod
    def log_densities(self, states: Floats) -> Floats:
        """Return the species' log densities in each state, along the last axis."""

    @property
    def holds_empty_site(self) -> Flags:
        """Which variables are the frequency of empty sites, or of a pair with one."""
        return np.asarray(~self.members.any(axis=1))

    def variables(self, states: Floats) -> dict[str, tuple[tuple[str, ...], Floats]]:
        """Return what a result holds besides the densities, with its dimensions."""
        return {}

    def coordinates(self, species: tuple[str, ...]) -> dict[str, list[str]]:
        """Return the labels of the dimensions that those `variables` add."""
        return {}

    def fed(self, state: Floats) -> Flags:
        """Return which variables gain from others in this state, even if they are absent."""
        return np.zeros(len(state), dtype=bool)

    def jacobian(self, state: Floats) -> Floats:
        """Return the derivatives (slope, variable), by central differences."""
        columns = np.zeros((len(state), len(state)))
        for place in np.flatnonzero(state > ABSENT):
            step = self.nudge * (np.arange(len(state)) == place)
            columns[place] = (self.slopes(state + step) - self.slopes(state - step)) / (2 * self.nudge)
        return columns.T

    def possible(self, present: Flags, states: Floats | None = None) -> Flags:
        """Return the variables that are ``present``, and those that some chain of reactions makes from them.

        A reaction counts if it has a rate in one of ``states``, which by default are of every kind.
        """
        while present.any() and not present.all():
            samples = np.where(present, self.samples if states is None else states, ABSENT)
            if not (new := np.any([self.fed(sample) for sample in samples], axis=0) & ~present).any():
                break
            present = present | new
        return present

    def moved(self, state: Floats, targets: Floats) -> Floats:
        """Return the state with the species at the log densities ``targets``, among the same neighbours."""
        with np.errstate(invalid="ignore"):
            shifts = np.nan_to_num(targets - self.log_densities(state), nan=0, posinf=0)
        # A pair moves by the larger rise and the larger fall of its two species, and outnumbers neither.
        by_member = self.members * shifts
        state = state + by_member.max(axis=1, initial=0) + by_member.min(axis=1, initial=0)
        return np.minimum(state, np.where(self.members, targets, np.inf).min(axis=1))

    @cached_property
    def samples(self) -> Floats:
        """States both even and lopsided, since a rate may be 0 over much of its range."""
        count = len(self.members)
        spread = np.random.default_rng(0).standard_normal((24, count)) * np.geomspace(0.3, 8, 24)[:, None]
        return spread - np.logaddexp.reduce(spread, axis=1, keepdims=True)


class Solver:
    """Follows the states that ``start`` leads to.

    Variables that will always be equal are solved as one. Such a tie is often unstable, and rounding would
    otherwise pick a survivor.
    """

    def __init__(self, kinetics: Kinetics, start: Floats) -> None:
        self._kinetics, self._live = kinetics, kinetics.possible(start > -np.inf)
        # The solver sees one leader for each group of twins. Variables that stay absent share a last place.
        self._leaders, group = np.unique(_twins(kinetics, start, self._live)[self._live], return_inverse=True)
        self._index = np.full(len(start), len(self._leaders))
        self._index[self._live] = group
        self._padded = np.full(len(self._leaders) + 1, ABSENT)
        self._is_plain = len(self._leaders) == len(start)

    def path(self, state: Floats, times: Times, splits: int = _SPLITS) -> Floats:
        """Return the states at the rising ``times``, from ``state`` at the first of them."""
        parts, done = [state[None]], 1
        while done < len(times):
            state = parts[-1][-1]
            part = self.attempt(state, times[done - 1 :], 10**7, *self._kinetics.tolerances)[1:]
            if not len(part):  # a long step ran into a sudden turn
                if not splits:
                    raise ValueError("the equations could not be solved: a rate changes too abruptly")
                part = self.path(state, np.linspace(0, times[done] - times[done - 1], 9), splits - 1)[-1:]
            parts.append(part)
            done += len(part)
        return np.concatenate(parts)

    def attempt(
        self, state: Floats, times: Times, most_steps: int, absolute: float, relative: float = 1e-13
    ) -> Floats:
        """Return as much of the `path` as one call of LSODA gives, with ``most_steps`` between two times."""
        if not self._live.any():
            return np.tile(state, (len(times), 1))
        start = np.where(state > -np.inf, state, _SEED)[self._leaders]
        elapsed = (times - times[0]).astype(float)
        rows = integrate_within(most_steps, self._field, start, elapsed, absolute, self._jacobian, relative)
        rows = np.pad(rows, ((0, 0), (0, 1)), constant_values=-np.inf)[:, self._index]
        rows[0] = state
        return rows

    def _whole(self, logs: Floats) -> Floats:
        """Return the state in which the leaders have these logarithms."""
        self._padded[:-1] = logs
        return self._padded[self._index]

    def _field(self, _: float, logs: Floats) -> Floats:
        if self._is_plain:
            return self._kinetics.slopes(logs)
        return self._kinetics.slopes(self._whole(logs))[self._leaders]

    def _jacobian(self, _: float, logs: Floats) -> Floats:
        whole = self._kinetics.jacobian(self._whole(logs))
        return whole[self._leaders] @ (self._index[:, None] == np.arange(len(logs)))


def _twins(kinetics: Kinetics, start: Floats, live: Flags) -> NDArray[np.intp]:
    """Return, for each variable, the first that will always equal it: they start and change alike."""
    alike = (start[:, None] == start) & live & live[:, None]
    twins = alike.argmax(axis=1)
    while alike.sum() > live.sum():
        for sample in kinetics.samples:
            slopes = kinetics.slopes(np.where(live, sample[twins], ABSENT))
            alike &= np.abs(slopes[:, None] - slopes) <= ROUNDING * (kinetics.largest_rate + np.abs(slopes))
        earlier, twins = twins, alike.argmax(axis=1)
        if (twins == earlier).all():
            break
    return twins
