"""Fig. 9a: the coexistence time against P_AB on square lattices of five sizes, at P_BC = P_CA = 1.

Left: from a random start. The paper scales ε with the area and gives no reference size. Here it is
0.6 (L / L₀)², where L₀ is the largest side. Right, the paper's inset: the largest lattice from spirals. These
are grown at P_AB = 1 and carried down one step of P_AB at a time, 500 generations at each, for as long as
three species last.
"""

import numpy as np
import xarray as xr

import rps_ibm as rps
from experiments.depraetere._ring import probabilities
from experiments.lab import Lab, mean_interval

GROWING, ADAPTING = 2000, 500


def run(lab: Lab) -> None:
    sides = lab.scaled(quick=[30, 45, 60, 75, 90], paper=[50, 75, 100, 125, 150])
    p_ab, cap = probabilities(lab.scaled(quick=10, paper=20)), lab.scaled(quick=1500, paper=50_000)
    ensemble: dict = {"replicates": lab.scaled(quick=5, paper=20), "seed": 1}

    by_size = []
    for side in sides:
        model, space = rps.Model.cyclic(epsilon=0.6 * (side / sides[-1]) ** 2), rps.Lattice((side, side))
        store = lab.store(f"square-{side}")
        by_size.append(rps.sweep(model, space, cap, over={"p_ab": p_ab}, store=store, **ensemble))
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
    lab.note(f"The cap is {cap:,} generations, and a mean with a run that reached it is a lower bound.")
    lab.note(
        f"It was reached by {int(random['censored'].sum())} of {random['censored'].size:,} random starts."
    )

    decades = _log_times(random)
    rise = (decades.sel(p_ab=0.9) - decades.sel(p_ab=0.6)).sel(size=sides[-1])
    what = "The time rises strongly from P_AB = 0.6 to 0.9: decades gained, at least"
    lab.claim(what, ours=rise.mean(), interval=mean_interval(rise), above=1)

    # A plateau can be seen only where the cap does not make one.
    on_plateau = random.sel(p_ab=[0.9, 1])
    for side in sides:
        change = (decades.sel(p_ab=1) - decades.sel(p_ab=0.9)).sel(size=side)
        is_seen = on_plateau["censored"].sel(size=side).mean() <= 0.25
        what = (
            f"Level from P_AB = 0.9 to 1 at L = {side}: decades gained (undecided if a quarter is censored)"
        )
        ours = change.mean() if is_seen else None
        lab.claim(what, ours=ours, interval=mean_interval(change), above=-0.5, below=0.5)
    growth = (decades.sel(size=sides[-1]) - decades.sel(size=sides[0])).sel(p_ab=1)
    what = "At P_AB = 1 the time grows with size: decades gained, at least"
    lab.claim(what, ours=growth.mean(), interval=mean_interval(growth), above=0)

    between = {"p_ab": slice(0.61, 0.89)}
    gain = (_log_times(structured) - _log_times(largest)).sel(between).mean("p_ab")
    what = "Spirals outlast a random start by orders of magnitude for 0.6 < P_AB < 0.9: decades, at least"
    lab.claim(what, ours=gain.mean(), interval=mean_interval(gain), above=1)


def _log_times(runs: xr.Dataset) -> xr.DataArray:
    """A censored run counts at its cap."""
    return xr.apply_ufunc(np.log10, runs["coexistence_time"].fillna(runs["duration"]))
