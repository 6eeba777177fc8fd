"""The speed of `classify_triplets`, against a NumPy loop over equilibria and their eigenvalues."""

from __future__ import annotations

import statistics
from itertools import combinations

import numpy as np

import rps_ibm as rps
from experiments.benchmarks._baseline import timed
from rps_ibm.community import classify_triplets

ROUNDS = 5
TRIPLETS, LOOPED = 10**6, 2000
SUBSETS = [list(members) for size in (1, 2, 3) for members in combinations(range(3), size)]


def stable_sets(r: np.ndarray, alpha: np.ndarray) -> set[str]:
    """Return the stable sets in the textbook way, from the Jacobian at each feasible equilibrium."""
    stable = set()
    for members in SUBSETS:
        density = np.zeros(3)
        density[members] = np.linalg.solve(alpha[members][:, members], r[members])
        if (density[members] > 0).all():
            jacobian = np.diag(r - alpha @ density) - density[:, None] * alpha
            if np.linalg.eigvals(jacobian).real.max() < 0:
                stable.add("".join("ABC"[i] for i in members))
    return stable


def equilibria_of(outcome: rps.Outcome) -> set[str]:
    return {"".join(each.species) for each in outcome.attractors if each.kind == "equilibrium"}


def main() -> None:
    rng = np.random.default_rng(1)
    r, alpha = rng.dirichlet(np.ones(3), TRIPLETS), rng.lognormal(size=(TRIPLETS, 3, 3))
    ours, theirs = [], []
    for _ in range(ROUNDS):
        seconds, found = timed(classify_triplets, r, alpha)
        ours.append(seconds / TRIPLETS)
        seconds, looped = timed(lambda: list(map(stable_sets, r[:LOOPED], alpha[:LOOPED])))
        theirs.append(seconds / LOOPED)
    same = sum(equilibria_of(found[k]) == sets for k, sets in enumerate(looped))
    ratio = statistics.median(loop / own for loop, own in zip(theirs, ours, strict=True))
    print(f"Random triplets, each with its own r and alpha: medians of {ROUNDS} rounds")
    print(f"  classify_triplets {statistics.median(ours) * TRIPLETS:.2f} s for {TRIPLETS:,}")
    print(f"  NumPy loop        {statistics.median(theirs) * 1e6:.0f} µs each, over {LOOPED:,}")
    print(f"  {ratio:.0f}× as fast, with the same stable equilibria in {same:,} of {LOOPED:,}")


if __name__ == "__main__":
    main()
