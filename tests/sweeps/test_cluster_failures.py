"""Dask clusters, on loopback, that lose workers or their scheduler, lack the package, or grow."""

import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.sweeps import _cluster

distributed = pytest.importorskip("distributed")

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
WITHOUT_THE_PACKAGE = f"""
import sys
sys.modules["rps_ibm"] = None
from distributed import LocalCluster
cluster = LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **{LOOPBACK})
print(cluster.scheduler_address, flush=True)
for line in sys.stdin:
    cluster.scale(int(line))
"""


def sweep(measure=None, replicates=3, **options):
    measure = measure and {"zero": measure}
    options |= {"replicates": replicates, "seed": 1, "measure": measure}
    return rps.sweep(rps.Model.cyclic(), rps.Lattice(20), 5, **options)


@contextmanager
def cluster_of(workers):
    """Its workers are threads, which start in no time. Dask gives a task up at its first lost worker."""
    options = {"threads_per_worker": 1, "processes": False, "scheduler_kwargs": {"allowed_failures": 0}}
    cluster = distributed.LocalCluster(n_workers=workers, **options, **LOOPBACK)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(workers)
        yield client


def deadly(graves, most):
    """A measurement that cuts its worker off, until ``most`` have gone. Each leaves a file in ``graves``."""

    def measure(run):
        if len(list(graves.iterdir())) < most:
            worker = distributed.get_worker()
            (graves / worker.id).touch()
            worker.loop.add_callback(worker.batched_stream.abort)
            time.sleep(0.1)
        return 0

    return measure


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(_cluster, "_PAUSE_SECONDS", (0.2, 0.2))
    monkeypatch.setattr(_cluster, "_RECOUNT_SECONDS", 0.05)


def test_a_slice_that_dask_gives_up_on_is_sent_again(tmp_path):
    with cluster_of(3) as client:
        there = sweep(deadly(tmp_path, 2), replicates=1, executor=client)
        assert len(client.nthreads()) == 1
    xr.testing.assert_equal(there, sweep(lambda run: 0, replicates=1))


def test_a_job_that_kills_its_workers_is_reported(tmp_path):
    with cluster_of(4) as client:
        with pytest.raises(OSError, match=r"3 workers in turn died on the same job.*With store="):
            sweep(deadly(tmp_path, 4), replicates=1, executor=client)
        assert len(client.nthreads()) == 1


def test_the_loss_of_every_worker_is_announced_and_the_sweep_waits(tmp_path):
    with cluster_of(1) as client, pytest.warns(UserWarning, match="every worker has left") as caught:

        def replace_the_worker():
            while not any("every worker" in str(warning.message) for warning in caught):
                time.sleep(0.02)
            client.cluster.scale(2)

        threading.Thread(target=replace_the_worker, daemon=True).start()
        assert sweep(deadly(tmp_path, 1), replicates=1, executor=client)["zero"].item() == 0


def test_an_adaptive_cluster_is_asked_to_double(monkeypatch, tmp_path):
    monkeypatch.setattr(_cluster, "_FEWEST_SPARE_JOBS", 1)
    doubled, deadline = tmp_path / "doubled", time.time() + 120

    def hold_the_worker(run):  # or on a busy machine jobs would end faster than they are sent
        while not doubled.exists() and time.time() < deadline:
            time.sleep(0.01)
        return 0

    def note_the_target(*_, **__):
        targets.append(scheduler.adaptive_target("10ms"))
        if targets[-1] >= 8:
            doubled.touch()

    with cluster_of(4) as client:
        scheduler, targets = client.cluster.scheduler, []
        watcher = distributed.SchedulerPlugin()
        watcher.transition = note_the_target
        scheduler.add_plugin(watcher)
        sweep(hold_the_worker, replicates=16, executor=client)
    assert max(targets) == 8


def test_machines_without_the_package_and_then_a_lost_scheduler(tmp_path, monkeypatch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", WITHOUT_THE_PACKAGE], **pipes) as bare:
        address = bare.stdout.readline().strip()
        with distributed.Client(address, set_as_default=False) as client:

            async def join():
                return await distributed.Worker(address, nthreads=1, **LOOPBACK)

            # The scheduler needs no rps-ibm.
            worker = client.sync(join)
            xr.testing.assert_identical(sweep(executor=client), sweep())
            client.sync(worker.close)

            print(1, file=bare.stdin, flush=True)
            client.wait_for_workers(1)
            (lacking,) = client.nthreads()
            with pytest.raises(OSError, match=f"worker at {lacking} cannot import rps-ibm.*s.store"):
                sweep(executor=client, store=tmp_path / "s.store")

            print(0, file=bare.stdin, flush=True)
            while client.nthreads():
                time.sleep(0.02)
            submit = _cluster.Cluster.submit
            monkeypatch.setattr(_cluster.Cluster, "submit", lambda *job: (submit(*job), bare.kill())[0])
            client._timeout = 0.5  # for which it tries to reconnect; to connect at first may take far longer
            with pytest.raises(OSError, match=f"scheduler at {address} was lost.*s.store.*resumes"):
                sweep(executor=client, store=tmp_path / "s.store")
    xr.testing.assert_identical(sweep(store=tmp_path / "s.store"), sweep())
