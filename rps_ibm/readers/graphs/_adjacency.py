"""The edges in an adjacency matrix, with names on both sides, on one, or on neither."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import pairwise
from typing import NamedTuple

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.graphs.nodes import node_of
from rps_ibm.readers.sheets.cells import Kind, counts_up, fold, kind, listed, readings
from rps_ibm.readers.sheets.frame import Frame
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.table_options import Options

AS_EDGES = Argument("long_columns", "FROM,TO[,WEIGHT]")
_MOST_TITLES = 5

_Square = list[list[float | None]]  # None where a cell holds no number


class Edge(NamedTuple):
    """An edge, and the line of the file that gives it."""

    line: int
    source: Hashable
    target: Hashable
    weight: float


def find_adjacency(
    sheet: Sheet, options: Options, rows: list[Row], is_list: bool
) -> tuple[list[Hashable], list[Edge]] | None:
    """Return the nodes and the edges, or None if the table lists edges, as its headings may have shown."""
    if options.long_columns or len(rows) > 2 * _width(rows) + _MOST_TITLES:
        return None
    frame = _with_both_names(sheet, options, rows)
    is_named = frame is not None
    if frame is None and not is_list:
        frame = _by_shape(sheet, options, rows)
    if frame is None:
        return None
    label = 0 if frame.name_columns else None
    frame.drop_margins(label)
    top = [frame.header[column] for column in frame.value_columns] if any(frame.header) else []
    side = [] if label is None else frame.column(label)
    if not is_named:
        top, side = _true_names(top, side, options.labels)

    nodes: list[Hashable] = list(map(node_of, side or top)) or list(range(len(frame.rows)))
    by_name = {fold(name): node_of(name) for name in side} | {name: node_of(name) for name in side}
    across = [by_name.get(name, by_name.get(fold(name), name)) for name in top] if top and side else nodes
    is_square = len(frame.rows) == len(frame.value_columns)
    if len(set(nodes) - {""}) < len(nodes) or set(across) != set(nodes) or not is_square:
        odd = sorted(set(across) ^ set(nodes), key=str)
        raise ValueError(f"its matrix must name each node once on each side. Check {listed(odd or nodes)}")
    if label is not None and fold(frame.header[label]) in ("to", "target") and not options.transpose:
        sheet.warn(
            "its corner suggests that edges lead to the rows. If so, give ", Argument("transpose", True)
        )
    frame.account(frame.columns)
    sheet.note(f"it is the adjacency matrix of {len(nodes):,} nodes")
    edges, no_edge = [], {"", "0"} - options.symbols.keys()
    for node, row in zip(nodes, frame.rows, strict=True):
        for other, column in zip(across, frame.value_columns, strict=True):
            cell = row.at(column)
            if cell in no_edge or (node == other and not readings(cell)):  # a diagonal may hold - or NA
                continue
            if weight := frame.value(row, column):
                source, target = (other, node) if options.transpose else (node, other)
                edges.append(Edge(row.line, source, target, weight))
    return nodes, edges


def _with_both_names(sheet: Sheet, options: Options, rows: list[Row]) -> Frame | None:
    """Return the table under a row, perhaps below short titles, that mostly names the rows below it."""
    for at, row in enumerate(rows[:_MOST_TITLES]):
        if at and rows[at - 1].filled >= row.filled:
            return None
        body, top = rows[at + 1 :], list(filter(None, row.cells))
        width = _width(rows[at:])
        if len(top) > 2 and not row.at(width - 1) and set(top) == {other.at(width - 1) for other in body}:
            raise ValueError("it is a matrix with the names of its rows on the right. Move them to the left")
        shared = set(map(fold, top)) & {fold(other.at(0)) for other in body}
        if width <= 2 or 2 * len(shared) <= len(top) or not _has_corner(row, width):
            continue
        has_values = _are_values(body, range(1, 2), options)
        # pandas numbers the rows and columns of a list, too.
        is_matrix = (
            (has_values and len(body) == len(top)) if counts_up(top) else (has_values or not row.at(0))
        )
        if is_matrix:
            # A lower triangle without its diagonal ends before the last name of a header with no corner.
            lacks_corner = row.at(0) and fold(row.at(0)) in shared and len(top) == len(body)
            return _frame(sheet, options, top, body, range(1, len(top) + 1 if lacks_corner else width))
    return None


def _by_shape(sheet: Sheet, options: Options, rows: list[Row]) -> Frame | None:
    """Return the table if its values form a square, with names on one side or on none."""
    top, width = list(filter(None, rows[0].cells)), _width(rows)
    if len(rows) > width + 2:
        return None
    is_numbered = _has_corner(rows[0], width) and counts_up(top)
    has_words_on_top = not _are_values(rows[:1], range(1, width), options)
    has_top = is_numbered or has_words_on_top or options.labels in ("both", "columns")
    body = rows[1:] if has_top else rows
    has_words_on_side = not _are_values(body, range(1), options)
    has_side = has_words_on_side or (has_top and len(top) < width) or options.labels in ("both", "rows")
    columns = range(1 if has_side else 0, width)
    # Rows that get shorter list each node's neighbours. Those of a lower triangle get longer.
    is_ragged = sheet.separator == " " and any(len(a.cells) > len(b.cells) for a, b in pairwise(body))
    if len(body) < 3 or is_ragged or not _is_matrix(body, columns, has_top or has_side, options):
        return None
    return _frame(sheet, options, top if has_top else [], body, columns)


def _frame(sheet: Sheet, options: Options, top: list[str], body: list[Row], columns: range) -> Frame:
    """Return the table whose values are in ``columns``, under the last of the headings ``top``."""
    header = ([""] * columns.stop + top)[-columns.stop :]
    return Frame(sheet, options, header, body, list(range(columns.start)), list(columns))


def _true_names(top: list[str], side: list[str], labels: str | None) -> tuple[list[str], list[str]]:
    """Return the names above and beside the matrix, without those that R and pandas give to what has none."""
    top = [] if labels in ("rows", "none") else top
    side = [] if labels in ("columns", "none") else side
    if top and counts_up(top) and (side or not top[0].isdecimal()):
        top = []
    if side and counts_up(side) and (top or not side[0].isdecimal()):
        side = []
    return top, side


def _width(rows: list[Row]) -> int:
    return max(row.width for row in rows)


def _has_corner(top: Row, width: int) -> bool:
    """Return whether the row leaves room for names down the side: it is short, or starts with no number."""
    return not readings(top.at(0)) or len(top.cells) < width


def _are_values(rows: list[Row], columns: range, options: Options) -> bool:
    """Return whether no cell is a word, but perhaps for one among several, such as an x on the diagonal."""
    words = sum(kind(row.at(column), options.symbols) is Kind.TEXT for row in rows for column in columns)
    return words == 0 or (words == 1 and len(rows) > 2)


def _is_matrix(body: list[Row], columns: range, has_names: bool, options: Options) -> bool:
    """Return whether these cells are a matrix, and raise if they could be one or a list of edges."""
    cells = [[readings(row.at(column)).get(".") for column in columns] for row in body]
    if options.labels is None and not has_names and (labels := _numbered_sides(cells)):
        other = Argument("labels", "none") if labels == "both" else AS_EDGES
        raise InputError(
            "it may be a matrix whose nodes are numbered along its side or top. ",
            Message("If so, give ", Argument("labels", labels), "; if not, ", other),
        )
    if len(columns) == len(body) and _are_values(body, columns, options):
        if _is_adjacency(cells) if has_names else len(body) > 3:
            return True
        is_doubtful = _is_adjacency(cells) or len(body) > 3
    else:  # a matrix with a row or a column too many has a zero in each row
        is_doubtful = (
            abs(len(columns) - len(body)) <= 1 and len(columns) > 3 and all(0 in row for row in cells)
        )
    if is_doubtful:
        raise InputError(
            f"it may be a matrix or {len(body)} edges. Make a matrix square, with its nodes named above and ",
            Message("on the left, or give ", AS_EDGES, " for edges"),
        )
    return False


def _numbered_sides(cells: _Square) -> str | None:
    """Return the value of ``labels`` under which the first row or column would number a matrix's nodes."""
    top, side, inner = cells[0], [row[0] for row in cells], [row[1:] for row in cells[1:]]
    if len(set(top)) == len(top) and _is_adjacency(cells[1:]):
        return "columns"
    if len(set(side)) == len(side) and _is_adjacency([row[1:] for row in cells]):
        return "rows"
    is_unweighted = all(set(row) <= {0, 1} for row in inner)
    return "both" if top == side and len(set(top[1:])) == len(inner) > 2 and is_unweighted else None


def _is_adjacency(cells: _Square) -> bool:
    """Return whether they are a square of three or more that is symmetric, or has an empty diagonal."""
    if len(cells) < 3 or len(cells) != len(cells[0]):
        return False
    is_symmetric = cells == [list(column) for column in zip(*cells, strict=True)]
    return is_symmetric or not any(row[at] for at, row in enumerate(cells))
