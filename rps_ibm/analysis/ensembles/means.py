"""Means over the replicates of a sweep, of any value that each run has."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from rps_ibm._plumbing.checks import one_of
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.analysis.ensembles._bundles import Bundles
from rps_ibm.analysis.ensembles.clock import Clock, check_convertible, in_unit, is_recorded, is_time
from rps_ibm.analysis.ensembles.doubts import OpenOutcomeWarning, RunsLeftOutWarning, each_warning_once, warn
from rps_ibm.analysis.ensembles.intervals import upper_quantile, wilson
from rps_ibm.analysis.ensembles.runs import AT_THE_CAP, decided, finished, labelled_like, per_run, stopped_for
from rps_ibm.results.parameter_names import renamed_beside

_RETURNED = ("mean", "standard_error", "low", "high", "runs", "effective_runs")
# The variables of a sweep that an undecided run leaves open.
_FATES = ("extinction_time", "coexistence_time", "first_extinct", "survivor", "alive", "censored")


@each_warning_once()
def ensemble_mean(
    runs: xr.Dataset, of: str | xr.DataArray, *, confidence: float = 0.95, time_in: str = "generations"
) -> xr.Dataset:
    """Return the mean over the replicates of a sweep of any value that each run has, with its interval.

    Runs that are NaN or unfinished are left out, with a warning, since that biases the mean. So are
    undecided runs, from a mean of fates such as ``"censored"`` or ``runs["survivor"] == "A"``.

    Args:
        runs: The result of `sweep`, or a selection from it.
        of: The name of a variable, such as a measurement or a kept ``"density"``, or an array made from the
            sweep's. For a mean across points, which share random numbers, average over the points first and
            pass what each replicate gives.
        confidence: The level of the interval.
        time_in: ``"rates"`` turns a variable that is in generations, such as ``"duration"``, into the time
            of a normalised model's rates as written.

    Returns:
        These, over the other dimensions of ``of``:

        - ``mean``, its ``standard_error``, and the interval ``low`` to ``high``: Student's, or Wilson's for
          values that are true or false.
        - ``runs``: the number that have a value.
        - ``effective_runs``: as many independent runs would give this standard error. It is less than
          ``runs`` only in a bundled sweep.

    Raises:
        ValueError: If coexistence times are asked for and some are censored: use `coexistence_statistics`.
    """
    values = _checked_values(runs, of)
    name, variable = str(values.name), of if isinstance(of, str) else None
    clock = Clock.of(runs, time_in)
    check_convertible(runs, of, clock)
    if variable is not None:
        values = in_unit(runs, variable, clock)
    elif is_time(runs, name) or is_recorded(runs, name):
        clock.at_points_of(values).check_measurement(name)

    if "replicate" not in values.dims:
        values = values.expand_dims("replicate")
    values = values.transpose(..., "replicate")
    is_counted = decided(runs) if name in _FATES else finished(runs)
    if not values.size:
        raise ValueError("this selection of the sweep holds no runs")
    is_counted = _at_every_pooled_point(is_counted, values)
    if name == "coexistence_time" and (values.isnull() & is_counted).any():
        raise ValueError(
            "some runs saw no extinction, and a mean that leaves them out is too small: use "
            "coexistence_statistics"
        )
    counted = values if is_counted.all() else values.where(is_counted).transpose(*values.dims)
    _warn_of_missing_values(counted, is_counted, variable)
    _warn_of_open_runs(runs, name)

    bundles = Bundles.of(runs, counted["replicate"].values, for_outcomes=variable == "coexistence_time")
    means = _means(renamed_beside(counted, _RETURNED), bundles, confidence, are_shares=values.dtype == bool)
    if variable is not None and is_time(runs, variable):
        for part in ("mean", "standard_error", "low", "high"):
            means[part].attrs["units"] = clock.unit
    return xr.Dataset(means)


def kept_densities(result: xr.Dataset) -> xr.DataArray:
    """Return the densities over time of a run or a sweep, or raise a ValueError if it has none."""
    if "density" not in result or not {"time", "species"} <= set(result["density"].dims):
        raise InputError("this result has no densities over time: sweep with ", Argument("keep", "density"))
    return result["density"]


def mean_densities(runs: xr.Dataset) -> xr.Dataset:
    """Return the `ensemble_mean` of a sweep's `kept_densities`."""
    kept_densities(runs)
    return ensemble_mean(runs, "density")


def mean_of_runs(runs: xr.Dataset, values: xr.DataArray, confidence: float) -> dict[str, xr.DataArray]:
    """Return the variables of `ensemble_mean` for ``values`` that are NaN for the runs that do not count."""
    bundles = Bundles.of(runs, for_outcomes=False)
    return _means(values.transpose(..., "replicate"), bundles, confidence, are_shares=False)


def share_of_runs(
    runs: xr.Dataset, outcome: xr.DataArray, confidence: float = 0.95
) -> dict[str, xr.DataArray]:
    """Return the variables of `ensemble_mean` for the share of decided runs that have some outcome.

    ``outcome`` says who won or died first: it is 1 or 0 for each run, or a fraction for a tie.
    """
    counted = outcome.where(decided(runs)).transpose(..., "replicate")
    return _means(counted, Bundles.of(runs), confidence, are_shares=True)


def _checked_values(runs: xr.Dataset, of: str | xr.DataArray) -> xr.DataArray:
    """Return the array that ``of`` is or names, if it has a number for some of the sweep's replicates."""
    per_run(runs, "duration")  # refuses what is no sweep
    if isinstance(of, xr.DataArray):
        values = of
    else:
        values = runs[one_of("variable", of, map(str, runs), argument="of")]
    if "replicate" not in values.coords or values.dtype.kind not in "biuf":
        raise InputError(
            Argument("of"), ' must give a number for each replicate, as runs["survivor"] == "A" does'
        )
    if not np.isin(values["replicate"], runs["replicate"]).all():
        raise InputError(Argument("of"), " has replicates that this sweep has not")
    return values


def _at_every_pooled_point(is_counted: xr.DataArray, values: xr.DataArray) -> xr.DataArray:
    """Return which replicates count at all the points that ``values`` pool, with a warning of the rest."""
    # A point that was selected by label is still a coordinate of ``values``, and pools nothing.
    lost = [dim for dim in is_counted.dims if dim not in values.dims]
    labels = {dim: values[dim].item() for dim in lost if dim in values.coords}
    selected = {dim: label for dim, label in labels.items() if label in is_counted.indexes.get(dim, ())}
    is_counted = is_counted.sel(selected, drop=True)
    pooled = [dim for dim in lost if dim not in selected]
    is_complete = is_counted.all(pooled)
    if (is_counted.any(pooled) & ~is_complete).any():
        warn(
            RunsLeftOutWarning,
            "replicates that count at only some of the sweep's points are left out of a mean across points, "
            "which biases it towards the other replicates",
        )
    return is_complete


def _warn_of_missing_values(values: xr.DataArray, is_counted: xr.DataArray, name: str | None) -> None:
    """Warn of the NaN runs that some mean leaves out. A mean of no runs is NaN, and misleads nobody."""
    is_missing = values.isnull() & is_counted & values.notnull().any("replicate")
    own_axes = set(is_missing.dims) - set(is_counted.dims)
    left_out = is_missing.any(own_axes)
    if not left_out.any():
        return
    total = int(is_counted.broadcast_like(left_out).sel(replicate=left_out["replicate"]).sum())
    what = "the mean" if name is None else f"the mean of {name!r}"
    if own_axes:
        what = f"parts of {what}"
    count = f"{int(left_out.sum()):,} of {total:,} runs"
    message = Message(
        f"{count} are NaN and are left out of {what}, which biases it towards the other runs. If they "
        "stopped early, sweep with ",
        Argument("until", None),
        "; if they hit the cap, raise it or use coexistence_statistics",
    )
    warn(RunsLeftOutWarning, message, subject=what, caption=f"Left out of {what}: {count}, with no value.")


def _warn_of_open_runs(runs: xr.Dataset, name: str) -> None:
    """Warn of runs that the mean of ``name`` counts, though their value may not be their outcome."""
    if name == "duration":
        is_open = stopped_for(runs, *AT_THE_CAP)
        doubt = "hit the cap, so the mean duration is less than the time to meet the stop rule"
    elif name not in _FATES and not is_recorded(runs, name):
        is_open = stopped_for(runs, "undecided")
        doubt = "are undecided, and this mean counts them as if no species were in doubt"
    else:
        return
    if is_open.any():
        warn(OpenOutcomeWarning, f"{int(is_open.sum()):,} of {is_open.size:,} runs {doubt}", subject=doubt)


def _means(
    values: xr.DataArray, bundles: Bundles, confidence: float, are_shares: bool
) -> dict[str, xr.DataArray]:
    """Return the statistics of ``values(…, replicate)``, which are NaN for the runs that do not count."""
    terms, points = values.values.astype(float), values.isel(replicate=0, drop=True)
    effect = bundles.effect(terms, confidence)
    count = (~np.isnan(terms)).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(terms, axis=-1) / count
        squares = np.nansum((terms - mean[..., None]) ** 2, axis=-1)
        variance = np.where(count > 1, squares / (count * (count - 1)), np.nan)
    if are_shares:
        low, high = wilson(mean, count / effect.interval, confidence)
    else:
        margin = stdtrit(count - 1, upper_quantile(confidence)) * np.sqrt(variance * effect.interval)
        low, high = mean - margin, mean + margin
    columns = (mean, np.sqrt(variance * effect.variance), low, high, count, count / effect.variance)
    return {name: labelled_like(points, column) for name, column in zip(_RETURNED, columns, strict=True)}
