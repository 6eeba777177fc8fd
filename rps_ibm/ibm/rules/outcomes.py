"""What a step's draw does to its pair, worked out from the rows of the table.

This is the slow and exact way. The single-run kernel takes it for the few steps that a look-up cannot settle.

Each row of a pair owns an interval of [0, 1), and happens if the draw falls in it. A fixed rate's interval is
in the table. Those of a pair's local rates follow one another, each as long as its rate is at this site::

    0                                                        1
    | swap    | fixed row | local row | local row | nothing  |
"""

from __future__ import annotations

import numpy as np
from numba import uint64

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.checks import ROUNDING
from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm.rules.local_rates import local_rate
from rps_ibm.ibm.rules.rate_bounds import highest_rate_here, lowest_rate
from rps_ibm.ibm.rules.rate_memo import IN_LIST, RateMemo, remembered_rate
from rps_ibm.ibm.rules.system import BAD_RATE, BAD_ROW, FixedRules, Rules, System, Workspace
from rps_ibm.model import CONSTANT


@inlined
def fixed_outcome(rules: Rules | FixedRules, point: int, a: int, b: int, is_lone: bool, draw: float) -> int:
    """Return the new pair of the states (a, b), as far as the rows with fixed rates decide it."""
    pair = a * rules.states + b
    for row in range(rules.first_row[pair], rules.first_row[pair + 1]):
        if rules.start[point, row] <= draw < rules.end[point, row] and rules.formula[row] == CONSTANT:
            return rules.new_pair[row] if rules.one_site[row] or not is_lone else a + 256 * b
    return a + 256 * b


@inlined
def local_outcome(
    system: System,
    point: int,
    work: Workspace,
    cells: Cells,
    site: int,
    partner: int,
    draw: float,
    otherwise: int,
    memo: RateMemo | None = None,
    where: int = IN_LIST,
) -> int:
    """Return the new pair of the local row that the draw falls in, or else ``otherwise``, or BAD_RATE.

    With a ``memo``, the rates are those of `remembered_rate`, which explains ``where``.
    """
    rules, new_pair, end = system.rules, otherwise, 0.0
    pair = uint64(cells[uint64(site)]) * uint64(rules.states) + uint64(cells[uint64(partner)])
    for index in range(uint64(rules.first_local[pair]), uint64(rules.first_local[pair + uint64(1)])):
        row = uint64(rules.local_rows[index])
        if site != partner or rules.one_site[row]:
            if memo is None:
                rate = local_rate(system.space, rules.program, rules.formula[row], work, cells, site)
            else:
                rate = remembered_rate(system, memo, where, rules.formula[row], work, cells, site)
            start = max(end, rules.start[uint64(point), row])
            end = start + rate
            if not (rate >= -ROUNDING and end <= rules.end[uint64(point), row] + ROUNDING):  # NaN fails too
                work.notes[BAD_ROW] = row
                return BAD_RATE
            happens = -np.int64((start <= draw) & (draw < end))  # a mask, as a branch would be mispredicted
            new_pair ^= (new_pair ^ rules.new_pair[row]) & happens
    return new_pair


@inlined
def has_one_outcome(
    rules: Rules, point: int, work: Workspace, pair: int, field_ranges: Floats, low: float, high: float
) -> bool:
    """Return whether all draws from ``low`` to ``high`` have the same outcome, for any fields in the ranges.

    They do if no local row's interval can end between them. The neighbourhood is the last `local_outcome`'s.
    """
    earliest = latest = 0.0  # where the row's interval can end
    for index in range(rules.first_local[pair], rules.first_local[pair + uint64(1)]):
        row = rules.local_rows[index]
        formula, start = rules.formula[row], rules.start[point, row]
        latest = max(latest, start) + highest_rate_here(rules.program, formula, work.registers, field_ranges)
        earliest = max(earliest, start) + lowest_rate(rules.program, formula, work.registers)
        is_well_outside = latest < low - ROUNDING or earliest > high + ROUNDING
        is_exactly_outside = earliest == latest and (latest <= low or high <= latest)
        if not (is_well_outside or is_exactly_outside):
            return False
    return True


@inlined
def rate_at(system: System, point: int, work: Workspace, cells: Cells, site: int, row: int) -> float:
    """Return the probability of a row of the table, in a step that picks this site and the row's pair."""
    rules = system.rules
    if rules.formula[row] == CONSTANT:
        return rules.end[point, row] - rules.start[point, row]
    return local_rate(system.space, rules.program, rules.formula[row], work, cells, site)
