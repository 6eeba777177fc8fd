"""Where the equilibria lie: the positive solutions of ``alpha N = r`` on subsets of the species."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.rounding import ROUNDING, largest_magnitudes, snapped, solve_where_possible

_SUBSETS_AT_ONCE = 4096


def growth_rates(r: Floats, alpha: Floats, density: Floats) -> Floats:
    """Return the per-capita growth rates ``r - alpha N``, exactly zero where only rounding says otherwise."""
    return snapped(r - density @ alpha.T, np.abs(r) + np.abs(density) @ np.abs(alpha.T))


def equilibrium_densities(r: Floats, alpha: Floats, members: list[int]) -> Floats | None:
    """Return the densities at which exactly ``members`` coexist, or None if there are none."""
    points, _ = solve_subsets(r, alpha, np.array([members], dtype=np.intp))
    return points[0] if len(points) else None


def feasible_points(r: Floats, alpha: Floats) -> Iterator[tuple[Floats, Flags]]:
    """Yield the feasible equilibria of all subsets of the species, in batches from `solve_subsets`."""
    for size in range(len(r) + 1):
        sets = combinations(range(len(r)), size)
        while batch := list(islice(sets, _SUBSETS_AT_ONCE)):
            yield solve_subsets(r, alpha, np.array(batch, dtype=np.intp))


def uninvadable_members(r: Floats, alpha: Floats) -> list[int]:
    """Return the species of the one equilibrium that none can invade, if every principal minor is positive.

    This is a linear complementarity problem. By Murty's least-index rule, the first species that is
    infeasible leaves, or the first that can invade enters.
    """
    present = np.ones(len(r), dtype=bool)
    while True:
        density = np.zeros(len(r))
        density[present] = np.linalg.solve(alpha[present][:, present], r[present])
        density = snapped(density, np.abs(r / np.diag(alpha)))
        wrong = np.where(present, density < 0, growth_rates(r, alpha, density) > 0)
        if not wrong.any():
            return np.flatnonzero(density).tolist()
        first = wrong.argmax()
        present[first] = not present[first]


def solve_subsets(r: Floats, alpha: Floats, subsets: NDArray[np.intp]) -> tuple[Floats, Flags]:
    """Return the positive solutions of ``alpha N = r`` on the ``subsets``, and which of them are isolated.

    A subset is a row of positions. A solution is a row with a density for every species of the community.
    """
    if not subsets.size:
        return np.zeros((1, len(r))), np.ones(1, dtype=bool)
    blocks, rates = alpha[subsets[:, :, None], subsets[:, None, :]], r[subsets]
    is_regular = np.linalg.slogdet(blocks)[0] != 0
    inverse = np.linalg.inv(np.where(is_regular[:, None, None], blocks, np.eye(subsets.shape[1])))
    # The condition number of each diagonal entry of the identity, which no change of units alters.
    is_regular &= np.abs(inverse * blocks.transpose(0, 2, 1)).sum(axis=2).max(axis=1) < 1 / ROUNDING
    terms = inverse * rates[:, None, :]
    densities = terms.sum(axis=2)
    error_scale = np.abs(inverse) @ (np.abs(rates)[..., None] + np.abs(blocks) @ np.abs(densities)[..., None])
    densities = snapped(densities, error_scale[..., 0] / 2)
    for index in np.flatnonzero(~is_regular):
        densities[index] = _point_of_continuum(r, alpha, subsets[index])
    feasible = (densities > 0).all(axis=1)
    points = np.zeros((feasible.sum(), len(r)))
    np.put_along_axis(points, subsets[feasible], densities[feasible], axis=1)
    return points, is_regular[feasible]


def _point_of_continuum(r: Floats, alpha: Floats, members: NDArray[np.intp]) -> Floats:
    """Return a positive solution of a singular system, uninvadable if any is; or zeros if there is none."""
    row_scales = largest_magnitudes(alpha, axis=1)
    density_units = largest_magnitudes(alpha / row_scales[:, None], axis=0)[members]
    rate_unit = np.abs(r / row_scales).max() or 1.0
    effects, rates = alpha[:, members] / row_scales[:, None] / density_units, r / row_scales / rate_unit
    absent = np.setdiff1d(np.arange(len(r)), members)
    # An invader whose rate is the same all along the continuum has no say in the choice of a point.
    _, is_constant = solve_where_possible(effects[members].T, effects[absent].T)
    absent = absent[~is_constant]
    point = np.linalg.lstsq(effects[members], rates[members], rcond=ROUNDING)[0]
    growth = growth_rates(rates, effects, np.abs(point))
    if (point > ROUNDING).all() and not growth[members].any() and (growth[absent] < 0).all():
        return point * rate_unit / density_units
    if np.abs(effects[members] @ point - rates[members]).max() > 100 * ROUNDING:
        return np.zeros(len(members))

    from scipy.optimize import linprog

    # Maximise a margin that every density exceeds, and by which every invader fails if that can be.
    size = len(members)
    nobody = np.empty(0, dtype=np.intp)
    for invaders in (absent, nobody):
        best = linprog(
            c=np.append(np.zeros(size), -1),
            A_ub=np.column_stack(
                [-np.vstack([np.eye(size), effects[invaders]]), np.ones(size + len(invaders))]
            ),
            b_ub=np.append(np.zeros(size), -rates[invaders]),
            A_eq=np.column_stack([effects[members], np.zeros(size)]),
            b_eq=rates[members],
            bounds=[(0, None)] * size + [(0, 1)],
        )
        if best.success and best.x[-1] > 1e-9:
            return best.x[:-1] * rate_unit / density_units
    return np.zeros(size)
