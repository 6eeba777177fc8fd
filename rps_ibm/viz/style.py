"""What every picture shares: species colours, users' text as labels, new axes and saving."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.atomic import atomic_output, check_writable
from rps_ibm._plumbing.checks import unknown
from rps_ibm._plumbing.palettes import FIGURE_KEY, species_colours
from rps_ibm._plumbing.text import terminal_safe

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.container import Container
    from matplotlib.figure import Figure

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
_LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114])  # how light red, green and blue look
_LIGHTEST_LINE = 0.68  # in luma, where white is 1
_LEGEND_ROWS = 16
# Where each pair's mixed colour stands in a palette of three species: orange, green and purple.
_PAIR_COLOURS: dict[tuple[int, ...], int] = {(0, 1): 6, (1, 2): 3, (0, 2): 4}
_DARK_GREY = 0.36

MOST_IN_COLOURED_SETS = 5  # species, up to which every set of them has a colour of its own


def check_palette(palette: str) -> None:
    """Raise a ValueError for an unknown palette. Call it first, so that no empty figure is left behind."""
    species_colours(1, palette)


def line_colours(count: int, palette: str = "classic") -> Floats:
    """Return (species, 3): the species' RGB colours, darkened where a thin line would vanish on white."""
    colours = species_colours(count, palette)
    darkening = np.minimum(1, _LIGHTEST_LINE / (colours @ _LUMA_WEIGHTS))
    return colours * darkening[:, None]


def set_colour(members: tuple[int, ...], count: int, palette: str) -> Floats:
    """Return the RGB colour of a set of species, given by their rising positions among ``count``.

    No species is black, and all are dark grey. A pair out of three has the mixed colour of Ranjan et al.
    (2024, Fig. 1). Other sets of several need a ``count`` of at most `MOST_IN_COLOURED_SETS`.
    """
    if len(members) == 1:
        return species_colours(count, palette)[members[0]]
    if len(members) in (0, count):
        return np.full(3, _DARK_GREY if members else 0.0)
    if count == 3:
        return species_colours(7, palette)[_PAIR_COLOURS[members]]
    from matplotlib import color_sequences

    muted = [*color_sequences["Set3"], *color_sequences["tab20b"]]
    return np.array(muted[sum(2**member for member in members)])


def blend(shares: ArrayLike, palette: str = "classic") -> Floats:
    """Return RGB colours (..., 3), mixed by the species' ``shares`` (..., species). The rest is black."""
    weights = np.clip(np.nan_to_num(np.asarray(shares, dtype=np.float64)), 0, None)
    weights /= np.maximum(1, weights.sum(axis=-1, keepdims=True))
    return np.clip(weights @ species_colours(weights.shape[-1], palette), 0, 1)


def label(text: object) -> str:
    """Return a user's text, escaped so that Matplotlib shows it as it is and not as mathematics."""
    escaped = terminal_safe(text).replace("$", r"\$")
    if escaped.startswith("_"):  # a legend leaves such labels out
        return "\N{ZERO WIDTH SPACE}" + escaped
    return escaped


def axes(ax: Axes | None, figsize: tuple[float, float] = (6.4, 4.2), projection: str | None = None) -> Axes:
    """Return ``ax`` if there is one, and else the axes of a new figure of ``figsize`` inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    _, new_axes = plt.subplots(figsize=figsize, layout="constrained", subplot_kw={"projection": projection})
    return new_axes


def side_legend(ax: Axes, handles: Sequence[Artist | Container], **options: Any) -> None:
    """Add a legend to the right of ``ax``, in as many columns as it needs. ``options`` go to Matplotlib."""
    ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        ncols=math.ceil(len(handles) / _LEGEND_ROWS),
        fontsize="small" if len(handles) > 8 else None,
        **options,
    )


def figure_of(plotted: object) -> Figure:
    """Return the whole figure behind what a plot returned: a figure, axes, or an array of axes."""
    artist = np.array(plotted, dtype=object).flat[0]
    return artist.figure.figure  # the first may be a subfigure, and a whole figure is its own


def check_figure_path(path: str | os.PathLike[str]) -> Path:
    """Return ``path`` as a Path, or raise now if `save_figure` could not write it later."""
    if (suffix := Path(path).suffix.lower()) not in _FIGURE_SUFFIXES:
        raise ValueError(f"cannot write {path}: {unknown('picture type', suffix, _FIGURE_SUFFIXES)}")
    return check_writable(path)


def save_figure(figure: object, path: str | os.PathLike[str]) -> None:
    """Write a figure, or the figure that some axes belong to, whole or not at all, and close it."""
    import matplotlib.pyplot as plt

    whole = figure_of(figure)
    with atomic_output(check_figure_path(path)) as temporary:
        metadata = {FIGURE_KEY: "1"} if temporary.suffix.lower() == ".png" else None
        whole.savefig(temporary, dpi=150, bbox_inches="tight", metadata=metadata)
    plt.close(whole)
