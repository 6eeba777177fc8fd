"""Verdicts on matrices against classical criteria, and every certificate against its definition."""

import numpy as np
import pytest
from scipy import linalg

from rps_ibm.community import matrix_stability


def matrices(count, how_many):
    rng = np.random.default_rng(count)
    return np.eye(count) + rng.uniform(-1.2, 1.5, (how_many, count, count)) * (1 - np.eye(count)) * 3 / count


def loops(how_many):
    """Triplets with one strong effect in each pair, among which the hard cases are common."""
    rng = np.random.default_rng(0)
    only_d_stable = np.array([[1, 0, -50], [1, 1, 0], [1, 1, 1]])
    return [only_d_stable] + [
        linalg.circulant([1, 2, 0.1])
        * rng.uniform(0.3, 1.7, (3, 3))
        * rng.choice([1, 1, 1, -1], (3, 3)) ** (1 - np.eye(3))
        for _ in range(how_many)
    ]


def cross_criterion(a):
    """Cross (1978): positive principal minors, and a y > 0 that makes two quadratics negative."""
    minors = [np.linalg.det(np.delete(np.delete(a, k, 0), k, 1)) for k in range(3)]
    if min(*np.diag(a), *minors, np.linalg.det(a)) <= 0:
        return False
    b = np.linalg.inv(a)
    spans = [
        np.roots([m[0, 2] ** 2, 2 * m[0, 2] * m[2, 0] - 4 * m[0, 0] * m[2, 2], m[2, 0] ** 2]) for m in (a, b)
    ]
    return max(map(min, spans)) < min(map(max, spans))


def least_real_part(alpha, diagonals):
    return np.linalg.eigvals(np.atleast_2d(diagonals)[:, :, None] * alpha).real.min()


def test_dissipativity_of_triplets_follows_cross():
    verdicts = [matrix_stability(alpha).volterra_dissipative for alpha in loops(300)]
    assert [each.holds for each in verdicts] == [cross_criterion(alpha) for alpha in loops(300)]
    assert all(each.proved for each in verdicts)
    assert sum("dual certificate" in each.reason for each in verdicts) > 5


def test_d_stability_of_triplets_matches_a_grid_of_diagonals():
    levels = np.logspace(-3, 3, 31)
    grid = np.stack(np.broadcast_arrays(1, levels[:, None], levels), axis=-1).reshape(-1, 3)
    verdicts = [matrix_stability(alpha).d_stable for alpha in loops(150)]
    assert [each.holds for each in verdicts] == [least_real_part(a, grid) > 0 for a in loops(150)]
    assert all(each.proved for each in verdicts)
    assert {each.holds for each in verdicts if "Cain" in each.reason} == {True, False}


@pytest.mark.parametrize("count", [2, 4, 6])
def test_each_property_implies_the_next_and_witnesses_hold(count):
    witnessed = 0
    for alpha in matrices(count, 80):
        definite, dissipative, d_stable = vars(matrix_stability(alpha, samples=300)).values()
        assert definite.holds == (np.linalg.eigvalsh(alpha + alpha.T).min() > 0)
        assert definite.holds <= dissipative.holds <= d_stable.holds
        if dissipative:
            weighted = dissipative.witness[:, None] * alpha
            assert np.linalg.eigvalsh(weighted + weighted.T).min() > 0
            witnessed += not definite
        if not d_stable and d_stable.witness is not None:
            assert least_real_part(alpha, d_stable.witness) < 0
    assert witnessed


@pytest.mark.parametrize(("a", "b", "holds"), [(1.4, 0.55, True), (1.4, 0.65, False), (2.5, 0.2, False)])
def test_the_symmetric_loop_is_stable_below_a_sum_of_two(a, b, holds):
    for verdict in vars(matrix_stability(linalg.circulant([1, a, b]))).values():
        assert (verdict.holds, verdict.proved) == (holds, True)


def test_a_hidden_diagonal_is_found():
    rng = np.random.default_rng(0)
    spin = rng.normal(size=(10, 10))
    alpha = 10 ** rng.uniform(-3, 3, (10, 1)) * (0.05 * np.eye(10) + spin - spin.T)
    found = matrix_stability(alpha)
    assert not found.positive_definite
    assert found.volterra_dissipative.holds and found.volterra_dissipative.proved


def test_sampling_proves_instability_but_not_stability():
    predator_and_prey = [[1, 1], [-1, 0]]  # D-stable, but a zero on the diagonal is not dissipative
    assert matrix_stability(predator_and_prey).d_stable.proved
    checked = matrix_stability(linalg.block_diag(predator_and_prey, np.eye(2))).d_stable
    assert (checked.holds, checked.proved) == (True, False)
    assert str(checked).startswith("yes (not a proof")

    alpha = linalg.block_diag(np.diag([1, 30, 900]) @ linalg.circulant([1, 1.9, 0.2]), 1)
    assert least_real_part(alpha, np.ones(4)) > 0
    refuted = matrix_stability(alpha).d_stable
    assert (refuted.holds, refuted.proved) == (False, True)
    assert least_real_part(alpha, refuted.witness) < 0


@pytest.mark.parametrize("alpha", [np.zeros((3, 3)), np.ones((4, 4)), [[-1]], [[0, 1], [-1, 0]]])
def test_singular_and_neutral_matrices_have_none_of_the_properties(alpha):
    assert not any(vars(matrix_stability(alpha)).values())
