"""From text to rows of cells, at whichever separator it uses."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, islice, pairwise
from typing import TYPE_CHECKING

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.sheets.cells import clean, counts_up, is_value, readings
from rps_ibm.readers.sheets.lists import IsHeader
from rps_ibm.readers.sheets.sheet import Row, Sheet, check_spread
from rps_ibm.readers.sheets.table_options import Options

if TYPE_CHECKING:
    from _csv import Reader

_SEPARATORS = "\t;|, "  # the later ones are more often part of a name or a number
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 2000
_COMMENT = re.compile(r" *#(?:[# ]|$)")
_END = "\0"  # decoding leaves none in the text


def from_text(text: str, options: Options, may_be_one_column: bool, is_header: IsHeader | None) -> Sheet:
    """Return the text's cells, and its comments apart."""
    # Lines that hold no cells are blanked, so that the others keep their numbers.
    lines = ["" if number < options.skip_rows else line for number, line in enumerate(text.split("\n"))]
    separator, hashed = options.separator, {}
    for number, line in enumerate(lines):
        if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', line):  # a note to Excel
            separator, lines[number] = separator or declared[1], ""
        elif re.fullmatch(r"[ |:+]*(?:-{3}[-|:+ ]*|={3}[= ]*)", line):  # a rule under the header
            lines[number] = ""
        elif _COMMENT.match(line) or line.startswith("#"):
            hashed[number + 1] = line
            if _COMMENT.match(line) or not re.search(r"[\s,;]-?\d", line):  # other lines hold values
                lines[number] = ""
    separator = separator or (is_header and _header_separator(lines, is_header))
    separator = separator or _detect_separator(lines, options, may_be_one_column)
    tidied = cache(clean)
    rows = [Row(line, list(map(tidied, cells))) for line, cells in _split(lines, separator)]
    widths = [len(row.cells) for row in rows]
    check_spread(len(rows), max(widths, default=0), sum(widths))
    sheet = Sheet(rows, separator)
    if hashed:
        _sort_out_comments(sheet, hashed)
    return sheet


def _sort_out_comments(sheet: Sheet, lines: dict[int, str]) -> None:
    """Put each of the ``lines`` that start with # among the rows or the comments, or ask which it is.

    Those that hold numbers are among the rows already.
    """
    hashed = [Row(line, _cells(text, sheet.separator)) for line, text in lines.items()]
    plain = [row for row in sheet.rows if row.filled and row.line not in lines]
    with_numbers = {row.line for row in sheet.rows} & lines.keys()
    entries = {cell for row in plain for cell in row.cells if cell}
    names = entries | {cell for row in hashed for cell in row.cells[1:] if cell}
    widths = {len(row.cells) for row in plain} - {1}
    starts_with_numbers = any(readings(row.at(0)) for row in plain)
    is_numbered = counts_up([row.at(0) for row in plain])

    def is_row(row: Row) -> bool:
        if row.at(0).strip("#"):  # a name such as #1
            return row.at(0) in names
        if _COMMENT.match(lines[row.line]):
            return False
        return row.at(0) in names or (row.filled in widths and is_numbered)  # under the heading #

    def may_be_either(row: Row) -> bool:
        if _COMMENT.match(lines[row.line]) or len(row.cells) not in widths:
            return False
        if row.line in with_numbers:  # a row that was commented out
            name = row.at(0).removeprefix("#")
            return starts_with_numbers if readings(name) else name in names
        is_heading = row.line < plain[0].line and any(map(readings, plain[0].cells))
        is_like_entry = any(cell.startswith("#") or cell in entries for cell in row.cells[1:])
        return is_like_entry and not is_heading

    others = [row for row in hashed if not is_row(row)]
    sheet.leave_out(
        "line",
        [row.line for row in others if may_be_either(row)],
        "may be comments or rows. Put a space after the # of a comment, and quote a name that starts with #",
    )
    comments = {row.line for row in others} - with_numbers
    sheet.comments = [Row(at, _cells(lines[at].lstrip("# "), sheet.separator)) for at in sorted(comments)]
    sorted_out = comments | with_numbers
    sheet.rows = sorted(sheet.rows + [row for row in hashed if row.line not in sorted_out])


def _reader(lines: Iterable[str], separator: str) -> Reader:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)


def _cells(line: str, separator: str) -> list[str]:
    return [clean(cell) for cell in next(_reader([line[: csv.field_size_limit() - 1]], separator))]


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's cells with the number of the line where it starts."""
    reader, line = _reader(chain(lines, [_END]), separator), 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and _END not in cells[-1]:
                yield line, cells
            elif cells:
                break
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise ValueError(f"line {line} opens a quotation mark that is never closed, or has an enormous cell")


def _header_separator(lines: list[str], is_header: IsHeader) -> str | None:
    """Return the separator that gives a header with a row of the same length below it, if any does."""
    sample = list(islice((line[:_SAMPLE_CHARACTERS] for line in lines if line.strip()), 30))
    for separator in _SEPARATORS.strip():
        rows = [_cells(line, separator) for line in sample]
        if any(is_header(above) and len(below) == len(above) for above, below in pairwise(rows)):
            return separator
    return None


def _detect_separator(lines: list[str], options: Options, may_be_one_column: bool) -> str:
    """Return the first separator that shows as many values as any other does in the lines it misses."""
    sample = [line[:_SAMPLE_CHARACTERS] for line in lines if line.strip()][:_SAMPLE_LINES]
    split = {separator: [_cells(line, separator) for line in sample] for separator in _SEPARATORS}

    def values(cells: list[str]) -> int:
        return sum(is_value(cell, options.symbols) for cell in cells)

    found = {mark: [values(cells) if len(cells) > 1 else 0 for cells in split[mark]] for mark in split}
    alone = [values(cells) if len(cells) == 1 else 0 for cells in split[";"]]
    if not any(map(any, found.values())):  # a single column, or a lattice of names
        found = {mark: [len(cells) - 1 for cells in split[mark]] for mark in split}
    for separator, counts in found.items():
        left = [number for number, count in enumerate(counts) if not count]
        rival = max(sum(other[number] for number in left) for other in [*found.values(), alone])
        if sum(counts) >= max(rival, 1):
            return _comma_or_space(split[" "], options, may_be_one_column) if separator == "," else separator
    return ";"  # splits nothing


def _comma_or_space(words: list[list[str]], options: Options, may_be_one_column: bool) -> str:
    """Return the separator of lines with commas. If those all stand within numbers, they may be decimal."""
    with_numbers = [line for line in words if any(map(readings, line))]
    marked = [word for line in words for word in line if "," in word]
    if any(word.startswith(",") for line in with_numbers for word in line):  # a space before each comma
        return ","
    if any(sum("," in word and "," in readings(word) for word in line) > 1 for line in with_numbers):
        return "," if any(word.endswith(",") for line in with_numbers for word in line) else " "
    if not all("," in readings(word) and re.search(r"\d,\d", word) for word in marked):
        return ","
    if max(map(len, with_numbers), default=1) == 1 and not may_be_one_column:
        return ","
    widest = max(len(line) for line in words if "," in "".join(line)) if marked else 0
    has_plain_line = not marked or any(len(line) <= widest and "," not in "".join(line) for line in words)
    if options.decimal is None and not has_plain_line:
        raise InputError(
            f"the comma in {marked[0]!r} may separate two cells or be a decimal comma. ",
            Message("Choose with ", Argument("separator", "comma"), " or ", Argument("decimal", "comma")),
        )
    return "," if options.decimal == "." else " "
