"""Places for the nodes of a graph that has none, in time proportional to its edges."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.space import Space

_MOST_LAID_OUT = 60  # connected parts; the nodes of smaller ones stand in rows
_MOST_REFINED = 400  # nodes
_PIVOT_EDGES = 3 * 10**8  # edges followed, from all pivots together


@functools.lru_cache(maxsize=2)
def positions_of(graph: Space) -> Floats:
    """(node, 2). The same graph always gets the same places."""
    from scipy.sparse import csgraph

    if graph._positions is not None:
        return graph._positions
    arrows = graph._neighbour_matrix().astype(bool)
    links = (arrows + arrows.T).astype(np.float64)
    _, part = csgraph.connected_components(links, directed=False)
    sizes = np.bincount(part)
    large = [number for number in np.argsort(-sizes, kind="stable")[:_MOST_LAID_OUT] if sizes[number] > 2]

    # Each part gets a square in proportion to its nodes, and the squares stand on shelves.
    positions, width = np.empty((graph.sites, 2)), 2 * math.sqrt(graph.sites)
    left = top = bottom = right = 0.0
    for number in large:
        nodes = np.flatnonzero(part == number)
        places = _connected(links if len(sizes) == 1 else links[nodes][:, nodes])
        places = (places - places.min(axis=0)) / np.ptp(places, axis=0).max()
        places *= 2 * math.sqrt(len(nodes)) - 1.5
        if left + places[:, 0].max() > width:
            left, top = 0, bottom
        positions[nodes] = places + np.array([left, top])
        left, bottom = left + places[:, 0].max() + 1, max(bottom, top + places[:, 1].max() + 1)
        right = max(right, left)
    rest = np.flatnonzero(~np.isin(part, large))
    rows, columns = np.divmod(np.arange(len(rest)), 2 * math.ceil(max(right, math.sqrt(len(rest))) / 2))
    positions[rest[np.argsort(part[rest], kind="stable")]] = np.stack([columns, bottom + rows], axis=1)
    return positions * [1, -1]


def _connected(links: Any) -> Floats:
    """Scaling from the distances to a few pivots (Brandes and Pich 2007); then Kamada–Kawai, if small."""
    count = links.shape[0]
    distances = np.empty((min(count, int(np.clip(_PIVOT_EDGES // links.nnz, 8, 40))), count), np.float32)
    nearest = np.full(count, np.inf)
    for row in distances:
        row[:] = _steps_from(links, int(nearest.argmax()))
        nearest = np.minimum(nearest, row)
    centred = np.square(distances / distances.max())
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    strengths, axes = np.linalg.eigh(centred @ centred.T)
    places = centred.T @ axes[:, :-3:-1] / np.maximum(strengths[:-3:-1], 1e-6 * strengths[-1]) ** 0.25
    # Nodes at equal distances from all pivots, such as the leaves of a star, would hide each other.
    spots = np.round(places / np.ptp(places), 5) @ [1, 1j]
    _, spot, crowd = np.unique(spots, return_inverse=True, return_counts=True)
    spread = 0.2 * np.ptp(places) * np.sqrt((crowd[spot] - 1) / count)
    places = places + spread[:, None] * np.random.default_rng(0).normal(size=places.shape)
    if count > _MOST_REFINED:
        return places
    import networkx as nx

    start = places / np.ptp(places) * distances.max() + np.random.default_rng(0).normal(0, 0.05, places.shape)
    refined = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(links), pos=dict(enumerate(start)))
    return np.array([refined[node] for node in range(count)])


def _steps_from(links: Any, origin: int) -> NDArray[np.int64]:
    from scipy.sparse import csgraph

    _, above = csgraph.breadth_first_order(links, origin)
    above[origin] = origin
    steps = (np.arange(len(above)) != origin).astype(np.int64)
    while (above != origin).any():  # each round doubles how far up the tree ``above`` lies
        steps, above = steps + steps[above], above[above]
    return steps
