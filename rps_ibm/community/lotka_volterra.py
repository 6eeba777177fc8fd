"""A Lotka–Volterra community."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, number
from rps_ibm.community.coefficients import pairwise
from rps_ibm.community.dynamics.equilibria import (
    Equilibrium,
    equilibria,
    equilibrium,
    equilibrium_of,
    growth_rates,
)
from rps_ibm.community.dynamics.trajectories import Trajectory, log_trajectory
from rps_ibm.community.dynamics.variational import lyapunov_exponent
from rps_ibm.community.labels import aligned, per_species, positions
from rps_ibm.community.outcomes.attractors import outcome
from rps_ibm.community.rounding import ROUNDING
from rps_ibm.outcome import Outcome

PerSpecies: TypeAlias = ArrayLike | Mapping[str, float]

_DEFAULT_RECORDS = 1001


@dataclass(frozen=True, init=False, eq=False)
class Community:
    """``dN_i/dt = N_i (r_i - sum_j alpha_ij N_j)``: the row of ``alpha`` is the affected species.

    A positive coefficient is competition and a negative one facilitation. A DataFrame, a Series or a
    mapping is matched by its names, which become the ``species``; otherwise these are A, B, C …
    """

    r: Floats
    alpha: Floats
    species: tuple[str, ...]

    def __init__(self, r: PerSpecies, alpha: ArrayLike, species: Iterable[str] | None = None) -> None:
        matrix, (rates,), names = aligned("alpha", alpha, {"r": r}, species)
        object.__setattr__(self, "r", rates)
        object.__setattr__(self, "alpha", matrix)
        object.__setattr__(self, "species", names)

    @classmethod
    def from_carrying_capacities(
        cls,
        capacities: PerSpecies,
        coefficients: ArrayLike,
        *,
        r: PerSpecies = 1.0,
        species: Iterable[str] | None = None,
    ) -> Community:
        """From ``dN_i/dt = r_i N_i (1 - sum_j a_ij N_j / K_i)``, so that ``alpha_ij = r_i a_ij / K_i``."""
        vectors = {"capacities": capacities, "r": r}
        matrix, (limits, rates), names = aligned("coefficients", coefficients, vectors, species)
        if (limits <= 0).any():
            raise ValueError(f"carrying capacities must be positive, not {limits.min():g}")
        return cls(rates, (rates / limits)[:, None] * matrix, names)

    @classmethod
    def from_niche_overlaps(
        cls,
        r: PerSpecies,
        overlap: ArrayLike,
        asymmetry: ArrayLike = 1.0,
        *,
        species: Iterable[str] | None = None,
    ) -> Community:
        """From niche overlaps and competitive asymmetries: ``alpha_ij = rho_ij / A_ij``, ``alpha_ii = 1``.

        Each is a matrix, one number, or for three species the values of the pairs (1, 2), (2, 3), (3, 1).
        One overlap holds for all pairs, and one asymmetry for each species over the next, round the loop.
        """
        if not (isinstance(r, Mapping) or finite_array("r", r).ndim == 1):
            raise ValueError("r must have one value for each species, like [1, 1, 1]")
        tables: list[Any] = [each for each in (overlap, asymmetry) if hasattr(each, "columns")]
        named = cls(r, tables[0] if tables else np.eye(len(r)), species)  # type: ignore[arg-type]
        return cls(named.r, pairwise.coefficients(overlap, asymmetry, named.species), named.species)

    def subset(self, species: Iterable[str]) -> Community:
        """The community of the named species alone, in the order given."""
        if not (kept := positions(species, self.species)):
            raise ValueError("a community needs at least one species")
        return Community(self.r[kept], self.alpha[np.ix_(kept, kept)], [self.species[i] for i in kept])

    def equilibria(self) -> list[Equilibrium]:
        """The feasible equilibria, from the empty one up to the fullest, for up to 20 species."""
        return equilibria(self.r, self.alpha, self.species)

    def equilibrium(self, species: Iterable[str] | None = None) -> Equilibrium | None:
        """The equilibrium of exactly these ``species``, by default all; None if it is not feasible.

        Unlike `equilibria`, this takes a community of any size.
        """
        members = positions(self.species if species is None else species, self.species)
        return equilibrium(self.r, self.alpha, self.species, members)

    def invasion_rates(self, residents: Iterable[str]) -> dict[str, float]:
        """The growth rate when rare, ``r_i - sum_j alpha_ij N_j``, of each species absent from ``residents``.

        ``N`` is the residents' equilibrium, which is also their mean density on any cycle of them all.
        """
        members = positions(residents, self.species)
        if (density := equilibrium_of(self.r, self.alpha, members)) is None:
            names = ", ".join(repr(self.species[i]) for i in members)
            raise ValueError(f"the residents {names} have no feasible equilibrium to invade")
        rates = growth_rates(self.r, self.alpha, density)
        return {name: float(rates[i]) for i, name in enumerate(self.species) if i not in members}

    def trajectory(self, initial: PerSpecies, times: ArrayLike) -> Trajectory:
        """Solve the equations from the densities ``initial`` at time 0.

        ``times`` is a rising list of the times to record, or a duration to be recorded at 1001 even times.
        Species that a mapping leaves out are absent.
        """
        start, time = self._log_start(initial), finite_array("times", times)
        if not time.ndim and time > 0:
            time = np.linspace(0, time, _DEFAULT_RECORDS)
        if time.ndim != 1 or not time.size or time[0] < 0 or (np.diff(time) <= 0).any():
            raise ValueError(
                "times must be a positive duration, or a list of times that rise from 0 or later"
            )
        late = int(time[0] > 0)
        path = log_trajectory(self.r, self.alpha, start, np.append([0.0] * late, time))[late:]
        return Trajectory(time[: len(path)], path, self.species, unbounded=len(path) < len(time))

    def outcome(self, *, search: bool = True) -> Outcome:
        """The set of attractors, and in its ``caveats`` what could not be ruled out.

        Stable equilibria, heteroclinic cycles of three monocultures and explosive growth follow from the
        coefficients. Unless a theorem excludes them, other attractors are then searched for by integration:
        limit cycles on a return map for three competitors, and otherwise whatever a few seeded trajectories
        settle on. ``search=False`` skips this, which is quicker in scans; a limit cycle is then reported
        only where nothing else attracts, as by Ranjan et al. (2024), and without its period.

        Up to 20 species are accepted, and any number if a simple test proves them globally stable.
        """
        return outcome(self.r, self.alpha, self.species, search)

    def lyapunov_exponent(
        self, initial: PerSpecies, duration: float, *, transient: float | None = None
    ) -> float:
        """The largest Lyapunov exponent of the trajectory from ``initial``, among the species present in it.

        It is the mean growth rate of a small displacement between the times ``transient`` (by default a
        fifth of ``duration``) and ``duration``: negative at a stable equilibrium, near 0 on a cycle and
        positive in chaos, where its error falls as the square root of the duration.
        """
        start, end = self._log_start(initial), number("duration", duration, 0)
        begin = end / 5 if transient is None else number("transient", transient, 0)
        if begin >= end:
            raise ValueError(f"duration must be longer than the transient of {begin:g}, not {end:g}")
        if not (present := start > -np.inf).any():
            raise ValueError("a Lyapunov exponent needs a positive initial density")
        return lyapunov_exponent(self.r[present], self.alpha[present][:, present], start[present], begin, end)

    def niche_overlap(self) -> Floats:
        """The matrix ``rho_ij = sqrt(alpha_ij alpha_ji / (alpha_ii alpha_jj))``.

        Like the other pairwise measures of Ranjan et al. (2024), it is NaN for a pair with facilitation.
        """
        return pairwise.overlap(self.alpha)

    def competitive_asymmetry(self) -> Floats:
        """The matrix ``A_ij = sqrt(alpha_jj alpha_ji / (alpha_ii alpha_ij))``; above 1, it favours i."""
        return pairwise.asymmetry(self.alpha)

    def fitness_ratio(self) -> Floats:
        """The matrix ``F_ij = A_ij r_i / r_j``. A pair coexists if ``rho_ij < F_ij < 1 / rho_ij``."""
        r = np.where(self.r > 0, self.r, np.nan)
        return r[:, None] / r * self.competitive_asymmetry()

    def cyclic_asymmetry(self) -> float:
        """The geometric mean of ``A_12``, ``A_23`` … ``A_n1``. At 1, no triplet can be intransitive."""
        with np.errstate(invalid="ignore"):
            loop = np.diag(np.roll(self.competitive_asymmetry(), -1, axis=1))
            return float(np.prod(loop ** (1 / len(loop))))

    def nondimensional(self) -> Community:
        """The same dynamics in units that make ``sum(r) = 1`` and ``alpha_ii = 1``.

        Time is multiplied by ``sum(r)``, and each density by ``alpha_ii / sum(r)``.
        """
        if self.r.sum() <= 0 or (np.diag(self.alpha) <= 0).any():
            raise ValueError("nondimensional units need a positive sum of r and a positive diagonal of alpha")
        return Community(self.r / self.r.sum(), self.alpha / np.diag(self.alpha), self.species)

    def recentred(self) -> Community:
        """The nondimensional community whose asymmetries are purely cyclic (Ranjan et al. 2024, eq. 11).

        Each ``r_i`` takes over the geometric mean of its ``A_ij``. Overlaps, fitness ratios, feasibility
        and the signs of invasion rates are kept; the stability of three or more species may not be.
        """
        pace = pairwise.recentring(self.alpha)
        return Community(pace * self.r, pace[:, None] * self.alpha, self.species).nondimensional()

    def inverse(self) -> Floats:
        """The inverse of ``alpha``: the net effect of ``r_j``, direct and indirect, on the density of i."""
        columns = np.abs(self.alpha).max(axis=0)
        if not columns.all() or np.linalg.cond(self.alpha / columns) > 1 / ROUNDING:
            raise ValueError("alpha is singular: some species' effects are a combination of the others'")
        return np.asarray(np.linalg.inv(self.alpha), dtype=float)

    def _log_start(self, initial: PerSpecies) -> Floats:
        if isinstance(initial, Mapping):
            positions(initial, self.species)
            initial = dict.fromkeys(self.species, 0.0) | {str(name): x for name, x in initial.items()}
        density = per_species("initial", initial, self.species)
        if (density < 0).any():
            raise ValueError(f"initial densities must be at least 0, not {density.min():g}")
        with np.errstate(divide="ignore"):
            return np.log(density)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Community) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return (self.species, *self.r.tolist(), *self.alpha.ravel().tolist())

    def __repr__(self) -> str:
        return f"Community(r={self.r.tolist()}, alpha={self.alpha.tolist()}, species={self.species})"


def as_community(community: Community | ArrayLike) -> Community:
    """A matrix alone gets growth rates of zero, which point nowhere."""
    return community if isinstance(community, Community) else Community(0.0, community)
