"""Turn the event stream into the list of steps that the circuit applies.

A listed step is three numbers: the row of the picked site, the row of its partner, and a *code*, which says
which masks hold its outcome in each run (see `masks`)::

    code = (context * 256 + byte) << CLASS_BITS | (context * classes + class)

The upper part is used in bundles alone. A step of class 0 is an exchange in every run. It is not listed: the
two sites just trade their rows. At high mobility that is most steps.

If a rate uses ``near``, the rows of the picked site's neighbours follow the code (see `_neighbours`).
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Integers
from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm._simd import halves, load, store
from rps_ibm.ibm.packed._neighbours import MOST_NEIGHBOURS, NO_SURROUNDINGS, Surroundings, surroundings_of
from rps_ibm.ibm.packed.circuit import CLASS_BITS, STEP_FIELDS, STEPS_AHEAD
from rps_ibm.ibm.packed.masks import Classes, class_of
from rps_ibm.ibm.stream.bundle import Stream, events_key
from rps_ibm.ibm.stream.decode import Block, decode, new_block
from rps_ibm.ibm.stream.events import BLOCK, BYTE_VALUES, TRAILING_BITS, StreamKey, trailing_draw
from rps_ibm.ibm.stream.geometry import Geometry

_FEW_EDGES = 8  # which vectors compare with a draw more quickly than a search does

_Numbers: TypeAlias = NDArray[np.uint32]


class StepList(NamedTuple):
    """The steps of a few generations."""

    steps: _Numbers  # the numbers of each, end to end
    ends: Integers  # by stretch: how many steps have been listed by its end
    block: Block  # scratch space for decoding
    fields: int  # how many numbers a step has: STEP_FIELDS, and one for each neighbour
    surroundings: Surroundings  # empty unless neighbours are listed


def new_step_list(
    space: Geometry, generations: int, neighbours: int = 0, *, stretch: int | None = None
) -> StepList:
    """Return room for so many generations, or ``stretch`` steps of each. Demes may list a step twice.

    ``neighbours`` is how many the circuit reads. If it reads any, the space must have its lists of them.
    """
    steps = generations * (stretch or space.sites) * (2 if space.deme_size > 1 else 1)
    padded = steps + STEPS_AHEAD + 2  # the circuit reads ahead, and unlisted steps are written too
    fields = STEP_FIELDS + neighbours
    return StepList(
        steps=np.zeros(fields * padded, np.uint32),
        ends=np.zeros(generations, np.int64),
        block=new_block(),
        fields=fields,
        surroundings=surroundings_of(space) if neighbours else NO_SURROUNDINGS,
    )


@on_demand
def list_steps(
    space: Geometry,
    classes: Classes,
    stream: Stream,
    first_stretch: tuple[int, int],
    stretches: int,
    row_of: _Numbers,
    listed: StepList,
) -> None:
    """Fill the list with so many equal ``stretches`` of steps, and make their common exchanges.

    A stretch is a generation, or a part of a long one. The first is given by its first step and its length.
    """
    key, block, decoded_block, length = events_key(stream), listed.block, -1, uint64(0)
    step, stretch = first_stretch
    for passed in range(stretches):
        end = step + stretch
        while step < end:
            block_number, first = divmod(step, BLOCK)
            if block_number != decoded_block:
                decode(space, key, block_number, block)
                _write_codes(classes, stream.bundled, key, block_number, block)
                decoded_block = block_number
            span = uint64(first), uint64(min(BLOCK, first + end - step))
            length = list_span(space, classes, stream.bundled, span, row_of, listed, length)
            step = min(end, (block_number + 1) * BLOCK)
        listed.ends[passed] = length


@inlined
def list_span(
    space: Geometry,
    classes: Classes,
    bundled: bool,
    span: tuple[int, int],
    row_of: _Numbers,
    listed: StepList,
    length: int,
) -> int:
    """List a span of the decoded block, whose codes are in its ``temp32``. Return the list's new length."""
    if listed.fields > STEP_FIELDS:
        return uint64(_list_with_neighbours(space, classes, bundled, span, row_of, listed, length))
    return _list(space, classes, bundled, span, row_of, listed, length, None)


@on_demand
def _list_with_neighbours(
    space: Geometry,
    classes: Classes,
    bundled: bool,
    span: tuple[int, int],
    row_of: _Numbers,
    listed: StepList,
    length: int,
) -> int:
    """Do as `_list`, in code that is compiled only if some rate uses ``near``."""
    neighbours = listed.fields - STEP_FIELDS
    return int(np.int64(_list(space, classes, bundled, span, row_of, listed, length, neighbours)))


@inlined
def _list(
    space: Geometry,
    classes: Classes,
    bundled: bool,
    span: tuple[int, int],
    row_of: _Numbers,
    listed: StepList,
    length: int,
    neighbours: int | None,
) -> int:
    """Do as `list_span`, with the simplest loop that serves.

    Here and below, ``neighbours`` is None rather than 0, for which Numba compiles quicker loops of their own.
    """
    if len(classes.levels) > 0 or space.deme_size > 1 or space.has_lone_sites:
        return _list_with_contexts(space, classes, bundled, span, row_of, listed, length, neighbours)
    if bundled:
        return _list_all(span, listed, length, neighbours)
    return _exchange_or_list(span, row_of, listed, length, neighbours)


@on_demand
def _write_codes(classes: Classes, bundled: bool, key: StreamKey, block_number: int, block: Block) -> None:
    """Write each step's code, for context 0, to ``block.temp32``."""
    codes, shared_draws = block.temp32, block.temp64
    for step in range(BLOCK):
        byte, trailing = np.int64(block.draw_byte[step]), trailing_draw(key, block_number * BLOCK + step)
        shared_draws[step] = trailing << 8 if bundled else byte << TRAILING_BITS | trailing
        codes[step] = byte << CLASS_BITS if bundled else 0
    if len(classes.edges) > _FEW_EDGES:
        for step in range(BLOCK):
            codes[step] += class_of(classes, shared_draws[step])
        return
    for edge in classes.edges:
        for step in range(BLOCK):
            codes[step] += uint32(shared_draws[step] >= edge)


@inlined
def _list_all(span: tuple[int, int], listed: StepList, length: int, neighbours: int | None) -> int:
    """List a span of a bundle's steps, which has no common exchanges, and return the list's new length."""
    (first, stop), block = span, listed.block
    for step in range(first, stop):
        at = length + step - first
        _write_step(block.site[step], block.partner[step], block.temp32[step], listed, at, neighbours)
        _write_neighbours(block.site[step], listed, at, neighbours)
    return length + stop - first


@inlined
def _exchange_or_list(
    span: tuple[int, int], row_of: _Numbers, listed: StepList, length: int, neighbours: int | None
) -> int:
    """Make a span's common exchanges and list its other steps. Return the list's new length."""
    block = listed.block
    for step in range(span[0], span[1]):
        site, code = block.site[step], block.temp32[step]  # the code is its class
        _exchange_and_write(site, block.partner[step], code, code, row_of, listed, length, neighbours)
        _write_neighbour_rows(site, False, row_of, listed, length, neighbours)
        length += uint64(code != 0)
    return length


@inlined
def _list_with_contexts(
    space: Geometry,
    classes: Classes,
    bundled: bool,
    span: tuple[int, int],
    row_of: _Numbers,
    listed: StepList,
    length: int,
    neighbours: int | None,
) -> int:
    """Do as `_exchange_or_list`, and add each step's context to its code.

    In demes the runs may disagree on the partner. Both are then listed, and each run acts on one.
    """
    block = listed.block
    next_context = len(classes.edges) + 1 + (BYTE_VALUES << CLASS_BITS)  # what it adds to a code
    next_level = next_context * (2 if space.deme_size > 1 or space.has_lone_sites else 1)
    for step in range(span[0], span[1]):
        site, partner, code = block.site[step], block.partner[step], np.int64(block.temp32[step])
        draw_class = code % (1 << CLASS_BITS)
        if len(classes.levels):
            code += next_level * classes.levels[site]
        if space.deme_size == 1:
            code += next_context * (site == partner)
            _exchange_and_write(site, partner, draw_class, code, row_of, listed, length, neighbours)
            _write_neighbour_rows(site, bundled, row_of, listed, length, neighbours)
            length += uint64(draw_class != 0)
        else:
            migrant = block.migrant[step]
            _exchange_and_write(
                site, migrant, draw_class, code + next_context, row_of, listed, length, neighbours
            )
            _write_neighbour_rows(site, bundled, row_of, listed, length, neighbours)
            length += uint64((draw_class != 0) & (draw_class < classes.migrant_until))
            _write_step(row_of[site], row_of[partner], code, listed, length, neighbours)
            _write_neighbour_rows(site, bundled, row_of, listed, length, neighbours)
            length += uint64((draw_class != 0) & (draw_class >= classes.same_deme_from))
    return length


@inlined
def _exchange_and_write(
    site: int,
    partner: int,
    draw_class: int,
    code: int,
    row_of: _Numbers,
    listed: StepList,
    at: int,
    neighbours: int | None,
) -> None:
    """Trade the two rows if the class is 0, and write the step to the list in any case.

    No predictor could guess a branch on the class. So the caller counts the step or lets it be overwritten.
    """
    row, partner_row = row_of[site], row_of[partner]
    is_exchange = uint32((np.int64(draw_class) - 1) >> 32)  # as a mask
    difference = (row ^ partner_row) & is_exchange
    row_of[site], row_of[partner] = row ^ difference, partner_row ^ difference
    _write_step(row, partner_row, code, listed, at, neighbours)


@inlined
def _write_step(
    row: int, partner_row: int, code: int, listed: StepList, at: int, neighbours: int | None
) -> None:
    """Write the first three numbers of the listed step ``at``."""
    steps, first = listed.steps, _first_field(at, neighbours)
    steps[first], steps[first + uint64(1)], steps[first + uint64(2)] = row, partner_row, code


@inlined
def _write_neighbours(site: int, listed: StepList, at: int, neighbours: int | None) -> None:
    """Write the site's neighbours to the listed step ``at``, if it has any, and overwrite later steps."""
    if neighbours is not None:
        pattern, offsets = listed.surroundings
        sites = halves(load(offsets, pattern[site] * uint64(MOST_NEIGHBOURS))) + site
        store(listed.steps, _first_field(at, neighbours) + uint64(STEP_FIELDS), sites)


@inlined
def _write_neighbour_rows(
    site: int, bundled: bool, row_of: _Numbers, listed: StepList, at: int, neighbours: int | None
) -> None:
    """Do as `_write_neighbours`, for their rows. In a bundle these are the same."""
    if bundled:
        _write_neighbours(site, listed, at, neighbours)
    elif neighbours is not None:
        pattern, offsets = listed.surroundings
        own_offsets, first = offsets[pattern[site]], _first_field(at, neighbours) + uint64(STEP_FIELDS)
        for place in range(uint64(neighbours)):
            listed.steps[first + place] = row_of[uint32(site + own_offsets[place])]


@inlined
def _first_field(at: int, neighbours: int | None) -> int:
    """Return where the listed step ``at`` begins."""
    if neighbours is None:
        return at * uint64(STEP_FIELDS)
    return at * uint64(STEP_FIELDS + neighbours)
