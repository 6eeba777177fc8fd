"""Fig. 3: the structural niche and fitness differences, Ω and θ (A), and where a pair coexists (B)."""

import numpy as np
import pandas as pd

import rps_ibm as rps
from experiments.lab import Lab
from experiments.saavedra._cases import PAIR, letter, numbered


def run(lab: Lab) -> None:
    rng = np.random.default_rng(3)
    rows = []
    for _ in range(lab.scaled(quick=400, paper=4000)):
        first, second = np.sort(rng.uniform(0, np.pi / 2, 2))  # in this order the pair is globally stable
        direction = rng.uniform(0, np.pi / 2)
        alpha = np.array([np.cos([first, second]), np.sin([first, second])])
        pair = rps.Community([np.cos(direction), np.sin(direction)], alpha)
        structure = rps.structural(pair)
        equation_7 = 2 / np.pi * np.arcsin(np.linalg.det(alpha))
        rows.append((structure.omega, equation_7, structure.theta, len(pair.outcome().attractors[0].species)))
    table = pd.DataFrame(rows, columns=["omega", "equation_7", "theta", "richness"])
    lab.save_data(table, "pairs")

    figure = lab.figure(9.5, 5)
    left, right = figure.subplots(1, 2)
    rps.viz.plot_domain(numbered(PAIR, [1, 0.65]), ax=left)
    for richness, name, colour in ((2, "coexistence", "#009e73"), (1, "exclusion", "0.7")):
        chosen = table[table["richness"] == richness]
        right.scatter(chosen["omega"], chosen["theta"], s=8, color=colour, label=name)
    right.plot([0, 1], [0, 45], "k", label="θ = 45 Ω")
    right.set(xlabel="structural niche difference Ω", xlim=(0, 1))
    right.set(ylabel="structural fitness difference θ (degrees)", ylim=(0, 90))
    right.legend(frameon=False)
    letter(left, "A")
    letter(right, "B")
    lab.save_figure(figure, "fig3")

    lab.note(f"The points are {len(table):,} random stable pairs, coloured by their attractor.")
    lab.claim(
        "Ω of a pair follows eq. 7", published=True, ours=np.allclose(table["omega"], table["equation_7"])
    )
    lab.claim(
        "A stable pair coexists exactly if θ < 45 Ω",
        published=True,
        ours=(table["richness"] == 2).equals(table["theta"] < 45 * table["omega"]),
    )
