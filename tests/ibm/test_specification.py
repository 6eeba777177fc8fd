"""The single-run kernel against the plain-Python algorithm, cell for cell."""

import itertools
import warnings

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rps_ibm as rps
from rps_ibm.ibm.stream.decode import decode, new_block
from rps_ibm.ibm.stream.geometry import geometry_of
from rps_ibm.running import seeds
from tests.ibm import specification

KINDS = list(itertools.product(["periodic", "closed"], ["von_neumann", "moore"]))
SHAPES = [(2,), (37,), (7, 9), (2, 5), (1, 11), (3, 4, 5), (4, 1, 6)]
SPACES = [rps.WellMixed(2), rps.WellMixed(41), *(rps.Lattice(s, *kind) for s in SHAPES for kind in KINDS)]


def assert_matches_specification(model, space, generations, seed, replicate=0, bundled=False):
    stream = {"seed": seed, "replicate": replicate, "bundled": bundled}
    with warnings.catch_warnings(action="ignore"):  # of empty sites that stay so
        run = rps.simulate(model, space, generations, snapshot_every=1, **stream)
    cells = run.lattice.values[0].copy()
    specification.evolve(model, space, cells, generations * space.sites, **stream)
    np.testing.assert_array_equal(run.final, cells)


@pytest.mark.parametrize("bundled", [False, True])
def test_every_landscape(landscape, bundled, random_model, random_reactions):
    fields = list(getattr(getattr(landscape, "space", landscape), "fields", ()))
    generations = 1 + 1030 // landscape.sites
    assert_matches_specification(random_model(3, seed=1), landscape, generations, 3, 300, bundled)
    for seed in range(2):
        model = random_reactions(2 + seed, seed + landscape.sites + bundled, True, fields)
        assert_matches_specification(model, landscape, 3, seed, 7, bundled)


@pytest.mark.parametrize("seed", range(24))
def test_random_reactions(seed, random_reactions):
    model = random_reactions(1 + seed % 5, seed, local=seed % 3 > 0)
    assert_matches_specification(model, SPACES[(7 * seed + 1) % len(SPACES)], 5, seed, 1, bundled=seed % 2)


def test_near_in_a_well_mixed_system(random_reactions):
    assert_matches_specification(random_reactions(3, 5, local=True), rps.WellMixed(150), 8, seed=1)


def test_reactions_of_127_species():
    lines = ["?x ?y -> ?y ?x : 0.3", "s0 ?x -> s0 s0 : 0.2", "s0 -> s5 : 0.1 + near(s1, s2) / 3"]
    model = rps.Model.from_reactions(lines, [f"s{i}" for i in range(127)], cyclic=True)
    assert_matches_specification(model, rps.Lattice((12, 12)), 2, seed=1)


@pytest.mark.parametrize("space", SPACES, ids=repr)
def test_every_space(space, random_model):
    assert_matches_specification(random_model(5, seed=1), space, 1 + 1100 // space.sites, seed=3, replicate=2)


@pytest.mark.parametrize("species", [2, 3, 32, 127])
def test_any_number_of_species(species, random_model):
    assert_matches_specification(random_model(species, seed=2), rps.Lattice((30, 31)), 6, seed=2**63 - 1)


@pytest.mark.parametrize("species", [3, 4])
def test_a_lattice_large_enough_to_prefetch(species, random_model):
    assert_matches_specification(random_model(species, seed=3), rps.Lattice(2**16 + 3), 1, seed=4)


probability = st.sampled_from([0, 0.5, 1]) | st.floats(0, 1)


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.tuples(*[probability] * 3), st.tuples(*[probability] * 4).filter(any), st.integers(0, 2**63 - 1))
def test_any_rates(wins, rates, seed):
    named = dict(zip(["mu", "sigma", "epsilon", "zeta"], rates, strict=True))
    model = rps.Model.from_rates(rps.Model.cyclic(*wins).win, **named)
    assert_matches_specification(model, rps.Lattice((12, 13)), 4, seed)


@numba.njit
def decode_block(geometry, seed, number, block):
    decode(geometry, seeds.stream_key(seed, 0), number, block)


class Spy:
    """Stands in for a lattice too large to hold, and notes which sites are written."""

    def __init__(self, shape):
        self.shape, self.written = shape, []

    def __getitem__(self, site):
        return 0

    def __setitem__(self, site, value):
        self.written.append(np.ravel_multi_index(site, self.shape))


@pytest.mark.parametrize(
    "space",
    [
        rps.WellMixed(10**9 + 7),
        rps.Lattice(10**9 + 7),
        rps.Lattice((4095, 4097)),
        rps.Lattice((32000, 33001)),
        rps.Lattice((2, 10**6 + 1)),
        rps.Lattice((10**6 + 1, 3)),
        rps.Lattice((3, 10**7 + 1), "closed"),
        rps.Lattice((999, 1001, 1003), "closed", "moore"),
        rps.Lattice((199, 201, 203), "periodic", "moore"),
    ],
    ids=repr,
)
def test_the_largest_spaces_where_trailing_bits_decide(space):
    spy, block = Spy(space.shape), new_block()
    specification.evolve(rps.Model.cyclic(), space, spy, 2048, seed=5, replicate=0)
    for number, expected in enumerate(np.reshape(spy.written, (2, 1024, 2))[..., ::-1]):
        decode_block(geometry_of(space), 5, number, block)
        np.testing.assert_array_equal(np.stack([block.site, block.partner], axis=1)[:1024], expected)


def test_sites_are_uniform_where_32_bits_would_not_do():
    sites = 3 * 2**28  # 32 bits would give every third site 6 values, and the others 5
    geometry, block, chosen = geometry_of(rps.Lattice(sites)), new_block(), []
    for number in range(100):
        decode_block(geometry, 6, number, block)
        chosen.extend(block.site[:1024])
    truncated = np.random.default_rng(6).integers(0, 2**32, len(chosen)) * sites >> 32
    assert stats.chisquare(np.bincount(np.array(chosen) % 3)).pvalue > 1e-4
    assert stats.chisquare(np.bincount(truncated % 3)).pvalue < 1e-4


def test_the_hash_is_splitmix64():
    # The first two outputs of the reference implementation from a state of 0.
    assert specification._mix(0) == 0xE220A8397B1DCDAF
    assert specification._mix(0x9E3779B97F4A7C15) == 0x6E789E6AA1B965F4
