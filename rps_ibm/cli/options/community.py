"""From ``analyze``'s files to a community: the coefficients, and the rates of their model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.cli.options.tables import OptionsByFile
from rps_ibm.community.coefficients.reductions import RATES, reduce_model
from rps_ibm.community.labels import positions
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.readers.sheets.cells import fold, listed
from rps_ibm.readers.sheets.opening import NOTES
from rps_ibm.readers.tables.tables import read_matrix, read_rates
from rps_ibm.reports.community import Tables

_MODEL, _RATE_COLUMNS = Argument("model"), Argument("rate_columns")


@dataclass(frozen=True)
class Sources:
    """The files, and how to read them. ``table`` holds the options of the readers."""

    coefficients: Path
    growth: tuple[Path, ...]
    capacity: Path | None
    model: str | None
    rate_columns: list[str] | None
    growth_sheet: str | None
    species: list[str] | None
    table: OptionsByFile


def community_of(tables: Tables) -> Community:
    """Return the community, with zero for missing coefficients, and for growth rates if there are none."""
    if tables.rates is None:
        return Community(0.0, tables.matrix.fillna(0))
    for name, column in tables.rates.items():
        if column.isna().any():
            lacking = listed(column.index[column.isna()])
            advice = Message("leave them out with ", Argument("species"), ", or use ", Argument("scan"))
            raise InputError(f"{name} is missing for {lacking}: ", advice)
    return reduce_model(tables.model, tables.matrix.fillna(0), tables.rates)


def read_tables(sources: Sources) -> Tables:
    """Return the coefficients and rates in the files, for the chosen species or for all."""
    matrix = read_matrix(sources.coefficients, **sources.table.of(sources.coefficients))
    model, rates = _rates(sources, matrix.index)
    if sources.species is not None:
        kept = positions(sources.species, tuple(matrix.index))
        matrix, rates = matrix.iloc[kept, kept], None if rates is None else rates.iloc[kept]
    return Tables(matrix, rates, model)


def _rates(sources: Sources, species: pd.Index) -> tuple[str, pd.DataFrame | None]:
    """Return the name of the model, and its rates if any file gives them."""
    if sources.capacity is not None:
        if sources.model not in (None, "carrying_capacity"):
            fault = f" belongs to the carrying_capacity model, not to {sources.model}"
            raise InputError(Argument("capacity"), fault)
        if sources.growth == (sources.capacity,) and not sources.rate_columns:
            both = _read_rates(sources, species, sources.growth, None)
            if {"r", "k"} <= set(map(fold, both)):  # read at once, so that neither is called unused
                return _model_rates(sources, species, sources.growth, "carrying_capacity")
        model, rates = _model_rates(sources, species, (sources.capacity,), "carrying_capacity", ("K",))
        if not sources.growth:
            return model, rates.assign(r=1.0)
        _, growth = _model_rates(sources, species, sources.growth, model, ("r",))
        return model, rates.assign(r=growth["r"])
    if sources.growth:
        return _model_rates(sources, species, sources.growth, sources.model)
    if sources.model or sources.rate_columns or sources.growth_sheet:
        options = Message(_MODEL, ", ", _RATE_COLUMNS, " and ", Argument("growth_sheet"))
        raise InputError("the options ", options, " describe the rates: give those with ", Argument("growth"))
    return "lotka_volterra", None


def _model_rates(
    sources: Sources,
    species: pd.Index,
    paths: tuple[Path, ...],
    model: str | None,
    needed: tuple[str, ...] = (),
) -> tuple[str, pd.DataFrame]:
    """Return the model, by default the one that fits the headings, and its rates or the ``needed`` ones."""
    asked = sources.rate_columns if needed != ("K",) else None  # they are for --growth, and not --capacity
    found, files = _read_rates(sources, species, paths, asked), " and ".join(map(str, paths))
    model = model or ("lotka_volterra" if asked else _model_for(files, list(found)))
    needed = needed or RATES[model]
    if asked and len(asked) != len(needed):
        fault = f" names {len(asked)} column(s), and the {model} model takes {', '.join(needed)}"
        raise InputError(_RATE_COLUMNS, fault, ": name as many, or choose another ", _MODEL)
    if not asked and not len(needed) == found.shape[1] == 1:
        found = _read_rates(sources, species, paths, needed)
    return model, found.set_axis(list(needed), axis=1)


def _read_rates(
    sources: Sources, species: pd.Index, paths: tuple[Path, ...], columns: Sequence[str] | None
) -> pd.DataFrame:
    """Return these ``columns``, or all, from one file or from several side by side."""

    def read(path: Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
        options = sources.table.of(path) | ({"sheet": sources.growth_sheet} if sources.growth_sheet else {})
        return read_rates(path, species=species, columns=columns, **options)

    if len(paths) == 1:
        return read(paths[0], columns)
    return _joined({path: read(path) for path in paths}, columns)


def _joined(tables: dict[Path, pd.DataFrame], columns: Sequence[str] | None) -> pd.DataFrame:
    """Return these ``columns``, or all, of the tables side by side. All have the same species."""
    joined, files = pd.concat(tables.values(), axis=1), " and ".join(map(str, tables))
    headings = list(map(fold, joined.columns))
    for name in columns or ():
        if headings.count(fold(name)) != 1:
            raise ValueError(
                f"{files} must have one column {name!r} between them, not {headings.count(fold(name))}"
            )
    if not columns:
        return joined
    if unused := [heading for heading in joined if fold(heading) not in map(fold, columns)]:
        NOTES.info(f"in {files}, the rate(s) {listed(unused)} are not used")
    return joined.iloc[:, [headings.index(fold(name)) for name in columns]]


def _model_for(files: str, headings: list[str]) -> str:
    """Return the model with the most rates among the ``headings``."""
    given = set(map(fold, headings))
    fitting = [model for model, needed in RATES.items() if given >= set(map(fold, needed))]
    if fitting:
        return max(fitting, key=lambda model: len(RATES[model]))
    if len(headings) == 1 and not given & {fold(name) for needed in RATES.values() for name in needed}:
        return "lotka_volterra"
    raise InputError(
        f"{files}: the columns ({listed(headings)}) are not r, or r,K or mu,nu or lambda,s,g. ",
        Message("Say what they are with ", _MODEL, " and ", _RATE_COLUMNS),
    )
