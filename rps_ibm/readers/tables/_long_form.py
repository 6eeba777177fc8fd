"""Whether a table has a pair of species on each row, and in which columns."""

from __future__ import annotations

from itertools import combinations
from math import comb

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.sheets.cells import fold, listed, readings, words
from rps_ibm.readers.sheets.frame import GROUP_HEADINGS, Frame

_ROW_WORDS = {"focal", "winner", "winning", "dominant", "attacker", "row", "i", "a", "1"}
_AFFECTED_WORDS = {"affected", "recipient", "receiver"}  # which say nothing of who wins
_COLUMN_WORDS = {"neighbour", "neighbor", "competitor", "background", "opponent", "loser", "column", "col"}
_COLUMN_WORDS |= {"losing", "defeated", "subordinate", "rival", "against", "j", "b", "2"}
_COEFFICIENT_HEADINGS = {"value", "alpha", "magnitude", "coefficient", "coef", "estimate"}
CHANCE_WORDS = frozenset({"value", "p", "prob", "probability", "chance", "share", "proportion"})
_LONG_WORDS = _COEFFICIENT_HEADINGS | CHANCE_WORDS | _COLUMN_WORDS | _AFFECTED_WORDS
_MOST_TRIED = 6  # columns that may hold numbered species


def find_long_columns(frame: Frame, is_contest: bool) -> tuple[int, int, int] | None:
    """Return the columns of the row species, the column species and the value; None for a wide table."""
    if given := frame.named_columns():
        if len(given) != 3:
            raise InputError(Argument("long_columns"), " must name three different columns")
        return given[0], given[1], given[2]
    if (pair := _species_columns(frame, is_contest)) is None:
        return None
    first, second = pair
    values = [column for column in frame.value_columns if column not in (first, second)]
    if any(frame.header) and len(values) > 1:
        values = [c for c in values if fold(frame.header[c]) not in {"", *GROUP_HEADINGS}] or values
        known = CHANCE_WORDS | {"win", "freq"} if is_contest else _COEFFICIENT_HEADINGS
        values = [c for c in values if fold(frame.header[c]) in known] or values
    if not values:
        return None
    role = "winner" if is_contest else "affected species"
    one, other, last = frame.title(first), frame.title(second), frame.title(values[0])
    if any(frame.header) and len({axis_of(frame.header[column], is_contest) for column in pair}) == 1:
        example = Argument("long_columns", "WINNER,OTHER,VALUE" if is_contest else "AFFECTED,OTHER,VALUE")
        fault = f"it does not say whether {one!r} or {other!r} is the {role}. "
        raise InputError(fault, "Name them as in ", example)
    if len(values) > 1:
        advice = Message("Put one for VALUE in ", Argument("long_columns", f"{one},{other},VALUE"))
        if is_contest:
            tally = Argument("long_columns", f"{one},{other},WINS,LOSSES[,DRAWS]")
            advice = Message(advice, ", or name the counts of a tally as in ", tally)
        raise InputError(
            f"the values may be in any of the columns {listed(map(frame.title, values))}. ", advice
        )
    frame.sheet.note(f"the column {one!r} is the {role}, {other!r} the other one, and {last!r} the value")
    return first, second, values[0]


def _species_columns(frame: Frame, is_contest: bool) -> tuple[int, int] | None:
    """Return the two columns that share the most names, with first the one of the matrix's rows."""
    used = frame.columns
    axes = {column: axis_of(frame.header[column], is_contest) for column in used}
    candidates = frame.name_columns
    is_headed_long = any(len(word) > 2 and word in _LONG_WORDS for word in map(fold, frame.header[1:]))
    if len(candidates) < 2 and (len(used) < len(frame.rows) or is_headed_long):  # species may be numbered
        others = _COEFFICIENT_HEADINGS | CHANCE_WORDS | GROUP_HEADINGS | {""}
        marked = [c for c in used if axes[c] or (is_headed_long and fold(frame.header[c]) not in others)]
        candidates = [c for c in marked if all(map(_may_be_name, frame.column(c)))]
        if not any(frame.header) and len(used) == 3 and len({*frame.column(used[0])}) ** 2 == len(frame.rows):
            candidates = used[:2]
    names = {column: frame.folded(column) - {""} for column in candidates}
    headings = {fold(frame.header[column]) for column in frame.value_columns} - {""}
    if len(names) < 2 or any(len(found & headings) > 1 for found in names.values()):
        return None
    first, second = max(
        combinations(names, 2),
        key=lambda pair: (len(names[pair[0]] & names[pair[1]]), -axes[pair[0]] * axes[pair[1]]),
    )
    if not names[first] & names[second] and axes[first] * axes[second] >= 0:
        return None
    return (second, first) if axes[first] < axes[second] else (first, second)


def _may_be_name(cell: str) -> bool:
    return cell.isdecimal() or bool(cell and not readings(cell))


def axis_of(heading: str, is_contest: bool) -> int:
    """Return 1 if the heading means the matrix's rows, -1 if its columns, and else 0."""
    if "target" in words(heading):
        return -1 if is_contest else 1
    row_words = _ROW_WORDS if is_contest else _ROW_WORDS | _AFFECTED_WORDS
    return bool(words(heading) & row_words) - bool(words(heading) & _COLUMN_WORDS)


def check_not_long(frame: Frame) -> None:
    """Ask or warn if a square of numbers may be a list of pairs of numbered species.

    There are two signs of it: the pairs are all that there can be, and other columns hold fractions.
    """
    columns = [c for c in frame.columns if frame.header[c] or not any(frame.header)]
    diagonal = {row.at(column) for row, column in zip(frame.rows, frame.value_columns, strict=True)}
    if frame.options.labels is not None or len(columns) < 3 or len(diagonal) == 1:
        return
    has_header = any(frame.header) and not frame.is_headed_by_comment
    whole = [column for column in columns if all(map(str.isdecimal, frame.column(column)))]
    has_fractions = any("." in cell or "," in cell for c in columns for cell in frame.column(c))
    for first, second in combinations(whole[:_MOST_TRIED], 2):
        ones, others = frame.column(first), frame.column(second)
        pairs, ids = set(zip(ones, others, strict=True)), {*ones, *others}
        if len(pairs) < len(ones) or not set(ones) & set(others) or (ids == {"0", "1"} and not has_fractions):
            continue
        is_complete = _are_all(pairs, len(ids))
        advice = Message(
            f"the columns {listed(map(frame.title, (first, second)))} may list pairs of numbered species. ",
            Message("If so, give ", Argument("long_columns", "ROW,COLUMN,VALUE")),
            Message("; for a square matrix, ", Argument("labels", "columns" if has_header else "none")),
        )
        if is_complete and has_fractions:
            raise InputError(advice)
        if any(frame.header) and (is_complete or (has_fractions and "0" not in ids)):
            frame.sheet.warn("it is read as a square matrix, but ", advice)
            return


def _are_all(pairs: set[tuple[str, str]], species: int) -> bool:
    """Return whether they are every pair in one order or in both, and the whole diagonal or none of it."""
    between = [frozenset(pair) for pair in pairs if pair[0] != pair[1]]
    count = comb(species, 2)
    is_even = len(between) in (count, 2 * count) and len(pairs) - len(between) in (0, species)
    return is_even and len(set(between)) == count
