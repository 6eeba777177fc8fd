"""A tiled run as a Python object, and the choice between that and an exact one."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.messages import Argument
from rps_ibm.ibm._simd import WORDS
from rps_ibm.ibm.packed.circuit import address_of
from rps_ibm.ibm.packed.counters import COUNT_DIGITS
from rps_ibm.ibm.packed.listing import new_step_list
from rps_ibm.ibm.packed.masks import logic_of, new_bits, why_not_packed
from rps_ibm.ibm.rules.system import System, new_workspace
from rps_ibm.ibm.single.kernel import Records, State, no_records
from rps_ibm.ibm.single.run import Point, Run
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.ibm.stream.events import BLOCK, BYTE_VALUES
from rps_ibm.ibm.stream.geometry import geometry_of
from rps_ibm.ibm.tiled._draws import BYTE_DIGITS
from rps_ibm.ibm.tiled._kernel import TiledScratch, Tiles, advance
from rps_ibm.ibm.tiled._layout import lanes, layout_of, to_cells, to_planes
from rps_ibm.ibm.tiled._seams import seams_of
from rps_ibm.ibm.tiled.correlation import add_sample, is_sampled, measured_error
from rps_ibm.ibm.tiled.cut import cut_of, refusal
from rps_ibm.initial import Start
from rps_ibm.model import Transitions
from rps_ibm.running.stop import FROZEN, NEVER
from rps_ibm.space import Space

_STEP_COST = 6  # of a step in all tiles, in steps of the single-run kernel
_FROZEN_STEP_COST = 50  # the same, where the cells must be searched after each generation


def new_run(point: Point, space: Space, start: Start, stream: Stream, tiled: bool) -> Run:
    """Return a run at its start: an exact one, or a ``tiled`` one."""
    return (TiledRun if tiled else Run)(point, space, start, stream)


def check_can_tile(table: Transitions, system: System, space: Space, bundled: bool) -> None:
    """Raise a ValueError with the reason, unless these rules can run in tiles of this space."""
    if bundled:
        raise refusal("a bundle needs the 256 lanes for its runs. Use ", Argument("bundled", False))
    cut_of(space)
    if reason := why_not_packed(table, system._replace(until=NEVER)):  # tiles can be searched for `frozen`
        raise refusal(reason)


class TiledRun(Run):
    """A run whose lattice is held as tiles. Its cells are unpacked when they are asked for.

    The table of its `Point` must have no other points.
    """

    def __init__(self, point: Point, space: Space, start: Start, stream: Stream) -> None:
        self._cut = cut = cut_of(space)
        depth = (point.table.states - 1).bit_length()
        planes = new_bits(1, cut.tile.sites * depth)[0]
        is_in_first_half = np.arange(cut.tiles) < cut.tiles // 2
        self._tiles = Tiles(
            tile=geometry_of(cut.tile, needs_lists=bool(point.table.near)),
            layout=layout_of(cut, depth),
            seams=seams_of(cut, reaches_all_neighbours=bool(point.table.near)),
            planes=planes,
            halves=np.stack([lanes(is_in_first_half), lanes(~is_in_first_half)]),
            correlation_sums=np.zeros((point.table.states + 1, 2)),
        )
        self._column = np.empty(self._tiles.layout.line_length, np.uint8)
        self._unpacked_at: int | None = None  # the generation of the cells; None until they are packed
        self._first_generation = start.generation
        super().__init__(point, space, start, stream)

    @property
    def state(self) -> State:
        if self._unpacked_at not in (None, self.generation):
            to_cells(self._tiles.layout, self._tiles.planes, self._state.cells, self._column)
            self._unpacked_at = self.generation
        return self._state

    @property
    def step_cost(self) -> float:
        return (_FROZEN_STEP_COST if self.point.system.until == FROZEN else _STEP_COST) / self._cut.tiles

    def measurements(self) -> dict[str, float]:
        """Return ``tile_correlation`` and ``tile_excess``, from the samples so far and the present state."""
        tiles, sums = self._tiles, self._tiles.correlation_sums.copy()
        if not is_sampled(self.generation) or self.generation == self._first_generation:
            add_sample(tiles.layout, tiles.planes, tiles.halves, sums)
        return measured_error(tiles.layout, tiles.planes, sums)

    def saved_arrays(self) -> dict[str, NDArray[np.number]]:
        return super().saved_arrays() | {"correlation_sums": self._tiles.correlation_sums}

    def take_up_state(self) -> None:
        self._unpacked_at = None
        super().take_up_state()

    def advance(self, generations: int, records: Records | None = None) -> None:
        tiles, point = self._tiles, self.point
        if self._unpacked_at is None:
            tiles.planes[:] = 0
            to_planes(tiles.layout, self._state.cells, tiles.planes)
            self._unpacked_at = self.generation
        scratch = self._tiled_scratch._replace(circuit=address_of(self._logic.circuit))
        last, records = self.generation + int(generations), records or no_records()
        self.reason = advance(
            point.system, point.index, self._stream, self._state, last, tiles, scratch, records
        )

    def _prepare(self, point: Point) -> None:
        check_can_tile(point.table, point.system, self._space, self._stream.bundled)
        logic = logic_of(point.table, point.system, bundled=True, tiled=True)
        if not logic.fits_in_codes:
            raise refusal("the reactions have too many distinct rates")
        self._logic, self._work = logic, new_workspace(point.system.rules)
        tile, layout = self._tiles.tile, self._tiles.layout
        masks = logic.masks_of_tiles(tile.sites, steps=BLOCK * (2 if tile.deme_size > 1 else 1))
        if digits := logic.circuit.level_digits:
            to_planes(layout._replace(depth=digits), logic.classes.levels, masks.by_site[0])
        self._tiled_scratch = TiledScratch(
            circuit=0,
            classes=logic.classes._replace(levels=np.zeros(0, np.uint8)),  # which are no contexts here
            leading=logic.leading[0],
            masks=masks,
            own_bytes=new_bits(1, BYTE_VALUES * BYTE_DIGITS)[0],
            listed=new_step_list(tile, 1, logic.circuit.neighbours, stretch=BLOCK),
            row_of=np.arange(tile.sites, dtype=np.uint32),
            column=self._column,
            counters=np.zeros((point.table.states - 1, COUNT_DIGITS, WORDS), np.uint64),
            work=self._work,
            made_for=np.full(2, -1),
        )
