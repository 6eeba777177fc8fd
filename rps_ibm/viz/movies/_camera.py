"""States as the frames of a movie: whole pixels for each site, and a caption if one is wanted."""

from __future__ import annotations

import functools
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rps_ibm._plumbing.palettes import FRAME_KEY
from rps_ibm._plumbing.text import terminal_safe
from rps_ibm.reports.run import TILED
from rps_ibm.space import Space
from rps_ibm.viz.runs.painter import FIRST_GREY_INDEX, Painter, Pixels, space_to_paint
from rps_ibm.viz.runs.state_arrays import StateArray

# Lengths, in pixels.
_TALLEST_DIAGRAM = 1080
_CAPTION_HEIGHT = 32
_CAPTION_MARGIN = 10
_SWATCH_SIDE = 14  # of the square that shows a species' colour
_NAME_INDENT = 20  # from the left of a swatch to its name
_ENTRY_GAP = 14  # from a name to the next swatch

_CAPTION_GREY = 40  # behind the text, where white is 255
_LONG_CLOCK = "generation 000,000"  # for which a caption leaves room


class FrameStyle(NamedTuple):
    """What decides how a frame looks: the arguments of `MovieWriter`, and whether the run is tiled."""

    species: list[str]
    palette: str
    scale: int | None
    layer: int | None
    caption: bool
    is_tiled: bool = False


class Camera:
    """Makes the frames of one movie, from states like ``first_state``.

    A 1D state becomes the newest row of a space–time diagram, which scrolls once it is full. A movie that
    ``is_played`` is no set of frames to be read back, so it may leave out sites.
    """

    def __init__(
        self, first_state: StateArray, space: Space | None, style: FrameStyle, is_played: bool
    ) -> None:
        self._style, self._state_shape = style, first_state.shape
        space = space_to_paint(first_state, space)
        # Tiles are for lattices far larger than a screen, whose whole frames few players could show.
        fits_screen = style.is_tiled and is_played and style.scale is None
        self.painter = Painter(
            space, len(style.species), style.palette, style.layer, scale=style.scale, fits_screen=fits_screen
        )
        self._diagram: Pixels | None = None
        self._rows_filled = 0
        if self.painter.is_line:
            widescreen_rows = self.painter.sides[0] * 9 // 16
            rows = max(2, min(widescreen_rows, _TALLEST_DIAGRAM // self.painter.scale))
            self._diagram = np.zeros((rows, *self.painter.site_colours(first_state).shape), dtype=np.uint8)

    def frame(self, generation: float, state: StateArray) -> Image.Image:
        """Return the next frame, with its `FrameRecord` in ``info``. It has a palette, or else is RGB."""
        if state.shape != self._state_shape:
            raise ValueError(f"this movie's states have shape {self._state_shape}, not {state.shape}")
        site_colours, colour_table = self.painter.site_colours(state), self.painter.colour_table
        if self._diagram is not None:
            self._add_row(self._diagram, site_colours)
            site_colours = self._diagram
        pixels = self.painter.pixels(site_colours)
        if self._style.caption:
            caption = _caption(generation, self._style, width=pixels.shape[1])
            pixels = np.vstack([pixels, caption if pixels.ndim == 2 else colour_table[caption]])
        image = self.painter.image(pixels)
        image.info[FRAME_KEY] = str(self.painter.frame_record(state, pixels.shape[:2]))
        return image

    def _add_row(self, diagram: Pixels, row: Pixels) -> None:
        if self._rows_filled == len(diagram):
            diagram[:-1] = diagram[1:]
        else:
            self._rows_filled += 1
        diagram[self._rows_filled - 1] = row


def _caption(generation: float, style: FrameStyle, width: int) -> Pixels:
    """Return a strip of colour indices: the generation on the right, and a legend on the left if it fits."""
    font, middle = _font(), _CAPTION_HEIGHT // 2
    remark = _tiled_remark(width) if style.is_tiled else ""
    legend = _legend_entries(style.species, width - font.getlength(remark))
    text = Image.new("L", (width, _CAPTION_HEIGHT), _CAPTION_GREY)
    pen = ImageDraw.Draw(text)
    clock = f"{remark}generation {generation:,.10g}"
    pen.text((width - _CAPTION_MARGIN, middle), clock, fill=255, font=font, anchor="rm")
    for left, name in legend:
        pen.text((left + _NAME_INDENT, middle), name, fill=255, font=font, anchor="lm")

    indices_per_grey = (255 - FIRST_GREY_INDEX) / 255
    strip = (FIRST_GREY_INDEX + np.asarray(text) * indices_per_grey).round().astype(np.uint8)
    top = middle - _SWATCH_SIDE // 2
    for state, (left, _) in enumerate(legend, start=1):
        strip[top : top + _SWATCH_SIDE, left : left + _SWATCH_SIDE] = state
    return strip


def _tiled_remark(width: int) -> str:
    """Return the words before the generation of a tiled run, which are fewer in a narrow caption."""
    remark = f"{TILED}, "
    return remark if _font().getlength(remark + _LONG_CLOCK) + _CAPTION_MARGIN < width else "tiled, "


def _legend_entries(species: list[str], width: float) -> list[tuple[int, str]]:
    """Return where each species' entry starts, and its name; or none, if they would reach the generation."""
    entries, left = [], _CAPTION_MARGIN
    for name in map(terminal_safe, species):
        entries.append((left, name))
        left += _NAME_INDENT + int(_font().getlength(name)) + _ENTRY_GAP
    return entries if left + _font().getlength(_LONG_CLOCK) < width else []


@functools.cache
def _font() -> ImageFont.FreeTypeFont:
    """Return Matplotlib's own font, which has more alphabets than Pillow's."""
    from matplotlib import get_data_path

    return ImageFont.truetype(io.BytesIO(Path(get_data_path(), "fonts/ttf/DejaVuSans.ttf").read_bytes()), 16)
