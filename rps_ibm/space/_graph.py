"""Populations on the nodes of a network."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Floats, set_frozen
from rps_ibm._plumbing.checks import finite_array
from rps_ibm.space._adjacency import Nodes, adjacency_of, is_networkx
from rps_ibm.space._base import Neighbours, Space
from rps_ibm.space._digest import ComparedByContent
from rps_ibm.space._fields import checked_fields

ByNode = ArrayLike | Mapping[Any, ArrayLike]  # values in the order of the nodes, or a mapping from them


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Graph(ComparedByContent, Space):
    """A network with a site at each node. A state is in the order of ``nodes``.

    A site picks its partner by weight, and along the arrows if the graph is directed.

    Args:
        graph: A NetworkX graph, a sparse matrix (row i has the weights of i's neighbours), or a list of
            undirected edges ``(u, v)`` or ``(u, v, weight)``, whose nodes are sorted if they are numbers
            and otherwise come as first named.
        fields: Values by name, for a model's rates to use: arrays in node order, or mappings from nodes.
        positions: Each node's x and y for pictures, given in the same way. They default to a NetworkX
            graph's node attributes ``pos``, or ``x`` and ``y``.
    """

    nodes: Sequence[Hashable]
    fields: Mapping[str, Floats]
    positions: Floats | None
    _starts: NDArray[np.int32]  # as in a compressed sparse row matrix
    _neighbours: NDArray[np.int32]
    _weights: Floats | None  # None if all are equal

    def __init__(
        self, graph: object, fields: Mapping[str, ByNode] | None = None, *, positions: ByNode | None = None
    ) -> None:
        nodes, matrix = adjacency_of(graph)
        if positions is None and is_networkx(graph):
            positions = _attached_positions(graph)
        checked = {
            "nodes": _compact(nodes),
            "fields": _checked_node_fields(fields, nodes),
            "positions": None if positions is None else _checked_positions(positions, nodes),
            "_starts": matrix.indptr.astype(np.int32, copy=False),
            "_neighbours": matrix.indices.astype(np.int32, copy=False),
            "_weights": matrix.data if matrix.nnz and np.ptp(matrix.data) else None,
        }
        set_frozen(self, checked)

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

    @property
    def _fields(self) -> Mapping[str, Floats]:
        return self.fields

    @property
    def _positions(self) -> Floats | None:
        return self.positions

    def _neighbour_lists(self) -> Neighbours:
        return Neighbours.from_sparse(self._starts, self._neighbours, self._weights)

    def _neighbourhood_size(self) -> int:
        return int(np.diff(self._starts).max())

    def _node_literals(self) -> NDArray[np.str_] | None:
        """Return the nodes as Python would spell them, or None if they are 0, 1, 2 …"""
        if isinstance(self.nodes, range):
            return None
        return np.array([repr(_literal(node)) for node in self.nodes])

    def _with_fields(self, fields: Mapping[str, ByNode]) -> Graph:
        """Return the same graph with other fields."""
        graph = object.__new__(Graph)
        set_frozen(graph, vars(self) | {"fields": _checked_node_fields(fields, self.nodes)})
        return graph

    def _record(self) -> dict[str, object]:
        edges = {"starts": self._starts, "neighbours": self._neighbours, "weights": self._weights}
        return {**edges, "nodes": self._node_literals(), "fields": self.fields, "positions": self.positions}

    @classmethod
    def _from_record(cls, **record: Any) -> Self:
        from scipy import sparse

        starts, neighbours, weights = record["starts"], record["neighbours"], record["weights"]
        if weights is None:
            weights = np.ones(len(neighbours), dtype=bool)
        matrix = sparse.csr_array((weights, neighbours, starts), shape=(len(starts) - 1,) * 2)
        matrix.check_format()
        graph = cls(matrix, record["fields"], positions=record["positions"])
        if record["nodes"] is not None:
            set_frozen(graph, {"nodes": _compact(list(map(ast.literal_eval, record["nodes"].tolist())))})
        return graph

    def _describe(self, unit: str, with_size: bool) -> tuple[str, list[str]]:
        features = [f"mean degree {len(self._neighbours) / self.sites:.3g}"]
        if alone := np.count_nonzero(np.diff(self._starts) == 0):
            features.append(f"{alone:,} that {'has' if alone == 1 else 'have'} no neighbour")
        kind = "graph" if self._weights is None else "weighted graph"
        return f"a {kind} of {self.sites:,} {'nodes' if unit == 'sites' else unit}", features


def _compact(nodes: Nodes) -> Nodes:
    """Return the nodes as a range if they are 0, 1, 2 …, and otherwise as a tuple."""
    counted = range(len(nodes))
    return counted if nodes == counted or list(nodes) == list(counted) else tuple(nodes)


def _literal(node: object) -> object:
    """Return a node as a number, a string or a tuple of them. Any other object goes by its name."""
    if isinstance(node, tuple):
        return tuple(map(_literal, node))
    if isinstance(node, np.generic):
        node = node.item()
    is_literal = type(node) in (int, str) or (type(node) is float and np.isfinite(node))
    return node if is_literal else str(node)


def _checked_node_fields(fields: Mapping[str, ByNode] | None, nodes: Nodes) -> Mapping[str, Floats]:
    if not isinstance(fields, Mapping):
        return checked_fields(fields, (len(nodes),))
    in_order = {name: _in_order(f"the field {name!r}", values, nodes) for name, values in fields.items()}
    return checked_fields(in_order, (len(nodes),))


def _checked_positions(given: ByNode, nodes: Nodes) -> Floats:
    positions = finite_array("positions", _in_order("positions", given, nodes))
    if positions.shape != (len(nodes), 2):
        raise ValueError(f"positions have shape {positions.shape}: give x and y for each node")
    return positions


def _in_order(what: str, given: Any, nodes: Nodes) -> ArrayLike:
    """Return values in the order of ``nodes``. A dict or a Series is by node, and a DataFrame is not."""
    if not hasattr(given, "keys") or hasattr(given, "columns"):
        return given
    if missing := [node for node in nodes if node not in given]:
        raise ValueError(f"{what} has no value for the node {missing[0]!r}")
    return [given[node] for node in nodes]


def _attached_positions(graph: Any) -> Floats | None:
    """Return the positions in a NetworkX graph's node attributes, if every node has one."""
    try:
        places = [data["pos"] if "pos" in data else (data["x"], data["y"]) for data in graph.nodes.values()]
        return finite_array("positions", places).reshape(len(graph), 2)
    except (KeyError, ValueError):
        return None
