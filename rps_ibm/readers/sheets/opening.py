"""Open a user's table or picture, and report afterwards how it was read."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rps_ibm.readers.sheets._delimited import from_text
from rps_ibm.readers.sheets.decoding import MAX_TABLE_BYTES, FilePath, decode, printable, reading
from rps_ibm.readers.sheets.lists import IsHeader
from rps_ibm.readers.sheets.sheet import Remarks, Sheet, require_room
from rps_ibm.readers.sheets.table_options import Options
from rps_ibm.readers.sheets.workbook import from_workbook

NOTES = logging.getLogger("rps_ibm.readers")

_Parsed = TypeVar("_Parsed", bound=Remarks)


def read_sheet(
    data: bytes, options: Options, *, may_be_one_column: bool = False, is_header: IsHeader | None = None
) -> Sheet:
    """Return the cells of a text table or a workbook.

    With ``may_be_one_column``, lines such as 0,5 may be single numbers. A line that ``is_header`` shows the
    separator of a table that has no numbers to show it.
    """
    if data.startswith(b"PK\x03\x04"):
        sheet = from_workbook(data, options)
    else:
        require_room(len(data))
        sheet = from_text(decode(data, options.encoding), options, may_be_one_column, is_header)
    if not sheet.filled_rows:
        raise ValueError(f"it is empty{f' below line {options.skip_rows}' if options.skip_rows else ''}")
    return sheet


@contextmanager
def opened(
    path: FilePath, settings: Options, parse: Callable[[bytes, Options], _Parsed], limit: int | None = None
) -> Iterator[_Parsed]:
    """Yield what ``parse`` makes of a file of at most ``limit`` bytes. Then log its notes and warn."""
    with reading(path, limit or MAX_TABLE_BYTES) as data:
        yield (parsed := parse(data, settings))
    if parsed.notes:
        NOTES.info(printable(f"in {path}, ", parsed.all_notes()))
    for doubt in parsed.doubts:
        warnings.warn(printable(f"in {path}, ", doubt), stacklevel=4)
