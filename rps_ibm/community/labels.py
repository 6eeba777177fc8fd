"""Matrices and vectors that may come labelled with species names, put in one order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, species_names, unknown


def aligned(
    name: str, matrix: Any, vectors: Mapping[str, Any], species: Iterable[str] | None
) -> tuple[Floats, list[Floats], tuple[str, ...]]:
    """A square matrix, vectors with a value per species, and the species' names.

    DataFrames, Series and mappings are matched by name. ``species`` orders them if it holds the same
    names, and renames them if not. One number stands for every species.
    """
    rows, columns = _names(getattr(matrix, "index", None)), _names(getattr(matrix, "columns", None))
    labels = rows or columns or next(filter(None, map(_keys, vectors.values())), None)
    if isinstance(species, Iterable):
        species = [str(each) for each in species]
        if labels and sorted(species) == sorted(labels):
            labels = species
    if labels and (rows or columns):
        if matrix.shape[0] != matrix.shape[1] and not (rows and columns):
            raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}")
        down = _order(f"the rows of {name}", rows or columns or [], labels)
        across = _order(f"the columns of {name}", columns or rows or [], labels)
        matrix = matrix.iloc[down, across]
        if len(gaps := np.argwhere(matrix.isna().to_numpy())):
            raise ValueError(
                f"{name} has {len(gaps)} missing cell(s), the first in row {labels[gaps[0, 0]]!r} and column "
                f"{labels[gaps[0, 1]]!r}: fill them in, or choose species that have none"
            )
    square = finite_array(name, matrix)
    if square.ndim != 2 or square.shape[0] != square.shape[1] or not square.size:
        raise ValueError(f"{name} must be a square matrix, not of shape {square.shape}")
    names = species_names(labels if species is None else species, len(square))
    return square, [per_species(*item, labels or names) for item in vectors.items()], names


def per_species(name: str, values: Any, species: Iterable[str]) -> Floats:
    """One read-only number for each of ``species``, from a number, a list, a Series or a mapping."""
    species = list(species)
    if keys := _keys(values):
        listed = [value for _, value in values.items()]
        values = [listed[index] for index in _order(name, keys, species)]
    vector = finite_array(name, values)
    if vector.shape not in ((), (len(species),)):
        given = vector.size if vector.ndim == 1 else f"an array of shape {vector.shape}"
        raise ValueError(f"{name} must have one value for each of the {len(species)} species, not {given}")
    return finite_array(name, np.broadcast_to(vector, len(species)))


def positions(names: Iterable[str], species: tuple[str, ...]) -> list[int]:
    """Where each of ``names`` stands in ``species``. A single name may be given bare."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    chosen = [str(name) for name in names]
    for name in species_names(chosen, len(chosen)):
        if name not in species:
            raise unknown("species", name, species)
    return [species.index(name) for name in chosen]


def _names(index: Any) -> list[str] | None:
    """The labels of a pandas axis, unless they only count its entries from 0."""
    if not hasattr(index, "tolist") or index.tolist() == list(range(len(index))):
        return None
    return [str(label) for label in index]


def _keys(values: Any) -> list[str] | None:
    if isinstance(values, Mapping):
        return [str(key) for key in values]
    return None if hasattr(values, "columns") else _names(getattr(values, "index", None))


def _order(what: str, given: list[str], wanted: list[str]) -> list[int]:
    species_names(given, len(given))
    faults = [
        f"{kind} {', '.join(map(repr, names[:5]))}{' …' if len(names) > 5 else ''}"
        for kind, names in (
            ("missing", [name for name in wanted if name not in given]),
            ("unknown", [name for name in given if name not in wanted]),
        )
        if names
    ]
    if faults:
        raise ValueError(f"the species of {what} do not match the others: {'; '.join(faults)}")
    return [given.index(name) for name in wanted]
