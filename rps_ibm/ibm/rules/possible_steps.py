"""The verdicts that need the cells themselves: whether a run is frozen, and whether it is undecided.

Both rest on a search through the steps that are possible now: each site, each state that its partner can
have, and each row of that pair whose rate is above 0 there.
"""

from __future__ import annotations

import math

import numpy as np

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._tally import count_state
from rps_ibm.ibm.rules._walks import some_walk_gives
from rps_ibm.ibm.rules.fate import find_sources, gives_one_of
from rps_ibm.ibm.rules.outcomes import rate_at
from rps_ibm.ibm.rules.system import ALIVE, LAST_ACTIVE_SITE, PRESENT, SOURCES, System, Workspace
from rps_ibm.ibm.stream.geometry import WELL_MIXED, Geometry, neighbour_span

# Bits for the kinds of transition that a partner allows. A migrant from another deme allows swaps, a partner
# in the same deme the rest, and a lone site, as its own partner, those of one site.
_SWAPS, _NOT_SWAPS, _ONE_SITE = 1, 2, 4


@kernel(_nrt=False)
def check_undecided(system: System, point: int, work: Workspace, cells: Cells) -> bool:
    """Return `is_undecided`, for Python to call."""
    return is_undecided(system, point, work, cells)


@on_demand
def is_undecided(system: System, point: int, work: Workspace, cells: Cells) -> bool:
    """Return whether an absent species is neither proved extinct nor shown a way back, after `judge`.

    It has a way back if one of its sources is present, or can be made in one step, or by a trial walk.
    """
    for state in range(1, system.rules.states):
        is_awaited = work.flags[ALIVE, state] and not work.flags[PRESENT, state]
        if is_awaited and not (
            find_sources(system.rules, point, work, state)
            or _some_step_gives_a_source(system, point, work, cells)
            or some_walk_gives(system, point, work, cells, work.flags[SOURCES])
        ):
            return True
    return False


@inlined
def check_frozen(
    system: System, point: int, work: Workspace, cells: Cells, generation: int, extinction_time: Floats
) -> bool:
    """Return whether no step can change the cells. If so, note every absent species as extinct."""
    for state in range(system.rules.states):
        work.flags[SOURCES, state] = True  # so that any change is sought
    if _some_step_gives_a_source(system, point, work, cells):
        return False
    for index in range(len(extinction_time)):
        if math.isnan(extinction_time[index]) and not work.flags[PRESENT, index + 1]:
            extinction_time[index] = generation
    return True


@on_demand
def _some_step_gives_a_source(system: System, point: int, work: Workspace, cells: Cells) -> bool:
    """Return whether a step can now change a pair into one that holds one of the SOURCES.

    The search spreads out from where it last succeeded, since activity tends to stay near there.
    """
    space = system.space
    for passed in range(space.sites):
        site = _site_around(work.notes[LAST_ACTIVE_SITE], passed, space.sites)
        if space.deme_size > 1 and not _is_first_of_its_state(cells, site, space.deme_size):
            continue
        for partner_state in range(system.rules.states):
            kinds = _kinds_allowed(space, work, cells, site, partner_state)
            if kinds and _some_row_gives_a_source(system, point, work, cells, site, partner_state, kinds):
                work.notes[LAST_ACTIVE_SITE] = site
                return True
    return False


@inlined
def _site_around(centre: int, index: int, sites: int) -> int:
    """Return an element of centre, centre - 1, centre + 1, centre - 2, ..., which wraps round."""
    distance = (index + 1) // 2
    site = centre - distance if index % 2 else centre + distance
    if site < 0:
        return site + sites
    return site if site < sites else site - sites


@inlined
def _is_first_of_its_state(cells: Cells, site: int, deme_size: int) -> bool:
    """Return whether no earlier site of this deme holds the same state, and so has the same steps."""
    first, earlier = site - site % deme_size, site - 1
    while earlier >= first and cells[earlier] != cells[site]:
        earlier -= 1
    return earlier < first


@inlined
def _kinds_allowed(space: Geometry, work: Workspace, cells: Cells, site: int, state: int) -> int:
    """Return the kinds of transition for which a site can get a partner with this state, as bits."""
    size, kinds = space.deme_size, 0
    place = site if size == 1 else site // size  # a division is slow
    from_elsewhere = _SWAPS if size > 1 else _SWAPS | _NOT_SWAPS
    reaches_anywhere = space.kind == WELL_MIXED or space.long_range > 0
    if size > 1 or reaches_anywhere:
        held_here = count_state(cells, place * size, (place + 1) * size, state)
        if held_here > (cells[site] == state):
            kinds |= _NOT_SWAPS
        if reaches_anywhere and work.counts[state] > held_here:
            kinds |= from_elsewhere
    if space.kind != WELL_MIXED and space.long_range < 1:
        first, count = neighbour_span(space, place)
        if count == 0 and state == cells[site]:
            kinds |= _ONE_SITE
        for entry in range(first, first + count):
            there = (place + space.neighbour_offsets[entry]) * size
            is_held = (
                cells[there] == state if size == 1 else count_state(cells, there, there + size, state) > 0
            )
            kinds |= from_elsewhere * is_held
    return kinds


@inlined
def _some_row_gives_a_source(
    system: System, point: int, work: Workspace, cells: Cells, site: int, b: int, kinds: int
) -> bool:
    """Return whether a row of these kinds can change the site, or its partner in state b, to that effect."""
    rules, a = system.rules, np.int64(cells[site])
    pair = a * rules.states + b
    for row in range(rules.first_row[pair], rules.first_row[pair + 1]):
        kind = _SWAPS if rules.new_pair[row] == b + 256 * a else _NOT_SWAPS
        if rules.one_site[row]:
            kind |= _ONE_SITE
        is_wanted = rules.new_pair[row] != a + 256 * b and gives_one_of(rules, row, work.flags[SOURCES])
        if is_wanted and kinds & kind and rate_at(system, point, work, cells, site, row) > 0:
            return True
    return False
