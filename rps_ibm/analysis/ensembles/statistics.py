"""Statistics over the replicates of each point of a sweep."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from rps_ibm._plumbing.checks import ROUNDING, finite_array, one_of
from rps_ibm.analysis.ensembles._bundles import Bundles
from rps_ibm.analysis.ensembles._kaplan_meier import KaplanMeier
from rps_ibm.analysis.ensembles.clock import Clock, check_convertible, in_unit, is_recorded, is_time
from rps_ibm.analysis.ensembles.doubts import OpenOutcomeWarning, RunsLeftOutWarning, each_warning_once, warn
from rps_ibm.analysis.ensembles.runs import (
    check_sweep,
    decided,
    finished,
    lifetimes,
    per_run,
    stopped_for,
    upper_quantile,
    wilson,
)
from rps_ibm.results.parameter_names import renamed_beside

# The variables that each function returns.
TIME_STATISTICS = (
    *("mean", "mean_low", "mean_high", "mean_is_lower_bound"),
    *("median", "median_low", "median_high", "runs", "censored"),
)
_PROBABILITIES = ("probability", "low", "high")
FREQUENCIES = ("frequency", "low", "high", "undecided", "runs")
_MEANS = ("mean", "standard_error", "low", "high", "runs", "effective_runs")

# The variables of a sweep that an undecided run leaves open.
_FATES = ("extinction_time", "coexistence_time", "first_extinct", "survivor", "alive", "censored")


@each_warning_once()
def coexistence_statistics(
    runs: xr.Dataset, *, confidence: float = 0.95, time_in: str = "generations"
) -> xr.Dataset:
    """The mean and median time to the first extinction, at each point of a sweep.

    Both come from the Kaplan–Meier curve S(t), in which a run that hit its cap counts for as long as it
    lasted. One that froze or reached a stalemate with every species alive counts as lasting to the cap.
    Without such runs they are the plain mean and median. Returns, over the sweep's parameters:

    - ``mean``: the area under S(t). ``mean_low`` and ``mean_high`` are Student's interval on a log scale.
    - ``mean_is_lower_bound``: S(t) had not reached 0 by the cap. The area then stops there, the true mean
      is larger, and ``mean_high`` is infinite.
    - ``median``: where S(t) crosses one half; NaN if it did not. ``median_low`` to ``median_high`` are the
      times at which the interval of S(t) holds one half.
    - ``runs``, ``censored``: the number of finished runs, and of those that saw no extinction.

    Times are in generations or, with ``time_in="rates"``, in the time of a normalised model's rates as
    written. Write ``statistics["mean"]``, since ``statistics.mean`` is xarray's method.
    """
    runs = _beside(runs, TIME_STATISTICS)
    clock = Clock.of(runs, time_in)
    curves, points, censored = _curves(runs, confidence)
    statistics = xr.Dataset()
    for name, estimate in (("mean", curves.mean()), ("median", curves.median())):
        for suffix, values in zip(("", "_low", "_high"), estimate, strict=True):
            statistics[name + suffix] = clock.read(_over(points, values))
        if name == "mean":
            statistics["mean_is_lower_bound"] = _over(points, curves.is_open)
    return statistics.assign(runs=_over(points, curves.count), censored=_over(points, censored))


@each_warning_once()
def extinction_probability(
    runs: xr.Dataset, by: ArrayLike, *, confidence: float = 0.95, time_in: str = "generations"
) -> xr.Dataset:
    """The probability that a species has died out ``by`` a generation, at each point of a sweep.

    Returns the Kaplan–Meier estimate ``probability``, and Wilson's interval ``low`` to ``high``. A list of
    generations adds the dimension ``time``. Past the cap of a censored run the probability is unknown: it
    is NaN, ``low`` is that of the cap, and ``high`` is 1. With ``time_in="rates"``, ``by`` is in the time of
    a normalised model's rates as written.
    """
    times = finite_array("by", by)
    if times.ndim > 1 or not times.size or (times < 0).any():
        raise ValueError(f"by must be a generation or a list of them, none negative, not {by!r:.80}")
    runs = _beside(runs, _PROBABILITIES)
    clock = Clock.of(runs, time_in)
    clock.check()
    curves, points, _ = _curves(runs, confidence)
    generations = np.atleast_1d(times) / clock.generation.variable.set_dims(points.sizes).values.reshape(
        -1, 1
    )
    if clock.in_rates:  # 0.3 / 0.1 falls just short of generation 3
        whole = generations.round()
        generations = np.where(np.isclose(generations, whole, rtol=ROUNDING, atol=0), whole, generations)
    survival, lowest, highest = curves.at(generations)
    points = points.expand_dims(time=np.atleast_1d(times), axis=-1)
    estimate = {"probability": survival, "low": highest, "high": lowest}
    result = xr.Dataset({name: _over(points, 1 - values) for name, values in estimate.items()})
    result["time"].attrs.update(units=clock.unit)
    return result if times.ndim else result.isel(time=0)


@each_warning_once()
def survivor_frequencies(runs: xr.Dataset, *, of: str = "survivor", confidence: float = 0.95) -> xr.Dataset:
    """How often each species was the sole survivor, at each point of a sweep run until ``"monoculture"``.

    With ``of="first_extinct"``, how often it was the first to die out; a tie is shared equally.

    Returns ``frequency(…, species)``, as a share of all finished ``runs``, with Wilson's interval ``low``
    to ``high``. ``undecided`` is the share of runs that name no species because they stopped too early,
    or ended with several species or none, so that it and the frequencies sum to 1.
    """
    runs = _beside(runs, FREQUENCIES)
    if one_of("outcome (of)", of, ("survivor", "first_extinct")) == "survivor":
        votes = per_run(runs, "survivor") == runs["species"]
    else:
        first = per_run(runs, "coexistence_time") == per_run(runs, "extinction_time")
        votes = first / first.sum("species").clip(min=1)
    done = decided(runs)
    count = done.sum("replicate")
    votes_cast = votes.where(done).transpose(..., "species", "replicate")
    shares = _means(votes_cast, Bundles.of(runs), confidence, are_shares=True)
    is_undecided = done & ~votes.any("species")
    if "stop_reason" in runs and (is_undecided & runs["stop_reason"].isin(["cap", "completed"])).any():
        Clock.of(runs, "generations").check_cap()
    undecided = is_undecided.sum("replicate") / count.where(count > 0)
    frequencies = xr.Dataset({"frequency": shares["mean"], "low": shares["low"], "high": shares["high"]})
    return frequencies.assign(undecided=undecided, runs=count)


@each_warning_once()
def ensemble_mean(
    runs: xr.Dataset, of: str | xr.DataArray, *, confidence: float = 0.95, time_in: str = "generations"
) -> xr.Dataset:
    """The mean over the replicates of a sweep of any value that each run has, with its interval.

    ``of`` names a variable, such as a measurement or a kept ``"density"``, or is an array made from the
    sweep's, such as ``runs["survivor"] == "A"``. Runs that are NaN or unfinished are left out, with a
    warning, since that biases the mean. For a mean across points, which share random numbers, average over
    the points first and pass what each replicate gives. ``time_in="rates"`` turns a variable that is in
    generations, such as ``"duration"``, into the time of a normalised model's rates as written.

    Returns, over the other dimensions of ``of``:

    - ``mean``, its ``standard_error``, and the interval ``low`` to ``high``: Student's, or Wilson's for
      values that are true or false.
    - ``runs``: the number that have a value. ``effective_runs``: as many independent runs would give this
      standard error. It is less than ``runs`` only in a bundled sweep.
    """
    per_run(runs, "duration")
    values = of if isinstance(of, xr.DataArray) else runs[one_of("variable (of)", of, list(map(str, runs)))]
    if "replicate" not in values.coords or values.dtype.kind not in "biuf":
        raise ValueError('of must give a number for each replicate, as runs["survivor"] == "A" does')
    if not np.isin(values["replicate"], runs["replicate"]).all():
        raise ValueError("of has replicates that this sweep has not")
    clock, name = Clock.of(runs, time_in), str(values.name)
    check_convertible(runs, of, clock)
    if isinstance(of, str):
        values = in_unit(runs, of, clock)
    elif is_time(runs, name) or is_recorded(runs, name):
        clock.at_points_of(values).check_measurement(name)

    values = values if "replicate" in values.dims else values.expand_dims("replicate")
    values = values.transpose(..., "replicate")
    done = decided(runs) if name in _FATES else finished(runs)
    if not values.size:
        raise ValueError("this selection of the sweep holds no runs")
    done = done.all(set(done.dims) - set(values.dims))
    if name == "coexistence_time" and (values.isnull() & done).any():
        raise ValueError(
            "some runs saw no extinction, and a mean that leaves them out is too small: use "
            "coexistence_statistics"
        )
    counted = values if done.all() else values.where(done).transpose(*values.dims)
    _warn_of_missing_values(counted, done, of if isinstance(of, str) else None)
    _warn_of_open_runs(runs, name)
    is_outcome = isinstance(of, str) and of == "coexistence_time"
    bundles = Bundles.of(runs, counted["replicate"].values, for_outcomes=is_outcome)
    means = _means(renamed_beside(counted, _MEANS), bundles, confidence, are_shares=values.dtype == bool)
    if isinstance(of, str) and is_time(runs, of):
        for part in ("mean", "standard_error", "low", "high"):
            means[part].attrs["units"] = clock.unit
    return xr.Dataset(means)


def share_of_runs(runs: xr.Dataset, outcome: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return the ``mean``, ``low`` and ``high`` of the share of runs in which a species won or died first."""
    counted = outcome.where(decided(runs)).transpose(..., "replicate")
    return _means(counted, Bundles.of(runs), 0.95, are_shares=True)


def _warn_of_missing_values(values: xr.DataArray, done: xr.DataArray, name: str | None) -> None:
    """Warn of the finished runs that some mean leaves out. A mean of no runs is NaN, and misleads nobody."""
    is_missing = values.isnull() & done & values.notnull().any("replicate")
    own_axes = set(is_missing.dims) - set(done.dims)
    left_out = is_missing.any(own_axes)
    if not left_out.any():
        return
    total = int(done.broadcast_like(left_out).sel(replicate=left_out["replicate"]).sum())
    what = "the mean" if name is None else f"the mean of {name!r}"
    if own_axes:
        what = f"parts of {what}"
    warn(
        RunsLeftOutWarning,
        f"{int(left_out.sum()):,} of {total:,} runs are NaN and are left out of {what}, which biases it "
        "towards the other runs. If they stopped early, sweep with until=None; if they hit the cap, raise it "
        "or use coexistence_statistics",
        subject=what,
    )


def _warn_of_open_runs(runs: xr.Dataset, name: str) -> None:
    """Warn of runs that the mean of ``name`` counts, though their value may not be their outcome."""
    if name == "duration":
        reason, doubt = "cap", "hit the cap, so the mean duration is less than the time to meet the stop rule"
    elif name not in _FATES and not is_recorded(runs, name):
        reason, doubt = "undecided", "are undecided, and this mean counts them as if no species were in doubt"
    else:
        return
    if (is_open := stopped_for(runs, reason)).any():
        warn(OpenOutcomeWarning, f"{int(is_open.sum()):,} of {is_open.size:,} runs {doubt}", subject=reason)


def _beside(runs: xr.Dataset, returned: tuple[str, ...]) -> xr.Dataset:
    """Return the sweep, checked, with no parameter that is named as one of the ``returned`` variables."""
    check_sweep(runs)
    return renamed_beside(runs, returned)


def _means(
    values: xr.DataArray, bundles: Bundles, confidence: float, are_shares: bool
) -> dict[str, xr.DataArray]:
    """``values`` end in the dimension ``replicate``, and are NaN for the runs that do not count."""
    terms, points = values.values.astype(float), values.isel(replicate=0, drop=True)
    effect = bundles.effect(terms, confidence)
    count = (~np.isnan(terms)).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(terms, axis=-1) / count
        squares = np.nansum((terms - mean[..., None]) ** 2, axis=-1)
        variance = np.where(count > 1, squares / (count * (count - 1)), np.nan)
    margin = stdtrit(count - 1, upper_quantile(confidence)) * np.sqrt(variance * effect.interval)
    low, high = (
        wilson(mean, count / effect.interval, confidence) if are_shares else (mean - margin, mean + margin)
    )
    columns = {"mean": mean, "standard_error": np.sqrt(variance * effect.variance), "low": low, "high": high}
    columns |= {"runs": count, "effective_runs": count / effect.variance}
    return {name: _over(points, column) for name, column in columns.items()}


def _curves(runs: xr.Dataset, confidence: float) -> tuple[KaplanMeier, xr.DataArray, NDArray[np.intp]]:
    """The curves, an array with the labels of their points, and the number of censored runs in each."""
    times, done = per_run(runs, "coexistence_time"), decided(runs)
    censored = times.isnull() & done
    observed = lifetimes(runs).where(done)
    rows = (-1, times.sizes["replicate"])
    flags = censored.values.reshape(rows)
    curves = KaplanMeier(observed.values.reshape(rows).astype(float), flags, confidence, Bundles.of(runs))
    return curves, times.isel(replicate=0, drop=True), flags.sum(axis=1)


def _over(points: xr.DataArray, values: NDArray[np.generic]) -> xr.DataArray:
    return xr.DataArray(values.reshape(points.shape), points.coords, points.dims)
