"""Rows of cells that remember where they stood, and remarks on how they were read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message, Part
from rps_ibm.readers.sheets.cells import listed
from rps_ibm.readers.sheets.table_options import Options

_MEMORY_PER_BYTE = 30


class Row(NamedTuple):
    """The cells of one line of a file, with the line's number counting from 1."""

    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        """Return the cell in this column, or a blank if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """The number of cells that are not blank."""
        return len(self.cells) - self.cells.count("")

    @property
    def width(self) -> int:
        """The number of cells up to the last that is not blank."""
        return next((count for count in range(len(self.cells), 0, -1) if self.cells[count - 1]), 0)


@dataclass(kw_only=True)
class Remarks:
    """What a reader says of a file: ``notes`` on its choices, and ``doubts`` that become warnings."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, *choice: Part) -> None:
        """Record how the file was read where there was a choice."""
        self.notes.append(Message(*choice))

    def all_notes(self) -> Message:
        """Return the distinct notes as one sentence."""
        parts = [part for note in dict.fromkeys(self.notes) for part in ("; ", note)]
        return Message(*parts[1:])

    def warn(self, *doubt: Part) -> None:
        """Record something that is legal, but may not be meant."""
        self.doubts.append(Message(*doubt))

    def leave_out(self, kind: str, parts: Iterable[object], *question: Part) -> None:
        """Name in a note the ``parts`` that are not used, or raise if there is a ``question`` about them.

        Every reader follows this rule: each line, column, attribute, band or tag is used, or comes here. If
        using it could change the result, the question says how, and which option settles it either way.
        """
        if names := listed(parts):
            if any(question):
                raise InputError(f"the {kind}(s) {names} ", *question)
            self.note(f"the {kind}(s) {names} are not used")

    def pass_over(self, options: Options, *names: str) -> None:
        """Name in a note those of these options that were given, although this kind of file takes none."""
        for name in names:
            if getattr(options, name):
                self.note(Argument(name), " does not apply to this kind of file")


@dataclass
class Sheet(Remarks):
    """The rows of a text file or a worksheet.

    ``comments`` are the lines that start with #, where NumPy's savetxt puts its header. A worksheet has a
    ``title`` and no ``separator``.
    """

    rows: list[Row]
    separator: str = ""
    title: str = ""
    comments: list[Row] = field(default_factory=list)

    @property
    def filled_rows(self) -> list[Row]:
        """The rows that are not blank."""
        return [row for row in self.rows if row.filled]

    def place(self, row: Row, column: int) -> str:
        """Return where a cell is, as an editor or a spreadsheet would show it."""
        if self.separator:
            return f"line {row.line}, column {column + 1}"
        from openpyxl.utils import get_column_letter

        return f"cell {get_column_letter(column + 1)}{row.line} of sheet {self.title!r}"


def check_spread(lines: int, width: int, in_use: int) -> None:
    """Raise if a few far cells stretch a table, since the readers visit all of its rectangle."""
    if lines * width > 10**6 + 100 * in_use:
        raise ValueError(f"it spans {lines:,} rows and {width:,} columns: clear the cells far from the table")


def require_room(size: int) -> None:
    """Raise if a text of this many bytes is too large to split into cells."""
    require_memory(size * _MEMORY_PER_BYTE, "it", "keep only the part that is needed")
