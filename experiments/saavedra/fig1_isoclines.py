"""Fig. 1: two species coexist where their isoclines cross (A), which is when r lies in a cone (B)."""

import numpy as np
import pandas as pd

import rps_ibm as rps
from experiments.lab import Lab
from experiments.saavedra._cases import PAIR, letter, numbered


def run(lab: Lab) -> None:
    community = numbered(PAIR, [1, 0.8])
    figure = lab.figure(9.5, 5)
    left, right = figure.subplots(1, 2)
    for name, rate, row in zip(community.species, community.r, community.alpha, strict=True):
        left.plot([rate / row[0], 0], [0, rate / row[1]], label=f"isocline of {name}")
    left.plot(*community.equilibria()[-1].density, "ko", label="feasible equilibrium")
    left.set(xlabel="density of sp. 1", ylabel="density of sp. 2", xlim=(0, None), ylim=(0, None))
    left.legend(frameon=False)
    rps.viz.plot_domain(community, ax=right)
    letter(left, "A")
    letter(right, "B")
    lab.save_figure(figure, "fig1")

    table = pd.DataFrame({"slope": np.tan(np.radians(np.arange(0.5, 90)))})
    table["coexist"] = [
        len(numbered(PAIR, [1, slope]).outcome().attractors[0].species) == 2 for slope in table["slope"]
    ]
    table["in_cone"] = table["slope"].between(PAIR[1, 0] / PAIR[0, 0], PAIR[1, 1] / PAIR[0, 1])
    lab.save_data(table, "slopes")
    lab.claim(
        "The pair coexists exactly if α21 / α11 < r2 / r1 < α22 / α12 (eq. 3)",
        published=True,
        ours=table["coexist"].equals(table["in_cone"]),
    )
