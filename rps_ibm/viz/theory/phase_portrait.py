"""The flow of three species' shares, with its fixed points and their manifolds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike
from scipy.special import softmax

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.community.dynamics.equilibria import Equilibrium
from rps_ibm.community.dynamics.marginal_invaders import can_invade
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.continuum.ode.fixed_points import fixed_points
from rps_ibm.continuum.ode.kinetics import Solver
from rps_ibm.continuum.ode.well_mixed import well_mixed
from rps_ibm.model import Model, mixed_transitions
from rps_ibm.model.mass_action import NotLotkaVolterra
from rps_ibm.viz.style import axes, label, line_colours
from rps_ibm.viz.theory._simplex import draw_simplex, to_plane

_MARKERS: dict[str, dict[str, Any]] = {
    "attractor": {"markerfacecolor": "black"},
    "saddle": {"fillstyle": "left", "markerfacecolor": "black", "markerfacecoloralt": "white"},
    "repeller": {"markerfacecolor": "white"},
    "neutral": {"markerfacecolor": "0.7"},
}
_DEFAULT_STARTS = np.array([(i, j, 7 - i - j) for i in range(1, 7) for j in range(1, 7 - i)]) / 7
_TIMES = np.linspace(0, 1, 2001) ** 1.5 * 600  # in units of the fastest growth rate's time
_NUDGE = 1e-3  # off a saddle, as a share of its total density


def plot_phase_portrait(
    model: Model | Community,
    ax: Axes | None = None,
    *,
    starts: ArrayLike | None = None,
    palette: str = "classic",
    legend: bool = True,
) -> Axes:
    """Draw the mean field of three species as a flow of their shares (Fig. 2 of Depraetere et al. 2018).

    An orbit that ends in a monoculture has that species' colour. Fixed points are marked by their stability
    within the carrying simplex, the surface that attracts every orbit of competitors.

    Black orbits leave each saddle. Those that enter it, and so part the basins, are drawn too if the growth
    rates are equal: only then do the shares not depend on the total density. A model that has no
    `Model.community` gets its orbits and `fixed_points` alone.

    Args:
        model: A `Model` or a `Community` of three species.
        ax: The axes to draw on, by default those of a new figure.
        starts: A row of three densities for each orbit. By default they are spread over the triangle.
        palette: ``"classic"`` or ``"colourblind"``.
        legend: Whether to add a legend.

    Returns:
        The axes.
    """
    if not isinstance(model, Model | Community) or len(model.species) != 3:
        raise ValueError("a phase portrait needs a Model or a Community of three species")
    colours = line_colours(3, palette)
    points, orbits, guides = _flow_of(model, starts)

    ax = axes(ax, (5.6, 5.2))
    # The names stand further out than usual, clear of the markers in the corners.
    draw_simplex(ax, [label(name) for name in model.species], grid=False, label_gap=1.9)
    stable_monocultures = {
        each.density.argmax() for each, kind in points if kind == "attractor" and len(each.species) == 1
    }
    for shares in orbits:
        winner = shares[-1].argmax()
        colour = colours[winner] if winner in stable_monocultures and shares[-1, winner] > 0.99 else "0.55"
        _draw_orbit(ax, shares, colour, width=0.8, arrow_at=0.15)
    for guide in guides:
        _draw_orbit(ax, guide.shares, "black", guide.width, guide.arrow_at)
    for each, kind in points:
        ax.plot(*to_plane(each.density), **_marker(kind), clip_on=False, zorder=6)
    if legend:
        kinds = [kind for kind in _MARKERS if kind in {found for _, found in points}]
        handles = [Line2D([], [], **_marker(kind), label=kind) for kind in kinds]
        ax.legend(handles=handles, loc="upper right", frameon=False, handletextpad=0.2, borderaxespad=0)
    return ax


class _Guide(NamedTuple):
    """A black orbit, along an edge or a saddle's manifold. See `_draw_orbit` for ``arrow_at``."""

    shares: Floats
    arrow_at: float
    width: float


class _Flow(NamedTuple):
    """What a portrait shows. Each fixed point comes with its kind, which is a key of `_MARKERS`."""

    points: list[tuple[Equilibrium, str]]
    orbits: list[Floats]
    guides: list[_Guide]


def _flow_of(model: Model | Community, starts: ArrayLike | None) -> _Flow:
    if isinstance(model, Community):
        return _community_flow(model, starts)
    try:
        community = model.community()
    except NotLotkaVolterra:
        return _mean_field_flow(model, starts)
    return _community_flow(community, starts)


def _community_flow(community: Community, starts: ArrayLike | None) -> _Flow:
    if starts is None:
        densities = np.array([_with_steady_total(community, shares) for shares in _DEFAULT_STARTS])
    else:
        densities = _checked_starts(starts)
    points = [
        (each, _kind_within_simplex(community, each)) for each in community.equilibria() if each.species
    ]
    edges = _edge_starts(community, [each for each, _ in points])
    guides = [_Guide(_orbit(community, start), arrow_at=0.02, width=0.9) for start in edges]
    for saddle in (each for each, kind in points if kind == "saddle"):
        guides += [_Guide(shares, arrow_at=0.5, width=1.3) for shares in _manifolds(community, saddle)]
    return _Flow(points, [_orbit(community, start) for start in densities], guides)


def _mean_field_flow(model: Model, starts: ArrayLike | None) -> _Flow:
    """Return the flow of a model whose mean field is not of Lotka–Volterra form."""
    points = [(each, _kind_by_eigenvalues(each)) for each in fixed_points(model) if each.species]
    total = np.mean([each.density.sum() for each, _ in points] or [0.75])
    densities = total * _DEFAULT_STARTS if starts is None else _checked_starts(starts)
    if densities.sum(axis=1).max() > 1 + 1e-9:
        raise InputError(Argument("starts"), " are shares of the sites, so each row must sum to at most 1")
    kinetics = well_mixed(mixed_transitions(model), model.species)
    with np.errstate(divide="ignore"):
        states = [kinetics.state_of(logs) for logs in np.log(densities)]
    paths = [
        Solver(kinetics, state).attempt(state, _TIMES / kinetics.largest_rate, 10**5, 1e-7)
        for state in states
    ]
    return _Flow(points, [softmax(kinetics.log_densities(path), axis=1) for path in paths], [])


def _kind_by_eigenvalues(point: Equilibrium) -> str:
    """Return a key of `_MARKERS`. Two unstable directions make a repeller, as the shares lie in a plane."""
    if point.stability != "unstable":
        return "attractor" if point.stable else "neutral"
    return "repeller" if point.eigenvalues[1].real > 0 else "saddle"


def _marker(kind: str) -> dict[str, Any]:
    return {"marker": "o", "markersize": 9, "color": "black", "linestyle": "", **_MARKERS[kind]}


def _kind_within_simplex(community: Community, point: Equilibrium) -> str:
    """Return a key of `_MARKERS`, by the flow within the carrying simplex."""
    if point.stability != "unstable":
        return _kind_by_eigenvalues(point)
    present = point.density > 0
    among_residents = -point.density[present, None] * community.alpha[present][:, present]
    along_simplex = np.sort(np.linalg.eigvals(among_residents).real)[1:]  # the first is towards it
    invaded = can_invade(community.r, community.alpha, point.density)[~present]
    return "repeller" if (along_simplex > 0).all() and invaded.all() else "saddle"


def _checked_starts(starts: ArrayLike) -> Floats:
    densities = np.atleast_2d(finite_array("starts", starts))
    if densities.shape[1:] != (3,) or (densities < 0).any() or not densities.any(axis=1).all():
        raise InputError(Argument("starts"), " must be rows of three densities, none negative and not all 0")
    return densities


def _edge_starts(community: Community, points: list[Equilibrium]) -> Iterator[Floats]:
    """Yield a start on the triangle's edges halfway between each two neighbouring fixed points."""
    for absent in range(3):
        pairs = [each.density for each in points if len(each.species) == 2 and not each.density[absent]]
        corners = np.delete(np.eye(3), absent, axis=0)
        if pairs:
            for corner in corners:
                yield _with_steady_total(community, (corner + pairs[0] / pairs[0].sum()) / 2)
        else:
            yield _with_steady_total(community, corners.mean(axis=0))


def _with_steady_total(community: Community, shares: Floats) -> Floats:
    """Return the densities with these shares whose sum neither grows nor falls, if there are any."""
    growth, crowding = community.r @ shares, shares @ community.alpha @ shares
    return shares * (growth / crowding if growth > 0 and crowding > 0 else 1)


def _orbit(community: Community, start: Floats) -> Floats:
    """Return the shares along the trajectory from ``start``."""
    largest_rate = np.abs(community.r).max() or np.abs(community.alpha @ start).max() or 1
    return softmax(community.trajectory(start, _TIMES / largest_rate).log_density, axis=1)


def _manifolds(community: Community, saddle: Equilibrium) -> Iterator[Floats]:
    """Yield the orbits that leave a saddle and, if the growth rates are equal, those that enter it."""
    yield from _orbits_leaving(community, saddle.density)
    if np.ptp(community.r) == 0 and community.r[0] > 0:
        # Adding a number to all of alpha leaves the paths of the shares alone, so this retraces them.
        mirrored = Community(community.r, community.alpha.max() + np.ptp(community.alpha) - community.alpha)
        for shares in _orbits_leaving(
            mirrored, _with_steady_total(mirrored, saddle.density / saddle.density.sum())
        ):
            yield shares[::-1]


def _orbits_leaving(community: Community, point: Floats) -> Iterator[Floats]:
    """Yield the orbits from an equilibrium along its most unstable direction, into the triangle."""
    jacobian = np.diag(community.r - community.alpha @ point) - point[:, None] * community.alpha
    values, vectors = np.linalg.eig(jacobian)
    direction = vectors[:, values.real.argmax()].real.round(12)
    for sign in (1, -1):
        if ((start := point + sign * _NUDGE * point.sum() * direction) > 0).all():
            yield _orbit(community, start)


def _draw_orbit(ax: Axes, shares: Floats, colour: Floats | str, width: float, arrow_at: float) -> None:
    """Draw an orbit, with an arrowhead after the share ``arrow_at`` of its length, capped at one side."""
    places = to_plane(shares)
    ax.plot(*places.T, color=colour, linewidth=width)
    travelled = np.cumsum(np.hypot(*np.diff(places, axis=0).T))
    if len(travelled) and travelled[-1] > 0.02:
        at = np.searchsorted(travelled, arrow_at * min(1, travelled[-1]))
        head = {
            "arrowstyle": "-|>",
            "shrinkA": 0,
            "shrinkB": 0,
            "mutation_scale": 11,
            "color": colour,
            "linewidth": width,
        }
        ax.annotate("", tuple(places[at + 1]), tuple(places[at]), arrowprops=head)
