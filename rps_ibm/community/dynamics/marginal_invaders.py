"""The fate of marginal invaders: those whose invasion rate is exactly zero.

The linear terms say nothing of them. On the centre manifold they obey Lotka–Volterra equations of their own,
with r = 0 and the `invader_coefficients`, and so they grow or fade algebraically.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.dynamics.feasible_points import feasible_points, growth_rates
from rps_ibm.community.dynamics.trajectories import integrate_within
from rps_ibm.community.rounding import snapped, solve_where_possible

Stability = Literal["stable", "unstable", "neutral"]

_MOST_MARGINAL = 12  # every subset of them must be tried


def stability_against_marginal(alpha: Floats, residents: Flags, marginal: Flags, isolated: bool) -> Stability:
    """Return the stability of the residents' equilibrium against the ``marginal`` invaders, when rare."""
    if not isolated and _disturb_continuum(alpha, residents, marginal).any():
        return "unstable"
    if marginal.sum() > _MOST_MARGINAL:
        return "neutral"
    coefficients = invader_coefficients(alpha, residents, marginal)
    stability = stability_without_growth(coefficients)
    has_facilitation = (coefficients < 0).any()
    if stability == "neutral" and has_facilitation and (trends_without_growth(coefficients) > 0).any():
        return "unstable"
    return stability


def can_invade(r: Floats, alpha: Floats, density: Floats) -> Flags:
    """Return which absent species, each alone, take the community away from its equilibrium ``density``."""
    residents, rates = density > 0, growth_rates(r, alpha, density)
    invades, marginal = ~residents & (rates > 0), ~residents & (rates == 0)
    grows = np.diag(invader_coefficients(alpha, residents, marginal)) < 0
    invades[marginal] = grows | _disturb_continuum(alpha, residents, marginal)
    return invades


def invader_coefficients(alpha: Floats, residents: Flags, invaders: Flags) -> Floats:
    """Return the coefficients among rare invaders once the residents have adjusted: a Schur complement."""
    direct, from_residents = alpha[invaders][:, invaders], alpha[invaders][:, residents]
    response = solve_where_possible(alpha[residents][:, residents], alpha[residents][:, invaders])[0]
    scale = np.abs(direct) + np.abs(from_residents) @ np.abs(response)
    return snapped(direct - from_residents @ response, scale)


def stability_without_growth(alpha: Floats) -> Stability:
    """Return the stability of the origin under ``dx_i/dt = -x_i (alpha x)_i``, which has r = 0.

    Densities decay unless they grow along some ray, where ``alpha x = -1``, or rest, where ``alpha x = 0``.
    """
    if (np.diag(alpha) < 0).any() or _has_nonzero_equilibrium(-np.ones(len(alpha)), alpha):
        return "unstable"
    if _has_nonzero_equilibrium(np.zeros(len(alpha)), alpha):
        return "neutral"
    return "stable"


def trends_without_growth(alpha: Floats) -> Floats:
    """Return whether the total grows (1), fades (-1) or stays (0) from each of a few starts, with r = 0.

    This tells what `stability_without_growth` cannot: one species may rest and feed another, or wear it away.
    """
    scaled = alpha / (np.abs(alpha).max() or 1)

    def slopes(_: float, logs: Floats) -> Floats:  # in a time that runs as fast as the total is small
        shares = np.exp(logs - logs.max())
        return -scaled @ shares / shares.sum()

    trends = []
    for start in np.random.default_rng(0).uniform(-3, 0, (4, len(alpha))):
        times = np.append(0, np.geomspace(1, 1e9, 31))
        log_largest = integrate_within(300, slopes, start, times, 1e-6).max(axis=1)
        early, late = np.array_split(log_largest, [len(log_largest) // 2 + 1])
        grows = log_largest[-1] > early.max() + 3
        fades = late.max(initial=log_largest[-1]) < log_largest[0] - 8
        trends.append(int(grows) - int(fades))
    return np.array(trends, dtype=float)


def _has_nonzero_equilibrium(r: Floats, alpha: Floats) -> bool:
    return any(points.any() for points, _ in feasible_points(r, alpha))


def _disturb_continuum(alpha: Floats, residents: Flags, marginal: Flags) -> Flags:
    """Return which ``marginal`` invaders move the residents along their continuum, or invade it nearby.

    Where the residents cannot adjust to a rare invader, nothing holds them, and it drives them to the edge.
    """
    among = alpha[residents][:, residents]
    absorbed = solve_where_possible(among, alpha[residents][:, marginal])[1]
    same_everywhere = solve_where_possible(among.T, alpha[marginal][:, residents].T)[1]
    return ~(absorbed & same_everywhere)
