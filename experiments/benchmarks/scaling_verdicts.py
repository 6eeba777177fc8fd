"""How often `fit_scaling` names the right law, a wrong one or none, on well-mixed runs of each kind.

Each case is one long sweep over sizes, cut into small ones. It is then run again with a cap that censors
about half the runs of its largest size, and fitted by its medians.
"""

from __future__ import annotations

import xarray as xr

import rps_ibm as rps

SWEEPS, REPLICATES = 100, 64
ZERO_SUM = rps.Model.from_reactions("A B -> A A : 1\nB C -> B B : 1\nC A -> C C : 1")
CONTACT = rps.read_reactions("contact")["model"].replace(lam=1.6)
# By the true law: the model, the start and the sizes.
CASES = {
    "logarithmic": (rps.Model.cyclic(), "random", [50, 100, 200, 400, 800, 1600]),
    "power": (ZERO_SUM, "full", [15, 30, 60, 120, 240, 480]),
    "exponential": (CONTACT, "full", [10, 20, 30, 40, 50, 60]),
}


def sweep(law: str, cap: int) -> xr.Dataset:
    """Return all the runs of a case."""
    model, initial, sizes = CASES[law]
    over, runs = {"size": sizes}, SWEEPS * REPLICATES
    return rps.sweep(
        model, rps.WellMixed(2), cap, over=over, replicates=runs, initial=initial, seed=7, workers=1
    )


def tally(runs: xr.Dataset, law: str, statistic: str) -> str:
    """Return the numbers of small sweeps whose verdict is ``law``, another law, and none."""
    parts = (runs.isel(replicate=slice(first, None, SWEEPS)) for first in range(SWEEPS))
    verdicts = [rps.analysis.fit_scaling(part, statistic=statistic).law for part in parts]
    right, none = verdicts.count(law), verdicts.count(None)
    return f"{right:5}{SWEEPS - right - none:4}{none:4}"


def main() -> None:
    print(f"Right, wrong and no verdicts in {SWEEPS} sweeps: six sizes, the smallest four, six with a cap")
    for law in CASES:
        runs = sweep(law, 10**6)
        capped = sweep(law, int(runs["duration"].isel(size=-1).median()))
        trials = (runs, "mean"), (runs.isel(size=slice(4)), "mean"), (capped, "median")
        print(f"  {law:12}", *(tally(part, law, statistic) for part, statistic in trials), flush=True)


if __name__ == "__main__":
    main()
