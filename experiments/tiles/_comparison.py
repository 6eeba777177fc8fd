"""Set tiled runs beside exact ones, and judge the differences by one rule, fixed before any were made."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from experiments.lab import Lab
from experiments.tiles._runs import BUNDLE, Case, exact_runs, tile_excesses, tiled_runs
from rps_ibm.ibm.tiled.correlation import LARGEST_HARMLESS
from rps_ibm.ibm.tiled.cut import cut_of

MATERIAL = {"mean": 0.01, "variance": 0.2, "scale": 0.05}  # a scale is a length or a time
RULE = (
    "A statistic differs if the gap passes Student's limit for 5% over all the comparisons of this script. "
    "It is wrong if the gap is also over {mean:.0%} of a mean density, {scale:.0%} of a length or a time, or "
    "{variance:.0%} of a variance. Densities are from the second half of a run, and interfaces from its end. "
    "The runs of a bundle share their picks as tiles do, so the error of its mean is widened by as much as "
    "tiles widen the scatter."
).format(**MATERIAL)


class Estimate(NamedTuple):
    """A value, and its standard error."""

    value: float
    error: float


Statistic = tuple[str, str]  # its name, and its kind in `MATERIAL`


def mean_of(values: np.ndarray) -> Estimate:
    """Return the mean of independent values, with its standard error."""
    return Estimate(values.mean(), stats.sem(values))


def compare(lab: Lab, cases: Iterable[Case]) -> None:
    """Save the table of all comparisons, and list for each case what is wrong and how often it warned."""
    table = pd.DataFrame([row for case in cases for row in _comparisons(lab, case)])
    table["differs"] = table["z"].abs() > stats.t.isf(0.025 / len(table), table["freedom"])
    table["wrong"] = table["differs"] & ((table["ratio"] - 1).abs() > table["kind"].map(MATERIAL))
    lab.save_data(table, "comparisons")
    lab.note(RULE)
    lab.result("Comparisons that differ", ours=f"{table['differs'].sum()} of {len(table)}")
    for label, rows in table.groupby("case", sort=False):
        wrong = [
            f"{row['statistic']} × {row['ratio']:.3g}" for row in rows.to_dict("records") if row["wrong"]
        ]
        warned = f"{rows['warned'].iloc[0]:.0%} of runs warn"
        lab.result(f"{label}: what tiles get wrong", ours=f"{', '.join(wrong) or 'nothing found'}; {warned}")


def _comparisons(lab: Lab, case: Case) -> Iterator[dict[str, object]]:
    """Yield a row for each statistic that varies. Variances are compared by their logarithms."""
    runs, excesses = tiled_runs(lab, case), tile_excesses(lab, case)
    tiled_values, exact_values = _by_run(runs, case, case.slowed_by), _by_run(exact_runs(lab, case), case, 1)
    unslowed = tiled_values
    if case.slowed_by > 1:
        unslowed = _by_run(tiled_runs(lab, replace(case, slowed_by=1)), case, 1)
    for statistic, values in exact_values.items():
        name, kind = statistic
        if min(len(values), len(tiled_values[statistic])) < 2 or values.std() < 1e-12 * values.mean():
            continue
        tiled, exact = mean_of(tiled_values[statistic]), mean_of(values)
        if exact.value < 1e-14:  # a constant's variance, or a species that is gone
            continue
        if not case.plain_runs and kind != "variance":
            excess = max(0, unslowed[statistic].var() / values.var() - 1) / (cut_of(case.space).tiles - 1)
            exact = exact._replace(error=exact.error * math.sqrt(1 + (BUNDLE - 1) * min(excess, 1)))
        gap, errors = tiled.value - exact.value, np.array([tiled.error, exact.error])
        if kind == "variance" and tiled.value > 0:
            gap, errors = math.log(tiled.value / exact.value), errors / (tiled.value, exact.value)
        sizes = np.array([len(tiled_values[statistic]), len(values)])
        yield {
            "case": case.label,
            "statistic": name,
            "kind": kind,
            "tiled": tiled.value,
            "tiled_error": tiled.error,
            "exact": exact.value,
            "exact_error": exact.error,
            "ratio": tiled.value / exact.value,
            "z": gap / math.hypot(*errors),
            "freedom": np.sum(errors**2) ** 2 / np.sum(errors**4 / (sizes - 1)),  # Welch's
            "tile_excess": np.median(excesses),
            "warned": np.mean(excesses > LARGEST_HARMLESS),
        }


def _by_run(runs: xr.Dataset, case: Case, slowed_by: int) -> dict[Statistic, np.ndarray]:
    """Return, for each statistic, the values of the runs whose mean estimates it."""
    if case.until:
        times = runs["duration"].values / slowed_by
        return {
            ("duration", "scale"): times,
            ("variance of duration", "variance"): _squared_deviations(times),
        }
    density = runs["density"].values[:, runs.sizes["time"] // 2 :].astype(float)
    occupied, interfaces = density.sum(axis=2), runs["interfaces"].values
    found = {
        (f"density of {name}", "mean"): density[:, :, index].mean(axis=1)
        for index, name in enumerate(runs["species"].values)
    }
    found["variance of densities", "variance"] = _squared_deviations(density).sum(axis=2).mean(axis=1)
    if runs.sizes["species"] > 1 and occupied.std(axis=0).max() > 1e-6:
        found["occupied share", "mean"] = occupied.mean(axis=1)
        found["variance of occupied share", "variance"] = _squared_deviations(occupied).mean(axis=1)
    found["interfaces", "mean"] = interfaces
    found["variance of interfaces", "variance"] = _squared_deviations(interfaces)
    if case.lag:
        found["wavelength", "scale"] = runs["wavelength"].dropna("replicate").values
        found["period", "scale"] = runs["period"].dropna("replicate").values / slowed_by
    return found


def _squared_deviations(values: np.ndarray) -> np.ndarray:
    """Return the squared deviations from the mean over runs, scaled so that their mean is unbiased."""
    return (values - values.mean(axis=0)) ** 2 * len(values) / (len(values) - 1)
