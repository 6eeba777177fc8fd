"""The points of a sweep: a heading for each parameter, and a row for each point."""

from __future__ import annotations

import math

import pandas as pd

from rps_ibm.readers.sheets._cells import counts_up, fold
from rps_ibm.readers.sheets._layout import find_frame
from rps_ibm.readers.sheets._sheet import Sheet
from rps_ibm.readers.sheets._table_options import Options

_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "label")


def find_points(sheet: Sheet, options: Options) -> pd.DataFrame:
    """Return the table of points, with its headings spelled as the parameters are."""
    for row in [*sheet.comments, *sheet.rows[:20]]:
        _mend_brackets(row.cells)
    frame = find_frame(sheet, options)
    frame.select_rows(must_apply=False)
    if not any(frame.header):
        raise ValueError("it needs a header that names the parameters, such as p_ab,p_bc")
    used = sorted(frame.name_columns + frame.value_columns)
    if not frame.header[used[0]] and (used[0] in frame.name_columns or counts_up(frame.column(used[0]))):
        del used[0]  # the row names of R or pandas
    points: dict[str, list[float]] = {}
    for column in used:
        name, bracket, species = frame.header[column].partition("[")
        heading = fold(name).replace(" ", "_") + bracket + species
        if heading in _REMARKS:
            continue
        if not heading or heading in points:
            raise ValueError(f"column {column + 1} needs a heading of its own, not {heading!r}")
        points[heading] = [frame.value(row, column) for row in frame.rows]
        for row, value in zip(frame.rows, points[heading], strict=True):
            if math.isnan(value):
                raise ValueError(f"{sheet.place(row, column)} has no value for {heading!r}")
    frame.account()
    return pd.DataFrame(points)


def _mend_brackets(cells: list[str]) -> None:
    """Rejoin a heading such as p[A,B] that was typed without quotation marks."""
    for at in reversed(range(len(cells) - 1)):
        if "[" in cells[at] and "]" not in cells[at] and cells[at + 1].endswith("]"):
            cells[at : at + 2] = [f"{cells[at]},{cells[at + 1]}"]
