"""Who survives in a sweep, or dies first: bars, curves with error bars, or a map of blended colours."""

from __future__ import annotations

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.patches import Patch

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.statistics import survivor_frequencies
from rps_ibm.viz.style import blend, label, line_colours, side_legend, species_colours
from rps_ibm.viz.sweeps._parameter_axes import (
    check_fits,
    draw_intervals,
    draw_map,
    drawable,
    line_style,
    parameters_on_axes,
    set_axis,
    sweep_axes,
    without_fixed,
)

_TITLES = {"survivor": "sole survivor", "first_extinct": "first extinct"}
_NO_SPECIES = "none"


@each_warning_once()
def plot_survivors(
    runs: xr.Dataset,
    ax: Axes | None = None,
    *,
    of: str = "survivor",
    x: str | None = None,
    palette: str = "classic",
    legend: bool = True,
) -> Axes:
    """Draw how often each species is the sole survivor in a sweep, or is the first to die.

    Two varying parameters give a map in which the species' colours are blended by their frequencies, as in
    Fig. 4 of Depraetere et al. (2018). Runs that name no species add black, and points with no finished run
    stay white. One parameter gives curves with 95% intervals, and none gives bars.

    Args:
        runs: The result of `sweep`, or a selection from it.
        ax: The axes to draw on. By default, those of a new figure.
        of: ``"survivor"`` or ``"first_extinct"``.
        x: The parameter that runs across. By default, the first.
        palette: The name of the species' colours.
        legend: Whether to draw the legend.

    Returns:
        The axes.
    """
    runs = drawable(runs)
    names = parameters_on_axes(runs, x)
    check_fits(names, 2)
    shares = without_fixed(survivor_frequencies(runs, of=of))
    species = [label(name) for name in shares["species"].values]
    colours = species_colours(len(species), palette)
    some_name_none = bool((shares["undecided"] > 0).any())

    ax = sweep_axes(ax)
    if not names:
        _draw_bars(ax, shares, species, colours, some_name_none)
        ax.set(xlabel=_TITLES[of], ylabel="share of runs", ylim=(0, 1.02))
        return ax
    if len(names) == 1:
        handles = _draw_curves(ax, shares.sortby(names[0]), names[0], species, palette, some_name_none)
    else:
        frequency = shares["frequency"]
        blended = xr.apply_ufunc(
            blend, frequency, palette, input_core_dims=[["species"], []], output_core_dims=[["rgb"]]
        )
        draw_map(ax, blended.where(shares["runs"] > 0, 1), *names)
        handles = [Patch(color=colour, label=name) for colour, name in zip(colours, species, strict=True)]
        if some_name_none:
            handles.append(Patch(color="black", label=_NO_SPECIES))
    if legend:
        side_legend(ax, handles, title=_TITLES[of].replace(" ", "\n"), handlelength=1.2)
    return ax


def _draw_bars(
    ax: Axes, shares: xr.Dataset, species: list[str], colours: Floats, some_name_none: bool
) -> None:
    places = list(range(len(species)))
    ax.bar(places, shares["frequency"], color=colours)
    interval = shares["frequency"], shares["low"], shares["high"]
    draw_intervals(ax, places, *interval, color="0.2", marker="", linestyle="", capsize=4)
    names = list(species)
    if some_name_none:
        ax.bar(len(species), shares["undecided"], color="black")
        names.append(_NO_SPECIES)
    ax.set_xticks(range(len(names)), names, rotation=90 if sum(map(len, names)) > 40 else 0)


def _draw_curves(
    ax: Axes, shares: xr.Dataset, x: str, species: list[str], palette: str, some_name_none: bool
) -> list[Artist | Container]:
    """Draw a curve for each species, and return the legend's entries."""
    line = line_style(shares[x])
    handles: list[Artist | Container] = []
    for index, (name, colour) in enumerate(zip(species, line_colours(len(species), palette), strict=True)):
        own = shares.isel(species=index)
        interval = own["frequency"], own["low"], own["high"]
        style = {"color": colour, "label": name, "linestyle": line}
        handles.append(draw_intervals(ax, shares[x], *interval, **style))
    if some_name_none:
        handles += ax.plot(shares[x], shares["undecided"], "kx:" if line else "kx", label=_NO_SPECIES)
    set_axis(ax, "x", shares[x])
    ax.set(ylabel="share of runs", ylim=(-0.03, 1.03))
    return handles
