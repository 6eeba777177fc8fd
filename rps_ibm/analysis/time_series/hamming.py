"""How far two runs on one event stream drift apart."""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr

from rps_ibm.analysis._sites import sites_of
from rps_ibm.results import provenance
from rps_ibm.results.rerun import rerun
from rps_ibm.running.stop import GENERATIONS
from rps_ibm.space import Space, habitat_of


def hamming_distance(result: xr.Dataset, other: xr.Dataset | None = None) -> xr.DataArray:
    """The share of sites at which two runs differ, for each ``snapshot`` that both have.

    Runs with one seed and replicate get the same events, so they differ by their starts or their models
    alone. Without ``other``, the run is repeated with one change to its start: the middle site takes the
    next species (with one species, it is emptied or filled). Such damage often heals, so try many
    replicates.

    Between PDE solutions it is the mean of ``Σ |u - v| / 2`` over the species and the empty share.
    """
    first = sites_of(result, 0)
    if other is None:
        other = _twin(result, first.space)
    second = sites_of(other, 0)
    if len({(each.space.shape, tuple(each.species), each.is_field) for each in (first, second)}) > 1:
        raise ValueError(
            "a Hamming distance is between two runs, or two PDE solutions, of one shape and species"
        )
    if not np.array_equal(habitat_of(first.space), habitat_of(second.space)):  # type: ignore[arg-type]
        raise ValueError("these runs have different masks, so their sites do not correspond")
    streams = [
        (record["seed"], record["replicate"], bool(record.get("bundled")))
        for record in map(provenance.read, (result, other))
    ]
    if streams[0] != streams[1] and not first.is_field:
        warnings.warn(
            "these runs differ in seed or replicate, or in being bundled, so chance alone drives them apart",
            stacklevel=2,
        )
    times = np.intersect1d(first.times, second.times)
    if not len(times):
        raise ValueError("these runs have no snapshot in common: give both the same snapshot_every")
    distances = []
    for one, another in zip(first.at(times), second.at(times), strict=True):
        if first.is_field:
            gap = one - another
            distances.append(np.mean(np.abs(gap).sum(axis=0) + np.abs(gap.sum(axis=0))) / 2)
        else:
            distances.append(np.count_nonzero(one != another) / first.space.sites)
    return xr.DataArray(
        distances, {"snapshot": ("snapshot", times, GENERATIONS)}, "snapshot", "hamming_distance"
    )


def _twin(run: xr.Dataset, space: Space) -> xr.Dataset:
    if provenance.read(run)["function"] != "simulate":
        raise ValueError(
            "only a run can be repeated with one site changed: give a second solution to compare"
        )
    start = rerun(run, generations=0, until=None, snapshot_every=None, progress=False)
    cells, habitat = start["final"].values.copy(), habitat_of(space)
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
