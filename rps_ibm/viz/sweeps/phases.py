"""Which set of species lasts in a sweep: a map of the commonest set, or bars with the share of each."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.phases import phase_frequencies
from rps_ibm.viz.style import MOST_IN_COLOURED_SETS, check_palette, label, set_colour, side_legend
from rps_ibm.viz.sweeps._parameter_axes import (
    cell_edges,
    check_fits,
    draw_intervals,
    draw_map,
    drawable,
    mark_points,
    parameters_on_axes,
    set_axis,
    sweep_axes,
    without_fixed,
)

_CLEAR_MAJORITY = 0.75
_DOT: dict[str, Any] = {
    "marker": "o",
    "markersize": 2.5,
    "color": "white",
    "mec": "black",
    "mew": 0.4,
    "linestyle": "",
}


@each_warning_once()
def plot_phases(
    runs: xr.Dataset,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    palette: str = "classic",
    legend: bool = True,
) -> Axes:
    """Draw which set of species lasts to the end of a sweep's runs.

    Two varying parameters give a map of each point's commonest set, with a dot where fewer than 75% of the
    runs have it. Points with no finished run stay white. One parameter gives stacked bars of the sets'
    shares, and none gives bars with 95% intervals.

    A set has the same colour in every picture, and with three species it is that of `plot_outcomes`. With
    more than five species, sets of several are told apart by their size alone.

    Args:
        runs: The result of `sweep` with ``until="monoculture"`` or None, or a selection from it.
        ax: The axes to draw on. By default, those of a new figure.
        x: The parameter that runs across. By default, the first.
        palette: The name of the species' colours.
        legend: Whether to draw the legend.

    Returns:
        The axes.

    Raises:
        ValueError: If a stop rule ended runs in which a species might still have been lost.
    """
    runs = drawable(runs)
    names = parameters_on_axes(runs, x)
    check_fits(names, 2)
    check_palette(palette)
    found = without_fixed(phase_frequencies(runs))
    looks = [
        _name_and_colour(name, members, palette)
        for name, members in zip(found["phase"].values, found["members"].values, strict=True)
    ]
    colours = np.array([colour for _, colour in looks])

    ax = sweep_axes(ax)
    if not names:
        places = np.arange(len(looks))
        ax.bar(places, found["frequency"], color=colours)
        interval = found["frequency"], found["low"], found["high"]
        draw_intervals(ax, places, *interval, color="0.2", marker="", linestyle="", capsize=4)
        ticks = [label(name) for name in found["phase"].values]
        ax.set_xticks(places, ticks, rotation=90 if sum(map(len, ticks)) > 24 else 0)
        ax.set(xlabel="species that last", ylabel="share of runs", ylim=(0, 1.02))
        return ax
    marks: list[Artist] = []
    if len(names) == 1:
        _draw_stacked_bars(ax, found["frequency"].sortby(names[0]), names[0], colours)
    else:
        commonest = found["frequency"].fillna(0).reduce(np.argmax, "phase")
        marks = _draw_commonest(ax, found, names, xr.DataArray(colours, dims=("phase", "rgb"))[commonest])
        looks = [looks[index] for index in np.unique(commonest.values[found["runs"].values > 0])]
    if legend:
        patches = [Patch(color=tuple(colour), label=name) for name, colour in dict(looks).items()]
        side_legend(ax, [*patches, *marks], title="species\nthat last", handlelength=1.2)
    return ax


def _name_and_colour(name: str, is_member: Flags, palette: str) -> tuple[str, Floats]:
    """Return how the legend shows a set of species."""
    members, count = tuple(np.flatnonzero(is_member).tolist()), len(is_member)
    if count <= MOST_IN_COLOURED_SETS or len(members) < 2:
        return label(name), set_colour(members, count, palette)
    if len(members) == count:
        return f"all {count}", set_colour(members, count, palette)
    return f"any {len(members)}", colormaps["pink"](np.linspace(0.9, 0.25, count - 2))[len(members) - 2, :3]


def _draw_stacked_bars(ax: Axes, frequency: xr.DataArray, x: str, colours: Floats) -> None:
    if len(np.unique(frequency[x])) < frequency[x].size:  # a list of points may repeat a value
        frequency, x = frequency.sortby("point"), "point"
    set_axis(ax, "x", frequency[x])
    edges, bottom = cell_edges(frequency[x]), np.zeros(frequency[x].size)
    for shares, colour in zip(frequency.fillna(0).transpose("phase", ...).values, colours, strict=True):
        ax.stairs(bottom + shares, edges, baseline=bottom, fill=True, color=colour, linewidth=0)
        bottom = bottom + shares
    ax.set(xlim=edges[[0, -1]], ylabel="share of runs", ylim=(0, 1))


def _draw_commonest(ax: Axes, found: xr.Dataset, names: list[str], colours: xr.DataArray) -> list[Artist]:
    """Draw the map, and return the legend's entry for its dots, if it has any."""
    draw_map(ax, colours.where(found["runs"] > 0, 1), *names)
    is_mixed = found["frequency"].max("phase") < _CLEAR_MAJORITY
    if not is_mixed.any():
        return []
    mark_points(ax, is_mixed, names, **_DOT)
    return [Line2D([], [], label=f"in under\n{_CLEAR_MAJORITY:.0%} of runs", **_DOT)]
