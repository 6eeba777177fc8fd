"""The set of attractors of one community: first what the coefficients prove, then what a search finds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import permutations
from typing import get_args, get_type_hints

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.community.dynamics.equilibria import (
    Equilibrium,
    equilibria,
    equilibrium,
    growth_rates,
    reduced,
    stability_of_origin,
    trends_of_traces,
    uninvadable_members,
)
from rps_ibm.community.dynamics.trajectories import cannot_run_away
from rps_ibm.community.outcomes._search import PROBES, Search, limit_cycle
from rps_ibm.community.rounding import snapped
from rps_ibm.outcome import Attractor, Outcome

_KINDS = get_args(get_type_hints(Attractor)["kind"])
_RESOLVED_SPREAD = 1e9


@dataclass(frozen=True)
class _Loop:
    """Three monocultures that replace each other in turn. ``pull`` is 1 if it attracts, -1 if it repels."""

    members: tuple[int, ...]
    pull: int


def outcome(r: Floats, alpha: Floats, species: tuple[str, ...], search: bool) -> Outcome:
    competing = (alpha >= 0).all() and (np.diag(alpha) > 0).all()
    if competing and (viable := r > 0).any() and not viable.all():
        names = tuple(species[i] for i in np.flatnonzero(viable))
        return _widened(outcome(r[viable], alpha[viable][:, viable], names, search), names, r, alpha, species)

    if len(r) > 3 and (only := _sole_attractor(r, alpha, species)):
        return Outcome((only,))

    candidates = equilibria(r, alpha, species, uninvadable=True)
    resting = [each for each in candidates if each.stable or _spans_neutral_states(each, candidates)]
    edges = [each for each in resting if _attracts_from_inside(each, r, alpha)]
    found = [_resting(replace(each, stability="stable") if each in edges else each) for each in resting]
    loops = _loops(r, alpha)
    found += [
        Attractor("heteroclinic_cycle", _sorted(each.members, species)) for each in loops if each.pull > 0
    ]
    caveats = [
        f"Part of the continuum of equilibria of {' & '.join(each.species)} may attract."
        for each in candidates
        if not each.isolated and each.eigenvalues[0].real > 0 and len(each.species) > 2
    ]
    caveats += [
        f"The state '{attractor}' ends a line of equilibria, and attracts only where no species is absent."
        for each, attractor in zip(resting, found, strict=False)
        if each in edges
    ]
    caveats += [
        f"The rates of {' & '.join(each.species)} lie so far apart that a slow trend may pass for neutral."
        for each in resting
        if not each.stable and _spread(each, alpha) > _RESOLVED_SPREAD
    ]
    for each in candidates:
        if _attracts_one_side(each, r, alpha):
            found.append(_resting(replace(each, stability="stable")))
            caveats.append(f"The state '{found[-1]}' attracts some of the states near it and repels others.")
    if competing and len(r) == 3:
        if candidates and len(candidates[-1].species) == 3 and candidates[-1].isolated:
            found = _with_cycles(r, alpha, candidates[-1], loops, found, caveats, search)
    elif not (competing and (r <= 0).all()) and not _globally_stable(alpha):
        found = _with_the_rest(r, alpha, species, found, caveats, search)
    if not found and competing and len(r) == 3:
        caveats.append("Too many rates are exactly zero for the outcome to be resolved: change one a little.")
    elif not found:
        caveats.append(
            "No equilibrium is stable and no other attractor was identified, which leaves limit cycles, "
            "heteroclinic cycles and networks, and chaos."
        )
    return in_order(found, species, caveats)


def in_order(attractors: list[Attractor], species: tuple[str, ...], caveats: list[str]) -> Outcome:
    def rank(attractor: Attractor) -> tuple[object, ...]:
        members = [species.index(name) for name in attractor.species]
        return _KINDS.index(attractor.kind), len(members), members, attractor.period or 0

    return Outcome(tuple(sorted(attractors, key=rank)), tuple(caveats))


def _sole_attractor(r: Floats, alpha: Floats, species: tuple[str, ...]) -> Attractor | None:
    """Two kinds of community need no list of equilibria: the globally stable, and equivalent species."""
    if _globally_stable(alpha) and (only := equilibrium(r, alpha, species, uninvadable_members(r, alpha))):
        return _resting(replace(only, stability="stable"))
    if (r > 0).all() and (alpha > 0).all() and all(map(_alike, alpha.T / r)):
        return Attractor("neutral", species, tuple((r / np.diag(alpha) / len(r)).tolist()))
    return None


def _sorted(members: tuple[int, ...], species: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(species[i] for i in sorted(members))


def _resting(point: Equilibrium) -> Attractor:
    density = tuple(point.density.tolist())
    return Attractor("equilibrium" if point.stable else "neutral", point.species, density)


def _spans_neutral_states(point: Equilibrium, others: list[Equilibrium]) -> bool:
    """It is neutral, and not merely the edge of a neutral family with more species."""
    members = set(point.species)
    return point.stability == "neutral" and not any(
        other.stability == "neutral" and not other.isolated and members < set(other.species)
        for other in reversed(others)
    )


def _spread(point: Equilibrium, alpha: Floats) -> float:
    """The ratio of the fastest resident's rate to the slowest's."""
    rates = point.density * (np.abs(alpha) @ point.density)
    return float(rates.max() / rates[rates > 0].min()) if rates.any() else 1.0


def _attracts_from_inside(point: Equilibrium, r: Floats, alpha: Floats) -> bool:
    """Some invaders at rate zero would rest beside the residents, but for others that wear them away."""
    present = point.density > 0
    marginal = ~present & (growth_rates(r, alpha, point.density) == 0)
    if point.stable or not point.isolated or not 1 < marginal.sum() == (point.eigenvalues.real == 0).sum():
        return False
    return bool((trends_of_traces(reduced(alpha, present, marginal)) < 0).all())


def _attracts_one_side(point: Equilibrium, r: Floats, alpha: Floats) -> bool:
    """Among several invaders at rate zero one grows if alone, yet some fade and take the rest with them.

    Their densities times t obey Lotka–Volterra equations in log t, with r = 1 and the reduced coefficients.
    """
    if point.stability != "unstable" or point.eigenvalues[0].real or not point.isolated:
        return False
    present = point.density > 0
    marginal = ~present & (growth_rates(r, alpha, point.density) == 0)
    count = int(marginal.sum())
    if count < 2 or (point.eigenvalues.real == 0).sum() > count:
        return False
    fading = equilibria(np.ones(count), reduced(alpha, present, marginal), ("",) * count, uninvadable=True)
    return any(each.eigenvalues[0].real < 0 for each in fading)


def _widened(
    partial: Outcome, names: tuple[str, ...], r: Floats, alpha: Floats, species: tuple[str, ...]
) -> Outcome:
    """Put back the competitors that cannot grow even alone."""
    kept = np.isin(species, names)
    attractors = []
    for each in partial.attractors:
        if each.density is not None:
            density = np.zeros(len(species))
            density[kept] = each.density
            each = replace(each, density=tuple(density.tolist()))
        if each.period and each.floquet_multipliers:
            members = np.isin(species, each.species)
            growth = r - alpha[:, members] @ np.linalg.solve(alpha[members][:, members], r[members])
            multipliers = (*each.floquet_multipliers, *np.exp(each.period * growth[~kept]).tolist())
            each = replace(each, floquet_multipliers=tuple(sorted(multipliers, key=abs, reverse=True)))
        attractors.append(each)
    return replace(partial, attractors=tuple(attractors))


def _loops(r: Floats, alpha: Floats) -> list[_Loop]:
    """The heteroclinic cycles among three monocultures that no fourth species can invade.

    One attracts if its invasion rates have a smaller product than its exclusion rates (Hofbauer and
    Sigmund 1998). An invasion rate of zero counts as positive if the pair's determinant is negative.
    """
    own = np.diag(alpha)
    alone = (r > 0) & (own > 0)
    rates = growth_rates(r, alpha, np.diag(np.where(alone, r / np.where(alone, own, 1), 0))).T
    direct, crossed = np.outer(own, own), alpha * alpha.T
    signs = np.sign(np.where(rates, rates, snapped(crossed - direct, np.abs(direct) + np.abs(crossed))))
    replaces = (signs > 0) & (signs.T < 0) & alone & alone[:, None]
    loops = []
    for members in permutations(np.flatnonzero(replaces.any(axis=0)).tolist(), 3):
        turn, following = list(members), [*members[1:], members[0]]
        if members[0] != min(members) or not replaces[following, turn].all():
            continue
        if (np.delete(rates[:, turn], turn, axis=0) < 0).all():
            invasion, exclusion = rates[following, turn].prod(), -rates[turn, following].prod()
            loops.append(_Loop(members, int(np.sign(snapped(exclusion - invasion, exclusion + invasion)))))
    return loops


def _with_cycles(
    r: Floats,
    alpha: Floats,
    centre: Equilibrium,
    loops: list[_Loop],
    found: list[Attractor],
    caveats: list[str],
    search: bool,
) -> list[Attractor]:
    """Add the limit cycles of three competitors, and settle what the linear criteria leave open."""
    if not _may_cycle(r, alpha, centre):
        return found
    inner = {"stable": -1, "unstable": 1, "neutral": 0}[centre.stability]
    outer = loops[0].pull if loops else 1 if any(len(each.species) < 3 for each in found) else -1
    if not search:
        caveats.append("Limit cycles were not searched for.")
    else:
        from rps_ibm.community.outcomes._return_map import survey

        result = survey(r, alpha, centre.density, inner, outer)
        found = found + [limit_cycle(each, np.ones(3, bool), r, centre.species) for each in result.cycles]
        if result.inner != inner:
            found = [each for each in found if each.kind != "neutral"]
            found += [_resting(replace(centre, stability="stable"))] if result.inner < 0 else []
        if result.outer > outer:
            found.append(Attractor("heteroclinic_cycle", centre.species))
        inner, outer = result.inner, result.outer
    if inner and not outer:
        caveats.append("The heteroclinic cycle is on the verge of stability, and may attract.")
    if not found and outer < 0:  # by the Poincaré–Bendixson theorem
        caveats += ["The limit cycle is too near a bifurcation for its period to be found."] if search else []
        return [Attractor("limit_cycle", centre.species)]
    return found


def _may_cycle(r: Floats, alpha: Floats, centre: Equilibrium) -> bool:
    """False where a theorem denies three competitors any limit cycle.

    That is so if their equilibrium is a saddle (Zeeman 1993), if all invade or all exclude each other
    (van den Driessche and Zeeman 1998), and if equal growth rates reduce them to a replicator equation
    (Hofbauer and Sigmund 1998), whose centres are truly neutral.
    """
    invasion = (r[:, None] - alpha * r / np.diag(alpha))[~np.eye(3, dtype=bool)]
    saddle = centre.eigenvalues[0].real > 0 > centre.eigenvalues[1].real
    one_sided = (invasion > 0).all() or (invasion < 0).all()
    return not (saddle or one_sided or _alike(r) or _globally_stable(alpha))


def _alike(r: Floats) -> bool:
    return not snapped(r - r[0], np.abs(r)).any()


def _globally_stable(alpha: Floats) -> bool:
    """A sufficient test for Volterra's Lyapunov function, with which one equilibrium attracts everything."""
    if (np.diag(alpha) <= 0).any():
        return False
    for scaled in (alpha, alpha / np.diag(alpha), alpha / np.diag(alpha)[:, None]):
        spectrum = np.linalg.eigvalsh(scaled + scaled.T)
        if spectrum[0] > 1e-9 * spectrum[-1]:
            return True
    return False


def _with_the_rest(
    r: Floats,
    alpha: Floats,
    species: tuple[str, ...],
    found: list[Attractor],
    caveats: list[str],
    search: bool,
) -> list[Attractor]:
    """Add unbounded growth and whatever the probes find, for any community but three competitors."""
    # Densities are bounded if they would decay without any growth of their own (Hofbauer and Sigmund 1998).
    bounded = cannot_run_away(r, alpha) or stability_of_origin(alpha) == "stable"
    if not bounded:
        found = found + _explosions(alpha, species)
    # No cycle is isolated with two species, with three of equal growth rates, or in a gradient flow.
    acyclic = len(r) < 3 or (len(r) == 3 and _alike(r)) or (alpha == alpha.T).all()
    if bounded and acyclic:
        return found
    unsettled = Search(r, alpha, species, found).run(crowded=not bounded) if search else 0
    open_ended = [] if acyclic else ["cycles", "chaos"]
    if not bounded and not any(each.kind == "unbounded" for each in found):
        open_ended.append("unbounded growth")
    if open_ended:
        how = f"only {PROBES} trajectories were followed" if search else "they were not searched for"
        caveats.append(f"Further attractors ({', '.join(open_ended)}) cannot be ruled out: {how}.")
    if unsettled and not acyclic:
        caveats.append(f"{unsettled} of the trajectories had not settled on any attractor listed.")
    if not acyclic and any(each.kind == "neutral" for each in found):
        caveats.append("A state that is neutral to first order may attract or repel slowly.")
    return found


def _explosions(alpha: Floats, species: tuple[str, ...]) -> list[Attractor]:
    """The directions of blow-up in finite time that draw in their neighbours.

    At high density r is negligible, and a direction x with ``alpha x = -1`` grows as ``x / (T - t)``. It is
    an equilibrium for ``r = -1``, which the eigenvalue 1 pushes outward: it attracts if no other is positive.
    """
    rays = equilibria(-np.ones(len(alpha)), alpha, species, uninvadable=True)
    return [
        Attractor("unbounded", ray.species)
        for ray in rays
        if ray.species and (ray.eigenvalues[1:].real < 0).all()
    ]
