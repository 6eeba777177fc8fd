"""Remember the values of local rates by the counts of neighbours that gave them.

Among many neighbours, counting them at every step, as `outcome_cache` does, costs more than it saves. The
kernel then counts only in steps whose pair and draw a local rate can decide, and finds the rate here.

A rate's *key* is a number whose digits are the site's neighbours, how many hold each state that the formula
counts, and the formula. The key's remainder is its *slot*, which holds the last rate put there.
Values come from `local_rate`, so they are the same to the last bit, and so are the checks that follow.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.jit import inlined, subroutine
from rps_ibm.ibm.rules._neighbour_counts import NO_WINDOWS, Windows, count_in_deme, count_in_list, windows_of
from rps_ibm.ibm.rules.local_rates import local_rate
from rps_ibm.ibm.rules.program import LEFT, NEAR, OPERATION, Program
from rps_ibm.ibm.rules.system import System, Workspace
from rps_ibm.ibm.stream.geometry import WELL_MIXED, Geometry, neighbour_span

_SLOTS = 2**13
_MOST_NEIGHBOURHOODS = 2**12  # of a formula that counts several states. More would too seldom come again.
_MOST_COUNTED = 7  # states, whose numbers share a word
_NO_KEY = -1

# Where a site's neighbours are: its list, the rest of its deme, or all other sites.
IN_LIST, IN_DEME, EVERYWHERE = range(3)


class RateMemo(NamedTuple):
    """The rates met so far at one parameter point. Its arrays are empty if none are remembered."""

    keys: NDArray[np.int64]  # by slot
    rates: Floats  # by slot
    counted: NDArray[np.uint64]  # by formula: a byte for each state that it counts, holding that plus 1
    base: int  # of the keys' digits: the most neighbours that a site has, plus 1
    windows: Windows


_NO_MEMO = RateMemo(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.uint64), 0, NO_WINDOWS)


def new_rate_memo(system: System) -> RateMemo:
    """Return a memo for `forget_rates` to clear, which has no slots unless counts alone decide the rates."""
    space, program = system.space, system.rules.program
    is_weighted = space.deme_size == 1 and len(space.cumulative_weights) > 0
    if not system.rules.uses_near or system.cache.situations or program.fields.size or is_weighted:
        return _NO_MEMO
    counted = [_states_counted(program.code[first:stop]) for first, stop in itertools.pairwise(program.first)]
    neighbours, digits = _most_neighbours(space), max(map(len, counted))
    comes_again = digits == 1 or math.comb(neighbours + digits, digits) <= _MOST_NEIGHBOURHOODS
    keys_fit = digits <= _MOST_COUNTED and len(counted) * (neighbours + 1) ** (digits + 1) < 2**63
    if not (comes_again and keys_fit):
        return _NO_MEMO
    words = [int.from_bytes(bytes(state + 1 for state in states), "little") for states in counted]
    return RateMemo(
        keys=np.empty(_SLOTS, np.int64),
        rates=np.empty(_SLOTS),
        counted=np.array(words, dtype=np.uint64),
        base=neighbours + 1,
        windows=windows_of(space),
    )


@inlined
def forget_rates(memo: RateMemo) -> None:
    """Empty every slot, as another parameter point needs."""
    for slot in range(len(memo.keys)):
        memo.keys[slot] = _NO_KEY


@inlined
def where_neighbours_are(space: Geometry) -> int:
    """Return IN_LIST, IN_DEME or EVERYWHERE."""
    if space.deme_size > 1:
        return IN_DEME
    return EVERYWHERE if space.kind == WELL_MIXED else IN_LIST


@inlined
def remembered_rate(
    system: System, memo: RateMemo, where: int, formula: int, work: Workspace, cells: Cells, site: int
) -> float:
    """Return what `local_rate` does. ``where`` is `where_neighbours_are`, as a constant."""
    space, counted = system.space, memo.counted[uint64(formula)]
    key = np.int64(neighbour_span(space, site)[1]) if where == IN_LIST else 0
    while counted:
        state = (counted - uint64(1)) & uint64(255)
        if where == IN_LIST:
            held = count_in_list(space, memo.windows, cells, site, state)
        elif where == IN_DEME:
            held = count_in_deme(space, cells, site, state)
        else:
            held = work.counts[state] - (cells[uint64(site)] == state)
        key, counted = key * memo.base + held, counted >> uint64(8)
    key = key * len(memo.counted) + formula
    slot = uint64(key) % uint64(_SLOTS)
    if memo.keys[slot] != key:
        memo.keys[slot] = key
        memo.rates[slot] = _evaluated(space, system.rules.program, formula, work, cells, site)
    return memo.rates[slot]


@subroutine
def _evaluated(
    space: Geometry, program: Program, formula: int, work: Workspace, cells: Cells, site: int
) -> float:
    """Return `local_rate`, apart from the caller's loop, whose registers it would take."""
    return local_rate(space, program, formula, work, cells, site)


def _states_counted(code: NDArray[np.uint32]) -> list[int]:
    """Return the states whose shares some instructions use."""
    return sorted(set(code[code[:, OPERATION] == NEAR, LEFT].tolist()))


def _most_neighbours(space: Geometry) -> int:
    """Return the largest number of sites that a share is taken of."""
    if space.deme_size > 1:
        return space.deme_size - 1
    return space.sites - 1 if space.kind == WELL_MIXED else space.directions
