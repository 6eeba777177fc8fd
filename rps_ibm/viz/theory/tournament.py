"""A dominance tournament, as arrows round a circle."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from rps_ibm.community.dominance.tournaments import Tournament
from rps_ibm.viz.style import axes, label

MAX_DRAWN = 40
_PLAIN, _IN_LOOP = "beats", "beats, within a loop of three"
_ARROWS = {_PLAIN: ("0.7", 0.8), _IN_LOOP: ("#d55e00", 1.6)}


def plot_tournament(tournament: Tournament, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw an arrow from each winner to its loser, for up to 40 species, and pick out the loops.

    The species stand clockwise from the top in order of how many they beat. Ties have no arrow.

    Args:
        tournament: The result of `tournament`.
        ax: The axes to draw on, by default those of a new figure.
        legend: Whether to add a legend.

    Returns:
        The axes.
    """
    if not isinstance(tournament, Tournament):
        raise ValueError(f"plot_tournament takes the result of tournament, not {type(tournament).__name__}")
    beats, count = tournament.beats, len(tournament.species)
    if count > MAX_DRAWN:
        raise ValueError(f"{count} species are too many to draw (at most {MAX_DRAWN}): take a subset")
    ax = axes(ax, (4.5 + 0.17 * count, 5 + 0.17 * count))
    rank = np.argsort(np.argsort(-beats.sum(axis=1), kind="stable"))
    places = np.column_stack([np.sin(2 * np.pi * rank / count), np.cos(2 * np.pi * rank / count)])
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.3"}
    size = "medium" if count <= 12 else "x-small"
    boxes = [
        ax.text(x, y, label(name), ha="center", va="center", size=size, bbox=box, zorder=3).get_bbox_patch()
        for name, (x, y) in zip(tournament.species, places, strict=True)
    ]
    in_loop = (beats @ beats).T  # the loser beats a third species, which beats the winner
    for i, j in np.argwhere(beats):
        colour, width = _ARROWS[_IN_LOOP if in_loop[i, j] else _PLAIN]
        ends = {"patchA": boxes[i], "patchB": boxes[j], "arrowstyle": "-|>", "mutation_scale": 13}
        ax.add_artist(FancyArrowPatch(places[i], places[j], color=colour, lw=width, zorder=width, **ends))
    if legend:
        handles = [
            Line2D([], [], color=colour, lw=width, label=text) for text, (colour, width) in _ARROWS.items()
        ]
        ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    ax.set(xlim=(-1.25, 1.25), ylim=(-1.15, 1.15), aspect="equal")
    ax.set_title(f"Intransitive triplets: {len(tournament.loops):,} of {tournament.decided_triplets:,}")
    ax.set_axis_off()
    return ax
