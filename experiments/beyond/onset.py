"""Where does coexistence begin on large lattices? Tiled runs at P_CA = 1, μ = σ = 1/5 and ε = 3/5.

The maps show which species last from a random start. The *onset* is the P_AB, at P_BC = 1, above which half
the runs keep all three species. Its points are placed where trial runs found it, and exact runs are set
beside some. Last, a pattern is carried down in P_AB on the largest lattice, to see how far it could last.

A doomed species lives on until a front has crossed the lattice, so a fixed wait flatters large ones. The
second wait therefore grows with the side. It was added after a wait of 10,000 had shown that.
"""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from scipy import stats

import rps_ibm as rps
from experiments._sweeps import PLANE, midpoint, probabilities, share
from experiments.lab import Lab

MODEL = rps.Model.cyclic()
GROWING_WAIT = "about 20 generations × the side"
# By side: the first and the last P_AB and their step, in thousandths. The first side is too small for tiles.
SEARCHES = {
    100: (700, 1000, 20),
    256: (660, 820, 10),
    512: (650, 730, 5),
    1024: (640, 690, 5),
    2048: (635, 670, 5),
}
LONG_SEARCHES = {1024: (685, 710, 5), 2048: (680, 700, 5)}  # where the second wait passes 10,000
EXACT_CHECKS: dict[int, tuple[tuple[float, ...], int]]  # by side: the values of P_AB, and the runs at each
EXACT_CHECKS = {256: ((0.7, 0.72, 0.74), 96), 512: ((0.67, 0.69), 48), 1024: ((0.65, 0.66), 16)}


def run(lab: Lab) -> None:
    sides = lab.scaled(quick=[128], paper=[256, 512, 1024, 2048])
    wait, cap = lab.scaled(quick=(100, 2500), paper=(3000, 10_000))
    _map_phases(lab, sides, wait)

    figure = lab.figure(13, 4)
    curves, by_side, carried = figure.subplots(1, 3)
    searches = lab.scaled(quick=dict.fromkeys((100, 128), (600, 900, 100)), paper=SEARCHES)
    fixed, growing = {}, {}
    for side, search in searches.items():
        runs = _search(lab, side, search, cap, replicates=64 if side < 1024 else 24, name="onset")
        fixed[side], longer = _share_lasting(runs, wait), side * 10_000 // 512
        if longer > cap:
            runs = _search(lab, side, LONG_SEARCHES[side], longer, replicates=16, name="long-onset")
        growing[side] = _share_lasting(runs, longer)
    _find_onsets(lab, {f"{wait:,} generations": fixed, GROWING_WAIT: growing}, curves, by_side)
    checks = EXACT_CHECKS if lab.scale == "paper" else {128: ((0.7,), 4)}
    for side, (values, replicates) in checks.items():
        _check_with_exact_runs(lab, side, values, replicates, wait)
    _carry_down(lab, sides[-1], wait, carried)
    lab.save_figure(figure, "onset")


def _map_phases(lab: Lab, sides: list[int], generations: int) -> None:
    values = probabilities(lab.scaled(quick=5, paper=20))
    over, replicates = dict.fromkeys(PLANE, values[values >= 0.4]), lab.scaled(quick=1, paper=4)
    figure = lab.figure(3.2 * len(sides) + 1, 3.6)
    for side, ax in zip(sides, figure.subplots(1, len(sides), squeeze=False).flat, strict=True):
        options: dict = {"until": "monoculture", "store": lab.store(f"phases-{side}"), "seed": side}
        runs = rps.sweep(
            MODEL, _square(side), generations, over=over, replicates=replicates, tiled=True, **options
        )
        rps.viz.plot_phases(runs, ax, legend=side == sides[-1]).set_title(f"{side} × {side}")
        lab.save_data(runs, f"phases_{side}")
        lasting = float(runs["alive"].all("species").mean())
        lab.result(f"Share of the map's runs that keep all three, on {side}²", ours=lasting)
    lab.note(f"The maps have {replicates} runs a point, of {generations:,} generations.")
    lab.save_figure(figure, "phases")


def _search(
    lab: Lab, side: int, search: tuple[int, int, int], generations: int, replicates: int, name: str
) -> xr.Dataset:
    first, last, step = search
    return rps.sweep(
        MODEL,
        _square(side),
        generations,
        over={"p_ab": np.arange(first, last + 1, step) / 1000},
        replicates=lab.scaled(quick=4, paper=replicates),
        independent=True,
        tiled=side > 100,
        seed=side + 1,
        store=lab.store(f"{name}-{side}"),
    )


def _share_lasting(runs: xr.Dataset, generations: int) -> xr.Dataset:
    lost = rps.analysis.extinction_probability(runs, [generations]).squeeze("time")
    return xr.Dataset(
        {"probability": 1 - lost["probability"], "low": 1 - lost["high"], "high": 1 - lost["low"]}
    )


def _find_onsets(lab: Lab, by_wait: dict[str, dict[int, xr.Dataset]], curves: Axes, by_side: Axes) -> None:
    rows = []
    for wait, shares in by_wait.items():
        for side, lasting in shares.items():
            found = midpoint(lasting)
            lab.result(f"Onset on {side}², by {wait}", **found)
            rows.append((wait, side, found["ours"] or np.nan, *found["interval"]))
    table = pd.DataFrame(rows, columns=["wait", "side", "onset", "low", "high"])
    lab.save_data(table, "onsets")
    for name, found_by in table.dropna().groupby("wait"):
        (line,) = by_side.plot(found_by["side"], found_by["onset"], "o-", label=name)
        by_side.vlines(found_by["side"], found_by["low"], found_by["high"].clip(upper=1), line.get_color())
    sides = list(by_wait[GROWING_WAIT])
    for side, lasting in by_wait[GROWING_WAIT].items():
        curves.plot(lasting["p_ab"], lasting["probability"], "o-", markersize=3, label=f"{side}²")
    curves.set(xlabel=r"$P_\mathrm{AB}$", ylabel=f"share of runs that last\n{GROWING_WAIT}")
    curves.legend(frameon=False)
    by_side.set(xscale="log", xlabel="side of the lattice", ylabel=r"onset in $P_\mathrm{AB}$")
    by_side.set_xticks(sides, labels=map(str, sides))
    by_side.minorticks_off()
    if by_side.lines:
        by_side.legend(frameon=False)


def _check_with_exact_runs(lab: Lab, side: int, values: tuple[float, ...], replicates: int, cap: int) -> None:
    options: dict = {"over": {"p_ab": values}, "replicates": replicates, "independent": True}
    exact = rps.sweep(MODEL, _square(side), cap, seed=side + 2, store=lab.store(f"exact-{side}"), **options)
    options["replicates"] *= 4
    tiled = rps.sweep(
        MODEL, _square(side), cap, seed=side + 3, tiled=True, store=lab.store(f"tiled-{side}"), **options
    )
    for p_ab in values:
        where = f"on {side}² at P_AB = {p_ab}"
        both = {"Exact": exact.sel(p_ab=p_ab), "Tiled": tiled.sel(p_ab=p_ab)}
        for name, runs in both.items():
            lab.result(f"{name} runs that last {cap:,} generations {where}", **share(runs["censored"].values))
        test = stats.mannwhitneyu(*(runs["duration"].values for runs in both.values()))
        lab.result("Their lengths compared: p of the Mann–Whitney U test", ours=test.pvalue)


def _carry_down(lab: Lab, side: int, generations: int, ax: Axes) -> None:
    """Lower P_AB a step at a time, with so many generations at each, until a species is lost."""
    values = np.arange(700, 500, lab.scaled(quick=-50, paper=-2)) / 1000
    rows, last_kept = [], []
    for replicate in range(lab.scaled(quick=1, paper=3)):
        options: dict = {
            "seed": 1,
            "replicate": replicate,
            "tiled": True,
            "record_every": 10,
            "progress": False,
        }
        state = rps.simulate(rps.Model.cyclic(0.8), _square(side), generations, **options)
        kept = np.nan
        for p_ab in values:
            model = rps.Model.cyclic(p_ab)
            state = rps.simulate(
                model, _square(side), generations, initial=state, until="first_extinction", **options
            )
            if not rps.classify(state)["censored"]:
                break
            kept, density = p_ab, state["density"][state.sizes["time"] // 2 :].mean("time")
            rows.append((replicate, p_ab, *density.values))
        last_kept.append(kept)
    table = pd.DataFrame(rows, columns=["replicate", "p_ab", *MODEL.species])
    lab.save_data(table, "carried_down")
    for name, colour in zip(MODEL.species, ("tab:red", "goldenrod", "tab:blue"), strict=True):
        ax.plot(table["p_ab"], table[name], ".", color=colour, label=name)
    ax.set(xlabel=r"$P_\mathrm{AB}$", ylabel=f"density on {side}², carried down", yscale="log")
    ax.legend(frameon=False)
    lowest = ", ".join(f"{p_ab:g}" for p_ab in last_kept)
    lab.result(f"Lowest P_AB to which a pattern on {side}² is carried, in each run", ours=lowest)


def _square(side: int) -> rps.Lattice:
    return rps.Lattice((side, side))
