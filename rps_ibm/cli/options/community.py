"""From ``analyze``'s files to a community: the coefficients, and the rates of their model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rps_ibm.cli.options.tables import OptionsByFile
from rps_ibm.community.coefficients.reductions import RATES, reduce_model
from rps_ibm.community.labels import positions
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.readers.sheets._cells import find, fold, listed
from rps_ibm.readers.sheets._opening import NOTES
from rps_ibm.readers.tables._tables import read_matrix, read_rates
from rps_ibm.reports.community import Tables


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
    """With zero for missing coefficients, and for the growth rates if there are none."""
    if tables.rates is None:
        return Community(0.0, tables.matrix.fillna(0))
    for name, column in tables.rates.items():
        if column.isna().any():
            lacking = listed(column.index[column.isna()])
            raise ValueError(f"{name} is missing for {lacking}: leave them out with --species, or use --scan")
    return reduce_model(tables.model, tables.matrix.fillna(0), tables.rates)


def read_tables(sources: Sources) -> Tables:
    matrix = read_matrix(sources.coefficients, **sources.table.of(sources.coefficients))
    model, rates = _rates(sources, matrix.index)
    if sources.species is not None:
        kept = positions(sources.species, tuple(matrix.index))
        matrix, rates = matrix.iloc[kept, kept], None if rates is None else rates.iloc[kept]
    return Tables(matrix, rates, model)


def _rates(sources: Sources, species: pd.Index) -> tuple[str, pd.DataFrame | None]:
    def read_one(path: Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
        options = sources.table.of(path) | ({"sheet": sources.growth_sheet} if sources.growth_sheet else {})
        return read_rates(path, species=species, columns=columns, **options)

    def read_joined(paths: tuple[Path, ...], columns: Sequence[str] | None) -> pd.DataFrame:
        if len(paths) == 1:
            return read_one(paths[0], columns)
        return _joined({path: read_one(path) for path in paths}, columns)

    def read(
        paths: tuple[Path, ...], model: str | None, needed: tuple[str, ...] | None = None
    ) -> tuple[str, pd.DataFrame]:
        """The model, by default the one that the headings suggest, and its rates or the ``needed`` ones."""
        asked = sources.rate_columns if needed != ("K",) else None
        found, files = read_joined(paths, asked), " and ".join(map(str, paths))
        model = model or ("lotka_volterra" if asked else _model_for(files, list(found)))
        needed = needed or RATES[model]
        if asked and len(asked) != len(needed):
            raise ValueError(
                f"--rate-columns names {len(asked)} column(s), and the {model} model takes "
                f"{', '.join(needed)}: name as many, or choose another --model"
            )
        if not asked and not len(needed) == found.shape[1] == 1:
            unused = [heading for heading in found if find(heading, needed) is None]
            if 0 < len(unused) < found.shape[1] and sources.capacity not in sources.growth:
                NOTES.info("%s", f"in {files}, the {model} model does not use {listed(unused)}")
            found = read_joined(paths, needed)
        return model, found.set_axis(list(needed), axis=1)

    if sources.capacity is not None:
        if sources.model not in (None, "carrying_capacity"):
            raise ValueError(f"--capacity belongs to the carrying_capacity model, not to {sources.model}")
        model, rates = read((sources.capacity,), "carrying_capacity", ("K",))
        if not sources.growth:
            return model, rates.assign(r=1.0)
        return model, rates.assign(r=read(sources.growth, model, ("r",))[1]["r"])
    if sources.growth:
        return read(sources.growth, sources.model)
    if sources.model or sources.rate_columns or sources.growth_sheet:
        raise ValueError(
            "--model, --rate-columns and --growth-sheet describe the rates: give those with --growth"
        )
    return "lotka_volterra", None


def _joined(tables: dict[Path, pd.DataFrame], columns: Sequence[str] | None) -> pd.DataFrame:
    """Side by side. Each has the matrix's species, in its order."""
    joined, files = pd.concat(tables.values(), axis=1), " and ".join(map(str, tables))
    headings = list(map(fold, joined.columns))
    for name in columns or ():
        if headings.count(fold(name)) != 1:
            raise ValueError(
                f"{files} must have one column {name!r} between them, not {headings.count(fold(name))}"
            )
    return joined.iloc[:, [headings.index(fold(name)) for name in columns]] if columns else joined


def _model_for(files: str, headings: list[str]) -> str:
    given = set(map(fold, headings))
    fitting = [model for model, needed in RATES.items() if given >= set(map(fold, needed))]
    if fitting:
        return max(fitting, key=lambda model: len(RATES[model]))
    if len(headings) == 1 and not given & {fold(name) for needed in RATES.values() for name in needed}:
        return "lotka_volterra"
    raise ValueError(
        f"{files}: the columns ({listed(headings)}) are not r, or r,K or mu,nu or lambda,s,g. "
        "Say what they are with --model and --rate-columns"
    )
