import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rps_ibm as rps
from rps_ibm.analysis import autocorrelation

MODEL, SPACE = rps.Model.cyclic(0.9), rps.Lattice((6, 8))


@pytest.mark.parametrize("site", [None, (1, 5)])
def test_it_is_the_covariance_of_the_runs_that_simulate_gives(site):
    options = {"replicates": 11, "species": "B", "site": site, "every": 2, "seed": 5}
    found = autocorrelation(MODEL, SPACE, 9, workers=1, **options)
    start = rps.simulate(MODEL, SPACE, 0, seed=5)["final"].values
    runs = [
        rps.simulate(MODEL, SPACE, 8, initial=start, seed=5, replicate=k, snapshot_every=2) for k in range(11)
    ]
    held = np.array([run["lattice"] == 2 for run in runs], dtype=float)
    sites = [site] if site else np.ndindex(SPACE.shape)
    expected = np.mean([np.cov(held[:, :, y, x].T, bias=True) for y, x in sites], axis=0)
    assert found["t1"].values.tolist() == [0, 2, 4, 6, 8] and expected.max() > 0.1
    assert_allclose(found["correlation"], expected, atol=1e-12)
    assert autocorrelation(MODEL, SPACE, 9, workers=3, **options).identical(found)
    assert_allclose(autocorrelation(MODEL, SPACE, 9, t0=4, **options)["correlation"], expected[2], atol=1e-12)


def test_one_walker_on_a_ring_has_the_exact_correlation_within_the_errors():
    def exact(epsilon):
        hops = (np.roll(np.eye(5), 1, axis=0) + np.roll(np.eye(5), -1, axis=0) - 2 * np.eye(5)) * epsilon / 5
        after = [np.linalg.matrix_power(np.eye(5) + hops, 5 * t) for t in range(7)]
        return np.array([np.mean(after[2][0] * (np.diag(after[t - 2]) - after[t][0])) for t in range(2, 7)])

    model, start = rps.Model.cyclic(mu=0, sigma=0, epsilon=0.2), [1, 0, 0, 0, 0]
    found = autocorrelation(model, rps.Lattice(5), 6, replicates=1200, initial=start, t0=2, seed=1, workers=1)
    found = found.sel(t1=slice(2, None))
    assert np.abs((found["correlation"] - exact(0.2)) / found["standard_error"]).max() < 4
    assert np.abs((found["correlation"] - exact(0.4)) / found["standard_error"]).max() > 8


def test_memory_does_not_grow_with_the_runs():
    def peak(replicates):
        tracemalloc.start()
        autocorrelation(MODEL, rps.Lattice((64, 64)), 20, replicates=replicates, seed=1, workers=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    autocorrelation(MODEL, SPACE, 1, replicates=2)
    assert peak(100) < 1.5 * peak(16)


def test_the_result_can_be_saved_and_run_again(tmp_path):
    found = autocorrelation(MODEL, SPACE, 4, replicates=4, site=(0, 0))
    rps.save(found, tmp_path / "c.nc")
    assert rps.load(tmp_path / "c.nc").identical(found)
    assert rps.rerun(tmp_path / "c.nc").identical(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 1}, "at least 2"),
        ({"t0": 3, "every": 2}, "multiples of every"),
        ({"t0": 12}, "from 0 to 10"),
        ({"site": 3}, "an index for each side"),
        ({"site": (6, 0)}, "at most 5"),
        ({"species": "D"}, "unknown species"),
        ({"generations": 10**7}, "give fewer t0"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        autocorrelation(MODEL, SPACE, **{"generations": 10, "replicates": 4} | options)
