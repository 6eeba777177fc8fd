"""Attractors that no formula gives, found by following a few seeded trajectories until they settle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.dynamics.equilibria import equilibrium_of, growth_rates
from rps_ibm.community.dynamics.trajectories import log_trajectory, steps
from rps_ibm.community.dynamics.variational import Cycle, close_orbit, stretching
from rps_ibm.outcome import Attractor

PROBES = 8
_STAGES = (100, 400, 1500, 5000)  # lengths, in units of the typical 1 / r
_RECORDS = 8001
_RARE = np.log(1e-6)  # relative to a species' own scale
_DEEP = 4 * _RARE
_RETURNS = 24


@dataclass
class Search:
    """What is known to attract, which `run` adds to."""

    r: Floats
    alpha: Floats
    species: tuple[str, ...]
    found: list[Attractor]

    def __post_init__(self) -> None:
        rates = np.abs(self.r[self.r != 0])
        self._pace = float(np.exp(np.log(rates).mean())) if rates.size else 1.0
        strongest = np.abs(self.alpha / np.maximum(np.abs(self.r), self._pace)[:, None]).max(axis=0)
        self._log_scale = -np.log(np.where(strongest > 0, strongest, 1))

    def run(self, *, crowded: bool) -> int:
        """Follow every probe, and count those left unsettled. If ``crowded``, half start at high density."""
        starts = self._log_scale + np.random.default_rng(0).uniform(-4, 0, (PROBES, len(self.r)))
        if crowded:
            starts[::2] += 6
        return sum(not self._follow(start) for start in starts)

    def _follow(self, start: Floats) -> bool:
        for length in _STAGES:
            times = np.linspace(0, length / self._pace, _RECORDS)
            path = log_trajectory(self.r, self.alpha, start, times, 1e-8)
            if len(path) < len(times):
                return self._add_unbounded(start, times[-1])
            start, recent = path[-1], path[len(path) // 2 :]
            kept = (recent - self._log_scale).max(axis=0) > _RARE
            if self._at_known_equilibrium(start) or self._add_cycle(times[1], recent, kept):
                return True
            if self._like_known(start, kept, long=length > _STAGES[0]):
                return True
        return self._add_chaos(start, times[-1], kept, path.max()) or self._add_heteroclinic(start)

    def _names(self, members: Flags) -> tuple[str, ...]:
        return tuple(self.species[i] for i in np.flatnonzero(members))

    def _add(self, attractor: Attractor) -> bool:
        same = (other for other in self.found if other == attractor)
        if not any(np.isclose(other.period or 0, attractor.period or 0, rtol=1e-4) for other in same):
            self.found.append(attractor)
        return True

    def _at_known_equilibrium(self, log_point: Floats) -> bool:
        points = (np.array(each.density) for each in self.found if each.kind == "equilibrium")
        scale, density = np.exp(self._log_scale), np.exp(log_point)
        return any((np.abs(density - point) < 0.01 * np.where(point, point, scale)).all() for point in points)

    def _like_known(self, log_point: Floats, kept: Flags, *, long: bool) -> bool:
        """Whether the species that are left are those of a known attractor that has no single place."""
        names, deep = set(self._names(kept)), set(self._names(log_point - self._log_scale < _DEEP))
        for each in self.found:
            members = set(each.species)
            if each.kind == "heteroclinic_cycle" and long and names <= members and members & deep:
                return True
            if names == members and (each.kind == "neutral" or (each.kind == "chaos" and long)):
                return True
        return False

    def _add_unbounded(self, start: Floats, duration: float) -> bool:
        *_, last = (solver.y.copy() for solver in steps(self.r, self.alpha, start, 0, duration, 1e-8))
        height = last - self._log_scale
        return self._add(Attractor("unbounded", self._names(height > height.max() / 2)))

    def _add_cycle(self, interval: float, path: Floats, kept: Flags) -> bool:
        """Close the orbit from the end of ``path`` to the latest earlier pass near it, if there is one."""
        if kept.sum() < 3 or (mean := self._uninvadable_mean(kept)) is None:
            return False
        recent = path[:, kept]
        distance = np.linalg.norm(recent[::-1] - recent[-1], axis=1)
        reach = 2 * distance[1] + 0.01 * distance.max()
        dips = (distance[1:-1] < np.minimum(distance[:-2], distance[2:])) & (distance[1:-1] < reach)
        if not dips.any() or distance.max() < 1e-3:
            return False
        guess = interval * (1 + int(np.argmax(dips)))
        cycle = close_orbit(self.r[kept], self.alpha[kept][:, kept], recent[-1], guess)
        if cycle is None or not cycle.attracts:
            return False
        return self._add(limit_cycle(cycle, kept, growth_rates(self.r, self.alpha, mean), self.species))

    def _uninvadable_mean(self, kept: Flags) -> Floats | None:
        """The long-run mean densities if ``kept`` persist and no other species can join them."""
        mean = equilibrium_of(self.r, self.alpha, np.flatnonzero(kept).tolist())
        return None if mean is None or (growth_rates(self.r, self.alpha, mean)[~kept] >= 0).any() else mean

    def _add_chaos(self, start: Floats, duration: float, kept: Flags, peak: float) -> bool:
        if kept.sum() < 3 or self._uninvadable_mean(kept) is None:
            return False
        rates = stretching(self.r, self.alpha, start, duration / 20, duration, kept, peak)
        # Regular motion stretches too, but only as a power of time.
        if rates.mean() < max(4 * rates.std(ddof=1) / np.sqrt(len(rates)), 20 / duration):
            return False
        point = tuple(np.where(kept, np.exp(start), 0).tolist())
        return self._add(Attractor("chaos", self._names(kept), point, lyapunov_exponent=float(rates.mean())))

    def _add_heteroclinic(self, start: Floats) -> bool:
        """The same species keep coming back, each time from deeper."""
        if (start - self._log_scale).min() > _DEEP:
            return False
        returns, common = [], start - self._log_scale > _RARE
        for solver in steps(self.r, self.alpha, start, 0, 1e12 / self._pace, 1e-8):
            height = solver.y - self._log_scale
            if ((height > _RARE) & ~common).any():
                returns.append(height)
            if len(returns) == _RETURNS:
                break
            common = height > _RARE
        else:
            if self._at_known_equilibrium(height + self._log_scale):
                return True
        half = len(returns) // 2
        if half < 3:
            return False
        early, late = np.array(returns[:half]), np.array(returns[half:])
        members = (late > _RARE).any(axis=0)
        if late[:, members].min() > min(_DEEP, 1.1 * early[:, members].min()):
            return False
        return self._add(Attractor("heteroclinic_cycle", self._names(members)))


def limit_cycle(cycle: Cycle, members: Flags, growth: Floats, species: tuple[str, ...]) -> Attractor:
    """``growth`` holds the mean growth rates on the cycle, which give the multipliers of absent species."""
    multipliers = np.append(cycle.multipliers, np.exp(cycle.period * growth[~members]))
    point = np.zeros(len(species))
    point[members] = np.exp(cycle.log_point)
    return Attractor(
        "limit_cycle",
        tuple(species[i] for i in np.flatnonzero(members)),
        tuple(point.tolist()),
        float(cycle.period),
        tuple(
            each if each.imag else each.real for each in sorted(multipliers.tolist(), key=abs, reverse=True)
        ),
    )
