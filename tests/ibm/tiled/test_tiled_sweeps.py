"""Each run of a tiled sweep is that of `simulate`, however it is made and kept."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.sweeps._cluster import Cluster

FORMATS = Path(__file__).parents[2] / "results/formats"
MODEL, RING = rps.Model.cyclic(), rps.Lattice(1024)

pytestmark = pytest.mark.filterwarnings("ignore:the tiles of")


def sweep(generations=70, **options):
    usual = {"over": {"p_ab": [0.2, 1]}, "replicates": 2, "seed": 1, "tiled": True, "workers": 1}
    return rps.sweep(MODEL, RING, generations, **usual | options)


@pytest.mark.parametrize(
    "options",
    [
        {"generations": 10**5, "workers": 2},
        {"keep": ("density", "final"), "independent": True},
        {"over": {"size": [1024, 1040], "p_ab": [0.2]}, "measure": {"peak": lambda run: run.density.max()}},
    ],
    ids=["plain", "kept", "measured"],
)
def test_each_run_equals_simulate(options):
    runs, generations = sweep(**options), options.get("generations", 70)
    for position in np.ndindex(runs["duration"].shape):
        run = runs.isel(dict(zip(runs["duration"].dims, position, strict=True)))
        model, space = rps.Model.cyclic(run["p_ab"].item()), rps.Lattice(int(run.get("size", 1024)))
        stream = {"seed": run["seed"].item(), "replicate": run["replicate"].item()}
        alone = rps.simulate(model, space, generations, until="first_extinction", tiled=True, **stream)
        alone["peak"] = alone["density"].max()
        if "density" in run:  # which is NaN once the run has stopped
            run = run.dropna("time", subset=["density"])
        for name in ("extinction_time", "duration", "stop_reason", "tile_correlation"):
            np.testing.assert_array_equal(run[name], alone[name])
        for name in {"density", "final", "peak"} & set(run):
            np.testing.assert_array_equal(run[name], alone[name])


def test_one_run_of_a_sweep_goes_on_in_tiles_alone_or_in_a_sweep():
    selected = sweep(5, keep="final").sel(p_ab=1, replicate=1)
    whole = rps.simulate(MODEL, RING, 9, seed=1, replicate=1, tiled=True)
    np.testing.assert_array_equal(rps.simulate(MODEL, RING, 4, initial=selected)["final"], whole["final"])
    runs = rps.sweep(MODEL, RING, 4, initial=selected, replicates=2, keep="final")
    np.testing.assert_array_equal(runs["final"].sel(replicate=1), whole["final"])


def test_a_store_is_extended_and_never_mixes_exact_runs_in(tmp_path):
    store = tmp_path / "runs.store"
    sweep(store=store, replicates=1)
    xr.testing.assert_identical(sweep(store=store), sweep())
    with pytest.raises(ValueError, match="tiled"):
        sweep(store=store, tiled=False)


def test_a_released_store_resumes(tmp_path):
    store = Path(shutil.copy(FORMATS / "tiled-v3.store", tmp_path))
    stored, before = rps.load(FORMATS / "tiled-sweep-v2.nc"), store.read_bytes()
    xr.testing.assert_equal(rps.rerun(stored, store=store), stored)
    assert store.read_bytes() == before  # so every run came from it


def test_half_done_runs_travel_to_and_from_a_cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    here = sweep(20, keep="final")
    monkeypatch.setattr(Cluster, "slice_seconds", 0)
    monkeypatch.setattr("rps_ibm.ibm.simulation.generations_per_call", lambda *_: 9)
    # The worker is a thread, which starts quickly, but is reached by TCP, so that jobs are pickled.
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster) as client:
        xr.testing.assert_identical(sweep(20, keep="final", executor=client, workers=None), here)
