"""From a Lotka–Volterra community to lattice rules with the same mean field.

Let a full lattice of species j stand for the density ``s_j``. Crowding alone then gives every pair the
coefficient ``r_i``, and fights must supply the excess ``e_ij = alpha_ij s_j - r_i``. If ``k_ij`` is the rate
at which j beats i, and a winner takes over the site in a share ``theta`` of its wins, then
``e_ij = k_ij - theta k_ji``. So a model exists wherever some s makes ``e_ij + theta e_ji >= 0`` for all i, j.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import number, one_of
from rps_ibm._plumbing.messages import Argument, InputError

if TYPE_CHECKING:
    from rps_ibm.community.lotka_volterra import Community

_RULES = ("auto", "killing", "replacement")
# Half of all wins are replacements unless predation needs more.
_REPLACED_SHARES = (0.5, 0.75, 0.9, 0.99, 0.999, 0.9999)


class Rescaling(NamedTuple):
    """Units in which ``N_i = density[i] * x_i`` for shares x, and ``t = time * generations``."""

    density: Floats
    time: float


def lattice_rules(community: Community, epsilon: float, rule: str) -> dict[str, Any]:
    """Return the arguments of the `Model` that `Model.from_community` describes."""
    _check_community(community)
    one_of("rule", rule, _RULES)
    if (epsilon := number("epsilon", epsilon, 0, 1)) == 1:
        raise InputError(Argument("epsilon"), " must be below 1, or no steps are left for births and fights")
    if reason := _why_impossible(community, rule):
        raise ValueError(f"no lattice model has this mean field: {reason}")
    r, alpha = community.r, community.alpha
    if rule == "replacement" or ((alpha == 0) & (r[:, None] > 0)).any():
        scales, theta = _scales_with_replacement(r, alpha)
    else:
        scales, theta = _scales_with_killing(r, alpha), 0.0
    beaten, theta = _defeats(r, alpha * scales, theta)
    fights = (beaten + beaten.T).max()  # the rate of contests in the pair that has the most
    step = (1 - epsilon) / (r.max() + fights or 1)  # turns a rate into a probability in one step
    return {
        "win": beaten.T / (fights or 1),
        "mu": step * r,
        "sigma": step * fights * (1 - theta),
        "epsilon": epsilon,
        "zeta": step * fights * theta,
        "species": community.species,
    }


def rescaling(mean_field: Community, community: Community) -> Rescaling:
    """Return the units that turn ``mean_field`` into ``community``, or raise if there are none."""
    _check_community(community)
    if sorted(community.species) != sorted(mean_field.species):
        raise ValueError(f"the model has the species {mean_field.species}, the community {community.species}")
    given = community.subset(mean_field.species)
    time = float(mean_field.r.sum() / given.r.sum()) if given.r.sum() > 0 else 1.0
    theirs, ours = time * np.abs(given.alpha).sum(axis=0), np.abs(mean_field.alpha).sum(axis=0)
    density = np.divide(ours, theirs, out=np.ones(len(ours)), where=theirs > 0)
    if not (
        time > 0
        and (density > 0).all()
        and np.allclose(mean_field.r, time * given.r, rtol=1e-6, atol=0)
        and np.allclose(mean_field.alpha, time * given.alpha * density, rtol=0, atol=1e-6 * ours.max())
    ):
        raise ValueError("this model's mean field is not that community in other units")
    return Rescaling(density, time)


def _check_community(community: object) -> None:
    from rps_ibm.community.lotka_volterra import Community

    if not isinstance(community, Community):
        raise ValueError(f"community must be a Community, such as Community(r, alpha), not {community!r:.80}")


def _why_impossible(community: Community, rule: str) -> str | None:
    """Return why no lattice model of this ``rule`` has the community's mean field, or None if one may."""
    r, alpha, names = community.r, community.alpha, [repr(name) for name in community.species]
    grows = r[:, None] > 0
    if (r < 0).any():
        return f"{names[r.argmin()]} has a negative growth rate, and on a lattice nothing dies of itself"

    helped = np.argwhere(alpha < 0)
    if len(helped) and (rule != "replacement" or (np.diag(alpha) < 0).any()):
        i, j = helped[np.argmax(helped[:, 0] == helped[:, 1])]
        reason = (
            f"{names[j]} facilitates {'itself' if i == j else names[i]} (alpha = {alpha[i, j]:g}), and on a "
            "lattice a neighbour can only take up room or fight"
        )
        if (alpha.T[alpha < 0] > 0).all():
            reason += '. To read every such benefit as predation, pass rule="replacement"'
        return reason

    harmless = np.argwhere((alpha <= 0) & (alpha.T <= 0) & (grows | (alpha < 0)))
    if len(harmless):
        i, j = harmless[0]
        if i == j:
            fault = f"{names[i]} does not limit itself (alpha = 0)"
        else:
            fault = f"{names[i]} and {names[j]} do not compete (neither harms the other)"
        return f"{fault}, and on a lattice all individuals compete for room"

    unaffected = np.argwhere((alpha == 0) & grows)
    if rule == "killing" and len(unaffected):
        i, j = unaffected[0]
        return (
            f"{names[j]} has no effect on {names[i]}, and under killing alone it would at least take up "
            'room. Pass rule="replacement"'
        )
    return None


def _scales_with_killing(r: Floats, alpha: Floats) -> Floats:
    """Return the smallest s, and so the fullest lattice, that leaves no excess negative."""
    full = np.divide(r[:, None], alpha, out=np.zeros(alpha.shape), where=alpha > 0).max(axis=0)
    return np.where(full > 0, full, 1)


def _scales_with_replacement(r: Floats, alpha: Floats) -> tuple[Floats, float]:
    """Return the smallest s by linear programming, with the share of replacements that it needs."""
    from scipy.optimize import linprog

    count, own = len(r), np.diag(alpha)
    least = np.divide(r, own, out=np.ones(count), where=r > 0)  # a monoculture at most fills the lattice
    effect, largest_rate = alpha * least, r.max() or 1.0
    if not _without_noise(effect + effect.T - r - r[:, None], np.abs(effect).max()).any():
        return least, 1.0  # no fight ever leaves a site empty
    i, j = np.nonzero(~np.eye(count, dtype=bool))
    for theta in _REPLACED_SHARES:
        supply = np.eye(count)[j] * effect[i, j, None] + theta * np.eye(count)[i] * effect[j, i, None]
        best = linprog(
            np.ones(count), -supply / largest_rate, -(r[i] + theta * r[j]) / largest_rate, bounds=(1, None)
        )
        if best.success:
            return least * best.x, theta
    raise ValueError(
        "no lattice model has this mean field: in no units of density does every predator gain at most the "
        "one site that its prey loses"
    )


def _defeats(r: Floats, alpha: Floats, theta: float) -> tuple[Floats, float]:
    """Return the rates ``k_ij``, with the smallest share of replacements up to ``theta`` that will do."""
    scale = np.abs(alpha) + r[:, None]
    excess = _without_noise(alpha - r[:, None], scale)
    if theta == 1:
        return np.maximum(excess, 0), theta
    gains = (excess < 0) & (excess.T > 0)
    theta = float(min(theta, (-excess[gains] / excess.T[gains]).max(initial=0)))
    return np.maximum(_without_noise(excess + theta * excess.T, scale), 0) / (1 - theta**2), theta


def _without_noise(values: Floats, scale: Floats | float) -> Floats:
    """Return the values with 0 in place of rounding noise."""
    return np.where(np.abs(values) <= 1e-14 * scale, 0.0, values)
