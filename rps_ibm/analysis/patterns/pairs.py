"""Which states lie side by side."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.analysis.states import States, deme_densities, states_of
from rps_ibm.running.stop import GENERATIONS


def pair_frequencies(result: xr.Dataset, *, since: float = 0) -> xr.DataArray:
    """Return the probability that a step picks a site in one state, and then a neighbour in another.

    In a PDE solution the two sites are taken to be filled independently, each at its own densities. In
    demes, neighbours share a deme. Long-range partners, and sites with no neighbour, are left out.

    Args:
        result: A run or a PDE solution. One without snapshots gives the pairs of its last state.
        since: The generation of the first snapshot to use.

    Returns:
        ``pair_frequency(snapshot, state, neighbour)``. The states are ``"0"``, for empty, and the species.
        Each snapshot's frequencies sum to 1.
    """
    states = states_of(result, since)
    names = ["0", *states.species]
    group = states.whole_space()._mixed_group
    matrices = _pairs_of_neighbours(states) if group is None else _pairs_in_mixed_groups(states, group)
    frequencies = np.reshape(list(matrices), (-1, len(names), len(names)))
    coords = {"snapshot": ("snapshot", states.times, GENERATIONS), "state": names, "neighbour": names}
    return xr.DataArray(frequencies, coords, tuple(coords), "pair_frequency")


def interface_density(result: xr.Dataset, *, since: float = 0) -> xr.DataArray:
    """Return the share of neighbouring pairs whose states differ. Empty is a state too.

    Pairs are weighted as in `pair_frequencies`.

    Args:
        result: A run or a PDE solution. One without snapshots gives the share in its last state.
        since: The generation of the first snapshot to use.

    Returns:
        ``interface_density(snapshot)``.
    """
    pairs = pair_frequencies(result, since=since)
    differ = 1 - np.eye(pairs.sizes["state"])
    return (pairs * differ).sum(["state", "neighbour"]).rename("interface_density")


def _pairs_in_mixed_groups(states: States, size: int) -> Iterator[Floats]:
    """Yield each snapshot's frequencies, where all sites within a group of this size are neighbours."""
    for state in states.at_habitable_sites():
        densities = state if states.is_pde else deme_densities(state.reshape(-1, size), len(states.species))
        shares = _with_empty(densities)
        independent = shares @ shares.T / shares.shape[1]
        if states.is_pde:
            yield independent
        else:  # a site is not its own neighbour
            yield (size * independent - np.diag(shares.mean(axis=1))) / (size - 1)


def _pairs_of_neighbours(states: States) -> Iterator[Floats]:
    """Yield each snapshot's frequencies, where each site has a list of neighbours."""
    pairs = states.whole_space()._neighbour_matrix().tocoo()
    if not pairs.nnz:
        raise ValueError("no site of this space has a neighbour, so it has no pairs")
    pairs = pairs / pairs.sum()
    count = len(states.species) + 1
    for state in states.at_habitable_sites():
        if states.is_pde:
            shares = _with_empty(state)
            yield shares @ (pairs @ shares.T)
        else:
            kinds = count * state.astype(np.int32)[pairs.row] + state[pairs.col]
            yield np.bincount(kinds, pairs.data, count**2).astype(float)


def _with_empty(densities: Floats) -> Floats:
    return np.vstack([1 - densities.sum(axis=0), densities])
