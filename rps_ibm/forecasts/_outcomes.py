"""Means and variances of outcomes that depend on a drawn matrix and on the chance in a run.

Where the draws share each replicate's random numbers, a lucky replicate is lucky for them all. Draws and
replicates are then two crossed random factors, and every error here has a part for each.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.analysis.ensembles.intervals import IntervalEstimate

CONFIDENCE = 0.95
_QUANTILE = (1 + CONFIDENCE) / 2
_GROUPS = 16  # that the jackknife leaves out in turn


@dataclass(frozen=True)
class CrossedOutcomes:
    """Some numerical outcomes of a forecast's runs.

    Attributes:
        values: (draw, replicate, outcome).
        shared: Whether the draws share each replicate's random numbers.
        draws: The number of each row's matrix in the whole forecast.
    """

    values: Floats
    shared: bool
    draws: NDArray[np.intp]

    @classmethod
    def of(cls, values: NDArray[np.number] | Flags, shared: bool) -> CrossedOutcomes:
        """Return the outcomes ``values(draw, replicate, …)`` of a whole forecast."""
        return cls(np.asarray(values, float).reshape(*values.shape[:2], -1), shared, np.arange(len(values)))

    def mean_squares(self) -> tuple[Floats, Floats, Floats]:
        """Return the analysis of variance: between draws, between replicates, and what is left."""
        draws, replicates, _ = self.values.shape
        by_draw, by_replicate = self.values.mean(axis=1), self.values.mean(axis=0)
        within = self.values.var(axis=1, ddof=1).mean(axis=0)
        between = replicates * by_draw.var(axis=0, ddof=1)
        if not self.shared:
            return between, np.zeros_like(within), within
        between_replicates = draws * by_replicate.var(axis=0, ddof=1)
        return between, between_replicates, np.maximum(draws * within - between_replicates, 0) / (draws - 1)

    def variances(self) -> tuple[float, float]:
        """Return the variances that are due to the matrix and to the run, each summed over outcomes."""
        between, _, rest = self.mean_squares()
        within = self.values.var(axis=1, ddof=1).mean(axis=0)
        return float((between - rest).sum() / self.values.shape[1]), float(within.sum())

    def effective_runs(self) -> Floats:
        """Return how many independent runs would give each mean as narrow an interval: NaN for a constant.

        Each mean square gets its own Student quantile, since there may be few replicates.
        """
        draws, replicates, _ = self.values.shape
        between, between_replicates, rest = self.mean_squares()
        squared = _student(draws - 1) ** 2 * between
        if self.shared:
            excess = _student(replicates - 1) ** 2 * between_replicates - ndtri(_QUANTILE) ** 2 * rest
            squared += np.maximum(excess, 0)
        spread = ndtri(_QUANTILE) ** 2 * self.values.var(axis=(0, 1))
        is_constant = np.ptp(self.values, axis=(0, 1)) == 0
        return np.where(
            is_constant, np.nan, draws * replicates * spread / np.maximum(squared, spread + 1e-300)
        )

    def half_width(self, statistic: Callable[[CrossedOutcomes], Floats]) -> Floats:
        """Return half an interval of ``statistic``, by the jackknife over draws and shared replicates."""
        squared = np.zeros(())
        for axis in (0, 1) if self.shared else (0,):
            count = self.values.shape[axis]
            if count < 3:
                return squared + np.inf
            groups = np.array_split(np.arange(count), min(count, _GROUPS))
            estimates = np.array([statistic(self._without(group, axis)) for group in groups])
            squared = squared + _student(len(groups) - 1) ** 2 * (len(groups) - 1) * estimates.var(axis=0)
        return np.sqrt(squared)

    def data_share(self) -> IntervalEstimate:
        """Return the share of the variance that knowing the matrix would remove: NaN if nothing varies."""

        def share(outcomes: CrossedOutcomes) -> Floats:
            data, chance = outcomes.variances()
            return np.array(data / (data + chance) if data + chance > 1e-12 else np.nan)

        # An outcome that one group of runs alone shows leaves the share open.
        value, half_width = share(self), np.nan_to_num(self.half_width(share), nan=np.inf)
        return IntervalEstimate(*np.clip([value, value - half_width, value + half_width], 0, 1))

    def _without(self, group: NDArray[np.intp], axis: int) -> CrossedOutcomes:
        """Return the outcomes without a group of draws (axis 0) or of replicates (axis 1)."""
        draws = self.draws if axis else np.delete(self.draws, group)
        return replace(self, values=np.delete(self.values, group, axis), draws=draws)


def _student(freedom: int) -> float:
    return float(stdtrit(freedom, _QUANTILE))
