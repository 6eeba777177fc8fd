"""Tiled runs beside exact ones, for every model of the gallery that tiles take.

Each has the smallest tiles, 16 across, and its own neighbourhood and start. Where runs that share their picks
would move in step, the exact runs are plain ones; elsewhere they are a bundle. Some are run again with lower
rates, as the warning advises. Tiles take up to 16 values of a field, so he-mobilia-tauber has that many.
"""

from dataclasses import replace

import numpy as np

import rps_ibm as rps
from experiments.lab import Lab
from experiments.tiles._comparison import compare
from experiments.tiles._runs import Case
from rps_ibm.ibm.tiled.cut import cut_of

LAGS = {"reichenbach": 30, "avelino": 30, "he-mobilia-tauber": 30, "park": 30, "menezes": 30}
LAGS |= {"szczesny": 10, "rulands": 5}
PLAIN_RUNS = {"voter": 48, "frachebourg": 256}
SLOWED = {"voter": (4,), "frachebourg": (4,), "contact": (4,), "kerr": (4,), "durrett-levin": (4,)}


def case_of(name: str, generations: int) -> Case:
    """Return a model of the gallery on a lattice that can be cut. Raise a ValueError if it has none."""
    given = rps.read_reactions(name)
    space = given["space"]
    if isinstance(space, rps.Demes):
        space, generations = rps.Demes(rps.Lattice((128, 128)), space.size), generations // 2
    elif isinstance(space, rps.Lattice):
        shape = (4096,) if len(space.shape) == 1 else (256, 256)
        fields = {field: np.random.default_rng(1).integers(0, 16, shape) / 15 for field in space.fields}
        space = replace(space, shape=shape, fields=fields)
    cut_of(space)
    options: dict = {"lag": LAGS.get(name, 0), "plain_runs": PLAIN_RUNS.get(name, 0)}
    if isinstance(space, rps.Demes):
        options["tiled_runs"] = 96
    return Case(name, given["model"], space, generations, given.get("initial", "random"), **options)


def run(lab: Lab) -> None:
    cases, refused = [], []
    for name in lab.scaled(quick=["reichenbach", "contact", "berr"], paper=list(rps.gallery())):
        try:
            case = case_of(name, lab.scaled(quick=60, paper=800))
        except ValueError:
            refused.append(name)
            continue
        case = lab.scaled(quick=replace(case, plain_runs=8, tiled_runs=8), paper=case)
        cases += case.and_slowed(*SLOWED.get(name, ()))
    lab.result("Models that tiles refuse", ours=", ".join(refused))
    compare(lab, cases)
