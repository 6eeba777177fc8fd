"""What every run of a sweep has in common, and the record that each leaves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm.ibm.recorder import Intervals
from rps_ibm.ibm.rules.fate import Fates
from rps_ibm.ibm.simulation import Simulation
from rps_ibm.initial import Start
from rps_ibm.model import Model
from rps_ibm.running.stop import final_reason, stop_rule
from rps_ibm.sweeps._arrays import Labelled, labelled

Measures = Mapping[str, Callable[[xr.Dataset], Any]]
Records = NDArray[np.void]


@dataclass(frozen=True)
class Task:
    model: Model
    start: Start
    generations: int
    until: str | None
    bundled: bool
    measure: Measures
    keep: tuple[str, ...]
    record_every: int | None
    snapshot_every: int | None

    @property
    def last(self) -> int:
        return self.start.generation + self.generations

    @property
    def rule(self) -> int:
        return stop_rule(self.until)

    @property
    def intervals(self) -> Intervals | None:
        """None if nothing but a run's fate is wanted."""
        densities = self.record_every if self.measure or "density" in self.keep else None
        return Intervals(densities or 0, self.snapshot_every or 0) if self.measure or self.keep else None

    @property
    def stored_type(self) -> np.dtype[np.void]:
        """Stores hold these records byte for byte: a change needs a new store version."""
        return np.dtype(
            [
                ("point", "<i8"),
                ("replicate", "<i8"),
                ("duration", "<i8"),
                ("reason", "i1"),
                ("extinction_time", "<f8", (len(self.model.species),)),
                ("measured", "<f8", (len(self.measure),)),
            ]
        )

    @property
    def record_type(self) -> np.dtype[np.void]:
        """A run's ``arrays`` are a dictionary of `Labelled`."""
        return np.dtype(self.stored_type.descr + [("arrays", "O")] * (self.intervals is not None))

    def records(self, points: Any, replicates: Any, fates: Fates, rows: Any) -> Records:
        """The records of ``points``, whose fates are in these rows."""
        records = np.zeros(len(points), dtype=self.record_type)
        records["point"], records["replicate"] = points, replicates
        records["duration"], records["extinction_time"] = fates.duration[rows], fates.extinction_time[rows]
        records["reason"] = final_reason(fates.reason[rows], self.rule)
        return records

    def record_of(self, point: int, replicate: int, simulation: Simulation) -> Records:
        """The record of a run that is over, with what is kept and measured of it."""
        record = self.records([point], replicate, simulation.fate(), 0)
        if self.intervals is None:
            return record
        kept = simulation.arrays()
        arrays = {name: Labelled.of(*kept[name]) for name in self.keep}
        if "density" in arrays and not self._ends_on_a_record(int(record["duration"][0])):
            arrays["density"] = arrays["density"].without_last()
        run = simulation.result() if self.measure else None
        for place, (name, measure) in enumerate(self.measure.items()):
            value = labelled(name, measure(run))  # type: ignore[arg-type]
            record["measured"][0, place] = value.values.item() if value.values.size == 1 else np.nan
            arrays |= {name: value} if value.dims else {}
        record["arrays"][0] = arrays
        return record

    def _ends_on_a_record(self, generation: int) -> bool:
        """The runs of a sweep share one axis of time, which has no place for each one's last generation."""
        every = self.record_every
        return generation in (self.start.generation, self.last) or bool(every and generation % every == 0)
