"""A sweep's parameters as the axes of a picture."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.checks import one_of
from rps_ibm.analysis.ensembles.doubts import captions
from rps_ibm.analysis.ensembles.phases import PHASE_STATISTICS
from rps_ibm.analysis.ensembles.runs import check_sweep, is_probability, parameters_of
from rps_ibm.analysis.ensembles.settings import size_symbol
from rps_ibm.analysis.ensembles.stationary import STATIONARY_STATISTICS
from rps_ibm.analysis.ensembles.statistics import FREQUENCIES, TIME_STATISTICS
from rps_ibm.results.parameter_names import coordinate_of, parameter_of, renamed_beside
from rps_ibm.viz.style import axes, figure_of, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.collections import Collection
    from matplotlib.container import ErrorbarContainer
    from matplotlib.figure import Figure

_MOST_TICKS = 6
_MOST_SLICES = 5
_SYMBOLS = {"mu": "μ", "sigma": "σ", "epsilon": "ε", "zeta": "ζ", "mobility": "mobility M"}
_INTERVAL_STYLE: dict[str, Any] = {
    "marker": "o",
    "markersize": 4,
    "linewidth": 1.2,
    "elinewidth": 0.8,
    "capsize": 2,
}
_DRAWN = (
    *TIME_STATISTICS,
    *FREQUENCIES,
    *PHASE_STATISTICS,
    *STATIONARY_STATISTICS,
    "effective_runs",
    "value",
    "is_bound",
    "rgb",
)


def drawable(runs: xr.Dataset) -> xr.Dataset:
    """Return the sweep, checked, with no parameter that is named as something that the plots compute."""
    check_sweep(runs)
    if "size" in runs.coords:
        runs = runs.assign_coords(size=runs["size"].variable.copy())
        runs["size"].attrs["long_name"] = size_symbol(runs)
    return renamed_beside(runs, _DRAWN)


def sweep_axes(ax: Axes | None) -> Axes:
    """Return ``ax`` if there is one, and else those of a new figure that has the `add_captions` so far."""
    if ax is None:
        ax = axes(None)
        add_captions(figure_of(ax))
    return ax


def add_captions(figure: Figure) -> None:
    """Write below a figure what the statistics so far have warned of, such as runs that were left out."""
    if lines := captions():
        figure.supxlabel("\n".join(map(label, lines)), fontsize="small", wrap=True)


def parameter_label(name: str) -> str:
    """Return a parameter's name as an axis shows it: in its usual symbol, if it has one."""
    name = parameter_of(name)
    if re.fullmatch("p_[a-z]{2}", name):
        return rf"$P_\mathrm{{{name[2:].upper()}}}$"
    return _SYMBOLS.get(name, label(name))


def axis_label(parameter: xr.DataArray) -> str:
    """Return the label of a `drawable` sweep's coordinate, which for a size says what that counts."""
    return parameter_label(parameter.attrs.get("long_name", str(parameter.name)))


def setting_label(parameter: xr.DataArray, value: object) -> str:
    """Return a label such as ``μ = 0.2``."""
    return f"{axis_label(parameter)} = " + (label(value) if isinstance(value, str) else f"{value:g}")


def parameters_on_axes(runs: xr.Dataset, x: str | None, curves: str | None = None) -> list[str]:
    """Return the parameters that need an axis, with ``x`` first and without that of the ``curves``.

    A list of points in which too many vary gets ``["point"]``, which is to be drawn by the points' numbers.
    """
    names = parameters_of(runs)
    x, curves = (None if name is None else coordinate_of(runs, str(name)) for name in (x, curves))
    is_list = runs.sizes.get("point", 1) > 1
    if not names and not is_list and (x is not None or curves is not None):
        raise ValueError("no parameter varies in this sweep, so there is none to put on an axis")
    if curves is not None:
        names.remove(one_of("parameter", curves, names, argument="curves"))
        if not names:
            raise ValueError(f"one curve for each {curves} needs a second parameter to run along")
    if x is not None:
        one_of("parameter", x, [*names, "point"] if is_list else names, argument="x")
        return [x] if is_list else [x, *(name for name in names if name != x)]
    room = 1 if curves else 2
    if is_list and not 1 <= len(names) <= room:
        return ["point"]
    return names


def check_fits(names: list[str], room: int) -> None:
    """Raise a ValueError if there are more parameters than a picture has ``room`` for."""
    if len(names) > room:
        raise ValueError(
            f"this picture has room for {room} of the parameters {', '.join(names)}: "
            f"select one value of the rest, such as of {names[-1]}"
        )


def panel_values(parameter: xr.DataArray) -> NDArray[np.number]:
    """Return a few evenly spread values of a parameter, for a panel each."""
    values = np.sort(parameter.values)
    return values[np.linspace(0, len(values) - 1, min(len(values), _MOST_SLICES)).round().astype(int)]


def line_style(parameter: xr.DataArray) -> str:
    """Return the style of a line through points at these values: none, unless they make a curve."""
    return "-" if parameter.name != "point" and len(np.unique(parameter)) == parameter.size else ""


def without_fixed(statistics: xr.Dataset) -> xr.Dataset:
    """Return ``statistics`` without the dimensions of parameters that have a single value."""
    fixed = [dim for dim, size in statistics.sizes.items() if size == 1 and dim not in ("species", "phase")]
    return statistics.squeeze(fixed)


def set_axis(ax: Axes, which: str, parameter: xr.DataArray) -> None:
    """Label the ``"x"`` or ``"y"`` axis, and make it logarithmic if the values are spaced that way."""
    from matplotlib.ticker import MaxNLocator

    getattr(ax, f"set_{which}label")(axis_label(parameter))
    if _is_logarithmic(parameter):
        getattr(ax, f"set_{which}scale")("log")
        label_log_axis(getattr(ax, f"{which}axis"), np.asarray(parameter))
    elif parameter.dtype.kind == "i":
        getattr(ax, f"{which}axis").set_major_locator(MaxNLocator("auto", integer=True))


def label_log_axis(axis: Axis, values: NDArray[np.float64]) -> None:
    """Put plain numbers on an axis of under two decades, where Matplotlib's labels overlap."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

    if values.max() < 5 * values.min():
        axis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=(1, 2, 5, 10)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())
    elif values.max() < 100 * values.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def draw_map(ax: Axes, values: xr.DataArray, x: str, y: str, **style: Any) -> Collection:
    """Draw a cell for each point of a grid, or a dot for each of a list, and return them.

    ``values`` with a dimension ``rgb`` are colours. ``style`` goes to Matplotlib.
    """
    set_axis(ax, "x", values[x])
    set_axis(ax, "y", values[y])
    if "point" in values.dims:
        colours = values.transpose("point", ...).values
        return ax.scatter(values[x], values[y], s=90, c=colours, edgecolors="0.3", linewidths=0.5, **style)
    cells = values.sortby([x, y]).transpose(y, x, ...)
    for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
        if cells.sizes[name] <= _MOST_TICKS:  # wide cells reach far past their values, even below 0
            axis.set_ticks(cells[name].values, [f"{value:g}" for value in cells[name].values])
            axis.set_ticks([], minor=True)
    return ax.pcolormesh(cell_edges(cells[x]), cell_edges(cells[y]), cells.values, rasterized=True, **style)


def mark_points(ax: Axes, is_marked: xr.DataArray, names: list[str], **style: Any) -> None:
    """Draw a marker on some points of a map over the parameters ``names``. ``style`` goes to Matplotlib."""
    across, up = (is_marked[name].broadcast_like(is_marked).transpose(*is_marked.dims) for name in names)
    ax.plot(across.values[is_marked.values], up.values[is_marked.values], **style)


def draw_intervals(
    ax: Axes, x: ArrayLike, value: ArrayLike, low: ArrayLike, high: ArrayLike, **style: Any
) -> ErrorbarContainer:
    """Draw points with error bars, and return them. A bar with no upper end is drawn downwards only."""
    middle = np.asarray(value, dtype=float)
    below, above = middle - np.asarray(low, dtype=float), np.asarray(high, dtype=float) - middle
    bars = np.nan_to_num([below, above], posinf=0).clip(min=0)
    return ax.errorbar(np.asarray(x), middle, bars, **_INTERVAL_STYLE | style)


def _is_logarithmic(parameter: xr.DataArray) -> bool:
    """Return whether the values span a decade, and are more evenly spaced on a logarithmic scale."""
    values = np.unique(parameter)
    if is_probability(str(parameter.name)) or len(values) < 3 or not 0 < 10 * values[0] <= values[-1]:
        return False
    linear, logarithmic = np.diff(values), np.diff(np.log(values))
    return bool(logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean())


def cell_edges(parameter: xr.DataArray) -> NDArray[np.float64]:
    """Return the edges of cells around these sorted values: midway between them, on their axis' scale."""
    is_logarithmic = _is_logarithmic(parameter)
    centres = np.log(parameter.values) if is_logarithmic else parameter.values.astype(float)
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    edges = (padded[:-1] + padded[1:]) / 2
    return np.exp(edges) if is_logarithmic else edges
