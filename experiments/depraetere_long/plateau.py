"""Fig. 9a from P_AB = 0.85 on, with one long cap for all sizes: is its plateau real, or the mark of a cap?

The lattices are those of depraetere/fig9a. Left: means up to the cap, which cannot rise above it. Right: full
means, on the paper's own view that a settled pattern dies by rare fluctuations, and so at a constant rate.
The full mean is then the mean up to the cap, divided by the share of settled patterns that have died by then.
Triangles are the lower limits where none has died. "Level" is read as within half a decade.
"""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

import rps_ibm as rps
from experiments._sweeps import how_many
from experiments.depraetere._square import SETTLING, capped_mean, decades, setting
from experiments.lab import Lab

P_AB = [0.85, 0.9, 0.95, 1]


def run(lab: Lab) -> None:
    sides = lab.scaled(quick=[24, 32], paper=[50, 75, 100, 125, 150])
    cap, replicates = lab.scaled(quick=(5000, 16), paper=(500_000, 64))
    options: dict = {"over": {"p_ab": P_AB}, "replicates": replicates, "bundled": True, "seed": 1}
    by_size = {
        side: rps.sweep(*setting(side, 150), cap, store=lab.store(f"long-{side}"), **options)
        for side in sides
    }
    means = {(side, p): full_mean(by_size[side].sel(p_ab=p), cap) for side in sides for p in P_AB}
    runs = xr.concat(by_size.values(), xr.DataArray(sides, dims="size"))
    table = pd.DataFrame(means, ["mean", "low", "high"]).T.rename_axis(["size", "p_ab"])
    lab.save_data(rps.analysis.sweep_table(runs), "capped")
    lab.save_data(table, "full_means")
    lab.note(f"Each point has {replicates} runs, and the cap is {cap:,} generations.")

    figure = lab.figure(11.5, 4.6)
    left, right = figure.subplots(1, 2, sharey=True)
    rps.viz.plot_coexistence_time(runs, left, x="p_ab", curves="size", log=True)
    left.set_title("Up to the cap")
    _draw_full_means(right, table, cap)
    lab.save_figure(figure, "plateau")

    for side in sides:
        what = f"It is level from P_AB = 0.9 to 1 at L = {side}: decades gained"
        lab.claim(what, **decades(means[side, 1], means[side, 0.9]), above=-0.5, below=0.5)
    for side, p in product(sides[-2:], (0.9, 1)):
        lab.result(
            f"Runs that outlast the cap at P_AB = {p}, L = {side}",
            ours=how_many(by_size[side]["censored"].sel(p_ab=p)),
        )
    for p in (0.9, 1):
        what = f"Decades by which the largest lattice outlasts the smallest at P_AB = {p}"
        lab.claim(what, **decades(means[sides[-1], p], means[sides[0], p]), above=0)


def full_mean(runs: xr.Dataset, cap: int) -> np.ndarray:
    """Return the mean coexistence time beyond the cap, with its interval.

    It is infinite if no settled pattern died, but still has a lower limit.
    """
    if not runs["censored"].any():
        return capped_mean(runs)
    settled = runs.isel(replicate=runs["duration"].values > SETTLING)
    died = rps.analysis.extinction_probability(settled, cap)
    with np.errstate(divide="ignore"):
        return capped_mean(runs) / died[["probability", "high", "low"]].to_array().values


def _draw_full_means(ax: Axes, table: pd.DataFrame, cap: int) -> None:
    by_size = table.groupby("size")
    for (side, means), colour in zip(
        by_size, colormaps["viridis"](np.linspace(0, 0.85, len(by_size))), strict=True
    ):
        means = means.loc[side]
        means.index += (side - 100) / 20_000  # so that the intervals do not hide each other
        known, unknown = means[means["mean"] < np.inf], means[means["mean"] == np.inf]
        ax.plot(known.index, known["mean"], "o-", color=colour, markersize=4)
        ax.vlines(known.index, known["low"], known["high"], color=colour, linewidth=1)
        ax.plot(unknown.index, unknown["low"], "^", color=colour, markerfacecolor="white", markersize=8)
    ax.autoscale(axis="y")
    ax.axhline(cap, color="0.6", linestyle="--", label="the cap")
    ax.set(xlabel=r"$P_\mathrm{AB}$", title="At a constant rate of loss beyond the cap")
    ax.legend(frameon=False, loc="lower right")
