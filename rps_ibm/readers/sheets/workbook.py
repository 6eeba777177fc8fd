"""From an xlsx workbook to the rows of one of its sheets."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from itertools import islice
from typing import TYPE_CHECKING

from rps_ibm._plumbing.checks import unknown
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.readers.sheets.cells import Kind, clean, find, kind, listed
from rps_ibm.readers.sheets.decoding import MAX_TABLE_BYTES, check_size
from rps_ibm.readers.sheets.sheet import Row, Sheet, check_spread, require_room
from rps_ibm.readers.sheets.table_options import Options

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_LINES = 2**20  # as in Excel

# The cells in use, by line and column. None is a formula that was never calculated.
_Contents = dict[tuple[int, int], str | None]


def from_workbook(data: bytes, options: Options) -> Sheet:
    """Return the sheet that the options name, or the only one that holds a table."""
    sheets = _load_workbook(data, options)
    used = [title for title, cells in sheets.items() if cells]
    if options.sheet is not None:
        position = find(options.sheet, list(sheets))
        if position is None:
            raise unknown("sheet", options.sheet, sheets)
        used = [list(sheets)[position]]
    title, *others = [title for title in used if _has_numbers(sheets[title], options)] or used or [""]
    if others:
        raise InputError(
            f"the sheets {listed([title, *others])} all hold tables. Choose one, as in ",
            Argument("sheet", title),
        )
    sheet = _as_sheet(sheets.get(title, {}), title)
    del sheet.rows[: options.skip_rows]
    sheet.leave_out("sheet", (other for other in used if other != title))
    return sheet


def unpacked_size(data: bytes, damaged: str) -> int:
    """Return the bytes that a zip archive declares, or raise with the message ``damaged``."""
    try:
        return sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    except (zipfile.BadZipFile, NotImplementedError):
        raise ValueError(damaged) from None


def _has_numbers(cells: _Contents, options: Options) -> bool:
    return sum(kind(cell or "", options.symbols) is Kind.NUMBER for cell in islice(cells.values(), 5000)) > 1


def _load_workbook(data: bytes, options: Options) -> dict[str, _Contents]:
    import openpyxl

    damaged = "it is not a whole .xlsx workbook: save it again as .xlsx or CSV"
    unpacked = unpacked_size(data, damaged)
    check_size(unpacked, MAX_TABLE_BYTES)
    require_room(unpacked // 4)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not read
            books = [openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False)]
            return {
                page.title: _cells_in_use(page, source, options.skip_rows)
                for page, source in zip(*(book.worksheets for book in books), strict=True)
                if page.sheet_state == "visible" or options.sheet is not None
            }
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(f"{damaged} ({error})") from None


def _cells_in_use(page: Worksheet, source: Worksheet, skip_rows: int) -> _Contents:
    """Return the values of ``page``. ``source`` is the same worksheet as it was typed, with its formulas."""
    page.reset_dimensions()  # some programs write them wrongly
    source.reset_dimensions()
    found: _Contents = {}
    rows = islice(zip(page.rows, source.values, strict=True), skip_rows, None)
    for line, (cells, typed) in enumerate(rows, skip_rows + 1):
        if line > _MOST_LINES:
            raise ValueError(f"it has rows past {_MOST_LINES:,}")
        # Formatting alone can make a row 16,384 cells long, so the search ends at its last entry.
        entries = (column for column, entry in enumerate(typed) if entry is not None)
        for column in islice(entries, len(typed) - typed.count(None)):
            if cells[column].value is None and cells[column].data_type == "n":
                found[line, column] = None
            elif text := _as_text(cells[column].value):
                found[line, column] = text
    return found


def _as_sheet(cells: _Contents, title: str) -> Sheet:
    """Return rows of one length, up to the last cell in use."""
    lines, columns = {line for line, _ in cells}, {column for _, column in cells}
    last, width = max(lines, default=0), max(columns, default=0) + 1
    check_spread(last, width, len(lines) * len(columns))
    require_memory(8 * width * last, "a sheet", "keep only the part that is needed")
    sheet = Sheet([Row(line, [""] * width) for line in range(1, last + 1)], title=title)
    for (line, column), text in cells.items():
        if text is None:
            raise ValueError(
                f"{sheet.place(sheet.rows[line - 1], column)} is a formula that was never calculated. Open "
                "the workbook in a spreadsheet and save it"
            )
        sheet.rows[line - 1].cells[column] = text
    return sheet


def _as_text(value: object) -> str:
    """Return a cell's value as a text table would hold it."""
    if isinstance(value, float):  # the extra zero keeps 1.234 from looking like a thousand and more
        return str(int(value)) if value.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    return "" if value is None else clean(str(value))
