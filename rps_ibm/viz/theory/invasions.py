"""An invasion graph, in rows of equal species richness."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.text import Text

from rps_ibm.community.outcomes.permanence import InvasionGraph, Members
from rps_ibm.viz.style import axes, label

MAX_DRAWN = 150
_ONE_INVADER, _OTHER_STEP, _IN_CYCLE = "one invader", "several invaders, or none", "cycle"
_ARROWS = {_ONE_INVADER: ("0.2", 1.0), _OTHER_STEP: ("0.75", 0.5), _IN_CYCLE: ("#d55e00", 1.8)}
_INVADABLE, _MINUS_I, _UNINVADABLE = "can be invaded", "−i community", "uninvadable"
_FILLS = {_INVADABLE: "white", _MINUS_I: "#f0e442", _UNINVADABLE: "#56b4e9"}


def plot_invasion_graph(invasions: InvasionGraph, ax: Axes | None = None) -> Axes:
    """Draw an `invasion_graph` of up to 150 sub-communities, with the richest at the top.

    Args:
        invasions: The result of `invasion_graph`.
        ax: The axes to draw on, by default those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(invasions, InvasionGraph):
        raise ValueError(f"draw the result of invasion_graph(community), not a {type(invasions).__name__}")
    graph = invasions.graph
    if len(graph) > MAX_DRAWN:
        raise ValueError(
            f"{len(graph)} sub-communities are too many to draw (at most {MAX_DRAWN}): take a subset"
        )
    rows: dict[int, list[Members]] = defaultdict(list)
    for node in graph:
        rows[len(node)].append(node)
    widest, tallest = max(map(len, rows.values())), max(rows)
    ax = axes(ax, (max(6, 1.5 + 0.62 * widest), max(4.5, 2 + 1.1 * tallest)))

    boxes = _draw_nodes(ax, invasions, rows)
    curvature = 0.25 * min(1, 6 / widest)  # or long arcs within a row would leave the picture
    kinds_drawn = _draw_edges(ax, invasions, boxes, curvature)
    handles: list[Artist] = [
        Patch(facecolor=fill, edgecolor="0.3", label=kind) for kind, fill in _FILLS.items()
    ]
    for kind, (colour, width) in _ARROWS.items():
        if kind in kinds_drawn:
            handles.append(Line2D([], [], color=colour, linewidth=width, label=kind))
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    ax.set(xlim=(0, 1), ylim=(-0.3, tallest + 0.6), xticks=[], yticks=np.arange(tallest + 1))
    ax.set(ylabel="species present", title=f"Invasion graph: {str(invasions).partition(':')[0]}")
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    return ax


def _draw_nodes(ax: Axes, invasions: InvasionGraph, rows: dict[int, list[Members]]) -> dict[Members, Text]:
    """Draw a box for each sub-community in the ``rows``, which are by richness, and return the boxes."""
    boxes = {}
    minus_i = {node for nodes in invasions.minus_i.values() for node in nodes}
    for richness, nodes in rows.items():
        for place, node in enumerate(nodes):
            if node in invasions.uninvadable:
                kind = _UNINVADABLE
            elif node in minus_i:
                kind = _MINUS_I
            else:
                kind = _INVADABLE
            box = {"boxstyle": "round", "facecolor": _FILLS[kind], "edgecolor": "0.3", "linewidth": 0.7}
            text = "\n".join(map(label, node)) or "none"
            position = ((place + 0.5) / len(nodes), richness)
            boxes[node] = ax.text(*position, text, ha="center", va="center", size="x-small", bbox=box)
    return boxes


def _draw_edges(ax: Axes, invasions: InvasionGraph, boxes: dict[Members, Text], curvature: float) -> set[str]:
    """Draw an arrow for each edge, with this ``curvature`` within a row, and return the kinds drawn."""
    cycle_edges = set(zip(invasions.cycle, invasions.cycle[1:] + invasions.cycle[:1], strict=True))
    kinds_drawn = set()
    for source, target in invasions.graph.edges:
        if (source, target) in cycle_edges:
            kind = _IN_CYCLE
        elif len(set(target) - set(source)) == 1:
            kind = _ONE_INVADER
        else:
            kind = _OTHER_STEP
        kinds_drawn.add(kind)
        colour, width = _ARROWS[kind]
        arrow = FancyArrowPatch(
            boxes[source].get_position(),
            boxes[target].get_position(),
            patchA=boxes[source].get_bbox_patch(),
            patchB=boxes[target].get_bbox_patch(),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={curvature if len(source) == len(target) else 0.04}",
            mutation_scale=10,
            color=colour,
            linewidth=width,
            zorder=width,
        )
        ax.add_artist(arrow)
    return kinds_drawn
