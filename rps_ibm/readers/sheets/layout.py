"""Find the table in a sheet: its header, its body, and which columns hold names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache, partial

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.sheets.cells import Kind, counts_up, fold, kind, listed
from rps_ibm.readers.sheets.frame import NAME_HEADINGS, SPLIT_ADVICE, Frame
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.table_options import Options

_SAMPLE_ROWS = 500
_UNIT = re.compile(r"[(\[][^,]*[)\]]|-?")


def find_frame(sheet: Sheet, options: Options) -> Frame:
    """Return the sheet's table of numbers, without the titles and footnotes around it."""
    if frame := _with_mixed_names(sheet, options):
        return frame
    finder = _TableFinder(sheet, options)
    header, rows = finder.split()
    frame = Frame(sheet, options, header, rows, *finder.columns(rows, header))
    if not frame.value_columns:
        raise finder.no_numbers()
    first, names = rows[0], frame.name_columns
    if not any(header) and len(rows) > 1:  # a first row of numbers may still be the header
        is_corner = len(names) == 1 and fold(first.at(names[0])) in {"", *NAME_HEADINGS}
        numbers, side = first.cells[1 - len(header) :], [row.at(0) for row in rows[1:]]
        lacks_corner = len(first.cells) == len(header) - 1 or (not first.at(0) and len(side) > 1)
        is_numbered = lacks_corner and counts_up(numbers) and counts_up(side) and numbers[0] == side[0]
        if is_corner or is_numbered or options.labels in ("both", "columns"):
            frame.take_header()
            frame.name_columns, frame.value_columns = finder.columns(frame.rows, frame.header)
    return frame


def _with_mixed_names(sheet: Sheet, options: Options) -> Frame | None:
    """Return the table under a row of numbers and words, if just those start the rows below it."""
    rows = sheet.filled_rows
    for at, row in enumerate(rows[:20]):
        names = [other.at(0) for other in rows[at + 1 :]] if len(rows) - at <= row.filled + 1 else []
        headings = row.cells[: row.width][-len(names) :]
        is_mixed = {kind(name, {}) for name in names} == {Kind.NUMBER, Kind.TEXT}
        if is_mixed and sorted(set(map(fold, names))) == sorted(map(fold, headings)):
            return Frame(sheet, options, ["", *headings], rows[at + 1 :], [0], list(range(1, len(names) + 1)))
    return None


class _TableFinder:
    """Finds a table by working outward from its ``anchor``, the first complete row of numbers."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self.options = sheet, options
        self.kind = cache(partial(kind, symbols=options.symbols))
        self.rows = sheet.filled_rows
        if options.gap is not None and not any(self.count(row, Kind.TEXT) for row in self.rows):
            grid = [row for row in sheet.rows if len(row.cells) > 1]
            if grid and len(grid) == len(
                grid[0].cells
            ):  # a triangle without names has a blank row and column
                self.rows = grid
        self.has_blank_rows = not all(row.filled for row in self.rows)
        numeric = [row for row in self.rows if self.count(row, Kind.NUMBER)][:_SAMPLE_ROWS]
        if not numeric:
            raise self.no_numbers()
        lengths: Counter[int] = Counter()
        for row in reversed(numeric):  # ties go to the later rows, as titles come first
            lengths[len(row.cells)] += self.count(row, Kind.NUMBER)
        self.width = lengths.most_common(1)[0][0]
        usual = [row for row in numeric if len(row.cells) == self.width]
        self.names, self.values = self.columns(usual, [""] * self.width)
        fitting = [row for row in usual if not self.count(row, Kind.TEXT, self.values)]
        self.anchor = max(fitting or usual, key=lambda row: row.filled)

    def count(self, row: Row, wanted: Kind, columns: Iterable[int] | None = None) -> int:
        """Return how many of the row's cells, or of those in ``columns``, are of the ``wanted`` kind."""
        cells = row.cells if columns is None else map(row.at, columns)
        return list(map(self.kind, cells)).count(wanted)

    def no_numbers(self) -> InputError:
        last = self.rows[-1]
        return InputError(
            f"it holds no table of numbers: line {last.line} reads {listed(last.cells, 4)}. If words stand ",
            Message("for numbers, say so as in ", Argument("symbols", {"win": 1}), "; ", SPLIT_ADVICE),
        )

    def columns(self, rows: list[Row], header: list[str]) -> tuple[list[int], list[int]]:
        """Return the columns that hold mostly text, and the others that are in use."""
        names, values = [], []
        for column, heading in enumerate(header):
            kinds = Counter(self.kind(row.at(column)) for row in rows)
            may_be_named_na = column == 0 and kinds[Kind.TEXT] and not kinds[Kind.NUMBER]
            if kinds[Kind.TEXT] > kinds[Kind.NUMBER] + kinds[Kind.MARK] or may_be_named_na:
                names.append(column)
            elif heading or kinds[Kind.BLANK] < len(rows) or self.has_blank_rows:
                values.append(column)
        return names, values

    def split(self) -> tuple[list[str], list[Row]]:
        """Return the headings, blank where there are none, and the rows of the table's body."""
        above = [row for row in self.rows if row.line < self.anchor.line]
        if header := self._best_header(above):
            self._refuse_table_above([row for row in above if row.line < header.line])
            body = [row for row in self.rows if row.line > header.line and row.cells != header.cells]
            while self._is_subheading(body[0]):
                del body[0]
        else:
            first = next((row for row in above if not self._is_title(row)), self.anchor)
            body = [row for row in self.rows if row.line >= first.line]
            remarks = [row for row in self.sheet.comments if row.line < first.line][-1:]
            header = self._best_header(remarks) if self.options.labels is None else None
        while body[-1] is not self.anchor and self._is_footnote(body[-1]):
            del body[-1]
        headings = header.cells if header else []
        width = max(self.width, len(headings))
        for row in body:
            if row.width > width:
                raise InputError(
                    f"line {row.line} has {len(row.cells)} cells, and line {self.anchor.line} has "
                    f"{self.width}. Write NA for a missing value, and quote a cell that holds the separator; "
                    "if the table starts lower, use ",
                    Argument("skip_rows", min(row.line, self.anchor.line)),
                )
        return headings + [""] * (width - len(headings)), body

    def _best_header(self, rows: list[Row]) -> Row | None:
        """Return the likeliest header among the rows, if any can be one."""

        def fitness(row: Row) -> tuple[int, ...]:
            is_headed = any(fold(row.at(column)) in NAME_HEADINGS for column in self.names)
            has_no_figure = not any(re.search(r"\d[.,]\d", row.at(column)) for column in self.values)
            return self._names_the_rows(row), is_headed, has_no_figure, self.count(row, Kind.TEXT), row.line

        headers = [row for row in map(self._aligned, rows) if self._may_be_header(row)]
        if not headers:
            return None
        header = max(headers, key=fitness)
        if len(header.cells) < self.width and set(self.values) - set(range(len(header.cells))):
            raise InputError(
                f"the header on line {header.line} has {len(header.cells)} cells, and line "
                f"{self.anchor.line} has {self.width}. Quote any cell that holds the separator, such as a "
                "decimal comma; if that line is a title, use ",
                Argument("skip_rows", header.line),
            )
        return header

    def _names_the_rows(self, row: Row) -> bool:
        """Return whether most of the row's cells are names of the rows below it."""
        below = [other for other in self.rows[-_SAMPLE_ROWS:] if other.line > row.line]
        labels = {fold(other.at(column)) for other in below for column in self.names} - {""}
        return 2 * sum(fold(row.at(column)) in labels for column in self.values) > max(row.filled, 2)

    def _aligned(self, row: Row) -> Row:
        """Return the row with a blank corner added, if it is one cell short as R's write.table leaves it."""
        cells, first, last = row.cells, min(self.names + self.values), max(self.names + self.values)
        is_short = len(cells) < self.width or (row.at(first) and not row.at(last) and row.filled > 1)
        if not is_short or row.filled != last - first or fold(row.at(first)) in NAME_HEADINGS - {"focal"}:
            return row
        numbers = [other.at(first) for other in self.rows if other.line >= self.anchor.line]
        are_ids = all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)
        is_numbered = counts_up(numbers) or (are_ids and 1 < len(cells) < self.width)
        is_named = first in self.names and last in self.values
        return Row(row.line, ["", *cells][: self.width]) if is_named or is_numbered else row

    def _may_be_header(self, row: Row) -> bool:
        words = self.count(row, Kind.TEXT, self.values)
        is_too_long = row.filled > self.width and self.sheet.separator == " "
        has_room = 2 * row.filled > self.anchor.filled or (
            row.filled == self.anchor.filled - 1 and not row.at(0)
        )
        is_wordy = words > self.count(row, Kind.NUMBER) and 2 * words >= len(self.values)
        is_likely = is_wordy and has_room and not is_too_long and not self._is_units(row)
        return is_likely or (not self.count(row, Kind.NUMBER) and self._names_the_rows(row))

    def _is_units(self, row: Row) -> bool:
        return self.width > 1 and all(_UNIT.fullmatch(cell) for cell in row.cells)

    def _is_subheading(self, row: Row) -> bool:
        """Return whether a row below the header only goes on with it, or gives the units."""
        is_unnamed = bool(self.names) and not any(map(row.at, self.names))
        return not self.count(row, Kind.NUMBER) and (is_unnamed or self._is_units(row))

    def _is_title(self, row: Row) -> bool:
        """Return whether the row is prose, and no row of the table with words in place of its values."""
        if self.has_blank_rows or not self.count(row, Kind.TEXT):
            return False
        has_values = self.count(row, Kind.NUMBER) or self.count(row, Kind.MARK)
        is_prose = len(row.cells) != self.width and self.count(row, Kind.TEXT) > max(1, len(self.names))
        is_prose = is_prose and self.count(row, Kind.TEXT) > self.count(row, Kind.NUMBER)
        return is_prose or not (has_values or (self.width > 1 and row.filled == self.anchor.filled))

    def _is_footnote(self, row: Row) -> bool:
        """Return whether it is a sentence, unlike a name whose values are blank or a mistyped number."""
        text = " ".join(filter(None, row.cells))
        is_apart = row.filled == 1 or len(row.cells) != self.width
        is_sentence = len(text.split()) > 3 or re.match(r"[^\W\d]+:|\*+ ?[^\W\d]", text) is not None
        return is_apart and is_sentence and self._is_title(row)

    def _refuse_table_above(self, rows: list[Row]) -> None:
        for row in rows:
            numbers = self.count(row, Kind.NUMBER)
            if numbers and not self._is_title(row) and (numbers > 1 or row.filled == self.anchor.filled):
                raise InputError(
                    f"line {row.line} holds numbers above what looks like the header. Keep one table in a "
                    "file, or say where it starts, as in ",
                    Argument("skip_rows", rows[-1].line),
                )
