"""The rates of many runs as bit masks, one bit a run.

A *threshold* is the start or the end of a stretch, as a whole number of 2**-53. Every threshold of any
point is an *edge*, and the chances between two edges are a *class*. A class has a mask for each threshold:
the runs whose chance is below it. In class 0 every run exchanges, whatever the pair.

In a bundle the runs share only the chance's trailing bits, so the classes are of these. A run is then below
a threshold if its own leading byte is, or if the two bytes are equal and the trailing bits are below.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats, aligned_zeros
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm.ibm._simd import WORDS
from rps_ibm.ibm.packed.circuit import ALWAYS, CLASS_BITS, NEVER, Circuit
from rps_ibm.ibm.rules.system import System
from rps_ibm.ibm.stream.bundle import fill_shuffle
from rps_ibm.ibm.stream.events import TRAILING_BITS
from rps_ibm.model import CONSTANT, Transitions, evaluate
from rps_ibm.running.stop import FROZEN

TILE = 64 * WORDS  # the runs in one vector
GUIDE_BITS = 11

_ONE = 2**53
_BYTES = 256
_MOST_ROWS = 2000  # of a table whose logic is worth writing out
_FIXED = ((NEVER, 0), (ALWAYS, _ONE))

Bits = NDArray[np.uint64]  # (tile, row, word)
Integers = NDArray[np.int64]


class Classes(NamedTuple):
    edges: Integers
    lowest: NDArray[np.int32]  # by a chance's first GUIDE_BITS: the lowest class that they allow
    # In demes: the classes from which some run takes a partner in its own deme, and none in another.
    own_from: int
    migrant_until: int


class Masks(NamedTuple):
    by_class: Bits  # a row for each (context, class, threshold)
    by_byte: Bits  # in bundles, a row for each (context, byte, threshold, below or equal)


@dataclass(frozen=True)
class Logic:
    """A table for the many-run kernel. Each *context* of a step has thresholds of its own.

    That is the level of its site's fields, and whether its partner is special: the site itself if it has no
    neighbours, and in demes a migrant.
    """

    circuit: Circuit
    classes: Classes
    leading: Integers  # (point, context, threshold): its leading byte
    first_above: Integers  # the first class that is not below it

    @property
    def mask_rows(self) -> int:
        """Of a tile."""
        return self.leading[0].size * (len(self.classes.edges) + 1 + 2 * _BYTES * self.circuit.bundled)

    @property
    def fits_in_codes(self) -> bool:
        return self.leading.shape[1] * (len(self.classes.edges) + 1) <= 2**CLASS_BITS

    def masks(self, points: Integers, replicates: Integers, seed: int) -> Masks:
        contexts, thresholds = self.leading.shape[1:]
        by_class = new_bits(len(points), contexts * (len(self.classes.edges) + 1) * thresholds)
        by_byte = new_bits(len(points), contexts * _BYTES * thresholds * 2 * self.circuit.bundled)
        _mask_classes(self.first_above, points, len(self.classes.edges) + 1, by_class)
        if self.circuit.bundled:
            _mask_bytes(self.leading, points, replicates, seed, np.empty(_BYTES, np.uint8), by_byte)
        return Masks(by_class, by_byte)


def new_bits(runs: int, rows: int) -> Bits:
    tiles = -(-runs // TILE)
    return aligned_zeros(tiles * rows * WORDS, np.uint64).reshape(tiles, rows, WORDS)


def exchange_share(table: Transitions) -> Floats:
    """By point: the chance below which any two states swap, and nothing else happens."""
    swaps = table.is_swap & (table.formula == CONSTANT) & (table.start == 0) & (table.end > 0)
    others = np.where(~swaps & (table.start < table.end), table.start, 1).min(axis=1, initial=1)
    share = np.minimum(np.where(swaps, table.end, 1).min(axis=1, initial=1), others)
    return share * (swaps.sum(axis=1) == table.states * (table.states - 1))


def can_pack(table: Transitions, system: System) -> bool:
    """Masks can follow fields with few values, but no neighbourhood. A frozen state is sought run by run."""
    memo = system.memo
    has_masks = not table.formulas or (
        not table.near and memo.lines and not np.ptp(memo.ranges, axis=1).any()
    )
    return bool(has_masks) and system.until != FROZEN and len(table.before) <= _MOST_ROWS


def logic_of(table: Transitions, system: System, bundled: bool) -> Logic:
    space, acting = system.space, [np.ones(len(table.before), dtype=bool)]
    if space.deme_size > 1 or space.has_lone_sites:
        acting = [~table.is_swap, table.is_swap] if space.deme_size > 1 else [*acting, table.one_site]
    levels = system.memo.ranges[:, 0] if table.formulas else [()]
    contexts = [_stretches(table, values, acts) for values in levels for acts in acting]
    columns = np.transpose(contexts, (2, 1, 0))

    found = {np.full(columns.shape[1:], value).tobytes(): place for place, value in _FIXED}
    places = [found.setdefault(column.tobytes(), len(found) - len(_FIXED)) for column in columns]
    distinct = [np.frombuffer(column, np.int64) for column in list(found)[len(_FIXED) :]]
    thresholds = np.array(distinct, dtype=np.int64).T.reshape(*columns.shape[1:], len(distinct))
    rows = np.column_stack([table.before, table.after, np.array(places, dtype=np.int64).reshape(2, -1).T])
    circuit = Circuit(table.states, len(distinct), bundled, tuple(map(tuple, rows.tolist())))

    shared = thresholds % 2**TRAILING_BITS * _BYTES if bundled else thresholds
    exchange, swaps_end = 0 if bundled else _whole(exchange_share(table)).min(), _whole(table.swaps_end)
    edges = np.unique(
        np.r_[shared[shared > exchange], exchange, swaps_end[swaps_end > exchange] * (not bundled)]
    )
    lowest = edges.searchsorted(np.arange(2**GUIDE_BITS + 1) << 53 - GUIDE_BITS, "right")
    own_from, migrant_until = edges.searchsorted([swaps_end.min(), swaps_end.max()], "right").tolist()
    bands = (0, len(edges) + 1) if bundled else (own_from, migrant_until)
    classes = Classes(edges, lowest.astype(np.int32), *bands)
    leading = np.ascontiguousarray(thresholds >> TRAILING_BITS)
    return Logic(circuit, classes, leading, np.ascontiguousarray(edges.searchsorted(shared, "right")))


def _stretches(table: Transitions, field_values: Any, acts: NDArray[np.bool_]) -> Integers:
    """(point, the start of each row and then the end of each), at a site whose fields have these values."""
    start, end = table.start.copy(), table.end.copy()
    names = {**table.parameters, **dict(zip(table.fields, field_values, strict=True))}
    unit = 1 if table.time_unit is None else table.time_unit
    reached: dict[Any, Any] = {}
    rates = [np.maximum(evaluate(formula, names) * unit, 0) for formula in table.formulas]
    for row in np.flatnonzero((table.formula != CONSTANT) & acts):
        pair = tuple(table.before[row])
        start[:, row] = np.maximum(start[:, row], reached.get(pair, 0))
        end[:, row] = reached[pair] = start[:, row] + rates[table.formula[row]]
    return np.hstack([_whole(start) * acts, _whole(end) * acts])


def _whole(chances: Floats) -> Integers:
    return np.ceil(np.minimum(chances, 1) * _ONE).astype(np.int64)


@inlined
def place_of(run: int) -> tuple[int, int, int]:
    """Its tile, its word and its bit."""
    return uint64(run // TILE), uint64(run % TILE // 64), uint64(1) << uint64(run % 64)


@kernel(_nrt=False)
def _mask_classes(first_above: Integers, points: Integers, classes: int, masks: Bits) -> None:
    """Mark each run in the last class that is below, and then hand the marks down."""
    _, contexts, thresholds = first_above.shape
    for run in range(len(points)):
        tile, word, bit = place_of(run)
        for context in range(contexts):
            for threshold in range(thresholds):
                last = first_above[points[run], context, threshold] - 1
                if last >= 0:
                    masks[tile, (context * classes + last) * thresholds + threshold, word] |= bit
    for tile in range(len(masks)):
        for context in range(contexts):
            first = context * classes * thresholds
            for row in range(first + (classes - 1) * thresholds - 1, first - 1, -1):
                for word in range(WORDS):
                    masks[tile, row, word] |= masks[tile, row + thresholds, word]


@kernel(_nrt=False)
def _mask_bytes(
    leading: Integers,
    points: Integers,
    replicates: Integers,
    seed: int,
    shuffle: NDArray[np.uint8],
    masks: Bits,
) -> None:
    _, contexts, thresholds = leading.shape
    for run in range(len(points)):
        if run == 0 or replicates[run] != replicates[run - 1]:
            fill_shuffle(seed, replicates[run], shuffle)
        tile, word, bit = place_of(run)
        for context in range(contexts):
            for threshold in range(thresholds):
                limit = leading[points[run], context, threshold]
                for byte in range(_BYTES):
                    row = uint64(
                        ((context * _BYTES + byte) * thresholds + threshold) * 2 + (shuffle[byte] == limit)
                    )
                    masks[tile, row, word] |= bit * uint64(shuffle[byte] <= limit)


@inlined
def class_of(classes: Classes, chance: int) -> int:
    """The number of edges up to ``chance``."""
    guide = uint64(chance >> 53 - GUIDE_BITS)
    lowest, highest = classes.lowest[guide], classes.lowest[guide + uint64(1)]
    while lowest < highest:
        middle = (lowest + highest) >> 1
        if classes.edges[uint64(middle)] <= chance:
            lowest = middle + 1
        else:
            highest = middle
    return lowest
