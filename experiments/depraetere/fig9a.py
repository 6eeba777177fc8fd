"""Fig. 9a: the coexistence time against P_AB on square lattices of five sizes, at P_BC = P_CA = 1.

Left: from a random start. The paper scales ε with the area and gives no reference size. Here it is
0.6 (L / L₀)², where L₀ is the largest side. Right, the paper's inset: the largest lattice from spirals. These
are grown at P_AB = 1 and carried down one step of P_AB at a time, 500 generations at each, for as long as
three species last.
"""

from typing import Any

import numpy as np
import xarray as xr

import rps_ibm as rps
from experiments.depraetere._ring import probabilities
from experiments.lab import Lab

GROWING, ADAPTING = 2000, 500


def run(lab: Lab) -> None:
    sides = lab.scaled(quick=[30, 45, 60, 75, 90], paper=[50, 75, 100, 125, 150])
    p_ab, cap = probabilities(lab.scaled(quick=10, paper=20)), lab.scaled(quick=1500, paper=50_000)
    long_cap = lab.scaled(quick=10_000, paper=10**6)  # so that the smallest lattice shows its plateau
    ensemble: dict = {"replicates": lab.scaled(quick=5, paper=20), "seed": 1}

    by_size = []
    for side in sides:
        model, space = rps.Model.cyclic(epsilon=0.6 * (side / sides[-1]) ** 2), rps.Lattice((side, side))
        store, length = lab.store(f"square-{side}"), long_cap if side == sides[0] else cap
        by_size.append(rps.sweep(model, space, length, over={"p_ab": p_ab}, store=store, **ensemble))
    random = xr.concat(by_size, xr.DataArray(sides, dims="size"))

    by_p, spirals = [], rps.simulate(model, space, GROWING, seed=2)
    for p in p_ab[::-1]:
        here, store = model.replace(p_ab=p), lab.store(f"square-spirals-{p}")
        by_p.append(rps.sweep(here, space, cap, initial=spirals["final"], store=store, **ensemble))
        adapted = rps.simulate(here, space, ADAPTING, initial=spirals)
        spirals = adapted if rps.classify(adapted)["censored"] else spirals
    structured = xr.concat(by_p[::-1], xr.DataArray(p_ab, dims="p_ab"))
    largest = random.sel(size=sides[-1], drop=True)
    starts = xr.concat([largest, structured], xr.DataArray(["random", "spirals"], dims="start"))

    figure = lab.figure(11.5, 4.6)
    left, right = figure.subplots(1, 2, sharey=True)
    rps.viz.plot_coexistence_time(random, left, x="p_ab", curves="size", log=True).set_title("Random start")
    rps.viz.plot_coexistence_time(starts, right, x="p_ab", curves="start", log=True)
    right.set_title(f"{sides[-1]} × {sides[-1]} sites")
    lab.save_figure(figure, "coexistence_time")
    lab.save_data(rps.analysis.sweep_table(random), "random_start")
    lab.save_data(rps.analysis.sweep_table(structured), "spiral_start")
    lab.note(f"The cap is {long_cap:,} generations on the smallest lattice, and {cap:,} on the others.")
    lab.note(f"{int(random['censored'].sum())} of {random['censored'].size:,} random starts reached it.")

    what = "Decades by which the time rises from P_AB = 0.6 to 0.9"
    lab.claim(what, **_decades(largest.sel(p_ab=0.9), largest.sel(p_ab=0.6)), above=1)
    for side in sides:
        what = f"It is level from P_AB = 0.9 to 1 at L = {side}: decades gained"
        ends = random.sel(size=side, p_ab=1), random.sel(size=side, p_ab=0.9)
        lab.claim(what, **_decades(*ends), above=-0.5, below=0.5)
    what = "Decades by which the largest lattice outlasts the smallest at P_AB = 1"
    lab.claim(what, **_decades(largest.sel(p_ab=1), random.sel(size=sides[0], p_ab=1)), above=0)
    for p in p_ab[(p_ab > 0.6) & (p_ab < 0.9)]:
        what = f"Spirals outlast a random start by orders of magnitude at P_AB = {p}: decades"
        lab.claim(what, **_decades(structured.sel(p_ab=p), largest.sel(p_ab=p)), above=1)


def _decades(runs: xr.Dataset, others: xr.Dataset) -> dict[str, Any]:
    """The logarithm of a ratio of mean times. Censoring opens the interval on the side that it could move."""
    top, bottom = (rps.analysis.coexistence_statistics(each) for each in (runs, others))
    ratio = np.log10(float(top["mean"] / bottom["mean"]))
    errors = [np.log10(float(each["mean"] / each["mean_low"])) for each in (top, bottom)]
    low = -np.inf if bottom["mean_is_lower_bound"] else ratio - np.hypot(*errors)
    high = np.inf if top["mean_is_lower_bound"] else ratio + np.hypot(*errors)
    return {"ours": ratio if np.isfinite([low, high]).any() else None, "interval": (low, high)}
