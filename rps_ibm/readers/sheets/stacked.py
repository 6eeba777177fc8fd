"""Several tables in one file, one below the other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

from rps_ibm._plumbing.messages import Argument, InputError, Part
from rps_ibm.readers.sheets.cells import readings
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.table_options import ALL, Options

T = TypeVar("T")
IsValue = Callable[[str], bool]

_SAMPLE_CELLS = 50


class StackedTable(NamedTuple):
    """One table's rows, and what introduces them: a title or a comment (``label``), and a line of names."""

    label: str
    header: list[Row]
    rows: list[Row]

    def alone(self, sheet: Sheet) -> Sheet:
        """Return the sheet with this table only. It shares the sheet's notes."""
        return replace(sheet, rows=self.header + self.rows, comments=[])

    def __str__(self) -> str:
        first, last = self.rows[0].line, self.rows[-1].line
        lines = f"lines {first} to {last}" if first < last else f"line {first}"
        return f"{lines} ({self.label!r:.40})" if self.label else lines


def from_one_table(sheet: Sheet, options: Options, find: Callable[[Sheet], T], is_value: IsValue) -> T:
    """Return what ``find`` makes of the sheet, or of the table in it that the options choose."""
    if isinstance(options.table, int):
        parts = split(sheet, is_value)
        if options.table > max(len(parts), 1):
            raise ValueError(f"it has no table {options.table}: it holds {max(len(parts), 1)}")
        if len(parts) > 1:
            sheet.note(f"table {options.table} of {len(parts)} is on {parts[options.table - 1]}")
            sheet = parts[options.table - 1].alone(sheet)
        return find(sheet)
    try:
        return find(sheet)
    except ValueError as error:
        parts = [] if options.table == ALL or isinstance(error, Several) else split(sheet, is_value)
        # Rows that lack the first part's header are no table of their own: they would be read by position.
        if len(parts) < 2 or (parts[0].header and not parts[1].header):
            raise
        try:
            for part in parts[:2]:
                find(part.alone(sheet))
        except ValueError:
            raise error from None
        raise Several(parts) from None


class Several(InputError):
    """The sheet holds several tables, and the options pick none. ``advice`` may add another way out."""

    def __init__(self, parts: list[StackedTable], *advice: Part) -> None:
        places = ", ".join(map(str, parts[:3])) + (" …" if len(parts) > 3 else "")
        found = f"it holds {len(parts)} tables: {places}. "
        super().__init__(found, "Pick one, as in ", Argument("table", 1), *advice)


def split(sheet: Sheet, is_value: IsValue) -> list[StackedTable]:
    """Return the runs of rows of values. Blank lines, comments and lines of text divide them."""
    counts = [sum(map(is_value, row.cells[:_SAMPLE_CELLS])) for row in sheet.rows]
    most = max(counts)
    between = list(sheet.comments)
    body: list[Row] = []
    for row, count in zip(sheet.rows, counts, strict=True):
        is_label = 2 * count <= most and (row.filled > count or row.filled == 1)
        (body if count and not is_label else between).append(row)
    between = sorted((row for row in between if row.filled), reverse=True)
    spacing = min((below.line - above.line for above, below in pairwise(body)), default=1)  # 2 after CR CR LF

    parts: list[StackedTable] = []
    for row in body:
        above = []
        while between and between[-1].line < row.line:
            above.append(between.pop())
        if above or not parts or row.line - parts[-1].rows[-1].line > spacing:
            is_headed = above and above[-1] not in sheet.comments and not any(map(readings, above[-1].cells))
            header = [above.pop()] if is_headed else []
            parts.append(StackedTable(" ".join(filter(None, above[-1].cells)) if above else "", header, []))
        parts[-1].rows.append(row)
    return parts
