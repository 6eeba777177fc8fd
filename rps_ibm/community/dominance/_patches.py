"""Many patches of one community, integrated side by side, with an extinction threshold."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.community.dominance.pairs import carrying_capacities
from rps_ibm.community.lotka_volterra import Community

_STEP = 0.4  # of the shortest time scale on any patch
_CEILING = 1000  # carrying capacities


class Patches:
    """Classical Runge–Kutta steps in log densities, where an absent species stays at ``-inf``.

    A library solver would have to start afresh at every extinction on any patch. Here a species goes at the
    end of the step in which it crosses the threshold, and the time of the crossing is interpolated.
    """

    def __init__(self, community: Community, density: Floats, threshold: float) -> None:
        limits = carrying_capacities(community)
        self._community, self._time = community, 0.0
        self._effects, self._strengths = community.alpha.T, np.abs(community.alpha.T)
        self._can_run_away = bool((community.alpha < 0).any())
        self._ceiling = _CEILING * np.maximum(limits, density.max(axis=0))
        with np.errstate(divide="ignore"):
            self._floor = np.log(threshold * limits)
            self._log = np.log(np.where(density < threshold * limits, 0, density))
        self.extinctions: list[tuple[NDArray, NDArray, NDArray]] = []  # times, patches and species

    @property
    def density(self) -> Floats:
        return np.exp(self._log)

    def add(self, species: NDArray[np.intp], amounts: Floats) -> None:
        """One species to each patch."""
        sites = np.arange(len(species)), species
        self._log[sites] = np.logaddexp(self._log[sites], np.log(amounts))

    def advance(self, end: float) -> None:
        while self._time < end:
            density = self.density
            if self._can_run_away:
                self._refuse_runaway(density)
            fastest = np.maximum(self._community.r, density @ self._strengths).max()
            steps_left = np.ceil((end - self._time) * fastest / _STEP)
            step = (end - self._time) / steps_left
            self._step(step)
            self._time = end if steps_left == 1 else self._time + step

    def _growth(self, log_density: Floats) -> Floats:
        return self._community.r - np.exp(log_density) @ self._effects

    def _step(self, step: float) -> None:
        before = self._log
        k1 = self._growth(before)
        k2 = self._growth(before + step / 2 * k1)
        k3 = self._growth(before + step / 2 * k2)
        k4 = self._growth(before + step * k3)
        self._log = after = before + step / 6 * (k1 + 2 * (k2 + k3) + k4)
        patches, species = lost = np.nonzero((after < self._floor) & (before > -np.inf))
        if len(patches):
            share = (before[lost] - self._floor[species]) / (before[lost] - after[lost])
            self.extinctions.append((self._time + step * share, patches, species))
            after[lost] = -np.inf

    def _refuse_runaway(self, density: Floats) -> None:
        for _, species in np.argwhere(density > self._ceiling)[:1]:
            raise ValueError(
                f"facilitation has driven {self._community.species[species]!r} above {_CEILING:,} times its "
                f"carrying capacity by time {self._time:g}: growth that is unbounded cannot be followed"
            )
