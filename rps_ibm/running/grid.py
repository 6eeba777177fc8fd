"""The parameter points that ``over=`` names: a full grid, a list of points, or a single point."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, whole_number
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.model import Model, Points, Transitions
from rps_ibm.space import Space

Over: TypeAlias = Mapping[str, ArrayLike] | Sequence[Mapping[str, float]] | pd.DataFrame | None

_TABLE_ENTRIES_PER_BATCH = 2**21  # points times rows of the table of transitions


class GridBatch(NamedTuple):
    """Some points of a grid that lie on one space, with their table of transitions."""

    indices: NDArray[np.intp]  # the points' numbers in the grid
    space: Space
    parameters: Points
    table: Transitions


class Grid:
    """The parameter points of a sweep. Their models are made on demand, and not kept.

    A point's index is its position in a flattened array of the grid's ``shape``.

    Attributes:
        model: The model whose parameters are varied.
        space: The space as it was given.
        spaces: A space for each swept ``size``, smallest first, or else the given space alone.
        dims: The axes of a result: a full grid's parameters, or ``"point"`` for a list of points.
        shape: The length of each of those axes.
    """

    def __init__(self, model: Model, space: Space, over: Over) -> None:
        self.model, self.space = model, space
        self._is_list = over is not None and not isinstance(over, Mapping)
        # By parameter: its value at every point of a list, or the values along its axis of a full grid.
        self._values = {
            str(name): _checked_values(str(name), values) for name, values in _by_parameter(over).items()
        }
        lengths = tuple(len(values) for values in self._values.values())
        if self._is_list:
            self.dims: tuple[str, ...] = ("point",)
            self.shape = lengths[:1]
        else:
            self.dims, self.shape = tuple(self._values), lengths
            for name, values in self._values.items():
                if len(np.unique(values)) < len(values):
                    raise InputError(Argument("over", key=name), " repeats a value")
        self._sizes = np.unique(self._values.get("size", []))
        resized = [space._resized(whole_number(Message("size"), size, 1)) for size in self._sizes.tolist()]
        self.spaces = resized or [space]

    @property
    def count(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    @property
    def coords(self) -> dict[str, tuple[str, np.ndarray]]:
        """The coordinates of a result, each as its dimension and its values."""
        coords: dict[str, tuple[str, np.ndarray]] = {}
        if self._is_list:
            coords["point"] = ("point", np.arange(self.count))
        for name, values in self._values.items():
            dim = "point" if self._is_list else name
            coords[name] = (dim, values.astype(int if name == "size" else float))
        return coords

    @property
    def over(self) -> dict[str, list[float]] | list[dict[str, float]] | None:
        """The ``over`` argument as JSON values."""
        columns = {name: values.tolist() for name, values in self._values.items()}
        if self._is_list:
            return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return columns or None

    @property
    def largest_batch(self) -> int:
        """The most points that a batch should have, for its table to take little memory."""
        return max(1, _TABLE_ENTRIES_PER_BATCH // self.model._rules.most_rows())

    def batch(self, indices: NDArray[np.intp]) -> GridBatch:
        """Return these points with their table of transitions. They must all lie on the same space.

        Raises:
            ValueError: If the model is not valid at one of them.
        """
        space = self.spaces[self.space_numbers(indices[:1])[0]]
        parameters = self.points(indices)
        return GridBatch(indices, space, parameters, parameters.transitions(space))

    def batches(self) -> Iterator[GridBatch]:
        """Yield all the points, a batch at a time."""
        for first in range(0, self.count, self.largest_batch):
            indices = np.arange(first, min(first + self.largest_batch, self.count))
            space_numbers = self.space_numbers(indices)
            for number in np.unique(space_numbers):
                yield self.batch(indices[space_numbers == number])

    def time_unit(self, indices: NDArray[np.intp], table: Transitions) -> Floats | None:
        """Return the length of a generation in the rates' own time, or None if they are not normalised.

        Mobility normalises too. It takes the rate of reproduction as 1, and so does this time.
        """
        return self.points(indices).rules.mobility_unit() if "mobility" in self._values else table.time_unit

    def space_numbers(self, indices: NDArray[np.intp]) -> NDArray[np.intp]:
        """Return the position of each point's space in ``spaces``."""
        if not len(self._sizes):
            return np.zeros(len(indices), dtype=np.intp)
        return np.searchsorted(self._sizes, self._values_at(indices)["size"])

    def points(self, indices: NDArray[np.intp]) -> Points:
        """Return the checked parameters of these points, which may lie on different spaces."""
        columns = self._values_at(indices)
        columns.pop("size", None)
        sites = np.array([space.sites for space in self.spaces], dtype=float)[self.space_numbers(indices)]
        return Points.of(self.model, len(indices), columns, sites)

    def at(self, index: int) -> tuple[Model, Space]:
        """Return the model and the space of one point."""
        indices = np.array([index])
        return self.points(indices).model(0), self.spaces[self.space_numbers(indices)[0]]

    def _values_at(self, indices: NDArray[np.intp]) -> dict[str, Floats]:
        """Return each swept parameter's value at these points."""
        if self._is_list or not self.shape:
            return {name: values[indices] for name, values in self._values.items()}
        positions = np.unravel_index(indices, self.shape)
        return {name: values[at] for (name, values), at in zip(self._values.items(), positions, strict=True)}


def _checked_values(name: str, given: object) -> Floats:
    argument = Argument("over", key=name)
    values = np.atleast_1d(finite_array(argument, given))
    if values.ndim != 1 or not len(values):
        raise InputError(argument, " must be a list of one or more numbers")
    return values


def _by_parameter(over: Over) -> Mapping[str, object]:
    """Return the unchecked values of each parameter, whichever form ``over`` has."""
    if over is None:
        return {}
    if isinstance(over, Mapping):
        return over
    if isinstance(over, pd.DataFrame):
        if over.columns.has_duplicates or over.empty:
            raise ValueError("a table of points needs a row for each point, and each parameter once")
        return dict(over.items())
    if not (isinstance(over, Sequence) and over and all(isinstance(each, Mapping) and each for each in over)):
        raise InputError(
            Argument("over"),
            ' must be a grid, like {"p_ab": [0.5, 1]}, or a list of points, like '
            '[{"p_ab": 0.5}, {"p_ab": 1}], not ',
            f"{over!r:.80}",
        )
    for number, point in enumerate(over):
        if point.keys() != over[0].keys():
            raise ValueError(f"point {number} sets {sorted(point)}, and point 0 sets {sorted(over[0])}")
    return {name: [point[name] for point in over] for name in over[0]}
