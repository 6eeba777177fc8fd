"""Intervals and the split of the variance, where draws share random numbers, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from rps_ibm.analysis.ensembles.intervals import wilson
from rps_ibm.forecasts._outcomes import CrossedOutcomes
from rps_ibm.forecasts._retest import retest_gains

TRIALS = 200
LOWEST_COVERAGE = 0.95 - 3 * np.sqrt(0.95 * 0.05 / TRIALS)


def events(rng, matrix, stream, draws=64, replicates=8):
    """A normal variable above 0, with these shares of its variance from the draw and from the replicate."""
    parts = zip(
        (matrix, stream, 1 - matrix - stream), ((draws, 1), (1, replicates), (draws, replicates)), strict=True
    )
    return sum(np.sqrt(share) * rng.normal(size=shape) for share, shape in parts) > 0


def coverage(stream, shared):
    """Of the chance of 1/2, and of the data's share, which is Sheppard's 2 asin(correlation) / pi."""
    rng, covered = np.random.default_rng(1), []
    for _ in range(TRIALS):
        outcomes = CrossedOutcomes.of(events(rng, 0.4, stream), shared)
        low, high = wilson(outcomes.values.mean(), outcomes.effective_runs()[0], 0.95)
        share = outcomes.data_share()
        covered.append([low <= 0.5 <= high, share.low <= 2 * np.arcsin(0.4) / np.pi <= share.high])
    return np.mean(covered, axis=0)


@pytest.mark.parametrize(("stream", "shared"), [(0, False), (0.05, True), (0.5, True)])
def test_intervals_cover(stream, shared):
    assert (coverage(stream, shared) > LOWEST_COVERAGE).all()


def test_they_would_not_if_shared_runs_were_taken_as_independent():
    assert (coverage(0.5, False) < LOWEST_COVERAGE).all()


@pytest.mark.parametrize("shared", [False, True])
def test_the_variance_due_to_the_matrix_is_unbiased(shared):
    rng = np.random.default_rng(2)
    found = [
        CrossedOutcomes.of(events(rng, 0.4, 0.5 * shared, 16, 3), shared).variances() for _ in range(2000)
    ]
    data = np.arcsin(0.4) / (2 * np.pi)
    assert (np.abs(np.mean(found, axis=0) - [data, 0.25 - data]) < 3.5 * stats.sem(found)).all()


def test_pairs_that_do_not_matter_are_seldom_named():
    rng, named = np.random.default_rng(3), 0
    for seed in range(40):
        chances = rng.dirichlet([2, 1, 1], size=(32, 30))
        outcomes = CrossedOutcomes.of(events(rng, 0.4, 0, 32, 2), shared=False)
        named += retest_gains(outcomes, chances, np.tile([0.5, 0.25, 0.25], (30, 1)), seed)[1].any()
    assert named <= stats.binom.ppf(0.995, 40, 0.05)
