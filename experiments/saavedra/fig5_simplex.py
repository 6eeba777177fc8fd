"""Fig. 5: feasibility domains of two, three and four species, projected on the unit simplex."""

import rps_ibm as rps
from experiments.lab import Lab
from experiments.saavedra._cases import PAIR, PARTIAL, QUADRUPLET, letter, measures, numbered


def run(lab: Lab) -> None:
    panels = {"A": numbered(PAIR), "B": numbered(PARTIAL), "C": numbered(QUADRUPLET)}
    figure = lab.figure(12, 5)
    for place, (panel, community) in enumerate(panels.items(), start=1):
        ax = figure.add_subplot(1, 3, place, projection="3d" if panel == "C" else None)
        letter(rps.viz.plot_domain(community, pairs=False, simplex=True, ax=ax), panel)
    lab.save_figure(figure, "fig5")
    lab.save_data(measures(panels), "measures")
    lab.note("The paper does not give its matrices. These are built from that of its Fig. 6.")
