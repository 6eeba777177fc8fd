"""An invasion graph, in rows of equal species richness."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch

from rps_ibm.community.outcomes.permanence import InvasionGraph, Members
from rps_ibm.viz.style import axes, label

MAX_DRAWN = 150
_ARROWS = {"one invader": ("0.2", 1.0), "several invaders, or none": ("0.75", 0.5), "cycle": ("#d55e00", 1.8)}
_FILLS = {"can be invaded": "white", "−i community": "#f0e442", "uninvadable": "#56b4e9"}


def plot_invasion_graph(invasions: InvasionGraph, ax: Axes | None = None) -> Axes:
    """Draw an `invasion_graph` of up to 150 sub-communities, with the richest at the top."""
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

    boxes = {}
    minus_i = {node for nodes in invasions.minus_i.values() for node in nodes}
    for richness, nodes in rows.items():
        for place, node in enumerate(nodes):
            _, fill = list(_FILLS.items())[(node in minus_i) + (node in invasions.uninvadable)]
            box = {"boxstyle": "round", "facecolor": fill, "edgecolor": "0.3", "linewidth": 0.7}
            text = "\n".join(map(label, node)) or "none"
            position = ((place + 0.5) / len(nodes), richness)
            boxes[node] = ax.text(*position, text, ha="center", va="center", size="x-small", bbox=box)

    bend = 0.25 * min(1, 6 / widest)  # or long arcs within a row would leave the picture
    loop = set(zip(invasions.cycle, invasions.cycle[1:] + invasions.cycle[:1], strict=True))
    drawn = set()
    for source, target in graph.edges:
        kind = list(_ARROWS)[2 if (source, target) in loop else len(set(target) - set(source)) != 1]
        drawn.add(kind)
        colour, width = _ARROWS[kind]
        arrow = FancyArrowPatch(
            boxes[source].get_position(),
            boxes[target].get_position(),
            patchA=boxes[source].get_bbox_patch(),
            patchB=boxes[target].get_bbox_patch(),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend if len(source) == len(target) else 0.04}",
            mutation_scale=10,
            color=colour,
            linewidth=width,
            zorder=width,
        )
        ax.add_artist(arrow)
    handles: list[Patch | Line2D] = [Patch(facecolor=c, edgecolor="0.3", label=n) for n, c in _FILLS.items()]
    handles += [Line2D([], [], color=c, linewidth=w, label=n) for n, (c, w) in _ARROWS.items() if n in drawn]
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    ax.set(xlim=(0, 1), ylim=(-0.3, tallest + 0.6), xticks=[], yticks=np.arange(tallest + 1))
    ax.set(ylabel="species present", title=f"Invasion graph: {str(invasions).partition(':')[0]}")
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    return ax
