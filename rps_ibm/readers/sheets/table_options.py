"""The options that settle what a table leaves open."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from rps_ibm._plumbing.checks import number, one_of, unknown, whole_number
from rps_ibm._plumbing.messages import Argument, InputError, Message

MISSING = frozenset({"", "na", "n/a", "nan", "#n/a", "<na>", "null", "none"})
REST, ALL = "rest", "all"
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMALS = {".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass
class Options:
    """The options that `read_matrix` describes, checked.

    The keys of ``symbols`` are in lower case. What it said of missing cells is moved to ``gap``: a number,
    or `REST`.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    table: int | str | None = None
    skip_rows: int = 0
    labels: str | None = None
    symbols: Mapping[str, float] = field(default_factory=dict)
    where: Mapping[str, object] = field(default_factory=dict)
    average: bool = False
    long_columns: Sequence[str] = ()
    transpose: bool = False
    drop_unmatched: bool = False
    negate: bool = False
    diagonal: float | None = None
    gap: float | str | None = field(default=None, init=False)

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Options:
        """Return the options that a caller gave by keyword, or raise if one is unknown."""
        known = [option.name for option in fields(cls) if option.init]
        for name in given:
            one_of("option", name, known)
        return cls(**{name: value for name, value in given.items() if value is not None})

    @property
    def filling(self) -> float:
        """The value of a missing cell: NaN, unless ``symbols`` gives NA a number."""
        return self.gap if isinstance(self.gap, float) else math.nan

    def __post_init__(self) -> None:
        self.skip_rows = whole_number("skip_rows", self.skip_rows)
        if self.table not in (None, ALL):
            given = int(str(self.table)) if str(self.table).isdecimal() else self.table
            self.table = whole_number(Message(Argument("table"), f", unless it is {ALL!r},"), given, 1)
        if self.separator is not None:
            self.separator = _SEPARATORS.get(str(self.separator), str(self.separator))
            if len(self.separator) != 1 or self.separator in '"\r\n':
                fault = f" must be one character, 'tab' or 'space', not {self.separator!r}"
                raise InputError(Argument("separator"), fault)
        if self.decimal is not None:
            self.decimal = _DECIMALS[one_of("decimal mark", self.decimal, _DECIMALS)]
        if self.labels is not None:
            one_of("labels", self.labels, ("both", "rows", "columns", "none"))
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError):
                usual = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac-roman", "gbk", "shift-jis")
                raise unknown("encoding", self.encoding, usual) from None
        if isinstance(self.long_columns, str):
            self.long_columns = self.long_columns.split(",")
        if len(self.long_columns) not in (0, 2, 3, 4, 5):
            fault = " must name three columns, or two to five in a list of contests"
            raise InputError(Argument("long_columns"), fault)
        if self.diagonal is not None:
            self.diagonal = number("diagonal", self.diagonal)
        for name, example in ("symbols", {"*": 0.5}), ("where", {"year": 2018}):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(Argument(name), f" must be a mapping such as {example}")
        self.symbols = self._take_symbols()

    def _take_symbols(self) -> dict[str, float]:
        """Return the number that each symbol stands for, and set ``gap``."""
        symbols = {}
        for symbol, meaning in self.symbols.items():
            key, word = str(symbol).strip().casefold(), str(meaning).strip().casefold()
            if key in MISSING and word == REST:
                self.gap = REST
                continue
            if word.isalpha() and word not in MISSING:
                advice = "For contests, write 1 for a win, 0 for a loss and 0.5 for a draw"
                raise ValueError(f"the symbol {symbol!r} must stand for a number, not {meaning!r}. {advice}")
            subject = Message(f"the symbol {symbol!r}")
            value = math.nan if word in MISSING else number(subject, word.replace(",", "."))
            if key not in MISSING:
                symbols[key] = value
            elif not math.isnan(value):
                self.gap = value
        return symbols
