"""Find the table in a sheet: its header, its body, and which columns hold names."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

from rps_ibm._checks import unknown
from rps_ibm.io._cells import Kind, Numbers, counts_up, find, fold, kind, listed, readings
from rps_ibm.io._sheet import Row, Sheet
from rps_ibm.io._table_options import Options, option

NAME_HEADINGS = frozenset({"species", "sp", "spp", "name", "names", "taxon", "strain", "code", "id", "focal"})
GROUP_HEADINGS = frozenset({"year", "plot", "site", "block", "rep", "replicate", "treatment", "id", "n"})
TOTALS = frozenset({"total", "totals", "grand total", "sum", "mean", "average"})
_SAMPLE_ROWS = 500
_UNIT = re.compile(r"[(\[][^,]*[)\]]|-?")

Cell = tuple[Row, int]


@dataclass
class Frame:
    """``header`` has an entry for each column, blank where the file gives none."""

    sheet: Sheet
    options: Options
    header: list[str]
    rows: list[Row]
    name_columns: list[int]
    value_columns: list[int]

    def column(self, position: int) -> list[str]:
        return [row.at(position) for row in self.rows]

    def position(self, heading: str) -> int:
        """The column with this heading, or with this number counting from 1."""
        if (found := find(heading, self.header)) is not None:
            return found
        if str(heading).strip().isdecimal() and 1 <= int(heading) <= len(self.header):
            return int(heading) - 1
        raise unknown("column", heading, filter(None, self.header) if any(self.header) else ["1", "2", "3"])

    def name(self, row: Row, column: int) -> str:
        if not row.at(column):
            raise ValueError(f"{self.sheet.place(row, column)} is blank, where a name should be")
        return row.at(column)

    def value(self, row: Row, column: int) -> float:
        if column >= len(row.cells):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, where the table has {len(self.header)}. Write NA "
                f"for a missing value; if the cells are split wrongly, use {option('separator', ';')} or the like"
            )
        try:
            return self._numbers.read(row.cells[column])
        except ValueError as error:
            advice = ""
            if not any(readings(row.at(other)) for other in self.value_columns):
                advice = f". If this line is the header, use {option('skip_rows', row.line - 1)}"
            elif row is self.rows[0] and not any(self.header):
                advice = f". If the table starts below this line, use {option('skip_rows', row.line)}"
            raise ValueError(f"{self.sheet.place(row, column)} {error}{advice}") from None

    def combine(self, cells: Sequence[Cell], what: str) -> float:
        """The one value of all the cells that speak of ``what``."""
        known = [(value, row) for row, column in cells if not math.isnan(value := self.value(row, column))]
        if not known:
            return math.nan
        first, first_row = known[0]
        other = next((row for value, row in known if value != first), None)
        if other is None:
            return first
        if self.options.average:
            return math.fsum(value for value, _ in known) / len(known)
        if other is first_row:
            raise ValueError(f"line {other.line} has two values for {what}: a name in the header is repeated")
        advice = f"Take their mean with {option('average')}"
        for column, heading in enumerate(self.header):
            if heading and column != cells[0][1] and len({fold(row.at(column)) for _, row in known}) > 1:
                advice += f", or choose rows as in {option('where', {heading: first_row.at(column)})}"
                break
        raise ValueError(
            f"lines {first_row.line} and {other.line} give different values for {what}. {advice}"
        )

    def select_rows(self, *, must_apply: bool) -> None:
        """Apply ``where``. Unless it ``must_apply``, a table without that column holds for all its values."""
        for heading, wanted in self.options.where.items():
            column = self.position(heading) if must_apply else find(heading, self.header)
            if column is None:
                continue
            choices = self.column(column)
            self.rows = [row for row in self.rows if _is_same(row.at(column), str(wanted).strip())]
            if not self.rows:
                raise ValueError(f"no row has {heading} = {wanted}. That column holds {listed(choices, 12)}")
            self.drop_columns([column])

    def drop_columns(self, columns: Iterable[int]) -> None:
        dropped = set(columns)
        self.name_columns = [column for column in self.name_columns if column not in dropped]
        self.value_columns = [column for column in self.value_columns if column not in dropped]

    def take_header(self) -> None:
        """Make the first row the header, although it holds numbers."""
        first, *self.rows = self.rows
        self.header = [""] * (len(self.header) - len(first.cells)) + first.cells
        if not self.rows:
            raise ValueError("it has a header and no rows")

    def take_names(self) -> None:
        """Make the first column the names, although it holds numbers."""
        self.name_columns.insert(0, self.value_columns.pop(0))

    @cached_property
    def _numbers(self) -> Numbers:
        cells = (row.at(column) for row in self.rows for column in self.value_columns)
        return Numbers(cells, self.sheet.separator, self.options)


def find_frame(sheet: Sheet, options: Options) -> Frame:
    layout = _Layout(sheet, options)
    header, rows = layout.split()
    frame = Frame(sheet, options, header, rows, *layout.columns(rows, header))
    if not frame.value_columns:
        raise layout.no_numbers()
    first, names = rows[0], frame.name_columns
    if not any(header) and len(rows) > 1:
        is_corner = len(names) == 1 and fold(first.at(names[0])) in {"", *NAME_HEADINGS}
        is_short = len(first.cells) == len(header) - 1 and all(map(str.isdecimal, first.cells))
        is_short = is_short and len(set(first.cells)) == first.filled and counts_up(first.cells)
        if is_corner or is_short or options.labels in ("both", "columns"):
            frame.take_header()
            frame.name_columns, frame.value_columns = layout.columns(frame.rows, frame.header)
    return frame


class _Layout:
    """Works outward from the first complete row of numbers."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self.options = sheet, options
        self.kind = cache(partial(kind, symbols=options.symbols))
        self.rows = [row for row in sheet.rows if row.filled]
        if options.gap is not None and not any(self.count(row, Kind.TEXT) for row in self.rows):
            grid = [row for row in sheet.rows if len(row.cells) > 1]
            if grid and len(grid) == len(grid[0].cells):  # a bare triangle has a blank row and column
                self.rows = grid
        self.is_bare = not all(row.filled for row in self.rows)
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
        cells = row.cells if columns is None else map(row.at, columns)
        return list(map(self.kind, cells)).count(wanted)

    def no_numbers(self) -> ValueError:
        last = self.rows[-1]
        return ValueError(
            f"it holds no table of numbers: line {last.line} reads {listed(last.cells, 4)}. If words stand for "
            f"numbers, say so as in {option('symbols', {'win': 1})}; if the cells are split wrongly, use "
            f"{option('separator', ';')} or the like"
        )

    def columns(self, rows: list[Row], header: list[str]) -> tuple[list[int], list[int]]:
        """The columns that hold mostly text, and the others that are in use."""
        names, values = [], []
        for column, heading in enumerate(header):
            kinds = Counter(self.kind(row.at(column)) for row in rows)
            if kinds[Kind.TEXT] > kinds[Kind.NUMBER] + kinds[Kind.MARK]:
                names.append(column)
            elif heading or kinds[Kind.BLANK] < len(rows) or self.is_bare:
                values.append(column)
        return names, values

    def split(self) -> tuple[list[str], list[Row]]:
        above = [row for row in self.rows if row.line < self.anchor.line]
        if header := self._best_header(above):
            self._refuse_table_above([row for row in above if row.line < header.line])
            body = [row for row in self.rows if row.line > header.line]
            while self._is_units(body[0]):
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
            if any(row.cells[width:]):
                raise ValueError(
                    f"line {row.line} has {len(row.cells)} cells, and line {self.anchor.line} has {self.width}. "
                    "Write NA for a missing value, and quote a cell that holds the separator; if the table "
                    f"starts lower down, use {option('skip_rows', min(row.line, self.anchor.line))}"
                )
        return headings + [""] * (width - len(headings)), body

    def _best_header(self, rows: list[Row]) -> Row | None:
        labels = {fold(row.at(column)) for row in self.rows[-_SAMPLE_ROWS:] for column in self.names}

        def merit(row: Row) -> tuple[bool, int, int]:
            names_rows = sum(fold(row.at(column)) in labels for column in self.values) > len(self.values) / 2
            return names_rows, self.count(row, Kind.TEXT), row.line

        headers = [row for row in map(self._aligned, rows) if self._may_be_header(row)]
        if not headers:
            return None
        header = max(headers, key=merit)
        if len(header.cells) < self.width and set(self.values) - set(range(len(header.cells))):
            raise ValueError(
                f"the header on line {header.line} has {len(header.cells)} cells, and line {self.anchor.line} has "
                f"{self.width}. Quote any cell that holds the separator, such as a number with a decimal comma; "
                f"if that line is a title, use {option('skip_rows', header.line)}"
            )
        return header

    def _aligned(self, row: Row) -> Row:
        """R's write.table leaves out the corner, so that its header is one cell short."""
        cells, first, last = row.cells, min(self.names + self.values), max(self.names + self.values)
        is_short = len(cells) < self.width or (row.at(first) and not row.at(last) and row.filled > 1)
        if not is_short or row.filled != last - first or fold(row.at(first)) in NAME_HEADINGS - {"focal"}:
            return row
        is_numbered = self.anchor.at(first).isdecimal()
        is_named = first in self.names and last in self.values
        return Row(row.line, ["", *cells][: self.width]) if is_named or is_numbered else row

    def _may_be_header(self, row: Row) -> bool:
        words = self.count(row, Kind.TEXT, self.values)
        is_too_long = row.filled > self.width and self.sheet.separator == " "
        has_room = 2 * row.filled > self.anchor.filled or (words == len(self.values) and not row.at(0))
        is_wordy = words > self.count(row, Kind.NUMBER) and 2 * words >= len(self.values)
        return is_wordy and has_room and not is_too_long and not self._is_units(row)

    def _is_units(self, row: Row) -> bool:
        if self.count(row, Kind.NUMBER) or not self.count(row, Kind.TEXT, self.values):
            return False
        return all(_UNIT.fullmatch(row.at(column)) for column in self.values)

    def _is_title(self, row: Row) -> bool:
        if self.is_bare or not self.count(row, Kind.TEXT):
            return False
        has_values = self.count(row, Kind.NUMBER) or self.count(row, Kind.MARK)
        is_prose = len(row.cells) != self.width and self.count(row, Kind.TEXT) > max(1, len(self.names))
        is_prose = is_prose and self.count(row, Kind.TEXT) > self.count(row, Kind.NUMBER)
        return is_prose or not (has_values or (self.width > 1 and row.filled == self.anchor.filled))

    def _is_footnote(self, row: Row) -> bool:
        """A sentence, unlike a name whose values are blank or a mistyped number."""
        text = " ".join(filter(None, row.cells))
        is_apart = row.filled == 1 or len(row.cells) != self.width
        is_sentence = len(text.split()) > 3 or re.match(r"[^\W\d]+:|\*+ ?[^\W\d]", text) is not None
        return is_apart and is_sentence and self._is_title(row)

    def _refuse_table_above(self, rows: list[Row]) -> None:
        for row in rows:
            numbers = self.count(row, Kind.NUMBER)
            if numbers and not self._is_title(row) and (numbers > 1 or row.filled == self.anchor.filled):
                raise ValueError(
                    f"line {row.line} holds numbers above what looks like the header. Keep one table in a file, "
                    f"or say where it starts, as in {option('skip_rows', rows[-1].line)}"
                )


def _is_same(cell: str, wanted: str) -> bool:
    if readings(cell) and readings(wanted):
        return next(iter(readings(cell).values())) == next(iter(readings(wanted).values()))
    return fold(cell) == fold(wanted)
