"""The rates of many runs as bit masks, one bit a run.

A *threshold* is the start or the end of a row's interval, as a whole number of 2**-53. Its value differs from
point to point. The circuit needs to know, for a step, in which runs the draw is below each threshold, and
that is worked out beforehand. The values of all thresholds at all points are the *edges* of a histogram, and
the draws between two edges are a *class*. Each class has a mask for each threshold::

    draw               0 ----- 0.2 ----- 0.3 ----- 0.5 ----- 1
    class                  1         2         3         4
    run with 0.2           1         0         0         0
    run with 0.3           1         1         0         0      each column is a mask
    run with 0.5           1         1         1         0

Class 0 is kept for the lowest draws, at which every run exchanges whatever the pair. Here there are none.

In a bundle the runs share only the draw's trailing bits, so the classes are of these, and there are masks by
the bundle's leading byte too. A run is then below a threshold if its own leading byte is, or if the two bytes
are equal and the trailing bits are below.

Thresholds also differ by a step's *context* (see `_intervals`). One that depends on the neighbours differs
from run to run, and is one of the `choices` among those with masks.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats, Integers, aligned_zeros
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm.ibm._simd import WORDS
from rps_ibm.ibm.packed._gates import ALWAYS, NEVER
from rps_ibm.ibm.packed._intervals import LocalPair, RowIntervals
from rps_ibm.ibm.packed._neighbours import why_not_counted
from rps_ibm.ibm.packed.choices import ChoiceTrees, NeighbourCount, SiteLevel
from rps_ibm.ibm.packed.circuit import BITS_OF_A_TILE, CLASS_BITS, FRESH_BITS, SECOND_BYTE_SHIFT, Circuit
from rps_ibm.ibm.rules.system import System
from rps_ibm.ibm.stream.bundle import ByteMap, fill_byte_map
from rps_ibm.ibm.stream.events import BYTE_VALUES
from rps_ibm.model import CONSTANT, Transitions
from rps_ibm.running.stop import FROZEN

DECK = 64 * WORDS  # the runs in one vector

_DRAW_BITS = 53
_GUIDE_BITS = 11  # of a draw, which narrow the search for its class
_MOST_ROWS = 2000  # of a table whose circuit is worth writing out

Bits: TypeAlias = NDArray[np.uint64]  # (deck, row, word): each row has a bit for each run


class Classes(NamedTuple):
    """How steps are sorted by draw and site. A draw's class is the number of edges that it has reached."""

    edges: Integers  # in rising order
    guide: NDArray[np.int32]  # by a draw's first 11 bits: the lowest class that they allow
    same_deme_from: int  # in demes: the first class in which some run takes a partner in its own deme
    migrant_until: int  # and the first in which none takes a migrant
    levels: NDArray[np.uint8]  # by site; empty if all have the same


class Masks(NamedTuple):
    """The runs in which a step's draw is below each threshold."""

    by_class: Bits  # a row for each (context, class, threshold)
    by_byte: Bits  # in bundles, a row for each (context, byte, threshold, below or equal)
    by_site: Bits  # in tiles with fields, a row for each (site, digit of its level)
    by_step: Bits  # in tiles, a row for each (listed step, fresh bit): whose draw has a 0 there


@dataclass(frozen=True)
class Logic:
    """A table of transitions, at all its points, as the many-run kernel takes it."""

    circuit: Circuit
    classes: Classes
    leading: Integers  # (point, context, threshold): its first byte; in tiles, two after its FRESH_BITS
    first_above: Integers  # (point, context, threshold): the first class that is not below it

    @property
    def mask_rows(self) -> int:
        """The number of masks that a deck needs."""
        return self._class_rows + self._byte_rows

    @property
    def fits_in_codes(self) -> bool:
        """Whether the code of a listed step has room for every context and class."""
        contexts = self.leading.shape[1]
        return contexts * self._class_count <= 2 ** (SECOND_BYTE_SHIFT if self.circuit.tiled else CLASS_BITS)

    def masks(self, points: Integers, replicates: Integers, seed: int) -> Masks:
        """Return the masks for runs of which slot n holds ``replicates[n]`` at ``points[n]``."""
        by_class, by_byte = new_bits(len(points), self._class_rows), new_bits(len(points), self._byte_rows)
        _fill_class_masks(self.first_above, points, self._class_count, by_class)
        if self.circuit.bundled:
            _fill_byte_masks(self.leading, points, replicates, seed, np.empty(BYTE_VALUES, np.uint8), by_byte)
        return Masks(by_class, by_byte, by_site=new_bits(len(points), 0), by_step=new_bits(len(points), 0))

    def masks_of_tiles(self, sites: int, steps: int) -> Masks:
        """Return masks for tiles of so many sites, and lists of so many steps. Those by class are filled."""
        by_class = new_bits(DECK, self._class_rows)
        _fill_class_masks(self.first_above, np.zeros(DECK, np.int64), self._class_count, by_class)
        blank_rows = 2 * self._byte_rows, sites * self.circuit.level_digits, steps * FRESH_BITS
        return Masks(by_class, *(new_bits(DECK, rows) for rows in blank_rows))

    @property
    def _class_count(self) -> int:
        return len(self.classes.edges) + 1

    @property
    def _class_rows(self) -> int:
        return self.leading[0].size * self._class_count

    @property
    def _byte_rows(self) -> int:
        return self.leading[0].size * BYTE_VALUES * 2 if self.circuit.bundled else 0


def new_bits(runs: int, rows: int) -> Bits:
    """Return so many blank rows, in enough decks for the runs."""
    decks = -(-runs // DECK)
    return aligned_zeros(decks * rows * WORDS, np.uint64).reshape(decks, rows, WORDS)


def exchange_share(table: Transitions) -> Floats:
    """Return, by point, the draw below which any two states swap and nothing else happens."""
    swaps = table.is_swap & (table.formula == CONSTANT) & (table.start == 0) & (table.end > 0)
    swaps_end = np.where(swaps, table.end, 1).min(axis=1, initial=1)
    others_start = np.where(~swaps & (table.start < table.end), table.start, 1).min(axis=1, initial=1)
    all_pairs_swap = swaps.sum(axis=1) == table.states * (table.states - 1)
    return np.where(all_pairs_swap, np.minimum(swaps_end, others_start), 0.0)


def can_pack(table: Transitions, system: System) -> bool:
    """Return whether the many-run kernel can take this system."""
    return why_not_packed(table, system) is None


def why_not_packed(table: Transitions, system: System) -> str | None:
    """Return why the many-run kernel cannot take this system, as a clause for users, or None if it can."""
    if len(table.before) > _MOST_ROWS:
        return f"the reactions stand for more than {_MOST_ROWS:,} changes of a pair"
    if table.near and (reason := why_not_counted(system.space)):
        return reason
    if reason := RowIntervals(table, system).why_not_listed():
        return reason
    # Last, so that a user who changes the stop rule meets no further obstacle.
    return "a frozen state is sought run by run" if system.until == FROZEN else None


def logic_of(table: Transitions, system: System, bundled: bool, tiled: bool = False) -> Logic:
    """Return the circuit, classes and thresholds of a system that `can_pack`.

    The lanes of a ``tiled`` lattice are like a bundle's runs, but have more of each draw to themselves.
    They are for a table of one point.
    """
    own_bits, intervals = BITS_OF_A_TILE if tiled else 8, RowIntervals(table, system)
    circuit, thresholds = _circuit_and_thresholds(table, intervals, tiled)

    if bundled:  # each run has its own leading byte, so no draw is an exchange or a migration in all of them
        shared = thresholds % 2 ** (_DRAW_BITS - own_bits) << own_bits
        edges = np.unique(np.r_[0, shared.ravel()])
        same_deme_from, migrant_until = 0, 2**CLASS_BITS
    else:
        shared = thresholds
        exchanges_end, swaps_end = _as_threshold(exchange_share(table)).min(), _as_threshold(table.swaps_end)
        values = np.r_[shared.ravel(), swaps_end]
        edges = np.unique(np.r_[exchanges_end, values[values > exchanges_end]])
        same_deme_from, migrant_until = edges.searchsorted(
            [swaps_end.min(), swaps_end.max()], "right"
        ).tolist()
    guide = edges.searchsorted(np.arange(2**_GUIDE_BITS + 1) << (_DRAW_BITS - _GUIDE_BITS), "right")
    leading = thresholds >> (_DRAW_BITS - own_bits)
    if tiled:
        first_bits, leading = np.divmod(leading, 2**16)
        circuit = circuit._replace(tiled=True, first_bits=tuple(map(tuple, first_bits[0].T.tolist())))
    return Logic(
        circuit=circuit._replace(bundled=bundled),
        classes=Classes(
            edges, guide.astype(np.int32), same_deme_from, migrant_until, intervals.levels.of_site
        ),
        leading=np.ascontiguousarray(leading),
        first_above=np.ascontiguousarray(edges.searchsorted(shared, "right")),
    )


@inlined
def locate_slot(slot: int) -> tuple[int, int, int]:
    """Return a slot's deck, its word, and a word with its bit set."""
    return uint64(slot // DECK), uint64(slot % DECK // 64), uint64(1) << uint64(slot % 64)


@inlined
def class_of(classes: Classes, draw: int) -> int:
    """Return the number of edges up to ``draw``, by a binary search that the guide mostly spares."""
    leading = uint64(draw >> (_DRAW_BITS - _GUIDE_BITS))
    lowest, highest = classes.guide[leading], classes.guide[leading + uint64(1)]
    while lowest < highest:
        middle = (lowest + highest) >> 1
        if classes.edges[uint64(middle)] <= draw:
            lowest = middle + 1
        else:
            highest = middle
    return lowest


def _circuit_and_thresholds(
    table: Transitions, intervals: RowIntervals, tiled: bool
) -> tuple[Circuit, Integers]:
    """Return the circuit outside bundles, and its distinct thresholds as (point, context, threshold).

    A bound that is always 0 or always 1 needs no mask, and has the number NEVER or ALWAYS. Tiles differ in
    the level of a site, so there that is a selector, and no part of the context.
    """
    levels = len(intervals.levels.degree) if tiled else 1
    shape = (len(table.start), intervals.contexts // levels)
    number_of = {np.full(shape, 0).tobytes(): NEVER, np.full(shape, 2**_DRAW_BITS).tobytes(): ALWAYS}
    distinct: list[bytes] = []

    def number_by_selectors(cases: Integers, bounds: Floats) -> dict[tuple[int, ...], int]:
        numbers = {}
        for counts, by_context in zip(cases.tolist(), _as_threshold(bounds), strict=True):
            for level, bound in enumerate(np.split(by_context, levels, axis=1)):
                values = bound.tobytes()
                if values not in number_of:
                    number_of[values] = len(distinct)
                    distinct.append(values)
                numbers[level, *counts] = number_of[values]
        return numbers

    options = {
        row: (number_by_selectors(cases, start), number_by_selectors(cases, end))
        for row, cases, start, end in intervals.of_rows()
    }
    trees, states = ChoiceTrees(len(distinct)), np.hstack([table.before, table.after]).tolist()
    rows = tuple((*states[row], *map(trees.add, options[row])) for row in range(len(states)))
    circuit = Circuit(
        states=table.states,
        thresholds=len(distinct),
        bundled=False,
        rows=rows,
        neighbours=intervals.neighbours,
        level_digits=(levels - 1).bit_length(),
        selectors=(SiteLevel(), *_neighbour_counts(intervals.local_pairs)),
        choices=trees.choices,
    )
    return circuit, np.moveaxis(np.frombuffer(b"".join(distinct), np.int64).reshape(-1, *shape), 0, -1)


def _neighbour_counts(pairs: list[LocalPair]) -> tuple[NeighbourCount, ...]:
    """Return the selector for the first state that each pair counts, then that for the second, and so on."""
    most = max((len(pair.counted) for pair in pairs), default=0)
    return tuple(
        NeighbourCount(tuple((a, b, counted[place]) for a, b, _, counted in pairs if place < len(counted)))
        for place in range(most)
    )


def _as_threshold(probabilities: Floats) -> Integers:
    """Return the first draw, as a whole number of 2**-53, that is not below each probability."""
    return np.ceil(np.minimum(probabilities, 1) * 2**_DRAW_BITS).astype(np.int64)


@kernel(_nrt=False)
def _fill_class_masks(first_above: Integers, points: Integers, classes: int, masks: Bits) -> None:
    """Fill blank `Masks.by_class`: mark each run in the last class below a threshold, and copy marks down."""
    _, contexts, thresholds = first_above.shape
    for slot in range(len(points)):
        deck, word, bit = locate_slot(slot)
        for context in range(contexts):
            for threshold in range(thresholds):
                last = first_above[points[slot], context, threshold] - 1
                if last >= 0:
                    masks[deck, (context * classes + last) * thresholds + threshold, word] |= bit
    for deck in range(len(masks)):
        for context in range(contexts):
            first = context * classes * thresholds
            for row in range(first + (classes - 1) * thresholds - 1, first - 1, -1):
                for word in range(WORDS):
                    masks[deck, row, word] |= masks[deck, row + thresholds, word]


@kernel(_nrt=False)
def _fill_byte_masks(
    leading: Integers, points: Integers, replicates: Integers, seed: int, byte_map: ByteMap, masks: Bits
) -> None:
    """Fill blank `Masks.by_byte`: whose own byte is below each threshold's, and whose is equal to it."""
    _, contexts, thresholds = leading.shape
    for slot in range(len(points)):
        if slot == 0 or replicates[slot] != replicates[slot - 1]:
            fill_byte_map(seed, replicates[slot], byte_map)
        deck, word, bit = locate_slot(slot)
        for context in range(contexts):
            for threshold in range(thresholds):
                limit = leading[points[slot], context, threshold]
                for byte in range(BYTE_VALUES):
                    below_row = ((context * BYTE_VALUES + byte) * thresholds + threshold) * 2
                    row = uint64(below_row + (byte_map[byte] == limit))
                    masks[deck, row, word] |= bit * uint64(byte_map[byte] <= limit)
