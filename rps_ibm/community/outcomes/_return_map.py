"""The limit cycles of three competitors, found on the return map around their interior equilibrium.

Orbits of three competitors fall onto a surface, the carrying simplex (Hirsch 1988), on which every cycle
encloses the equilibrium. A stable cycle therefore lies between a start that drifts outward from turn to
turn and a start, further out, that drifts inward.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.community.dynamics.trajectories import steps
from rps_ibm.community.dynamics.variational import Cycle, close_orbit

_DEPTHS = np.geomspace(0.05, 50, 13)  # of the starts, in log density below the equilibrium
_SHALLOWEST, _DEEPEST = 1e-4, 1e7
_NOISE = 1e-7
_CLEAR = 1e-3  # a smaller drift is measured again a turn later, when the orbit is closer to the surface


@dataclass(frozen=True)
class Survey:
    """The stable cycles, and the drift next to the centre and the boundary: 1 outward, -1 inward, 0 none."""

    cycles: list[Cycle]
    inner: int
    outer: int


@dataclass(frozen=True, eq=False)
class _Turn:
    drift: float  # the relative change of the distance from the centre; ±1 if the orbit stops turning
    log_point: Floats | None = None
    period: float = 0.0


def survey(r: Floats, alpha: Floats, centre: Floats, inner: int, outer: int) -> Survey:
    """``inner`` and ``outer`` are the drifts that theory gives, or 0 where it leaves them open."""

    def drift(depth: float) -> float:
        return _turn(r, alpha, centre, depth).drift

    turns = {float(depth): _turn(r, alpha, centre, depth) for depth in _DEPTHS}
    signs = {depth: int(np.sign(turn.drift)) for depth, turn in turns.items() if abs(turn.drift) > _NOISE}
    turning = [sign for depth, sign in signs.items() if turns[depth].period]
    if not turning and not inner:
        return Survey([], 0, outer)
    inner, outer = inner or turning[0], outer or (turning[-1] if turning else 0)
    # A cycle that theory demands may lie closer to the centre, or to the boundary, than any start so far.
    while inner > 0 and signs and signs[min(signs)] < 0 and min(signs) > _SHALLOWEST:
        signs[min(signs) / 4] = int(np.sign(drift(min(signs) / 4)))
    while outer < 0 and signs and signs[max(signs)] > 0 and max(signs) < _DEEPEST:
        signs[max(signs) * 4] = int(np.sign(drift(max(signs) * 4)))

    cycles: list[Cycle] = []
    for low, high in pairwise(sorted(signs)):
        if signs[low] > 0 > signs[high]:
            turn = _turn(r, alpha, centre, brentq(drift, low, high, rtol=1e-4))
            cycle = None if turn.log_point is None else close_orbit(r, alpha, turn.log_point, turn.period)
            if cycle is None or abs(cycle.multipliers[0]) > 1 + 1e-4:
                continue
            if not any(np.isclose(cycle.period, other.period, rtol=1e-5) for other in cycles):
                cycles.append(cycle)
    return Survey(cycles, inner, outer)


def _turn(r: Floats, alpha: Floats, centre: Floats, depth: float) -> _Turn:
    """Start with one species made rare, and compare the last two times that the first passes its mean."""
    middle = np.log(centre)
    start = middle - [0, 0, depth]
    slowest = np.abs(np.linalg.eigvals(centre[:, None] * alpha)).min()
    passes: list[tuple[float, Floats, float]] = []
    now, below = start, False
    for solver in steps(r, alpha, start, 0, 1e4 * (1 + depth) / slowest, 1e-10):
        now = solver.y
        if np.abs(now - middle).max() < 1e-3 * min(depth, 1):
            return _Turn(-1)
        if below and now[0] >= middle[0]:
            time, point = _crossing(solver, middle[0])
            passes.append((time, point, abs(point[1] - point[2] - middle[1] + middle[2])))
            if len(passes) > 1:
                (earlier, _, before), (_, _, after) = passes[-2:]
                drift = (after - before) / (after + before)
                if abs(drift) > _CLEAR or len(passes) > 2:
                    return _Turn(drift, point, time - earlier)
        below = now[0] < middle[0]
    return _Turn(1)


def _crossing(solver: Any, level: float) -> tuple[float, Floats]:
    """The time and state in the solver's last step at which the first variable rises through ``level``."""
    between = solver.dense_output()
    if between(solver.t_old)[0] >= level:
        return solver.t_old, between(solver.t_old)
    time = brentq(lambda t: between(t)[0] - level, solver.t_old, solver.t)
    return time, between(time)
