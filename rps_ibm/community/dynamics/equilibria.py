"""Equilibria and their stability, with zero invasion rates resolved on the centre manifold."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.dynamics.trajectories import integrate_within
from rps_ibm.community.rounding import ROUNDING, combination, largest, shears, snapped, spectrum

Stability = Literal["stable", "unstable", "neutral"]

MAX_ENUMERATED = 20
_MAX_RESOLVED = 12  # invaders at rate zero, whose every subset must be tried
_BATCH = 4096


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A feasible equilibrium.

    - ``species``: those present. ``density`` has an entry for every species of the community.
    - ``eigenvalues``: those of the Jacobian, the largest real part first.
    - ``invasion_rates``: the growth rate when rare of each absent species.
    - ``stability``: ``"stable"``, ``"unstable"`` or ``"neutral"``. An invasion rate of exactly zero is
      resolved by the next order, in which the invader grows or fades algebraically, or drives the residents
      along a continuum of equilibria. ``"neutral"`` is left for a centre, a Hopf point, a continuum that
      no trace upsets, or more than 12 such invaders at once.
    - ``isolated``: False if this is one point of such a continuum, all with the same species.
    """

    species: tuple[str, ...]
    density: Floats
    eigenvalues: NDArray[np.complex128]
    invasion_rates: dict[str, float]
    stability: Stability
    isolated: bool = True

    @property
    def stable(self) -> bool:
        """Whether it attracts every state near it."""
        return self.stability == "stable"


def equilibria(
    r: Floats, alpha: Floats, species: tuple[str, ...], *, uninvadable: bool = False
) -> list[Equilibrium]:
    """Every feasible equilibrium, smallest first; or only those with no positive invasion rate."""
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
        found += [_describe(r, alpha, species, *each) for each in zip(points, isolated.tolist(), strict=True)]
    return found


def equilibrium(r: Floats, alpha: Floats, species: tuple[str, ...], members: list[int]) -> Equilibrium | None:
    points, isolated = _solve(r, alpha, np.array([members], dtype=np.intp))
    return _describe(r, alpha, species, points[0], bool(isolated[0])) if len(points) else None


def equilibrium_of(r: Floats, alpha: Floats, members: list[int]) -> Floats | None:
    """The densities at which exactly ``members`` coexist, if there are any."""
    points, _ = _solve(r, alpha, np.array([members], dtype=np.intp))
    return points[0] if len(points) else None


def uninvadable_members(r: Floats, alpha: Floats) -> list[int]:
    """The species of the one equilibrium that none can invade, if every principal minor is positive.

    By Murty's rule, the first species that is infeasible leaves, or the first that can invade enters.
    """
    present = np.ones(len(r), dtype=bool)
    while True:
        density = np.zeros(len(r))
        density[present] = np.linalg.solve(alpha[present][:, present], r[present])
        density = snapped(density, np.abs(r / np.diag(alpha)))
        wrong = np.where(present, density < 0, growth_rates(r, alpha, density) > 0)
        if not wrong.any():
            return np.flatnonzero(density).tolist()
        present[wrong.argmax()] ^= True


def growth_rates(r: Floats, alpha: Floats, density: Floats) -> Floats:
    """``r - alpha N``, exactly zero where it is zero but for rounding."""
    return snapped(r - density @ alpha.T, np.abs(r) + np.abs(density) @ np.abs(alpha.T))


def feasible_points(r: Floats, alpha: Floats) -> Iterator[tuple[Floats, Flags]]:
    for size in range(len(r) + 1):
        sets = combinations(range(len(r)), size)
        while batch := list(islice(sets, _BATCH)):
            yield _solve(r, alpha, np.array(batch, dtype=np.intp))


def _solve(r: Floats, alpha: Floats, sets: NDArray[np.intp]) -> tuple[Floats, Flags]:
    """The positive solutions of ``alpha N = r`` on each row of ``sets``, and which are isolated."""
    if not sets.size:
        return np.zeros((1, len(r))), np.ones(1, dtype=bool)
    blocks, rates = alpha[sets[:, :, None], sets[:, None, :]], r[sets]
    regular = np.linalg.slogdet(blocks)[0] != 0
    inverse = np.linalg.inv(np.where(regular[:, None, None], blocks, np.eye(sets.shape[1])))
    # The condition number of each diagonal entry of the identity, which no change of units alters.
    regular &= np.abs(inverse * blocks.transpose(0, 2, 1)).sum(axis=2).max(axis=1) < 1 / ROUNDING
    terms = inverse * rates[:, None, :]
    values = terms.sum(axis=2)
    noise = np.abs(inverse) @ (np.abs(rates)[..., None] + np.abs(blocks) @ np.abs(values)[..., None])
    values = snapped(values, noise[..., 0] / 2)
    for index in np.flatnonzero(~regular):
        values[index] = _point_of_continuum(r, alpha, sets[index])
    feasible = (values > 0).all(axis=1)
    points = np.zeros((feasible.sum(), len(r)))
    np.put_along_axis(points, sets[feasible], values[feasible], axis=1)
    return points, regular[feasible]


def _point_of_continuum(r: Floats, alpha: Floats, members: NDArray[np.intp]) -> Floats:
    """A positive solution of a singular system, uninvadable if any is; or zeros if there is none."""
    rows = largest(alpha, axis=1)
    unit, pace = largest(alpha / rows[:, None], axis=0)[members], np.abs(r / rows).max() or 1.0
    effects, rates = alpha[:, members] / rows[:, None] / unit, r / rows / pace
    absent = np.setdiff1d(np.arange(len(r)), members)
    absent = absent[~combination(effects[members].T, effects[absent].T)[1]]  # the rest fare alike all along
    point = np.linalg.lstsq(effects[members], rates[members], rcond=ROUNDING)[0]
    growth = growth_rates(rates, effects, np.abs(point))
    if (point > ROUNDING).all() and not growth[members].any() and (growth[absent] < 0).all():
        return point * pace / unit
    if np.abs(effects[members] @ point - rates[members]).max() > 100 * ROUNDING:
        return np.zeros(len(members))

    from scipy.optimize import linprog

    # Maximise a margin that every density exceeds, and by which every invader fails if that can be.
    size = len(members)
    for invaders in (absent, absent[:0]):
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
            return best.x[:-1] * pace / unit
    return np.zeros(size)


def _describe(
    r: Floats, alpha: Floats, species: tuple[str, ...], density: Floats, isolated: bool
) -> Equilibrium:
    present = density > 0
    growth = growth_rates(r, alpha, density)
    jacobian = -density[present, None] * alpha[present][:, present]
    internal = spectrum(jacobian, isolated)
    eigenvalues = np.sort(np.append(internal, growth[~present])).astype(np.complex128)[::-1]
    stability: Stability = "stable"
    if eigenvalues[0].real > 0 or (not isolated and shears(jacobian)):
        stability = "unstable"
    else:
        if (marginal := ~present & (growth == 0)).any():
            stability = _among_traces(alpha, present, marginal, isolated)
        if stability == "stable" and not (isolated and internal.real.all()):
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


def _among_traces(alpha: Floats, residents: Flags, marginal: Flags, isolated: bool) -> Stability:
    """What traces of the ``marginal`` species, which invade at a rate of zero, do to an equilibrium."""
    if not isolated and _unsettling(alpha, residents, marginal).any():
        return "unstable"
    if marginal.sum() > _MAX_RESOLVED:
        return "neutral"
    coefficients = reduced(alpha, residents, marginal)
    stability = stability_of_origin(coefficients)
    if stability == "neutral" and (coefficients < 0).any() and (trends_of_traces(coefficients) > 0).any():
        return "unstable"
    return stability


def _unsettling(alpha: Floats, residents: Flags, marginal: Flags) -> Flags:
    """Which of the ``marginal`` species move the residents along their continuum, or invade it nearby.

    Where the residents cannot adjust to a trace, nothing holds them, and it drives them to the edge.
    """
    among = alpha[residents][:, residents]
    absorbed = combination(among, alpha[residents][:, marginal])[1]
    same_everywhere = combination(among.T, alpha[marginal][:, residents].T)[1]
    return ~(absorbed & same_everywhere)


def reduced(alpha: Floats, residents: Flags, invaders: Flags) -> Floats:
    """The coefficients among rare invaders once the residents have adjusted to them: a Schur complement."""
    direct, felt = alpha[invaders][:, invaders], alpha[invaders][:, residents]
    response = combination(alpha[residents][:, residents], alpha[residents][:, invaders])[0]
    return snapped(direct - felt @ response, np.abs(direct) + np.abs(felt) @ np.abs(response))


def can_invade(r: Floats, alpha: Floats, rest: Floats) -> Flags:
    """Which absent species, each alone, take the equilibrium ``rest`` away from where it is."""
    residents, rates = rest > 0, growth_rates(r, alpha, rest)
    invades, marginal = ~residents & (rates > 0), ~residents & (rates == 0)
    grows = np.diag(reduced(alpha, residents, marginal)) < 0
    invades[marginal] = grows | _unsettling(alpha, residents, marginal)
    return invades


def stability_of_origin(alpha: Floats) -> Stability:
    """For ``dx_i/dt = -x_i (alpha x)_i``, which decays unless some ray of densities grows or rests."""
    count = len(alpha)
    if (np.diag(alpha) < 0).any() or any(
        points.any() for points, _ in feasible_points(-np.ones(count), alpha)
    ):
        return "unstable"
    return (
        "neutral" if any(points.any() for points, _ in feasible_points(np.zeros(count), alpha)) else "stable"
    )


def trends_of_traces(alpha: Floats) -> Floats:
    """For the same equations, whether the total grows (1), fades (-1) or stays (0) from a few starts.

    This tells what no ray does: one species may rest and feed another, or wear it away.
    """
    scaled = alpha / (np.abs(alpha).max() or 1)

    def slopes(_: float, logs: Floats) -> Floats:  # in a time that runs as fast as the total is small
        shares = np.exp(logs - logs.max())
        return -scaled @ shares / shares.sum()

    trends = []
    for start in np.random.default_rng(0).uniform(-3, 0, (4, len(alpha))):
        path = integrate_within(300, slopes, start, np.append(0, np.geomspace(1, 1e9, 31)), 1e-6)
        totals = path.max(axis=1)
        early, late = np.array_split(totals, [len(totals) // 2 + 1])
        trends.append(int(totals[-1] > early.max() + 3) - int(late.max(initial=totals[-1]) < totals[0] - 8))
    return np.array(trends, dtype=float)
