"""Rows of cells that remember where they stood, and remarks on how they were read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from rps_ibm._plumbing.limits import require_memory
from rps_ibm.readers.sheets._cells import listed

_MEMORY_PER_BYTE = 30


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


@dataclass(kw_only=True)
class Remarks:
    """``notes`` say how a file was read where there was a choice, and ``doubts`` what may not be meant."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, choice: str) -> None:
        self.notes.append(choice)

    def leave_out(self, kind: str, parts: Iterable[object], question: str = "") -> None:
        """Name in a note the ``parts`` that are not used, or raise if there is a ``question`` about them.

        Every reader follows this rule: each line, column, attribute, band or tag is used, or comes here. If
        using it could change the result, the question says how, and which option settles it either way.
        """
        if names := listed(parts):
            if question:
                raise ValueError(f"the {kind}(s) {names} {question}")
            self.note(f"the {kind}(s) {names} are not used")


@dataclass
class Sheet(Remarks):
    """``comments`` are the lines that start with #, where NumPy's savetxt puts its header."""

    rows: list[Row]
    separator: str = ""
    title: str = ""
    comments: list[Row] = field(default_factory=list)

    def place(self, row: Row, column: int) -> str:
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
