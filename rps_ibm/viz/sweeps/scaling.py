"""Coexistence times against the number of sites, with the three laws that were fitted to them."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container

from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.scaling import Scaling, fit_scaling, fitted_times
from rps_ibm.viz.sweeps._parameter_axes import draw_intervals, label_log_axis, sweep_axes
from rps_ibm.viz.sweeps.coexistence import LOWER_BOUND

_COLOURS = {"logarithmic": "#0072b2", "power": "#009e73", "exponential": "#d55e00"}


@each_warning_once()
def plot_scaling(
    runs: xr.Dataset, statistic: str = "mean", confidence: float = 0.95, time_in: str = "generations"
) -> Axes:
    """Draw the `fit_scaling` of a sweep on a new figure, and return its axes."""
    scaling = fit_scaling(runs, statistic=statistic, confidence=confidence, time_in=time_in)
    ax = sweep_axes(None)
    draw_scaling(ax, scaling)
    return ax


def draw_scaling(ax: Axes, scaling: Scaling) -> None:
    """Draw the times and the laws on logarithmic axes. Only the law of the verdict has a solid line."""
    points = scaling.points[scaling.points["time"] > 0]
    known, bounds = points[~points["is_lower_bound"]], points[points["is_lower_bound"]]
    for part, style in ((known, {"linestyle": "", "zorder": 3}), (bounds, {**LOWER_BOUND, "markersize": 7})):
        draw_intervals(ax, *(part[name] for name in ("sites", "time", "low", "high")), color="0.15", **style)
    quantity = f"{scaling.statistic} coexistence time ({scaling.unit})"
    ax.set(xscale="log", yscale="log", xlabel="sites N", ylabel=quantity)
    ax.set_ylim(ax.get_ylim())  # a law that misses may go anywhere
    label_log_axis(ax.xaxis, points["sites"].to_numpy())
    label_log_axis(ax.yaxis, points["time"].to_numpy())

    sites = np.geomspace(points["sites"].min(), points["sites"].max(), 200)
    handles: list[Artist | Container] = []
    for law in scaling.fits.index[scaling.fits["b"].notna()]:
        times = fitted_times(scaling.fits, law, sites)
        line, width = ("-", 1.5) if law == scaling.law else (":", 1)
        positive = np.where(times > 0, times, np.nan)
        handles += ax.plot(sites, positive, line, linewidth=width, color=_COLOURS[law], label=law)
    if len(bounds):
        handles += ax.plot([], [], **LOWER_BOUND, color="0.15", label="lower bound")
    verdict = "the data cannot tell" if scaling.law is None else None
    ax.legend(handles=handles, title=verdict, frameon=False, loc="upper left", fontsize="small")
