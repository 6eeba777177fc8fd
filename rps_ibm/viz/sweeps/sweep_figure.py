"""The one figure that sums up a sweep."""

from __future__ import annotations

import xarray as xr
from matplotlib.figure import Figure

from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.runs import stopped_for
from rps_ibm.viz.style import check_palette
from rps_ibm.viz.sweeps._parameter_axes import (
    check_fits,
    drawable,
    panel_values,
    parameters_on_axes,
    setting_label,
)
from rps_ibm.viz.sweeps.coexistence import plot_coexistence_time, shown_times, time_range
from rps_ibm.viz.sweeps.survivors import plot_survivors


@each_warning_once()
def plot_sweep(
    runs: xr.Dataset,
    *,
    statistic: str = "mean",
    x: str | None = None,
    curves: str | None = None,
    log: bool | None = None,
    palette: str = "classic",
    time_in: str = "generations",
) -> Figure:
    """Draw a sweep in one figure: `plot_coexistence_time` beside `plot_survivors`.

    If the runs stopped at their first extinction, or none has a sole survivor, it shows who died first. Of a
    third parameter it shows up to five evenly spread values, on one colour scale. Any further parameter is
    held at its last value, which the title gives.

    Args:
        runs: The result of `sweep`, or a selection from it.
        statistic: ``"mean"`` or ``"median"``.
        x: The parameter that runs across. By default, the first.
        curves: A parameter to draw one curve of times for each value of, in place of a map.
        log: Whether times are on a logarithmic scale. By default, if they differ widely.
        palette: The name of the species' colours.
        time_in: ``"generations"``, or ``"rates"`` for the time of a normalised model's rates as written.

    Returns:
        The figure.
    """
    import matplotlib.pyplot as plt

    runs = drawable(runs)
    names = parameters_on_axes(runs, x, curves)
    if curves:
        check_fits(names, 1)
    runs = runs.isel(dict.fromkeys(names[3:], -1))
    times = shown_times(runs, statistic, time_in)
    check_palette(palette)
    has_survivors = (runs["survivor"] == runs["species"]).any()
    stopped_early = stopped_for(runs, "first_extinction").any()
    of = "survivor" if has_survivors and not stopped_early else "first_extinct"

    if len(names) < 3:
        figure, (left, right) = plt.subplots(1, 2, figsize=(11.5, 4.4), layout="constrained")
        figure.set_layout_engine("constrained", wspace=0.06)
        plot_coexistence_time(runs, left, statistic=statistic, x=x, curves=curves, log=log, time_in=time_in)
        if curves and "point" not in runs.dims:
            x = names[0]  # so that both panels have the same parameter across
        plot_survivors(runs, right, of=of, x=x, palette=palette)
        return figure

    values = panel_values(runs[names[2]])
    size = (3.1 * len(values) + 1.2, 6.4)
    figure, panels = plt.subplots(
        2, len(values), figsize=size, layout="constrained", sharex=True, sharey=True
    )
    figure.suptitle(", ".join(setting_label(runs[name], runs[name].item()) for name in names[3:]))
    limits = time_range(times.sel({names[2]: values}))
    for value, (top, bottom) in zip(values, panels.T, strict=True):
        part, is_last = runs.sel({names[2]: value}), value == values[-1]
        plot_coexistence_time(
            part, top, statistic=statistic, x=x, log=log, limits=limits, legend=is_last, time_in=time_in
        )
        plot_survivors(part, bottom, of=of, x=x, palette=palette, legend=is_last)
        top.set_title(setting_label(runs[names[2]], value))
        top.label_outer()
        bottom.label_outer()
    return figure
