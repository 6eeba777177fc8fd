"""A table with a row for each node of a graph."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Sequence
from functools import lru_cache

from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.readers.sheets.cells import fold
from rps_ibm.readers.sheets.frame import Frame, value_column
from rps_ibm.readers.sheets.lists import find_list
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.table_options import Options

_NODE_HEADINGS = ("node", "id", "node id", "vertex", "name", "patch", "site", "label")

_RowsByNode = dict[Hashable, Row]


@lru_cache(maxsize=2**17)
def node_of(cell: str) -> Hashable:
    """Return a whole number however it is spelled, unless it has leading zeros; or else the text."""
    if re.fullmatch(r"-?(0|[1-9]\d*)", cell, re.ASCII):
        return int(cell)
    is_whole = re.fullmatch(r"\d+[.,]00?|\d+\.0+|\d(\.\d+)?e\+\d\d", cell)  # from NumPy, R or a spreadsheet
    return int(value) if is_whole and (value := float(cell.replace(",", "."))).is_integer() else cell


def node_values(
    sheet: Sheet, options: Options, nodes: Sequence[Hashable], heading: str | None
) -> tuple[list[Row], int]:
    """Return a row for each of the ``nodes``, and the `value_column`. The table must have no other nodes."""
    frame, rows = find_nodes(sheet, options, nodes)
    ordered = [rows[node_of(str(node))] for node in nodes]
    if len(rows) > len(nodes):
        used = {row.line for row in ordered}
        node, row = next((node, row) for node, row in rows.items() if row.line not in used)
        raise ValueError(f"line {row.line} is for {node!r}, which is no node of the graph")
    frame.account([column := value_column(frame, heading)])
    return ordered, column


def find_nodes(sheet: Sheet, options: Options, nodes: Collection[Hashable]) -> tuple[Frame, _RowsByNode]:
    """Return the table and its row for each node, and raise if one of the ``nodes`` has none."""
    known = {node_of(str(node)) for node in nodes}
    names = {fold(str(node)) for node in known}

    def is_header(cells: list[str]) -> bool:
        headings = set(map(fold, cells))
        return options.labels is None and not headings & names and bool(headings & set(_NODE_HEADINGS))

    frame = find_list(sheet, options, is_header, names)
    frame.select_rows(must_apply=False)

    def fitness(column: int) -> tuple[bool, bool, int]:
        found = len(known.intersection(map(node_of, frame.column(column))))
        return found == len(known), fold(frame.header[column]) in _NODE_HEADINGS, found

    column = max(frame.name_columns + frame.value_columns, key=fitness)
    if column not in frame.value_columns[:1]:
        sheet.note(f"the nodes are in column {frame.title(column)!r}")
    rivals = [other for other in frame.value_columns if fitness(other) == fitness(column)]
    rivals = [other for other in rivals if frame.column(other) != frame.column(column)]
    if rivals and fitness(column)[0]:
        taken, other = frame.title(column), frame.title(rivals[0])
        sheet.warn(f"the nodes are taken from the column {taken!r}. If they are in {other!r}, head it node")
    frame.drop_columns([column])
    frame.drop_totals(column, names)
    table: _RowsByNode = {}
    for row in frame.rows:
        if (earlier := table.setdefault(node := node_of(frame.name(row, column)), row)) is not row:
            raise InputError(
                f"lines {earlier.line} and {row.line} are both for the node {node!r}. Keep one, or choose "
                "rows as in ",
                Argument("where", {"year": 2018}),
            )
    if missing := [node for node in nodes if node_of(str(node)) not in table]:
        more = f", or for {len(missing) - 1:,} more" if missing[1:] else ""
        raise ValueError(f"it has no row for the node {missing[0]!r}{more}")
    return frame, table
