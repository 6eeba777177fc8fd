"""The pair approximation against closed forms, equations derived by hand, and runs."""

import itertools

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rps_ibm as rps

SQUARE = rps.Lattice((10, 10))
CONTACT = rps.Model.from_reactions(
    ["A -> 0 : 1 / (1 + lam)", "A 0 -> A A : lam / (1 + lam)"], ["A"], {"lam": 3}
)


@pytest.mark.parametrize(
    ("space", "z"),
    [
        (rps.Lattice(50), 2),
        (rps.Graph(nx.petersen_graph()), 3),
        (SQUARE, 4),
        (rps.Lattice((10, 10), neighbourhood="hexagonal"), 6),
        (rps.Lattice((10, 10), radius=2), 12),
    ],
)
def test_the_contact_process_settles_at_the_known_density(space, z):
    pairs = rps.pair_approximation(CONTACT, space, 2000, record_every=None)
    assert pairs["density"][-1].item() == pytest.approx((3 * (z - 1) - z) / (3 * (z - 1) - 1), rel=1e-8)


@pytest.mark.parametrize(("lam", "dies"), [(1.32, True), (4 / 3 + 1e-4, False)])
def test_the_contact_process_dies_out_below_z_over_z_minus_one(lam, dies):
    pairs = rps.pair_approximation(CONTACT.replace(lam=lam), SQUARE, 10**5, record_every=None)
    assert pairs["density"][-1] < 1e-3
    assert rps.classify(pairs)["censored"] != dies


def star_equations(rules, count, z):
    """Every neighbourhood of a site is listed in full. ``rules(a, b, near)`` yields outcomes with rates."""

    def slopes(_, flat):
        p, change = flat.reshape(count, count), np.zeros((count, count))
        u, given = p.sum(axis=1), p / p.sum(axis=1, keepdims=True)
        for a, b, *rest in itertools.product(range(count), repeat=z + 1):
            chance = u[a] * given[a, [b, *rest]].prod()
            for new_a, new_b, rate in rules(a, b, np.bincount([b, *rest], minlength=count) / z):
                edges = [((a, b), (new_a, new_b), 1), *(((a, y), (new_a, y), 1) for y in rest)]
                edges += [((b, y), (new_b, y), (z - 1) * given[b, y]) for y in range(count)]
                for old, new, number in edges:
                    change[old] -= chance * rate * number / z
                    change[new] += chance * rate * number / z
        return (change + change.T).ravel()

    return slopes


def test_near_is_averaged_over_the_neighbourhoods_that_hold_the_pair():
    model = rps.Model.from_reactions(
        """
        A B -> A A : 0.5 * near(B)**2
        B -> 0 : 0.05 + 0.3 * (near(A) > 0.5)
        0 B -> B B : 0.6 * exp(-near(0))
        A 0 -> B A : 0.2 * near(A) * near(0)
        ?x ?y -> ?y ?x : 0.1
        """,
        ["A", "B"],
    )

    def rules(a, b, near):
        yield 1, 1, 0.5 * near[2] ** 2 * ((a, b) == (1, 2))
        yield 0, b, (0.05 + 0.3 * (near[1] > 0.5)) * (a == 2)
        yield 2, 2, 0.6 * np.exp(-near[0]) * ((a, b) == (0, 2))
        yield 2, 1, 0.2 * near[1] * near[0] * ((a, b) == (1, 0))
        yield b, a, 0.1

    start = np.outer(*[[0.5, 0.2, 0.3]] * 2).ravel()
    exact = solve_ivp(star_equations(rules, 3, 3), (0, 6), start, "DOP853", rtol=1e-9, atol=1e-12).y[:, -1]
    pairs = rps.pair_approximation(model, rps.Graph(nx.petersen_graph()), 6, initial=[0.2, 0.3])
    assert pairs["pair_frequency"][-1].values.ravel() == pytest.approx(exact, rel=1e-6)


def test_it_is_exact_for_dimers_on_a_ring():
    """Flory (1939) found that they cover 1 - exp(-2) of a line."""
    dimers = rps.Model.from_reactions("0 0 -> A A : 1", ["A"])
    pairs = rps.pair_approximation(dimers, rps.Lattice(100), 40, initial={})
    exact = 1 - np.exp(-2 * (1 - np.exp(-pairs["time"].values)))
    assert pairs["density"].values[:, 0] == pytest.approx(exact, abs=1e-8)


def test_it_foretells_the_early_pairs_of_a_run_better_than_the_mean_field():
    model, space = rps.Model.cyclic(0.9, 0.6, 0.8, mu=0.4, sigma=0.3, epsilon=0.3), rps.Lattice((400, 400))
    seen = rps.analysis.pair_frequencies(rps.simulate(model, space, 2, seed=1))[-1]
    pairs = rps.pair_approximation(model, space, 2)["pair_frequency"][-1]
    shares = rps.mean_field(model, 2)["density"].values[-1]
    missed = np.abs(seen.values[1:, 1:] - np.outer(shares, shares)).max()
    assert abs(seen - pairs).max() < missed / 3


def test_many_neighbours_give_the_mean_field():
    model, start = rps.Model.cyclic(0.9, 0.6, 0.8), [0.2, 0.3, 0.1]
    pairs = rps.pair_approximation(model, rps.WellMixed(10**7), 40, initial=start)
    xr.testing.assert_allclose(
        pairs["density"], rps.mean_field(model, 40, initial=start)["density"], atol=1e-5
    )


def test_the_cyclic_game_spirals_out_far_below_underflow_and_keeps_a_tie():
    game = rps.Model.from_reactions("A B -> A A : 1", ["A", "B", "C"], cyclic=True)
    pairs = rps.pair_approximation(game, SQUARE, 12_000, initial=[0.6, 0.3, 0.1], record_every=1000)
    assert -np.inf < pairs["log_density"].min() < -1000
    assert rps.classify(pairs)["censored"]
    tied = rps.pair_approximation(game, SQUARE, 3000, initial=[1 / 3] * 3, record_every=None)
    assert tied["density"].values == pytest.approx(1 / 3)
    assert tied["pair_frequency"][-1].loc["A", "A"] == pytest.approx(5 / 27)  # (z + 1) / (9 (z - 1))


def test_pairs_are_counted_in_a_state_and_carried_on(tmp_path):
    model, ring = rps.Model.cyclic(0.3, 0.8), rps.Lattice(30)
    run = rps.simulate(model, ring, 5, seed=1)
    counted = rps.analysis.pair_frequencies(run).values[-1]
    domains = np.pad(np.where(np.eye(3), 18, 1), (1, 0)) / 60
    for initial, expected in ((run, counted), (run["final"].values, counted), ("domains", domains)):
        first = rps.pair_approximation(model, ring, 20, initial=initial)
        assert first["pair_frequency"][0].values == pytest.approx(expected)
        xr.testing.assert_identical(rps.rerun(first), first)

    rps.save(first, tmp_path / "pairs.nc")
    xr.testing.assert_identical(rps.load(tmp_path / "pairs.nc"), first)
    second = rps.pair_approximation(model, ring, 30, initial=rps.load(tmp_path / "pairs.nc"))
    whole = rps.pair_approximation(model, ring, 50, initial="domains")
    xr.testing.assert_allclose(second["pair_frequency"], whole["pair_frequency"][20:], rtol=1e-7)
    xr.testing.assert_identical(rps.rerun(second), second)


@pytest.mark.parametrize(
    ("space", "cause"),
    [
        (rps.Lattice((5, 5), "closed"), "closed boundary"),
        (rps.Lattice((5, 5), long_range=0.1), "long links"),
        (rps.Lattice((5, 5), mask=~np.eye(5, dtype=bool)), "mask"),
        (rps.Lattice((2, 5)), "narrow"),
        (rps.Graph(nx.star_graph(4)), "degree"),
        (rps.Demes(SQUARE, size=4), "demes"),
    ],
)
def test_an_irregular_space_is_refused_with_the_reason(space, cause):
    with pytest.raises(ValueError, match=cause):
        rps.pair_approximation(CONTACT, space, 5)
