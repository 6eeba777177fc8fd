"""A Lotka–Volterra community."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, number
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.community.coefficients import pairwise
from rps_ibm.community.dynamics.equilibria import Equilibrium, equilibria, equilibrium
from rps_ibm.community.dynamics.feasible_points import equilibrium_densities, growth_rates
from rps_ibm.community.dynamics.trajectories import Trajectory, log_trajectory
from rps_ibm.community.dynamics.variational import lyapunov_exponent
from rps_ibm.community.labels import PerSpecies, align_by_species, is_table, per_species, positions
from rps_ibm.community.outcomes.attractors import find_outcome
from rps_ibm.community.rounding import ROUNDING
from rps_ibm.outcome import Outcome

_DEFAULT_RECORDS = 1001


@dataclass(frozen=True, init=False, eq=False)
class Community:
    """A Lotka–Volterra community, ``dN_i/dt = N_i (r_i - sum_j alpha_ij N_j)``.

    A DataFrame, a Series or a mapping is matched by its names, which become the ``species``.

    Args:
        r: The intrinsic growth rates: one number, or one for each species.
        alpha: The square matrix of coefficients, whose row is the affected species. A positive coefficient is
            competition, and a negative one facilitation.
        species: The names, by default those of the arguments, or else A, B, C … If these are the arguments'
            own names they give the order, and otherwise they rename.

    Raises:
        ValueError: If a value is missing or not finite, or if the shapes or names do not match.
    """

    r: Floats
    alpha: Floats
    species: tuple[str, ...]

    def __init__(self, r: PerSpecies, alpha: ArrayLike, species: Iterable[str] | None = None) -> None:
        matrix, (rates,), names = align_by_species("alpha", alpha, {"r": r}, species)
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
        """Return the community ``dN_i/dt = r_i N_i (1 - sum_j a_ij N_j / K_i)``.

        Args:
            capacities: The positive carrying capacities K: one number, or one for each species.
            coefficients: The matrix a, whose row is the affected species.
            r: The intrinsic growth rates.
            species: The names, as for `Community`.

        Returns:
            The community with ``alpha_ij = r_i a_ij / K_i``.
        """
        vectors = {"capacities": capacities, "r": r}
        matrix, (carrying_capacities, rates), names = align_by_species(
            "coefficients", coefficients, vectors, species
        )
        if (carrying_capacities <= 0).any():
            raise ValueError(f"carrying capacities must be positive, not {carrying_capacities.min():g}")
        return cls(rates, (rates / carrying_capacities)[:, None] * matrix, names)

    @classmethod
    def from_niche_overlaps(
        cls,
        r: PerSpecies,
        overlap: ArrayLike,
        asymmetry: ArrayLike = 1.0,
        *,
        species: Iterable[str] | None = None,
    ) -> Community:
        """Return the community with these niche overlaps and competitive asymmetries (Ranjan et al. 2024).

        Args:
            r: The intrinsic growth rate of each species.
            overlap: The symmetric matrix rho, one number for all pairs, or for three species the values of
                the pairs (1, 2), (2, 3), (3, 1).
            asymmetry: The matrix A, in the same forms. One number is the asymmetry of each species over the
                next, round the loop.
            species: The names, as for `Community`.

        Returns:
            The community with ``alpha_ij = rho_ij / A_ij`` and ``alpha_ii = 1``.
        """
        if isinstance(r, Mapping):
            count = len(r)
        elif (rates := finite_array("r", r)).ndim == 1:
            count = len(rates)
        else:
            raise InputError(Argument("r"), " must have one value for each species, like [1, 1, 1]")
        # A first community settles the species' names and order, which a table may give.
        tables = [each for each in (overlap, asymmetry) if is_table(each)]
        named = cls(r, tables[0] if tables else np.eye(count), species)
        return cls(named.r, pairwise.coefficients(overlap, asymmetry, named.species), named.species)

    def subset(self, species: Iterable[str]) -> Community:
        """Return the community of some species alone.

        Args:
            species: Their names, in the order wanted.
        """
        if not (kept := positions(species, self.species)):
            raise ValueError("a community needs at least one species")
        return Community(self.r[kept], self.alpha[np.ix_(kept, kept)], [self.species[i] for i in kept])

    def equilibria(self) -> list[Equilibrium]:
        """Return the feasible equilibria, from the empty one up to the fullest.

        Raises:
            ValueError: If there are more than 20 species.
        """
        return equilibria(self.r, self.alpha, self.species)

    def equilibrium(self, species: Iterable[str] | None = None) -> Equilibrium | None:
        """Return the equilibrium of exactly these species, or None if it is not feasible.

        Unlike `equilibria`, this takes a community of any size.

        Args:
            species: The names of those present, by default all.
        """
        members = positions(self.species if species is None else species, self.species)
        return equilibrium(self.r, self.alpha, self.species, members)

    def invasion_rates(self, residents: Iterable[str]) -> dict[str, float]:
        """Return the growth rate when rare, ``r_i - sum_j alpha_ij N_j``, of each absent species.

        ``N`` is the residents' equilibrium, which is also their mean density on any cycle of them all.

        Args:
            residents: The names of the species present.

        Returns:
            The rates, by the invaders' names.

        Raises:
            ValueError: If the residents have no feasible equilibrium.
        """
        members = positions(residents, self.species)
        if (density := equilibrium_densities(self.r, self.alpha, members)) is None:
            names = ", ".join(repr(self.species[i]) for i in members)
            raise ValueError(f"the residents {names} have no feasible equilibrium to invade")
        rates = growth_rates(self.r, self.alpha, density)
        return {name: float(rates[i]) for i, name in enumerate(self.species) if i not in members}

    def trajectory(self, initial: PerSpecies, times: ArrayLike) -> Trajectory:
        """Return the solution of the equations, as a `Trajectory`.

        Args:
            initial: The densities at time 0. Species that a mapping leaves out are absent.
            times: A rising list of the times to record, or a duration to be recorded at 1001 even times.
        """
        start, time = self._initial_log_densities(initial), finite_array("times", times)
        if not time.ndim and time > 0:
            time = np.linspace(0, time, _DEFAULT_RECORDS)
        if time.ndim != 1 or not time.size or time[0] < 0 or (np.diff(time) <= 0).any():
            raise InputError(
                Argument("times"),
                " must be a positive duration, or a list of times that rise from 0 or later",
            )
        if time[0] > 0:
            path = log_trajectory(self.r, self.alpha, start, np.append(0.0, time))[1:]
        else:
            path = log_trajectory(self.r, self.alpha, start, time)
        return Trajectory(time[: len(path)], path, self.species, unbounded=len(path) < len(time))

    def outcome(self, *, search: bool = True) -> Outcome:
        """Return the set of attractors, with what could not be ruled out in its ``caveats``.

        Stable equilibria, heteroclinic cycles of three monocultures and explosive growth follow from the
        coefficients. Unless a theorem excludes them, other attractors are then searched for by integration:
        limit cycles on a return map for three competitors, and otherwise whatever a few seeded trajectories
        settle on.

        Args:
            search: False skips the integration, which is quicker in scans. A limit cycle is then reported
                only where nothing else attracts, as by Ranjan et al. (2024), and without its period.

        Raises:
            ValueError: If there are more than 20 species, unless a simple test proves them globally stable.
        """
        return find_outcome(self.r, self.alpha, self.species, search)

    def lyapunov_exponent(
        self, initial: PerSpecies, duration: float, *, transient: float | None = None
    ) -> float:
        """Return the largest Lyapunov exponent of a trajectory, among the species present in it.

        Args:
            initial: The densities at time 0. Species that a mapping leaves out are absent.
            duration: The time at which the trajectory ends.
            transient: The time from which it is measured, by default a fifth of ``duration``.

        Returns:
            The mean growth rate of a small displacement. It is negative at a stable equilibrium, near 0 on a
            cycle and positive in chaos, where its error falls as the square root of the duration.

        Raises:
            ValueError: If growth is unbounded.
        """
        start, end = self._initial_log_densities(initial), number("duration", duration, 0)
        begin = end / 5 if transient is None else number("transient", transient, 0)
        if begin >= end:
            raise InputError(
                Argument("duration"), f" must be longer than the transient of {begin:g}, not {end:g}"
            )
        if not (present := start > -np.inf).any():
            raise ValueError("a Lyapunov exponent needs a positive initial density")
        return lyapunov_exponent(self.r[present], self.alpha[present][:, present], start[present], begin, end)

    def niche_overlap(self) -> Floats:
        """Return the matrix ``rho_ij = sqrt(alpha_ij alpha_ji / (alpha_ii alpha_jj))``.

        Like the other pairwise measures of Ranjan et al. (2024), it is NaN for a pair with facilitation.
        """
        return pairwise.overlap(self.alpha)

    def competitive_asymmetry(self) -> Floats:
        """Return the matrix ``A_ij = sqrt(alpha_jj alpha_ji / (alpha_ii alpha_ij))``.

        Above 1, it favours i (Ranjan et al. 2024, eq. 7).
        """
        return pairwise.asymmetry(self.alpha)

    def fitness_ratio(self) -> Floats:
        """Return the matrix ``F_ij = A_ij r_i / r_j``, where A is the `competitive_asymmetry`.

        A pair coexists if ``rho_ij < F_ij < 1 / rho_ij``, where rho is the `niche_overlap` (Ranjan et al.
        2024). It is NaN unless both growth rates are positive.
        """
        r = np.where(self.r > 0, self.r, np.nan)
        return r[:, None] / r * self.competitive_asymmetry()

    def cyclic_asymmetry(self) -> float:
        """Return the geometric mean of the asymmetries ``A_12``, ``A_23`` … ``A_n1``.

        At 1, no triplet can be intransitive (Ranjan et al. 2024).
        """
        with np.errstate(invalid="ignore"):
            loop = np.diag(np.roll(self.competitive_asymmetry(), -1, axis=1))
            return float(np.prod(loop ** (1 / len(loop))))

    def nondimensional(self) -> Community:
        """Return the same dynamics in units that make ``sum(r) = 1`` and ``alpha_ii = 1``.

        Time is multiplied by ``sum(r)``, and each density by ``alpha_ii / sum(r)``.

        Raises:
            ValueError: Unless the sum of r and the diagonal of alpha are positive.
        """
        if self.r.sum() <= 0 or (np.diag(self.alpha) <= 0).any():
            raise ValueError("nondimensional units need a positive sum of r and a positive diagonal of alpha")
        return Community(self.r / self.r.sum(), self.alpha / np.diag(self.alpha), self.species)

    def recentred(self) -> Community:
        """Return the nondimensional community whose asymmetries are purely cyclic.

        Each ``r_i`` takes over the geometric mean of its ``A_ij`` (Ranjan et al. 2024, eq. 11). Overlaps,
        fitness ratios, feasibility and the signs of invasion rates are kept; the stability of three or more
        species may not be.

        Raises:
            ValueError: Unless every coefficient is positive.
        """
        factors = pairwise.recentring_factors(self.alpha)
        return Community(factors * self.r, factors[:, None] * self.alpha, self.species).nondimensional()

    def inverse(self) -> Floats:
        """Return the inverse of ``alpha``: the net effect of ``r_j``, direct and indirect, on species i.

        Raises:
            ValueError: If alpha is singular.
        """
        columns = np.abs(self.alpha).max(axis=0)
        if not columns.all() or np.linalg.cond(self.alpha / columns) > 1 / ROUNDING:
            raise ValueError("alpha is singular: some species' effects are a combination of the others'")
        return np.asarray(np.linalg.inv(self.alpha), dtype=float)

    def _initial_log_densities(self, initial: PerSpecies) -> Floats:
        if isinstance(initial, Mapping):
            positions(initial, self.species)
            initial = dict.fromkeys(self.species, 0.0) | {str(name): x for name, x in initial.items()}
        density = per_species("initial", initial, self.species)
        if (density < 0).any():
            raise InputError(Argument("initial"), f" densities must be at least 0, not {density.min():g}")
        with np.errstate(divide="ignore"):
            return np.log(density)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Community) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def _values(self) -> tuple[object, ...]:
        return (self.species, *self.r.tolist(), *self.alpha.ravel().tolist())

    def __repr__(self) -> str:
        return f"Community(r={self.r.tolist()}, alpha={self.alpha.tolist()}, species={self.species})"


def as_community(community: Community | ArrayLike) -> Community:
    """Return a community as it is, and a bare matrix as one whose growth rates are all zero."""
    return community if isinstance(community, Community) else Community(0.0, community)
