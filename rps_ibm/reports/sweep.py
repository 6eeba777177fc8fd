"""What a sweep found, in a few lines or as a table."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from rps_ibm.analysis import coexistence_statistics
from rps_ibm.analysis.ensembles.clock import RATES_TIME, Clock
from rps_ibm.reports.run import setting_lines, tile_lines
from rps_ibm.reports.text import aligned
from rps_ibm.results import provenance
from rps_ibm.results.inspection import swept_names
from rps_ibm.results.parameter_names import coordinate_of

MOST_ROWS = 25


def sweep_summary(runs: xr.Dataset, time_in: str = "generations") -> list[str]:
    """Return the lines that sum up a sweep, with a table if it has few points."""
    replicates, total = runs.sizes["replicate"], runs["duration"].size
    points = total // replicates
    lines = [*setting_lines(runs), *tile_lines(runs)]
    if points > 1:
        lines.append(f"{total:,} runs: {replicates:,} at each of {points:,} points.")
    else:
        lines.append(f"{total:,} runs at one point.")
    if censored := int((runs["censored"] & (runs["stop_reason"] != "undecided")).sum()):
        lines.append(f"Censored, with no extinction by the end: {censored:,}.")
    if stalemates := int(((runs["stop_reason"] == "stalemate") & runs["censored"]).sum()):
        lines.append(f"Of these, stopped early because no species can ever be lost: {stalemates:,}.")
    if frozen := int(((runs["stop_reason"] == "frozen") & runs["censored"]).sum()):
        lines.append(f"Of these, frozen with every species alive: {frozen:,}.")
    if in_doubt := int((runs["stop_reason"] == "undecided").sum()):
        lines.append(left_out_line(in_doubt))
    if empty := int(runs["extinction_time"].notnull().all("species").sum()):
        lines.append(f"Ended with no species left: {empty:,}.")
    if capped := int(((runs["stop_reason"] == "cap") & ~runs["censored"]).sum()):
        lines.append(f"At the cap after an extinction, with no sole survivor yet: {capped:,}.")
    if points <= MOST_ROWS:
        lines += [unit_line(runs, time_in), "", *_table(runs, time_in)]
    return [*lines, ""]


def left_out_line(count: int) -> str:
    """Return the sentence which says that ``count`` undecided runs are left out."""
    return f"Left out, with a species absent that may or may not be extinct: {count:,}."


def unit_line(runs: xr.Dataset, time_in: str) -> str:
    """Return the sentence that states the unit of a table's times."""
    clock = Clock.of(runs, time_in)
    if clock.time_unit is None:
        return f"Times are in {clock.unit}."
    shortest, longest = (f"{length.item():.4g}" for length in (clock.time_unit.min(), clock.time_unit.max()))
    length = shortest if shortest == longest else f"from {shortest} to {longest}"
    own_time = f"{RATES_TIME} (at mu = 1, as for mobility)" if "mobility" in runs.coords else RATES_TIME
    if clock.in_rates:
        return f"Times are in {own_time}, in which a generation lasts {length}."
    return f"Times are in generations, which last {length} of {own_time}."


def _table(runs: xr.Dataset, time_in: str) -> list[str]:
    """Return a table with each point's mean coexistence time, and who survived or died first."""
    record, statistics = provenance.read(runs), coexistence_statistics(runs, time_in=time_in)
    swept = swept_names(record["over"])
    who = "first_extinct" if record["until"] == "first_extinction" else "survivor"
    dims = [dim for dim in runs["duration"].dims if dim != "replicate"]
    rows = []
    for position in np.ndindex(*(runs.sizes[dim] for dim in dims)):
        own_runs = runs.isel(dict(zip(dims, position, strict=True)))
        point = statistics.isel(dict(zip(statistics["mean"].dims, position, strict=True)))
        values = [f"{own_runs[coordinate_of(runs, name)].item():g}" for name in swept]
        rows.append([*values, *mean_cells(point), tally(own_runs, who)])
    header = [*swept, "mean coexistence time", "95% interval", who.replace("_", " ")]
    return aligned(header, rows)


def mean_cells(point: xr.Dataset) -> tuple[str, str]:
    """Return the cells for one point's mean coexistence time and for its interval."""
    mean, low, high = (point[name].item() for name in ("mean", "mean_low", "mean_high"))
    if math.isnan(mean):  # no run has a verdict
        return "-", "-"
    if point["mean_is_lower_bound"]:
        return f"over {time_cell(mean)}", "-"
    return time_cell(mean), f"{time_cell(low)} to {time_cell(high)}" if math.isfinite(low + high) else "-"


def time_cell(time: float) -> str:
    """Return a time in whole generations from 100 on, and to three digits below that."""
    return f"{time:,.0f}" if time >= 100 else f"{time:.3g}"


def tally(runs: xr.Dataset, outcome: str) -> str:
    """Return the commonest values of ``outcome`` in one point's decided runs, such as "A 7, B 3"."""
    counts = runs[outcome].to_series()[runs["stop_reason"].values != "undecided"].value_counts()
    if counts.empty:
        return "-"
    shown = [f"{name or 'none'} {count:,}" for name, count in counts.items()]
    return ", ".join(shown if len(shown) <= 5 else [*shown[:4], "..."])
