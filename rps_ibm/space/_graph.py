"""Populations on the nodes of a network."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array
from rps_ibm.space._base import Value, check_sites, checked_fields

_MOST_EDGES = 2**31 - 1


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Graph(Value):
    """A network with a site at each node. A state is in the order of ``nodes``.

    ``graph`` is a NetworkX graph, a sparse matrix (row i has the weights of i's neighbours), or a list of
    undirected edges ``(u, v)`` or ``(u, v, weight)``, whose nodes are sorted if they are numbers and
    otherwise come as first named. A site picks its partner by weight, along the arrows if it is directed.

    ``fields`` (by name) and ``positions`` (x and y, for pictures) are arrays in node order, or mappings
    from nodes. Positions default to a NetworkX graph's node attributes ``pos``, or ``x`` and ``y``.
    """

    nodes: Sequence[Hashable]
    fields: Mapping[str, Floats]
    positions: Floats | None
    _starts: NDArray[np.int32]  # as in a compressed sparse row matrix
    _neighbours: NDArray[np.int32]
    _weights: Floats | None  # None if all are equal

    def __init__(
        self,
        graph: Any,
        fields: Mapping[str, ArrayLike | Mapping[Any, float]] | None = None,
        *,
        positions: ArrayLike | Mapping[Any, Any] | None = None,
    ) -> None:
        nodes, matrix = _adjacency(graph)
        check_sites(len(nodes), "a graph")
        matrix = _cleaned(matrix, nodes)
        if isinstance(fields, Mapping):
            fields = {name: _in_order(f"the field {name!r}", each, nodes) for name, each in fields.items()}
        positions = _attached_positions(graph) if positions is None else positions
        if positions is not None:
            positions = finite_array("positions", _in_order("positions", positions, nodes))
            if positions.shape != (len(nodes), 2):
                raise ValueError(f"positions have shape {positions.shape}: give x and y for each node")
        self._set(
            nodes=_compact(nodes),
            fields=checked_fields(fields, (len(nodes),)),
            positions=positions,
            _starts=matrix.indptr.astype(np.int32, copy=False),
            _neighbours=matrix.indices.astype(np.int32, copy=False),
            _weights=matrix.data if matrix.nnz and np.ptp(matrix.data) else None,
        )

    @property
    def sites(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a state array."""
        return (self.sites,)

    def __repr__(self) -> str:
        fields = f", fields={self.fields!r}" if self.fields else ""
        return f"Graph(<{self.sites} nodes, mean degree {len(self._neighbours) / self.sites:.3g}>{fields})"


def edges_of(graph: Graph) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats | None]:
    """Where each node's neighbours start, the neighbours, and their weights unless all are equal."""
    return graph._starts, graph._neighbours, graph._weights


def graph_from(starts: Any, neighbours: Any, weights: Any, nodes: Any = None, **options: Any) -> Graph:
    """The inverse of `edges_of`."""
    from scipy import sparse

    data = np.ones(len(neighbours), dtype=bool) if weights is None else weights
    matrix = sparse.csr_array((data, neighbours, starts), shape=(len(starts) - 1,) * 2)
    matrix.check_format()
    graph = Graph(matrix, **options)
    graph._set(nodes=graph.nodes if nodes is None else _compact(nodes))
    return graph


def _compact(nodes: Sequence[Hashable]) -> Sequence[Hashable]:
    counted = range(len(nodes))
    return counted if nodes == counted or list(nodes) == list(counted) else tuple(nodes)


def _adjacency(graph: Any) -> tuple[Sequence[Hashable], Any]:
    from scipy import sparse

    if hasattr(graph, "is_directed"):
        import networkx as nx

        try:  # as coordinates, parallel edges are still apart when their signs are checked
            return list(graph), nx.to_scipy_sparse_array(graph, dtype=float, format="coo") if len(
                graph
            ) else None
        except (TypeError, ValueError) as error:
            raise ValueError(f"the weights of the edges must be numbers: {error}") from None
    if hasattr(graph, "itertuples"):
        is_matrix = list(graph.index) == list(graph.columns)
        if is_matrix and len(graph) > 3:
            return list(graph.index), sparse.csr_array(finite_array("the matrix", graph))
        graph = graph.to_numpy() if is_matrix else list(graph.itertuples(index=False, name=None))
    is_square = isinstance(graph, np.ndarray) and graph.ndim == 2 and graph.shape[0] == graph.shape[1]
    if is_square and len(graph) <= 3:
        raise ValueError(
            f"an array of shape {graph.shape} could be a matrix or a list of edges: pass "
            "scipy.sparse.csr_array(array) or array.tolist()"
        )
    if is_square or sparse.issparse(graph):
        if graph.shape[0] != graph.shape[-1] or graph.ndim != 2:
            raise ValueError(f"a graph's matrix must be square, not of shape {graph.shape}")
        return range(graph.shape[0]), sparse.csr_array(graph, dtype=float, copy=True)
    if isinstance(graph, str | bytes | Mapping) or not isinstance(graph, Iterable):
        raise ValueError(
            f"graph must be a NetworkX graph, a sparse matrix or a list of edges, not {graph!r:.80}. "
            "read_graph reads a file"
        )
    return _from_edges(graph if isinstance(graph, np.ndarray) else list(graph))


def _from_edges(edges: Any) -> tuple[Sequence[Hashable], Any]:
    import pandas as pd
    from scipy import sparse

    if isinstance(edges, np.ndarray):
        widths = {edges.shape[1] if edges.ndim == 2 else 0}
    else:
        widths = {len(edge) if isinstance(edge, tuple | list | np.ndarray) else 0 for edge in edges}
    if widths not in ({2}, {3}):
        raise ValueError("a list of edges needs one or more, all like (u, v) or all like (u, v, weight)")
    table = pd.DataFrame(edges)
    ends = table[[0, 1]].to_numpy().ravel()
    are_numbers = ends.dtype.kind in "iuf" or all(isinstance(end, numbers.Real) for end in ends)
    places, labels = pd.factorize(ends, sort=are_numbers)
    if (places < 0).any():
        raise ValueError(f"edge number {np.argmin(places) // 2 + 1} lacks a node")
    nodes = [int(node) if isinstance(node, float) and node.is_integer() else node for node in labels.tolist()]
    weights = finite_array("the weights", table[2]) if widths == {3} else np.ones(len(table))
    low, high = np.sort(places.reshape(-1, 2), axis=1).T
    # An edge may be listed from both of its ends.
    _, first, which = np.unique(low * len(nodes) + high, return_index=True, return_inverse=True)
    if len(clashes := np.flatnonzero(weights != weights[first][which])):
        at = clashes[0]
        raise ValueError(
            f"the edge {nodes[low[at]]!r} – {nodes[high[at]]!r} is listed with the weights "
            f"{weights[first[which[at]]]:g} and {weights[at]:g}: for directed edges, pass a networkx.DiGraph"
        )
    half = sparse.csr_array((weights[first], (low[first], high[first])), shape=(len(nodes),) * 2)
    return nodes, half + half.T


def _cleaned(matrix: Any, nodes: Sequence[Hashable]) -> Any:
    if matrix.nnz > _MOST_EDGES:
        raise ValueError(f"a graph has at most {_MOST_EDGES:,} edges, counted from both ends")
    _check_weights(matrix, nodes)
    matrix = matrix.tocsr()
    matrix.sum_duplicates()
    if loops := np.count_nonzero(matrix.diagonal()):
        warnings.warn(f"no site is its own partner, so {loops} self-loop(s) are left out", stacklevel=3)
        matrix.data[matrix.indices == np.repeat(np.arange(len(nodes)), np.diff(matrix.indptr))] = 0
    matrix.eliminate_zeros()
    return matrix


def _check_weights(matrix: Any, nodes: Sequence[Hashable]) -> None:
    """Raise if an edge between two nodes has a weight that is negative or not finite."""
    wrong = ~(np.isfinite(matrix.data) & (matrix.data >= 0))
    if not wrong.any():
        return
    entries = matrix.tocoo()
    # Self-loops are left out anyway, and NetworkX gives an undirected one as the entries w, w and -w.
    wrong &= entries.row != entries.col
    if wrong.any():
        at = int(wrong.argmax())
        one, other, weight = nodes[entries.row[at]], nodes[entries.col[at]], entries.data[at]
        fault = "a negative weight" if weight < 0 else "a weight that is not finite"
        raise ValueError(f"the edge {one!r} – {other!r} has {fault}, {weight:g}")


def _in_order(what: str, given: Any, nodes: Sequence[Hashable]) -> Any:
    if not hasattr(given, "keys") or hasattr(given, "columns"):
        return given
    if missing := [node for node in nodes if node not in given]:
        raise ValueError(f"{what} has no value for the node {missing[0]!r}")
    return [given[node] for node in nodes]


def _attached_positions(graph: Any) -> Any:
    if not hasattr(graph, "is_directed"):
        return None
    try:
        places = [data["pos"] if "pos" in data else (data["x"], data["y"]) for data in graph.nodes.values()]
        return finite_array("positions", places).reshape(len(graph), 2)
    except (KeyError, ValueError):
        return None
