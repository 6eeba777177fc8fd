"""States as the frames of a movie: whole pixels for each cell, and a caption if one is wanted."""

from __future__ import annotations

import functools
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rps_ibm._plumbing.palettes import FRAME_KEY
from rps_ibm._plumbing.text import terminal_safe
from rps_ibm.space import Space
from rps_ibm.viz.runs.frames import Pixels, State
from rps_ibm.viz.runs.painter import FIRST_GREY, Painter, space_under

_CAPTION_HEIGHT = 32


class Look(NamedTuple):
    species: list[str]
    palette: str
    scale: int | None
    layer: int | None
    caption: bool


class Camera:
    """Frames for states like ``first``. A 1D state is the newest row of a scrolling space–time diagram."""

    def __init__(self, first: State, space: Space | None, look: Look) -> None:
        self._species, self._caption, self._shape = look.species, look.caption, first.shape
        under = space_under(first, space)
        self.painter = painter = Painter(under, len(look.species), look.palette, look.layer, scale=look.scale)
        self._history: Pixels | None = None
        self._rows_seen = 0
        if painter.is_line:
            rows = max(2, min(painter.sides[0] * 9 // 16, 1080 // painter.scale))
            self._history = np.zeros((rows, *painter.sites(first).shape), dtype=np.uint8)

    def frame(self, generation: float, state: State) -> Image.Image:
        if state.shape != self._shape:
            raise ValueError(f"this movie's states have shape {self._shape}, not {state.shape}")
        sites, colours = self.painter.sites(state), self.painter.colours
        pixels = self.painter.pixels(sites if self._history is None else self._scrolled(self._history, sites))
        if self._caption:
            strip = self._caption_strip(generation, pixels.shape[1])
            pixels = np.vstack([pixels, strip if pixels.ndim == 2 else colours[strip]])
        image = Image.fromarray(pixels)
        if pixels.ndim == 2:
            image.putpalette(colours.tobytes())
        image.info[FRAME_KEY] = str(self.painter.record(state, pixels.shape[:2]))
        return image

    def _scrolled(self, history: Pixels, row: Pixels) -> Pixels:
        if self._rows_seen >= len(history):
            history[:-1] = history[1:]
        history[min(self._rows_seen, len(history) - 1)] = row
        self._rows_seen += 1
        return history

    def _caption_strip(self, generation: float, width: int) -> Pixels:
        """The generation on the right and, if there is room, a legend on the left."""
        font, middle = _font(), _CAPTION_HEIGHT // 2
        text = Image.new("L", (width, _CAPTION_HEIGHT), 40)
        pen = ImageDraw.Draw(text)
        pen.text((width - 10, middle), f"generation {generation:,.10g}", fill=255, font=font, anchor="rm")
        names = [terminal_safe(name) for name in self._species]
        starts = np.cumsum([10] + [34 + int(font.getlength(name)) for name in names])
        has_room = starts[-1] + font.getlength("generation 000,000") < width
        entries = list(zip(starts.tolist(), names, strict=False)) if has_room else []
        for start, name in entries:
            pen.text((start + 20, middle), name, fill=255, font=font, anchor="lm")
        strip = (FIRST_GREY + np.asarray(text) * ((255 - FIRST_GREY) / 255)).round().astype(np.uint8)
        for state, (start, _) in enumerate(entries, 1):
            strip[middle - 7 : middle + 7, start : start + 14] = state
        return strip


@functools.cache
def _font() -> ImageFont.FreeTypeFont:
    """Matplotlib's own font, which has more alphabets than Pillow's."""
    from matplotlib import get_data_path

    return ImageFont.truetype(io.BytesIO(Path(get_data_path(), "fonts/ttf/DejaVuSans.ttf").read_bytes()), 16)
