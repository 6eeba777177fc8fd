"""The set of attractors of one community: first what the coefficients prove, then what a search finds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import permutations
from typing import get_args, get_type_hints

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.dynamics.equilibria import Equilibrium, equilibria, equilibrium
from rps_ibm.community.dynamics.feasible_points import growth_rates, uninvadable_members
from rps_ibm.community.dynamics.marginal_invaders import (
    invader_coefficients,
    stability_without_growth,
    trends_without_growth,
)
from rps_ibm.community.dynamics.trajectories import is_surely_bounded
from rps_ibm.community.outcomes._search import SEARCH_STARTS, AttractorSearch, as_limit_cycle
from rps_ibm.community.rounding import snapped
from rps_ibm.outcome import Attractor, Outcome

_KINDS = get_args(get_type_hints(Attractor)["kind"])
_LARGEST_RESOLVED_RATIO = 1e9  # of two species' rates, beyond which rounding may hide the slower one's trend


@dataclass(frozen=True)
class _HeteroclinicCycle:
    """Three monocultures that replace each other in turn.

    ``attraction`` is 1 if the cycle attracts, -1 if it repels, and 0 on the verge.
    """

    members: tuple[int, ...]
    attraction: int


def find_outcome(r: Floats, alpha: Floats, species: tuple[str, ...], search: bool) -> Outcome:
    """Return the attractors and the caveats that `Community.outcome` describes."""
    all_compete = (alpha >= 0).all() and (np.diag(alpha) > 0).all()
    viable = r > 0
    if all_compete and viable.any() and not viable.all():
        names = tuple(species[i] for i in np.flatnonzero(viable))
        among_viable = find_outcome(r[viable], alpha[viable][:, viable], names, search)
        return _with_inviable_species(among_viable, names, r, alpha, species)

    if len(r) > 3 and (only := _sole_attractor(r, alpha, species)):
        return Outcome((only,))

    candidates = equilibria(r, alpha, species, uninvadable=True)
    found, caveats = _attracting_equilibria(r, alpha, candidates)
    cycles = _heteroclinic_cycles(r, alpha)
    for cycle in cycles:
        if cycle.attraction > 0:
            found.append(Attractor("heteroclinic_cycle", _names_in_order(cycle.members, species)))

    are_three_competitors = all_compete and len(r) == 3
    all_die_out = all_compete and not viable.any()
    if are_three_competitors:
        if candidates and len(candidates[-1].species) == 3 and candidates[-1].isolated:
            found = _with_limit_cycles(r, alpha, candidates[-1], cycles, found, caveats, search)
    elif not all_die_out and not _is_globally_stable(alpha):
        found = _with_other_attractors(r, alpha, species, found, caveats, search)

    if not found and are_three_competitors:
        caveats.append("Too many rates are exactly zero for the outcome to be resolved: change one a little.")
    elif not found:
        caveats.append(
            "No equilibrium is stable and no other attractor was identified, which leaves limit cycles, "
            "heteroclinic cycles and networks, and chaos."
        )
    return ordered_outcome(found, species, caveats)


def ordered_outcome(attractors: list[Attractor], species: tuple[str, ...], caveats: list[str]) -> Outcome:
    """Return the `Outcome` of these attractors, sorted by kind, then by their species and their period."""

    def rank(attractor: Attractor) -> tuple[int, int, list[int], float]:
        members = [species.index(name) for name in attractor.species]
        return _KINDS.index(attractor.kind), len(members), members, attractor.period or 0

    return Outcome(tuple(sorted(attractors, key=rank)), tuple(caveats))


def _attracting_equilibria(
    r: Floats, alpha: Floats, candidates: list[Equilibrium]
) -> tuple[list[Attractor], list[str]]:
    """Return those of the uninvadable ``candidates`` that attract or are neutral, and caveats on them."""
    caveats = [
        f"Part of the continuum of equilibria of {' & '.join(point.species)} may attract."
        for point in candidates
        if not point.isolated and point.eigenvalues[0].real > 0 and len(point.species) > 2
    ]
    found = []
    lasting = [point for point in candidates if point.stable or _stands_for_neutral_family(point, candidates)]
    for point in lasting:
        if _attracts_interior_only(point, r, alpha):
            attractor = _as_attractor(replace(point, stability="stable"))
            caveats.append(
                f"The state '{attractor}' ends a line of equilibria, and attracts only where no species is "
                "absent."
            )
        else:
            attractor = _as_attractor(point)
        found.append(attractor)
    caveats += [
        f"The rates of {' & '.join(point.species)} lie so far apart that a slow trend may pass for neutral."
        for point in lasting
        if not point.stable and _ratio_of_rates(point, alpha) > _LARGEST_RESOLVED_RATIO
    ]
    for point in candidates:
        if _attracts_one_side(point, r, alpha):
            attractor = _as_attractor(replace(point, stability="stable"))
            found.append(attractor)
            caveats.append(f"The state '{attractor}' attracts some of the states near it and repels others.")
    return found, caveats


def _sole_attractor(r: Floats, alpha: Floats, species: tuple[str, ...]) -> Attractor | None:
    """Return the attractor of a globally stable community, or of equivalent species; otherwise None.

    These two kinds need no list of equilibria, so they may be of any size.
    """
    if _is_globally_stable(alpha) and (only := equilibrium(r, alpha, species, uninvadable_members(r, alpha))):
        return _as_attractor(replace(only, stability="stable"))
    if (r > 0).all() and (alpha > 0).all() and all(map(_all_equal, alpha.T / r)):
        return Attractor("neutral", species, tuple((r / np.diag(alpha) / len(r)).tolist()))
    return None


def _names_in_order(members: tuple[int, ...], species: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(species[i] for i in sorted(members))


def _as_attractor(point: Equilibrium) -> Attractor:
    density = tuple(point.density.tolist())
    return Attractor("equilibrium" if point.stable else "neutral", point.species, density)


def _stands_for_neutral_family(point: Equilibrium, others: list[Equilibrium]) -> bool:
    """Return whether ``point`` is neutral, and not merely the edge of a neutral family with more species."""
    members = set(point.species)
    return point.stability == "neutral" and not any(
        other.stability == "neutral" and not other.isolated and members < set(other.species)
        for other in reversed(others)
    )


def _ratio_of_rates(point: Equilibrium, alpha: Floats) -> float:
    """Return the ratio of the fastest resident's rate to the slowest's."""
    rates = point.density * (np.abs(alpha) @ point.density)
    return float(rates.max() / rates[rates > 0].min()) if rates.any() else 1.0


def _residents_and_marginal_invaders(point: Equilibrium, r: Floats, alpha: Floats) -> tuple[Flags, Flags]:
    """Return which species are present, and which of the others have an invasion rate of exactly zero."""
    present = point.density > 0
    return present, ~present & (growth_rates(r, alpha, point.density) == 0)


def _attracts_interior_only(point: Equilibrium, r: Floats, alpha: Floats) -> bool:
    """Return whether a neutral equilibrium attracts the states near it in which no species is absent.

    Some marginal invaders would then rest beside the residents, but for others that wear them away.
    """
    if point.stable or not point.isolated:
        return False
    present, marginal = _residents_and_marginal_invaders(point, r, alpha)
    if marginal.sum() < 2 or marginal.sum() != (point.eigenvalues.real == 0).sum():
        return False
    return bool((trends_without_growth(invader_coefficients(alpha, present, marginal)) < 0).all())


def _attracts_one_side(point: Equilibrium, r: Floats, alpha: Floats) -> bool:
    """Return whether an equilibrium that marginal invaders make unstable still attracts some states.

    One of them grows if alone, yet some fade and take the rest with them. Their densities times t obey
    Lotka–Volterra equations in log t, with r = 1 and the `invader_coefficients`.
    """
    if point.stability != "unstable" or point.eigenvalues[0].real != 0 or not point.isolated:
        return False
    present, marginal = _residents_and_marginal_invaders(point, r, alpha)
    count = int(marginal.sum())
    if count < 2 or (point.eigenvalues.real == 0).sum() > count:
        return False
    fading = equilibria(
        np.ones(count), invader_coefficients(alpha, present, marginal), ("",) * count, uninvadable=True
    )
    return any(each.eigenvalues[0].real < 0 for each in fading)


def _with_inviable_species(
    among_viable: Outcome, names: tuple[str, ...], r: Floats, alpha: Floats, species: tuple[str, ...]
) -> Outcome:
    """Return the outcome among the viable ``names``, with entries for the competitors that cannot grow."""
    viable = np.isin(species, names)
    attractors = []
    for attractor in among_viable.attractors:
        if attractor.density is not None:
            density = np.zeros(len(species))
            density[viable] = attractor.density
            attractor = replace(attractor, density=tuple(density.tolist()))
        if attractor.period and attractor.floquet_multipliers:
            members = np.isin(species, attractor.species)
            growth = r - alpha[:, members] @ np.linalg.solve(alpha[members][:, members], r[members])
            multipliers = (
                *attractor.floquet_multipliers,
                *np.exp(attractor.period * growth[~viable]).tolist(),
            )
            attractor = replace(
                attractor, floquet_multipliers=tuple(sorted(multipliers, key=abs, reverse=True))
            )
        attractors.append(attractor)
    return replace(among_viable, attractors=tuple(attractors))


def _heteroclinic_cycles(r: Floats, alpha: Floats) -> list[_HeteroclinicCycle]:
    """Return the heteroclinic cycles among three monocultures that no fourth species can invade.

    One attracts if its invasion rates have a smaller product than its exclusion rates (Hofbauer and
    Sigmund 1998). An invasion rate of zero counts as positive if the pair's determinant is negative.
    """
    diagonal = np.diag(alpha)
    is_viable = (r > 0) & (diagonal > 0)
    monocultures = np.diag(np.where(is_viable, r / np.where(is_viable, diagonal, 1), 0))
    rates = growth_rates(r, alpha, monocultures).T  # of the row's species, invading the column's
    direct, crossed = np.outer(diagonal, diagonal), alpha * alpha.T
    signs = np.sign(np.where(rates, rates, snapped(crossed - direct, np.abs(direct) + np.abs(crossed))))
    replaces = (signs > 0) & (signs.T < 0) & is_viable & is_viable[:, None]
    cycles = []
    for members in permutations(np.flatnonzero(replaces.any(axis=0)).tolist(), 3):
        residents, successors = list(members), [*members[1:], members[0]]
        if members[0] != min(members) or not replaces[successors, residents].all():
            continue
        if (np.delete(rates[:, residents], residents, axis=0) < 0).all():
            invasion, exclusion = rates[successors, residents].prod(), -rates[residents, successors].prod()
            attraction = int(np.sign(snapped(exclusion - invasion, exclusion + invasion)))
            cycles.append(_HeteroclinicCycle(members, attraction))
    return cycles


def _with_limit_cycles(
    r: Floats,
    alpha: Floats,
    centre: Equilibrium,
    cycles: list[_HeteroclinicCycle],
    found: list[Attractor],
    caveats: list[str],
    search: bool,
) -> list[Attractor]:
    """Return ``found`` with the limit cycles of three competitors, and add to ``caveats``.

    The search also settles what the linear criteria leave open about ``centre`` and the heteroclinic cycle.
    """
    if not _may_cycle(r, alpha, centre):
        return found
    # The drift of orbits next to the equilibrium and next to the boundary: 1 outward, -1 inward, 0 unknown.
    inner = {"stable": -1, "unstable": 1, "neutral": 0}[centre.stability]
    if cycles:
        outer = cycles[0].attraction
    elif any(len(each.species) < 3 for each in found):
        outer = 1
    else:
        outer = -1
    if not search:
        caveats.append("Limit cycles were not searched for.")
    else:
        from rps_ibm.community.outcomes._return_map import survey_return_map

        result = survey_return_map(r, alpha, centre.density, inner, outer)
        everyone, mean_growth = np.ones(3, dtype=bool), np.zeros(3)
        found = found + [
            as_limit_cycle(each, everyone, mean_growth, centre.species) for each in result.cycles
        ]
        if result.inner != inner:
            found = [each for each in found if each.kind != "neutral"]
            if result.inner < 0:
                found.append(_as_attractor(replace(centre, stability="stable")))
        if result.outer > outer:
            found.append(Attractor("heteroclinic_cycle", centre.species))
        inner, outer = result.inner, result.outer
    if inner != 0 and outer == 0:
        caveats.append("The heteroclinic cycle is on the verge of stability, and may attract.")
    if not found and outer < 0:  # by the Poincaré–Bendixson theorem
        if search:
            caveats.append("The limit cycle is too near a bifurcation for its period to be found.")
        return [Attractor("limit_cycle", centre.species)]
    return found


def _may_cycle(r: Floats, alpha: Floats, centre: Equilibrium) -> bool:
    """Return False where a theorem denies three competitors any limit cycle.

    That is so if their equilibrium is a saddle (Zeeman 1993), if all invade or all exclude each other
    (van den Driessche and Zeeman 1998), and if equal growth rates reduce them to a replicator equation
    (Hofbauer and Sigmund 1998), whose centres are truly neutral.
    """
    invasion = (r[:, None] - alpha * r / np.diag(alpha))[~np.eye(3, dtype=bool)]
    saddle = centre.eigenvalues[0].real > 0 > centre.eigenvalues[1].real
    one_sided = (invasion > 0).all() or (invasion < 0).all()
    return not (saddle or one_sided or _all_equal(r) or _is_globally_stable(alpha))


def _all_equal(values: Floats) -> bool:
    return not snapped(values - values[0], np.abs(values)).any()


def _is_globally_stable(alpha: Floats) -> bool:
    """Return True if Volterra's Lyapunov function shows that one equilibrium attracts everything.

    Only three scalings of alpha are tried, so False proves nothing.
    """
    if (np.diag(alpha) <= 0).any():
        return False
    for scaled in (alpha, alpha / np.diag(alpha), alpha / np.diag(alpha)[:, None]):
        spectrum = np.linalg.eigvalsh(scaled + scaled.T)
        if spectrum[0] > 1e-9 * spectrum[-1]:
            return True
    return False


def _with_other_attractors(
    r: Floats,
    alpha: Floats,
    species: tuple[str, ...],
    found: list[Attractor],
    caveats: list[str],
    search: bool,
) -> list[Attractor]:
    """Return ``found`` with unbounded growth and whatever a search finds, and add to ``caveats``.

    This is for any community but three competitors.
    """
    # Densities are bounded if they would decay without any growth of their own (Hofbauer and Sigmund 1998).
    bounded = is_surely_bounded(r, alpha) or stability_without_growth(alpha) == "stable"
    if not bounded:
        found = found + _unbounded_attractors(alpha, species)
    # No cycle is isolated with two species, with three of equal growth rates, or in a gradient flow.
    acyclic = len(r) < 3 or (len(r) == 3 and _all_equal(r)) or (alpha == alpha.T).all()
    if bounded and acyclic:
        return found
    unsettled = 0
    if search:
        unsettled = AttractorSearch(r, alpha, species, found).run(may_be_unbounded=not bounded)
    not_ruled_out = [] if acyclic else ["cycles", "chaos"]
    if not bounded and not any(each.kind == "unbounded" for each in found):
        not_ruled_out.append("unbounded growth")
    if not_ruled_out:
        how = f"only {SEARCH_STARTS} trajectories were followed" if search else "they were not searched for"
        caveats.append(f"Further attractors ({', '.join(not_ruled_out)}) cannot be ruled out: {how}.")
    if unsettled and not acyclic:
        caveats.append(f"{unsettled} of the trajectories had not settled on any attractor listed.")
    if not acyclic and any(each.kind == "neutral" for each in found):
        caveats.append("A state that is neutral to first order may attract or repel slowly.")
    return found


def _unbounded_attractors(alpha: Floats, species: tuple[str, ...]) -> list[Attractor]:
    """Return the directions of blow-up in finite time that draw in their neighbours.

    At high density r is negligible, and a direction x with ``alpha x = -1`` grows as ``x / (T - t)``. It is
    an equilibrium for ``r = -1``, which the eigenvalue 1 pushes outward: it attracts if no other is positive.
    """
    rays = equilibria(-np.ones(len(alpha)), alpha, species, uninvadable=True)
    return [
        Attractor("unbounded", ray.species)
        for ray in rays
        if ray.species and (ray.eigenvalues[1:].real < 0).all()
    ]
