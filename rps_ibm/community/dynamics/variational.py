"""How small displacements grow along an orbit: Floquet multipliers and Lyapunov exponents."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.community.dynamics.trajectories import integrate, log_trajectory

_NEWTON_STEPS = 12
_REPELLING = 3.0  # a multiplier this large belongs to no attractor
_HEADROOM = 3.0  # in log density, above the highest that the orbit reaches
_BLOCKS = 16  # of time, whose scatter gives an exponent's error


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """A periodic orbit: the log densities at one point of it, its period and its Floquet multipliers."""

    log_point: Floats
    period: float
    multipliers: NDArray[np.complex128]

    @property
    def attracts(self) -> bool:
        """Return whether all multipliers but the trivial one are inside the unit circle, beyond its error."""
        trivial = np.argmin(np.abs(self.multipliers - 1))
        error = max(1e-8, 3 * abs(self.multipliers[trivial] - 1))
        return bool((np.abs(np.delete(self.multipliers, trivial)) < 1 - error).all())


def find_periodic_orbit(r: Floats, alpha: Floats, log_point: Floats, period: float) -> PeriodicOrbit | None:
    """Return the periodic orbit near a guess, or None if none is found or it clearly repels.

    This is the shooting method: Newton's method on the point and the period.
    """
    count, guessed_period = len(r), period
    largest_allowed_gap = np.inf  # between the ends of the orbit; if that grows, Newton's method is diverging
    path = log_trajectory(r, alpha, log_point, np.linspace(0, period, 200), 1e-8)
    amplitude, cap = np.ptp(path, axis=0).max(), path.max() + _HEADROOM

    def variational_equations(_: float, state: Floats) -> Floats:
        pressure = alpha * np.exp(np.minimum(state[:count], cap))
        return np.append(r - pressure.sum(axis=1), -pressure @ state[count:].reshape(count, count))

    for _ in range(_NEWTON_STEPS):
        solved = integrate(
            variational_equations, np.append(log_point, np.eye(count)), np.array([0, period]), 1e-12
        )
        if solved is None:
            break
        gap, monodromy = solved[1, :count] - log_point, solved[1, count:].reshape(count, count)
        velocity = variational_equations(0, solved[1])[:count]
        if np.abs(gap).max() > largest_allowed_gap or np.abs(np.linalg.eigvals(monodromy)).max() > _REPELLING:
            break
        largest_allowed_gap = 3 * np.abs(gap).max()
        if np.abs(gap).max() < 1e-9 * max(amplitude, 1):
            if np.abs(velocity).max() * period < 1e-3 * amplitude:
                break  # the guess has shrunk onto an equilibrium
            return PeriodicOrbit(log_point, period, _floquet_multipliers(r, alpha, monodromy, period))
        system = np.block([[monodromy - np.eye(count), velocity[:, None]], [velocity, 0]])
        step = np.linalg.lstsq(system, np.append(-gap, 0), rcond=None)[0]
        log_point, period = log_point + step[:count], float(period + step[count])
        if np.abs(step[:count]).max() > amplitude or not guessed_period / 2 < period < 2 * guessed_period:
            break
    return None


def _floquet_multipliers(
    r: Floats, alpha: Floats, monodromy: Floats, period: float
) -> NDArray[np.complex128]:
    """Return the eigenvalues of the monodromy matrix, largest in modulus first."""
    multipliers = np.linalg.eigvals(monodromy).astype(complex)
    multipliers = multipliers[np.argsort(-np.abs(multipliers))]
    if abs(multipliers[-1]) < 1e-6 < abs(multipliers[-2]):
        # The smallest is lost in rounding, but Liouville's formula gives the product of them all exactly,
        # because the mean densities on a cycle are those of the equilibrium.
        mean = np.linalg.lstsq(alpha, r, rcond=None)[0]
        multipliers[-1] = np.exp(-period * np.diag(alpha) @ mean) / multipliers[:-1].prod().real
    return multipliers


def lyapunov_exponent(r: Floats, alpha: Floats, log_start: Floats, begin: float, end: float) -> float:
    """Return the largest Lyapunov exponent between the times ``begin`` and ``end``, from a start at 0."""
    times = np.linspace(begin, end, 2001)
    path = log_trajectory(r, alpha, log_start, np.append(0, times), 1e-9)[1:]
    if len(path) < len(times):
        raise ValueError("growth is unbounded from these densities, so there is no Lyapunov exponent")
    # In log densities a displacement of a dying species never shrinks. Its exponent is its rate of decline.
    half = len(path) // 2
    dying = path[half:].max(axis=0) < path[:half].max(axis=0) - 1
    exponents = list(((path[-1] - path[0]) / (end - begin))[dying])
    if not dying.all():
        exponents.append(divergence_rates(r, alpha, log_start, begin, end, ~dying, path.max()).mean())
    return float(max(exponents))


def divergence_rates(
    r: Floats, alpha: Floats, log_start: Floats, begin: float, end: float, among: Flags, peak: float
) -> Floats:
    """Return the growth rate of a displacement, in equal blocks of time from ``begin`` to ``end``.

    Only the species ``among`` are displaced. The displacement keeps unit length throughout, and what is taken
    off it is summed. ``peak`` is about the highest log density on the way.
    """
    count, coupling = len(r), -alpha * among[:, None]
    cap = max(peak, log_start.max()) + _HEADROOM

    def variational_equations(_: float, state: Floats) -> Floats:
        density, direction = np.exp(np.minimum(state[:count], cap)), state[count:-1]
        change = coupling.dot(density * direction)
        rate = direction.dot(change) / direction.dot(direction)
        return np.concatenate([r - alpha.dot(density), change - rate * direction, [rate]])

    direction = np.random.default_rng(0).normal(size=count) * among
    start = np.concatenate([log_start, direction / np.linalg.norm(direction), [0]])
    solved = integrate(variational_equations, start, np.append(0, np.linspace(begin, end, _BLOCKS + 1)), 1e-9)
    if solved is None:
        raise InputError(
            f"displacements could not be followed up to time {end:g}: try a shorter ", Argument("duration")
        )
    return np.diff(solved[1:, -1]) * _BLOCKS / (end - begin)
