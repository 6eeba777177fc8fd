"""The ring of section IV, which Figs. 5 to 8 share."""

from __future__ import annotations

import xarray as xr

import rps_ibm as rps
from experiments._sweeps import probabilities
from experiments.lab import Lab

RING = rps.Lattice(600)
NEARLY_CYCLIC = rps.Model.cyclic(0.95, 0.97, 1)
CAP = 10**6


def slice_of_the_cube(lab: Lab) -> xr.Dataset:
    """Return the runs of Figs. 7 and 8: P_CA = 1, from three equal domains until one species is left."""
    values = probabilities(lab.scaled(quick=10, paper=20))
    return rps.sweep(
        rps.Model.cyclic(),
        RING,
        lab.scaled(quick=30_000, paper=CAP),
        over={"p_ab": values, "p_bc": values},
        replicates=lab.scaled(quick=12, paper=50),
        initial="domains",
        until="monoculture",
        bundled=True,
        seed=1,
        store=lab.store("ring-slice"),
    )
