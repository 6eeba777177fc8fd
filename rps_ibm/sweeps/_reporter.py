"""Tell the user how a sweep is going: on its progress bar, and with a note if it has to be slow."""

from __future__ import annotations

import time
import warnings

from tqdm import tqdm

from rps_ibm._plumbing.messages import Note
from rps_ibm.sweeps._jobs import SweepJob

_STANDSTILL_SECONDS = 1.0  # without a finished run, after which the bar shows a generation too
_CALLER_OF_SWEEP = 4  # as a level of the stack, above `execute` and `sweep`


class Reporter:
    """Moves a sweep's progress ``bar``, and gives the first note that any job has."""

    def __init__(self, bar: tqdm) -> None:
        self._bar, self._has_given_note = bar, False
        self._last_finish = time.monotonic()
        self._shown_generation = 0

    def count(self, runs: int) -> None:
        """Add so many finished runs to the bar. With none, just its clock moves on."""
        if runs:
            self._last_finish, self._shown_generation = time.monotonic(), 0
            self._bar.set_postfix_str("", refresh=False)
        self._bar.update(runs)

    def look_at(self, job: SweepJob) -> None:
        """Give the job's note, and show how far its runs have come if none has finished for a while."""
        if job.note is not None and not self._has_given_note:
            self._has_given_note = True
            self._bar.clear()  # so that the note has a line of its own
            warnings.warn(job.note, Note, stacklevel=_CALLER_OF_SWEEP)
        is_at_standstill = time.monotonic() > self._last_finish + _STANDSTILL_SECONDS
        if is_at_standstill and job.generations_done > self._shown_generation:
            self._shown_generation = job.generations_done
            self._bar.set_postfix_str(f"generation {job.generations_done:,}", refresh=False)
