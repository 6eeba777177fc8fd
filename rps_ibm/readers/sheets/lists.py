"""A list of contests, edges, nodes or sites within its sheet: its header and its rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.sheets.cells import counts_up, fold, listed, readings
from rps_ibm.readers.sheets.frame import TOTALS, Frame
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.table_options import Options

IsHeader = Callable[[list[str]], bool]


def find_list(sheet: Sheet, options: Options, is_header: IsHeader, known: Set[str] = frozenset()) -> Frame:
    """Return the list under the row that ``is_header``, or else under its first row if that heads it.

    ``known`` are folded names that only entries hold. Every column is a value column, unless it is blank or
    just numbers the rows as R and pandas do. The caller ends with `Frame.account`.
    """
    rows = without_remarks(sheet)
    heading = find_header(rows, is_header) or _first_if_header(rows, options, known)
    if heading is None and options.labels is None:
        heading = find_header_in_comment(sheet, rows[0], is_header)
    if heading is not None:
        rows = _rows_under(sheet, heading, rows)
    header = _headings(heading, rows)
    filled = [column for column in range(len(header)) if any(row.at(column) for row in rows)]
    frame = Frame(sheet, options, header, rows, [], filled)
    if heading and not frame.header[0] and len(frame.value_columns) > 2 and counts_up(frame.column(0)):
        frame.take_names()
    if not known:  # otherwise the caller finds the column of names, and any totals in it
        frame.drop_rows([row for row in rows if _is_total(row.cells[frame.value_columns[0] :])])
    return frame


def find_header(rows: list[Row], is_header: IsHeader) -> Row | None:
    """Return the fullest of the top rows that ``is_header``, since a title may hold the same words."""
    headers = [row for row in rows[:-1][:30] or rows if is_header(row.cells)]
    return max(headers, key=lambda row: row.filled, default=None)


def find_header_in_comment(sheet: Sheet, first: Row, is_header: IsHeader) -> Row | None:
    """Return the comment just above the ``first`` row, if it heads the columns as NumPy writes it."""
    above = [row for row in sheet.comments if row.line < first.line]
    return above[-1] if above and above[-1].filled == first.filled and is_header(above[-1].cells) else None


def named_in(columns: Sequence[str]) -> IsHeader | None:
    """Return the test for a header with the headings that the user gave, or None if all were numbers."""
    headings = {fold(str(name)) for name in columns if not str(name).strip().isdecimal()}
    return (lambda cells: headings <= set(map(fold, cells))) if headings else None


def without_remarks(sheet: Sheet) -> list[Row]:
    """Return the rows that are no titles, footnotes or units. An entry that lacks a cell stays."""
    rows = sheet.filled_rows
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


def _headings(heading: Row | None, rows: list[Row]) -> list[str]:
    """Return a heading for each column, blank if there is no header, and raise if a row is wider."""
    if not rows:
        raise ValueError("it has a header and no rows")
    header = [""] * max(len(row.cells) for row in rows) if heading is None else list(heading.cells)
    is_short = all(len(row.cells) == len(header) + 1 for row in rows) and any(row.cells[-1] for row in rows)
    if is_short and len({row.at(0) for row in rows}) == len(rows):
        header.insert(0, "")  # R's write.table leaves out the heading of the row names
    for row in rows:
        if row.width > len(header):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, and the header has {len(header)}. "
                "Head every column, and quote a cell that holds the separator"
            )
    return header


def _rows_under(sheet: Sheet, heading: Row, rows: list[Row]) -> list[Row]:
    """Return the entries below the header, and raise if others stand above it or under another header."""
    below = [row for row in rows if row.line > heading.line and row.cells != heading.cells]
    if titles := [row for row in rows if row.line < heading.line and row.filled == heading.filled]:
        entries = {cell for row in below for cell in row.cells if cell}
        strays = [row.line for row in titles if entries.intersection(row.cells)]
        question = "may belong to the table that starts below. Move the header up, or give "
        sheet.leave_out("line", strays, question, Argument("skip_rows", heading.line - 1))
    headings = sorted(heading.cells)
    if not any(map(readings, headings)):
        turned = [row.line for row in below if sorted(row.cells) == headings]
        sheet.leave_out("line", turned, "repeat the header in another order. Give all the rows one order")
    return below


def _first_if_header(rows: list[Row], options: Options, known: Set[str]) -> Row | None:
    """Return the first row if it heads the others, None if it is an entry, or ask if it could be either."""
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
    ends = {cell for row in below[:50] for cell in row.cells[:2]}
    is_edge = not known and any(readings(name) and name in ends for name in names[:2])
    if is_numbered or (is_over_numbers and not is_edge):
        return first
    if any(map(readings, names[:2] if names[2:] == ["0"] else names)):  # pandas heads stacked values 0
        return None
    if known:
        return None if known & set(map(fold, names)) else first
    if set(names[:2]) & {cell for row in below for cell in row.cells}:
        return None
    raise InputError(
        f"line {first.line} may be a header, or an entry for {listed(names[:2])}, which are in no other. ",
        Message("Give ", Argument("labels", "columns"), " for a header, or ", Argument("labels", "none")),
    )


def _is_total(cells: list[str]) -> bool:
    """Return whether the cells are labelled as a sum or a mean, and name nothing else."""
    is_labelled = bool(cells) and not cells[0].isdecimal() and fold(cells[0]) in TOTALS
    return is_labelled and all(map(readings, filter(None, cells[1:])))
