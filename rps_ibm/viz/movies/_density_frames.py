"""The movie of a result that has no states to show: its densities, drawn as time passes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr
from PIL import Image

from rps_ibm.viz.runs.density import plot_density

_FRAME_COUNT = 240


def density_frames(result: xr.Dataset, palette: str) -> Iterator[Image.Image]:
    """Yield frames that uncover the density plot from left to right.

    Matplotlib draws only twice, with the curves and without. A frame is a part of each.
    """
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure(figsize=(8, 4.5), dpi=120, layout="constrained"))
    ax = plot_density(result, canvas.figure.subplots(), palette=palette)
    canvas.draw()
    with_curves = np.array(canvas.buffer_rgba())[..., :3]

    canvas.figure.set_layout_engine("none")  # so that the axes stay where they are
    for line in ax.lines:
        line.set_visible(False)
    canvas.draw()
    frame = np.array(canvas.buffer_rgba())[..., :3]

    for column in np.ceil(np.linspace(ax.bbox.x0, ax.bbox.x1, _FRAME_COUNT)).astype(int):
        frame[:, :column] = with_curves[:, :column]
        yield Image.fromarray(frame.copy())
