"""What a sweep says when it must be slower than its user would expect: the reason, and the remedy."""

from __future__ import annotations

from rps_ibm._plumbing.limits import format_bytes
from rps_ibm._plumbing.messages import Argument, Message
from rps_ibm.sweeps._task import Task

_ONE_BY_ONE = "these runs are made one by one, which is many times slower than together, because "


def kernel_refuses(reason: str) -> Message:
    """Return the note for a system that the many-run kernel cannot take, for a reason of `why_not_packed`."""
    if "frozen state" in reason:
        remedy = Message(
            "If it serves, use ", Argument("until", "monoculture"), " or ", Argument("until", None)
        )
    elif "combinations" in reason:
        remedy = Message("If it serves, round the fields to fewer values")
    else:
        remedy = Message("If the model must stay as it is, use more ", Argument("workers"), " or a cluster")
    return Message(_ONE_BY_ONE, reason, ". ", remedy)


def states_do_not_fit(sites: int, needed: float, allowed: float) -> Message:
    """Return the note for a space on which one deck needs more bytes than are ``allowed``."""
    return Message(
        f"{_ONE_BY_ONE}on {sites:,} sites together they need {format_bytes(needed)} of memory, and "
        f"{format_bytes(allowed)} can be spared. Make more memory free, or use a smaller size"
    )


def records_do_not_fit(task: Task, runs_at_once: int, room: float) -> Message:
    """Return the note for a pack that has had to shrink, to keep its records within ``room`` bytes."""
    pace = "one by one" if runs_at_once == 1 else f"only {runs_at_once} at a time"
    return Message(
        f"some runs are made {pace}, which is slower, because their records outgrow the "
        f"{format_bytes(room)} of memory that can be spared for them. Raise ",
        Argument("snapshot_every" if task.snapshot_every else "record_every"),
        ", or make more memory free",
    )


def workers_wait(needed: float) -> Message:
    """Return the note for workers that stay idle, since another job would need so many bytes."""
    return Message(
        f"some workers are idle, because each needs {format_bytes(needed)} of memory for its runs, and no "
        "more can be spared. Make more memory free, or use a smaller size"
    )
