"""Attractors that no formula gives, found by following a few seeded trajectories until they settle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.dynamics.feasible_points import equilibrium_densities, growth_rates
from rps_ibm.community.dynamics.trajectories import log_trajectory, solver_steps
from rps_ibm.community.dynamics.variational import PeriodicOrbit, divergence_rates, find_periodic_orbit
from rps_ibm.outcome import Attractor

SEARCH_STARTS = 8
_STAGE_LENGTHS = (100, 400, 1500, 5000)  # in units of the typical 1 / r
_RECORDS = 8001  # in each stage
_LOG_RARE = np.log(1e-6)  # relative to a species' own scale
_LOG_VANISHING = 4 * _LOG_RARE  # so rare that only a heteroclinic orbit comes back from it
_MOST_RETURNS = 24  # of species from rarity, that are followed to recognise a heteroclinic cycle


@dataclass
class AttractorSearch:
    """A search of one community. ``found`` holds the known attractors, and `run` appends to it."""

    r: Floats
    alpha: Floats
    species: tuple[str, ...]
    found: list[Attractor]

    def __post_init__(self) -> None:
        rates = np.abs(self.r[self.r != 0])
        self._typical_rate = float(np.exp(np.log(rates).mean())) if rates.size else 1.0
        # A species' own scale is the density at which it would first offset the growth of any species.
        strongest = np.abs(self.alpha / np.maximum(np.abs(self.r), self._typical_rate)[:, None]).max(axis=0)
        self._log_scale = -np.log(np.where(strongest > 0, strongest, 1))

    def run(self, *, may_be_unbounded: bool) -> int:
        """Add the attractors that seeded trajectories settle on, and return how many did not settle.

        If growth ``may_be_unbounded``, half of them start at high density.
        """
        starts = self._log_scale + np.random.default_rng(0).uniform(-4, 0, (SEARCH_STARTS, len(self.r)))
        if may_be_unbounded:
            starts[::2] += 6  # about 400 times as dense
        return sum(not self._settles(start) for start in starts)

    def _settles(self, start: Floats) -> bool:
        """Return whether the trajectory from these log densities settles, and add its attractor if new."""
        for length in _STAGE_LENGTHS:
            times = np.linspace(0, length / self._typical_rate, _RECORDS)
            path = log_trajectory(self.r, self.alpha, start, times, 1e-8)
            if len(path) < len(times):
                self._add_unbounded(start, times[-1])
                return True
            start, recent = path[-1], path[len(path) // 2 :]
            persisting = (recent - self._log_scale).max(axis=0) > _LOG_RARE
            if self._at_known_equilibrium(start) or self._add_limit_cycle(times[1], recent, persisting):
                return True
            if self._matches_known(start, persisting, is_late=length > _STAGE_LENGTHS[0]):
                return True
        return self._add_chaos(start, times[-1], persisting, path.max()) or self._add_heteroclinic(start)

    def _names(self, members: Flags) -> tuple[str, ...]:
        return tuple(self.species[i] for i in np.flatnonzero(members))

    def _add(self, attractor: Attractor) -> None:
        """Add the attractor, unless one of the same kind, species and period is known."""
        same = (other for other in self.found if other == attractor)
        if not any(np.isclose(other.period or 0, attractor.period or 0, rtol=1e-4) for other in same):
            self.found.append(attractor)

    def _at_known_equilibrium(self, log_point: Floats) -> bool:
        points = (np.array(each.density) for each in self.found if each.kind == "equilibrium")
        scale, density = np.exp(self._log_scale), np.exp(log_point)
        return any((np.abs(density - point) < 0.01 * np.where(point, point, scale)).all() for point in points)

    def _matches_known(self, log_point: Floats, persisting: Flags, *, is_late: bool) -> bool:
        """Return whether the survivors are those of a known heteroclinic, neutral or chaotic attractor."""
        names = set(self._names(persisting))
        vanishing = set(self._names(log_point - self._log_scale < _LOG_VANISHING))
        for each in self.found:
            members = set(each.species)
            if each.kind == "heteroclinic_cycle" and is_late and names <= members and members & vanishing:
                return True
            if names == members and (each.kind == "neutral" or (each.kind == "chaos" and is_late)):
                return True
        return False

    def _add_unbounded(self, start: Floats, duration: float) -> None:
        """Add unbounded growth, of the species that lead when the trajectory from ``start`` blows up."""
        *_, last = (solver.y.copy() for solver in solver_steps(self.r, self.alpha, start, 0, duration, 1e-8))
        log_relative = last - self._log_scale
        self._add(Attractor("unbounded", self._names(log_relative > log_relative.max() / 2)))

    def _add_limit_cycle(self, interval: float, path: Floats, persisting: Flags) -> bool:
        """Add the stable limit cycle that ``path`` ends on, and return whether there is one.

        Its period is guessed from the latest earlier pass near the end. The rows are ``interval`` apart.
        """
        if persisting.sum() < 3:
            return False
        mean = self._uninvadable_mean(persisting)
        if mean is None:
            return False
        recent = path[:, persisting]
        distance = np.linalg.norm(recent[::-1] - recent[-1], axis=1)
        reach = 2 * distance[1] + 0.01 * distance.max()
        is_near_pass = (distance[1:-1] < np.minimum(distance[:-2], distance[2:])) & (distance[1:-1] < reach)
        if not is_near_pass.any() or distance.max() < 1e-3:
            return False
        guess = interval * (1 + int(np.argmax(is_near_pass)))
        cycle = find_periodic_orbit(
            self.r[persisting], self.alpha[persisting][:, persisting], recent[-1], guess
        )
        if cycle is None or not cycle.attracts:
            return False
        self._add(as_limit_cycle(cycle, persisting, growth_rates(self.r, self.alpha, mean), self.species))
        return True

    def _uninvadable_mean(self, persisting: Flags) -> Floats | None:
        """Return the long-run mean densities of the ``persisting`` species, or None if others can join."""
        mean = equilibrium_densities(self.r, self.alpha, np.flatnonzero(persisting).tolist())
        if mean is None or (growth_rates(self.r, self.alpha, mean)[~persisting] >= 0).any():
            return None
        return mean

    def _add_chaos(self, start: Floats, duration: float, persisting: Flags, peak: float) -> bool:
        """Add chaos if the Lyapunov exponent from ``start`` is clearly positive, and return whether it is."""
        if persisting.sum() < 3 or self._uninvadable_mean(persisting) is None:
            return False
        rates = divergence_rates(self.r, self.alpha, start, duration / 20, duration, persisting, peak)
        # Regular motion stretches too, but only as a power of time.
        if rates.mean() < max(4 * rates.std(ddof=1) / np.sqrt(len(rates)), 20 / duration):
            return False
        point = tuple(np.where(persisting, np.exp(start), 0).tolist())
        self._add(Attractor("chaos", self._names(persisting), point, lyapunov_exponent=float(rates.mean())))
        return True

    def _add_heteroclinic(self, start: Floats) -> bool:
        """Add a heteroclinic cycle if the same species keep coming back, each time from greater rarity.

        Return whether the trajectory settled, on that or on a known equilibrium.
        """
        if (start - self._log_scale).min() > _LOG_VANISHING:
            return False
        # ``returns`` has the state at each moment at which a rare species becomes common again.
        returns, common = [], start - self._log_scale > _LOG_RARE
        for solver in solver_steps(self.r, self.alpha, start, 0, 1e12 / self._typical_rate, 1e-8):
            log_relative = solver.y - self._log_scale
            if ((log_relative > _LOG_RARE) & ~common).any():
                returns.append(log_relative)
            if len(returns) == _MOST_RETURNS:
                break
            common = log_relative > _LOG_RARE
        else:
            if self._at_known_equilibrium(log_relative + self._log_scale):
                return True
        half = len(returns) // 2
        if half < 3:
            return False
        early, late = np.array(returns[:half]), np.array(returns[half:])
        members = (late > _LOG_RARE).any(axis=0)
        if late[:, members].min() > min(_LOG_VANISHING, 1.1 * early[:, members].min()):
            return False
        self._add(Attractor("heteroclinic_cycle", self._names(members)))
        return True


def as_limit_cycle(
    cycle: PeriodicOrbit, members: Flags, growth: Floats, species: tuple[str, ...]
) -> Attractor:
    """Return the `Attractor` for a periodic orbit of the species ``members``.

    ``growth`` holds the mean growth rates on the cycle, which give the multipliers of absent species.
    """
    multipliers = np.append(cycle.multipliers, np.exp(cycle.period * growth[~members]))
    point = np.zeros(len(species))
    point[members] = np.exp(cycle.log_point)
    largest_first = sorted(multipliers.tolist(), key=abs, reverse=True)
    return Attractor(
        "limit_cycle",
        species=tuple(species[i] for i in np.flatnonzero(members)),
        density=tuple(point.tolist()),
        period=float(cycle.period),
        floquet_multipliers=tuple(each if each.imag else each.real for each in largest_first),
    )
