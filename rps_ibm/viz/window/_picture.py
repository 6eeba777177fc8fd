"""The state's picture in the live window, drawn straight at the screen's resolution."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.transforms import BboxBase
from PIL import Image

from rps_ibm.viz.runs.painter import Painter, Pixels


class StatePicture(Artist):
    """The pixels of a `Painter`, as large as they fit in ``box``. A 1D lattice's diagram fills it.

    Matplotlib's own images convert all their pixels before they shrink them, which takes several times as
    long as the rest of a frame.

    Attributes:
        pixels: What is drawn: colour indices, or RGB.
    """

    def __init__(self, painter: Painter, box: BboxBase, pixels: Pixels) -> None:
        super().__init__()
        self._painter, self._box, self.pixels = painter, box, pixels

    def draw(self, renderer: RendererBase) -> None:
        """Draw the pixels in the middle of the box."""
        image, box = self._painter.image(self.pixels), self._box
        if not self._painter.is_line:
            box = box.shrunk_to_aspect(image.height / image.width).anchored("C", box)
        magnification = renderer.get_image_magnification()
        size = max(1, round(box.width * magnification)), max(1, round(box.height * magnification))
        if self._painter.has_outlines:  # which would be jagged unless their pixels are mixed
            image = image.convert("RGB").resize(size, Image.Resampling.BILINEAR)
        else:
            image = image.resize(size, Image.Resampling.NEAREST)
        from_the_bottom = np.asarray(image.convert("RGBA"))[::-1].copy()
        context = renderer.new_gc()
        renderer.draw_image(context, round(box.x0), round(box.y0), from_the_bottom)
        context.restore()
