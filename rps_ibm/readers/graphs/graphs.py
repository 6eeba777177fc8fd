"""Users' networks: lists of edges, adjacency matrices and graph formats, with tables of their nodes."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

import networkx as nx
from scipy import sparse

from rps_ibm.readers.graphs._attributes import as_graph, weighted
from rps_ibm.readers.graphs._edge_list import end_columns
from rps_ibm.readers.graphs._edges import find_edges
from rps_ibm.readers.graphs._formats import load_sparse, parse_network
from rps_ibm.readers.graphs.nodes import find_nodes
from rps_ibm.readers.sheets.cells import listed, readings
from rps_ibm.readers.sheets.decoding import FilePath, decode
from rps_ibm.readers.sheets.opening import opened, read_sheet
from rps_ibm.readers.sheets.sheet import Remarks, Sheet, require_room
from rps_ibm.readers.sheets.table_options import Options
from rps_ibm.space import Graph

_Network = TypeVar("_Network", nx.Graph, sparse.sparray)
_FOR_TABLES = ("transpose", "where", "table", "long_columns", "symbols")


@dataclass
class _NetworkFile(Remarks, Generic[_Network]):
    """A graph as the library for its format read it."""

    network: _Network


def read_graph(
    path: FilePath,
    *,
    nodes: FilePath | None = None,
    directed: bool | None = None,
    weight: str | None = None,
    **options: object,
) -> Graph:
    """Read a `Graph` from a list of edges, a matrix, GraphML, GEXF, GML, Pajek, Matrix Market or ``.npz``.

    Args:
        path: The file.
        nodes: A table with a row for each node, which sets their order and may add some without edges.
        directed: Whether a node picks its partners along its arrows. By default a list of edges has none,
            and a graph format says for itself.
        weight: The column or attribute that holds the weights, or ``"none"``. By default it is the one
            called weight, or the third of three columns without a header.
        **options: Those of `read_matrix`.

    Returns:
        The graph. The numbers that the table of nodes or a graph format gives for every node are its
        fields, and x and y (or lon and lat) its positions.
    """
    return graph_of(path, options, nodes, options, directed, weight)


def graph_of(
    path: FilePath,
    options: Mapping[str, object],
    nodes: FilePath | None,
    node_options: Mapping[str, object],
    directed: bool | None,
    weight: str | None,
) -> Graph:
    """Return what `read_graph` does, with options for each of the two files."""
    settings, weight = Options.checked(options), None if weight is None else str(weight)
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".npz":
        if (nodes, directed, weight) != (None, None, None):
            raise ValueError(
                "a sparse matrix is read as it is: it takes no table of nodes, direction or weight"
            )
        with opened(path, settings, lambda data, _: _NetworkFile(load_sparse(data))) as matrix:
            matrix.pass_over(settings, *_FOR_TABLES)
            return Graph(matrix.network)

    with opened(path, settings, partial(_parse, directed=directed)) as source:
        if isinstance(source, Sheet):
            network = find_edges(source, settings, directed, weight)
        else:
            source.pass_over(settings, *_FOR_TABLES)
            network = weighted(source.network, source, directed, weight)
        if nodes is None:
            return as_graph(network, source)
    settings = Options.checked(node_options)
    with opened(nodes, settings, read_sheet) as sheet:
        return as_graph(_with_nodes(network, sheet, settings), sheet)


def _parse(data: bytes, options: Options, directed: bool | None) -> _NetworkFile[nx.Graph] | Sheet:
    """Return the graph in a file of a graph format, or else the file's cells."""
    if data.startswith(b"PK\x03\x04"):
        return read_sheet(data, options)
    require_room(len(data))
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.(?!(?i:utf))([\w-]+)", data)
    text = decode(data, Options(declared[1].decode()).encoding if declared else options.encoding)
    if (network := parse_network(text, directed)) is not None:
        return _NetworkFile(network)
    # KONECT starts its comments with %. Further down, and without a space, that may start a name.
    text = re.sub(r"\A(?:%.*\n)+", lambda top: re.sub(r"(?m)^%", "# ", top[0]), text)
    text = re.sub(r"(?m)^%(?=[ %]|$)", "# ", text)
    return read_sheet(text.encode(), options, is_header=lambda cells: end_columns(cells) is not None)


def _with_nodes(network: nx.Graph, sheet: Sheet, options: Options) -> nx.Graph:
    """Return the graph with its nodes in the table's order, and the table's numbers as their attributes."""
    frame, rows = find_nodes(sheet, options, network)
    if not any(frame.header) and frame.value_columns:
        raise ValueError("it needs a header that names its columns, such as node,x,y,soil")
    columns = [c for c in frame.value_columns if frame.header[c] and any(map(readings, frame.column(c)))]
    headings = [frame.header[column] for column in columns]
    if repeated := [heading for heading in headings if headings.count(heading) > 1]:
        raise ValueError(f"two of its columns are headed {repeated[0]!r}. Rename one")
    ordered = type(network)()
    for node, row in rows.items():
        values = {frame.header[column]: frame.value(row, column) for column in columns}
        ordered.add_nodes_from([(node, network.nodes.get(node, {}) | values)])
    ordered.add_edges_from(network.edges(data=True))
    frame.account()
    if alone := [node for node in ordered if node not in network]:
        sheet.note(f"{len(alone):,} node(s) have no edges: {listed(alone)}")
    return ordered
