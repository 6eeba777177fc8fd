"""A species that is called extinct does not return."""

import numpy as np
import pytest
from scipy.integrate import odeint

import rps_ibm as rps

ALLIES = rps.Model([[0, 0, 0], [0, 0, 0], [1, 0, 0]])


def highest_later(model, logs):
    """Over up to 10^11 generations, by code that the package does not share."""
    r, alpha, times = model.community().r, model.community().alpha, np.append(0, np.geomspace(1, 1e11, 200))
    path, report = odeint(
        lambda y, _: r - alpha @ np.exp(np.minimum(y, 1)), logs, times, mxstep=300, full_output=True
    )
    return path[: 1 + np.append(report["tcur"] >= times[1:], False).argmin()].max(axis=0)


def test_a_trace_that_wears_down_one_of_two_neutral_residents_is_not_extinct():
    start = [0.99, 0.005, 1e-4]
    assert rps.classify(rps.mean_field(ALLIES, 1000, initial=start))["censored"]
    field = np.multiply.outer(start, np.ones(8))
    assert rps.classify(rps.solve_pde(ALLIES, rps.Lattice(8), 1000, initial=field))["censored"]
    late = rps.mean_field(ALLIES, 10**6, initial=start, record_every=None)
    assert late["density"].values[-1, 2] == pytest.approx(1e-4 / (0.005 + 1e-4))  # C keeps its ratio to B
    assert rps.classify(late)["first_extinct"] == "A"


def test_the_same_trace_is_extinct_if_it_gains_too_little():
    assert rps.classify(rps.mean_field(ALLIES, 1000, initial=[0.5, 0.5, 1e-5]))["first_extinct"] == "C"


@pytest.mark.filterwarnings("ignore::scipy.integrate.ODEintWarning")
def test_in_random_degenerate_models_no_extinct_species_returns():
    rng, extinct, returning = np.random.default_rng(0), 0, 0
    for count in rng.integers(3, 6, 40):
        win = rng.choice([0, 0, 0, 0.5, 1], (count, count)) * (1 - np.eye(count))
        model = rps.Model(np.where(win + win.T > 1, np.triu(win), win), sigma=rng.choice([0.2, 1e-3]))
        start = rng.dirichlet(np.ones(count)) * rng.choice([1, 1e-2, 1e-4, 1e-7], count)
        ode = rps.mean_field(model, 300, initial=start, record_every=None)
        logs, gone = ode["log_density"].values[-1], ode["extinction_time"].notnull().values
        back = (logs < np.log(1e-3)) & (highest_later(model, logs) > np.log(1e-3))
        assert not (gone & back).any()
        extinct, returning = extinct + gone.sum(), returning + back.sum()
    assert min(extinct, returning) > 10


BORN_WITH_ROOM = ["A 0 -> A A : 0.5", "A 0 -> A B : 0.05", "A B -> A A : 0.5"]


@pytest.mark.parametrize(
    "solve",
    [
        rps.mean_field,
        lambda model, generations: rps.pair_approximation(model, rps.Lattice((9, 9)), generations),
        lambda model, generations: rps.solve_pde(model, rps.Lattice(8), generations, diffusion=1, seed=1),
    ],
)
def test_a_species_that_is_made_in_empty_sites_is_gone_with_them(solve):
    solution = solve(rps.Model.from_reactions(BORN_WITH_ROOM), 200)
    below = solution["time"].values[solution["density"].values[:, 1] < 1e-3]
    assert rps.classify(solution)["survivor"] == "A"
    assert solution["extinction_time"].values[1] == pytest.approx(below[0], abs=1)
    with_deaths = solve(rps.Model.from_reactions([*BORN_WITH_ROOM, "A -> 0 : 1e-4"]), 200)
    assert with_deaths["density"].values[-1, 1] < 1e-3 and rps.classify(with_deaths)["censored"]


def test_the_runs_agree_that_it_is_gone():
    result = rps.compare(rps.Model.from_reactions(BORN_WITH_ROOM), rps.WellMixed(200), 500, seed=1)
    assert result["agreement"] == result["first_extinct_agreement"] == 1


@pytest.mark.parametrize(("share", "survives"), [(0.4, False), (0.6, True)])
def test_a_source_that_is_switched_off_keeps_nothing_alive(share, survives):
    model = rps.Model.from_reactions(["A 0 -> A B : 1e-5 * (near(A) > 0.5)", "B -> 0 : 0.5"])
    solution = rps.mean_field(model, 100, initial=[share, 0.1])
    assert rps.classify(solution)["alive"].values[1] == survives


@pytest.mark.parametrize(
    "source",
    [
        "0 -> B : 0.05",
        "A -> B : 0.05 * near(0)",
        "A -> B : 0.05 * (1 - near(A, B))",
        "A -> B : 0.05 * (1 - exp(-near(0)))",
        "A -> B : 0.05 * max(0, near(0) - 0.1)",
    ],
)
def test_a_source_dries_up_however_it_is_written(source):
    model = rps.Model.from_reactions(["A 0 -> A A : 0.5", source, "A B -> A A : 0.5"], ["A", "B"])
    assert rps.classify(rps.mean_field(model, 100))["survivor"] == "A"
    assert rps.classify(rps.pair_approximation(model, rps.Lattice((9, 9)), 100))["survivor"] == "A"


def test_what_only_an_extinct_trace_makes_is_extinct_with_it():
    lines = ["A 0 -> A A : 0.5", "C A -> C B : 0.1", "B -> A : 0.5"]
    start = {"A": 0.5, "B": 0.1, "C": 1e-4}  # nothing changes C, which stays below the threshold
    assert (
        rps.classify(rps.mean_field(rps.Model.from_reactions(lines), 100, initial=start))["survivor"] == "A"
    )
    kept_up = rps.Model.from_reactions([*lines, "A -> C : 1e-5", "C -> A : 0.1"])
    assert rps.classify(rps.mean_field(kept_up, 100, initial=start))["censored"]


@pytest.mark.parametrize(
    ("lines", "alive"),
    [
        (["C -> B : 0.1", "B -> C : 0.1"], [True, False, False]),  # their sum stays below the threshold
        # B rests at 1e-4 / 0.4 of A, by way of C, and grows back to that from any density.
        (["B A -> B C : 1e-4", "C -> B : 0.1", "B B -> B A : 0.4"], [True, True, True]),
    ],
)
def test_traces_that_make_each_other_live_only_if_they_can_grow(lines, alive):
    model = rps.Model.from_reactions(["A 0 -> A A : 0.5", *lines], ["A", "B", "C"])
    start = {"A": 0.5, "B": 1e-5, "C": 1e-4}
    assert rps.classify(rps.mean_field(model, 100, initial=start))["alive"].values.tolist() == alive
    pairs = rps.pair_approximation(model, rps.WellMixed(10**6), 100, initial=start)
    assert rps.classify(pairs)["alive"].values.tolist() == alive


def test_empty_sites_do_not_return_with_a_rare_species():
    lines = [
        *BORN_WITH_ROOM,
        "C 0 -> C C : 0.5",
        "C 0 -> C B : 0.05",
        "C B -> C C : 0.5",
        "C A -> C C : 0.01",
    ]
    model, start = rps.Model.from_reactions(lines, ["A", "B", "C"]), {"A": 0.5, "B": 0.1, "C": 0.3}
    solution = rps.pair_approximation(model, rps.Lattice((9, 9)), 100, initial=start)
    assert rps.classify(solution)["alive"].values.tolist() == [True, False, True]
