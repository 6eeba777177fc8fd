"""The states at which the mean field rests, and their stability."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.dynamics.equilibria import Equilibrium, Stability, equilibria
from rps_ibm.community.rounding import snapped
from rps_ibm.continuum.ode.kinetics import ABSENT, Solver
from rps_ibm.continuum.ode.well_mixed import LotkaVolterra, MassAction, well_mixed
from rps_ibm.model import Model, check_model, mixed_transitions
from rps_ibm.model.mass_action import gains_of

_MOST_FACES = 512
_STARTS = 24
_SAME = 1e-6  # roots whose shares differ by less are one
_NUDGE, _GONE = 1e-4, 1e-2  # distances from a fixed point: where an orbit starts, and where it has left
_ONE_SIDED = 500  # an imbalance so large is that of a state that only gains, or only loses
_ZOOMS = 12  # how often a leaving orbit is taken up again


def fixed_points(model: Model) -> list[Equilibrium]:
    """Return the fixed points of any model's `mean_field`, with their stability, from the emptiest up.

    If ``model.community()`` exists these are its equilibria, and none is missed. Otherwise they are searched
    for from 24 starts for each set of species that can be alone, so one among many might be. If no reaction
    fills or empties a site, all sites are taken to be full. Where a rate jumps at a fixed point, an
    eigenvalue is infinite: it comes out very large, and only its sign holds.

    Args:
        model: The rules and their rates, none of which may depend on a field.

    Returns:
        Each with its ``species``, ``density``, ``eigenvalues``, ``invasion_rates`` and ``stability``.
    """
    check_model(model)
    table = mixed_transitions(model)
    kinetics = well_mixed(table, model.species)
    is_full = (gains_of(table).state != 0).all()  # no reaction changes the number of empty sites
    if isinstance(kinetics, LotkaVolterra) and not is_full:
        points = equilibria(kinetics.r, kinetics.alpha, model.species)
        if not kinetics.r.any():  # every multiple of a fixed point is one
            points = [_within_room(each) for each in points]
        return [each for each in points if each.density.sum() < 1 + 1e-9]
    return _FixedPointSearch(MassAction(table), model.species, bool(is_full)).points()


def _within_room(point: Equilibrium) -> Equilibrium:
    """Return ``point``, scaled down if its densities sum to more than 1."""
    scale = 1 / max(1, point.density.sum())
    rates = {name: rate * scale for name, rate in point.invasion_rates.items()}
    return replace(
        point, density=point.density * scale, eigenvalues=point.eigenvalues * scale, invasion_rates=rates
    )


class _FixedPointSearch:
    """Finds roots face by face.

    Shares are of all states, the empty one first. A *face* is a set of states that makes no other.
    """

    def __init__(self, equations: MassAction, species: tuple[str, ...], is_full: bool) -> None:
        self._equations, self._species, self._count = equations, species, len(species) + 1
        self._states = np.arange(self._count) >= (1 if is_full else 0)  # those that can occur

    def points(self) -> list[Equilibrium]:
        """Return the fixed points. The most stable member of a continuous family stands for it."""
        found: list[Floats] = []
        points = []
        for face in self._faces():
            new: list[Floats] = []
            for shares in self._roots(face):
                if all(np.abs(shares - other).max() > _SAME for other in found + new):
                    new.append(shares)
            found += new
            # Several roots that each have a zero eigenvalue are taken for samples of one continuous family.
            flat = [each for each in new if not self._eigenvalues(each, face).all()]
            family = flat if len(flat) > 2 else []
            points += [self._described(each, True) for each in new if not any(each is one for one in family)]
            if family:
                calmest = min(family, key=lambda each: self._eigenvalues(each, self._states).real.max())
                points.append(self._described(calmest, False))
        return sorted(points, key=lambda each: (len(each.species), tuple(-each.density.round(6))))

    def _faces(self) -> list[Flags]:
        """Return the faces, from the smallest up."""
        singles = np.eye(self._count, dtype=bool)[self._states]
        faces: dict[bytes, Flags] = {}
        pending = list(singles)
        while pending:
            if (face := self._equations.possible(pending.pop())).tobytes() not in faces:
                faces[face.tobytes()] = face
                pending += list(face | singles[~face[self._states]])
            if len(faces) > _MOST_FACES:
                raise ValueError(
                    f"more than {_MOST_FACES} sets of species can each be alone, which is too many to search "
                    "for fixed points: follow mean_field to where it rests"
                )
        return sorted(faces.values(), key=np.sum)

    def _roots(self, face: Flags) -> Iterator[Floats]:
        """Yield the fixed points that the starts lead to, in which just the states of ``face`` occur."""
        from scipy.optimize import leastsq

        def misses(logs: Floats) -> Floats:
            state = np.full(self._count, ABSENT)
            state[face] = logs
            return np.append(self._equations.imbalance(state)[face], np.logaddexp.reduce(logs))

        size = int(face.sum())
        starts = (
            np.random.default_rng(0).standard_normal((_STARTS, size)) * np.linspace(0, 4, _STARTS)[:, None]
        )
        starts -= np.logaddexp.reduce(starts, axis=1, keepdims=True)
        if size == 1:
            starts = starts[:1]
        if (np.abs([misses(start) for start in starts]) > _ONE_SIDED).all(axis=0).any():
            return
        limits = {"xtol": 1e-15, "ftol": 1e-12, "gtol": 1e-8, "maxfev": 60 * size * (size + 1)}
        for start in starts:
            # MINPACK's differences are in proportion to each variable, so none may be near 0.
            shifted, _, report, *_ = leastsq(lambda x: misses(x + 1), start - 1, full_output=True, **limits)
            if np.abs(report["fvec"]).max() < 1e-9:
                shares = np.zeros(self._count)
                shares[face] = np.exp(shifted + 1)
                yield shares / shares.sum()

    def _eigenvalues(self, shares: Floats, states: Flags) -> NDArray[np.complex128]:
        """Return the eigenvalues of the flow among these states, whose shares sum to 1."""
        jacobian = self._equations.share_jacobian(shares)[states][:, states]
        return self._rounded(np.linalg.eigvals(jacobian[1:, 1:] - jacobian[1:, :1]).astype(complex))

    def _rounded(self, values: NDArray[np.inexact]) -> NDArray[np.complex128]:
        scale = self._equations.largest_rate * (1e4 if self._equations.is_local else 10)
        return snapped(values.real, scale) + 1j * snapped(values.imag, scale)

    def _described(self, shares: Floats, isolated: bool) -> Equilibrium:
        """Return the fixed point at ``shares``, with its stability and invasion rates."""
        values = np.sort(self._eigenvalues(shares, self._states))[::-1]
        leading, present = values.real.max(initial=-np.inf), shares > 0
        stability = self._when_nudged(shares) if leading == 0 else "unstable" if leading > 0 else "stable"
        jacobian, rates = self._equations.share_jacobian(shares), {}
        jacobian = jacobian - jacobian[:, [shares.argmax()]]
        for state in np.flatnonzero(~present[1:]) + 1:
            # An invader grows together with whatever it makes.
            block = self._equations.possible(present | (np.arange(self._count) == state)) & ~present
            growth = self._rounded(np.linalg.eigvals(jacobian[block][:, block]))
            rates[self._species[state - 1]] = float(growth.real.max())
        names = tuple(name for name, here in zip(self._species, present[1:], strict=True) if here)
        shares.setflags(write=False)
        return Equilibrium(names, shares[1:], values, rates, stability, isolated)

    def _when_nudged(self, shares: Floats) -> Stability:
        """Return the stability where the eigenvalues leave it open, by whether nearby orbits leave."""
        towards, last = np.eye(self._count)[self._states & (shares < 1)], 0.0
        if len(towards):
            towards = np.vstack([towards, towards.mean(axis=0)])
        for target in towards:
            distance = self._distances(shares, shares + _NUDGE * (target - shares))
            if distance.max() > _GONE:
                return "unstable"
            last = max(last, distance[-1] / (distance[0] or 1))
        return "stable" if last < 0.1 else "neutral"

    def _distances(self, shares: Floats, nudged: Floats) -> Floats:
        """Return the distances from ``shares`` of the orbit from ``nudged``, at ever longer intervals."""

        def distances(states: Floats) -> Floats:
            path = np.exp(states)
            return np.abs(path / path.sum(axis=1, keepdims=True) - shares).max(axis=1)

        with np.errstate(divide="ignore"):
            start = np.log(nudged)
        solver = Solver(self._equations, start)
        times = np.geomspace(1, 1e9, 28) / (self._equations.largest_rate or 1)
        begun = solver.attempt(start, np.array([0, times[0]]), 10**4, 1e-8)
        part = solver.attempt(begun[-1], times, 200, 1e-10)
        found = distances(np.vstack([start, part]))
        # An orbit that has long crept away leaves all at once, and that needs shorter intervals.
        for _ in range(_ZOOMS):
            is_leaving = found[-1] > 1.01 * found[0] and (np.diff(found) > -1e-6 * found[0]).all()
            if not is_leaving or found[-1] > _GONE:
                break
            if len(part) < len(times):
                times = np.linspace(0, times[len(part)] - times[len(part) - 1], 9)
            part = solver.attempt(part[-1], times, 200, 1e-10)
            found = np.append(found, distances(part))
        return found
