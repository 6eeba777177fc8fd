"""Every measurement on hexagons, masks, graphs and demes, and with reactions: right, or refused."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rps_ibm as rps
from rps_ibm import analysis

STIRRING = rps.Model.cyclic(mu=0, sigma=0, epsilon=1)
SPIRALS = rps.Model.cyclic(mu=1 / 3, sigma=1 / 3, epsilon=1 / 3)
HOLES = np.random.default_rng(1).random((30, 30)) < 0.7
SPACES = {
    "hexagons": rps.Lattice((30, 30), neighbourhood="hexagonal"),
    "radius": rps.Lattice((30, 30), radius=2),
    "long links": rps.Lattice((30, 30), long_range=0.2),
    "mask": rps.Lattice((30, 30), mask=HOLES),
    "graph": rps.Graph(nx.barabasi_albert_graph(600, 2, seed=1)),
    "demes": rps.Demes(rps.Lattice((30, 30), mask=HOLES), 3),
    "demes on a graph": rps.Demes(rps.Graph(nx.cycle_graph(200)), 3),
}


def centres(shape):
    y, x = np.indices(shape)
    return y * 3**0.5 / 2, x + y % 2 / 2


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_stirring_leaves_sites_independent_and_carries_one_change(space):
    run = rps.simulate(STIRRING, space, 200, initial={"A": 0.5, "B": 0.3}, seed=1, snapshot_every=5)
    shares = np.r_[1 - run["density"].values[0].sum(), run["density"].values[0]]
    assert_allclose(analysis.pair_frequencies(run).mean("snapshot"), np.outer(shares, shares), atol=0.01)
    assert_allclose(analysis.hamming_distance(run), 1 / space.sites)
    per_site, variance = getattr(space, "size", 1), np.sum(shares[1:] * (1 - shares[1:]))
    assert analysis.power_spectrum(run, local=True).sum() / 205 == pytest.approx(variance / per_site, rel=0.1)
    if "node" in run.dims:
        for measure in (analysis.wavelength, analysis.spiral_cores, analysis.domains):
            with pytest.raises(ValueError, match="a graph does not have"):
                measure(run)
        return
    assert analysis.structure_factor(run, since=0)[3:].mean() == pytest.approx(variance / per_site, rel=0.05)
    assert np.abs(analysis.spatial_correlation(run, since=0)[1:]).max() < 0.02
    with pytest.warns(UserWarning, match="noise"):
        assert np.isnan(analysis.wavelength(run))


@pytest.mark.parametrize(("boundary", "rows"), [("closed", 7), ("periodic", 8)])
def test_the_correlation_on_masked_hexagons_is_the_mean_over_all_pairs(boundary, rows):
    mask = HOLES[:rows, :9]
    run = rps.simulate(SPIRALS, rps.Lattice(mask.shape, boundary, "hexagonal", mask=mask), 3, seed=1)
    places, sides = np.transpose([axis[mask] for axis in centres(mask.shape)]), [rows * 3**0.5 / 2, 9]
    apart = np.abs(places[:, None] - places)
    distance = np.linalg.norm(np.minimum(apart, sides - apart) if boundary == "periodic" else apart, axis=2)
    held = run["final"].values[mask] == np.array([[1], [2], [3]])
    products = (changes := held - held.mean(axis=1, keepdims=True)).T @ changes
    expected = np.array([products[np.rint(distance) == r].mean() for r in range(5)])
    assert_allclose(analysis.spatial_correlation(run), expected / expected[0], atol=1e-12)


@pytest.mark.parametrize("axis", [0, 1])
def test_waves_on_hexagons_have_their_true_length(axis):
    cells = 1 + (3 * (centres((120, 100))[axis] / 20 % 1)).astype(int)
    run = rps.simulate(SPIRALS, rps.Lattice(cells.shape, "closed", "hexagonal"), 0, initial=cells)
    assert analysis.wavelength(run) == pytest.approx(20, rel=0.02)


def test_hexagons_have_six_neighbours_and_balanced_cores():
    space = rps.Lattice((61, 60), neighbourhood="hexagonal")
    stirred = rps.simulate(STIRRING, space, 200, initial={"A": 0.25}, seed=1, snapshot_every=10)
    alone = (analysis.cluster_sizes(stirred, since=0)["sites"] == 1).sum() / 21 / space.sites
    assert alone == pytest.approx(0.25 * 0.75**6, rel=0.06)
    cores = analysis.spiral_cores(rps.simulate(SPIRALS, space, 200, seed=1, snapshot_every=20), since=100)
    assert len(cores) and not cores.groupby("generation")["sense"].sum().any()
    assert cores["y"].max() < 53


def test_an_island_has_the_wavelength_of_the_open_lattice_and_no_core_at_sea():
    radius = np.hypot(*(np.indices((220, 220)) - 109.5))
    island, whole = (
        rps.simulate(SPIRALS, rps.Lattice((220, 220), mask=mask), 700, seed=1, snapshot_every=50)
        for mask in ((radius > 20) & (radius < 105), None)
    )
    for measure in (analysis.wavelength, analysis.correlation_length):
        assert measure(island, since=400) == pytest.approx(measure(whole, since=400), rel=0.1)
    cores = analysis.spiral_cores(island, since=400)
    assert len(cores) and np.hypot(cores["x"] - 110, cores["y"] - 110).between(18, 107).all()


def test_clusters_and_pairs_of_a_graph_follow_its_edges():
    graph = nx.gnm_random_graph(200, 250, seed=1)
    run = rps.simulate(SPIRALS, rps.Graph(graph), 5, seed=1)
    cells = run["final"].values
    parts = nx.connected_components(graph.subgraph(np.flatnonzero(cells == 1)))
    assert analysis.cluster_sizes(run, species="A")["sites"].tolist() == sorted(map(len, parts))[::-1]
    differ = [np.mean(cells[list(graph[node])] != cells[node]) for node in graph if graph[node]]
    assert analysis.interface_density(run).item() == pytest.approx(np.mean(differ))


def test_a_deme_counts_as_its_commonest_species():
    cells = np.array([[1, 1, 2], [1, 0, 0], [2, 2, 2], [0, 0, 0], [1, 3, 1]])
    run = rps.simulate(SPIRALS, rps.Demes(rps.Lattice(5), 3), 0, initial=cells)
    assert analysis.cluster_sizes(run).values.tolist() == [[0, "A", 3], [0, "B", 1]]
    assert analysis.domains(run, min_size=1).values.tolist() == [[0, "B", 2, 1], [0, "A", 4, 3]]
    assert analysis.interface_density(run).item() == pytest.approx(3 / 5 * 2 / 3)


def test_sites_that_flip_have_a_lorentzian_spectrum_and_nothing_else():
    model = rps.Model.from_reactions("A -> 0 : 0.1\n0 -> A : 0.1", species=["A"])
    run = rps.simulate(model, rps.Lattice(500), 400, seed=1, snapshot_every=1)
    found, memory = analysis.power_spectrum(run, local=True)[2:], np.exp(-0.2)
    exact = 0.5 * (1 - memory**2) / (1 + memory**2 - 2 * memory * np.cos(2 * np.pi * found["frequency"]))
    assert_allclose(found, exact, rtol=0.2)
    assert float((found / exact).mean()) == pytest.approx(1, abs=0.02)
    assert analysis.evenness(run).isnull().all()
    with pytest.warns(UserWarning, match="no period"):
        assert np.isnan(analysis.period(run, local=True))
    with pytest.raises(ValueError, match="no parent"):
        analysis.tunnelled(run)


@pytest.mark.parametrize(
    ("rule", "sense"), [("A B -> A A : 0.5", -1), ("A B -> B B : 0.5", 1), ("A -> 0 : 0.5 * near(B)", 1)]
)
def test_reactions_set_the_sense_of_rotation(rule, sense):
    y, x = np.indices((40, 40)) - 19.5
    clockwise = 1 + (3 * (np.arctan2(y, x) / (2 * np.pi) % 1)).astype(int)
    model = rps.Model.from_reactions(rule, species=list("ABC"), cyclic=True)
    run = rps.simulate(model, rps.Lattice((40, 40), "closed"), 0, initial=clockwise)
    assert analysis.spiral_cores(run, smoothing=2).values.tolist() == [[0, 20, 20, sense]]


def test_what_a_mask_rules_out_is_named():
    line = rps.simulate(SPIRALS, rps.Lattice(30, mask=HOLES[0]), 1, seed=1)
    with pytest.raises(ValueError, match="unbroken line"):
        analysis.domains(line)
    with pytest.raises(ValueError, match="whole lattice"):
        analysis.wavelength(line.isel(x=slice(9)))
    with pytest.raises(ValueError, match="different masks"):
        analysis.hamming_distance(line, rps.simulate(SPIRALS, rps.Lattice(30), 1, seed=1))


@pytest.mark.filterwarnings("ignore:no (wavelength|period|correlation length)")
def test_a_sweep_measures_what_its_runs_do():
    measure = {
        "interfaces": analysis.interface_density,
        "pairs": analysis.pair_frequencies,
        "structure": analysis.structure_factor,
        "spectrum": analysis.power_spectrum,
        "damage": analysis.hamming_distance,
        "largest": lambda run: analysis.cluster_sizes(run)["sites"].max(),
        "cores": lambda run: len(analysis.spiral_cores(run, smoothing=2)),
    }
    options = {"seed": 1, "snapshot_every": 10, "until": None}
    runs = rps.sweep(SPIRALS, SPACES["mask"], 30, replicates=2, workers=1, measure=measure, **options)
    run = rps.simulate(SPIRALS, SPACES["mask"], 30, replicate=1, **options)
    for name, function in measure.items():
        assert_allclose(runs[name].isel(replicate=1), function(run))


def test_neighbours_need_the_whole_of_a_known_space():
    run = rps.simulate(rps.Model.cyclic(), rps.Lattice((6, 6)), 0, seed=1)
    with pytest.raises(ValueError, match="a part of it has been selected"):
        analysis.cluster_sizes(run.isel(x=slice(3)))
    run.attrs.clear()
    with pytest.raises(ValueError, match="no provenance"):
        analysis.interface_density(run)
