"""Pictures of a state or a field: at one time, and along time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from rps_ibm._plumbing.checks import number
from rps_ibm._plumbing.palettes import NOT_HABITAT, state_colours
from rps_ibm.analysis.states import species_of
from rps_ibm.space import Demes, Lattice, Space, base_of, habitat_of
from rps_ibm.viz.runs.density import density_lines
from rps_ibm.viz.runs.frames import dimensions_of, is_field, layer_index, snapshots_of, space_of
from rps_ibm.viz.runs.painter import Painter, is_drawn_as_network, space_under
from rps_ibm.viz.style import axes, label, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PIXELS = 4096  # along a side; more than any figure shows


def plot_snapshot(
    result: xr.Dataset,
    ax: Axes | None = None,
    *,
    generation: float | None = None,
    layer: int | None = None,
    palette: str = "classic",
    legend: bool = True,
) -> Axes:
    """Draw the state of a run, or the field of a PDE solution. Empty sites are black, and no habitat pale.

    It is the last state, or the snapshot nearest to ``generation``; the title says which. The colours of a
    field or a deme are mixed in proportion to the densities, and a 1D field is drawn as curves. Of a 3D
    lattice the slice z = ``layer`` is shown, by default the middle one. A graph is drawn at its positions,
    or else by a layout.
    """
    species, states = species_of(result), snapshots_of(result)
    if states is None or not dimensions_of(result):
        raise ValueError("this result has no lattice to show: plot_density draws its densities")
    times = states["snapshot"].values
    index = -1 if generation is None else _nearest(times, number("generation", generation, 0))
    state, space = states.values[index], space_of(result, states)
    painter = Painter(space_under(state, space), len(species), palette, layer, longest=_MOST_PIXELS)
    title = f"generation {times[index]:,.10g}"
    if "z" in states.dims:
        title += f", z = {layer_index(states.sizes['z'], layer)}"

    base = base_of(space or painter.space)
    lengths = base.shape  # in lattice sites: a PDE's grid may be coarser or finer
    if painter.is_line and is_field(state):
        ax = axes(ax)
        lines = density_lines(ax, species, palette)
        for line, profile in zip(lines, state, strict=True):
            line.set_data((np.arange(len(profile)) + 0.5) * lengths[-1] / len(profile), profile)
        ax.set(xlim=(0, lengths[-1]), ylim=(0, 1.05 * max(1, state.max())), ylabel="density")
        ax.set(xlabel="x (sites)")
        if legend:
            side_legend(ax, lines)
    else:
        ax = axes(ax, figsize=(6.4, 1.8) if painter.is_line else (6, 5))
        _show(ax, painter, painter.picture(state), base)
        if legend:
            state_legend(ax, species, palette, painter.space)
    ax.set(title=title)
    return ax


def _show(ax: Axes, painter: Painter, picture: np.ndarray, base: Space) -> None:
    if painter.layout is None:
        extent = np.array([0, base.shape[-1], 1 if painter.is_line else base.shape[-2], 0])
    else:
        extent = np.multiply(
            painter.layout.extent, np.repeat(np.divide(base.shape, painter.sides)[[-1, 0]], 2)
        )
    is_graph = is_drawn_as_network(base)
    is_thin = painter.is_line or not (is_graph or 0.1 < extent[2] / extent[1] < 10)
    ax.imshow(
        picture,
        extent=tuple(extent.tolist()),
        interpolation="nearest" if not painter.is_shaped else "antialiased",
        aspect="auto" if is_thin else "equal",
    )
    if isinstance(base, Lattice):
        ax.set_xlabel("x (sites)")
        ax.update({"yticks": []} if painter.is_line else {"ylabel": "y (sites)"})
    elif base._positions is None:
        ax.set(xticks=[], yticks=[])
    else:
        ax.set(xlabel="x", ylabel="y")


def plot_space_time(
    result: xr.Dataset, ax: Axes | None = None, *, palette: str = "classic", legend: bool = True
) -> Axes:
    """Draw the snapshots of a 1D run or PDE solution, or of a graph's nodes, as rows, with time downwards."""
    species, states = species_of(result), snapshots_of(result)
    if states is None or not has_rows(result):
        raise ValueError(
            "a space-time diagram is for a 1D lattice or a graph: see plot_snapshot and plot_density"
        )
    times = states["snapshot"].values
    if len(times) < 2:
        raise ValueError("a space-time diagram needs snapshots: run with snapshot_every")
    # The first and last intervals may be shorter than the rest, so rows are picked by their time.
    even_times = np.linspace(times[0], times[-1], min(8 * len(times), _MOST_PIXELS // 2))
    rows = np.rint(np.interp(even_times, times, np.arange(len(times)))).astype(int)
    space = space_of(result, states)
    drawn = space_under(states.values[0], space)
    if not isinstance(base_of(drawn), Lattice):  # its nodes, side by side
        line = Lattice(base_of(drawn).sites)
        drawn = Demes(line, drawn._deme_size) if drawn._has_demes else line
    painter = Painter(drawn, len(species), palette, longest=_MOST_PIXELS)
    picture = np.vstack([painter.picture(states.values[k]) for k in rows])

    ax = axes(ax, figsize=(6.4, 5))
    extent = (0, base_of(space or drawn).shape[-1], times[-1], times[0])
    ax.imshow(picture, extent=extent, interpolation="nearest", aspect="auto")
    ax.set(xlabel="node" if "node" in states.dims else "x (sites)", ylabel="time (generations)")
    if legend:
        state_legend(ax, species, palette, drawn)
    return ax


def has_rows(result: xr.Dataset) -> bool:
    return dimensions_of(result) == 1 or "node" in result.dims


def state_legend(ax: Axes, species: list[str], palette: str, space: Space) -> None:
    from matplotlib.patches import Patch

    colours = np.roll(state_colours(len(species), palette), -1, axis=0) / 255
    names = [*map(label, species), "empty"]
    patches = [Patch(color=colour, label=name) for colour, name in zip(colours, names, strict=True)]
    if habitat_of(space) is not None:
        patches.append(Patch(fc=np.divide(NOT_HABITAT, 255), ec="grey", lw=0.5, label="no habitat"))
    side_legend(ax, patches, handlelength=1)


def _nearest(times: np.ndarray, generation: float) -> int:
    if not times[0] <= generation <= times[-1]:
        kept = f"{times[0]:,.10g}" + (f" to {times[-1]:,.10g}" if len(times) > 1 else " alone")
        raise ValueError(f"there is no snapshot near generation {generation:,.10g}: they are of {kept}")
    return int(np.abs(times - generation).argmin())
