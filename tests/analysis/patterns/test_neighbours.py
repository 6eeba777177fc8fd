"""Pairs, clusters and the Hamming distance of real runs, against exact values."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ive

import rps_ibm as rps
from rps_ibm.analysis import cluster_sizes, hamming_distance, interface_density, pair_frequencies

THIRDS = dict.fromkeys("ABC", 1 / 3)
STIRRING = rps.Model.cyclic(mu=0, sigma=0, epsilon=1)
VOTER = rps.Model.cyclic(0.5, 0.5, 0.5, mu=0, sigma=0, epsilon=0, zeta=1)


def within_errors(values, expected):
    values = np.asarray(values)
    return (abs(values.mean(axis=0) - expected) < 4 * values.std(axis=0, ddof=1) / len(values) ** 0.5).all()


def test_interfaces_of_the_voter_model_on_a_ring_fall_as_glauber_found():
    """Each wall hops at rate 1, so two neighbours' ancestors have not met with chance e^-2t (I0 + I1)(2t)."""
    runs = [
        rps.simulate(VOTER, rps.Lattice(20000), 60, initial=THIRDS, seed=seed, snapshot_every=10)
        for seed in range(12)
    ]
    found, t = [interface_density(run) for run in runs], np.arange(0, 61, 10)
    assert within_errors(found, 2 / 3 * (ive(0, 2 * t) + ive(1, 2 * t)))
    assert not within_errors(found, 2 / 3 * (ive(0, 2.3 * t) + ive(1, 2.3 * t)))


def test_pairs_are_weighted_as_steps_pick_them(made_up_run):
    pairs = pair_frequencies(made_up_run("AB.", boundary="closed")).squeeze().to_series()
    expected = {("A", "B"): 1 / 3, ("B", "A"): 1 / 6, ("B", "0"): 1 / 6, ("0", "B"): 1 / 3}
    assert pairs[pairs > 0].to_dict() == pytest.approx(expected)


def test_well_mixed_pairs_are_drawn_without_replacement():
    run = rps.simulate(STIRRING, rps.WellMixed(4), 3, initial=np.array([1, 1, 2, 0]), snapshot_every=1)
    assert_allclose(interface_density(run), [10 / 12] * 4)
    with pytest.raises(ValueError, match="no clusters"):
        cluster_sizes(run)


@pytest.mark.parametrize("grid", [None, 60])
def test_the_pde_has_the_interfaces_of_stirred_runs(grid):
    ring, options = rps.Lattice(120), {"initial": "domains", "snapshot_every": 100}
    solution = rps.solve_pde(STIRRING, ring, 200, grid=grid, **options)
    found = [interface_density(rps.simulate(STIRRING, ring, 200, seed=s, **options))[1:] for s in range(40)]
    assert within_errors(found, interface_density(solution).values[1:])


@pytest.mark.parametrize("boundary", ["periodic", "closed"])
@pytest.mark.parametrize("shape", [(60,), (14, 17), (5, 6, 7)])
def test_clusters_are_the_components_that_networkx_finds(shape, boundary):
    run = rps.simulate(rps.Model.cyclic(epsilon=0), rps.Lattice(shape, boundary), 30, seed=1)
    grid, cells = nx.grid_graph(shape[::-1], periodic=boundary == "periodic"), run["final"].values
    for state, name in enumerate("ABC", 1):
        parts = nx.connected_components(grid.subgraph(site for site in grid if cells[site] == state))
        assert cluster_sizes(run, species=name)["sites"].tolist() == sorted(map(len, parts), reverse=True)


@pytest.mark.parametrize("shape", [(60, 60), (16, 16, 16)])
def test_a_stirred_lattice_has_the_small_clusters_of_percolation(shape):
    space, p, d = rps.Lattice(shape), 0.25, len(shape)
    found = cluster_sizes(
        rps.simulate(STIRRING, space, 400, initial={"A": p}, seed=1, snapshot_every=20), since=0
    )
    counts = found.groupby(["generation", "sites"]).size().unstack()[[1, 2]] / space.sites
    assert within_errors(counts, [p * (1 - p) ** (2 * d), d * p**2 * (1 - p) ** (4 * d - 2)])


def test_clusters_of_a_field_are_in_sites():
    solution = rps.solve_pde(rps.Model.cyclic(), rps.Lattice((12, 30)), 0, initial="domains", grid=(24, 60))
    assert cluster_sizes(solution)["sites"].tolist() == [120] * 3


def test_exchange_on_one_stream_carries_damage_and_makes_none():
    earlier = rps.simulate(STIRRING, rps.Lattice((20, 20)), 7, initial="full", seed=1, replicate=3)
    run = rps.simulate(STIRRING, rps.Lattice((20, 20)), 30, initial=earlier, snapshot_every=10)
    found = hamming_distance(run)
    assert found.to_series().to_dict() == dict.fromkeys([7, 10, 20, 30, 37], 1 / 400)
    with pytest.warns(UserWarning, match="chance alone"):
        assert hamming_distance(run, rps.rerun(run, seed=2))[-1] > 0.6


def test_damage_to_the_voter_model_is_kept_on_average():
    measure = {"damaged": lambda run: 100 * hamming_distance(run)[-1]}
    runs = rps.sweep(
        VOTER, rps.Lattice(100), 3, initial=THIRDS, replicates=80, seed=1, workers=1, measure=measure
    )
    assert within_errors(runs["damaged"], 1) and runs["damaged"].max() > 2


def test_damage_to_spirals_levels_off_where_the_runs_are_independent():
    model, space = rps.Model.cyclic(mu=0.5, sigma=0.5, epsilon=0), rps.Lattice((100, 100))
    start = rps.simulate(model, space, 0, seed=1)["final"].values
    damaged = start.copy()
    damaged[:30, :30] = 0
    pair = [rps.simulate(model, space, 2500, initial=s, seed=1, snapshot_every=100) for s in (start, damaged)]
    found, shares = hamming_distance(*pair), pair[0]["density"][1500:].mean("time").values
    assert found[0] == np.mean(start != damaged)
    assert found[15:].mean() == pytest.approx(1 - shares @ shares - (1 - shares.sum()) ** 2, abs=0.03)


def test_solutions_differ_as_the_states_that_they_start_from():
    runs, solutions = (
        [engine(STIRRING, rps.Lattice(50), 0, seed=seed) for seed in (1, 2)]
        for engine in (rps.simulate, rps.solve_pde)
    )
    assert hamming_distance(*solutions)[0] == np.mean(runs[0]["final"] != runs[1]["final"])
    with pytest.raises(ValueError, match="two runs, or two PDE"):
        hamming_distance(runs[0], solutions[0])
    with pytest.raises(ValueError, match="second solution"):
        hamming_distance(solutions[0])
    with pytest.raises(ValueError, match="whole space"):
        interface_density(runs[0].isel(x=slice(9)))
