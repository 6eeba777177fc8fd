"""The unit of a sweep's times. Where rates are normalised, a generation's length differs between points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from rps_ibm._plumbing.checks import ROUNDING, one_of
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.analysis.ensembles.doubts import UnlikeGenerationsWarning, warn
from rps_ibm.analysis.ensembles.settings import grid_of, swept_columns
from rps_ibm.results import provenance
from rps_ibm.results.inspection import swept_names
from rps_ibm.results.parameter_names import coordinate_of
from rps_ibm.running.stop import GENERATIONS

RATES_TIME = "the rates' own time"

_TIMES = ("coexistence_time", "extinction_time", "duration")
_THEORY_TIMES = tuple(f"theory_{name}" for name in (*_TIMES, "axis_time"))


@dataclass(frozen=True)
class Clock:
    """Turns a sweep's generations into the unit that ``time_in`` asks for.

    ``time_unit`` is the length of a generation at each point. It is None unless the rates were normalised,
    and the rates' own time is then the generation. ``in_rates`` says whether times are to be converted.
    """

    time_unit: xr.DataArray | None
    in_rates: bool

    @classmethod
    def of(cls, runs: xr.Dataset, time_in: str) -> Clock:
        """Return the clock of a sweep, or of a selection from one."""
        one_of("unit of time", time_in, ("generations", "rates"), argument="time_in")
        time_unit = runs["time_unit"] if "time_unit" in runs else _unrecorded_time_unit(runs, time_in)
        if time_unit is not None:  # `where` and `concat` repeat it for each replicate
            time_unit = time_unit.max([dim for dim in ("replicate", "species") if dim in time_unit.dims])
        return cls(time_unit, time_in == "rates" and time_unit is not None)

    def at_points_of(self, values: xr.DataArray) -> Clock:
        """Return the clock of the points that ``values`` were selected from, or were averaged over."""
        if self.time_unit is None:
            return self
        dims = [dim for dim in self.time_unit.dims if dim in values.coords]
        is_selected = {dim: np.isin(self.time_unit[dim], values[dim]) for dim in dims}
        if not all(flags.any() for flags in is_selected.values()):
            return self
        return Clock(self.time_unit.isel(is_selected), self.in_rates)

    @property
    def unit(self) -> str:
        """The unit in words."""
        return RATES_TIME if self.in_rates else GENERATIONS["units"]

    @property
    def generation(self) -> xr.DataArray:
        """The length of a generation in this unit."""
        if self.time_unit is None or not self.in_rates:
            return xr.DataArray(1)
        return self.time_unit.reset_coords(drop=True)

    def columns(self) -> list[tuple[str, xr.DataArray]]:
        """Return the columns in which a table states its unit, and a normalised model's ``time_unit``."""
        time_in = xr.DataArray("rates" if self.in_rates else "generations")
        if self.time_unit is None:
            return [("time_in", time_in)]
        return [("time_in", time_in), ("time_unit", self.time_unit)]

    def read(self, generations: xr.DataArray) -> xr.DataArray:
        """Return times in this unit, with a warning if they are generations of unlike lengths."""
        self.check()
        times = generations * self.generation if self.in_rates else generations
        return times.rename(generations.name).assign_attrs(units=self.unit)

    def check(self) -> None:
        """Warn if times in this unit cannot be compared between points."""
        if not self.in_rates and (lengths := self._unlike_lengths()):
            warn(
                UnlikeGenerationsWarning,
                Message(
                    f"times are in generations, {lengths}. To compare the points, use ",
                    Argument("time_in", "rates"),
                ),
            )

    def check_measurement(self, name: str) -> None:
        """Warn if what was kept or measured, and cannot be converted, is of unlike generations."""
        if lengths := self._unlike_lengths():
            warn(
                UnlikeGenerationsWarning,
                f"{name!r} was recorded by generations, {lengths}. If it is a time or a speed, or changes "
                "with time, allow for the sweep's 'time_unit' before comparing the points",
                subject=name,
            )

    def check_cap(self) -> None:
        """Warn if runs that were cut off by the cap had longer at some points than at others."""
        if lengths := self._unlike_lengths():
            warn(
                UnlikeGenerationsWarning,
                f"some runs had no outcome yet at the cap, which is in generations, {lengths}. Raise the cap "
                "before comparing the points' shares",
                subject="the cap",
            )

    def _unlike_lengths(self) -> str:
        """Return a clause on how the generations differ, or nothing if they do not."""
        if self.time_unit is None:
            return ""
        shortest, longest = self.time_unit.min().item(), self.time_unit.max().item()
        if longest <= shortest * (1 + ROUNDING):
            return ""
        return f"which last from {shortest:.4g} to {longest:.4g} of {RATES_TIME} at these points"


def is_time(runs: xr.Dataset, name: str) -> bool:
    """Return whether a variable is in generations. Arithmetic keeps ``units``, so that alone is no proof."""
    if name in (*_TIMES, *_THEORY_TIMES):
        return True
    return is_recorded(runs, name) and runs[name].attrs.get("units") == GENERATIONS["units"]


def is_recorded(runs: xr.Dataset, name: str) -> bool:
    """Return whether a variable is one that the sweep kept or measured."""
    record = provenance.read(runs) if "provenance" in runs.attrs else {}
    return name in runs and name in (*(record.get("measure") or ()), *record.get("keep", ()))


def in_unit(runs: xr.Dataset, name: str, clock: Clock) -> xr.DataArray:
    """Return a variable of a sweep, in the clock's unit if it is a time."""
    if is_time(runs, name):
        return clock.read(runs[name])
    if is_recorded(runs, name):
        clock.check_measurement(name)
    return runs[name]


def check_convertible(runs: xr.Dataset, of: str | xr.DataArray, clock: Clock) -> None:
    """Raise a ValueError if the rates' own time is asked of something that is not known to be a time."""
    if clock.in_rates and not (isinstance(of, str) and is_time(runs, of)):
        what = repr(of) if isinstance(of, str) else "this array"
        raise InputError(
            f"{what} is not known to be in generations, so ",
            Argument("time_in"),
            " cannot convert it. If it is, multiply it by the sweep's 'time_unit'",
        )


def _unrecorded_time_unit(runs: xr.Dataset, time_in: str) -> xr.DataArray | None:
    """Return the ``time_unit`` of a sweep that lacks it, or None if its rates are not normalised.

    A selection of variables drops it, and earlier releases left it out of sweeps over mobility. If a
    parameter is lost too, it cannot be worked out, and times can only stay in generations.
    """
    if "provenance" not in runs.attrs:
        return None
    record = provenance.read(runs)
    swept = swept_names(record.get("over"))
    if "mobility" not in swept and not _has_normalised_reactions(runs, record["model"]["type"]):
        return None
    columns = swept_columns(runs)
    if columns is None:
        coordinates = [coordinate_of(runs, name) for name in swept]
        missing = [name for name in coordinates if name not in runs.coords]
        doubt = (
            f"this selection has lost both 'time_unit' and {missing[0]!r}, so the length of its generations "
            "is not known: keep one of them"
        )
        if time_in == "rates":
            raise ValueError(doubt)
        if any(runs.sizes.get(dim, 1) > 1 for dim in ("point", *coordinates)):
            warn(UnlikeGenerationsWarning, doubt)
        return None
    grid = grid_of(runs)
    lengths = np.empty(grid.count)
    for batch in grid.batches():
        lengths[batch.indices] = grid.time_unit(batch.indices, batch.table)
    layout = columns[swept[0]] if swept else xr.DataArray(0)
    return layout.copy(data=lengths.reshape(layout.shape)).rename("time_unit")


def _has_normalised_reactions(runs: xr.Dataset, model_type: str) -> bool:
    if model_type != "Reactions":
        return False
    return "normalise" in provenance.arguments(runs)["model"].reactions.splitlines()
