"""The densities at which runs settle: their averages over a window of time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import ROUNDING, number
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.analysis.ensembles.clock import Clock
from rps_ibm.analysis.ensembles.doubts import (
    DriftWarning,
    RunsLeftOutWarning,
    ShortWindowWarning,
    each_warning_once,
    warn,
)
from rps_ibm.analysis.ensembles.intervals import upper_quantile
from rps_ibm.analysis.ensembles.means import kept_densities, mean_of_runs
from rps_ibm.analysis.ensembles.runs import finished, labelled_like, per_run, stopped_for
from rps_ibm.analysis.ensembles.settings import PossibleChanges
from rps_ibm.analysis.time_series.time_average import COSINES, FEWEST_RECORDS, time_average_error
from rps_ibm.results import provenance
from rps_ibm.results.parameter_names import renamed_beside

STATIONARY_STATISTICS = ("mean", "standard_error", "low", "high", "drifting", "runs", "since")
STOPPED_BY_RULE = ("first_extinction", "monoculture", "stalemate", "frozen", "all_extinct")

_FALSE_DRIFT = 0.002  # the probability that one test calls a stationary density drifting
_ENOUGH_RUNS = 8  # to show a drift by their scatter alone


@each_warning_once()
def stationary(
    result: xr.Dataset, since: float | None = None, *, confidence: float = 0.95, time_in: str = "generations"
) -> xr.Dataset:
    """Return each species' stationary density: its mean over a window of time, and over any replicates.

    The interval is that of `ensemble_mean` for the runs' averages. That of a single run allows for its
    autocorrelation, and is of that run's own long-time average. Runs that lost species count like the rest.

    A run that can change no more keeps its last densities. One that a stop rule cut short has no stationary
    density, and its point is NaN, with a warning: use ``until=None``.

    Args:
        result: A run or a solution, or a sweep with ``keep="density"``.
        since: The time at which the window starts. By default it is the second half of the records.
        confidence: The level of the interval.
        time_in: The unit of ``since``: ``"generations"``, or ``"rates"`` for the time of a normalised
            model's rates as written.

    Returns:
        These, over ``species`` and the sweep's parameters:

        - ``mean``, its ``standard_error``, and the interval ``low`` to ``high``. The last three are NaN,
          with a warning, if a single run's window is too short to judge its error.
        - ``drifting``: the window is not yet stationary, since the density has a trend in it or some species
          dies out in it. It comes with a warning.
        - ``runs``, ``since``: the number of runs that count at each point, and the start of its window.

    Raises:
        ValueError: If no densities were kept, a window has fewer than two records, or every point was cut
            short.
    """
    quantile = upper_quantile(confidence)
    runs = renamed_beside(_as_sweep(result), STATIONARY_STATISTICS)
    clock = Clock.of(runs, time_in)
    is_counted = finished(runs)
    density = runs["density"].broadcast_like(is_counted).transpose(*is_counted.dims, "time", "species")
    points = is_counted.isel(replicate=0, drop=True)
    generation = clock.generation.broadcast_like(points).transpose(*points.dims).values
    if since is not None:
        since = number("since", since, 0)
        clock.check()

    last = _densities_at_rest(runs, density)
    is_stopped = stopped_for(runs, *STOPPED_BY_RULE)
    is_whole = _points_not_cut_short(is_stopped & np.isnan(last).any(axis=-1), runs, is_counted)
    is_moving = (is_counted & ~is_stopped & is_whole).values
    extinctions = runs["extinction_time"].broadcast_like(is_counted).transpose(*is_counted.dims, "species")

    # A run at rest has its last densities throughout, and no change within the window.
    average = np.where(is_whole.values[..., None, None], last, np.nan)
    change, starts = 0 * average, np.full(points.shape, np.nan)
    shape = (*points.shape, runs.sizes["species"])
    own_error, trend, loses_species = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool)
    for point in np.ndindex(points.shape):
        if (moving := is_moving[point]).any():
            start = None if since is None else since / generation[point]
            window = _window(density["time"].values, density.values[point][moving], start)
            average[point][moving], change[point][moving] = window.average, window.change
            own_error[point], trend[point] = time_average_error(window.density.mean(axis=0).T)
            lost = extinctions.values[point]
            loses_species[point] = ((window.start < lost) & (lost <= window.end)).any()
            starts[point] = window.start * generation[point]

    each_run = density.isel(time=0, drop=True)
    found = mean_of_runs(runs, labelled_like(each_run, average), confidence)
    count = found["runs"]
    error = found["standard_error"].where(count != 1, own_error)
    margin = (found["high"] - found["mean"]).where(count != 1, stdtrit(COSINES, quantile) * own_error)
    drift = mean_of_runs(runs, labelled_like(each_run, change), 1 - _FALSE_DRIFT)
    has_trend = (count < _ENOUGH_RUNS) & (trend > stdtrit(COSINES, 1 - _FALSE_DRIFT / 2))
    statistics = xr.Dataset(
        {
            "mean": found["mean"],
            "standard_error": error,
            "low": (found["mean"] - margin).clip(min=0),
            "high": (found["mean"] + margin).clip(max=np.fmax(1, found["mean"])),
            "drifting": (drift["low"] > ROUNDING) | (drift["high"] < -ROUNDING) | has_trend | loses_species,
            "runs": count.max("species"),
            "since": labelled_like(points, starts).assign_attrs(units=clock.unit),
        }
    )
    _warn_of_doubts(statistics)
    return statistics


def _as_sweep(result: xr.Dataset) -> xr.Dataset:
    """Return the result, checked, with a dimension ``replicate`` if it is a single run."""
    if not isinstance(result, xr.Dataset) or "extinction_time" not in result:
        raise ValueError(f"expected a run or a sweep, not this {type(result).__name__}")
    kept_densities(result)
    if "replicate" in result.coords:
        return result
    if "stop_reason" in result:  # an interrupted run is only a shorter one
        reason = result["stop_reason"]
        result = result.assign(stop_reason=reason.where(reason != "interrupted", "completed"))
    return result.assign_coords(replicate=0)


class _AveragingWindow(NamedTuple):
    """The records of one point's runs from generation ``start`` to ``end``."""

    start: float
    end: float
    density: Floats  # (run, time, species)

    @property
    def average(self) -> Floats:
        """(run, species): the mean over the window."""
        return self.density.mean(axis=1)

    @property
    def change(self) -> Floats:
        """(run, species): the mean over its later half, less that over its earlier."""
        half = self.density.shape[1] // 2
        return self.density[:, -half:].mean(axis=1) - self.density[:, :half].mean(axis=1)


def _window(times: Floats, density: Floats, since: float | None) -> _AveragingWindow:
    """Return the window of ``density(run, time, species)``. Other points' records are NaN in it."""
    is_recorded = ~np.isnan(density).any(axis=(0, 2))
    if not is_recorded.any():
        raise ValueError("these runs have no record of their densities in common")
    first, end = times[is_recorded][[0, -1]]
    start = (first + end) / 2 if since is None else since
    is_inside = is_recorded & (times >= start * (1 - ROUNDING))
    if is_inside.sum() < 2:
        raise InputError(
            f"the window from generation {start:,.15g} on has fewer than two records, of which the last is "
            f"at {end:,.15g}: lower ",
            Argument("record_every" if start < end else "since"),
        )
    return _AveragingWindow(max(start, first), end, density[:, is_inside])


def _densities_at_rest(runs: xr.Dataset, density: xr.DataArray) -> Floats:
    """Return (…, replicate, species): the densities of runs that stopped and can change no more, or NaN."""
    is_stopped = stopped_for(runs, *STOPPED_BY_RULE).values
    if not is_stopped.any():
        return np.full((*is_stopped.shape, density.sizes["species"]), np.nan)
    changes = PossibleChanges(runs)
    last = _last_densities(runs, density, changes.keeps_total)
    is_present = np.concatenate([1 - last.sum(axis=-1, keepdims=True) > ROUNDING, last > 0], axis=-1)
    is_at_rest = stopped_for(runs, "frozen", "all_extinct").values | ~changes.can_change(is_present)
    return np.where((is_stopped & is_at_rest)[..., None], last, np.nan)


def _last_densities(runs: xr.Dataset, density: xr.DataArray, keeps_total: bool) -> Floats:
    """Return each run's densities as it stopped, or NaN if they are not known.

    A sweep keeps no record of a run that stops between two of the times that all runs share.
    """
    duration = per_run(runs, "duration")
    last = density.where(density["time"] == duration).max("time")
    is_alive = runs["extinction_time"].isnull()
    last = last.where(is_alive.any("species"), 0)
    if keeps_total:
        total = density.sum("species").max("time")
        last = last.fillna((total * is_alive).where(is_alive.sum("species") == 1))
    if "final" in runs and "provenance" in runs.attrs:
        final, sites = runs["final"], provenance.arguments(runs)["space"].sites
        places = set(final.dims) - set(duration.dims)
        counts = [(final == state).sum(places) for state in range(1, density.sizes["species"] + 1)]
        last = last.fillna(xr.concat(counts, density["species"]) / sites)
    return last.transpose(*duration.dims, "species").values


def _points_not_cut_short(is_cut: xr.DataArray, runs: xr.Dataset, is_counted: xr.DataArray) -> xr.DataArray:
    """Return the points at which no run ``is_cut``, with a warning of the rest, or an error if none is left.

    The other runs of such a point are those that kept their species, and so are no fair sample.
    """
    if not is_counted.any():
        raise ValueError("no run of this sweep has finished, so there are no stationary densities")
    is_whole = ~is_cut.any("replicate")
    if is_whole.all():
        return is_whole
    which = "this run" if is_cut.size == 1 else f"{int(is_cut.sum()):,} of {is_cut.size:,} runs"
    cause = f"the stop rule cut {which} short"
    if (stopped_for(runs, "frozen") | ~is_cut).all():
        cause = f"{which} froze between two records, in a state that was not kept"
    advice = Message(": use ", Argument("until", None))
    if not (is_whole & is_counted).any():
        raise InputError(f"{cause}, so there is no stationary density", advice)
    where = f"{int((~is_whole).sum()):,} of {is_whole.size:,} points"
    warn(
        RunsLeftOutWarning,
        Message(f"{cause}, so there is no stationary density at {where}", advice),
        subject="cut short",
        caption=f"Left out: {where}, with runs cut short.",
    )
    return is_whole


def _warn_of_doubts(statistics: xr.Dataset) -> None:
    """Warn of windows that drift, and of those that are too short for an interval."""

    def where(flags: xr.DataArray) -> str:
        points: Flags = flags.any("species").values
        return "" if points.size == 1 else f" at {points.sum():,} of {points.size:,} points"

    if (drifting := statistics["drifting"]).any():
        advice = Message("run for longer, or raise ", Argument("since"))
        warn(DriftWarning, Message(f"the densities are still drifting{where(drifting)}: ", advice))
    if (is_short := statistics["mean"].notnull() & statistics["standard_error"].isnull()).any():
        warn(
            ShortWindowWarning,
            f"the window is too short for an interval{where(is_short)}: one run needs {FEWEST_RECORDS} "
            "records or more, over many times its slowest fluctuations. Run for longer, or use replicates",
            caption=f"No interval{where(is_short)}: the window is too short.",
        )
