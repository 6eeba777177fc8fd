"""What the attributes of a file's nodes and edges mean: names, weights, positions and fields."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable

import networkx as nx

from rps_ibm._plumbing.messages import Argument, InputError, Message, Part
from rps_ibm.readers.graphs.nodes import node_of
from rps_ibm.readers.sheets.cells import fold, listed, readings
from rps_ibm.readers.sheets.sheet import Remarks
from rps_ibm.space import Graph

NO_WEIGHT = "none"
UNWEIGHTED = Argument("weight", NO_WEIGHT)
DIRECTED, UNDIRECTED = Argument("directed", True), Argument("directed", False)

_POSITIONS = (("x", "y"), ("lon", "lat"), ("long", "lat"), ("longitude", "latitude"), ("easting", "northing"))
_NAMES = ("name", "label", "id")
_LOOKS = {"r", "g", "b", "size"}  # which Gephi gives to every node


def check_direction(directed: bool | None, *advice: Part) -> None:
    """Raise, with any further ``advice``, unless the user has said how to read an asymmetric matrix."""
    if directed is None:
        raise InputError(
            "its matrix is not symmetric. If a row's node picks its partners by that row, give ",
            Message(DIRECTED, "; if it is one half of the matrix, ", UNDIRECTED, *advice),
        )


def weighted(given: nx.Graph, remarks: Remarks, directed: bool | None, weight: str | None) -> nx.Graph:
    """Return the graph with its nodes named, and one weight for each pair. Parallel edges add up."""
    edges = [(*ends, given.graph.get("edge_default", {}) | data) for *ends, data in given.edges(data=True)]
    weight = weight_attribute([data for *_, data in edges], weight, remarks)
    labels = _labels(given)
    directed = given.is_directed() if directed is None else directed
    network = nx.DiGraph() if directed else nx.Graph()
    for node, data in given.nodes(data=True):
        network.add_nodes_from([(labels[node], given.graph.get("node_default", {}) | data)])
    repeats, is_two_way = 0, directed and not given.is_directed()
    for one, other, data in edges:
        one, other = labels[one], labels[other]
        value = 1.0 if weight is None else _number(data.get(weight, 1))
        if one == other:  # `Graph` leaves it out, whatever its weight
            value = float(value != 0)
        if not value >= 0:
            fault = "a negative weight" if value < 0 else "a weight that is no number"
            raise ValueError(f"the edge {one!r} – {other!r} has {fault}, {data[weight]!r}")
        for ends in {(one, other), (other, one)} if is_two_way else [(one, other)]:
            repeats += network.has_edge(*ends)
            network.add_edge(*ends, weight=value + network.get_edge_data(*ends, {"weight": 0})["weight"])
    remarks.note(f"it has {len(edges):,} {'directed' if directed else 'undirected'} edges")
    if repeats:
        remarks.note(f"{repeats:,} of them join the same nodes as others, and add to their weights")
    return network


def _labels(given: nx.Graph) -> dict[Hashable, Hashable]:
    """Return each node's name. GML numbers its nodes, as igraph does with n0, n1 …, and names them apart."""
    is_gml = all(isinstance(node, int) for node in given)
    if is_gml or all(re.fullmatch(r"n\d+", str(node)) for node in given):
        for attribute in ("name", "label") if is_gml else ("name",):
            names = {node: node_of(str(name)) for node, name in given.nodes(attribute) if name is not None}
            if len(set(names.values())) == len(given):
                return names
    names = {node: node_of(str(node)) for node in given}
    return names if len(set(names.values())) == len(given) else {node: node for node in given}  # 1 and 1.0


def weight_attribute(records: list[dict[str, object]], weight: str | None, remarks: Remarks) -> str | None:
    """Return which attribute in the edges' ``records`` is their weight, if any, and name the others."""
    names = sorted({name for data in records for name in data})
    if weight not in (None, NO_WEIGHT, *names):
        raise ValueError(f"its edges have no attribute {weight!r}. They have {listed(names) or 'none'}")
    chosen = weight or next((name for name in names if fold(name) == "weight"), None)
    others = [name for name in names if name not in (chosen, "id")]
    remarks.leave_out("edge attribute", others)
    numeric = [name for name in others if any(_number(data.get(name)) > 0 for data in records)]
    if chosen is None and numeric:
        advice = Message(Argument("weight", numeric[0]), ", or give ", UNWEIGHTED)
        remarks.warn("the edges are taken to be equal. Name their weights, as in ", advice)
    if chosen in (None, NO_WEIGHT):
        return None
    remarks.note(f"the weights are the attribute {chosen!r}, or 1 where an edge lacks it")
    return chosen


def as_graph(network: nx.Graph, remarks: Remarks) -> Graph:
    """Return the `Graph` whose positions and fields are the attributes that are numbers at every node."""
    records = list(network.nodes.values())
    for data in records:
        if "pos" in data and len(place := re.findall(r"[^\s,()\[\]!]+", str(data.pop("pos")))) == 2:
            data.setdefault("x", place[0])
            data.setdefault("y", place[1])
    names = dict.fromkeys(name for data in records for name in data)
    fields, unused = {}, []
    for name in names:
        if fold(name) in _NAMES:
            if any(node_of(str(value)) != node for node, value in network.nodes(name) if value is not None):
                unused.append(name)
            continue
        values = [_number(data.get(name)) for data in records]
        gaps = [node for node, value in zip(network, values, strict=True) if not math.isfinite(value)]
        if 0 < len(gaps) < len(values):
            remarks.warn(f"{name!r} is left out, since the node {gaps[0]!r} has no number for it")
        elif gaps or (name in _LOOKS and names.keys() >= _LOOKS):
            unused.append(name)
        else:
            word = re.sub(r"\W+", "_", name).strip("_")
            field = word if word.isidentifier() else f"_{word}"
            if field in fields:
                raise ValueError(f"two values of its nodes would both be the field {field!r}. Rename one")
            fields[field] = values
    remarks.leave_out("node attribute", unused)
    spelled = {fold(name): name for name in fields}
    axes = next(([spelled[axis] for axis in axes] for axes in _POSITIONS if spelled.keys() >= set(axes)), [])
    positions = list(zip(*map(fields.pop, axes), strict=True)) or None
    if axes:
        remarks.note(f"the positions are {listed(axes)}")
    if fields:
        remarks.note(f"the fields are {listed(fields)}")
    return Graph(network, fields, positions=positions)


def _number(value: object) -> float:
    """Return an attribute as a number, or NaN."""
    return float(value) if isinstance(value, int | float) else readings(str(value).strip()).get(".", math.nan)
