"""Pictures of the measurements of one run.

To add one, write it in `analysis`, list it in that package's ``__init__.pyi``, and give it an entry in
`KINDS` and a mention in `plot_measurement`. The help of ``rps-ibm plot`` reads `KINDS` and has to be
quick, so NumPy and whatever needs it are imported inside the functions here.
"""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any, NamedTuple

from rps_ibm import analysis
from rps_ibm._plumbing.messages import Argument, Message

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

_TIME_LABEL = "time (generations)"
_MOST_PAIRS = 21  # lines that can still be told apart: those of five species
_MOST_MARKED_POINTS = 29


class _MeasurementPlot(NamedTuple):
    """The axes to draw on, and what `plot_measurement` was given."""

    ax: Axes
    result: xr.Dataset
    options: dict[str, Any]  # each measurement takes its own
    palette: str


class MeasurementKind(NamedTuple):
    """How one kind of measurement is made and drawn.

    Attributes:
        function: The name of the function in `analysis` that measures it.
        draw: Draws what that function returns, a DataArray or a DataFrame.
        is_log: Whether both axes are logarithmic by default.
        is_against_time: Whether it is a curve with a point for each snapshot.
        is_on_lattice: Whether it marks a picture of the state, which is worth seeing without any mark.
    """

    function: str
    draw: Callable[[Any, _MeasurementPlot], None]
    is_log: bool = False
    is_against_time: bool = False
    is_on_lattice: bool = False

    @property
    def measure(self) -> Callable[..., xr.DataArray | pd.DataFrame]:
        """The function that measures it."""
        return getattr(analysis, self.function)


def plot_measurement(
    result: xr.Dataset,
    kind: str,
    ax: Axes | None = None,
    *,
    log: bool | None = None,
    palette: str = "classic",
    **options: object,
) -> Axes:
    """Measure a run or a solution, and draw that.

    Args:
        result: A result of `simulate` or `solve_pde`. The power spectrum needs only densities.
        kind: What to draw, each by a function of `rps_ibm.analysis`: ``"interfaces"``
            (`interface_density`), ``"pairs"`` (`pair_frequencies`), ``"correlation"``
            (`spatial_correlation`), ``"structure-factor"`` (`structure_factor`), ``"power-spectrum"``
            (`power_spectrum`), ``"clusters"`` (`cluster_sizes`), ``"cores"`` (`spiral_cores`) or
            ``"hamming"`` (`hamming_distance`).
        ax: The Matplotlib axes to draw on; by default, those of a new figure.
        log: Make both axes logarithmic; by default they are for the spectra and the clusters.
        palette: The species' colours: ``"classic"`` (red, yellow, blue …) or ``"colourblind"``.
        **options: Arguments for the function that measures, such as ``since``.

    Returns:
        The axes.

    Raises:
        ValueError: If there is nothing to draw, as when the state is uniform.
    """
    import pandas as pd

    from rps_ibm._plumbing.checks import one_of
    from rps_ibm.viz.style import axes, check_palette

    check_palette(palette)
    chosen = KINDS[one_of("kind", kind, KINDS)]
    measured = chosen.measure(result, **options)
    if chosen.is_on_lattice and log:
        raise ValueError(f"{kind} are drawn on the lattice, which has no log scale")
    if not chosen.is_on_lattice and not pd.notna(measured.values).any():
        raise ValueError(
            f"there is nothing to draw as {kind}: the state is uniform, or too little is recorded"
        )
    if chosen.is_against_time and "snapshot" not in result.coords:
        advice = ("for a curve, run with ", Argument("snapshot_every"))
        warnings.warn(Message("this run kept its last state alone: ", *advice), stacklevel=2)

    ax = axes(ax, figsize=(7, 5.4)) if chosen.is_on_lattice else axes(ax)
    chosen.draw(measured, _MeasurementPlot(ax, result, options, palette))
    if chosen.is_log if log is None else log:
        _use_log_scales(ax)
    return ax


def measurement_table(result: xr.Dataset, kind: str, **options: object) -> pd.DataFrame:
    """Return what `plot_measurement` draws, as a table with a row for each value."""
    import pandas as pd

    from rps_ibm.reports.run import marked_if_tiled

    measured = KINDS[kind].measure(result, **options)
    if not isinstance(measured, pd.DataFrame):
        measured = measured.to_dataframe().reset_index().rename(columns={"snapshot": "generation"})
    return marked_if_tiled(measured, result)


def options_of(kind: str) -> list[str]:
    """Return the names of the arguments that a kind of measurement takes, after the result."""
    return list(inspect.signature(KINDS[kind].measure).parameters)[1:]


def _use_log_scales(ax: Axes) -> None:
    """Make both axes logarithmic, unless that would leave nothing to see."""
    import numpy as np

    if any(np.greater(line.get_ydata(), 0).any() for line in ax.lines):
        ax.set_xscale("log", nonpositive="mask")
        ax.set_yscale("log", nonpositive="mask")


def _draw_curve(ax: Axes, curve: xr.DataArray, xlabel: str, ylabel: str) -> None:
    """Draw a 1D array against its coordinate."""
    marker = "o" if curve.size <= _MOST_MARKED_POINTS else ""
    ax.plot(curve[curve.dims[0]].values, curve.values, color="black", lw=1.2, marker=marker, ms=3)
    ax.set(xlabel=xlabel, ylabel=ylabel)


def _mark_scale(ax: Axes, x: float, text: str) -> None:
    """Draw a labelled vertical line, unless ``x`` could not be measured."""
    if not math.isnan(x):
        ax.axvline(x, color="0.45", ls="--", lw=1, label=text)
        ax.legend(frameon=False)


def _draw_interfaces(share: xr.DataArray, plot: _MeasurementPlot) -> None:
    _draw_curve(plot.ax, share, _TIME_LABEL, "share of neighbouring pairs that differ")


def _draw_hamming(share: xr.DataArray, plot: _MeasurementPlot) -> None:
    _draw_curve(plot.ax, share, _TIME_LABEL, "share of sites that differ")


def _draw_correlation(correlation: xr.DataArray, plot: _MeasurementPlot) -> None:
    _draw_curve(plot.ax, correlation, "distance (sites)", "correlation g(r)")
    length = analysis.correlation_length(plot.result, **plot.options)
    _mark_scale(plot.ax, length, f"correlation length: {length:.3g} sites")


def _draw_structure_factor(spectrum: xr.DataArray, plot: _MeasurementPlot) -> None:
    _draw_curve(plot.ax, spectrum, "wavenumber k (radians per site)", "structure factor S(k)")
    wavelength = analysis.wavelength(plot.result, **plot.options)
    _mark_scale(plot.ax, 2 * math.pi / wavelength, f"wavelength: {wavelength:.3g} sites")


def _draw_power_spectrum(spectrum: xr.DataArray, plot: _MeasurementPlot) -> None:
    ylabel = "power of single sites" if plot.options.get("local") else "power of the densities"
    _draw_curve(plot.ax, spectrum, "frequency (cycles per generation)", ylabel)
    period = analysis.period(plot.result, **plot.options)
    _mark_scale(plot.ax, 1 / period, f"period: {period:.4g} generations")


def _draw_pairs(frequencies: xr.DataArray, plot: _MeasurementPlot) -> None:
    """Draw the share of each unordered pair in its two colours: a dashed line, or a bar for one snapshot."""
    import numpy as np

    from rps_ibm.viz.style import label, line_colours, side_legend

    ax, times, ordered = plot.ax, frequencies["snapshot"].values, frequencies.values
    names = ["empty", *map(label, frequencies["state"].values[1:])]
    colours = [np.zeros(3), *line_colours(len(names) - 1, plot.palette)]
    shares = {
        (i, j): ordered[:, i, j] if i == j else ordered[:, i, j] + ordered[:, j, i]
        for i, j in combinations_with_replacement(range(len(names)), 2)
    }
    commonest_first = sorted(shares, key=lambda pair: -shares[pair].mean())
    pairs = sorted(commonest_first[:_MOST_PAIRS])
    pair_names = [f"{names[i]} – {names[j]}" for i, j in pairs]
    quantity = "share of pairs" if len(pairs) == len(shares) else f"share of the {len(pairs)} commonest pairs"

    if len(times) == 1:
        rows, lengths = np.arange(len(pairs)), [shares[pair][0] for pair in pairs]
        ax.barh(rows - 0.2, lengths, height=0.4, color=[colours[i] for i, _ in pairs])
        ax.barh(rows + 0.2, lengths, height=0.4, color=[colours[j] for _, j in pairs])
        ax.set_yticks(rows, pair_names)
        ax.set(xlabel=quantity, ylim=(len(pairs) - 0.4, -0.6))
    else:
        for (i, j), name in zip(pairs, pair_names, strict=True):
            ax.plot(times, shares[i, j], color=colours[i], gapcolor=colours[j], ls=(0, (3, 3)), label=name)
        ax.set(xlabel=_TIME_LABEL, ylabel=quantity)
        side_legend(ax, list(ax.lines), handlelength=2.5)


def _draw_clusters(clusters: pd.DataFrame, plot: _MeasurementPlot) -> None:
    """Draw how many clusters of each species reach each size, as a mean over the snapshots."""
    import numpy as np

    from rps_ibm.analysis.states import species_of
    from rps_ibm.viz.style import label, line_colours, side_legend

    ax, species, snapshot_count = plot.ax, species_of(plot.result), clusters["generation"].nunique()
    for name, colour in zip(species, line_colours(len(species), plot.palette), strict=True):
        sizes, counts = np.unique(clusters["sites"][clusters["species"] == name], return_counts=True)
        if len(sizes):
            at_least = counts[::-1].cumsum()[::-1] / snapshot_count
            ax.plot(sizes, at_least, ".-", drawstyle="steps-pre", ms=3, color=colour, label=label(name))
    ax.set(xlabel="size (sites)", ylabel="clusters of at least this size, in one state")
    side_legend(ax, list(ax.lines))


def _draw_cores(cores: pd.DataFrame, plot: _MeasurementPlot) -> None:
    """Draw the last state, and mark its spirals' cores by their sense of rotation."""
    from rps_ibm.viz.runs.states import plot_snapshot
    from rps_ibm.viz.style import side_legend

    ax, result = plot.ax, plot.result
    plot_snapshot(result, ax, palette=plot.palette)
    last_generation = result["snapshot" if "snapshot" in result.coords else "duration"].values.max()
    state_legend = ax.get_legend()
    handles = [] if state_legend is None else [patch for patch in state_legend.legend_handles if patch]
    for sense, name, colour, marker in ((1, "anticlockwise", "white", "o"), (-1, "clockwise", "cyan", "s")):
        marked = cores[(cores["generation"] == last_generation) & (cores["sense"] == sense)]
        handles += ax.plot(
            marked["x"],
            marked["y"],
            marker,
            markerfacecolor=colour,
            markeredgecolor="black",
            markersize=6,
            label=f"{len(marked):,} {name}",
            scalex=False,
            scaley=False,
        )
    side_legend(ax, handles, handlelength=1)


KINDS = {
    "interfaces": MeasurementKind("interface_density", _draw_interfaces, is_against_time=True),
    "pairs": MeasurementKind("pair_frequencies", _draw_pairs),
    "correlation": MeasurementKind("spatial_correlation", _draw_correlation),
    "structure-factor": MeasurementKind("structure_factor", _draw_structure_factor, is_log=True),
    "power-spectrum": MeasurementKind("power_spectrum", _draw_power_spectrum, is_log=True),
    "clusters": MeasurementKind("cluster_sizes", _draw_clusters, is_log=True),
    "cores": MeasurementKind("spiral_cores", _draw_cores, is_on_lattice=True),
    "hamming": MeasurementKind("hamming_distance", _draw_hamming, is_against_time=True),
}
