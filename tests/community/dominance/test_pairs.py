"""Pair classes and hysteresis, against integration of Vandermeer's equation 1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import rps_ibm as rps
from rps_ibm.community import hysteresis, pair_classes


def pair(a12, a21, capacities=(1, 1), r=1):
    return rps.Community.from_carrying_capacities(capacities, [[1, a12], [a21, 1]], r=r)


def settled(a12, a21, capacities, r, start):
    a = np.array([[1, a12], [a21, 1]])
    solution = solve_ivp(
        lambda _, y: r * (1 - a @ np.exp(y) / capacities),
        (0, 3000),
        np.log(start),
        "LSODA",
        rtol=1e-8,
        atol=1e-8,
    )
    return np.exp(solution.y[:, -1])


@pytest.mark.parametrize(
    ("a12", "a21", "control", "winner"),
    [
        (0.5, 0.5, "niche", ""),
        (2, 2, "founder", ""),
        (0.4, 1.3, "stable dominance", "A"),
        (2, 0.7, "unstable dominance", "B"),
        (0.1, 10, "unstable dominance", "A"),
        (1, 2, "unstable dominance", "A"),
        (0.5, 1, "stable dominance", "A"),
        (1, 1, "neutral", ""),
        (-3, 0.5, "niche", ""),
        (-3, 2, "stable dominance", "A"),
        (-2, -2, "unbounded", ""),
    ],
)
def test_each_class(a12, a21, control, winner):
    (row,) = pair_classes(pair(a12, a21, r=[0.3, 7])).itertuples(index=False)
    assert row == ("A", "B", control, winner, pytest.approx(a12 * a21))


def test_the_class_foretells_who_is_left():
    rng, seen = np.random.default_rng(1), set()
    for _ in range(25):
        (a12, a21), capacities, r = rng.uniform(0.1, 2, 2), rng.uniform(1, 2, 2), rng.uniform(0.5, 2, 2)
        control, winner = pair_classes(pair(a12, a21, capacities, r)).loc[0, ["control", "winner"]]
        ends = [settled(a12, a21, capacities, r, start) > 1e-4 for start in ([1, 1e-6], [1e-6, 1])]
        expected = {"niche": ["AB", "AB"], "founder": ["A", "B"]}.get(control, [winner] * 2)
        assert ["".join(np.compress(end, ["A", "B"])) for end in ends] == expected
        seen.add(control)
    assert len(seen) == 4


def test_certain_winners_on_the_lattice_dominate_although_they_invade_at_rate_zero():
    assert list(pair_classes(rps.Model.cyclic().community())["winner"]) == ["A", "C", "B"]
    assert pair_classes(rps.Model.cyclic(p_ab=0.9).community())["control"][0] == "founder"


@pytest.mark.parametrize(("a12", "a21", "bistable"), [(0.7, 2, True), (0.4, 1.3, False)])
@pytest.mark.parametrize("changed", [0, 1])
def test_hysteresis_is_what_a_slow_change_gives(a12, a21, bistable, changed):
    values, limits, r = np.arange(0.23, 5, 0.4), np.array([2.0, 2.0]), np.array([1, 3])
    response = hysteresis(pair(a12, a21, limits, r), "AB"[changed], values)
    assert response.bistable == bistable == (not np.allclose(response.rising, response.falling))
    for expected, way in (response.rising, 1), (response.falling, -1):
        state = np.ones(2)
        for limits[changed], density in zip(values[::way], expected[::way], strict=True):
            state = settled(a12, a21, limits, r, state + 1e-7)
            assert_allclose(state, density, atol=1e-4)


def test_critical_capacities_and_their_edge_cases():
    response = hysteresis(pair(0.7, 2, [1, 10]), "A", [4, 6, 8])
    assert (response.invades, response.excludes) == pytest.approx((7, 5))
    assert_allclose(response.interior, [[np.nan] * 2, [2.5, 5], [np.nan] * 2])
    for a12, a21 in (0.1, 10), (0.5, 0), (0, 0):
        response = hysteresis(pair(a12, a21), "A")
        assert not response.bistable
        assert np.isfinite([response.rising, response.falling]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pair_classes(rps.Community([1, -1], np.eye(2))), "'B' has no carrying capacity"),
        (lambda: pair_classes(np.eye(2)), "Community is needed"),
        (lambda: hysteresis(rps.Community(1, np.eye(3)), "A"), "two species are needed, not 3"),
        (lambda: hysteresis(pair(1, 2), "a1"), "unknown species"),
        (lambda: hysteresis(pair(-1, 2), "A"), "negative"),
        (lambda: hysteresis(pair(1, 2), "A", [0, 1]), "positive numbers"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
