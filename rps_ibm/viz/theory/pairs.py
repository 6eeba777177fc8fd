"""Two species: their isoclines, and their response to a changing carrying capacity."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.community.dominance.pairs import Hysteresis, pair_capacities, pair_classes
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.viz.style import axes, label, line_colours, side_legend

_FILLS = {"stable": "black", "unstable": "white", "neutral": "0.6"}
_ARROWS_PER_SIDE = 13
_LINE_STYLES = ("-", "--")  # of the two isoclines, which may coincide
_LINE_WIDTHS = (2.8, 1.5)  # of the two species, whose jumps overlap


def plot_isoclines(
    pair: Community, ax: Axes | None = None, *, palette: str = "classic", legend: bool = True
) -> Axes:
    """Draw the zero-growth lines, the flow and the equilibria of two species, titled with their class.

    Args:
        pair: A `Community` of two species that each have a carrying capacity.
        ax: The axes to draw on, by default those of a new figure.
        palette: ``"classic"`` or ``"colourblind"``.
        legend: Whether to add a legend.

    Returns:
        The axes.
    """
    capacities, colours = pair_capacities(pair), line_colours(2, palette)
    equilibria = pair.equilibria()
    intercepts = pair.r[:, None] / np.where(pair.alpha > 0, pair.alpha, np.inf)
    # A weak effect puts an intercept so far out that it would squeeze all else into a corner.
    landmarks = np.vstack([np.minimum(intercepts, 4 * capacities), *(point.density for point in equilibria)])
    extent = 1.12 * landmarks.max(axis=0)
    ax = axes(ax, (6.4, 4.4))

    steps = (np.arange(_ARROWS_PER_SIDE) + 0.5) / _ARROWS_PER_SIDE
    grid = np.stack(np.meshgrid(steps, steps), axis=-1) * extent
    flow = grid * (pair.r - grid @ pair.alpha.T)
    flow /= np.maximum(np.linalg.norm(flow / extent, axis=-1, keepdims=True), 1e-300) * 1.8 * _ARROWS_PER_SIDE
    ax.quiver(*grid.T, *flow.T, color="0.75", angles="xy", scale_units="xy", scale=1, pivot="middle")
    handles = []
    for i, name in enumerate(pair.species):
        ends = np.zeros((2, 2))
        ends[1, 1 - i] = extent[1 - i]
        ends[:, i] = (pair.r[i] - ends @ pair.alpha[i]) / pair.alpha[i, i]
        text = f"isocline of {label(name)}"
        handles += ax.plot(*ends.T, color=colours[i], lw=2.2, ls=_LINE_STYLES[i], label=text)
    for stability, fill in _FILLS.items():
        if points := [point.density for point in equilibria if point.stability == stability]:
            handles += ax.plot(
                *np.transpose(points), "o", mfc=fill, mec="black", clip_on=False, zorder=4, label=stability
            )

    control, winner = pair_classes(pair).loc[0, ["control", "winner"]]
    title = f"{control} control" if control in ("niche", "founder") else control
    ax.set(xlim=(0, extent[0]), ylim=(0, extent[1]))
    ax.set(xlabel=f"density of {label(pair.species[0])}", ylabel=f"density of {label(pair.species[1])}")
    ax.set_title(title.capitalize() + (f": {label(winner)} wins" if winner else ""))
    if legend:
        side_legend(ax, handles)
    return ax


def plot_hysteresis(
    response: Hysteresis, ax: Axes | None = None, *, palette: str = "classic", legend: bool = True
) -> Axes:
    """Draw the densities of a `hysteresis` against the capacity, on the way up and on the way down.

    Args:
        response: The result of `hysteresis`.
        ax: The axes to draw on, by default those of a new figure.
        palette: ``"classic"`` or ``"colourblind"``.
        legend: Whether to add a legend.

    Returns:
        The axes.
    """
    if not isinstance(response, Hysteresis):
        raise ValueError(f"plot_hysteresis takes the result of hysteresis, not {type(response).__name__}")
    colours, order = line_colours(2, palette), np.argsort(response.capacity)
    capacity = response.capacity[order]
    ax = axes(ax)
    branches: dict[str, tuple[Floats, str]] = {"": (response.rising, "-")}
    if response.bistable:
        branches = {
            "capacity rising": (response.rising, "-"),
            "capacity falling": (response.falling, "--"),
            "saddle": (response.interior, ":"),
        }
    for density, dashes in branches.values():
        for i in range(2):
            ax.plot(capacity, density[order, i], color=colours[i], ls=dashes, lw=_LINE_WIDTHS[i])
    handles: list[Artist] = [
        Line2D([], [], color=colour, lw=1.8, label=label(name))
        for name, colour in zip(response.species, colours, strict=True)
    ]
    handles += [
        Line2D([], [], color="0.2", ls=dashes, label=text) for text, (_, dashes) in branches.items() if text
    ]
    low, high = np.clip(sorted([response.invades, response.excludes]), capacity[0], capacity[-1])
    if low < high:
        zone = "either wins" if response.bistable else "both coexist"
        handles.append(ax.axvspan(low, high, color="0.92", zorder=0, label=zone))
    ax.margins(x=0)
    ax.set(xlabel=f"carrying capacity of {label(response.changed)}", ylabel="equilibrium density")
    if legend:
        side_legend(ax, handles)
    return ax
