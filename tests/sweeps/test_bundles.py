"""A bundled run is the same however it is made: alone, with any workers, resumed, or among more."""

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.sweeps import _execute

MODEL, RING = rps.Model.cyclic(0.7, 0.93), rps.Lattice(90)
OPTIONS = {"over": {"p_ca": [0.5, 0.81, 1]}, "initial": "domains", "seed": 5, "bundled": True}


@pytest.fixture(scope="module")
def runs():
    return rps.sweep(MODEL, RING, 10**5, replicates=300, workers=1, **OPTIONS)


@pytest.mark.parametrize("replicate", [0, 255, 256, 299])
def test_simulate_replays_it(runs, replicate):
    options = {"initial": "domains", "until": "first_extinction", "seed": 5, "replicate": replicate}
    alone = rps.simulate(MODEL.replace(p_ca=0.81), RING, 10**5, bundled=True, **options)
    np.testing.assert_array_equal(
        alone.extinction_time, runs.extinction_time.sel(p_ca=0.81, replicate=replicate)
    )
    assert not alone.final.equals(rps.rerun(alone, bundled=False).final)


def test_a_replay_goes_on_as_it_would_have():
    whole, first = (rps.simulate(MODEL, RING, count, seed=1, replicate=3, bundled=True) for count in (9, 4))
    second = rps.simulate(MODEL, RING, 5, initial=first)
    assert second.final.equals(whole.final) and rps.rerun(second).identical(second)


@pytest.mark.parametrize("keep", [None, "final"])
def test_workers_that_part_a_running_bundle_change_nothing(runs, keep, packed_runs, monkeypatch):
    monkeypatch.setattr(_execute.Threads, "slice_seconds", 0)
    monkeypatch.setattr("rps_ibm.ibm.single.kernel.STEPS_PER_CALL", 10**4)
    again = rps.rerun(runs, workers=5, keep=keep)
    xr.testing.assert_equal(again[list(runs)], runs)
    if keep:
        xr.testing.assert_equal(again.final, rps.rerun(runs, workers=1, keep=keep).final)


def test_more_replicates_are_added_to_a_store(runs, tmp_path):
    for replicates in (7, 270, 300):
        grown = rps.rerun(runs, replicates=replicates, store=tmp_path / "runs.store")
        xr.testing.assert_equal(grown, runs.isel(replicate=slice(replicates)))
    with pytest.raises(ValueError, match="bundled is True there"):
        rps.rerun(runs, bundled=False, store=tmp_path / "runs.store")


def test_where_a_deck_does_not_fit_the_runs_are_the_same(runs, packed_runs, monkeypatch):
    monkeypatch.setattr("rps_ibm._plumbing.limits._free_memory", lambda: 1000)
    xr.testing.assert_identical(rps.rerun(runs), runs)
    assert not packed_runs


def test_independent_points_have_bundles_of_their_own(packed_runs):
    runs = rps.sweep(MODEL, RING, 10**5, replicates=40, independent=True, **OPTIONS).isel(p_ca=2)
    alone = rps.simulate(
        MODEL,
        RING,
        10**5,
        initial="domains",
        until="first_extinction",
        seed=runs.seed,
        replicate=9,
        bundled=True,
    )
    assert packed_runs and alone.duration == runs.duration[9]
