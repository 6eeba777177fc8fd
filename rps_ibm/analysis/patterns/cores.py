"""The cores of spirals: points about which the species' phase makes a whole turn."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import number, one_of
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.patterns.spatial import smoothed
from rps_ibm.analysis.patterns.wavelength import peak_of
from rps_ibm.analysis.states import States, lattice_states_of
from rps_ibm.model import transitions_of
from rps_ibm.results import provenance
from rps_ibm.space import HEXAGON_ROW_PITCH

_WIDTHS_PER_WAVE = 12  # of the smoothing, by default
# Along y and x: the top row's corners stick out, and odd rows lie to the right.
_HEXAGON_OFFSET = (3**-0.5 - HEXAGON_ROW_PITCH / 2, 0.25)
_LEAST_POPULATION = 0.02  # of the mean population; a place with less has no phase


def spiral_cores(
    result: xr.Dataset,
    *,
    species: Sequence[str] | None = None,
    since: float | None = None,
    smoothing: float | None = None,
) -> pd.DataFrame:
    """Return the place and the sense of each spiral's core.

    The n species of a cycle are given phases 2π / n apart. A core is a point about which the phase of their
    smoothed densities, each relative to its mean, makes a whole turn.

    Args:
        result: A run or a PDE solution on a two-dimensional lattice.
        species: Three or more in the order of their cycle, either way round. Needed if there are more.
        since: Use each snapshot from this generation on. By default, the last state alone.
        smoothing: The Gaussian's standard deviation in sites. By default a twelfth of the `wavelength`, and
            a state with no pattern has no cores. Closer cores of opposite sense cancel.

    Returns:
        A row for each core: ``generation``, ``x`` and ``y`` in sites, and ``sense``. That is 1 if it turns
        anticlockwise as `plot_snapshot` draws it, and -1 if clockwise. On a torus the senses sum to 0.
    """
    states = lattice_states_of(result, since)
    if len(states.shape) != 2 or min(states.shape) < 2:
        raise ValueError("spiral cores are points of a two-dimensional lattice: of a 3D one, take isel(z=…)")
    cycle = _checked_cycle(species, states.species)
    smoothing = None if smoothing is None else number("smoothing", smoothing, 0)
    direction = _direction_of_dominance(result, cycle)
    rows = [np.empty((0, 4))]
    for index in range(len(states.times)):
        state = states.snapshot(index)
        means = np.array([state.density(k)[0].mean() for k in cycle]) / state.habitable_share
        if not (means > 0).all():
            continue
        width = peak_of(state, None).length / _WIDTHS_PER_WAVE if smoothing is None else smoothing
        if not math.isnan(width):
            found = _windings(state, cycle, means, width)
            rows.append(np.column_stack([np.full(len(found), index), found]))
    snapshot, y, x, winding = np.vstack(rows).T
    sense = -direction * winding.astype(int)  # y runs down the picture
    return pd.DataFrame({"generation": states.times[snapshot.astype(int)], "x": x, "y": y, "sense": sense})


def _windings(state: States, cycle: list[int], means: Floats, width: float) -> Floats:
    """Return a row for each core: y, x, and the phase's turns on a loop from the x axis to the y axis."""
    weights = np.zeros(len(state.species), dtype=complex)
    weights[cycle] = np.exp(2j * np.pi * np.arange(len(cycle)) / len(cycle)) / means
    phase = np.angle(smoothed(state, state.blend(0, weights), width))
    # Each edge's step serves both of its squares, so that on a torus the turns cancel exactly.
    down, across = ((np.roll(phase, -1, axis) - phase + np.pi) % (2 * np.pi) - np.pi for axis in (0, 1))
    turns = np.rint((across + np.roll(down, -1, 1) - np.roll(across, -1, 0) - down) / (2 * np.pi))
    is_bare = smoothed(state, state.blend(0, np.abs(weights)), width) < _LEAST_POPULATION * len(cycle)
    if state.habitat is not None:  # a core may sit on a small gap, but not in a lake
        land = smoothed(state, state.habitat.astype(float), width)
        is_bare |= land < np.median(land[state.habitat]) / 2
    for axis in (0, 1):  # a square is bare if any of its corners is
        is_bare |= np.roll(is_bare, -1, axis)
    if not state.is_periodic:
        is_bare[-1] = is_bare[:, -1] = True
    is_core = (turns != 0) & ~is_bare
    corners = (np.argwhere(is_core) + 1) % state.shape * state.spacing
    if state.is_staggered:
        corners += _HEXAGON_OFFSET
    return np.column_stack([corners, turns[is_core]])


def _checked_cycle(names: Sequence[str] | None, species: list[str]) -> list[int]:
    """Return the positions of the named species, or by default those of all three."""
    if names is None:
        if len(species) > 3:
            raise InputError(
                f"these {len(species)} species can form several cycles: give ",
                Argument("species"),
                ", in the order of one of them",
            )
        names = species
    cycle = [species.index(one_of("species", name, species)) for name in names]
    if len(cycle) < 3 or len(set(cycle)) < len(cycle):
        raise ValueError("spiral cores need a cycle of three or more different species")
    return cycle


def _direction_of_dominance(result: xr.Dataset, cycle: list[int]) -> int:
    """Return 1 if each species of the cycle gains on the next, so that arms move that way, or else -1."""
    settings = provenance.arguments(result)
    table = transitions_of(settings["model"], settings["space"])
    fields = {name: values.mean() for name, values in settings["space"]._habitable_fields().items()}
    gains = np.zeros(len(cycle))
    for place, pair in enumerate(zip(np.add(cycle, 1), np.roll(cycle, -1) + 1, strict=True)):
        lead = np.zeros(table.states)  # what a site in each state adds to the first species' lead
        lead[list(pair)] = 1, -1
        rates = table.rates(near=np.abs(lead) / 2, fields=fields)  # in a front between the two
        meet = (np.sort(table.before) == sorted(pair)).all(axis=1)
        gains[place] = rates[meet] @ (lead[table.after] - lead[table.before])[meet].sum(axis=1)
    gains = gains.round(12)
    if not ((gains > 0).all() or (gains < 0).all()):
        warnings.warn(
            "these species do not each beat the next, so their junctions need not turn: a sense of 1 says "
            "only that they lie in this order anticlockwise",
            stacklevel=3,
        )
    return -1 if (gains < 0).all() else 1
