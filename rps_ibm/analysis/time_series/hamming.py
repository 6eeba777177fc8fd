"""How far two runs on one event stream drift apart."""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr

from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.states import States, states_of
from rps_ibm.results import provenance
from rps_ibm.results.rerun import rerun
from rps_ibm.running.stop import GENERATIONS
from rps_ibm.space import Space


def hamming_distance(result: xr.Dataset, other: xr.Dataset | None = None) -> xr.DataArray:
    """Return the share of sites at which two runs differ.

    Runs with one seed and replicate get the same events, so they differ by their starts or their models
    alone. Between PDE solutions it is the mean of ``Σ |u - v| / 2`` over the species and the empty share.

    Args:
        result: A run or a PDE solution.
        other: Another of the same shape and species. By default the run is repeated with one change to its
            start: the middle site takes the next species or, with one species, is emptied or filled. Such
            damage often heals, so try many replicates.

    Returns:
        ``hamming_distance(snapshot)``, for each snapshot that both have.
    """
    first = states_of(result, 0)
    space = first.whole_space()
    if other is None:
        other = _with_one_site_changed(result, space)
    second = states_of(other, 0)
    _check_sites_correspond(first, second)
    if not first.is_pde and _stream_of(result) != _stream_of(other):
        warnings.warn(
            "these runs differ in seed or replicate, or in being bundled or tiled, so chance alone drives "
            "them apart",
            stacklevel=2,
        )
    times = np.intersect1d(first.times, second.times)
    if not len(times):
        raise InputError(
            "these runs have no snapshot in common: give both the same ", Argument("snapshot_every")
        )
    distances = []
    for one, another in zip(first.at_habitable_sites(times), second.at_habitable_sites(times), strict=True):
        if first.is_pde:
            gap = one - another
            distances.append(np.mean(np.abs(gap).sum(axis=0) + np.abs(gap.sum(axis=0))) / 2)
        else:
            distances.append(np.count_nonzero(one != another) / space.sites)
    coords = {"snapshot": ("snapshot", times, GENERATIONS)}
    return xr.DataArray(distances, coords, "snapshot", "hamming_distance")


def _check_sites_correspond(first: States, second: States) -> None:
    one, other = first.whole_space(), second.whole_space()
    if one.shape != other.shape or first.species != second.species or first.is_pde != second.is_pde:
        raise ValueError(
            "a Hamming distance is between two runs, or two PDE solutions, of one shape and species"
        )
    if not np.array_equal(np.asarray(one._habitat), np.asarray(other._habitat)):
        raise ValueError("these runs have different masks, so their sites do not correspond")


def _stream_of(run: xr.Dataset) -> tuple[int, int, bool, bool]:
    """Return what names a run's events: its seed, its replicate, and whether it is bundled or tiled."""
    record = provenance.read(run)
    return record["seed"], record["replicate"], bool(record.get("bundled")), bool(record.get("tiled"))


def _with_one_site_changed(run: xr.Dataset, space: Space) -> xr.Dataset:
    """Return ``run`` repeated from a start that differs at the habitable site nearest the middle."""
    if provenance.read(run)["function"] != "simulate":
        raise ValueError(
            "only a run can be repeated with one site changed: give a second solution to compare"
        )
    start = rerun(run, generations=0, until=None, snapshot_every=None, tiled=False, progress=False)
    cells, habitat = start["final"].values.copy(), space._habitat
    middle = tuple(side // 2 for side in cells.shape)
    if habitat is not None:
        places = np.argwhere(habitat)
        middle = tuple(places[np.square(places - middle).sum(axis=1).argmin()])
    species = run.sizes["species"]
    cells[middle] = int(cells[middle]) % species + 1 if species > 1 else 1 - cells[middle]
    return rerun(
        run,
        initial=start.assign(final=start["final"].copy(data=cells)),
        generations=int(run["duration"] - start["duration"]),
        until=None,
        record_every=None,
        progress=False,
    )
