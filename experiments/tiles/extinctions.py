"""Times to the first extinction, in tiled runs and in exact ones.

A run that reaches its cap counts with the cap. The exact runs are plain ones, except at high mobility, where
they are long and the picks decide little.
"""

from dataclasses import replace

import rps_ibm as rps
from experiments._sweeps import how_many
from experiments.lab import Lab
from experiments.tiles._comparison import compare
from experiments.tiles._runs import Case, exact_runs, gallery_model, square, tiled_runs


def dying(name: str, model: rps.Model, space: rps.Lattice, cap: int, plain_runs: int) -> Case:
    """Return a case that runs from a full lattice until a species is lost."""
    return Case(name, model, space, cap, "full", "first_extinction", plain_runs=plain_runs, tiled_runs=256)


UNEVEN, MOBILE = rps.Model.cyclic(p_ab=0.6), rps.Model.cyclic(mu=0.03, sigma=0.03, epsilon=0.94)
DEATH, CONTACT = rps.Model.from_reactions(["A -> 0 : 0.5"]), gallery_model("contact", lam=1.4)
RING = dying("frachebourg, ring of 1,024", gallery_model("frachebourg"), rps.Lattice(1024), 20_000, 192)
VOTER = replace(dying("voter, 128²", gallery_model("voter"), square(128), 60_000, 64), tiled_runs=32)
CASES = [
    dying("P_AB = 0.6, 128²", UNEVEN, square(128), 2000, 512),
    dying("P_AB = 0.6, 512²", UNEVEN, square(512), 2000, 96),
    dying("P_AB = 0.75, 256²", rps.Model.cyclic(p_ab=0.75), square(256), 1000, 128),
    dying("94% exchanges, 128²", MOBILE, square(128), 20_000, 0),
    *dying("Death alone, 256²", DEATH, square(256), 200, 256).and_slowed(4, 16),
    *dying("Contact process at λ = 1.4, 256²", CONTACT, square(256), 2000, 128).and_slowed(4),
    *RING.and_slowed(4),
    *VOTER.and_slowed(4),
]


def run(lab: Lab) -> None:
    quick = [replace(case, tiled_runs=8, plain_runs=8) for case in (CASES[0], CASES[4])]
    compare(lab, lab.scaled(quick=quick, paper=CASES))
    if lab.scale == "paper":
        found = {"exact": exact_runs(lab, VOTER), "tiled": tiled_runs(lab, VOTER)}
        found["tiled, rates ÷ 4"] = tiled_runs(lab, replace(VOTER, slowed_by=4))
        for name, runs in found.items():
            lab.result(f"Voters agree by the cap: {name}", ours=how_many(runs["coexistence_time"].notnull()))
