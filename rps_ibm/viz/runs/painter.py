"""From a state of any space to pixels, for every plot, movie and window."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm._plumbing.palettes import NOT_HABITAT, FrameRecord, state_colours
from rps_ibm.analysis.states import deme_densities
from rps_ibm.space import HEXAGON_ROW_PITCH, Lattice, Space
from rps_ibm.viz.runs._layouts import (
    HEXAGON_RADIUS,
    Arrangement,
    Layout,
    arrangement_of,
    hexagon_layout,
    network_layout,
    side_of_square,
    tile_layout,
)
from rps_ibm.viz.runs.state_arrays import StateArray, is_field, plane_of, sides_of, thinned
from rps_ibm.viz.style import blend

if TYPE_CHECKING:
    from PIL import Image

Pixels = NDArray[np.uint8]  # indices into `Painter.colour_table`, or RGB along one more axis

# The colour table starts with the states of a site. These come after them.
_NO_HABITAT_INDEX = 128
_EDGE_INDEX = 129
FIRST_GREY_INDEX = 130  # from here to the end, black to white, for captions

_EDGE_COLOUR = (160, 168, 178)

# The sides of pictures, in pixels.
_USUAL_SIDE = 720  # a movie's squares are enlarged to about this
_USUAL_OUTLINED_SIDE = 1080  # and hexagons or nodes, which need more, to this
_SCREEN_SIDE = 2160  # the height of a 4K screen
_PLAYABLE_SIDE = 4096
_LONGEST_SIDE = 8192


class Painter:
    """Turns the states of one space into pictures: it gives each site a colour, and each pixel a site.

    A deme is drawn as one site. A 1D lattice gives one row of sites.

    Args:
        space: Where the states lie. See `space_to_paint`.
        species_count: The number of species.
        palette: The name of their colours.
        layer: The slice of a 3D lattice to show; by default the middle one.
        scale: For a movie's frame, the pixels along the side of a site; by default, what suits a screen.
        longest_side: For a picture that Matplotlib will enlarge, the most pixels along a side. A square
            site is then one pixel, and ``scale`` has no effect.
        fits_screen: Show every k-th square of a large 2D lattice, so that a movie's frame fits a screen.

    Attributes:
        arrangement: Whether the sites are squares, hexagons, tiles or nodes.
        scale: The pixels along the side of a site in a movie's frame, and 1 with ``longest_side``.
        colour_table: (256, 3): the RGB of each colour index.
        sides: The shape of the sites that are shown, which may be a slice or every k-th of a lattice.
        layout: Each pixel's site, or None if the sites are squares in rows.
        is_line: Whether the space is a 1D lattice.
        has_outlines: Whether sites are hexagons or discs, whose outlines cut across the pixels.
    """

    def __init__(
        self,
        space: Space,
        species_count: int,
        palette: str,
        layer: int | None = None,
        *,
        scale: int | None = None,
        longest_side: int | None = None,
        fits_screen: bool = False,
    ) -> None:
        self.space, self._species_count, self._palette, self._layer = space, species_count, palette, layer
        self.colour_table = _colour_table(species_count, palette)

        base = space._base
        self.arrangement = arrangement_of(space)
        self.is_line = self.arrangement is Arrangement.SQUARES and len(base.shape) == 1
        self.has_outlines = self.arrangement in (Arrangement.HEXAGONS, Arrangement.NETWORK)
        self._most_squares = longest_side or (_PLAYABLE_SIDE // 2 if self.is_line else _LONGEST_SIDE)
        if fits_screen and not self.is_line:
            self._most_squares = _SCREEN_SIDE // 2  # each of which takes two pixels
        any_state = np.broadcast_to(False, base.shape)  # which takes no memory
        self.sides = self._shown_part(any_state).shape
        self._is_no_habitat = None if base._habitat is None else self._shown_part(base._habitat) == 0

        sites_across = max(self.sides) if isinstance(base, Lattice) else side_of_square(base.sites)
        if longest_side is None:
            self.scale = scale or self._usual_scale(sites_across)
            self._check_scale(sites_across)
            side = self.scale * sites_across
        else:
            self.scale = 1
            side = min(longest_side, max(_USUAL_OUTLINED_SIDE, 4 * sites_across))

        self.layout: Layout | None = None
        if self.arrangement is Arrangement.HEXAGONS:
            if longest_side is None and self.scale < 2:
                raise InputError(
                    Argument("scale"), " must be at least 2 for hexagons, whose rows are half a cell apart"
                )
            self.layout = hexagon_layout(base.shape, side / sites_across)
        elif self.arrangement is Arrangement.NETWORK:
            self.layout = network_layout(base, side)
        elif self.arrangement is Arrangement.TILES:
            self.layout = tile_layout(base.sites, self.scale)

    @property
    def is_coarse(self) -> bool:
        """Whether the picture stays crisp with one colour for each block of 2 × 2 pixels."""
        return self.scale >= 4 if self.has_outlines else self.scale % 2 == 0

    def picture(self, state: StateArray) -> Pixels:
        """Return (height, width, 3): the RGB picture of a state."""
        pixels = self.state_pixels(state)
        return pixels if pixels.ndim == 3 else self.colour_table.take(pixels, axis=0)

    def state_pixels(self, state: StateArray) -> Pixels:
        """Return the picture of a state: in colour indices for individuals, and otherwise in RGB."""
        colours = self.site_colours(state)
        return self.pixels(colours[None] if self.is_line else colours)

    def image(self, pixels: Pixels) -> Image.Image:
        """Return pixels as an image of Pillow's, which has a palette if they are colour indices."""
        from PIL import Image

        image = Image.fromarray(pixels)
        if pixels.ndim == 2:
            image.putpalette(self.colour_table.tobytes())
        return image

    def site_colours(self, state: StateArray) -> Pixels:
        """Return the colour of each site shown: an index for individuals, and RGB for a field or demes."""
        self._check_species(state)
        if self.space._has_demes:
            state = deme_densities(state.astype(np.uint8, copy=False), self._species_count)
        state = self._shown_part(state)
        if is_field(state):
            colours = np.rint(255 * blend(np.moveaxis(state, 0, -1), self._palette)).astype(np.uint8)
        else:
            colours = state.astype(np.uint8)
        if self._is_no_habitat is not None:
            colours[self._is_no_habitat] = NOT_HABITAT if is_field(state) else _NO_HABITAT_INDEX
        return colours

    def pixels(self, site_colours: Pixels) -> Pixels:
        """Return the picture of what `site_colours` gave, in indices or in RGB as that is.

        For a 1D lattice, pass one or more of those stacked as rows.
        """
        if self.layout is None and self.scale == 1:
            return site_colours.copy()  # which is far quicker than repeating each once
        if self.layout is None:
            return site_colours.repeat(self.scale, axis=1).repeat(self.scale, axis=0)
        # The layout's EDGE and BACKGROUND are -2 and -1, so their colours go after those of the sites.
        extra = np.array([_EDGE_INDEX, _NO_HABITAT_INDEX], dtype=np.uint8)
        if site_colours.ndim > len(self.sides):  # RGB
            colours = np.vstack([site_colours.reshape(-1, 3), self.colour_table[extra]])
        else:
            colours = np.append(site_colours, extra)
        return colours.take(self.layout.sites, axis=0)

    def frame_record(self, state: StateArray, size: tuple[int, ...]) -> FrameRecord:
        """Return what a reader needs to find the sites in a frame of ``state``, of ``size`` pixels."""
        shows_every_site = isinstance(self.space, Lattice) and self.sides == self.space.shape[-2:]
        if is_field(state) or self.is_line or not shows_every_site:
            return FrameRecord(size)
        is_hexagonal = self.arrangement is Arrangement.HEXAGONS
        first_row, row_pitch = (HEXAGON_RADIUS, HEXAGON_ROW_PITCH) if is_hexagonal else (0.5, 1)
        return FrameRecord(
            size,
            shape=self.sides,
            first=(first_row * self.scale, self.scale / 2),
            pitch=(row_pitch * self.scale, self.scale),
            is_hexagonal=is_hexagonal,
        )

    def _shown_part(self, state: StateArray) -> StateArray:
        """Return the sites of ``state`` that the picture has, in the order that the layout expects."""
        if self.arrangement is Arrangement.NETWORK:
            state = self.space._base._to_habitable(state)
        state = plane_of(state, self._layer)
        if self.arrangement is Arrangement.SQUARES:
            state = thinned(state, self._most_squares)
        return state

    def _usual_scale(self, sites_across: int) -> int:
        """Return a scale for which the picture `is_coarse`, unless that would be too large to play."""
        side, least = (_USUAL_OUTLINED_SIDE, 4) if self.has_outlines else (_USUAL_SIDE, 2)
        if least * sites_across > _PLAYABLE_SIDE:
            return least // 2
        even_scale = side // sites_across // 2 * 2
        return max(least, even_scale)

    def _check_scale(self, sites_across: int) -> None:
        if (side := self.scale * sites_across) > _LONGEST_SIDE:
            raise ValueError(
                f"frames of {side:,} pixels a side are past the limit of {_LONGEST_SIDE:,}: "
                f"choose a scale of at most {_LONGEST_SIDE // sites_across}"
            )

    def _check_species(self, state: StateArray) -> None:
        if is_field(state):
            fits = len(state) == self._species_count
        else:
            fits = int(state.min()) >= 0 and int(state.max()) <= self._species_count
        if not fits:
            raise ValueError(f"this state is not one of the {self._species_count} species")


def space_to_paint(state: StateArray, space: Space | None) -> Space:
    """Return the space for a `Painter` of states like ``state``, which come from a run on ``space``.

    A state of no known space is drawn in squares. A field has no sites within its demes, and the PDE's
    grid may be finer or coarser than its lattice.
    """
    sides = sides_of(state)
    if state.dtype.kind not in "iuf" or (space is None and not 1 <= len(sides) <= 3):
        raise ValueError("a state is an integer array of cells, or a float array (species, *shape)")
    if space is None:
        return Lattice(sides)
    if is_field(state):
        space = space._base
    if sides == space.shape:
        return space
    if is_field(state) and isinstance(space, Lattice) and len(sides) == len(space.shape):
        # A single row cannot be hexagonal.
        return Lattice(sides, neighbourhood=space.neighbourhood if min(sides) > 1 else "moore")
    raise ValueError(f"the state has shape {sides}, and the space has {space.shape}")


def _colour_table(species_count: int, palette: str) -> Pixels:
    table = np.zeros((256, 3), dtype=np.uint8)
    table[: species_count + 1] = state_colours(species_count, palette)
    table[_NO_HABITAT_INDEX] = NOT_HABITAT
    table[_EDGE_INDEX] = _EDGE_COLOUR
    table[FIRST_GREY_INDEX:] = np.linspace(0, 255, 256 - FIRST_GREY_INDEX)[:, None]
    return table
