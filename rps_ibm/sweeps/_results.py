"""The table that a sweep fills in, and the Dataset made of it."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.labels import with_forgiving_axes
from rps_ibm._plumbing.limits import MAX_SWEEP_RUNS, format_bytes, require_memory
from rps_ibm.outcome import classify
from rps_ibm.running.grid import Grid
from rps_ibm.running.stop import GENERATIONS, INTERRUPTED, STOP_REASONS
from rps_ibm.sweeps._arrays import ADVICE, Labelled, stacked
from rps_ibm.sweeps._jobs import Integers
from rps_ibm.sweeps._task import Records, Task

NAMES_IN_USE = {
    *("extinction_time", "duration", "stop_reason", "seed", "time_unit", "replicate", "species", "point"),
    *("coexistence_time", "first_extinct", "survivor", "alive", "censored"),
}

_CHECK_EVERY = 2**27
_ARRAY_BYTES = 400  # of the objects that hold one


class Results:
    def __init__(self, task: Task, grid: Grid, replicates: int) -> None:
        species, shape = len(task.model.species), (grid.count, replicates)
        runs = grid.count * replicates
        size = runs * (11 * species + 8 * len(task.measure) + 72)  # with what classify needs on the way
        what, advice = f"a sweep of {grid.count:,} × {replicates:,} runs", "use fewer points or replicates"
        if runs > MAX_SWEEP_RUNS:
            raise ValueError(
                f"{what} ({format_bytes(size)}) is past the limit of {MAX_SWEEP_RUNS:,}: {advice}"
            )
        require_memory(size, what, advice)
        require_memory(2 * runs * _surely_kept(task, grid), f"what {what} keeps", ADVICE)
        self._task, self._grid = task, grid
        self._time_unit: Floats | None = None
        self._arrays: dict[str, dict[int, Labelled]] = {name: {} for name in (*task.keep, *task.measure)}
        self._unchecked = 0  # bytes of arrays since the free memory was last looked at
        self.done = np.zeros(shape, dtype=bool)
        self._columns = {
            "extinction_time": np.full((*shape, species), np.nan),
            "duration": np.zeros(shape, dtype=np.int64),
            "reason": np.full(shape, INTERRUPTED, dtype=np.int8),
            "measured": np.full((*shape, len(task.measure)), np.nan),
        }

    def note_time_unit(self, points: Integers, unit: Floats | None) -> None:
        if unit is not None:
            self._time_unit = np.empty(self._grid.count) if self._time_unit is None else self._time_unit
            self._time_unit[points] = unit

    def add(self, records: Records) -> int:
        """Gives the number of runs taken. A store may hold more replicates than are asked for."""
        if len(records) and records["replicate"].max() >= self.done.shape[1]:
            records = records[records["replicate"] < self.done.shape[1]]
        where = records["point"], records["replicate"]
        for name, column in self._columns.items():
            column[where] = records[name]
        self.done[where] = True
        if self._arrays:
            for run, arrays in zip(
                np.ravel_multi_index(where, self.done.shape).tolist(), records["arrays"], strict=True
            ):
                for name, array in (arrays or {}).items():
                    self._arrays[name][run] = array
                    self._unchecked += array.values.nbytes
        if self._unchecked > _CHECK_EVERY:
            held = sum(array.values.nbytes for each in self._arrays.values() for array in each.values())
            require_memory(held, "putting the runs' arrays together", ADVICE)
            self._unchecked = 0
        return len(records)

    def dataset(self, seeds: Integers, attributes: dict[str, str]) -> xr.Dataset:
        grid, replicates = self._grid, self.done.shape[1]
        dims, shape = (*grid.dims, "replicate"), (*grid.shape, replicates)
        columns = {name: values.reshape(shape + values.shape[2:]) for name, values in self._columns.items()}
        variables: dict[str, Any] = {
            "extinction_time": ((*dims, "species"), columns["extinction_time"], GENERATIONS),
            "duration": (dims, columns["duration"], GENERATIONS),
            "stop_reason": (dims, np.array(STOP_REASONS, dtype=object)[columns["reason"]]),
            "seed": (grid.dims, seeds.reshape(grid.shape)),
        }
        for position, (name, function) in enumerate(self._task.measure.items()):
            variables[name] = (dims, columns["measured"][..., position], _units_of(function))
        if self._time_unit is not None:
            variables["time_unit"] = (grid.dims, self._time_unit.reshape(grid.shape))
        coords = grid.coords | {"replicate": np.arange(replicates), "species": list(grid.model.species)}
        runs = xr.Dataset(variables, coords, attributes)
        for name, arrays in self._arrays.items():
            # A measurement that never gives more than one number has no axes of its own.
            if any(name in self._task.keep or array.values.size != 1 for array in arrays.values()):
                runs = self._with_array(runs, name)
        return with_forgiving_axes(runs.assign(classify(runs).data_vars), grid.dims)

    def _with_array(self, runs: xr.Dataset, name: str) -> xr.Dataset:
        """An axis that is already there with other labels is taken apart, as ``<name>_<axis>``."""
        array, like = stacked(name, self._arrays[name], self.done.size), runs["duration"]
        if name in self._task.measure:  # NaN may stand for a whole array, and no other number can
            numbers = self._columns["measured"][..., list(self._task.measure).index(name)]
            if set(np.flatnonzero(~np.isnan(numbers)).tolist()) - self._arrays[name].keys():
                raise ValueError(
                    f"the measurement {name!r} gives an array in one run and a number in another"
                )
        axes = {}
        for dim, length in zip(array.dims, array.values.shape[1:], strict=True):
            is_same = runs.sizes.get(dim) == length and np.array_equal(
                runs[dim], array.labels.get(dim, range(length))
            )
            is_free = dim not in runs.variables and dim not in runs.dims and dim not in self._arrays
            axes[dim] = dim if is_free or (is_same and dim not in like.dims) else f"{name}_{dim}"
        coords = {
            axes[dim]: (axes[dim], labels, GENERATIONS if dim in ("time", "snapshot") else {})
            for dim, labels in array.labels.items()
            if axes[dim] not in runs.dims
        }
        values = array.values.reshape(like.shape + array.values.shape[1:])
        attrs = runs[name].attrs if name in self._task.measure else {}
        return runs.assign({name: ((*like.dims, *axes.values()), values, attrs)}).assign_coords(coords)


def _units_of(measurement: object) -> dict[str, str]:
    """Return the attributes of a measurement whose function declares its ``units``, as `period` does."""
    function = measurement.func if isinstance(measurement, functools.partial) else measurement
    units = getattr(function, "units", None)
    return {"units": units} if isinstance(units, str) else {}


def _surely_kept(task: Task, grid: Grid) -> float:
    """Bytes for a run. With a stop rule, the length of the densities is not known beforehand."""
    records = task.generations // task.record_every if task.record_every and task.until is None else 0
    density = 8 * (len(task.model.species) + 1) * (records + 1) + _ARRAY_BYTES
    return ("density" in task.keep) * density + ("final" in task.keep) * (
        math.prod(grid.space.shape) + _ARRAY_BYTES
    )
