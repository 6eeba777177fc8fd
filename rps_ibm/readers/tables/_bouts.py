"""Which column of a list of contests holds what: bouts, one a row, or a tally for each pair."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import dataclass
from itertools import combinations

from rps_ibm.readers.sheets._cells import fold, listed, readings, words
from rps_ibm.readers.sheets._frame import GROUP_HEADINGS, Frame
from rps_ibm.readers.sheets._lists import find_header, find_list, named_in
from rps_ibm.readers.sheets._sheet import Sheet
from rps_ibm.readers.sheets._table_options import MISSING, Options, option
from rps_ibm.readers.tables._long_form import CHANCE_WORDS, side

WINS = frozenset({"win", "wins", "won", "victories"})
LOSSES = frozenset({"loss", "losses", "lost", "lose", "defeats"})
DRAWS = frozenset({"draw", "draws", "drawn", "tie", "ties", "tied", "deadlock", "deadlocks"})
_WINNER, _LOSER = frozenset({"winner", "winners", "victor"}), frozenset({"loser", "losers", "looser"})
_RESULT = frozenset({"outcome", "result"})
COUNTS = frozenset(
    {"n", "total", "count", "counts", "freq", "frequency", "times", "trials", "bouts", "contests"}
)
_FILLERS = frozenset({"n", "no", "num", "number", "of", "is", "id", "name", "species", "sp", "strain"})
_NO_COUNTS = GROUP_HEADINGS | {"", "day", "month", "date", "time", "duration", "round", "bout", "trial"}
SCORES = dict.fromkeys(("w", *WINS), 1.0) | dict.fromkeys(("l", *LOSSES), 0.0)
SCORES |= dict.fromkeys(("d", *DRAWS), 0.5)
_MARKERS = WINS | LOSSES | DRAWS | _WINNER | _LOSER | _RESULT

LIST_ADVICE = (
    f"for a list of contests, name its columns as in {option('long_columns', 'WINNER,LOSER')}, or as "
    "FIRST,SECOND,WINS,LOSSES[,DRAWS]"
)


@dataclass
class Listing:
    """The columns. ``wins``, ``losses`` and ``result`` are the ``first`` contestant's.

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
    def is_ranked(self) -> bool:
        """Whether the headings call the first contestant the winner, or the second the loser."""
        header = self.frame.header
        return bool(words(header[self.first]) & _WINNER or words(header[self.second]) & _LOSER)

    def account(self) -> None:
        """Note the columns that are not used, and ask about one that may count the bouts."""
        frame, pair = self.frame, (self.first, self.second)
        names = ",".join(map(frame.title, pair))
        sides = words(frame.header[self.first]) ^ words(frame.header[self.second])

        def question(column: int) -> str:
            if frame.options.long_columns or (self.wins, self.total) != (None, None):
                return ""
            heading, cells = words(frame.header[column]), set(frame.column(column)) - {"", "NA"}
            is_trait = heading & sides and not heading & COUNTS  # such as winner_mass
            is_label = heading <= _NO_COUNTS | _FILLERS
            if is_trait or is_label or not all(map(str.isdecimal, cells)) or cells <= {"1"}:
                return ""
            return (
                f"may count the bouts. If so, give --long-columns {names},{frame.title(column)}; if each row "
                f"is one bout, {option('long_columns', names)}"
            )

        roles = (*pair, self.wins, self.losses, self.draws, self.total, self.result)
        frame.account((column for column in roles if column is not None), question)

    @property
    def may_hold_chances(self) -> bool:
        """Whether a table of winning probabilities could look like this."""
        frame, given = self.frame, len(self.frame.options.long_columns)
        if given and (given != 3 or self.total is None):
            return given == 3
        if self.wins is not None:
            wins = [value for cell in frame.column(self.wins) for value in readings(cell).values()]
            is_alone = self.losses is None and self.draws is None
            return not all(map(float.is_integer, wins)) or (is_alone and max(wins, default=2) <= 1)
        taken = (self.first, self.second, self.draws)
        others = [c for c in _numeric(frame) if c not in taken and fold(frame.header[c]) not in _NO_COUNTS]
        if any(words(frame.header[column]) & CHANCE_WORDS for column in others):
            return True
        values = {c: [v for cell in frame.column(c) for v in readings(cell).values()] for c in others}
        shares = [c for c in others if max(values[c]) <= 1]
        if self.total is not None and set(shares) - {self.total}:
            return True
        return len(others) == len(shares) == 1 and not all(map(float.is_integer, values[shares[0]]))


def is_header(cells: list[str]) -> bool:
    """Return whether these cells could head a list of contests."""
    return len(cells) > 1 and not any(map(readings, cells)) and any(words(cell) & _MARKERS for cell in cells)


def find_listing(sheet: Sheet, options: Options) -> Listing | None:
    """Return the roles of the columns, or None if the headings do not speak of contests."""
    if options.long_columns:
        return _as_given(find_list(sheet, options, named_in(options.long_columns) or is_header))
    heading = find_header([row for row in sheet.rows if row.filled], is_header)
    if heading is None:
        return None
    row_names = {fold(row.at(0)) for row in sheet.rows if row.line > heading.line} - {""}
    is_of_words = any(cell.casefold() in options.symbols for cell in heading.cells if cell)
    if is_of_words or heading.filled == 1 or len(row_names & set(map(fold, heading.cells))) > 1:
        return None  # a matrix, of words such as win, or with one in its corner
    frame = find_list(sheet, options, is_header)
    winner, loser = _headed(frame, _WINNER), _headed(frame, _LOSER)
    if winner is not None and loser is not None:
        first, second = winner, loser
    elif pair := _contestants(frame, winner):
        first, second = pair
    else:
        return None
    wins, losses = (_of_first(frame, *roles, first, second) for roles in ((WINS, LOSSES), (LOSSES, WINS)))
    total = _headed(frame, COUNTS) if losses is None else None
    listing = Listing(frame, first, second, wins, losses, _headed(frame, DRAWS), total)
    if wins is not None:
        return listing
    listing.result = _result_column(listing)
    return listing if losses is None and (listing.is_ranked or listing.result is not None) else None


def _result_column(listing: Listing) -> int | None:
    """Return the column that says how each bout ended: by its heading, or since it has draws."""
    frame = listing.frame
    taken = (listing.first, listing.second, listing.wins, listing.draws, listing.total)
    cells = {c: set(map(str.casefold, frame.column(c))) for c in frame.value_columns}
    codes = {*SCORES, *frame.options.symbols, "0", "0.5", "1", *cells.get(listing.first, ())}
    for column in _headed(frame, _WINNER), _headed(frame, _RESULT):
        # Naming the columns leaves out one that holds no result that we know, such as "fled" or "bitten".
        if (
            column in cells
            and column not in taken
            and (codes & cells[column] or not frame.options.long_columns)
        ):
            return column
    draws = DRAWS | {symbol for symbol, score in frame.options.symbols.items() if score == 0.5}
    return next((column for column in cells if column not in taken and draws & cells[column]), None)


def _of_first(
    frame: Frame, own: frozenset[str], opposite: frozenset[str], first: int, second: int
) -> int | None:
    """The first contestant's wins are headed as in wins, s1.wins or s2.losses."""
    mine, theirs = words(frame.header[first]), words(frame.header[second])
    column = _headed(frame, own, allowed=mine)
    if column is None:
        column = _headed(frame, opposite, allowed=theirs, needed=theirs - mine)
    return column


def _headed(
    frame: Frame, role: Set[str], allowed: Set[str] = frozenset(), needed: Set[str] = frozenset()
) -> int | None:
    """The column headed by a word of ``role``, one of any ``needed``, and else just ``allowed`` ones."""
    found = [
        column
        for column, parts in enumerate(map(words, frame.header))
        if parts & role and parts - role - _FILLERS <= allowed and (parts & needed or not needed)
    ]
    if len(found) > 1:
        raise ValueError(f"the columns {listed(map(frame.title, found))} may mean the same: {LIST_ADVICE}")
    return found[0] if found else None


def _numeric(frame: Frame) -> list[int]:
    """The columns that hold mostly numbers."""
    filled = {
        c: [cell for cell in frame.column(c) if cell.casefold() not in MISSING] for c in frame.value_columns
    }
    return [c for c, cells in filled.items() if 2 * sum(map(bool, map(readings, cells))) > len(cells)]


def _contestants(frame: Frame, winner: int | None) -> tuple[int, int] | None:
    """Return the two columns of names, with first the one whose results the other columns give."""
    counts = (_headed(frame, WINS), _headed(frame, LOSSES), _headed(frame, DRAWS))
    is_tally, numeric = None not in counts[:2], _numeric(frame)
    names = {
        c: list(map(fold, frame.column(c)))
        for c in frame.value_columns
        if (c not in counts if is_tally else frame.header[c] and not words(frame.header[c]) & _MARKERS)
    }
    sides = {column: side(frame.header[column], is_contest=True) for column in names}
    worded = [c for c in names if c not in numeric]
    numbered = [c for c in names if c not in numeric or all(map(str.isdecimal, names[c]))]
    pairs = (
        [(a, b) for a, b in combinations(worded, 2) if set(names[a]) & set(names[b]) - MISSING]
        or [(a, b) for a, b in combinations(worded, 2) if sides[a] * sides[b] < 0]
        or [(a, b) for a, b in combinations(numbered, 2) if sides[a] * sides[b] < 0]
    )
    if is_tally and not pairs:
        pairs = list(combinations(worded if len(worded) > 1 else numbered, 2))
    # Columns such as sex1 and sex2 often agree, and contestants seldom do.
    pairs = [(a, b) for a, b in pairs if all(map(str.__ne__, names[a], names[b]))] or pairs
    if not pairs:
        return None
    first, second = sorted(pairs[0], key=lambda column: -sides[column])
    if len(pairs) > 1 or (winner is None and not is_tally and sides[first] == sides[second]):
        choices = listed(frame.title(column) for pair in pairs for column in pair)
        raise ValueError(f"it does not say which of {choices} the results are for: {LIST_ADVICE}")
    return first, second


def _as_given(frame: Frame) -> Listing:
    """Return the columns that the user named, with any others that mark draws or give results."""
    columns = [frame.position(str(name).strip()) for name in frame.options.long_columns]
    if len(set(columns)) < len(columns):
        raise ValueError("--long-columns (long_columns in Python) must name different columns")
    listing = Listing(frame, *columns)
    if listing.draws is None and (draws := _headed(frame, DRAWS)) not in columns:
        listing.draws = draws
    if listing.wins is not None and (len(columns) > 3 or words(frame.header[listing.wins]) & WINS):
        return listing
    listing.result = _result_column(listing)
    if listing.wins is not None and (listing.is_ranked or listing.result is not None):
        listing.wins, listing.total = None, listing.wins
    return listing
