"""The equations of a large well-mixed system, from a table of transitions."""

from __future__ import annotations

import math

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.continuum.ode._flows import Flows, FlowTerms, log_or_absent, with_empty
from rps_ibm.continuum.ode.kinetics import ABSENT, Kinetics
from rps_ibm.model import CONSTANT, Transitions
from rps_ibm.model.mass_action import LocalRate, NotLotkaVolterra, gains_of, lotka_volterra

_FINE, _COARSE = 2**26, 2**20  # steps between shares of 0 and 1
_MOST_NEAR = 12  # the interpolation has a corner for each subset of them
_LARGEST_LOG = 14  # the solver's trial steps may overshoot, and must not overflow
# When a rate switches on, what it makes grows per head at no more than this many times that rate.
_ONSET = math.log(1e7)


def well_mixed(table: Transitions, species: tuple[str, ...]) -> Kinetics:
    """Return the mean-field equations of ``table``, in which ``near(X)`` is the density of X."""
    try:
        return LotkaVolterra(*lotka_volterra(table, species))
    except NotLotkaVolterra:
        return MassAction(table)


class LotkaVolterra(Kinetics):
    """The common case in which nothing is made from others, so that all terms fold into one matrix."""

    tolerances = (1e-12, 1e-12)

    def __init__(self, r: Floats, alpha: Floats) -> None:
        self.r, self.alpha, self.members = r, alpha, np.eye(len(r), dtype=bool)
        rates = np.abs(np.column_stack([r, r[:, None] - alpha]))  # among one state alone
        self.largest_rate = float(rates.max())
        self.smallest_rate = float(rates[rates > 1e-13 * self.largest_rate].min(initial=self.largest_rate))

    def slopes(self, state: Floats) -> Floats:
        return self.r - self.alpha.dot(np.exp(np.minimum(state, _LARGEST_LOG)))

    def jacobian(self, state: Floats) -> Floats:
        return -self.alpha * np.exp(np.minimum(state, _LARGEST_LOG))

    def state_of(self, log_densities: Floats) -> Floats:
        return log_densities

    def log_densities(self, states: Floats) -> Floats:
        return states


class MassAction(Flows):
    """The mean field of any reactions. Its variables are the shares of all states, the empty one first."""

    def __init__(self, table: Transitions) -> None:
        gains = gains_of(table)
        places, which = np.unique(np.append(CONSTANT, gains.formula), return_inverse=True)
        self._rates = [_InterpolatedRate(LocalRate(table, place), table.states) for place in places[1:]]
        # Each term's place in `_log_factors`: the shares, then the rates with near, and last the factor 1.
        rate = np.where(gains.formula == CONSTANT, -1, table.states + which[1:] - 1)
        terms = FlowTerms(gains.state, gains.first, gains.second, rate, gains.amount)
        super().__init__(terms, np.eye(table.states, dtype=bool)[:, 1:])
        switching = [(at, each.rate.near) for at, each in enumerate(self._rates) if each.rate.switches]
        # For each rate that can switch on: which terms have it, and the states that it counts.
        self._switching = [(rate == table.states + at, near) for at, near in switching]
        self.is_local = bool(self._rates)  # whether any rate depends on near
        if self.is_local:
            self.tolerances = (1e-10, 1e-13)
        if switching:
            self.tolerances, self.nudge = (1e-9, 1e-13), 1e-8

    def share_jacobian(self, shares: Floats) -> Floats:
        """Return, in column k, how the shares' derivatives change from ``shares`` towards state k alone."""
        terms, step = self._terms, 1e-5 if self.is_local else 0.5  # exact for a quadratic

        def change(towards: Floats, length: float) -> Floats:
            at = shares + length * (towards - shares)
            factors = np.concatenate([at, [each.rate(at[each.rate.near]) for each in self._rates], [1]])
            flows = terms.amount * at[terms.source] * factors[terms.first] * factors[terms.second]
            return np.bincount(terms.target, flows, len(at)).astype(float)

        # One-sided differences of second order, since a share cannot go below 0.
        columns = [4 * change(k, step) - change(k, 2 * step) - 3 * change(k, 0) for k in np.eye(len(shares))]
        return np.transpose(columns) / (2 * step)

    def _log_factors(self, state: Floats) -> Floats:
        shares = state - np.logaddexp.reduce(state)
        return np.concatenate([shares, [rate(shares) for rate in self._rates], [0]])

    def _limit_onset(self, logs: Floats, factors: Floats) -> Floats:
        for terms, near in self._switching:
            shares = factors[near]  # a rate may also be small because one of these is
            logs[terms] = np.minimum(logs[terms], _ONSET - shares[shares > ABSENT / 2].min(initial=0))
        return logs

    def state_of(self, log_densities: Floats) -> Floats:
        return with_empty(log_densities)

    def log_densities(self, states: Floats) -> Floats:
        return states[..., 1:] - np.logaddexp.reduce(states, axis=-1, keepdims=True)


class _InterpolatedRate:
    """The logarithm of a rate, which is taken as linear in each share over the first step of 1.5e-8.

    It then stays in proportion to a share that is too small for its formula to see. A rate that jumps is
    linear over every step of 1e-6, so that it has a slope on which an orbit can rest.
    """

    def __init__(self, rate: LocalRate, states: int) -> None:
        if rate.fields:
            raise ValueError(
                f"a rate depends on the field {rate.fields[0]!r} ({rate.line}), and the mean field has no "
                "places: make it a parameter"
            )
        if len(rate.near) > _MOST_NEAR:
            raise ValueError(
                f"in the mean field, a rate can count at most {_MOST_NEAR} states with near ({rate.line})"
            )
        self.rate, self._near, self._jumps = rate, np.array(rate.near), rate.jumps
        self._uncounted = np.setdiff1d(np.arange(states), rate.near)
        self._steps = _COARSE if rate.jumps else _FINE
        self._corners = np.indices((2,) * len(rate.near)).reshape(len(rate.near), -1).astype(float)
        self._near_zero = log_or_absent(rate(self._corners / self._steps))

    def __call__(self, log_shares: Floats) -> float:
        """Return the log rate, or ABSENT, at these log shares of all states."""
        log_scale = math.log(self._steps)
        logs = log_shares[self._near] + log_scale
        steps, common = np.exp(logs), None  # the counted shares, in steps of the interpolation
        if steps.sum() > self._steps - len(steps) - 1:
            # The uncounted states are rare. They take the place of a common one, which makes up the sum.
            common = int(np.argmax(steps > 0.9 * steps.mean()))
            logs[common] = np.logaddexp.reduce(log_shares[self._uncounted], initial=ABSENT) + log_scale
            steps = np.exp(logs)
        # ``up`` and ``down`` are the log weights of the upper and the lower corner, along each share.
        if steps.max() < 1 and common is None:
            up, down, rates = logs, np.log1p(-steps), self._near_zero
        elif self._jumps or (steps.min() < 1 and (logs[steps < 1] > ABSENT / 2).any()):
            if self._jumps:
                below = np.minimum(np.floor(steps), self._steps - 1)
            else:
                below = np.where(steps < 1, 0, steps)
            up = np.where(below > 0, log_or_absent(steps - below), logs)
            down = log_or_absent(below + 1 - steps)
            rates = log_or_absent(self._rate_at(below[:, None] + self._corners, common))
        else:
            return math.log(rate) if (rate := self._rate_at(steps, common)) else ABSENT
        return max(np.logaddexp.reduce(up @ self._corners + down @ (1 - self._corners) + rates), ABSENT)

    def _rate_at(self, steps: Floats, common: int | None) -> Floats:
        """Return the rate at shares of so many steps. The row ``common`` holds the uncounted states'."""
        shares = steps / self._steps
        if common is not None:
            shares[common] = 1 - shares.sum(axis=0)
        return self.rate(shares)
