"""The edges in a table that has one on each row: which columns hold the nodes, and which the weights."""

from __future__ import annotations

import ast
import re
from itertools import combinations

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.graphs._adjacency import Edge
from rps_ibm.readers.graphs._attributes import DIRECTED, NO_WEIGHT, UNDIRECTED, UNWEIGHTED, weight_attribute
from rps_ibm.readers.graphs.nodes import node_of
from rps_ibm.readers.sheets.cells import TRUTH, Kind, fold, kind, readings, words
from rps_ibm.readers.sheets.frame import SPLIT_ADVICE, Frame
from rps_ibm.readers.sheets.lists import find_list, named_in
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.table_options import Options

_ENDS = [
    *map(str.split, ("source target", "from to", "origin destination", "src dst", "u v", "i j", "tail head")),
    *map(str.split, ("start end", "fromnodeid tonodeid", "fromnode tonode")),
    *([f"{word}1", f"{word}2"] for word in ("node", "vertex", "v", "x", "patch", "site", "id")),
    *([f"{word}a", f"{word}b"] for word in ("node", "patch", "site")),
]
_WEIGHTS = ("weight", "weights", "w", "v3", "x3")
# The ranges of numbers that are likelier to date an edge than to weigh it.
_TIMES = (("Unix times", 3e8, 3e9), ("Unix times", 3e11, 3e12), ("dates", 19e6, 21e6), ("years", 1900, 2100))
_SAY_DIRECTION = Message("call the edges directed. Give ", DIRECTED, " or ", UNDIRECTED)


def find_edge_list(sheet: Sheet, options: Options, directed: bool | None, weight: str | None) -> list[Edge]:
    """Return the edges, one for each row."""

    def is_header(cells: list[str]) -> bool:
        if options.labels is not None or not (ends := end_columns(cells)):
            return False
        headings = sorted(cells)
        others = (row.cells for row in sheet.rows if sorted(row.cells) != headings)
        return not any(cells[end] in other for other in others for end in ends)  # u and v may be nodes

    frame = find_list(sheet, options, named_in(options.long_columns) or is_header)
    frame.select_rows(must_apply=False)
    if len(frame.value_columns) < 2:
        raise InputError("an edge needs two nodes, and it has one column: ", SPLIT_ADVICE)
    if len(options.long_columns) > 3:
        raise InputError(Argument("long_columns"), " must name an edge's two nodes, and may name its weight")
    first, second, *named = frame.named_columns() or _node_columns(frame, weight)
    others = [column for column in frame.value_columns if column not in (first, second)]
    if options.long_columns:  # which leave the others out, but for one that is headed weight
        others = [column for column in others if fold(frame.header[column]) == "weight"]
    column = named[0] if named and weight != NO_WEIGHT else _weight_column(frame, others, weight)
    if options.transpose:
        first, second = second, first
    ends = f"{frame.title(first)!r} and {frame.title(second)!r}"

    def question(other: int) -> str:
        cells = frame.column(other)
        if directed is None and "directed" in map(fold, cells):  # as Gephi has it
            return _SAY_DIRECTION
        if {TRUTH.get(cell.casefold()) for cell in cells if cell} == {0, 1}:
            sheet.warn(f"every row is taken for an edge, whatever the column {frame.title(other)!r} says")
        is_numeric = fold(frame.header[other]) != "id" and any(map(readings, cells[:50]))
        if not (is_numeric and other in others and column is None and weight is None):
            return ""
        return Message(
            "may be weights, by which a node picks its partners. ",
            Message("If so, give ", Argument("weight", frame.title(other)), "; if not, ", UNWEIGHTED),
            Message(f". If the nodes are not in {ends}, give ", Argument("long_columns", "FROM,TO")),
        )

    frame.account([first, second] if column is None else [first, second, column], question)
    _check_comments(sheet, directed)
    values = [1.0 if column is None else frame.value(row, column) for row in frame.rows]
    if others:
        sheet.note(f"the nodes are in the columns {ends}")
    if column is not None and set(values) != {1}:
        sheet.note(f"the weights are in column {frame.title(column)!r}")
        if weight is None and not named:
            _check_not_times(sheet, values)
    return [
        Edge(row.line, node_of(frame.name(row, first)), node_of(frame.name(row, second)), value)
        for row, value in zip(frame.rows, values, strict=True)
    ]


def end_columns(header: list[str]) -> list[int] | None:
    """Return the columns that are headed as an edge's two ends, if any are."""
    headings = [fold(cell).replace(" ", "") for cell in header]
    return next((list(map(headings.index, ends)) for ends in _ENDS if set(ends) <= set(headings)), None)


def is_headed_as_list(top: Row) -> bool:
    """Return whether the first row heads the ends or the weights of edges."""
    headings = [cell for cell in top.cells if not re.fullmatch(r"[VXvx]\d+", cell)]  # R heads anything so
    return "weight" in map(fold, headings) or end_columns(headings) is not None


def take_attributes(sheet: Sheet, weight: str | None) -> bool:
    """Rewrite edges such as NetworkX's ``0 1 {'weight': 2}`` as three cells, and return whether any were."""
    records = {at: _attributes(row) for at, row in enumerate(sheet.rows) if row.at(2).startswith("{")}
    if not records:
        return False
    name = weight_attribute(list(records.values()), weight, sheet)
    for at, attributes in records.items():
        line, cells = sheet.rows[at]
        sheet.rows[at] = Row(line, [*cells[:2], str(1 if name is None else attributes.get(name, 1))])
    return True


def _attributes(row: Row) -> dict[str, object]:
    for separator in (" ", ","):
        text = re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", separator.join(row.cells[2:]))  # np.float64(0.5)
        try:
            return {str(name): value for name, value in dict(ast.literal_eval(text)).items()}
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            continue
    raise ValueError(f"line {row.line} has attributes that are no plain numbers: write the graph as GraphML")


def _check_comments(sheet: Sheet, directed: bool | None) -> None:
    """Raise if a comment, as SNAP and KONECT write them, says that the edges are not plain."""
    for row in sheet.comments:
        said = words(" ".join(row.cells))
        if "bip" in said:
            raise ValueError(f"line {row.line} says that each column numbers its own nodes: name them apart")
        if directed is None and said & {"directed", "asym"} and not said & {"not", "non", "undirected"}:
            sheet.leave_out("line", [row.line], _SAY_DIRECTION)


def _check_not_times(sheet: Sheet, weights: list[float]) -> None:
    for what, earliest, latest in _TIMES:
        if all(earliest < weight < latest for weight in weights):
            sheet.warn(f"the weights look like {what}. To leave them out, give ", UNWEIGHTED)


def _node_columns(frame: Frame, weight: str | None) -> list[int]:
    """Return the columns whose headings say so, or else the first two, unless others are as likely."""
    if headed := end_columns(frame.header):
        return headed
    first, second, *others = frame.value_columns
    if fold(frame.header[second]) == "weight":
        raise ValueError("an edge needs two nodes, and it has one column before the weights")
    if not others:
        return [first, second]
    names = {column: set(frame.column(column)) - {""} for column in frame.value_columns[:10]}
    is_ragged = not any(frame.header) and len({row.filled for row in frame.rows}) > 1
    if is_ragged and weight != NO_WEIGHT and names[others[0]] <= names[first] | names[second]:
        raise ValueError("its rows differ in length. If they list neighbours, write one edge on each row")

    likeliest = max(combinations(names, 2), key=lambda pair: len(names[pair[0]] & names[pair[1]]))
    is_evident = bool(names[likeliest[0]] & names[likeliest[1]])
    is_dated = all(re.match(r"\d+([-/.])\d+\1\d+", cell) for cell in frame.column(first)[:50])
    is_labelled = fold(frame.header[first]) in ("edge", "date", "time", "year", "day")
    has_other_names = is_evident and any(not any(map(readings, names[column])) for column in others[:8])
    is_incidence = names[second] <= {"0", "1"} and not any(map(readings, names[first]))
    # Contacts are often listed as a time and two numbered nodes.
    are_ends = all(row.at(second) != row.at(others[0]) for row in frame.rows)
    may_start_with_time = weight is None and are_ends and len(names[second] & names[others[0]]) > 1
    are_unrelated = not names[first] & names[second]
    may_start_otherwise = is_dated or has_other_names or is_incidence or may_start_with_time
    if is_labelled or (are_unrelated and may_start_otherwise):
        ends = ",".join(map(frame.title, likeliest)) if is_evident and not is_incidence else "FROM,TO"
        advice = Message(Argument("long_columns", ends), ", and then any column of weights")
        raise InputError("it does not say which columns hold the nodes. Name them, as in ", advice)
    return [first, second]


def _weight_column(frame: Frame, others: list[int], weight: str | None) -> int | None:
    """Return the column that ``weight`` names, the one headed so, or the third of three without a header."""
    if weight == NO_WEIGHT:
        return None
    if len(others) == 1 and not any(frame.header) and not (weight or "").isdecimal():
        cells = set(frame.column(others[0]))
        nodes = {cell for c in frame.value_columns if c not in others for cell in frame.column(c)}
        are_words = all(kind(cell, frame.options.symbols) is Kind.TEXT for cell in cells)
        return None if are_words and not cells & nodes else others[0]  # such words are remarks
    if weight is not None:
        return frame.position(weight)
    return next((column for column in others if fold(frame.header[column]) in _WEIGHTS), None)
