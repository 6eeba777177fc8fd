"""Times of normalised models, whose generations differ in length between points."""

import functools
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import rps_ibm as rps
from rps_ibm import analysis, viz
from rps_ibm.analysis.ensembles.doubts import UnlikeGenerationsWarning
from rps_ibm.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Swaps change nothing when well mixed, but they shorten the generation to 1 / (1 + swap).
DYING = rps.Model.from_reactions("normalise\nswap = 9\nA -> 0 : 1\n?x ?y -> ?y ?x : swap")
SITES, SWAPS, REPLICATES = 10, np.array([39, 9, 19]), 400
UNITS = 1 / (1 + SWAPS)
# The last of N deaths at rate 1 comes after the N-th harmonic number. Its generation is rounded up.
EXACT = (1 / np.arange(1, SITES + 1)).sum() + UNITS * (1 - 1 / SITES) / 2
OPTIONS = {"over": {"swap": SWAPS}, "initial": "full", "seed": 1, "workers": 1}


@pytest.fixture(scope="module")
def runs():
    return rps.sweep(DYING, rps.WellMixed(SITES), 10**4, replicates=REPLICATES, **OPTIONS)


@pytest.fixture(scope="module")
def compared():
    return rps.compare(DYING, rps.WellMixed(SITES), 10**3, replicates=5, **OPTIONS)


def test_the_rates_own_time_is_the_exact_one_at_every_point(runs):
    mean = analysis.ensemble_mean(runs, "coexistence_time", time_in="rates")
    assert (abs(mean["mean"] - EXACT) < 4 * mean["standard_error"]).all()
    assert mean["mean"].attrs["units"] == "the rates' own time"
    table = analysis.sweep_table(runs, by=3, time_in="rates")
    assert_allclose(table["mean"], mean["mean"])
    assert_allclose(table["time_unit"], UNITS)
    assert set(table["time_in"]) == {"rates"}
    assert_allclose(table["extinct_by_3"], (1 - np.exp(-3)) ** SITES, atol=4 * np.sqrt(0.25 / REPLICATES))
    each = analysis.sweep_table(runs, per="run", time_in="rates").groupby("swap", sort=False)
    for column in ("coexistence_time", "duration", "extinction_time_A"):
        assert_allclose(each[column].mean(), mean["mean"])


def test_a_time_that_is_a_whole_generation_includes_it(runs):
    point = runs.sel(swap=9)
    in_rates = analysis.extinction_probability(point, np.arange(60) / 10, time_in="rates")
    assert_allclose(in_rates["probability"], analysis.extinction_probability(point, range(60))["probability"])


def test_the_exponent_is_that_of_the_rates_and_not_of_the_generations(runs):
    exact = np.polyfit(np.log(SWAPS), np.log(EXACT), 1)[0]
    law = analysis.fit_power_law(runs, time_in="rates", confidence=0.999)
    assert law.exponent_interval[0] < exact < law.exponent_interval[1]
    assert str(law).endswith("in the rates' own time")
    assert_allclose(law.points["time_unit"], 1 / (1 + law.points["value"]))
    with pytest.warns(UnlikeGenerationsWarning):
        law = analysis.fit_power_law(runs, confidence=0.999)
    assert law.exponent_interval[0] > exact + 0.5 and law.unit == "generations"


@pytest.mark.parametrize(
    "reshape",
    [
        lambda runs: runs[["coexistence_time", "duration", "stop_reason"]],
        lambda runs: runs.where(runs["replicate"] >= 0),
        lambda runs: xr.concat(
            [runs.isel(replicate=slice(9)), runs.isel(replicate=slice(9, None))], "replicate", data_vars="all"
        ),
    ],
)
def test_the_rates_own_time_survives_xarrays_reshaping(runs, reshape):
    times = runs["coexistence_time"] * UNITS[:, None]
    reshaped = reshape(runs)
    mean = analysis.coexistence_statistics(reshaped, time_in="rates")["mean"]
    assert_allclose(mean, times.mean("replicate"))
    extinct = analysis.extinction_probability(reshaped, 3.01, time_in="rates")["probability"]
    assert_allclose(extinct, (times <= 3.01).mean("replicate"))
    exponent = np.polyfit(np.log(SWAPS), np.log(mean), 1)[0]
    assert analysis.fit_power_law(reshaped, time_in="rates").exponent == pytest.approx(exponent)


def test_a_selection_that_has_lost_its_unit_is_refused(runs):
    with pytest.raises(ValueError, match="lost both 'time_unit' and 'swap'"):
        analysis.coexistence_statistics(runs.drop_vars("time_unit").sel(swap=9, drop=True), time_in="rates")


def test_a_mean_over_unlike_generations_warns_and_one_point_does_not(runs):
    with pytest.warns(UnlikeGenerationsWarning):
        analysis.ensemble_mean(runs, runs["duration"].mean("swap"))
    analysis.ensemble_mean(runs, runs["extinction_time"].sel(swap=9))


def test_censored_times_are_converted_too():
    capped = rps.sweep(DYING, rps.WellMixed(SITES), 2, replicates=4, **OPTIONS)
    law = analysis.fit_power_law(capped, censored="include", time_in="rates")
    assert_allclose(law.points["mean"], 2 * law.points["time_unit"])
    ax = viz.plot_coexistence_time(capped, statistic="median", time_in="rates")
    assert_allclose(ax.lines[0].get_ydata().astype(float), 2 / (1 + np.sort(SWAPS)))
    with pytest.warns(UnlikeGenerationsWarning, match="no outcome yet at the cap"):
        viz.plot_survivors(capped, of="first_extinct")
    plt.close("all")


@pytest.mark.parametrize(
    "function",
    [
        analysis.coexistence_statistics,
        functools.partial(analysis.extinction_probability, by=3),
        functools.partial(analysis.ensemble_mean, of="duration"),
        functools.partial(analysis.sweep_table, by=3),
        functools.partial(analysis.sweep_table, per="run"),
        analysis.comparison_table,
        viz.plot_sweep,
        viz.plot_comparison,
    ],
)
def test_unlike_generations_give_one_warning_at_the_callers_line(compared, function):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(compared)
    assert [(each.category, each.filename) for each in caught] == [(UnlikeGenerationsWarning, __file__)]
    function(compared, time_in="rates")
    function(compared.sel(swap=9))
    with pytest.raises(ValueError, match="time_in"):
        function(compared, time_in="seconds")
    plt.close("all")


def test_the_theory_is_in_the_same_time_as_the_runs(compared):
    table = analysis.comparison_table(compared, time_in="rates")
    assert_allclose(table["theory_coexistence_time"], np.log(1000), atol=UNITS.max())
    times, _, against, _ = viz.plot_comparison(compared, time_in="rates").axes
    assert_allclose(times.lines[-1].get_ydata(), np.log(1000), atol=UNITS.max())
    assert_allclose(against.lines[0].get_xydata(), table[["theory_coexistence_time", "mean"]])
    assert all("rates' own time" in text for text in (times.get_ylabel(), against.get_xlabel()))
    plt.close("all")


def test_a_measurement_is_converted_only_if_it_is_known_to_be_a_time():
    def half_life(run, share):
        return (run["density"] > share).sum()

    half_life.units = analysis.period.units
    measure = {"half": functools.partial(half_life, share=0.5), "other": lambda run: run["duration"]}
    runs = rps.sweep(DYING, rps.WellMixed(SITES), 10**3, replicates=3, measure=measure, **OPTIONS)
    with pytest.warns(UnlikeGenerationsWarning, match="'other'"):
        table = analysis.sweep_table(runs, time_in="rates")
    assert_allclose(table["half_mean"], runs["half"].mean("replicate") * UNITS)
    assert_allclose(table["other_mean"], runs["other"].mean("replicate"))
    converted = runs.assign(own=runs["duration"] * runs["time_unit"])
    analysis.fit_power_law(converted, of="own")
    for name in ("other", "own"):
        with pytest.raises(ValueError, match="not known to be in generations"):
            analysis.fit_power_law(converted, of=name, time_in="rates")


def test_a_swept_mobility_normalises_too_also_in_a_file_that_does_not_say_so():
    mobility, size = np.array([0.1, 0.4]), np.array([20, 40])
    over = {"mobility": mobility, "size": size}
    runs = rps.sweep(rps.Model.cyclic(), rps.Lattice(20), 10**4, over=over, replicates=2, seed=1, workers=1)
    exact = 1 / (1 + 1 + np.outer(mobility, size) / 2)  # mu = sigma = 1, and epsilon = M N / 2
    for each in (runs, runs.drop_vars("time_unit")):
        found = analysis.coexistence_statistics(each, time_in="rates")["mean"]
        assert_allclose(found, runs["coexistence_time"].mean("replicate") * exact)
        with pytest.warns(UnlikeGenerationsWarning):
            analysis.sweep_table(each.sel(mobility=0.1))


@pytest.mark.parametrize("command", ["sweep -o new.nc", "plot", "fit", "compare -o new.nc"])
def test_every_command_takes_the_flag_and_states_the_unit(runs, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("always", UserWarning)
    rps.save(runs, "runs.nc")
    tables = {}
    for time_in, flag in (("generations", ""), ("rates", "--time-in rates")):
        result = CliRunner().invoke(main, f"{command} runs.nc --csv table.csv {flag}", catch_exceptions=False)
        assert result.exit_code == 0, result.output
        assert result.output.count("use --time-in rates") == (0 if flag else 1)
        assert command == "plot" or ("in the rates' own time" if flag else "in generations") in result.stdout
        tables[time_in] = pd.read_csv("table.csv")
        assert set(tables[time_in]["time_in"]) == {time_in}
    assert_allclose(tables["rates"]["mean"], tables["generations"]["mean"] * tables["rates"]["time_unit"])


def test_a_selection_that_has_lost_its_unit_still_gives_generations(runs):
    bare = runs[["coexistence_time", "duration"]]
    mean = analysis.coexistence_statistics(bare.sel(swap=9, drop=True))["mean"]
    assert_allclose(mean, runs["coexistence_time"].sel(swap=9).mean())
    with pytest.warns(UnlikeGenerationsWarning, match="lost both"):
        analysis.coexistence_statistics(bare.drop_vars("swap"))
