"""Local rates at the speed of a table: remember what a step did, for the next one like it.

Steps are alike if they have the same byte of the chance, level of the fields, and *line*: pair and
neighbourhood. A neighbourhood is a number with a digit for each state that the picked site's rates count, and
one for how many neighbours it has. Sites with similar fields share a level, and a step is remembered only if
it would be the same at all of them. Where the lines would be too many, nothing is remembered.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm.stream.geometry import Geometry, row_of
from rps_ibm.model import CONSTANT, Transitions, leaves

_MOST_LINES = 2**13
_MOST_LEVELS = 16


class Memo(NamedTuple):
    lines: int  # of each level; 0 if nothing is remembered
    first: NDArray[np.uint32]  # by the picked site's state: its first line, to which the partner's is added
    worth: NDArray[np.uint32]  # by (the picked site's state, a neighbour's): what that adds to the line
    level: NDArray[np.uint8]  # by site; empty without fields
    ranges: Floats  # (level, lowest or highest, field)


def memo_of(table: Transitions, space: Geometry, fields: Floats) -> Memo:
    """``fields`` are (place, field)."""
    states = table.states
    sizes, worth = np.ones(states), np.zeros((states, states))
    can_count = space.deme_size == 1 and len(space.rows) and not len(space.shares)
    if table.near and can_count:
        counts = space.rows >> np.uint64(32)
        base, degrees = (
            float(counts.max() + 1),
            1.0 if counts.min() == counts.max() else float(counts.max() + 1),
        )
        for a in range(states):
            used = np.unique(table.formula[(table.before[:, 0] == a) & (table.formula != CONSTANT)])
            if counted := sorted(
                {state for place in used for state in leaves(table.formulas[place], "near")}
            ):
                digits = degrees * np.cumprod([1, *[base] * min(len(counted), 14)])
                sizes[a], worth[a] = digits[-1], degrees > 1
                worth[a, counted[:14]] += digits[:-1]
    lines = sizes.sum() * states
    if not table.formulas or (table.near and not can_count) or lines > _MOST_LINES:
        return Memo(
            0, np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0, np.uint8), np.zeros((0, 2, 0))
        )
    level, ranges = _levels(fields, min(_MOST_LEVELS, _MOST_LINES // int(lines)))
    first = np.r_[0, sizes.cumsum()] * states
    return Memo(
        int(lines),
        first.astype(np.uint32),
        (worth * states).astype(np.uint32).ravel(),
        level.repeat(space.deme_size),
        ranges,
    )


def _levels(fields: Floats, most: int) -> tuple[NDArray[np.uint8], Floats]:
    """Halve the widest group of places again and again, along the field in which it is widest."""
    if not fields.size:
        return np.zeros(0, np.uint8), np.zeros((1, 2, 0))
    level, ranges = np.zeros(len(fields), np.uint8), [[fields.min(axis=0), fields.max(axis=0)]]
    scale = np.ptp(fields, axis=0) + np.finfo(float).tiny
    while len(ranges) < most:
        widths = np.ptp(ranges, axis=1) / scale * np.bincount(level)[:, None]
        group, field = np.unravel_index(widths.argmax(), widths.shape)
        members = level == group
        upper = members & (fields[:, field] > np.mean(ranges[group], axis=0)[field])
        if not upper.any():
            break
        level[upper] = len(ranges)
        ranges[group], added = (
            [fields[part].min(axis=0), fields[part].max(axis=0)] for part in (members ^ upper, upper)
        )
        ranges.append(added)
    return level, np.array(ranges)


@inlined
def line_of(memo: Memo, space: Geometry, states: int, cells: Cells, site: int, b: int, degree: int) -> int:
    """``degree`` is the number of neighbours to count, or -1 for as many as the site has."""
    a = uint64(cells[site])
    line, row = uint64(memo.first[a]) + b, a * uint64(states)
    if degree:
        first, count = row_of(space, site)
        for entry in range(uint64(degree) if degree > 0 else count):
            line += memo.worth[row + cells[uint64(site) + uint64(np.int64(space.listed[first + entry]))]]
    return line
