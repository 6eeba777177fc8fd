"""A mean that leaves runs out says how many."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rps_ibm as rps
from rps_ibm import analysis, viz
from rps_ibm.analysis.ensembles.doubts import OpenOutcomeWarning, RunsLeftOutWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_censored_runs_are_counted_in_any_array_made_from_their_times(made_up_sweep):
    runs = made_up_sweep([[1, 3, 50, 60], [1, 2, 3, 70]], cap=10, p_ab=[0, 1])
    scaled = (runs["coexistence_time"] * 2).rename(None)
    with pytest.warns(RunsLeftOutWarning, match="^3 of 8 runs .* biases .* coexistence_statistics"):
        assert analysis.ensemble_mean(runs, scaled)["runs"].values.tolist() == [2, 3]
    with pytest.warns(RunsLeftOutWarning, match="^2 of 3 runs"):
        analysis.ensemble_mean(runs, scaled.isel(p_ab=0, replicate=[1, 2, 3]))
    with pytest.warns(RunsLeftOutWarning, match="^3 of 8 runs .* 'scaled'"):
        analysis.sweep_table(runs.assign(scaled=scaled))


def test_an_undecided_run_is_never_taken_to_have_lasted(made_up_sweep):
    runs = made_up_sweep([1, 3, 50, 60], cap=10)
    runs["stop_reason"][2] = "undecided"
    for lasted in ("censored", runs["first_extinct"] == ""):
        with pytest.warns(RunsLeftOutWarning, match="^1 of 4 runs"):
            assert analysis.ensemble_mean(runs, lasted)["mean"] == pytest.approx(1 / 3)
    with pytest.warns(OpenOutcomeWarning, match="^1 of 4 runs are undecided"):
        analysis.ensemble_mean(runs, runs["censored"].rename(None))
    assert analysis.sweep_table(runs, per="run")["censored"].isna().tolist() == [False, False, True, False]


def test_a_duration_that_is_the_cap_is_only_a_lower_bound(made_up_sweep):
    runs = made_up_sweep([[1, 3], [4, 12], [16, 48]], cap=20, size=[1, 2, 4])
    law = analysis.fit_power_law(runs, of="duration")
    assert law.exponent == pytest.approx(2) and law.points["status"][2] == "censored"
    with pytest.warns(OpenOutcomeWarning, match="^1 of 6 runs hit the cap"):
        analysis.ensemble_mean(runs, "duration")


def test_an_agreement_is_of_the_decided_runs_that_are_selected():
    warnings.filterwarnings("ignore", ".* ended with a species absent")
    model = rps.Model.from_reactions(
        ["k = 0.1", "A A -> A B : k", "B -> 0 : 0.3", "A A -> A 0 : 0.1", "A -> 0 : 0.02"]
    )
    options = {"replicates": 60, "initial": "full", "until": "first_extinction", "seed": 1, "workers": 1}
    result = rps.compare(model, rps.WellMixed(10), 25, over={"k": [0.1, 0.6]}, **options)
    part = result.isel(replicate=slice(40))
    assert (part["theory_first_extinct"] == "").all()
    agreeing = (part["stop_reason"] == "cap").sum("replicate")
    judged = (part["stop_reason"] != "undecided").sum("replicate")
    assert judged[0] != judged[1]
    table = analysis.comparison_table(part)
    assert table["first_extinct_agreement"].values == pytest.approx((agreeing / judged).values)
    title = viz.plot_comparison(part).axes[3].get_title()
    assert title == f"agreement: {agreeing.sum().item() / judged.sum().item():.1%} of runs"
    plt.close("all")


def test_densities_of_stopped_runs_are_counted_and_the_remedy_gives_the_exact_mean():
    model, sites, replicates = rps.Model.from_reactions("A -> 0 : 0.5"), 4, 400
    options = {"replicates": replicates, "initial": "full", "keep": "density", "seed": 1, "workers": 1}
    exact = (1 - 0.5 / sites) ** (sites * 6)
    stopped = rps.sweep(model, rps.WellMixed(sites), 6, **options)
    with pytest.warns(RunsLeftOutWarning, match=f"^{(stopped['duration'] < 6).sum().item()} of 400 .*=None"):
        assert analysis.ensemble_mean(stopped, "density")["low"].sel(time=6) > 2 * exact
    whole = rps.sweep(model, rps.WellMixed(sites), 6, until=None, **options)
    found = analysis.ensemble_mean(whole, "density").sel(time=6)
    assert abs(found["mean"] - exact) < 4 * np.sqrt(exact / sites / replicates)


def test_an_undecided_runs_duration_is_only_a_lower_bound(made_up_sweep):
    runs = made_up_sweep([[1, 3], [4, 12], [16, 48]], cap=20, size=[1, 2, 4])
    runs["stop_reason"][2, 1] = "undecided"
    assert analysis.fit_power_law(runs, of="duration").exponent == pytest.approx(2)
    with pytest.warns(OpenOutcomeWarning, match="^1 of 6 runs hit the cap"):
        analysis.ensemble_mean(runs, "duration")


def test_a_masked_run_is_neither_censored_nor_counted(made_up_sweep):
    runs = made_up_sweep([1, 3, 5, 7, 60], cap=10)
    masked = runs.where(runs["duration"] < 4)
    point = analysis.sweep_table(masked).iloc[0]
    assert point[["mean", "runs", "censored", "first_extinct_A"]].tolist() == [2, 2, 0, 1]
    assert analysis.ensemble_mean(masked, "coexistence_time")["mean"] == 2
    assert viz.plot_sweep(masked).axes[0].lines[0].get_ydata().tolist() == [1, 0.5, 0]
    plt.close("all")


def test_a_run_is_left_out_of_its_own_point_and_of_a_mean_across_points(made_up_sweep):
    runs = made_up_sweep([[1, 2, 6], [3, 4, 9]], p_ab=[0, 1])
    masked = runs.where(runs["duration"] < 9)
    assert analysis.ensemble_mean(masked, masked["duration"].sel(p_ab=0))["mean"] == 3
    with pytest.warns(RunsLeftOutWarning, match="mean across points"):
        assert analysis.ensemble_mean(masked, masked["duration"].mean("p_ab"))["mean"] == 2.5


def test_a_masked_comparison_is_refused():
    options = {"over": {"p_ab": [1]}, "replicates": 2, "seed": 1, "workers": 1}
    result = rps.compare(rps.Model.cyclic(), rps.WellMixed(6), 5, **options)
    with pytest.raises(ValueError, match="sel or isel"):
        analysis.comparison_table(result.where(result["replicate"] == 0))
