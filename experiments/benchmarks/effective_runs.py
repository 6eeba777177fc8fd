"""What a bundle's 256 runs are worth, and how often the intervals that allow for that hold the truth.

Each case is one long bundled sweep to the first extinction. Its mean coexistence time stands for the true
one. It is cut into sweeps of 1, 4 and 8 bundles, whose 95% intervals should each hold that value.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr

import rps_ibm as rps

BUNDLE, PARTS = 256, (1, 4, 8)
CYCLIC = rps.Model.cyclic()
MUTATING = rps.Model.from_reactions("species: A B\nA -> B : 0.001")
VOTING = rps.read_reactions("voter")["model"]
CONTACT = rps.read_reactions("contact")["model"].replace(lam=1)
# The model, the space, the start, and the number of bundles.
CASES: dict[str, tuple[rps.Model, Any, Any, int]] = {
    "random, 20²": (CYCLIC, rps.Lattice((20, 20)), "random", 400),
    "random, closed 10²": (CYCLIC, rps.Lattice((10, 10), "closed"), "random", 1600),
    "random, 100 well mixed": (CYCLIC, rps.WellMixed(100), "random", 1600),
    "random, 5 demes of 20": (CYCLIC, rps.Demes(rps.Lattice(5), 20), "random", 800),
    "domains, ring of 60": (CYCLIC, rps.Lattice(60), "domains", 1600),
    "domains, ring of 20": (CYCLIC, rps.Lattice(20), "domains", 1600),
    "domains, ring of 6": (CYCLIC, rps.Lattice(6), "domains", 1600),
    "domains, closed line of 60": (CYCLIC, rps.Lattice(60, "closed"), "domains", 1600),
    "domains, 3 demes of 20": (CYCLIC, rps.Demes(rps.Lattice(3), 20), "domains", 1600),
    "mutation at 0.001, ring of 32": (MUTATING, rps.Lattice(32), {"A": 1}, 800),
    "contact process, 8²": (CONTACT, rps.Lattice((8, 8)), "full", 1600),
    "voter model, 8²": (VOTING, rps.Lattice((8, 8)), "full", 1600),
}


def coverage(runs: xr.Dataset, bundles: int) -> str:
    """Return the share of intervals that hold the mean of all runs, marked if they come with a warning."""
    truth, size = runs["duration"].mean(), bundles * BUNDLE
    parts = runs.drop_vars("replicate").coarsen(replicate=size).construct(replicate=("part", "run"))
    parts = parts.rename(run="replicate").assign_coords(replicate=np.arange(size))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = rps.analysis.coexistence_statistics(parts)
    held = (found["mean_low"] <= truth) & (truth <= found["mean_high"])
    return f"{held.mean().item():7.1%}{'*' if caught else ' '}"


def main() -> None:
    print("Effective runs in a bundle; coverage as if independent, and with 1, 4 and 8 bundles (*: warned)")
    for name, (model, space, initial, bundles) in CASES.items():
        runs = rps.sweep(
            model, space, 10**6, replicates=bundles * BUNDLE, initial=initial, seed=1, bundled=True
        )
        runs = runs[["coexistence_time", "duration"]]
        effective = rps.analysis.ensemble_mean(runs, "coexistence_time")["effective_runs"].item() / bundles
        shares = [coverage(runs.drop_attrs(), 1), *(coverage(runs, count) for count in PARTS)]
        print(f"  {name:30}{bundles:6,} bundles{effective:6.0f}", *shares, flush=True)


if __name__ == "__main__":
    main()
