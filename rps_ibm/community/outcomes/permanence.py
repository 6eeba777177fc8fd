"""The invasion graph and its verdict on permanence (Hofbauer and Schreiber 2022)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.community.dynamics.equilibria import MAX_ENUMERATED
from rps_ibm.community.dynamics.feasible_points import feasible_points, growth_rates
from rps_ibm.community.dynamics.marginal_invaders import stability_without_growth
from rps_ibm.community.lotka_volterra import Community

if TYPE_CHECKING:
    import networkx as nx

Members = tuple[str, ...]  # the names of a sub-community's species

MAX_VERTICES = 4096  # all the subsets of 12 species, which can have half a million edges


class GraphTooLarge(ValueError):
    """The graph has too many sub-communities to build."""


@dataclass(frozen=True, eq=False)
class InvasionGraph:
    """Which sub-communities can follow which, and what that proves: the result of `invasion_graph`.

    Attributes:
        graph: A NetworkX DiGraph. A node is the tuple of species in a feasible equilibrium that lacks at
            least one species, ``()`` included, and has the ``invasion_rates`` of those it lacks. An edge
            leads from S to T if every species gained can invade S, and no species lost can invade T.
        cycle: The nodes round one cycle, or ``()`` if the graph is ``acyclic``.
        uninvadable: The nodes at which every invasion rate is negative.
        minus_i: For each species, the nodes without it that no other species can invade.
        permanent: Whether all species recover from any low densities, or None if the graph cannot tell.
        reason: Why, in words.
    """

    graph: nx.DiGraph
    cycle: tuple[Members, ...]
    uninvadable: tuple[Members, ...]
    minus_i: dict[str, tuple[Members, ...]]
    permanent: bool | None
    reason: str

    @property
    def acyclic(self) -> bool:
        """Return whether no sequence of invasions leads back to where it began."""
        return not self.cycle

    def __str__(self) -> str:
        verdict = {True: "permanent", False: "not permanent", None: "undecided"}[self.permanent]
        return f"{verdict}: {self.reason}"


def invasion_graph(community: Community) -> InvasionGraph:
    """Return the invasion graph of Hofbauer and Schreiber (2022), with its verdict on permanence.

    By their Theorem 1, a bounded community whose graph is acyclic is robustly permanent exactly if every
    sub-community can be invaded. One that cannot be invaded rules permanence out in any graph. Otherwise a
    cycle, an invasion rate of exactly zero, or facilitation that may be unbounded leaves it undecided.

    Args:
        community: A `Community`, since growth rates are needed.

    Raises:
        ValueError: If it has more than 20 species, or more than 4096 feasible sub-communities.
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

    # Sets of species are bit masks, so that one source is compared with all targets at once.
    bits = 1 << np.arange(len(names))
    present = ~absent @ bits
    invades = (absent & (rates > 0)) @ bits
    fails = (absent & (rates < 0)) @ bits
    for source, node in enumerate(nodes):
        gained, lost = present & ~present[source], present[source] & ~present
        follows = ((gained & ~invades[source]) == 0) & ((lost & ~fails) == 0) & ((gained | lost) != 0)
        graph.add_edges_from((node, nodes[target]) for target in np.flatnonzero(follows))

    cycle = _one_cycle(graph)
    not_failing = (absent @ bits) & ~fails
    uninvadable = tuple(nodes[k] for k in np.flatnonzero(not_failing == 0))
    minus_i = {
        name: tuple(nodes[k] for k in np.flatnonzero(((present & bit) == 0) & ((not_failing & ~bit) == 0)))
        for name, bit in zip(community.species, bits, strict=True)
    }
    degenerate = [nodes[k] for k in np.flatnonzero((absent & (rates == 0)).any(axis=1) | ~isolated)]
    verdict = _permanence(community.alpha, cycle, uninvadable, degenerate)
    return InvasionGraph(graph, cycle, uninvadable, minus_i, *verdict)


def _one_cycle(graph: nx.DiGraph) -> tuple[Members, ...]:
    """Return the nodes round a cycle in the largest strongly connected component, or () if there is none."""
    import networkx as nx

    if nx.is_directed_acyclic_graph(graph):
        return ()
    component = graph.subgraph(max(nx.strongly_connected_components(graph), key=len))
    start = next(node for node in graph if node in component)
    return tuple(source for source, _ in nx.find_cycle(component, start))


def _boundary_equilibria(community: Community) -> tuple[Floats, Flags]:
    """Return the densities at each feasible equilibrium that lacks a species, and which are isolated."""
    if (count := len(community.species)) > MAX_ENUMERATED:
        raise ValueError(
            f"an invasion graph takes at most {MAX_ENUMERATED} species, not {count}: take a subset"
        )
    densities, isolated = [], []
    for points, are_isolated in feasible_points(community.r, community.alpha):
        lacks_a_species = (points == 0).any(axis=1)
        densities.append(points[lacks_a_species])
        isolated.append(are_isolated[lacks_a_species])
        if sum(map(len, densities)) > MAX_VERTICES:
            raise GraphTooLarge(
                f"the invasion graph would have more than {MAX_VERTICES:,} sub-communities: take a subset"
            )
    return np.concatenate(densities), np.concatenate(isolated)


def _permanence(
    alpha: Floats, cycle: tuple[Members, ...], uninvadable: tuple[Members, ...], degenerate: list[Members]
) -> tuple[bool | None, str]:
    """Return whether the community is permanent, or None if the graph cannot tell, and the reason."""
    if uninvadable:
        return False, f"no absent species can invade {_in_braces(uninvadable[0])}"
    if degenerate:
        where = _in_braces(degenerate[0])
        return None, f"at {where} an invasion rate is zero, or equilibria form a continuum"
    if cycle:
        path = " -> ".join(_in_braces(node) for node in (*cycle, cycle[0]))
        return None, f"the invasion graph has the cycle {path}"
    if not _is_always_bounded(alpha):
        return None, "every sub-community can be invaded, but densities are not shown to stay bounded"
    return True, "the invasion graph is acyclic, and every sub-community can be invaded"


def _is_always_bounded(alpha: Floats) -> bool:
    """Return whether all orbits decay without r, which is negligible at high densities."""
    if (np.diag(alpha) <= 0).any():
        return False
    return bool((alpha >= 0).all()) or stability_without_growth(alpha) == "stable"


def _in_braces(members: Members) -> str:
    return "{" + ", ".join(members) + "}"
