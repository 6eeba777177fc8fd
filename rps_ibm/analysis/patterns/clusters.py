"""Connected patches of one species."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rps_ibm.analysis._sites import sites_of
from rps_ibm.analysis.states import chosen_species, deme_densities, densest
from rps_ibm.space import base_of, neighbour_matrix


def cluster_sizes(
    result: xr.Dataset, *, species: str | None = None, since: float | None = None
) -> pd.DataFrame:
    """The clusters of the last state, or of each snapshot from generation ``since`` on.

    A cluster is a set of individuals of one species that are joined through neighbours, across periodic
    edges too. A deme, or a site of a PDE solution, counts as one individual of its densest species.

    Returns a row for each, the largest of a snapshot first: ``generation``, ``species`` and ``sites``.
    """
    states = sites_of(result, since)
    space, base = states.space, base_of(states.space)
    if base._is_well_mixed:
        raise ValueError("a well-mixed system has no clusters: every site is a neighbour of every other")
    wanted, pairs = np.add(chosen_species(species, states.species), 1), neighbour_matrix(base).tocoo()
    rows = [np.empty((0, 3), dtype=np.intp)]
    for snapshot, state in enumerate(states):
        if space._has_demes and not states.is_field:
            state = deme_densities(state.reshape(-1, space._deme_size), len(states.species))
        cells = densest(state) if state.ndim > 1 else state
        alike = cells[pairs.row] == cells[pairs.col]
        links = sparse.coo_array((pairs.data[alike], (pairs.row[alike], pairs.col[alike])), pairs.shape)
        labels = connected_components(links, directed=False)[1]
        _, member, sizes = np.unique(labels, return_index=True, return_counts=True)
        order = np.argsort(-sizes, kind="stable")
        order = order[np.isin(cells[member[order]], wanted)]
        rows.append(np.column_stack([np.full(len(order), snapshot), cells[member[order]] - 1, sizes[order]]))
    snapshots, kinds, sizes = np.vstack(rows).T
    names = np.array(states.species)[kinds]
    return pd.DataFrame({"generation": states.times[snapshots], "species": names, "sites": sizes})
