"""Connected patches of one species."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rps_ibm.analysis.states import chosen_species, deme_densities, densest, states_of


def cluster_sizes(
    result: xr.Dataset, *, species: str | None = None, since: float | None = None
) -> pd.DataFrame:
    """Return the size of each cluster: the individuals of one species that are joined through neighbours.

    Clusters reach across periodic edges. A deme, or a site of a PDE solution, counts as one individual of
    its densest species.

    Args:
        result: A run or a PDE solution, on any space but a well-mixed one.
        species: The one species to list. By default, all.
        since: Use each snapshot from this generation on. By default, the last state alone.

    Returns:
        A row for each cluster, the largest of a snapshot first: ``generation``, ``species`` and ``sites``.
    """
    states = states_of(result, since)
    space = states.whole_space()
    if space._base._is_well_mixed:
        raise ValueError("a well-mixed system has no clusters: every site is a neighbour of every other")
    wanted = np.add(chosen_species(species, states.species), 1)
    pairs = space._base._neighbour_matrix().tocoo()
    rows = [np.empty((0, 3), dtype=np.intp)]
    for snapshot, state in enumerate(states.at_habitable_sites()):
        if states.has_demes:
            state = deme_densities(state.reshape(-1, space._deme_size), len(states.species))
        cells = densest(state) if states.is_field else state
        alike = cells[pairs.row] == cells[pairs.col]
        links = sparse.coo_array((pairs.data[alike], (pairs.row[alike], pairs.col[alike])), pairs.shape)
        _, labels = connected_components(links, directed=False)
        _, first_site, sizes = np.unique(labels, return_index=True, return_counts=True)
        owners = cells[first_site]
        order = np.argsort(-sizes, kind="stable")
        order = order[np.isin(owners[order], wanted)]
        rows.append(np.column_stack([np.full(len(order), snapshot), owners[order] - 1, sizes[order]]))
    snapshots, positions, sizes = np.vstack(rows).T
    names = np.array(states.species)[positions]
    return pd.DataFrame({"generation": states.times[snapshots], "species": names, "sites": sizes})
