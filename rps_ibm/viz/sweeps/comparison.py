"""A result of `compare`: the plots of its sweep, with the theory drawn over them."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import LogLocator, NullFormatter
from scipy import ndimage

from rps_ibm.analysis.ensembles.clock import Clock
from rps_ibm.analysis.ensembles.comparison_table import (
    AGREEMENTS,
    check_comparison,
    judged_outcome,
    overall_agreement,
    theory_name,
    with_own_agreements,
)
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.viz.style import check_palette, label, species_colours
from rps_ibm.viz.sweeps._parameter_axes import (
    add_captions,
    draw_map,
    drawable,
    line_style,
    panel_values,
    parameters_on_axes,
    set_axis,
    setting_label,
    without_fixed,
)
from rps_ibm.viz.sweeps.coexistence import (
    LOWER_BOUND,
    needs_log_scale,
    plot_coexistence_time,
    shown_times,
    time_range,
)
from rps_ibm.viz.sweeps.survivors import plot_survivors

_RED = "#e00000"
_HALO: list[AbstractPathEffect] = [withStroke(linewidth=2.6, foreground="white")]


@each_warning_once()
def plot_comparison(result: xr.Dataset, *, palette: str = "classic", time_in: str = "generations") -> Figure:
    """Draw runs beside their theory: coexistence times, survivors, agreement, and time against time.

    Over two parameters these are Figs. 3 and 4 of Depraetere et al. (2018). Red contours give the ODE's time
    to reach an axis, or the PDE's coexistence time, and black lines part the theory's survivors. A third
    parameter is shown in up to five slices, and any further one is held at its last value. If the runs
    stopped at their first extinction, the species that died first stands in for the survivor.

    Args:
        result: The result of `compare`, or a selection from it.
        palette: The name of the species' colours.
        time_in: ``"generations"``, or ``"rates"`` for the time of a normalised model's rates as written.

    Returns:
        The figure.
    """
    import matplotlib.pyplot as plt

    check_comparison(result)
    check_palette(palette)
    result = with_own_agreements(drawable(result))
    every_name = parameters_on_axes(result, None)
    result = result.isel(dict.fromkeys(every_name[3:], -1))
    names = every_name[:2]

    if not names:
        figure, panels = plt.subplots(1, 2, figsize=(10.5, 4.2), layout="constrained")
        _draw_times(panels[0], result, names, time_in)
        _draw_survivors(panels[1], result, names, palette)
    elif len(every_name) < 3:
        figure, panels = plt.subplots(2, 2, figsize=(11.5, 8.8), layout="constrained")
        _draw_times(panels[0, 0], result, names, time_in)
        _draw_survivors(panels[0, 1], result, names, palette)
        _draw_time_against_time(panels[1, 0], result, time_in)
        _draw_agreement(panels[1, 1], result, names)
    else:
        third = every_name[2]
        values = panel_values(result[third])
        size = (3.2 * len(values) + 1.4, 9.8)
        figure, panels = plt.subplots(3, len(values), figsize=size, layout="constrained")
        figure.suptitle(
            ", ".join(setting_label(result[name], result[name].item()) for name in every_name[3:])
        )
        limits = time_range(shown_times(result.sel({third: values}), "mean", time_in))
        for value, column in zip(values, panels.T, strict=True):
            part, is_last = result.sel({third: value}), value == values[-1]
            _draw_times(column[0], part, names, time_in, legend=is_last, limits=limits)
            _draw_survivors(column[1], part, names, palette, legend=is_last)
            _draw_agreement(column[2], part, names, legend=is_last)
            for ax in column:
                says_something_new = value == values[0] or ax is column[2] or "\n" in ax.get_title()
                ax.set_title(ax.get_title() if says_something_new else "", fontsize="small")
                ax.label_outer()
            heading = setting_label(result[third], value)
            column[0].set_title(f"{heading}\n{column[0].get_title()}", fontsize="medium")
    add_captions(figure)
    return figure


def _draw_times(
    ax: Axes,
    result: xr.Dataset,
    names: list[str],
    time_in: str,
    legend: bool = True,
    limits: tuple[float, float] | None = None,
) -> None:
    """Draw the runs' coexistence times over the parameters ``names``, and the theory's in red."""
    plot_coexistence_time(result, ax, legend=legend, time_in=time_in, limits=limits)
    theory, name = _at_points(result, time_in), theory_name(result)
    times = theory["theory_coexistence_time"]
    if not names:
        if np.isnan(times):
            ax.set_title(f"{name}: no extinction")
            return
        ax.axvline(times.item(), color=_RED, label=f"{name}'s first extinction")
        ax.set_xlim(right=max(ax.get_xlim()[1], 1.05 * times.item()))
        ax.legend(frameon=False)
        if Clock.of(result, time_in).in_rates:
            ax.set_title(f"{name}: time {times.item():,.4g}")
        else:
            ax.set_title(f"{name}: generation {times.item():,.0f}")
    elif len(names) == 1:
        times = times.sortby(names[0])
        ax.plot(times[names[0]], times, color=_RED, marker="x", linestyle=line_style(times[names[0]]))
        ax.autoscale(axis="y")
        ax.set_title(f"runs, and in red the {name}")
    elif "point" not in theory.dims:
        to_axis = "theory_axis_time" in theory
        _draw_contours(ax, theory["theory_axis_time"] if to_axis else times, *names)
        ax.set_title(f"red: {name}'s " + ("time to reach an axis" if to_axis else "coexistence time"))


def _draw_contours(ax: Axes, times: xr.DataArray, x: str, y: str) -> None:
    """Draw up to five labelled contours of a theory's times, at round levels on a logarithmic scale."""
    times = times.sortby([x, y]).transpose(y, x)
    known = times.values[times.values > 0]
    if len(np.unique(known)) < 2:
        return
    # The times diverge at a few points, which must not take all the levels.
    spaced = np.geomspace(known.min(), np.quantile(known, 0.97), 6)[1:]
    levels = sorted(level for level in {float(f"{each:.2g}") for each in spaced} if level < known.max())
    if levels:
        lines = ax.contour(times[x], times[y], times, levels, colors=_RED, linewidths=1.1)
        for text in ax.clabel(lines, fmt="%g", fontsize="small"):
            text.set_path_effects(_HALO)


def _draw_survivors(
    ax: Axes, result: xr.Dataset, names: list[str], palette: str, legend: bool = True
) -> None:
    """Draw the runs' survivors, and the theory's as regions on a map or as squares."""
    of, name = judged_outcome(result), theory_name(result)
    plot_survivors(result, ax, of=of, palette=palette, legend=legend)
    named, species = _at_points(result)[f"theory_{of}"], result["species"].values.tolist()
    colours = dict(zip(species, species_colours(len(species), palette), strict=True))
    if not names:
        agreement = result[AGREEMENTS[of]].item()
        share = "no species can be lost" if np.isnan(agreement) else f"as in {agreement:.0%} of runs"
        ax.set_title(f"{name}: {label(named.item() or 'none')}, {share}")
    elif len(names) == 2 and "point" not in named.dims:
        note = ""
        if of == "survivor" and "theory_axis_species" in result:
            axis = _at_points(result)["theory_axis_species"]
            if (lingers := (named == "") & (axis != "")).any():
                named = named.where(~lingers, "(" + axis + ")")
                note = "\nin brackets: ahead, but not for good"
        _draw_boundaries(ax, named, *names)
        ax.set_title(f"black lines and names: the {name}{note}")
    else:
        heights = named[names[1]] if len(names) == 2 else np.full(named.size, 1.08)
        filling = [colours.get(each, np.zeros(3)) for each in named.values]
        ax.scatter(named[names[0]], heights, s=22, c=filling, marker="s", edgecolors="white", linewidths=0.6)
        if len(names) == 1:
            ax.set_ylim(top=1.13)
        ax.set_title(f"squares: the {name}")


def _draw_boundaries(ax: Axes, named: xr.DataArray, x: str, y: str) -> None:
    """Draw lines halfway between points of different outcomes, and each one's name deep in its region."""
    named = named.sortby([x, y]).transpose(y, x)
    across, up = named[x].values, named[y].values
    for outcome in np.unique(named):
        inside = named.values == outcome
        if not inside.all():
            ax.contour(across, up, inside, [0.5], colors="black", linewidths=1.3)
        depth = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
        row, column = np.unravel_index(depth.argmax(), depth.shape)
        if depth.max() > 1 or inside.mean() > 0.005:
            text, size = label(outcome or "none"), "large" if depth.max() > 1 else "x-small"
            ax.text(across[column], up[row], text, ha="center", va="center", path_effects=_HALO, size=size)


def _draw_agreement(ax: Axes, result: xr.Dataset, names: list[str], legend: bool = True) -> None:
    shares = _at_points(result)[AGREEMENTS[judged_outcome(result)]]
    title = f"share of runs that agree with the {theory_name(result)}"
    if len(names) == 2:
        cells = draw_map(ax, shares, *names, cmap="magma", vmin=0, vmax=1)
        if legend:
            ax.figure.colorbar(
                cells, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=title.replace(" that", "\nthat")
            )
    else:
        shares = shares.sortby(names[0])
        ax.plot(shares[names[0]], shares, "o", color="0.2", ms=4, linestyle=line_style(shares[names[0]]))
        set_axis(ax, "x", shares[names[0]])
        ax.set(ylabel=title, ylim=(-0.03, 1.03))
    overall = overall_agreement(result, judged_outcome(result))
    verdict = "no species can be lost" if np.isnan(overall) else f"{overall:.1%} of runs"
    ax.set_title(f"agreement: {verdict}")


def _draw_time_against_time(ax: Axes, result: xr.Dataset, time_in: str) -> None:
    """Draw each point's mean coexistence time against the theory's."""
    times, name = shown_times(result, "mean", time_in), theory_name(result)
    unit = times["value"].attrs["units"]
    of_theory = (
        _at_points(result, time_in)["theory_coexistence_time"].transpose(*times["value"].dims).values.ravel()
    )
    of_runs, is_bound = times["value"].values.ravel(), times["is_bound"].values.ravel()
    if missing := int(np.isnan(of_theory).sum()):
        ax.set_title(f"the {name} loses no species at {missing:,} of {of_theory.size:,} points")
    if missing < of_theory.size:
        of_theory, of_runs, is_bound = (
            values[~np.isnan(of_theory)] for values in (of_theory, of_runs, is_bound)
        )
    ax.plot(
        of_theory[~is_bound], of_runs[~is_bound], "o", color="C0", ms=4, alpha=0.6, label="a parameter point"
    )
    if is_bound.any():
        ax.plot(of_theory[is_bound], of_runs[is_bound], **LOWER_BOUND, color="C0", label="lower bound")
    both = np.append(of_theory, of_runs)
    both = both[both >= 0]
    ax.plot(*[[both.min(), both.max()]] * 2, color="0.5", linewidth=0.8, label="equal times")
    scale = "log" if needs_log_scale(both.min(), both.max()) else "linear"
    ax.set(xscale=scale, xlabel=f"{name}'s coexistence time ({unit})")
    ax.set(yscale=scale, ylabel=f"mean coexistence time of the runs\n({unit})")
    if scale == "log":
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if both.max() < 300 * both.min() else (1,)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    ax.legend(frameon=False)


def _at_points(result: xr.Dataset, time_in: str | None = None) -> xr.Dataset:
    """Return what has one value at each point. Give ``time_in`` if its times are to be drawn."""
    if time_in is not None:
        clock, times = Clock.of(result, time_in), ("theory_coexistence_time", "theory_axis_time")
        result = result.assign({name: clock.read(result[name]) for name in times if name in result})
    return without_fixed(result.drop_dims(["replicate", "species"], errors="ignore"))
