"""Collect the records of a sweep's runs as they finish, and make the sweep's Dataset of them."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats, Integers
from rps_ibm._plumbing.labels import with_forgiving_axes
from rps_ibm._plumbing.limits import MAX_SWEEP_RUNS, format_bytes, require_memory
from rps_ibm.outcome import classify
from rps_ibm.running.grid import Grid
from rps_ibm.running.stop import GENERATIONS, INTERRUPTED, STOP_REASONS
from rps_ibm.sweeps._arrays import HOW_TO_KEEP_LESS, LabelledArray, stacked
from rps_ibm.sweeps._task import RunRecords, Task

# The variables and axes of a sweep's Dataset, which no measurement can be named after.
NAMES_IN_USE = {
    *("extinction_time", "duration", "stop_reason", "seed", "time_unit", "replicate", "species", "point"),
    *("coexistence_time", "first_extinct", "survivor", "alive", "censored"),
}

# The memory for one run in the Dataset, with what `classify` needs on the way.
_BYTES_PER_RUN, _BYTES_PER_SPECIES, _BYTES_PER_MEASUREMENT = 72, 11, 8
_BYTES_AROUND_ARRAY = 400  # of the Python objects that hold one run's array
_BYTES_BETWEEN_CHECKS = 2**27  # of arrays that are taken in before the free memory is looked at again


class RunCollector:
    """The outcome of every run of a sweep so far. A sweep too large for the memory is refused at once.

    Attributes:
        done: (point, replicate): whether the run has been added.
        kept_bytes: The least memory that the kept arrays will take as they come in.
    """

    def __init__(self, task: Task, grid: Grid, replicates: int) -> None:
        _check_size(task, grid, replicates)
        self._task, self._grid, self._replicates = task, grid, replicates
        # The axes that tell the runs apart in the Dataset. Until then, all points lie along one.
        self._run_dims, self._run_shape = (*grid.dims, "replicate"), (*grid.shape, replicates)
        shape = (grid.count, replicates)
        self.done = np.zeros(shape, dtype=bool)
        # Named as the fields of a record, and filled with what an unfinished run shows.
        self._columns = {
            "extinction_time": np.full((*shape, len(task.model.species)), np.nan),
            "duration": np.zeros(shape, dtype=np.int64),
            "reason": np.full(shape, INTERRUPTED, dtype=np.int8),
            "measured": np.full((*shape, len(task.measure)), np.nan),
            **{name: np.full(shape, np.nan) for name in task.own_measurements},
        }
        # By name, and then by the run's position in the flattened ``done``.
        self._arrays: dict[str, dict[int, LabelledArray]] = {name: {} for name in (*task.keep, *task.measure)}
        self.kept_bytes = self.done.size * _least_bytes_kept(task, grid)
        self._bytes_since_check = 0
        self._time_unit: Floats | None = None

    def set_time_unit(self, indices: Integers, unit: Floats | None) -> None:
        """Note the length of a generation at these points, if their rates are normalised."""
        if unit is None:
            return
        if self._time_unit is None:
            self._time_unit = np.empty(self._grid.count)
        self._time_unit[indices] = unit

    def add(self, records: RunRecords) -> int:
        """Take in finished runs and return their number. A store's surplus replicates are left out."""
        if len(records) and records["replicate"].max() >= self._replicates:
            records = records[records["replicate"] < self._replicates]
        where = records["point"], records["replicate"]
        for name, column in self._columns.items():
            column[where] = records[name]
        self.done[where] = True
        if self._task.is_observed:
            self._add_arrays(records)
        return len(records)

    def _add_arrays(self, records: RunRecords) -> None:
        runs = np.ravel_multi_index((records["point"], records["replicate"]), self.done.shape)
        for run, arrays in zip(runs.tolist(), records["arrays"], strict=True):
            for name, array in (arrays or {}).items():  # the oldest stores have none
                self._arrays[name][run] = array
                self._bytes_since_check += array.values.nbytes
        if self._bytes_since_check > _BYTES_BETWEEN_CHECKS:
            # Stacking the arrays will take as much again as they do now.
            held = sum(array.values.nbytes for by_run in self._arrays.values() for array in by_run.values())
            require_memory(held, "putting the runs' arrays together", HOW_TO_KEEP_LESS)
            self._bytes_since_check = 0

    def dataset(self, seeds: Integers, attributes: dict[str, str]) -> xr.Dataset:
        """Return the result of the sweep, in which the runs that were not added count as interrupted."""
        grid, dims, shape = self._grid, self._run_dims, self._run_shape
        columns = {name: values.reshape(shape + values.shape[2:]) for name, values in self._columns.items()}
        variables: dict[str, tuple[object, ...]] = {
            "extinction_time": ((*dims, "species"), columns["extinction_time"], GENERATIONS),
            "duration": (dims, columns["duration"], GENERATIONS),
            "stop_reason": (dims, np.array(STOP_REASONS, dtype=object)[columns["reason"]]),
            "seed": (grid.dims, seeds.reshape(grid.shape)),
        }
        for name in self._task.own_measurements:
            variables[name] = (dims, columns[name])
        for position, (name, function) in enumerate(self._task.measure.items()):
            variables[name] = (dims, columns["measured"][..., position], _units_of(function))
        if self._time_unit is not None:
            variables["time_unit"] = (grid.dims, self._time_unit.reshape(grid.shape))
        coords = grid.coords | {"replicate": np.arange(self._replicates), "species": list(grid.model.species)}
        runs = xr.Dataset(variables, coords, attributes)
        for name, by_run in self._arrays.items():
            # A measurement that never gives more than one number has no axes of its own.
            if any(name in self._task.keep or array.values.size != 1 for array in by_run.values()):
                runs = self._with_array(runs, name)
        return with_forgiving_axes(runs.assign(classify(runs).data_vars), grid.dims)

    def _with_array(self, runs: xr.Dataset, name: str) -> xr.Dataset:
        """Return ``runs`` with the variable ``name`` holding every run's array of that name."""
        array = stacked(name, self._arrays[name], self.done.size)
        attrs = {}
        if name in self._task.measure:
            self._check_no_run_gave_a_number(name)
            attrs = runs[name].attrs
        # An axis whose name the Dataset uses for something else is called ``<name>_<axis>``.
        axes = {dim: dim if self._can_keep_name(runs, array, dim) else f"{name}_{dim}" for dim in array.dims}
        new_coords = {
            axes[dim]: (axes[dim], labels, GENERATIONS if dim in ("time", "snapshot") else {})
            for dim, labels in array.labels.items()
            if axes[dim] not in runs.dims
        }
        values = array.values.reshape(self._run_shape + array.values.shape[1:])
        variable = ((*self._run_dims, *axes.values()), values, attrs)
        return runs.assign({name: variable}).assign_coords(new_coords)

    def _can_keep_name(self, runs: xr.Dataset, array: LabelledArray, dim: Hashable) -> bool:
        """Return whether the name of an axis of a stacked array is free in ``runs``, or means the same."""
        if dim not in runs.variables and dim not in runs.dims and dim not in self._arrays:
            return True
        if dim in self._run_dims:
            return False
        length = array.values.shape[1 + array.dims.index(dim)]
        labels = array.labels.get(dim, range(length))
        return runs.sizes.get(dim) == length and np.array_equal(runs[dim], labels)

    def _check_no_run_gave_a_number(self, name: str) -> None:
        """Raise if a measurement of arrays gave a number. NaN alone may stand for a whole array."""
        numbers = self._columns["measured"][..., list(self._task.measure).index(name)]
        runs_with_numbers = np.flatnonzero(~np.isnan(numbers)).tolist()
        if any(run not in self._arrays[name] for run in runs_with_numbers):
            raise ValueError(f"the measurement {name!r} gives an array in one run and a number in another")


def _units_of(measurement: object) -> dict[str, str]:
    """Return the attributes of a measurement whose function declares its ``units``, as `period` does."""
    function = measurement.func if isinstance(measurement, functools.partial) else measurement
    units = getattr(function, "units", None)
    return {"units": units} if isinstance(units, str) else {}


def _check_size(task: Task, grid: Grid, replicates: int) -> None:
    """Raise a ValueError if the sweep has too many runs, or if its result cannot fit in memory."""
    runs, species = grid.count * replicates, len(task.model.species)
    size = runs * (_BYTES_PER_RUN + _BYTES_PER_SPECIES * species + _BYTES_PER_MEASUREMENT * len(task.measure))
    what, advice = f"a sweep of {grid.count:,} × {replicates:,} runs", "use fewer points or replicates"
    if runs > MAX_SWEEP_RUNS:
        raise ValueError(f"{what} ({format_bytes(size)}) is past the limit of {MAX_SWEEP_RUNS:,}: {advice}")
    require_memory(size, what, advice)
    # Kept arrays are held twice in the end: run by run, and stacked.
    require_memory(2 * runs * _least_bytes_kept(task, grid), f"what {what} keeps", HOW_TO_KEEP_LESS)


def _least_bytes_kept(task: Task, grid: Grid) -> int:
    """Return the least memory that ``keep`` takes for one run, which a stop rule may end at its start."""
    size = 0
    if "density" in task.keep:
        records = 1
        if task.record_every and task.until is None:
            records += task.generations // task.record_every
        numbers_per_record = len(task.model.species) + 1  # the densities, and the time
        size += 8 * numbers_per_record * records + _BYTES_AROUND_ARRAY
    if "final" in task.keep:
        size += math.prod(grid.space.shape) + _BYTES_AROUND_ARRAY
    return size
