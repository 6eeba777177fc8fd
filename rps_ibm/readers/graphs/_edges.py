"""A graph from a table: a list of edges, or an adjacency matrix."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Hashable
from itertools import combinations

import networkx as nx

from rps_ibm.readers.graphs._adjacency import Edge, find_adjacency
from rps_ibm.readers.graphs._nodes import node_of
from rps_ibm.readers.sheets._cells import fold, readings, words
from rps_ibm.readers.sheets._frame import SPLIT_ADVICE, Frame
from rps_ibm.readers.sheets._lists import find_list, named_in, without_remarks
from rps_ibm.readers.sheets._sheet import Row, Sheet
from rps_ibm.readers.sheets._table_options import Options, option

NO_WEIGHT = "none"

_ENDS = [
    *map(str.split, ("source target", "from to", "origin destination", "src dst", "u v", "i j", "tail head")),
    *map(str.split, ("start end", "fromnodeid tonodeid", "fromnode tonode")),
    *([f"{word}1", f"{word}2"] for word in ("node", "vertex", "v", "x", "patch", "site", "id")),
    *([f"{word}a", f"{word}b"] for word in ("node", "patch", "site")),
]
_UNDIRECTED = "--undirected (in Python, directed=False)"
_WEIGHTS = ("weight", "weights", "w", "v3", "x3")
_UNIX_TIMES = (3e8, 3e9)  # in seconds, from 1979 to 2065


def find_edges(sheet: Sheet, options: Options, directed: bool | None, weight: str | None) -> nx.Graph:
    """Return the graph, with its nodes in the order that `Graph` gives those of a list of edges."""
    sheet.rows = [_without_attributes(sheet, row, weight) for row in sheet.rows]
    rows = without_remarks(sheet)
    headings = [cell for cell in rows[0].cells if not re.fullmatch(r"[VX]\d+", cell)]  # R heads anything so
    is_list = weight not in (None, NO_WEIGHT) or "weight" in map(fold, headings) or end_columns(headings)
    matrix = find_adjacency(sheet, options, rows, is_list=bool(is_list))
    nodes, edges = matrix or ([], _from_list(sheet, options, directed, weight))
    for row, one, other, value in edges:
        if not 0 <= value < math.inf:
            fault = f"a negative weight, {value:g}" if value < 0 else "no weight"
            raise ValueError(f"on line {row.line}, the edge {one!r} – {other!r} has {fault}")
    given = {(one, other): value for _, one, other, value in edges} if matrix else {}
    if any(given.get((other, one)) != value for (one, other), value in given.items()):
        check_direction(directed)
    seen: dict[tuple[Hashable, Hashable], tuple[Row, float]] = {}
    for row, one, other, value in edges:
        key = (other, one) if not directed and (other, one) in seen else (one, other)
        earlier, was = seen.setdefault(key, (row, value))
        if was != value:
            advice = f"If edges have directions, give {option('directed')}" if key[0] != one else "Keep one"
            raise ValueError(
                f"lines {earlier.line} and {row.line} give the edge {one!r} – {other!r} the weights {was:g} "
                f"and {value:g}. {advice}"
            )
    if not nodes:
        nodes = list(dict.fromkeys(node for ends in seen for node in ends))
        sheet.note(f"it lists {len(edges):,} {'directed' if directed else 'undirected'} edges")
        if len(seen) < len(edges):
            sheet.note(f"{len(edges) - len(seen):,} of them repeat others, and count once")
        numbers = sorted(node for node in nodes if isinstance(node, int))
        if len(numbers) == len(nodes):
            nodes = [*numbers]
            if (gaps := numbers[-1] - numbers[0] + 1 - len(numbers)) and numbers[0] in (0, 1):
                sheet.note(f"{gaps:,} number(s) below {numbers[-1]:,} are in no edge")
    spellings: dict[str, Hashable] = {}
    for node in nodes:
        if isinstance(node, str) and (other := spellings.setdefault(fold(node), node)) != node:
            sheet.doubts.append(f"{other!r} and {node!r} are two nodes, although they are spelled alike")
            break
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_weighted_edges_from((*ends, value) for ends, (_, value) in seen.items())
    return graph


def check_direction(directed: bool | None) -> None:
    """Raise unless the user has said how to read a matrix that is not symmetric."""
    if directed is None:
        raise ValueError(
            "its matrix is not symmetric. If a row's node picks its partners by that row, give "
            f"{option('directed')}; if it is one half of the matrix, {_UNDIRECTED}"
        )


def _without_attributes(sheet: Sheet, row: Row, weight: str | None) -> Row:
    """Return an edge that NetworkX wrote as ``0 1 {'weight': 2}`` as three cells."""
    if not row.at(2).startswith("{"):
        return row
    for separator in (" ", ","):
        text = re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", separator.join(row.cells[2:]))  # np.float64(0.5)
        try:
            attributes = dict(ast.literal_eval(text))
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            continue
        value = attributes.pop(weight or "weight", 1 if weight in (None, NO_WEIGHT) else "NA")
        sheet.leave_out("edge attribute", attributes)
        return Row(row.line, [*row.cells[:2], str(value)])
    raise ValueError(f"line {row.line} has attributes that are no plain numbers: write the graph as GraphML")


def _from_list(sheet: Sheet, options: Options, directed: bool | None, weight: str | None) -> list[Edge]:
    def is_header(cells: list[str]) -> bool:
        if options.labels is not None or not (ends := end_columns(cells)):
            return False
        others = (row.cells for row in sheet.rows if row.cells != cells)
        return not any(cells[end] in other for other in others for end in ends)  # u and v may be nodes

    frame = find_list(sheet, options, named_in(options.long_columns) or is_header)
    frame.select_rows(must_apply=False)
    if len(frame.value_columns) < 2:
        raise ValueError(f"an edge needs two nodes, and it has one column: {SPLIT_ADVICE}")
    if len(options.long_columns) > 3:
        raise ValueError("long_columns must name an edge's two nodes, and may name its weight")
    first, second, *weights = list(map(frame.position, options.long_columns)) or _node_columns(frame)
    others = [column for column in frame.value_columns if column not in (first, second)]
    if options.long_columns:  # which leave the others out, but for one that is headed weight
        others = [column for column in others if fold(frame.header[column]) == "weight"]
    column = weights[0] if weights else _weight_column(frame, others, weight)
    if options.transpose:
        first, second = second, first
    ends = f"{frame.title(first)!r} and {frame.title(second)!r}"

    def question(other: int) -> str:
        cells = frame.column(other)
        if directed is None and "directed" in map(fold, cells):  # as Gephi has it
            return f"call edges directed. Give {option('directed')} or {_UNDIRECTED}"
        is_numeric = fold(frame.header[other]) != "id" and any(map(readings, cells[:50]))
        if not (is_numeric and other in others and column is None and weight is None):
            return ""
        return (
            f"may be weights, by which a node picks its partners. If so, give "
            f"{option('weight', frame.title(other))}; if not, --weight none. If the nodes are not in {ends}, "
            "give --long-columns FROM,TO"
        )

    frame.account([first, second] if column is None else [first, second, column], question)
    _check_comments(sheet, directed)
    values = [1.0 if column is None else frame.value(row, column) for row in frame.rows]
    if others:
        sheet.note(f"the nodes are in the columns {ends}")
    if column is not None and set(values) != {1}:
        sheet.note(f"the weights are in column {frame.title(column)!r}")
        is_times = any(all(_UNIX_TIMES[0] < v / unit < _UNIX_TIMES[1] for v in values) for unit in (1, 1000))
        if is_times and weight is None and not weights:
            sheet.doubts.append("the weights look like Unix times. To leave them out, give --weight none")
    return [
        (row, node_of(frame.name(row, first)), node_of(frame.name(row, second)), value)
        for row, value in zip(frame.rows, values, strict=True)
    ]


def _check_comments(sheet: Sheet, directed: bool | None) -> None:
    """Raise if a comment, as SNAP and KONECT write them, says that the edges are not plain."""
    for row in sheet.comments:
        said = words(" ".join(row.cells))
        if "bip" in said:
            raise ValueError(f"line {row.line} says that each column numbers its own nodes: name them apart")
        if directed is None and said & {"directed", "asym"}:
            advice = f"Give {option('directed')} or {_UNDIRECTED}"
            sheet.leave_out("line", [row.line], f"call the edges directed. {advice}")


def end_columns(header: list[str]) -> list[int] | None:
    """Return the columns that are headed as an edge's two ends, if any are."""
    headings = [fold(cell).replace(" ", "") for cell in header]
    return next((list(map(headings.index, ends)) for ends in _ENDS if set(ends) <= set(headings)), None)


def _node_columns(frame: Frame) -> list[int]:
    """Return the columns whose headings say so, or else the first two, unless others are as likely."""
    if headed := end_columns(frame.header):
        return headed
    first, second, *others = frame.value_columns
    if fold(frame.header[second]) == "weight":
        raise ValueError("an edge needs two nodes, and it has one column before the weights")
    names = {column: set(frame.column(column)) for column in frame.value_columns[:10]}
    rivals = [column for column in others[:8] if not any(map(readings, names[column]))]
    is_labelled = fold(frame.header[first]) in ("edge", "date", "time", "year", "day")
    if (rivals and not names[first] & names[second]) or (others and is_labelled):
        likeliest = max(combinations(names, 2), key=lambda pair: len(names[pair[0]] & names[pair[1]]))
        ends = (
            ",".join(map(frame.title, likeliest)) if names[likeliest[0]] & names[likeliest[1]] else "FROM,TO"
        )
        raise ValueError(
            f"it does not say which columns hold the nodes. Name them, as in {option('long_columns', ends)}"
        )
    return [first, second]


def _weight_column(frame: Frame, others: list[int], weight: str | None) -> int | None:
    if weight == NO_WEIGHT:
        return None
    if len(others) == 1 and not any(frame.header) and not (weight or "").isdecimal():
        return others[0]
    if weight is not None:
        return frame.position(weight)
    return next((column for column in others if fold(frame.header[column]) in _WEIGHTS), None)
