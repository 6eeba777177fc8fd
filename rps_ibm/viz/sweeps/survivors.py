"""Who survives in a sweep, or dies first: bars, curves with error bars, or a map of blended colours."""

from __future__ import annotations

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.statistics import survivor_frequencies
from rps_ibm.viz.style import axes, blend, label, line_colours, side_legend, species_colours
from rps_ibm.viz.sweeps._parameter_axes import (
    check_fits,
    draw_intervals,
    draw_map,
    drawable,
    joining,
    set_axis,
    varying,
    without_fixed,
)

_TITLES = {"survivor": "sole survivor", "first_extinct": "first extinct"}
_UNDECIDED = "none"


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
    """Draw how often each species is the sole survivor in a sweep, or with ``of="first_extinct"`` dies first.

    Two varying parameters give a map, with ``x`` (by default the first) across, in which the species'
    colours are blended by their frequencies, as in Fig. 4 of Depraetere et al. (2018). Runs that name no
    species add black, and points with no finished run stay white. One parameter gives curves with 95%
    intervals, and none gives bars.
    """
    runs = drawable(runs)
    names = varying(runs, x)
    check_fits(names, 2)
    shares = without_fixed(survivor_frequencies(runs, of=of))
    species = [label(name) for name in shares["species"].values]
    colours = species_colours(len(species), palette)
    some_undecided = bool((shares["undecided"] > 0).any())

    ax = axes(ax)
    if not names:
        _bars(ax, shares, species, colours, some_undecided)
        ax.set(xlabel=_TITLES[of], ylabel="share of runs", ylim=(0, 1.02))
        return ax
    if len(names) == 1:
        handles = _curves(ax, shares.sortby(names[0]), names[0], species, palette, some_undecided)
    else:
        frequency = shares["frequency"]
        blended = xr.apply_ufunc(
            blend, frequency, palette, input_core_dims=[["species"], []], output_core_dims=[["rgb"]]
        )
        draw_map(ax, blended.where(shares["runs"] > 0, 1), *names)
        handles = [Patch(color=colour, label=name) for colour, name in zip(colours, species, strict=True)]
        handles += [Patch(color="black", label=_UNDECIDED)] * some_undecided
    if legend:
        side_legend(ax, handles, title=_TITLES[of].replace(" ", "\n"), handlelength=1.2)
    return ax


def _bars(ax: Axes, shares: xr.Dataset, species: list[str], colours: Any, some_undecided: bool) -> None:
    places = list(range(len(species)))
    ax.bar(places, shares["frequency"], color=colours)
    interval = shares["frequency"], shares["low"], shares["high"]
    draw_intervals(ax, places, *interval, color="0.2", marker="", linestyle="", capsize=4)
    if some_undecided:
        ax.bar(len(species), shares["undecided"], color="black")
    names = species + [_UNDECIDED] * some_undecided
    ax.set_xticks(range(len(names)), names, rotation=90 if sum(map(len, names)) > 40 else 0)


def _curves(
    ax: Axes, shares: xr.Dataset, x: str, species: list[str], palette: str, some_undecided: bool
) -> list[Any]:
    line = joining(shares[x])
    handles = []
    for index, (name, colour) in enumerate(zip(species, line_colours(len(species), palette), strict=True)):
        own = shares.isel(species=index)
        interval = own["frequency"], own["low"], own["high"]
        style = {"color": colour, "label": name, "linestyle": line}
        handles.append(draw_intervals(ax, shares[x], *interval, **style))
    if some_undecided:
        handles += ax.plot(shares[x], shares["undecided"], "kx:" if line else "kx", label=_UNDECIDED)
    set_axis(ax, "x", shares[x])
    ax.set(ylabel="share of runs", ylim=(-0.03, 1.03))
    return handles
