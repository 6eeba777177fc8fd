"""The commonest runs, decoded and applied in one loop, so that the vector and scalar units work at once."""

from __future__ import annotations

from typing import Any

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import HALVES
from rps_ibm.ibm.rules.system import FixedRules, System, fixed_rules
from rps_ibm.ibm.single._lookup import CACHED_SITES, Steps, Table, apply_settled, apply_step, is_usual, settle
from rps_ibm.ibm.stream.decode import Block, begin, pause, pick_eight, resume
from rps_ibm.ibm.stream.events import BLOCK
from rps_ibm.ibm.stream.geometry import RING, TORUS, Geometry

_LEAD = 7 * HALVES  # steps by which decoding is ahead, so that no step waits for its vector's store


@inlined
def can_fuse(system: System) -> bool:
    """The usual rules, on a plain ring or torus. On a large one it gains nothing."""
    space = system.space
    is_plain = RING <= space.kind <= TORUS and space.deme_size == 1 and space.long_range == 0
    return is_plain and space.sites <= CACHED_SITES and is_usual(system)


@on_demand
def begin_block(key: Any, number: int, block: Block) -> None:
    """Draw the chances, and leave the picks for `decode_and_apply`."""
    pause(begin(key, number, block), block)
    block.picked[0] = 0


@inlined
def decode_and_apply(system: System, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    if system.space.kind == RING:
        _on_ring(system.space, fixed_rules(system.rules), point, table, cells, steps)
    else:
        _on_torus(system.space, fixed_rules(system.rules), point, table, cells, steps)


@on_demand
def _on_ring(
    space: Geometry, rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps
) -> None:
    _fused(space, RING, rules, point, table, cells, steps)


@on_demand
def _on_torus(
    space: Geometry, rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps
) -> None:
    _fused(space, TORUS, rules, point, table, cells, steps)


@inlined
def _fused(
    space: Geometry, kind: int, rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps
) -> None:
    block, step = steps.block, steps.first
    state, picked = resume(block), block.picked[0]
    while step < steps.stop:
        while picked < min(BLOCK, step + _LEAD):
            state = pick_eight(space, kind, steps.key, steps.number, picked, state, block)
            picked += HALVES
        limit, done = min(steps.stop - HALVES + 1, step + BLOCK - picked), HALVES
        while step < limit and done == HALVES:
            state = pick_eight(space, kind, steps.key, steps.number, picked, state, block)
            done = _apply_eight(cells, block, table, step)
            picked, step = picked + HALVES, step + done
        if done == HALVES:  # the block is decoded, or few steps are left
            step = apply_settled(cells, block, table, 4, step, steps.stop, False, False)
        if step < steps.stop:
            settle(rules, point, cells, steps, step)
            step += 1
    pause(state, block)
    block.picked[0] = picked


@inlined
def _apply_eight(cells: Cells, block: Block, table: Table, step: int) -> int:
    """Gives the number that the table settled."""
    for ahead in range(HALVES):
        if not apply_step(cells, block, table, 4, step + ahead, False, False):
            return ahead
    return HALVES
