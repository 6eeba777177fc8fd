"""The speed and memory of `simulate`, and how soon the command line answers."""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time

import psutil

import rps_ibm as rps
from experiments.benchmarks._baseline import baseline_nanoseconds, timed

ROUNDS = 5
STEPS = 2 * 10**8


def nanoseconds(space: rps.Lattice | rps.WellMixed) -> float:
    """The time of one step of the baseline's model, with densities recorded at every generation."""
    generations = STEPS // space.sites
    initial = "domains" if space == rps.Lattice(600) else "random"
    seconds, _ = timed(rps.simulate, rps.Model.cyclic(), space, generations, initial=initial, seed=1)
    return 1e9 * seconds / (generations * space.sites)


def peak_megabytes(side: int) -> float:
    """The most memory that a process holds while it runs a lattice of this side."""
    script = f"import rps_ibm as r; r.simulate(r.Model.cyclic(), r.Lattice(({side}, {side})), 20, seed=1)"
    return _peak_megabytes_of(script)


def _peak_megabytes_of(script: str) -> float:
    process, peak = psutil.Popen([sys.executable, "-c", script + "; import time; time.sleep(0.1)"]), 0
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.002)
    return peak / 1e6


def command_seconds(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "rps_ibm", *arguments]
        options = {"cwd": folder, "check": True, "capture_output": True}
        return statistics.median(timed(subprocess.run, command, **options)[0] for _ in range(ROUNDS))


def main() -> None:
    rps.simulate(rps.Model.cyclic(), rps.Lattice(10), 1)  # compiles
    print(f"Nanoseconds a step: medians of {ROUNDS} rounds, in each of which the baseline runs too")
    for lattice in (rps.Lattice(600), *(rps.Lattice((side, side)) for side in (100, 1024, 4096))):
        pairs = [(baseline_nanoseconds(lattice), nanoseconds(lattice)) for _ in range(ROUNDS)]
        theirs, ours = map(statistics.median, zip(*pairs, strict=True))
        ratio = statistics.median(baseline / own for baseline, own in pairs)
        print(f"  {lattice.shape!s:14} baseline {theirs:6.1f}   simulate {ours:5.2f}   {ratio:5.1f}×")
    for space in (rps.WellMixed(1000), rps.Lattice((100, 100), "closed", "moore"), rps.Lattice((50, 50, 50))):
        print(f"  {nanoseconds(space):5.2f} on {space}")

    bare, small, large = _peak_megabytes_of("pass"), peak_megabytes(10), peak_megabytes(4096)
    print(f"Peak memory: bare Python {bare:.0f} MB, a 10² run {small:.0f} MB, a 4096² run {large:.0f} MB")
    print(f"rps-ibm --help: {command_seconds('--help'):.2f} s")
    run = ("run", "--size", "100x100", "--generations", "200", "--seed", "1", "-o", "run.nc")
    print(f"rps-ibm {' '.join(run)}: {command_seconds(*run):.2f} s")


if __name__ == "__main__":
    main()
