"""The speed and memory of `simulate` with tiles, beside the baseline at 1024²."""

from __future__ import annotations

import statistics
import warnings

import rps_ibm as rps
from experiments.benchmarks._baseline import baseline_nanoseconds, timed
from experiments.benchmarks._models import MORTAL
from experiments.benchmarks.single_run import peak_megabytes

ROUNDS = 5
STEPS = 10**10
USUAL, MEGASITE = rps.Model.cyclic(), rps.Lattice((1024, 1024))
Space = rps.Lattice | rps.Demes

# Each case's model and space, and the generations between its densities.
CASES: dict[str, tuple[rps.Model, Space, int]] = {
    "256²": (USUAL, rps.Lattice((256, 256)), 1),
    "1024²": (USUAL, MEGASITE, 1),
    "1024², densities every 10": (USUAL, MEGASITE, 10),
    "2048²": (USUAL, rps.Lattice((2048, 2048)), 1),
    "4096²": (USUAL, rps.Lattice((4096, 4096)), 1),
    "1024² hexagons": (USUAL, rps.Lattice((1024, 1024), neighbourhood="hexagonal"), 1),
    "128³": (USUAL, rps.Lattice((128, 128, 128)), 1),
    "256² demes of 16": (USUAL, rps.Demes(rps.Lattice((256, 256)), 16), 1),
    "death, mutation, hopping": (MORTAL, MEGASITE, 1),
    "kerr": (rps.read_reactions("kerr")["model"], rps.Lattice((1024, 1024), neighbourhood="moore"), 1),
}


def nanoseconds(model: rps.Model, space: Space, record_every: int) -> float:
    """Return the time of one step, with the start and the result included."""
    generations = max(STEPS // space.sites, 2000)
    options = {"tiled": True, "record_every": record_every, "seed": 1, "progress": False}
    seconds, _ = timed(rps.simulate, model, space, generations, **options)
    return 1e9 * seconds / (generations * space.sites)


def main() -> None:
    warnings.filterwarnings("ignore", "the tiles of")
    print(f"Nanoseconds a step: medians of {ROUNDS} rounds, in each of which the baseline runs too")
    for name, (model, space, record_every) in CASES.items():
        rps.simulate(model, space, 1, tiled=True)  # compiles
        pairs = [
            (baseline_nanoseconds(MEGASITE), nanoseconds(model, space, record_every)) for _ in range(ROUNDS)
        ]
        theirs, ours = map(statistics.median, zip(*pairs, strict=True))
        ratios = sorted(baseline / own for baseline, own in pairs)
        print(
            f"  {name:26} baseline {theirs:5.1f}   tiled {ours:.3f}   "
            f"{statistics.median(ratios):4.0f}× ({ratios[0]:.0f} to {ratios[-1]:.0f})",
            flush=True,
        )
    print(f"Peak memory of a 4096² run: {peak_megabytes(4096, tiled=True):.0f} MB")


if __name__ == "__main__":
    main()
