"""The structural measures against closed forms, plain Monte Carlo and published values."""

from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

import rps_ibm as rps

PARTIAL = [[1, 0.4, 0.3], [0.5, 1, 0.6], [0.05, 0.5, 1]]
INSIDE = [[1, 0.4, 0.5], [0.5, 1, 0.6], [0.4, 0.5, 1]]
LOOP = [[1, 1.5, 0.1], [0.1, 1, 0.6], [1.6, 0.5, 1]]


def random_matrix(count, seed, low=-0.3, high=0.6):
    return np.eye(count) + np.random.default_rng(seed).uniform(low, high, (count, count))


def orthant_share(alpha):
    """Sheppard's formulas for the chance that two or three correlated normal variables are positive."""
    covariance = np.linalg.inv(alpha.T @ alpha)
    correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    count = len(alpha)
    return 2.0**-count + np.arcsin(correlation[np.triu_indices(count, 1)]).sum() / (2 ** (count - 1) * np.pi)


def pair_inverses(alpha):
    """For each pair, the matrix that takes all growth rates to its two densities."""
    pairs = map(list, combinations(range(len(alpha)), 2))
    return [np.linalg.inv(alpha[np.ix_(pair, pair)]) @ np.eye(len(alpha))[pair] for pair in pairs]


@pytest.mark.parametrize(
    ("alpha", "omega", "omega_all", "overlap", "arrangement"),
    [
        (PARTIAL, 0.149434, 0.193, 0.772, "partial"),
        (INSIDE, 0.107547, 0.165, 1, "inside"),
        (LOOP, 0.184119, 0, 0, "disjoint"),
    ],
)
def test_the_papers_three_cases(alpha, omega, omega_all, overlap, arrangement):
    found = rps.structural(rps.Community([1, 1, 1], alpha))
    assert found.omega == pytest.approx(omega, abs=5e-7)
    assert (found.omega_all, found.overlap) == pytest.approx((omega_all, overlap), abs=1e-3)
    assert found.differential == pytest.approx(omega - omega_all, abs=1e-3)
    assert found.arrangement == arrangement
    assert found.omega_error == found.omega_all_error == found.overlap_error == 0


@pytest.mark.parametrize("count", [2, 3])
def test_closed_forms_hold_with_facilitation_and_either_determinant(count):
    for seed in range(30):
        alpha = random_matrix(count, seed, -1.5, 1.5)
        found, share = rps.structural(alpha), orthant_share(alpha)
        assert found.sphere_share == pytest.approx(share)
        assert found.omega == pytest.approx(2**count * share)
        assert found.log10_omega == pytest.approx(np.log10(2**count * share))
        assert found.share_per_species == pytest.approx(share ** (1 / count))


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_species_that_do_not_interact_fill_the_positive_orthant(count):
    found = rps.structural(np.diag(np.arange(1.0, count + 1)))
    assert (found.omega, found.omega_all, found.overlap) == pytest.approx((1, 1, 1), abs=1e-3)


@pytest.mark.parametrize("count", [4, 12, 30])
def test_correlations_of_one_half_give_a_share_of_one_in_n_plus_one(count):
    alpha = np.linalg.inv(np.linalg.cholesky((np.eye(count) + 1) / 2))
    found = rps.structural(alpha, samples=2**14)
    assert found.omega == pytest.approx(2**count / (count + 1), abs=4 * found.omega_error)
    assert 0 < found.omega_error < 0.005 * found.omega


def test_the_error_holds_for_very_small_values():
    """Independent blocks multiply their shares, and a rotation hides the blocks."""
    blocks = [1 + 0.02 * random_matrix(3, seed) for seed in range(4)]
    exact = 2**12 * np.prod([orthant_share(block) for block in blocks])
    alpha = stats.ortho_group.rvs(12, random_state=1) @ linalg.block_diag(*blocks)
    runs = [rps.structural(alpha, samples=2**10, seed=seed) for seed in range(40)]
    scores = np.array([(run.omega - exact) / run.omega_error for run in runs])
    assert exact < 1e-15
    assert max(run.omega_error for run in runs) < 0.02 * exact
    assert abs(scores.mean()) < 4 / np.sqrt(len(scores))
    law = stats.t(15)  # of a mean of 16 replicates
    assert stats.kstest(scores, law.cdf).pvalue > 1e-3
    assert stats.kstest(5 * scores, law.cdf).pvalue < 1e-3


def test_a_value_too_small_for_a_float_keeps_its_logarithm():
    block = np.array([[1, 1], [1, 1 + 1e-9]])
    found = rps.structural(linalg.block_diag(*[block] * 36), samples=2**9)
    assert found.omega == 0
    assert found.log10_omega == pytest.approx(36 * np.log10(1e-9 / np.pi), abs=0.1)


@pytest.mark.parametrize(("count", "seed"), [(3, 0), (3, 1), (4, 2), (4, 3), (5, 4)])
def test_all_three_measures_match_plain_monte_carlo(count, seed):
    alpha = random_matrix(count, seed, -1 / count, 1.5 / count)  # so that plain sampling finds the domains
    r = np.random.default_rng(0).normal(size=(count, 400_000))
    feasible = (np.linalg.inv(alpha) @ r > 0).all(axis=0)
    pairwise = (np.vstack(pair_inverses(alpha)) @ r > 0).all(axis=0)
    samples = {"omega": 2**count * feasible, "omega_all": 2**count * pairwise, "overlap": pairwise[feasible]}

    def agrees(found):
        return all(
            abs(getattr(found, name) - sample.mean())
            < 4 * np.hypot(stats.sem(sample), getattr(found, f"{name}_error"))
            for name, sample in samples.items()
        )

    assert agrees(rps.structural(alpha))
    assert not agrees(rps.structural(np.abs(alpha)))


def test_the_domain_of_all_pairs_for_equal_competitors():
    """All pairs coexist if the least growth rate exceeds the coefficient times the greatest."""
    count, a = 12, 0.7
    exact = integrate.quad(
        lambda x: count * stats.halfnorm.pdf(x) * (stats.halfnorm.cdf(x) - stats.halfnorm.cdf(a * x)) ** 11,
        0,
        8,
        epsabs=0,
    )[0]
    found = rps.structural(a + (1 - a) * np.eye(count))
    assert found.omega_all == pytest.approx(exact, abs=4 * found.omega_all_error)
    assert found.omega_all_error < 0.01 * exact
    assert found.arrangement == "inside"


def test_empty_and_disjoint_domains_match_linear_programming():
    def is_solvable(faces):
        return optimize.linprog(0 * faces[0], -faces, -np.ones(len(faces)), bounds=(None, None)).success

    seen = set()
    for seed in range(90):
        alpha = random_matrix(3 + seed % 3, seed, -0.6, 1.2)
        faces, found = np.vstack(pair_inverses(alpha)), rps.structural(alpha, samples=256)
        exists, meets = is_solvable(faces), is_solvable(np.vstack([faces, np.linalg.inv(alpha)]))
        assert (found.omega_all > 0, found.arrangement != "disjoint") == (exists, meets)
        seen.add((exists, meets))
    assert len(seen) == 3


@pytest.mark.filterwarnings("error")
def test_distant_niches_do_not_overflow():
    """With ``r_i = sqrt(alpha_ii)``, every pair of a positive definite symmetric matrix is feasible."""
    for seed in range(660, 700):
        alpha = rps.community.random_niche_matrix(3 + seed % 8, widths=(0.04, 0.25), seed=seed)
        assert rps.structural(alpha, samples=256).omega_all > 0


def test_theta_is_the_angle_to_the_centroid():
    found = rps.structural(rps.Community([1, 3**0.5], [[2, 0], [0, 5]]))
    assert found.centroid == pytest.approx([0.5, 0.5])
    assert (found.theta, found.safe_theta, found.feasible) == (pytest.approx(15), pytest.approx(45), True)
    assert rps.structural(rps.Community([1, -1], np.eye(2))).feasible is False
    alone = rps.structural(np.eye(2))
    assert np.isnan(alone.theta) and alone.feasible is None


def test_safe_theta_is_the_least_angle_of_an_infeasible_direction():
    found = rps.structural(PARTIAL)
    r = np.abs(np.random.default_rng(0).normal(size=(3, 200_000)))
    cosines = found.centroid @ r / np.linalg.norm(r, axis=0) / np.linalg.norm(found.centroid)
    least = np.degrees(np.arccos(cosines[(np.linalg.solve(PARTIAL, r) < 0).any(axis=0)].max()))
    assert found.safe_theta < least < found.safe_theta + 0.1


def test_asymmetry_is_the_variance_over_the_faces():
    omegas = [4 * orthant_share(np.array(PARTIAL)[np.ix_(pair, pair)]) for pair in ([0, 1], [0, 2], [1, 2])]
    assert rps.structural(PARTIAL).asymmetry == pytest.approx(np.var(omegas, ddof=1))
    assert rps.structural(0.3 + np.eye(4)).asymmetry == pytest.approx(0)


def test_estimates_repeat_for_a_seed_and_ignore_units_of_density():
    alpha = random_matrix(5, 0)
    first = rps.structural(alpha, samples=2**10, seed=3)
    assert rps.structural(alpha, samples=2**10, seed=3).omega == first.omega
    assert rps.structural(alpha, samples=2**10, seed=4).omega != first.omega
    rescaled = rps.structural(alpha * [1e-200, 1, 1e5, 1e200, 3], samples=2**10, seed=3)
    assert (rescaled.omega, rescaled.omega_all) == pytest.approx((first.omega, first.omega_all))


@pytest.mark.parametrize(("year", "count", "share"), [(2018, 8, 4.913e-6), (2016, 15, 5.302e-7)])
def test_the_published_shares_of_the_caracoles_plants(field_data, year, count, share):
    path = field_data / "caracoles_alpha_heterogeneous_time.csv"
    alpha = rps.read_matrix(path, where={"year": year}, average=True, drop_unmatched=True).fillna(0)
    found = rps.structural(alpha)
    assert len(alpha) == count
    assert found.sphere_share == pytest.approx(share, rel=2e-4 + 4 * found.omega_error / found.omega)


@pytest.mark.parametrize(
    ("alpha", "options", "message"),
    [
        ([[1, 0, 2], [0, 1, 0], [2, 0, 4]], {}, "singular.*columns of 'A', 'C' are linearly dependent"),
        ([[1, 0], [1, 0]], {}, "'B' has no effect"),
        ([[1, np.nan], [0, 1]], {}, "finite"),
        ([[1, 0, 0], [0, 1, 0]], {}, "square"),
        (np.eye(201), {}, "at most 200 species"),
        (np.eye(4), {"samples": 3}, "samples must be at least"),
        (np.eye(4), {"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(alpha, options, message):
    with pytest.raises(ValueError, match=message):
        rps.structural(alpha, **options)
