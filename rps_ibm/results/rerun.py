"""Run a result again from its provenance."""

from __future__ import annotations

import importlib
import os

import xarray as xr

from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.initial import carried_over
from rps_ibm.results import provenance
from rps_ibm.results.inspection import check_repeatable
from rps_ibm.results.netcdf import load
from rps_ibm.space import Space

# The functions whose results can be run again. They are found by name, since they import this package.
_PACKAGE_OF = {
    "simulate": "rps_ibm",
    "sweep": "rps_ibm",
    "mean_field": "rps_ibm",
    "pair_approximation": "rps_ibm",
    "solve_pde": "rps_ibm",
    "compare": "rps_ibm",
    "forecast": "rps_ibm",
    "autocorrelation": "rps_ibm.analysis",
}


def rerun(result: xr.Dataset | str | os.PathLike[str], **changes: object) -> xr.Dataset:
    """Return a result computed afresh, from the arguments and the seed that it records.

    Args:
        result: A result of `simulate`, `sweep`, `mean_field`, `pair_approximation`, `solve_pde`, `compare`,
            `forecast` or `analysis.autocorrelation`, or the path of a saved one.
        **changes: Arguments of that function to add or to override, such as ``snapshot_every=10``.
            Functions are not recorded, so a sweep that measured something needs ``measure`` again.

    Returns:
        What that function returns: without changes, the same result.

    Raises:
        ValueError: If ``result`` has no provenance, is of another function, or comes from a release whose
            seeds give other runs.
    """
    if not isinstance(result, xr.Dataset):
        result = load(result)
    record = provenance.read(result)
    if record.get("function") not in _PACKAGE_OF:
        raise ValueError(f"a result of {record.get('function')!r} cannot be run again")
    check_repeatable(result)
    function = getattr(importlib.import_module(_PACKAGE_OF[record["function"]]), record["function"])
    arguments = provenance.arguments(result)
    if arguments.get("measure") and "measure" not in changes:
        raise InputError(
            f"this sweep measured {', '.join(arguments['measure'])}, and functions are not saved: ",
            "pass them again as ",
            Argument("measure", in_python="measure="),
            ", or pass ",
            Argument("measure", None),
            " and ",
            Argument("snapshot_every", None),
        )
    new_space = changes.get("space")
    if isinstance(new_space, Space) and "initial" in arguments and "initial" not in changes:
        arguments["initial"] = carried_over(arguments["initial"], arguments.get("space"), new_space)
    return function(**(arguments | changes))
