"""The panels that a sweep's figure can have."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import xarray as xr
from matplotlib.axes import Axes

from rps_ibm.analysis.ensembles.clock import Clock, is_time
from rps_ibm.analysis.ensembles.means import ensemble_mean, mean_densities
from rps_ibm.analysis.ensembles.phases import phase_frequencies
from rps_ibm.analysis.ensembles.runs import measurements_of, stopped_for
from rps_ibm.analysis.ensembles.scaling import fit_scaling
from rps_ibm.analysis.ensembles.settings import has_symmetric_species
from rps_ibm.analysis.ensembles.stationary import STOPPED_BY_RULE, stationary
from rps_ibm.analysis.ensembles.statistics import survivor_frequencies
from rps_ibm.ibm.tiled import correlation
from rps_ibm.viz.style import label
from rps_ibm.viz.sweeps.coexistence import plot_coexistence_time, shown_times, time_range
from rps_ibm.viz.sweeps.means import STATIONARY_DENSITY, Means, draw_means, draw_means_in_time
from rps_ibm.viz.sweeps.phases import plot_phases
from rps_ibm.viz.sweeps.scaling import draw_scaling
from rps_ibm.viz.sweeps.survivors import plot_survivors

_MOST_SERIES = 12  # of a measurement that is drawn without being asked for

# Draws the slice of the sweep at these values of a parameter, with or without a legend.
DrawSlice = Callable[[Axes, Mapping[str, float], bool], object]


class SweepPanel(NamedTuple):
    """One plot of a figure. ``has_own_legend`` says that its legend differs from slice to slice."""

    draw: DrawSlice
    has_own_legend: bool = False


@dataclass(frozen=True)
class SweepPanels:
    """Makes the panels of one sweep. It computes all of a panel first, so that errors come before a figure.

    ``names`` are the parameters on a panel's axes, and ``is_sliced`` says whether the figure has a third.
    The rest are the arguments of `plot_sweep`.
    """

    runs: xr.Dataset
    names: list[str]
    is_sliced: bool
    statistic: str
    x: str | None
    curves: str | None
    log: bool | None
    since: float | None
    palette: str
    time_in: str

    @property
    def kinds(self) -> dict[str, Callable[[], list[SweepPanel]]]:
        """What makes each kind's panels, by its name."""
        own: dict[str, Callable[[], list[SweepPanel]]] = {
            "times": self._times,
            "survivors": partial(self._survivors, "survivor"),
            "first-extinct": partial(self._survivors, "first_extinct"),
            "phases": self._phases,
            "stationary": self._stationary,
            "density": self._density,
            "scaling": self._scaling,
        }
        return own | {name: partial(self._measured, name) for name in self._measurements if name not in own}

    def usual_kinds(self) -> list[str]:
        """Return the kinds that show something of this sweep."""
        runs, kinds = self.runs, []
        if (
            "density" in runs
            and runs.sizes.get("time", 0) > 3
            and not stopped_for(runs, *STOPPED_BY_RULE).any()
        ):
            kinds.append("stationary")
        for name, series in self._measurements.items():
            if name not in correlation.MEASUREMENTS and (
                series is None or runs.sizes[series] <= _MOST_SERIES
            ):
                kinds.append(name)
        if kinds and runs["coexistence_time"].isnull().all():
            return kinds
        if (self.curves or len(self.names) == 2) and has_symmetric_species(runs):
            return ["times", *kinds]  # a map of their blended colours would be of one colour
        has_survivors = (runs["survivor"] == runs["species"]).any()
        stopped_early = stopped_for(runs, "first_extinction").any()
        return ["times", "survivors" if has_survivors and not stopped_early else "first-extinct", *kinds]

    @property
    def _measurements(self) -> dict[str, str | None]:
        return measurements_of(self.runs)

    @property
    def _across(self) -> str | None:
        """The parameter across a panel that draws a map in place of curves, as it is across the others."""
        return self.names[0] if self.curves and "point" not in self.runs.dims else self.x

    def _times(self) -> list[SweepPanel]:
        times = shown_times(self.runs, self.statistic, self.time_in)
        plot = partial(
            plot_coexistence_time,
            statistic=self.statistic,
            x=self.x,
            curves=self.curves,
            log=self.log,
            limits=time_range(times) if self.is_sliced else None,
            time_in=self.time_in,
        )
        return [SweepPanel(lambda ax, at, legend: plot(self.runs.sel(at), ax, legend=legend))]

    def _survivors(self, of: str) -> list[SweepPanel]:
        survivor_frequencies(self.runs, of=of)  # warns of the whole sweep, and not of its first slice
        plot = partial(plot_survivors, of=of, x=self._across, palette=self.palette)
        return [SweepPanel(lambda ax, at, legend: plot(self.runs.sel(at), ax, legend=legend))]

    def _phases(self) -> list[SweepPanel]:
        phase_frequencies(self.runs)
        plot = partial(plot_phases, x=self._across, palette=self.palette)
        return [SweepPanel(lambda ax, at, legend: plot(self.runs.sel(at), ax, legend=legend), True)]

    def _scaling(self) -> list[SweepPanel]:
        scaling = fit_scaling(self.runs, statistic=self.statistic, time_in=self.time_in)
        return [SweepPanel(lambda ax, at, legend: draw_scaling(ax, scaling))]

    def _density(self) -> list[SweepPanel]:
        if self.names:
            raise ValueError(f"densities in time are drawn for one point: select a value of {self.names[0]}")
        found, clock = mean_densities(self.runs), Clock.of(self.runs, self.time_in)
        found = found.assign_coords(time=found["time"] * clock.generation.item())
        means = Means.of(found, "species", "mean density", self.palette)
        return [SweepPanel(lambda ax, at, legend: draw_means_in_time(ax, means, clock.unit, legend))]

    def _stationary(self) -> list[SweepPanel]:
        found = stationary(self.runs, self.since, time_in=self.time_in)
        return self._means(Means.of(found, "species", STATIONARY_DENSITY, self.palette))

    def _measured(self, name: str) -> list[SweepPanel]:
        found = ensemble_mean(
            self.runs, name, time_in=self.time_in if is_time(self.runs, name) else "generations"
        )
        quantity = f"mean {label(name)}"
        if unit := found["mean"].attrs.get("units"):
            quantity += f" ({unit})"
        return self._means(Means.of(found, self._measurements[name], quantity, self.palette))

    def _means(self, means: Means) -> list[SweepPanel]:
        """Return one panel of curves or bars, or a map for each series."""

        def draw(own: Means, ax: Axes, at: Mapping[str, float], legend: bool) -> None:
            part = own._replace(found=own.found.sel(at))
            draw_means(ax, part, self.names, self.curves, means.limits, legend)

        if len(self.names) < 2:
            return [SweepPanel(partial(draw, means))]
        return [SweepPanel(partial(draw, means.only(index))) for index in range(len(means.names))]
