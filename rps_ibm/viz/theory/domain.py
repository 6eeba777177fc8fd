"""Feasibility domains of two, three and four species, as Saavedra et al. (2017) draw them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Polygon, Wedge
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.community.feasibility.measures import domain_edges, structural
from rps_ibm.community.feasibility.pair_domain import pair_normals
from rps_ibm.community.feasibility.sphere import unit
from rps_ibm.community.labels import positions
from rps_ibm.community.lotka_volterra import Community, as_community
from rps_ibm.viz.style import axes, label
from rps_ibm.viz.theory._simplex import (
    CORNERS,
    ON_FACE_TOLERANCE,
    draw_simplex,
    in_polygon_order,
    vertices_within,
)

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D

# The paper's green, orange and brown, in shades that colour-blind readers can tell from the blue.
DOMAIN, PAIRS, _CENTROID, _RATES = "#009e73", "#0072b2", "#e69f00", "#6b3000"
_CORNERS_BY_COUNT = {
    2: np.array([[0.0, 0], [1, 0]]),
    3: CORNERS,
    4: np.array([[0, 0, 0], [1, 0, 0], [0.5, 0.75**0.5, 0], [0.5, 12**-0.5, (2 / 3) ** 0.5]]),
}


class _RegionStyle(TypedDict):
    facecolor: tuple[float, float, float, float]
    edgecolor: tuple[float, float, float, float]
    linewidth: float


class _MarkedRates(NamedTuple):
    """A vector of growth rates that gets a marker, and in the plane a line from the origin."""

    name: str
    vector: Floats
    colour: str
    marker: str
    marker_size: float
    line_style: str


@dataclass(frozen=True)
class _Region:
    """The growth rates with ``normals @ r > 0``. One without a ``name`` has no entry in the legend."""

    name: str
    normals: Floats
    colour: str
    opacity: float

    @property
    def style(self) -> _RegionStyle:
        edge = to_rgba(self.colour, min(1, 3 * self.opacity))
        return {"facecolor": to_rgba(self.colour, self.opacity), "edgecolor": edge, "linewidth": 1}


def plot_domain(
    community: Community | ArrayLike,
    ax: Axes | None = None,
    *,
    pairs: bool | Iterable[Sequence[str]] = True,
    full: bool = True,
    simplex: bool | None = None,
) -> Axes:
    """Draw the feasibility domain of two to four species, with its centroid and any growth rates.

    Two species get a cone in the plane of growth rates. Three get a triangle and four a tetrahedron, which
    show positive growth rates alone.

    Args:
        community: A `Community`, or its matrix alone.
        ax: The axes to draw on, by default those of a new figure. Four species need 3D axes.
        pairs: Whether to add the domain in which all pairs are feasible and, for three species, those of each
            pair; or a list of the pairs to draw, like ``[("A", "B")]``.
        full: False leaves out the domain of the whole community.
        simplex: True draws two species on a line, instead of in the plane.

    Returns:
        The axes.
    """
    community = as_community(community)
    if (count := len(community.species)) not in _CORNERS_BY_COUNT:
        raise ValueError(
            f"a feasibility domain can be drawn for 2, 3 or 4 species, not {count}: take a subset"
        )
    if simplex is False and count > 2:
        raise ValueError("the domain of more than two species is drawn on the simplex")
    if ax is not None and (ax.name == "3d") != (count == 4):
        raise ValueError("four species need axes with projection='3d', and fewer need plain axes")
    structure = structural(community, samples=2**12)
    regions = _pair_regions(community, pairs) if count > 2 else []
    if full:
        normals = unit(np.linalg.inv(domain_edges(community)))
        regions.append(_Region("community feasible", normals, DOMAIN, 0.5))
    points = []
    if full:
        points.append(_MarkedRates("centroid", structure.centroid, _CENTROID, "o", 6, "--"))
    if community.r.any():
        points.append(_MarkedRates("growth rates", community.r, _RATES, "*", 10, "-"))
    names = [label(name) for name in community.species]

    ax = axes(ax, (5, 5), projection="3d") if count == 4 else axes(ax, (5, 5))
    if count == 2 and not simplex:
        handles = _draw_in_plane(ax, community, names, regions, points)
        legend_top = -0.13  # below the axis label
    else:
        handles = _draw_on_simplex(ax, names, regions, points)
        legend_top = 0
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, legend_top),
        ncols=2,
        frameon=False,
        fontsize="small",
    )
    if full:
        theta = f", θ = {structure.theta:.1f}°" if community.r.any() else ""
        ax.set_title(f"Ω = {structure.omega:.3g}{theta}")
    return ax


def _pair_regions(community: Community, pairs: bool | Iterable[Sequence[str]]) -> list[_Region]:
    """Return the regions in which pairs are feasible, as the argument ``pairs`` of `plot_domain` asks."""
    if pairs is False:
        return []
    count, normals = len(community.species), pair_normals(community.alpha)
    normals_of_pair = dict(zip(combinations(range(count), 2), normals.reshape(-1, 2, count), strict=True))
    regions = []
    if pairs is True:
        if count == 3:
            for indices, own_normals in normals_of_pair.items():
                name = "one pair feasible" if indices == (0, 1) else ""  # one entry serves for the three
                regions.append(_Region(name, own_normals, PAIRS, 0.1))
        return [*regions, _Region("all pairs feasible", normals, PAIRS, 0.3)]
    for pair in pairs:
        if len(members := sorted(positions(pair, community.species))) != 2:
            raise InputError(
                Argument("pairs"), f" must list pairs of species, like [('A', 'B')], and {pair!r} is not one"
            )
        name = " & ".join(label(community.species[i]) for i in members)
        regions.append(_Region(f"{name} feasible", normals_of_pair[members[0], members[1]], PAIRS, 0.25))
    return regions


def _draw_in_plane(
    ax: Axes, community: Community, names: list[str], regions: list[_Region], points: list[_MarkedRates]
) -> list[Artist]:
    """Draw the cone of two species, and return the legend's entries."""
    edges = domain_edges(community).T
    start, stop = np.degrees(np.arctan2(edges[:, 1], edges[:, 0]))
    if np.linalg.det(edges) < 0:  # a wedge runs anticlockwise
        start, stop = stop, start
    handles: list[Artist] = []
    for region in regions:
        handles.append(ax.add_artist(Wedge((0, 0), 2, start, stop, label=region.name, **region.style)))
    tips = [unit(point.vector) for point in points]
    for point, (x, y) in zip(points, tips, strict=True):
        handles += ax.plot(
            [0, x],
            [0, y],
            point.line_style,
            color=point.colour,
            marker=point.marker,
            markevery=[1],
            label=point.name,
        )
    low = 0.0
    if np.min([*edges, *tips]) < 0:
        low = -1.1
        ax.axhline(0, color="0.6", linewidth=0.6)
        ax.axvline(0, color="0.6", linewidth=0.6)
    ax.set(xlim=(low, 1.1), ylim=(low, 1.1), aspect="equal")
    ax.set(xlabel=f"relative growth rate of {names[0]}", ylabel=f"relative growth rate of {names[1]}")
    return handles


def _draw_on_simplex(
    ax: Axes, names: list[str], regions: list[_Region], points: list[_MarkedRates]
) -> list[Artist]:
    """Draw a line, a triangle or a tetrahedron with what lies on it, and return the legend's entries."""
    if len(names) == 2:
        _draw_line(ax, names)
    elif len(names) == 3:
        draw_simplex(ax, names)
    else:
        _draw_tetrahedron(ax, names)
    handles: list[Artist] = []
    for region in regions:
        vertices = vertices_within(region.normals)
        if len(vertices):
            _draw_region(ax, region, vertices)
        if region.name:
            text = region.name if len(vertices) else f"{region.name}: none here"
            handles.append(Patch(label=text, **region.style))
    corners = _CORNERS_BY_COUNT[len(names)]
    for point in points:
        if (point.vector >= 0).all():
            text, coordinates = point.name, (point.vector / point.vector.sum() @ corners)[:, None]
        else:
            text, coordinates = f"{point.name}: off the simplex", np.empty((corners.shape[1], 0))
        handles += ax.plot(
            *coordinates,
            point.marker,
            label=text,
            color=point.colour,
            markersize=point.marker_size,
            zorder=10,
        )
    return handles


def _draw_region(ax: Axes, region: _Region, vertices: Floats) -> None:
    count = vertices.shape[1]
    places = vertices @ _CORNERS_BY_COUNT[count]
    if count == 2:
        ax.plot(*places.T, "o-", color=region.colour, linewidth=4)
    elif count == 3:
        ax.add_patch(Polygon(in_polygon_order(places), **region.style))
    else:
        _draw_polyhedron(ax, region, vertices)


def _draw_polyhedron(ax: Axes3D, region: _Region, vertices: Floats) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    places = vertices @ _CORNERS_BY_COUNT[4]
    on_face = np.abs(np.vstack([region.normals, np.eye(4)]) @ vertices.T) <= ON_FACE_TOLERANCE
    sides = [in_polygon_order(places[which]) for which in np.unique(on_face, axis=0) if which.sum() >= 3]
    fill = to_rgba(region.colour, region.opacity / 2)  # the eye passes through two sides
    ax.add_collection3d(Poly3DCollection(sides, facecolors=fill, edgecolors=region.colour, linewidths=0.8))


def _draw_line(ax: Axes, names: list[str]) -> None:
    ax.plot([0, 1], [0, 0], color="0.6", linewidth=2, marker="|", markersize=10)
    for name, x, side in zip(names, (0, 1), ("left", "right"), strict=True):
        ax.text(x, -0.04, name, ha=side, va="top")
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.2, 0.2), aspect="equal")
    ax.set_axis_off()


def _draw_tetrahedron(ax: Axes3D, names: list[str]) -> None:
    corners = _CORNERS_BY_COUNT[4]
    for edge in combinations(corners, 2):
        ax.plot(*np.transpose(edge), color="0.4", linewidth=0.9)
    for name, corner, side in zip(names, corners, ("right", "center", "left", "center"), strict=True):
        place = corner + (0.13 if side == "center" else 0.03) * (corner - corners.mean(axis=0))
        upright = side != "center" and len(name) > 5  # there is little room at the sides
        ax.text(*place, name, zdir="z" if upright else None, ha=side, va="center")
    ax.set(xlim=(0, 1), ylim=(-0.15, 0.85), zlim=(-0.18, 0.82))
    ax.set_proj_type("ortho")
    ax.set_box_aspect((1, 1, 1), zoom=1.3)
    ax.view_init(elev=20, azim=-46)
    ax.set_axis_off()
