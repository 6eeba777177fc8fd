"""The speed and memory of `simulate`, and how soon the command line answers."""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from typing import Any

import networkx as nx
import numpy as np
import psutil
from scipy import sparse

import rps_ibm as rps
from experiments.benchmarks._baseline import baseline_nanoseconds, timed
from experiments.benchmarks._models import MORTAL, ON_SOIL, POISONED, RING, SQUARE

ROUNDS = 7
STEPS = 5 * 10**7
WITHIN_THREE = rps.Lattice((200, 200), neighbourhood="moore", radius=3)


def cases() -> dict[str, tuple[rps.Model, Any, rps.Lattice]]:
    """Return each case's model, its space, and the lattice on which the baseline runs beside it."""
    usual, large = rps.Model.cyclic(), [rps.Lattice((side, side)) for side in (1024, 4096)]
    island = np.hypot(*(np.indices((113, 113)) - 56)) < 56.4
    soil = np.random.default_rng(1).random((100, 100))
    menezes = rps.read_reactions("menezes")["model"]
    return {
        "ring of 600": (usual, RING, RING),
        "100²": (usual, SQUARE, SQUARE),
        "1024²": (usual, large[0], large[0]),
        "4096²": (usual, large[1], large[1]),
        "well mixed, 1,000": (usual, rps.WellMixed(1000), SQUARE),
        "100², closed, Moore": (usual, rps.Lattice((100, 100), "closed", "moore"), SQUARE),
        "hexagons": (usual, rps.Lattice((100, 100), neighbourhood="hexagonal"), SQUARE),
        "a round island": (usual, rps.Lattice((113, 113), mask=island), SQUARE),
        "25² demes of 16": (usual, rps.Demes(rps.Lattice((25, 25)), 16), SQUARE),
        "a 4-regular graph": (usual, rps.Graph(nx.random_regular_graph(4, 10**4, seed=1)), SQUARE),
        "death, mutation, hopping": (MORTAL, SQUARE, SQUARE),
        "a rate with a field": (ON_SOIL, rps.Lattice((100, 100), fields={"soil": soil}), SQUARE),
        "a rate with near": (POISONED, SQUARE, SQUARE),
        "menezes at radius 3": (menezes, WITHIN_THREE, rps.Lattice((200, 200))),
    }


def nanoseconds(model: rps.Model, space: Any) -> float:
    """Return the time of one step, with densities recorded at every generation."""
    generations = max(STEPS // space.sites, 12 if space.sites > 10**7 else 200)
    initial = {RING: "domains", WITHIN_THREE: "full"}.get(space, "random")
    seconds, _ = timed(rps.simulate, model, space, generations, initial=initial, seed=1, progress=False)
    return 1e9 * seconds / (generations * space.sites)


def large_graph() -> str:
    nodes, ends = 10**6, np.random.default_rng(1).integers(0, 10**6, (2, 10**7), dtype=np.int32)
    ends = ends[:, ends[0] != ends[1]]
    half = sparse.csr_array((np.ones(ends.shape[1], dtype=bool), tuple(ends)), shape=(nodes, nodes))
    matrix = half + half.T
    tracemalloc.start()
    seconds, _ = timed(lambda: rps.simulate(rps.Model.cyclic(), rps.Graph(matrix), 1, seed=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"10⁶ nodes and 10⁷ edges, to the first generation: {seconds:.1f} s, {peak / 1e6:.0f} MB"


def peak_megabytes(side: int, tiled: bool = False) -> float:
    """Return the most memory that a process holds while it runs a lattice of this side."""
    generations = 300 if tiled else 20  # a shorter tiled run would warn
    arguments = f"r.Model.cyclic(), r.Lattice(({side}, {side})), {generations}, seed=1, tiled={tiled}"
    return _peak_megabytes_of(f"import rps_ibm as r; r.simulate({arguments})")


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
    print(f"Nanoseconds a step: medians of {ROUNDS} rounds, in each of which the baseline runs too")
    for name, (model, space, lattice) in cases().items():
        rps.simulate(model, space, 1, initial="full")  # compiles
        rounds = range(ROUNDS if space.sites < 10**7 else 1)
        pairs = [(baseline_nanoseconds(lattice), nanoseconds(model, space)) for _ in rounds]
        theirs, ours = map(statistics.median, zip(*pairs, strict=True))
        ratio = statistics.median(baseline / own for baseline, own in pairs)
        print(f"  {name:26} baseline {theirs:6.1f}   simulate {ours:5.2f}   {ratio:5.1f}×", flush=True)
    print(large_graph())

    bare, small, large = _peak_megabytes_of("pass"), peak_megabytes(10), peak_megabytes(4096)
    print(f"Peak memory: bare Python {bare:.0f} MB, a 10² run {small:.0f} MB, a 4096² run {large:.0f} MB")
    print(f"rps-ibm --help: {command_seconds('--help'):.2f} s")
    run = ("run", "--size", "100x100", "--generations", "200", "--seed", "1", "-o", "run.nc")
    print(f"rps-ibm {' '.join(run)}: {command_seconds(*run):.2f} s")


if __name__ == "__main__":
    main()
