"""The labels along a swept parameter's axis, where 0.3 finds ``np.linspace``'s 0.30000000000000004."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_ROUNDING = 1e-12  # of the largest label
_CLEARANCE = 1e6  # how much further off any other label must be


def with_forgiving_axes(result: xr.Dataset, names: Iterable[Any]) -> xr.Dataset:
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
    """An index of pandas, not of xarray, which would refuse to align that with a user's own arrays."""

    def get_loc(self, key: Any) -> Any:
        try:
            return super().get_loc(key)
        except KeyError:
            if (position := self._position_near(key)) < 0:
                raise
            return position

    def get_indexer(self, target: Any, method: Any = None, limit: Any = None, tolerance: Any = None) -> Any:
        positions = super().get_indexer(target, method, limit, tolerance)
        # A target with a name is another axis that is being joined to this one, which has to be exact.
        if method is None and getattr(target, "name", None) is None:
            taken, wanted = set(positions.tolist()), np.asarray(target)
            for missing in np.flatnonzero(positions < 0):
                near = self._position_near(wanted[missing])
                positions[missing] = -1 if near in taken else near  # an outer join holds both labels
        return positions

    def __reduce__(self) -> tuple[Any, ...]:
        """As a plain index, so that a pickled table opens without this class."""
        return pd.Index(self.values, name=self.name).__reduce__()

    def _position_near(self, value: Any) -> int:
        if not isinstance(value, numbers.Real) or self.dtype.kind != "f" or self.empty:
            return -1
        distances = np.abs(self.values - float(value))
        least = distances.min()
        is_rounding = least <= _ROUNDING * np.abs(self.values).max()
        return int(distances.argmin()) if is_rounding and (distances <= _CLEARANCE * least).sum() == 1 else -1
