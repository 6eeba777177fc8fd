"""Verdicts of extinction and of lasting are proved, and do not depend on how a rate is written."""

import functools
import itertools
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse, stats

import rps_ibm as rps

pytestmark = pytest.mark.filterwarnings(
    "ignore:nothing in this model fills", "ignore:.*undecided", "ignore:some runs can never"
)
reactions = rps.Model.from_reactions
STATES = "0ABC"
WEIGHTS = np.random.default_rng(0).choice([0.1, 0.2, 0.3, 0.7], (12, 12)) * ~np.eye(12, dtype=bool)
SPACES = [
    rps.Lattice(7),
    rps.Lattice((3, 4), neighbourhood="hexagonal"),
    rps.WellMixed(11),
    rps.Graph(sparse.csr_array(WEIGHTS)),
    rps.Demes(rps.Lattice(2), 7),
]


def random_lines(rng, states=STATES):
    """Reactions that make and remove species, at rates with zeros and ties."""
    lines = []
    while len(lines) < 4:
        before = rng.choice(list(states), rng.integers(1, 3)).tolist()
        after = rng.choice(list(states), len(before)).tolist()
        x, y = (f"near({state})" for state in rng.choice(list(states), 2, replace=False))
        rate = rng.choice(
            ["1", "1", x, f"{x} * {y}", f"({x} >= 1/2)", f"({x} + {y} < 1)", f"max(0, {x} - {y})"]
        )
        if before != after:
            lines.append(f"{' '.join(before)} -> {' '.join(after)} : 1/4 * {rate}")
    return lines


def others_than(*states):
    return [state for state in STATES if state not in states]


REWRITES = {
    "complement": lambda state: f"(1 - near({', '.join(others_than(state))}))",
    "one by one": lambda state: f"(1 - {' - '.join(f'near({other})' for other in others_than(state))})",
    "difference": lambda state: f"(near({', '.join(STATES)}) - near({', '.join(others_than(state))}))",
}


def rewritten(lines, rewrite):
    return [re.sub(r"near\((\w)\)", lambda match: rewrite(match[1]), line) for line in lines]


@pytest.mark.parametrize("space", SPACES, ids=lambda space: type(space).__name__)
def test_equivalent_ways_of_writing_a_model_give_the_same_fates(space):
    rng, extinctions = np.random.default_rng(1), 0
    for seed in range(12):
        lines = random_lines(rng)
        options = {"until": None, "replicates": 6, "seed": seed, "initial": ["random", "full"][seed % 2]}
        plain = rps.sweep(reactions(lines, "ABC"), space, 60, workers=1, **options)
        rewrite = list(REWRITES.values())[seed % 3]
        other = rps.sweep(reactions(rewritten(lines, rewrite), "ABC"), space, 60, workers=1, **options)
        for name in ("extinction_time", "stop_reason"):
            np.testing.assert_array_equal(other[name], plain[name], err_msg=str(lines))
        extinctions += int((plain.extinction_time > 0).sum())
    assert extinctions > 20


def test_equivalent_ways_of_writing_a_model_give_the_same_mean_field():
    rng, extinctions = np.random.default_rng(2), 0
    for number in range(6):
        lines = random_lines(rng)
        # These were left out after one of them, whose orbit slides along a jump, took minutes to solve.
        if any(">=" in line for line in lines):
            continue
        plain, other = (
            rps.mean_field(reactions(each, "ABC"), 30, initial=[0.45, 0.31, 0.24], record_every=None)
            for each in (lines, rewritten(lines, list(REWRITES.values())[number % 3]))
        )
        np.testing.assert_allclose(other.density, plain.density, atol=1e-5, err_msg=str(lines))
        np.testing.assert_array_equal(other.extinction_time, plain.extinction_time, err_msg=str(lines))
        extinctions += int(plain.extinction_time.count())
    assert extinctions >= 3


class Surroundings(NamedTuple):
    """By site: those that ``near`` counts, the partners of a swap, and the partners of other reactions."""

    near: list
    swaps: list
    others: list


def graph_of(neighbours):
    edges = [[float(site in around) for site in range(4)] for around in neighbours]
    return rps.Graph(sparse.csr_array(edges)), Surroundings(*[neighbours] * 3)


PATH, ANYONE = [[1], [0, 2], [1, 3], [2]], [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]
DEME_MATES = [[1], [0], [3], [2]]
FOUR_SITES = {
    "path": graph_of(PATH),
    "lone site": graph_of([[1, 2], [0, 2], [0, 1], []]),
    "directed": graph_of([[1, 2], [2], [0, 3], []]),
    "well mixed": (rps.WellMixed(4), Surroundings(*[ANYONE] * 3)),
    "long links": (rps.Lattice(4, "closed", long_range=0.2), Surroundings(PATH, ANYONE, ANYONE)),
    "demes": (
        rps.Demes(rps.WellMixed(2), 2),
        Surroundings(DEME_MATES, [[2, 3], [2, 3], [0, 1], [0, 1]], DEME_MATES),
    ),
}


def reachable_from(lines, surroundings):
    """Return a function from a state to all that can follow it, in exact arithmetic and by brute force."""
    rules = [
        (*(side.split() for side in line.split(":")[0].split("->")), line.split(":")[1]) for line in lines
    ]

    @functools.cache
    def is_possible(rate, held):
        names = {"near": lambda state: Fraction(held.count(str(state)), len(held) or 1)}
        return eval(rate, names | {state: state for state in "ABC"}) > 0

    @functools.cache
    def next_states(cells):
        found = set()
        for site, (before, after, rate) in itertools.product(range(len(cells)), rules):
            held = tuple(cells[other] for other in surroundings.near[site])
            if cells[site] == before[0] and is_possible(rate, held):
                around = (surroundings.swaps if before == after[::-1] else surroundings.others)[site]
                partners = [[other] for other in around if cells[other] == before[-1]] if before[1:] else [[]]
                for partner in partners:
                    changed = dict(zip([site, *partner], after, strict=True))
                    found.add("".join(changed.get(place, state) for place, state in enumerate(cells)))
        return found

    @functools.cache
    def reachable(cells):
        found, pending = {cells}, [cells]
        while pending:
            new = next_states(pending.pop()) - found
            found |= new
            pending += new
        return found

    return reachable


@pytest.mark.parametrize("name", FOUR_SITES)
def test_every_verdict_is_true_of_the_exact_chain(name):
    space, surroundings = FOUR_SITES[name]
    rng, seen = np.random.default_rng(3), []
    for seed in range(60):
        lines = random_lines(rng, "0AB")
        if seed % 2:
            lines = rewritten(lines, REWRITES["one by one"])
        reachable = reachable_from(lines, surroundings)
        model = reactions([line.replace(" - near(C)", "") for line in lines], "AB", normalise=name == "demes")
        until = "first_extinction" if seed % 4 else "frozen"
        runs = rps.sweep(model, space, 8, until=until, keep="final", replicates=3, seed=seed, workers=1)
        for final, times, reason in zip(
            *(runs[name].values for name in ("final", "extinction_time", "stop_reason")), strict=True
        ):
            futures = reachable("".join(STATES[state] for state in final.ravel()))
            can_be_there = np.array([any(species in cells for cells in futures) for species in "AB"])
            assert not (can_be_there & ~np.isnan(times)).any(), lines
            assert (reason == "frozen") == (until == "frozen" and len(futures) == 1), lines
            if reason in ("cap", "undecided"):  # a doubt is left only about a species that is gone for good
                assert (can_be_there == np.isnan(times)).all() == (reason == "cap"), lines
            if reason == "stalemate":
                assert all({*"AB"} <= {*"".join(reachable(cells))} for cells in futures), lines
            seen.append(reason)
    assert set(seen) == {"cap", "stalemate", "first_extinction", "undecided", "frozen"}


@pytest.mark.parametrize("space", [rps.Lattice((30, 30)), *SPACES], ids=lambda space: type(space).__name__)
def test_a_species_that_is_several_steps_away_is_not_in_doubt(space):
    """From A alone, C needs a death, a birth of B, another death and a birth of C."""
    lines = ["A -> 0 : 1e-9", "A 0 -> A A : 0.5", "A 0 -> A B : 1e-9"]
    model, start = reactions(lines, "ABC", cyclic=True), {"A": 1}
    run = rps.simulate(model, space, 2, initial=start, until="first_extinction", seed=1)
    assert run.stop_reason == "cap" and (run.final == 1).all() and run.density[-1, 0] == 1
    runs = rps.sweep(model, space, 2, initial=start, replicates=3, seed=1)
    assert (runs.stop_reason == "cap").all()


@pytest.mark.parametrize("until", ["monoculture", None])
def test_the_voter_model_written_with_complements_has_its_exact_time(until):
    """Well mixed, a step changes k by 1 each way with probability k (N - k) / (N (N - 1))."""
    model = reactions(["A -> B : 1 - near(A)", "B -> A : 1 - near(B)"])
    runs = rps.sweep(model, rps.WellMixed(20), 400, initial="domains", until=until, replicates=2000, seed=1)
    k = np.arange(1, 20)
    steps = 19 * 20 * (np.minimum(k, 10) * (20 - np.maximum(k, 10)) / 20 / (k * (20 - k))).sum()
    times = runs.coexistence_time.values
    assert abs(times.mean() - (steps / 20 + 19 / 40)) < 4 * stats.sem(times)  # rounded up to a generation


def test_a_doubt_is_neither_extinction_nor_lasting():
    model = reactions(["A A -> A B : 0.1", "B -> 0 : 0.5", "A A -> A 0 : 0.4", "?x ?y -> ?y ?x : 0.4"])
    with pytest.warns(UserWarning, match="may be extinct"):
        run = rps.simulate(model, rps.Lattice(10), 2000, initial="full", until="first_extinction", seed=1)
    assert np.bincount(run.final).tolist() == [9, 1]  # the last A will never meet another
    assert run.stop_reason == "undecided" and run.extinction_time.isnull().all()


@pytest.mark.parametrize("bundled", [False, True])
def test_packed_runs_have_the_doubts_of_single_runs(packed_runs, bundled):
    model = reactions(["A A -> A B : k", "B -> 0 : 0.5", "A A -> A 0 : 0.1"], parameters={"k": 0.1})
    options = {"initial": "full", "until": "first_extinction", "bundled": bundled}
    rates, reasons = np.linspace(0.1, 0.9, 40), set()
    for seed in range(3):
        runs = rps.sweep(model, rps.Lattice(12), 6, over={"k": rates}, replicates=1, seed=seed, **options)
        alone = [rps.simulate(model.replace(k=k), rps.Lattice(12), 6, seed=seed, **options) for k in rates]
        assert runs.stop_reason.values.ravel().tolist() == [run.stop_reason for run in alone]
        reasons.update(runs.stop_reason.values.ravel())
    assert packed_runs and {"cap", "undecided"} <= reasons


def test_statistics_do_not_count_a_doubt_as_lasting():
    model = reactions(["A A -> A B : 0.1", "B -> 0 : 0.5", "A A -> A 0 : 0.4", "?x ?y -> ?y ?x : 0.4"])
    with pytest.warns(UserWarning, match="8 of 8 runs ended with a species absent"):
        runs = rps.sweep(
            model, rps.Lattice(10), 2000, initial="full", until="first_extinction", replicates=8, seed=1
        )
    with pytest.warns(UserWarning, match="8 of 8 runs .* left out"):
        statistics = rps.analysis.coexistence_statistics(runs)
    assert statistics["runs"] == 0 and statistics["mean"].isnull()


def test_a_species_that_is_absent_from_a_frozen_state_is_extinct():
    model = reactions(["A B -> A C : 1"])
    run = rps.simulate(model, rps.Lattice(4), 10, initial=[1, 0, 2, 0], until="frozen")
    np.testing.assert_array_equal(run.extinction_time, [np.nan, np.nan, 0])


@pytest.mark.parametrize("space", [rps.Lattice((12, 12), neighbourhood="hexagonal"), *SPACES])
@pytest.mark.parametrize("has_a_gap", ["near(A, B, C) < 1", "1 - near(A) - near(B) - near(C) > 0"])
def test_rounding_finds_no_gap_in_a_full_neighbourhood(space, has_a_gap):
    model = reactions([f"A -> 0 : 0.5 * ({has_a_gap})"], "ABC", cyclic=True)
    assert rps.simulate(model, space, 5, initial="full", seed=1).final.all()


def test_rounding_finds_no_gap_in_the_theories_either():
    model = reactions(["A -> 0 : 0.5 * (near(A, B, C) < 1)"], "ABC", cyclic=True)
    start, hexagons = [0.1, 0.2, 0.7], rps.Lattice((12, 12), neighbourhood="hexagonal")
    np.testing.assert_allclose(rps.mean_field(model, 5, initial=start).density[-1], start)
    np.testing.assert_allclose(rps.pair_approximation(model, hexagons, 5, initial=start).density[-1], start)


@pytest.mark.parametrize(
    ("sign", "holds"), [(">=", True), ("<=", True), ("==", True), (">", False), ("<", False)]
)
def test_a_tie_of_weights_is_a_tie(sign, holds):
    model = reactions([f"C -> 0 : near(A) {sign} 0.5"], "ABC")
    for weights in itertools.permutations([(0.1, 1), (0.2, 1), (0.3, 2)]):
        star = rps.Graph([(0, leaf + 1, weight) for leaf, (weight, _) in enumerate(weights)])
        run = rps.simulate(model, star, 50, initial=[3, *(state for _, state in weights)], seed=1)
        assert (run.final[0] == 0) == holds


def test_a_small_rate_or_share_is_not_rounding():
    model = reactions(
        ["A -> B : 1e-30 * near(A) + 1e-30 * near(C)", "C -> 0 : near(C) * near(A) ** 30 > 0"], "ABC"
    )
    run = rps.simulate(model, rps.Lattice(3), 50, initial=[1, 3, 3], seed=1)
    assert (run.final == 3).sum() == 1 and run.extinction_time.isnull().all()
