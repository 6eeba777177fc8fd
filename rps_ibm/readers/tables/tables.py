"""Users' tables: matrices, contests, growth and vital rates, and a sweep's points."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.contests import Contests
from rps_ibm.readers.sheets.cells import counts_up, fold, given_names, is_value, readings
from rps_ibm.readers.sheets.decoding import FilePath
from rps_ibm.readers.sheets.frame import Frame
from rps_ibm.readers.sheets.layout import find_frame
from rps_ibm.readers.sheets.opening import opened, read_sheet
from rps_ibm.readers.sheets.sheet import Sheet
from rps_ibm.readers.sheets.stacked import from_one_table
from rps_ibm.readers.sheets.table_options import REST, Options
from rps_ibm.readers.tables._bouts import LIST_ADVICE, find_contest_columns, is_header
from rps_ibm.readers.tables._contests import from_list, from_matrix
from rps_ibm.readers.tables._matrix import UNNAMED, find_matrix
from rps_ibm.readers.tables._rates import find_rates
from rps_ibm.readers.tables._win import holds_counts, probabilities, shares

T = TypeVar("T")

_REMARK_HEADINGS = ("note", "notes", "remark", "remarks", "comment", "comments", "label")


def read_matrix(path: FilePath, **options: object) -> pd.DataFrame:
    """Read a square matrix, such as competition coefficients, from a text table or an xlsx workbook.

    The table is wide (a row for each affected species) or long (a row for each pair), and its form is
    detected. A choice that the file settles, such as which column holds the values, is logged to
    ``rps_ibm.readers`` at the level INFO. What is legal but seldom meant gives a warning.

    Args:
        path: The file.
        **options: Those below, which settle what the file leaves open.

    - ``encoding``: the code page of a file that is not Unicode, such as ``"cp1252"``.
    - ``separator``: one character, ``"tab"`` or ``"space"``.
    - ``decimal``: ``"point"`` or ``"comma"``, for numbers such as 1,234.
    - ``sheet``: the name of a workbook's sheet.
    - ``table``: which of several tables, one below the other, counting from 1.
    - ``skip_rows``: how many lines to ignore at the top.
    - ``labels``: which names to use: ``"both"``, ``"rows"``, ``"columns"`` or ``"none"``.
    - ``symbols``: what other cells mean, as in ``{"*": 0.5, "-": "NA"}``; ``{"NA": 0}`` fills the gaps.
    - ``where``: the rows to keep, as in ``{"year": 2018}``.
    - ``average``: take the mean of repeated values, leaving out the missing ones.
    - ``long_columns``: the headings, or numbers from 1, of the row species, column species and value.
    - ``transpose``: the file's rows are the result's columns.
    - ``drop_unmatched``: keep only the species that have a value both as a row and as a column.
    - ``negate``: change the sign of every coefficient, for a file in which competition is negative.
    - ``diagonal``: the value of the diagonal, whatever the file has there.

    Returns:
        The matrix, with the same names on rows and columns, in the order of the rows, and NaN for missing
        values. Species that the file does not name are A, B, C …

    Raises:
        ValueError: If the file is faulty or ambiguous. It names the place, and any option that settles it.
    """
    settings = Options.checked(options)
    if settings.gap == REST:
        raise ValueError(f"missing values can be {REST!r} in a winning matrix alone")
    with opened(path, settings, read_sheet) as sheet:
        table = _from_frame(sheet, settings, partial(find_matrix, is_contest=False)).table
        table = _signed(table, sheet, settings)
    return table.fillna(settings.filling)


def read_win(path: FilePath, **options: object) -> pd.DataFrame:
    """Read a winning matrix for `Model`.

    A blank diagonal is 0. Any other gap is an error, unless ``symbols`` gives ``"NA"`` a value or the word
    ``"rest"``, which is one minus the opponent's probability. Counts of contests, in the forms of
    `read_contests`, give their observed shares, with a warning.

    Args:
        path: The file.
        **options: Those of `read_matrix`.

    Returns:
        The probability that the row's species beats the column's.
    """
    settings = Options.checked(options)
    with opened(path, settings, partial(read_sheet, is_header=is_header)) as sheet:
        columns = find_contest_columns(sheet, settings)
        if columns is not None and not columns.may_hold_chances:
            return shares(from_list(columns, counts_matter=False), sheet, settings)
        matrix = _from_frame(sheet, settings, partial(find_matrix, is_contest=True))
        return shares(from_matrix(matrix), sheet, settings) if holds_counts(matrix) else probabilities(matrix)


def read_contests(path: FilePath, *, prior: float | Sequence[float] = 1.0, **options: object) -> Contests:
    """Read counts of wins and draws.

    Args:
        path: A matrix of the row's wins over the column; or a bout on each row, under headings such as
            winner, loser and draw, or first, second and winner; or a tally for each pair, under headings
            such as sp1, sp2, wins, losses and ties.
        prior: That of `Contests`.
        **options: Those of `read_matrix`. Here ``long_columns`` names the winner and the loser, or the two
            species, the first's wins, its losses and any draws.

    Returns:
        The counts of each pair, with its rows added up.
    """
    settings = Options.checked(options)
    with opened(path, settings, partial(read_sheet, is_header=is_header)) as sheet:
        cells = (cell for row in sheet.rows for cell in row.cells)
        if columns := find_contest_columns(sheet, settings):
            contests = from_list(columns)
        elif not any(readings(cell) or cell.casefold() in settings.symbols for cell in cells):
            raise InputError("it holds no counts, and no headings such as winner and loser: ", LIST_ADVICE)
        else:
            contests = from_matrix(_from_frame(sheet, settings, partial(find_matrix, is_contest=True)))
    return Contests(contests.wins, contests.draws, prior=prior)


def read_rates(
    path: FilePath,
    *,
    species: Iterable[str] | None = None,
    columns: Iterable[str] | None = None,
    **options: object,
) -> pd.DataFrame:
    """Read growth or vital rates.

    ``species`` and ``columns`` match by name in any letter case, or by position where either has no names.

    Args:
        path: A table whose species run down or across, or with a species, a quantity and a value a row.
        species: The rows of the result, such as the index of `read_matrix`'s. By default, all.
        columns: The quantities, such as ``["lambda", "s", "g"]``. By default, all. A note names the others.
        **options: Those of `read_matrix`. ``long_columns``, ``transpose``, ``drop_unmatched`` and a
            ``where`` on a column that the file lacks are left to the matrix.

    Returns:
        A row for each species and a column for each quantity, with NaN where a value is missing.
    """
    settings = Options.checked(options)
    any_names = getattr(species, "name", None) == UNNAMED
    names, quantities = given_names(species), given_names(columns)
    with opened(path, settings, partial(read_sheet, may_be_one_column=True)) as sheet:
        rates = _from_frame(sheet, settings, lambda frame: find_rates(frame, names, quantities, any_names))
    return rates.fillna(settings.filling)


def read_points(path: FilePath, **options: object) -> pd.DataFrame:
    """Read a sweep's ``over``: a column for each parameter. The ``options`` are those of `read_matrix`."""
    settings = Options.checked(options)
    with opened(path, settings, partial(read_sheet, may_be_one_column=True)) as sheet:
        return _points(sheet, settings)


def _from_frame(sheet: Sheet, settings: Options, find: Callable[[Frame], T]) -> T:
    """Return what ``find`` makes of the sheet's table of numbers, or of the one that the options choose."""
    holds_value = partial(is_value, symbols=settings.symbols)
    return from_one_table(sheet, settings, lambda part: find(find_frame(part, settings)), holds_value)


def _signed(table: pd.DataFrame, sheet: Sheet, settings: Options) -> pd.DataFrame:
    """Return the coefficients with ``negate`` applied, and warn if no species then limits itself."""
    if settings.negate:
        is_given = np.eye(len(table), dtype=bool) & (settings.diagonal is not None)
        table = table.where(is_given, 0 - table)
    diagonal = table.to_numpy().diagonal()
    if (diagonal < 0).any() and not (diagonal > 0).any():
        advice = "If the file's are too, leave out" if settings.negate else "If they are negative there, give"
        sheet.warn(
            "the diagonal is negative, so no species limits itself. Competitive effects are positive here, "
            f"as in dN/dt = N (r - alpha N). {advice} ",
            Argument("negate", True),
        )
    return table


def _points(sheet: Sheet, options: Options) -> pd.DataFrame:
    """Return the table of points, with its headings spelled as the parameters are."""
    for row in [*sheet.comments, *sheet.rows[:20]]:
        _mend_brackets(row.cells)
    frame = find_frame(sheet, options)
    frame.select_rows(must_apply=False)
    if not any(frame.header):
        raise ValueError("it needs a header that names the parameters, such as p_ab,p_bc")
    used = frame.columns
    if not frame.header[used[0]] and (used[0] in frame.name_columns or counts_up(frame.column(used[0]))):
        del used[0]  # the row names of R or pandas
    points: dict[str, list[float]] = {}
    for column in used:
        name, bracket, species = frame.header[column].partition("[")
        heading = fold(name).replace(" ", "_") + bracket + species
        if heading in _REMARK_HEADINGS:
            continue
        if not heading or heading in points:
            raise ValueError(f"column {column + 1} needs a heading of its own, not {heading!r}")
        points[heading] = [frame.value(row, column) for row in frame.rows]
        for row, value in zip(frame.rows, points[heading], strict=True):
            if np.isnan(value):
                raise ValueError(f"{sheet.place(row, column)} has no value for {heading!r}")
    frame.account()
    return pd.DataFrame(points)


def _mend_brackets(cells: list[str]) -> None:
    """Rejoin a heading such as p[A,B] that was typed without quotation marks."""
    for at in reversed(range(len(cells) - 1)):
        if "[" in cells[at] and "]" not in cells[at] and cells[at + 1].endswith("]"):
            cells[at : at + 2] = [f"{cells[at]},{cells[at + 1]}"]
