"""Fig. 9: the community-pair differential (A) and overlap (B) of D-stable sets of 3 and 4 annual plants."""

from typing import Literal

import numpy as np
import pandas as pd

import rps_ibm as rps
from experiments.lab import Lab
from experiments.saavedra._cases import annual_plants, letter

SIZES = {"triplets": 3, "quadruplets": 4}
PUBLISHED = {
    "triplets": {"count": 138, "D-stable": 0.27, "inside": 0.07, "partial": 0.80, "disjoint": 0.13},
    "quadruplets": {"count": 81, "D-stable": 0.06, "inside": 0.0, "partial": 0.63, "disjoint": 0.37},
}
PRINTED = 0.005  # the paper gives whole percentages


def run(lab: Lab) -> None:
    alpha = annual_plants(lab)
    lab.note(
        f"{alpha.isna().to_numpy().sum()} coefficients are missing, and the paper does not say what it did "
        "with them. Its counts and percentages fit neither all sets (816 and 3060) nor the complete ones. "
        "The claims are judged with incomplete sets skipped. A share of our few sets moves in steps, so half "
        "a step is added to its tolerance."
    )
    for name, table in _scan_and_draw(lab, alpha, "skip").items():
        stable, published = table[table["d_stable"]], PUBLISHED[name]
        lab.claim(
            f"D-stable {name}, of {len(table)} complete", published=published["count"], ours=len(stable)
        )
        for kind, share in _shares(table).items():
            tolerance = _tolerance(table if kind == "D-stable" else stable)
            lab.claim(f"Share of {name}: {kind}", published=published[kind], tolerance=tolerance, ours=share)
        what, high = f"Share of {name} with an overlap above 0.9", (stable["overlap"] > 0.9).mean()
        if name == "triplets":
            lab.claim(what, published=0.15, tolerance=_tolerance(stable), ours=high)
        else:
            lab.claim(what, below=0.05, ours=high)
        lab.claim(
            f"Share of {name} with a positive differential",
            above=0.5,
            ours=(stable["differential"] > 0).mean(),
        )
        is_lowest = np.histogram(stable["overlap"], 10, (0, 1))[0].argmax() == 0
        lab.claim(f"The commonest overlap of {name} is near zero (below 0.1)", published=True, ours=is_lowest)

    if lab.scale == "paper":
        for name, table in _scan_and_draw(lab, alpha, "zero").items():
            lab.result(f"With gaps as zero: D-stable {name}, of {len(table)}", ours=table["d_stable"].sum())
            for kind, share in _shares(table).items():
                lab.result(f"With gaps as zero, share of {name}: {kind}", ours=share)


def _scan_and_draw(
    lab: Lab, alpha: pd.DataFrame, missing: Literal["skip", "zero"]
) -> dict[str, pd.DataFrame]:
    samples = lab.scaled(quick=2**10, paper=2**12)
    tables = {
        name: rps.community.scan(alpha, n, missing=missing, samples=samples) for name, n in SIZES.items()
    }
    for name, table in tables.items():
        lab.save_data(table, f"{name}_{missing}")
    stable = {name: table[table["d_stable"]] for name, table in tables.items()}
    figure = lab.figure(10, 4.2)
    for ax, panel, measure in zip(figure.subplots(1, 2), "AB", ("differential", "overlap"), strict=True):
        letter(rps.viz.plot_scan(stable, ax, measure=measure), panel)
    figure.suptitle(
        "Sets with a missing coefficient skipped" if missing == "skip" else "Missing coefficients as zero"
    )
    lab.save_figure(figure, f"fig9_{missing}")
    return tables


def _tolerance(sets: pd.DataFrame) -> float:
    """Return the printed precision plus half a set, without which no count might give the percentage."""
    return PRINTED + 0.5 / len(sets)


def _shares(table: pd.DataFrame) -> dict[str, float]:
    """Return the share that is D-stable, and among those the share of each arrangement."""
    kinds = table.loc[table["d_stable"], "arrangement"]
    shares = {kind: (kinds == kind).mean() for kind in ("inside", "partial", "disjoint")}
    return {"D-stable": table["d_stable"].mean()} | shares
