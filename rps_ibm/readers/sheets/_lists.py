"""A list of contests, edges, nodes or sites within its sheet: its header and its rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set

from rps_ibm.readers.sheets._cells import counts_up, fold, listed, readings
from rps_ibm.readers.sheets._frame import TOTALS, Frame, frame_under
from rps_ibm.readers.sheets._sheet import Row, Sheet
from rps_ibm.readers.sheets._table_options import Options, option

IsHeader = Callable[[list[str]], bool]


def find_list(sheet: Sheet, options: Options, is_header: IsHeader, known: Set[str] = frozenset()) -> Frame:
    """Return the list under the row that ``is_header``, or else under its first row if that heads it.

    ``known`` are folded names that only entries hold. No value column is blank, or just numbers the rows as
    R and pandas do. The caller ends with `Frame.account`.
    """
    rows = without_remarks(sheet)
    heading = find_header(rows, is_header) or _first_if_header(rows, options, known)
    if heading is None and options.labels is None:  # NumPy writes its header as a comment
        above = [row for row in sheet.comments if row.line < rows[0].line][-1:]
        heading = next((row for row in above if row.filled == rows[0].filled and is_header(row.cells)), None)
    if heading is not None:
        titles = [row for row in rows if row.line < heading.line and row.filled == heading.filled]
        rows = [row for row in rows if row.line > heading.line and row.cells != heading.cells]
        entries = {cell for row in rows for cell in row.cells if cell} if titles else set()
        advice = f"Move the header up, or give {option('skip_rows', heading.line - 1)}"
        strays = [row.line for row in titles if entries.intersection(row.cells)]
        sheet.leave_out("line", strays, f"may belong to the table that starts below. {advice}")
    frame = frame_under(sheet, options, heading, rows)
    frame.check_widths()
    frame.value_columns = [column for column in frame.value_columns if any(frame.column(column))]
    if heading and not frame.header[0] and len(frame.value_columns) > 2 and counts_up(frame.column(0)):
        frame.take_names()
    if not known:  # otherwise the caller finds the column of names, and any totals in it
        frame.drop_rows([row for row in rows if _is_total(row.cells[frame.value_columns[0] :])])
    return frame


def find_header(rows: list[Row], is_header: IsHeader) -> Row | None:
    """Return the fullest of the top rows that ``is_header``, since a title may hold the same words."""
    headers = [row for row in rows[:-1][:30] or rows if is_header(row.cells)]
    return max(headers, key=lambda row: row.filled, default=None)


def named_in(columns: Sequence[str]) -> IsHeader | None:
    """Return the test for a header with the headings that the user gave, or None if all were numbers."""
    headings = {fold(str(name)) for name in columns if not str(name).strip().isdecimal()}
    return (lambda cells: headings <= set(map(fold, cells))) if headings else None


def without_remarks(sheet: Sheet) -> list[Row]:
    """Return the rows that are no titles, footnotes or units. An entry that lacks a cell stays."""
    rows = [row for row in sheet.rows if row.filled]
    wide = [row for row in rows if row.filled > 1]
    names = {cell for row in wide for cell in row.cells}
    is_bracketed = sum(row.at(0).startswith(("(", "[")) for row in wide) > 1  # as nodes such as (0, 1) are

    def is_remark(row: Row) -> bool:
        cells = list(filter(None, row.cells))
        if len(cells) == 1 and cells[0] not in names and not readings(cells[0]):
            return row.line < wide[0].line or " " in cells[0]
        is_labelled = len(cells) != wide[len(wide) // 2].filled and cells[0].split()[0].endswith(":")
        is_units = all(cell[0] in "([" or cell == "-" for cell in cells)
        return is_labelled or (is_units and not is_bracketed)

    return [row for row in rows if not wide or not is_remark(row)] or rows


def _first_if_header(rows: list[Row], options: Options, known: Set[str]) -> Row | None:
    first, below = rows[0], rows[1:]
    if options.labels is not None:
        return first if options.labels in ("both", "columns") else None
    names = [cell for cell in first.cells if cell]
    if not below or fold(names[0]) in known:
        return None
    is_over_numbers = any(
        cell and not readings(cell) and all(readings(row.at(column)) for row in below[:50])
        for column, cell in enumerate(first.cells)
    )
    is_numbered = not first.at(0) and first.at(1) == "0" and below[0].at(0)  # as pandas heads its columns
    if is_over_numbers or is_numbered:
        return first
    if any(map(readings, names)):
        return None
    if known:
        return None if known & set(map(fold, names)) else first
    if set(names[:2]) & {cell for row in below for cell in row.cells}:
        return None
    raise ValueError(
        f"line {first.line} may be a header, or an entry for {listed(names[:2])}, which are in no other. "
        f"Give {option('labels', 'columns')} for a header, or --labels none"
    )


def _is_total(cells: list[str]) -> bool:
    """Return whether the cells are labelled as a sum or a mean, and name nothing else."""
    return any(fold(label) in TOTALS for label in cells[:1]) and all(map(readings, filter(None, cells[1:])))
