"""The look-up table, which gives the new pair from the leading byte of a step's draw and its old pair.

A byte stands for 1/256 of the draws. If all of these have the same outcome, the byte *settles* the step, and
the entry is the new pair. Otherwise it is a marker, and the rules are consulted with the whole draw.

The table is one flat array, in two parts::

    (byte, a, b)                  for fixed rates
    (level, byte, situation)      the cache of local-rate outcomes, if there is one: see `outcome_cache`
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import ROUNDING
from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm.rules.outcome_cache import CacheLayout
from rps_ibm.ibm.rules.rate_bounds import highest_rate
from rps_ibm.ibm.rules.system import PRESENT, Rules, System, Workspace
from rps_ibm.ibm.stream.decode import Block
from rps_ibm.ibm.stream.events import BLOCK, BYTE_VALUES
from rps_ibm.model import CONSTANT

# The markers, which are above every new pair. LOCAL: only local rows can happen, and the cache does not yet
# know which. UNSETTLED: the byte is not enough.
LOCAL, UNSETTLED = 0xFFFE, 0xFFFF

Table: TypeAlias = NDArray[np.uint16]


def new_table(system: System) -> Table:
    """Return an array for `fill_table` and `reset_cache`."""
    cached = system.cache.situations * len(system.cache.field_ranges)
    return np.empty((system.rules.states**2 + cached) * BYTE_VALUES, dtype=np.uint16)


@on_demand
def fill_table(rules: Rules, point: int, work: Workspace, table: Table) -> None:
    """Fill the table from (byte, pair) to new pair, for one parameter point."""
    any_state = work.flags[PRESENT]  # borrowed, until the next census
    for state in range(rules.states):
        any_state[state] = True
    pairs = rules.states * rules.states
    for pair in range(pairs):
        a, b = divmod(pair, rules.states)
        for byte in range(BYTE_VALUES):
            table[uint64(byte * pairs + pair)] = a + 256 * b
        local_end = 0.0  # the furthest that the local rows so far can reach
        for row in range(rules.first_row[pair], rules.first_row[pair + 1]):
            start, end, entry = rules.start[point, row], rules.end[point, row], rules.new_pair[row]
            if rules.formula[row] != CONSTANT:
                highest = highest_rate(rules.program, rules.formula[row], work.registers, any_state)
                local_end = max(local_end, start) + max(highest, 0.0) * (1 + ROUNDING)
                end = math.ceil(min(local_end, 1.0) * BYTE_VALUES) / BYTE_VALUES if local_end > start else 0.0
                entry = LOCAL
            if start < end:
                for byte in range(int(start * BYTE_VALUES), min(math.ceil(end * BYTE_VALUES), BYTE_VALUES)):
                    is_inside = start <= byte / BYTE_VALUES and (byte + 1) / BYTE_VALUES <= end
                    table[uint64(byte * pairs + pair)] = entry if is_inside else UNSETTLED


@on_demand
def reset_cache(cache: CacheLayout, states: int, table: Table) -> None:
    """Set each entry of the cache to that of its byte and pair in the first part of the table."""
    entry = states * states * BYTE_VALUES
    for level_and_byte in range(len(cache.field_ranges) * BYTE_VALUES):
        for a in range(states):
            source = (level_and_byte % BYTE_VALUES * states + a) * states
            neighbourhoods = np.int64(cache.first[a + 1] - cache.first[a]) // states
            for _ in range(neighbourhoods):
                for b in range(states):
                    table[uint64(entry + b)] = table[uint64(source + b)]
                entry += states


@inlined
def write_table_offsets(cache: CacheLayout, states: int, block: Block) -> None:
    """Write each step's offset in the table to ``block.temp32``. Its pair or situation is added to that."""
    pairs = states * states
    first, per_byte = (pairs * BYTE_VALUES, cache.situations) if cache.situations else (0, pairs)
    for step in range(BLOCK):
        block.temp32[step] = uint32(first) + uint32(block.draw_byte[step]) * uint32(per_byte)
    if len(cache.level):
        for step in range(BLOCK):
            block.temp32[step] += uint32(cache.level[block.site[step]]) * uint32(per_byte * BYTE_VALUES)
