"""Fig. 4: the feasibility domain of three species is the cone spanned by the columns of α."""

from typing import Any

import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

import rps_ibm as rps
from experiments.lab import Lab, share_interval
from experiments.saavedra._cases import PARTIAL, measures, numbered


def run(lab: Lab) -> None:
    community = numbered(PARTIAL, [1, 0.9, 0.35])
    structure = rps.structural(community)
    lab.save_data(measures({"": community}), "measures")

    figure = lab.figure(6.5, 6)
    ax: Any = figure.add_subplot(projection="3d")
    edges = (PARTIAL / np.linalg.norm(PARTIAL, axis=0)).T
    sides = [[np.zeros(3), edges[k - 1], edges[k]] for k in range(3)]
    cone = Poly3DCollection(
        sides, facecolor="#009e73", edgecolor="#005a41", alpha=0.25, label="feasible cone"
    )
    ax.add_collection3d(cone)
    for vector, name, style, colour in (
        (structure.centroid, "centroid", "o--", "#e69f00"),
        (community.r, "growth rates", "*-", "#6b3000"),
    ):
        ax.plot(
            *np.outer(vector / np.linalg.norm(vector), [0, 1]), style, color=colour, markevery=[1], label=name
        )
    ax.set(xlabel="growth rate of sp. 1", ylabel="growth rate of sp. 2", zlabel="growth rate of sp. 3")
    ax.set(
        xlim=(0, 1), ylim=(0, 1), zlim=(0, 1), title=f"Ω = {structure.omega:.3f}, θ = {structure.theta:.1f}°"
    )
    ax.set_box_aspect((1, 1, 1), zoom=0.88)
    ax.view_init(elev=20, azim=15)
    ax.set(xticks=[0, 0.5, 1], yticks=[0, 0.5], zticks=[0.5, 1])
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    lab.save_figure(figure, "fig4")

    rates = np.abs(np.random.default_rng(4).normal(size=(3, lab.scaled(quick=10**5, paper=10**6))))
    feasible = (np.linalg.solve(PARTIAL, rates) > 0).all(axis=0)
    low, high = share_interval(feasible.sum(), feasible.size)
    lab.claim(
        "The share of random positive growth rates that are feasible, divided by Ω (eq. 13)",
        published=1,
        ours=feasible.mean() / structure.omega,
        interval=(low / structure.omega, high / structure.omega),
    )
    lab.claim(
        "Ω without interspecific competition",
        published=1,
        tolerance=1e-12,
        ours=rps.structural(np.eye(3)).omega,
    )
