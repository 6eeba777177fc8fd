"""Counts of wins and draws, from a list of contests or from a matrix."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.contests import Contests
from rps_ibm.readers.sheets.cells import TRUTH, fold, listed, number_in, words
from rps_ibm.readers.sheets.frame import Frame
from rps_ibm.readers.sheets.sheet import Row
from rps_ibm.readers.sheets.table_options import MISSING
from rps_ibm.readers.tables._bouts import COUNTS, LIST_ADVICE, RESULT, SCORES, WINS, ContestColumns
from rps_ibm.readers.tables._matrix import Matrix

_GAP_ADVICE = Message("If gaps are counts of zero, give ", Argument("symbols", {"NA": 0}))


class _Tally(NamedTuple):
    """What one row says of a pair, from the ``first`` contestant's side."""

    row: Row
    first: str
    second: str
    wins: float
    losses: float | None  # None where the opponent's wins have a row of their own
    draws: float


def from_matrix(matrix: Matrix) -> Contests:
    """Return the contests in a matrix of wins, where half a win for each side is a draw."""
    counts, sheet = matrix.table.to_numpy(copy=True), matrix.frame.sheet
    heading, *others = (matrix.frame.header[column] for column in matrix.frame.value_columns)
    is_long = heading and not others
    if is_long and not matrix.frame.options.long_columns and not words(heading) & (WINS | COUNTS):
        raise InputError(f"it does not say that the column {heading!r} counts wins: ", LIST_ADVICE)
    if np.nan_to_num(counts.diagonal()).any():
        sheet.note("the diagonal is left out, since it holds no contests between species")
    np.fill_diagonal(counts, 0)
    is_one_sided = np.isnan(counts) & ~np.isnan(counts.T)
    if is_one_sided.any() and matrix.frame.options.gap != 0:
        i, j = np.argwhere(is_one_sided)[0]
        raise InputError(f"{matrix.describe(i, j)} has no count, and its opposite has. ", _GAP_ADVICE)
    counts = np.nan_to_num(counts)
    drawn = (counts % 1 == 0.5) & (counts.T % 1 == 0.5)
    if (is_wrong := (counts < 0) | ((counts % 1 > 0) & ~drawn)).any():
        i, j = np.argwhere(is_wrong)[0]
        raise ValueError(f"{matrix.describe(i, j)} is {counts[i, j]:g}, which is not a count of wins")
    sheet.note(f"each cell counts the {'column' if matrix.frame.options.transpose else 'row'}'s wins")
    if set((counts + counts.T).flat) - {0} == {100}:
        sheet.warn("every pair has 100 contests. If these are percentages, they overstate what is known")
    if drawn.any():
        sheet.note("half a win for each side is one draw")
    return Contests(np.floor(counts), drawn, species=matrix.table.index)


def from_list(columns: ContestColumns, *, counts_matter: bool = True) -> Contests:
    """Return the contests in a list of bouts or tallies.

    Unless the ``counts_matter``, and not their shares alone, contests may be listed twice.
    """
    frame = columns.frame
    frame.select_rows(must_apply=True)
    frame.sheet.note(str(columns))
    columns.account_for_others()
    frame.value_columns = columns.counts
    found = [_tally(columns, row) for row in frame.rows]
    name = _first_spellings(frame, found)
    scored = [tally for tally in found if not math.isnan(tally.wins)]
    tallies = [tally for tally in scored if name[tally.first] != name[tally.second]]
    if len(scored) < len(found):
        frame.sheet.note(f"{len(found) - len(scored):,} row(s) with no result are left out")
    if len(tallies) < len(scored):
        frame.sheet.note(f"{len(scored) - len(tallies):,} row(s) with one name twice are left out")
    if not tallies:
        raise ValueError("it holds no contest between two species")

    names = list(dict.fromkeys(name.values()))
    require_memory(80 * len(names) ** 2, f"a matrix of {len(names):,} species", "check the columns of names")
    position = {species: place for place, species in enumerate(names)}
    pairs = [(position[name[tally.first]], position[name[tally.second]]) for tally in tallies]
    if columns.wins is not None and tallies[0].losses is None:
        tallies = _with_losses(frame, tallies, pairs)
    totals = np.zeros((len(names), len(names), 3))
    np.add.at(totals, tuple(np.transpose(pairs)), [(t.wins, t.losses or 0, t.draws) for t in tallies])
    won, lost, drawn = totals.transpose(2, 0, 1)
    wins, draws = won + lost.T, drawn + drawn.T
    has_result_column = columns.wins is not None or columns.result is not None
    if tallies[0].losses is None:  # each side has its row, and both give the pair's draws
        draws = np.maximum(drawn, drawn.T)
    elif has_result_column and (won == lost.T).all() and (drawn == drawn.T).all():
        if counts_matter and not frame.options.average:
            raise InputError(
                "every pair is listed in both orders, with mirrored results. If contests are given twice, "
                "count each once with ",
                Message(Argument("average", True), "; if not, list each pair in one order"),
            )
        wins, draws = won, drawn
    return Contests(wins.T if frame.options.transpose else wins, draws, species=names)


def _with_losses(frame: Frame, tallies: list[_Tally], pairs: list[tuple[int, int]]) -> list[_Tally]:
    """Return tallies of wins alone, with losses added if each row is one contest and not one side."""
    times = Counter(pairs)
    if all(times[second, first] == count == 1 for (first, second), count in times.items()):
        return tallies
    if frame.options.gap != 0 and all(tally.wins + tally.draws <= 1 for tally in tallies):
        if not all(tally.wins + tally.draws for tally in tallies):
            frame.sheet.note("each row is one contest, and no win is a loss")
        return [tally._replace(losses=1 - tally.wins - tally.draws) for tally in tallies]
    for tally, (first, second) in zip(tallies, pairs, strict=True):
        if not times[second, first] and frame.options.gap != 0:
            raise InputError(
                f"line {tally.row.line} counts the wins of {tally.first!r} over {tally.second!r}, and "
                "nothing counts its losses. Add a column of losses, or name it as in ",
                Message(Argument("long_columns", "FIRST,SECOND,WINS,LOSSES"), ". ", _GAP_ADVICE),
            )
    return tallies


def _first_spellings(frame: Frame, tallies: list[_Tally]) -> dict[str, str]:
    """Return how each name is first spelled. All spellings differ if two of one name met, as a and A may."""
    names = dict.fromkeys(name for tally in tallies for name in (tally.first, tally.second))
    if any(tally.first != tally.second and fold(tally.first) == fold(tally.second) for tally in tallies):
        return {name: name for name in names}
    spellings = defaultdict(list)
    for name in names:
        spellings[fold(name)].append(name)
    for same in [same for same in spellings.values() if len(same) > 1][:3]:
        frame.sheet.note(f"{listed(same)} are one name")
    return {name: spellings[fold(name)][0] for name in names}


def _tally(columns: ContestColumns, row: Row) -> _Tally:
    """Return the row's counts. The wins are NaN if it was not scored."""
    frame = columns.frame
    first, second = frame.name(row, columns.first), frame.name(row, columns.second)
    unscored = _Tally(row, first, second, math.nan, 0, 0)
    if columns.wins is None:
        if {first.casefold(), second.casefold()} & MISSING:
            raise ValueError(f"line {row.line} lacks the name of a contestant: correct it or take it out")
        score = 1.0 if columns.result is None else _score(columns, row, columns.result)
        if columns.draws is not None and row.at(columns.draws):
            if (is_drawn := _count(frame, row, columns.draws)) > 1:
                raise ValueError(
                    f"{frame.sheet.place(row, columns.draws)} counts draws, and no column the wins"
                )
            score = 0.5 if is_drawn == 1 else score + is_drawn
        bouts = 1.0 if columns.total is None else _count(frame, row, columns.total)
        if math.isnan(score + bouts):
            return unscored
        return _Tally(row, first, second, *(bouts * (score == result) for result in (1, 0, 0.5)))

    counts = {column: _count(frame, row, column) for column in frame.value_columns}
    if all(map(math.isnan, counts.values())):
        return unscored
    for column, count in counts.items():
        if math.isnan(count) and frame.options.gap != 0:
            raise InputError(f"{frame.sheet.place(row, column)} has no count. ", _GAP_ADVICE)
    wins, losses, draws, total = (
        None if column is None else float(np.nan_to_num(counts[column]))
        for column in (columns.wins, columns.losses, columns.draws, columns.total)
    )
    wins, draws = wins or 0, draws or 0
    if total is not None and (losses := total - wins - draws) < 0:
        raise ValueError(f"line {row.line} has more wins and draws than its total of {total:g} contests")
    return _Tally(row, first, second, wins, losses, draws)


def _count(frame: Frame, row: Row, column: int) -> float:
    """Return the whole number in a cell, 1 or 0 for a word such as yes, or NaN if it is missing."""
    key = row.at(column).casefold()
    count = TRUTH[key] if key in TRUTH and key not in frame.options.symbols else frame.value(row, column)
    if count < 0 or count % 1 > 0:
        raise ValueError(f"{frame.sheet.place(row, column)} is {count:g}, which is not a count of contests")
    return count


def _score(columns: ContestColumns, row: Row, column: int) -> float:
    """Return 1 if the first contestant won, 0 if it lost, 1/2 for a draw, and NaN if there is no result."""
    frame, cell, key = columns.frame, row.at(column), row.at(column).casefold()
    first, second = row.at(columns.first), row.at(columns.second)
    if key in frame.options.symbols:
        score = frame.options.symbols[key]
        if score in (0, 0.5, 1) or math.isnan(score):
            return score
    elif words(frame.header[column]) & WINS and key in {"0", "1", *TRUTH}:
        return _count(frame, row, column)
    elif columns.is_ranked:  # the row has its winner, so the cell can only agree or call it a draw
        score = SCORES.get(key, number_in(cell))
        is_remark = math.isnan(score) and not words(frame.header[column]) & RESULT
        if key in MISSING or fold(cell) == fold(first) or is_remark:
            return 1.0
        if score in (0.5, 1):
            return score
    else:
        for spelling in (str, fold):
            if spelling(cell) in (spelling(first), spelling(second)):
                return float(spelling(cell) == spelling(first))
        if key in MISSING or key in SCORES:
            return SCORES.get(key, math.nan)
    if frame.options.long_columns or not columns.is_ranked:
        otherwise = Message("give it another heading")
    else:
        otherwise = Message("give ", columns.naming())
    raise InputError(
        f"{frame.sheet.place(row, column)} holds {cell!r:.60}, which does not say how {first!r} fared "
        f"against {second!r}. Give each code the first contestant's score (1, 0, or 0.5 for a draw), as in ",
        Message(Argument("symbols", {cell[:60]: "SCORE"}), "; if the column holds no results, ", otherwise),
    )
