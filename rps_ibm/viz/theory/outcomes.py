"""Outcome plots and feasibility plots on the simplex of growth rates (Ranjan et al. 2024)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Polygon
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import species_names, whole_number
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.community.coefficients.pairwise import recentring_factors
from rps_ibm.community.labels import positions
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.community.outcomes.triplets import as_triplet, classify_triplets
from rps_ibm.outcome import Outcome
from rps_ibm.viz.style import axes, label, side_legend
from rps_ibm.viz.theory._outcome_patterns import OutcomeColours
from rps_ibm.viz.theory._simplex import (
    CORNERS,
    draw_simplex,
    from_plane,
    in_polygon_order,
    to_plane,
    vertices_within,
)

_FIGURE = (8.0, 4.6)
_HEIGHT = CORNERS[2, 1]
_MAX_RESOLUTION = 3000
_SMALLEST_SIDE = 130  # in points; on a smaller triangle the patterns shrink too
_COEXISTS, _FOUNDER = "a pair coexists", "a pair has founder control"
_FEASIBLE, _INTRANSITIVE = "all three are feasible", "rock–paper–scissors"
# Orange, lavender and grey differ in hue and lightness for colour-blind readers too.
_REGIONS: dict[str, dict[str, Any]] = {
    _COEXISTS: {"facecolor": to_rgba("#e69f00", 0.4), "edgecolor": "#b87400"},
    _FOUNDER: {"facecolor": to_rgba("#9a8fe0", 0.4), "edgecolor": "#6a5acd"},
    _FEASIBLE: {"facecolor": to_rgba("0.25", 0.65), "edgecolor": "0.15"},
    _INTRANSITIVE: {"fill": False, "edgecolor": "black", "linestyle": "--"},
}


def plot_outcomes(
    community: Community | ArrayLike,
    ax: Axes | None = None,
    *,
    palette: str = "classic",
    legend: bool = True,
    recentre: bool = False,
    resolution: int = 800,
) -> Axes:
    """Colour the simplex ``r_1 + r_2 + r_3 = 1`` of three species by the outcome of their competition.

    A winner has its own colour, a coexisting pair the mixture of two, and all three dark grey. Limit cycles
    are white, heteroclinic cycles are spirals, and alternative states are stripes. Unbounded growth is
    cross-hatched. The legend gives the share of the simplex that each outcome takes.

    To draw on top, note that the corners are at (0, 0), (1, 0) and (1/2, √3/2).

    Args:
        community: A `Community`, whose growth rates a star marks, or a bare 3 × 3 matrix.
        ax: The axes to draw on, by default those of a new figure.
        palette: ``"classic"`` or ``"colourblind"``.
        legend: Whether to add a legend.
        recentre: Whether to draw the same dynamics over the growth rates of `Community.recentred`.
        resolution: The number of pixels along a side. `classify_triplets` gives the outcome of each.

    Returns:
        The axes.
    """
    triplet = as_triplet(community)
    colours = OutcomeColours(triplet.species, palette)
    columns = whole_number("resolution", resolution, 10, _MAX_RESOLUTION)
    rows = round(columns * _HEIGHT)
    x, y = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows * _HEIGHT)
    r = from_plane(x, y)
    inside = r.min(axis=-1) > 0
    factors = recentring_factors(triplet.alpha) if recentre else np.ones(3)
    found = classify_triplets(r[inside] / factors, triplet.alpha, species=triplet.species)

    is_own_figure = ax is None
    ax = axes(ax, _FIGURE)
    side = _side_in_points(ax)
    across, up, rgba = x[inside] * side, y[inside] * side, np.ones((inside.sum(), 4))
    for index, outcome in enumerate(found.outcomes):
        here = found.index == index
        rgba[here, :3] = colours.paint(outcome, across[here], up[here])
    image = np.zeros((rows, columns, 4), dtype=np.uint8)
    image[inside] = np.rint(255 * rgba)
    image[_borders(found.index, inside), :3] //= 3  # darkened
    ax.imshow(image, extent=(0, 1, 0, _HEIGHT), origin="lower")
    star = _draw_frame(ax, triplet.species, triplet.r * factors, grid=False, symbol="r′" if recentre else "r")
    if legend:
        handles, layout = colours.legend(found.shares())
        side_legend(ax, handles + star, **layout)
        if is_own_figure:
            _make_room_for_legend(ax)
    return ax


def plot_outcome_key(
    outcomes: Iterable[Outcome] | Mapping[Outcome, float],
    ax: Axes | None = None,
    *,
    species: Iterable[str] | None = None,
    palette: str = "classic",
    columns: int = 1,
) -> Axes:
    """Fill ``ax`` with one legend for several panels of `plot_outcomes`.

    Args:
        outcomes: The outcomes to list, or a mapping of each to its share, which is then printed.
        ax: The axes to draw on, by default those of a new figure.
        species: The three names in the order of the plots, by default A, B and C.
        palette: ``"classic"`` or ``"colourblind"``.
        columns: The number of columns of the legend.

    Returns:
        The axes.
    """
    colours = OutcomeColours(species_names(species, 3), palette)
    shares = dict(outcomes) if isinstance(outcomes, Mapping) else dict.fromkeys(outcomes)
    for outcome in shares:
        if not isinstance(outcome, Outcome):
            raise InputError(
                Argument("outcomes"), f" must be Outcomes, as from outcome_shares, not {outcome!r:.80}"
            )
        for attractor in outcome.attractors:
            positions(attractor.species, colours.species)  # refuses an unknown name
    columns = whole_number("columns", columns, 1)
    ax = axes(ax)
    handles, layout = colours.legend(shares)
    ax.legend(handles=handles, **layout, loc="center", ncols=columns, frameon=False, fontsize="small")
    ax.set_axis_off()
    return ax


def plot_feasibility(
    community: Community | ArrayLike, ax: Axes | None = None, *, legend: bool = True
) -> Axes:
    """Draw where on the simplex of growth rates the equilibria of two and of three species are feasible.

    A pair's region is orange if it coexists in isolation, and lavender if the founder wins. That of all
    three is grey, stable or not. A dashed line surrounds the growth rates at which each species excludes
    the next.

    Args:
        community: A `Community`, whose growth rates a star marks, or a bare 3 × 3 matrix.
        ax: The axes to draw on, by default those of a new figure.
        legend: Whether to add a legend.

    Returns:
        The axes.
    """
    triplet = as_triplet(community)
    ax = axes(ax, _FIGURE)
    shown = set()
    for name, normals in _regions(triplet):
        if len(vertices := vertices_within(normals / np.linalg.norm(normals, axis=1, keepdims=True))):
            layer = 1 + list(_REGIONS).index(name)
            ax.add_patch(
                Polygon(in_polygon_order(to_plane(vertices)), zorder=layer, label=name, **_REGIONS[name])
            )
            shown.add(name)
    handles: list[Artist] = [Patch(label=name, **style) for name, style in _REGIONS.items() if name in shown]
    handles += _draw_frame(ax, triplet.species, triplet.r, grid=True)
    if legend and handles:
        side_legend(ax, handles)
    return ax


def _regions(triplet: Community) -> Iterator[tuple[str, Floats]]:
    """Yield the name and the normals of each region, which is the growth rates with ``normals @ r > 0``."""
    effect, identity, following = triplet.alpha / np.diag(triplet.alpha), np.eye(3), [1, 2, 0]
    # Row i gives the rate at which species i invades the next one, and the rate at which it is invaded by it.
    invades = identity - np.diag(effect[:, following])[:, None] * identity[following]
    invaded = identity[following] - np.diag(effect[following])[:, None] * identity
    for i, j in enumerate(following):
        mutual = np.array([invades[i], invaded[i]])
        if effect[i, j] * effect[j, i] < 1:
            yield _COEXISTS, mutual
        else:
            yield _FOUNDER, -mutual
    with suppress(ValueError):  # a singular matrix is feasible on a line at most
        yield _FEASIBLE, triplet.inverse()
    for direction in (1, -1):
        yield _INTRANSITIVE, direction * np.vstack([invades, -invaded])


def _borders(index: NDArray[np.intp], inside: Flags) -> Flags:
    """Return the pixels whose outcome is not that of the pixel before, across or up."""
    outcome = np.full(inside.shape, np.nan)
    outcome[inside] = index
    across, up = (np.abs(np.diff(outcome, axis=axis, prepend=np.nan)) > 0 for axis in (1, 0))
    return across | up


def _draw_frame(
    ax: Axes, species: tuple[str, ...], r: Floats, *, grid: bool, symbol: str = "r"
) -> list[Artist]:
    """Draw the triangle, and return the legend's entry for the community's own growth rates, if any."""
    draw_simplex(ax, [f"{symbol}({label(name)}) = 1" for name in species], grid=grid)
    if not r.any():
        return []
    is_seen = (r >= 0).all()
    x, y = to_plane(r)[:, None] if is_seen else ([], [])
    name = "growth rates" if is_seen else "growth rates: off the simplex"
    return [*ax.plot(x, y, "*", markersize=12, color="white", markeredgecolor="black", zorder=6, label=name)]


def _make_room_for_legend(ax: Any) -> None:
    """Widen the figure to fit its legend, so that long names do not shrink the triangle."""
    width, height = ax.get_legend().get_window_extent().size / ax.figure.dpi
    ax.figure.set_size_inches(_FIGURE[1] + 0.4 + width, max(_FIGURE[1], height + 0.3))


def _side_in_points(ax: Axes) -> float:
    """Return about how long a side of the triangle will be, so that patterns have one size in any panel."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)  # type: ignore[union-attr]
    return max(_SMALLEST_SIDE, min(box.width, box.height) * 72 / ax.figure.dpi)
