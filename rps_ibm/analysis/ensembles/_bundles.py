"""How much an interval must widen because the runs of a bundle are correlated.

To first order, any statistic's error is a mean of one term for each run. The scatter of those terms' sums
between bundles, over that which independent runs would have, is the statistic's *design effect* (Kish 1965).
It is estimated with the correction and the degrees of freedom of Bell and McCaffrey (2002). An interval for
independent runs then only needs fewer runs (Korn and Graubard 1998).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.special import chdtrc, stdtrit

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import ROUNDING
from rps_ibm.analysis.ensembles.doubts import FewBundlesWarning, warn
from rps_ibm.analysis.ensembles.intervals import upper_quantile
from rps_ibm.model import MatrixRules
from rps_ibm.results import provenance
from rps_ibm.running.grid import Grid
from rps_ibm.running.seeds import BUNDLE
from rps_ibm.space import Lattice, Space, WellMixed

ENOUGH = 8  # bundles

_USUAL_EFFECT = 1.5  # with fewer, a full bundle is taken to have at least this design effect
_SURPRISING = 1e-3  # a probability below which the bundles differ by more than that explains

# Where that is known to be enough. Widen these only together with tests/analysis/few_bundles_study.py.
_STUDIED_SITES = (60, 1024)
_STUDIED_RATES = (0.02, 1 / 3)


class DesignEffect(NamedTuple):
    """Factors, of at least 1, on the variance that independent runs would give."""

    variance: Floats  # for a standard error
    interval: Floats  # for an interval, which must also allow for the error in the estimate of `variance`


class Bundles:
    """The bundles of some replicates. With no ``replicates``, runs are independent and every factor is 1.

    ``is_studied`` says whether few bundles are known to give sound intervals, and is asked only if needed.
    """

    def __init__(self, replicates: ArrayLike = (), is_studied: Callable[[], bool] = lambda: False) -> None:
        numbers, bundle_of = np.unique(np.ravel(replicates) // BUNDLE, return_inverse=True)
        self.count, runs = len(numbers), len(bundle_of)
        self._is_studied = functools.cache(is_studied)
        self._members = None  # (bundle, run), unless no two runs share a bundle
        if self.count < runs:
            self._members = sparse.csr_array((np.ones(runs), (bundle_of, np.arange(runs))))

    @property
    def are_shared(self) -> bool:
        """Whether any two runs lie in the same bundle."""
        return self._members is not None

    @classmethod
    def of(cls, runs: xr.Dataset, replicates: ArrayLike | None = None, for_outcomes: bool = True) -> Bundles:
        """Return the bundles of a sweep, or of some of its ``replicates``.

        ``for_outcomes`` says that the statistic is of one point's coexistence times, or of who won or died
        first there. Nothing else has been studied with few bundles.
        """
        if "provenance" not in runs.attrs or not provenance.read(runs).get("bundled"):
            return cls()
        numbers = runs["replicate"].values if replicates is None else replicates
        return cls(numbers, lambda: for_outcomes and _is_studied(runs))

    def effect(self, terms: ArrayLike, confidence: float) -> DesignEffect:
        """Return the effect on the mean of ``terms(…, replicate)``, which are NaN for runs left out."""
        shape, quantile = np.shape(terms)[:-1], upper_quantile(confidence)
        if self._members is None:
            return DesignEffect(np.ones(shape), np.ones(shape))
        rows = np.asarray(terms, dtype=float).reshape(-1, self._members.shape[1])
        sizes = self._members @ np.isfinite(rows).T.astype(float)  # (bundle, row)
        runs = sizes.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = sizes / runs
            is_one_bundle = (sizes > 0).sum(axis=0) < 2
            varies = _varies(rows)
            measured = np.where(varies & ~is_one_bundle, _scatter_ratio(self._members, rows, shares), np.nan)
            freedom = _degrees_of_freedom(shares)
            companions = (sizes * shares).sum(axis=0) - 1  # the other runs in a run's bundle, on average
            # Kish's effect grows in proportion to the companions, up to that of a full bundle.
            usual = np.fmax(1, 1 + (_USUAL_EFFECT - 1) * companions / (BUNDLE - 1))
            # ENOUGH equal bundles have ENOUGH - 1 degrees of freedom, and nearly equal ones a little less.
            is_few = (is_one_bundle | ~(freedom > ENOUGH - 1.5)) & (companions > 0)
            is_known = ~is_few & (companions > 0) & varies
            # Student's quantile is that of the bundles, and not that of the runs.
            small_sample = (stdtrit(freedom, quantile) / stdtrit(runs - 1, quantile)) ** 2
        if is_few.any():
            self._warn_unless_studied(p_values=chdtrc(freedom, freedom * measured / usual)[is_few])
        # Enough bundles measure their own effect. Few are given the usual one, unless they show a larger.
        guess = np.where(companions > 0, np.fmax(measured, usual), 1)
        variance = np.where(is_known, measured, guess).clip(min=1)
        interval = np.where(is_known, measured * small_sample, guess).clip(min=1)
        return DesignEffect(variance.reshape(shape), interval.reshape(shape))

    def _warn_unless_studied(self, p_values: Floats) -> None:
        """Warn of few bundles. ``p_values`` are those of their scatter, if they had the usual effect."""
        bundles_differ = (p_values < _SURPRISING / len(p_values)).any()
        if bundles_differ or not self._is_studied():
            warn(
                FewBundlesWarning,
                "the intervals may be too narrow, since the runs of a bundle are correlated and it takes "
                f"{ENOUGH} bundles to measure by how much. Use {ENOUGH * BUNDLE:,} replicates or more, "
                "or no bundles",
            )


def _varies(rows: Floats) -> NDArray[np.bool_]:
    """Return whether each row has two different finite values."""
    is_counted = np.isfinite(rows)
    return np.where(is_counted, rows, -np.inf).max(axis=1) > np.where(is_counted, rows, np.inf).min(axis=1)


def _scatter_ratio(members: sparse.csr_array, rows: Floats, shares: Floats) -> Floats:
    """Return each row's variance between bundles, over that which independent runs would give."""
    is_counted = np.isfinite(rows)
    runs = is_counted.sum(axis=1)
    errors = np.where(is_counted, rows - (rows.sum(axis=1, where=is_counted) / runs)[:, None], 0)
    between = ((members @ errors.T) ** 2 / (1 - shares)).sum(axis=0)
    return between / ((errors**2).sum(axis=1) * runs / (runs - 1))


def _degrees_of_freedom(shares: Floats) -> Floats:
    """Return the degrees of freedom of `_scatter_ratio`, from each bundle's ``shares(bundle, row)``."""
    weights = shares**2 / (1 - shares)
    return 1 / ((shares**2 - weights**2).sum(axis=0) + weights.sum(axis=0) ** 2)


def _is_studied(runs: xr.Dataset) -> bool:
    """Return whether one bundle is known to give sound intervals at every point of this sweep."""
    arguments = provenance.arguments(runs)
    model = arguments["model"]
    if model._is_from_reactions or len(model.species) != 3:
        return False
    grid = Grid(model, arguments["space"], arguments.get("over"))
    if not all(_is_studied_space(space, arguments["initial"].kind) for space in grid.spaces):
        return False
    points = grid.points(np.arange(grid.count)).rules
    assert isinstance(points, MatrixRules)
    rates = np.append(points.mu, points.sigma)
    has_one_mu = not np.ptp(points.mu, axis=1).any()
    has_no_draws = np.allclose(points.win + points.win.transpose(0, 2, 1), 1 - np.eye(3))
    return bool(
        _STUDIED_RATES[0] - ROUNDING <= rates.min()
        and rates.max() <= _STUDIED_RATES[1] + ROUNDING
        and not points.zeta.any()
        and has_one_mu
        and has_no_draws
    )


def _is_studied_space(space: Space, start: str) -> bool:
    if not _STUDIED_SITES[0] <= space.sites <= _STUDIED_SITES[1]:
        return False
    side = math.isqrt(space.sites)
    if space == Lattice(space.sites):
        return start in ("random", "domains")
    return start == "random" and space in (Lattice((side, side)), WellMixed(space.sites))
