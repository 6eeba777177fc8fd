"""The parameter points that ``over=`` names: a full grid, a list of points, or a single point."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, whole_number
from rps_ibm.model import Model, Points, Transitions
from rps_ibm.space import Space

Over: TypeAlias = Mapping[str, ArrayLike] | Sequence[Mapping[str, float]] | pd.DataFrame | None

_ENTRIES_AT_ONCE = 2**21  # of tables of transitions


class Grid:
    """Points are numbered as the flattened ``shape``. Their models are made on demand, not kept."""

    def __init__(self, model: Model, space: Space, over: Over) -> None:
        self.model, self.space = model, space
        self._is_list = over is not None and not isinstance(over, Mapping)
        columns: Any = _listed_columns(over) if self._is_list else over or {}
        self._values = {str(name): _values(str(name), values) for name, values in columns.items()}
        self.dims = ("point",) if self._is_list else tuple(self._values)
        self.shape = tuple(len(values) for values in self._values.values())[: len(self.dims)]
        if not self._is_list:
            for name, values in self._values.items():
                if len(np.unique(values)) < len(values):
                    raise ValueError(f"over[{name!r}] repeats a value")
        sizes = np.unique(self._values.get("size", []))
        self.spaces = [space._resized(whole_number("size", size, 1)) for size in sizes.tolist()] or [space]
        self._sizes = sizes

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def coords(self) -> dict[str, Any]:
        coords: dict[str, Any] = {"point": np.arange(self.count)} if self._is_list else {}
        for name, values in self._values.items():
            coords[name] = (
                "point" if self._is_list else name,
                values.astype(int if name == "size" else float),
            )
        return coords

    @property
    def over(self) -> Any:
        """The ``over`` argument as JSON values."""
        columns = {name: values.tolist() for name, values in self._values.items()}
        if self._is_list:
            return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return columns or None

    @property
    def chunk_size(self) -> int:
        """A number of points whose parameters take little memory together."""
        return max(1, _ENTRIES_AT_ONCE // self.model._rules.most_rows())

    def tables(self) -> Iterator[tuple[NDArray[np.intp], Transitions]]:
        """All points with their transitions, some at a time. Raises a ValueError if any is not valid."""
        for first in range(0, self.count, self.chunk_size):
            indices = np.arange(first, min(first + self.chunk_size, self.count))
            numbers = self.space_numbers(indices)
            for number in np.unique(numbers):
                here = indices[numbers == number]
                yield here, self.points(here).transitions(self.spaces[number])

    def time_unit(self, indices: NDArray[np.intp], table: Transitions) -> Floats | None:
        """Return the length of a generation in the rates' own time, or None if they are not normalised.

        Mobility normalises too. It takes the rate of reproduction as 1, and so does this time.
        """
        return self.points(indices).rules.mobility_unit() if "mobility" in self._values else table.time_unit

    def space_numbers(self, indices: NDArray[np.intp]) -> NDArray[np.intp]:
        """The position of each point's space in ``spaces``."""
        if not len(self._sizes):
            return np.zeros(len(indices), dtype=np.intp)
        return np.searchsorted(self._sizes, self._columns(indices)["size"])

    def points(self, indices: NDArray[np.intp]) -> Points:
        """The checked parameters of these points."""
        columns = self._columns(indices)
        columns.pop("size", None)
        sites = np.array([space.sites for space in self.spaces], dtype=float)[self.space_numbers(indices)]
        return Points.of(self.model, len(indices), columns, sites)

    def at(self, index: int) -> tuple[Model, Space]:
        indices = np.array([index])
        return self.points(indices).model(0), self.spaces[self.space_numbers(indices)[0]]

    def _columns(self, indices: NDArray[np.intp]) -> dict[str, Floats]:
        if self._is_list or not self.shape:
            return {name: values[indices] for name, values in self._values.items()}
        positions = np.unravel_index(indices, self.shape)
        return {name: values[at] for (name, values), at in zip(self._values.items(), positions, strict=True)}


def _values(name: str, given: Any) -> Floats:
    values = np.atleast_1d(finite_array(f"over[{name!r}]", given))
    if values.ndim != 1 or not len(values):
        raise ValueError(f"over[{name!r}] must be a list of one or more numbers")
    return values


def _listed_columns(points: Any) -> Mapping[Any, Any]:
    if isinstance(points, pd.DataFrame):
        if points.columns.has_duplicates or points.empty:
            raise ValueError("a table of points needs a row for each point, and each parameter once")
        return dict(points.items())
    if (
        not isinstance(points, Sequence)
        or not points
        or not all(isinstance(p, Mapping) and p for p in points)
    ):
        raise ValueError(
            'over must be a grid, like {"p_ab": [0.5, 1]}, or a list of points, like [{"p_ab": 0.5}, '
            f'{{"p_ab": 1}}], not {points!r:.80}'
        )
    for number, point in enumerate(points):
        if point.keys() != points[0].keys():
            raise ValueError(f"point {number} sets {sorted(point)}, and point 0 sets {sorted(points[0])}")
    return {name: [point[name] for point in points] for name in points[0]}
