"""The Kaplan–Meier estimator for many samples at once: SciPy's takes one, and a sweep has thousands."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import ROUNDING
from rps_ibm.analysis.ensembles._bundles import Bundles
from rps_ibm.analysis.ensembles.intervals import IntervalEstimate, upper_quantile, wilson

_FEWEST_EVENTS = 5  # from which Greenwood's variance is trusted


class KaplanMeier:
    """A survival curve for each row of ``times``, which are NaN where there is no observation.

    Column 0 of each curve is time 0, and column k is just after the k-th observation. Tied observations
    are taken one by one, events first, which gives the usual estimate and Greenwood's sum exactly.
    The effect of ``bundles`` is judged from the plain times, since the runs of a sweep have one cap.
    """

    def __init__(self, times: Floats, censored: Flags, confidence: float, bundles: Bundles) -> None:
        self._observed, self._censored, self._bundles = times, censored, bundles
        self._confidence, self._quantile = confidence, upper_quantile(confidence)
        order = np.lexsort((censored, times))
        times = np.take_along_axis(times, order, axis=1)
        events = ~np.take_along_axis(censored, order, axis=1) & ~np.isnan(times)
        self.count = (~np.isnan(times)).sum(axis=1)
        at_risk = np.maximum(self.count[:, None] - np.arange(times.shape[1]), 1)
        self.times = np.fmax.accumulate(_with_first_column(0, times), axis=1)
        self.survival = _with_first_column(1, np.cumprod(1 - events / at_risk, axis=1))
        self._events = _with_first_column(0, np.cumsum(events, axis=1))
        self._greenwood_terms = events * (at_risk > 1) / (at_risk * np.maximum(at_risk - 1, 1))

    @property
    def is_open(self) -> Flags:
        """Whether the curve ends above zero, so that the rest of it is unknown."""
        return (self.survival[:, -1] > 0) & (self.count > 0)

    def mean(self) -> IntervalEstimate:
        """Return the area under each curve. Its interval is Student's, on a log scale: times are skewed."""
        areas = self.survival[:, :-1] * np.diff(self.times, axis=1)
        mean = areas.sum(axis=1)
        still_to_come = mean[:, None] - np.cumsum(areas, axis=1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            variance = (still_to_come**2 * self._greenwood_terms).sum(axis=1) * self.count / (self.count - 1)
            variance *= self._bundles.effect(self._observed, self._confidence).interval
            relative_error = np.sqrt(variance) / np.where(mean > 0, mean, 1)
            factor = np.exp(stdtrit(self.count - 1, self._quantile) * relative_error)
            factor[self.count < 2] = np.inf
            low, high = mean / factor, np.where(self.is_open | np.isinf(factor), np.inf, mean * factor)
        # With few events the variance says little, but the mean is at least t S(t) for any t.
        few_events = self.is_open & (self._events[:, -1] < _FEWEST_EVENTS)
        lowest, _ = self._band(self._widening(self.times[:, -1]))
        low = np.where(few_events, np.minimum(low, self.times[:, -1] * lowest[:, -1]), low)
        return self._where_observed(mean, low, high)

    def median(self) -> IntervalEstimate:
        """Return the medians. An interval holds the times at which the curve's own holds one half."""
        reached = self._first_time(self.survival <= 0.5 + ROUNDING, np.nan)
        passed = self._first_time(self.survival < 0.5 - ROUNDING, reached)
        lowest, highest = self._band(self._widening(np.fmin(reached, self.times[:, -1])))
        low, high = (
            self._first_time(lowest <= 0.5, self.times[:, -1]),
            self._first_time(highest < 0.5, np.inf),
        )
        return self._where_observed((reached + passed) / 2, low, high)

    def at(self, times: Floats) -> IntervalEstimate:
        """Return the survival past ``times(curve, time)``. Past an open curve it has only an upper limit."""
        rows = zip(self.times, times, strict=True)
        steps = np.array([np.searchsorted(row, wanted, side="right") - 1 for row, wanted in rows])
        value, trials = (
            np.take_along_axis(a, steps, axis=1) for a in (self.survival, self._effective_trials())
        )
        if self._bundles.are_shared:
            trials = trials / np.hstack([self._widening(time) for time in times.T])
        low, high = wilson(value, trials, self._confidence)
        unknown = self.is_open[:, None] & (times > self.times[:, -1:])
        return self._where_observed(np.where(unknown, np.nan, value), np.where(unknown, 0, low), high)

    def _widening(self, time: float | Floats) -> Floats:
        """Return a column of the bundles' effect on the share of runs that outlast ``time``."""
        outlasts = self._censored | (self._observed > np.reshape(time, (-1, 1)))
        terms = np.where(np.isnan(self._observed), np.nan, outlasts)
        # A share of 0 or 1 has no scatter to judge by, so the times stand in for it.
        is_sure = np.fmin.reduce(terms, axis=1) == np.fmax.reduce(terms, axis=1)
        terms[is_sure] = self._observed[is_sure]
        return self._bundles.effect(terms, self._confidence).interval[:, None]

    def _band(self, widening: Floats) -> tuple[Floats, Floats]:
        """Return the two ends of each curve's interval, at each of its columns."""
        return wilson(self.survival, self._effective_trials() / widening, self._confidence)

    def _effective_trials(self) -> Floats:
        """Return the number of independent, uncensored runs that would give Greenwood's variance."""
        survival, greenwood = self.survival, _with_first_column(0, np.cumsum(self._greenwood_terms, axis=1))
        with np.errstate(divide="ignore", invalid="ignore"):
            trials = np.where(survival > 0, (1 - survival) / (survival * greenwood), self._events)
        return np.where(self._events > 0, trials, self.count[:, None])

    def _first_time(self, holds: Flags, otherwise: float | Floats) -> Floats:
        """Return each curve's first time at which ``holds`` is true, or ``otherwise`` if there is none."""
        return np.where(holds.any(axis=1), self.times[np.arange(len(holds)), holds.argmax(axis=1)], otherwise)

    def _where_observed(self, *estimate: Floats) -> IntervalEstimate:
        """Return the estimate, with NaN for the curves that have no observation."""
        value, low, high = (np.where(self.count > 0, part.T, np.nan).T for part in estimate)
        return IntervalEstimate(value, low, high)


def _with_first_column(first: float, columns: NDArray[np.number]) -> Floats:
    return np.hstack([np.full((len(columns), 1), float(first)), columns])
