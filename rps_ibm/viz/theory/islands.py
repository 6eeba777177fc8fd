"""The history of an island, and of the species pool."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm.community.dominance.colonisation import IslandHistory
from rps_ibm.viz.runs.density import density_lines
from rps_ibm.viz.style import axes, check_palette, line_colours, side_legend

_MOST_PATCHES = 3


def plot_island(
    history: IslandHistory,
    ax: Axes | None = None,
    *,
    patch: int = 0,
    palette: str = "classic",
    legend: bool = True,
) -> Axes:
    """Draw the densities on one patch of `islands`, with its arrivals above and its extinctions below.

    Args:
        history: The result of `islands`.
        ax: The axes to draw on, by default those of a new figure.
        patch: The number of the patch, from 0.
        palette: ``"classic"`` or ``"colourblind"``.
        legend: Whether to add a legend.

    Returns:
        The axes.
    """
    patch = whole_number("patch", patch, 0, _checked(history).density.shape[1] - 1)
    ax, handles = _draw_series(history, history.density[:, patch], ax, palette)
    colours = dict(zip(history.species, line_colours(len(history.species), palette), strict=True))
    for event, height, marker in ("arrival", 0.975, "v"), ("extinction", 0, "x"):
        events = history.events[(history.events["patch"] == patch) & (history.events["event"] == event)]
        if len(events):
            ax.scatter(
                events["time"],
                np.full(len(events), height),
                s=24,
                color=[colours[name] for name in events["species"]],
                marker=marker,
                transform=ax.get_xaxis_transform(),
                clip_on=False,
                zorder=3,
            )
            handles += ax.plot([], [], marker, color="0.3", markersize=5, label=event)
    ax.set(ylabel="density", ylim=(0, 1.12 * history.density[:, patch].max() or 1))
    if legend:
        side_legend(ax, handles)
    return ax


def plot_pool(
    history: IslandHistory, ax: Axes | None = None, *, palette: str = "classic", legend: bool = True
) -> Axes:
    """Draw each species' share of the pool of `islands`, which changes if it has ``feedback``.

    Args:
        history: The result of `islands`.
        ax: The axes to draw on, by default those of a new figure.
        palette: ``"classic"`` or ``"colourblind"``.
        legend: Whether to add a legend.

    Returns:
        The axes.
    """
    ax, handles = _draw_series(history, _checked(history).pool, ax, palette)
    ax.set(ylabel="share of the species pool", ylim=(0, 1.08 * history.pool.max()))
    if legend:
        side_legend(ax, handles)
    return ax


def draw_history(history: IslandHistory, palette: str) -> Figure:
    """Return a figure with a panel for each of the first few patches, and one for the pool if it changes."""
    import matplotlib.pyplot as plt

    check_palette(palette)
    patches = history.density.shape[1]
    shown, has_pool = min(patches, _MOST_PATCHES), bool(np.ptp(history.pool, axis=0).any())
    rows = shown + 1 if has_pool else shown
    figure, panels = plt.subplots(rows, squeeze=False, figsize=(8.5, 1 + 2.6 * rows), layout="constrained")
    for patch, ax in enumerate(panels[:shown, 0]):
        plot_island(history, ax, patch=patch, palette=palette, legend=patch == 0)
        if patches > shown:
            ax.set_title(f"patch {patch} (there are {patches:,})")
        elif patches > 1:
            ax.set_title(f"patch {patch}")
    if has_pool:
        plot_pool(history, panels[-1, 0], palette=palette, legend=False)
    return figure


def _checked(history: IslandHistory) -> IslandHistory:
    if not isinstance(history, IslandHistory):
        raise ValueError(f"the result of islands is needed, not {type(history).__name__}")
    return history


def _draw_series(
    history: IslandHistory, series: Floats, ax: Axes | None, palette: str
) -> tuple[Axes, list[Line2D]]:
    """Draw a line for each species' column of ``series``, and return the axes and the lines."""
    check_palette(palette)
    ax = axes(ax, (7.5, 3.8))
    lines = density_lines(ax, list(history.species), palette)
    for line, values in zip(lines, series.T, strict=True):
        line.set_data(history.time, values)
    ax.set(xlabel="time", xlim=(0, history.time[-1]))
    return ax, lines
