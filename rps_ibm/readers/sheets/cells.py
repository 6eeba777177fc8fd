"""What one cell holds: a name, a number in any usual spelling, a symbol or nothing."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from functools import lru_cache

from rps_ibm._plumbing.checks import species_names
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.sheets.table_options import MISSING, Options

# Full-width forms, the minus sign, the en dash, and the spaces that group thousands.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–\xa0\u202f\u2009’", "--   '"
)
_NUMBER = {
    decimal: re.compile(
        rf"([+-]?(?:[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[ ']\d{{3}})+)|\d*))"
        rf"(?:[{decimal}](\d*))?([eE][+-]?\d+)? ?(%?)",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
_FRACTION = re.compile(r"(-?[1-9]\d{0,8})/([1-9]\d{0,8})")
# Not a number, yet no name either: punctuation, infinity, a spreadsheet error, or a decimal with trimmings.
_MARK = re.compile(
    r"[-–—*?.+=/~!]{1,3}|[+-]?(?i:inf(inity)?)|#[A-Z/0]+[!?]|[~<>≈(]? ?-?\d*[.,]\d+(?![\d.]).*"
)
TRUTH = dict.fromkeys(("true", "t", "yes", "y"), 1.0) | dict.fromkeys(("false", "f", "no", "n"), 0.0)


class Kind(Enum):
    """What a cell holds. A mark, such as NA, - or #DIV/0!, stands in a value's place but is no number."""

    BLANK, NUMBER, MARK, TEXT = range(4)


def clean(cell: str) -> str:
    """Return the cell without stray spaces, or the apostrophe that keeps a spreadsheet from evaluating it."""
    cell = re.sub(r"[ \xa0\u202f]+", " ", unicodedata.normalize("NFC", cell.replace("\u200b", ""))).strip()
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Return what all spellings of a name share, whatever their letter case and punctuation.

    R, for one, turns "E. coli" into "E..coli" and "1a" into "X1a".
    """
    plain = re.sub(r"^X(?=\d)", "", unicodedata.normalize("NFKC", clean(name)))
    plain = re.sub(r"^(\d+)[.,]0+$", r"\1", plain)  # an id from a column of floats
    folded = re.sub(r"[\s._-]+", " ", plain).strip().casefold()
    return folded if any(map(str.isalnum, folded)) else name


def words(heading: str) -> set[str]:
    """Return the words and numbers in a heading such as winnerID or s1.win, in lower case."""
    return set(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()))


def find(name: object, names: Sequence[str]) -> int | None:
    """Return the position of ``name``, spelled the same or else alike, or None if it is absent."""
    if str(name) in names:
        return names.index(str(name))
    return next((position for position, other in enumerate(names) if fold(other) == fold(str(name))), None)


def may_go_by_position(names: Sequence[str], others: Sequence[str]) -> bool:
    """Return whether these could be the same species in the same order: none has another place."""
    return len(names) == len(others) and all(
        find(name, others) in (None, at) for at, name in enumerate(names)
    )


def counts_up(cells: Sequence[str]) -> bool:
    """Return whether these only number the rows or columns, as R and pandas do when there are no names."""
    numbers = [re.sub(r"^(V|X|Var|Column)|^\[,?|,?\]$", "", cell) for cell in cells]
    return any(numbers == [str(first + step) for step in range(len(cells))] for first in (0, 1))


def listed(names: Iterable[object], most: int = 8) -> str:
    """Return the first few distinct names, quoted, for a message."""
    shown = [f"{name!r:.40}" for name in dict.fromkeys(names)]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def kind(cell: str, symbols: Mapping[str, float]) -> Kind:
    """Return what the cell holds. One of the user's ``symbols`` counts as a number."""
    if not cell:
        return Kind.BLANK
    if readings(cell) or cell.casefold() in symbols:
        return Kind.NUMBER
    return Kind.MARK if cell.casefold() in MISSING or _MARK.fullmatch(cell) else Kind.TEXT


def is_value(cell: str, symbols: Mapping[str, float]) -> bool:
    """Return whether the cell holds a number, or a mark in a number's place."""
    return kind(cell, symbols) in (Kind.NUMBER, Kind.MARK)


@lru_cache(maxsize=2**17)
def readings(cell: str) -> dict[str, float]:
    """Return the cell's value under each decimal mark ("." or ",") that can read it: none for text."""
    text = cell if cell.isascii() else cell.translate(_PLAIN)
    if fraction := _FRACTION.fullmatch(text):
        return dict.fromkeys(".,", int(fraction[1]) / int(fraction[2]))
    values = {}
    for decimal, pattern in _NUMBER.items():
        match = pattern.fullmatch(text)
        if match and (match[1].strip("+-") or match[2]):
            whole = re.sub(r"[., ']", "", match[1])
            values[decimal] = float(f"{whole}.{match[2] or 0}{match[3] or ''}") / (100 if match[4] else 1)
    return values


def number_in(cell: str) -> float:
    """Return the cell's value under the first decimal mark that can read it, or NaN."""
    return next(iter(readings(cell).values()), math.nan)


class Numbers:
    """Reads the values of one table. Its other cells tell whether 1,234 is above a thousand."""

    def __init__(self, cells: Iterable[str], separator: str, options: Options) -> None:
        self._options, self._separator = options, separator
        self._marks_seen = {
            mark for cell in set(cells) if len(readings(cell)) == 1 for mark in readings(cell)
        }

    def read(self, cell: str) -> float:
        """Return the value, or NaN if it is missing. An error's message goes on from "line 2, column 3"."""
        if cell.casefold() in self._options.symbols:
            return self._options.symbols[cell.casefold()]
        if cell.casefold() in MISSING:
            return math.nan
        values = readings(cell)
        if not values or not all(map(math.isfinite, values.values())):
            example = {cell[:60]: 0.5 if cell == "*" else "VALUE"}
            raise InputError(
                f"holds {cell!r:.60}, which is not a finite number. Correct it, or say which number it "
                "stands for (NA for none), as in ",
                Argument("symbols", example),
            )
        return values[self._decimal(cell)] if len(set(values.values())) > 1 else next(iter(values.values()))

    def _decimal(self, cell: str) -> str:
        """Return the decimal mark of a cell that can be read in two ways, or ask for it."""
        mark = "," if "," in cell.translate(_PLAIN) else "."
        if self._marks_seen == {mark}:
            return mark
        if self._options.decimal:
            return self._options.decimal
        if not self._marks_seen and (mark == "." or self._separator == ";"):
            return mark
        point, comma = readings(cell).values()
        raise InputError(
            f"holds {cell!r}, which is {point:g} with a decimal point and {comma:g} with a decimal comma. ",
            Message("Choose with ", Argument("decimal", "point"), " or ", Argument("decimal", "comma")),
        )


def given_names(given: Iterable[str] | None) -> tuple[str, ...]:
    """Return the name or names that a caller gave, checked. None gives no names."""
    names = [] if given is None else [given] if isinstance(given, str) else list(given)
    return species_names(names, len(names))
