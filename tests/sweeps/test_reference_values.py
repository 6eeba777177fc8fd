"""Mean coexistence times on the ring of 600, against an independent implementation of the model."""

import numpy as np
import pytest

import rps_ibm as rps

# P_AB, P_BC, the mean and its standard error
REFERENCE = np.array([
    (0.95, 0.97, 7639, 51),
    (0, 1, 326, 2),
    (0.5, 1, 648, 5),
    (0.8, 1, 1680, 22),
    (0.9, 1, 3523, 59),
    (0.95, 1, 6956, 186),
])  # fmt: skip


def errors(model, rows, replicates):
    """In standard errors of the difference."""
    over = [{"p_ab": p_ab, "p_bc": p_bc} for p_ab, p_bc, *_ in rows]
    runs = rps.sweep(
        model, rps.Lattice(600), 10**6, over=over, replicates=replicates, initial="domains", seed=1
    )
    times = runs.coexistence_time.values
    return np.abs(times.mean(axis=1) - rows[:, 2]) / np.sqrt(times.var(axis=1) / replicates + rows[:, 3] ** 2)


def test_the_ring():
    assert errors(rps.Model.cyclic(), REFERENCE, 150).max() < 4


@pytest.mark.parametrize("wrong", [{"epsilon": 0.5}, {"sigma": 0.17}])
def test_a_wrong_rate_is_seen(wrong):
    assert errors(rps.Model.cyclic(**wrong), REFERENCE[1:3], 300).max() > 4
