"""Runs that count many neighbours by windows and remember their rates, against the plain-Python algorithm."""

import numpy as np
import pytest

import rps_ibm as rps
from rps_ibm.ibm.rules._neighbour_counts import windows_of
from rps_ibm.ibm.rules.rate_memo import new_rate_memo
from rps_ibm.ibm.single.run import point_of
from rps_ibm.ibm.stream.geometry import geometry_of
from tests.ibm.test_specification import assert_matches_specification

# A miscount of one neighbour changes the first rate by much, in any neighbourhood.
LINES = [
    "A ?y -> A A : 0.5 * k * (near(B) < near(A))",
    "A -> B : 0.3 * exp(-9 * near(B))",
    "?x ?y -> ?y ?x : 0.1",
]
MODEL = rps.Model.from_reactions(LINES, ["A", "B"], {"k": 1}, cyclic=True)

ISLAND = np.hypot(*(np.indices((15, 16)) - 5)) < 5.5
ISLAND[-1, -1] = True  # a lone site
WITH_WINDOWS = {
    "Moore": rps.Lattice((11, 13), neighbourhood="moore", radius=3),
    "closed": rps.Lattice((12, 11), "closed", radius=5),
    "hexagons": rps.Lattice((11, 12), neighbourhood="hexagonal", radius=3),
    "rows longer than a window": rps.Lattice(150, radius=31),
    "neighbours reached twice": rps.Lattice((4, 5), neighbourhood="moore", radius=3),
    "island": rps.Lattice(ISLAND.shape, "closed", "moore", radius=3, mask=ISLAND),
}
WITHOUT_WINDOWS = {
    "graph": rps.Graph([(a, (a + 3 * hop) % 100) for a in range(100) for hop in range(1, 16)]),
    "demes of a vector": rps.Demes(rps.Lattice(3), 32),
    "larger demes": rps.Demes(rps.Lattice(3), 33),
    "well mixed": rps.WellMixed(70),
}


@pytest.mark.parametrize("name", WITH_WINDOWS | WITHOUT_WINDOWS)
def test_remembered_rates_give_the_specified_run(name):
    space = (WITH_WINDOWS | WITHOUT_WINDOWS)[name]
    memo = new_rate_memo(point_of(MODEL, space).system)
    assert len(memo.keys) and (len(memo.windows) > 0) == (name in WITH_WINDOWS)
    assert_matches_specification(MODEL, space, 3, seed=1)


@pytest.mark.parametrize("name", WITH_WINDOWS)
def test_windows_hold_each_neighbour_once(name):
    geometry = geometry_of(WITH_WINDOWS[name])
    windows = windows_of(geometry).tolist()
    for span in set(geometry.spans.tolist()):
        count, first = divmod(span, 2**32)
        found = []
        for offset, bits in windows[first:]:
            found += [offset + bit for bit in range(31) if bits >> bit & 1]
            if bits >= 0:
                break
        assert found == geometry.neighbour_offsets[first : first + count].tolist()


def test_rates_are_forgotten_between_points():
    space, options = WITH_WINDOWS["Moore"], {"initial": "full", "until": "monoculture"}
    model = rps.Model.from_reactions(["A B -> A A : k * near(A)", "B A -> B B : 0.1"], parameters={"k": 1})
    swept = rps.sweep(model, space, 500, over={"k": [1, 0.01]}, replicates=1, seed=1, workers=1, **options)
    runs = [rps.simulate(model.replace(k=k), space, 500, seed=1, **options) for k in (1, 0.01)]
    np.testing.assert_array_equal(swept.extinction_time.squeeze(), [run.extinction_time for run in runs])


@pytest.mark.parametrize(
    "space", [rps.Lattice((40, 40), neighbourhood="moore", radius=7), rps.WellMixed(225)]
)
@pytest.mark.parametrize("fault", ["- 1", "+ 1"])
def test_a_bad_rate_stops_the_run(space, fault):
    # With 224 neighbours, three states make too many neighbourhoods for the check before the run.
    rate = f"0.5 {fault} * (near(A) > 0.3) * (near(A) < 0.33) + 0 * near(B) * near(C)"
    model = rps.Model.from_reactions([f"A B -> B B : {rate}", "B -> A : 0.1"], ["A", "B", "C"])
    with pytest.raises(ValueError, match="the run met a neighbourhood"):
        rps.simulate(model, space, 50, initial="full", seed=1)
