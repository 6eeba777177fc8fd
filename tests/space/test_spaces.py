"""The spaces as values, their neighbours against distances in the plane, and their refusals."""

import copy
import dataclasses
import itertools
import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import rps_ibm as rps

MODEL = rps.Model.cyclic()
MASK = np.random.default_rng(3).random((6, 7)) < 0.7
SOIL = np.where(MASK, np.arange(42).reshape(6, 7) / 42, np.nan)
NAMED = nx.DiGraph([("elm", (1, 2), {"weight": 2}), ((1, 2), 7), (7, "elm"), ("elm", 7)])
SPACES = [
    rps.Lattice((6, 7), "closed", "hexagonal", radius=2, long_range=0.1),
    rps.Lattice((6, 7), mask=MASK),
    rps.Lattice((6, 7), mask=MASK, fields={"soil": SOIL}),
    rps.Graph(NAMED, {"soil": [1, 2, 3]}, positions=[(0, 0), (1, 0), (0, 1)]),
    rps.Graph(nx.petersen_graph()),
    rps.Demes(rps.Lattice((6, 7), mask=MASK), 3),
    rps.Demes(rps.WellMixed(4), 3),
]


def steps_between(shape, boundary, neighbourhood):
    """From nearest neighbours, found as points of the plane at a distance of 1 (or of √2 too, for Moore)."""
    points, periods = np.indices(shape).reshape(len(shape), -1).T.astype(float), np.array(shape, float)
    if neighbourhood == "hexagonal":
        points[:, 1] += points[:, 0] % 2 / 2
        points[:, 0] *= np.sqrt(3) / 2
        periods[0] *= np.sqrt(3) / 2
    apart = np.abs(points[:, None] - points)
    apart = np.minimum(apart, periods - apart) if boundary == "periodic" else apart
    touch = np.isclose(np.linalg.norm(apart, np.inf if neighbourhood == "moore" else 2, axis=-1), 1)
    return sparse.csgraph.shortest_path(sparse.csr_array(touch), unweighted=True)


@pytest.mark.parametrize(("boundary", "radius"), list(itertools.product(["periodic", "closed"], [1, 2, 3])))
@pytest.mark.parametrize(
    ("shape", "neighbourhood"),
    [
        ((12,), "moore"),
        ((10, 11), "von_neumann"),
        ((11, 10), "moore"),
        ((12, 11), "hexagonal"),
        ((7, 7, 7), "von_neumann"),
    ],
)
def test_neighbours_are_the_habitable_sites_within_the_radius(shape, neighbourhood, boundary, radius):
    steps = steps_between(shape, boundary, neighbourhood)
    for mask in np.ones(shape, bool), np.random.default_rng(1).random(shape) < 0.6:
        near = ((steps > 0) & (steps <= radius))[np.ix_(mask.ravel(), mask.ravel())]
        matrix = rps.Lattice(shape, boundary, neighbourhood, radius=radius, mask=mask)._neighbour_matrix()
        np.testing.assert_allclose(matrix.toarray(), near / np.maximum(1, near.sum(axis=1, keepdims=True)))


def test_neighbours_stay_adjacent_in_a_large_habitat():
    mask = np.random.default_rng(1).random((150, 200)) < 0.9  # more sites than one of NumPy's buffers holds
    pairs, places = (
        rps.Lattice(mask.shape, "closed", mask=mask)._neighbour_matrix().tocoo(),
        np.argwhere(mask),
    )
    assert (np.abs(places[pairs.row] - places[pairs.col]).sum(axis=1) == 1).all()
    assert pairs.nnz == 2 * ((mask[1:] & mask[:-1]).sum() + (mask[:, 1:] & mask[:, :-1]).sum())


@pytest.mark.parametrize("shape", [(5, 5), (7, 4), (9, 12)])
def test_a_hexagonal_torus_of_odd_rows_has_no_flaw_at_its_seam(shape):
    touch = (rps.Lattice(shape, neighbourhood="hexagonal")._neighbour_matrix().toarray() > 0).astype(int)
    assert (touch == touch.T).all() and (touch.sum(axis=1) == 6).all()
    assert ((touch @ touch)[touch == 1] == 2).all()  # each edge lies between two triangles


def test_every_form_of_a_graph_gives_the_same_one():
    edges = [(0, 1, 0.5), (2, 1, 2.0), (2, 3, 1.0), (1, 0, 0.5)]
    graph = nx.empty_graph(4)
    graph.add_weighted_edges_from(edges)
    matrix = nx.to_scipy_sparse_array(graph)
    forms = [
        graph,
        matrix,
        sparse.coo_matrix(matrix),
        matrix.toarray(),
        edges,
        np.array(edges),
        pd.DataFrame(edges),
    ]
    assert len({rps.Graph(form) for form in forms}) == 1
    np.testing.assert_allclose(rps.Graph(edges)._neighbour_matrix().toarray()[1], [0.2, 0, 0.8, 0])


def test_a_graph_keeps_its_order_and_its_arrows():
    graph = rps.Graph(NAMED, {"soil": {7: 3, "elm": 1, (1, 2): 2}})
    assert graph.nodes == ("elm", (1, 2), 7) and graph.fields["soil"].tolist() == [1, 2, 3]
    np.testing.assert_allclose(graph._neighbour_matrix().toarray(), [[0, 2 / 3, 1 / 3], [0, 0, 1], [1, 0, 0]])
    with pytest.warns(UserWarning, match="1 self-loop"):
        assert rps.Graph([(0, 1), (1, 1)]) == rps.Graph([(0, 1)])


def test_degrees():
    regular = [
        rps.Lattice((8, 8), neighbourhood="hexagonal", radius=2),
        rps.Lattice((8, 8), radius=2),
        SPACES[4],
    ]
    assert [space._degree() for space in regular] == [18, 12, 3]
    assert {space._degree() for space in (*SPACES[:4], rps.Lattice((8, 8), "closed"))} == {None}


@pytest.mark.parametrize("space", SPACES, ids=range(len(SPACES)))
def test_a_space_is_a_value(space):
    copy = pickle.loads(pickle.dumps(space))
    assert copy == space and hash(copy) == hash(space) and SPACES.count(space) == 1
    assert len(repr(space)) < 200
    cells = np.arange(1, space.sites + 1)
    assert space._from_habitable(cells).shape == space.shape
    np.testing.assert_array_equal(space._to_habitable(space._from_habitable(cells)), cells)


def test_a_space_does_not_follow_the_arrays_that_it_was_given():
    mask, soil = MASK.copy(), SOIL.copy()
    space = rps.Lattice((6, 7), mask=mask, fields={"soil": soil})
    mask[:], soil[:] = True, 0
    assert space == SPACES[2] and not space.mask.flags.writeable and not space.fields["soil"].flags.writeable


SOILED = rps.Model.from_reactions("species: A\nfields: soil\nA + 0 -> A + A : 0.5 * soil")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: rps.Lattice((7, 6), mask=MASK),
            r"mask has shape \(6, 7\), and the space has \(7, 6\): transpose",
        ),
        (lambda: rps.Lattice((6, 6), fields={"soil": SOIL}), r"field 'soil' has shape \(6, 7\)"),
        (lambda: rps.Graph([(0, 1)], {"soil": [1, 2, 3]}), r"field 'soil' has shape \(3,\)"),
        (lambda: rps.Lattice((6, 7), fields={"soil": SOIL}), "'soil' is nan at the habitable site"),
        (lambda: rps.Lattice((6, 7), mask=MASK & False), "no habitable site"),
        (lambda: rps.Lattice((6, 7), mask=MASK * 255), "mask holds 255"),
        (lambda: rps.Lattice((6, 7), mask="island.png"), "read_mask"),
        (lambda: rps.Lattice(9, neighbourhood="hexagonal"), "hexagonal lattice has two sides"),
        (lambda: rps.Lattice(9, radius=0), "radius must be at least 1"),
        (lambda: rps.Lattice(9, long_range=5), "long_range must be between 0 and 1"),
        (lambda: rps.Graph([("a", "b", 1), ("b", "c", -2)]), "'b' – 'c' has a negative weight, -2"),
        (lambda: rps.Graph(sparse.csr_array([[0, -1], [1, 0]])), "0 – 1 has a negative weight"),
        (
            lambda: rps.Graph(nx.MultiGraph([(0, 1, {"weight": 3}), (0, 1, {"weight": -1})])),
            "negative weight",
        ),
        (lambda: rps.Graph([(0, 1, 1), (1, 0, 2)]), "listed with the weights 1 and 2"),
        (lambda: rps.Graph("edges.csv"), "read_graph"),
        (lambda: rps.Graph([]), "a list of edges needs one or more"),
        (lambda: rps.Graph(nx.Graph()), "at least 2 sites"),
        (lambda: rps.Graph([(0, 1)], {"soil": {0: 1}}), "no value for the node 1"),
        (lambda: rps.Demes(SPACES[5], 2), "demes lie on a Lattice"),
        (lambda: rps.Demes(SPACES[0], 1), "size of a deme must be at least 2"),
        (lambda: SPACES[1]._resized(10), "size cannot vary"),
    ],
)
def test_a_bad_space_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    "engine",
    [rps.simulate, lambda *given, **more: rps.sweep(*given[:2], generations=5, replicates=2, **more)],
)
def test_what_does_not_suit_the_space_is_refused(engine):
    with pytest.raises(ValueError, match=rf"{(~MASK).sum()} individual\(s\) outside the habitat"):
        engine(MODEL, SPACES[1], 5, initial=np.ones((6, 7), int))
    with pytest.raises(ValueError, match="no-data sites where the space has habitat"):
        engine(MODEL, SPACES[1], 5, initial=np.ma.masked_all((6, 7), int))
    with pytest.raises(ValueError, match="the space has no such field"):
        engine(SOILED, SPACES[1], 5)


def test_a_plain_lattice_is_still_a_plain_dataclass():
    space = rps.Lattice((4, 5), "closed")
    assert len({space, rps.Lattice(**json.loads(json.dumps(dataclasses.asdict(space))))}) == 1
    assert rps.Lattice(**vars(space)) == space == pickle.loads(pickle.dumps(space))
    assert dataclasses.replace(space, shape=7) == rps.Lattice(7, "closed")


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph, nx.DiGraph])
def test_a_self_loop_is_left_out_with_a_warning(kind):
    path = [(0, 1), (1, 0), (1, 2), (2, 1)]
    with pytest.warns(UserWarning, match=r"1 self-loop\(s\) are left out"):
        assert rps.Graph(kind([*path, (1, 1)])) == rps.Graph([(0, 1), (1, 2)])


@pytest.mark.parametrize(
    "copied", [lambda space: space, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s, 4))]
)
def test_no_copy_of_a_space_or_a_model_can_be_edited(copied):
    """A space is known by a digest of its arrays, which an edit would leave stale."""
    soil = {"soil": np.ones(3)}
    lattice = copied(rps.Demes(rps.Lattice(3, mask=[1, 1, 0], fields=soil), 2)).space
    graph = copied(rps.Graph([(0, 1, 1), (1, 2, 2)], soil, positions=np.eye(3, 2)))
    model = copied(rps.Model.cyclic(mu=[0.1, 0.2, 0.2]))
    for array in (
        lattice.mask,
        lattice.fields["soil"],
        graph.fields["soil"],
        graph.positions,
        model.win,
        model.mu,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    edits = {"update": [soil], "pop": ["soil"], "setdefault": ["rain", 1], "__ior__": [soil]}
    for name, arguments in (edits | {"clear": [], "popitem": [], "__delitem__": ["soil"]}).items():
        for space in (lattice, graph):
            with pytest.raises(TypeError, match="cannot change"):
                getattr(space.fields, name)(*arguments)
    soil["soil"][0] = 5  # the user's own array stays theirs
    assert lattice.fields["soil"][0] == graph.fields["soil"][0] == 1
