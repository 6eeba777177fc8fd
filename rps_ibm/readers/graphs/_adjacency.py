"""The edges in an adjacency matrix, with names on both sides, on one, or on neither."""

from __future__ import annotations

from collections.abc import Hashable

from rps_ibm.readers.graphs._nodes import node_of
from rps_ibm.readers.sheets._cells import Kind, counts_up, fold, kind, listed, readings
from rps_ibm.readers.sheets._frame import Frame
from rps_ibm.readers.sheets._sheet import Row, Sheet
from rps_ibm.readers.sheets._table_options import Options, option

Edge = tuple[Row, Hashable, Hashable, float]


def find_adjacency(
    sheet: Sheet, options: Options, rows: list[Row], is_list: bool
) -> tuple[list[Hashable], list[Edge]] | None:
    """Return the nodes and the edges, or None if the table lists edges, as its headings may have shown."""
    top, side = list(filter(None, rows[0].cells)), [row.at(0) for row in rows[1:]]
    width = max(at + 1 for row in rows for at, cell in enumerate(row.cells) if cell)
    has_corner = not readings(rows[0].at(0)) or len(rows[0].cells) < width
    is_numbered = has_corner and counts_up(top)
    shared = len(set(map(fold, top)) & set(map(fold, side)))
    is_named = has_corner and width > 2 and 2 * shared > len(top) and _are_values(rows[1:], range(1, 2))
    if is_numbered and len(side) != len(top):  # as when pandas numbers the rows and columns of a list
        is_named = False
    if options.long_columns or (is_list and not is_named):
        return None

    has_top = is_named or is_numbered or not _are_values(rows[:1], range(1, width))
    body = rows[1:] if has_top else rows
    side = [row.at(0) for row in body]
    has_side = is_named or not _are_values(body, range(1)) or (has_top and len(top) < width)
    columns = range(1 if has_side else 0, max(width, len(body) + 1) if is_named else width)
    if not is_named and not _is_matrix(body, columns, has_names=has_top or has_side):
        return None
    top, side = top[-len(columns) :] if has_top else [], side if has_side else []
    if not is_named:  # R and pandas number what has no names
        top, side = ([] if counts_up(names) else names for names in (top, side))

    nodes: list[Hashable] = list(map(node_of, side or top)) or list(range(len(body)))
    by_name = {fold(name): node_of(name) for name in side} | {name: node_of(name) for name in side}
    across = [by_name.get(name, by_name.get(fold(name), name)) for name in top] if top and side else nodes
    if len(set(nodes) - {""}) < len(nodes) or set(across) != set(nodes) or len(across) != len(columns):
        odd = sorted(set(across) ^ set(nodes), key=str)
        raise ValueError(f"its matrix must name each node once on each side. Check {listed(odd or nodes)}")
    frame = Frame(sheet, options, rows[0].cells if has_top else [""] * width, body, [], list(columns))
    frame.account(range(width))
    sheet.note(f"it is the adjacency matrix of {len(nodes):,} nodes")
    return nodes, [
        (row, other, one, value) if options.transpose else (row, one, other, value)
        for one, row in zip(nodes, body, strict=True)
        for other, column in zip(across, columns, strict=True)
        if row.at(column) and (value := frame.value(row, column))
    ]


def _are_values(rows: list[Row], columns: range) -> bool:
    """Return whether no cell is a word, but perhaps for one among several, such as an x on the diagonal."""
    words = sum(kind(row.at(column), {}) is Kind.TEXT for row in rows for column in columns)
    return words == 0 or (words == 1 and len(rows) > 2)


def _is_matrix(body: list[Row], columns: range, has_names: bool) -> bool:
    """Return whether these cells are a matrix, and raise if they could be one or a list of edges."""
    if len(body) < 3 or abs(len(columns) - len(body)) > 1:
        return False
    cells = [[readings(row.at(column)).get(".") for column in columns] for row in body]
    if len(columns) == len(body) and _are_values(body, columns):
        is_hollow = not any(row[at] for at, row in enumerate(cells))
        is_symmetric = cells == [list(column) for column in zip(*cells, strict=True)]
        if (has_names and (is_hollow or is_symmetric)) or (not has_names and len(body) > 3):
            return True
        is_doubtful = is_hollow or len(body) > 3
    else:  # a matrix with a row or a column too many has a zero in each row
        is_doubtful = len(columns) > 3 and all(0 in row for row in cells)
    if is_doubtful:
        raise ValueError(
            f"it may be a matrix or {len(body)} edges. Make a matrix square, with its nodes named above and "
            f"on the left, or give {option('long_columns', 'FROM,TO[,WEIGHT]')} for edges"
        )
    return False
