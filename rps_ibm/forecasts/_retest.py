"""Which pair it would help most to test again.

One more contest ends in k (a win, a loss or a draw) with the unknown chance x_k, and would move the forecast
of an outcome y by cov(y, x_k) / E x_k. So it is expected to remove the variance sum_k cov(y, x_k)² / E x_k.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.analysis.ensembles.intervals import IntervalEstimate
from rps_ibm.forecasts._outcomes import CONFIDENCE, CrossedOutcomes

_SHUFFLES = 199


def retest_gains(
    outcomes: CrossedOutcomes, chances: Floats, means: Floats, seed: int
) -> tuple[IntervalEstimate, NDArray[np.bool_]]:
    """Return each pair's gain as a share of the variance, and whether it stands clear of the noise.

    ``chances`` is x as (draw, pair, k), and ``means`` (pair, k) is its exact mean.
    """
    # With these, cov(y, score)² is cov(y, x)² / E x. A result that cannot occur scores 0.
    scores = (chances - means) / np.sqrt(np.where(means, means, np.inf))
    variance = outcomes.values.var(axis=(0, 1)).sum()
    if not variance:
        return IntervalEstimate(*np.full((3, len(means)), np.nan)), np.zeros(len(means), dtype=bool)
    outcomes = replace(outcomes, values=outcomes.values[..., np.ptp(outcomes.values, axis=(0, 1)) > 0])

    def gains(part: CrossedOutcomes) -> Floats:
        return _removed_variance(part, scores[part.draws]) / variance

    # Among hundreds of pairs some look good by luck. Runs dealt to the wrong matrices show how good.
    gain, noise = gains(outcomes), np.maximum((scores**2).sum(axis=2).mean(axis=0), 1e-300)
    random = np.random.RandomState(np.random.MT19937([seed, 1]))
    shuffled = (replace(outcomes, draws=random.permutation(outcomes.draws)) for _ in range(_SHUFFLES))
    luckiest = np.sort([(gains(wrong) / noise).max() for wrong in shuffled])
    is_clear = gain / noise > max(luckiest[round(CONFIDENCE * (_SHUFFLES + 1)) - 1], 0)

    # The gain is a square, so its root has the more nearly normal error.
    root, half_width = np.sqrt(gain.clip(0)), outcomes.half_width(gains)
    half_width = half_width / np.maximum(2 * root, np.sqrt(np.minimum(half_width, 1)) + 1e-300)
    return IntervalEstimate(*np.clip([root, root - half_width, root + half_width], 0, 1) ** 2), is_clear


def _removed_variance(outcomes: CrossedOutcomes, scores: Floats) -> Floats:
    """Return each pair's sum of squared covariances between ``scores`` and the outcomes.

    A squared sample covariance is biased by its noise, so this is a mean of products of runs that share
    neither a draw nor random numbers.
    """
    values = outcomes.values - outcomes.values.mean(axis=0)
    draws, replicates, _ = values.shape
    by_pair_and_result = scores.reshape(draws, -1).T

    def between_draws(columns: Floats) -> Floats:
        """Return the sum of the products of any two draws, less those of a draw with itself."""
        of_any_two = ((by_pair_and_result @ columns) ** 2).sum(axis=1)
        return of_any_two - by_pair_and_result**2 @ (columns**2).sum(axis=1)

    products, count = between_draws(values.sum(axis=1)), replicates**2
    if outcomes.shared:  # take out the products of runs of the same replicate
        products, count = products - between_draws(values.reshape(draws, -1)), count - replicates
    return products.reshape(scores.shape[1:]).sum(axis=1) / (count * draws * (draws - 1))
