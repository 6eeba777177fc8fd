"""The arrays that single runs give, and how those of a whole sweep are put together."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, Message

HOW_TO_KEEP_LESS = Message("raise ", Argument("record_every"), ", keep or measure less, or use fewer runs")


class LabelledArray(NamedTuple):
    """An array with named axes and their labels: like a DataArray, but far quicker to make and to send.

    Stores hold the names of these fields.
    """

    dims: tuple[Hashable, ...]
    values: np.ndarray
    labels: Mapping[Hashable, np.ndarray]  # by dimension, for those that have any

    @classmethod
    def of(
        cls, dims: Sequence[Hashable], values: ArrayLike, labels: Mapping[Hashable, ArrayLike]
    ) -> LabelledArray:
        """Return a copy of ``values``, with those of the ``labels`` that belong to its ``dims``."""
        own_labels = {}
        for dim in dims:
            if dim in labels:
                along = np.asarray(labels[dim])
                own_labels[dim] = along.astype(str) if along.dtype == object else along
        return cls(tuple(dims), np.array(values), own_labels)


def measured_array(name: str, value: object) -> LabelledArray:
    """Return what the measurement ``name`` gave for one run, as floats. A number has no dimensions."""
    if isinstance(value, pd.Series):
        value = xr.DataArray(value.rename_axis(value.index.name or f"{name}_0"))
    values = _as_floats(value)
    if values is None:
        raise ValueError(
            f"the measurement {name!r} must give one number a run, or one array of them, not {value!r:.80}"
        )
    if not isinstance(value, xr.DataArray):
        return LabelledArray(tuple(f"{name}_{axis}" for axis in range(values.ndim)), values, {})
    indexes = value.indexes
    for dim, index in indexes.items():
        if not index.is_unique:
            raise ValueError(f"the measurement {name!r} repeats a label along {dim!r}")
    return LabelledArray.of(value.dims, values, indexes)


def _as_floats(value: object) -> np.ndarray | None:
    """Return ``value`` as floats, or None if it is not real numbers."""
    try:
        values = np.asarray(value)
        # NumPy would turn None into NaN, and drop an imaginary part.
        return None if value is None or values.dtype.kind == "c" else values.astype(np.float64)
    except (TypeError, ValueError):
        return None


def stacked(name: str, by_run: Mapping[int, LabelledArray], runs: int) -> LabelledArray:
    """Return the runs' arrays as one, whose values have a first axis for the runs, which ``dims`` leaves out.

    An axis with labels is aligned on them, and any other by position. What a run lacks is NaN, or 0 among
    whole numbers.
    """
    arrays = list(by_run.values())
    first = arrays[0]
    for array in arrays:
        if array.dims != first.dims or array.labels.keys() != first.labels.keys():
            raise ValueError(
                f"the measurement {name!r} has the axes {first.dims} in one run and {array.dims} in another"
            )
    labels = {dim: _union([array.labels[dim] for array in arrays]) for dim in first.labels}
    longest = np.max([array.values.shape for array in arrays], axis=0)
    shape = [len(labels[dim]) if dim in labels else int(longest[axis]) for axis, dim in enumerate(first.dims)]
    dtype = first.values.dtype
    size = runs * np.prod(shape, dtype=float) * dtype.itemsize
    require_memory(size, f"{name!r} of all runs", HOW_TO_KEEP_LESS)

    values = np.full((runs, *shape), np.nan if dtype.kind == "f" else 0, dtype)
    for run, array in by_run.items():
        values[run][_place_among(labels, array)] = array.values
    return LabelledArray(first.dims, values, {dim: index.to_numpy() for dim, index in labels.items()})


def _union(labels: list[np.ndarray]) -> pd.Index:
    """Return all the labels of an axis: in their own order if every run has the first few, else sorted."""
    longest = max(labels, key=len)
    if all(np.array_equal(each, longest[: len(each)]) for each in labels):
        return pd.Index(longest)
    return pd.Index(np.unique(np.concatenate(labels)))


def _place_among(
    all_labels: Mapping[Hashable, pd.Index], array: LabelledArray
) -> tuple[slice | np.ndarray, ...]:
    """Return the index of one run's values in an array that has the labels of all runs."""
    if all(np.array_equal(own, all_labels[dim][: len(own)]) for dim, own in array.labels.items()):
        return tuple(slice(length) for length in array.values.shape)
    positions = [
        all_labels[dim].get_indexer(array.labels[dim]) if dim in all_labels else np.arange(length)
        for dim, length in zip(array.dims, array.values.shape, strict=True)
    ]
    return np.ix_(*positions)
