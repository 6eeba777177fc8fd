"""The mean field of reactions, its fixed points and its community, against equations written out by hand."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rps_ibm as rps

ABC = ["A", "B", "C"]
SZCZESNY = rps.Model.from_reactions(
    ["A 0 -> A A : beta", "A B -> A 0 : sigma", "A -> B : m", "A -> C : m"],
    ABC,
    {"beta": 0.5, "sigma": 0.3, "m": 0.01},
    cyclic=True,
)


def reactions(*lines, species="AB", **options):
    return rps.Model.from_reactions(lines, list(species), **options)


@pytest.mark.parametrize("seed", range(1, 4))
def test_random_reactions_follow_the_law_of_mass_action(seed):
    rng, names = np.random.default_rng(seed), "0ABC"
    rows = [(*rng.integers(0, 4, 5), rng.uniform(0, 0.1), rng.integers(0, 3)) for _ in range(8)]
    rows = [row for row in rows if row[:2] != row[2:4]]
    lines = [
        f"{names[a]} {names[b]} -> {names[c]} {names[d]} : {rate} * near({names[x]})**{power}"
        for a, b, c, d, x, rate, power in rows
    ]

    def slopes(_, u):
        change = np.eye(4)
        return sum(
            rate * u[x] ** power * u[a] * u[b] * (change[c] + change[d] - change[a] - change[b])
            for a, b, c, d, x, rate, power in rows
        )

    start = np.roll([0.5, 0.3, 0.2, 0], seed)
    exact = solve_ivp(slopes, (0, 60), start, "DOP853", rtol=1e-11, atol=1e-14).y[1:, -1]
    model = reactions(*lines, species=ABC)
    assert rps.mean_field(model, 60, initial=start[1:])["density"].values[-1] == pytest.approx(
        exact, abs=1e-7
    )


@pytest.mark.parametrize("seed", range(3))
def test_an_orbit_of_random_reactions_rests_at_a_stable_fixed_point(seed):
    states = np.random.default_rng(seed).choice(list("0ABC"), (16, 4))
    states = states[(states[:, :2] != states[:, 2:]).any(axis=1)]
    model = reactions(
        "A -> 0 : 0.02", *("{} {} -> {} {} : 0.1".format(*each) for each in states), species=ABC
    )
    end = rps.mean_field(model, 10**4, record_every=None)["density"].values[-1]
    assert any(each.stable and np.allclose(each.density, end, atol=1e-7) for each in rps.fixed_points(model))


def test_the_hopf_bifurcation_of_szczesny_mobilia_and_rucklidge():
    hopf = 0.5 * 0.3 / (6 * (3 * 0.5 + 0.3))
    for m, stability in ((0.999 * hopf, "unstable"), (hopf, "neutral"), (1.001 * hopf, "stable")):
        empty, centre = rps.fixed_points(SZCZESNY.replace(m=m))
        assert centre.density == pytest.approx(0.5 / (3 * 0.5 + 0.3))
        assert centre.stability == stability
        assert centre.eigenvalues[0].real == pytest.approx(3 * (hopf - m), abs=1e-10)
        assert empty.invasion_rates == pytest.approx(dict.fromkeys(ABC, 0.5))
    for m, cycles in ((0.7 * hopf, True), (1.3 * hopf, False)):
        ode = rps.mean_field(SZCZESNY.replace(m=m), 2000, initial={"A": 0.5})
        assert (np.ptp(ode["density"].values[-200:, 0]) > 0.01) == cycles


@pytest.mark.parametrize("birth", ["A 0 -> A A : 0.5", "0 -> A : 1 - exp(-0.5 * near(A))"])
def test_a_heteroclinic_orbit_of_any_reactions_is_followed_far_below_underflow(birth):
    model = reactions(birth, "A B -> A 0 : 0.6 * near(A)", "A -> 0 : 0.1", species=ABC, cyclic=True)

    def slopes(_, logs):
        u = np.maximum(np.exp(np.minimum(logs, 0)), 1e-300)
        births = -np.expm1(-0.5 * u) / u if "exp" in birth else 0.5
        return births * (1 - u.sum()) - 0.6 * np.roll(u, 1) ** 2 - 0.1

    start = [0.5, 1e-3, 1e-40]
    exact = solve_ivp(slopes, (0, 6000), np.log(start), "LSODA", rtol=1e-11, atol=1e-11).y[:, -1]
    ode = rps.mean_field(model, 6000, initial=start, record_every=None)
    assert exact.min() < -800
    assert ode["log_density"].values[-1] == pytest.approx(exact, rel=1e-4, abs=1e-4)


def test_a_rate_that_jumps_holds_the_orbit_at_the_jump_and_may_bring_a_species_in():
    model = reactions("A 0 -> A A : 0.3", "A -> B : 0.5 * (near(A) > 0.4)", "B -> 0 : 0.2")
    density = rps.mean_field(model, 300, initial={"A": 0.01})["density"].values
    assert density[10, 1] < 1e-200
    assert density[-1] == pytest.approx([0.4, 0.3 * 0.4 * 0.6 / (0.2 + 0.3 * 0.4)], abs=2e-6)


def test_a_mutant_is_extinct_only_when_its_maker_is():
    lines = ["A 0 -> A A : mu", "A -> 0 : 0.2", "A -> B : 1e-6", "B -> 0 : 0.5"]
    model, start = reactions(*lines, parameters={"mu": 0.5}), {"A": 0.5}
    lasting = rps.mean_field(model, 500, initial=start, until="first_extinction")
    assert lasting["density"][-1].values == pytest.approx([0.6, 1.2e-6], rel=1e-4)
    assert lasting["stop_reason"] == "cap"
    doomed = rps.mean_field(model.replace(mu=0), 500, initial=start)
    assert doomed["extinction_time"].values.tolist() == [np.ceil(np.log(500) / 0.2)] * 2
    assert rps.classify(doomed)["survivor"] == ""
    assert rps.mean_field(model, 5, initial={"B": 0.5})["extinction_time"][0] == 0


def test_an_immigrant_is_never_extinct():
    ode = rps.mean_field(reactions("0 -> A : 1e-5", "A -> 0 : 0.1", species="A"), 30, initial={})
    exact = 1e-5 / 0.10001 * -np.expm1(-0.10001 * ode["time"].values)
    assert ode["density"].values[:, 0] == pytest.approx(exact, rel=1e-8, abs=0)
    assert rps.classify(ode)["censored"]


def test_densities_do_not_freeze():
    with pytest.raises(ValueError, match="arrangement of individuals"):
        rps.mean_field(SZCZESNY, 5, until="frozen")


def test_normalised_rates_give_their_unit_of_time():
    ode = rps.mean_field(reactions("A -> 0 : 4", species="A", normalise=True), 3, initial=[1.0])
    assert ode["density"][-1] == pytest.approx(np.exp(-4 * 3 * ode["time_unit"].item()))


def test_an_allee_effect_has_three_fixed_points():
    model = reactions("0 -> A : near(A)**2", "A -> 0 : 0.21", species="A")
    points = rps.fixed_points(model)
    assert {round(each.density[0], 7): each.stability for each in points} == {
        0: "stable",
        0.3: "unstable",
        0.7: "stable",
    }


def test_an_eigenvalue_of_zero_is_resolved():
    fading = reactions("A A -> A B : 0.5", "B -> 0 : 0.1")
    growing = reactions("0 -> A : near(A)**2", species="A")
    for model, stability in ((fading, "stable"), (growing, "unstable")):
        empty = rps.fixed_points(model)[0]
        assert (empty.eigenvalues[0], empty.stability) == (0, stability)


def test_without_births_or_deaths_the_fixed_points_are_those_of_a_full_lattice():
    points = rps.fixed_points(rps.Model.cyclic(mu=0, sigma=0, zeta=0.4))
    assert [each.stability for each in points] == ["unstable"] * 3 + ["neutral"]
    assert points[-1].density == pytest.approx(1 / 3)


def test_the_winning_probability_model_is_the_same_community_as_reactions():
    model = rps.Model([[0.1, 0.7, 0], [0.2, 0, 1], [0.9, 0, 0]], [0.1, 0.2, 0.15], 0.2, 0.3, 0.2)
    derived = rps.Model.from_reactions(model.reactions).community()
    assert derived.r == pytest.approx(model.community().r, rel=1e-13)
    assert derived.alpha == pytest.approx(model.community().alpha, rel=1e-13, abs=0)


def test_death_that_is_linear_in_near_is_lotka_volterra():
    lines = ["0 -> A : near(A)", "0 -> B : near(B)", "A -> 0 : 0.25 + 0.7 * near(B)", "B -> 0 : 0.3"]
    community = reactions(*lines).community()
    assert community.r == pytest.approx([0.75, 0.7])
    assert community.alpha == pytest.approx(np.array([[1, 1.7], [1, 1]]))
    assert str(community.outcome()) == "A or B wins"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("A -> B : 0.1", "'B' arises from 'A'"),
        ("0 -> B : 0.1", "'B' arises by itself"),
        ("A B -> A 0 : near(A)", "growth of 'B' per head is not linear"),
        ("A -> 0 : near(B) > 0.999", "not linear in near"),
    ],
)
def test_a_mean_field_that_is_no_community_says_why(line, cause):
    with pytest.raises(ValueError, match=cause):
        reactions(line).community()


def test_a_model_without_a_community_has_a_phase_portrait_and_no_tournament():
    ax = rps.viz.plot_phase_portrait(SZCZESNY, starts=[0.3, 0.2, 0.1])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["repeller"]
    with pytest.raises(ValueError, match="arises from"):
        rps.community.tournament(SZCZESNY)


def test_a_fixed_point_that_is_left_only_at_third_order_is_unstable():
    """``u' = u³ (1 - u)``: a trace of 1e-4 creeps for 5e7 generations, and then fills every site at once."""
    points = rps.fixed_points(rps.Model.from_reactions(["0 -> A : near(A) ** 3"], ["A"]))
    assert [(each.density[0], each.stability) for each in points] == [(0, "unstable"), (1, "stable")]
