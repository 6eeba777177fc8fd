"""A mean that leaves runs out says how many."""

import numpy as np
import pytest

import rps_ibm as rps
from rps_ibm import analysis
from rps_ibm.analysis.ensembles.doubts import RunsLeftOutWarning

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
