"""Solutions of the Lotka–Volterra equations, in log densities so that rare species never underflow."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rps_ibm.community._labels import Floats

Field = Callable[[float, Floats], Floats]

_RUNAWAY = np.log(1e9)  # this far above every scale of the problem, growth counts as unbounded
_LOG_CAP = 200.0  # a trial step may overshoot by more than exp can hold


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Densities through time, with a row for each time and a column for each species.

    ``log_density`` stays finite where ``density`` underflows to 0, and is ``-inf`` only for a species
    that was never there. If a density passes 10⁹ times the largest of the initial densities and the
    ratios ``|r_i / alpha_ij|``, growth counts as ``unbounded`` and the record stops before that time.
    """

    time: Floats
    log_density: Floats
    species: tuple[str, ...]
    unbounded: bool

    @property
    def density(self) -> Floats:
        """The densities themselves."""
        return np.exp(self.log_density)


def log_trajectory(r: Floats, alpha: Floats, log_start: Floats, times: Floats) -> Floats:
    """Log densities at the rising ``times``, from ``log_start`` at the first of them.

    Absent species (``-inf``) stay absent. The rows stop short if growth is unbounded.
    """
    present = log_start > -np.inf
    path = np.tile(log_start, (len(times), 1))
    if not present.any() or len(times) == 1:
        return path
    r, alpha, start = r[present], alpha[np.ix_(present, present)], log_start[present]
    field = log_field(r, alpha)
    if _cannot_run_away(r, alpha):
        solved = integrate(field, start, times)
    else:
        solved = _integrate_below(log_ceiling(r, alpha, start), field, start, times)
    path = path[: len(solved)]
    path[:, present] = solved
    return path


def densities(log_density: Floats) -> Floats:
    return np.exp(np.minimum(log_density, _LOG_CAP))


def log_field(r: Floats, alpha: Floats) -> Field:
    return lambda _, y: r - alpha.dot(densities(y))


def log_ceiling(r: Floats, alpha: Floats, log_start: Floats) -> float:
    ratios = np.abs(r[:, None] / np.where(alpha == 0, np.inf, alpha))
    return _RUNAWAY + max(np.log(ratios.max()) if ratios.any() else -np.inf, log_start.max())


def integrate(field: Field, start: Floats, times: Floats, tolerance: float = 1e-12) -> Floats:
    """LSODA, whose implicit steps cross the long pauses of a heteroclinic orbit in a few strides."""
    from scipy.integrate import ODEintWarning, odeint

    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            # An absolute error in a logarithm is a relative error in the density.
            return odeint(field, start, times, tfirst=True, atol=tolerance, rtol=tolerance, mxstep=10**9)
        except ODEintWarning as failure:
            raise ValueError(f"the equations could not be solved up to time {times[-1]:g}") from failure


def _cannot_run_away(r: Floats, alpha: Floats) -> bool:
    """No encounter adds to the total density, and whatever grows alone limits itself."""
    return bool((alpha + alpha.T >= 0).all() and ((r <= 0) | (np.diag(alpha) > 0)).all())


def _integrate_below(ceiling: float, field: Field, start: Floats, times: Floats) -> Floats:
    from scipy.integrate import LSODA

    solver = LSODA(field, times[0], start, times[-1], atol=1e-12, rtol=1e-12)
    rows, done = [start[None]], 1
    while done < len(times) and solver.y.max() < ceiling:
        if failure := solver.step():
            raise ValueError(f"the equations could not be solved beyond time {solver.t:g}: {failure}")
        if solver.t >= times[done]:
            reached = int(np.searchsorted(times, solver.t, side="right"))
            rows.append(solver.dense_output()(times[done:reached]).T)
            done = reached
    path = np.concatenate(rows)
    return path[np.logical_and.accumulate(path.max(axis=1) < ceiling)]
