import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import rps_ibm as rps
from rps_ibm.analysis import correlation_length, evenness, period, spatial_correlation, wavelength

pytestmark = pytest.mark.filterwarnings("ignore:no (wavelength|period|correlation length)")


def cells_of(turns):
    return 1 + (3 * (turns % 1)).astype(int)


def densities(times, *columns):
    coords = {"time": times, "species": list("ABC")}
    return xr.Dataset({"density": (("time", "species"), np.column_stack(columns))}, coords)


@pytest.mark.parametrize("boundary", ["periodic", "closed"])
@pytest.mark.parametrize("shape", [(11,), (5, 8), (3, 4, 5)])
def test_the_correlation_is_the_mean_over_all_pairs(made_up_run, shape, boundary):
    cells = np.random.default_rng(1).integers(0, 4, shape)
    sites = np.array(list(np.ndindex(shape)))
    apart = np.abs(sites[:, None] - sites)
    distance = np.linalg.norm(np.minimum(apart, shape - apart) if boundary == "periodic" else apart, axis=2)
    changes = [(cells == k).ravel() - np.mean(cells == k) for k in (1, 2, 3)]
    products = sum(np.outer(change, change) for change in changes)
    expected = np.array([products[np.rint(distance) == r].mean() for r in range(max(shape) // 2 + 1)])
    assert_allclose(
        spatial_correlation(made_up_run(cells, boundary=boundary)), expected / expected[0], atol=1e-12
    )


def test_the_correlation_length_of_a_markov_chain(made_up_run):
    rng, length = np.random.default_rng(2), 12
    is_redrawn = rng.random((20, 5000)) > np.exp(-1 / length)
    states = np.take_along_axis(rng.integers(1, 4, is_redrawn.shape), np.cumsum(is_redrawn, axis=1), axis=1)
    run = made_up_run(*states)
    each = [correlation_length(run.isel(snapshot=k)) for k in range(20)]
    assert correlation_length(run, since=0) == pytest.approx(length, abs=4 * np.std(each) / np.sqrt(20))
    assert correlation_length(run) == each[-1]


@pytest.mark.parametrize("true", [11, 17.5, 29])
def test_the_wavelength_of_a_noisy_spiral(made_up_run, true):
    y, x = np.mgrid[-64:64, -64:64]
    cells = cells_of(np.hypot(x, y) / true + np.arctan2(y, x) / (2 * np.pi))
    cells[np.random.default_rng(3).random(cells.shape) < 0.3] = 0
    assert wavelength(made_up_run(cells)) == pytest.approx(true, rel=0.04)


def test_a_field_is_measured_in_sites_whatever_its_grid():
    wave = np.cos(2 * np.pi * (np.arange(240) / 60 + np.arange(3)[:, None] / 3))
    solution = rps.solve_pde(rps.Model.cyclic(), rps.Lattice(240), 0, initial=0.2 + 0.1 * wave, grid=120)
    assert wavelength(solution) == pytest.approx(60, rel=2e-3)
    assert correlation_length(solution, species="B") == pytest.approx(
        60 * np.arccos(1 / np.e) / (2 * np.pi), rel=0.01
    )


def test_no_pattern_has_no_length(made_up_run):
    assert np.isnan([wavelength(made_up_run("AAAA")), correlation_length(made_up_run("AAAA"))]).all()
    assert np.isnan(
        [measure(made_up_run("AABB"), since=99) for measure in (wavelength, correlation_length)]
    ).all()


def test_the_period_of_small_oscillations_in_the_replacement_model():
    model = rps.Model.cyclic(mu=0, sigma=0, zeta=0.2)
    solution = rps.mean_field(model, 1003, initial={"A": 0.34, "B": 0.33, "C": 0.33}, record_every=4)
    assert period(solution) == pytest.approx(2 * np.pi * np.sqrt(3) / (2 * 0.2), rel=1e-3)


def test_a_travelling_wave_has_a_local_period_alone(made_up_run):
    run = made_up_run(*(cells_of(np.arange(30) / 30 - 10 * k / 137) for k in range(200)))
    assert period(run, local=True) == pytest.approx(137, rel=2e-3)
    assert np.isnan(period(densities(np.arange(99), *np.full((3, 99), 1 / 3))))


def test_a_period_is_of_the_chosen_species_and_time():
    t = np.arange(2000)
    run = densities(t, np.sin(2 * np.pi * t / np.where(t < 1500, 70, 31)), np.exp(-t / 500), 0 * t)
    assert [period(run, species="A"), period(run, species="A", since=1500)] == pytest.approx(
        [70, 31], rel=0.01
    )
    assert np.isnan([period(run, species="B"), period(run, since=5000)]).all()


def test_evenness():
    run = densities(np.arange(4), [0.2, 0.4, 0.9, 0], [0.2, 0.4, 0, 0], [0.2, 0, 0, 0])
    assert_allclose(evenness(run), [1, np.log(2) / np.log(3), 0, np.nan])


def test_bad_input_is_named():
    mixed = rps.simulate(rps.Model.cyclic(), rps.WellMixed(10), 1)
    with pytest.raises(ValueError, match="no space"):
        wavelength(mixed)
    with pytest.raises(ValueError, match="needs snapshots"):
        period(mixed, local=True)
    with pytest.raises(ValueError, match="measure="):
        evenness(rps.sweep(rps.Model.cyclic(), rps.WellMixed(10), 1))
