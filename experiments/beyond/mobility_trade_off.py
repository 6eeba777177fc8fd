"""Do winning probabilities and mobility trade off? The mobility threshold where contests are uncertain.

One, two or all three of P_AB, P_BC and P_CA equal P, and the others are 1. The runs are those of
reichenbach/mobility_threshold: μ = σ = 1, rules in either order, and a random start. The threshold is the
mobility at which half of them lose a species by t = N / μ. Dotted lines show it for the shorter wait of N
generations.
"""

import numpy as np
import pandas as pd
import xarray as xr

import rps_ibm as rps
from experiments._sweeps import CUBE, midpoint, probabilities
from experiments.lab import Lab
from experiments.reichenbach._threshold import (
    GENERATIONS,
    LIFETIMES,
    RATES,
    UNITS,
    horizon,
    mobilities,
)

FAMILIES = {"(P, P, P)": 3, "(P, P, 1)": 2, "(P, 1, 1)": 1}  # and how many contests are uncertain
MOBILITIES = mobilities(-4, 10, 2)


def run(lab: Lab) -> None:
    side, replicates = lab.scaled(quick=(24, 16), paper=(100, 128))
    values = probabilities(lab.scaled(quick=5, paper=20))
    values, space = values[values >= 0.6], rps.Lattice((side, side))
    networks = {
        (family, p): (p,) * count + (1,) * (3 - count) for family, count in FAMILIES.items() for p in values
    }
    points = sorted(set(networks.values()))
    options: dict = {"over": pd.DataFrame(points, columns=CUBE), "replicates": replicates, "bundled": True}
    by_mobility = []
    for number, mobility in enumerate(MOBILITIES):
        model, store = RATES.with_mobility(mobility, space), lab.store(f"mobility-by-p-{number}")
        ends = [horizon(mobility, space.sites, 1, unit) for unit in UNITS]
        runs = rps.sweep(model, space, max(ends), seed=100 + number, store=store, **options)
        by_mobility.append(rps.analysis.extinction_probability(runs, ends).assign_coords(time=list(UNITS)))
    odds = xr.concat(by_mobility, xr.DataArray(MOBILITIES, dims="mobility"))
    curves = {name: odds.isel(point=points.index(network)) for name, network in networks.items()}
    found = {
        (unit, *name): midpoint(curve.sel(time=unit)) for unit in UNITS for name, curve in curves.items()
    }
    rows = {name: (each["ours"], *each["interval"]) for name, each in found.items()}
    table = pd.DataFrame(rows, ["threshold", "low", "high"], dtype=float).T.rename_axis(["t", "family", "P"])
    lab.save_data(odds.to_dataframe(), "extinction_probability")
    lab.save_data(table, "thresholds")
    lab.note(f"On {side} × {side} sites, with {replicates} runs a point.")
    _draw(lab, values, curves, table.sort_index())

    for network, (family, p) in {network: name for name, network in networks.items()}.items():
        what = f"Threshold mobility at P = ({', '.join(f'{each:g}' for each in network)})"
        if found[LIFETIMES, family, p]["interval"][1] == 0:
            lab.result(what, ours=f"below {MOBILITIES[0]:g}, if any")
        else:
            lab.result(what, **found[LIFETIMES, family, p])


def _draw(
    lab: Lab, values: np.ndarray, curves: dict[tuple[str, float], xr.Dataset], table: pd.DataFrame
) -> None:
    figure = lab.figure(12, 6)
    maps, lines = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 1.2]).flat
    together = lines.subplots()
    for k, (family, ax) in enumerate(zip(FAMILIES, maps.subplots(3, sharex=True), strict=True)):
        shares = np.transpose([curves[family, p]["probability"].sel(time=LIFETIMES) for p in values])
        cells = ax.pcolormesh(values, np.log10(MOBILITIES), shares, cmap="Greys", vmin=0, vmax=1)
        line, sooner = table.loc[LIFETIMES, family].dropna(), table.loc[GENERATIONS, family]
        ax.plot(line.index, np.log10(line["threshold"]), "o-", color=f"C{k}", markersize=4)
        ax.set(title=family, ylabel=r"$\log_{10} M$")
        together.plot(line.index, line["threshold"], f"C{k}o-", label=family)
        together.vlines(line.index, line["low"], line["high"], color=f"C{k}")
        together.plot(sooner.index, sooner["threshold"], f"C{k}:")
    ax.set_xlabel("$P$")
    maps.colorbar(cells, ax=maps.axes, label=r"share of runs that lose a species by $t = N / \mu$")
    together.plot([], [], ":", color="0.3", label="by $N$ generations instead")
    together.set(xlabel="$P$", ylabel="threshold mobility, with 95% interval", yscale="log")
    together.legend(frameon=False, loc="lower right")
    lab.save_figure(figure, "trade_off")
