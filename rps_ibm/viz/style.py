"""What every picture shares: species colours, users' text as labels, new axes and saving."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.atomic import atomic_output, check_writable
from rps_ibm._plumbing.checks import unknown
from rps_ibm._plumbing.palettes import FIGURE_KEY, species_colours
from rps_ibm._plumbing.text import terminal_safe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
_LUMA = np.array([0.299, 0.587, 0.114])
_LIGHTEST_LINE = 0.68


def check_palette(palette: str) -> None:
    """Call this before a figure is made, so that a wrong name leaves no empty one behind."""
    species_colours(1, palette)


def line_colours(count: int, palette: str = "classic") -> NDArray[np.float64]:
    """The species' colours, darkened where a thin line would vanish on white."""
    colours = species_colours(count, palette)
    return colours * np.minimum(1, _LIGHTEST_LINE / (colours @ _LUMA))[:, None]


def blend(shares: ArrayLike, palette: str = "classic") -> NDArray[np.float64]:
    """RGB from the species' shares along the last axis. What they leave of 1 is black."""
    weights = np.clip(np.nan_to_num(np.asarray(shares, dtype=np.float64)), 0, None)
    weights /= np.maximum(1, weights.sum(axis=-1, keepdims=True))
    return np.clip(weights @ species_colours(weights.shape[-1], palette), 0, 1)


def label(text: object) -> str:
    """``text`` such that Matplotlib shows it as it is, in a legend too."""
    escaped = terminal_safe(text).replace("$", r"\$")
    # A legend leaves out labels that start with an underscore.
    return "\N{ZERO WIDTH SPACE}" + escaped if escaped.startswith("_") else escaped


def axes(ax: Axes | None, figsize: tuple[float, float] = (6.4, 4.2), **subplot: Any) -> Axes:
    """``ax``, or else the axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=figsize, layout="constrained", subplot_kw=subplot)[1]


def side_legend(ax: Axes, handles: list[Any], **options: Any) -> None:
    """A legend to the right of ``ax``, in as many columns as its height needs."""
    columns = -(-len(handles) // 16)
    ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        ncols=columns,
        fontsize="small" if len(handles) > 8 else None,
        **options,
    )


def check_figure_path(path: str | os.PathLike[str]) -> Path:
    """Raise now if `save_figure` could not write ``path`` later."""
    if (suffix := Path(path).suffix.lower()) not in _FIGURE_SUFFIXES:
        raise ValueError(f"cannot write {path}: {unknown('picture type', suffix, _FIGURE_SUFFIXES)}")
    return check_writable(path)


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure, or the figure that some axes belong to, whole or not at all, and close it."""
    import matplotlib.pyplot as plt

    root: Figure = np.ravel(figure)[0].figure.figure
    with atomic_output(check_figure_path(path)) as temporary:
        mark: Any = {FIGURE_KEY: "1"} if temporary.suffix.lower() == ".png" else None
        root.savefig(temporary, dpi=150, bbox_inches="tight", metadata=mark)
    plt.close(root)
