"""Which states lie side by side."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.analysis._sites import Sites, sites_of
from rps_ibm.analysis.states import deme_densities
from rps_ibm.running.stop import GENERATIONS
from rps_ibm.space import neighbour_matrix


def pair_frequencies(result: xr.Dataset, *, since: float = 0) -> xr.DataArray:
    """The chance that a step picks a site in ``state`` and then a ``neighbour``, for each ``snapshot``.

    The states are ``"0"``, for empty, and the species. Each snapshot's frequencies sum to 1. In a PDE
    solution the two sites are taken to be filled independently, each at its own densities.

    In demes, neighbours share a deme. Long-range partners, and sites with no neighbour, are left out.
    """
    sites = sites_of(result, since)
    names = ["0", *sites.species]
    frequencies = np.reshape(list(_frequencies(sites)), (-1, len(names), len(names)))
    coords = {"snapshot": ("snapshot", sites.times, GENERATIONS), "state": names, "neighbour": names}
    return xr.DataArray(frequencies, coords, tuple(coords), "pair_frequency")


def interface_density(result: xr.Dataset, *, since: float = 0) -> xr.DataArray:
    """The share of neighbouring pairs whose states differ, for each ``snapshot``. Empty is a state too.

    Pairs are weighted as in `pair_frequencies`. A run without snapshots gives that of its last state.
    """
    pairs = pair_frequencies(result, since=since)
    differ = 1 - np.eye(pairs.sizes["state"])
    return (pairs * differ).sum(["state", "neighbour"]).rename("interface_density")


def _frequencies(sites: Sites) -> Iterator[Floats]:
    count, space = len(sites.species) + 1, sites.space
    if (size := space._mixed_group) is not None:
        for state in sites:
            shares = _with_empty(
                state if sites.is_field else deme_densities(state.reshape(-1, size), count - 1)
            )
            both, itself = shares @ shares.T / shares.shape[1], np.diag(shares.mean(axis=1))
            yield both if sites.is_field else (size * both - itself) / (size - 1)
        return
    pairs = neighbour_matrix(space).tocoo()
    if not pairs.nnz:
        raise ValueError("no site of this space has a neighbour, so it has no pairs")
    pairs = pairs / pairs.sum()
    for state in sites:
        if sites.is_field:
            shares = _with_empty(state)
            yield shares @ (pairs @ shares.T)
        else:
            kinds = count * state.astype(np.int32)[pairs.row] + state[pairs.col]
            yield np.bincount(kinds, pairs.data, count**2).astype(float)


def _with_empty(densities: Floats) -> Floats:
    return np.vstack([1 - densities.sum(axis=0), densities])
