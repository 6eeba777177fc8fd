"""What a checkpoint holds of a solution of the PDE."""

from __future__ import annotations

import numpy as np

from rps_ibm.continuum.pde._snapshots import Snapshots
from rps_ibm.continuum.pde._stepper import March
from rps_ibm.results.checkpoint import Checkpoint, Progress


class Bookmark:
    """The solution as it was between two strides, since Ctrl-C may come in the middle of one."""

    def __init__(self, march: March, snapshots: Snapshots, elapsed: int, next_check: int) -> None:
        self._march, self._snapshots = march, snapshots
        self.move(elapsed, next_check)

    def move(self, elapsed: int, next_check: int) -> None:
        self._place = self._march.bookmark(), elapsed, next_check

    def __call__(self) -> Progress:
        march, elapsed, next_check = self._place
        (state, records), fields = march(), self._snapshots.through(elapsed)
        return Progress(
            {**state, "clock": np.array([elapsed, next_check], np.int64)},
            {**records, "snapshots": lambda first: fields and fields[first // fields[0].nbytes :]},
        )


def restore(checkpoint: Checkpoint, march: March, snapshots: Snapshots) -> tuple[int, int]:
    """Gives the two generations that the `Bookmark` was moved to."""
    elapsed, next_check = checkpoint.read("clock", np.empty(2, np.int64)).tolist()
    shape = march.field(0).shape
    march.restore(checkpoint)
    snapshots.restore(elapsed, checkpoint.read_rows("snapshots", shape))
    return elapsed, next_check
