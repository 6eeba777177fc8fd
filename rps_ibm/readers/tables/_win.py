"""Winning probabilities, as a table gives them or as the shares of its contests."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import ROUNDING
from rps_ibm._plumbing.messages import Argument, InputError, Message, Part
from rps_ibm.contests import Contests, meetings
from rps_ibm.readers.sheets.cells import readings
from rps_ibm.readers.sheets.sheet import Sheet
from rps_ibm.readers.sheets.table_options import REST, Options
from rps_ibm.readers.tables._matrix import Matrix

_CONTESTS = Argument("contests", in_python="read_contests")


def holds_counts(matrix: Matrix) -> bool:
    """Return whether the matrix counts wins. Recoded numbers, or possible percentages, prove nothing."""
    values = np.nan_to_num(matrix.table.to_numpy())
    sums = values + values.T
    is_counted = values.min() >= 0 and values.max() > 1 and not (sums % 1 + 2 * values % 1).any()
    is_recoded = any(map(readings, matrix.frame.options.symbols))
    return is_counted and not values.diagonal().any() and not is_recoded and sums.max() not in (100, 101)


def shares(contests: Contests, sheet: Sheet, options: Options) -> pd.DataFrame:
    """Return the share of each pair's contests that the row's species won, with a warning."""
    met = meetings(contests) + np.eye(len(contests.species))
    if not met.all():
        if not isinstance(options.gap, float):
            i, j = np.argwhere(met == 0)[0]
            raise InputError(
                f"it counts contests, and {np.count_nonzero(met == 0) // 2:,} pair(s) never met, the first "
                f"{contests.species[i]!r} and {contests.species[j]!r}. Their chances are unknown: ",
                Message("read it with ", _CONTESTS, ", which states a prior"),
            )
        if not 0 <= options.gap <= 0.5:
            raise ValueError(
                f"the two of a pair that never met cannot both win with probability {options.gap:g}"
            )
    taken = f"there are {contests!r}. Their observed shares are taken for the probabilities; "
    sheet.warn(taken, _CONTESTS, " allows for how few they are")
    return (contests.wins / np.where(met, met, np.nan)).fillna(options.gap if not met.all() else 0)


def probabilities(matrix: Matrix) -> pd.DataFrame:
    """Return the checked winning probabilities, with gaps filled and rounded pairs scaled to sum to 1."""
    options, sheet = matrix.frame.options, matrix.frame.sheet
    win = matrix.table.to_numpy(copy=True)
    np.fill_diagonal(win, np.nan_to_num(win.diagonal()))
    if options.gap is not None:
        win = np.where(np.isnan(win), 1 - win.T if options.gap == REST else options.gap, win)
    _check_range(matrix, win)
    if win.diagonal().any() and options.diagonal is None:
        sheet.warn(
            f"the diagonal holds {win.diagonal().max():g}, which means killing within a species. If it only "
            "fills the table, leave it out with ",
            Argument("diagonal", 0),
        )
    sums = np.where(np.eye(len(win)), 0, win + win.T)
    if (is_excess := sums > 1 + _last_digit(win) + ROUNDING).any():
        i, j = np.argwhere(is_excess)[0]
        advice = "" if (win % 1).any() else Message(". For counts of wins, use ", _CONTESTS)
        raise InputError(
            f"{matrix.describe(i, j)} is {win[i, j]:g} and {matrix.describe(j, i)} is {win[j, i]:g}, but the "
            "two chances of winning one contest sum to at most 1",
            advice,
        )
    if (is_rounded := sums > 1 + ROUNDING).any():
        i, j = np.argwhere(is_rounded)[0]
        sheet.warn(
            f"{is_rounded.sum() // 2} pair(s) pass 1 by rounding, such as {win[i, j]:g} and {win[j, i]:g} "
            f"for {matrix.table.index[i]!r} and {matrix.table.index[j]!r}, and are scaled to sum to 1"
        )
    return pd.DataFrame(win / np.where(is_rounded, sums, 1), matrix.table.index, matrix.table.columns)


def _last_digit(win: Floats) -> float:
    """Return by how much two rounded shares can pass 1. An excess of 0.1 is likelier a mistake."""
    return next((10.0**-places for places in range(2, 9) if np.abs(win.round(places) - win).max() < 1e-12), 0)


def _check_range(matrix: Matrix, win: Floats) -> None:
    """Raise if a value is missing, or is no probability."""
    if np.isnan(win).any():
        i, j = np.argwhere(np.isnan(win))[0]
        advice: list[Part] = [Argument("symbols", {"NA": 0}), " for never winning"]
        if not np.isnan(win[j, i]):
            rest = Argument("symbols", {"NA": REST})
            advice += [", or ", rest, " for one minus the opponent's probability, with no draws"]
        raise InputError(f"{matrix.describe(i, j)} has no value. Say what gaps mean: ", *advice)
    is_wrong = (win < 0) | (win > 1)
    if not is_wrong.any():
        return
    is_written = is_wrong & matrix.table.notna().to_numpy()  # a gap may only mirror such a cell
    i, j = np.argwhere(is_written if is_written.any() else is_wrong)[0]
    found, fault = f"{matrix.describe(i, j)} is {win[i, j]:g}", ", which is not a probability from 0 to 1"
    cells = (row.at(column).casefold() for row, column in matrix.sources.get((i, j), ()))
    if any(cell in matrix.frame.options.symbols for cell in cells):
        raise InputError(found, " by ", Argument("symbols"), fault)
    if win[i, j] > 1:
        raise InputError(
            found, fault, f". Write a percentage as {win[i, j]:g}%, and read counts with ", _CONTESTS
        )
    raise ValueError(found + fault)
