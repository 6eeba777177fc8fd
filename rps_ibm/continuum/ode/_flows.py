"""Equations that are sums of flows from one frequency to another."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.continuum.ode.kinetics import ABSENT, Kinetics

# What others make from nothing grows infinitely fast per head. At this limit it lags by 1e-9 generations.
_FASTEST = math.log(1e12)
_FULL = 1e-14  # densities that leave less room than this leave none


class FlowTerms(NamedTuple):
    """``dx[target]/dt = amount x[source] factor[first] factor[second]``, summed over the terms."""

    target: NDArray[np.int64]
    source: NDArray[np.int64]
    first: NDArray[np.int64]
    second: NDArray[np.int64]
    amount: Floats


class Flows(Kinetics):
    """Equations made of `FlowTerms`.

    Empty sites count as a state of their own, so that no frequency is a difference of others.
    """

    def __init__(self, terms: FlowTerms, members: Flags) -> None:
        self.members, self._terms, sizes = members, terms, np.abs(terms.amount)
        self._signs, self._log_sizes = np.sign(terms.amount), np.log(sizes)
        self.largest_rate, self.smallest_rate = (
            (float(sizes.max()), float(sizes.min())) if len(sizes) else (0.0, 0.0)
        )

    @abstractmethod
    def _log_factors(self, state: Floats) -> Floats:
        """Return the logarithms of the terms' factors. The last is 0, for a term with one factor alone."""

    def slopes(self, state: Floats) -> Floats:
        per_head = self._signs * np.exp(np.minimum(self._log_terms(state), _FASTEST))
        return np.bincount(self._terms.target, per_head, len(state)).astype(float, copy=False)

    def imbalance(self, state: Floats) -> Floats:
        """Return the logarithm of each variable's gains over its losses: closer to linear than its slope."""
        sizes, gains = np.exp(np.minimum(self._log_terms(state), 600)), self._signs > 0
        totals = (np.bincount(self._terms.target, sizes * side, len(state)) for side in (gains, ~gains))
        return np.subtract(*(np.log(total + 1e-300) for total in totals))

    def _log_terms(self, state: Floats) -> Floats:
        """Return the logarithm of each term's size, per head of its target."""
        terms, factors = self._terms, self._log_factors(state)
        ratios = state[terms.source] - state[terms.target]
        return (
            self._limit_onset(ratios + factors[terms.first], factors)
            + factors[terms.second]
            + self._log_sizes
        )

    def _limit_onset(self, logs: Floats, factors: Floats) -> Floats:
        """Return the terms without their second factor, limited where that may set in all at once."""
        return logs

    def fed(self, state: Floats) -> Flags:
        terms, factors = self._terms, self._log_factors(state)
        flows = state[terms.source] + factors[terms.first] + factors[terms.second] > ABSENT / 2
        return np.bincount(terms.target[flows & (terms.amount > 0)], minlength=len(state)) > 0


def with_empty(log_densities: Floats) -> Floats:
    """Return the log shares of all states, the empty one first."""
    total = np.logaddexp.reduce(log_densities)
    room = -np.expm1(total)
    return np.append(math.log(room) if room > _FULL else -np.inf, log_densities)


def log_or_absent(values: Floats) -> Floats:
    """Return the logarithms, with ABSENT where a value is not positive."""
    return np.log(values, out=np.full(np.shape(values), ABSENT), where=values > 0)


def log_sum(logs: Floats) -> Floats:
    """Return the logarithm of a sum along the last axis, from the finite logarithms of its terms."""
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
