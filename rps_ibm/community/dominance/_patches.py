"""Many patches of one community, integrated side by side, with an extinction threshold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.community.dominance.pairs import carrying_capacities
from rps_ibm.community.lotka_volterra import Community

_STEP_LENGTH = 0.4  # of the shortest time scale on any patch
_CEILING = 1000  # carrying capacities


class PatchEvents(NamedTuple):
    """Arrivals or extinctions: the time, the patch and the position of the species, for each."""

    times: Floats
    patches: NDArray[np.intp]
    species: NDArray[np.intp]


class Patches:
    """Classical Runge–Kutta steps in log densities, where an absent species stays at ``-inf``.

    A library solver would have to start afresh at every extinction on any patch. Here a species goes at the
    end of the step in which it crosses the threshold, and the time of the crossing is interpolated.
    """

    def __init__(self, community: Community, density: Floats, threshold: float) -> None:
        capacities = carrying_capacities(community)
        self._community, self._time = community, 0.0
        self._effects, self._strengths = community.alpha.T, np.abs(community.alpha.T)
        self._has_facilitation = bool((community.alpha < 0).any())
        self._ceiling = _CEILING * np.maximum(capacities, density.max(axis=0))
        with np.errstate(divide="ignore"):
            self._log_threshold = np.log(threshold * capacities)
            self._log_density = np.log(np.where(density < threshold * capacities, 0, density))
        self.extinctions: list[PatchEvents] = []

    @property
    def density(self) -> Floats:
        """Return the densities, with a row for each patch and a column for each species."""
        return np.exp(self._log_density)

    def add(self, species: NDArray[np.intp], amounts: Floats) -> None:
        """Add to each patch its amount of one species, given by its position."""
        entries = np.arange(len(species)), species
        self._log_density[entries] = np.logaddexp(self._log_density[entries], np.log(amounts))

    def advance(self, end: float) -> None:
        """Advance every patch to the time ``end``, and append to ``extinctions`` on the way."""
        while self._time < end:
            density = self.density
            if self._has_facilitation:
                self._refuse_unbounded_growth(density)
            fastest = np.maximum(self._community.r, density @ self._strengths).max()
            steps_left = np.ceil((end - self._time) * fastest / _STEP_LENGTH)
            step = (end - self._time) / steps_left
            self._step(step)
            self._time = end if steps_left == 1 else self._time + step

    def _growth(self, log_density: Floats) -> Floats:
        return self._community.r - np.exp(log_density) @ self._effects

    def _step(self, step: float) -> None:
        before = self._log_density
        k1 = self._growth(before)
        k2 = self._growth(before + step / 2 * k1)
        k3 = self._growth(before + step / 2 * k2)
        k4 = self._growth(before + step * k3)
        self._log_density = after = before + step / 6 * (k1 + 2 * (k2 + k3) + k4)
        patches, species = lost = np.nonzero((after < self._log_threshold) & (before > -np.inf))
        if len(patches):
            share_of_step = (before[lost] - self._log_threshold[species]) / (before[lost] - after[lost])
            self.extinctions.append(PatchEvents(self._time + step * share_of_step, patches, species))
            after[lost] = -np.inf

    def _refuse_unbounded_growth(self, density: Floats) -> None:
        _, too_dense = np.nonzero(density > self._ceiling)
        if too_dense.size:
            name = self._community.species[too_dense[0]]
            raise ValueError(
                f"facilitation has driven {name!r} above {_CEILING:,} times its "
                f"carrying capacity by time {self._time:g}: growth that is unbounded cannot be followed"
            )
