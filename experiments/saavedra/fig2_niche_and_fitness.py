"""Fig. 2: in modern coexistence theory, a pair coexists if its niche difference outweighs that in fitness."""

import numpy as np
import pandas as pd

import rps_ibm as rps
from experiments.lab import Lab


def run(lab: Lab) -> None:
    rng = np.random.default_rng(2)
    rows = []
    for _ in range(lab.scaled(quick=400, paper=4000)):
        overlap, asymmetry, fitness = rng.uniform([0.05, 0.5, 1], [1, 2, 5])
        pair = rps.Community.from_niche_overlaps([fitness / asymmetry, 1], overlap, asymmetry)
        coexist = len(pair.outcome().attractors[0].species) == 2
        rows.append((1 - pair.niche_overlap()[0, 1], pair.fitness_ratio()[0, 1], coexist))
    table = pd.DataFrame(rows, columns=["niche_difference", "fitness_ratio", "coexist"])
    lab.save_data(table, "pairs")

    figure = lab.figure(6.5, 4.8)
    ax = figure.subplots()
    for coexist, name, colour in ((True, "coexistence", "#009e73"), (False, "exclusion", "0.7")):
        chosen = table[table["coexist"] == coexist]
        ax.scatter(chosen["niche_difference"], chosen["fitness_ratio"], s=8, color=colour, label=name)
    difference = np.linspace(0, 0.8, 100)
    ax.plot(difference, 1 / (1 - difference), "k", label="1 / niche overlap")
    ax.set(xlabel="niche difference, 1 − niche overlap", ylabel="fitness ratio", xlim=(0, 1), ylim=(1, 5))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    lab.save_figure(figure, "fig2")

    lab.note(f"The points are {len(table):,} random pairs, coloured by their attractor.")
    lab.claim(
        "A pair coexists exactly if its fitness ratio is below 1 / niche overlap (eq. 4)",
        published=True,
        ours=table["coexist"].equals(table["fitness_ratio"] * (1 - table["niche_difference"]) < 1),
    )
