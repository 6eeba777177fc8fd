"""From a state of any space to pixels, for every plot, movie and window."""

from __future__ import annotations

import math

import numpy as np

from rps_ibm._plumbing.palettes import NOT_HABITAT, FrameRecord, state_colours
from rps_ibm.space import Lattice, Space, base_of
from rps_ibm.viz.runs._layouts import CORNER, ROW_PITCH, Layout, hexagons, network, tiles
from rps_ibm.viz.runs.frames import Pixels, State, is_field, plane_of, sides_of, thinned
from rps_ibm.viz.style import blend

# Colour numbers: the cell states come first.
OUTSIDE, LINK, FIRST_GREY = 128, 129, 130

_LINK_COLOUR = (160, 168, 178)
_USUAL_SIDE = 720  # pixels; a movie's cells are enlarged to about this
_SHAPED_SIDE = 1080  # and hexagons or nodes, which need more, to this
_PLAYABLE_SIDE = 4096
_LONGEST_SIDE = 8192


class Painter:
    """Gives each site a colour, and each pixel a site. A 1D lattice gives one row.

    With ``longest``, the picture is for Matplotlib to enlarge: a square cell is one pixel, and no side has
    more than that many. Otherwise it is a movie's frame, with ``scale`` pixels for a cell.
    """

    def __init__(
        self,
        space: Space,
        species: int,
        palette: str,
        layer: int | None = None,
        *,
        scale: int | None = None,
        longest: int | None = None,
    ) -> None:
        self.space, self._species, self._palette, self._layer = space, species, palette, layer
        self.colours = np.zeros((256, 3), dtype=np.uint8)
        self.colours[: species + 1] = state_colours(species, palette)
        self.colours[[OUTSIDE, LINK]] = NOT_HABITAT, _LINK_COLOUR
        self.colours[FIRST_GREY:] = np.linspace(0, 255, 256 - FIRST_GREY)[:, None]

        base = base_of(space)
        self._is_hexagonal = isinstance(base, Lattice) and base.neighbourhood == "hexagonal"
        is_squares = isinstance(base, Lattice) and not self._is_hexagonal
        self.is_line = is_squares and len(base.shape) == 1
        usual = _PLAYABLE_SIDE // 2 if self.is_line else _LONGEST_SIDE
        self._most_sites = (longest or usual) if is_squares else math.prod(base.shape)
        mask = base._habitat
        self._outside = None if mask is None else ~self._shown(mask)
        self.sides = self._shown(np.broadcast_to(False, base.shape)).shape

        cells = max(self.sides) if isinstance(base, Lattice) else math.isqrt(base.sites - 1) + 1
        is_network = is_drawn_as_network(base)
        self.is_shaped = is_shaped = self._is_hexagonal or is_network
        self.scale = 1 if longest else _checked(scale or _usual_scale(cells, is_shaped), cells)
        self.layout: Layout | None = None
        if is_shaped:
            side = min(longest, max(_SHAPED_SIDE, 4 * cells)) if longest else self.scale * cells
            if not longest and self.scale < 2 and self._is_hexagonal:
                raise ValueError("scale must be at least 2 for hexagons, whose rows are half a cell apart")
            self.layout = network(base, side) if is_network else hexagons(base.shape, side / cells)
        elif not is_squares:
            self.layout = tiles(base.sites, self.scale)
        # Whether the colour of each block of 2 × 2 pixels says enough.
        self.in_blocks = self.scale >= 4 if is_shaped else self.scale % 2 == 0

    def sites(self, state: State) -> Pixels:
        """Colour numbers for single individuals, and RGB for a field or for demes."""
        count = self._species
        if len(state) != count if is_field(state) else not 0 <= state.min() <= state.max() <= count:
            raise ValueError(f"this state is not one of the {count} species")
        if self.space._has_demes:
            state = np.stack([(state == code).mean(axis=-1) for code in range(1, count + 1)])
        state = self._shown(state)
        if is_field(state):
            colours = np.rint(255 * blend(np.moveaxis(state, 0, -1), self._palette)).astype(np.uint8)
        else:
            colours = state.astype(np.uint8)
        if self._outside is not None:
            colours[self._outside] = NOT_HABITAT if is_field(state) else OUTSIDE
        return colours

    def pixels(self, sites: Pixels) -> Pixels:
        """The picture of what `sites` gave, or of several rows of a 1D lattice."""
        if self.layout is None:
            return sites.repeat(self.scale, axis=1).repeat(self.scale, axis=0)
        behind = np.array([LINK, OUTSIDE], dtype=np.uint8)  # which EDGE and NOTHING count back to
        if sites.ndim > len(self.sides):
            return np.vstack([sites.reshape(-1, 3), self.colours[behind]]).take(self.layout.sites, axis=0)
        return np.append(sites, behind).take(self.layout.sites)

    def picture(self, state: State) -> Pixels:
        """RGB for each pixel."""
        sites = self.sites(state)
        pixels = self.pixels(sites[None] if self.is_line else sites)
        return pixels if pixels.ndim == 3 else self.colours.take(pixels, axis=0)

    def record(self, state: State, size: tuple[int, ...]) -> FrameRecord:
        """What a frame of ``size`` pixels needs to be read back."""
        is_whole = isinstance(self.space, Lattice) and self.sides == self.space.shape[-2:]
        if is_field(state) or self.is_line or not is_whole:
            return FrameRecord(size)
        down, pitch = (CORNER, ROW_PITCH) if self._is_hexagonal else (0.5, 1)
        first = (down * self.scale, self.scale / 2)
        return FrameRecord(size, self.sides, first, (pitch * self.scale, self.scale), self._is_hexagonal)

    def _shown(self, state: State) -> State:
        return thinned(plane_of(state, self._layer), self._most_sites)


def is_drawn_as_network(base: Space) -> bool:
    """Return whether a space without demes is drawn as nodes and edges, as all are that have no grid."""
    return not isinstance(base, Lattice) and not base._is_well_mixed


def space_under(state: State, space: Space | None) -> Space:
    """What to paint ``state`` on: a PDE's field has its own grid, and a state without a space is squares."""
    sides = sides_of(state)
    if state.dtype.kind not in "iuf" or not (space or 1 <= len(sides) <= 3):
        raise ValueError("a state is an integer array of cells, or a float array (species, *shape)")
    if space is None:
        return Lattice(sides)
    if is_field(state) and isinstance(space := base_of(space), Lattice) and len(space.shape) == len(sides):
        if sides != space.shape:
            return Lattice(sides, neighbourhood=space.neighbourhood if min(sides) > 1 else "moore")
    elif sides != space.shape:
        raise ValueError(f"the state has shape {sides}, and the space has {space.shape}")
    return space


def _usual_scale(cells: int, is_shaped: bool) -> int:
    side, least = (_SHAPED_SIDE, 4) if is_shaped else (_USUAL_SIDE, 2)
    return max(least, side // cells // 2 * 2) if least * cells <= _PLAYABLE_SIDE else least // 2


def _checked(scale: int, cells: int) -> int:
    if scale * cells > _LONGEST_SIDE:
        raise ValueError(
            f"frames of {scale * cells:,} pixels a side are past the limit of {_LONGEST_SIDE:,}: "
            f"choose a scale of at most {_LONGEST_SIDE // cells}"
        )
    return scale
