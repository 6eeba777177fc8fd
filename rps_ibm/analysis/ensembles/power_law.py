"""Power laws fitted to the means of a sweep."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import stdtrit

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import ROUNDING, number, one_of, whole_number
from rps_ibm.analysis.ensembles._bundles import Bundles
from rps_ibm.analysis.ensembles.clock import Clock, check_convertible, in_unit, is_time
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.runs import (
    decided,
    finished,
    is_probability,
    lifetimes,
    parameters_of,
    per_run,
    stopped_for,
    upper_quantile,
)
from rps_ibm.results.parameter_names import coordinate_of

USED, USED_AS_BOUND = "used", "used, a lower bound"
OUT_OF_RANGE, CENSORED = "outside the range", "censored"

_DRAWS_AT_ONCE = 2**21
_MAX_RESAMPLES = 10**6


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """``mean = prefactor * x ** exponent``, where x is the distance of ``parameter`` from ``reference``.

    - ``exponent_interval``, ``prefactor_interval``: at the level ``confidence``.
    - ``r_squared``: the share of the variance of the log means that the line explains.
    - ``p_value``: the chance that sampling error alone would leave the points this far from the line. A
      small one says that the law is only approximate, which the intervals do not allow for. It is NaN for
      two points.
    - ``points``: a row for every point, fitted or not, with the parameter's ``value``, ``x``, ``mean``,
      its interval ``low`` to ``high``, the number of ``censored`` runs, ``used`` and the ``status`` why.
      A normalised model's times add ``time_in`` and ``time_unit``, as in `sweep_table`.
    - ``replicates``, ``bundles``: how many there were; no bundles unless the sweep was bundled.
    - ``unit``: of the means and the prefactor, in words, if they are times.

    ``str(law)`` is the law in a line, and ``law(x)`` its value.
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
        return self.prefactor * np.power(x, self.exponent)

    def __str__(self) -> str:
        x = distance_formula(self, self.parameter)
        law = f"mean {self.of} = {self.prefactor:.4g} × {x}^{self.exponent:.3f}"
        unit = f", in {self.unit}" if "time_in" in self.points else ""  # only normalised rates have two
        return f"{law}, from {self.points['used'].sum()} of {len(self.points)} points{unit}"


def distance_formula(law: PowerLaw, name: str) -> str:
    """x as a formula, in which the parameter has this name."""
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

    - ``parameter``: needed only to choose among those of a list of points. Of a grid, select one value of
      every other parameter first: ``runs.sel(p_bc=1)``.
    - ``reference``: x is the parameter's distance from this. By default it is 1 for a winning probability,
      so that x is 1 − P, and 0 for any other, so that x is the parameter itself.
    - ``between``: the least and the greatest value of the parameter to fit.
    - ``censored``: a point with a run that hit its cap has only a lower bound for its mean. ``"exclude"``
      leaves it out, and ``"include"`` fits that bound, which flattens the law.
    - ``of``: the variable to average, which may be one of the sweep's measurements.
    - ``resamples``, ``seed``: of the bootstrap. It draws whole replicates, since a replicate's points share
      random numbers. The intervals are Student's, with the bootstrap's standard error, and allow for bundles.
    - ``time_in``: ``"rates"`` fits times in the time of a normalised model's rates as written. Where a
      generation's length varies with the parameter, that changes the exponent.

    Points that cannot be fitted are listed, with the reason, in the `PowerLaw` that is returned.
    """
    parameter = _the_parameter(runs, parameter)
    reference = float(is_probability(parameter)) if reference is None else number("reference", reference)
    keeps_bounds = one_of("treatment of censored points", censored, ("exclude", "include")) == "include"
    resamples = whole_number("resamples", resamples, 20, _MAX_RESAMPLES)
    random = np.random.default_rng(whole_number("seed", seed))
    clock = Clock.of(runs, time_in)
    values, samples, capped = _samples(runs, parameter, of, clock)
    replicates = samples.shape[1]
    if replicates < 2:
        raise ValueError("a fit needs at least 2 replicates to judge its error, and this sweep has 1")
    quantile = stdtrit(replicates - 1, upper_quantile(confidence))

    bundles = Bundles.of(runs, for_outcomes=False)
    quantiles = quantile * np.sqrt(bundles.effect(samples, confidence).interval)
    points = _points(values, samples, capped, reference, between, keeps_bounds, quantiles)
    if is_time(runs, of):
        for name, column in clock.columns():
            points[name] = column.broadcast_like(runs[parameter]).values[_order(runs, parameter)]
    used = points["used"].to_numpy()
    if points["x"][used].nunique() < 2:
        counts = ", ".join(f"{count} {status}" for status, count in points["status"].value_counts().items())
        advice = ". Raise the cap, or include censored points" if CENSORED in set(points["status"]) else ""
        raise ValueError(
            f"a power law needs at least 2 points with different x, and there are: {counts}{advice}"
        )

    design = np.vander(np.log(points["x"][used]), 2)
    log_means = np.log(np.vstack([points["mean"][used], _resampled_means(samples[used], resamples, random)]))
    lines = log_means @ np.linalg.pinv(design).T
    residuals = log_means - lines @ design.T
    widening = replicates / (replicates - 1)  # the bootstrap's variance is too small by this
    relative = samples[used] / samples[used].mean(axis=1, keepdims=True)  # each run's term in a log mean
    in_line = np.linalg.pinv(design) @ relative
    of_line, of_residuals = (
        bundles.effect(terms, confidence).interval for terms in (in_line, relative - design @ in_line)
    )
    line, margin = lines[0], quantile * np.sqrt(widening * of_line * lines[1:].var(axis=0, ddof=1))
    misfit, spread = np.sum(residuals[0] ** 2), np.sum((log_means[0] - log_means[0].mean()) ** 2)
    by_chance = widening * np.sum(of_residuals * (residuals[1:] - residuals[0]) ** 2, axis=1)
    p_value = float(1 + np.sum(by_chance >= misfit - ROUNDING**2)) / (1 + resamples)
    with np.errstate(over="ignore"):
        prefactors = np.exp([line[1], line[1] - margin[1], line[1] + margin[1]]).tolist()
    return PowerLaw(
        exponent=float(line[0]),
        exponent_interval=(float(line[0] - margin[0]), float(line[0] + margin[0])),
        prefactor=prefactors[0],
        prefactor_interval=(prefactors[1], prefactors[2]),
        r_squared=float(1 - misfit / spread) if spread > ROUNDING**2 else math.nan,
        p_value=p_value if used.sum() > 2 else math.nan,
        confidence=float(confidence),
        of=of,
        parameter=parameter,
        reference=reference,
        replicates=replicates,
        points=points,
        bundles=bundles.count,
        unit=clock.unit if is_time(runs, of) else "",
    )


def _the_parameter(runs: xr.Dataset, chosen: str | None) -> str:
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
    return np.argsort(runs[parameter].values, kind="stable")


def _samples(runs: xr.Dataset, parameter: str, of: str, clock: Clock) -> tuple[Floats, Floats, Floats]:
    """The parameter's values, a row of samples for each, and how many of these are only a cap."""
    dims = set(per_run(runs, "coexistence_time").dims)
    numeric = [
        n for n, a in runs.data_vars.items() if {*a.dims, "replicate"} == dims and a.dtype.kind in "if"
    ]
    check_convertible(runs, one_of("variable (of)", of, map(str, numeric)), clock)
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
        capped = rows(stopped_for(runs, "cap")).astype(bool)
    return runs[parameter].values[order], np.where(done, samples, np.nan), capped.sum(axis=1)


def _points(
    values: Floats,
    samples: Floats,
    capped: Floats,
    reference: float,
    between: tuple[float, float] | None,
    keeps_bounds: bool,
    quantiles: Floats,
) -> pd.DataFrame:
    first, last = (-math.inf, math.inf) if between is None else _range(between)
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
        factor = np.exp(quantiles * samples.std(axis=1, ddof=1) / math.sqrt(samples.shape[1]) / mean)
        interval = {"low": mean / factor, "high": np.where(capped > 0, np.inf, mean * factor)}
    columns = {"value": values, "x": np.where(reasons["x is 0"], 0, x), "mean": mean, **interval}
    used = np.isin(status, (USED, USED_AS_BOUND))
    return pd.DataFrame(columns | {"censored": capped, "used": used, "status": status})


def _range(between: tuple[float, float]) -> tuple[float, float]:
    try:
        first, last = map(float, between)
    except (TypeError, ValueError):
        first = last = math.nan
    if not first < last:
        raise ValueError(f"between must be a least and a greater value of the parameter, not {between!r:.80}")
    return first, last


def _resampled_means(samples: Floats, resamples: int, random: np.random.Generator) -> Floats:
    """Means over replicates drawn with replacement: the same ones at every point."""
    count = samples.shape[1]
    step, chances = max(1, _DRAWS_AT_ONCE // count), np.full(count, 1 / count)
    sizes = (min(step, resamples - first) for first in range(0, resamples, step))
    means = np.vstack([random.multinomial(count, chances, size) @ samples.T / count for size in sizes])
    if (means <= 0).any():
        raise ValueError("so many runs gave 0 that the error of a logarithm is unbounded: add replicates")
    return means
