import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal, stats

import rps_ibm as rps
from rps_ibm.analysis import stationary
from rps_ibm.analysis.ensembles.doubts import DriftWarning, RunsLeftOutWarning, ShortWindowWarning

# Each site flips by itself, so A settles at 1/4, and the densities forget in 1 / 0.4 generations.
FLIPPING = rps.Model.from_reactions("species: A B\nk = 1\nA -> B : 0.3 * k\nB -> A : 0.1 * k")
INVADING = rps.Model.from_reactions("species: A B\nk = 1\nA B -> A A : k")
OPTIONS = {"initial": "domains", "keep": "density", "seed": 1, "workers": 1}


def as_single_runs(runs):
    """Each replicate as the only one of a point of its own."""
    return runs.drop_attrs().rename(replicate="run").assign_coords(replicate=0)


def made_up_runs(series):
    """Single runs of one species, from densities (run, time)."""
    count, records = series.shape
    variables = {
        "density": (("run", "time", "species"), series[..., None]),
        "extinction_time": (("run", "species"), np.full((count, 1), np.nan)),
        "duration": ("run", np.full(count, records - 1)),
    }
    return xr.Dataset(variables, {"time": np.arange(records), "species": ["A"], "replicate": 0})


def coverage(low, high, truth):
    return ((low <= truth) & (truth <= high)).sum().item() / low.notnull().sum().item()


def near_95_percent(count):
    return pytest.approx(0.95, abs=3.5 * np.sqrt(0.95 * 0.05 / count))


@pytest.fixture(scope="module")
def flipping():
    return rps.sweep(FLIPPING, rps.Lattice(20), 1200, replicates=300, until=None, **OPTIONS)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_sweep_gives_students_interval_for_the_averages_of_its_second_halves(flipping):
    found = stationary(flipping).sel(species="A")
    averages = flipping["density"].values[:, 600:, 0].mean(axis=1)
    assert_allclose([found["low"], found["high"]], stats.ttest_1samp(averages, 0).confidence_interval())
    assert abs(found["mean"] - 0.25) < 3.5 * found["standard_error"]
    assert not found["drifting"] and found["since"] == 600 and found["runs"] == 300
    assert_allclose(
        stationary(flipping, 1000)["mean"], flipping["density"][:, 1000:].mean(["replicate", "time"])
    )


@pytest.mark.filterwarnings("ignore:the densities are still drifting")  # by chance, in 1 run of 500
def test_one_runs_interval_covers_the_exact_density_and_one_that_ignores_autocorrelation_does_not(flipping):
    found = stationary(as_single_runs(flipping)).sel(species="A")
    assert coverage(found["low"], found["high"], 0.25) == near_95_percent(300)
    assert found["drifting"].sum() <= 4
    naive = 1.96 * as_single_runs(flipping)["density"][:, 600:, 0].std("time") / np.sqrt(601)
    assert coverage(found["mean"] - naive, found["mean"] + naive, 0.25) < 0.8
    run = rps.simulate(FLIPPING, rps.Lattice(20), 1200, initial="domains", seed=1, replicate=7)
    assert stationary(run)["low"].sel(species="A") == found["low"].sel(run=7)


@pytest.mark.filterwarnings("ignore:the densities are still drifting")
def test_noisy_oscillations_are_covered_too():
    noise = np.random.default_rng(1).normal(size=(400, 2000))
    cycles = signal.lfilter([1], [1, -2 * 0.97 * np.cos(2 * np.pi / 20), 0.97**2], noise)
    found = stationary(made_up_runs(0.5 + cycles / 1000))
    assert coverage(found["low"], found["high"], 0.5) == near_95_percent(400)


@pytest.mark.filterwarnings("ignore:the densities are still drifting")
@pytest.mark.parametrize(("memory", "records"), [(1, 2000), (0, 60)])
def test_a_random_walk_or_too_few_records_give_no_interval(memory, records):
    series = signal.lfilter([1], [1, -memory], np.random.default_rng(1).normal(size=(100, records)))
    with pytest.warns(ShortWindowWarning, match="too short"):
        found = stationary(made_up_runs(0.5 + series / 1000))
    assert found["mean"].notnull().all() and found["low"].notnull().sum() <= 1


@pytest.mark.filterwarnings("ignore:the window is too short")
@pytest.mark.parametrize("replicates", [1, 2, 20])
def test_a_slow_approach_is_drifting(replicates):
    over = {"k": [0.005, 1]}
    runs = rps.sweep(
        FLIPPING, rps.Lattice(5000), 300, over=over, replicates=replicates, until=None, **OPTIONS
    )
    with pytest.warns(DriftWarning, match="at 1 of 2 points"):
        assert stationary(runs, 50)["drifting"].all("species").values.tolist() == [True, False]


def test_an_extinction_within_the_window_is_a_drift_even_if_the_mean_stays(flipping):
    runs = flipping.isel(replicate=slice(20)).copy(deep=True)
    runs["extinction_time"][0, 0] = 900
    with pytest.warns(DriftWarning):
        assert stationary(runs)["drifting"].all()
    assert not stationary(runs, 901)["drifting"].any()


@pytest.mark.parametrize(
    ("until", "record_every"), [("frozen", 1), ("monoculture", 1), ("monoculture", 1000)]
)
def test_a_run_that_can_change_no_more_keeps_its_last_densities(until, record_every):
    runs = rps.sweep(
        INVADING, rps.Lattice(20), 10**4, replicates=3, until=until, record_every=record_every, **OPTIONS
    )
    assert stationary(runs)["mean"].values.tolist() == [1, 0]
    assert (
        stationary(rps.simulate(INVADING, rps.Lattice(20), 10**4, initial="domains", until=until))["low"][0]
        == 1
    )


def test_a_state_that_froze_between_records_is_taken_from_the_final_state_or_not_at_all():
    model = rps.Model.from_reactions("species: A B\nA A -> A 0 : 1")
    options = OPTIONS | {
        "replicates": 5,
        "until": "frozen",
        "record_every": 1000,
        "keep": ["density", "final"],
    }
    runs = rps.sweep(model, rps.Lattice(20), 10**4, **options)
    assert_allclose(stationary(runs)["mean"], [(runs["final"] == 1).mean(), 0.5])
    with pytest.raises(ValueError, match=r"froze between two records.*until=None"):
        stationary(runs.drop_vars("final"))


@pytest.mark.filterwarnings("ignore:the densities are still drifting")
def test_a_point_with_a_run_that_was_cut_short_has_no_stationary_density():
    model = rps.Model.from_reactions("species: A B\nk = 1\nB -> 0 : k\nA 0 -> A A : 0.01\nA -> 0 : 0.001")
    runs = rps.sweep(model, rps.Lattice(200), 40, over={"k": [0, 0.9]}, replicates=4, **OPTIONS)
    with pytest.warns(RunsLeftOutWarning, match=r"cut 4 of 8 runs short.*until=None"):
        found = stationary(runs)
    assert found["mean"].sel(species="B").values.tolist() == pytest.approx([0.5, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="until=None"):
        stationary(runs.sel(k=0.9))


def test_the_window_may_be_given_in_the_rates_own_time():
    model = rps.Model.from_reactions("normalise\nspecies: A B\nk = 1\nA -> B : k\nB -> A : k")
    runs = rps.sweep(model, rps.Lattice(20), 100, over={"k": [2, 4]}, replicates=8, until=None, **OPTIONS)
    found = stationary(runs, 10, time_in="rates")
    for k in (2, 4):
        assert_allclose(
            found["mean"].sel(k=k), runs["density"].sel(k=k)[:, 10 * k :].mean(["replicate", "time"])
        )


def test_mistakes_are_named(flipping):
    with pytest.raises(ValueError, match="keep="):
        stationary(flipping.drop_vars("density"))
    with pytest.raises(ValueError, match="lower since"):
        stationary(flipping, 1200)
    with pytest.raises(ValueError, match="lower record_every"):
        stationary(flipping.isel(time=[0, -1]))
