"""What every run of a sweep has in common, and the record that each leaves."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Floats, Integers
from rps_ibm.ibm.recorder import Intervals
from rps_ibm.ibm.rules.fate import Fates
from rps_ibm.ibm.simulation import Simulation
from rps_ibm.ibm.tiled import correlation
from rps_ibm.initial import Start
from rps_ibm.model import Model
from rps_ibm.running.records import Schedule
from rps_ibm.running.stop import final_reason, stop_rule
from rps_ibm.sweeps._arrays import LabelledArray, measured_array

Measures = Mapping[str, Callable[[xr.Dataset], object]]
RunRecords = NDArray[np.void]  # a structured array of `Task.record_type`, with a row for each finished run


@dataclass(frozen=True)
class Task:
    """The checked arguments of `sweep` that are the same for all of its runs."""

    model: Model
    start: Start
    generations: int
    until: str | None
    bundled: bool
    measure: Measures
    keep: tuple[str, ...]
    record_every: int | None
    snapshot_every: int | None
    tiled: bool = False

    @property
    def last_generation(self) -> int:
        """The generation at which a run ends if nothing stops it sooner."""
        return self.start.generation + self.generations

    @property
    def stop_rule(self) -> int:
        """``until``, as the kernels number it."""
        return stop_rule(self.until)

    @property
    def is_observed(self) -> bool:
        """Whether anything is kept or measured of a run, beyond when and how it ended."""
        return bool(self.measure or self.keep)

    @property
    def needs_finals(self) -> bool:
        """Whether each run's last state is kept, or seen by a measurement."""
        return bool(self.measure) or "final" in self.keep

    @property
    def intervals(self) -> Intervals | None:
        """The generations between densities and between snapshots (0 for never), if runs are observed."""
        if not self.is_observed:
            return None
        between_densities = self.record_every if self.measure or "density" in self.keep else None
        return Intervals(between_densities or 0, self.snapshot_every or 0)

    @property
    def own_measurements(self) -> tuple[str, ...]:
        """The names of the numbers that each run measures of its own error."""
        return correlation.MEASUREMENTS if self.tiled else ()

    @property
    def stored_type(self) -> np.dtype[np.void]:
        """The numbers in a run's record. Stores hold them byte for byte: a change needs a new version."""
        return np.dtype(
            [
                ("point", "<i8"),  # its index in the grid
                ("replicate", "<i8"),
                ("duration", "<i8"),
                ("reason", "i1"),  # a position in STOP_REASONS
                ("extinction_time", "<f8", (len(self.model.species),)),
                ("measured", "<f8", (len(self.measure),)),  # NaN where a measurement gave several numbers
                *((name, "<f8") for name in self.own_measurements),
            ]
        )

    @property
    def record_type(self) -> np.dtype[np.void]:
        """A run's whole record. An observed run also has ``arrays``: each `LabelledArray` by its name."""
        if self.is_observed:
            return np.dtype([*self.stored_type.descr, ("arrays", "O")])
        return self.stored_type

    def records(
        self, points: Integers, replicates: Integers, fates: Fates, rows: Integers | slice
    ) -> RunRecords:
        """Return the records of the runs whose fates are in these ``rows``, with nothing observed."""
        records = np.zeros(len(points), dtype=self.record_type)
        records["point"] = points
        records["replicate"] = replicates
        records["duration"] = fates.duration[rows]
        records["extinction_time"] = fates.extinction_time[rows]
        records["reason"] = final_reason(fates.reason[rows], self.stop_rule)
        return records

    def record_of(self, point: int, replicate: int, simulation: Simulation) -> RunRecords:
        """Return the one record of a run that is over, with what is kept and measured of it."""
        record = self.records(np.array([point]), np.array([replicate]), simulation.fate(), slice(1))
        for name, value in simulation.measurements().items():
            record[name] = value
        if not self.is_observed:
            return record
        recorded = simulation.arrays()
        arrays = {name: LabelledArray.of(*recorded[name]) for name in self.keep}
        if "density" in arrays:
            arrays["density"] = self.kept_density(arrays["density"].values, int(record["duration"][0]))
        if self.measure:
            run = simulation.result()
            for column, (name, measure) in enumerate(self.measure.items()):
                array = measured_array(name, measure(run))
                record["measured"][0, column] = array.values.item() if array.values.size == 1 else np.nan
                if array.dims:
                    arrays[name] = array
        record["arrays"][0] = arrays
        return record

    def kept_density(self, rows: Floats, duration: int) -> LabelledArray:
        """Return those of a run's densities (record, species) that lie on the axis of time of all runs.

        A run also records its density when it stops, but the axis has no place for every run's last moment.
        """
        schedule = Schedule(self.start.generation, self.record_every or 0)
        times = schedule.times(duration)
        if duration != self.last_generation and not schedule.is_due(duration):
            times = times[:-1]
        labels: dict[Hashable, ArrayLike] = {"time": times, "species": self.model.species}
        return LabelledArray.of(("time", "species"), rows[: len(times)], labels)
