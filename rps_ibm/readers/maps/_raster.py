"""The text rasters of GIS programs, ESRI's and GRASS's, whose header gives the shape and a no-data code."""

from __future__ import annotations

from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Flags
from rps_ibm.readers.sheets.cells import number_in, readings
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.table_options import Options

_KEYS = {"nrows": "nrows", "rows:": "nrows", "ncols": "ncols", "cols:": "ncols"}
_KEYS |= {"nodata_value": "nodata", "nodata": "nodata", "null:": "nodata"}
_UNUSED = ("xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy")
_UNUSED_OF_GRASS = ("north:", "south:", "east:", "west:", "type:")


def find_raster(sheet: Sheet, options: Options) -> tuple[tuple[int, int], list[Row]] | None:
    """Return a raster's shape and its lines, which may break anywhere. Cells with no data come back blank."""
    header: dict[str, str] = {}
    unused = [row.line for row in sheet.comments]
    # The header and the values need not have one separator.
    lines = (Row(row.line, " ".join(row.cells).split()) for row in sheet.rows if row.filled)
    for first in lines:
        key = first.cells[0].casefold() if len(first.cells) == 2 else ""
        if key in (*_KEYS, *_UNUSED, *_UNUSED_OF_GRASS):
            header[_KEYS.get(key, key)] = first.cells[1]
            no_data = "*" if key.endswith(":") else "-9999"  # each format's default
        elif header or first.line > 20:
            break
        else:
            unused.append(first.line)
    else:
        first = Row(0, [])
    if not header.keys() & {"nrows", "ncols"}:
        return None
    rows, columns = (readings(header.get(key, "")).get(".", 0.0) for key in ("nrows", "ncols"))
    if not all(side >= 1 and side.is_integer() for side in (rows, columns)):
        raise ValueError("its header must give the numbers of rows and of columns, as nrows and ncols")
    body, code = [first, *lines], header.get("nodata", no_data)
    if (count := sum(len(row.cells) for row in body)) != rows * columns:
        raise ValueError(
            f"its header gives {rows:g} rows of {columns:g} sites, and {count:,} values follow it, "
            f"starting with {' '.join(first.cells[:2])!r:.40}"
        )
    sheet.leave_out("line", sorted(unused))
    sheet.leave_out("key", [key for key in header if key not in _KEYS.values()])
    cells = list({cell for row in body for cell in row.cells if cell.casefold() not in options.symbols})
    gaps = {cell for cell in cells if cell.casefold() == code.casefold()}
    if readings(code):
        gaps.update(compress(cells, holds(list(map(number_in, cells)), number_in(code))))
    if gaps and options.gap is None:
        outside = sum(cell in gaps for row in body for cell in row.cells)
        sheet.note(f"{outside:,} site(s) hold the no-data code {code}, and are not habitat")
    for row in body:
        row.cells[:] = ["" if cell in gaps else cell for cell in row.cells]
    return (int(rows), int(columns)), body


def holds(values: ArrayLike, code: float) -> Flags:
    """Return where the values are this code, of which a text or a float32 may keep only some six digits."""
    is_equal: Flags = np.asarray(values) == code
    is_exact = code % 1 == 0 and (abs(code) < 2**24 or (abs(code) < 2**53 and is_equal.any()))
    return is_equal if is_exact else np.isclose(values, code, rtol=3e-6, atol=0)
