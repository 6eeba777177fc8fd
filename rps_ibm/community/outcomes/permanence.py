"""The invasion graph and its verdict on permanence (Hofbauer and Schreiber 2022)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.dynamics.equilibria import (
    MAX_ENUMERATED,
    feasible_points,
    growth_rates,
    stability_of_origin,
)
from rps_ibm.community.lotka_volterra import Community

if TYPE_CHECKING:
    import networkx as nx

Members = tuple[str, ...]

MAX_VERTICES = 4096  # all the subsets of 12 species, which can have half a million edges


class TooLarge(ValueError):
    """The graph has too many sub-communities to build."""


@dataclass(frozen=True, eq=False)
class InvasionGraph:
    """Which sub-communities can follow which, and what that proves.

    - ``graph``: a NetworkX DiGraph. A node is the tuple of species in a feasible equilibrium that lacks at
      least one species, ``()`` included, and has the ``invasion_rates`` of those it lacks. An edge leads
      from S to T if every species gained can invade S, and no species lost can invade T.
    - ``cycle``: the nodes round one cycle, or ``()`` if the graph is ``acyclic``.
    - ``uninvadable``: the nodes at which every invasion rate is negative.
    - ``minus_i``: for each species, the nodes without it that no other species can invade.
    - ``permanent``: whether all species recover from any low densities, or None if the graph cannot tell.
      ``reason`` says why.
    """

    graph: nx.DiGraph
    cycle: tuple[Members, ...]
    uninvadable: tuple[Members, ...]
    minus_i: dict[str, tuple[Members, ...]]
    permanent: bool | None
    reason: str

    @property
    def acyclic(self) -> bool:
        """Whether no sequence of invasions returns to where it began."""
        return not self.cycle

    def __str__(self) -> str:
        verdict = {True: "permanent", False: "not permanent", None: "undecided"}[self.permanent]
        return f"{verdict}: {self.reason}"


def invasion_graph(community: Community) -> InvasionGraph:
    """The invasion graph of Hofbauer and Schreiber (2022), for up to 20 species and 4096 sub-communities.

    By their Theorem 1, a bounded community whose graph is acyclic is robustly permanent exactly if every
    sub-community can be invaded. One that cannot be invaded rules permanence out in any graph. Otherwise a
    cycle, an invasion rate of exactly zero, or facilitation that may be unbounded leaves it undecided.
    """
    import networkx as nx

    if not isinstance(community, Community):
        raise ValueError("an invasion graph needs growth rates: pass a Community(r, alpha)")
    density, isolated = _boundary_equilibria(community)
    rates, absent = growth_rates(community.r, community.alpha, density), density == 0
    names = np.array(community.species, dtype=object)
    nodes: list[Members] = [tuple(names[~row]) for row in absent]
    graph = nx.DiGraph()
    for node, row, lacks in zip(nodes, rates, absent, strict=True):
        graph.add_node(node, invasion_rates=dict(zip(names[lacks], row[lacks].tolist(), strict=True)))

    bits = 1 << np.arange(len(names))
    present, invades, fails = ~absent @ bits, (absent & (rates > 0)) @ bits, (absent & (rates < 0)) @ bits
    for source, node in enumerate(nodes):
        gained, lost = present & ~present[source], present[source] & ~present
        follows = (gained & ~invades[source] == 0) & (lost & ~fails == 0) & (gained | lost != 0)
        graph.add_edges_from((node, nodes[target]) for target in np.flatnonzero(follows))

    cycle: tuple[Members, ...] = ()
    if not nx.is_directed_acyclic_graph(graph):
        tangle = graph.subgraph(max(nx.strongly_connected_components(graph), key=len))
        cycle = tuple(
            edge[0] for edge in nx.find_cycle(tangle, next(node for node in nodes if node in tangle))
        )
    not_failing = absent @ bits & ~fails
    uninvadable = tuple(nodes[k] for k in np.flatnonzero(not_failing == 0))
    minus_i = {
        name: tuple(nodes[k] for k in np.flatnonzero((present & bit == 0) & (not_failing & ~bit == 0)))
        for name, bit in zip(community.species, bits, strict=True)
    }
    degenerate = [nodes[k] for k in np.flatnonzero((absent & (rates == 0)).any(axis=1) | ~isolated)]
    verdict = _verdict(community.alpha, cycle, uninvadable, degenerate)
    return InvasionGraph(graph, cycle, uninvadable, minus_i, *verdict)


def _boundary_equilibria(community: Community) -> tuple[Floats, Flags]:
    """The densities at each feasible equilibrium that lacks a species, and whether each is isolated."""
    if (count := len(community.species)) > MAX_ENUMERATED:
        raise ValueError(
            f"an invasion graph takes at most {MAX_ENUMERATED} species, not {count}: take a subset"
        )
    densities, isolated = [], []
    for points, alone in feasible_points(community.r, community.alpha):
        proper = (points == 0).any(axis=1)
        densities.append(points[proper])
        isolated.append(alone[proper])
        if sum(map(len, densities)) > MAX_VERTICES:
            raise TooLarge(
                f"the invasion graph would have more than {MAX_VERTICES:,} sub-communities: take a subset"
            )
    return np.concatenate(densities), np.concatenate(isolated)


def _verdict(
    alpha: Floats, cycle: tuple[Members, ...], uninvadable: tuple[Members, ...], degenerate: list[Members]
) -> tuple[bool | None, str]:
    if uninvadable:
        return False, f"no absent species can invade {braced(uninvadable[0])}"
    if degenerate:
        return None, f"at {braced(degenerate[0])} an invasion rate is zero, or equilibria form a continuum"
    if cycle:
        return None, f"the invasion graph has the cycle {' -> '.join(map(braced, (*cycle, cycle[0])))}"
    if not _is_always_bounded(alpha):
        return None, "every sub-community can be invaded, but densities are not shown to stay bounded"
    return True, "the invasion graph is acyclic, and every sub-community can be invaded"


def _is_always_bounded(alpha: Floats) -> bool:
    """At high densities r is negligible, so orbits are bounded if without r they all decay."""
    if (np.diag(alpha) <= 0).any():
        return False
    return bool((alpha >= 0).all()) or stability_of_origin(alpha) == "stable"


def braced(members: Members) -> str:
    return "{" + ", ".join(members) + "}"
