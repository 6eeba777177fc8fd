"""Positions for the nodes of a network that has none, in time about proportional to its edges."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats, Integers
from rps_ibm.space import Space

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_COMPONENTS = 60  # that are laid out; the nodes of smaller ones stand in rows
_MOST_REFINED_NODES = 400  # in a component that Kamada and Kawai's slow method goes on to improve
_FEWEST_PIVOTS, _MOST_PIVOTS = 8, 40  # the nodes from which path lengths are measured
_EDGE_BUDGET = 3 * 10**8  # edges followed, in the searches from all pivots together


@functools.lru_cache(maxsize=2)
def positions_of(space: Space) -> Floats:
    """Return (site, 2): the space's own x and y, or else a layout, which is the same every time."""
    from scipy.sparse import csgraph

    if space._positions is not None:
        return space._positions
    arrows = space._neighbour_matrix().astype(bool)
    adjacency = (arrows + arrows.T).astype(np.float64)
    component_count, component_of = csgraph.connected_components(adjacency, directed=False)
    sizes = np.bincount(component_of)
    largest_first = np.argsort(-sizes, kind="stable")[:_MOST_COMPONENTS]
    laid_out = [component for component in largest_first if sizes[component] > 2]

    # Each component gets a square in proportion to its nodes. The squares stand on shelves, from left
    # to right and then downwards, so y runs down until the last line.
    positions = np.empty((space.sites, 2))
    shelf_length = 2 * math.sqrt(space.sites)
    left = top = 0.0  # of the next square
    right = bottom = 0.0  # of all squares so far
    for component in laid_out:
        nodes = np.flatnonzero(component_of == component)
        square = _component_layout(adjacency if component_count == 1 else adjacency[nodes][:, nodes])
        square = (square - square.min(axis=0)) / np.ptp(square, axis=0).max()
        square *= 2 * math.sqrt(len(nodes)) - 1.5
        width, height = square.max(axis=0)
        if left + width > shelf_length:
            left, top = 0, bottom
        positions[nodes] = square + np.array([left, top])
        left = left + width + 1
        right, bottom = max(right, left), max(bottom, top + height + 1)

    # The other nodes stand below, by component, in rows of even length so that a pair stays together.
    others = np.flatnonzero(~np.isin(component_of, laid_out))
    others = others[np.argsort(component_of[others], kind="stable")]
    row_length = 2 * math.ceil(max(right, math.sqrt(len(others))) / 2)
    rows, columns = np.divmod(np.arange(len(others)), row_length)
    positions[others] = np.stack([columns, bottom + rows], axis=1)
    return positions * [1, -1]


def _component_layout(adjacency: csr_array) -> Floats:
    """Return (node, 2) for a connected, undirected graph, such that distances reflect path lengths."""
    distances = _distances_from_pivots(adjacency)
    positions = _spread_apart(_pivot_scaling(distances))
    if len(positions) > _MOST_REFINED_NODES:
        return positions
    import networkx as nx

    start = positions / np.ptp(positions) * distances.max()
    start = start + np.random.default_rng(0).normal(0, 0.05, start.shape)  # to break any symmetry
    refined = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(adjacency), pos=dict(enumerate(start)))
    return np.array([refined[node] for node in range(len(start))])


def _distances_from_pivots(adjacency: csr_array) -> NDArray[np.float32]:
    """Return (pivot, node): path lengths from a few nodes, each the farthest from those before it."""
    node_count = adjacency.shape[0]
    affordable = int(np.clip(_EDGE_BUDGET // adjacency.nnz, _FEWEST_PIVOTS, _MOST_PIVOTS))
    distances = np.empty((min(node_count, affordable), node_count), np.float32)
    to_nearest_pivot = np.full(node_count, np.inf)
    for row in distances:
        row[:] = _path_lengths(adjacency, int(to_nearest_pivot.argmax()))
        to_nearest_pivot = np.minimum(to_nearest_pivot, row)
    return distances


def _path_lengths(adjacency: csr_array, origin: int) -> Integers:
    """Return the fewest edges from ``origin`` to each node of a connected graph.

    SciPy's ``shortest_path`` gives the same, but by Dijkstra's algorithm, which is much slower than a
    breadth-first search. That search gives only each node's parent in a tree, so the depths are found by
    pointer jumping: each round doubles how far a node looks up the tree, and a depth of n takes log2(n).
    """
    from scipy.sparse import csgraph

    _, parent = csgraph.breadth_first_order(adjacency, origin)
    ancestor = parent.astype(np.intp)  # or NumPy would convert it at each use as an index
    ancestor[origin] = origin
    edges_to_ancestor = np.ones(len(ancestor), dtype=np.int64)
    edges_to_ancestor[origin] = 0
    while (ancestor != origin).any():
        edges_to_ancestor = edges_to_ancestor + edges_to_ancestor[ancestor]
        ancestor = ancestor[ancestor]
    return edges_to_ancestor


def _pivot_scaling(distances: NDArray[np.float32]) -> Floats:
    """Return (node, 2) by multidimensional scaling of the distances from pivots (Brandes and Pich 2007)."""
    centred = np.square(distances / distances.max())
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    eigenvalues, eigenvectors = np.linalg.eigh(centred @ centred.T)
    two_largest = slice(None, -3, -1)
    floor = 1e-6 * eigenvalues[-1]  # a path has no second dimension
    return centred.T @ eigenvectors[:, two_largest] / np.maximum(eigenvalues[two_largest], floor) ** 0.25


def _spread_apart(positions: Floats) -> Floats:
    """Return the positions, with each heap of nodes scattered over an area in proportion to its size.

    Nodes at equal distances from all pivots, such as the leaves of a star, would hide each other.
    """
    points = np.round(positions / np.ptp(positions), 5) @ [1, 1j]  # complex, so that each is one value
    _, heap_of, heap_sizes = np.unique(points, return_inverse=True, return_counts=True)
    spread = 0.2 * np.ptp(positions) * np.sqrt((heap_sizes[heap_of] - 1) / len(positions))
    return positions + spread[:, None] * np.random.default_rng(0).normal(size=positions.shape)
