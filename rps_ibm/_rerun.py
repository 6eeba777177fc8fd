"""Run a result again from its provenance."""

from __future__ import annotations

import importlib
import os
from typing import Any

import xarray as xr

from rps_ibm.io import _provenance
from rps_ibm.io._netcdf import load

_ENTRY_POINTS = ("simulate", "sweep", "mean_field", "solve_pde", "compare")


def rerun(result: xr.Dataset | str | os.PathLike[str], **changes: Any) -> xr.Dataset:
    """Compute a result, or a saved one, afresh. ``changes`` override arguments: ``snapshot_every=10``."""
    if not isinstance(result, xr.Dataset):
        result = load(result)
    record = _provenance.read(result)
    if record.get("function") not in _ENTRY_POINTS:
        raise ValueError(f"a result of {record.get('function')!r} cannot be run again")
    if record["stream_version"] != _provenance.STREAM_VERSION:
        raise ValueError(
            f"this result has event stream version {record['stream_version']}: run it again with "
            f"rps-ibm {record['package_version']}"
        )
    function = getattr(importlib.import_module("rps_ibm"), record["function"])
    return function(**(_provenance.arguments(result) | changes))
