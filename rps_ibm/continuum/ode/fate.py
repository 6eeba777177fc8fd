"""Extinction for densities that never reach zero: below a threshold, and for good."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import number
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.continuum.ode.kinetics import Kinetics, Solver
from rps_ibm.continuum.ode.well_mixed import well_mixed
from rps_ibm.model import Transitions
from rps_ibm.running.stop import FIRST_EXTINCTION, MONOCULTURE, stop_rule

_LOOK_AHEAD = np.linspace(0, 1, 513) ** 1.5 * 2000  # in units of the largest rate's time
_HORIZON = 1e9  # in units of the smallest rate's time
_FARTHEST = 1e13  # in units of the largest's; beyond, rounding would pass for growth
_TOLERANCE = 1e-7
_JOLT = 1e-4  # in the log densities, to make a resting orbit relax
_MOST_ORBITS = 200  # after so many, the verdict stays open

# The log densities to which a species is moved, to see what follows.
_INVADER = math.log(0.02)
_TRACE = math.log(1e-6)
_DEEP = -300.0

# Changes in a log density.
_FLAT = 0.01  # as good as none
_SINKING = -50.0  # a decline that no slow drift of the others explains
_RECOVERY = math.log(1000)  # the growth by which a trace shows that it is back


def check_threshold(threshold: float) -> float:
    """Return the argument ``threshold`` checked."""
    if not 1e-100 <= (level := number("threshold", threshold)) <= 0.1:
        raise InputError(Argument("threshold"), f" is a small density, from 1e-100 to 0.1, not {level:g}")
    return level


def density_stop_rule(until: str | None) -> int:
    """Return the number of the stop rule ``until``, if it has a meaning for densities."""
    if isinstance(until, str) and until == "frozen":
        raise ValueError(
            "a frozen state is an arrangement of individuals, and densities come to rest only in the limit: "
            "stop at the first extinction or a monoculture, or give no stop rule"
        )
    return stop_rule(until)


def meets_rule(rule: int, extinct: Flags) -> bool:
    """Return whether a solution in which these species are ``extinct`` stops under ``rule``."""
    if rule == FIRST_EXTINCTION:
        return bool(extinct.any())
    return rule == MONOCULTURE and bool((~extinct).sum() <= 1)


@dataclass(frozen=True)
class Supply:
    """What reactions can still make: from the ``lasting`` variables, at the rates of ``states``."""

    kinetics: Kinetics
    lasting: Flags
    states: Floats | None = None

    def from_species(self, makers: Flags) -> Flags:
        """Return the species ``makers``, and those that they, or empty sites that last, can make."""
        members = self.kinetics.members
        present = self.lasting & ~members[:, ~makers].any(axis=1)
        return makers | members[self.kinetics.possible(present, self.states)].any(axis=0)


@dataclass(frozen=True)
class DensityVerdict:
    """Which species are ``gone`` for good, and the ``supply`` by which that was judged."""

    gone: Flags
    supply: Supply

    def extinction_times(self, fall: Floats) -> Floats:
        """Return when each species that is gone had made its last ``fall``, and so had all that make it."""
        times = np.where(self.gone, fall, np.nan)
        kinetics = self.supply.kinetics
        if kinetics.fed(np.zeros(len(kinetics.members))).any():
            for time in np.unique(fall[self.gone]):
                still_made = self.supply.from_species(~self.gone | (fall >= time))
                times[self.gone & still_made & (fall < time)] = time
        return times


def judge(kinetics: Kinetics, states: Iterable[Floats], rare: Flags, threshold: float) -> DensityVerdict:
    """Return which of the ``rare`` species no orbit from one of ``states`` brings back above the threshold.

    Integration alone cannot tell: an invader whose rate is zero needs about 1/density generations. So
    each orbit is followed until it rests, whatever might still happen there is made to happen, and so on.
    A species that grows in any of this, or that the survivors go on making, is not gone. Nor is one whose
    fate stays open.
    """
    states, level = list(states), math.log(threshold)
    possible = np.any([kinetics.possible(each > -np.inf) for each in states], axis=0)
    there = kinetics.members[possible].any(axis=0)  # the species that are present, or can be made
    gone, tried = rare & there, set()
    futures: list[_Future] = []
    # Each orbit to follow comes with the log density from which each species would count as back.
    pending = [(state, np.full(len(rare), level)) for state in states]
    while pending and gone.any():
        if len(futures) == _MOST_ORBITS:
            return DensityVerdict(rare & ~there, Supply(kinetics, possible))
        state, back_levels = pending.pop()
        futures.append(future := _Future(kinetics, state, level))
        gone &= (future.highest < back_levels) & ~future.rising
        gone &= ~future.held_up(gone)
        for species, target, back_level in future.perturbations():
            if (key := (tuple(future.common), species, target)) not in tried:
                tried.add(key)
                levels = back_levels.copy()
                levels[species] = back_level
                pending.append((future.perturbed(species, target), levels))
    supply = Supply(kinetics, possible)
    if gone.any():
        supply = _supply_in_the_end(kinetics, possible, futures)
        gone &= ~supply.from_species(~gone)
    return DensityVerdict(gone | (rare & ~there), supply)


def _supply_in_the_end(kinetics: Kinetics, possible: Flags, futures: list[_Future]) -> Supply:
    """Return the supply without the empty sites, pairs and rates that vanish in every one of the futures."""
    of_rare_species = [kinetics.members[:, ~future.common].any(axis=1) for future in futures]
    declining = np.all([future.vanishing for future in futures], axis=0)
    vanishing = declining & ~np.any(of_rare_species, axis=0)  # the pairs of a rare species return with it
    if declining[kinetics.holds_empty_site & possible].all():  # but not those with a site that is filled
        vanishing |= kinetics.holds_empty_site
    if not all(future.rests for future in futures):
        return Supply(kinetics, possible & ~vanishing)
    return Supply(kinetics, possible & ~vanishing, np.maximum([future.end for future in futures], _DEEP))


def possible_endings(table: Transitions, species: tuple[str, ...]) -> tuple[bool, bool]:
    """Return whether the rules let any species be the sole survivor, and whether they let any be lost."""
    kinetics, count = well_mixed(table, species), len(species)
    # With each species alone at the start, ``kept`` counts those that the reactions go on making.
    with_empty_sites = np.ones(len(kinetics.members), dtype=bool)
    species_alone = ~kinetics.holds_empty_site
    supply = Supply(kinetics, species_alone if table.fills_empty_sites else with_empty_sites)
    kept = np.array([supply.from_species(alone).sum() for alone in np.eye(count, dtype=bool)])
    kills_the_last = table.before.any(axis=1) & ~table.after.any(axis=1) & (table.rate[0] != 0)
    immigrants = Supply(kinetics, with_empty_sites).from_species(np.zeros(count, dtype=bool))
    can_end_empty = kills_the_last.any() and not immigrants.all()
    return bool((kept == 1).any()), bool((kept < count).any() or can_end_empty)


class _Future:
    """Where one orbit goes, and how each species fares towards its end.

    Attributes:
        end: The last state that was reached.
        rests: Whether the orbit was followed to its rest, or as far as rounding allows.
        highest: Each species' highest log density on the way.
        common: The species that reach the threshold near the end.
        rising: The other species that are present, unless they are shown not to grow.
        vanishing: The variables that are below the threshold near the end, and still falling.
    """

    def __init__(self, kinetics: Kinetics, state: Floats, level: float) -> None:
        self._kinetics, self._level = kinetics, level
        solver, largest_rate = Solver(kinetics, state), kinetics.largest_rate or 1
        times = _LOOK_AHEAD / largest_rate
        path = solver.attempt(state, times, 10**4, _TOLERANCE)
        self._read(times, path)
        is_long_enough = times[-1] * kinetics.smallest_rate > 10
        is_clear = is_long_enough and self._is_still and bool((abs(self._change[self._rare]) > 1).all())
        self.rests = is_clear
        if not is_clear:
            end = min(_HORIZON / (kinetics.smallest_rate or 1), _FARTHEST / largest_rate)
            now = max(times[len(path) - 1], times[1])
            later = np.geomspace(now, end, math.ceil(12 * math.log(end / now)))
            # LSODA takes long steps only once it has seen something relax.
            more = solver.attempt(path[-1] - _JOLT * kinetics.members.any(axis=1), later, 1000, _TOLERANCE)
            times = np.append(times[: len(path)], later[1 : len(more)])
            self._read(times, np.concatenate([path, more[1:]]))
            self.rests, is_long_enough = len(more) == len(later), times[-1] * kinetics.smallest_rate > 10
        # While an orbit keeps moving, nothing but a steady decline shows that a species is lost.
        doomed = self._change <= _FLAT if self.rests else self._falls & is_long_enough
        self.rising = self._rare & ~doomed
        # Rare species that decline so slowly that a larger trace might grow, and those that stay level.
        self._marginal = self._rare & doomed & (self._change > _SINKING) & (self.rests and not is_clear)
        self._level_off = self._rare & (np.abs(self._change) <= _FLAT) & (self._last > _DEEP / 2)

    def _read(self, times: Floats, path: Floats) -> None:
        """Note how each species and variable fares over the last three quarters of ``path``."""
        logs = self._kinetics.log_densities(path)
        self.end, self._last, self.highest = path[-1], logs[-1], logs.max(axis=0)
        is_late = times[: len(logs)] >= times[len(logs) - 1] / 4
        late = np.array_split(np.maximum(path[is_late], -1e300), min(4, is_late.sum()))
        earlier, later = late[0].max(axis=0), late[-1].max(axis=0)
        self.vanishing = (later < self._level) & ((later - earlier < -10 * _FLAT) | (later < _DEEP))
        tail = np.maximum(logs[is_late], -1e300)
        windows = np.array_split(tail, min(4, len(tail)))
        peaks, troughs = (np.array([pick(each, axis=0) for each in windows]) for pick in (np.max, np.min))
        self.common, self._change = peaks[-1] >= self._level, peaks[-1] - peaks[0]
        self._rare = ~self.common & (self._last > -np.inf)
        # A steady decline: the peaks and the troughs both fall, from each window to the next.
        self._falls = (np.diff([peaks, troughs], axis=1) < 0).all(axis=(0, 1)) & (self._change < -10 * _FLAT)
        self._is_still = len(tail) > 4 and bool((np.ptp(tail[:, self.common], axis=0) < _TOLERANCE).all())

    def held_up(self, gone: Flags) -> Flags:
        """Return those of the species ``gone`` that have an equilibrium below the threshold after all.

        Such a species comes back from far lower. All are lowered at once, so that none comes back merely
        because the trace of another makes it.
        """
        lowered = gone & self._level_off
        if not lowered.any():
            return lowered
        future = _Future(self._kinetics, self.perturbed(np.flatnonzero(lowered).tolist(), _DEEP), self._level)
        return lowered & (future.rising | (future.highest > _DEEP / 2))

    def perturbations(self) -> Iterator[tuple[int, float, float]]:
        """Yield perturbations that test whether extinction is permanent.

        Each is a species, a log density to move it to, and the one from which it would then count as back.
        """
        for species in np.flatnonzero(self._marginal & (self._last < _TRACE - 1)).tolist():
            yield species, _TRACE, max(self._level, _TRACE + _RECOVERY)
        for species in np.flatnonzero(self.common & self._falls).tolist():
            yield species, _DEEP, self._level
        for species in np.flatnonzero(self.rising).tolist():
            yield species, _INVADER, self._level

    def perturbed(self, species: int | list[int], target: float) -> Floats:
        """Return the last state with ``species`` at ``target``, and none too deep to respond."""
        logs = np.where(self._last > -np.inf, np.maximum(self._last, _DEEP), -np.inf)
        logs[species] = target
        return self._kinetics.moved(self.end, logs - max(0, np.logaddexp.reduce(logs)))
