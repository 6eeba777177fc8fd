"""The one figure that sums up a run, or a solution of the ODE or PDE."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import xarray as xr

from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.results.rerun import rerun
from rps_ibm.viz.runs.density import plot_density
from rps_ibm.viz.runs.kept_states import dimensions_of
from rps_ibm.viz.runs.states import has_space_time_diagram, plot_snapshot, plot_space_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SPACE_TIME_ROWS = 1000


def draw_run(
    run: xr.Dataset,
    palette: str,
    kind: str | None = None,
    log: bool = False,
    generation: float | None = None,
    layer: int | None = None,
) -> Figure | Axes:
    """Draw a run on a new figure, and return that, or its axes if it has only one plot.

    ``kind`` is ``"density"``, ``"snapshot"``, ``"space-time"``, or None for the state beside the
    densities. ``log`` is an option of `plot_density`; ``generation`` and ``layer`` are `plot_snapshot`'s.
    """
    import matplotlib.pyplot as plt

    dimensions = dimensions_of(run)
    chooses_snapshot = generation is not None or layer is not None
    if chooses_snapshot and (kind in ("density", "space-time") or not dimensions):
        option = Argument("layer" if generation is None else "generation")
        raise InputError(option, " is for the snapshot of a lattice, and none is drawn here")
    if kind == "density" or (kind is None and not dimensions):
        return plot_density(run, log=log, palette=palette)
    if kind == "snapshot":
        return plot_snapshot(run, palette=palette, generation=generation, layer=layer)
    if kind == "space-time":
        return plot_space_time(_with_snapshots(run), palette=palette)

    figure, (left, right) = plt.subplots(1, 2, figsize=(11.5, 4.8), layout="constrained")
    if dimensions == 1 and _has_snapshots(run) and not chooses_snapshot:
        plot_space_time(run, left, palette=palette)
    else:
        plot_snapshot(run, left, palette=palette, generation=generation, layer=layer)
    plot_density(run, right, log=log, palette=palette)
    return figure


def _has_snapshots(run: xr.Dataset) -> bool:
    """Return whether the run kept more than its first and its last state."""
    return run.sizes.get("snapshot", 0) > 2


def _with_snapshots(run: xr.Dataset) -> xr.Dataset:
    """Return the run, made again if it lacks the snapshots for its space-time diagram."""
    if _has_snapshots(run) or not has_space_time_diagram(run):
        return run
    generations = (run["time"][-1] - run["time"][0]).item()
    return rerun(run, record_every=None, snapshot_every=max(1, math.ceil(generations / _SPACE_TIME_ROWS)))
