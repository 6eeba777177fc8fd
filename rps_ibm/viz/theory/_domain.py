"""Feasibility domains of two, three and four species, as Saavedra et al. (2017) draw them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Polygon, Wedge
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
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

# The paper's green, orange and brown, in shades that colour-blind readers can tell from the blue.
DOMAIN, PAIRS, _CENTROID, _RATES = "#009e73", "#0072b2", "#e69f00", "#6b3000"
_CORNERS = {
    2: np.array([[0.0, 0], [1, 0]]),
    3: CORNERS,
    4: np.array([[0, 0, 0], [1, 0, 0], [0.5, 0.75**0.5, 0], [0.5, 12**-0.5, (2 / 3) ** 0.5]]),
}


@dataclass(frozen=True)
class _Region:
    """The growth rates with ``normals @ r > 0``. Only the first of its kind has a ``name``."""

    name: str
    normals: Floats
    colour: str
    opacity: float

    @property
    def style(self) -> dict[str, Any]:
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

    Two species get a cone in the plane of growth rates or, with ``simplex=True``, a line. Three get a
    triangle and four a tetrahedron (on 3D axes), which show positive growth rates alone.

    ``pairs`` adds the domain in which all pairs are feasible and, for three species, those of each pair;
    or it lists the pairs to draw, like ``[("A", "B")]``. ``full=False`` leaves out the community's own.
    """
    community = as_community(community)
    if (count := len(community.species)) not in _CORNERS:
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
        regions.append(
            _Region("community feasible", unit(np.linalg.inv(domain_edges(community))), DOMAIN, 0.5)
        )
    points = [("centroid", structure.centroid, _CENTROID, "o")] * full
    points += [("growth rates", community.r, _RATES, "*")] * bool(community.r.any())
    names = [label(name) for name in community.species]

    ax = axes(ax, (5, 5), **({"projection": "3d"} if count == 4 else {}))
    if count == 2 and not simplex:
        handles = _in_the_plane(ax, community, names, regions, points)
    else:
        handles = _on_the_simplex(ax, names, regions, points)
    below = -0.13 if count == 2 and not simplex else 0
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, below),
        ncols=2,
        frameon=False,
        fontsize="small",
    )
    if full:
        theta = f", θ = {structure.theta:.1f}°" if community.r.any() else ""
        ax.set_title(f"Ω = {structure.omega:.3g}{theta}")
    return ax


def _pair_regions(community: Community, pairs: bool | Iterable[Sequence[str]]) -> list[_Region]:
    count, normals = len(community.species), pair_normals(community.alpha)
    of_pair = dict(zip(combinations(range(count), 2), normals.reshape(-1, 2, count), strict=True))
    if isinstance(pairs, bool):
        singly = [
            _Region("one pair feasible" * (0 in p and 1 in p), n, PAIRS, 0.1) for p, n in of_pair.items()
        ]
        return [*singly * (count == 3), _Region("all pairs feasible", normals, PAIRS, 0.3)] * pairs
    regions = []
    for pair in pairs:
        if len(members := sorted(positions(pair, community.species))) != 2:
            raise ValueError(f"pairs must list pairs of species, like [('A', 'B')], and {pair!r} is not one")
        name = " & ".join(label(community.species[i]) for i in members)
        regions.append(_Region(f"{name} feasible", of_pair[members[0], members[1]], PAIRS, 0.25))
    return regions


def _in_the_plane(
    ax: Axes, community: Community, names: list[str], regions: list[_Region], points: list[Any]
) -> list[Any]:
    edges = domain_edges(community).T
    handles: list[Any] = []
    for region in regions:
        start, stop = np.degrees(np.arctan2(edges[:, 1], edges[:, 0]))[:: int(np.sign(np.linalg.det(edges)))]
        handles.append(ax.add_artist(Wedge((0, 0), 2, start, stop, label=region.name, **region.style)))
    tips = [unit(vector) for _, vector, _, _ in points]
    for (name, _, colour, marker), (x, y) in zip(points, tips, strict=True):
        dashes = "--" if marker == "o" else "-"
        handles += ax.plot([0, x], [0, y], dashes, color=colour, marker=marker, markevery=[1], label=name)
    low = -1.1 if np.min([*edges, *tips]) < 0 else 0
    if low:
        ax.axhline(0, color="0.6", linewidth=0.6)
        ax.axvline(0, color="0.6", linewidth=0.6)
    ax.set(xlim=(low, 1.1), ylim=(low, 1.1), aspect="equal")
    ax.set(xlabel=f"relative growth rate of {names[0]}", ylabel=f"relative growth rate of {names[1]}")
    return handles


def _on_the_simplex(ax: Any, names: list[str], regions: list[_Region], points: list[Any]) -> list[Any]:
    corners = _CORNERS[len(names)]
    {2: _draw_line, 3: draw_simplex, 4: _draw_tetrahedron}[len(names)](ax, names)  # type: ignore[operator]
    handles: list[Any] = []
    for region in regions:
        vertices = vertices_within(region.normals)
        if is_seen := len(vertices) > 0:
            _draw_region(ax, region, vertices)
        if region.name:
            handles.append(Patch(label=region.name + ("" if is_seen else ": none here"), **region.style))
    for name, vector, colour, marker in points:
        is_seen = (vector >= 0).all()
        place = (vector / vector.sum() @ corners)[:, None] if is_seen else corners.T[:, :0]
        style = {"color": colour, "markersize": 10 if marker == "*" else 6, "zorder": 10}
        handles += ax.plot(*place, marker, label=name + ("" if is_seen else ": off the simplex"), **style)
    return handles


def _draw_region(ax: Any, region: _Region, vertices: Floats) -> None:
    count = vertices.shape[1]
    places = vertices @ _CORNERS[count]
    if count == 2:
        ax.plot(*places.T, "o-", color=region.colour, linewidth=4)
    elif count == 3:
        ax.add_patch(Polygon(in_polygon_order(places), **region.style))
    else:
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        on_face = np.abs(np.vstack([region.normals, np.eye(count)]) @ vertices.T) <= ON_FACE_TOLERANCE
        sides = [in_polygon_order(places[which]) for which in np.unique(on_face, axis=0) if which.sum() >= 3]
        fill = to_rgba(region.colour, region.opacity / 2)  # the eye passes through two sides
        ax.add_collection3d(
            Poly3DCollection(sides, facecolors=fill, edgecolors=region.colour, linewidths=0.8)
        )


def _draw_line(ax: Axes, names: list[str]) -> None:
    ax.plot([0, 1], [0, 0], color="0.6", linewidth=2, marker="|", markersize=10)
    for name, x, side in zip(names, (0, 1), ("left", "right"), strict=True):
        ax.text(x, -0.04, name, ha=side, va="top")
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.2, 0.2), aspect="equal")
    ax.set_axis_off()


def _draw_tetrahedron(ax: Any, names: list[str]) -> None:
    corners = _CORNERS[4]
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
