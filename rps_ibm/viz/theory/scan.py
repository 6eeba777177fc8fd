"""The spread of one measure over the sub-communities of a scan."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import one_of
from rps_ibm.viz.style import axes, label, line_colours

_MEASURES = {
    "omega": "structural niche difference Ω",
    "theta": "structural fitness difference θ (degrees)",
    "omega_all": "domain of all pairs, Ω_all",
    "differential": "community-pair differential Δ",
    "overlap": "community-pair overlap ω",
    "asymmetry": "asymmetry of the feasibility domain",
}


def plot_scan(
    scans: pd.DataFrame | Mapping[str, pd.DataFrame], ax: Axes | None = None, *, measure: str = "overlap"
) -> Axes:
    """Draw a histogram of one measure in the table of a `scan`, or in several such tables.

    Args:
        scans: The table, or a mapping of names to tables.
        ax: The axes to draw on, by default those of a new figure.
        measure: ``"omega"``, ``"theta"``, ``"omega_all"``, ``"differential"``, ``"overlap"`` or
            ``"asymmetry"``.

    Returns:
        The axes.
    """
    named = scans if isinstance(scans, Mapping) else {"sub-communities": scans}
    if not named or not all(isinstance(each, pd.DataFrame) for each in named.values()):
        raise ValueError("draw the table that scan returns, or a mapping of names to such tables")
    one_of("measure", measure, [name for name in _MEASURES if all(name in each for each in named.values())])
    columns = {name: table[measure].dropna().to_numpy(float) for name, table in named.items()}
    if not any(map(len, columns.values())):
        raise ValueError(f"no sub-community has a value of {measure} to draw")
    largest = np.abs(np.concatenate(list(columns.values()))).max() or 1.0
    if measure == "overlap":
        edges = np.linspace(0, 1, 11)
    elif measure == "differential":
        edges = np.linspace(-largest, largest, 22)
    else:
        edges = np.linspace(0, largest, 21)
    ax = axes(ax)
    ax.hist(
        list(columns.values()),
        edges.tolist(),
        weights=[np.full(len(values), 1 / max(len(values), 1)) for values in columns.values()],
        color=line_colours(len(columns) + 2, "colourblind")[2:].tolist(),
        label=[f"{label(name)} ({len(values):,})" for name, values in columns.items()],
        rwidth=0.9,
    )
    ax.set(xlabel=_MEASURES[measure], ylabel="share of sub-communities")
    ax.margins(y=0.08 + 0.1 * len(columns))  # room for the legend
    ax.legend(frameon=False)
    return ax


def scan_histograms(scans: Mapping[str, pd.DataFrame]) -> NDArray[np.object_]:
    """Return the axes of a new figure, with a `plot_scan` of each of the three main measures."""
    import matplotlib.pyplot as plt

    panels = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")[1]
    for ax, measure in zip(panels, ("omega", "differential", "overlap"), strict=True):
        plot_scan(scans, ax, measure=measure)
    return panels
