"""How a run ends, in the same words for every engine."""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.checks import one_of

GENERATIONS = {"units": "generations"}

# Why a run stopped. A stop rule is numbered as the reason that it leads to. Stores hold these numbers.
STOP_REASONS = (
    "completed",
    "first_extinction",
    "monoculture",
    "stalemate",
    "cap",
    "interrupted",
    "frozen",
    "all_extinct",
    "undecided",
)
RUNNING, FIRST_EXTINCTION, MONOCULTURE, STALEMATE, CAP, INTERRUPTED, FROZEN, ALL_EXTINCT, UNDECIDED = range(9)
NEVER = RUNNING  # no stop rule. A run that is still RUNNING at its end has "completed"


class Interrupted(KeyboardInterrupt):
    """Raised at Ctrl-C during a run, a solution or a sweep.

    Attributes:
        result: The work so far, which can be saved or gone on from.
    """

    def __init__(self, result: xr.Dataset) -> None:
        super().__init__("the run so far is in this exception's .result")
        self.result = result


class UndecidedWarning(UserWarning):
    """A run ended without a verdict on a species that was absent."""


def warn_if_undecided(result: xr.Dataset) -> None:
    """Warn, at the caller's caller, if any run of ``result`` has the stop reason ``undecided``."""
    reasons = result["stop_reason"].values
    if count := np.count_nonzero(reasons == STOP_REASONS[UNDECIDED]):
        runs = "the run" if reasons.size == 1 else f"{count:,} of {reasons.size:,} runs"
        warnings.warn(
            f"{runs} ended with a species absent whose return depends on how many of the others are left, or "
            "where. It may be extinct, but is not proved to be: it has no extinction time, and the stop "
            'reason is "undecided"',
            UndecidedWarning,
            stacklevel=3,
        )


def stop_rule(until: str | None) -> int:
    """Return the number of the stop rule that ``until`` names, or NEVER for None."""
    if until is None:
        return NEVER
    return STOP_REASONS.index(
        one_of("stop rule", until, ("first_extinction", "monoculture", "frozen"), argument="until")
    )


def final_reason(reason: ArrayLike, until: int) -> NDArray[np.int8]:
    """Return the stop reasons of runs that have ended. One that a rule has not stopped has hit its cap."""
    return np.where(np.equal(reason, RUNNING) & (until != NEVER), CAP, reason).astype(np.int8)
