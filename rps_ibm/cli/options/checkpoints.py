"""A run's checkpoint, which lies beside its output until the result is safe."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from rps_ibm.cli.options.engines import EngineCall
from rps_ibm.cli.terminal import note
from rps_ibm.results.checkpoint import SECONDS, Checkpoint
from rps_ibm.results.database import OtherWork


@contextmanager
def checkpoint_beside(output: Path | None, every: float | None) -> Iterator[Checkpoint | None]:
    """Yield the checkpoint that lies beside ``output``, and delete it at the end if it holds no run."""
    if output is None:
        if every is not None:
            raise ValueError("--checkpoint-every needs -o or --csv, beside which the checkpoint is kept")
        yield None
        return
    checkpoint = Checkpoint(f"{output}.checkpoint", SECONDS if every is None else every)
    checkpoint.on_resume = lambda: note(f"Resuming from {checkpoint.path}.")
    try:
        yield checkpoint
    finally:
        if not checkpoint.holds_a_run:
            checkpoint.delete()
        checkpoint.close()


def settle(checkpoint: Checkpoint | None, is_part: bool) -> list[str]:
    """Delete the checkpoint of a finished run, or return the line that says how to resume a part.

    Call this once the outputs are written.
    """
    if checkpoint is None or not checkpoint.holds_a_run:
        return []
    if not is_part:
        checkpoint.delete()
        return []
    checkpoint.mark_saved()
    return [f"The same command resumes from {checkpoint.path}."]


def resumed(job: EngineCall, checkpoint: Checkpoint | None) -> xr.Dataset:
    """Return the job's result, going on from the checkpoint if that holds the same run.

    Another run's checkpoint gives way only if that run's outputs were written.
    """
    if checkpoint is None:
        return job()
    try:
        return job(checkpoint=checkpoint)
    except OtherWork:
        if not checkpoint.is_saved:
            raise
    checkpoint.clear()
    return job(checkpoint=checkpoint)
