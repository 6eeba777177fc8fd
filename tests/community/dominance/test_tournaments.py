"""Tournaments, against definitions spelled out triplet by triplet and against closed forms."""

from itertools import combinations, permutations
from math import comb, factorial

import numpy as np
import pandas as pd
import pytest

import rps_ibm as rps
from rps_ibm.community import add_species, symmetric_loop, tournament

EFFECTS = {"strong": 1.3, "weak": 0.4}


def test_the_counts_follow_their_definitions_with_ties():
    rng, verdicts = np.random.default_rng(1), set()
    for count in rng.integers(1, 7, 60):
        win = rng.choice([0, 0.25, 0.5], (count, count))
        names, found = "abcdef"[:count], tournament(pd.DataFrame(win, *[list("abcdef"[:count])] * 2))
        edge, triplets = win - win.T, list(permutations(range(count), 3))
        loops = [
            (i, j, k) for i, j, k in triplets if i < min(j, k) and min(edge[i, j], edge[j, k], edge[k, i]) > 0
        ]
        decided = sum(bool(edge[i, j] * edge[j, k] * edge[k, i]) for i, j, k in combinations(range(count), 3))
        transitive = all(edge[i, k] >= 0 for i, j, k in triplets if edge[i, j] >= 0 and edge[j, k] >= 0)
        assert found.loops == [tuple(names[i] for i in loop) for loop in loops]
        assert (found.decided_triplets, found.expected_loops) == (decided, decided / 4)
        assert found.intransitive_share == pytest.approx(
            len(loops) / decided if decided else np.nan, nan_ok=True
        )
        assert found.weakly_transitive == transitive
        verdicts.add((transitive, bool(loops)))
    assert verdicts == {(True, False), (False, False), (False, True)}


@pytest.mark.parametrize("count", [3, 5, 9, 21])
def test_a_balanced_loop_has_the_most_triplets_possible(count):
    found = tournament(symmetric_loop(**EFFECTS, species=count))
    assert found.balanced
    assert len(found.loops) == (count**3 - count) // 24
    assert found.decided_triplets == comb(count, 3)
    assert found.p_value(samples=2000) == 1


def test_the_chance_of_a_strict_hierarchy():
    def hierarchy(count):
        return tournament(np.triu(np.ones((count, count)), 1)), factorial(count) / 2 ** comb(count, 2)

    five, exact = hierarchy(5)
    assert five.p_value() == exact
    assert (five.effect["B"], five.response["B"], five.balanced) == (3, 1, False)
    six, exact = hierarchy(6)
    error = np.sqrt(exact * (1 - exact) / 20_000)
    assert abs(six.p_value() - exact) < 4 * error < abs(0.75**20 - exact)  # independent triplets would fail


def test_models_and_communities():
    assert (
        tournament(rps.Model.cyclic()).loops
        == tournament(symmetric_loop(**EFFECTS)).loops
        == [("A", "B", "C")]
    )
    assert tournament(rps.Model.cyclic(0.2, 0.1, 0.4)).loops == [("A", "C", "B")]
    assert tournament(rps.Model.cyclic(0.4, 1, 1)).weakly_transitive
    assert str(tournament(rps.Model.rpsls())).startswith(
        "5 of 10 decided triplets intransitive (2.50 by chance)"
    )
    ties = tournament(rps.Community(1, [[1, 2, 0.5], [2, 1, 0.5], [0.5, 0.5, 1]]))
    assert (ties.beats.any(), ties.balanced, ties.p_value()) == (False, False, 1)
    with pytest.raises(ValueError, match="square"):
        tournament([[0, 1, 1], [0, 0, 1]])


@pytest.mark.parametrize(("strong", "weak"), [(1.3, 0.4), (2.5, 0.2), (2, 0.7)])
def test_the_symmetric_loop_is_stable_below_a_sum_of_two(strong, weak):
    loop = symmetric_loop(strong, weak)
    assert loop.alpha.tolist() == [[1, weak, strong], [strong, 1, weak], [weak, strong, 1]]
    (attractor,) = loop.outcome().attractors
    assert attractor.kind == ("equilibrium" if strong + weak < 2 else "heteroclinic_cycle")


@pytest.mark.parametrize(("beaten", "left"), [("", "ABC"), ("A", "ABC"), ("AB", "BCD"), ("ABC", "D")])
def test_a_fourth_species(beaten, left):
    loop = symmetric_loop(**EFFECTS)
    rescaled = rps.Community.from_carrying_capacities(
        [5, 50, 2], loop.alpha * np.outer([5, 50, 2], [0.2, 0.02, 0.5]), r=3
    )
    pressure = (0.4 * len(beaten) + 1.3 * (3 - len(beaten))) / 2.7
    for residents in loop, rescaled:
        four = add_species(residents, "D", beats=list(beaten), **EFFECTS)
        assert four.subset(list("ABC")) == residents
        assert four.invasion_rates(list("ABC")) == {"D": pytest.approx(1 - pressure)}
        assert tournament(four).beats[3].tolist() == [name in beaten for name in "ABCD"]
        assert ["".join(point.species) for point in four.equilibria() if point.stable] == [left]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: symmetric_loop(0.4, 1.3), "weak < 1 < strong"),
        (lambda: symmetric_loop(1.3, 0.4, species=4), "odd number"),
        (lambda: add_species(symmetric_loop(1.3, 0.4), "A", **EFFECTS), "more than once"),
        (lambda: add_species(symmetric_loop(1.3, 0.4), "D", beats=["E"], **EFFECTS), "unknown species 'E'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
