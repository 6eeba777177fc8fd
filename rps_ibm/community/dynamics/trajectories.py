"""Solutions of the Lotka–Volterra equations, in log densities so that rare species never underflow."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rps_ibm._plumbing.arrays import Floats

Field = Callable[[float, Floats], Floats]

_RUNAWAY = np.log(1e6)  # this far above every scale of the problem, growth counts as unbounded
_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Densities through time, with a row for each time and a column for each species.

    ``log_density`` stays finite where ``density`` underflows to 0, and is ``-inf`` only for a species
    that was never there. If a density passes a million times the largest of the initial densities and the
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


def log_trajectory(
    r: Floats, alpha: Floats, log_start: Floats, times: Floats, tolerance: float = _TOLERANCE
) -> Floats:
    """Log densities at the rising ``times``, from ``log_start`` at the first of them.

    Absent species (``-inf``) stay absent. The rows stop short if growth is unbounded.
    """
    present = log_start > -np.inf
    path = np.tile(log_start, (len(times), 1))
    if not present.any() or len(times) == 1:
        return path
    r, alpha, start = r[present], alpha[np.ix_(present, present)], log_start[present]
    solved = None
    if cannot_run_away(r, alpha):  # then nothing need be watched, and the loop can stay in compiled code
        field, jacobian = _equations(r, alpha, _log_ceiling(r, alpha, start))
        solved = integrate(field, start, times, tolerance, jacobian)
    if solved is None:
        solved = _record(steps(r, alpha, start, times[0], times[-1], tolerance), start, times)
    path = path[: len(solved)]
    path[:, present] = solved
    return path


def integrate(
    field: Field, start: Floats, times: Floats, tolerance: float, jacobian: Field | None = None
) -> Floats | None:
    """By LSODA, whose implicit steps stride over the pauses of a heteroclinic orbit; None if it fails."""
    path = integrate_within(10**9, field, start, times, tolerance, jacobian, relative=tolerance)
    return path if len(path) == len(times) else None


def integrate_within(
    most_steps: int,
    field: Field,
    start: Floats,
    times: Floats,
    tolerance: float,
    jacobian: Field | None = None,
    relative: float = 1e-13,
) -> Floats:
    """The rows of `integrate` up to a failure, or to the first interval that takes over ``most_steps``."""
    from scipy.integrate import ODEintWarning, odeint

    # An absolute error in a logarithm is a relative error in the density.
    options = {"tfirst": True, "atol": tolerance, "rtol": relative, "mxstep": most_steps, "full_output": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ODEintWarning)
        path, report = odeint(field, start, times, Dfun=jacobian, **options)
    if report["message"] == "Integration successful.":
        return path
    reached = np.append(np.abs(report["tcur"] - times[0]) >= np.abs(times[1:] - times[0]), False)
    return path[: 1 + min(int(reached.argmin()), len(times) - 2)]


def steps(
    r: Floats, alpha: Floats, start: Floats, begin: float, end: float, tolerance: float
) -> Iterator[Any]:
    """The solver after each of its steps, up to time ``end`` or until growth is unbounded."""
    from scipy.integrate import LSODA

    ceiling = _log_ceiling(r, alpha, start)
    field, jacobian = _equations(r, alpha, ceiling + 1)
    while begin < end:
        solver = LSODA(field, begin, start, end, jac=jacobian, atol=tolerance, rtol=tolerance)
        while solver.status == "running":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if solver.step():
                    break  # a long stride ran into a sudden turn: start afresh from the last good point
            if solver.y.max() > ceiling:
                return
            yield solver
        if solver.t == begin:
            raise ValueError(f"the equations could not be solved beyond time {begin:g}")
        begin, start = solver.t, solver.y


def cannot_run_away(r: Floats, alpha: Floats) -> bool:
    """No encounter adds to the total density, and whatever grows alone limits itself."""
    return bool((alpha + alpha.T >= 0).all() and ((r <= 0) | (np.diag(alpha) > 0)).all())


def _equations(r: Floats, alpha: Floats, cap: float) -> tuple[Field, Field]:
    """The field and its Jacobian. ``cap`` keeps a trial step that overshoots from overflowing."""
    return (
        lambda _, y: r - alpha.dot(np.exp(np.minimum(y, cap))),
        lambda _, y: -alpha * np.exp(np.minimum(y, cap)),
    )


def _log_ceiling(r: Floats, alpha: Floats, log_start: Floats) -> float:
    ratios = np.abs(r[:, None] / np.where(alpha == 0, np.inf, alpha))
    return _RUNAWAY + max(np.log(ratios.max()) if ratios.any() else 0, log_start.max())


def _record(solvers: Iterator[Any], start: Floats, times: Floats) -> Floats:
    rows, done = [start[None]], 1
    for solver in solvers:
        if solver.t >= times[done]:
            reached = int(np.searchsorted(times, solver.t, side="right"))
            rows.append(solver.dense_output()(times[done:reached]).T)
            done = reached
    return np.concatenate(rows)
