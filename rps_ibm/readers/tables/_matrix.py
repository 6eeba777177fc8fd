"""A square matrix from a table in wide or long form."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rps_ibm._plumbing.checks import species_names
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message, Part
from rps_ibm.readers.sheets.cells import counts_up, fold, listed, may_go_by_position, readings, words
from rps_ibm.readers.sheets.frame import NAME_HEADINGS, TOTALS, Cell, Frame
from rps_ibm.readers.tables._long_form import check_not_long, find_long_columns
from rps_ibm.readers.tables._orientation import check_orientation

UNNAMED = "position"  # the name of the index of a matrix whose file names no species

_TITLE_WORDS = {"matrix", "table", "coefficients", "competition", "interaction", "interactions", "effects"}
_TITLE_WORDS |= {"probabilities", "results", "data", "experiment", "trial"}
_DIAGONAL_FILLERS = {"-", "--", "–", "—", "x", "X", "\\", "."}

Entries = list[tuple[str, str, Cell]]  # the row's name, the column's name, and where the value is


@dataclass
class Matrix:
    """The values, and the cells that they came from."""

    frame: Frame
    table: pd.DataFrame
    sources: dict[tuple[int, int], list[Cell]]

    def describe(self, i: int, j: int) -> str:
        """Return where a value stands in the file, and which pair it is for."""
        pair = f"{self.table.index[i]!r} against {self.table.index[j]!r}"
        cells = self.sources.get((i, j))
        return f"{self.frame.sheet.place(*cells[0])} ({pair})" if cells else pair


def find_matrix(frame: Frame, *, is_contest: bool) -> Matrix:
    """Return the matrix in a wide or a long table. If it ``is_contest``, its rows are the winners."""
    frame.select_rows(must_apply=True)
    if columns := find_long_columns(frame, is_contest):
        first, second, value = columns
        frame.value_columns = [value]
        lacking = [row for row in frame.rows if not (row.at(first) and row.at(second))]
        frame.drop_rows([row for row in lacking if TOTALS.intersection(map(fold, row.cells))])
        entries = [(frame.name(row, first), frame.name(row, second), (row, value)) for row in frame.rows]
        if not is_contest:  # in a list of contests, the best species is never a loser
            _check_both_sides(frame, entries)
        return _assemble(frame, entries, "species")
    return _wide(frame, is_contest)


def _check_both_sides(frame: Frame, entries: Entries) -> None:
    """Raise if a name is in one column only: a mistyped one would become one more species."""
    firsts, seconds = {fold(entry[0]) for entry in entries}, {fold(entry[1]) for entry in entries}
    if firsts == seconds or frame.options.drop_unmatched:
        return
    lone = firsts ^ seconds
    name, row = next((name, cell[0]) for *pair, cell in entries for name in pair if fold(name) in lone)
    raise InputError(
        f"{name!r} (line {row.line}) appears in only one of the two columns of species. Correct the name, "
        "add its effect on itself, or keep the species that appear in both with ",
        Argument("drop_unmatched", True),
    )


def _find_label_column(frame: Frame) -> int | None:
    """Return the column that names the rows, and leave only the matrix's own among the value columns."""
    _take_numbered_labels(frame)
    headings = set(map(fold, frame.header)) - {""}
    label = max(frame.name_columns, key=lambda column: len(headings & frame.folded(column)), default=None)
    in_rows = frame.folded(label) - {""}
    frame.take_values(in_rows, label)  # a column that a species heads holds values, however they are mistyped
    if in_rows:
        frame.drop_columns(
            c for c in frame.value_columns if fold(frame.header[c]) not in in_rows and _is_aside(frame, c)
        )
    frame.drop_margins(label)
    return label


def _names(frame: Frame, label: int | None) -> tuple[list[str], list[str]]:
    """Return the names of the rows and of the columns. A side has none if it is only numbered, or ignored."""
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
        raise InputError(
            f"{place} has no name above it. To use the row names alone, give ", Argument("labels", "rows")
        )
    return row_names, column_names


def _wide(frame: Frame, is_contest: bool) -> Matrix:
    """Return the matrix in a table with a row and a column for each species."""
    label = _find_label_column(frame)
    has_caption = check_orientation(frame, label, is_contest)
    row_names, column_names = _names(frame, label)
    axis = "species"
    if row_names and column_names:
        _check_matched(frame, row_names, column_names, is_contest, has_caption)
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


def _is_aside(frame: Frame, column: int) -> bool:
    """Return whether the column holds row numbers beside the names, or nothing under its heading."""
    if not frame.header[column] and any(frame.header):
        return counts_up(frame.column(column))
    return not any(frame.column(column))


def _take_numbered_labels(frame: Frame) -> None:
    """Take the first row or column for names that are numbers, if the shape or an empty corner says so."""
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
            raise InputError(
                f"its first row and column ({listed(top, 4)}) may number the species or be values. ",
                Message("Choose with ", Argument("labels", "both"), " or ", Argument("labels", "none")),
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
    """Return whether a row and a column hold the same distinct whole numbers, as they would for names."""
    is_distinct = len(set(top)) == len(top) > 1 and all(map(str.isdecimal, top))
    return is_distinct and (top == side or (len(top) > 2 and sorted(top) == sorted(side)))


def _unless_title(frame: Frame, names: list[str]) -> list[str]:
    """Return the names above a matrix with unnamed rows, or none if they are the words of a title."""
    if not names or frame.options.labels is not None:
        return names
    skip = Argument("skip_rows", frame.rows[0].line - 1)
    choice = Message("For a title give ", skip, ", and for species ", Argument("labels", "columns"))
    top = [frame.rows[0].at(column) for column in frame.value_columns]
    side = frame.column(frame.value_columns[0])
    if _are_same_numbers(top[1:], side[1:]) and not readings(top[0]):
        fault = Message(f"line {frame.rows[0].line} may number the species, below a title. ", choice)
        if readings(frame.rows[1].at(frame.value_columns[1])):  # so the corner is no part of a blank diagonal
            raise InputError(fault)
        frame.sheet.warn(fault)
    shared = set.intersection(*map(words, names))  # as in trial 1, trial 2
    if not any((words(name) - shared) & _TITLE_WORDS for name in names):
        frame.sheet.note(f"the species are {listed(names, 3)}, and the rows are in that order")
        return names
    if frame.is_headed_by_comment:
        frame.sheet.note("the comment above it is a title, and names no species")
        return []
    raise InputError(f"{listed(names)} may be a title or the species. ", choice)


def _check_square(frame: Frame) -> None:
    if len(frame.rows) == len(frame.value_columns):
        return
    for row in frame.rows:  # a stray line or a short one says more than the shape does
        for column in frame.value_columns:
            if row.at(column) not in _DIAGONAL_FILLERS:
                frame.value(row, column)
    advice = Message("If some are names, say which with ", Argument("labels", "both"), ", rows or columns")
    if len(frame.value_columns) + len(frame.name_columns) >= 3 and len(frame.rows) > len(frame.value_columns):
        columns = Argument("long_columns", "ROW,COLUMN,VALUE")
        advice = Message(advice, "; for a table with a pair on each row, use ", columns)
    raise InputError(
        f"a matrix is square, but lines {frame.rows[0].line} to {frame.rows[-1].line} hold "
        f"{len(frame.rows)} rows of {len(frame.value_columns)} values. ",
        advice,
    )


def _check_matched(
    frame: Frame, row_names: list[str], column_names: list[str], is_contest: bool, has_caption: bool
) -> None:
    """Raise unless the rows and columns have the same names, or the missing ones have no counts."""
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
    fault = f"there is {', and '.join(faults)}"
    may_be_misspelt, is_shared = may_go_by_position(row_names, column_names), bool(in_rows & in_columns)
    advice: list[Part] = ["Correct the names"]
    cells = (readings(row.at(column)).get(".", 0) for row in frame.rows for column in frame.value_columns)
    if is_contest and is_shared and not any(count % 1 for count in cells):  # bouts, cross-tabulated
        if frame.options.gap == 0 or (has_caption and not may_be_misspelt):
            frame.sheet.warn(f"{fault}, so those counts are taken for zero")
            return
        advice += [", or give ", Argument("symbols", {"NA": 0}), " if some never won or never lost"]
    if is_shared:
        advice += [", or keep the species that have both with ", Argument("drop_unmatched", True)]
    if may_be_misspelt:
        advice += [". If the columns are in the order of the rows, use ", Argument("labels", "rows")]
    raise InputError(f"{fault}. ", *advice)


def _assemble(frame: Frame, entries: Entries, axis: str) -> Matrix:
    """Return the matrix of these entries, with the options applied. ``axis`` names its index."""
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
