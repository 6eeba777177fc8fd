"""A fitted power law on logarithmic axes."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container

from rps_ibm.analysis.ensembles.power_law import CENSORED, USED, USED_AS_BOUND, PowerLaw, distance_formula
from rps_ibm.viz.style import axes, label
from rps_ibm.viz.sweeps._parameter_axes import draw_intervals, label_log_axis, parameter_label
from rps_ibm.viz.sweeps.coexistence import LOWER_BOUND

_STYLES: dict[str, dict[str, object]] = {
    USED: {"color": "C0", "label": "mean of the runs"},
    USED_AS_BOUND: {**LOWER_BOUND, "color": "C0", "markersize": 7, "label": "lower bound, in the fit"},
    CENSORED: {**LOWER_BOUND, "color": "0.5", "markersize": 7, "label": "left out: a lower bound"},
}


def plot_power_law(law: PowerLaw, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw a fitted power law: the means with their intervals, and the line through them.

    Points that were left out are grey, and the legend counts any that logarithmic axes cannot show.

    Args:
        law: The result of `fit_power_law`.
        ax: The axes to draw on. By default, those of a new figure.
        legend: Whether to draw the legend, which gives the exponent.

    Returns:
        The axes.
    """
    if not isinstance(law, PowerLaw):
        raise ValueError(f"expected the result of fit_power_law, not this {type(law).__name__}")
    ax = axes(ax)
    fitted = law.points["x"][law.points["used"]]
    ends = np.array([fitted.min(), fitted.max()])
    low, high = law.exponent_interval
    name = f"fit: exponent {law.exponent:.3f} ({law.confidence:.0%}: {low:.3f} to {high:.3f})".replace(
        "-", "−"
    )
    handles: list[Artist | Container] = [*ax.plot(ends, law(ends), color="C3", linewidth=1.2, label=name)]
    can_show = (law.points["x"] > 0) & (law.points["mean"] > 0)
    for status, points in law.points[can_show].groupby("status", sort=False):
        left_out = {"color": "0.5", "markerfacecolor": "white", "label": f"left out: {status}"}
        style = {"linestyle": ""} | _STYLES.get(str(status), left_out)
        handles.append(draw_intervals(ax, *(points[part] for part in ("x", "mean", "low", "high")), **style))
    for status, count in law.points["status"][~can_show].value_counts().items():
        handles += ax.plot([], [], " ", label=f"{count} not shown: {status}")
    across = distance_formula(law, parameter_label(law.points.attrs.get("axis", law.parameter))).replace(
        " - ", " − "
    )
    quantity = "coexistence time" if law.of == "coexistence_time" else label(law.of)
    if law.unit or law.of == "coexistence_time":  # a law from an earlier release has no unit
        quantity += f" ({law.unit or 'generations'})"
    ax.set(xscale="log", yscale="log", xlabel=across.strip("()"), ylabel=f"mean {quantity}")
    label_log_axis(ax.xaxis, law.points["x"][can_show].to_numpy())
    label_log_axis(ax.yaxis, law.points["mean"][can_show].to_numpy())
    if legend:
        falls = law.exponent < 0
        ax.legend(
            handles=handles, frameon=False, fontsize="small", loc="upper right" if falls else "upper left"
        )
    return ax
