"""Show that an absent species can come back, by finding a sequence of possible steps that brings it.

A *trial walk* wanders from a site to its partners and applies transitions as it goes. It takes any transition
whose rate is above 0, the rarest as readily as the commonest, and is undone afterwards. A walk that succeeds
is a proof. Walks that fail prove nothing, and leave the run undecided. They are few and short, so on a large
space they can miss a way back that starts at only a few of its sites.

The walks' random numbers are the same for all runs, so the verdict depends on the cells and the rules alone.
"""

from __future__ import annotations

import numpy as np

from rps_ibm._plumbing.arrays import Cells, Flags
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm.rules.outcomes import rate_at
from rps_ibm.ibm.rules.system import WALK_STEPS, System, Workspace, new_states
from rps_ibm.ibm.stream.geometry import WELL_MIXED, Geometry, neighbour_span
from rps_ibm.running.seeds import below, stream_key

_WALKS = 128

# What a random number is for. A *slot* is a site's position within its deme.
_START, _ROW, _MOVES_ON, _MIGRATES, _IS_FAR, _PLACE, _SLOT = range(7)


@on_demand
def some_walk_gives(system: System, point: int, work: Workspace, cells: Cells, wanted: Flags) -> bool:
    """Return whether a trial walk makes one of the ``wanted`` states. The cells are left as they were."""
    for walk in range(_WALKS):
        is_found, changes = _walk(system, point, work, cells, wanted, walk)
        for change in range(changes - 1, -1, -1):
            _set_state(work, cells, work.undo[change, 0], work.undo[change, 1])
        if is_found:
            return True
    return False


@inlined
def _walk(
    system: System, point: int, work: Workspace, cells: Cells, wanted: Flags, walk: int
) -> tuple[bool, int]:
    """Return whether this walk made a wanted state, and how many changes it has left in ``work.undo``."""
    space, rules = system.space, system.rules
    site, changes = _choice(space.sites, _START, walk), 0
    for step in range(walk * WALK_STEPS, (walk + 1) * WALK_STEPS):
        migrates = space.deme_size > 1 and _choice(2, _MIGRATES, step) == 0
        partner = _some_partner(space, site, migrates, step)
        a, b = np.int64(cells[site]), np.int64(cells[partner])
        first, stop = rules.first_row[a * rules.states + b], rules.first_row[a * rules.states + b + 1]
        if first < stop:
            row = first + _choice(stop - first, _ROW, step)
            new_a, new_b = new_states(rules, row)
            if space.deme_size > 1:  # swaps are between demes, and all else is within one
                can_act = site != partner and migrates == (new_a == b and new_b == a)
            else:
                can_act = site != partner or rules.one_site[row]
            if can_act and rate_at(system, point, work, cells, site, row) > 0:
                if wanted[new_a] or wanted[new_b]:
                    return True, changes
                work.undo[changes, 0], work.undo[changes, 1] = partner, b
                work.undo[changes + 1, 0], work.undo[changes + 1, 1] = site, a
                changes += 2
                _set_state(work, cells, partner, new_b)
                _set_state(work, cells, site, new_a)  # last, since a lone site is its own partner
        if _choice(2, _MOVES_ON, step):
            site = partner
    return False, changes


@inlined
def _some_partner(space: Geometry, site: int, migrates: bool, step: int) -> int:
    """Return a partner that a step can pick for ``site``, or the site itself if it has none."""
    size = space.deme_size
    place, slot = divmod(site, size)
    if size > 1 and not migrates:
        return place * size + (slot + 1 + _choice(size - 1, _SLOT, step)) % size
    is_far = space.long_range == 1 or (space.long_range > 0 and _choice(2, _IS_FAR, step) == 0)
    if is_far or space.kind == WELL_MIXED:
        other = (place + 1 + _choice(space.places - 1, _PLACE, step)) % space.places
    else:
        first, count = neighbour_span(space, place)
        other = place + space.neighbour_offsets[np.int64(first) + _choice(np.int64(count), _PLACE, step)]
    return site if other == place else other * size + _choice(size, _SLOT, step)


@subroutine
def _choice(count: int, purpose: int, index: int) -> int:
    """Return a hashed whole number below ``count``, or 0 if that is 0."""
    return int(np.int64(below(count, stream_key(0, 0), purpose, index)))


@inlined
def _set_state(work: Workspace, cells: Cells, site: int, state: int) -> None:
    """Change a site, and keep the counts right: they are the neighbourhood of well-mixed sites."""
    work.counts[cells[site]] -= 1
    work.counts[state] += 1
    cells[site] = state
