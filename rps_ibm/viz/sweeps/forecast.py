"""The figure of a forecast."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.reports.forecast import OUTCOMES, clear_pairs, why_no_pair
from rps_ibm.results.inspection import made_by
from rps_ibm.viz.style import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = ("#0072b2", "#e69f00")  # of the spaces; colour-blind readers can tell them apart
_FEW_SPECIES, _MOST_PAIRS = 6, 6


def plot_forecast(result: xr.Dataset) -> Figure:
    """Draw a forecast: who lasts, how many, for how long, why that is uncertain, and what to test.

    Args:
        result: The result of `forecast`.

    Returns:
        A figure of those five panels.
    """
    import matplotlib.pyplot as plt

    if made_by(result) != "forecast":
        raise ValueError(
            f"plot_forecast takes the result of forecast, not of {made_by(result) or type(result).__name__}"
        )
    count = result.sizes["species"]
    if count <= _FEW_SPECIES:
        layout, size = "aabbcc;dddeee", (11.0, 6.8)
    else:  # the species' bars get a row of their own
        layout, size = "aa;bc;de", (max(11, count / 7), 10.5)
    figure, panels = plt.subplot_mosaic(layout, figsize=size, layout="constrained")
    _draw_lasting(panels["a"], result)
    _draw_richness(panels["b"], result)
    _draw_coexistence(panels["c"], result)
    _draw_data_share(panels["d"], result)
    _draw_pairs(panels["e"], result)
    for ax in panels.values():
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *panels["a"].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def _error_bars(values: xr.Dataset, name: str) -> Floats:
    """Return the distances of a variable from the lower and the upper ends of its intervals."""
    return np.abs([values[f"{name}_{end}"] - values[name] for end in ("low", "high")])


def _draw_bars(ax: Axes, result: xr.Dataset, name: str, positions: NDArray[np.integer]) -> None:
    """Draw a variable as bars, with the spaces side by side, and their intervals."""
    count = result.sizes["space"]
    width = 0.8 / count
    for at, colour in enumerate(_COLOURS[:count]):
        one, shifted = result.isel(space=at), positions + (at - (count - 1) / 2) * width
        ax.bar(shifted, one[name], width, color=colour, label=one["space"].item())
        ax.errorbar(shifted, one[name], _error_bars(one, name), fmt="none", ecolor="0.2", elinewidth=0.8)
    ax.set(xlim=(positions[0] - 0.6, positions[-1] + 0.6), ylim=(0, min(ax.get_ylim()[1], 1.02)))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def _draw_lasting(ax: Axes, result: xr.Dataset) -> None:
    result = result.isel(species=np.argsort(-result["lasting"].values[0], kind="stable"))
    names = [label(name) for name in result["species"].values]
    _draw_bars(ax, result, "lasting", np.arange(len(names)))
    is_crowded = len(names) * max(map(len, names)) > (30 if len(names) <= _FEW_SPECIES else 90)
    if is_crowded:
        ax.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor", size="small")
    else:
        ax.set_xticks(range(len(names)), names)
    ax.set(title=f"Lasts {result['time'].values[-1]:,} generations", ylabel="chance")


def _draw_richness(ax: Axes, result: xr.Dataset) -> None:
    seen = np.flatnonzero(result["richness_chance"].sum("space").values)
    most = result.sizes["species"] if result.sizes["species"] <= _FEW_SPECIES else seen[-1] + 1
    result = result.isel(survivors=slice(min(seen[0], 1), most + 1))
    _draw_bars(ax, result, "richness_chance", result["survivors"].values)
    ax.locator_params(axis="x", integer=True)
    ax.set(title="Richness at the end", xlabel="species left", ylabel="chance")


def _draw_coexistence(ax: Axes, result: xr.Dataset) -> None:
    from matplotlib.ticker import LogLocator

    times = result["time"].values
    for at, colour in enumerate(_COLOURS[: result.sizes["space"]]):
        one = result.isel(space=at)
        ax.fill_between(times, one["coexisting_low"], one["coexisting_high"], color=colour, alpha=0.25, lw=0)
        ax.plot(times, one["coexisting"], color=colour)
    whole = np.flatnonzero((result["coexisting"] == 1).all("space").values)
    ax.set(
        title="Coexistence time", xlabel="generation", ylabel="chance that all are still alive", xscale="log"
    )
    ax.set(xlim=(max(1, times[whole[-1]] / 2) if len(whole) else 1, max(times[-1], 2)), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if ax.get_xlim()[1] < 500 * ax.get_xlim()[0] else (1,)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.tick_params(axis="x", which="minor", labelbottom=False)


def _draw_data_share(ax: Axes, result: xr.Dataset) -> None:
    _draw_bars(ax, result, "data_share", np.arange(len(OUTCOMES)))
    for space, outcome in np.argwhere(result["data_share"].isnull().values):
        x = outcome + (space - (result.sizes["space"] - 1) / 2) * 0.4
        ax.text(x, 0.03, "never varied", rotation=90, ha="center", color=_COLOURS[space], size="small")
    ax.set_xticks(range(len(OUTCOMES)), OUTCOMES.values())
    ax.set(
        title="Uncertainty from the data; the rest is chance", ylabel="share of the variance", ylim=(0, 1.02)
    )


def _draw_pairs(ax: Axes, result: xr.Dataset) -> None:
    pairs = clear_pairs(result, _MOST_PAIRS)
    ax.set_title("Pairs to test again")
    if not pairs.sizes["pair"]:
        ax.text(0.5, 0.5, textwrap.fill(why_no_pair(result), 40), ha="center", va="center")
        ax.set_axis_off()
        return
    names = [label(f"{a} – {b}") for a, b in zip(pairs["first"].values, pairs["second"].values, strict=True)]
    ax.barh(
        range(len(names)),
        100 * pairs["retest_gain"],
        0.6,
        xerr=100 * _error_bars(pairs, "retest_gain"),
        color=_COLOURS[0],
    )
    ax.set_yticks(range(len(names)), names)
    ax.set(
        xlabel="variance of who lasts that one more contest removes (%)",
        ylim=(max(len(names), 3) - 0.4, -0.6),
    )
