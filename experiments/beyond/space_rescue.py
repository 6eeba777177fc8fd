"""Does space rescue a heteroclinic cycle? The communities of Ranjan et al.'s Fig. 3f, as individuals.

Each small triangle is a community, coloured by the share of runs that still hold all three species at the
end. In the mean field all three are present inside the grey line, and on a heteroclinic cycle inside the
red one. Many lattice models share one mean field, so both rules of `Model.from_community` are run, each with
60% exchanges. Every species starts at a third of its carrying capacity, at random sites. The last panel
follows one heteroclinic community over sizes.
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
HETEROCLINIC, COEXISTENCE = "heteroclinic cycle of A & B & C", "A & B & C coexist"
RULES = ("killing", "replacement")
SPACES = {
    "well mixed": lambda side: rps.WellMixed(side**2),
    "lattice": lambda side: rps.Lattice((side, side)),
}


def run(lab: Lab) -> None:
    duration = lab.scaled(quick=1000, paper=2000)
    figure = lab.figure(12, 7.5)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[2.2, 1]).flat
    over_the_simplex(lab, left, duration)
    over_sizes(lab, right.add_subplot(box_aspect=1.2), duration)
    lab.save_figure(figure, "rescue")


def over_the_simplex(lab: Lab, figure: Any, duration: float) -> None:
    halvings, side, runs = lab.scaled(quick=(3, 64, 1), paper=(4, 100, 4))
    lab.note(f"Maps: {side}² sites, {runs} run(s) a community, up to time {duration} in units of 1 / sum(r).")
    cells = subdivided(halvings)
    r = growth_rates(cells)[cells.triangles].mean(axis=1)
    table = pd.DataFrame(r, columns=["r_A", "r_B", "r_C"]).assign(mean_field=mean_field(r))
    for (rule, name), ax in zip(product(RULES, SPACES), figure.subplots(2, 2).flat, strict=True):
        space, title = SPACES[name](side), f"{name}, {rule}"
        kept = np.array([survivals(rates, rule, space, duration, runs, seed) for seed, rates in enumerate(r)])
        table[title] = kept / runs
        colours = draw_map(ax, cells, kept / runs)
        ax.set_title(title)
        for outcome in (HETEROCLINIC, COEXISTENCE):
            among = kept[table["mean_field"] == outcome]
            lab.result(
                f"Runs that keep all three where the mean field says “{outcome}”: {title}",
                ours=among.mean() / runs,
                interval=share_interval(among.sum(), len(among) * runs),
            )
    figure.colorbar(colours, ax=figure.axes, label="share of runs that keep all three", shrink=0.6)
    lab.save_data(table, "map")


def over_sizes(lab: Lab, ax: Any, duration: float) -> None:
    sides, runs = lab.scaled(quick=([24, 48, 96], 5), paper=([25, 35, 50, 70, 100, 140], 20))
    rows = []
    for rule, name in product(RULES, SPACES):
        kept = np.array([survivals(FIG_4A, rule, SPACES[name](side), duration, runs, side) for side in sides])
        errors = np.abs(np.transpose([share_interval(count, runs) for count in kept]) - kept / runs)
        style, colour = "s-" if name == "lattice" else "o:", f"C{RULES.index(rule)}"
        label = f"{name}, {rule}"
        ax.errorbar(sides, kept / runs, errors, fmt=style, color=colour, elinewidth=0.6, label=label)
        rows += [(rule, name, side**2, count, runs) for side, count in zip(sides, kept, strict=True)]
    ax.set(xlabel="square root of the number of sites", ylabel="share that keep all three, with 95% interval")
    ax.set_title(f"Fig. 4a's community, {runs} runs")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), frameon=False)
    lab.save_data(pd.DataFrame(rows, columns=["rule", "space", "sites", "kept", "runs"]), "sizes")


def mean_field(r: np.ndarray) -> np.ndarray:
    found = classify_triplets(r, ALPHA)
    return np.array([str(outcome) for outcome in found.outcomes])[found.index]


def survivals(r: Any, rule: str, space: Any, duration: float, runs: int, seed: int) -> int:
    """Return how many runs hold all three species at ``duration``, in the community's own time."""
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
    outcomes = mean_field(growth_rates(fine).clip(1e-6))
    ax.tricontour(fine, 1.0 * (outcomes == HETEROCLINIC), [0.5], colors="red")
    ax.tricontour(fine, 1.0 * (np.char.find(outcomes, "A & B & C") >= 0), [0.5], colors="0.4", linewidths=0.8)
    for name, (x, y), side in zip("ABC", CORNERS, ("left", "right", "center"), strict=True):
        ax.text(x, y + 0.02 if y else -0.07, f"r({name}) = 1", ha=side)
    ax.set(aspect="equal", xlim=(0, 1), ylim=(-0.1, 0.97))
    ax.set_axis_off()
    return colours
