"""The limit cycles of three competitors, found on the return map around their interior equilibrium.

Orbits of three competitors fall onto a surface, the carrying simplex (Hirsch 1988), on which every cycle
encloses the equilibrium. A stable cycle therefore lies between a start that drifts outward from turn to
turn and a start, further out, that drifts inward.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import brentq

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.community.dynamics.trajectories import solver_steps
from rps_ibm.community.dynamics.variational import PeriodicOrbit, find_periodic_orbit

_DEPTHS = np.geomspace(0.05, 50, 13)  # of the starts, in log density below the equilibrium
_SHALLOWEST, _DEEPEST = 1e-4, 1e7
_DRIFT_NOISE = 1e-7
_CLEAR_DRIFT = 1e-3  # a smaller drift is measured again a turn later, when the orbit is closer to the surface


@dataclass(frozen=True)
class ReturnMapSurvey:
    """The stable ``cycles``, and the drift of orbits next to the centre (``inner``) and the boundary.

    A drift is 1 outward, -1 inward, or 0 if there is none.
    """

    cycles: list[PeriodicOrbit]
    inner: int
    outer: int


@dataclass(frozen=True, eq=False)
class _Turn:
    """One turn of an orbit round the centre, with the point at which it ends and the time that it takes."""

    drift: float  # the relative change of the distance from the centre; ±1 if the orbit stops turning
    log_point: Floats | None = None
    period: float = 0.0


def survey_return_map(r: Floats, alpha: Floats, centre: Floats, inner: int, outer: int) -> ReturnMapSurvey:
    """Return the stable limit cycles round the equilibrium ``centre``, and the drift inside and outside.

    ``inner`` and ``outer`` are the drifts that theory gives, or 0 where it leaves them open.
    """

    def drift(depth: float) -> float:
        return _follow_turn(r, alpha, centre, depth).drift

    turns = {float(depth): _follow_turn(r, alpha, centre, depth) for depth in _DEPTHS}
    signs = {
        depth: int(np.sign(turn.drift)) for depth, turn in turns.items() if abs(turn.drift) > _DRIFT_NOISE
    }
    turning_signs = [sign for depth, sign in signs.items() if turns[depth].period]
    if not turning_signs and inner == 0:
        return ReturnMapSurvey([], 0, outer)
    if inner == 0:
        inner = turning_signs[0]
    if outer == 0 and turning_signs:
        outer = turning_signs[-1]
    # A cycle that theory demands may lie closer to the centre, or to the boundary, than any start so far.
    while inner > 0 and signs and signs[min(signs)] < 0 and min(signs) > _SHALLOWEST:
        signs[min(signs) / 4] = int(np.sign(drift(min(signs) / 4)))
    while outer < 0 and signs and signs[max(signs)] > 0 and max(signs) < _DEEPEST:
        signs[max(signs) * 4] = int(np.sign(drift(max(signs) * 4)))

    cycles: list[PeriodicOrbit] = []
    for low, high in pairwise(sorted(signs)):
        if signs[low] > 0 > signs[high]:
            turn = _follow_turn(r, alpha, centre, brentq(drift, low, high, rtol=1e-4))
            if turn.log_point is None:
                continue
            cycle = find_periodic_orbit(r, alpha, turn.log_point, turn.period)
            if cycle is None or abs(cycle.multipliers[0]) > 1 + 1e-4:
                continue
            if not any(np.isclose(cycle.period, other.period, rtol=1e-5) for other in cycles):
                cycles.append(cycle)
    return ReturnMapSurvey(cycles, inner, outer)


def _follow_turn(r: Floats, alpha: Floats, centre: Floats, depth: float) -> _Turn:
    """Return a turn of the orbit that starts with the third species ``depth`` below its log equilibrium.

    A turn runs between two times at which the first species rises through its equilibrium density.
    """
    log_centre = np.log(centre)
    start = log_centre - [0, 0, depth]
    slowest = np.abs(np.linalg.eigvals(centre[:, None] * alpha)).min()
    passes: list[tuple[float, float]] = []  # the time of each, and its distance from the centre
    was_below = False
    for solver in solver_steps(r, alpha, start, 0, 1e4 * (1 + depth) / slowest, 1e-10):
        now = solver.y
        if np.abs(now - log_centre).max() < 1e-3 * min(depth, 1):
            return _Turn(-1)
        if was_below and now[0] >= log_centre[0]:
            time, point = _crossing(solver, log_centre[0])
            passes.append((time, abs(point[1] - point[2] - log_centre[1] + log_centre[2])))
            if len(passes) > 1:
                (earlier, before), (_, after) = passes[-2:]
                drift = (after - before) / (after + before)
                if abs(drift) > _CLEAR_DRIFT or len(passes) > 2:
                    return _Turn(drift, point, time - earlier)
        was_below = now[0] < log_centre[0]
    return _Turn(1)


def _crossing(solver: LSODA, level: float) -> tuple[float, Floats]:
    """Return the time and state in the solver's last step at which the first variable rises to ``level``."""
    interpolant = solver.dense_output()
    if interpolant(solver.t_old)[0] >= level:
        return solver.t_old, interpolant(solver.t_old)
    time = brentq(lambda t: interpolant(t)[0] - level, solver.t_old, solver.t)
    return time, interpolant(time)
