"""Users' text on its way out, so that a species name is never taken for a formula or a control code."""

from __future__ import annotations

import os
import unicodedata
from typing import TYPE_CHECKING

from rps_ibm._plumbing.atomic import atomic_output

if TYPE_CHECKING:
    import pandas as pd

# Unicode's categories of control and format characters, surrogates, and line and paragraph separators.
_CONTROLS = ("Cc", "Cf", "Cs", "Zl", "Zp")


def terminal_safe(text: object) -> str:
    """Return ``text`` with its control characters spelled out as Python's escapes."""
    return "".join(
        ascii(character).strip("'") if unicodedata.category(character) in _CONTROLS else character
        for character in str(text)
    )


def csv_safe(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy in which an apostrophe precedes any text that a spreadsheet would evaluate."""
    safe = table.rename(index=_quoted_if_formula, columns=_quoted_if_formula)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biuf":  # numbers and booleans are safe
            safe.isetitem(position, safe.iloc[:, position].map(_quoted_if_formula))
    return safe


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the columns of ``table``, without its index, atomically and as UTF-8."""
    with atomic_output(path) as temporary:
        csv_safe(table).to_csv(temporary, index=False, encoding="utf-8")


def _quoted_if_formula(value: object) -> object:
    is_formula = isinstance(value, str) and (
        value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    )
    return f"'{value}" if is_formula else value
