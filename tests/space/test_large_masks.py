import numpy as np

import rps_ibm as rps


def test_the_neighbours_of_a_large_mask_are_the_sites_side_by_side():
    mask = np.random.default_rng(1).random((200, 200)) < 0.8
    pairs, places = (
        rps.Lattice(mask.shape, "closed", mask=mask)._neighbour_matrix().tocoo(),
        np.argwhere(mask),
    )
    assert (np.abs(places[pairs.row] - places[pairs.col]).sum(axis=1) == 1).all()
    assert pairs.nnz == 2 * (np.sum(mask[1:] & mask[:-1]) + np.sum(mask[:, 1:] & mask[:, :-1]))
