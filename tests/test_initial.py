import numpy as np
import pytest
from scipy import stats

import rps_ibm as rps
from rps_ibm.initial import DensityField, Individuals, LogDensities, LogPairFrequencies
from rps_ibm.results.provenance import arguments


def start(initial, shape=12, **options):
    return rps.simulate(rps.Model.cyclic(), rps.Lattice(shape), 0, initial=initial, seed=1, **options)


def test_random_gives_each_state_equal_odds():
    counts = np.bincount(start("random", (200, 200)).final.values.ravel())
    assert stats.chisquare(counts).pvalue > 1e-4
    assert stats.chisquare(counts, counts.sum() * np.array([0.22, 0.26, 0.26, 0.26])).pvalue < 1e-4


def test_domains_are_equal_blocks():
    assert start("domains", 7).final.values.tolist() == [1, 1, 1, 2, 2, 3, 3]
    assert start("domains", (3, 2)).final.values.tolist() == [[1, 1], [2, 2], [3, 3]]


def test_fractions_are_placed_in_exact_counts():
    run = start({"A": 0.3, "C": 0.251}, 1000)
    assert np.bincount(run.final).tolist() == [449, 300, 0, 251]
    np.testing.assert_array_equal(run.extinction_time, [np.nan, 0, np.nan])


def test_fractions_are_shuffled_evenly():
    orders = [tuple(start(dict.fromkeys("ABC", 1 / 3), 3, replicate=k).final.values) for k in range(300)]
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 6 and stats.chisquare(counts).pvalue > 1e-4


def test_an_array_is_used_and_not_changed():
    cells = np.asfortranarray(np.arange(12, dtype=np.uint8).reshape(3, 4) % 4)
    run = rps.simulate(rps.Model.cyclic(), rps.Lattice((3, 4)), 9, initial=cells, seed=1, snapshot_every=9)
    assert run.lattice[0].values.tolist() == cells.tolist() == [[0, 1, 2, 3]] * 3


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ("domain", "did you mean 'domains'"),
        ({"D": 0.5}, "unknown species 'D'"),
        ({"A": 0.6, "B": 0.6}, "sum to 1.2"),
        ({"A": -0.1}, "between 0 and 1"),
        (np.zeros(11, int), r"shape \(11,\)"),
        (np.full(12, 4), "holds 4"),
        (np.full(12, 256), "holds 256"),
        (np.full(12, 0.5), "holds 0.5"),
        (np.full(12, np.nan), "holds nan"),
        (None, "initial must be"),
    ],
)
def test_bad_initial_states(initial, message):
    with pytest.raises(ValueError, match=message):
        start(initial)


def test_an_earlier_run_must_have_the_same_species():
    with pytest.raises(ValueError, match="earlier run has species"):
        rps.simulate(rps.Model.rpsls(), rps.Lattice(12), 1, initial=start("random"))


def test_a_record_gives_back_the_kind_of_state_that_it_was_made_from():
    model, ring = rps.Model.cyclic(), rps.Lattice(4)  # whose field is nearly the shape of the pairs
    pairs = rps.pair_approximation(model, ring, 1)
    results = {
        Individuals: start(start("random")),
        DensityField: rps.solve_pde(model, ring, 0, initial=np.full((3, 4), 0.1)),
        LogDensities: rps.mean_field(model, 0, initial=pairs),
        LogPairFrequencies: rps.pair_approximation(model, ring, 0, initial=pairs),
    }
    for kind, result in results.items():
        assert type(arguments(result)["initial"].state) is kind

    recorded_pairs = arguments(results[LogPairFrequencies])["initial"]
    np.testing.assert_allclose(rps.mean_field(model, 0, initial=recorded_pairs).density[0], pairs.density[-1])
    with pytest.raises(ValueError, match="not for 4 species"):
        rps.mean_field(rps.Model(np.zeros((4, 4))), 0, initial=recorded_pairs)
    with pytest.raises(ValueError, match="not a 1D field"):
        rps.solve_pde(model, ring, 0, initial=recorded_pairs)
    with pytest.raises(ValueError, match="needs individuals"):
        start(recorded_pairs, 4)
