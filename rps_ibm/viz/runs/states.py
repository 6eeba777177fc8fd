"""Pictures of a state or a field: at one time, and along time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import number
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm._plumbing.palettes import NOT_HABITAT, state_colours
from rps_ibm.analysis.states import species_of
from rps_ibm.space import Demes, Lattice, Space
from rps_ibm.viz.runs.density import density_lines
from rps_ibm.viz.runs.kept_states import dimensions_of, is_on_network, snapshots_of, space_of
from rps_ibm.viz.runs.painter import Painter, Pixels, space_to_paint
from rps_ibm.viz.runs.state_arrays import StateArray, is_field, layer_index
from rps_ibm.viz.style import axes, label, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PIXELS = 4096  # along a side; more than any figure shows
_ROWS_PER_SNAPSHOT = 8  # of a space-time diagram, so that a short interval can be drawn shorter
_MOST_ELONGATED = 10  # a lattice that is longer than this many widths is stretched to fill the axes

# Other plots that an error advises. The command line chooses among them with an option.
_PLOT_DENSITY = Argument("kind", "density", in_python="plot_density")
_PLOT_SNAPSHOT = Argument("kind", "snapshot", in_python="plot_snapshot")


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

    The colours of a field or a deme are mixed in proportion to the densities, and a 1D field is drawn as
    curves. A graph is drawn at its positions, or else by a layout.

    Args:
        result: A result of `simulate` or `solve_pde`.
        ax: The Matplotlib axes to draw on; by default, those of a new figure.
        generation: Show the snapshot nearest to this; by default, the last state.
        layer: Of a 3D lattice, show the slice z = ``layer``; by default, the middle one.
        palette: The species' colours: ``"classic"`` (red, yellow, blue …) or ``"colourblind"``.
        legend: Name the colours, to the right of the axes.

    Returns:
        The axes, whose title says which generation and slice they show.

    Raises:
        ValueError: If the run is well mixed, or ``generation`` lies outside its snapshots.
    """
    species, states = species_of(result), snapshots_of(result)
    if states is None or not dimensions_of(result):
        raise InputError("this result has no lattice to show: ", _PLOT_DENSITY, " draws its densities")
    times = states["snapshot"].values
    index = -1 if generation is None else _nearest_snapshot(times, number("generation", generation, 0))
    state, space = states.values[index], space_of(result, states)
    painter = Painter(space_to_paint(state, space), len(species), palette, layer, longest_side=_MOST_PIXELS)
    # The axes measure the run's own space, and not a PDE's finer or coarser grid.
    base = (painter.space if space is None else space)._base

    if painter.is_line and is_field(state):
        ax = axes(ax)
        _draw_profiles(ax, state, base.shape[-1], species, palette, legend)
    else:
        ax = axes(ax, figsize=(6.4, 1.8) if painter.is_line else (6, 5))
        if isinstance(base, Lattice):
            _show_lattice(ax, painter, state, base)
        else:
            _show_nodes(ax, painter, state)
        if legend:
            _state_legend(ax, species, palette, painter.space)

    title = f"generation {times[index]:,.10g}"
    if isinstance(base, Lattice) and "z" in states.dims:
        title += f", z = {layer_index(states.sizes['z'], layer)}"
    ax.set(title=title)
    return ax


def plot_space_time(
    result: xr.Dataset, ax: Axes | None = None, *, palette: str = "classic", legend: bool = True
) -> Axes:
    """Draw the snapshots of a 1D run or PDE solution, or of a graph's nodes, as rows, with time downwards.

    Args:
        result: A result of `simulate` or `solve_pde` that was run with ``snapshot_every``.
        ax: The Matplotlib axes to draw on; by default, those of a new figure.
        palette: The species' colours: ``"classic"`` (red, yellow, blue …) or ``"colourblind"``.
        legend: Name the colours, to the right of the axes.

    Returns:
        The axes, with the diagram as their image.

    Raises:
        ValueError: If the space is neither a 1D lattice nor a graph, or there are no snapshots.
    """
    species, states = species_of(result), snapshots_of(result)
    if states is None or not has_space_time_diagram(result):
        advice = ("see ", _PLOT_SNAPSHOT, " and ", _PLOT_DENSITY)
        raise InputError("a space-time diagram is for a 1D lattice or a graph: ", *advice)
    times = states["snapshot"].values
    if len(times) < 2:
        raise InputError("a space-time diagram needs snapshots: run with ", Argument("snapshot_every"))

    snapshots, space = states.values, space_of(result, states)
    line = space_to_paint(snapshots[0], space)
    if isinstance(line._base, Lattice):
        xlabel, length = "x (sites)", (line if space is None else space)._base.shape[-1]
    else:
        line, snapshots = _nodes_in_a_line(line, snapshots)
        xlabel, length = "node", line._base.sites
    painter = Painter(line, len(species), palette, longest_side=_MOST_PIXELS)
    picture = _space_time_picture(painter, snapshots, times)

    ax = axes(ax, figsize=(6.4, 5))
    ax.imshow(picture, extent=(0, length, times[-1], times[0]), interpolation="nearest", aspect="auto")
    ax.set(xlabel=xlabel, ylabel="time (generations)")
    if legend:
        _state_legend(ax, species, palette, line)
    return ax


def has_space_time_diagram(result: xr.Dataset) -> bool:
    """Return whether each of the result's states can be drawn as one row."""
    return dimensions_of(result) == 1 or is_on_network(result)


def _nearest_snapshot(times: Floats, generation: float) -> int:
    if not times[0] <= generation <= times[-1]:
        kept = f"{times[0]:,.10g} to {times[-1]:,.10g}" if len(times) > 1 else f"{times[0]:,.10g} alone"
        raise ValueError(f"there is no snapshot near generation {generation:,.10g}: they are of {kept}")
    return int(np.abs(times - generation).argmin())


def _draw_profiles(
    ax: Axes, field: StateArray, length: int, species: list[str], palette: str, legend: bool
) -> None:
    """Draw a 1D field as a curve for each species, along a lattice of ``length`` sites."""
    lines = density_lines(ax, species, palette)
    for line, profile in zip(lines, field, strict=True):
        line.set_data((np.arange(len(profile)) + 0.5) * length / len(profile), profile)
    ax.set(xlim=(0, length), ylim=(0, 1.05 * max(1, float(field.max()))))
    ax.set(xlabel="x (sites)", ylabel="density")
    if legend:
        side_legend(ax, lines)


def _show_lattice(ax: Axes, painter: Painter, state: StateArray, lattice: Lattice) -> None:
    """Show a state on axes that count the sites of ``lattice``."""
    width: float = lattice.shape[-1]
    height: float = 1 if painter.is_line else lattice.shape[-2]
    if painter.layout is not None:  # hexagons, whose layout counts the points of the painter's grid
        _, right, bottom, _ = painter.layout.extent
        width, height = right * (width / painter.sides[-1]), bottom * (height / painter.sides[0])
    is_thin = painter.is_line or not 1 / _MOST_ELONGATED < height / width < _MOST_ELONGATED
    ax.imshow(
        painter.picture(state),
        extent=(0, width, height, 0),
        interpolation=_interpolation(painter),
        aspect="auto" if is_thin else "equal",
    )
    ax.set_xlabel("x (sites)")
    if painter.is_line:
        ax.set_yticks([])
    else:
        ax.set_ylabel("y (sites)")


def _show_nodes(ax: Axes, painter: Painter, state: StateArray) -> None:
    """Show the state of a space that is no lattice. Only positions that the user gave get a scale."""
    assert painter.layout is not None
    picture, extent = painter.picture(state), painter.layout.extent
    ax.imshow(picture, extent=extent, interpolation=_interpolation(painter), aspect="equal")
    if painter.space._base._positions is None:
        ax.set(xticks=[], yticks=[])
    else:
        ax.set(xlabel="x", ylabel="y")


def _interpolation(painter: Painter) -> str:
    return "antialiased" if painter.has_outlines else "nearest"


def _nodes_in_a_line(network: Space, snapshots: StateArray) -> tuple[Space, StateArray]:
    """Return a 1D lattice with a site, or a deme, for each node, and the snapshots as states of that."""
    line: Space = Lattice(network._base.sites)
    if network._has_demes:
        line = Demes(line, network._deme_size)
    habitable = network._to_habitable(snapshots)
    return line, line._from_habitable(habitable)


def _space_time_picture(painter: Painter, snapshots: StateArray, times: Floats) -> Pixels:
    """Return rows that are evenly spaced in time, although the first and last intervals may be short."""
    row_times = np.linspace(times[0], times[-1], min(_ROWS_PER_SNAPSHOT * len(times), _MOST_PIXELS // 2))
    nearest = np.rint(np.interp(row_times, times, np.arange(len(times)))).astype(int)
    return np.vstack([painter.picture(snapshots[index]) for index in nearest])


def _state_legend(ax: Axes, species: list[str], palette: str, space: Space) -> None:
    """Add a legend of the species, of empty sites and, on a lattice with a mask, of no habitat."""
    from matplotlib.patches import Patch

    empty, *colours = state_colours(len(species), palette) / 255
    patches = [Patch(color=colour, label=label(name)) for name, colour in zip(species, colours, strict=True)]
    patches.append(Patch(color=empty, label="empty"))
    if isinstance(space._base, Lattice) and space._habitat is not None:
        patches.append(Patch(fc=np.divide(NOT_HABITAT, 255), ec="grey", lw=0.5, label="no habitat"))
    side_legend(ax, patches, handlelength=1)
