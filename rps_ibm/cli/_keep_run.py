"""Saving a single run so that nothing is lost: neither an earlier result, nor the run on a full disk."""

from __future__ import annotations

import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import xarray as xr

from rps_ibm._plumbing.spare import spare_path
from rps_ibm.cli.options.outputs import Outputs, not_written
from rps_ibm.reports.run import density_table
from rps_ibm.results import provenance
from rps_ibm.results.checkpoint import Checkpoint
from rps_ibm.results.netcdf import save


def keep_run(
    run: xr.Dataset,
    outputs: Outputs,
    result: Path | None,
    csv: Path | None = None,
    checkpoint: Checkpoint | None = None,
) -> None:
    """Write the run to ``result`` and its densities to ``csv``, or beside them if it is only a part."""
    is_part = run["stop_reason"].item() == "interrupted"

    def place_for(path: Path) -> Path:
        whole = path.expanduser()
        return outputs.redirect(path, spare_path(whole) if is_part else whole)

    try:
        if result is not None:
            result = place_for(result)
            outputs.write_result(result, run, f"go on from it with --initial {result}" if is_part else "")
        if csv is not None:
            outputs.write_table(place_for(csv), density_table(run))
    except OSError as error:
        written = outputs.announcements()
        raise not_written(error, written[0] if written else _rescue(run, checkpoint)) from None


def _rescue(run: xr.Dataset, checkpoint: Checkpoint | None) -> str:
    """Try to save the run on another disk, and return what to tell the user is left of it."""
    ways = []
    with suppress(OSError):
        spare = Path(tempfile.gettempdir(), f"rps-ibm-{secrets.token_hex(4)}.nc")
        save(run, spare)
        ways.append(f"The run is saved as {spare} instead: move it somewhere safe")
    if checkpoint is not None and checkpoint.holds_a_run:
        ways.append(f"Once there is room, the same command resumes from {checkpoint.path}")
    if ways:
        return ". ".join(ways)
    seed = provenance.read(run).get("seed")
    return "The run is not saved" if seed is None else f"The run is not saved: --seed {seed} repeats it"
