"""What a comparison found: the agreement, and a table of its points or of the worst of them."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from rps_ibm.analysis import coexistence_statistics
from rps_ibm.analysis.ensembles.clock import Clock
from rps_ibm.analysis.ensembles.comparison_table import (
    AGREEMENTS,
    judged_outcome,
    overall_agreement,
    theory_name,
)
from rps_ibm.reports.run import setting_lines
from rps_ibm.reports.sweep import MOST_ROWS, left_out_line, mean_cells, tally, time_cell, unit_line
from rps_ibm.reports.text import aligned
from rps_ibm.results import provenance
from rps_ibm.results.inspection import swept_names
from rps_ibm.results.parameter_names import coordinate_of

_WORST_ROWS = 10


def comparison_summary(result: xr.Dataset, time_in: str = "generations") -> list[str]:
    """Return the lines that sum up a comparison, with a table of its points or of the worst of them."""
    judged, name = judged_outcome(result), theory_name(result)
    agreement = result[AGREEMENTS[judged]]
    in_doubt = result["stop_reason"] == "undecided"
    total = int((agreement.notnull() & ~in_doubt).sum())
    if total == 0:
        cause = "Every run is undecided" if in_doubt.all() else "No species can be lost"
        return [*setting_lines(result), f"{cause}, so there is no outcome to agree on.", ""]
    what = "survivor" if judged == "survivor" else "first species to die"
    lines = [
        *setting_lines(result),
        f"The {what} is the {name}'s in {overall_agreement(result, judged):.1%} of {total:,} runs.",
    ]
    if unnamed := int((result[f"theory_{judged}"] == "").sum()):
        lines.append(f"The {name} names no {what} at {unnamed:,} of {agreement.size:,} points.")
        if "theory_axis_species" in result and judged == "survivor":
            share = (result["survivor"] == result["theory_axis_species"]).where(~in_doubt).mean().item()
            lines.append(f"Judged by the first axis that its orbit reaches, {share:.1%} of runs agree.")
    if in_doubt.any():
        lines.append(left_out_line(int(in_doubt.sum())))
    if capped := int((result["stop_reason"] == "cap").sum()):
        lines.append(f"Runs that reached the cap: {capped:,}. --generations raises it.")
    lines.append(unit_line(result, time_in))
    shown = np.arange(agreement.size)
    if agreement.size > MOST_ROWS:
        shown = np.argsort(agreement.values.ravel(), kind="stable")[:_WORST_ROWS]
        complete = int((agreement == 1).sum())
        lines.append(f"Every run agrees at {complete:,} of {agreement.size:,} points. These agree least:")
    return [*lines, "", *_table(result, judged, shown, time_in), ""]


def _table(result: xr.Dataset, judged: str, shown: np.ndarray, time_in: str) -> list[str]:
    """Return a table of the points numbered in ``shown``. ``judged`` is the outcome that is compared."""
    swept, name = swept_names(provenance.read(result)["over"]), theory_name(result)
    agreement = result[AGREEMENTS[judged]]
    statistics, clock = coexistence_statistics(result, time_in=time_in), Clock.of(result, time_in)
    result = result.assign(
        {each: clock.read(result[each]) for each in ("theory_coexistence_time", "theory_duration")}
    )
    rows = []
    for index in shown:
        position = np.unravel_index(index, agreement.shape)
        point = result.isel(dict(zip(agreement.dims, position, strict=True)))
        of_runs = statistics.isel(dict(zip(statistics["mean"].dims, position, strict=True)))
        time = point["theory_coexistence_time"].item()
        share = point[AGREEMENTS[judged]].item()
        rows.append(
            [
                *(f"{point[coordinate_of(result, parameter)].item():g}" for parameter in swept),
                tally(point, judged),
                point[f"theory_{judged}"].item() or "none",
                "-" if math.isnan(share) else f"{share:.0%}",
                *mean_cells(of_runs),
                f"over {time_cell(point['theory_duration'].item())}" if math.isnan(time) else time_cell(time),
            ]
        )
    times = ["mean coexistence time", "95% interval", f"{name}'s time"]
    return aligned([*swept, judged.replace("_", " "), f"{name}'s", "agreement", *times], rows)
