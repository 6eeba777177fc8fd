"""Figs. 9b and 9c: spirals and densities on 150 × 150 sites for P_AB = 1, 0.9 and 0.8, at P_BC = P_CA = 1.

All three go on from spirals grown at P_AB = 1, since a random start seldom makes any at 0.8.
"""

import xarray as xr

import rps_ibm as rps
from experiments.lab import Lab, mean_interval

SPACE = rps.Lattice((150, 150))
P_AB = [1, 0.9, 0.8]
GROWING, GENERATIONS = 1000, 2000


def run(lab: Lab) -> None:
    spirals = rps.simulate(rps.Model.cyclic(), SPACE, GROWING, seed=1)["final"]
    figure = lab.figure(11, 9)
    for p_ab, (left, right) in zip(P_AB, figure.subplots(3, 2, width_ratios=[1, 2]), strict=True):
        example = rps.simulate(rps.Model.cyclic(p_ab), SPACE, GENERATIONS, initial=spirals, seed=2)
        rps.viz.plot_snapshot(example, ax=left, legend=False).set_title(rf"(b) $P_\mathrm{{AB}} = {p_ab}$")
        rps.viz.plot_density(example, ax=right).set_title(rf"(c) $P_\mathrm{{AB}} = {p_ab}$")
        lab.save_data(example, f"example_{p_ab}")
    lab.save_figure(figure, "spirals")

    runs = rps.sweep(
        rps.Model.cyclic(),
        SPACE,
        lab.scaled(quick=500, paper=GENERATIONS),
        over={"p_ab": P_AB},
        replicates=lab.scaled(quick=5, paper=20),
        initial=spirals,
        seed=2,
        measure={"evenness": lambda run: rps.analysis.evenness(run).mean(), "lead_of_b": _lead_of_b},
    )
    lab.save_data(runs, "ensemble")
    for p_ab in P_AB[1:]:
        fall, lead = (
            runs["evenness"].sel(p_ab=1) - runs["evenness"].sel(p_ab=p_ab),
            runs["lead_of_b"].sel(p_ab=p_ab),
        )
        what = f"Evenness is lower at P_AB = {p_ab} than at 1: the fall"
        lab.claim(what, ours=fall.mean(), interval=mean_interval(fall), above=0)
        what = f"B is the most abundant at P_AB = {p_ab}: its lead in mean density"
        lab.claim(what, ours=lead.mean(), interval=mean_interval(lead), above=0)


def _lead_of_b(run: xr.Dataset) -> xr.DataArray:
    density = run["density"].mean("time")
    return density.sel(species="B") - density.sel(species=["A", "C"]).max()
