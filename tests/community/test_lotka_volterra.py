"""Building a community, its pairwise measures, and its trajectories."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rps_ibm import Community

FIG_3F = [[1, 0.125, 2], [2, 1, 0.125], [0.125, 2, 1]]
FIG_S4 = [[1, 0.015625, 0.25], [16, 1, 0.125], [1, 2, 1]]


def test_tables_are_matched_by_name():
    alpha = pd.DataFrame([[2, 1], [4, 3]], index=["oak", "ash"], columns=["ash", "oak"])
    community = Community({"ash": 6, "oak": 5}, alpha)
    assert community == Community([5, 6], [[1, 2], [3, 4]], ["oak", "ash"])
    assert community.subset(["ash", "oak"]) == Community([6, 5], [[4, 3], [2, 1]], ["ash", "oak"])
    assert Community(community.r, alpha, ["oak", "ash"]) in {community}


def test_monocultures_rest_at_their_carrying_capacities():
    community = Community.from_carrying_capacities([100, 40], [[1, 0.5], [0.2, 1]], r=[0.3, 2])
    densities = [each.density for each in community.equilibria()]
    assert_allclose(densities, [[0, 0], [100, 0], [0, 40], [80 / 0.9, 20 / 0.9]])


@pytest.mark.parametrize(("asymmetry", "alpha"), [(4, FIG_3F), ([32, 4, 0.5], FIG_S4)])
def test_overlaps_and_asymmetries_give_the_published_matrices(asymmetry, alpha):
    assert_allclose(Community.from_niche_overlaps([1, 1, 1], 0.5, asymmetry).alpha, alpha)


def test_pairwise_measures_do_not_depend_on_units():
    community = Community([1, 2, 4], np.array(FIG_S4) * [3, 0.1, 7])
    loop = ([0, 1, 2], [1, 2, 0])
    assert_allclose(community.niche_overlap()[loop], 0.5)
    assert_allclose(community.competitive_asymmetry()[loop], [32, 4, 0.5])
    assert_allclose(community.fitness_ratio()[loop], [16, 2, 2])
    assert community.cyclic_asymmetry() == pytest.approx(4)


def test_a_pair_coexists_when_its_fitness_ratio_is_within_its_overlap():
    rng, seen = np.random.default_rng(1), set()
    for _ in range(60):
        pair = Community(rng.lognormal(size=2), rng.lognormal(size=(2, 2)))
        overlap, ratio = pair.niche_overlap()[0, 1], pair.fitness_ratio()[0, 1]
        coexists = str(pair.outcome()) == "A & B coexist"
        assert coexists == (overlap < ratio < 1 / overlap)
        seen.add(coexists)
    assert seen == {True, False}


def test_facilitation_has_no_niche_overlap():
    assert np.isnan(Community(1, [[1, -0.5], [-0.5, 1]]).niche_overlap()[0, 1])


def test_recentring_leaves_the_cyclic_asymmetry_and_the_fitness_ratios():
    community = Community([1, 2, 4], FIG_S4)
    assert_allclose(community.recentred().alpha, FIG_3F)
    assert_allclose(community.recentred().fitness_ratio(), community.fitness_ratio())


def test_nondimensional_units_keep_the_dynamics():
    community, start = Community([1, 2, 2], np.array(FIG_3F) * [3, 0.5, 7]), np.array([0.1, 0.2, 0.05])
    unit = np.array([3, 0.5, 7]) / 5
    scaled = community.nondimensional().trajectory(start * unit, 5 * 10)
    assert_allclose(scaled.density, community.trajectory(start, 10).density * unit, rtol=1e-8)


def test_inverse_is_that_of_appendix_f():
    inverse = Community.from_niche_overlaps([1, 1, 1], 0.5, 3).inverse()
    assert_allclose(inverse[0], [0.206633, 0.57398, -0.405612], atol=1e-6)


def test_invasion_rates_are_those_of_appendix_a():
    community = Community([0.2, 0.6, 0.2], FIG_3F)
    assert community.invasion_rates("B") == pytest.approx({"A": 0.125, "C": -1})
    assert community.invasion_rates(["A", "B"]) == pytest.approx({"C": -0.354167}, abs=1e-6)
    assert community.invasion_rates([]) == pytest.approx({"A": 0.2, "B": 0.6, "C": 0.2})


def test_one_equilibrium_of_a_large_community_has_its_exact_eigenvalues():
    community = Community(1, 0.5 + 0.5 * np.eye(199))
    full = community.equilibrium()
    assert_allclose(full.density, 0.01)
    assert_allclose(full.eigenvalues, [-0.005] * 198 + [-1], atol=1e-12)
    assert full.stable
    assert not community.equilibrium(["A", "B"]).stable
    assert Community(1, np.ones((50, 50))).equilibrium("A").stability == "neutral"
    assert Community([0.9, 0.05, 0.05], FIG_3F).equilibrium() is None


def test_a_species_alone_grows_logistically_and_the_absent_stay_absent():
    path = Community([2, 1], [[0.5, 1], [1, 1]]).trajectory({"A": 0.01}, [1, 2, 5])
    assert_allclose(path.density[:, 0], 4 / (1 + 399 * np.exp(-2 * path.time)), rtol=1e-9)
    assert not path.density[:, 1].any()
    assert not path.unbounded


def test_predator_and_prey_conserve_volterras_integral():
    path = Community([1, -1], [[0, 1], [-1, 0]]).trajectory([3, 0.5], 50)
    assert np.ptp(path.density[:, 0]) > 3
    assert np.ptp((path.density - path.log_density).sum(axis=1)) < 1e-8


def test_a_heteroclinic_orbit_keeps_turning_below_the_smallest_float():
    path = Community(1, [[1, 2.5, 0.2], [0.2, 1, 2.5], [2.5, 0.2, 1]]).trajectory([0.3, 0.2, 0.1], 10**5)
    lowest = path.log_density[:300].min(axis=0)
    assert (lowest < -1000).all()
    assert (path.density[300:].max(axis=0) > 0.99).sum() >= 2


def test_mutualists_explode_at_the_exact_time():
    path = Community(1, [[1, -2], [-2, 1]]).trajectory(1, 1)  # dN/dt = N + N², which ends at log 2
    assert path.unbounded
    assert path.time[-1] == pytest.approx(np.log(2), abs=1e-3)
    assert_allclose(path.density[:, 0], 1 / (2 * np.exp(-path.time) - 1), rtol=1e-6)


TRIPLET = Community([0.9, 0.05, 0.05], FIG_3F)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Community([1, 1], FIG_3F), "each of the 3 species"),
        (lambda: Community(1, [[1, 2]]), "square"),
        (lambda: Community(1, [[np.nan]]), "finite"),
        (lambda: Community(1, np.eye(2), ["x", "x"]), "more than once"),
        (lambda: Community({"a": 1, "c": 1}, pd.DataFrame(np.eye(2), ["a", "b"], ["a", "b"])), "missing 'b'"),
        (lambda: Community(1, pd.DataFrame([[1, None], [1, 1]], ["a", "b"], ["a", "b"])), "missing cell"),
        (lambda: Community.from_carrying_capacities([1, 0], np.eye(2)), "must be positive"),
        (lambda: Community.from_niche_overlaps([1, 1], [[1, 0.2], [0.3, 1]]), "the same for i with j"),
        (lambda: Community.from_niche_overlaps([1, 1, 1], 0.5, 0), "asymmetry must be positive"),
        (lambda: Community(1, np.ones((2, 2))).inverse(), "singular"),
        (lambda: Community(1, np.eye(3)).recentred(), "positive"),
        (lambda: Community(1, np.eye(21)).equilibria(), "at most 20 species"),
        (lambda: Community(1, [[-1]]).lyapunov_exponent(1, 10), "unbounded"),
        (lambda: TRIPLET.invasion_rates(["A", "B"]), "no feasible equilibrium"),
        (lambda: TRIPLET.subset(["a"]), "did you mean 'A'"),
        (lambda: TRIPLET.trajectory([1, -1, 1], 1), "at least 0"),
        (lambda: TRIPLET.trajectory(1, [2, 1]), "times"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
