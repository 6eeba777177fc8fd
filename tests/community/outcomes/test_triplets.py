"""The closed forms for many triplets, against eigenvalues, the general analysis and exact areas."""

import numpy as np
import pytest

from experiments.benchmarks.classification import equilibria_of, stable_sets
from rps_ibm import Community
from rps_ibm.community import classify_triplets, outcome_shares


def shares_by_name(overlap, asymmetry):
    shares = outcome_shares(Community.from_niche_overlaps([1, 1, 1], overlap, asymmetry))
    return {str(outcome): share for outcome, share in shares.items()}


def test_each_outcome_has_the_stable_equilibria_that_eigenvalues_give():
    rng = np.random.default_rng(1)
    r, alpha = rng.random((300_000, 3)), rng.lognormal(size=(300_000, 3, 3))
    found = classify_triplets(r, alpha)
    assert len(found.outcomes) >= 23
    for index, outcome in enumerate(found.outcomes):
        for k in np.flatnonzero(found.index == index)[:20]:
            assert equilibria_of(outcome) == stable_sets(r[k], alpha[k])
            assert outcome == Community(r[k], alpha[k]).outcome(search=False)


@pytest.mark.parametrize("values", [[0, 0.5, 1, 1.5, 2], [-2, -1, 0, 1, 2], np.linspace(-1.7, 2.3, 1000)])
def test_exact_ties_and_facilitation_agree_with_the_general_analysis(values):
    rng = np.random.default_rng(2)
    r, alpha = rng.integers(1, 3, (150, 3)), np.where(np.eye(3), 1, rng.choice(values, (150, 3, 3)))
    found = classify_triplets(r, alpha)
    for k in range(len(r)):
        assert found[k] == Community(r[k], alpha[k]).outcome(search=False)


def test_rates_and_matrices_broadcast_and_species_are_named():
    r, alpha = [[[3, 2, 1]], [[1, 2, 3]]], [np.ones((3, 3)), np.eye(3)]
    found = classify_triplets(r, alpha, species=["x", "y", "z"])
    assert [str(found[k]) for k in np.ndindex(2, 2)] == [
        "x wins",
        "x & y & z coexist",
        "z wins",
        "x & y & z coexist",
    ]
    assert list(found.shares().values()) == [0.5, 0.25, 0.25]
    assert str(classify_triplets([3, 2, 1], alpha[0])[()]) == "A wins"
    assert classify_triplets(np.ones((0, 3)), alpha[0]).shares() == {}


def test_shares_are_the_exact_areas():
    assert shares_by_name(0.5, 1)["A & B & C coexist"] == pytest.approx(1 / 16, abs=3e-4)
    assert shares_by_name(1, 1) == pytest.approx(
        dict.fromkeys(["A wins", "B wins", "C wins"], 1 / 3), abs=3e-4
    )
    # Every species excludes the next in the triangle whose corners are the rotations of (64, 8, 1) / 73.
    assert shares_by_name(1, 8)["heteroclinic cycle of A & B & C"] == pytest.approx(49 / 73, abs=3e-4)
    assert sum(shares_by_name(0.5, 4).values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: classify_triplets([1, 1], np.eye(3)), "shape"),
        (lambda: classify_triplets(np.ones((2, 3)), np.ones((4, 3, 3))), "does not match"),
        (lambda: classify_triplets([1, 0, 1], np.eye(3)), "must be positive"),
        (lambda: outcome_shares(np.eye(4)), "three species, not 4"),
        (lambda: outcome_shares(np.diag([1, 0, 1])), "'B' has a diagonal coefficient of 0"),
        (lambda: outcome_shares(np.eye(3), points=10**14), "memory"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
