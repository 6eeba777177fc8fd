"""A lattice in long form: columns of coordinates, and a row for each site."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.sheets.cells import counts_up, fold, listed, readings, words
from rps_ibm.readers.sheets.frame import STATE_HEADINGS, Frame, value_column
from rps_ibm.readers.sheets.lists import find_header, find_list
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.table_options import Options

# The headings of coordinates, from the slowest axis to the fastest.
_PLANES = [("z", "y", "x"), ("y", "x"), ("pycor", "pxcor"), ("row", "column"), ("row", "col"), ("i", "j")]
_GEOGRAPHIC = [("lat", "lon"), ("northing", "easting")]
_LINES = [("x",), ("site",)]
_SPELLINGS = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"}
_SPELLINGS |= {axis: axis for axes in _GEOGRAPHIC for axis in axes}
_TRIMMINGS = {"decimal", "deg", "degrees", "dd", "m", "km", "utm"}

# The rows, the column of their values, and each site's place among the rows, or -1 if it is not listed.
SiteList = tuple[list[Row], int, NDArray[np.intp]]


def find_sites(
    sheet: Sheet, options: Options, is_site: Callable[[str], bool], wanted: str | None
) -> SiteList | None:
    """Return the sites if the sheet lists them. ``wanted`` heads the values, if they are not the species."""
    # Named columns of latitude and longitude are read as under any other headings.
    known = _PLANES + _LINES if options.long_columns else _PLANES + _GEOGRAPHIC + _LINES

    def axes_in(cells: list[str]) -> tuple[str, ...]:
        headings = {_axis(cell) for cell in cells if cell}
        found = (axes for axes in known if set(axes) <= headings)
        return next((axes for axes in found if len(headings) > len(axes) or axes in _GEOGRAPHIC), ())

    def is_header(cells: list[str]) -> bool:
        return bool(axes_in(cells)) and not all(is_site(cell) for cell in cells if cell)

    if find_header(sheet.filled_rows, is_header) is None:
        return _sites_under_other_headings(sheet, options, wanted)
    frame = find_list(sheet, options, is_header)
    axes = axes_in(frame.header)
    columns = [list(map(_axis, frame.header)).index(axis) for axis in axes]
    frame.select_rows(must_apply=False)
    # Row names and remarks are no rivals to a column of values.
    headed = [column for column in frame.value_columns if frame.header[column] and column not in columns]
    remarks = [c for c in headed if not any(map(is_site, frame.column(c))) and frame.header[c] != wanted]
    frame.value_columns = [c for c in headed if wanted is None or c not in remarks] or headed
    return _sites(frame, columns, value_column(frame, wanted), wanted, axes in _GEOGRAPHIC)


def _axis(heading: str) -> str:
    """Return x for X.coord or pos_x, and lat for decimalLatitude or "Lat (deg)"."""
    if name := _SPELLINGS.get(" ".join(words(heading) - _TRIMMINGS)):
        return name
    trimmings = r"^(?:pos|coord|grid|cell) ?(?=[xyz]$)|(?<=^[xyz]) ?(?:pos|coord|cor)\w*$"
    return re.sub(trimmings, "", fold(heading))


def _sites_under_other_headings(sheet: Sheet, options: Options, wanted: str | None) -> SiteList | None:
    """Return sites under other headings, or none. These could be a narrow grid, so the user has to say."""
    rows = sheet.filled_rows
    start = next((at for at, row in enumerate(rows) if sum(map(bool, map(readings, row.cells))) > 1), None)
    width = len(rows[-1].cells)
    if start is None or not 3 <= width <= 8 or options.labels is not None:
        return None
    heading, body = rows[start - 1].cells if start else [], rows[start:]
    first = 1 if width > 3 and counts_up([row.at(0) for row in body]) else 0  # after R's row numbers
    pairs = [(row.at(first), row.at(first + 1)) for row in body]
    has_states = len(heading) > 2 and set(map(fold, heading)) & set(STATE_HEADINGS)
    example = f"{first + 2},{first + 1},{first + 3}" if width - first == 3 else "Y,X,VALUE"
    question = Message(
        f"from line {body[0].line} it may be a grid, or list sites by their coordinates. For a list, name "
        "its columns of y, x and the value, as in ",
        Argument("long_columns", example),
        "; for a grid, give ",
        Argument("labels", "columns" if start else "none"),
    )
    if has_states or _lie_on_a_grid(pairs, width):
        if len(options.long_columns) != 3:
            raise InputError(question)
    else:
        names = list(filter(None, heading or body[0].cells))
        has_room = len(names) > 2 if heading and not counts_up(names) else len(names) in (3, 4)
        is_varied = len(set(pairs)) > 2 * width and len(set(chain(*pairs))) > width
        if wanted is None or not is_varied or not has_room:
            return None
        if len(options.long_columns) != 3:  # it is long and narrow, as a list of scattered points is
            sheet.warn(question, ". It is read as a grid")
            return None
    frame = find_list(sheet, options, lambda cells: cells == heading and len(cells) >= width - 1)
    frame.select_rows(must_apply=False)
    *axes, state = frame.named_columns()
    return _sites(frame, axes, state, wanted, is_geographic=False)


def _lie_on_a_grid(pairs: list[tuple[str, str]], width: int) -> bool:
    """Return whether no pair recurs, although its parts do so more than a grid's cells would by chance."""
    xs, ys = map(set, zip(*pairs, strict=True))
    (fewest, most), count = sorted([len(xs), len(ys)]), len(pairs)
    if fewest < 2 or most == count or len(set(pairs)) < count:
        return False
    return fewest * most == count or (count > width and not xs & ys) or count > max(16, 2 * most)


def _sites(frame: Frame, axes: list[int], state: int, wanted: str | None, is_geographic: bool) -> SiteList:
    """Return the sites. Indices must list them all; a 2D map's coordinates may leave gaps, and run north."""
    if len(frame.rows) > 1 and not any(map(readings, frame.rows[0].cells)):
        frame.drop_rows(frame.rows[:1])  # units
    sheet, titles = frame.sheet, list(map(frame.title, axes))
    coordinates = np.array([[frame.value(row, column) for row in frame.rows] for column in axes])
    row_axis = _axis(frame.header[axes[-2]]) if len(axes) > 1 else None
    are_indices = (coordinates % 1 == 0).all() and any(
        1 in np.diff(np.unique(along)) for along in coordinates
    )
    is_map = is_geographic or (not are_indices and _axis(titles[0]) not in ("row", "i", "site"))
    positions = [_positions(*axis, is_map) for axis in zip(coordinates, titles, strict=True)]
    shape = tuple(int(along.max()) + 1 for along in positions)
    sides, distinct = " × ".join(map(str, shape)), np.unique(positions, axis=1).shape[1]
    span = f"its coordinates span {sides} sites, and its {len(frame.rows):,} rows list {distinct:,} of them"
    if distinct < len(frame.rows):
        others = [c for c in frame.value_columns if c not in (*axes, state) and frame.header[c]]
        choices = [{frame.header[c]: frame.rows[0].at(c)} for c in others if len(set(frame.column(c))) > 1]
        advice = Message(", or choose rows as in ", Argument("where", choices[0])) if choices else ""
        raise InputError(f"{span}. List each site once", advice)
    gaps = math.prod(shape) - distinct
    if gaps and not (is_map and len(axes) == 2 and _mostly_touch(*positions)):
        rest = "the empty ones as 0" if wanted is None else "those with no data as NA"
        raise ValueError(f"{span}. List each site of a lattice once, {rest}")
    require_memory(32 * math.prod(shape), f"a lattice of {sides} sites", "list a smaller area")
    places = np.full(shape, -1)
    places[tuple(positions)] = range(distinct)
    sheet.note(f"it lists {sides} sites by {listed(titles)}, with their values in {frame.title(state)!r}")
    if row_axis is not None:
        runs_north = is_map or row_axis == "pycor"
        places = np.flip(places, axis=-2) if runs_north else places
        sheet.note(f"the first row is the {'highest' if runs_north else 'lowest'} in {titles[-2]!r}")
    if is_map and min(shape) > 1:
        steps = np.ptp(coordinates, axis=1) / np.subtract(shape, 1)
        spacing = f"its sites are {' by '.join(f'{step:.4g}' for step in steps)} apart"
        if steps.max() > 1.9 * steps.min():
            sheet.warn(f"{spacing}: if rows or columns are left out, list their sites too")
        else:
            sheet.note(spacing)
    if gaps and wanted is None and frame.options.gap is None:
        doubt = f"{gaps:,} site(s) are not listed, and so are not habitat. If they are empty, give "
        sheet.warn(doubt, Argument("symbols", {"NA": 0}))
    elif gaps:
        sheet.note(f"{gaps:,} site(s) are not listed, and have no data")
    frame.account([state])
    return frame.rows, state, places


def _positions(coordinates: Floats, title: str, is_map: bool) -> NDArray[np.intp]:
    """Return each site's index along an axis. A map's axis has any even spacing, and another's has 1."""
    levels, level_of = np.unique(coordinates, return_inverse=True)
    spacing = np.diff(levels).min() if is_map and len(levels) > 1 else 1
    # Step by step, so that the rounding of coordinates does not add up.
    places = np.rint(np.diff(levels, prepend=levels[0]) / spacing).cumsum()
    even = np.interp(places, places[[0, -1]], levels[[0, -1]])
    if not (places[-1] < 2**31 and (np.abs(levels - even) < spacing / 8).all()):
        raise ValueError(
            f"it lists points, but column {title!r} has a blank cell or is not evenly spaced. Give each "
            "point the coordinates of a lattice's site"
        )
    return places.astype(np.intp)[level_of]


def _mostly_touch(rows: NDArray[np.intp], columns: NDArray[np.intp]) -> bool:
    """Return whether the sites form patches. Scattered points lie on a grid too, if they are rounded."""
    sites = set(zip(rows.tolist(), columns.tolist(), strict=True))
    pairs = sum(((row + 1, column) in sites) + ((row, column + 1) in sites) for row, column in sites)
    return 2 * pairs >= len(sites)
