"""Sweeps on a real Dask cluster of worker processes, on loopback."""

import os

import numpy as np
import psutil
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.sweeps._cluster import Cluster

distributed = pytest.importorskip("distributed")

P = np.linspace(0, 0.9, 19)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(memory_limit=6 * 10**9, **options) as cluster,
        distributed.Client(cluster) as connected,
    ):
        connected.wait_for_workers(2)
        yield connected


def test_measurements_travel_to_the_workers(client):
    options = {"replicates": 5, "seed": 1, "measure": {"peak": lambda run: run.density.max()}}
    here = rps.sweep(rps.Model.cyclic(), rps.Lattice(40), 30, **options)
    there = rps.sweep(rps.Model.cyclic(), rps.Lattice(40), 30, executor=client, **options)
    xr.testing.assert_identical(there, here)


def test_kept_and_measured_arrays_come_back_from_half_done_bundles(client, monkeypatch, packed_runs):
    def note_and_submit(cluster, job, seconds):
        half_done.append(job._half_done is not None)
        return submit(cluster, job, seconds)

    half_done, submit = [], Cluster.submit
    monkeypatch.setattr(Cluster, "submit", note_and_submit)
    monkeypatch.setattr(Cluster, "slice_seconds", 0)
    monkeypatch.setattr("rps_ibm.sweeps._cluster._BYTES_PER_SECOND_OF_SLICE", np.inf)
    options = {"replicates": 24, "bundled": True, "seed": 1, "keep": ("density", "final"), "record_every": 5}
    options["measure"] = {"last": lambda run: run["density"][-1]}
    here = rps.sweep(rps.Model.cyclic(), rps.Lattice(40), 30, **options)
    there = rps.sweep(rps.Model.cyclic(), rps.Lattice(40), 30, executor=client, **options)
    xr.testing.assert_identical(there, here)
    assert packed_runs and any(half_done)


def test_the_limits_of_the_workers_set_the_memory_of_a_job(client, monkeypatch):
    monkeypatch.setattr("rps_ibm._plumbing.limits._free_memory", lambda: 10**13)
    cluster = Cluster(client, None, 0)
    assert cluster.count == 2 and cluster.memory == (2 * 10**9, 10**9)  # a sixth of each limit


def test_a_worker_killed_midway_costs_nothing(client, tmp_path, monkeypatch):
    options = {"over": {"p_ab": P, "p_bc": P}, "replicates": 12, "initial": "domains", "seed": 1}
    here = rps.sweep(rps.Model.cyclic(), rps.Lattice(300), 10**5, **options)
    monkeypatch.setattr(Cluster, "slice_seconds", 0.01)  # so that half-done runs travel
    processes, killed, submit = client.run(os.getpid), [], Cluster.submit

    def submit_and_kill_a_busy_worker(*arguments):
        future = submit(*arguments)
        while not killed and not future.done():
            if busy := [worker for worker, tasks in client.processing().items() if tasks]:
                psutil.Process(processes[busy[0]]).kill()
                killed.append(busy[0])
        return future

    monkeypatch.setattr(Cluster, "submit", submit_and_kill_a_busy_worker)
    there = rps.rerun(here, executor=client, store=tmp_path / "s.store")
    assert killed and killed[0] not in client.nthreads()
    xr.testing.assert_identical(there, here)
