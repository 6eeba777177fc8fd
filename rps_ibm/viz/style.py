"""What every picture shares: species colours, users' text as labels, new axes and saving."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.atomic import atomic_output, check_writable
from rps_ibm._plumbing.checks import number, unknown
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
_MILLIMETRES_IN_INCH = 25.4
_NARROWEST_PANEL = 55  # millimetres
_LOWEST_PANEL, _LINE_HEIGHT = 2.6, 0.15  # inches, with 8-point type
_LINE_ART = (".pdf", ".svg", ".eps")  # whose only pixels are those of maps and lattices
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


def inches(width: float) -> float:
    """Return a figure's ``width`` in inches, after checking it in millimetres."""
    return number("width", width, 40, 1000) / _MILLIMETRES_IN_INCH


def columns_within(width: float | None, wanted: int) -> int:
    """Return how many of the ``wanted`` panels fit side by side in ``width`` millimetres, or in any."""
    if width is None:
        return wanted
    return max(1, min(wanted, int(inches(width) * _MILLIMETRES_IN_INCH / _NARROWEST_PANEL)))


def panel_grid(count: int, columns: int, size: tuple[float, float], width: float | None = None) -> list[Axes]:
    """Return the ``count`` axes of a new figure, row by row, each of ``size`` inches.

    A ``width`` in millimetres scales them to fill it, in fewer columns if they would be too narrow.
    """
    import matplotlib.pyplot as plt

    columns = columns_within(width, columns)
    rows = math.ceil(count / columns)
    scale = 1 if width is None else inches(width) / (columns * size[0])
    figure = plt.figure(figsize=(scale * columns * size[0], rows * max(scale * size[1], _LOWEST_PANEL)))
    figure.set_layout_engine("constrained", wspace=0.06)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


@contextmanager
def style_for_print(width: float | None) -> Iterator[None]:
    """Give the figures that are drawn and saved in this block a journal's type, if they have a ``width``."""
    if width is None:
        yield
        return
    from matplotlib import rc_context

    inches(width)  # refuses a bad one before any work
    with rc_context(
        {
            "font.size": 8,
            "axes.titlesize": "medium",
            "figure.titlesize": "medium",
            "savefig.dpi": 300,
            "savefig.pad_inches": 0.04,
        }
    ):
        yield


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


def set_width(figure: object, width: float) -> None:
    """Scale a figure, or the one that some axes belong to, to ``width`` millimetres, but not its type.

    It stays high enough for the label of an axis, and gains the height of its title and its captions.
    """
    whole = figure_of(figure)
    height = max(whole.get_figheight() * inches(width) / whole.get_figwidth(), _LOWEST_PANEL)
    lines = [*whole.get_suptitle().splitlines(), *whole.get_supxlabel().splitlines()]
    whole.set_size_inches(inches(width), height + _LINE_HEIGHT * len(lines))


def save_figure(figure: object, path: str | os.PathLike[str]) -> None:
    """Write a figure, or the figure that some axes belong to, whole or not at all, and close it."""
    import matplotlib.pyplot as plt

    whole = figure_of(figure)
    dpi = 150 if plt.rcParams["savefig.dpi"] == "figure" else plt.rcParams["savefig.dpi"]
    with atomic_output(check_figure_path(path)) as temporary:
        metadata = {FIGURE_KEY: "1"} if temporary.suffix.lower() == ".png" else None
        if temporary.suffix.lower() in _LINE_ART:
            dpi = max(dpi, 600)
        with plt.rc_context({"pdf.fonttype": 42}):  # journals refuse Matplotlib's usual Type 3 fonts
            whole.savefig(temporary, dpi=dpi, bbox_inches="tight", metadata=metadata)
    plt.close(whole)
