"""Densities against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.analysis.states import species_of
from rps_ibm.viz.style import axes, check_palette, label, line_colours, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_INTERVALS = 4000  # of a long series: more than a figure has columns of pixels
_LINE_STYLES = ("-", "--", ":", "-.")
_SPECIES_PER_STYLE = 8


def plot_density(
    result: xr.Dataset,
    ax: Axes | None = None,
    *,
    log: bool = False,
    palette: str = "classic",
    legend: bool = True,
) -> Axes:
    """Draw each species' density against time, for a run, a mean field or a PDE solution.

    Args:
        result: A result of `simulate`, `mean_field`, `pair_approximation` or `solve_pde`.
        ax: The Matplotlib axes to draw on; by default, those of a new figure.
        log: Make the density axis logarithmic.
        palette: The species' colours: ``"classic"`` (red, yellow, blue …) or ``"colourblind"``.
        legend: Name the species, to the right of the axes.

    Returns:
        The axes, with a line for each species.

    Raises:
        ValueError: If the result is not that of one run or solution, such as a sweep.
    """
    species = species_of(result)
    if "density" not in result or set(result["density"].dims) != {"time", "species"}:
        raise ValueError("plot_density needs density(time, species): select one point of this result")
    times, densities = result["time"].values, result["density"].transpose("species", "time").values
    check_palette(palette)
    ax = axes(ax)
    lines = density_lines(ax, species, palette)
    for line, density in zip(lines, densities, strict=True):
        shown = _indices_to_draw(density)
        line.set_data(times[shown], density[shown])
        line.set_marker("o" if len(times) == 1 else "")
    ax.relim()
    ax.margins(x=0)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    ax.autoscale()
    if not log:
        ax.set_ylim(0, max(1.05 * ax.dataLim.y1, 1e-3))
    ax.set(xlabel="time (generations)", ylabel="density")
    if legend:
        side_legend(ax, lines)
    return ax


def density_lines(ax: Axes, species: list[str], palette: str) -> list[Line2D]:
    """Add an empty, labelled line for each species, and return them. Dashes tell many species apart."""
    lines = []
    for index, (name, colour) in enumerate(zip(species, line_colours(len(species), palette), strict=True)):
        style = _LINE_STYLES[index // _SPECIES_PER_STYLE % len(_LINE_STYLES)]
        lines += ax.plot([], [], color=colour, label=label(name), lw=1.4, ls=style)
    return lines


def _indices_to_draw(series: Floats) -> NDArray[np.intp]:
    """Return enough of a long series to give the same picture: the extremes of each short interval."""
    length = len(series) // _INTERVALS
    if length < 4:  # there is little to save
        return np.arange(len(series))
    intervals = series[: len(series) // length * length].reshape(-1, length)
    starts = length * np.arange(len(intervals))
    lowest, highest = starts + intervals.argmin(axis=1), starts + intervals.argmax(axis=1)
    tail = np.arange(intervals.size - 1, len(series))  # what fills no interval, and always the last point
    return np.unique(np.concatenate([[0], lowest, highest, tail]))
