"""Tiled runs equal the plain-Python specification, cell for cell."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import rps_ibm as rps
from rps_ibm.ibm.tiled import cut
from rps_ibm.initial import Start
from tests.ibm import specification

pytestmark = pytest.mark.filterwarnings("ignore:the tiles of")

SPACES = {
    "ring": (rps.Lattice(768), (256,)),
    "torus": (rps.Lattice((48, 48)), (16, 16)),
    "lanes to spare": (rps.Lattice((21, 33)), (7, 11)),
    "Moore": (rps.Lattice((15, 20), neighbourhood="moore"), (5, 5)),
    "hexagons": (rps.Lattice((16, 21), neighbourhood="hexagonal"), (4, 7)),
    "hexagons of radius 2": (rps.Lattice((18, 18), neighbourhood="hexagonal", radius=2), (3, 3)),
    "cube": (rps.Lattice((9, 12, 9), neighbourhood="moore"), (3, 4, 3)),
    "narrow strip": (rps.Lattice((99, 2), neighbourhood="moore"), (33, 1)),
    "column": (rps.Lattice((210, 1)), (70, 1)),
    "demes": (rps.Demes(rps.Lattice((12, 15)), 3), (4, 5)),
}


@pytest.fixture
def small_tiles(monkeypatch):
    """Allows tiles of three sites across, so that the specification gets through a generation quickly."""
    monkeypatch.setattr(cut, "_NARROWEST_TILE", 3)
    monkeypatch.setattr(cut, "_FEWEST_TILES", 2)
    cut.cut_of.cache_clear()
    yield
    cut.cut_of.cache_clear()


def assert_follows_specification(model, space, counts, generations=2, first=0, cells=None):
    if cells is None:
        cells = np.random.default_rng(1).integers(0, len(model.species) + 1, space.shape, dtype=np.uint8)
    start = Start("cells", cells=cells.copy(), generation=first)
    run = rps.simulate(model, space, generations, initial=start, seed=5, replicate=2, tiled=True)
    per_generation = space.sites // np.prod(counts)
    steps = range(first * per_generation, (first + generations) * per_generation)
    specification.evolve_in_tiles(model, space, counts, cells, steps, seed=5, replicate=2)
    np.testing.assert_array_equal(run["final"], cells)
    counted = np.bincount(cells.ravel(), minlength=len(model.species) + 1)[1:]
    np.testing.assert_array_equal(run["density"][-1], counted / space.sites)
    return cells


@pytest.mark.parametrize("name", SPACES)
def test_every_kind_of_lattice(name, small_tiles, random_model):
    assert_follows_specification(random_model(3, seed=1), *SPACES[name])


@pytest.mark.parametrize(("species", "name"), [(1, "Moore"), (5, "hexagons"), (8, "column"), (2, "demes")])
def test_any_reactions(species, name, small_tiles, random_reactions):
    assert_follows_specification(random_reactions(species, seed=species), *SPACES[name])


@pytest.mark.parametrize("name", ["Moore", "hexagons", "narrow strip", "demes"])
def test_rates_that_count_neighbours_and_read_a_field(name, small_tiles):
    space, counts = SPACES[name]
    soil = np.random.default_rng(2).integers(0, 5, space._base.shape) / 4
    lattice = replace(space._base, fields={"soil": soil})
    rules = [
        "?x ?y -> ?y ?x : 0.1",
        "A 0 -> A A : 0.4 * soil",
        "A -> 0 : 0.5 * near(C) * (1 - soil * near(A))",
    ]
    model = rps.Model.from_reactions([*rules, "fields: soil"], "ABC", cyclic=True)
    assert_follows_specification(model, rps.Demes(lattice, 3) if name == "demes" else lattice, counts)


def test_certain_events_in_demes(small_tiles):
    """A threshold of 1 has a digit that no draw has."""
    for rule in ("A B -> B A : 1", "A B -> A A : 1"):
        assert_follows_specification(rps.Model.from_reactions([rule], "AB"), *SPACES["demes"], generations=1)


def test_tiles_of_the_usual_size_across_the_end_of_an_epoch(random_model):
    assert_follows_specification(random_model(3, seed=2), rps.Lattice(1024), (64,), first=2**17 // 16 - 1)


@pytest.mark.parametrize("excess", [0, 2**-53])
def test_the_last_bit_of_a_draw_can_decide(excess):
    sites, draws = [], []  # of the first tile, in one generation
    for step, (next_pick, _, _) in enumerate(itertools.islice(specification.stream(5, 2), 16)):
        sites.append(specification.pick_pair(rps.Lattice(16), next_pick)[0])
        draws.append(
            specification.draws_of_tiles(5, 2, step, next_pick(specification.DRAW), picks_so_far=2)[0]
        )
    site, draw = next(step for step in zip(sites, draws, strict=True) if sites.count(step[0]) == 1)
    model = rps.Model.from_reactions(["A -> 0 : rate"], ["A"], {"rate": draw + excess})
    cells = assert_follows_specification(model, rps.Lattice(1024), (64,), 1, cells=np.ones(1024, np.uint8))
    assert cells[site] == (0 if excess else 1)
