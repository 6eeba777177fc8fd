"""The speed of `sweep` in useful steps: those that some point needed, up to its stop."""

from __future__ import annotations

import statistics
import tracemalloc
from typing import Any

import numpy as np

import rps_ibm as rps
from experiments.benchmarks._baseline import baseline_nanoseconds, timed
from experiments.benchmarks._models import MORTAL, RING, SQUARE

ROUNDS = 3
P = np.linspace(0, 1, 21)
SLICE, CUBE = {"p_ab": P, "p_bc": P}, {"p_ab": P, "p_bc": P, "p_ca": P}
ON_RING: dict[str, Any] = {"space": RING, "generations": 10**6, "initial": "domains"}
ON_SQUARE: dict[str, Any] = {"space": SQUARE, "generations": 4000}
BUNDLE = {**ON_SQUARE, "replicates": 256, "bundled": True}
LARGE = {**BUNDLE, "space": rps.Lattice((1000, 1000)), "generations": 300}
CASES: dict[str, dict[str, Any]] = {
    "bundled, 256 at 100²": BUNDLE,
    "the same, with densities": {**BUNDLE, "keep": "density", "record_every": 10},
    "256 at 1000², with densities": {**LARGE, "keep": "density", "record_every": 10},
    "bundled, 64 at 2000²": {**LARGE, "space": rps.Lattice((2000, 2000)), "replicates": 64},
    "bundled, 256 of kerr at 100²": {
        **BUNDLE,
        "model": rps.read_reactions("kerr")["model"],
        "space": rps.Lattice((100, 100), neighbourhood="moore"),
    },
    "bundled, 5,120 on the ring": {
        **ON_RING,
        "model": rps.Model.cyclic(0.9),
        "replicates": 5120,
        "bundled": True,
    },
    "bundled, slice × 20 at 100²": {**BUNDLE, "generations": 20_000, "over": SLICE, "replicates": 20},
    "64 mobilities at 100²": {**ON_SQUARE, "over": {"mobility": np.geomspace(1e-5, 2e-4, 64)}},
    "21 values of p_ab at 100²": {**ON_SQUARE, "over": {"p_ab": P}, "replicates": 2},
    "121 points with a measure": {
        **ON_SQUARE,
        "over": {"p_ab": P[10:], "p_bc": P[10:]},
        "measure": {"lowest": lambda run: run["density"].values.min()},
    },
    "256 points of other rules": {
        **ON_SQUARE,
        "model": MORTAL,
        "over": {"death": np.linspace(0, 0.02, 16), "hop": np.linspace(0.1, 0.6, 16)},
    },
    "ring, 21³ cube": {**ON_RING, "over": CUBE, "replicates": 4},
    "ring, p_ca = 1 slice": {**ON_RING, "over": SLICE, "replicates": 20},
    "100², p_ca = 1 slice": {"space": SQUARE, "generations": 20_000, "over": SLICE, "replicates": 2},
}


def seconds_of(workers: int = 1, **case: Any) -> tuple[float, int]:
    """Return the wall time of a sweep, and its useful steps."""
    seconds, runs = timed(
        rps.sweep, seed=1, workers=workers, progress=False, **{"model": rps.Model.cyclic()} | case
    )
    return seconds, int(runs.duration.sum()) * case["space"].sites


def baseline_for(space: rps.Lattice) -> float:
    """Return the baseline's time for a step on this space, or at 1024² for a million sites or more."""
    return baseline_nanoseconds(rps.Lattice((1024, 1024)) if space.sites >= 10**6 else space)


def peak_megabytes(**case: Any) -> float:
    tracemalloc.start()
    seconds_of(**case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    tiny: dict[str, Any] = {"space": rps.Lattice(6), "generations": 10**6, "initial": "domains"}
    print(f"One worker, nanoseconds a useful step: medians of {ROUNDS} rounds, each beside the baseline")
    for name, case in CASES.items():
        seconds_of(**case | {"generations": 20})  # compiles
        rounds = [(baseline_for(case["space"]), *seconds_of(**case)) for _ in range(ROUNDS)]
        figures = [(theirs, 1e9 * seconds / steps, seconds) for theirs, seconds, steps in rounds]
        theirs, ours, seconds = np.median(figures, axis=0)
        ratio = statistics.median(theirs / ours for theirs, ours, _ in figures)
        print(
            f"  {name:28} baseline {theirs:5.1f}   sweep {ours:6.3f}   {ratio:5.0f}×   {seconds:.2f} s",
            flush=True,
        )

    print("Two workers against one: medians of 5 rounds")
    for name, case in {
        "8 replicates of the cube": {**ON_RING, "over": CUBE, "replicates": 8},
        "2 bundles at 100²": {**BUNDLE, "replicates": 512, "generations": 10_000},
        "3 bundles at 100²": {**BUNDLE, "replicates": 768, "generations": 10_000},
        "1 bundle of 4 points": {**BUNDLE, "over": {"p_ab": [0.94, 0.96, 0.98, 1]}, "generations": 6000},
        "1 bundle of 1 point": {**BUNDLE, "generations": 10_000},
    }.items():
        gains = [seconds_of(1, **case)[0] / seconds_of(2, **case)[0] for _ in range(5)]
        print(
            f"  {name:28} {statistics.median(gains):.2f}× ({min(gains):.2f} to {max(gains):.2f})", flush=True
        )

    seconds_of(**tiny)
    print("Ten times the work")
    few, many = ({"p_ab": np.linspace(0, 0.9, count), "p_bc": P} for count in (50, 500))
    for name, case in {
        "100,000 replicates of 6 sites": {**tiny, "replicates": 10**5},
        "1,000,000 replicates of 6 sites": {**tiny, "replicates": 10**6},
        "1,050 points on the ring": {**ON_RING, "over": few, "replicates": 4},
        "10,500 points on the ring": {**ON_RING, "over": many, "replicates": 4},
    }.items():
        print(f"  {name:32} {seconds_of(**case)[0]:5.2f} s   {peak_megabytes(**case):6.1f} MB")


if __name__ == "__main__":
    main()
