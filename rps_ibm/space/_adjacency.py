"""A user's graph, in any of its forms, as a sparse matrix of weights."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rps_ibm._plumbing.checks import finite_array
from rps_ibm._plumbing.messages import Message
from rps_ibm.space._base import check_sites

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray

Nodes = Sequence[Hashable]

_MOST_EDGES = 2**31 - 1


def adjacency_of(graph: object) -> tuple[Nodes, csr_array]:
    """Return a graph's nodes, and a matrix in whose row i are the weights of i's neighbours.

    Parallel edges are added up. Self-loops are left out, with a warning.
    """
    nodes, matrix = _as_matrix(graph)
    check_sites(len(nodes), "a graph")
    return nodes, _cleaned(matrix, nodes)


def is_networkx(graph: object) -> bool:
    """Return whether ``graph`` is NetworkX's, without importing that."""
    return hasattr(graph, "is_directed")


def _as_matrix(graph: Any) -> tuple[Nodes, sparray]:
    """Return the nodes and the weights as they are given. Each form is known by its methods."""
    from scipy import sparse

    if is_networkx(graph):
        import networkx as nx

        check_sites(len(graph), "a graph")
        try:  # as coordinates, parallel edges are still apart when their signs are checked
            return list(graph), nx.to_scipy_sparse_array(graph, dtype=float, format="coo")
        except (TypeError, ValueError) as error:
            raise ValueError(f"the weights of the edges must be numbers: {error}") from None
    if hasattr(graph, "itertuples"):  # a DataFrame
        is_matrix = list(graph.index) == list(graph.columns)
        if is_matrix and len(graph) > 3:
            return list(graph.index), sparse.csr_array(finite_array(Message("the matrix"), graph))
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


def _from_edges(edges: list[object] | np.ndarray) -> tuple[Nodes, csr_array]:
    """Return the nodes and the symmetric matrix of a list of undirected edges."""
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
    weights = finite_array(Message("the weights"), table[2]) if widths == {3} else np.ones(len(table))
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


def _cleaned(matrix: sparray, nodes: Nodes) -> csr_array:
    """Return the matrix, checked, with one entry for each edge and none for a self-loop."""
    if matrix.nnz > _MOST_EDGES:
        raise ValueError(f"a graph has at most {_MOST_EDGES:,} edges, counted from both ends")
    _check_weights(matrix, nodes)
    matrix = matrix.tocsr()
    matrix.sum_duplicates()
    if loops := np.count_nonzero(matrix.diagonal()):
        warnings.warn(f"no site is its own partner, so {loops} self-loop(s) are left out", stacklevel=4)
        matrix.data[matrix.indices == np.repeat(np.arange(len(nodes)), np.diff(matrix.indptr))] = 0
    matrix.eliminate_zeros()
    return matrix


def _check_weights(matrix: sparray, nodes: Nodes) -> None:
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
