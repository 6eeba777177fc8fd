"""Run a result again from its provenance."""

from __future__ import annotations

import importlib
import os
from typing import Any

import xarray as xr

from rps_ibm.initial import carried_over
from rps_ibm.results import provenance
from rps_ibm.results.inspection import check_repeatable
from rps_ibm.results.netcdf import load
from rps_ibm.space import Space

_AT_THE_TOP = ("simulate", "sweep", "mean_field", "pair_approximation", "solve_pde", "compare", "forecast")
_PACKAGE_OF = dict.fromkeys(_AT_THE_TOP, "rps_ibm") | {"autocorrelation": "rps_ibm.analysis"}


def rerun(result: xr.Dataset | str | os.PathLike[str], **changes: Any) -> xr.Dataset:
    """Compute a result, or a saved one, afresh. ``changes`` override arguments: ``snapshot_every=10``."""
    if not isinstance(result, xr.Dataset):
        result = load(result)
    record = provenance.read(result)
    if record.get("function") not in _PACKAGE_OF:
        raise ValueError(f"a result of {record.get('function')!r} cannot be run again")
    check_repeatable(result)
    function = getattr(importlib.import_module(_PACKAGE_OF[record["function"]]), record["function"])
    arguments = provenance.arguments(result)
    if arguments.get("measure") and "measure" not in changes:
        raise ValueError(
            f"this sweep measured {', '.join(arguments['measure'])}, and functions are not saved: pass "
            "them again as measure=, or pass measure=None and snapshot_every=None"
        )
    if "initial" in arguments and isinstance(changes.get("space"), Space) and "initial" not in changes:
        arguments["initial"] = carried_over(arguments["initial"], arguments.get("space"), changes["space"])
    return function(**(arguments | changes))
