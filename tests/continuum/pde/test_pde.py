import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rps_ibm as rps

MODEL = rps.Model.cyclic(0.95, 0.97, 1)
EXCHANGE = rps.Model.cyclic(mu=0, sigma=0, epsilon=0.6)
LAPLACIANS = ["differences", "spectral"]
SCHEMES = [{}, {"laplacian": "spectral"}, {"method": "rk4"}]


def waves(points):
    x = 2 * np.pi * (np.arange(points) + 0.5) / points
    return np.array([0.25 + 0.2 * np.sin(x + phase) for phase in (0, 2, 4)])


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_fourth_order_in_time(scheme):
    ends = [
        rps.solve_pde(MODEL, rps.Lattice(32), 20, initial=waves(32), step=step, **scheme)["final"]
        for step in (0.8, 0.4, 0.2, 0.025)
    ]
    errors = np.array([abs(end - ends[-1]).max() for end in ends[:-1]])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize("boundary", ["periodic", "closed"])
@pytest.mark.parametrize(
    ("species", "diffusion", "scheme"),
    [
        *((species, None, {"step": 0.3}) for species in (3, 5)),
        *((species, None, {"step": 0.07, "method": "rk4"}) for species in (3, 5)),
        (3, 30, {"step": 0.3}),
    ],
    ids=str,
)
def test_it_matches_the_method_of_lines(random_model, boundary, species, diffusion, scheme):
    model, space = random_model(species, 1), rps.Lattice((6, 7), boundary)
    start = np.random.default_rng(1).random((species, 6, 7)) / species
    lose, spread = model.win.T, np.full(2, diffusion or model.epsilon / 2)
    if boundary == "closed" and not diffusion:  # of a cross-section's sites, two have 3 neighbours and not 4
        spread = np.array([2 * model.epsilon * (2 / 3 + (width - 2) / 4) / width for width in (7, 6)])
    fights = model.sigma * lose + model.zeta * (lose - model.win)

    def slopes(_, flat):
        u = flat.reshape(start.shape)
        p = np.pad(u, [(0, 0), (1, 1), (1, 1)], "wrap" if boundary == "periodic" else "edge")
        moved = spread[0] * np.diff(p, 2, axis=1)[:, :, 1:-1] + spread[1] * np.diff(p, 2, axis=2)[:, 1:-1]
        births = model.mu[:, None, None] * (1 - u.sum(axis=0))
        return (moved + 2 * u * (births - np.tensordot(fights, u, 1))).ravel()

    exact = solve_ivp(slopes, (0, 5), start.ravel(), t_eval=range(6), rtol=1e-8, atol=1e-10).y.T
    exact = exact.reshape(6, *start.shape)
    pde = rps.solve_pde(model, space, 5, initial=start, diffusion=diffusion, snapshot_every=1, **scheme)
    assert np.abs(pde["field"].values - exact).max() < 5e-6
    assert np.abs(pde["density"].values - exact.mean(axis=(2, 3))).max() < 5e-6


@pytest.mark.parametrize("species", [3, 4])
@pytest.mark.parametrize("shape", [(2,), (1100,), (1, 9), (9, 1), (21, 70), (600, 2), (5, 11, 13)], ids=str)
def test_both_methods_solve_one_equation(random_model, shape, species):
    model, space = random_model(species, 3), rps.Lattice(shape, "closed" if species == 3 else "periodic")
    etd, rk4 = (rps.solve_pde(model, space, 2, seed=1, step=0.05, method=name) for name in ("etdrk4", "rk4"))
    xr.testing.assert_allclose(etd, rk4, rtol=0, atol=1e-6)


def test_the_exact_travelling_wave_of_fishers_equation():
    """Ablowitz and Zeppetella's front, with r = 0.4 and D = 0.6."""

    def error(grid, laplacian):
        x = (np.arange(grid) + 0.5) * 200 / grid - 80
        start, end = ((1 + np.exp(x * np.sqrt(0.4 / 0.6 / 6) - 5 / 6 * 0.4 * t)) ** -2 for t in (0, 20))
        options = {"initial": np.outer([1, 0, 0], start), "grid": grid, "step": 0.125, "laplacian": laplacian}
        final = rps.solve_pde(MODEL, rps.Lattice(200, "closed"), 20, **options)["final"].values
        assert not final[1:].any()
        return np.abs(final[0] - end).max()

    assert error(200, "spectral") < 1e-6
    assert error(400, "differences") / error(800, "differences") == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize(
    ("space", "diffusion"),
    [
        (rps.Lattice(40), 0.6),
        (rps.Lattice((1, 40)), 0.6),
        (rps.Lattice((3, 40)), 0.3),
        (rps.Lattice((3, 40), neighbourhood="moore"), 0.45),
        (rps.Lattice((3, 3, 40)), 0.2),
    ],
)
def test_a_wave_decays_at_d_k_squared(space, diffusion):
    start = np.array([np.broadcast_to(wave, space.shape) for wave in waves(40)])
    pde = rps.solve_pde(EXCHANGE, space, 50, initial=start, laplacian="spectral")
    exact = 0.25 + (start - 0.25) * np.exp(-diffusion * (2 * np.pi / 40) ** 2 * 50)
    assert pde["final"].values == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize(
    ("shape", "neighbourhood", "diffusion"),
    [
        ((40,), "von_neumann", 0.6),
        ((40, 1), "von_neumann", 0.6),
        ((40, 2), "von_neumann", 0.4),
        ((40, 3), "von_neumann", 11 / 30),
        ((40, 5), "von_neumann", 0.34),
        ((40, 200), "von_neumann", 0.301),
        ((2, 40), "von_neumann", 0.6 * (2 * 2 / 2 + 38 * 2 / 3) / 40),  # across the channel
        ((40, 2), "moore", 0.6 * 4 / 5),
        ((40, 3), "moore", 0.6 * (4 / 5 + 6 / 8 + 4 / 5) / 3),
        ((40, 2, 2), "von_neumann", 0.6 * 2 / 4),
        ((40, 3, 3), "von_neumann", 0.6 * (4 * 2 / 4 + 4 * 2 / 5 + 2 / 6) / 9),
        ((40, 2, 2), "moore", 0.6 * 8 / 11),
    ],
)
def test_walls_speed_the_diffusion_along_them(shape, neighbourhood, diffusion):
    wave = np.cos(np.pi * (np.indices(shape)[0] + 0.5) / shape[0])
    start = 0.25 + np.multiply.outer([0.2, -0.1, 0], wave)
    pde = rps.solve_pde(EXCHANGE, rps.Lattice(shape, "closed", neighbourhood), 5, initial=start, step=1)
    exact = 0.25 + (start - 0.25) * np.exp(-diffusion * (2 * np.sin(np.pi / 2 / shape[0])) ** 2 * 5)
    assert pde["final"].values == pytest.approx(exact, abs=1e-5 if shape[0] == 2 else 1e-8)


def test_a_uniform_field_follows_the_mean_field():
    start = np.full((3, 8), [[0.3], [0.2], [0.1]])
    model = rps.Model.cyclic(0.6, 0.9, 1)
    pde = rps.solve_pde(model, rps.Lattice(8), 200, initial=start)
    ode = rps.mean_field(model, 200, initial=start[:, 0])
    assert pde["density"].values == pytest.approx(ode["density"].values, abs=1e-4)
    xr.testing.assert_equal(rps.classify(pde), rps.classify(ode))


@pytest.mark.filterwarnings("ignore:nothing moves")
@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("initial", ["random", "domains"])
@pytest.mark.parametrize("epsilon", [0, 0.02, 0.6])
@pytest.mark.parametrize("space", [rps.Lattice(90), rps.Lattice((16, 16), "closed")])
def test_rough_starts_stay_physical(space, epsilon, initial, scheme):
    options = {"initial": initial, "seed": 1, "snapshot_every": 1, **scheme}
    pde = rps.solve_pde(MODEL.replace(epsilon=epsilon), space, 60, **options)
    assert pde["field"].min() >= 0
    assert pde["field"].sum("species").max() < 1.001
    # The means are taken before negative values are cut off, so any such values would part the two.
    cut_off = pde["field"].values.reshape(61, 3, -1).mean(axis=2) - pde["density"].values
    assert np.abs(cut_off).max() < 1e-4


def test_a_step_that_is_too_large_is_reported():
    with pytest.raises(ValueError, match="step=10 is too large: the reactions are unstable"):
        rps.solve_pde(MODEL, rps.Lattice(60), 100, step=10)
    for laplacian in LAPLACIANS:
        with pytest.raises(ValueError, match=r"left the range 0 to 1.*Try step=3\.45"):
            rps.solve_pde(MODEL, rps.Lattice(60), 500, initial="domains", step=6.9, laplacian=laplacian)


def test_runge_kutta_is_refused_past_its_limit_and_stable_up_to_it():
    """The shortest wave decays at 4 D / dx² = 9.6, and the limit on the negative axis is 2.785."""
    options = {"initial": waves(120) + 0.01 * (-1) ** np.arange(120), "grid": 120, "method": "rk4"}
    with pytest.raises(ValueError, match=r"Runge–Kutta is unstable with steps above 0\.29 .*etdrk4"):
        rps.solve_pde(EXCHANGE, rps.Lattice(60), 100, step=0.291, **options)
    final = rps.solve_pde(EXCHANGE, rps.Lattice(60), 100, step=0.285, **options)["final"]
    assert abs(final.diff("x", 2)).max() < 1e-3


@pytest.mark.parametrize(
    "model", [MODEL, MODEL.replace(mu=0, sigma=0, zeta=0.4), MODEL.replace(mu=0.05, sigma=0.75, epsilon=0.2)]
)
def test_fronts_are_stable_at_the_longest_step_that_runge_kutta_accepts(model):
    options = {"initial": "domains", "method": "rk4", "snapshot_every": 50}
    with pytest.raises(ValueError, match="unstable") as refusal:
        rps.solve_pde(model, rps.Lattice(200), 1, step=9, **options)
    limit = 0.995 * float(str(refusal.value).split("above ")[1].split()[0])
    long, short = (rps.solve_pde(model, rps.Lattice(200), 300, step=h, **options) for h in (limit, limit / 4))
    sawtooth = [abs(each["field"][1:].diff("x", 8)).max() for each in (long, short)]
    assert sawtooth[0] < 1.5 * sawtooth[1]


@pytest.mark.parametrize("initial", ["random", "domains", {"A": 0.5, "C": 0.1}])
def test_it_starts_from_the_very_state_of_the_runs(initial):
    options = {"initial": initial, "seed": 4, "replicate": 2}
    cells = rps.simulate(MODEL, rps.Lattice((6, 9)), 0, **options)["final"].values
    field = rps.solve_pde(MODEL, rps.Lattice((6, 9)), 0, **options)["final"].values
    assert (field == (cells == np.arange(1, 4)[:, None, None])).all()


@pytest.mark.parametrize("grid", [(7, 11), (12, 20), 45])
def test_another_grid_keeps_the_densities_of_a_run(grid):
    space, model = rps.Lattice((12, 20)), rps.Model.cyclic(mu=0.05, sigma=0.05, epsilon=0.9)
    run = rps.simulate(model, space, 10, seed=1)
    pde = rps.solve_pde(model, space, 5, initial=run, grid=grid)
    assert pde["final"].shape[1:] == tuple(np.broadcast_to(grid, 2))
    assert pde["density"].sel(time=10).values == pytest.approx(run["density"].values[-1])
    assert (pde["y"].mean().item(), pde["x"].mean().item()) == pytest.approx((5.5, 9.5))


def test_a_grid_too_coarse_for_the_fronts_is_pointed_out():
    with pytest.warns(UserWarning, match="finer grid"):
        rps.solve_pde(MODEL, rps.Lattice(600), 1, grid=60)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_looking_changes_nothing(scheme):
    options, seen = {"seed": 1, "step": 0.75 if "method" in scheme else 1.5, **scheme}, {}
    plain = rps.solve_pde(MODEL, rps.Lattice(50), 40, record_every=None, **options)
    kept = rps.solve_pde(MODEL, rps.Lattice(50), 40, snapshot_every=7, **options)
    handed = rps.solve_pde(
        MODEL, rps.Lattice(50), 40, snapshot_every=7, on_snapshot=seen.__setitem__, **options
    )
    xr.testing.assert_equal(plain["final"], kept["final"])
    assert list(seen) == kept["snapshot"].values.tolist() == [0, 7, 14, 21, 28, 35, 40]
    assert (np.array(list(seen.values())) == kept["field"].values).all()
    assert "field" not in handed


def test_the_ring_outlives_its_first_domains_by_tunnelling():
    """Fig. 5 of Depraetere et al. (2018): the three domains break up into many."""
    pde = rps.solve_pde(MODEL, rps.Lattice(600), 9000, initial="domains", snapshot_every=1000)
    assert rps.classify(pde)["censored"]
    leader = pde["field"].argmax("species").values
    fronts = (leader != np.roll(leader, 1, axis=1)).sum(axis=1)
    assert fronts[:5].tolist() == [3] * 5
    assert fronts[8:].max() >= 10


def test_three_sectors_wind_into_a_spiral():
    y, x = np.mgrid[:64, :64] - 31.5
    sectors = ((np.arctan2(y, x) + np.pi) * 3 // (2 * np.pi)).astype(int) + 1
    model = rps.Model.cyclic(mu=0.45, sigma=0.45, epsilon=0.1)
    pde = rps.solve_pde(model, rps.Lattice((64, 64), "closed"), 250, initial=sectors)
    along_a_radius = np.diff(pde["final"].argmax("species").values[32, 35:]) % 3
    turns = along_a_radius[along_a_radius > 0]
    assert len(turns) >= 3
    assert len(set(turns)) == 1  # each arm is followed by the next species, always in one order


def test_a_stop_rule_ends_soon_after_the_extinction():
    model, space = rps.Model.cyclic(0.5, 1, 1), rps.Lattice(120)
    whole = rps.solve_pde(model, space, 1000, initial="domains")
    stopped = rps.solve_pde(model, space, 10**9, initial="domains", until="monoculture")
    xr.testing.assert_equal(stopped["extinction_time"], whole["extinction_time"])
    xr.testing.assert_equal(rps.classify(whole), rps.classify(whole, threshold=1e-3))
    assert stopped["stop_reason"] == "monoculture"
    assert stopped["duration"] < 1.3 * whole["extinction_time"].max()


def test_ctrl_c_leaves_a_solution_to_go_on_from():
    def interrupt(generation, _):
        if generation == 20:
            raise KeyboardInterrupt

    with pytest.raises(rps.Interrupted) as caught:
        rps.solve_pde(MODEL, rps.Lattice(50), 99, seed=1, snapshot_every=10, on_snapshot=interrupt)
    assert caught.value.result["stop_reason"] == "interrupted"
    rest = rps.solve_pde(MODEL, rps.Lattice(50), 30, initial=caught.value.result)
    whole = rps.solve_pde(MODEL, rps.Lattice(50), 50, seed=1)
    assert rest["duration"] == 50
    xr.testing.assert_allclose(rest["final"], whole["final"], atol=1e-5)


def test_saved_solutions_load_and_run_again(tmp_path):
    space = rps.Lattice(32, "closed")
    run, earlier = rps.simulate(MODEL, space, 3), rps.solve_pde(MODEL, space, 3)
    starts = ["random", {"A": 0.2, "B": 0.4}, waves(32), run["final"].values, run, earlier]
    for initial, scheme in zip(starts, SCHEMES * 2, strict=True):
        pde = rps.solve_pde(MODEL, space, 9, initial=initial, grid=48, snapshot_every=4, **scheme)
        rps.save(pde, tmp_path / "pde.nc")
        xr.testing.assert_identical(rps.load(tmp_path / "pde.nc"), pde)
        xr.testing.assert_identical(rps.rerun(tmp_path / "pde.nc"), pde)
    with pytest.raises(ValueError, match="not a 2D field"):
        rps.rerun(pde, space=rps.Lattice((8, 8)), grid=None)


def test_a_large_start_is_recorded_whole():
    start = np.random.default_rng(1).random((3, 120, 120)) / 3
    pde = rps.solve_pde(MODEL, rps.Lattice((120, 120)), 0, initial=start)
    assert len(pde.attrs["provenance"]) < 2000
    assert (rps.rerun(pde)["final"] == start).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"space": rps.WellMixed(10)}, "mean_field"),
        ({"grid": 0}, "grid"),
        ({"grid": (4, 4)}, "one for each side"),
        ({"grid": 10**12}, "memory"),
        ({"step": 0}, "step"),
        ({"diffusion": -1}, "diffusion"),
        ({"laplacian": "spectrl"}, "did you mean 'spectral'"),
        ({"method": "rk45"}, "did you mean 'rk4'"),
        ({"method": "rk4", "laplacian": "spectral"}, "second differences"),
        ({"initial": np.full((3, 10), 0.5)}, "more than 1"),
        ({"initial": np.full((3, 11), 0.1)}, "shape"),
        ({"initial": np.full((3, 10), np.nan)}, "finite"),
        ({"on_snapshot": print}, "snapshot_every"),
        ({"generations": 10**14}, "memory"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        rps.solve_pde(MODEL, **{"space": rps.Lattice(10), "generations": 5, **options})


def test_a_run_cannot_go_on_from_a_solution():
    model, space = rps.Model.cyclic(), rps.Lattice((4, 4))
    with pytest.raises(ValueError, match="holds densities, and a run needs individuals"):
        rps.simulate(model, space, 1, initial=rps.solve_pde(model, space, 0))
