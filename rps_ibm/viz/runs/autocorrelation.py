"""The two-time autocorrelation of an ensemble."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from rps_ibm.viz.style import axes, line_colours, side_legend

_MOST_CURVES = 8


def draw_autocorrelation(found: xr.Dataset, palette: str) -> Any:
    """A curve with its standard error for each of a few t0, and a map for many."""
    found = (found if "t0" in found.dims else found.expand_dims("t0")).sortby("t0")
    origins, times, values = (found[name].values for name in ("t0", "t1", "correlation"))
    colours, quantity = line_colours(_MOST_CURVES, palette), "autocorrelation $C(t_0, t_1)$"
    ax = axes(None, figsize=(7, 4.6))
    ax.set_xlabel("$t_1$ (generations)")
    if len(origins) > _MOST_CURVES:
        most = np.abs(values).max() or 1
        mesh = ax.pcolormesh(times, origins, values, cmap="RdBu_r", vmin=-most, vmax=most, rasterized=True)
        ax.figure.colorbar(mesh, label=quantity)
        ax.set_ylabel("$t_0$ (generations)")
        return ax
    for t0, curve, error, colour in zip(
        origins, values, found["standard_error"].values, colours, strict=False
    ):
        ax.plot(times, curve, color=colour, label=f"$t_0$ = {t0:,}")
        ax.fill_between(times, curve - error, curve + error, color=colour, alpha=0.25, lw=0)
    side_legend(ax, list(ax.lines), title="± standard error")
    ax.axhline(0, color="0.6", lw=0.8, zorder=0)
    ax.set_ylabel(quantity)
    return ax
