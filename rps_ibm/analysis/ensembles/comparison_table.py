"""Reading a result of `compare`."""

from __future__ import annotations

import pandas as pd
import xarray as xr

from rps_ibm.analysis.ensembles.clock import Clock, in_unit
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.means import share_of_runs
from rps_ibm.analysis.ensembles.runs import decided, per_run
from rps_ibm.analysis.ensembles.table import point_columns, point_table
from rps_ibm.results.provenance import read

# The variable that holds the agreement on each outcome, and each theory in words.
AGREEMENTS = {"survivor": "agreement", "first_extinct": "first_extinct_agreement"}
THEORIES = {"ode": "ODE", "pair": "pair approximation", "pde": "PDE"}


@each_warning_once()
def comparison_table(result: xr.Dataset, *, time_in: str = "generations") -> pd.DataFrame:
    """Return a result of `compare` as a flat table, with a row for each point.

    Args:
        result: The result of `compare`, or a selection from it.
        time_in: The unit of the runs' and the theory's times: ``"generations"``, or ``"rates"`` for the time
            of a normalised model's rates as written.

    Returns:
        The columns of `sweep_table`, those of the theory, and the agreements. Each agreement has Wilson's
        95% interval, as in ``agreement_low`` to ``agreement_high``.
    """
    check_comparison(result)
    clock = Clock.of(result, time_in)
    columns = point_columns(result, None, 0.95, time_in)
    result = with_own_agreements(result)
    for name in map(str, result.data_vars):
        if "species" not in result[name].dims and (name.startswith("theory_") or name in AGREEMENTS.values()):
            columns.append((name, in_unit(result, name, clock)))
    for outcome, name in AGREEMENTS.items():
        share = share_of_runs(result, agrees(result, outcome))
        columns += [(f"{name}_{end}", share[end].where(result[name].notnull())) for end in ("low", "high")]
    return point_table(result, columns, clock)


def agrees(result: xr.Dataset, outcome: str) -> xr.DataArray:
    """Return whether each run's ``outcome``, ``"survivor"`` or ``"first_extinct"``, is the theory's."""
    return per_run(result, outcome) == result[f"theory_{outcome}"]


def with_own_agreements(result: xr.Dataset) -> xr.Dataset:
    """Return a comparison whose agreements are of the runs that it holds, which may be a selection."""
    return result.assign(
        {name: _where_judged(result, outcome).mean("replicate") for outcome, name in AGREEMENTS.items()}
    )


def overall_agreement(result: xr.Dataset, outcome: str) -> float:
    """Return the share of all judged runs whose ``outcome`` is the theory's, or NaN if there are none."""
    return float(_where_judged(result, outcome).mean())


def _where_judged(result: xr.Dataset, outcome: str) -> xr.DataArray:
    """Return whether each run `agrees`, or NaN if it is undecided or its point has no agreement."""
    return agrees(result, outcome).where(decided(result) & result[AGREEMENTS[outcome]].notnull())


def check_comparison(result: xr.Dataset) -> None:
    """Raise a ValueError unless ``result`` is from `compare`."""
    if not isinstance(result, xr.Dataset) or "theory_survivor" not in result:
        raise ValueError("expected a result of compare, which has the theory beside the runs")
    if "replicate" in result["theory_survivor"].dims:
        raise ValueError(
            "this comparison has a theory for each replicate, as after xarray's where or concat: select its "
            "runs with sel or isel"
        )


def judged_outcome(result: xr.Dataset) -> str:
    """Return ``"survivor"``, or ``"first_extinct"`` if the runs stopped early or can have no survivor."""
    return "first_extinct" if result["agreement"].isnull().all() else "survivor"


def theory_name(result: xr.Dataset) -> str:
    """Return the theory of a comparison in words, such as ``"ODE"``."""
    # `compare` names no theory in the record if it was the default ODE or PDE. The PDE has no axis time.
    unrecorded = "ode" if "theory_axis_time" in result else "pde"
    return THEORIES[read(result).get("theory") or unrecorded]
