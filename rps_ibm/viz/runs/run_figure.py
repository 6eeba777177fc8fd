"""The one figure that sums up a run, or a solution of the ODE or PDE."""

from __future__ import annotations

import math
from typing import Any

import xarray as xr

from rps_ibm.results.rerun import rerun
from rps_ibm.viz.runs.density import plot_density
from rps_ibm.viz.runs.frames import dimensions_of
from rps_ibm.viz.runs.states import has_rows, plot_snapshot, plot_space_time

_SPACE_TIME_ROWS = 1000


def draw_run(run: xr.Dataset, palette: str, kind: str | None = None, log: bool = False, **state: Any) -> Any:
    """``state`` holds the options of `plot_snapshot`."""
    import matplotlib.pyplot as plt

    if state and (kind in ("density", "space-time") or not dimensions_of(run)):
        raise ValueError(f"{next(iter(state))} is for the snapshot of a lattice, and none is drawn here")
    if kind == "density" or (kind is None and not dimensions_of(run)):
        return plot_density(run, log=log, palette=palette)
    if kind == "snapshot":
        return plot_snapshot(run, palette=palette, **state)
    if kind == "space-time":
        return plot_space_time(_with_snapshots(run), palette=palette)
    figure, (left, right) = plt.subplots(1, 2, figsize=(11.5, 4.8), layout="constrained")
    if dimensions_of(run) == 1 and _has_snapshots(run) and not state:
        plot_space_time(run, left, palette=palette)
    else:
        plot_snapshot(run, left, palette=palette, **state)
    plot_density(run, right, log=log, palette=palette)
    return figure


def _has_snapshots(run: xr.Dataset) -> bool:
    return run.sizes.get("snapshot", 0) > 2


def _with_snapshots(run: xr.Dataset) -> xr.Dataset:
    """A 1D run that kept no snapshots is run again for them."""
    if _has_snapshots(run) or not has_rows(run):
        return run
    length = (run["time"][-1] - run["time"][0]).item()
    return rerun(run, record_every=None, snapshot_every=max(1, math.ceil(length / _SPACE_TIME_ROWS)))
