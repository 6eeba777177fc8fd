"""Open a user's table or picture, and report afterwards how it was read."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rps_ibm._plumbing.text import terminal_safe
from rps_ibm.readers.sheets._decoding import MAX_TABLE_BYTES, decode, reading
from rps_ibm.readers.sheets._delimited import from_text
from rps_ibm.readers.sheets._lists import IsHeader
from rps_ibm.readers.sheets._sheet import Sheet, require_room
from rps_ibm.readers.sheets._table_options import Options
from rps_ibm.readers.sheets._workbook import from_workbook

NOTES = logging.getLogger("rps_ibm.readers")


def read_sheet(
    data: bytes, options: Options, *, may_be_one_column: bool = False, is_header: IsHeader | None = None
) -> Sheet:
    """A line that ``is_header`` shows the separator of a table that has no numbers to show it."""
    if data.startswith(b"PK\x03\x04"):
        sheet = from_workbook(data, options)
    else:
        require_room(len(data))
        sheet = from_text(decode(data, options.encoding), options, may_be_one_column, is_header)
    if not any(row.filled for row in sheet.rows):
        raise ValueError(f"it is empty{f' below line {options.skip_rows}' if options.skip_rows else ''}")
    return sheet


@contextmanager
def opened(
    path: str | os.PathLike[str],
    settings: Options,
    parse: Callable[..., Any] = read_sheet,
    limit: int | None = None,
    **hints: Any,
) -> Iterator[Any]:
    """Yield the file's cells, or what ``parse`` makes of it."""
    with reading(path, limit or MAX_TABLE_BYTES) as data:
        yield (sheet := parse(data, settings, **hints))
    if sheet.notes:
        NOTES.info("%s", terminal_safe(f"in {path}, {'; '.join(dict.fromkeys(sheet.notes))}"))
    for doubt in sheet.doubts:
        warnings.warn(terminal_safe(f"in {path}, {doubt}"), stacklevel=4)
