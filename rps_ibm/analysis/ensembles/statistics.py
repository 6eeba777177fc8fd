"""How long the species coexist at each point of a sweep, and which of them wins or dies first."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.checks import ROUNDING, finite_array, one_of
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.ensembles._bundles import Bundles
from rps_ibm.analysis.ensembles._kaplan_meier import KaplanMeier
from rps_ibm.analysis.ensembles.clock import Clock
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.means import share_of_runs
from rps_ibm.analysis.ensembles.runs import (
    check_sweep,
    decided,
    labelled_like,
    lifetimes,
    per_run,
    stopped_for,
)
from rps_ibm.results.parameter_names import renamed_beside

# The variables that each function returns.
TIME_STATISTICS = (
    *("mean", "mean_low", "mean_high", "mean_is_lower_bound"),
    *("median", "median_low", "median_high", "runs", "censored"),
)
_PROBABILITIES = ("probability", "low", "high")
FREQUENCIES = ("frequency", "low", "high", "undecided", "runs")


@each_warning_once()
def coexistence_statistics(
    runs: xr.Dataset, *, confidence: float = 0.95, time_in: str = "generations"
) -> xr.Dataset:
    """Return the mean and the median time to the first extinction, at each point of a sweep.

    Both come from the Kaplan–Meier curve S(t), in which a run that hit its cap counts for as long as it
    lasted. One that froze or reached a stalemate with every species alive counts as lasting to the cap.
    Without such runs they are the plain mean and median. Unfinished and undecided runs are left out, with a
    warning.

    Args:
        runs: The result of `sweep`, or a selection from it.
        confidence: The level of the intervals.
        time_in: ``"generations"``, or ``"rates"`` for the time of a normalised model's rates as written.

    Returns:
        These, over the sweep's parameters. Write ``statistics["mean"]``, since ``statistics.mean`` is
        xarray's method.

        - ``mean``: the area under S(t). ``mean_low`` and ``mean_high`` are Student's interval on a log scale.
        - ``mean_is_lower_bound``: S(t) had not reached 0 by the cap. The area then stops there, the true
          mean is larger, and ``mean_high`` is infinite.
        - ``median``: where S(t) crosses one half; NaN if it did not. ``median_low`` to ``median_high`` are
          the times at which the interval of S(t) holds one half.
        - ``runs``, ``censored``: the number of runs that count, and of those that saw no extinction.
    """
    runs = _ready_for(runs, TIME_STATISTICS)
    clock = Clock.of(runs, time_in)
    curves, points, censored = _survival_curves(runs, confidence)
    statistics = xr.Dataset()
    for name, estimate in (("mean", curves.mean()), ("median", curves.median())):
        for suffix, values in zip(("", "_low", "_high"), estimate, strict=True):
            statistics[name + suffix] = clock.read(labelled_like(points, values))
        if name == "mean":
            statistics["mean_is_lower_bound"] = labelled_like(points, curves.is_open)
    return statistics.assign(
        runs=labelled_like(points, curves.count), censored=labelled_like(points, censored)
    )


def typical_times(runs: xr.Dataset, statistic: str, confidence: float, time_in: str) -> xr.Dataset:
    """Return the mean or the median as ``value``, ``low``, ``high`` and ``is_bound``.

    A median that was not reached is the cap. Raise a ValueError if no run counts.
    """
    one_of("statistic", statistic, ("mean", "median"))
    found = coexistence_statistics(runs, confidence=confidence, time_in=time_in)
    if not found["runs"].any():
        raise ValueError("no run of this sweep has finished with a verdict, so it has no coexistence times")
    value, is_bound = found[statistic], found["mean_is_lower_bound"]
    if statistic == "median":
        is_bound = value.isnull() & (found["runs"] > 0)
        cap = Clock.of(runs, time_in).read(lifetimes(runs).max("replicate"))
        value = value.where(~is_bound, cap).assign_attrs(cap.attrs)
    interval = {"low": found[f"{statistic}_low"], "high": found[f"{statistic}_high"]}
    return xr.Dataset({"value": value, **interval, "is_bound": is_bound})


@each_warning_once()
def extinction_probability(
    runs: xr.Dataset, by: ArrayLike, *, confidence: float = 0.95, time_in: str = "generations"
) -> xr.Dataset:
    """Return the probability that a species has died out by a given time, at each point of a sweep.

    Args:
        runs: The result of `sweep`, or a selection from it.
        by: A time, or a list of them, which adds the dimension ``time``.
        confidence: The level of the interval.
        time_in: The unit of ``by``: ``"generations"``, or ``"rates"`` for the time of a normalised model's
            rates as written.

    Returns:
        The Kaplan–Meier estimate ``probability``, and Wilson's interval ``low`` to ``high``. Past the cap of
        a censored run the probability is unknown: it is NaN, ``low`` is that of the cap, and ``high`` is 1.
    """
    times = finite_array("by", by)
    if times.ndim > 1 or not times.size or (times < 0).any():
        raise InputError(
            Argument("by"), f" must be a generation or a list of them, none negative, not {by!r:.80}"
        )
    runs = _ready_for(runs, _PROBABILITIES)
    clock = Clock.of(runs, time_in)
    clock.check()
    curves, points, _ = _survival_curves(runs, confidence)
    length_at_each_point = clock.generation.variable.set_dims(points.sizes).values.reshape(-1, 1)
    generations = np.atleast_1d(times) / length_at_each_point
    if clock.in_rates:  # 0.3 / 0.1 falls just short of generation 3
        whole = generations.round()
        generations = np.where(np.isclose(generations, whole, rtol=ROUNDING, atol=0), whole, generations)
    survival, lowest, highest = curves.at(generations)
    points = points.expand_dims(time=np.atleast_1d(times), axis=-1)
    estimate = {"probability": survival, "low": highest, "high": lowest}
    result = xr.Dataset({name: labelled_like(points, 1 - values) for name, values in estimate.items()})
    result["time"].attrs.update(units=clock.unit)
    return result if times.ndim else result.isel(time=0)


@each_warning_once()
def survivor_frequencies(runs: xr.Dataset, *, of: str = "survivor", confidence: float = 0.95) -> xr.Dataset:
    """Return how often each species was the sole survivor, or the first to die, at each point of a sweep.

    Args:
        runs: The result of `sweep`, or a selection from it. Survivors need ``until="monoculture"``.
        of: ``"survivor"``, or ``"first_extinct"``, for which a tie is shared equally.
        confidence: The level of the intervals.

    Returns:
        These, over the sweep's parameters:

        - ``frequency(…, species)``: a share of the runs, with Wilson's interval ``low`` to ``high``.
        - ``undecided``: the share that name no species because they stopped too early, or ended with several
          species or none. It and the frequencies sum to 1.
        - ``runs``: the number that count. Those whose stop reason is ``"interrupted"`` or ``"undecided"``
          are left out, with a warning.
    """
    runs = _ready_for(runs, FREQUENCIES)
    if one_of("outcome", of, ("survivor", "first_extinct"), argument="of") == "survivor":
        is_named = per_run(runs, "survivor") == runs["species"]
        votes = is_named
    else:
        is_named = per_run(runs, "coexistence_time") == per_run(runs, "extinction_time")
        votes = is_named / is_named.sum("species").clip(min=1)
    shares = share_of_runs(runs, votes.transpose(..., "species", "replicate"), confidence)
    is_counted = decided(runs)
    count = is_counted.sum("replicate")
    names_none = is_counted & ~is_named.any("species")
    if "stop_reason" in runs and (names_none & stopped_for(runs, "cap", "completed")).any():
        Clock.of(runs, "generations").check_cap()
    frequencies = xr.Dataset({"frequency": shares["mean"], "low": shares["low"], "high": shares["high"]})
    return frequencies.assign(undecided=names_none.sum("replicate") / count.where(count > 0), runs=count)


def _ready_for(runs: xr.Dataset, returned: tuple[str, ...]) -> xr.Dataset:
    """Return the sweep, checked, with no parameter that is named as one of the ``returned`` variables."""
    check_sweep(runs)
    return renamed_beside(runs, returned)


def _survival_curves(
    runs: xr.Dataset, confidence: float
) -> tuple[KaplanMeier, xr.DataArray, NDArray[np.intp]]:
    """Return the curves, an array with the labels of their points, and each one's number of censored runs."""
    times, done = per_run(runs, "coexistence_time"), decided(runs)
    censored = times.isnull() & done
    observed = lifetimes(runs).where(done)
    rows = (-1, times.sizes["replicate"])
    flags = censored.values.reshape(rows)
    curves = KaplanMeier(observed.values.reshape(rows).astype(float), flags, confidence, Bundles.of(runs))
    return curves, times.isel(replicate=0, drop=True), flags.sum(axis=1)
