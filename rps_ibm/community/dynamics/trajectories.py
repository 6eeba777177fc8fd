"""Solutions of the Lotka–Volterra equations, in log densities so that rare species never underflow."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rps_ibm._plumbing.arrays import Floats

if TYPE_CHECKING:
    from scipy.integrate import LSODA

RightHandSide = Callable[[float, Floats], Floats]  # of the time and the state

_LOG_UNBOUNDED = np.log(1e6)  # this far above every scale of the problem, growth counts as unbounded
_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Densities through time, as `Community.trajectory` returns them.

    Attributes:
        time: The times recorded.
        log_density: A row for each time and a column for each species. It stays finite where ``density``
            underflows to 0, and is ``-inf`` only for a species that was never there.
        species: The names of the columns.
        unbounded: Whether a density passed a million times the largest of the initial densities and the
            ratios ``|r_i / alpha_ij|``. The record then stops before that time.
    """

    time: Floats
    log_density: Floats
    species: tuple[str, ...]
    unbounded: bool

    @property
    def density(self) -> Floats:
        """Return the densities, with a row for each time and a column for each species."""
        return np.exp(self.log_density)


def log_trajectory(
    r: Floats, alpha: Floats, log_start: Floats, times: Floats, tolerance: float = _TOLERANCE
) -> Floats:
    """Return the log densities at the rising ``times``, from ``log_start`` at the first of them.

    Absent species (``-inf``) stay absent. The rows stop short if growth is unbounded.
    """
    present = log_start > -np.inf
    path = np.tile(log_start, (len(times), 1))
    if not present.any() or len(times) == 1:
        return path
    r, alpha, start = r[present], alpha[np.ix_(present, present)], log_start[present]
    solved = None
    if is_surely_bounded(r, alpha):  # then nothing need be watched, and the loop can stay in compiled code
        equations, jacobian = _log_equations(r, alpha, _log_ceiling(r, alpha, start))
        solved = integrate(equations, start, times, tolerance, jacobian)
    if solved is None:
        solved = _interpolated_steps(
            solver_steps(r, alpha, start, times[0], times[-1], tolerance), start, times
        )
    path = path[: len(solved)]
    path[:, present] = solved
    return path


def integrate(
    equations: RightHandSide,
    start: Floats,
    times: Floats,
    tolerance: float,
    jacobian: RightHandSide | None = None,
) -> Floats | None:
    """Return the state at each of the ``times``, or None if the solver fails.

    The solver is LSODA, whose implicit steps stride over the pauses of a heteroclinic orbit.
    """
    path = integrate_within(10**9, equations, start, times, tolerance, jacobian, relative=tolerance)
    return path if len(path) == len(times) else None


def integrate_within(
    most_steps: int,
    equations: RightHandSide,
    start: Floats,
    times: Floats,
    tolerance: float,
    jacobian: RightHandSide | None = None,
    relative: float = 1e-13,
) -> Floats:
    """Return the state at the ``times``, up to a failure or the first interval of over ``most_steps``.

    ``tolerance`` is LSODA's absolute tolerance, and ``relative`` its relative one.
    """
    from scipy.integrate import ODEintWarning, odeint

    # An absolute error in a logarithm is a relative error in the density.
    options = {"tfirst": True, "atol": tolerance, "rtol": relative, "mxstep": most_steps, "full_output": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ODEintWarning)
        path, report = odeint(equations, start, times, Dfun=jacobian, **options)
    if report["message"] == "Integration successful.":
        return path
    reached = np.append(np.abs(report["tcur"] - times[0]) >= np.abs(times[1:] - times[0]), False)
    return path[: 1 + min(int(reached.argmin()), len(times) - 2)]


def solver_steps(
    r: Floats, alpha: Floats, start: Floats, begin: float, end: float, tolerance: float
) -> Iterator[LSODA]:
    """Yield the solver of the log densities after each step, up to time ``end`` or unbounded growth."""
    from scipy.integrate import LSODA

    ceiling = _log_ceiling(r, alpha, start)
    equations, jacobian = _log_equations(r, alpha, ceiling + 1)
    while begin < end:
        solver = LSODA(equations, begin, start, end, jac=jacobian, atol=tolerance, rtol=tolerance)
        while solver.status == "running":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                failure = solver.step()
            if failure:
                break  # a long stride ran into a sudden turn: start afresh from the last good point
            if solver.y.max() > ceiling:
                return
            yield solver
        if solver.t == begin:
            raise ValueError(f"the equations could not be solved beyond time {begin:g}")
        begin, start = solver.t, solver.y


def is_surely_bounded(r: Floats, alpha: Floats) -> bool:
    """Return whether no encounter adds to the total density, and whatever grows alone limits itself."""
    return bool((alpha + alpha.T >= 0).all() and ((r <= 0) | (np.diag(alpha) > 0)).all())


def _log_equations(r: Floats, alpha: Floats, cap: float) -> tuple[RightHandSide, RightHandSide]:
    """Return the equations in log densities, and their Jacobian.

    Log densities are cut off at ``cap``, which keeps a trial step that overshoots from overflowing.
    """

    def equations(_time: float, log_density: Floats) -> Floats:
        return r - alpha.dot(np.exp(np.minimum(log_density, cap)))

    def jacobian(_time: float, log_density: Floats) -> Floats:
        return -alpha * np.exp(np.minimum(log_density, cap))

    return equations, jacobian


def _log_ceiling(r: Floats, alpha: Floats, log_start: Floats) -> float:
    """Return the log density above which growth counts as unbounded."""
    ratios = np.abs(r[:, None] / np.where(alpha == 0, np.inf, alpha))
    return _LOG_UNBOUNDED + max(np.log(ratios.max()) if ratios.any() else 0, log_start.max())


def _interpolated_steps(solvers: Iterator[LSODA], start: Floats, times: Floats) -> Floats:
    """Return the state at each of the ``times`` that the solver's steps reach."""
    rows, done = [start[None]], 1
    for solver in solvers:
        if solver.t >= times[done]:
            reached = int(np.searchsorted(times, solver.t, side="right"))
            rows.append(solver.dense_output()(times[done:reached]).T)
            done = reached
    return np.concatenate(rows)
