"""Which column of a list of contests holds what: bouts, one a row, or a tally for each pair."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import dataclass
from itertools import combinations

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.sheets.cells import TRUTH, counts_up, fold, listed, number_in, readings, words
from rps_ibm.readers.sheets.frame import GROUP_HEADINGS, Frame
from rps_ibm.readers.sheets.lists import find_header, find_header_in_comment, find_list, named_in
from rps_ibm.readers.sheets.sheet import Sheet
from rps_ibm.readers.sheets.table_options import MISSING, Options
from rps_ibm.readers.tables._long_form import CHANCE_WORDS, axis_of

WINS = frozenset({"win", "wins", "won", "victories"})
_LOSSES = frozenset({"loss", "losses", "lost", "lose", "defeats"})
_DRAWS = frozenset({"draw", "draws", "drawn", "tie", "ties", "tied", "deadlock", "deadlocks"})
_DRAWS |= {"stalemate", "stalemates", "undecided"}
_WINNER, _LOSER = frozenset({"winner", "winners", "victor"}), frozenset({"loser", "losers", "looser"})
RESULT = frozenset({"outcome", "result"})
COUNTS = frozenset(
    {"n", "total", "count", "counts", "freq", "frequency", "times", "trials", "bouts", "contests"}
)
# Words that add nothing to a heading, and those that head a label such as a date.
_FILLERS = frozenset(
    {"n", "no", "num", "number", "of", "is", "was", "flag", "id", "name", "species", "sp", "strain"}
)
_LABELS = GROUP_HEADINGS | {"", "day", "month", "date", "time", "duration", "round", "bout", "trial"}
SCORES = dict.fromkeys(("w", *WINS), 1.0) | dict.fromkeys(("l", *_LOSSES), 0.0)
SCORES |= dict.fromkeys(("d", *_DRAWS), 0.5)
_MARKERS = WINS | _LOSSES | _DRAWS | _WINNER | _LOSER | RESULT

LIST_ADVICE = Message(
    "for a list of contests, name its columns as in ",
    Argument("long_columns", "WINNER,LOSER"),
    ", or as FIRST,SECOND,WINS[,LOSSES[,DRAWS]]",
)


@dataclass
class ContestColumns:
    """The role of each column. ``wins``, ``losses`` and ``result`` are the ``first`` contestant's.

    With none of those three, the first won the row's bout, or its ``total`` of bouts, unless it was drawn.
    """

    frame: Frame
    first: int
    second: int
    wins: int | None = None
    losses: int | None = None
    draws: int | None = None
    total: int | None = None
    result: int | None = None

    def __str__(self) -> str:
        first, second = (repr(self.frame.title(column)) for column in (self.first, self.second))
        roles = {role: getattr(self, role) for role in ("wins", "losses", "draws", "total", "result")}
        found = [f"the {role} in {self.frame.title(c)!r}" for role, c in roles.items() if c is not None]
        verb = "beat" if self.wins is None and self.result is None else "met"
        return f"on each row {first} {verb} {second}" + (f", with {', '.join(found)}" if found else "")

    @property
    def counts(self) -> list[int]:
        """The columns that count contests."""
        return [column for column in (self.wins, self.losses, self.draws, self.total) if column is not None]

    @property
    def used(self) -> list[int]:
        """The columns that have a role."""
        return [self.first, self.second, *self.counts, *([] if self.result is None else [self.result])]

    @property
    def is_ranked(self) -> bool:
        """Whether the headings call the first contestant the winner, or the second the loser."""
        header = self.frame.header
        return bool(words(header[self.first]) & _WINNER or words(header[self.second]) & _LOSER)

    @property
    def has_win_flag(self) -> bool:
        """Whether ``wins`` may only say, with 1 or 0, if the first contestant won the row's bout."""
        return self.wins is not None and self.losses is None and _is_flag(self.frame, self.wins)

    @property
    def may_hold_chances(self) -> bool:
        """Whether a table of winning probabilities could look like this."""
        frame, given = self.frame, len(self.frame.options.long_columns)
        if given and (given != 3 or self.total is None):
            return given == 3  # a table of probabilities has two columns of species and one of values
        if self.wins is not None:
            wins = [value for cell in frame.column(self.wins) for value in readings(cell).values()]
            is_alone = self.losses is None and self.draws is None and not (given and self.total is not None)
            return not all(map(float.is_integer, wins)) or (is_alone and max(wins, default=2) <= 1)
        taken = (self.first, self.second, self.draws)
        others = [c for c in _numeric(frame) if c not in taken and fold(frame.header[c]) not in _LABELS]
        if any(words(frame.header[column]) & CHANCE_WORDS for column in others):
            return True
        values = {c: [v for cell in frame.column(c) for v in readings(cell).values()] for c in others}
        shares = [c for c in others if max(values[c]) <= 1]
        if self.total is not None and set(shares) - {self.total}:
            return True
        return len(others) == len(shares) == 1 and not all(map(float.is_integer, values[shares[0]]))

    def naming(self, *counts: int | None) -> Argument:
        """Return the option that names the two contestants and these columns."""
        named = [self.first, self.second, *(column for column in counts if column is not None)]
        return Argument("long_columns", ",".join(map(self.frame.title, named)))

    def account_for_others(self) -> None:
        """Name the columns that are not used, and ask about one that may count bouts or draws.

        A user who has named the columns is not asked again, and is only warned of results that are left out.
        """
        if self.frame.options.long_columns:
            self.frame.account(self.used)
            _warn_of_unused_results(self)
        else:
            self.frame.account(self.used, lambda column: _question(self, column))
            _warn_of_flag_with_total(self)


def is_header(cells: list[str]) -> bool:
    """Return whether these cells could head a list of contests."""
    return len(cells) > 1 and not any(map(readings, cells)) and any(words(cell) & _MARKERS for cell in cells)


def find_contest_columns(sheet: Sheet, options: Options) -> ContestColumns | None:
    """Return the roles of the columns, or None if the headings do not speak of contests."""
    if options.long_columns:
        return _as_given(find_list(sheet, options, named_in(options.long_columns) or is_header))
    if not _is_headed_as_list(sheet, options):
        return None
    frame = find_list(sheet, options, is_header)
    winner, loser = _headed(frame, _WINNER), _headed(frame, _LOSER)
    if winner is not None and loser is not None:
        first, second = winner, loser
    elif pair := _contestants(frame, winner):
        first, second = pair
    else:
        return None
    wins, losses = (_of_first(frame, *roles, first, second) for roles in ((WINS, _LOSSES), (_LOSSES, WINS)))
    total = _headed(frame, COUNTS) if losses is None else None
    columns = ContestColumns(frame, first, second, wins, losses, _headed(frame, _DRAWS), total)
    if wins is None:
        columns.result = _result_column(columns)
        return columns if losses is None and (columns.is_ranked or columns.result is not None) else None
    if columns.has_win_flag and columns.draws is None and (result := _column_with_draws(columns)) is not None:
        columns.wins, columns.result = None, result  # the flag cannot tell a draw from a loss
    return columns


def _is_headed_as_list(sheet: Sheet, options: Options) -> bool:
    """Return whether a header speaks of contests, and is not the top of a matrix or a row of its words."""
    rows = sheet.filled_rows
    heading = find_header(rows, is_header)
    if heading is None and not all(map(readings, filter(None, rows[0].cells[1:]))):
        heading = find_header_in_comment(sheet, rows[0], is_header)
    if heading is None or heading.filled == 1:
        return False
    row_names = {fold(row.at(0)) for row in rows if row.line > heading.line} - {""}
    is_of_words = any(cell.casefold() in options.symbols for cell in heading.cells if cell)
    return not is_of_words and len(row_names & set(map(fold, heading.cells))) <= 1


def _result_column(columns: ContestColumns) -> int | None:
    """Return the column that says how each bout ended: by its heading, or since it has draws."""
    frame = columns.frame
    codes = {*SCORES, *frame.options.symbols, "0", "0.5", "1", *_distinct(frame, columns.first)}
    for column in _headed(frame, _WINNER), _headed(frame, RESULT, allowed={"bout", "contest", "fight"}):
        if column is None or column in columns.used:
            continue
        # Naming the columns leaves out one that holds no result that we know, such as "fled" or "bitten".
        if codes & _distinct(frame, column) or not frame.options.long_columns:
            return column
    if (column := _column_with_draws(columns)) is not None or columns.is_ranked:
        return column
    flag = _headed(frame, WINS)
    return flag if flag is not None and flag not in columns.used and _is_flag(frame, flag) else None


def _column_with_draws(columns: ContestColumns) -> int | None:
    """Return the first column without a role in which a cell means a draw."""
    frame = columns.frame
    draws = _DRAWS | {symbol for symbol, score in frame.options.symbols.items() if score == 0.5}
    others = (column for column in frame.value_columns if column not in columns.used)
    return next((column for column in others if draws & _distinct(frame, column)), None)


def _distinct(frame: Frame, column: int) -> set[str]:
    return set(map(str.casefold, frame.column(column)))


def _is_flag(frame: Frame, column: int) -> bool:
    return _distinct(frame, column) <= {"0", "1", *TRUTH, *MISSING}


def _of_first(frame: Frame, own: Set[str], opposite: Set[str], first: int, second: int) -> int | None:
    """Return the column of the first contestant's wins (or losses): as in wins, s1.wins or s2.losses."""
    mine, theirs = words(frame.header[first]), words(frame.header[second])
    column = _headed(frame, own, allowed=mine)
    if column is None:
        column = _headed(frame, opposite, allowed=theirs, needed=theirs - mine)
    return column


def _headed(
    frame: Frame, role: Set[str], allowed: Set[str] = frozenset(), needed: Set[str] = frozenset()
) -> int | None:
    """Return the column headed by a word of ``role``, one of any ``needed``, and only ``allowed`` others."""
    found = [
        column
        for column, parts in enumerate(map(words, frame.header))
        if parts & role and parts - role - _FILLERS <= allowed and (parts & needed or not needed)
    ]
    if len(found) > 1 and not frame.options.long_columns:
        raise InputError(f"the columns {listed(map(frame.title, found))} may mean the same: ", LIST_ADVICE)
    return found[0] if len(found) == 1 else None


def _numeric(frame: Frame) -> list[int]:
    """Return the columns that hold mostly numbers."""
    filled = {
        c: [cell for cell in frame.column(c) if cell.casefold() not in MISSING] for c in frame.value_columns
    }
    return [c for c, cells in filled.items() if 2 * sum(map(bool, map(readings, cells))) > len(cells)]


def _contestants(frame: Frame, winner: int | None) -> tuple[int, int] | None:
    """Return the two columns of names, with first the one whose results the other columns give."""
    counts = (_headed(frame, WINS), _headed(frame, _LOSSES), _headed(frame, _DRAWS))
    is_tally, numeric = None not in counts[:2], _numeric(frame)
    names = {
        c: list(map(fold, frame.column(c)))
        for c in frame.value_columns
        if (c not in counts if is_tally else frame.header[c] and not words(frame.header[c]) & _MARKERS)
    }
    axes = {column: axis_of(frame.header[column], is_contest=True) for column in names}
    worded = [c for c in names if c not in numeric]
    numbered = [c for c in names if c not in numeric or all(map(str.isdecimal, names[c]))]
    pairs = (
        [(a, b) for a, b in combinations(worded, 2) if set(names[a]) & set(names[b]) - MISSING]
        or [(a, b) for a, b in combinations(worded, 2) if axes[a] * axes[b] < 0]
        or [(a, b) for a, b in combinations(numbered, 2) if axes[a] * axes[b] < 0]
    )
    is_last_resort = is_tally and not pairs
    if is_last_resort:
        pairs = list(combinations(worded if len(worded) > 1 else numbered, 2))
    # Columns such as sex1 and sex2 often agree, and contestants seldom do.
    pairs = [(a, b) for a, b in pairs if all(map(str.__ne__, names[a], names[b]))] or pairs
    if not pairs:
        return None
    first, second = sorted(pairs[0], key=lambda column: -axes[column])
    choices = listed(frame.title(column) for pair in pairs for column in pair)
    if len(pairs) > 1 or (winner is None and not is_tally and axes[first] == axes[second]):
        raise InputError(f"it does not say which of {choices} the results are for: ", LIST_ADVICE)
    if is_last_resort and len(frame.rows) > 1 and not set(names[first]) & set(names[second]):
        frame.sheet.warn(f"the columns {choices} are taken for the contestants, although they share no name")
    return first, second


def _as_given(frame: Frame) -> ContestColumns:
    """Return the columns that the user named, with any others that mark draws, totals or results."""
    given = frame.named_columns()
    columns = ContestColumns(frame, *given)
    if columns.draws is None and (draws := _headed(frame, _DRAWS)) not in given:
        columns.draws = draws
    if len(given) > 3:
        return columns
    if columns.wins is not None and words(frame.header[columns.wins]) & WINS:
        if (total := _headed(frame, COUNTS)) not in given:
            columns.total = total
        return columns
    columns.result = _result_column(columns)
    if columns.wins is not None and (columns.is_ranked or columns.result is not None):
        columns.wins, columns.total = None, columns.wins
    return columns


def _warn_of_flag_with_total(columns: ContestColumns) -> None:
    """Warn that a win of 1 beside a total of 5 is read as one win in five, and not as five wins."""
    if columns.wins is None or columns.total is None or not columns.has_win_flag:
        return
    wins, total = columns.frame.title(columns.wins), columns.frame.title(columns.total)
    if words(wins) & {"win", "won"}:
        advice = Message("If it says how all of them ended, give ", columns.naming(columns.total))
        columns.frame.sheet.warn(f"{wins!r} is taken to count the wins among {total!r} contests. ", advice)


def _warn_of_unused_results(columns: ContestColumns) -> None:
    frame = columns.frame
    results = _DRAWS if columns.draws is None else frozenset()
    if columns.wins is None and columns.result is None and not columns.is_ranked:
        results |= WINS | _LOSSES | RESULT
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
    as_read = columns.naming(columns.wins, columns.losses, columns.total if columns.wins is None else None)
    if columns.draws is None and columns.result is None:
        if heading & (_DRAWS | {"decided"}) or (values == {0.5, 1} and columns.wins is None):
            return Message(
                "may mark draws. If so, head it draw (with 1 or a count for draws) or outcome (with 1 for a "
                "win and 0.5 for a draw); if not, give ",
                as_read,
            )
        if heading <= COUNTS | _FILLERS and heading & COUNTS and _exceeds_tally(columns, column):
            return Message("count more than the wins and losses. Add a column of draws, or give ", as_read)

    if columns.total is not None or (columns.wins is not None and not columns.has_win_flag):
        return ""
    contestants = words(frame.header[columns.first]) ^ words(frame.header[columns.second])
    is_trait = heading & contestants and not heading & COUNTS  # such as winner_mass
    is_label = heading & _LABELS and heading <= _LABELS | _FILLERS
    is_row_name = column == 0 and (not frame.header[column] or (len(cells) > 2 and counts_up(cells)))
    are_counts = all(value >= 0 and value.is_integer() for value in values) and values - {1}
    if is_trait or is_label or is_row_name or heading & WINS or not are_counts:
        return ""
    return Message(
        "may count the bouts. If so, give ", columns.naming(column), "; if each row is one bout, ", as_read
    )


def _exceeds_tally(columns: ContestColumns, total: int) -> bool:
    """Return whether a row's ``total`` is more than its wins and losses."""
    if columns.wins is None or columns.losses is None:
        return False
    counts = (map(number_in, columns.frame.column(c)) for c in (total, columns.wins, columns.losses))
    return any(contests > wins + losses for contests, wins, losses in zip(*counts, strict=True))
