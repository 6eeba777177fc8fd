"""The labels along a swept parameter's axis, where 0.3 finds ``np.linspace``'s 0.30000000000000004."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

_ROUNDING = 1e-12  # the difference that is forgiven, as a share of the largest label
_CLEARANCE = 1e6  # how many times further off any other label must be
_NOT_FOUND = -1  # as pandas has it


def with_forgiving_axes(result: xr.Dataset, names: Iterable[Hashable]) -> xr.Dataset:
    """Return ``result``, whose look-ups along these axes forgive rounding. No value changes.

    pandas has no public way to make an index of our own. Should its private one change, the axes stay plain.
    """
    axes = [name for name in names if name in result.indexes and result[name].dtype.kind == "f"]
    try:
        return result.assign_coords(
            {name: (name, _Labels._simple_new(result[name].values), result[name].attrs) for name in axes}
        )
    except (AttributeError, TypeError, AssertionError):
        return result


class _Labels(pd.Index):
    """Floats, among which a look-up that fails is tried again with rounding forgiven.

    It is an index of pandas, and not of xarray, which would refuse to align that with a user's own arrays.
    """

    def get_loc(self, key: Hashable) -> int | slice | NDArray[np.bool_]:
        """Return the position of one label."""
        try:
            return super().get_loc(key)
        except KeyError:
            position = self._position_near(key)
            if position == _NOT_FOUND:
                raise
            return position

    def get_indexer(
        self,
        target: ArrayLike,
        method: str | None = None,
        limit: int | None = None,
        tolerance: ArrayLike | None = None,
    ) -> NDArray[np.intp]:
        """Return the position of each label in ``target``, or -1 where there is none."""
        positions = super().get_indexer(target, method, limit, tolerance)
        # A target with a name is another axis that is being joined to this one, which has to be exact.
        if method is None and getattr(target, "name", None) is None:
            taken, wanted = set(positions.tolist()), np.asarray(target)
            for missing in np.flatnonzero(positions == _NOT_FOUND):
                near = self._position_near(wanted[missing])
                if near not in taken:  # an outer join holds both labels, which must stay apart
                    positions[missing] = near
        return positions

    def __reduce__(self) -> str | tuple[object, ...]:
        """Pickle as a plain index, so that a pickled table opens without this class."""
        return pd.Index(self.values, name=self.name).__reduce__()

    def _position_near(self, value: object) -> int:
        """Return the position of the one label that differs from ``value`` by rounding alone, or -1."""
        if not isinstance(value, numbers.Real) or self.dtype.kind != "f" or self.empty:
            return _NOT_FOUND
        distances = np.abs(self.values - float(value))
        least = distances.min()
        is_rounding = least <= _ROUNDING * np.abs(self.values).max()
        is_alone = np.count_nonzero(distances <= _CLEARANCE * least) == 1
        return int(distances.argmin()) if is_rounding and is_alone else _NOT_FOUND
