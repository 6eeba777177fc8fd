"""Pictures suit the space. Their geometry is checked against its definition, not the code that draws it."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

import rps_ibm as rps
from rps_ibm._plumbing.palettes import state_colours
from rps_ibm.viz import MovieWriter, plot_snapshot, plot_space_time, save_movie
from rps_ibm.viz.runs._positions import _path_lengths, positions_of

CLASSIC = np.array([(0, 0, 0), (230, 20, 20), (255, 220, 0), (20, 70, 230)])
PALE = (226, 232, 238)
MODEL = rps.Model.cyclic()
MASK = np.random.default_rng(1).random((7, 9)) < 0.7


def frame(folder, space, state, species="ABC", **options):
    with MovieWriter(folder / "f.png", species, space=space, **options) as movie:
        movie(0, state)
    with Image.open(folder / "f-00000.png") as image:
        return np.array(image)


def shown(space, initial):
    ax = plot_snapshot(rps.simulate(MODEL, space, 0, initial=initial), Figure().subplots())
    return ax, ax.images[0].get_array()


def colour_at(ax, x, y):
    (left, right, bottom, top), pixels = ax.images[0].get_extent(), ax.images[0].get_array()
    return pixels[
        int((y - top) / (bottom - top) * len(pixels)), int((x - left) / (right - left) * pixels.shape[1])
    ]


def test_hexagons_are_regular_and_touch_their_neighbours_alone(tmp_path):
    space, species = rps.Lattice((5, 4), "closed", "hexagonal"), [f"s{k}" for k in range(20)]
    pixels = frame(tmp_path, space, np.arange(1, 21).reshape(5, 4), species, scale=60)
    cells = [(pixels == colour).all(axis=-1) for colour in state_colours(20, "classic")[1:]]
    np.testing.assert_allclose([cell.sum() for cell in cells], 60**2 * np.sqrt(3) / 2, rtol=0.01)
    assert {int(cell.any(axis=0).sum()) for cell in cells} == {60}
    np.testing.assert_allclose([cell.any(axis=1).sum() for cell in cells], 120 / np.sqrt(3), atol=2)
    touching = [
        [(grown & other).sum() > 20 for other in cells] for grown in map(ndimage.binary_dilation, cells)
    ]
    np.testing.assert_array_equal(
        np.array(touching) & ~np.eye(20, dtype=bool), space._neighbour_matrix().toarray() > 0
    )


def test_no_habitat_is_told_from_empty():
    state = np.random.default_rng(2).integers(0, 4, MASK.shape) * MASK
    ax, pixels = shown(rps.Lattice(MASK.shape, mask=MASK), state)
    np.testing.assert_array_equal(pixels, np.where(MASK[..., None], CLASSIC[state], PALE))
    assert [text.get_text() for text in ax.get_legend().get_texts()][-2:] == ["empty", "no habitat"]


def test_a_deme_is_the_mean_of_its_colours():
    state = np.random.default_rng(2).integers(0, 4, (*MASK.shape, 5)) * MASK[..., None]
    _, pixels = shown(rps.Demes(rps.Lattice(MASK.shape, mask=MASK), 5), state)
    np.testing.assert_allclose(
        pixels, np.where(MASK[..., None], CLASSIC[state].mean(axis=2), PALE), atol=0.51
    )


def test_a_graph_stands_at_its_positions():
    places = [(10, 5), (30, 5), (30, 15), (12, 14)]
    ax, _ = shown(rps.Graph([(0, 1), (1, 2), (2, 3)], positions=places), [1, 2, 3, 0])
    assert [colour_at(ax, *place).tolist() for place in places] == CLASSIC[[1, 2, 3, 0]].tolist()
    assert not ax.yaxis_inverted()
    assert (colour_at(ax, 30, 10) != PALE).all() and (colour_at(ax, 11, 9.5) == PALE).all()


@pytest.mark.parametrize("graph", [nx.path_graph(70), nx.connected_watts_strogatz_graph(90, 4, 0.1, seed=1)])
@pytest.mark.parametrize("origin", [0, 33])
def test_path_lengths_are_those_of_networkx(graph, origin):
    expected = nx.single_source_shortest_path_length(graph, origin)
    lengths = _path_lengths(nx.to_scipy_sparse_array(graph, dtype=float), origin)
    assert dict(enumerate(lengths.tolist())) == expected


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(6, 7), nx.grid_2d_graph(40, 50), nx.cycle_graph(3000)])
def test_a_layout_keeps_neighbours_close(graph):
    places = dict(zip(graph, positions_of(rps.Graph(graph)), strict=True))
    longest = max(np.linalg.norm(places[u] - places[v]) for u, v in graph.edges)
    assert longest < 4 * np.ptp(list(places.values()), axis=0).max() / np.sqrt(len(graph))


@pytest.mark.parametrize(
    "graph", [nx.star_graph(500), nx.path_graph(2), nx.gnm_random_graph(120, 70, seed=1), nx.empty_graph(9)]
)
def test_a_layout_gives_each_node_its_own_place(graph):
    places = positions_of(rps.Graph(graph))
    assert KDTree(places).query(places, k=[2])[0].min() > 1e-5 * np.ptp(places)


@pytest.mark.parametrize("space", [rps.Demes(rps.Lattice(6), 4), rps.Demes(rps.Graph(nx.path_graph(6)), 4)])
def test_space_time_rows_of_demes(space):
    run = rps.simulate(MODEL, space, 4, seed=1, snapshot_every=1)
    rows = plot_space_time(run, Figure().subplots()).images[0].get_array()
    np.testing.assert_allclose(rows[-1], CLASSIC[run["final"]].mean(axis=1), atol=0.51)


@pytest.mark.parametrize(
    ("neighbourhood", "scale", "palette"),
    [
        ("moore", 1, "classic"),
        ("moore", 9, "colourblind"),
        ("hexagonal", 2, "classic"),
        ("hexagonal", 7, "classic"),
    ],
)
def test_png_frames_read_back(tmp_path, neighbourhood, scale, palette):
    space = rps.Lattice(MASK.shape, neighbourhood=neighbourhood, mask=MASK)
    with MovieWriter(
        tmp_path / "new/%03d.png", MODEL.species, scale=scale, palette=palette, caption=True
    ) as movie:
        run = rps.simulate(MODEL, space, 2, seed=1, snapshot_every=1, on_snapshot=movie)
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["000.png", "001.png", "002.png"]
    cells = rps.read_lattice(tmp_path / "new/002.png", species=MODEL.species)
    np.testing.assert_array_equal(cells.filled(9), np.where(MASK, run["final"], 9))
    np.testing.assert_array_equal(rps.read_mask(tmp_path / "new/002.png"), MASK)


def test_frames_of_two_movies_are_not_mixed_and_those_of_a_graph_are_no_lattice(tmp_path):
    run = rps.simulate(MODEL, rps.Graph(nx.path_graph(4)), 2, seed=1, snapshot_every=1)
    save_movie(run, tmp_path / "g.png", scale=20)
    with pytest.raises(FileExistsError, match=r"g-00000\.png"):
        save_movie(run, tmp_path / "g.png")
    with pytest.raises(ValueError, match="no single individuals on a 2D lattice"):
        rps.read_lattice(tmp_path / "g-00001.png")


def test_a_state_of_another_space_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"shape \(3, 3\), and the space has \(7, 9\)"):
        frame(tmp_path, rps.Lattice((7, 9)), np.zeros((3, 3), int))
