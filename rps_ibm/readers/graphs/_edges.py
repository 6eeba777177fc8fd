"""A graph from a table: a list of edges, or an adjacency matrix."""

from __future__ import annotations

import math
from collections.abc import Hashable

import networkx as nx

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.graphs._adjacency import AS_EDGES, Edge, find_adjacency
from rps_ibm.readers.graphs._attributes import DIRECTED, NO_WEIGHT, UNWEIGHTED, check_direction
from rps_ibm.readers.graphs._edge_list import find_edge_list, is_headed_as_list, take_attributes
from rps_ibm.readers.sheets.cells import fold
from rps_ibm.readers.sheets.lists import without_remarks
from rps_ibm.readers.sheets.sheet import Sheet
from rps_ibm.readers.sheets.table_options import MISSING, Options


def find_edges(sheet: Sheet, options: Options, directed: bool | None, weight: str | None) -> nx.Graph:
    """Return the graph, with its nodes in the order that `Graph` gives those of a list of edges."""
    has_attributes = take_attributes(sheet, weight)
    rows = without_remarks(sheet)
    is_list = has_attributes or weight not in (None, NO_WEIGHT) or is_headed_as_list(rows[0])
    matrix = find_adjacency(sheet, options, rows, is_list)
    nodes, edges = matrix or ([], find_edge_list(sheet, options, directed, weight))
    edges = [_checked(edge, options) for edge in edges]
    if matrix:
        edges = [edge._replace(weight=1.0) if weight == NO_WEIGHT else edge for edge in edges if edge.weight]
        given = {(edge.source, edge.target): edge.weight for edge in edges}
        if any(given.get((target, source)) != value for (source, target), value in given.items()):
            check_direction(directed, ". If it lists edges, give ", AS_EDGES)
    distinct = _distinct(edges, bool(directed))
    if not matrix:
        sheet.note(f"it lists {len(edges):,} {'directed' if directed else 'undirected'} edges")
        if len(distinct) < len(edges):
            sheet.note(f"{len(edges) - len(distinct):,} of them repeat others, and count once")
        nodes = _nodes_of(distinct, sheet)
    _check_names(nodes, sheet)
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_weighted_edges_from((edge.source, edge.target, edge.weight) for edge in distinct)
    return graph


def _checked(edge: Edge, options: Options) -> Edge:
    """Return the edge with a missing weight filled, if the options say how. `Graph` leaves out self-loops."""
    if math.isnan(edge.weight):
        edge = edge._replace(weight=options.filling)
    if edge.weight >= 0:
        return edge
    if edge.source == edge.target:
        return edge._replace(weight=1.0)
    place = f"on line {edge.line}, the edge {edge.source!r} – {edge.target!r}"
    if edge.weight < 0:
        raise ValueError(f"{place} has a negative weight, {edge.weight:g}")
    raise InputError(f"{place} has no weight. If gaps mean no edge, give ", Argument("symbols", {"NA": 0}))


def _distinct(edges: list[Edge], directed: bool) -> list[Edge]:
    """Return each edge once, and raise if one is given two weights."""
    seen: dict[tuple[Hashable, Hashable], Edge] = {}
    for edge in edges:
        is_reverse = not directed and (edge.target, edge.source) in seen
        ends = (edge.target, edge.source) if is_reverse else (edge.source, edge.target)
        earlier = seen.setdefault(ends, edge)
        if earlier.weight != edge.weight:
            advice = Message("If edges have directions, give ", DIRECTED) if is_reverse else "Keep one"
            raise InputError(
                f"lines {earlier.line} and {edge.line} give the edge {edge.source!r} – {edge.target!r} the "
                f"weights {earlier.weight:.12g} and {edge.weight:.12g}. ",
                Message(advice, "; if those are no weights, give ", UNWEIGHTED),
            )
    return list(seen.values())


def _nodes_of(edges: list[Edge], sheet: Sheet) -> list[Hashable]:
    """Return the nodes as they are first named, or sorted if all are numbers."""
    nodes = list(dict.fromkeys(node for edge in edges for node in (edge.source, edge.target)))
    numbers = sorted(node for node in nodes if isinstance(node, int))
    if len(numbers) < len(nodes):
        return nodes
    if (gaps := numbers[-1] - numbers[0] + 1 - len(numbers)) and numbers[0] in (0, 1):
        sheet.note(f"{gaps:,} number(s) below {numbers[-1]:,} are in no edge")
    return list(numbers)


def _check_names(nodes: list[Hashable], sheet: Sheet) -> None:
    """Warn of the first name that may be a gap, or another node's misspelt."""
    spellings: dict[str, str] = {}
    for name in (node for node in nodes if isinstance(node, str)):
        if name.casefold() in MISSING or name in ("-", "?"):
            sheet.warn(f"{name!r} is taken for a node, and not for a gap")
            return
        if (other := spellings.setdefault(fold(name), name)) != name:
            sheet.warn(f"{other!r} and {name!r} are two nodes, although they are spelled alike")
            return
