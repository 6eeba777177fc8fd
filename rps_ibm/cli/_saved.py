"""The settings of a saved result, or of one run in a saved sweep."""

from __future__ import annotations

from typing import Any

import xarray as xr

from rps_ibm.io import _provenance


def recorded_arguments(saved: xr.Dataset | None, at: dict[str, float]) -> dict[str, Any]:
    return {} if saved is None else _provenance.arguments(saved)


def made_by(result: object) -> str | None:
    """The name of the function that made ``result``, if it is a result."""
    return _provenance.read(result).get("function") if isinstance(result, xr.Dataset) else None


def check_repeatable(saved: xr.Dataset | None) -> None:
    if (
        saved is not None
        and (record := _provenance.read(saved))["stream_version"] != _provenance.STREAM_VERSION
    ):
        raise ValueError(
            f"this release would not repeat the saved result: use rps-ibm {record['package_version']}"
        )
