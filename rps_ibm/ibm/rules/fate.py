"""Who is extinct and whether a run is over, as the table of transitions decides them.

Each verdict is proved. A species is extinct if nothing that *may* happen brings it back, and a run is a
stalemate if every species *surely* can come back. Between the two lies doubt, and there a run goes on.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Flags, Floats
from rps_ibm._plumbing.jit import inlined, kernel, subroutine
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._tally import count_state
from rps_ibm.ibm.rules._walks import some_walk_gives
from rps_ibm.ibm.rules.local_rates import highest_rate, lowest_rate
from rps_ibm.ibm.rules.system import Rules, System, Workspace, rate_at
from rps_ibm.ibm.stream.geometry import WELL_MIXED, row_of
from rps_ibm.model import CONSTANT
from rps_ibm.running.stop import ALL_EXTINCT, FIRST_EXTINCTION, MONOCULTURE, RUNNING, STALEMATE

# Rows of a workspace's flags, each a set of states. See `_find_sources` for the last two.
PRESENT, _ALIVE, _SOURCES, _NO_SOURCES = range(4)
_ANY, _SWAPS, _OTHERS, _ONE_SITE = range(4)


class Fates(NamedTuple):
    """What has become of each of some runs."""

    extinction_time: Floats
    duration: NDArray[np.int64]
    reason: NDArray[np.int8]


@on_demand
def judge(
    rules: Rules, point: int, until: int, work: Workspace, generation: int, extinction_time: Floats
) -> int:
    """Given who is PRESENT, note who is extinct, and give the stop reason. Call it when that changes.

    A species is extinct once it is absent and no chain of transitions can bring it back.
    """
    alive, species, count = work.flags[_ALIVE], rules.states - 1, 0
    for state in range(rules.states):
        alive[state] = work.flags[PRESENT, state]
    _add_what_can_arise(rules, point, work.registers, alive)
    for i in range(species):
        count += alive[i + 1]
        if alive[i + 1]:
            extinction_time[i] = math.nan
        elif math.isnan(extinction_time[i]):
            extinction_time[i] = generation
    if until != FIRST_EXTINCTION and until != MONOCULTURE:
        return RUNNING
    if until == FIRST_EXTINCTION and count < species:
        return FIRST_EXTINCTION
    if until == MONOCULTURE and count <= 1:
        return MONOCULTURE if count else ALL_EXTINCT
    return STALEMATE if _nothing_can_be_lost(rules, point, work) else RUNNING


@subroutine
def _add_what_can_arise(rules: Rules, point: int, registers: Floats, held: NDArray[np.bool_]) -> None:
    held[0] |= not rules.counts_empty
    missing = 0
    for state in range(rules.states):
        missing += not held[state]
    grew = True
    while grew and missing:
        grew = False
        for a in range(rules.states):
            for b in range(rules.states if held[a] else 0):
                pair = a * rules.states + b
                for row in range(rules.first[pair], rules.first[pair + held[b]]):
                    new_a, new_b = rules.after[row] & 255, rules.after[row] >> 8
                    if not (held[new_a] and held[new_b]) and _can_happen(rules, point, row, registers, held):
                        held[new_a] = held[new_b] = grew = True


@inlined
def _can_happen(rules: Rules, point: int, row: int, registers: Floats, held: Any) -> bool:
    if rules.formula[row] == CONSTANT:
        return rules.start[point, row] < rules.end[point, row]
    return highest_rate(rules.program, rules.formula[row], registers, held) > 0


@on_demand
def _nothing_can_be_lost(rules: Rules, point: int, work: Workspace) -> bool:
    """Return whether every living species has a source now, and no transition can remove its last one."""
    alive, sources = work.flags[_ALIVE], work.flags[_SOURCES]
    for state in range(0 if rules.minds_empty else 1, rules.states):
        if not alive[state]:
            continue
        if not _find_sources(rules, point, work, state) and state > 0:
            return False
        for pair in range(rules.states**2):
            a, b = divmod(pair, rules.states)
            if not (alive[a] and alive[b] and (sources[a] or sources[b])):
                continue
            for row in range(rules.first[pair], rules.first[pair + 1]):
                if not _gives(rules, row, sources) and _can_happen(rules, point, row, work.registers, alive):
                    return False
    return True


@subroutine
def _find_sources(rules: Rules, point: int, work: Workspace, wanted: int) -> bool:
    """Mark the *sources* of a state, and return whether one of them is present.

    From one site that holds a source, the state can arise, wherever that site is and whoever is around it.
    """
    sources, others = work.flags[_SOURCES], work.flags[_NO_SOURCES]
    for state in range(rules.states):
        sources[state], others[state] = state == wanted, state != wanted and work.flags[_ALIVE, state]
    is_present, grew = work.flags[PRESENT, wanted], True
    while grew:
        grew = False
        for state in range(rules.states):
            if others[state] and _always_gives_a_source(rules, point, work, state):
                sources[state], others[state], grew = True, False, True
                is_present |= work.flags[PRESENT, state]
    return is_present


@inlined
def _always_gives_a_source(rules: Rules, point: int, work: Workspace, picked: int) -> bool:
    """Return whether a site with this state can give a source, among any states that are no sources."""
    others, program = work.flags[_NO_SOURCES], rules.program
    for partner in range(rules.states):
        pair, is_sure = picked * rules.states + partner, not others[partner]
        for row in range(rules.first[pair], rules.first[pair + others[partner]]):
            acts = rules.one_site[row] or not program.has_lone_sites
            if acts and _gives(rules, row, work.flags[_SOURCES]):
                is_sure |= _can_happen(rules, point, row, work.registers, others) and (
                    rules.formula[row] == CONSTANT
                    or lowest_rate(program, rules.formula[row], work.registers) > 0
                )
        if not is_sure:
            return False
    return True


@inlined
def _gives(rules: Rules, row: int, states: Flags) -> bool:
    return states[rules.after[row] & 255] | states[rules.after[row] >> 8]


@kernel(_nrt=False)
def check_undecided(system: System, point: int, work: Workspace, cells: Cells) -> bool:
    """Return `is_undecided`, for Python to call."""
    return is_undecided(system, point, work, cells)


@on_demand
def is_undecided(system: System, point: int, work: Workspace, cells: Cells) -> bool:
    """Return whether an absent species is neither proved extinct nor shown a way back, after `judge`."""
    for state in range(1, system.rules.states):
        is_awaited = work.flags[_ALIVE, state] and not work.flags[PRESENT, state]
        if is_awaited and not (
            _find_sources(system.rules, point, work, state)
            or _some_step_gives_a_source(system, point, work, cells)
            or some_walk_gives(system, point, work, cells, work.flags[_SOURCES])
        ):
            return True
    return False


@inlined
def check_frozen(
    system: System, point: int, work: Workspace, cells: Cells, generation: int, extinction_time: Floats
) -> bool:
    """Return whether no step can change the cells. If so, note every absent species as extinct."""
    for state in range(system.rules.states):
        work.flags[_SOURCES, state] = True
    if _some_step_gives_a_source(system, point, work, cells):
        return False
    for i in range(len(extinction_time)):
        if math.isnan(extinction_time[i]) and not work.flags[PRESENT, i + 1]:
            extinction_time[i] = generation
    return True


@on_demand
def _some_step_gives_a_source(system: System, point: int, work: Workspace, cells: Cells) -> bool:
    """Return whether a step can now change a pair into one with a source.

    The search starts where it last found one.
    """
    space, size = system.space, system.space.deme_size
    for passed in range(space.sites):
        site = (work.notes[0] + passed) % space.sites
        place, first = site // size, site - site % size
        like = site - 1
        while like >= first and cells[like] != cells[site]:
            like -= 1
        if like >= first:  # an earlier site of this deme stands for it
            continue
        # A partner's state and the kind of transition that may act on it, for each way to pick one.
        for state in range(system.rules.states):
            kinds = 0
            if size > 1 or space.kind == WELL_MIXED or space.long_range > 0:
                here = count_state(cells, first, first + size, state)
                kinds |= (here > (cells[site] == state)) << _OTHERS
                is_far = space.kind == WELL_MIXED or space.long_range > 0
                kinds |= (is_far and work.counts[state] > here) << (_SWAPS if size > 1 else _ANY)
            if space.kind != WELL_MIXED and space.long_range < 1:
                entry, count = row_of(space, place)
                kinds |= (count == 0 and state == cells[site]) << _ONE_SITE
                for neighbour in range(entry, entry + count):
                    there = (place + space.listed[neighbour]) * size
                    held = (
                        cells[there] == state
                        if size == 1
                        else count_state(cells, there, there + size, state) > 0
                    )
                    kinds |= held << (_SWAPS if size > 1 else _ANY)
            if kinds and _can_change(system, point, work, cells, site, state, kinds):
                work.notes[0] = site
                return True
    return False


@inlined
def _can_change(
    system: System, point: int, work: Workspace, cells: Cells, site: int, b: int, kinds: int
) -> bool:
    rules, a = system.rules, np.int64(cells[site])
    for row in range(rules.first[a * rules.states + b], rules.first[a * rules.states + b + 1]):
        kind = _SWAPS if rules.after[row] == b + 256 * a else _OTHERS
        is_wanted = rules.after[row] != a + 256 * b and _gives(rules, row, work.flags[_SOURCES])
        can_act = kinds & (1 << _ANY | 1 << kind | rules.one_site[row] << _ONE_SITE)
        if is_wanted and can_act and rate_at(system, point, work, cells, site, row) > 0:
            return True
    return False
