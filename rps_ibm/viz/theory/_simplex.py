"""Ternary axes: three shares that sum to 1, drawn in an equilateral triangle."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats

# The first species is at the bottom left, the second at the bottom right and the third on top.
CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
ON_FACE_TOLERANCE = 1e-9


def to_plane(shares: ArrayLike) -> Floats:
    """Return the (x, y) of triples along the last axis, each first divided by its sum."""
    triples = np.asarray(shares, dtype=float)
    return triples / triples.sum(axis=-1, keepdims=True) @ CORNERS


def from_plane(x: ArrayLike, y: ArrayLike) -> Floats:
    """Return the triples at these points; outside the triangle, some share is negative."""
    third = np.asarray(y) / CORNERS[2, 1]
    second = np.asarray(x) - third / 2
    return np.stack(np.broadcast_arrays(1 - second - third, second, third), axis=-1)


def draw_simplex(ax: Axes, labels: Sequence[str], *, grid: bool = True, label_gap: float = 1) -> Polygon:
    """Turn ``ax`` into a triangle with ``labels`` (already escaped) at its corners.

    Return the outline, for use as a clip path. The grid lines mark steps of 0.2, and ``label_gap`` scales the
    labels' distance from the corners.
    """
    outline = Polygon(CORNERS, fill=False, edgecolor="black", linewidth=0.9, zorder=5, clip_on=False)
    ax.add_patch(outline)
    if grid:
        ends = [[[level, 1 - level, 0], [level, 0, 1 - level]] for level in (0.2, 0.4, 0.6, 0.8)]
        lines = np.concatenate([to_plane(np.roll(ends, turn, axis=-1)) for turn in range(3)])
        ax.add_collection(LineCollection(list(lines), colors="0.85", linewidths=0.5, zorder=0.5))
    places = (("left", "top", (-4, -4)), ("right", "top", (4, -4)), ("center", "bottom", (0, 3)))
    for text, corner, (horizontal, vertical, (right, up)) in zip(labels, CORNERS, places, strict=True):
        offset = (label_gap * right, label_gap * up)
        ax.annotate(text, tuple(corner), offset, textcoords="offset points", ha=horizontal, va=vertical)
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.08, CORNERS[2, 1] + 0.1), aspect="equal")
    ax.set_axis_off()
    return outline


def vertices_within(normals: Floats) -> Floats:
    """Return the corners of the part of a simplex with ``normals @ r > 0``, or none if that is flat."""
    count = normals.shape[1]
    faces = np.vstack([normals, np.eye(count)])
    # A corner is where count - 1 faces meet, on the plane on which the shares sum to 1.
    meeting = faces[np.array(list(combinations(range(len(faces)), count - 1)))]
    systems = np.concatenate([meeting, np.ones((len(meeting), 1, count))], axis=1)
    is_regular = np.abs(np.linalg.det(systems)) > ON_FACE_TOLERANCE**2
    crossings = np.linalg.inv(systems[is_regular])[:, :, -1]
    is_within = (crossings @ faces.T >= -ON_FACE_TOLERANCE).all(axis=1)
    corners = np.unique(crossings[is_within].round(12), axis=0)
    if len(corners) and (faces @ corners.mean(axis=0) > ON_FACE_TOLERANCE).all():
        return corners
    return np.empty((0, count))


def in_polygon_order(places: Floats) -> Floats:
    """Return the corners of a flat convex polygon, in order round it."""
    across, up = np.linalg.svd(places - places.mean(axis=0))[0].T[:2]
    return places[np.argsort(np.arctan2(up, across))]
