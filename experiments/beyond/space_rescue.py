"""Does space rescue a heteroclinic cycle? The communities of Ranjan et al.'s Fig. 3f, as individuals.

Each small triangle is a community, coloured by the share of runs that still hold all three species at the
end. The red line surrounds the heteroclinic cycles of the mean field. Many lattice models share one mean
field, so both rules of `Model.from_community` are run, each with 60% exchanges. Every species starts at a
third of its carrying capacity, at random sites. The last panel follows Fig. 4a's community over sizes.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.tri import Triangulation, UniformTriRefiner

import rps_ibm as rps
from experiments.lab import Lab, share_interval
from rps_ibm.community import classify_triplets

ALPHA = rps.Community.from_niche_overlaps([1, 1, 1], overlap=0.5, asymmetry=4).alpha
FIG_4A = [1 / 3, 0.4, 4 / 15]
CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
RULES = ("killing", "replacement")
SPACES = {
    "well mixed": lambda side: rps.WellMixed(side**2),
    "lattice": lambda side: rps.Lattice((side, side)),
}


def run(lab: Lab) -> None:
    halvings, side, duration, runs = lab.scaled(quick=(3, 64, 1000, 1), paper=(4, 100, 2000, 4))
    sides, runs_at_4a = lab.scaled(quick=([24, 48, 72], 6), paper=([25, 35, 50, 70, 100, 140], 20))
    lab.note(f"{side}² sites and {runs} run(s) a community, up to time {duration} in units of 1 / sum(r).")
    cells = subdivided(halvings)
    r = growth_rates(cells)[cells.triangles].mean(axis=1)
    outcomes = classify_triplets(r, ALPHA)
    table = pd.DataFrame(r, columns=["r_A", "r_B", "r_C"]).assign(
        mean_field=[str(outcomes[k]) for k in range(len(r))]
    )

    figure = lab.figure(12, 7.5)
    grid = figure.add_gridspec(2, 3)
    for (row, rule), (column, name) in product(enumerate(RULES), enumerate(SPACES)):
        kept = [
            survivals(rates, rule, SPACES[name](side), duration, runs, seed) for seed, rates in enumerate(r)
        ]
        table[f"{rule}, {name}"] = shares = np.array(kept) / runs
        colours = draw_map(figure.add_subplot(grid[row, column], title=f"{name}, {rule}"), cells, shares)
        for outcome in ("heteroclinic cycle of A & B & C", "A & B & C coexist"):
            among = np.array(kept)[table["mean_field"] == outcome]
            lab.result(
                f"Runs that keep all three where the mean field says “{outcome}”: {name}, {rule}",
                ours=among.mean() / runs,
                interval=share_interval(among.sum(), len(among) * runs),
            )
    figure.colorbar(colours, ax=figure.axes, label="share of runs that keep all three", shrink=0.6)
    lab.save_data(table, "map")

    ax, rows = figure.add_subplot(grid[:, 2], box_aspect=1.2), []
    for (shade, rule), (style, name) in product(enumerate(RULES), zip(("o:", "s-"), SPACES, strict=True)):
        kept = [survivals(FIG_4A, rule, SPACES[name](each), duration, runs_at_4a, each) for each in sides]
        shares, bounds = np.array(kept) / runs_at_4a, np.array([share_interval(k, runs_at_4a) for k in kept])
        ax.plot(sides, shares, style, color=f"C{shade}", label=f"{name}, {rule}")
        ax.fill_between(sides, *bounds.T, color=f"C{shade}", alpha=0.1, linewidth=0)
        rows += [(rule, name, each**2, count, runs_at_4a) for each, count in zip(sides, kept, strict=True)]
    ax.set(
        xlabel="√sites", ylabel="share of runs that keep all three (95% band)", title="Fig. 4a's community"
    )
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), frameon=False)
    lab.save_data(pd.DataFrame(rows, columns=["rule", "space", "sites", "kept", "runs"]), "sizes")
    lab.save_figure(figure, "rescue")


def survivals(r: Any, rule: str, space: Any, duration: float, runs: int, seed: int) -> int:
    """How many runs hold all three species at ``duration``, in the community's own time."""
    community = rps.Community(r, ALPHA)
    model = rps.Model.from_community(community, rule=rule)
    units = model.rescaling(community)
    start = dict(zip(model.species, community.r / 3 / units.density, strict=True))
    generations = round(duration / units.time)
    result = rps.sweep(model, space, generations, replicates=runs, initial=start, seed=seed, progress=False)
    return int(result["censored"].sum())


def subdivided(halvings: int) -> Triangulation:
    return UniformTriRefiner(Triangulation(*CORNERS.T)).refine_triangulation(subdiv=halvings)


def growth_rates(mesh: Triangulation) -> np.ndarray:
    return np.linalg.solve(np.vstack([CORNERS.T, np.ones(3)]), [mesh.x, mesh.y, np.ones_like(mesh.x)]).T


def draw_map(ax: Any, cells: Triangulation, shares: np.ndarray) -> Any:
    colours = ax.tripcolor(cells, facecolors=shares, cmap="Blues", vmin=0, vmax=1, edgecolors="0.75")
    fine = subdivided(7)
    found = classify_triplets(growth_rates(fine).clip(1e-6), ALPHA)
    cycling = np.array([str(outcome).startswith("heteroclinic") for outcome in found.outcomes])[found.index]
    ax.tricontour(fine, cycling.astype(float), [0.5], colors="red")
    for name, (x, y), side in zip("ABC", CORNERS, ("left", "right", "center"), strict=True):
        ax.text(x, y + 0.02 if y else -0.07, f"r({name}) = 1", ha=side)
    ax.set(aspect="equal", xlim=(0, 1), ylim=(-0.1, 0.97))
    ax.set_axis_off()
    return colours
