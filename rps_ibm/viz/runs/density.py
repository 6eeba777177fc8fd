"""Densities against time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm.analysis.states import species_of
from rps_ibm.viz.style import axes, check_palette, label, line_colours, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_COLUMNS = 4000
_DASHES = ("-", "--", ":", "-.")


def plot_density(
    result: xr.Dataset,
    ax: Axes | None = None,
    *,
    log: bool = False,
    palette: str = "classic",
    legend: bool = True,
) -> Axes:
    """Draw each species' density against time, for a run, a mean field or a PDE solution.

    ``log`` gives a logarithmic density axis. ``palette`` is ``"classic"`` or ``"colourblind"``.
    """
    species = species_of(result)
    if "density" not in result or set(result["density"].dims) != {"time", "species"}:
        raise ValueError("plot_density needs density(time, species): select one point of this result")
    times, density = result["time"].values, result["density"].transpose("species", "time").values
    check_palette(palette)
    ax = axes(ax)
    lines = density_lines(ax, species, palette)
    for line, values in zip(lines, density, strict=True):
        shown = _extremes(values)
        line.set_data(times[shown], values[shown])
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
    """An empty line for each species. Dashes tell many species apart where colours alone cannot."""
    colours = line_colours(len(species), palette)
    return [
        ax.plot([], [], color=colours[k], label=label(name), lw=1.4, ls=_DASHES[k // 8 % len(_DASHES)])[0]
        for k, name in enumerate(species)
    ]


def _extremes(values: NDArray[Any]) -> NDArray[np.intp]:
    """Enough of a long series to draw the same picture: the lowest and highest of each short stretch."""
    width = len(values) // _COLUMNS
    if width < 4:
        return np.arange(len(values))
    stretches = values[: len(values) // width * width].reshape(-1, width)
    starts = width * np.arange(len(stretches))
    rest = np.arange(stretches.size - 1, len(values))
    return np.unique(np.r_[0, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), rest])
