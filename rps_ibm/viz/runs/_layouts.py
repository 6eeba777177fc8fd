"""Which site each pixel shows, where sites are no squares in rows: hexagons, nodes and unordered sites."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm.space import HEXAGON_ROW_PITCH, Space
from rps_ibm.viz.runs._positions import positions_of

NOTHING, EDGE = -1, -2  # in place of a site
ROW_PITCH, CORNER = HEXAGON_ROW_PITCH, 1 / math.sqrt(3)  # of hexagons that are 1 wide

_MOST_DISCS = 3000  # more nodes are drawn as patches that touch, and hide their edges
_MOST_EDGES = 20_000


class Layout(NamedTuple):
    """``extent`` is left, right, bottom and top, in sites or in the units of a graph's positions."""

    sites: NDArray[np.int32]
    extent: tuple[float, float, float, float]


def hexagons(shape: tuple[int, ...], scale: float) -> Layout:
    """``scale`` pixels wide, with a corner at the top."""
    height, width = (
        _even(scale * side) for side in ((shape[0] - 1) * ROW_PITCH + 2 * CORNER, shape[1] + 0.5)
    )
    across = (np.arange(width) + 0.5) / scale
    sites = np.empty((height, width), dtype=np.int32)
    for line, down in zip(sites, (np.arange(height) + 0.5) / scale - CORNER, strict=True):
        rows = math.floor(down / ROW_PITCH) + np.arange(2)[:, None]  # the nearest centre is in one of these
        columns, offsets = np.divmod(across - rows % 2 / 2, 1)
        distances = (offsets - 0.5) ** 2 + (down - rows * ROW_PITCH) ** 2
        is_inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        line[:] = np.where(
            distances[0] <= distances[1], *np.where(is_inside, rows * shape[1] + columns, NOTHING)
        )
    return Layout(sites, (0, width / scale, height / scale, 0))


def tiles(count: int, scale: int) -> Layout:
    """Sites that have no places, in a square."""
    side = math.isqrt(count - 1) + 1
    sites = np.arange(-(-count // side) * side, dtype=np.int32).reshape(-1, side)
    sites[sites >= count] = NOTHING
    return Layout(sites.repeat(scale, axis=0).repeat(scale, axis=1), (0, side, len(sites), 0))


def network(graph: Space, side: int) -> Layout:
    """A pixel shows the nearest node within a radius. y runs upward; the longer ``side`` is in pixels."""
    from scipy.spatial import KDTree

    positions = positions_of(graph)
    low, span = positions.min(axis=0), np.ptp(positions, axis=0)
    margin = side / 30
    unit = (span.max() or 1) / (side - 2 * margin)  # of length, in a pixel
    width, height = (_even(each) for each in span / unit + 2 * margin)
    places = (positions - low) / unit + margin
    places[:, 1] = height - places[:, 1]

    tree = KDTree(places, balanced_tree=False)
    sample = places[:: 1 + len(places) // 5000]
    if graph.sites <= _MOST_DISCS:
        spacing = np.median(tree.query(sample, k=[2])[0])
        radius = max(0.4 * spacing, 0.2 * side / math.sqrt(graph.sites))
    else:
        radius = 0.8 * np.median(tree.query(sample, k=[5])[0])
    pixels = np.indices((height, width))[::-1].reshape(2, -1).T + 0.5
    nodes = tree.query(pixels, distance_upper_bound=max(1.5, min(radius, 0.8 * margin)))[1].reshape(
        height, width
    )
    sites = np.where(nodes < graph.sites, nodes, _edges(graph, places, (width, height))).astype(np.int32)
    left, bottom = low - margin * unit
    return Layout(sites, (left, left + width * unit, bottom, bottom + height * unit))


def _edges(graph: Space, places: NDArray[np.float64], size: tuple[int, int]) -> NDArray[np.int64]:
    from PIL import Image, ImageDraw

    image = Image.new("1", size)
    if graph.sites <= _MOST_DISCS and (arrows := graph._neighbour_matrix().tocoo()).nnz <= 2 * _MOST_EDGES:
        ends = np.stack([arrows.row, arrows.col], axis=1)
        pen = ImageDraw.Draw(image)
        for line in places[np.unique(np.sort(ends), axis=0)].reshape(-1, 4).tolist():
            pen.line(line, fill=1, width=2 if graph.sites < 200 else 1)
    return np.where(np.asarray(image), EDGE, NOTHING)


def _even(pixels: float) -> int:
    """Most players need even sides."""
    return 2 * math.ceil(pixels / 2 - 1e-9)
