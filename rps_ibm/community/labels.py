"""Matrices and vectors that may come labelled with species names, put in one order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, species_names, unknown
from rps_ibm._plumbing.messages import Argument, InputError, Message

if TYPE_CHECKING:
    import pandas as pd

# One number for all species, a list in their order, or a Series or mapping by their names.
PerSpecies: TypeAlias = ArrayLike | Mapping[str, float]

_MOST_NAMES_SHOWN = 5


def is_table(value: object) -> TypeGuard[pd.DataFrame]:
    """Return whether ``value`` is a DataFrame, without the cost of importing pandas."""
    return hasattr(value, "columns")


def align_by_species(
    name: str, matrix: ArrayLike, vectors: Mapping[str, PerSpecies], species: Iterable[str] | None
) -> tuple[Floats, list[Floats], tuple[str, ...]]:
    """Return a square matrix, vectors with a value for each species, and the species' names, in one order.

    DataFrames, Series and mappings are matched by name. ``species`` orders them if it holds the same
    names, and renames them if not. ``name`` and the keys of ``vectors`` are what errors call the arguments.
    """
    rows = _axis_labels(getattr(matrix, "index", None))
    columns = _axis_labels(getattr(matrix, "columns", None))
    labels = rows or columns or next(filter(None, map(_vector_labels, vectors.values())), None)
    if isinstance(species, Iterable):
        species = [str(each) for each in species]
        if labels and sorted(species) == sorted(labels):
            labels = species
    if labels and (rows or columns) and is_table(matrix):
        matrix = _reordered_table(name, matrix, labels)
    square = finite_array(name, matrix)
    if square.ndim != 2 or square.shape[0] != square.shape[1] or not square.size:
        raise InputError(Argument(name), f" must be a square matrix, not of shape {square.shape}")
    names = species_names(labels if species is None else species, len(square))
    return square, [per_species(key, values, labels or names) for key, values in vectors.items()], names


def per_species(name: str, values: PerSpecies, species: Iterable[str]) -> Floats:
    """Return one read-only number for each of ``species``. Errors call the argument ``name``."""
    species = list(species)
    labels = _vector_labels(values)
    if labels and hasattr(values, "items"):
        listed = [value for _, value in values.items()]
        values = [listed[index] for index in _matching_order(Argument(name), labels, species)]
    vector = finite_array(name, values)
    if vector.shape not in ((), (len(species),)):
        given = vector.size if vector.ndim == 1 else f"an array of shape {vector.shape}"
        raise InputError(
            Argument(name), f" must have one value for each of the {len(species)} species, not {given}"
        )
    return finite_array(name, np.broadcast_to(vector, len(species)))


def positions(names: Iterable[str], species: tuple[str, ...]) -> list[int]:
    """Return where each of ``names`` stands in ``species``. A single name may be given bare."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    chosen = [str(name) for name in names]
    for name in species_names(chosen, len(chosen)):
        if name not in species:
            raise unknown("species", name, species)
    return [species.index(name) for name in chosen]


def _reordered_table(name: str, table: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """Return the table with its rows and columns in the order of ``labels``, or raise if it has gaps."""
    rows, columns = _axis_labels(table.index), _axis_labels(table.columns)
    if table.shape[0] != table.shape[1] and not (rows and columns):
        raise InputError(Argument(name), f" must be a square matrix, not of shape {table.shape}")
    row_order = _matching_order(Message("the rows of ", Argument(name)), rows or columns or [], labels)
    column_order = _matching_order(Message("the columns of ", Argument(name)), columns or rows or [], labels)
    table = table.iloc[row_order, column_order]
    gaps = np.argwhere(table.isna().to_numpy())
    if len(gaps):
        raise InputError(
            Argument(name),
            f" has {len(gaps)} missing cell(s), the first in row {labels[gaps[0, 0]]!r} and column "
            f"{labels[gaps[0, 1]]!r}: fill them in, or choose species that have none",
        )
    return table


def _axis_labels(index: pd.Index | None) -> list[str] | None:
    """Return the labels of a pandas axis, or None if they only count its entries from 0."""
    # A list has an ``index`` too, which is a method.
    if index is None or not hasattr(index, "tolist") or index.tolist() == list(range(len(index))):
        return None
    return [str(label) for label in index]


def _vector_labels(values: PerSpecies) -> list[str] | None:
    """Return the names in a mapping or a Series, or None if the values have none."""
    if isinstance(values, Mapping):
        return [str(key) for key in values]
    if is_table(values):
        return None
    return _axis_labels(getattr(values, "index", None))


def _matching_order(what: Argument | Message, given: list[str], wanted: list[str]) -> list[int]:
    """Return where each ``wanted`` name stands in ``given``, or raise if the two hold different names."""
    species_names(given, len(given))  # refuses repeated names
    faults = []
    if missing := [name for name in wanted if name not in given]:
        faults.append(f"missing {_first_few(missing)}")
    if extra := [name for name in given if name not in wanted]:
        faults.append(f"unknown {_first_few(extra)}")
    if faults:
        raise InputError("the species of ", what, f" do not match the others: {'; '.join(faults)}")
    return [given.index(name) for name in wanted]


def _first_few(names: list[str]) -> str:
    listed = ", ".join(map(repr, names[:_MOST_NAMES_SHOWN]))
    return f"{listed} …" if len(names) > _MOST_NAMES_SHOWN else listed
