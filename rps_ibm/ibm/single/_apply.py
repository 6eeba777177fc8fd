"""Apply decoded steps to one run, under fixed rates. `_local` builds on this for local ones.

A tight inner loop applies the steps that the look-up table settles, and stops at one that it does not. The
outer loop works that step out from the rules, with its whole draw, and starts the inner one again.

The loops differ in what they may assume:

- `_apply_usual`: three species, fixed rates and no lone site, so that a shift makes the table's index.
- `_apply_usual_large`: the same, on a space so large that sites are prefetched.
- `_apply_any_fixed`: any fixed rates.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import uint8, uint64

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import prefetch
from rps_ibm.ibm.rules.outcomes import fixed_outcome
from rps_ibm.ibm.rules.system import FixedRules, System, fixed_rules
from rps_ibm.ibm.single._table import LOCAL, Table
from rps_ibm.ibm.stream.decode import LOOK_AHEAD, Block
from rps_ibm.ibm.stream.events import BLOCK, StreamKey, whole_draw

USUAL_STATES = 4  # three species, and empty
LARGE_SPACE = 2**16  # sites. More than these outgrow the processor's cache, and gain from prefetching.


class Steps(NamedTuple):
    """The steps of a block that lie in one generation."""

    block: Block
    first: int  # counted from the block's start
    stop: int  # one past the last
    key: StreamKey  # of the stream, for the draws' trailing bits
    block_number: int  # in the stream


@inlined
def is_usual(system: System) -> bool:
    """Return whether there are three species with fixed rates, and no lone site."""
    rules = system.rules
    return rules.states == USUAL_STATES and len(rules.local_rows) == 0 and not system.space.has_lone_sites


@inlined
def apply_fixed(system: System, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    """Apply the steps of a system with fixed rates to the cells.

    Unless the system `is_usual`, the block must have its `write_table_offsets`.
    """
    rules = system.rules
    if not is_usual(system):
        _apply_any_fixed(fixed_rules(rules), point, table, cells, steps)
    elif len(cells) > LARGE_SPACE:
        _apply_usual_large(fixed_rules(rules), point, table, cells, steps)
    else:
        _apply_usual(fixed_rules(rules), point, table, cells, steps)


@inlined
def apply_settled(
    cells: Cells, block: Block, table: Table, states: int, step: int, stop: int, large: bool, usual: bool
) -> int:
    """Apply steps while the table settles them, and return the first that it does not, or ``stop``."""
    while step + 4 <= stop:  # the compiler does not unroll a loop with two exits
        for ahead in range(4):
            if not try_step(cells, block, table, states, step + ahead, large, usual):
                return step + ahead
        step += 4
    while step < stop and try_step(cells, block, table, states, step, large, usual):
        step += 1
    return step


@inlined
def try_step(
    cells: Cells, block: Block, table: Table, states: int, step: int, large: bool, usual: bool
) -> bool:
    """Apply one step if the table settles it, and return whether it did. It settles none of a lone site."""
    if large:
        _prefetch_pair(cells, block, step + LOOK_AHEAD)
    site, partner = block.site[uint64(step)], block.partner[uint64(step)]
    pair = uint64(cells[site]) * uint64(states) + cells[partner]
    if usual:
        offset = block.draw_byte[uint64(step)] * uint64(states * states)
    else:
        offset = uint64(block.temp32[uint64(step)])
    new_pair = table[pair + offset]
    if new_pair >= LOCAL or (not usual and site == partner):
        return False
    write_pair(cells, site, partner, new_pair)
    return True


@inlined
def apply_unsettled(rules: FixedRules, point: int, cells: Cells, steps: Steps, step: int) -> None:
    """Apply one step under fixed rates, from its whole draw."""
    site, partner = steps.block.site[uint64(step)], steps.block.partner[uint64(step)]
    draw = whole_draw(steps.key, steps.block_number * BLOCK + step, steps.block.draw_byte[uint64(step)])
    new_pair = fixed_outcome(rules, point, cells[site], cells[partner], site == partner, draw)
    write_pair(cells, site, partner, new_pair)


@on_demand
def _apply_usual(rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    """Apply the steps of a system that `is_usual`."""
    _fixed_loop(rules, point, table, cells, steps, USUAL_STATES, large=False, usual=True)


@on_demand
def _apply_usual_large(rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    """Apply the steps of a system that `is_usual`, on a large space."""
    _fixed_loop(rules, point, table, cells, steps, USUAL_STATES, large=True, usual=True)


@on_demand
def _apply_any_fixed(rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    """Apply the steps of any system with fixed rates."""
    if len(cells) > LARGE_SPACE:
        _fixed_loop(rules, point, table, cells, steps, rules.states, large=True, usual=False)
    else:
        _fixed_loop(rules, point, table, cells, steps, rules.states, large=False, usual=False)


@inlined
def _fixed_loop(
    rules: FixedRules,
    point: int,
    table: Table,
    cells: Cells,
    steps: Steps,
    states: int,
    large: bool,
    usual: bool,
) -> None:
    """Apply the steps under fixed rates. The last three arguments are constants where they can be."""
    block, step = steps.block, steps.first
    if large:
        for early in range(step, LOOK_AHEAD):
            _prefetch_pair(cells, block, early)
    while True:
        step = apply_settled(cells, block, table, states, step, steps.stop, large, usual)
        if step == steps.stop:
            return
        apply_unsettled(rules, point, cells, steps, step)
        step += 1


@inlined
def write_pair(cells: Cells, site: int, partner: int, new_pair: int) -> None:
    """Store a step's outcome."""
    cells[partner] = uint8(new_pair >> 8)
    cells[site] = uint8(new_pair)  # last, since a lone site is its own partner


@inlined
def _prefetch_pair(cells: Cells, block: Block, step: int) -> None:
    """Ask for the two sites of a later step to be brought into the processor's cache."""
    prefetch(cells, block.site[uint64(step)])
    prefetch(cells, block.partner[uint64(step)])
