"""Movies of the square lattice for P_AB = 1, 0.9 and 0.8, with P_BC = P_CA = 1.

All three start from the same spiral waves, grown with P_AB = 1. The figure has the last frame of each.
"""

from __future__ import annotations

import rps_ibm as rps
from experiments.lab import Lab


def run(lab: Lab) -> None:
    side, generations = lab.scaled(quick=(100, 600), paper=(150, 2000))
    lattice = rps.Lattice((side, side))
    spirals = rps.simulate(rps.Model.cyclic(), lattice, 1000, seed=1)
    lab.note(
        f"{side} × {side} sites, mu = sigma = 0.2, epsilon = 0.6, filmed for {generations:,} generations."
    )

    figure = lab.figure(11, 3.9)
    for ax, p_ab in zip(figure.subplots(1, 3), (1, 0.9, 0.8), strict=True):
        model, name = rps.Model.cyclic(p_ab), f"p_ab-{p_ab}"
        with rps.viz.MovieWriter(lab.movie(name), model.species, fps=20, scale=2, caption=True) as movie:
            filmed = rps.simulate(
                model, lattice, generations, initial=spirals, snapshot_every=8, on_snapshot=movie
            )
        lab.save_data(filmed, name)
        rps.viz.plot_snapshot(filmed, ax, legend=p_ab == 0.8)
        ax.set_title(rf"$P_\mathrm{{AB}} = {p_ab}$, {ax.get_title()}")

        outcome = rps.classify(filmed)
        if not outcome["censored"]:
            lost, time = outcome["first_extinct"].item(), outcome["coexistence_time"].item()
            lab.note(f"With P_AB = {p_ab}, {lost} dies out in generation {time:,.0f}.")
    lab.save_figure(figure, "last-frames")
