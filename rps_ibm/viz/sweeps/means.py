"""Means over a sweep's runs, of its densities or measurements: bars, curves with error bars, or maps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import one_of
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.stationary import stationary
from rps_ibm.results.parameter_names import coordinate_of
from rps_ibm.viz.runs.density import plot_density
from rps_ibm.viz.style import check_palette, figure_of, label, line_colours, panel_grid, side_legend
from rps_ibm.viz.sweeps._parameter_axes import (
    add_captions,
    check_fits,
    draw_intervals,
    draw_map,
    drawable,
    line_style,
    mark_points,
    parameters_on_axes,
    set_axis,
    setting_label,
    sweep_axes,
)

STATIONARY_DENSITY = "stationary density"

_DRIFTING: dict[str, Any] = {"marker": "o", "mfc": "white", "ms": 4, "mew": 0.8, "ls": "", "zorder": 3}
_MARKERS = "os^Dv<>ph*"


class Means(NamedTuple):
    """Means with their intervals, and how they are shown.

    Attributes:
        found: ``mean``, ``low``, ``high`` and ``drifting``, over the parameters and ``series``.
        series: The dimension along which the species lie, or whatever else has a curve or a map each.
        quantity: The label of the means' axis.
        colours: (series, 3): RGB.
    """

    found: xr.Dataset
    series: str
    quantity: str
    colours: NDArray[np.float64]

    @classmethod
    def of(cls, found: xr.Dataset, series: str | None, quantity: str, palette: str) -> Means:
        """Return what `stationary` or `ensemble_mean` ``found``, ready to draw. ``series`` may be None."""
        if "drifting" not in found.data_vars:
            found = found.assign(drifting=xr.zeros_like(found["mean"], dtype=bool))
        if series is None:
            series, found = "species", found.expand_dims(species=[""])
        count = found.sizes[series]
        colours = line_colours(count, palette)
        if series != "species" or not found[series].values[0]:  # a species' colour would mislead
            colours = colormaps["viridis"](np.linspace(0, 0.85, count))[:, :3]
        return cls(found[["mean", "low", "high", "drifting"]], series, quantity, colours)

    @property
    def names(self) -> list[str]:
        """The labels of the series."""
        return [label(name) for name in self.found[self.series].values]

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of a colour scale that holds every mean, and 0."""
        mean = self.found["mean"].fillna(0)
        lowest, highest = min(0, float(mean.min())), max(0, float(mean.max()))
        return lowest, highest if highest > lowest else 1

    def only(self, index: int) -> Means:
        """Return the means of one series."""
        return self._replace(found=self.found.isel({self.series: [index]}), colours=self.colours[[index]])


@each_warning_once()
def plot_stationary(
    result: xr.Dataset,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    since: float | None = None,
    species: str | None = None,
    x: str | None = None,
    curves: str | None = None,
    palette: str = "classic",
    legend: bool = True,
    time_in: str = "generations",
) -> Axes | NDArray[np.object_]:
    """Draw the `stationary` densities of a sweep or a run, with 95% intervals.

    One varying parameter gives a curve for each species, two give a map for each, and none gives bars. Open
    circles mark densities that are still drifting. A run's means are drawn over its densities in time.

    Args:
        result: A sweep with ``keep="density"``, a selection from it, or a run.
        ax: The axes to draw on or, for several maps, a list with one for each. By default, a new figure's.
        since: The time at which the window starts. By default it is the second half.
        species: The one species of a sweep to draw. By default, all.
        x: The parameter that runs across. By default, the first.
        curves: A parameter to draw one curve for each value of, in place of maps.
        palette: The name of the species' colours.
        legend: Whether to draw the legend or the colour bars.
        time_in: The unit of ``since``: ``"generations"``, or ``"rates"`` for a normalised model's own time.

    Returns:
        The axes, or an array of them for several maps.
    """
    check_palette(palette)
    is_run = isinstance(result, xr.Dataset) and "replicate" not in result.coords
    if not is_run:
        result = drawable(result)
    names = [] if is_run else parameters_on_axes(result, x, curves)
    check_fits(names, 1 if curves else 2)
    found = stationary(result, since, time_in=time_in)
    means = Means.of(found, "species", STATIONARY_DENSITY, palette)
    if species is not None:
        every = result["species"].values.tolist()
        means = means.only(every.index(one_of("species", species, every)))
    count = len(means.names) if len(names) == 2 else 1
    panels = _panels(ax, count)

    if is_run:
        _draw_run(panels[0], result, found, means, palette)
    for index, panel in enumerate([] if is_run else panels):
        own = means.only(index) if len(names) == 2 else means
        draw_means(panel, own, names, curves=curves, limits=means.limits, legend=legend)
    return panels[0] if count == 1 else np.array(panels, dtype=object)


def _panels(ax: Axes | Sequence[Axes] | None, count: int) -> list[Axes]:
    """Return ``count`` axes: the given ones, or those of a new figure."""
    if ax is None and count == 1:
        return [sweep_axes(None)]
    if ax is None:
        panels = panel_grid(count, min(count, 3), (4.2, 3.4))
        add_captions(figure_of(panels))
        return panels
    given = list(np.array(ax, dtype=object).flat)
    if len(given) != count:
        advice = ": give one for each species, or choose one species" if count > 1 else ""
        raise InputError(Argument("ax"), f" has {len(given)} axes, and this picture needs {count}{advice}")
    return given


def draw_means(
    ax: Axes, means: Means, names: list[str], curves: str | None, limits: tuple[float, float], legend: bool
) -> None:
    """Draw means over the parameters ``names``. Over two that is a map of one series, within ``limits``."""
    found = means.found
    found = found.squeeze([dim for dim, size in found.sizes.items() if size == 1 and dim != means.series])
    means = means._replace(found=found)
    if len(names) == 2:
        _draw_map(ax, means, names, limits, legend)
        return
    handles: list[Artist | Container] = []
    if names:
        handles = _draw_curves(ax, means, names[0], coordinate_of(found, curves) if curves else None)
    else:
        _draw_bars(ax, means)
    if found["drifting"].any():
        handles.append(Line2D([], [], color="0.2", label="drifting", **_DRIFTING))
    ax.set_ylabel(means.quantity)
    if legend and handles:
        side_legend(ax, handles, handlelength=1.2)


def _draw_map(ax: Axes, means: Means, names: list[str], limits: tuple[float, float], legend: bool) -> None:
    found, (name,) = means.found.squeeze(means.series), means.names
    cells = draw_map(ax, found["mean"], *names, vmin=limits[0], vmax=limits[1])
    mark_points(ax, found["drifting"], names, **_DRIFTING | {"color": "black", "ms": 2.5, "mew": 0.4})
    if legend:
        note = "\n○ drifting" if found["drifting"].any() else ""
        ax.figure.colorbar(cells, ax=ax, label=means.quantity + (f" of {name}" if name else "") + note)


def _draw_bars(ax: Axes, means: Means) -> None:
    found, places = means.found, np.arange(len(means.names))
    ax.bar(places, found["mean"], color=means.colours)
    interval = found["mean"], found["low"], found["high"]
    draw_intervals(ax, places, *interval, color="0.2", marker="", linestyle="", capsize=4)
    ax.plot(places, found["mean"].where(found["drifting"]), color="0.2", **_DRIFTING)
    ax.set_xticks(places, means.names, rotation=90 if sum(map(len, means.names)) > 24 else 0)


def _draw_curves(ax: Axes, means: Means, x: str, curves: str | None) -> list[Artist | Container]:
    """Draw a curve for each series and each value of ``curves``, and return the legend's entries."""
    groups = list(means.found.groupby(curves)) if curves else [(None, means.found)]
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(groups)))
    is_shaded = curves is not None and len(means.names) == 1  # colour is then free to tell the curves apart
    handles: list[Artist | Container] = []
    if not is_shaded:
        named = [(name, colour) for name, colour in zip(means.names, means.colours, strict=True) if name]
        handles += [Line2D([], [], color=colour, label=name) for name, colour in named]
    for position, (value, group) in enumerate(groups):
        group, marker = group.sortby(x), _MARKERS[position % len(_MARKERS)]
        for index, colour in enumerate([shades[position]] if is_shaded else means.colours):
            own = group.isel({means.series: index})
            across, mean, low, high, drifting = (
                own[name].values.ravel() for name in (x, "mean", "low", "high", "drifting")
            )
            draw_intervals(
                ax, across, mean, low, high, color=colour, marker=marker, linestyle=line_style(own[x])
            )
            (circles,) = ax.plot(across[drifting], mean[drifting], color=colour, **_DRIFTING)
            circles.set_marker(marker)
        if curves:
            colour, name = shades[position] if is_shaded else "0.2", setting_label(means.found[curves], value)
            handles.append(Line2D([], [], color=colour, marker=marker, markersize=4, ls="", label=name))
    set_axis(ax, "x", means.found[x])
    return handles


def _draw_run(ax: Axes, run: xr.Dataset, found: xr.Dataset, means: Means, palette: str) -> None:
    """Draw a run's densities faintly, and across its window their means: dashed if they are drifting."""
    earlier = len(ax.lines)
    plot_density(run, ax, palette=palette)
    for line in ax.lines[earlier:]:
        line.set_alpha(0.3)
    end = run["time"].values[-1]
    unit = run["time_unit"].item() if found["since"].attrs["units"] != "generations" else 1
    window = [(found["since"] / unit).fillna(0.95 * end).item(), end]  # a run at rest has no window
    for index, colour in enumerate(means.colours):
        own = means.found.isel(species=index)
        ax.plot(window, [own["mean"].item()] * 2, color=colour, ls="--" if own["drifting"] else "-")
        ax.fill_between(window, own["low"].item(), own["high"].item(), color=colour, alpha=0.4, lw=0)
    if found["drifting"].any():
        ax.set_title("dashed: still drifting", fontsize="small")


def draw_means_in_time(ax: Axes, means: Means, unit: str, legend: bool) -> None:
    """Draw the means of one point against ``time``, with their intervals as bands."""
    for index, (name, colour) in enumerate(zip(means.names, means.colours, strict=True)):
        own = means.found.isel({means.series: index}).squeeze().dropna("time", subset=["mean"])
        ax.plot(own["time"], own["mean"], color=colour, linewidth=1.2, label=name)
        ax.fill_between(own["time"], own["low"], own["high"], color=colour, alpha=0.25, linewidth=0)
    ax.set(xlabel=f"time ({unit})", ylabel=means.quantity)
    if legend:
        side_legend(ax, list(ax.lines), handlelength=1.2)
