"""The commonest runs, decoded and applied in one loop.

Decoding keeps the processor's vector units busy, and applying its scalar units. In one loop they work at the
same time, which saves 10–20% of a step. The runs are the same as from `decode` and then `apply_fixed`.
"""

from __future__ import annotations

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import HALVES
from rps_ibm.ibm.rules.system import FixedRules, System, fixed_rules
from rps_ibm.ibm.single._apply import (
    LARGE_SPACE,
    USUAL_STATES,
    Steps,
    apply_settled,
    apply_unsettled,
    is_usual,
    try_step,
)
from rps_ibm.ibm.single._table import Table
from rps_ibm.ibm.stream.decode import (
    Block,
    decode_draws,
    decode_eight_pairs,
    save_generators,
    saved_generators,
)
from rps_ibm.ibm.stream.events import BLOCK, StreamKey
from rps_ibm.ibm.stream.geometry import RING, TORUS, Geometry

_LEAD = 7 * HALVES  # steps by which decoding is ahead, so that no step waits for its vector's store
_SMALL_SPACE = 128  # sites. Up to this, decoding is three generations ahead, which then need no call.


@inlined
def can_fuse(system: System) -> bool:
    """Return whether the system `is_usual`, on a plain ring or torus. A large one would gain nothing."""
    space = system.space
    is_plain = RING <= space.kind <= TORUS and space.deme_size == 1 and space.long_range == 0
    return is_plain and space.sites <= LARGE_SPACE and is_usual(system)


@on_demand
def begin_block(key: StreamKey, block_number: int, block: Block) -> None:
    """Write a block's draws, and leave its pairs for `decode_and_apply`."""
    save_generators(decode_draws(key, block_number, block), block)
    block.decoded[0] = 0


@inlined
def decode_and_apply(system: System, point: int, table: Table, cells: Cells, steps: Steps) -> None:
    """Apply the steps to the cells, and decode the block's pairs a little ahead of them."""
    block, stop = steps.block, steps.stop
    if stop <= block.decoded[0]:  # as often on a small space, where a call would cost more than the steps
        step = apply_settled(cells, block, table, USUAL_STATES, steps.first, stop, large=False, usual=True)
        if step == stop:
            return
        steps = Steps(block, step, stop, steps.key, steps.block_number)
    if system.space.kind == RING:
        _on_ring(system.space, fixed_rules(system.rules), point, table, cells, steps)
    else:
        _on_torus(system.space, fixed_rules(system.rules), point, table, cells, steps)


@on_demand
def _on_ring(
    space: Geometry, rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps
) -> None:
    """Decode and apply the steps on a RING."""
    _fused_loop(space, RING, rules, point, table, cells, steps)


@on_demand
def _on_torus(
    space: Geometry, rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps
) -> None:
    """Decode and apply the steps on a TORUS."""
    _fused_loop(space, TORUS, rules, point, table, cells, steps)


@inlined
def _fused_loop(
    space: Geometry, kind: int, rules: FixedRules, point: int, table: Table, cells: Cells, steps: Steps
) -> None:
    """Decode eight steps and apply eight earlier ones, in turn. ``kind`` is a constant."""
    block, step, key, block_number = steps.block, steps.first, steps.key, steps.block_number
    generators, decoded = saved_generators(block), block.decoded[0]
    while step < steps.stop:
        while decoded < min(BLOCK, step + _LEAD):
            generators = decode_eight_pairs(space, kind, key, block_number, decoded, generators, block)
            decoded += HALVES
        # Below this limit, eight steps are left to apply and eight to decode.
        limit, applied = min(steps.stop - HALVES + 1, step + BLOCK - decoded), HALVES
        while step < limit and applied == HALVES:
            generators = decode_eight_pairs(space, kind, key, block_number, decoded, generators, block)
            applied = _try_eight_steps(cells, block, table, step)
            decoded, step = decoded + HALVES, step + applied
        if applied == HALVES:  # the block is decoded, or few steps are left
            step = apply_settled(cells, block, table, USUAL_STATES, step, steps.stop, large=False, usual=True)
        if step < steps.stop:
            apply_unsettled(rules, point, cells, steps, step)
            step += 1
    if space.sites <= _SMALL_SPACE:
        while decoded < min(BLOCK, step + 3 * space.sites):
            generators = decode_eight_pairs(space, kind, key, block_number, decoded, generators, block)
            decoded += HALVES
    save_generators(generators, block)
    block.decoded[0] = decoded


@inlined
def _try_eight_steps(cells: Cells, block: Block, table: Table, step: int) -> int:
    """Apply up to eight steps while the table settles them, and return how many."""
    for ahead in range(HALVES):
        if not try_step(cells, block, table, USUAL_STATES, step + ahead, large=False, usual=True):
            return ahead
    return HALVES
