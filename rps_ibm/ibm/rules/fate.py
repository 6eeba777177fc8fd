"""Who is extinct and whether a run is over, from the table of transitions and the states that are present.

Each verdict is proved, for any numbers and places of the individuals:

- A species is *extinct* if it is absent and nothing that *may* happen brings it back. Otherwise it is alive.
- A run is a *stalemate* if every living species *surely* can come back, whatever happens. That is so if it
  has a *source* that can never be lost: a state of which a single site is enough to give the species,
  wherever it is and whoever is around it. A species is its own source, and with ``A -> B`` A is one of B.

Between the two lies doubt, and there a run goes on. `possible_steps` looks into any that is left at its end.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm.rules.rate_bounds import highest_rate, lowest_rate
from rps_ibm.ibm.rules.system import ALIVE, NOT_SOURCES, PRESENT, SOURCES, Rules, Workspace, new_states
from rps_ibm.model import CONSTANT
from rps_ibm.running.stop import ALL_EXTINCT, FIRST_EXTINCTION, MONOCULTURE, RUNNING, STALEMATE


class Fates(NamedTuple):
    """What has become of each of some runs."""

    extinction_time: Floats  # (run, species): the generation, or NaN if it is alive
    duration: NDArray[np.int64]  # by run: its last generation
    reason: NDArray[np.int8]  # by run: why it stopped, numbered as in `running.stop`


@on_demand
def judge(
    rules: Rules, point: int, until: int, work: Workspace, generation: int, extinction_time: Floats
) -> int:
    """Return the stop reason, or RUNNING, and note who is ALIVE and the times of new extinctions.

    Call it whenever the PRESENT states change.
    """
    alive, species, living = work.flags[ALIVE], rules.states - 1, 0
    for state in range(rules.states):
        alive[state] = work.flags[PRESENT, state]
    _add_what_may_arise(rules, point, work.registers, alive)
    for index in range(species):
        if alive[index + 1]:
            living += 1
            extinction_time[index] = math.nan  # a run may go on from one whose rules gave no way back
        elif math.isnan(extinction_time[index]):
            extinction_time[index] = generation
    if until != FIRST_EXTINCTION and until != MONOCULTURE:
        return RUNNING
    if until == FIRST_EXTINCTION and living < species:
        return FIRST_EXTINCTION
    if until == MONOCULTURE and living <= 1:
        return MONOCULTURE if living else ALL_EXTINCT
    return STALEMATE if _nothing_can_be_lost(rules, point, work) else RUNNING


@subroutine
def find_sources(rules: Rules, point: int, work: Workspace, wanted: int) -> bool:
    """Mark the SOURCES of a state, and the other living states as NOT_SOURCES. Return whether one is present.

    The state itself is a source, and so is any that can always give a source.
    """
    sources, others = work.flags[SOURCES], work.flags[NOT_SOURCES]
    for state in range(rules.states):
        sources[state] = state == wanted
        others[state] = state != wanted and work.flags[ALIVE, state]
    is_present, grew = work.flags[PRESENT, wanted], True
    while grew:
        grew = False
        for state in range(rules.states):
            if others[state] and _can_always_give_a_source(rules, point, work, state):
                sources[state], others[state], grew = True, False, True
                is_present |= work.flags[PRESENT, state]
    return is_present


@inlined
def gives_one_of(rules: Rules, row: int, states: Flags) -> bool:
    """Return whether the pair holds one of these states after a row's transition."""
    new_a, new_b = new_states(rules, row)
    return states[new_a] | states[new_b]


@subroutine
def _add_what_may_arise(rules: Rules, point: int, registers: Floats, held: Flags) -> None:
    """Add to the ``held`` states all that a chain of transitions among them may give."""
    if not rules.tracks_empty:
        held[0] = True
    missing = 0
    for state in range(rules.states):
        missing += not held[state]
    grew = missing > 0
    while grew:
        grew = False
        for a in range(rules.states):
            if not held[a]:
                continue
            for b in range(rules.states):
                if not held[b]:
                    continue
                pair = a * rules.states + b
                for row in range(rules.first_row[pair], rules.first_row[pair + 1]):
                    new_a, new_b = new_states(rules, row)
                    if not (held[new_a] and held[new_b]) and _may_happen(rules, point, row, registers, held):
                        held[new_a] = held[new_b] = grew = True


@on_demand
def _nothing_can_be_lost(rules: Rules, point: int, work: Workspace) -> bool:
    """Return whether every living species has a source now, and no transition can remove its last one."""
    alive, sources = work.flags[ALIVE], work.flags[SOURCES]
    for state in range(0 if rules.empty_matters else 1, rules.states):
        if not alive[state]:
            continue
        if not find_sources(rules, point, work, state) and state > 0:
            return False
        for pair in range(rules.states**2):
            a, b = divmod(pair, rules.states)
            if not (alive[a] and alive[b] and (sources[a] or sources[b])):
                continue
            for row in range(rules.first_row[pair], rules.first_row[pair + 1]):
                removes_source = not gives_one_of(rules, row, sources)
                if removes_source and _may_happen(rules, point, row, work.registers, alive):
                    return False
    return True


@inlined
def _can_always_give_a_source(rules: Rules, point: int, work: Workspace, picked: int) -> bool:
    """Return whether a site with this state can give a source, with any partner and any neighbours.

    Only those that are NOT_SOURCES need be tried: beside a source, there is one already.
    """
    others = work.flags[NOT_SOURCES]
    for partner in range(rules.states):
        if not others[partner]:
            continue
        pair, can_give = picked * rules.states + partner, False
        for row in range(rules.first_row[pair], rules.first_row[pair + 1]):
            acts_at_any_site = rules.one_site[row] or not rules.program.has_lone_sites
            if acts_at_any_site and gives_one_of(rules, row, work.flags[SOURCES]):
                can_give |= _is_always_possible(rules, point, row, work.registers, others)
        if not can_give:
            return False
    return True


@inlined
def _may_happen(rules: Rules, point: int, row: int, registers: Floats, can_be_near: Flags) -> bool:
    """Return False only if a row's rate is 0 at all sites, in every neighbourhood of these states."""
    if rules.formula[row] == CONSTANT:
        return rules.start[point, row] < rules.end[point, row]
    return highest_rate(rules.program, rules.formula[row], registers, can_be_near) > 0


@inlined
def _is_always_possible(rules: Rules, point: int, row: int, registers: Floats, can_be_near: Flags) -> bool:
    """Return True only if a row's rate is above 0 at all sites, in every neighbourhood of these states."""
    if not _may_happen(rules, point, row, registers, can_be_near):
        return False
    return rules.formula[row] == CONSTANT or lowest_rate(rules.program, rules.formula[row], registers) > 0
