"""What the kernels are given: a space, a table of transitions and a stop rule, as tuples of arrays.

A *state* is 0 for an empty site, or a species from 1 on. A *row* of the table is one transition of an ordered
pair of states (a, b), the picked site's first. A *point* is one set of parameters: the rows are the same at
all points, and their rates differ.

A pair is written in two ways. Its *number*, ``a * states + b``, indexes arrays. A *new pair*, the outcome of
a step, is ``a + 256 * b``, so that its two bytes can be stored as they are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm.rules.outcome_cache import CacheLayout, cache_layout_of
from rps_ibm.ibm.rules.program import Program, new_registers, program_of
from rps_ibm.ibm.stream.geometry import Geometry, geometry_of
from rps_ibm.model import CONSTANT, Transitions
from rps_ibm.running.stop import FROZEN
from rps_ibm.space import Space

BAD_RATE = -1  # returned in place of a new pair or a stop reason, if a local rate is no probability
WALK_STEPS = 32  # the length of a trial walk

# The rows of `Workspace.flags`, each a set of states: those that some site holds, those that are present or
# may arise, and the sources of a state and the other living ones (see `fate.find_sources`).
PRESENT, ALIVE, SOURCES, NOT_SOURCES = range(4)
# The elements of `Workspace.notes`: the site at which a step was last found possible, and the row whose rate
# was a BAD_RATE.
LAST_ACTIVE_SITE, BAD_ROW = range(2)


class Rules(NamedTuple):
    """The table of transitions. Its rows are in order of pair, and `Transitions` explains their intervals."""

    states: int  # the species, and empty
    uses_near: bool  # whether any rate depends on the neighbourhood
    empty_matters: bool  # whether empty sites play a part in which species can die out or come back
    can_be_undecided: bool  # whether a species' return can depend on the numbers or places of other states
    tracks_empty: bool  # whether the stop rules need to know if any site is empty
    first_row: NDArray[np.int32]  # by pair, and one past the last
    local_rows: NDArray[np.int32]  # the rows whose rates are local
    first_local: NDArray[np.int32]  # by pair, and one past the last: its first element of ``local_rows``
    new_pair: NDArray[np.int32]  # by row
    one_site: Flags  # by row: whether it needs no partner
    formula: NDArray[np.int32]  # by row: CONSTANT, or the number of its rate in the program
    start: Floats  # (point, row): the row happens if ``start <= draw < end``
    end: Floats  # (point, row). For a local row, the two only limit its interval: see `outcomes`.
    swaps_end: Floats  # by point: in demes, a draw below this takes a migrant as the partner
    program: Program  # the local rates


class FixedRules(NamedTuple):
    """The fields of `Rules` that fixed rates need. A call copies every array's header, so fewer is faster."""

    states: int
    first_row: NDArray[np.int32]
    new_pair: NDArray[np.int32]
    one_site: Flags
    formula: NDArray[np.int32]
    start: Floats
    end: Floats


class System(NamedTuple):
    """All that runs have in common. Kernels only read it, so threads may share it."""

    space: Geometry
    rules: Rules
    until: int  # the stop rule, numbered as in `running.stop`
    cache: CacheLayout  # of the outcomes of local rates


class Workspace(NamedTuple):
    """What the rules and stop rules write to. Each thread needs its own."""

    counts: NDArray[np.int64]  # by state: its sites, as last counted
    registers: Floats  # of the program
    flags: Flags  # (PRESENT, ALIVE, SOURCES or NOT_SOURCES, state)
    notes: NDArray[np.int64]  # LAST_ACTIVE_SITE and BAD_ROW
    undo: NDArray[np.int64]  # (change, 2): each site that a trial walk has changed, and its old state


def system_of(table: Transitions, space: Space, until: int) -> System:
    """Return the kernels' form of a table of transitions on a space, under the stop rule ``until``."""
    before, after = table.before, table.after
    is_local, uses_near = table.formula != CONSTANT, bool(table.near)
    removes, creates = _has_species_beyond(before, after), _has_species_beyond(after, before)
    needs_empty = (before[:, 0] == 0) | ((before[:, 1] == 0) & ~table.one_site)
    empty_matters = 0 in table.near or bool((needs_empty & (removes | creates)).any())
    can_be_undecided = bool((creates & (needs_empty | ~table.one_site | is_local)).any())

    geometry = geometry_of(space, needs_lists=uses_near or can_be_undecided or until == FROZEN)
    first_row = (before @ [table.states, 1]).searchsorted(np.arange(table.states**2 + 1))
    local_rows = np.flatnonzero(is_local)
    rules = Rules(
        states=table.states,
        uses_near=uses_near,
        empty_matters=empty_matters,
        can_be_undecided=can_be_undecided,
        tracks_empty=empty_matters or can_be_undecided or uses_near,
        first_row=first_row.astype(np.int32),
        local_rows=local_rows.astype(np.int32),
        first_local=local_rows.searchsorted(first_row).astype(np.int32),
        new_pair=(after @ [1, 256]).astype(np.int32),
        one_site=table.one_site,
        formula=table.formula.astype(np.int32),
        start=np.ascontiguousarray(table.start),
        end=np.ascontiguousarray(table.end),
        swaps_end=np.array(table.swaps_end),
        program=program_of(table, space, geometry.has_lone_sites),
    )
    return System(geometry, rules, until, cache_layout_of(table, geometry, rules.program))


def new_workspace(rules: Rules) -> Workspace:
    """Return a blank workspace for these rules."""
    return Workspace(
        counts=np.zeros(rules.states, np.int64),
        registers=new_registers(rules.program),
        flags=np.zeros((4, rules.states), dtype=bool),
        notes=np.zeros(2, np.int64),
        undo=np.zeros((2 * WALK_STEPS, 2), np.int64),
    )


def bad_rate(table: Transitions, work: Workspace) -> ValueError:
    """Return the error to raise after a kernel has returned BAD_RATE. It names the model's line."""
    return ValueError(
        f"{table.lines[table.formula[work.notes[BAD_ROW]]]}: the run met a neighbourhood in which this rate "
        "is negative or no number, or takes the rates of its pair past 1"
    )


@inlined
def fixed_rules(rules: Rules) -> FixedRules:
    """Return the part of the rules that fixed rates need."""
    return FixedRules(
        rules.states, rules.first_row, rules.new_pair, rules.one_site, rules.formula, rules.start, rules.end
    )


@inlined
def new_states(rules: Rules, row: int) -> tuple[int, int]:
    """Return the states of the picked site and its partner after a row's transition."""
    return rules.new_pair[row] & 255, rules.new_pair[row] >> 8


def _has_species_beyond(pairs: NDArray[np.int64], others: NDArray[np.int64]) -> Flags:
    """Return, by row, whether the pair holds a species that the other pair does not."""
    is_in_other = (pairs[:, :, None] == others[:, None]).any(axis=2)
    return (~is_in_other & (pairs > 0)).any(axis=1)
