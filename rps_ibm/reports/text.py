"""Tables whose columns line up."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rps_ibm._plumbing.text import terminal_safe


def aligned(header: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    """Return the lines of an indented table whose columns line up."""
    cells = [[terminal_safe(cell(value)) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def cell(value: object) -> str:
    """Return a value as a table shows it: yes or no, six digits of a float, and a dash for NaN."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.6g}"
    return str(value)
