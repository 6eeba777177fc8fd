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
from rps_ibm.analysis.ensembles.means import ensemble_mean, kept_densities, mean_densities
from rps_ibm.analysis.ensembles.phases import phase_frequencies
from rps_ibm.analysis.ensembles.runs import OUTCOMES, measurements_of, per_run, stopped_for
from rps_ibm.analysis.ensembles.scaling import fit_scaling
from rps_ibm.analysis.ensembles.stationary import stationary
from rps_ibm.analysis.ensembles.statistics import (
    coexistence_statistics,
    extinction_probability,
    survivor_frequencies,
)
from rps_ibm.results.parameter_names import name_beside, parameter_of

Columns = list[tuple[str, xr.DataArray]]  # each with its heading

PANELS_WITH_TABLES = ("phases", "stationary", "density", "scaling")  # the others are in `sweep_table`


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
            measurements. A measurement ``m`` of each species has columns such as ``m_A_mean``.
        by: Times by which to add each point's `extinction_probability`.
        confidence: The level of the intervals.
        time_in: The unit of the times and of ``by``: ``"generations"``, or ``"rates"`` for the time of a
            normalised model's rates as written.

    Returns:
        A table whose first columns are the parameters. It ends in the unit ``time_in`` and, for a normalised
        model, ``time_unit``: the length of a generation. An undecided run has no value for ``censored``. A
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
    outcomes = [(name, in_unit(runs, name, clock)) for name in OUTCOMES if name in runs]
    extinctions = _by_species("extinction_time_{}", clock.read(per_run(runs, "extinction_time")))
    measured: Columns = []
    for name, dim in measurements_of(runs).items():
        own = _by_name(name, in_unit(runs, name, clock), dim)
        measured += _marked(own, "measurement", beside=outcomes + measured + extinctions + clock.columns())
    table = _flattened(times, outcomes + measured + extinctions + clock.columns())
    in_doubt = stopped_for(runs, "undecided").transpose(*times.dims).values.ravel()
    if in_doubt.any() and "censored" in table:  # a survival analysis would take them to have lasted
        table["censored"] = table["censored"].astype("boolean").mask(in_doubt)
    return table


@each_warning_once()
def panel_table(
    runs: xr.Dataset,
    kind: str,
    per: str = "point",
    since: float | None = None,
    statistic: str = "mean",
    time_in: str = "generations",
) -> pd.DataFrame:
    """Return the numbers behind one of `PANELS_WITH_TABLES`. The arguments are those of `plot_sweep`.

    Only the densities can be given ``per`` run.
    """
    clock = Clock.of(runs, time_in)
    if per != "point" and kind != "density":
        raise InputError(f"a table of {kind} has no row for each run: leave out ", Argument("per"))
    if kind == "stationary":
        table = _statistics_table(stationary(runs, since, time_in=time_in), clock.columns())
    elif kind == "phases":
        table = _statistics_table(phase_frequencies(runs).drop_dims("species"), [])
    elif kind == "scaling":
        table = fit_scaling(runs, statistic=statistic, time_in=time_in).points
    else:
        table = _density_table(runs, per, clock)
    if "tile_correlation" in runs:  # the largest, so that no table hides that its runs were tiled
        table = table.assign(tile_correlation=runs["tile_correlation"].max().item())
    return table


def _density_table(runs: xr.Dataset, per: str, clock: Clock) -> pd.DataFrame:
    """Return a row for each kept density of each run, or for its mean at each point."""
    if per == "run":
        table = _statistics_table(kept_densities(runs).to_dataset(), clock.columns()).dropna(subset="density")
    else:
        table = _statistics_table(mean_densities(runs), clock.columns()).dropna(subset="mean")
    return table.assign(time=table["time"] * table["time_unit"]) if clock.in_rates else table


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
    for name, dim in measurements_of(runs).items():
        found = ensemble_mean(runs, name, time_in=time_in if is_time(runs, name) else "generations")
        for part in ("mean", "standard_error", "runs"):
            columns += _marked(_by_name(name, found[part], dim, f"_{part}"), "measurement", beside=columns)
    return columns


def point_table(runs: xr.Dataset, columns: Columns, clock: Clock) -> pd.DataFrame:
    """Return a row for each point of a sweep: its parameters, ``columns``, and the unit of their times."""
    points = per_run(runs, "coexistence_time").isel(replicate=0, drop=True)
    return _flattened(points, columns + clock.columns())


def _statistics_table(found: xr.Dataset, columns: Columns) -> pd.DataFrame:
    """Return a row for each element of the first of some statistics, with the rest and with ``columns``."""
    rows = next(iter(found.data_vars.values()))
    return _flattened(rows, [(str(name), values) for name, values in found.items()] + columns)


def _by_name(heading: str, values: xr.DataArray, dim: str | None, suffix: str = "") -> Columns:
    """Return a measurement's one column, or with a dimension ``dim`` one for each of its labels."""
    if dim is None:
        return [(heading + suffix, values)]
    return [(f"{heading}_{name}{suffix}", values.isel({dim: i})) for i, name in enumerate(values[dim].values)]


def _marked(columns: Columns, kind: str, beside: Columns) -> Columns:
    """Return ``columns``, with their ``kind`` in brackets after any heading that one ``beside`` them has."""
    taken = {name for name, _ in beside}
    return [(f"{name} ({kind})" if name in taken else name, values) for name, values in columns]


def _by_species(pattern: str, values: xr.DataArray) -> Columns:
    """Return a column for each species, headed by ``pattern`` with its name filled in."""
    return [(pattern.format(name), values.sel(species=name)) for name in values["species"].values]


def _flattened(rows: xr.DataArray, columns: Columns) -> pd.DataFrame:
    """Return a row for each element of ``rows``: its coordinates, and ``columns``."""
    headings = {name for name, _ in columns}
    # The point's number comes first, then its parameters, and then what tells its rows apart.
    places = {"point": -1, "replicate": 1, "time": 2, "species": 3, "phase": 3}
    labels = sorted(map(str, rows.coords), key=lambda name: places.get(name, 0))
    columns = [(name_beside(name, headings), rows[name]) for name in labels] + columns
    own_dims = {parameter_of(str(dim)): dim for dim in rows.dims}

    def cells(column: xr.DataArray) -> NDArray[np.generic]:
        # A parameter may be "low" in one column, and "low (parameter)" in another.
        dims = [dim if dim in rows.dims else own_dims[parameter_of(str(dim))] for dim in column.dims]
        return xr.Variable(dims, column.values).set_dims(dict(rows.sizes)).values.ravel()

    table = pd.DataFrame({position: cells(column) for position, (_, column) in enumerate(columns)})
    return table.set_axis([name for name, _ in columns], axis="columns")
