"""Reading a result of `compare`."""

from __future__ import annotations

import pandas as pd
import xarray as xr

from rps_ibm.analysis.ensembles.clock import Clock, in_unit
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.runs import decided, per_run
from rps_ibm.analysis.ensembles.statistics import share_of_runs
from rps_ibm.analysis.ensembles.table import point_columns, point_table
from rps_ibm.results.provenance import read

AGREEMENTS = {"survivor": "agreement", "first_extinct": "first_extinct_agreement"}
THEORIES = {"ode": "ODE", "pair": "pair approximation", "pde": "PDE"}


@each_warning_once()
def comparison_table(result: xr.Dataset, *, time_in: str = "generations") -> pd.DataFrame:
    """A result of `compare` with a row for each point: `sweep_table`, the theory, and the agreements.

    Each agreement has Wilson's 95% interval, as in ``agreement_low`` to ``agreement_high``. ``time_in`` is
    as in `sweep_table`, and holds for the theory's times too.
    """
    check_comparison(result)
    clock = Clock.of(result, time_in)
    columns = point_columns(result, None, 0.95, time_in)
    result = with_own_agreements(result)
    for name in map(str, result.data_vars):
        if "species" not in result[name].dims and (name.startswith("theory_") or name in AGREEMENTS.values()):
            columns.append((name, in_unit(result, name, clock)))
    for outcome, name in AGREEMENTS.items():
        share = share_of_runs(result, per_run(result, outcome) == result[f"theory_{outcome}"])
        columns += [(f"{name}_{end}", share[end].where(result[name].notnull())) for end in ("low", "high")]
    return point_table(result, columns, clock)


def with_own_agreements(result: xr.Dataset) -> xr.Dataset:
    """Return a comparison whose agreements are of the runs that it holds, which may be a selection."""
    is_decided, agreements = decided(result), {}
    for outcome, name in AGREEMENTS.items():
        agrees = per_run(result, outcome) == result[f"theory_{outcome}"]
        agreements[name] = agrees.where(is_decided).mean("replicate").where(result[name].notnull())
    return result.assign(agreements)


def overall_agreement(result: xr.Dataset, outcome: str) -> float:
    """Return the share of all judged runs whose ``outcome`` is the theory's, or NaN if there are none."""
    agrees = per_run(result, outcome) == result[f"theory_{outcome}"]
    is_judged = decided(result) & result[AGREEMENTS[outcome]].notnull()
    return float(agrees.where(is_judged).mean())


def check_comparison(result: xr.Dataset) -> None:
    if not isinstance(result, xr.Dataset) or "theory_survivor" not in result:
        raise ValueError("expected a result of compare, which has the theory beside the runs")


def judged_outcome(result: xr.Dataset) -> str:
    """The survivor, unless the runs stopped before there was one, or there can be none."""
    return "first_extinct" if result["agreement"].isnull().all() else "survivor"


def theory_name(result: xr.Dataset) -> str:
    return THEORIES[read(result).get("theory") or ("ode" if "theory_axis_time" in result else "pde")]
