"""The PDE of a table of transitions.

A transition that only swaps its two states is movement, and every other is a reaction at one place. That is
the limit of large demes, and of a lattice on which swaps are much the commonest event. If ``K[a, b]`` is the
mean probability that a and b swap, over the two orders in which they can be picked, then movement adds::

    du_a/dt = sum_b K[a, b] (u_b Λu_a - u_a Λu_b)

The sum includes the empty state, so this is ``K Λu_a`` if all pairs swap alike.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.continuum.pde._terms import ONE, Terms
from rps_ibm.model import CONSTANT, Transitions
from rps_ibm.model.mass_action import LocalRate, gains_of
from rps_ibm.space import HEXAGON_ROW_PITCH, NOWHERE, Lattice, displacements_of, targets_of

_ROUNDING = 1e-13
_MOVES_AT_ONCE = 2**20


@dataclasses.dataclass(frozen=True)
class Equation:
    """``du/dt = shared Λu + terms``, where Λ is the sum of ``spread[axis] ∂²`` over the axes.

    Every pair of states swaps with at least the probability ``shared``, and with at most ``unshared`` more.
    """

    spread: Floats
    shared: float
    unshared: float
    terms: Terms

    @property
    def largest_rate(self) -> float:
        """The largest rate of growth or decline per head, at any densities that sum to 1 or less."""
        r, alpha = self.terms.r, self.terms.alpha
        return float(max(np.abs(r).max(), np.abs(r[:, None] - alpha).max()))


def equation_of(table: Transitions, lattice: Lattice, diffusion: float | None) -> Equation:
    """Return the PDE of ``table``. A ``diffusion``, in squared lattice spacings, stands for all movement."""
    reactions, linear = _reactions(_as_pairs(table)), np.zeros((0, 0))
    if diffusion is not None:
        spread = np.greater(lattice.shape, 1) / _pitch_of(lattice) ** 2
        return Equation(spread, diffusion, 0.0, Terms(*reactions, linear))
    swaps = swaps_of(table)
    swaps, unlike = (swaps + swaps.T) / 2, ~np.eye(table.states, dtype=bool)
    shared, unshared = float(swaps[unlike].min()), float(np.ptp(swaps[unlike]))
    if unshared <= _ROUNDING * shared:
        return Equation(_spread_of(lattice), shared, 0.0, Terms(*reactions, linear))
    cross_diffusion = swaps[1:, 1:] - swaps[1:, :1]  # with 1 - sum(u) for the empty sites
    np.fill_diagonal(cross_diffusion, swaps[1:, 0] - shared)
    return Equation(_spread_of(lattice), shared, unshared, Terms(*reactions, cross_diffusion))


def swaps_of(table: Transitions) -> Floats:
    """Return (picked, partner): the probability that a step swaps these two states."""
    swaps, rows = np.zeros((table.states,) * 2), table.is_swap & (table.before[:, 0] != table.before[:, 1])
    np.add.at(swaps, tuple(table.before[rows].T), table.rate[0, rows])
    return swaps


def _as_pairs(table: Transitions) -> Transitions:
    """Return the table with constant rates alone.

    A site that changes at a rate linear in ``near`` might as well look at its partner alone.
    """
    if not table.formulas:
        return table
    rate, states = table.rate.copy(), np.eye(table.states)
    mixtures = np.random.default_rng(0).dirichlet(np.ones(table.states), 8).T
    for place in np.unique(table.formula[table.formula != CONSTANT]):
        local, rows = LocalRate(table, place), table.formula == place
        if local.fields:
            raise ValueError(
                f"a rate depends on the field {local.fields[0]!r} ({local.line}), and the PDE's rates are "
                "the same everywhere: make it a parameter, or use the runs"
            )
        alone = local(states[local.near])
        is_linear = local.is_polynomial and np.allclose(
            local(mixtures[local.near]), alone @ mixtures, 1e-10, 0
        )
        if not (is_linear and table.one_site[rows].all()):
            raise InputError(
                f"the PDE is for reactions of pairs, and through near this one involves three sites or more "
                f"({local.line}). It takes near only in a reaction of one site, with a rate that is linear "
                "in it. Try ",
                Argument("engine", "ode", in_python="mean_field"),
                " or ",
                Argument("engine", "pair", in_python="pair_approximation"),
            )
        rate[0, rows] = alone[table.before[rows, 1]]
    return dataclasses.replace(table, rate=rate, formula=np.full_like(table.formula, CONSTANT))


def _reactions(table: Transitions) -> tuple[Floats, Floats, NDArray[np.intp], Floats]:
    """Return the first four of the `Terms`: the mean field, as polynomials in 1 and the densities."""
    gains, count = gains_of(table), table.states
    shares = np.eye(count)  # of each state, in terms of 1 and the densities
    shares[0, 1:] = -1
    r, alpha, sources, yields = np.zeros(count - 1), np.zeros((count - 1, count - 1)), [], []
    for i in range(1, count):
        own, form = gains.state == i, np.zeros((count, count))
        form[gains.first[own], gains.second[own]] = gains.amount[own]
        sizes = _folded(abs(shares).T @ abs(form) @ abs(shares))  # of the parts that may cancel
        form = _folded(shares.T @ form @ shares)
        form[abs(form) <= _ROUNDING * sizes] = 0
        r[i - 1], alpha[i - 1] = form[i, 0], -form[i, 1:]
        form[i], form[:, i] = 0, 0
        for j, k in np.argwhere(np.triu(form)):
            sources.append((i - 1, j - 1 if j else ONE, k - 1 if k else ONE))
            yields.append(form[j, k])
    return r, alpha, np.array(sources, dtype=np.intp).reshape(-1, 3), np.array(yields, dtype=float)


def _folded(form: Floats) -> Floats:
    """Return a quadratic form with the whole coefficient of each product on both sides of the diagonal."""
    return form + form.T - np.diag(form.diagonal())


def _pitch_of(lattice: Lattice) -> Floats:
    """Return the lattice spacings from one index to the next, along each axis."""
    if lattice.neighbourhood == "hexagonal":
        return np.array([HEXAGON_ROW_PITCH, 1])
    return np.ones(len(lattice.shape))


def _spread_of(lattice: Lattice) -> Floats:
    """Return the mean squared move along each axis: the diffusion that a swap in every step would give.

    Lengths are in rows and columns of the state.
    """
    moves = displacements_of(lattice) / _pitch_of(lattice)
    if lattice.boundary == "periodic":
        return np.square(moves[targets_of(lattice, np.zeros(1, dtype=np.int64))[0] != NOWHERE]).mean(axis=0)
    return np.array([_flux(lattice, moves[:, axis], axis) for axis in range(len(lattice.shape))])


def _flux(lattice: Lattice, lengths: Floats, axis: int) -> float:
    """Return what a unit gradient along ``axis`` drives through a closed lattice's middle, per site there.

    A site x picks each of its ``z(x)`` neighbours at the rate ``1 / z(x)`` a generation. So x and y are a
    pair at the rate ``1 / z(x) + 1 / z(y)``, which is higher beside a wall. Sites far from the walls are all
    alike, so a few of them stand for the rest.
    """
    reach = lattice.radius
    sides = [min(side, 2 * reach + 2 + side % 2) for side in lattice.shape]
    sides[axis] = min(lattice.shape[axis], 4 * reach)
    small, middle = Lattice(sides, "closed", lattice.neighbourhood, radius=reach), sides[axis] // 2
    shares = [_shares(side, kept, reach) for side, kept in zip(lattice.shape, sides, strict=True)]
    shares[axis] = np.ones(sides[axis])
    weights = functools.reduce(np.multiply.outer, shares).ravel()
    beyond = (np.indices(sides)[axis].ravel() >= middle).astype(int)
    flux = 0.0
    for sites in np.array_split(np.arange(small.sites), 1 + small.sites * len(lengths) // _MOVES_AT_ONCE):
        targets = targets_of(small, sites)
        exists = targets != NOWHERE
        flux += weights[sites] @ (
            (exists * (beyond[targets] - beyond[sites, None])) @ lengths / exists.sum(axis=1)
        )
    return float(flux)


def _shares(side: int, kept: int, reach: int) -> Floats:
    """Return the share of a line of ``side`` sites that each site of a shorter line stands for."""
    counts = np.ones(kept)
    if side > kept:
        counts[reach:-reach] = (side - 2 * reach) / (kept - 2 * reach)
    return counts / side
