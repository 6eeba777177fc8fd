"""The sites of a lattice from a grid of cells, a raster, or a list of sites."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.limits import MAX_SPECIES
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.graphs.nodes import node_values
from rps_ibm.readers.maps._raster import find_raster
from rps_ibm.readers.maps._sites import find_sites
from rps_ibm.readers.sheets.cells import TRUTH, Numbers, counts_up, find, listed, number_in, readings
from rps_ibm.readers.sheets.sheet import Row, Sheet
from rps_ibm.readers.sheets.stacked import Several, StackedTable, from_one_table, split
from rps_ibm.readers.sheets.table_options import ALL, MISSING, Options

Nodes = Sequence[Hashable] | None

_SAMPLE_CELLS = 10**5


def states_in(sheet: Sheet, options: Options, species: Sequence[str], nodes: Nodes) -> Floats:
    """Return the state of each site or node in a table, with NaN for no habitat."""
    return _GridReader(sheet, options, lambda cell: _state(cell, options, species), None).find(nodes)


def numbers_in(sheet: Sheet, options: Options, column: str, nodes: Nodes) -> Floats:
    """Return the number for each site or node in a table, with NaN for no data."""
    cells = (cell for row in sheet.rows for cell in row.cells)
    numbers = Numbers(islice(cells, _SAMPLE_CELLS), sheet.separator, options)
    words = {**TRUTH, **options.symbols, **dict.fromkeys(MISSING, options.filling)}

    def number(cell: str) -> float:
        return words[cell.casefold()] if cell.casefold() in words else numbers.read(cell)

    return _GridReader(sheet, options, number, column).find(nodes)


def _state(cell: str, options: Options, species: Sequence[str]) -> float:
    """Return the cell's state, or NaN for no habitat. A number is a code, even if it is a species' name."""
    key, largest = cell.casefold(), len(species) or MAX_SPECIES
    value = options.symbols.get(key, min(readings(cell).values(), key=abs, default=None))
    if value is None or value < 0 or value > largest:
        if (position := find(cell, species)) is not None:
            return position + 1
        if key in MISSING and isinstance(options.gap, float):
            value = options.gap
        elif value is None and key in ("empty", "."):
            return 0
    if value is not None and (math.isnan(value) or value in range(largest + 1)):
        return value
    if key in MISSING:
        raise InputError("has no value. If such sites are empty, use ", Argument("symbols", {"NA": 0}))
    raise InputError(f"holds {cell!r:.60}. ", state_advice(species, cell[:60]))


def state_advice(species: Sequence[str], example: str) -> Message:
    """Return what to do about ``example``, which is no state."""
    names = f", or their names ({listed(species)})" if species else ""
    return Message(
        f"Use 0 for empty and 1 to {len(species) or MAX_SPECIES} for species{names}; or give each of the "
        "file's codes its meaning, as in ",
        Argument("symbols", {example: "CODE"}),
    )


def _check_no_axes(rows: list[Row], first: int) -> None:
    """Raise if the top row and the first column may be coordinates, as in a pivot table."""

    def is_axis(cells: list[str]) -> bool:
        steps = np.diff(list(map(number_in, cells)))
        return len(steps) > 0 and bool((np.abs(steps - steps[0]) < abs(steps[0]) / 8).all())

    top, side = list(filter(None, rows[0].cells[first + 1 :])), [row.at(first) for row in rows[1:]]
    corner = rows[0].at(first)
    is_label = corner.casefold() not in MISSING - {""} and not readings(corner)
    if is_label and len(top) + len(side) > 4 and is_axis(top) and is_axis(side):
        doubt = f"line {rows[0].line} and column {first + 1} may be coordinates. If so, give "
        raise InputError(doubt, Argument("labels", "both"), "; if not, ", Argument("labels", "none"))


@dataclass
class _GridReader:
    """Finds the sites in a sheet. ``column`` heads their numbers in a list, and is None for states."""

    sheet: Sheet
    options: Options
    read_cell: Callable[[str], float]  # the message of its ValueError goes on from the cell's place
    column: str | None

    def __post_init__(self) -> None:
        self.read_cell, self.is_site = cache(self.read_cell), cache(self._is_site)

    def find(self, nodes: Nodes) -> Floats:
        """Return the values in the lattice's shape, or in the order of a graph's ``nodes``."""
        rows = self.sheet.filled_rows
        if nodes is not None and len(rows) > 1 and max(row.filled for row in rows) > 1:
            return self._column(*node_values(self.sheet, self.options, nodes, self.column))
        if nodes is not None:
            self.sheet.note("it names no nodes, so its values are in the order of the graph's")
        if raster := find_raster(self.sheet, self.options):
            self.sheet.pass_over(self.options, "where", "long_columns")
            if self.options.table not in (None, ALL, 1):
                self.sheet.pass_over(self.options, "table")
            (shape, lines), gap = raster, self.options.filling
            reader = replace(self, read_cell=lambda cell: self.read_cell(cell) if cell else gap)
            values = [reader._values(row, range(len(row.cells))) for row in lines]
            return np.concatenate(values).reshape(shape)
        if "#" in self.options.symbols:
            like_rows = [row.line for row in self.sheet.comments if all(map(self.is_site, row.cells))]
            self.sheet.leave_out("line", like_rows, 'may be comments or sites. Write a site\'s # as "#"')
        return from_one_table(
            self.sheet, self.options, lambda part: replace(self, sheet=part)._from_table(), self._is_code
        )

    def _is_site(self, cell: str) -> bool:
        """Return whether the cell can be read as a site's value."""
        try:
            self.read_cell(cell)
        except ValueError:
            return False
        return bool(cell) or self.column is None

    def _is_code(self, cell: str) -> bool:
        """Return whether the cell is a site's, or may be once ``symbols`` has given it a meaning."""
        return self.is_site(cell) or bool(readings(cell))

    def _from_table(self) -> Floats:
        """Return the values of a list of sites, of a grid, or of several grids that are to be joined."""
        if sites := find_sites(self.sheet, self.options, self.is_site, self.column):
            rows, column, places = sites
            return np.append(self._column(rows, column), self.options.filling)[places]
        self.sheet.pass_over(self.options, "where", "long_columns")
        parts = [] if isinstance(self.options.table, int) else split(self.sheet, self._is_code)
        if len(parts) > 1 and self.options.table is None:
            # Grids of one size would otherwise join without a fault.
            if len({len(part.rows) for part in parts}) == 1 or all(part.label for part in parts):
                raise Several(parts, ", or join them, one below the other, with ", Argument("table", ALL))
            last = parts[0].rows[-1].line
            self.sheet.note(f"it is one grid, although its rows break off after line {last}")
        elif len(parts) > 1 and all(part.label or part.header for part in parts):
            used = {row.line for part in parts for row in part.rows}
            if titles := [row.line for row in self.sheet.filled_rows if row.line not in used]:
                self.sheet.leave_out("line", titles + [row.line for row in self.sheet.comments])
                return self._joined(parts)
        return self._from_grid()

    def _joined(self, parts: list[StackedTable]) -> Floats:
        """Return the grids one below the other, each without its own headings."""
        grids = [replace(self, sheet=part.alone(self.sheet))._from_grid() for part in parts]
        for part, grid in zip(parts, grids, strict=True):
            if grid.shape[1] != grids[0].shape[1]:
                raise ValueError(f"the grid on {part} is not as wide as the first, so they cannot be joined")
        return np.concatenate(grids)

    def _column(self, rows: list[Row], column: int) -> Floats:
        return np.concatenate([self._values(row, range(column, column + 1)) for row in rows])

    def _values(self, row: Row, columns: range) -> Floats:
        if len(row.cells) < columns.stop:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, where the lattice has {columns.stop}"
            )
        cells = iter(row.cells[columns.start : columns.stop])
        try:
            return np.fromiter(map(self.read_cell, cells), dtype=float)
        except ValueError as error:
            column = columns.stop - 1 - len(list(cells))  # those after the faulty one are left
            raise InputError(f"{self.sheet.place(row, column)} ", error) from None

    def _from_grid(self) -> Floats:
        """Return the values of a grid, without its headings, its row names and any blank margin."""
        rows, labels = self.sheet.filled_rows, self.options.labels
        start = 0
        while start < len(rows) - 1 and self._is_heading(rows[start], rows[start + 1 : start + 50]):
            start += 1
        is_past_header = start > 0 and rows[start - 1].filled >= rows[-1].filled - 1
        if labels in ("both", "columns") and not is_past_header and len(rows) > start + 1:
            start += 1
        header, body = rows[start - 1] if start else None, rows[start:]
        first = min(next(column for column, cell in enumerate(row.cells) if cell) for row in body)
        stop = max(row.width for row in body)
        if header is None and labels is None:
            _check_no_axes(body, first)
        has_names = labels in ("both", "rows") if labels else self._has_row_names(header, body, first, stop)
        if has_names and stop - first > 1:
            first += 1
        if self.options.gap is not None:  # blank rows and columns are then sites too
            above = header.line if header else 0
            width = max(len(row.cells) for row in body)
            body = [row for row in self.sheet.rows if row.line > above and (row.filled or len(row.cells) > 1)]
            first, stop = first if has_names else 0, width
        if header and labels is None:
            self.sheet.note(f"the grid starts on line {body[0].line}, and what is above it is a heading")
        if has_names and labels is None:
            self.sheet.note(f"column {first} names the rows, and holds no sites")
        self.sheet.leave_out("line", [row.line for row in self.sheet.comments])
        return np.array([self._values(row, range(first, stop)) for row in body])

    def _only_counts(self, cells: list[str], beside: list[str]) -> bool:
        """Return whether cells that count up are no sites. A gradient has even steps ``beside`` them too."""
        if not all(map(self.is_site, cells)):
            return True
        steps = np.diff([self.read_cell(cell) for cell in beside if self.is_site(cell)])
        is_even = len(steps) > 1 and np.allclose(steps, steps[0])
        return self.column is not None and len(cells) > 2 and not is_even

    def _is_heading(self, row: Row, below: list[Row]) -> bool:
        """Return whether the row is a title or a header, and not a first row with a mistake in it."""
        cells = list(filter(None, row.cells))
        strange = [cell for cell in cells if not self.is_site(cell)]
        if counts_up(cells) and self.options.labels not in ("none", "rows"):
            lacks_corner = not row.cells[0] or len(row.cells) < len(below[0].cells)
            is_over_numbers = lacks_corner and counts_up([other.at(0) for other in below])
            is_over_names = lacks_corner and not self.is_site(below[0].at(0)) and bool(below[0].at(0))
            if self._only_counts(cells, below[0].cells) or is_over_numbers or is_over_names:
                return True
        words = [cell for cell in strange if not readings(cell) and cell.casefold() not in MISSING]
        is_full = row.filled == below[-1].filled
        if not words or (is_full and (len(set(cells)) < len(cells) or 2 * len(strange) <= len(cells))):
            return False
        recurs = any(word in other.cells for other in below[-1:] for word in words)
        return not recurs and (is_full or 2 * len(strange) >= len(cells))

    def _has_row_names(self, header: Row | None, body: list[Row], first: int, stop: int) -> bool:
        """Return whether column ``first`` names or numbers the rows, and so holds no sites."""
        names = [row.at(first) for row in body]
        strange = [name for name in names if not self.is_site(name)]
        if len(set(names)) < len(names) or stop - first < 2:
            return False
        if counts_up(names):
            is_count = self._only_counts(names, [row.at(first + 1) for row in body])
            return is_count or (header is not None and header.filled == stop - first - 1)
        return len(strange) == len(names) > 1 and not any(map(readings, names))
