"""How often the 95% intervals of `stationary` hold the true density.

Each case is one long bundled sweep, whose mean over a window stands for the truth. Its runs are exact, so it
is cut into single runs, into tens from different bundles, and into whole bundles. Tiled runs are made apart,
and must hold the exact runs' mean.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import rps_ibm as rps

BUNDLE, SINGLE_RUNS, TILED_RUNS, FEWEST_SWEEPS = 256, 1000, 400, 30
SMALLEST_TILED = 128
CONTACT = rps.read_reactions("contact")["model"]
ZERO_SUM = rps.Model.from_reactions("A B -> A A : 1\nB C -> B B : 1\nC A -> C C : 1")


class Case(NamedTuple):
    """A model on a square torus. Each window is the last so many generations."""

    model: rps.Model
    side: int
    initial: str
    windows: tuple[int, ...]
    record_every: int
    bundles: int


CASES = {
    "contact process, λ = 2": Case(CONTACT.replace(lam=2), 32, "full", (200, 1000), 4, 320),
    "the same": Case(CONTACT.replace(lam=2), 128, "full", (200, 1000), 4, 40),
    "cyclic replacement": Case(ZERO_SUM, 128, "full", (200, 1000), 4, 40),
    "spirals, epsilon = 0.2": Case(rps.Model.cyclic(epsilon=0.2), 128, "random", (1000, 3000), 20, 40),
}


def regrouped(runs: xr.Dataset, members: NDArray[np.int64], bundled: bool) -> xr.Dataset:
    """Return small sweeps along a dimension ``part``, of the replicates ``members(part, run)``."""
    parts = runs.isel(replicate=xr.DataArray(members, dims=("part", "run"))).drop_vars("replicate")
    parts = parts.rename(run="replicate").assign_coords(replicate=np.arange(members.shape[1]))
    return parts if bundled else parts.drop_attrs()


def coverage(parts: xr.Dataset, since: int, truth: xr.DataArray) -> str:
    """Return the share of intervals that hold the truth, and in brackets the share that were given."""
    if parts.sizes["part"] < FEWEST_SWEEPS:
        return "-"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = rps.analysis.stationary(parts, since)
    given, held = found["low"].notnull(), (found["low"] <= truth) & (truth <= found["high"])
    share = f"{held.sum().item() / given.sum().item():.1%}" if given.any() else "-"
    return share if given.all() else f"{share} ({given.mean().item():.1%})"


def sweep(case: Case, replicates: int, tiled: bool) -> xr.Dataset:
    """Return tiled runs of a case, or else bundled ones, with the densities of its longest window."""
    window = max(case.windows)
    runs = rps.sweep(
        case.model,
        rps.Lattice((case.side, case.side)),
        2 * window,
        replicates=replicates,
        initial=case.initial,
        until=None,
        keep="density",
        record_every=case.record_every,
        seed=7,
        workers=1,
        bundled=not tiled,
        tiled=tiled,
    )
    return runs.sel(time=slice(window, None))


def main() -> None:
    print("Coverage for one run, one tiled run, 10 runs, 1 bundle and 8 (in brackets: intervals given)")
    for name, case in CASES.items():
        runs = sweep(case, case.bundles * BUNDLE, tiled=False)
        by_bundle = runs["replicate"].values.reshape(-1, BUNDLE)
        across_bundles = by_bundle.T.ravel()
        tiled = (
            sweep(case, TILED_RUNS, tiled=True) if case.side >= SMALLEST_TILED else runs.isel(replicate=[])
        )
        ensembles = (
            regrouped(runs, across_bundles[:SINGLE_RUNS, None], bundled=False),
            regrouped(tiled, tiled["replicate"].values[:, None], bundled=False),
            regrouped(runs, across_bundles[: 10 * SINGLE_RUNS].reshape(-1, 10), bundled=False),
            regrouped(runs, by_bundle, bundled=True),
            regrouped(runs, by_bundle.reshape(-1, 8 * BUNDLE), bundled=True),
        )
        for window in case.windows:
            since = runs["time"].values[-1] - window
            truth = runs["density"].sel(time=slice(since, None)).mean(["time", "replicate"])
            shares = (f"{coverage(parts, since, truth):16}" for parts in ensembles)
            print(f"  {name:24}{case.side:4}² {window:6,} generations ", *shares, flush=True)


if __name__ == "__main__":
    main()
