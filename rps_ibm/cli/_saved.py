"""The settings of a saved result, or of one run in a saved sweep."""

from __future__ import annotations

from typing import Any

import xarray as xr

from rps_ibm.io import _provenance


def recorded_arguments(saved: xr.Dataset | None, at: dict[str, float]) -> dict[str, Any]:
    return {} if saved is None else _provenance.arguments(saved)
