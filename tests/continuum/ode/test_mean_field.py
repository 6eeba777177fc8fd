import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rps_ibm as rps

START = {"A": 0.3, "B": 0.3, "C": 0.3}


def flask(*p):
    return rps.Model.cyclic(*p, mu=0.5, sigma=0.5, epsilon=0)


def system_4(p_ab, p_bc, p_ca, k):
    """As Depraetere et al. print it."""

    def slopes(_, u):
        a, b, c = u
        losses = [p_ca * c + (1 - p_ab) * b, p_ab * a + (1 - p_bc) * c, p_bc * b + (1 - p_ca) * a]
        return u * (1 - a - b - c - k * np.array(losses))

    return slopes


def test_one_species_grows_logistically_at_twice_mu():
    ode = rps.mean_field(rps.Model.cyclic(mu=0.15), 60, initial={"B": 0.01})
    exact = 1 / (1 + 99 * np.exp(-0.3 * ode["time"].values))
    assert ode["density"].sel(species="B").values == pytest.approx(exact, rel=1e-9)
    assert ode["extinction_time"].values == pytest.approx([0, np.nan, 0], nan_ok=True)


def test_it_is_system_4_in_time_two_mu_generations():
    ode = rps.mean_field(rps.Model.cyclic(0.9, 0.7, 0.8, mu=0.1, sigma=0.3), 150, initial=[0.2, 0.3, 0.1])
    times = 0.2 * ode["time"].values
    paper = solve_ivp(system_4(0.9, 0.7, 0.8, 3), (0, 30), [0.2, 0.3, 0.1], t_eval=times, rtol=1e-11, atol=0)
    assert ode["density"].values == pytest.approx(paper.y.T, rel=1e-7)


def test_replacement_conserves_the_lotka_volterra_invariant():
    model = rps.Model([[0, 0.2, 0], [0, 0, 0.5], [0.9, 0, 0]], mu=0, sigma=0, epsilon=0, zeta=1)
    ode = rps.mean_field(model, 2000, initial=[0.5, 0.2, 0.3])
    assert np.ptp(ode["log_density"].values @ [0.5, 0.9, 0.2]) < 1e-7
    assert np.ptp(ode["density"].values[-100:, 0]) > 0.1


def test_a_heteroclinic_orbit_is_followed_far_below_underflow():
    model = flask(1, 1, 1)
    ode = rps.mean_field(model, 20_000, initial=[0.3, 0.3, 0.2], until="first_extinction")
    assert ode["log_density"].min() < -1000
    assert np.isfinite(ode["log_density"]).all()
    assert rps.classify(ode)["censored"]
    assert ode["stop_reason"] == "cap"

    def slopes(_, logs):
        u = np.exp(logs)
        return 1 - u.sum() - np.roll(u, 1)

    exact = solve_ivp(slopes, (0, 300), np.log([0.3, 0.3, 0.2]), method="DOP853", rtol=1e-12, atol=1e-12)
    assert ode["log_density"].sel(time=300).values == pytest.approx(exact.y[:, -1], rel=1e-6, abs=1e-6)


def test_an_invader_whose_rate_is_zero_is_not_extinct_and_wins():
    start = {"A": 0.9, "C": 1e-5}
    assert rps.classify(rps.mean_field(flask(1, 1, 1), 100, initial=start))["alive"].sel(species="C")
    ode = rps.mean_field(flask(1, 1, 1), 10**6, initial=start, until="monoculture", record_every=None)
    assert rps.classify(ode)["survivor"] == "C"
    assert ode["duration"].item() == pytest.approx(0.9e5, rel=0.01)  # dc/dt = c², from c = 1e-5 / 0.9


@pytest.mark.parametrize("p", [(0.2, 0.9, 1), (0.7, 0.3, 1), (0.6, 0.55, 0.8)])
def test_event_times_are_those_of_a_root_finder(p):
    events = [lambda _, u: np.hypot(*np.sort(u)[:2]) - 1e-3, lambda _, u: min(u) - 1e-3]
    paper = solve_ivp(system_4(*p, 1), (0, 200), [0.3] * 3, events=events, rtol=1e-10, atol=1e-14)
    ode = rps.mean_field(flask(*p), 10**6, initial=START, until="monoculture")
    outcome = rps.classify(ode)
    assert ode["axis_time"].item() == pytest.approx(paper.t_events[0][0], abs=1e-3)
    assert outcome["coexistence_time"] == np.ceil(paper.t_events[1][0])
    assert outcome["survivor"] == ode["axis_species"] == "ABC"[paper.y[:, -1].argmax()]
    assert ode["duration"] == ode["extinction_time"].max() == ode["time"][-1]


@pytest.mark.parametrize(
    ("p", "start", "alive"),
    [
        ((0, 0.5, 1), START, "BC"),
        ((0.7, 0.3, 0.5), START, "AC"),
        ((0.7, 0.7, 0.7), START, "ABC"),
        ((0, 0.5, 1), [0.3, 0.3 + 1e-9, 0.3], "B"),
    ],
)
def test_rounding_does_not_break_a_tie(p, start, alive):
    ode = rps.mean_field(rps.Model.cyclic(*p), 10**6, initial=start, until="monoculture", record_every=None)
    assert "".join(ode["species"].values[rps.classify(ode)["alive"]]) == alive


def test_the_printed_fixed_points_stand_still():
    ab, bc, ca = 0.7, 0.6, 0.8
    scale = ab**2 + bc**2 + (ca - 2) ** 2 + bc * (3 * ca - 4) + ab * (3 * ca + 3 * bc - 4)
    total = ab + bc + ca - 2
    point = np.array([bc * total - ab + 1, ca * total - bc + 1, ab * total - ca + 1]) / scale
    assert rps.mean_field(flask(ab, bc, ca), 20, initial=point)["density"][-1].values == pytest.approx(point)
    interior = flask(ab, bc, ca).community().equilibria()[-1]
    assert interior.density == pytest.approx(point)
    assert interior.stability == "unstable"


def test_every_kind_of_start():
    model = rps.Model.cyclic()
    run = rps.simulate(model, rps.Lattice(40), 7, seed=1)
    pde = rps.solve_pde(model, rps.Lattice(40), 7, seed=1)
    starts = [
        ("random", [0.25] * 3, 0),
        ("domains", [1 / 3] * 3, 0),
        (np.array([[0, 1], [1, 3]]), [0.5, 0, 0.25], 0),
        (xr.DataArray([0.1, 0.2, 0.3], {"species": ["C", "A", "B"]}), [0.2, 0.3, 0.1], 0),
        (run, run["density"].values[-1], 7),
        (pde, pde["density"].values[-1], 7),
    ]
    for initial, density, time in starts:
        ode = rps.mean_field(model, 3, initial=initial)
        assert ode["density"].sel(time=time).values == pytest.approx(density)
        xr.testing.assert_identical(rps.rerun(ode), ode)


def test_going_on_is_one_longer_solution(tmp_path):
    model = flask(0.3, 0.8, 1)
    rps.save(rps.mean_field(model, 60, initial=START), tmp_path / "first.nc")
    second = rps.mean_field(model, 3000, initial=rps.load(tmp_path / "first.nc"), record_every=1000)
    whole = rps.mean_field(model, 3060, initial=START, record_every=1000)
    assert second["time"].values.tolist() == [60, 1000, 2000, 3000, 3060]
    assert second["log_density"][-1].values == pytest.approx(whole["log_density"][-1].values, abs=1e-5)
    xr.testing.assert_equal(second["extinction_time"], whole["extinction_time"])

    rps.save(second, tmp_path / "second.nc")
    xr.testing.assert_identical(rps.load(tmp_path / "second.nc"), second)
    xr.testing.assert_identical(rps.rerun(tmp_path / "second.nc"), second)
    with pytest.raises(ValueError, match="not for 5 species"):
        rps.rerun(second, model=rps.Model.rpsls())


def test_nothing_happens_where_nothing_can():
    still = rps.mean_field(rps.Model.cyclic(mu=0, sigma=0), 10**9, until="monoculture", record_every=None)
    assert still["density"].values == pytest.approx(0.25)
    empty = rps.mean_field(rps.Model.cyclic(), 5, initial={}, until="monoculture")
    assert empty["duration"] == 0
    assert not rps.classify(empty)["alive"].any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"generations": -1}, "generations"),
        ({"generations": 10**14}, "record_every"),
        ({"initial": [0.5, 0.5]}, "3 densities"),
        ({"initial": [0.5, 0.5, 0.5]}, "more than 1"),
        ({"initial": [0.5, -0.1, 0.5]}, "at least 0"),
        ({"initial": [0.5, np.nan, 0.1]}, "finite"),
        ({"initial": {"D": 0.1}}, "unknown species"),
        ({"initial": xr.Dataset()}, "not one"),
        ({"threshold": 0}, "threshold"),
        ({"until": "ever"}, "ever"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        rps.mean_field(rps.Model.cyclic(), **{"generations": 5, **options})
