"""Which site each pixel shows, where sites are not squares in rows: hexagons, nodes and unordered sites."""

from __future__ import annotations

import enum
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.space import HEXAGON_ROW_PITCH, Lattice, Space
from rps_ibm.viz.runs._positions import positions_of

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# What a pixel shows in place of a site. As indices they count from the end, where the painter puts
# their colours.
EDGE, BACKGROUND = -2, -1

HEXAGON_RADIUS = 1 / math.sqrt(3)  # from the centre to a corner, if the hexagon is 1 wide

_MOST_DISCS = 3000  # more nodes are drawn as patches that touch, and hide their edges
_MOST_EDGES = 20_000
_MOST_SAMPLED_NODES = 5000  # for the typical distance between nodes


class Arrangement(enum.Enum):
    """How the sites of a space are drawn."""

    SQUARES = enum.auto()  # the state array is the picture, and needs no `Layout`
    HEXAGONS = enum.auto()
    TILES = enum.auto()  # squares in no meaningful order
    NETWORK = enum.auto()


class Layout(NamedTuple):
    """A picture of site numbers.

    Attributes:
        sites: (height, width): each pixel's position among the sites shown, or `EDGE`, or `BACKGROUND`.
        extent: The picture's left, right, bottom and top, in sites or in the units of a graph's positions.
    """

    sites: NDArray[np.int32]
    extent: tuple[float, float, float, float]


def arrangement_of(space: Space) -> Arrangement:
    """Return how a space's sites, or its demes, are drawn. Any space can be drawn as a network."""
    base = space._base
    if isinstance(base, Lattice):
        return Arrangement.HEXAGONS if base.neighbourhood == "hexagonal" else Arrangement.SQUARES
    return Arrangement.TILES if base._is_well_mixed else Arrangement.NETWORK


def hexagon_layout(shape: tuple[int, ...], scale: float) -> Layout:
    """Return hexagons that are ``scale`` pixels wide, with a corner at the top.

    A pixel shows the site with the nearest centre. Odd rows lie half a site to the right.
    """
    row_count, column_count = shape
    height = _rounded_up_to_even(scale * ((row_count - 1) * HEXAGON_ROW_PITCH + 2 * HEXAGON_RADIUS))
    width = _rounded_up_to_even(scale * (column_count + 0.5))
    # The pixels' centres, in sites: from the left edge, and down from the centres of the first row.
    x = (np.arange(width) + 0.5) / scale
    heights = (np.arange(height) + 0.5) / scale - HEXAGON_RADIUS

    sites = np.empty((height, width), dtype=np.int32)
    for pixel_row, y in enumerate(heights):
        # Each pixel has two candidates, along the first axis: one in the row above, and one in that below.
        rows = math.floor(y / HEXAGON_ROW_PITCH) + np.arange(2)[:, None]
        columns, x_in_site = np.divmod(x - rows % 2 / 2, 1)
        squared_distances = (x_in_site - 0.5) ** 2 + (y - rows * HEXAGON_ROW_PITCH) ** 2
        is_inside = (rows >= 0) & (rows < row_count) & (columns >= 0) & (columns < column_count)
        above, below = np.where(is_inside, rows * column_count + columns, BACKGROUND)
        sites[pixel_row] = np.where(squared_distances[0] <= squared_distances[1], above, below)
    return Layout(sites, (0, width / scale, height / scale, 0))


def tile_layout(count: int, scale: int) -> Layout:
    """Return ``count`` tiles that are ``scale`` pixels wide, and fill a square row by row."""
    columns = side_of_square(count)
    rows = math.ceil(count / columns)
    sites = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    sites[sites >= count] = BACKGROUND
    return Layout(sites.repeat(scale, axis=0).repeat(scale, axis=1), (0, columns, rows, 0))


def side_of_square(count: int) -> int:
    """Return the side of the smallest square that holds ``count`` sites."""
    return math.isqrt(count - 1) + 1


def network_layout(space: Space, side: int) -> Layout:
    """Return a disc for each habitable site, over the edges. The picture's longer ``side`` is in pixels."""
    from scipy.spatial import KDTree

    positions = positions_of(space)
    lowest, span = positions.min(axis=0), np.ptp(positions, axis=0)
    margin = side / 30
    pixel_length = (span.max() or 1) / (side - 2 * margin)
    width, height = (_rounded_up_to_even(pixels) for pixels in span / pixel_length + 2 * margin)
    centres = (positions - lowest) / pixel_length + margin
    centres[:, 1] = height - centres[:, 1]  # y runs up, and rows of pixels run down

    tree = KDTree(centres, balanced_tree=False)
    radius = max(1.5, min(_node_radius(tree, side), 0.8 * margin))  # visible, and inside the picture
    pixel_centres = np.indices((height, width))[::-1].reshape(2, -1).T + 0.5  # (pixel, 2): x and y
    _, nearest = tree.query(pixel_centres, distance_upper_bound=radius)
    nearest = nearest.reshape(height, width)  # one past the last node, where none is within the radius
    behind_nodes = np.where(_edge_pixels(space, centres, width, height), EDGE, BACKGROUND)
    sites = np.where(nearest < space.sites, nearest, behind_nodes).astype(np.int32)

    left, bottom = lowest - margin * pixel_length
    return Layout(sites, (left, left + width * pixel_length, bottom, bottom + height * pixel_length))


def _node_radius(centres: KDTree, side: int) -> float:
    """Return a radius in pixels that keeps few nodes apart, and lets many fill the picture."""
    count = len(centres.data)
    sample = centres.data[:: 1 + count // _MOST_SAMPLED_NODES]

    def typical_distance(rank: int) -> float:
        distances, _ = centres.query(sample, k=[rank + 1])  # the nearest of all is the node itself
        return float(np.median(distances))

    if count <= _MOST_DISCS:
        return max(0.4 * typical_distance(rank=1), 0.2 * side / math.sqrt(count))
    return 0.8 * typical_distance(rank=4)


def _edge_pixels(space: Space, centres: Floats, width: int, height: int) -> Flags:
    """Return (height, width): True where an edge runs. If there are too many to see, none is drawn."""
    from PIL import Image, ImageDraw

    image = Image.new("1", (width, height))
    if space.sites <= _MOST_DISCS:
        arrows = space._neighbour_matrix().tocoo()
        if arrows.nnz <= 2 * _MOST_EDGES:  # an edge is an arrow each way
            edges = np.unique(np.sort(np.stack([arrows.row, arrows.col], axis=1)), axis=0)
            pen = ImageDraw.Draw(image)
            for ends in centres[edges].reshape(-1, 4).tolist():
                pen.line(ends, fill=1, width=2 if space.sites < 200 else 1)
    return np.asarray(image)


def _rounded_up_to_even(pixels: float) -> int:
    """Return a length for a side of a picture: most video players need even ones."""
    return 2 * math.ceil(pixels / 2 - 1e-9)
