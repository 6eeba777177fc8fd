"""A community's densities against time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rps_ibm.community.dynamics.trajectories import Trajectory
from rps_ibm.viz.runs.density import density_lines
from rps_ibm.viz.style import axes, check_palette, side_legend


def plot_trajectory(
    trajectory: Trajectory,
    ax: Axes | None = None,
    *,
    log: bool = False,
    palette: str = "classic",
    legend: bool = True,
) -> Axes:
    """Draw each species' density against time, for the result of `Community.trajectory`.

    Args:
        trajectory: The result of `Community.trajectory`.
        ax: The axes to draw on, by default those of a new figure.
        log: Whether to draw the logarithm, which follows a heteroclinic cycle far below the smallest float.
        palette: ``"classic"`` or ``"colourblind"``.
        legend: Whether to add a legend.

    Returns:
        The axes.
    """
    if not isinstance(trajectory, Trajectory):
        raise ValueError(
            f"plot_trajectory takes the result of Community.trajectory, not {type(trajectory).__name__}; "
            "plot_density draws a run or a mean field"
        )
    check_palette(palette)
    ax = axes(ax)
    lines = density_lines(ax, list(trajectory.species), palette)
    heights = trajectory.log_density / np.log(10) if log else trajectory.density
    for line, values in zip(lines, heights.T, strict=True):
        line.set_data(trajectory.time, np.ma.masked_invalid(values))
    ax.relim()
    ax.margins(x=0)
    ax.autoscale()
    if log:
        ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(lambda power, _: f"$10^{{{power:g}}}$")
    else:
        ax.set_ylim(bottom=0)
    ax.set(
        xlabel="time (growth is unbounded after this)" if trajectory.unbounded else "time", ylabel="density"
    )
    if legend:
        side_legend(ax, lines)
    return ax
