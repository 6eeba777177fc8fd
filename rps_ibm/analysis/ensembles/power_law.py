"""Power laws fitted to the means of a sweep."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import stdtrit

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import ROUNDING, number, one_of, whole_number
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.ensembles._bundles import Bundles
from rps_ibm.analysis.ensembles.clock import Clock, check_convertible, in_unit, is_time
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.intervals import upper_quantile
from rps_ibm.analysis.ensembles.runs import (
    AT_THE_CAP,
    decided,
    finished,
    is_probability,
    lifetimes,
    parameters_of,
    per_run,
    stopped_for,
)
from rps_ibm.analysis.ensembles.settings import size_symbol
from rps_ibm.results.parameter_names import coordinate_of

# Values of a point's ``status``.
USED, USED_AS_BOUND = "used", "used, a lower bound"
OUT_OF_RANGE, CENSORED = "outside the range", "censored"

_DRAWS_AT_ONCE = 2**21
_MAX_RESAMPLES = 10**6


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """The result of `fit_power_law`: ``mean = prefactor * x ** exponent``.

    x is the distance of ``parameter`` from ``reference``. ``str(law)`` is the law in a line, and ``law(x)``
    its value.

    Attributes:
        exponent: The slope on logarithmic axes.
        exponent_interval: Its two ends, at the level ``confidence``.
        prefactor: The mean at x = 1.
        prefactor_interval: Its two ends.
        r_squared: The share of the variance of the log means that the line explains.
        p_value: The probability that sampling error alone would leave the points this far from the line. A
            small one says that the law is only approximate, which the intervals do not allow for. It is NaN
            for two points.
        confidence: The level of the intervals.
        of: The variable whose means were fitted.
        parameter: The parameter that was varied.
        reference: Its value at which x is 0.
        replicates: The number of runs at each point.
        points: A row for every point, fitted or not, with the parameter's ``value``, ``x``, ``mean``, its
            interval ``low`` to ``high``, the number of ``censored`` runs, ``used`` and the ``status`` why.
            Times add their unit, as in `sweep_table`.
        bundles: The number of bundles: 0 unless the sweep was bundled.
        unit: That of the means and the prefactor, in words, if they are times.
    """

    exponent: float
    exponent_interval: tuple[float, float]
    prefactor: float
    prefactor_interval: tuple[float, float]
    r_squared: float
    p_value: float
    confidence: float
    of: str
    parameter: str
    reference: float
    replicates: int
    points: pd.DataFrame = field(repr=False)
    bundles: int = 0
    unit: str = ""

    def __call__(self, x: float | Floats) -> Floats:
        """Return the fitted mean at ``x``, the parameter's distance from the reference."""
        return self.prefactor * np.power(x, self.exponent)

    def __str__(self) -> str:
        x = distance_formula(self, self.parameter)
        law = f"mean {self.of} = {self.prefactor:.4g} × {x}^{self.exponent:.3f}"
        unit = f", in {self.unit}" if "time_unit" in self.points else ""  # only normalised rates have two
        return f"{law}, from {self.points['used'].sum()} of {len(self.points)} points{unit}"


def distance_formula(law: PowerLaw, name: str) -> str:
    """Return the law's x as a formula, such as ``(1 - p_ab)``, in which the parameter has this name."""
    values = law.points["value"]
    if not law.reference:
        return name
    if (values <= law.reference + ROUNDING).all():
        return f"({law.reference:g} - {name})"
    offset = f"{name} {'-' if law.reference > 0 else '+'} {abs(law.reference):g}"
    return f"({offset})" if (values >= law.reference - ROUNDING).all() else f"|{offset}|"


@each_warning_once()
def fit_power_law(
    runs: xr.Dataset,
    parameter: str | None = None,
    *,
    reference: float | None = None,
    between: tuple[float, float] | None = None,
    censored: str = "exclude",
    of: str = "coexistence_time",
    confidence: float = 0.95,
    resamples: int = 2000,
    seed: int = 0,
    time_in: str = "generations",
) -> PowerLaw:
    """Fit ``mean = prefactor * x ** exponent`` to a sweep, by least squares on the logarithms.

    The intervals are Student's, with the standard error of a bootstrap, and allow for bundles. The bootstrap
    draws whole replicates, since a replicate's points share random numbers.

    Args:
        runs: A sweep in which one parameter varies, or a list of points. Of a grid, select one value of
            every other parameter first: ``runs.sel(p_bc=1)``.
        parameter: Needed only to choose among those of a list of points.
        reference: x is the parameter's distance from this. By default it is 1 for a winning probability, so
            that x is 1 − P, and 0 for any other, so that x is the parameter itself.
        between: The least and the greatest value of the parameter to fit.
        censored: A point with a run that hit its cap has only a lower bound for its mean time.
            ``"exclude"`` leaves it out, and ``"include"`` fits that bound, which flattens the law.
        of: The variable to average, which may be one of the sweep's measurements.
        confidence: The level of the intervals.
        resamples: The number of the bootstrap's samples.
        seed: The seed of the bootstrap.
        time_in: ``"rates"`` fits times in the time of a normalised model's rates as written. Where a
            generation's length varies with the parameter, that changes the exponent.

    Returns:
        The law. Its ``points`` also list those that could not be fitted, with the reason.

    Raises:
        ValueError: If there are fewer than two replicates, or than two points that can be fitted.
    """
    parameter = _checked_parameter(runs, parameter)
    if reference is None:
        reference = 1.0 if is_probability(parameter) else 0.0
    reference = number("reference", reference)
    keeps_bounds = one_of("treatment of censored points", censored, ("exclude", "include")) == "include"
    resamples = whole_number("resamples", resamples, 20, _MAX_RESAMPLES)
    random = np.random.default_rng(whole_number("seed", seed))
    clock = Clock.of(runs, time_in)
    values, samples, capped = _samples(runs, parameter, of, clock)
    replicates = samples.shape[1]
    if replicates < 2:
        raise ValueError("a fit needs at least 2 replicates to judge its error, and this sweep has 1")

    bundles = Bundles.of(runs, for_outcomes=False)
    reach = _student_quantile(replicates, confidence) * np.sqrt(bundles.effect(samples, confidence).interval)
    points = _table_of_points(values, samples, capped, reference, between, keeps_bounds, reach)
    if is_time(runs, of):
        for name, column in clock.columns():
            points[name] = column.broadcast_like(runs[parameter]).values[_order(runs, parameter)]
    if parameter == "size":
        points.attrs["axis"] = size_symbol(runs)
    _check_enough_points(points)

    used = points["used"].to_numpy()
    means = np.vstack([points["mean"][used], _resampled_means(samples[used], resamples, random)])
    line = _fitted_line(points["x"].to_numpy()[used], samples[used], means, bundles, confidence)
    (slope, intercept), (slope_margin, intercept_margin) = line.coefficients, line.margins
    with np.errstate(over="ignore"):
        prefactor, lowest, highest = np.exp(intercept + np.array([0, -intercept_margin, intercept_margin]))
    return PowerLaw(
        exponent=float(slope),
        exponent_interval=(float(slope - slope_margin), float(slope + slope_margin)),
        prefactor=float(prefactor),
        prefactor_interval=(float(lowest), float(highest)),
        r_squared=line.r_squared,
        p_value=line.p_value,
        confidence=float(confidence),
        of=of,
        parameter=parameter,
        reference=reference,
        replicates=replicates,
        points=points,
        bundles=bundles.count,
        unit=clock.unit if is_time(runs, of) else "",
    )


class _LogLogLine(NamedTuple):
    coefficients: Floats  # the slope and the intercept
    margins: Floats  # half the widths of their intervals
    r_squared: float
    p_value: float


def _fitted_line(
    x: Floats, samples: Floats, means: Floats, bundles: Bundles, confidence: float
) -> _LogLogLine:
    """Return the least-squares line through the log means of ``samples(point, replicate)`` against log x.

    Row 0 of ``means`` is the samples' own, and every other row is from a resample of the replicates.
    """
    replicates = samples.shape[1]
    design, log_means = np.vander(np.log(x), 2), np.log(means)
    solver = np.linalg.pinv(design)
    lines = log_means @ solver.T
    residuals = log_means - lines @ design.T

    # To first order, each run adds a term to a log mean, and through it to the line and the residuals.
    terms = samples / samples.mean(axis=1, keepdims=True)
    terms_of_line = solver @ terms
    effect_on_line = bundles.effect(terms_of_line, confidence).interval
    effect_on_residuals = bundles.effect(terms - design @ terms_of_line, confidence).interval
    widening = replicates / (replicates - 1)  # the bootstrap's variance is too small by this
    variances = widening * effect_on_line * lines[1:].var(axis=0, ddof=1)

    # How far the resamples' residuals stray from the sample's shows how large a misfit chance alone gives.
    misfit = np.sum(residuals[0] ** 2)
    spread = np.sum((log_means[0] - log_means[0].mean()) ** 2)
    misfits_by_chance = widening * np.sum(effect_on_residuals * (residuals[1:] - residuals[0]) ** 2, axis=1)
    p_value = float(1 + np.sum(misfits_by_chance >= misfit - ROUNDING**2)) / len(means)
    return _LogLogLine(
        coefficients=lines[0],
        margins=_student_quantile(replicates, confidence) * np.sqrt(variances),
        r_squared=float(1 - misfit / spread) if spread > ROUNDING**2 else math.nan,
        p_value=p_value if len(x) > 2 else math.nan,
    )


def _student_quantile(replicates: int, confidence: float) -> float:
    return stdtrit(replicates - 1, upper_quantile(confidence))


def _check_enough_points(points: pd.DataFrame) -> None:
    if points["x"][points["used"]].nunique() >= 2:
        return
    counts = ", ".join(f"{count} {status}" for status, count in points["status"].value_counts().items())
    advice = ". Raise the cap, or include censored points" if CENSORED in set(points["status"]) else ""
    raise ValueError(f"a power law needs at least 2 points with different x, and there are: {counts}{advice}")


def _checked_parameter(runs: xr.Dataset, chosen: str | None) -> str:
    """Return the coordinate to fit against: the chosen one, or the only one that varies."""
    names = parameters_of(runs)
    if not names:
        raise ValueError("a power law needs a sweep over a parameter, and none varies in this one")
    if chosen is not None:
        chosen = one_of("parameter", coordinate_of(runs, chosen), names)
    others = [name for name in names if name != (chosen or names[0])]
    if others and "point" not in runs.dims:
        raise ValueError(
            f"a power law is fitted along one parameter: select one value of {' and '.join(others)}"
        )
    if others and chosen is None:
        raise ValueError(f"say which parameter to fit against: {' or '.join(names)}")
    return chosen or names[0]


def _order(runs: xr.Dataset, parameter: str) -> NDArray[np.intp]:
    """Return the positions of the points, in rising order of the parameter."""
    return np.argsort(runs[parameter].values, kind="stable")


def _samples(runs: xr.Dataset, parameter: str, of: str, clock: Clock) -> tuple[Floats, Floats, Floats]:
    """Return the parameter's values, a row of samples for each, and how many of those are only a cap."""
    dims = set(per_run(runs, "coexistence_time").dims)
    numeric = [
        str(name)
        for name, values in runs.data_vars.items()
        if {*values.dims, "replicate"} == dims and values.dtype.kind in "if"
    ]
    check_convertible(runs, one_of("variable", of, numeric, argument="of"), clock)
    order = _order(runs, parameter)

    def rows(values: xr.DataArray) -> Floats:
        return values.values.reshape(len(order), -1)[order]

    samples = rows(per_run(runs.assign({of: in_unit(runs, of, clock)}), of))
    done = rows(decided(runs) if of == "coexistence_time" else finished(runs))
    capped = np.zeros(samples.shape, dtype=bool)
    if of == "coexistence_time":
        capped = np.logical_and(np.isnan(samples), done)
        samples = np.where(capped, rows(clock.read(lifetimes(runs))), samples)
    elif of == "duration":
        capped = rows(stopped_for(runs, *AT_THE_CAP)).astype(bool)
    return runs[parameter].values[order], np.where(done, samples, np.nan), capped.sum(axis=1)


def _table_of_points(
    values: Floats,
    samples: Floats,
    capped: Floats,
    reference: float,
    between: tuple[float, float] | None,
    keeps_bounds: bool,
    reach: Floats,
) -> pd.DataFrame:
    """Return `PowerLaw.points`. On a log scale, each interval is its mean ± ``reach`` standard errors."""
    first, last = (-math.inf, math.inf) if between is None else _checked_range(between)
    x, mean = np.abs(values - reference), samples.mean(axis=1)
    reasons = {
        OUT_OF_RANGE: (values < first - ROUNDING) | (values > last + ROUNDING),
        "x is 0": x <= ROUNDING * abs(reference),
        "with missing runs": ~np.isfinite(mean),
        "not positive": (mean <= 0) | (samples < 0).any(axis=1),
        USED_AS_BOUND if keeps_bounds else CENSORED: capped > 0,
    }
    status = np.select(list(reasons.values()), list(reasons), USED)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        factor = np.exp(reach * samples.std(axis=1, ddof=1) / math.sqrt(samples.shape[1]) / mean)
        interval = {"low": mean / factor, "high": np.where(capped > 0, np.inf, mean * factor)}
    columns = {"value": values, "x": np.where(reasons["x is 0"], 0, x), "mean": mean, **interval}
    used = np.isin(status, (USED, USED_AS_BOUND))
    return pd.DataFrame(columns | {"censored": capped, "used": used, "status": status})


def _checked_range(between: tuple[float, float]) -> tuple[float, float]:
    try:
        first, last = map(float, between)
    except (TypeError, ValueError):
        first = last = math.nan
    if not first < last:
        raise InputError(
            Argument("between"), f" must be a least and a greater value of the parameter, not {between!r:.80}"
        )
    return first, last


def _resampled_means(samples: Floats, resamples: int, random: np.random.Generator) -> Floats:
    """Return (resample, point): means over replicates drawn with replacement, the same at every point."""
    count = samples.shape[1]
    step, probabilities = max(1, _DRAWS_AT_ONCE // count), np.full(count, 1 / count)
    sizes = (min(step, resamples - first) for first in range(0, resamples, step))
    means = np.vstack([random.multinomial(count, probabilities, size) @ samples.T / count for size in sizes])
    if (means <= 0).any():
        raise ValueError("so many runs gave 0 that the error of a logarithm is unbounded: add replicates")
    return means
