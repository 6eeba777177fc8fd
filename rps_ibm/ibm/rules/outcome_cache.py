"""The layout of the cache that makes local rates nearly as quick as fixed ones.

Evaluating a local rate is slow, so the single-run kernel remembers what a step did, for the next one like it.
Two steps are alike if they agree in three things:

- The leading byte of the draw.
- The *situation*: the pair of states, and how many neighbours hold each state that the picked site's rates
  count. These counts are the digits of the situation's number. If sites differ in their number of neighbours,
  that is one more digit.
- The *level* of the fields. Sites with similar fields share a level, and an outcome is remembered only if it
  would be the same at all of them.

Nothing is cached where the situations would be too many, where shares do not follow from counts, or where
there are too many neighbours to count at every step. `rate_memo` serves most of those cases.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm.rules.program import RANGE_ROWS, Program
from rps_ibm.ibm.stream.geometry import Geometry, neighbour_span
from rps_ibm.model import CONSTANT, Transitions, leaves

_MOST_SITUATIONS = 2**13  # of all levels together
_MOST_DIGITS = 14  # which are too many situations even in base 2
_MOST_LEVELS = 16
_FEW_NEIGHBOURS = 8  # which are always worth counting
_NEIGHBOURS_PER_RATE = 20  # that can be counted in the time that it takes to look a rate up

ANY_DEGREE = -1  # for `situation_of`: as many neighbours as the site has


class CacheLayout(NamedTuple):
    """How situations and levels are numbered. The outcomes themselves are in the kernel's look-up table."""

    situations: int  # of each level; 0 if nothing is cached
    first: NDArray[np.uint32]  # by the picked site's state: its first situation, before the partner is added
    increment: NDArray[np.uint32]  # by (the picked site's state, a neighbour's), flat: what that one adds
    level: NDArray[np.uint8]  # by site; empty without fields
    field_ranges: Floats  # (level, lowest or highest, field)


_NO_CACHE = CacheLayout(
    0, np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0, np.uint8), np.zeros((0, 2, 0))
)


def cache_layout_of(table: Transitions, space: Geometry, program: Program) -> CacheLayout:
    """Return the layout of the cache of local-rate outcomes."""
    can_count = space.deme_size == 1 and len(space.spans) > 0 and not len(space.cumulative_weights)
    if not table.formulas or (table.near and not can_count):
        return _NO_CACHE
    neighbourhoods, increment = _number_neighbourhoods(table, space)
    situations = neighbourhoods.sum() * table.states
    if situations > _MOST_SITUATIONS or (table.near and not _pays_to_count_always(table, space, program)):
        return _NO_CACHE
    fields = program.fields[RANGE_ROWS:]
    level, field_ranges = _levels(fields, min(_MOST_LEVELS, _MOST_SITUATIONS // int(situations)))
    return CacheLayout(
        situations=int(situations),
        first=(np.r_[0, neighbourhoods.cumsum()] * table.states).astype(np.uint32),
        increment=(increment * table.states).astype(np.uint32).ravel(),
        level=level.repeat(space.deme_size),
        field_ranges=field_ranges,
    )


@inlined
def situation_of(
    cache: CacheLayout, space: Geometry, states: int, cells: Cells, site: int, partner_state: int, degree: int
) -> int:
    """Return the number of a step's situation. ``degree`` neighbours are counted: 0, some or ANY_DEGREE."""
    state = uint64(cells[site])
    situation, row = uint64(cache.first[state]) + partner_state, state * uint64(states)
    if degree:
        first, count = neighbour_span(space, site)
        for entry in range(uint64(degree) if degree > 0 else count):
            neighbour = uint64(site) + uint64(np.int64(space.neighbour_offsets[first + entry]))
            situation += cache.increment[row + cells[neighbour]]
    return situation


def _pays_to_count_always(table: Transitions, space: Geometry, program: Program) -> bool:
    """Return whether it is quicker to count the neighbours at every step, than only where a rate can matter.

    The share of such steps is a rough guess, from neighbourhoods of one state. A run does not depend on it.
    """
    neighbours = space.degree if space.degree > 0 else np.mean(space.spans >> np.uint64(32))
    if neighbours <= _FEW_NEIGHBOURS:
        return True
    highest_fields = dict(zip(table.fields, program.fields[RANGE_ROWS - 1], strict=True))
    rates = table.rates(np.eye(table.states), highest_fields)
    share_of_steps = rates[table.formula != CONSTANT].max(axis=1).sum() / table.states**2
    return bool(neighbours <= _FEW_NEIGHBOURS + _NEIGHBOURS_PER_RATE * min(share_of_steps, 1))


def _number_neighbourhoods(table: Transitions, space: Geometry) -> tuple[Floats, Floats]:
    """Return, by the picked site's state, how many neighbourhoods it has, and what each neighbour adds.

    They are floats, since a number that is refused later may be past any integer type.
    """
    neighbourhoods, increment = np.ones(table.states), np.zeros((table.states, table.states))
    if not table.near:
        return neighbourhoods, increment
    degrees = space.spans >> np.uint64(32)
    base, is_regular = float(degrees.max() + 1), degrees.min() == degrees.max()
    for state in range(table.states):
        formulas = np.unique(table.formula[(table.before[:, 0] == state) & (table.formula != CONSTANT)])
        counted = sorted({near for each in formulas for near in leaves(table.formulas[each], "near")})
        counted = counted[:_MOST_DIGITS]
        if not counted:
            continue
        place_values = base ** np.arange(len(counted) + 1)
        if not is_regular:  # the lowest digit counts all neighbours
            place_values *= base
            increment[state] = 1
        increment[state, counted] += place_values[:-1]
        neighbourhoods[state] = place_values[-1]
    return neighbourhoods, increment


def _levels(fields: Floats, most: int) -> tuple[NDArray[np.uint8], Floats]:
    """Return each place's level, and the levels' ranges as (level, lowest or highest, field).

    All places start in one level. The level and field with the largest range times number of places is then
    cut at its midpoint, again and again.
    """
    if not fields.size:
        return np.zeros(0, np.uint8), np.zeros((1, 2, 0))
    level, ranges = np.zeros(len(fields), np.uint8), [[fields.min(axis=0), fields.max(axis=0)]]
    scale = np.ptp(fields, axis=0) + np.finfo(float).tiny
    while len(ranges) < most:
        widths = np.ptp(ranges, axis=1) / scale * np.bincount(level)[:, None]
        widest, field = np.unravel_index(widths.argmax(), widths.shape)
        members = level == widest
        upper = members & (fields[:, field] > np.mean(ranges[widest], axis=0)[field])
        if not upper.any():
            break
        lower = members & ~upper
        level[upper] = len(ranges)
        ranges[widest] = [fields[lower].min(axis=0), fields[lower].max(axis=0)]
        ranges.append([fields[upper].min(axis=0), fields[upper].max(axis=0)])
    return level, np.array(ranges)
