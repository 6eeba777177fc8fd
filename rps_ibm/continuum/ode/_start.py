"""Every form of ``initial=``, read as the mean densities or the pairs from which an ODE starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.continuum.densities import checked_densities, going_on_from, in_species_order
from rps_ibm.initial import (
    DensityField,
    Individuals,
    Initial,
    LogDensities,
    LogPairFrequencies,
    Start,
    checked_cells,
    resolve_start,
)
from rps_ibm.space import Space, WellMixed


def resolve_means(initial: Initial | Start, species: tuple[str, ...]) -> Start:
    """Return ``initial`` as a start for the mean field, checked against the species."""
    if isinstance(initial, xr.Dataset):
        return going_on_from(initial, _last_densities(initial, species), species)
    if isinstance(initial, Start):
        initial.check_species(len(species))
        return initial
    if isinstance(initial, str | Mapping):
        return resolve_start(initial, species, WellMixed(len(species) + 1))
    values = in_species_order(initial, species)
    if values.shape == (len(species),):
        fractions = checked_densities(values)
    elif values.dtype.kind in "iu":
        fractions = _shares(checked_cells(values.ravel(), len(species), WellMixed(values.size)), len(species))
    else:
        raise InputError(
            Argument("initial"),
            ' must be "random", "domains", a mapping of species to densities, a list of '
            f"{len(species)} densities, a state of integers or an earlier run, not {initial!r:.80}",
        )
    return Start("fractions", fractions=tuple(fractions.tolist()))


def resolve_pairs(initial: Initial | Start, species: tuple[str, ...], space: Space) -> Start:
    """Return ``initial`` as a start for the pair approximation, which keeps what it says of neighbours."""
    if isinstance(initial, xr.Dataset):
        start, names = resolve_means(initial, species), ["0", *species]
        if "log_pair_frequency" in initial:
            pairs = LogPairFrequencies(initial["log_pair_frequency"][-1].loc[names, names].values)
            return going_on_from(initial, pairs, species)
        if "final" in initial and _is_state_of(space, initial["final"].values):
            return replace(resolve_start(initial, species, space), seed=None, replicate=0)
        return start
    if _is_state_of(space, initial.cells if isinstance(initial, Start) else initial):
        return resolve_start(initial, species, space)
    start = resolve_means(initial, species)
    if isinstance(initial, np.ndarray) and initial.shape != (len(species),):
        raise ValueError(f"the initial state has shape {initial.shape}, and the space has {space.shape}")
    return start


def initial_log_densities(start: Start, species: int) -> Floats:
    """Return the logarithm of each species' mean density at ``start``."""
    match start.state:
        case Individuals(cells):
            return _log(_shares(cells, species))
        case DensityField(densities):
            return _log(densities.reshape(species, -1).mean(axis=1))
        case LogDensities(logs):
            return logs.astype(float)
        case LogPairFrequencies(logs):
            return np.logaddexp.reduce(logs[1:], axis=1)
    if start.kind == "fractions":
        return _log(np.array(start.fractions))
    states = species + 1 if start.kind == "random" else species
    return _log(np.full(species, 1 / states))


def initial_log_pairs(start: Start, species: int, space: Space) -> Floats | None:
    """Return the log frequencies (state, neighbour), or None if ``start`` says nothing of neighbours."""
    if isinstance(state := start.state, LogPairFrequencies):
        return np.asarray(state.logs, dtype=float)
    if space._mixed_group is not None or not (start.kind == "domains" or _is_state_of(space, start.cells)):
        return None
    cells = start.arranged(species, space).astype(np.intp)
    site, neighbour = cells[np.array(space._neighbour_matrix().nonzero())]
    counts = np.bincount(site * (species + 1) + neighbour, minlength=(species + 1) ** 2)
    return _log(counts / counts.sum()).reshape(species + 1, -1)


def _last_densities(result: xr.Dataset, species: tuple[str, ...]) -> LogDensities:
    if not ({"density", "duration", "extinction_time"} <= result.keys() and result["density"].ndim == 2):
        raise ValueError("only one run or solution can be gone on from, and this Dataset is not one")
    if "log_density" in result:
        return LogDensities(in_species_order(result["log_density"][-1], species).astype(float))
    return LogDensities(_log(in_species_order(result["density"][-1], species).astype(float)))


def _is_state_of(space: Space, values: object) -> bool:
    """Return whether ``values`` are an integer for each site of ``space``."""
    array = np.asarray(values)
    return array.dtype.kind in "iu" and array.shape == space.shape


def _shares(cells: Cells, species: int) -> Floats:
    return np.bincount(cells.ravel(), minlength=species + 1)[1:] / cells.size


def _log(frequencies: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(frequencies)
