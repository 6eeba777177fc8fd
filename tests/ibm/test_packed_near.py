"""Rates with near() in the many-run kernel give the runs of `simulate`, bit for bit, or are not packed."""

import math

import numpy as np
import pytest
import xarray as xr
from scipy import sparse

import rps_ibm as rps
from rps_ibm.ibm.packed.masks import logic_of, why_not_packed
from rps_ibm.ibm.single.run import point_of
from rps_ibm.sweeps import _plan

pytestmark = pytest.mark.filterwarnings(
    "ignore:some runs can never", "ignore:.*runs ended with a species absent"
)

MASK = np.random.default_rng(1).random((9, 8)) < 0.55  # it leaves some sites with no neighbours
WET = {"wet": np.arange(72).reshape(9, 8) % 3 / 2}
EDGES = [(int(a), int(b)) for a, b in np.random.default_rng(2).integers(0, 50, (140, 2)) if a < b]
MOORE = rps.Lattice((9, 8), neighbourhood="moore")
SPACES = {
    "ring": rps.Lattice(40),
    "ring with a radius": rps.Lattice(40, radius=3),
    "von Neumann": rps.Lattice((9, 8)),
    "Moore": MOORE,
    "Moore, two sites wide": rps.Lattice((2, 20), neighbourhood="moore"),
    "hexagons": rps.Lattice((8, 9), neighbourhood="hexagonal"),
    "cube": rps.Lattice((4, 5, 3)),
    "closed": rps.Lattice((9, 8), "closed"),
    "long links": rps.Lattice((9, 8), long_range=0.3),
    "mask": rps.Lattice((9, 8), "closed", mask=MASK),
    "wet Moore": rps.Lattice((9, 8), neighbourhood="moore", fields=WET),
    "wet mask with long links": rps.Lattice((9, 8), mask=MASK, long_range=0.1, fields=WET),
    "graph": rps.Graph(EDGES),
    "demes": rps.Demes(rps.Lattice((4, 3)), 4),
    "wet demes on a mask": rps.Demes(rps.Lattice((9, 8), mask=MASK, fields=WET), 2),
}


def reason_for(model, space):
    point = point_of(model, space)
    return why_not_packed(point.table, point.system)


@pytest.fixture
def both_kernels(packed_runs, monkeypatch):
    """Makes a sweep whose runs stay packed to their ends, checks it against single runs, and returns it."""
    monkeypatch.setattr(_plan, "_MARGIN_OVER_BREAK_EVEN", 0)
    monkeypatch.setattr("rps_ibm.sweeps._packed_job._STEPS_BEFORE_HAND_OVER", 10**9)

    def swept(model, space, generations, **options):
        options = {"seed": 3, "workers": 1, "keep": ("final", "density"), "until": None} | options
        packed = rps.sweep(model, space, generations, **options)
        assert packed_runs
        packed_runs.clear()
        with monkeypatch.context() as patch:
            patch.setattr(_plan, "_SITES_WORTH_PACKING", np.inf)
            single = rps.sweep(model, space, generations, **options)
        assert not packed_runs
        xr.testing.assert_equal(packed, single)
        return packed

    return swept


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SPACES)))
def test_random_reactions(seed, name, random_reactions, both_kernels):
    model = random_reactions(2, seed, local=True, fields=["wet"] if "wet" in name else [])
    assert "near" in model.reactions
    if seed % 2:
        both_kernels(model, SPACES[name], 8, over={"k": [0, 0.37]}, replicates=3, bundled=True)
    else:
        both_kernels(model, SPACES[name], 8, over={"k": [0, 0.2, 0.37, 0.9]})


@pytest.mark.parametrize("name", ["kerr", "durrett-levin", "liao", "park", "laird-schamp", "menezes"])
def test_the_gallery_to_its_extinctions(name, both_kernels):
    file = rps.read_reactions(name)
    model, space = file["model"], rps.Lattice((6, 6), neighbourhood=file["space"].neighbourhood)
    runs = both_kernels(
        model, space, 300, initial="full", replicates=12, bundled=True, until="first_extinction"
    )
    assert len(np.unique(runs["duration"])) > 3


@pytest.mark.parametrize("bundled", [False, True])
@pytest.mark.parametrize("space", [SPACES["hexagons"], rps.Lattice((9, 8), "closed", "moore", mask=MASK)])
def test_ties_variables_and_several_rates_of_a_pair(space, bundled, both_kernels):
    lines = [
        "?x ?y -> ?y ?x : 0.3",
        "?x -> 0 : k * (near(?x) + near(0) >= 5 / 6)",  # in floats, 1/6 + 4/6 is below 5/6
        "A B -> A A : 0.07 / near(B)",  # which has no value where the partner is no B
        "0 ?x -> ?x ?x : 0.6 * (1 - near(0))",
    ]
    model = rps.Model.from_reactions(lines, "AB", {"k": 0.05})
    both_kernels(model, space, 10, over={"k": [0, 0.01, 0.05, 0.1]}, replicates=2, bundled=bundled)


def test_doubts_are_those_of_single_runs(both_kernels):
    model = rps.Model.from_reactions(["A -> B : 0.05 * (near(A) == 1)", "B -> 0 : 0.5", "A -> 0 : 0.02"])
    runs = both_kernels(model, rps.Lattice(30), 15, replicates=30, bundled=True, keep=(), initial={"A": 0.6})
    assert {"completed", "undecided"} <= set(runs["stop_reason"].values)


def test_thresholds_have_the_last_bit_of_plain_arithmetic():
    model = rps.Model.from_reactions(["A -> 0 : 0.3 * exp(-0.7 * near(B))", "A -> B : 0.1 * near(B)"])
    point = point_of(model, SPACES["hexagons"])
    logic = logic_of(point.table, point.system, bundled=False)
    deaths = [0.3 * math.exp(-0.7 * (count / 6)) for count in range(7)]
    ends = deaths + [death + 0.1 * (count / 6) for count, death in enumerate(deaths)]
    assert set(logic.classes.edges.tolist()) == {0} | {math.ceil(end * 2**53) for end in ends}


def test_one_count_serves_every_rotation_of_a_rule():
    point = point_of(rps.read_reactions("menezes")["model"], MOORE)
    circuit = logic_of(point.table, point.system, bundled=True).circuit
    assert ({choice.selector for choice in circuit.choices}, len(circuit.choices)) == ({1}, 8)


@pytest.mark.parametrize(
    ("rate", "space", "reason"),
    [
        ("near(A)", rps.WellMixed(50), "well-mixed"),
        ("near(A)", rps.Lattice((9, 8), radius=2), "more than 8 neighbours"),
        ("near(A)", rps.Demes(rps.WellMixed(3), 10), "more than 8 neighbours"),
        ("near(A)", rps.Graph(sparse.csr_array([[0, 1, 2], [1, 0, 1], [2, 1, 0]])), "weights"),
        ("near(A) * wet", rps.Lattice((9, 8), "closed", "moore", mask=MASK, fields=WET), "combinations"),
        ("wet", rps.Lattice(17, fields={"wet": np.linspace(0, 1, 17)}), "distinct values"),
        ("near(A) * near(B, C, D, E, 0)", MOORE, "too many neighbourhoods"),
    ],
)
def test_reasons_for_not_packing(rate, space, reason):
    model = rps.Model.from_reactions([f"A -> 0 : 0.5 * {rate}", f"B -> 0 : 0.4 * {rate}"], "ABCDE")
    assert reason in reason_for(model, space)


def test_a_rate_that_is_below_0_by_rounding_is_packed_unless_intervals_then_overlap(both_kernels):
    space = rps.Lattice(40, fields={"wet": np.tile([-1e-12, 1], 20)})
    lines = ["A -> 0 : 0.1 * (1 - wet)", "A -> B : 0.2 * wet", "B -> A : 0.3 * wet"]
    both_kernels(
        rps.Model.from_reactions(lines, "ABC"), space, 8, initial="full", replicates=12, bundled=True
    )
    overlapping = rps.Model.from_reactions([*lines, "A -> C : 0.1 * (2 - wet)"], "ABC")
    assert "out of range" in reason_for(overlapping, space)


def test_a_rate_that_can_be_out_of_range_gives_the_error_of_single_runs(packed_runs):
    # A model's own checks take the partner for a neighbour, which at the end of a long link it need not be.
    model = rps.Model.from_reactions(["A B -> A A : 0.1 / near(B)"])
    assert reason_for(model, SPACES["von Neumann"]) is None
    assert "out of range" in reason_for(model, SPACES["long links"])
    with pytest.raises(ValueError, match="the run met a neighbourhood"):
        rps.sweep(model, SPACES["long links"], 50, initial="full", replicates=20, bundled=True, seed=1)
    assert not packed_runs
