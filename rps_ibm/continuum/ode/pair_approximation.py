"""The theory between the mean field and the lattice: the frequencies of neighbouring pairs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.continuum._start import initial_log_means, resolve_means
from rps_ibm.continuum.ode._orbit import solve
from rps_ibm.continuum.ode._pair_equations import PairEquations
from rps_ibm.initial import Initial, Start, resolve_start
from rps_ibm.model import Model, check_model, transitions_of
from rps_ibm.space import Space, check_space, gathered, neighbour_matrix


def pair_approximation(
    model: Model,
    space: Space,
    generations: int,
    *,
    initial: Initial = "random",
    until: str | None = None,
    threshold: float = 1e-3,
    record_every: int | None = 1,
    progress: bool | None = None,
) -> xr.Dataset:
    """Solve for the frequencies of neighbouring pairs, taking a site's neighbours to be independent given it.

    Of ``space`` this uses the number of neighbours alone, which must be the same at every site. A rate with
    ``near`` is averaged over the neighbourhoods that contain the pair. Up to 16 species are taken.

    ``initial`` is as in `mean_field`. The pairs are counted in a state, in ``"domains"`` and in an earlier
    run, and carry on from an earlier pair approximation. Any other start has the species at random places.

    Returns what `mean_field` does, with ``pair_frequency(time, state, neighbour)`` and its logarithm
    ``log_pair_frequency``: the chance that a step picks these two, where ``"0"`` is empty.
    """
    check_model(model)
    check_space(space)
    table = transitions_of(model, space)
    equations = PairEquations(table, _neighbours(space))
    start = _resolved(initial, model.species, space)
    if (log_pairs := _log_pairs(start, len(model.species), space)) is None:
        state = equations.state_of(initial_log_means(start, len(model.species)))
    else:
        state = equations.state_of_pairs(log_pairs)
    return solve(
        "pair_approximation",
        table,
        equations,
        state,
        progress,
        model=model,
        space=space,
        generations=generations,
        initial=start,
        until=until,
        threshold=threshold,
        record_every=record_every,
    )


def _neighbours(space: Space) -> int:
    if degree := space._degree():
        return degree
    raise ValueError(
        f"the pair approximation needs as many equal neighbours at every site, and {space._why_irregular()}"
    )


def _resolved(initial: Any, species: tuple[str, ...], space: Space) -> Start:
    """A `Start` whose ``cells`` are a square of floats holds the log frequencies of pairs."""
    if isinstance(initial, xr.Dataset):
        start, names = resolve_means(initial, species), ["0", *species]
        if "log_pair_frequency" in initial:
            return replace(start, cells=initial["log_pair_frequency"][-1].loc[names, names].values)
        is_state = "final" in initial and _is_state(initial["final"].values, space)
        return replace(resolve_start(initial, species, space), seed=None, replicate=0) if is_state else start
    if isinstance(initial, Start) and _holds_pairs(initial, len(species)):
        return initial
    if _is_state(initial.cells if isinstance(initial, Start) else initial, space):
        return resolve_start(initial, species, space)
    start = resolve_means(initial, species)
    if isinstance(initial, np.ndarray) and initial.shape != (len(species),):
        raise ValueError(f"the initial state has shape {initial.shape}, and the space has {space.shape}")
    return start


def _is_state(cells: Any, space: Space) -> bool:
    return np.asarray(cells).dtype.kind in "iu" and np.shape(cells) == space.shape


def _holds_pairs(start: Start, species: int) -> bool:
    return (
        start.cells is not None and start.cells.dtype.kind == "f" and start.cells.shape == (species + 1,) * 2
    )


def _log_pairs(start: Start, species: int, space: Space) -> Floats | None:
    """None if the start says nothing of who neighbours whom."""
    if _holds_pairs(start, species):
        return np.asarray(start.cells, dtype=float)
    if space._mixed_group is not None or not (start.kind == "domains" or _is_state(start.cells, space)):
        return None
    cells = start.arranged(species, space) if start.cells is None else gathered(space, start.cells)
    site, neighbour = cells.astype(np.intp)[np.array(neighbour_matrix(space).nonzero())]
    counts = np.bincount(site * (species + 1) + neighbour, minlength=(species + 1) ** 2)
    with np.errstate(divide="ignore"):
        return np.log(counts / counts.sum()).reshape(species + 1, -1)
