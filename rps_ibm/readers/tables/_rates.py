"""One or more numbers for each species, from a table in any orientation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from rps_ibm._plumbing.checks import species_names
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.community.coefficients.reductions import RATES
from rps_ibm.readers.sheets.cells import counts_up, find, fold, listed, may_go_by_position
from rps_ibm.readers.sheets.frame import GROUP_HEADINGS, NAME_HEADINGS, Cell, Frame
from rps_ibm.readers.tables._matrix import Entries

_QUANTITY_HEADINGS = {"parameter", "param", "variable", "quantity", "rate", "trait", "key", "measure", "name"}


def find_rates(frame: Frame, species: Sequence[str], columns: Sequence[str], any_names: bool) -> pd.DataFrame:
    """Return a row for each of the ``species`` and these ``columns``, or all that the table has.

    With ``any_names``, ``species`` are placeholders, which the file's names need not match.
    """
    frame.select_rows(must_apply=False)
    _take_species_as_names(frame, set(map(fold, species)), columns)
    entries, has_names, has_quantities = _entries(frame, set(map(fold, species)), set(map(fold, columns)))
    names = list(dict.fromkeys(name for name, _, _ in entries))
    quantities = list(dict.fromkeys(quantity for _, quantity, _ in entries))
    if species and all(find(name, names) is None for name in species) and (any_names or counts_up(names)):
        has_names = False
    species_at = _match("species", species, names, has_names)
    quantity_at = _match("columns", columns, quantities, has_quantities)
    if species and not has_names and not any_names and frame.options.labels != "none":
        frame.sheet.note(f"no species is named, so the values go in order to {listed(species, 3)}")
    elif species and not has_names and frame.name_columns and frame.options.labels != "none":
        frame.sheet.note("the values go in order to the matrix's species, which have no names")
    if len(columns) > 1 and not has_quantities:
        frame.sheet.note(f"no quantity is named, so they are taken in order as {listed(columns)}")
    sources: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    for name, quantity, cell in entries:
        if name in species_at and quantity in quantity_at:
            sources[species_at[name], quantity_at[quantity]].append(cell)
    index = list(species or dict.fromkeys(species_at.values()))
    headings = list(columns or dict.fromkeys(quantity_at.values()))
    values = [
        [frame.combine(sources[name, what], f"{what} of {name!r}") for what in headings] for name in index
    ]
    frame.sheet.leave_out("name", (name for name in names if name not in species_at))
    frame.sheet.leave_out("rate", (quantity for quantity in quantities if quantity not in quantity_at))
    frame.account(column for _, _, (_, column) in entries)
    return pd.DataFrame(values, index=pd.Index(index, name="species"), columns=headings, dtype=float)


def _take_species_as_names(frame: Frame, species: set[str], wanted: Sequence[str]) -> None:
    """Take a row or column of numbers for the names, if those numbers are the ``species``."""

    def lists_species(cells: list[str]) -> bool:
        return 2 * len(set(map(fold, cells)) & species) > len(species)

    named = [frame.header, *map(frame.column, frame.name_columns)]
    if frame.options.labels == "none" or any(map(lists_species, named)):
        return
    quantities = {fold(name) for names in (wanted, *RATES.values()) for name in names}
    spare = len(frame.value_columns) > max(len(wanted), 1)
    columns = [c for c in frame.value_columns if spare and fold(frame.header[c]) not in quantities]
    if found := [column for column in columns if lists_species(frame.column(column))]:
        # A column that only counts the rows also lists the species 1, 2, 3, and must give way to another.
        column = min(found, key=lambda column: counts_up(frame.column(column)))
        frame.value_columns.remove(column)
        frame.name_columns.insert(0, column)
        if fold(frame.header[column]) not in NAME_HEADINGS:
            frame.sheet.note(f"the column {frame.title(column)!r} names the species")
    elif not any(frame.header) and len(frame.rows) > 1 and lists_species(frame.rows[0].cells):
        frame.sheet.note(f"line {frame.rows[0].line} names the species")
        frame.take_header()


def _match(what: str, wanted: Sequence[str], found: list[str], by_name: bool) -> dict[str, str]:
    """Return the name in the result for each name in the file that is needed."""
    if not wanted:
        return {name: name for name in found}
    if not by_name:
        if len(found) != len(wanted):
            raise ValueError(
                f"it has {len(found)} unnamed {what}, and {len(wanted)} are needed: {listed(wanted)}"
            )
        return dict(zip(found, wanted, strict=True))
    matches = {name: wanted[position] for name in found if (position := find(name, wanted)) is not None}
    if absent := [name for name in wanted if name not in matches.values()]:
        others = [name for name in found if name not in matches]
        advice = f". Its other {what} are {listed(others)}" if others else ""
        if what == "species" and may_go_by_position(found, wanted):
            by_position = ". Correct the names or, if the order is the same, use "
            advice = Message(advice, by_position, Argument("labels", "none"))
        raise InputError(f"it lacks the {what} {listed(absent)}", advice)
    return matches


def _entries(frame: Frame, species: set[str], wanted: set[str]) -> tuple[Entries, bool, bool]:
    """Return each value's species, quantity and cell, and whether the file names species and quantities."""
    label = _label_column(frame, species)
    in_header = {fold(frame.header[column]) for column in frame.value_columns} - {""}
    in_rows = frame.folded(label)
    if label is not None:
        frame.drop_totals(label, species)
    is_across = (  # whether the species run across the top
        len(in_header & species) > len(in_rows & species)
        or len(in_rows & wanted) > len(in_header & wanted)
        or (len(frame.rows) == 1 and len(frame.value_columns) > 1 and not in_rows & species and not wanted)
    )
    use_names = frame.options.labels != "none"
    if not is_across and label is not None and (key := _quantity_column(frame, label, wanted)) is not None:
        value = _measured(frame)[0]
        entries = [(frame.name(row, label), frame.name(row, key), (row, value)) for row in frame.rows]
        return entries, use_names, True

    if not is_across:  # a column that is asked for holds values, however they are mistyped
        frame.take_values(wanted, label)
    columns = [
        c for c in frame.value_columns if is_across or any(frame.column(c)) or fold(frame.header[c]) in wanted
    ]
    down = [] if label is None else [frame.name(row, label) for row in frame.rows]
    across = [frame.header[column] for column in columns]
    if not all(across) or (counts_up(across) and not (is_across and in_header & species)):
        across = []
    names, quantities = (across, down) if is_across else (down, across)
    sizes = (len(columns), len(frame.rows)) if is_across else (len(frame.rows), len(columns))
    has_names, has_quantities = bool(names) and use_names, bool(quantities)
    if not has_names or (counts_up(names) and not species and not is_across and not frame.header[label or 0]):
        names = list(species_names(None, sizes[0]))
    quantities = quantities or (["value"] if sizes[1] == 1 else [f"value {n + 1}" for n in range(sizes[1])])
    entries = [
        (names[j], quantities[i], (row, column)) if is_across else (names[i], quantities[j], (row, column))
        for i, row in enumerate(frame.rows)
        for j, column in enumerate(columns)
    ]
    if not entries:
        raise ValueError("it holds names but no values")
    return entries, has_names, has_quantities


def _label_column(frame: Frame, species: set[str]) -> int | None:
    """Return the column that names the rows, and take any row numbers out of the values."""
    if len(frame.value_columns) > 1:
        first = frame.value_columns[0]
        is_index = any(frame.header) and not frame.header[first]
        numbered = [c for c in frame.value_columns if fold(frame.header[c]) in NAME_HEADINGS - GROUP_HEADINGS]
        if numbered and numbered != [first]:
            frame.drop_columns(numbered[:1])
            frame.name_columns.append(numbered[0])
        is_asked = not frame.name_columns and frame.options.labels in ("rows", "both")
        if is_index or is_asked or fold(frame.header[first]) in NAME_HEADINGS:
            frame.name_columns.append(frame.value_columns.pop(0))

    def fitness(column: int) -> tuple[int, bool, bool, int]:
        names, heading = frame.folded(column), fold(frame.header[column])
        return len(names & species), heading == "species", heading in NAME_HEADINGS, len(names - {""})

    return max(frame.name_columns, key=fitness, default=None)


def _measured(frame: Frame) -> list[int]:
    """Return the columns of numbers, but for those such as year or plot."""
    return [column for column in frame.value_columns if fold(frame.header[column]) not in GROUP_HEADINGS]


def _quantity_column(frame: Frame, label: int, wanted: set[str]) -> int | None:
    """Return the column that says which quantity a row holds, if the table is in long form."""
    if len(_measured(frame)) != 1:
        return None
    species_recur = len(set(frame.column(label))) < len(frame.rows)
    for column in frame.name_columns:
        is_headed = fold(frame.header[column]) in _QUANTITY_HEADINGS or not any(frame.header)
        if column != label and ((is_headed and species_recur) or wanted & frame.folded(column)):
            return column
    return None
