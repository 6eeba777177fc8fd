"""How much memory the jobs of a sweep may take. It decides their speed, and never a result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rps_ibm._plumbing.limits import spare_memory

_SHARE_FOR_STATES = 2 / 3  # so that there is always room for records

# A job on a cluster travels whole, and is held several times over as an object and as bytes. Dask also pauses
# a worker well short of its limit.
_COPIES_ON_CLIENT, _COPIES_ON_WORKER = 3, 6
_LARGEST_TO_SEND = 2**31  # bytes, beyond which a slice would have to last many minutes
_UNKNOWN_WORKER = 4 * 10**9  # bytes, for a worker that has no limit, or has yet to join


class Allowance(NamedTuple):
    """The bytes that jobs may take, for the states of their runs and for what these record."""

    for_all: float  # the jobs under way, together
    for_one: float

    @property
    def for_states(self) -> Allowance:
        """The part that states may take."""
        return Allowance(_SHARE_FOR_STATES * self.for_all, _SHARE_FOR_STATES * self.for_one)

    def for_records(self, own_states: int, all_states: int, jobs: int) -> float:
        """Return one job's equal share of what the states of so many ``jobs`` leave."""
        # States can exceed their part when a cluster shrinks, and the runs under way should not pay for that.
        most = self.for_states
        left = self.for_all - min(all_states, most.for_all)
        return min(left / jobs, self.for_one - min(own_states, most.for_one))


def local_allowance(result_bytes: int = 0) -> Allowance:
    """Return what threads may take of this machine's memory, beside a result of that size."""
    spare = spare_memory(result_bytes)
    return Allowance(spare, spare)


def cluster_allowance(local: Allowance, limits: Sequence[int | None]) -> Allowance:
    """Return what jobs may take on workers with these memory ``limits``.

    Any worker may get any job, so the smallest counts. All jobs also pass through the client.
    """
    on_workers = [(limit or _UNKNOWN_WORKER) / _COPIES_ON_WORKER for limit in limits or [None]]
    for_all = min(local.for_all / _COPIES_ON_CLIENT, sum(on_workers))
    return Allowance(for_all, min(for_all, *on_workers, _LARGEST_TO_SEND))
