"""`Community.outcome` against published examples, exact results and direct integration."""

import functools
from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint, solve_ivp

from rps_ibm import Community, Model

FIG_3F = [[1, 0.125, 2], [2, 1, 0.125], [0.125, 2, 1]]
FOUNDERS = [[1, 1, 1], [2**0.5, 1, 1], [2**-0.5, 2**0.5, 1]]
TWO_PAIRS = [[1, 0.594604, 1.68179], [0.594604, 1, 0.594604], [1.68179, 0.594604, 1]]
FIG_S4 = [[1, 0.015625, 0.25], [16, 1, 0.125], [1, 2, 1]]
HETEROCLINIC, LIMIT_CYCLE = "heteroclinic cycle of A & B & C", "limit cycle of A & B & C"

# Ranjan et al. (2024), Appendix A: r, alpha, the number of feasible equilibria, and the fullest of them
# with the real parts of its eigenvalues.
WORKED = {
    "A wins": (
        [0.9, 0.05, 0.05], FIG_3F, 4,
        [0, 0, 0.05], [0.8, 0.04375, -0.05]),
    "A & B coexist": (
        [0.2, 0.6, 0.2], FIG_3F, 5,
        [0.166667, 0.266667, 0], [-0.1, -0.333333, -0.354167]),
    HETEROCLINIC: (
        [0.333333, 0.4, 0.266667], FIG_3F, 5,
        [0.154004, 0.0814204, 0.0845758], [0.0036627, 0.0036627, -0.327325]),
    LIMIT_CYCLE: (
        [0.333333, 0.43, 0.236667], FIG_3F, 5,
        [0.175306, 0.0700594, 0.074635], [0.00087556, 0.00087556, -0.321751]),
    "A & B & C coexist": (
        [0.333333, 0.45, 0.216667], FIG_3F, 5,
        [0.189507, 0.0624854, 0.0680078], [-0.0012633, -0.0012633, -0.317473]),
    "A or B wins": (
        [0.39, 0.45, 0.16], FOUNDERS, 5,
        [0.144853, 0.245147, 0], [0.0346385, -0.289117, -0.424638]),
    "B wins or A & C coexist": (
        [0.35, 0.37, 0.28], FOUNDERS, 6,
        [0.238995, 0, 0.111005], [-0.0238225, -0.0789949, -0.326178]),
    "B wins or A & B & C coexist": (
        [0.323, 0.381, 0.296], FOUNDERS, 7,
        [0.140024, 0.0338284, 0.149147], [-0.0026493, -0.0026493, -0.317701]),
    "A & B coexist or B & C coexist": (
        1 / 3, TWO_PAIRS, 8,
        [0.0684324, 0.251953, 0.068432], [0.0466566, -0.102141, -0.333333]),
    "A or B or C wins": (
        1 / 3, 2 - np.eye(3), 8, [0.0666667] * 3, [0.0666667, 0.0666667, -0.333333]),
    f"A & B & C coexist or {HETEROCLINIC}": (
        [1 / 12, 2 / 3, 2 / 3], FIG_S4, 5,
        [0.0266667, 0.213333, 0.213333], [-0.0222235, -0.0222235, -0.408886]),
}  # fmt: skip
BARE_CYCLE = Community([1.05, 1, 3.5], [[1, 1, 0.1], [0.3, 1, 4], [3.7, 2.7, 1]])
VANO = Community.from_carrying_capacities(
    1,
    [[1, 1.09, 1.52, 0], [0, 1, 0.44, 1.36], [2.33, 0, 1, 0.47], [1.21, 0.51, 0.35, 1]],
    r=[1, 0.72, 1.53, 1.27],
)


def field(community):
    return lambda _, y: community.r - community.alpha @ np.exp(np.minimum(y, 20))  # trial steps overshoot


def integrate(community, start, times, tolerance=1e-8):
    """Log densities, by code that the package does not share."""
    options = {"tfirst": True, "mxstep": 10**6, "rtol": tolerance, "atol": tolerance}
    return odeint(field(community), np.log(start), np.append(0, times), **options)[1:]


@functools.cache
def searched(community):
    """The outcome, for which a search integrates for long."""
    return community.outcome()


def loop(a, b):
    return Community(1, [[1, a, b], [b, 1, a], [a, b, 1]])


@pytest.mark.parametrize("name", WORKED)
def test_worked_example(name):
    r, alpha, count, density, eigenvalues = WORKED[name]
    community = Community(r, alpha)
    assert str(searched(community)) == name
    assert community.outcome(search=False) == searched(community)
    equilibria = community.equilibria()
    assert len(equilibria) == count
    assert equilibria[0].species == ()
    assert_allclose(equilibria[-1].density, density, atol=2e-6)
    assert_allclose(equilibria[-1].eigenvalues.real, eigenvalues, atol=2e-6)


def test_relabelling_the_worked_examples_gives_the_23_named_outcomes():
    outcomes = {
        Community(r, alpha, names).subset(["A", "B", "C"]).outcome(search=False)
        for (r, alpha, *_), names in product(WORKED.values(), permutations("ABC"))
    }
    assert len(outcomes) == len(set(map(str, outcomes))) == 23


def test_two_monocultures_and_full_coexistence_can_all_be_stable():
    community = Community([21.26, 8.1, 4.34], [[1, 3.03, 6.08], [0.22, 1, 6.82], [0.22, 0.62, 1]])
    assert str(community.outcome()) == "B or C wins or A & B & C coexist"
    for attractor in community.outcome().attractors:
        end = np.exp(integrate(community, np.add(attractor.density, 1e-4), [2000]))[0]
        assert_allclose(end, attractor.density, atol=1e-5)


@pytest.mark.parametrize("community", [Community(*WORKED[LIMIT_CYCLE][:2]), BARE_CYCLE])
def test_period_and_multipliers_are_those_of_the_integrated_orbit(community):
    (cycle,) = searched(community).attractors
    assert str(cycle) == LIMIT_CYCLE
    mean = np.log(np.linalg.solve(community.alpha, community.r))

    def section(_, y):
        return y[1] - mean[1]

    section.direction = 1
    start, span = np.log(cycle.density), (0, 5.2 * cycle.period)
    options = {"method": "DOP853", "events": section, "rtol": 1e-11, "atol": 1e-11}
    assert_allclose(
        np.diff(solve_ivp(field(community), span, start, **options).t_events[0]), cycle.period, 1e-6
    )
    nudged = solve_ivp(field(community), span, start + np.array([0, 0.01, 0.02]), **options)
    moves = np.diff(nudged.y_events[0][:, 2])
    assert_allclose(cycle.floquet_multipliers, [1, moves[2] / moves[1], 0], atol=2e-3)


def test_a_limit_cycle_needs_no_heteroclinic_cycle_around_it():
    (cycle,) = searched(BARE_CYCLE).attractors
    assert any(len(each.species) == 2 for each in BARE_CYCLE.equilibria())
    assert BARE_CYCLE.trajectory(cycle.density, cycle.period).density.min() == pytest.approx(3e-12, rel=0.2)


@pytest.mark.parametrize("r", [0.001, -0.5])
def test_a_fourth_species_that_cannot_invade_adds_its_multiplier_to_the_cycle(r):
    alpha = np.pad(BARE_CYCLE.alpha, (0, 1), constant_values=0.01)
    (cycle,) = Community([*BARE_CYCLE.r, r], alpha).outcome().attractors
    (alone,) = searched(BARE_CYCLE).attractors
    assert cycle == alone
    assert cycle.period == pytest.approx(alone.period)
    decline = r - 0.01 * np.linalg.solve(BARE_CYCLE.alpha, BARE_CYCLE.r).sum()
    assert np.isclose(cycle.floquet_multipliers, np.exp(cycle.period * decline), atol=0).any()


@pytest.mark.parametrize(
    ("a", "b", "name"),
    [
        (1.2, 0.5, "A & B & C coexist"),
        (1.5, 0.5, "neutral states of A & B & C"),
        (1.3, 0.7, "neutral states of A & B & C"),
        (1.5 + 1e-9, 0.5, HETEROCLINIC),
        (2.5, 0.2, HETEROCLINIC),
        (1, 1, "neutral states of A & B & C"),
        (1.5, 1.2, "A or B or C wins"),
    ],
)
def test_the_symmetric_loop_of_may_and_leonard(a, b, name):
    assert str(loop(a, b).outcome()) == name


def test_on_the_degenerate_face_a_monoculture_is_stable_unless_some_species_always_beats_it():
    for p in product([0, 0.3, 0.9, 1], repeat=3):
        model = Model.cyclic(*p)
        safe = [name for name, losses in zip("ABC", model.win.T, strict=True) if losses.max() < 1]
        assert str(model.community().outcome()) == (f"{' or '.join(safe)} wins" if safe else HETEROCLINIC)


def test_an_invader_at_rate_zero_does_take_over():
    community = Model.cyclic(p_ab=0.9).community()
    assert community.invasion_rates("A")["C"] == 0
    assert [each.stability for each in community.equilibria()[1:4]] == ["unstable", "stable", "unstable"]
    pair = community.subset(["A", "C"])
    assert_allclose(np.exp(integrate(pair, [1, 1e-3], [10**5])), [[0, 1]], atol=1e-6)


@pytest.mark.parametrize(("count", "lowest"), [(2, -0.5), (3, 0), (3, -0.3), (4, 0), (6, -0.1)])
def test_random_communities_end_on_a_listed_attractor_and_each_listed_equilibrium_attracts(count, lowest):
    rng, settled, communities, starts = np.random.default_rng(count), 0, 15, 4
    for _ in range(communities):
        alpha = np.where(np.eye(count), 1, rng.uniform(lowest, 1.8, (count, count)))
        community = Community(rng.uniform(0.6, 1, count), alpha)
        listed = [each.density for each in community.outcome(search=False).attractors if each.density]
        for point in listed:
            assert_allclose(np.exp(integrate(community, np.add(point, 1e-5), [10**4]))[0], point, atol=1e-4)
        for start in rng.lognormal(-2, 1.5, (starts, count)):
            late = np.exp(integrate(community, start, np.linspace(1000, 10**4, 100)))
            if np.ptp(late, axis=0).max() < 1e-5:
                settled += 1
                assert any(np.allclose(late[-1], point, atol=1e-4) for point in listed)
    assert settled > 0.8 * communities * starts


def test_random_intransitive_triplets_sink_ever_deeper_only_on_a_heteroclinic_cycle():
    rng, seen = np.random.default_rng(5), set()
    for _ in range(25):
        harm, turn = rng.uniform([[1.3], [0.1]], [[2.2], [0.7]], (2, 3)), np.roll(np.eye(3), 1, axis=1)
        community = Community(rng.uniform(0.9, 1.1, 3), np.eye(3) + harm[0] * turn + harm[1] * turn.T)
        depth = integrate(community, [0.5, 1e-9, 1e-9], np.linspace(1, 3000, 600), 1e-6).min(axis=1)
        sinks = depth[400:].min() < depth[:200].min()
        assert sinks == (HETEROCLINIC in str(community.outcome(search=False)))
        seen.add(sinks)
    assert seen == {True, False}


@pytest.mark.parametrize(
    ("r", "alpha", "name"),
    [
        (1, [[1, -2], [-2, 1]], "unbounded growth of A & B"),
        (1, [[1, -0.5], [-0.5, 1]], "A & B coexist"),
        (-1, [[1, -2], [-2, 1]], "all die out or unbounded growth of A & B"),
        (1, [[0]], "unbounded growth of A"),
        (-1, [[1]], "all die out"),
        ([1, -1], [[1, 1], [-2, 0]], "A & B coexist"),
        ([1, -1], [[0, 1], [-1, 0]], "neutral states of A & B"),
        (1, np.ones((2, 2)), "neutral states of A & B"),
    ],
)
def test_facilitation_predation_and_identical_species(r, alpha, name):
    assert str(Community(r, alpha).outcome()) == name


def test_without_a_stable_equilibrium_four_species_are_not_said_to_cycle():
    outcome = VANO.outcome(search=False)
    assert str(outcome) == "undetermined"
    assert "chaos" in " ".join(outcome.caveats)


def test_a_globally_stable_community_of_any_size_has_one_attractor_and_no_caveat():
    rng = np.random.default_rng(1)
    community = Community(rng.uniform(0.5, 1, 60), np.eye(60) + rng.uniform(-0.02, 0.2, (60, 60)))
    outcome = community.outcome()
    (only,) = outcome.attractors
    assert 10 < len(only.species) < 50
    assert not outcome.caveats
    assert_allclose(np.exp(integrate(community, np.full(60, 0.1), [10**5]))[0], only.density, atol=1e-6)


def test_equivalent_species_are_neutral_however_many():
    r = np.linspace(1, 2, 40)
    community = Community(r, np.outer(r, np.linspace(3, 1, 40)))
    (only,) = community.outcome().attractors
    assert (only.kind, only.species) == ("neutral", community.species)
    assert_allclose(community.alpha @ only.density, r)


def test_vanos_chaos_has_its_published_exponent():
    # Over this duration the estimate has a standard deviation of 0.001 between starts.
    assert VANO.lyapunov_exponent([0.3, 0.4, 0.1, 0.3], 10**4, transient=500) == pytest.approx(
        0.0203, abs=0.004
    )
    (chaos,) = VANO.outcome().attractors
    assert (chaos.kind, chaos.species) == ("chaos", ("A", "B", "C", "D"))
    assert chaos.lyapunov_exponent == pytest.approx(0.0203, abs=0.006)


@pytest.mark.parametrize(("name", "exponent"), [("A wins", -0.0625), ("A & B coexist", -0.1)])
def test_the_exponent_at_an_equilibrium_is_its_leading_eigenvalue(name, exponent):
    assert Community(*WORKED[name][:2]).lyapunov_exponent(0.1, 1000) == pytest.approx(exponent, abs=1e-4)


def test_the_exponent_on_a_limit_cycle_is_zero():
    (cycle,) = searched(BARE_CYCLE).attractors
    exponent = BARE_CYCLE.lyapunov_exponent(cycle.density, 10 * cycle.period, transient=5 * cycle.period)
    assert exponent == pytest.approx(0, abs=1e-5)


def test_a_family_that_a_trace_drives_to_its_edge_is_no_attractor():
    five = Model.circulant([0, 1, 0, 0, 0]).community()
    assert five.equilibrium(["A", "C"]).stability == "unstable"
    assert not five.outcome(search=False).attractors
    end = np.exp(integrate(five.subset(["A", "C", "E"]), [0.5, 0.5, 1e-4], [10**6]))[0]
    assert end[0] < 1e-6
    # In a cycle of four, each of two allies guards the other.
    four = Model.circulant([0, 1, 0, 0]).community().outcome(search=False)
    assert str(four) == "neutral states of A & C or neutral states of B & D"


def test_a_family_along_which_its_neighbours_drift_is_no_attractor():
    community = Model([[0, 0.5, 0], [0, 0, 0], [0.5, 0, 0.5]]).community()
    point = community.equilibrium()
    assert (point.isolated, point.stability) == (False, "unstable")
    assert np.exp(integrate(community, point.density + np.array([1e-4, 0, 0]), [10**7]))[0, 1] < 1e-6


def test_every_state_listed_for_a_degenerate_model_holds_against_traces_of_the_rest():
    rng, listed = np.random.default_rng(2), 0
    for count in rng.integers(3, 6, 25):
        win = rng.choice([0, 0, 0, 0.5, 1], (count, count)) * (1 - np.eye(count))
        community = Model(np.where(win + win.T > 1, np.triu(win), win)).community()
        outcome = community.outcome(search=False)
        for each in outcome.attractors:
            if each.density and str(each) not in " ".join(outcome.caveats):
                path = integrate(community, each.density + rng.uniform(3e-6, 1e-5, count), [1e2, 1e5, 1e8])
                assert np.abs(np.exp(path) - each.density).max() < 0.02
                listed += 1
    assert listed > 15


@pytest.mark.parametrize("slow", [1e-6, 1e-16])
@pytest.mark.parametrize(("effect", "name"), [(0.5, "A & B coexist"), (2, "A or B wins")])
def test_a_pair_whose_rates_lie_far_apart_is_not_neutral(slow, effect, name):
    pair = Community.from_carrying_capacities(1, [[1, effect], [effect, 1]], r=[slow, 1e6])
    assert (str(pair.outcome()), pair.outcome().caveats) == (name, ())
    assert pair.equilibrium().eigenvalues[0] == pytest.approx(-slow * (1 - effect), rel=1e-6, abs=0)


def test_a_neutral_family_whose_rates_lie_far_apart_has_a_caveat():
    outcome = Community.from_carrying_capacities(1, np.ones((2, 2)), r=[1e-6, 1e6]).outcome()
    assert str(outcome) == "neutral states of A & B"
    assert "far apart" in outcome.caveats[0]
