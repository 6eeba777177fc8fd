"""The columns of a list of contests that have no role, and whether they could change its counts."""

from __future__ import annotations

from rps_ibm._plumbing.messages import Argument, Message
from rps_ibm.readers.sheets._cells import counts_up, number_in, words
from rps_ibm.readers.sheets._table_options import MISSING
from rps_ibm.readers.tables._bouts import COUNTS, DRAWS, FILLERS, LABELS, LOSSES, RESULT, WINS, ContestColumns


def account_for_others(columns: ContestColumns) -> None:
    """Name the columns that are not used, and ask about one that may count bouts or draws.

    A user who has named the columns is not asked again, and is only warned of results that are left out.
    """
    frame = columns.frame
    if frame.options.long_columns:
        frame.account(columns.used)
        _warn_of_unused_results(columns)
    else:
        frame.account(columns.used, lambda column: _question(columns, column))
        _warn_of_flag_with_total(columns)


def _warn_of_flag_with_total(columns: ContestColumns) -> None:
    """Warn that a win of 1 beside a total of 5 is read as one win in five, and not as five wins."""
    if columns.wins is None or columns.total is None or not columns.has_win_flag:
        return
    wins, total = columns.frame.title(columns.wins), columns.frame.title(columns.total)
    if words(wins) & {"win", "won"}:
        advice = Message("If it says how all of them ended, give ", _naming(columns, columns.total))
        columns.frame.sheet.warn(f"{wins!r} is taken to count the wins among {total!r} contests. ", advice)


def _warn_of_unused_results(columns: ContestColumns) -> None:
    frame = columns.frame
    results = DRAWS if columns.draws is None else frozenset()
    if columns.wins is None and columns.result is None and not columns.is_ranked:
        results |= WINS | LOSSES | RESULT
    for column in frame.value_columns:
        if column not in columns.used and words(frame.header[column]) & results:
            frame.sheet.warn(
                f"the column {frame.title(column)!r} may hold results, and is not used: {columns}"
            )


def _question(columns: ContestColumns, column: int) -> str:
    """Return what to ask about a column that is not used, or nothing if it cannot change the counts."""
    frame = columns.frame
    heading, cells = words(frame.header[column]), frame.column(column)
    values = {number_in(cell) for cell in cells if cell.casefold() not in MISSING}
    as_read = _naming(columns, columns.wins, columns.losses, columns.total if columns.wins is None else None)
    if columns.draws is None and columns.result is None:
        if heading & (DRAWS | {"decided"}) or (values == {0.5, 1} and columns.wins is None):
            return Message(
                "may mark draws. If so, head it draw (with 1 or a count for draws) or outcome (with 1 for a "
                "win and 0.5 for a draw); if not, give ",
                as_read,
            )
        if heading <= COUNTS | FILLERS and heading & COUNTS and _exceeds_tally(columns, column):
            return Message("count more than the wins and losses. Add a column of draws, or give ", as_read)

    if columns.total is not None or (columns.wins is not None and not columns.has_win_flag):
        return ""
    contestants = words(frame.header[columns.first]) ^ words(frame.header[columns.second])
    is_trait = heading & contestants and not heading & COUNTS  # such as winner_mass
    is_label = heading & LABELS and heading <= LABELS | FILLERS
    is_row_name = column == 0 and (not frame.header[column] or (len(cells) > 2 and counts_up(cells)))
    are_counts = all(value >= 0 and value.is_integer() for value in values) and values - {1}
    if is_trait or is_label or is_row_name or heading & WINS or not are_counts:
        return ""
    return Message(
        "may count the bouts. If so, give ", _naming(columns, column), "; if each row is one bout, ", as_read
    )


def _exceeds_tally(columns: ContestColumns, total: int) -> bool:
    """Return whether a row's ``total`` is more than its wins and losses."""
    if columns.wins is None or columns.losses is None:
        return False
    counts = (
        [number_in(row.at(c)) for c in (total, columns.wins, columns.losses)] for row in columns.frame.rows
    )
    return any(contests > wins + losses for contests, wins, losses in counts)


def _naming(columns: ContestColumns, *counts: int | None) -> Argument:
    """Return the option that names the two contestants and these columns."""
    named = [columns.first, columns.second, *(column for column in counts if column is not None)]
    return Argument("long_columns", ",".join(map(columns.frame.title, named)))
