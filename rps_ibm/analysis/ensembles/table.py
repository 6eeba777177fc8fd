"""A sweep as a flat table, for spreadsheets and R."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.checks import one_of
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.ensembles.clock import Clock, in_unit, is_time
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.means import ensemble_mean
from rps_ibm.analysis.ensembles.runs import per_run, stopped_for
from rps_ibm.analysis.ensembles.statistics import (
    coexistence_statistics,
    extinction_probability,
    survivor_frequencies,
)
from rps_ibm.results.parameter_names import name_beside, parameter_of

Columns = list[tuple[str, xr.DataArray]]  # each with its heading

_OUTCOMES = ("seed", "coexistence_time", "censored", "first_extinct", "survivor", "duration", "stop_reason")


@each_warning_once()
def sweep_table(
    runs: xr.Dataset,
    *,
    per: str = "point",
    by: ArrayLike | None = None,
    confidence: float = 0.95,
    time_in: str = "generations",
) -> pd.DataFrame:
    """Return a sweep as a flat table, which ``to_csv(index=False)`` exports.

    Args:
        runs: The result of `sweep`, or a selection from it.
        per: What a row is. ``"point"`` gives `coexistence_statistics`, the `survivor_frequencies`
            (``survivor_A``, ``survivor_A_low`` …, ``no_survivor``, ``first_extinct_A`` …) and each
            measurement's mean and standard error. ``"run"`` gives its seed, outcome, extinction times and
            measurements.
        by: Times by which to add each point's `extinction_probability`.
        confidence: The level of the intervals.
        time_in: The unit of the times and of ``by``: ``"generations"``, or ``"rates"`` for the time of a
            normalised model's rates as written.

    Returns:
        A table whose first columns are the parameters. That of a normalised model ends in ``time_in`` and
        ``time_unit``, the length of a generation. An undecided run has no value for ``censored``. A
        heading that would repeat another is marked with its kind, as in ``time_in (measurement)``.
    """
    times, clock = per_run(runs, "coexistence_time"), Clock.of(runs, time_in)
    if one_of("kind of row", per, ("point", "run"), argument="per") == "point":
        return point_table(runs, point_columns(runs, by, confidence, time_in), clock)
    if by is not None:
        raise InputError(
            "an extinction probability belongs to a point: use ",
            Argument("by"),
            " with ",
            Argument("per", "point"),
        )
    outcomes = [(name, in_unit(runs, name, clock)) for name in _OUTCOMES if name in runs]
    extinctions = _by_species("extinction_time_{}", clock.read(per_run(runs, "extinction_time")))
    measured = [(name, in_unit(runs, name, clock)) for name in _measurement_names(runs)]
    measured = _marked(measured, "measurement", beside=extinctions + clock.columns())
    table = _flattened(times, outcomes + measured + extinctions, clock)
    in_doubt = stopped_for(runs, "undecided").transpose(*times.dims).values.ravel()
    if in_doubt.any() and "censored" in table:  # a survival analysis would take them to have lasted
        table["censored"] = table["censored"].astype("boolean").mask(in_doubt)
    return table


def point_columns(runs: xr.Dataset, by: ArrayLike | None, confidence: float, time_in: str) -> Columns:
    """Return the statistics in a `sweep_table` that has a row for each point."""
    statistics = coexistence_statistics(runs, confidence=confidence, time_in=time_in)
    columns = [(str(name), values) for name, values in statistics.items()]
    if by is not None:
        extinct = extinction_probability(runs, np.atleast_1d(by), confidence=confidence, time_in=time_in)
        for index, time in enumerate(extinct["time"].values):
            for name, suffix in (("probability", ""), ("low", "_low"), ("high", "_high")):
                columns.append((f"extinct_by_{time:.15g}{suffix}", extinct[name].isel(time=index)))
    for outcome in ("survivor", "first_extinct"):
        shares = survivor_frequencies(runs, of=outcome, confidence=confidence)
        columns += _by_species(outcome + "_{}", shares["frequency"])
        for end in ("low", "high"):  # which may also end a species' name, as with "R" and "R_low"
            columns += _marked(_by_species(outcome + "_{}_" + end, shares[end]), "interval", beside=columns)
        if outcome == "survivor":
            columns.append(("no_survivor", shares["undecided"]))
    for name in _measurement_names(runs):
        found = ensemble_mean(runs, name, time_in=time_in if is_time(runs, name) else "generations")
        measured = [(f"{name}_{part}", found[part]) for part in ("mean", "standard_error", "runs")]
        columns += _marked(measured, "measurement", beside=columns)
    return columns


def point_table(runs: xr.Dataset, columns: Columns, clock: Clock) -> pd.DataFrame:
    """Return a row for each point of a sweep: its parameters, ``columns``, and the unit of their times."""
    return _flattened(per_run(runs, "coexistence_time").isel(replicate=0, drop=True), columns, clock)


def _measurement_names(runs: xr.Dataset) -> list[str]:
    """Return the names of the further numbers that each run has."""
    dims = set(per_run(runs, "coexistence_time").dims)
    others = (*_OUTCOMES, "time_unit")  # `where` and `concat` repeat the unit for each replicate
    return [
        str(name)
        for name, values in runs.data_vars.items()
        if name not in others and set(values.dims) == dims and values.dtype.kind in "bif"
    ]


def _marked(columns: Columns, kind: str, beside: Columns) -> Columns:
    """Return ``columns``, with their ``kind`` in brackets after any heading that one ``beside`` them has."""
    taken = {name for name, _ in beside}
    return [(f"{name} ({kind})" if name in taken else name, values) for name, values in columns]


def _by_species(pattern: str, values: xr.DataArray) -> Columns:
    """Return a column for each species, headed by ``pattern`` with its name filled in."""
    return [(pattern.format(name), values.sel(species=name)) for name in values["species"].values]


def _flattened(rows: xr.DataArray, columns: Columns, clock: Clock) -> pd.DataFrame:
    """Return a row for each element of ``rows``: its coordinates, ``columns``, and the unit of times."""
    columns = columns + clock.columns()
    headings = {name for name, _ in columns}
    # The point's number comes first, and the replicate's last.
    labels = sorted(map(str, rows.coords), key=lambda name: (name != "point", name == "replicate"))
    columns = [(name_beside(name, headings), rows[name]) for name in labels] + columns
    sizes = {parameter_of(str(dim)): size for dim, size in rows.sizes.items()}

    def cells(column: xr.DataArray) -> NDArray[np.generic]:
        # A parameter may be "low" in one column, and "low (parameter)" in another.
        dims = [parameter_of(str(dim)) for dim in column.dims]
        return xr.Variable(dims, column.values).set_dims(sizes).values.ravel()

    table = pd.DataFrame({position: cells(column) for position, (_, column) in enumerate(columns)})
    return table.set_axis([name for name, _ in columns], axis="columns")
