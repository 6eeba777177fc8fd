"""From a community to a lattice model and back."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import rps_ibm as rps
from rps_ibm import Community, Model

FIG_3F = np.array([[1, 0.125, 2], [2, 1, 0.125], [0.125, 2, 1]])
LOOP = Community([1 / 3, 0.45, 0.22], FIG_3F * [1, 3, 0.5], ["x", "y", "z"])
START = np.array([0.1, 0.04, 0.2])
RULES = ["killing", "replacement"]


def solution(community, times):
    def field(_, density):
        return density * (community.r - community.alpha @ density)

    return solve_ivp(field, (0, times[-1]), START, t_eval=times, rtol=1e-10, atol=1e-12).y.T


def test_the_papers_model_is_may_and_leonards():
    community = Model.cyclic(p_ab=0.75, mu=0.25, sigma=0.125).community()
    assert_allclose(community.r, 0.5)
    assert_allclose(community.alpha, 0.5 + 0.25 * np.array([[0, 0.25, 1], [0.75, 0, 0], [0, 1, 0]]))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("count", [2, 3, 5])
def test_the_round_trip_is_a_change_of_units_and_keeps_the_outcome(count, rule):
    rng = np.random.default_rng(count)
    for _ in range(20):
        alpha = rng.lognormal(size=(count, count)) * 10 ** rng.uniform(-4, 4, count)
        community = Community(rng.lognormal(size=count), alpha)
        model = Model.from_community(community, epsilon=0.3, rule=rule)
        back, (density, time) = model.community(), model.rescaling(community)
        assert_allclose(back.r, time * community.r)
        assert_allclose(back.alpha, time * community.alpha * density)
        assert back.outcome(search=False) == community.outcome(search=False)
        assert model.epsilon == 0.3
        assert np.max(model.mu) + model.sigma + model.zeta == pytest.approx(0.7)
        assert rule != "killing" or model.zeta == 0


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("r", [[1 / 3, 0.4, 0.267], [1 / 3, 0.43, 0.237], [1, 1, 1]])
def test_the_round_trip_keeps_cycles(r, rule):
    community = Community(r, FIG_3F)
    model = Model.from_community(community, rule=rule)
    (ours,), (theirs,) = model.community().outcome().attractors, community.outcome().attractors
    assert ours == theirs
    assert "cycle" in ours.kind
    assert (ours.period or 0) * model.rescaling(community).time == pytest.approx(theirs.period or 0)


@pytest.mark.parametrize("p", [(1, 1, 1), (0.9, 1, 1), (0.2, 0.5, 0.7)])
def test_the_papers_model_comes_back_as_itself(p):
    model = Model.cyclic(*p)
    back = Model.from_community(model.community())
    assert_allclose(back.win, model.win, atol=1e-12)
    assert_allclose([np.mean(back.mu), back.sigma, back.zeta], [0.2, 0.2, 0])
    assert back.community().outcome() == model.community().outcome()


@pytest.mark.parametrize(
    ("alpha", "rule"), [([[1, 0], [0.5, 1]], "auto"), ([[1, 2], [-0.5, 1]], "replacement")]
)
def test_replacement_gives_amensalism_and_predation(alpha, rule):
    community = Community([1, 0.4], alpha)
    model = Model.from_community(community, rule=rule)
    density, time = model.rescaling(community)
    assert model.zeta > 0
    assert_allclose(model.community().alpha, time * community.alpha * density, atol=1e-14)


@pytest.mark.parametrize("rule", RULES)
def test_well_mixed_individuals_follow_the_communitys_equations(rule):
    model = Model.from_community(LOOP, epsilon=0, rule=rule)
    density, time = model.rescaling(LOOP)
    start, step = dict(zip("xyz", START / density, strict=True)), round(5 / time)
    runs = [
        rps.simulate(
            model, rps.WellMixed(10**5), 4 * step, initial=start, seed=1, replicate=k, record_every=step
        )
        for k in range(16)
    ]
    seen = np.array([run["density"].values[1:] * density for run in runs])
    times, error = time * step * np.arange(1, 5), seen.std(axis=0, ddof=1) / np.sqrt(len(runs))

    def worst_score(community):
        return np.abs((seen.mean(axis=0) - solution(community, times)) / error).max()

    assert worst_score(LOOP) < 4.5  # twelve scores of Student's t, with 15 degrees of freedom
    assert worst_score(Community(LOOP.r, LOOP.alpha * (1 + 0.05 * np.eye(3)))) > 4.5


def test_a_uniform_field_follows_the_communitys_equations():
    model = Model.from_community(LOOP)
    density, time = model.rescaling(LOOP)
    start = np.tile((START / density)[:, None], 8)
    result = rps.solve_pde(model, rps.Lattice(8), 100, initial=start)
    assert_allclose(result["density"][-1] * density, solution(LOOP, [100 * time])[0], rtol=1e-4)


@pytest.mark.parametrize(
    ("r", "alpha", "options", "cause"),
    [
        (1, [[1, -0.2], [-0.2, 1]], {}, "'B' facilitates 'A'"),
        (1, [[1, -0.2], [-0.2, 1]], {"rule": "replacement"}, "neither harms the other"),
        (1, [[1, 2], [-0.5, 1]], {}, "predation"),
        ([1, -1], np.ones((2, 2)), {}, "'B' has a negative growth rate"),
        (1, np.eye(2), {}, "'A' and 'B' do not compete"),
        (1, [[0, 1], [1, 1]], {}, "'A' does not limit itself"),
        (1, [[1, 0], [1, 1]], {"rule": "killing"}, "'B' has no effect on 'A'"),
        (1, np.ones((2, 2)), {"epsilon": 1}, "epsilon must be below 1"),
        (1, np.ones((2, 2)), {"rule": "kill"}, "did you mean 'killing'"),
        (1, [[1]], {}, "2 to 127 species"),
    ],
)
def test_where_no_model_exists_the_error_says_why(r, alpha, options, cause):
    with pytest.raises(ValueError, match=cause):
        Model.from_community(Community(r, alpha), **options)


def test_rescaling_refuses_another_community():
    with pytest.raises(ValueError, match="not that community"):
        Model.cyclic().rescaling(Community(1, FIG_3F))
