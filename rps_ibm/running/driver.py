"""The one loop that carries a run or a solution to its end, with progress, Ctrl-C and checkpoints."""

from __future__ import annotations

from typing import Protocol

import xarray as xr

from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.results.checkpoint import Checkpoint, CheckpointData
from rps_ibm.running.stop import Interrupted


class Stepper(Protocol):
    """A run or a solution that can be carried on a little at a time.

    Ctrl-C may strike anywhere in `advance`. `checkpoint_data` and `result` must then still be right, as of
    the last point that was reached.
    """

    @property
    def generations(self) -> int:
        """The length of the run, or its cap if it has a stop rule."""

    @property
    def done(self) -> int:
        """The generations that are done."""

    @property
    def is_over(self) -> bool:
        """Whether the run has reached its length, or met its stop rule."""

    def advance(self) -> None:
        """Do the next piece of work. Where the pieces end must not depend on the wall clock."""

    def result(self) -> xr.Dataset:
        """Return the run so far. Unless it is over, its stop reason is "interrupted".

        If Ctrl-C strikes in here, it is called again.
        """

    def identity(self) -> str:
        """Return the record of the call, by which a checkpoint knows its run."""

    def checkpoint_data(self) -> CheckpointData:
        """Return all that `restore` needs."""

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go on from a checkpoint of the same call. This comes before any `advance`."""


def drive(stepper: Stepper, checkpoint: Checkpoint | None, progress: bool | None) -> xr.Dataset:
    """Return the stepper's result, after carrying it to its end from wherever ``checkpoint`` has it.

    The checkpoint is written when that is due, at Ctrl-C, and at the end if it was written before. Ctrl-C
    during `restore` writes nothing, since the stepper is then only half restored.

    Raises:
        Interrupted: At Ctrl-C, with the run so far.
    """
    if checkpoint is not None and checkpoint.claim(stepper.identity()):
        stepper.restore(checkpoint)
    try:
        with progress_bar(stepper.generations, "generations", progress, stepper.done) as bar:
            while not stepper.is_over:
                before = stepper.done
                stepper.advance()
                bar.update(stepper.done - before)
                if checkpoint is not None and checkpoint.is_due and not stepper.is_over:
                    checkpoint.write(stepper.checkpoint_data())
        if checkpoint is not None and (checkpoint.holds_a_run or checkpoint.is_due):
            checkpoint.write(stepper.checkpoint_data())
        return stepper.result()
    except KeyboardInterrupt:
        if checkpoint is not None:
            checkpoint.write(stepper.checkpoint_data())
        raise Interrupted(stepper.result()) from None
    finally:
        if checkpoint is not None:
            checkpoint.end_run()
