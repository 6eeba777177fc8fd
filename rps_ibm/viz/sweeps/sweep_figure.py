"""The one figure that sums up a sweep."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rps_ibm._plumbing.checks import one_of
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.viz.style import check_palette, columns_within, figure_of, panel_grid, side_legend
from rps_ibm.viz.sweeps._panels import SweepPanel, SweepPanels
from rps_ibm.viz.sweeps._parameter_axes import (
    add_captions,
    check_fits,
    drawable,
    panel_values,
    parameters_on_axes,
    setting_label,
)


@each_warning_once()
def plot_sweep(
    runs: xr.Dataset,
    *,
    panels: str | Sequence[str] | None = None,
    title: str | None = None,
    width: float | None = None,
    statistic: str = "mean",
    x: str | None = None,
    curves: str | None = None,
    log: bool | None = None,
    since: float | None = None,
    palette: str = "classic",
    time_in: str = "generations",
) -> Figure:
    """Draw a sweep in one figure, with a line below it on any runs that were left out.

    Of a third parameter it shows up to five evenly spread values, on one colour scale. Any further parameter
    is held at its last value.

    Args:
        runs: The result of `sweep`, or a selection from it.
        panels: What to draw: ``"times"`` (`plot_coexistence_time`), ``"survivors"`` or ``"first-extinct"``
            (`plot_survivors`), ``"phases"`` (`plot_phases`), ``"stationary"`` (`plot_stationary`),
            ``"scaling"`` (`fit_scaling`), one point's mean ``"density"`` in time, or a measurement's name.
            By default it is the times, the survivors or else who died first, and what was kept or measured.
            Maps of survivors are then left out if the species are symmetric.
        title: The figure's title. By default it gives the parameters that are held, if any.
        width: The figure's width in millimetres, such as 85 for a journal's column. Panels wrap to fit.
        statistic: ``"mean"`` or ``"median"``, of the times.
        x: The parameter that runs across. By default, the first.
        curves: A parameter to draw one curve of times or means for each value of, in place of a map.
        log: Whether times are on a logarithmic scale. By default, if they differ widely.
        since: The time from which stationary densities are averaged. By default, over the second half.
        palette: The name of the species' colours.
        time_in: ``"generations"``, or ``"rates"`` for the time of a normalised model's rates as written.

    Returns:
        The figure.
    """
    runs = drawable(runs)
    names = parameters_on_axes(runs, x, curves)
    if curves:
        check_fits(names, 1)
    check_palette(palette)
    runs = runs.isel(dict.fromkeys(names[3:], -1))
    third = names[2] if len(names) > 2 else None
    if third:
        runs = runs.sel({third: panel_values(runs[third])})
    maker = SweepPanels(runs, names[:2], bool(third), statistic, x, curves, log, since, palette, time_in)
    chosen = [panel for kind in _checked_kinds(panels, maker) for panel in maker.kinds[kind]()]

    if third:
        figure = _draw_slices(chosen, runs[third], width)
    else:
        columns = 2 if len(chosen) == 4 else min(len(chosen), 3)
        size = {1: (6.4, 4.4), 2: (5.75, 4.4), 3: (4.6, 3.5)}[columns]
        grid = panel_grid(len(chosen), columns, size, width)
        for panel, ax in zip(chosen, grid, strict=True):
            panel.draw(ax, {}, True)
        figure = figure_of(grid)
    if title is None:
        title = ", ".join(setting_label(runs[name], runs[name].item()) for name in names[3:])
    if title:
        figure.suptitle(title)
    add_captions(figure)
    return figure


def _checked_kinds(panels: str | Sequence[str] | None, maker: SweepPanels) -> list[str]:
    """Return the kinds of panel to draw."""
    kinds = maker.usual_kinds() if panels is None else [panels] if isinstance(panels, str) else list(panels)
    if not kinds:
        raise InputError(Argument("panels"), " names nothing to draw")
    for kind in kinds:
        one_of("kind of panel", kind, maker.kinds)
    if maker.since is not None and "stationary" not in kinds:
        raise InputError(Argument("since"), " is for stationary densities, and none are drawn")
    return kinds


def _draw_slices(panels: list[SweepPanel], parameter: xr.DataArray, width: float | None) -> Figure:
    """Return a figure with a row for each panel and a column for each value, if ``width`` holds them."""
    values = parameter.values
    is_table = columns_within(width, len(values)) == len(values)
    size = (3.1 + 1.2 / len(values), 3.2)
    grid = panel_grid(len(panels) * len(values), len(values), size, width)
    for row, panel in enumerate(panels):
        own = grid[row * len(values) : (row + 1) * len(values)]
        for value, ax in zip(values, own, strict=True):
            panel.draw(
                ax, {str(parameter.name): value}, panel.has_own_legend or not is_table or ax is own[-1]
            )
            if row == 0 or not is_table:
                ax.set_title(setting_label(parameter, value))
            if is_table:
                ax.label_outer()
        if is_table and panel.has_own_legend:
            _join_legends(own)
    return figure_of(grid)


def _join_legends(row: list[Axes]) -> None:
    """Replace the legends of a row of axes by one beside the last, with each entry once."""
    legends = [legend for ax in row if (legend := ax.get_legend()) is not None]
    entries = {
        text.get_text(): handle
        for legend in legends
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
        if handle is not None
    }
    for legend in legends:
        legend.remove()
    handles = [
        entries[name] for name in sorted(entries, key=lambda name: ("\n" in name, name.count("+"), name))
    ]
    side_legend(row[-1], handles, title=legends[-1].get_title().get_text(), handlelength=1.2)
