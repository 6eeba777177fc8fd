"""A table within its sheet: the header, the rows, and which columns hold names."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from rps_ibm._plumbing.checks import unknown
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.sheets.cells import (
    Kind,
    Numbers,
    counts_up,
    find,
    fold,
    kind,
    listed,
    number_in,
    readings,
    words,
)
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.table_options import Options

NAME_HEADINGS = frozenset({"species", "sp", "spp", "name", "names", "taxon", "strain", "code", "id", "focal"})
GROUP_HEADINGS = frozenset({"year", "plot", "site", "block", "rep", "replicate", "treatment", "id", "n"})
STATE_HEADINGS = ("species", "state")
TOTALS = frozenset({"total", "totals", "grand total", "sum", "mean", "average"})

_MARGIN_WORDS = {"total", "totals", "sum", "all", "overall", "wins", "losses"}

SPLIT_ADVICE = Message(
    "if the cells are split wrongly, give the separator, as in ", Argument("separator", ";")
)

Cell = tuple[Row, int]  # a row, and a column in it


@dataclass
class Frame:
    """A table's rows and headings. It remembers what was read, so that `account` can name the rest.

    ``header`` has an entry for each column, blank where the file gives none.
    """

    sheet: Sheet
    options: Options
    header: list[str]
    rows: list[Row]
    name_columns: list[int]
    value_columns: list[int]

    def __post_init__(self) -> None:
        self._used_lines = {row.line for row in self.rows}
        self._used_columns: set[int] = set()

    def account(self, used: Iterable[int] = (), question: Callable[[int], str] = lambda column: "") -> None:
        """Pass the rest of the sheet to `Remarks.leave_out`, with any ``question`` about a column.

        The rest is the lines outside the table, and the columns that are neither ``used`` nor were read.
        """
        headings = list(filter(None, self.header))
        others = [row for row in self.sheet.comments + self.sheet.rows if row.line not in self._used_lines]
        lines = [row.line for row in others if list(filter(None, row.cells)) not in ([], headings)]
        self.sheet.leave_out("line", sorted(lines))
        columns = [
            column
            for column in sorted(set(range(len(self.header))) - self._used_columns - set(used))
            if any(self.column(column)) and (self.header[column] or not counts_up(self.column(column)))
        ]
        for column in columns:
            if asked := question(column):
                self.sheet.leave_out("column", [self.title(column)], asked)
        self.sheet.leave_out("column", map(self.title, columns))

    def column(self, position: int) -> list[str]:
        """Return a column's cells, without its heading."""
        return [row.at(position) for row in self.rows]

    def folded(self, position: int | None) -> set[str]:
        """Return the distinct names in a column as `fold` spells them, or none if there is no column."""
        return set() if position is None else set(map(fold, self.column(position)))

    @property
    def columns(self) -> list[int]:
        """The columns that hold names or values, from left to right."""
        return sorted(self.name_columns + self.value_columns)

    @property
    def is_headed_by_comment(self) -> bool:
        """Whether the header is a comment, as NumPy writes it."""
        return any(row.cells == self.header for row in self.sheet.comments)

    def title(self, column: int) -> str:
        """Return the column's heading, or else its number from 1, as `position` takes it."""
        return self.header[column] or str(column + 1)

    def position(self, heading: str) -> int:
        """Return the column with this heading, or with this number counting from 1."""
        if (found := find(heading, self.header)) is not None:
            return found
        if str(heading).strip().isdecimal() and 1 <= int(heading) <= len(self.header):
            return int(heading) - 1
        raise unknown("column", heading, filter(None, self.header) if any(self.header) else ["1", "2", "3"])

    def named_columns(self) -> list[int]:
        """Return the columns that the option ``long_columns`` names, if any."""
        columns = [self.position(str(name).strip()) for name in self.options.long_columns]
        if len(set(columns)) < len(columns):
            raise InputError(Argument("long_columns"), " must name different columns")
        return columns

    def name(self, row: Row, column: int) -> str:
        """Return the name in a cell, which must not be blank."""
        self._used_columns.add(column)
        if not row.at(column):
            place = self.sheet.place(row, column)
            raise InputError(f"{place} is blank, where a name should be", self._advice(row))
        return row.at(column)

    def value(self, row: Row, column: int) -> float:
        """Return the number in a cell, or NaN if it is missing."""
        self._used_columns.add(column)
        if column >= len(row.cells):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, where the table has {len(self.header)}. "
                "Write NA for a missing value; ",
                SPLIT_ADVICE,
            )
        try:
            return self._numbers.read(row.cells[column])
        except ValueError as error:
            raise InputError(f"{self.sheet.place(row, column)} ", error, self._advice(row)) from None

    def _advice(self, row: Row) -> str:
        """Return what to add to an error in a row that may be no part of the table."""
        may_be_header = row.line > 1 and (self.name_columns or not any(self.header))
        if may_be_header and all(kind(row.at(column), {}) is Kind.TEXT for column in self.value_columns):
            return Message(". If this line is the header, use ", Argument("skip_rows", row.line - 1))
        if row is self.rows[0] and not any(self.header):
            return Message(". If the table starts below this line, use ", Argument("skip_rows", row.line))
        return ""

    def combine(self, cells: Sequence[Cell], what: str) -> float:
        """Return the one value of all the cells that speak of ``what``, or with ``average`` their mean."""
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
        advice = Message("Take their mean with ", Argument("average", True))
        for column, heading in enumerate(self.header):
            if heading and column != cells[0][1] and len({fold(row.at(column)) for _, row in known}) > 1:
                choice = Argument("where", {heading: first_row.at(column)})
                advice = Message(advice, ", or choose rows as in ", choice)
                break
        raise InputError(
            f"lines {first_row.line} and {other.line} give different values for {what}. ", advice
        )

    def select_rows(self, *, must_apply: bool) -> None:
        """Keep the rows that the options ``table`` and ``where`` choose.

        Unless ``where`` ``must_apply``, a table without its column holds for all of that column's values.
        """
        if isinstance(self.options.table, int):
            self._select_table(self.options.table)
        for heading, wanted in self.options.where.items():
            column = self.position(heading) if must_apply else find(heading, self.header)
            if column is None:
                self.sheet.note(f"no column is headed {heading!r}, so all rows are used")
                continue
            choices = self.column(column)
            self.rows = [row for row in self.rows if _is_same(row.at(column), str(wanted).strip())]
            if not self.rows:
                raise ValueError(f"no row has {heading} = {wanted}. That column holds {listed(choices, 12)}")
            self.drop_columns([column])
            self._used_columns.add(column)

    def _select_table(self, number: int) -> None:
        """Keep one of the tables that a repeated header divides. Without ``table``, their rows are joined."""
        starts = [row.line for row in self.sheet.rows if row.filled and row.cells == self.header]
        if len(starts) > 1:
            self.rows = [row for row in self.rows if bisect(starts, row.line) == number]
            if not self.rows:
                raise ValueError(f"it has no table {number}: it holds {len(starts)}")
            self.sheet.note(f"table {number} of {len(starts)} starts on line {starts[number - 1]}")

    def drop_columns(self, columns: Iterable[int]) -> None:
        """Take these columns out of those that hold names or values."""
        dropped = set(columns)
        self.name_columns = [column for column in self.name_columns if column not in dropped]
        self.value_columns = [column for column in self.value_columns if column not in dropped]

    def drop_rows(self, rows: list[Row]) -> None:
        """Take these rows, such as totals or units, out of the table. `account` then names them."""
        self._used_lines -= {row.line for row in rows}
        self.rows = [row for row in self.rows if row.line in self._used_lines]
        if not self.rows:
            raise ValueError("it holds totals and nothing else")

    def drop_totals(self, label: int, species: set[str]) -> None:
        """Drop the rows that the column ``label`` names as totals, unless ``species`` have those names.

        A last row with a name such as All may be a species, so it goes only if it adds up the others.
        """
        totals = [row for row in self.rows if fold(row.at(label)).rstrip(":") in TOTALS - species]
        last = self.rows[-1]
        columns = [column for column in self.value_columns if readings(last.at(column))]
        if columns and all(_ends_in_sum(last.at(label), self.column(column)) for column in columns):
            totals.append(last)
        self.drop_rows(totals)

    def drop_margins(self, label: int | None) -> None:
        """Drop the totals below and beside a matrix, whose rows have their names in the column ``label``."""
        if label is not None:
            self.drop_totals(label, {"sum"} & set(map(fold, self.header)))  # which may be short for a species
        names = self.folded(label)
        columns = self.value_columns
        if columns and fold(heading := self.header[columns[-1]]) not in names:
            rows = ([row.at(column) for column in columns] for row in self.rows)
            if all(_ends_in_sum(heading, cells) for cells in rows):
                self.drop_columns(columns[-1:])
        self.drop_columns(column for column in columns if fold(self.header[column]) in TOTALS - names)

    def take_header(self) -> None:
        """Make the first row the header, although it holds numbers."""
        first, *self.rows = self.rows
        self.header = [""] * (len(self.header) - len(first.cells)) + first.cells
        if not self.rows:
            raise ValueError("it has a header and no rows")

    def take_names(self) -> None:
        """Make the first column the names, although it holds numbers."""
        self.name_columns.insert(0, self.value_columns.pop(0))

    def take_values(self, headings: set[str], label: int | None) -> None:
        """Make values of the columns with these folded headings, although they hold mostly text."""
        columns = [c for c in self.name_columns if c != label and fold(self.header[c]) in headings]
        self.value_columns = sorted(self.value_columns + columns)

    @cached_property
    def _numbers(self) -> Numbers:
        cells = (row.at(column) for row in self.rows for column in self.value_columns)
        return Numbers(cells, self.sheet.separator, self.options)


def _ends_in_sum(name: str, cells: list[str]) -> bool:
    """Return whether the last cell adds up the others, and has a ``name`` that fits a total."""
    if len(cells) < 3 or not words(name) & _MARGIN_WORDS:
        return False
    return math.isclose(sum(map(number_in, filter(readings, cells[:-1]))), number_in(cells[-1]))


def _is_same(cell: str, wanted: str) -> bool:
    if readings(cell) and readings(wanted):
        return number_in(cell) == number_in(wanted)
    return fold(cell) == fold(wanted)


def value_column(frame: Frame, wanted: str | None) -> int:
    """Return the value column that is headed ``wanted`` (or species or state), or else the only one."""
    headings, columns = STATE_HEADINGS if wanted is None else (fold(wanted),), frame.value_columns
    found = [column for column in columns if fold(frame.header[column]) in headings] or columns
    if len(found) != 1:
        others = f". It has {listed(map(frame.title, columns))}" if columns else ""
        raise ValueError(
            f"its header must head one column {' or '.join(map(repr, headings))}, beside the coordinates "
            f"or nodes{others}"
        )
    return found[0]
