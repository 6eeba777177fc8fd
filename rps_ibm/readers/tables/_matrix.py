"""A square matrix from a table in wide or long form."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rps_ibm._plumbing.checks import species_names
from rps_ibm._plumbing.limits import require_memory
from rps_ibm.readers.sheets._cells import counts_up, fold, listed, may_go_by_position, readings, words
from rps_ibm.readers.sheets._frame import NAME_HEADINGS, TOTALS, Cell, Frame
from rps_ibm.readers.sheets._table_options import option
from rps_ibm.readers.tables._long_form import check_not_long, long_columns, side

UNNAMED = "position"  # the name of the index of a matrix whose file names no species

_TITLE_WORDS = {"matrix", "table", "coefficients", "competition", "interaction", "interactions", "effects"}
_TITLE_WORDS |= {"probabilities", "results", "data", "experiment", "trial"}
_DIAGONAL_FILLERS = {"-", "--", "–", "—", "x", "X", "\\", "."}

Entries = list[tuple[str, str, Cell]]


@dataclass
class Matrix:
    """The values, and the cells that they came from."""

    frame: Frame
    table: pd.DataFrame
    sources: dict[tuple[int, int], list[Cell]]

    def describe(self, i: int, j: int) -> str:
        pair = f"{self.table.index[i]!r} against {self.table.index[j]!r}"
        cells = self.sources.get((i, j))
        return f"{self.frame.sheet.place(*cells[0])} ({pair})" if cells else pair


def find_matrix(frame: Frame, *, is_contest: bool) -> Matrix:
    frame.select_rows(must_apply=True)
    if columns := long_columns(frame, is_contest):
        first, second, value = columns
        frame.value_columns = [value]
        rows = [row for row in frame.rows if (row.at(first) and row.at(second)) or not _is_total(row.cells)]
        entries = [(frame.name(row, first), frame.name(row, second), (row, value)) for row in rows]
        if not is_contest:  # in a list of contests, the best species is never a loser
            _check_both_sides(frame, entries)
        return _assemble(frame, entries, "species")
    return _wide(frame, is_contest)


def _check_both_sides(frame: Frame, entries: Entries) -> None:
    """A mistyped name would otherwise become one more species, and leave a gap where it belongs."""
    firsts, seconds = ({fold(name) for name in side} for side in list(zip(*entries, strict=True))[:2])
    if firsts == seconds or frame.options.drop_unmatched:
        return
    lone = firsts ^ seconds
    name, row = next((name, cell[0]) for *pair, cell in entries for name in pair if fold(name) in lone)
    raise ValueError(
        f"{name!r} (line {row.line}) appears in only one of the two columns of species. Correct the name, "
        f"add its effect on itself, or keep the species that appear in both with {option('drop_unmatched')}"
    )


def _is_total(cells: list[str]) -> bool:
    return any(fold(cell) in TOTALS for cell in cells)


def _wide(frame: Frame, is_contest: bool) -> Matrix:
    _take_numbered_labels(frame)
    headings = set(map(fold, frame.header)) - {""}
    label = max(
        frame.name_columns, key=lambda c: len(headings & set(map(fold, frame.column(c)))), default=None
    )
    in_rows = set() if label is None else set(map(fold, frame.column(label))) - {""}
    # A column that is headed by a species holds values, however they are mistyped.
    mistyped = [c for c in frame.name_columns if c != label and fold(frame.header[c]) in in_rows]
    frame.value_columns = sorted(frame.value_columns + mistyped)
    aside = [c for c in frame.value_columns if _is_aside(frame, c, in_rows)]
    frame.drop_columns(aside)
    if label is not None:
        frame.drop_totals(label, headings)

    if frame.options.labels in ("columns", "none"):
        label = None
    row_names = [] if label is None else [frame.name(row, label) for row in frame.rows]
    column_names = [frame.header[column] for column in frame.value_columns]
    if frame.options.labels in ("rows", "none") or not any(column_names):
        column_names = []
    if row_names and column_names and set(map(fold, row_names)) == set(map(fold, column_names)):
        if counts_up(column_names) and row_names[0].isdecimal() and not column_names[0].isdecimal():
            row_names = column_names = []  # R's 1, 2, 3 and X1, X2, X3
    else:
        row_names = [] if counts_up(row_names) else row_names
        column_names = [] if counts_up(column_names) else column_names
    if "" in column_names:
        place = frame.sheet.place(frame.rows[0], frame.value_columns[column_names.index("")])
        raise ValueError(
            f"{place} has no name above it. To use the row names alone, give {option('labels', 'rows')}"
        )

    axis = "species"
    is_crossed = _check_orientation(frame, label, is_contest)
    if row_names and column_names:
        _check_matched(frame, row_names, column_names, is_contest, is_crossed)
    else:
        _check_square(frame)
        if not row_names:
            check_not_long(frame)
            column_names = _unless_title(frame, column_names)
        names = row_names or column_names or None
        row_names = column_names = list(species_names(names, len(frame.rows)))
        axis = axis if names else UNNAMED
    entries = [
        (row_name, column_name, (row, column))
        for row_name, row in zip(row_names, frame.rows, strict=True)
        for column_name, column in zip(column_names, frame.value_columns, strict=True)
    ]
    matrix = _assemble(frame, entries, axis)
    if is_contest:  # a species that has no row never won, and one that has no column never lost
        for i, j in set(np.ndindex(matrix.table.shape)) - matrix.sources.keys():
            matrix.table.iat[i, j] = np.nan_to_num(matrix.table.iat[i, j])
    return matrix


def _check_orientation(frame: Frame, label: int | None, is_contest: bool) -> bool:
    """Return whether a heading in the corner or above says what the rows are, and ask if it turns them."""
    above = [row for row in frame.sheet.rows if row.line < frame.rows[0].line and row.filled][-2:]
    corner = re.split(r"[/\\]", "" if label is None else frame.header[label])[0]  # as in loser/winner
    signs = {corner: 1} | {"".join(row.cells): -1 for row in above if row.filled == 1}
    for heading, sign in signs.items():
        is_term = len(words(heading)) <= 2 and all(len(word) > 3 or word == "id" for word in words(heading))
        direction = sign * side(heading.removesuffix("s"), is_contest) if is_term else 0
        if direction < 0 and not frame.options.transpose and frame.options.labels is None:
            role = "winners" if is_contest else "affected species"
            advice = f"If so, give {option('transpose')}; if the rows are, {option('labels', 'both')}"
            frame.sheet.leave_out("heading", [heading], f"suggest that the columns are the {role}. {advice}")
        if direction:
            return True
    return False


def _is_aside(frame: Frame, column: int, in_rows: set[str]) -> bool:
    """Totals, row numbers beside the names, or a heading with nothing under it."""
    heading = fold(frame.header[column])
    if heading in in_rows:
        return False
    if in_rows and not heading and any(frame.header):
        return counts_up(frame.column(column))
    return heading in TOTALS or bool(in_rows and not any(frame.column(column)))


def _take_numbered_labels(frame: Frame) -> None:
    """Names that are numbers show only in the shape of the table and in a corner without a value."""
    labels, columns = frame.options.labels, frame.value_columns
    if frame.name_columns or len(columns) < 2 or labels == "none":
        return
    top, side = [frame.rows[0].at(column) for column in columns], frame.column(columns[0])
    if labels is not None:
        if labels != "columns":
            frame.take_names()
    elif any(frame.header):
        heading = fold(frame.header[columns[0]])
        if heading in {"", *NAME_HEADINGS} or (len(columns) == len(side) + 1 and counts_up(side)):
            frame.take_names()
    elif _are_same_numbers(top[1:], side[1:]) and (not top[0][-1:].isdecimal() or counts_up(top[1:])):
        if top[0][-1:].isdecimal() or top[0].casefold() in ("na", "nan"):
            if len(top) <= 3:
                frame.sheet.note("the first row and column are values, and do not number the species")
                return
            raise ValueError(
                f"its first row and column ({listed(top, 4)}) may number the species or be values. "
                f"Choose with --labels both or {option('labels', 'none')}"
            )
        frame.take_header()
        frame.take_names()
    elif len(side) == len(top) + 1 and counts_up(top):
        frame.sheet.note(f"line {frame.rows[0].line} numbers the columns")
        frame.take_header()
    elif len(top) == len(side) + 1 and len(side) > 1 and counts_up(side):
        frame.sheet.note("the first column numbers the rows")
        frame.take_names()


def _are_same_numbers(top: list[str], side: list[str]) -> bool:
    is_distinct = len(set(top)) == len(top) > 1 and all(map(str.isdecimal, top))
    return is_distinct and (top == side or (len(top) > 2 and sorted(top) == sorted(side)))


def _unless_title(frame: Frame, names: list[str]) -> list[str]:
    """Without row names to match it, a title of as many words as there are columns looks like a header."""
    if not names or frame.options.labels is not None:
        return names
    skip = option("skip_rows", frame.rows[0].line - 1)
    choice = f"For a title give {skip}, and for species {option('labels', 'columns')}"
    top = [frame.rows[0].at(column) for column in frame.value_columns]
    side = frame.column(frame.value_columns[0])
    if _are_same_numbers(top[1:], side[1:]) and not readings(top[0]):
        fault = f"line {frame.rows[0].line} may number the species, below a title. {choice}"
        if readings(frame.rows[1].at(frame.value_columns[1])):  # so the corner is no part of a blank diagonal
            raise ValueError(fault)
        frame.sheet.doubts.append(fault)
    shared = set.intersection(*map(words, names))  # as in trial 1, trial 2
    if not any((words(name) - shared) & _TITLE_WORDS for name in names):
        frame.sheet.note(f"the species are {listed(names, 3)}, and the rows are in that order")
        return names
    if frame.is_headed_by_comment:
        frame.sheet.note("the comment above it is a title, and names no species")
        return []
    raise ValueError(f"{listed(names)} may be a title or the species. {choice}")


def _check_square(frame: Frame) -> None:
    if len(frame.rows) == len(frame.value_columns):
        return
    for row in frame.rows:  # a stray line or a short one says more than the shape does
        for column in frame.value_columns:
            if row.at(column) not in _DIAGONAL_FILLERS:
                frame.value(row, column)
    advice = f"If some are names, say which with {option('labels', 'both|rows|columns')}"
    if len(frame.value_columns) + len(frame.name_columns) >= 3 and len(frame.rows) > len(frame.value_columns):
        advice += f"; for a table with a pair on each row, use {option('long_columns', 'ROW,COLUMN,VALUE')}"
    raise ValueError(
        f"a matrix is square, but lines {frame.rows[0].line} to {frame.rows[-1].line} hold "
        f"{len(frame.rows)} rows of {len(frame.value_columns)} values. {advice}"
    )


def _check_matched(
    frame: Frame, row_names: list[str], column_names: list[str], is_contest: bool, is_crossed: bool
) -> None:
    in_rows, in_columns = set(map(fold, row_names)), set(map(fold, column_names))
    if in_rows == in_columns or frame.options.drop_unmatched:
        return
    only_rows = [
        (name, row) for name, row in zip(row_names, frame.rows, strict=True) if fold(name) not in in_columns
    ]
    only_columns = [name for name in column_names if fold(name) not in in_rows]
    faults = [f"no row for {listed(only_columns)}"] if only_columns else []
    if only_rows:
        faults.append(f"no column for {listed(name for name, _ in only_rows)} (line {only_rows[0][1].line})")
    advice = "Correct the names"
    cells = (readings(row.at(column)).get(".", 0) for row in frame.rows for column in frame.value_columns)
    if is_contest and not any(count % 1 for count in cells):  # as when R or pandas cross-tabulates bouts
        if frame.options.gap == 0 or (is_crossed and in_rows & in_columns):
            frame.sheet.doubts.append(f"there is {', and '.join(faults)}, so those counts are taken for zero")
            return
        advice += f", or give {option('symbols', {'NA': 0})} if some never won or never lost"
    if in_rows & in_columns:
        advice += f", or keep the species that have both with {option('drop_unmatched')}"
    if may_go_by_position(row_names, column_names):
        advice += f". If the columns are in the order of the rows, use {option('labels', 'rows')}"
    raise ValueError(f"there is {', and '.join(faults)}. {advice}")


def _assemble(frame: Frame, entries: Entries, axis: str) -> Matrix:
    pairs = {(first, second) for first, second, _ in entries}
    firsts, seconds = (set(side) for side in zip(*pairs, strict=True))
    folding_merges = len({(fold(first), fold(second)) for first, second in pairs}) < len(pairs)
    key = str if folding_merges and firsts == seconds else fold  # a and A may be two genotypes
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for name, times in Counter([entry[0] for entry in entries] + [entry[1] for entry in entries]).items():
        spellings[key(name)][name] = times
    names = [counts.most_common(1)[0][0] for counts in spellings.values()]
    positions = {name: place for place, name in enumerate(spellings)}
    require_memory(16 * len(names) ** 2, f"a matrix of {len(names):,} species", "check the columns of names")

    sources: dict[tuple[int, int], list[Cell]] = defaultdict(list)
    for first, second, (row, column) in entries:
        i, j = positions[key(first)], positions[key(second)]
        is_filler = i == j and row.at(column) in _DIAGONAL_FILLERS
        if not is_filler or row.at(column).casefold() in frame.options.symbols:
            sources[(j, i) if frame.options.transpose else (i, j)].append((row, column))
    values = np.full((len(names), len(names)), np.nan)
    for (i, j), cells in sources.items():
        values[i, j] = frame.combine(cells, f"{names[i]!r} against {names[j]!r}")

    if frame.options.drop_unmatched:
        known = ~np.isnan(values)
        kept = np.flatnonzero(known.any(axis=0) & known.any(axis=1)).tolist()
        if len(kept) < len(names):
            frame.sheet.note(f"{listed(names[i] for i in range(len(names)) if i not in kept)} are left out")
        names, values = [names[i] for i in kept], values[np.ix_(kept, kept)]
        new = {old: place for place, old in enumerate(kept)}
        sources = {(new[i], new[j]): cells for (i, j), cells in sources.items() if i in new and j in new}
    if np.isnan(values).all():
        raise ValueError("no species has a value both as a row and as a column")
    if frame.options.diagonal is not None:
        np.fill_diagonal(values, frame.options.diagonal)
    frame.account(frame.value_columns)
    return Matrix(frame, pd.DataFrame(values, index=pd.Index(names, name=axis), columns=names), sources)
