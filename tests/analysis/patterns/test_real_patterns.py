"""Lengths, periods and cores of real runs, against rulers that share no code with them."""

import numpy as np
import pytest
from scipy import ndimage

import rps_ibm as rps
from rps_ibm.analysis import (
    correlation_length,
    front_speeds,
    period,
    power_spectrum,
    spiral_cores,
    structure_factor,
    wavelength,
)

pytestmark = pytest.mark.filterwarnings("ignore:nothing in this model fills")

THIRDS = dict.fromkeys("ABC", 1 / 3)
SPIRALS = rps.Model.cyclic(mu=1 / 3, sigma=1 / 3, epsilon=1 / 3)
STIRRING = rps.Model.cyclic(mu=0, sigma=0, epsilon=1)
VOTER = rps.Model.cyclic(0.5, 0.5, 0.5, mu=0, sigma=0, epsilon=0, zeta=1)


def square(model, side, generations, seed=1, **options):
    return rps.simulate(model, rps.Lattice((side, side)), generations, seed=seed, **options)


def pinwheel(side):
    """A, B and C follow each other clockwise in a picture."""
    y, x = np.mgrid[:side, :side] + 0.5 - side / 2
    return 1 + (3 * (np.arctan2(y, x) / (2 * np.pi) % 1)).astype(int)


def arm_spacing(run, blur):
    """A line meets a front for each species in a wavelength, and crosses them at π/2 times their spacing."""
    cells, count = run["final"].values, run.sizes["species"]
    shares = [ndimage.gaussian_filter(1.0 * (cells == k + 1), blur, mode="wrap") for k in range(count)]
    arms = np.argmax(shares, axis=0)
    return count / (np.pi / 2 * np.mean([arms != np.roll(arms, 1, axis) for axis in (0, 1)]))


@pytest.fixture(scope="module")
def spirals():
    return [
        square(SPIRALS, side, 900, seed, snapshot_every=10) for seed, side in enumerate([150, 150, 150, 260])
    ]


def test_the_wavelength_is_the_arm_spacing_whatever_the_seed_and_the_size(spirals):
    found = [wavelength(run) for run in spirals]
    assert found == pytest.approx([np.mean(found)] * 4, rel=0.15)
    assert found == pytest.approx([arm_spacing(run, blur=2.5) for run in spirals], rel=0.1)


def test_the_wavelength_of_five_arms_spans_them_all():
    run = square(rps.Model.circulant([0, 1, 0.5, 0.5, 0], mu=1 / 3, sigma=1 / 3, epsilon=1 / 3), 280, 700)
    assert wavelength(run) == pytest.approx(arm_spacing(run, blur=3), rel=0.15)


def test_the_wavelength_goes_as_the_square_root_of_the_mobility():
    slow, fast = (
        rps.solve_pde(rps.Model.cyclic(), rps.Lattice((220, 220)), 500, seed=1, diffusion=d, grid=grid)
        for d, grid in ((0.1, 180), (0.4, 96))
    )
    assert wavelength(fast) / wavelength(slow) == pytest.approx(2, rel=0.1)


def colony():
    cells = np.ones((150, 150), dtype=int)
    cells[:5, :5] = 2
    return square(VOTER, 150, 0, initial=cells)


@pytest.mark.parametrize(
    ("measure", "run", "reason"),
    [
        (wavelength, lambda: square(SPIRALS, 70, 400), "too few wavelengths"),
        (wavelength, colony, "too few wavelengths"),
        (wavelength, lambda: square(STIRRING, 100, 5), "noise"),
        (wavelength, lambda: square(VOTER, 200, 400, initial=THIRDS), "all sizes"),
        (wavelength, lambda: square(SPIRALS, 20, 5, initial={"A": 1}), "uniform"),
        (correlation_length, lambda: square(STIRRING, 100, 5), "neighbours"),
        (correlation_length, lambda: square(SPIRALS, 60, 20, initial="domains"), "ten of them"),
        (period, lambda: square(VOTER, 40, 500, initial=THIRDS), "drift|noise"),
        (period, lambda: square(STIRRING, 10, 50), "constant"),
    ],
)
def test_no_answer_has_a_reason(measure, run, reason):
    with pytest.warns(UserWarning, match=reason):
        assert np.isnan(measure(run()))


@pytest.mark.filterwarnings("ignore:no period")
def test_the_noise_about_a_stable_node_has_no_period():
    runs = rps.sweep(
        rps.Model(np.eye(3) / 2),
        rps.WellMixed(300),
        600,
        replicates=40,
        until=None,
        seed=1,
        workers=1,
        measure={"period": period},
    )
    assert (runs["duration"] == 600).all() and runs["period"].count() <= 2


def test_the_local_period_holds_across_seeds_and_is_not_aliased(spirals):
    found = [period(run, local=True, since=200) for run in spirals]
    assert found == pytest.approx([np.mean(found)] * 4, rel=0.1)
    with pytest.warns(UserWarning, match="snapshot_every"):
        assert np.isnan(period(spirals[3].isel(snapshot=slice(None, None, 9)), local=True))


def test_a_well_mixed_run_has_the_period_and_the_variance_of_its_orbit():
    model = rps.Model.cyclic(mu=0, sigma=0, epsilon=0, zeta=0.5)
    run = rps.simulate(model, rps.WellMixed(10**5), 120, initial={"A": 0.39, "B": 0.3, "C": 0.31}, seed=1)
    assert period(run) == pytest.approx(2 * np.pi * np.sqrt(3), rel=0.02)
    variance = run["density"].var("time").sum().item()
    assert power_spectrum(run).integrate("frequency").item() == pytest.approx(variance, rel=0.15)


@pytest.mark.parametrize("shape", [(4000,), (64, 64), (16, 16, 16)])
def test_a_stirred_lattice_has_a_level_structure_factor(shape):
    run = rps.simulate(STIRRING, rps.Lattice(shape), 200, seed=1, snapshot_every=10)
    shares, found = run["density"].values[0], structure_factor(run, since=0)
    short = found.sel(wavenumber=slice(1, None))
    assert short.mean() == pytest.approx(np.sum(shares * (1 - shares)), rel=0.02)
    assert found["wavenumber"][-1] == pytest.approx(np.pi)


def test_diffusion_damps_the_structure_factor_as_exp_of_minus_2_d_k_squared_t():
    run = square(STIRRING, 120, 200, initial="domains", snapshot_every=200)
    before, after = (structure_factor(run.isel(snapshot=k))[0] for k in (0, 1))
    assert float(after / before) == pytest.approx(np.exp(-2 * 0.5 * (2 * np.pi / 120) ** 2 * 200), rel=0.05)


def test_the_senses_balance_on_a_torus_and_the_cores_fill_its_area(spirals):
    cores = [spiral_cores(run.isel(snapshot=slice(60, None, 5)), since=0) for run in spirals]
    assert all((found.groupby("generation")["sense"].sum() == 0).all() for found in cores)
    assert len(cores[3]) / np.mean([len(found) for found in cores[:3]]) == pytest.approx(
        (260 / 150) ** 2, rel=0.25
    )
    assert spiral_cores(square(SPIRALS, 60, 0)).empty


@pytest.mark.parametrize("engine", [rps.simulate, rps.solve_pde])
@pytest.mark.parametrize("p", [0, 1])
def test_a_spiral_turns_in_the_sense_of_its_core(engine, p):
    model = rps.Model.cyclic(p, p, p, mu=0.1, sigma=0.1, epsilon=0.8)
    run = engine(
        model, rps.Lattice((90, 90), "closed"), 100, initial=pinwheel(90), seed=1, snapshot_every=100
    )
    ((_, x, y, sense),) = spiral_cores(run).values
    assert np.hypot(x - 45, y - 45) < 12
    assert spiral_cores(run, species="CBA")["sense"].tolist() == [sense]
    held = run["lattice"] == 1 if "lattice" in run else run["field"].sel(species="A")
    down, right = np.mgrid[:90, :90] - 44.5
    before, after = (held.values * (right - 1j * down)).sum(axis=(1, 2))
    assert np.sign(np.angle(after / before)) == sense


def test_cores_need_a_plane_and_a_cycle():
    with pytest.raises(ValueError, match="two-dimensional"):
        spiral_cores(rps.simulate(SPIRALS, rps.Lattice(30), 1))
    with pytest.raises(ValueError, match="several cycles"):
        spiral_cores(square(rps.Model.circulant([0, 1, 0, 1, 0]), 10, 1))
    with pytest.warns(UserWarning, match="need not turn"):
        spiral_cores(square(VOTER, 10, 1))


def test_fronts_that_outrun_the_snapshots_have_no_speed():
    run = rps.simulate(
        rps.Model.cyclic(), rps.Lattice(600), 2000, initial="domains", seed=1, snapshot_every=1000
    )
    with pytest.warns(UserWarning, match="lower snapshot_every"):
        assert front_speeds(run)["speed"].isna().all()


def test_fronts_from_a_random_start_move_as_their_winners_do():
    run = rps.simulate(rps.Model.cyclic(), rps.Lattice(6000), 600, seed=1, snapshot_every=5)
    found = front_speeds(run, since=100)
    advances = np.where((found["left"] + found["right"]).isin(["AB", "BC", "CA"]), 1, -1)
    assert len(found) == 6 and (advances * found["speed"]).between(0.15, 0.4).all()


def test_a_part_of_a_solution_keeps_its_scale():
    wave = np.cos(2 * np.pi * (np.arange(960) / 60 + np.arange(3)[:, None] / 3))
    solution = rps.solve_pde(rps.Model.cyclic(), rps.Lattice(960), 0, initial=0.2 + 0.1 * wave, grid=480)
    assert wavelength(solution.isel(x=slice(240))) == pytest.approx(60, rel=0.01)
