"""The speed of `sweep` in useful steps: those that some point needed, up to its stop."""

from __future__ import annotations

import statistics
import tracemalloc
from typing import Any

import numpy as np

import rps_ibm as rps
from experiments.benchmarks._baseline import baseline_nanoseconds, timed

P = np.linspace(0, 1, 21)
RING, SQUARE = rps.Lattice(600), rps.Lattice((100, 100))
SLICE, CUBE = {"p_ab": P, "p_bc": P}, {"p_ab": P, "p_bc": P, "p_ca": P}
ON_RING: dict[str, Any] = {"space": RING, "generations": 10**6, "initial": "domains"}
CASES: dict[str, dict[str, Any]] = {
    "ring, 21³ cube": {**ON_RING, "over": CUBE, "replicates": 4},
    "ring, p_ca = 1 slice": {**ON_RING, "over": SLICE, "replicates": 20},
    "100², p_ca = 1 slice": {"space": SQUARE, "generations": 20_000, "over": SLICE, "replicates": 2},
}


def seconds_of(workers: int = 1, **case: Any) -> tuple[float, int]:
    """The wall time of a sweep, and its useful steps."""
    seconds, runs = timed(rps.sweep, rps.Model.cyclic(), seed=1, workers=workers, progress=False, **case)
    return seconds, int(runs.duration.sum()) * case["space"].sites


def peak_megabytes(**case: Any) -> float:
    tracemalloc.start()
    seconds_of(**case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    tiny: dict[str, Any] = {"space": rps.Lattice(6), "generations": 10**6, "initial": "domains"}
    seconds_of(**tiny), seconds_of(**ON_RING, over=CUBE)  # compiles
    print("One worker, nanoseconds a useful step")
    for name, case in CASES.items():
        before = baseline_nanoseconds(case["space"])
        seconds, steps = seconds_of(**case)
        theirs, ours = min(before, baseline_nanoseconds(case["space"])), 1e9 * seconds / steps
        print(f"  {name:22} baseline {theirs:5.1f}   sweep {ours:6.3f}   {theirs / ours:5.0f}×", end="   ")
        print(f"{seconds / case['replicates']:.2f} s a replicate")

    case = {**ON_RING, "over": CUBE, "replicates": 20}
    gains = [seconds_of(1, **case)[0] / seconds_of(2, **case)[0] for _ in range(3)]
    print(f"Two workers against one, 20 replicates of the cube: {statistics.median(gains):.2f}×")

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
