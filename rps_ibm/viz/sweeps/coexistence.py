"""Coexistence times of a sweep: a survival curve, curves with error bars, or a map."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.container import Container
from matplotlib.lines import Line2D

from rps_ibm._plumbing.checks import finite_array
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.ensembles.clock import Clock
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.runs import lifetimes
from rps_ibm.analysis.ensembles.statistics import extinction_probability, typical_times
from rps_ibm.results.parameter_names import coordinate_of
from rps_ibm.viz.style import side_legend
from rps_ibm.viz.sweeps._parameter_axes import (
    check_fits,
    draw_intervals,
    draw_map,
    drawable,
    label_log_axis,
    line_style,
    mark_points,
    parameters_on_axes,
    set_axis,
    setting_label,
    sweep_axes,
    without_fixed,
)

LOWER_BOUND: dict[str, Any] = {"marker": "^", "markerfacecolor": "white", "linestyle": "", "zorder": 3}
_LOWER_BOUND_LABEL = "lower bound: runs hit the cap"
_WIDEST_LINEAR_RANGE = 12
_CURVE_POINTS = 2000


@each_warning_once()
def plot_coexistence_time(
    runs: xr.Dataset,
    ax: Axes | None = None,
    *,
    statistic: str = "mean",
    x: str | None = None,
    curves: str | None = None,
    log: bool | None = None,
    limits: tuple[float, float] | None = None,
    legend: bool = True,
    time_in: str = "generations",
) -> Axes:
    """Draw the coexistence time of a sweep, from `coexistence_statistics`.

    One varying parameter gives a curve with 95% intervals, and two give a map. With none, it is the share of
    runs still coexisting, against time. Triangles mark lower bounds.

    Args:
        runs: The result of `sweep`, or a selection from it.
        ax: The axes to draw on. By default, those of a new figure.
        statistic: ``"mean"`` or ``"median"``.
        x: The parameter that runs across. By default, the first.
        curves: A parameter to draw one curve for each value of, in place of a map.
        log: Whether the time axis or the colour scale is logarithmic. By default, if times differ widely.
        limits: The least and the greatest time on that axis or scale.
        legend: Whether to draw the legend or the colour bar.
        time_in: ``"generations"``, or ``"rates"`` for the time of a normalised model's rates as written.

    Returns:
        The axes.
    """
    runs = drawable(runs)
    names = parameters_on_axes(runs, x, curves)
    check_fits(names, 1 if curves else 2)
    times = shown_times(runs, statistic, time_in)
    if limits is not None:
        _check_limits(limits)
    lowest, highest = limits or time_range(times)
    if log is None:
        log = needs_log_scale(lowest, highest)
    title = f"{statistic} coexistence time ({times['value'].attrs['units']})"

    ax = sweep_axes(ax)
    if not names:
        _draw_survival_curve(ax, runs, log, limits, legend, time_in)
    elif len(names) == 1:
        _draw_curves(ax, times, names[0], coordinate_of(runs, curves) if curves else None, legend)
        ax.set(ylabel=title, yscale="log" if log else "linear")
        ax.set_ylim(*limits or (None if log else 0, None))
        if log:
            label_log_axis(ax.yaxis, np.array(ax.get_ylim()))
    else:
        least = float(Clock.of(runs, time_in).generation.min())  # a logarithmic scale has no 0
        norm = LogNorm(max(lowest, least), max(highest, least)) if log else Normalize(lowest, highest)
        cells = draw_map(ax, times["value"], *names, norm=norm)
        mark_points(ax, times["is_bound"], names, **LOWER_BOUND, color="0.2", ms=4, mew=0.5)
        if legend:
            note = f"\n△ {_LOWER_BOUND_LABEL}" if times["is_bound"].any() else ""
            bar = ax.figure.colorbar(cells, ax=ax, label=title + note)
            if log:
                label_log_axis(bar.ax.yaxis, np.array([norm.vmin, norm.vmax]))
    return ax


def shown_times(runs: xr.Dataset, statistic: str, time_in: str) -> xr.Dataset:
    """Return the `typical_times` that a picture shows."""
    return without_fixed(typical_times(runs, statistic, 0.95, time_in))


def time_range(times: xr.Dataset) -> tuple[float, float]:
    """Return limits for a scale that holds these `shown_times`."""
    lowest, highest = float(times["value"].min()), float(times["value"].max())
    return lowest, highest if highest > lowest else lowest + 1


def needs_log_scale(lowest: float, highest: float) -> bool:
    """Return whether times differ so widely that a logarithmic scale shows them better."""
    return highest > _WIDEST_LINEAR_RANGE * lowest > 0


def _check_limits(limits: tuple[float, float]) -> None:
    ends = finite_array("limits", limits)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise InputError(
            Argument("limits"), f" must be the least and the greatest time to show, not {limits!r:.80}"
        )


def _draw_curves(ax: Axes, times: xr.Dataset, x: str, curves: str | None, legend: bool) -> None:
    groups = list(times.groupby(curves)) if curves else [(None, times)]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(groups)))
    handles: list[Artist | Container] = []
    for (value, group), colour in zip(groups, colours, strict=True):
        group = group.sortby(x)
        across, shown, low, high, is_bound = (
            group[name].values.ravel() for name in (x, "value", "low", "high", "is_bound")
        )
        bars = draw_intervals(ax, across, shown, low, high, color=colour, linestyle=line_style(group[x]))
        ax.plot(across[is_bound], shown[is_bound], **LOWER_BOUND, color=colour, markersize=8)
        if curves:
            bars.set_label(setting_label(times[curves], value))
            handles.append(bars)
    if times["is_bound"].any():
        name = "lower bound" if curves else _LOWER_BOUND_LABEL.replace(": ", ":\n")
        handles.append(Line2D([], [], **LOWER_BOUND, color="0.2", markersize=8, label=name))
    set_axis(ax, "x", times[x])
    if legend and curves:
        side_legend(ax, handles, handlelength=1.2)
    elif legend and handles:
        ax.legend(handles=handles, frameon=False)


def _draw_survival_curve(
    ax: Axes, runs: xr.Dataset, log: bool, limits: tuple[float, float] | None, legend: bool, time_in: str
) -> None:
    clock = Clock.of(runs, time_in)
    observed = np.unique(clock.read(lifetimes(runs)))
    observed = observed[~np.isnan(observed)]  # of runs that are masked
    picked = np.linspace(0, len(observed) - 1, min(len(observed), _CURVE_POINTS)).round().astype(int)
    times = np.union1d(0, observed[picked])
    extinct = extinction_probability(runs, times, time_in=time_in)
    share, high, low = (1 - extinct[name].values.ravel() for name in ("probability", "low", "high"))
    ax.step(times, share, where="post", color="C0", label="Kaplan–Meier estimate")
    ax.fill_between(times, low, high, step="post", color="C0", alpha=0.25, lw=0, label="95% interval")
    ax.set(xlabel=f"time ({clock.unit})", ylabel="share of runs with every species alive", ylim=(0, 1.02))
    ax.set_xscale("log" if log else "linear")
    ax.set_xlim(*limits or (None if log else 0, None))
    if legend:
        ax.legend(frameon=False)
