import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from experiments._sweeps import midpoint, pooled
from experiments.depraetere._square import capped_mean, decades, setting
from experiments.depraetere_long.plateau import full_mean
from experiments.reichenbach._threshold import GENERATIONS, LIFETIMES, RATES, horizon


@pytest.mark.parametrize("unit", [GENERATIONS, LIFETIMES])
def test_rules_from_the_picked_site_are_ours_at_twice_the_mobility(unit):
    space, mobility, epsilon, runs = rps.Lattice((20, 20)), 1 / 800, 0.25, 600
    lines = ["A B -> A 0 : 1", "A 0 -> A A : 1", f"?x ?y -> ?y ?x : {epsilon}"]
    lines = [f"{line} / {2 + epsilon}" for line in lines]
    picked = rps.Model.from_reactions(lines, species=list("ABC"), cyclic=True)

    def lost(model, generations):
        sooner = generations // 2  # by t = N nearly every run on so small a lattice has ended
        return float(1 - rps.sweep(model, space, sooner, replicates=runs, seed=1)["censored"].mean())

    def ours(mobility, pace):
        return lost(RATES.with_mobility(mobility, space), horizon(mobility, space.sites, pace, unit))

    direct = lost(picked, round(space.sites * (1 if unit == GENERATIONS else 2 + epsilon)))
    error = np.sqrt(2 * direct * (1 - direct) / runs)
    assert abs(ours(2 * mobility, 0.5) - direct) < 3.5 * error < abs(ours(2 * mobility, 1) - direct)


def test_a_midpoint_is_the_last_crossing_and_is_open_beyond_the_grid():
    def found(*shares):
        odds = xr.DataArray(list(shares), {"mobility": [1.0, 4.0, 16.0, 64.0]})
        return midpoint(xr.Dataset({"probability": odds, "low": odds - 0.1, "high": odds + 0.1}))

    assert found(0.9, 0.3, 0.7, 1)["ours"] == pytest.approx(8)
    assert found(0.9, 0.3, 0.7, 1)["interval"] == pytest.approx((8 / 2**0.5, 8 * 2**0.5))
    assert found(0, 0, 0.1, 0.2) == {"ours": None, "interval": (np.inf, np.inf)}
    assert found(0.7, 0.8, 1, 1) == {"ours": None, "interval": (0, 0)}


def test_the_mean_beyond_a_cap_is_that_of_runs_without_one():
    capped, free = (rps.sweep(*setting(32, 150), cap, replicates=100, seed=1) for cap in (8000, 10**6))
    assert not free["censored"].any()
    low, high = decades(full_mean(capped, 8000), capped_mean(free))["interval"]
    assert low < 0 < high
    assert decades(capped_mean(capped), capped_mean(free))["interval"][1] < 0


def test_a_pooled_mean_warns_of_nan_runs_but_not_of_points_outside_its_region(recwarn):
    runs = rps.sweep(rps.Model.cyclic(), rps.Lattice(6), 1, over={"p_ab": [0, 0.5, 1]}, replicates=4, seed=1)
    values = xr.full_like(runs["duration"], 2.0, dtype=float).rename("twos").where(runs["p_ab"] > 0)
    assert pooled(runs, values)["ours"] == 2
    assert not recwarn
    values.loc[{"p_ab": 1, "replicate": 0}] = np.nan
    with pytest.warns(UserWarning, match="1 of 8 runs are NaN"):
        pooled(runs, values)
