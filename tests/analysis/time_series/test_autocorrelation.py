import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rps_ibm as rps
from rps_ibm.analysis import autocorrelation
from rps_ibm.analysis.time_series import autocorrelation as autocorrelation_module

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


@pytest.mark.parametrize("bundled", [False, True])
def test_it_is_that_of_the_runs_on_every_kind_of_space(landscape, bundled, monkeypatch):
    """Bundled, 14 runs are the first four replicates of two bundles and the first three of two more."""
    monkeypatch.setattr(autocorrelation_module, "_FEWEST_BUNDLES", 4)
    numbers = [256 * b + k for b in range(4) for k in range(3 + (b < 2))] if bundled else range(5)
    options = {"replicates": len(numbers), "every": 2, "seed": 5, "bundled": bundled, "workers": 1}
    check_against_runs(MODEL, landscape, numbers, options)


NEAR = rps.Model.from_reactions("A B -> A A : near(A)\nA 0 -> A A : 0.3")


@pytest.mark.parametrize(("model", "most_masks"), [(MODEL, np.inf), (NEAR, np.inf), (NEAR, 0)])
def test_bundles_of_several_words_and_rates_that_cannot_be_packed(model, most_masks, monkeypatch):
    monkeypatch.setattr(autocorrelation_module, "_MOST_MASKS", most_masks)
    monkeypatch.setattr(autocorrelation_module, "_FEWEST_BUNDLES", 4)
    numbers = [256 * b + k for b in range(4) for k in range(70 if model is MODEL else 3)]
    options = {"replicates": len(numbers), "every": 2, "seed": 5, "bundled": True}
    found = check_against_runs(model, SPACE, numbers, options | {"workers": 3})
    assert autocorrelation(model, SPACE, 4, workers=1, **options).identical(found)


def check_against_runs(model, space, numbers, options):
    start = rps.simulate(model, space, 0, seed=5)["final"].values
    same = {"initial": start, "seed": 5, "bundled": options["bundled"], "snapshot_every": 2}
    held = np.array(
        [rps.simulate(model, space, 4, replicate=k, **same)["lattice"] == 1 for k in numbers], float
    )
    bundle = np.array(numbers) // 256
    pairs = bundle[:, None] != bundle if options["bundled"] else np.ones((len(bundle),) * 2)

    def expected(held, sites):
        chance = np.einsum("ras,rq,qbs->ab", held, pairs / pairs.sum(), held, optimize=True)
        return (np.einsum("ras,rbs->ab", held, held) / len(held) - chance) / sites

    found = autocorrelation(model, space, 4, **options)
    assert_allclose(found["correlation"], expected(held.reshape(len(held), 3, -1), space.sites), atol=1e-12)
    site = np.unravel_index(held[:, 1].var(axis=0).argmax(), space.shape)
    alone = autocorrelation(model, space, 4, site=site, t0=2, **options)["correlation"]
    assert_allclose(alone, expected(held[:, :, *site, None], 1)[1], atol=1e-12)
    assert alone.max() > 0.1
    return found


def test_bundled_errors_are_the_scatter_between_seeds():
    """With closed edges the runs of a bundle are at their most alike. The truth is from independent runs."""
    options = {"initial": "domains", "t0": 1, "workers": 1}
    ring = rps.Lattice(9, "closed")
    truth = autocorrelation(MODEL, ring, 1, replicates=10_000, seed=99, **options).isel(t1=1)
    found = [
        autocorrelation(MODEL, ring, 1, replicates=1024, seed=k, bundled=True, **options) for k in range(40)
    ]
    values, errors = (
        np.array([each[name][1] for each in found]) for name in ("correlation", "standard_error")
    )
    typical = np.sqrt(np.mean(errors**2))
    assert 0.7 < typical / values.std(ddof=1) < 1.6
    assert abs(values.mean() - truth["correlation"]) < 4 * np.hypot(
        typical / 40**0.5, truth["standard_error"]
    )
    assert values.std() > 2 * truth["standard_error"] * np.sqrt(10_000 / 1024)


@pytest.mark.parametrize("bundled", [False, True])
def test_one_walker_on_a_ring_has_the_exact_correlation_within_the_errors(bundled):
    def exact(epsilon):
        hops = (np.roll(np.eye(5), 1, axis=0) + np.roll(np.eye(5), -1, axis=0) - 2 * np.eye(5)) * epsilon / 5
        after = [np.linalg.matrix_power(np.eye(5) + hops, 5 * t) for t in range(7)]
        return np.array([np.mean(after[2][0] * (np.diag(after[t - 2]) - after[t][0])) for t in range(2, 7)])

    model, start = rps.Model.cyclic(mu=0, sigma=0, epsilon=0.2), [1, 0, 0, 0, 0]
    options = {"replicates": 20_000 if bundled else 1200, "bundled": bundled, "seed": 1, "workers": 1}
    found = autocorrelation(model, rps.Lattice(5), 6, initial=start, t0=2, **options)
    found = found.sel(t1=slice(2, None))
    assert np.abs((found["correlation"] - exact(0.2)) / found["standard_error"]).max() < 4
    assert np.abs((found["correlation"] - exact(0.4)) / found["standard_error"]).max() > 8


@pytest.mark.parametrize(("bundled", "few", "many"), [(False, 16, 100), (True, 2048, 8192)])
def test_memory_does_not_grow_with_the_runs(bundled, few, many):
    def peak(replicates):
        tracemalloc.start()
        autocorrelation(
            MODEL, rps.Lattice((32, 32)), 20, replicates=replicates, seed=1, bundled=bundled, workers=1
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    autocorrelation(MODEL, SPACE, 1, replicates=64, bundled=bundled)
    assert peak(many) < 1.5 * peak(few)


@pytest.mark.parametrize("bundled", [False, True])
def test_the_result_can_be_saved_and_run_again(tmp_path, bundled):
    found = autocorrelation(MODEL, rps.Lattice((50, 50)), 4, replicates=4, site=(0, 0), bundled=bundled)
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
        ({"site": 1, "space": rps.Lattice(4, mask=np.array([1, 0, 1, 1], bool))}, "must be habitable"),
        ({"species": "D"}, "unknown species"),
        ({"generations": 10**7}, "give fewer t0"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        autocorrelation(MODEL, **{"space": SPACE, "generations": 10, "replicates": 4} | options)
