"""Fig. 7: the triplet's domain lies inside that of all pairs (A), partly in it (B), or apart from it (C)."""

import numpy as np

import rps_ibm as rps
from experiments.lab import Lab
from experiments.saavedra._cases import INSIDE, LOOP, PARTIAL, letter, measures, numbered


def run(lab: Lab) -> None:
    panels = {
        "A": numbered(INSIDE, rps.structural(INSIDE).centroid),
        "B": numbered(PARTIAL, PARTIAL @ [1, 0.2, 0.1]),
        "C": numbered(LOOP, rps.structural(LOOP).centroid),
    }
    figure = lab.figure(12, 5.4)
    for ax, (panel, community) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        letter(rps.viz.plot_domain(community, ax=ax), panel)
    lab.save_figure(figure, "fig7")
    table = measures(panels).set_index("panel")
    lab.save_data(table, "measures")
    lab.note("The paper marks its growth rates without giving them. In A and C ours are the centroid.")

    for panel, arrangement in zip("ABC", ("inside", "partial", "disjoint"), strict=True):
        lab.claim(f"{panel}: arrangement", published=arrangement, ours=table["arrangement"][panel])
    is_stable = rps.community.matrix_stability(INSIDE).volterra_dissipative.holds
    lab.claim("A: the matrix is globally stable", published=True, ours=is_stable)
    lab.claim("A: community-pair differential", below=0, ours=table["differential"]["A"])
    lab.claim("A: community-pair overlap", published=1, ours=table["overlap"]["A"])
    lab.claim("C: community-pair differential", above=0, ours=table["differential"]["C"])
    lab.claim("C: community-pair overlap", published=0, ours=table["overlap"]["C"])
    lab.claim("C: size of the domain of all pairs", published=0, ours=table["omega_all"]["C"])

    lab.claim(
        "B: outside the domain of all pairs, the triplet coexists but species 2 and 3 alone do not",
        published=True,
        ours=len(_survivors(panels["B"], 1, 2, 3)) == 3 and len(_survivors(panels["B"], 2, 3)) == 1,
    )
    for winner, loser in ((3, 2), (1, 3), (2, 1)):
        ours = " & ".join(_survivors(panels["C"], winner, loser))
        lab.claim(f"C: winner of species {winner} against {loser}", published=f"sp. {winner}", ours=ours)
    lab.result("C: outcome of all three", ours=str(panels["C"].outcome()))
    nearby = numbered(LOOP, LOOP @ np.ones(3)).subset(["sp. 1", "sp. 2"])
    lab.result("C: species 1 and 2 alone, at the r of equal densities instead", ours=str(nearby.outcome()))


def _survivors(community: rps.Community, *numbers: int) -> tuple[str, ...]:
    (attractor,) = community.subset(f"sp. {k}" for k in numbers).outcome().attractors
    return attractor.species
