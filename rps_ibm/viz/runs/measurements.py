"""Pictures of the measurements of one run."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm import analysis
from rps_ibm._plumbing.checks import one_of
from rps_ibm.analysis.states import species_of
from rps_ibm.viz.runs.states import plot_snapshot
from rps_ibm.viz.style import axes, check_palette, label, line_colours, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME = "time (generations)"
_GREY = "0.45"
_MOST_PAIRS = 21  # lines that can still be told apart: those of five species


class _Drawing(NamedTuple):
    ax: Axes
    result: xr.Dataset
    options: dict[str, Any]
    palette: str


class _Kind(NamedTuple):
    measure: Callable[..., Any]
    draw: Callable[[Any, _Drawing], None]
    is_log: bool = False


def plot_measurement(
    result: xr.Dataset,
    kind: str,
    ax: Axes | None = None,
    *,
    log: bool | None = None,
    palette: str = "classic",
    **options: Any,
) -> Axes:
    """Measure a run or a solution, and draw that. ``options``, such as ``since``, go to the measurement.

    ``kind`` is ``"interfaces"``, ``"pairs"``, ``"correlation"``, ``"structure-factor"``,
    ``"power-spectrum"``, ``"clusters"``, ``"cores"`` or ``"hamming"``. ``log`` makes both axes logarithmic,
    as they are by default for the spectra and the clusters.
    """
    check_palette(palette)
    found = KINDS[one_of("kind", kind, KINDS)].measure(result, **options)
    if kind == "cores" and log:
        raise ValueError("cores are drawn on the lattice, which has no log scale")
    if kind != "cores" and not (len(found) and pd.notna(found.values).any()):
        raise ValueError(
            f"there is nothing to draw as {kind}: the state is uniform, or too little is recorded"
        )
    if kind in ("interfaces", "hamming") and "snapshot" not in result.coords:
        warnings.warn(
            "this run kept its last state alone: for a curve, run with snapshot_every", stacklevel=2
        )
    ax = axes(ax, figsize=(7, 5.4) if kind == "cores" else (6.4, 4.2))
    KINDS[kind].draw(found, _Drawing(ax, result, options, palette))
    if (KINDS[kind].is_log if log is None else log) and any(
        np.greater(line.get_ydata(), 0).any() for line in ax.lines
    ):
        ax.set_xscale("log", nonpositive="mask")
        ax.set_yscale("log", nonpositive="mask")
    return ax


def measurement_table(result: xr.Dataset, kind: str, **options: Any) -> pd.DataFrame:
    found = KINDS[kind].measure(result, **options)
    if isinstance(found, pd.DataFrame):
        return found
    return found.to_dataframe().reset_index().rename(columns={"snapshot": "generation"})


def options_of(kind: str) -> list[str]:
    return list(inspect.signature(KINDS[kind].measure).parameters)[1:]


def _curve(xlabel: str, ylabel: str) -> Callable[[xr.DataArray, _Drawing], None]:
    def draw(values: xr.DataArray, on: _Drawing) -> None:
        marker = "o" if values.size < 30 else ""
        on.ax.plot(values[values.dims[0]].values, values.values, color="black", lw=1.2, marker=marker, ms=3)
        on.ax.set(xlabel=xlabel, ylabel=ylabel)

    return draw


def _mark(ax: Axes, place: float, text: str) -> None:
    if not math.isnan(place):
        ax.axvline(place, color=_GREY, ls="--", lw=1, label=text)
        ax.legend(frameon=False)


def _correlation(values: xr.DataArray, on: _Drawing) -> None:
    _curve("distance (sites)", "correlation g(r)")(values, on)
    length = analysis.correlation_length(on.result, **on.options)
    _mark(on.ax, length, f"correlation length: {length:.3g} sites")


def _structure_factor(values: xr.DataArray, on: _Drawing) -> None:
    _curve("wavenumber k (radians per site)", "structure factor S(k)")(values, on)
    length = analysis.wavelength(on.result, **on.options)
    _mark(on.ax, 2 * math.pi / length, f"wavelength: {length:.3g} sites")


def _power_spectrum(values: xr.DataArray, on: _Drawing) -> None:
    whose = "single sites" if on.options.get("local") else "the densities"
    _curve("frequency (cycles per generation)", f"power of {whose}")(values, on)
    period = analysis.period(on.result, **on.options)
    _mark(on.ax, 1 / period, f"period: {period:.4g} generations")


def _pairs(frequencies: xr.DataArray, on: _Drawing) -> None:
    """A line for each pair, in either order, dashed in the colours of its two states."""
    names = ["empty", *map(label, frequencies["state"].values[1:])]
    colours = [np.zeros(3), *line_colours(len(names) - 1, on.palette)]
    times, values = frequencies["snapshot"].values, frequencies.values
    shares = {
        (i, j): values[:, i, j] + (i != j) * values[:, j, i]
        for i, j in combinations_with_replacement(range(len(names)), 2)
    }
    shown = sorted(sorted(shares, key=lambda pair: -shares[pair].mean())[:_MOST_PAIRS])
    texts = [f"{names[i]} – {names[j]}" for i, j in shown]
    quantity = "share of pairs" if len(shown) == len(shares) else f"share of the {len(shown)} commonest pairs"
    if len(times) == 1:
        for half, side in ((-0.2, 0), (0.2, 1)):
            lengths, fills = [shares[pair][0] for pair in shown], [colours[pair[side]] for pair in shown]
            on.ax.barh(np.arange(len(shown)) + half, lengths, 0.4, color=fills)
        on.ax.set_yticks(range(len(shown)), texts)
        on.ax.set(xlabel=quantity, ylim=(len(shown) - 0.4, -0.6))
        return
    for (i, j), text in zip(shown, texts, strict=True):
        on.ax.plot(times, shares[i, j], color=colours[i], gapcolor=colours[j], ls=(0, (3, 3)), label=text)
    on.ax.set(xlabel=_TIME, ylabel=quantity)
    side_legend(on.ax, list(on.ax.lines), handlelength=2.5)


def _clusters(clusters: pd.DataFrame, on: _Drawing) -> None:
    species, snapshots = species_of(on.result), clusters["generation"].nunique()
    for name, colour in zip(species, line_colours(len(species), on.palette), strict=True):
        sizes, counts = np.unique(clusters["sites"][clusters["species"] == name], return_counts=True)
        if len(sizes):
            at_least = counts[::-1].cumsum()[::-1] / snapshots
            on.ax.plot(sizes, at_least, ".-", drawstyle="steps-pre", ms=3, color=colour, label=label(name))
    on.ax.set(xlabel="size (sites)", ylabel="clusters of at least this size, in one state")
    side_legend(on.ax, list(on.ax.lines))


def _cores(cores: pd.DataFrame, on: _Drawing) -> None:
    """Those of the last state, on a picture of it."""
    plot_snapshot(on.result, on.ax, palette=on.palette)
    last = on.result["snapshot" if "snapshot" in on.result.coords else "duration"].values.max()
    marks = []
    for sense, word, face, shape in (
        (1, "anticlockwise", "white", "o"),
        (-1, "clockwise", "cyan", "s"),
    ):
        own = cores[(cores["generation"] == last) & (cores["sense"] == sense)]
        text = f"{len(own):,} {word}"
        marks += on.ax.plot(
            own["x"], own["y"], shape, mfc=face, mec="black", ms=6, label=text, scalex=False, scaley=False
        )
    key = on.ax.get_legend()
    states = [] if key is None else key.legend_handles
    side_legend(on.ax, [*states, *marks], handlelength=1)


KINDS = {
    "interfaces": _Kind(analysis.interface_density, _curve(_TIME, "share of neighbouring pairs that differ")),
    "pairs": _Kind(analysis.pair_frequencies, _pairs),
    "correlation": _Kind(analysis.spatial_correlation, _correlation),
    "structure-factor": _Kind(analysis.structure_factor, _structure_factor, is_log=True),
    "power-spectrum": _Kind(analysis.power_spectrum, _power_spectrum, is_log=True),
    "clusters": _Kind(analysis.cluster_sizes, _clusters, is_log=True),
    "cores": _Kind(analysis.spiral_cores, _cores),
    "hamming": _Kind(analysis.hamming_distance, _curve(_TIME, "share of sites that differ")),
}
