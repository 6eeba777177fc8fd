"""Equilibria and their stability."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.community.dynamics.feasible_points import feasible_points, growth_rates, solve_subsets
from rps_ibm.community.dynamics.marginal_invaders import Stability, stability_against_marginal
from rps_ibm.community.rounding import accurate_eigenvalues, has_defective_zero_eigenvalue

MAX_ENUMERATED = 20  # species, all of whose subsets are tried


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A feasible equilibrium.

    Attributes:
        species: The names of those present.
        density: An entry for every species of the community.
        eigenvalues: Those of the Jacobian, the largest real part first.
        invasion_rates: The growth rate when rare of each absent species.
        stability: ``"stable"``, ``"unstable"`` or ``"neutral"``. An invasion rate of exactly zero is resolved
            by the next order, in which the invader grows or fades algebraically, or drives the residents
            along a continuum of equilibria. ``"neutral"`` is left for a centre, a Hopf point, a continuum
            that no rare invader upsets, or more than 12 such invaders at once.
        isolated: False if this is one point of such a continuum, all with the same species.
    """

    species: tuple[str, ...]
    density: Floats
    eigenvalues: NDArray[np.complex128]
    invasion_rates: dict[str, float]
    stability: Stability
    isolated: bool = True

    @property
    def stable(self) -> bool:
        """Return whether it attracts every state near it."""
        return self.stability == "stable"


def equilibria(
    r: Floats, alpha: Floats, species: tuple[str, ...], *, uninvadable: bool = False
) -> list[Equilibrium]:
    """Return the feasible equilibria, smallest first. ``uninvadable`` drops those that can be invaded."""
    if len(r) > MAX_ENUMERATED:
        raise ValueError(
            f"{len(r)} species have 2^{len(r)} possible equilibria, and at most {MAX_ENUMERATED} species can "
            "be enumerated: take a subset, ask for one equilibrium, or follow a trajectory"
        )
    found = []
    for points, isolated in feasible_points(r, alpha):
        if uninvadable:
            kept = ((points > 0) | (growth_rates(r, alpha, points) <= 0)).all(axis=1)
            points, isolated = points[kept], isolated[kept]
        for density, is_isolated in zip(points, isolated.tolist(), strict=True):
            found.append(_with_stability(r, alpha, species, density, is_isolated))
    return found


def equilibrium(r: Floats, alpha: Floats, species: tuple[str, ...], members: list[int]) -> Equilibrium | None:
    """Return the equilibrium of exactly the species at the positions ``members``, or None if infeasible."""
    points, isolated = solve_subsets(r, alpha, np.array([members], dtype=np.intp))
    return _with_stability(r, alpha, species, points[0], bool(isolated[0])) if len(points) else None


def _with_stability(
    r: Floats, alpha: Floats, species: tuple[str, ...], density: Floats, isolated: bool
) -> Equilibrium:
    """Return the `Equilibrium` at ``density``, with its eigenvalues, invasion rates and stability."""
    present = density > 0
    growth = growth_rates(r, alpha, density)
    jacobian = -density[present, None] * alpha[present][:, present]
    internal = accurate_eigenvalues(jacobian, isolated)
    eigenvalues = np.sort(np.append(internal, growth[~present])).astype(np.complex128)[::-1]
    stability: Stability = "stable"
    if eigenvalues[0].real > 0 or (not isolated and has_defective_zero_eigenvalue(jacobian)):
        stability = "unstable"
    else:
        if (marginal := ~present & (growth == 0)).any():
            stability = stability_against_marginal(alpha, present, marginal, isolated)
        if stability == "stable" and (not isolated or (internal.real == 0).any()):
            stability = "neutral"
    density.setflags(write=False)
    return Equilibrium(
        tuple(name for name, here in zip(species, present, strict=True) if here),
        density,
        eigenvalues,
        {species[index]: float(growth[index]) for index in np.flatnonzero(~present)},
        stability,
        isolated,
    )
