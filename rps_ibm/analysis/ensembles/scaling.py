"""How the coexistence time grows with the number of sites: as a logarithm, a power or an exponential."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import chdtrc, ndtri

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.ensembles.clock import Clock
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.intervals import upper_quantile
from rps_ibm.analysis.ensembles.runs import parameters_of
from rps_ibm.analysis.ensembles.settings import sites_of_sizes
from rps_ibm.analysis.ensembles.statistics import typical_times

# Each law's formula, and what it says of coexistence.
LAWS = {
    "logarithmic": ("a + b ln N", "unstable"),
    "power": ("a N^b", "neutral"),
    "exponential": ("a N^c exp(b N)", "stable"),
}

_FEWEST_SIZES = 4
_SURPRISING = 0.01  # a probability below which a law's misfit is no sampling error
_CLOSE_ENOUGH = 0.05  # a law for large N may miss the times by this share, as a root mean square
_LEAST_ERROR = 1e-3  # of a time's logarithm, for runs that all agree
# Over the sizes, an exponential must raise the slope of ln T against ln N by this much. A power law with
# corrections for small sizes, such as T = N + 100, raises it by less.
_LEAST_STEEPENING = 1.0


@dataclass(frozen=True, eq=False)
class Scaling:
    """The result of `fit_scaling`. ``str(scaling)`` is the verdict in a line.

    Attributes:
        law: ``"logarithmic"`` (unstable coexistence), ``"power"`` (neutral), ``"exponential"`` (stable), or
            None if the data cannot tell.
        reason: Why they cannot, and what would help. It is empty if there is a law.
        fits: A row for each of the three laws, by name: its ``formula``, the coefficients ``a``, ``b`` and
            ``c``, the interval ``b_low`` to ``b_high``, and ``chi_squared`` with its ``p_value``.
        points: A row for each ``size``: its ``sites`` N, the ``time`` with its interval ``low`` to ``high``,
            whether that ``is_lower_bound``, the time by each law, and the unit as in `sweep_table`.
        statistic: ``"mean"`` or ``"median"``.
        confidence: The level of the intervals and of the verdict.
        unit: That of the times, in words.
    """

    law: str | None
    reason: str
    fits: pd.DataFrame = field(repr=False)
    points: pd.DataFrame = field(repr=False)
    statistic: str
    confidence: float
    unit: str

    def __str__(self) -> str:
        if self.law is None:
            return f"the data cannot tell: {self.reason}"
        formula, meaning = LAWS[self.law]
        return f"{self.law}, T = {formula}, as for {meaning} coexistence"


def fitted_times(fits: pd.DataFrame, law: str, sites: ArrayLike) -> Floats:
    """Return the times that a row of `Scaling.fits` gives for these numbers of sites."""
    (a, b, c), sites = (fits[name][law] for name in "abc"), np.asarray(sites, dtype=float)
    if law == "logarithmic":
        return a + b * np.log(sites)
    with np.errstate(over="ignore", invalid="ignore"):
        return a * (sites**b if law == "power" else np.exp(c * np.log(sites) + b * sites))


@each_warning_once()
def fit_scaling(
    runs: xr.Dataset, *, statistic: str = "mean", confidence: float = 0.95, time_in: str = "generations"
) -> Scaling:
    """Return whether the coexistence time T grows as a logarithm, a power or an exponential of the sites N.

    Each law is fitted to the logarithms of `coexistence_statistics`, weighted by their intervals. A time
    that is only a lower bound counts against a law that falls short of it. A law is named only if it fits
    and the others are ruled out. That verdict is of the sizes given: larger ones may follow another law.

    Args:
        runs: A sweep in which ``size`` alone varies. It takes four sizes or more, best over a wide range.
        statistic: ``"mean"``, or ``"median"``, which is known as long as fewer than half the runs are
            censored.
        confidence: The level of the intervals, and of the tests that rule laws out.
        time_in: ``"generations"``, or ``"rates"`` for the time of a normalised model's rates as written.

    Returns:
        The verdict, with the fits and their points.

    Raises:
        ValueError: If anything but the size varies, or there is only one replicate.
    """
    reach = float(ndtri(upper_quantile(confidence)))
    points = _table_of_sizes(runs, statistic, confidence, time_in)
    clock = Clock.of(runs, time_in)
    usable = points[(points["low"] > 0) & (points["time"] > 0)]
    error = np.log(usable["time"] / usable["low"]) / reach
    if statistic == "median":  # its interval is lopsided, and its ends are whole generations
        above = np.log(usable["high"] / usable["time"]) / reach
        error = np.hypot(((error + above) / 2).where(np.isfinite(above), error), 0.5 / usable["generations"])
    times = _LogTimes(
        usable["sites"].to_numpy(float),
        np.log(usable["time"].to_numpy()),
        np.fmax(error.to_numpy(), _LEAST_ERROR),
        usable["is_lower_bound"].to_numpy(),
    )

    fits = {law: times.fit(law) for law in LAWS}
    table = pd.DataFrame([fit.row(law, reach) for law, fit in fits.items()], pd.Index(LAWS, name="law"))
    law, reason = _verdict(times, fits, reach)
    if law is None and times.is_bound.any():
        reason += ". Some times are only lower bounds: raise the cap"
        if statistic == "mean":
            reason += ", or fit the median"
    points = points.drop(columns="generations")
    for name in LAWS:
        points[name] = fitted_times(table, name, points["sites"])
    for name, column in clock.columns():
        points[name] = column.broadcast_like(runs["size"]).values.ravel()[points.index]
    return Scaling(
        law, reason, table, points.reset_index(drop=True), statistic, float(confidence), clock.unit
    )


def _table_of_sizes(runs: xr.Dataset, statistic: str, confidence: float, time_in: str) -> pd.DataFrame:
    """Return each size's time, smallest size first. The index is its position in the sweep."""
    names = parameters_of(runs)
    if "size" not in names:
        raise InputError("a scaling law needs a sweep with several values in ", Argument("over", key="size"))
    if (others := [name for name in names if name != "size"]) and "point" not in runs.dims:
        raise ValueError(f"a scaling law is fitted along size: select one value of {' and '.join(others)}")
    if len(np.unique(runs["size"])) < runs["size"].size:
        raise ValueError("a scaling law needs one point for each size, and this list repeats a size")
    if runs["replicate"].size < 2:
        raise ValueError("a fit needs at least 2 replicates to judge its error, and this sweep has 1")
    times = typical_times(runs, statistic, confidence, time_in)
    times["generations"] = times["value"] / Clock.of(runs, time_in).generation.variable
    headings = {"value": "time", "is_bound": "is_lower_bound"}
    columns = {headings.get(str(name), name): values.values.ravel() for name, values in times.items()}
    return pd.DataFrame({"size": runs["size"].values, "sites": sites_of_sizes(runs), **columns}).sort_values(
        "size"
    )


class _LawFit(NamedTuple):
    """One law's best fit. Everything is NaN if too few times are known."""

    a: float = math.nan
    b: float = math.nan
    c: float = math.nan
    b_error: float = math.nan  # widened by any misfit
    chi_squared: float = math.nan
    freedom: int = 0
    relative_misfit: float = math.nan

    @property
    def p_value(self) -> float:
        """The probability that sampling error alone gives such a misfit."""
        return float(chdtrc(self.freedom, self.chi_squared)) if self.freedom > 0 else math.nan

    @property
    def dispersion(self) -> float:
        """The factor, of at least 1, by which the misfit exceeds the sampling variance."""
        return max(1, self.chi_squared / max(1, self.freedom))

    @property
    def holds(self) -> bool:
        """Whether the law is within sampling error of the times, or close to them anyway."""
        return self.p_value >= _SURPRISING or self.relative_misfit <= _CLOSE_ENOUGH

    def row(self, law: str, reach: float) -> dict[str, object]:
        """Return its row of `Scaling.fits`, with an interval of ``reach`` standard errors."""
        interval = {"b_low": self.b - reach * self.b_error, "b_high": self.b + reach * self.b_error}
        tests = {"chi_squared": self.chi_squared, "p_value": self.p_value}
        return {"formula": LAWS[law][0], "a": self.a, "b": self.b, "c": self.c, **interval, **tests}


class _LogTimes(NamedTuple):
    """The logarithms of the times, with their standard errors, in rising order of the sites."""

    sites: Floats
    value: Floats
    error: Floats
    is_bound: Flags

    @property
    def known_sites(self) -> Floats:
        """The sites of the points whose time is more than a bound."""
        return self.sites[~self.is_bound]

    def fit(self, law: str) -> _LawFit:
        """Return the least-squares fit of one of `LAWS`."""
        if len(self.known_sites) < 3:
            return _LawFit()
        logs, largest = np.log(self.sites), self.sites[-1]
        if law == "logarithmic":
            # The unknowns are the times at the two ends, as logarithms, so that all times stay positive.
            share = (logs - logs[0]) / (logs[-1] - logs[0])
            ends, covariance, fit = self._solved(
                lambda ends: np.log(np.c_[1 - share, share] @ np.exp(ends)), self.value[[0, -1]]
            )
            gradient = np.exp(ends) * [-1, 1] / (logs[-1] - logs[0])
            b, b_error = gradient.sum(), math.sqrt(gradient @ covariance @ gradient)
            return fit._replace(a=math.exp(ends[0]) - b * logs[0], b=b, b_error=b_error)
        design = np.column_stack([np.ones_like(logs), logs, self.sites / largest])
        if law == "power":
            design = design[:, :2]
        guess = np.linalg.lstsq(design[~self.is_bound], self.value[~self.is_bound], rcond=None)[0]
        best, covariance, fit = self._solved(lambda unknowns: design @ unknowns, guess)
        with np.errstate(over="ignore"):
            fit = fit._replace(a=float(np.exp(best[0])), b=best[-1], b_error=math.sqrt(covariance[-1, -1]))
        if law == "power":
            return fit
        return fit._replace(b=fit.b / largest, b_error=fit.b_error / largest, c=best[1])

    def _solved(self, law: Callable[[Floats], Floats], guess: Floats) -> tuple[Floats, Floats, _LawFit]:
        """Return the best unknowns of a law for ln T, their covariance, and how well it then fits."""

        def misses(unknowns: Floats) -> Floats:
            shortfall = self.value - law(unknowns)
            return np.where(self.is_bound, shortfall.clip(min=0), shortfall)

        solution = least_squares(lambda unknowns: misses(unknowns) / self.error, guess)
        counted = ~self.is_bound | (solution.fun > 0)
        fit = _LawFit(
            chi_squared=2 * solution.cost,
            freedom=int(counted.sum()) - len(guess),
            relative_misfit=math.sqrt(np.mean(misses(solution.x)[counted] ** 2)),
        )
        return solution.x, fit.dispersion * np.linalg.pinv(solution.jac.T @ solution.jac), fit


def _verdict(times: _LogTimes, fits: dict[str, _LawFit], reach: float) -> tuple[str | None, str]:
    """Return the law that alone is left by tests of ``reach`` standard errors, or else None and why."""
    known = times.known_sites
    if len(known) < _FEWEST_SIZES:
        return None, f"it takes the times of {_FEWEST_SIZES} sizes, and only {len(known)} are known"
    logarithm, power, exponential = (fits[law] for law in LAWS)
    if power.b <= reach * power.b_error:
        return None, "the times are not seen to grow with the size"

    def beats(one: _LawFit, other: _LawFit) -> bool:
        return other.chi_squared - one.chi_squared > reach**2 * one.dispersion

    # The exponential law holds every power law, so those two are told apart by its b.
    span = known[-1] - known[0]
    steepening, margin = exponential.b * span, reach * exponential.b_error * span
    is_exponential = steepening > max(margin, _LEAST_STEEPENING)
    may_be_exponential = steepening + margin > _LEAST_STEEPENING or steepening > margin
    is_left = {
        "logarithmic": not is_exponential and not beats(power, logarithm),
        "power": not is_exponential and not beats(logarithm, power),
        "exponential": may_be_exponential,
    }
    left = [law for law in LAWS if is_left[law]]
    if not any(fits[law].holds for law in left):
        return None, "no law fits all the sizes. Leave out the smallest, and add larger ones"
    if len(left) > 1:
        return None, f"the law may be {' or '.join(left)}. Add larger sizes, or more replicates"
    return left[0], ""
