"""The two-time autocorrelation of an ensemble."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from rps_ibm.viz.style import axes, line_colours, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 8
_QUANTITY = "autocorrelation $C(t_0, t_1)$"


def draw_autocorrelation(result: xr.Dataset, palette: str) -> Axes:
    """Draw a result of `autocorrelation` on new axes, and return them: curves for few t0, a map for many."""
    if "t0" not in result.dims:
        result = result.expand_dims("t0")
    result = result.sortby("t0")
    colours = line_colours(_MOST_CURVES, palette)
    ax = axes(None, figsize=(7, 4.6))
    ax.set_xlabel("$t_1$ (generations)")
    t0, t1, correlation = (result[name].values for name in ("t0", "t1", "correlation"))

    if len(t0) > _MOST_CURVES:
        limit = np.abs(correlation).max() or 1
        mesh = ax.pcolormesh(t1, t0, correlation, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
        ax.figure.colorbar(mesh, label=_QUANTITY)
        ax.set_ylabel("$t_0$ (generations)")
        return ax

    errors = result["standard_error"].values
    for start, curve, error, colour in zip(t0, correlation, errors, colours, strict=False):
        ax.plot(t1, curve, color=colour, label=f"$t_0$ = {start:,}")
        ax.fill_between(t1, curve - error, curve + error, color=colour, alpha=0.25, lw=0)
    side_legend(ax, list(ax.lines), title="± standard error")
    ax.axhline(0, color="0.6", lw=0.8, zorder=0)
    ax.set_ylabel(_QUANTITY)
    return ax
