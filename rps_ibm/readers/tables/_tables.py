"""Users' tables: coefficient and winning matrices, contests, and growth and vital rates."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rps_ibm.contests import Contests
from rps_ibm.readers.sheets._cells import Kind, given_names, kind, readings
from rps_ibm.readers.sheets._frame import Frame
from rps_ibm.readers.sheets._layout import find_frame
from rps_ibm.readers.sheets._opening import opened
from rps_ibm.readers.sheets._sheet import Sheet
from rps_ibm.readers.sheets._stacked import from_one_table
from rps_ibm.readers.sheets._table_options import REST, Options, option
from rps_ibm.readers.tables._bouts import LIST_ADVICE, find_listing, is_header
from rps_ibm.readers.tables._contests import from_listing, from_matrix
from rps_ibm.readers.tables._matrix import UNNAMED, find_matrix
from rps_ibm.readers.tables._points import find_points
from rps_ibm.readers.tables._rates import find_rates
from rps_ibm.readers.tables._win import holds_counts, probabilities, shares

T = TypeVar("T")


def read_matrix(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a square matrix, such as competition coefficients, from a text table or an xlsx workbook.

    The table is wide (a row for each affected species) or long (a row for each pair). The result has the
    same names on rows and columns, in the order of the rows, and NaN for missing values. Species that the
    file does not name are A, B, C …

    The form of the file is detected. Where it is ambiguous, a ValueError names one of these ``options``:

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

    A choice that the file settles, such as which column holds the values, is logged to ``rps_ibm.readers``
    at the level INFO. What is legal but seldom meant, such as a negative diagonal, gives a warning.
    """
    settings = Options.checked(options)
    if settings.gap == REST:
        raise ValueError(f"missing values can be {REST!r} in a winning matrix alone")
    with opened(path, settings) as sheet:
        table = _from_frame(sheet, settings, partial(find_matrix, is_contest=False)).table
        table = _signed(table, sheet, settings)
    return table if settings.gap is None else table.fillna(settings.gap)


def read_win(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a winning matrix for `Model`: the probability that the row's species beats the column's.

    A blank diagonal is 0. Any other gap is an error, unless ``symbols`` gives ``"NA"`` a value or the word
    ``"rest"``, which is one minus the opponent's probability. Counts of contests, in the forms of
    `read_contests`, give their observed shares, with a warning. The ``options`` are those of `read_matrix`.
    """
    settings = Options.checked(options)
    with opened(path, settings, is_header=is_header) as sheet:
        listing = find_listing(sheet, settings)
        if listing is not None and not listing.may_hold_chances:
            return shares(from_listing(listing, counts_matter=False), sheet, settings)
        matrix = _from_frame(sheet, settings, partial(find_matrix, is_contest=True))
        return shares(from_matrix(matrix), sheet, settings) if holds_counts(matrix) else probabilities(matrix)


def read_contests(
    path: str | os.PathLike[str], *, prior: float | Sequence[float] = 1.0, **options: Any
) -> Contests:
    """Read counts of wins and draws, from a table in any of these forms:

    - a matrix of the row's wins over the column;
    - a bout on each row, under headings such as winner, loser and draw, or first, second and winner;
    - a tally for each pair, under headings such as sp1, sp2, wins, losses and ties.

    ``prior`` is that of `Contests`, and the ``options`` are those of `read_matrix`. Here ``long_columns``
    names the winner and the loser, or the two species, the first's wins, its losses and any draws.
    """
    settings = Options.checked(options)
    with opened(path, settings, is_header=is_header) as sheet:
        if listing := find_listing(sheet, settings):
            contests = from_listing(listing)
        elif not any(
            readings(cell) or cell.casefold() in settings.symbols for row in sheet.rows for cell in row.cells
        ):
            raise ValueError(f"it holds no counts, and no headings such as winner and loser: {LIST_ADVICE}")
        else:
            contests = from_matrix(_from_frame(sheet, settings, partial(find_matrix, is_contest=True)))
    return Contests(contests.wins, contests.draws, prior=prior)


def read_rates(
    path: str | os.PathLike[str],
    *,
    species: Iterable[str] | None = None,
    columns: Iterable[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read growth or vital rates: a row for each species, a column for each quantity, NaN where missing.

    In the file the species run down or across, or each row holds a species, a quantity and a value.
    ``species``, such as the index of `read_matrix`'s result, and ``columns``, such as ``["lambda", "s",
    "g"]``, pick and order the result. They match by name in any letter case, or by position where one of the
    two files has no names. The ``options`` are those of `read_matrix`; ``long_columns``, ``transpose``,
    ``drop_unmatched`` and a ``where`` on a column that the file lacks are left to the matrix.
    """
    settings = Options.checked(options)
    any_names = getattr(species, "name", None) == UNNAMED
    names, quantities = given_names(species), given_names(columns)
    with opened(path, settings, may_be_one_column=True) as sheet:
        rates = _from_frame(sheet, settings, lambda frame: find_rates(frame, names, quantities, any_names))
    return rates.fillna(settings.gap) if isinstance(settings.gap, float) else rates


def read_points(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a sweep's ``over``: a column for each parameter. The ``options`` are those of `read_matrix`."""
    settings = Options.checked(options)
    with opened(path, settings, may_be_one_column=True) as sheet:
        return find_points(sheet, settings)


def _from_frame(sheet: Sheet, settings: Options, find: Callable[[Frame], T]) -> T:
    def is_value(cell: str) -> bool:
        return kind(cell, settings.symbols) in (Kind.NUMBER, Kind.MARK)

    return from_one_table(sheet, settings, lambda part: find(find_frame(part, settings)), is_value)


def _signed(table: pd.DataFrame, sheet: Sheet, settings: Options) -> pd.DataFrame:
    if settings.negate:
        is_given = np.eye(len(table), dtype=bool) & (settings.diagonal is not None)
        table = table.where(is_given, 0 - table)
    diagonal = table.to_numpy().diagonal()
    if (diagonal < 0).any() and not (diagonal > 0).any():
        advice = "If the file's are too, leave out" if settings.negate else "If they are negative there, give"
        sheet.doubts.append(
            "the diagonal is negative, so no species limits itself. Competitive effects are positive here, "
            f"as in dN/dt = N (r - alpha N). {advice} {option('negate')}"
        )
    return table
