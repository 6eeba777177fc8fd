"""Nothing is lost: a sweep with a store ends as an unbroken one does, whatever happens on the way."""

import signal
import sqlite3
import subprocess
import sys
import time
import zlib
from contextlib import closing

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.sweeps import _jobs
from rps_ibm.sweeps.store import Store

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

OPTIONS = {"over": {"p_ab": [0, 0.5, 0.9]}, "replicates": 4, "seed": 1}
# Work for many slices of the many-run kernel.
LONG = """
import sys, numpy as np, rps_ibm as rps
def long_sweep(store=None):
    p = np.linspace(0, 0.9, 19)
    return rps.sweep(rps.Model.cyclic(), rps.Lattice(300), 10**5, over={"p_ab": p, "p_bc": p}, replicates=40,
                     initial="domains", seed=1, workers=1, store=store)
"""
# Frequent commits, so that a signal often strikes in one. However late it comes, the sweep is not over.
NEVER_ENDING = """
import time
from rps_ibm.sweeps import _execute, store
store._COMMIT_SECONDS, _execute.Threads.slice_seconds, add, runs = 0, 0.01, store.Store.add, []
def add_and_stall(self, finished):
    add(self, finished)
    runs.extend(map(len, finished))
    if 4000 < sum(runs) < 10**9:
        runs.append(10**9)
        time.sleep(300)
store.Store.add = add_and_stall
"""


def short_sweep(store, model=None, **changes):
    return rps.sweep(model or rps.Model.cyclic(), rps.Lattice(50), 1000, store=store, **OPTIONS | changes)


@pytest.fixture(scope="module")
def long_sweep():
    namespace = {}
    exec(LONG, namespace)
    return namespace["long_sweep"]


@pytest.fixture(scope="module")
def unbroken(long_sweep):
    return long_sweep()


def start(store, before=""):
    script = f"{LONG}\n{before}\nlong_sweep(sys.argv[1])"
    return subprocess.Popen([sys.executable, "-c", script, store], stderr=subprocess.PIPE, text=True)


def wait_for_growth(store, process):
    first = max(store.stat().st_size if store.exists() else 0, 20_000)
    while not store.exists() or store.stat().st_size <= first:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


def stored_runs(store, record_bytes=49):
    with closing(sqlite3.connect(store)) as database:
        blobs = database.execute("SELECT records FROM runs").fetchall()
    return sum(len(zlib.decompress(blob)) for (blob,) in blobs) // record_bytes


@posix_only
def test_it_resumes_after_ctrl_c_and_kill_9(tmp_path, long_sweep, unbroken):
    store, kept = tmp_path / "s.store", 0
    for number in (signal.SIGINT, signal.SIGKILL):
        process = start(store, NEVER_ENDING)
        wait_for_growth(store, process)
        process.send_signal(number)
        process.communicate()
        assert process.returncode != 0
        assert 0 < stored_runs(store) >= kept
        kept = stored_runs(store)
    assert kept < unbroken.duration.size
    xr.testing.assert_identical(long_sweep(store), unbroken)
    assert stored_runs(store) == unbroken.duration.size  # nothing was run twice


def test_it_resumes_after_a_full_disk(tmp_path, long_sweep, unbroken, full_disk, monkeypatch):
    store = tmp_path / "s.store"
    monkeypatch.setattr("rps_ibm.sweeps.store._COMMIT_SECONDS", 0)
    monkeypatch.setattr("rps_ibm.sweeps._execute.Threads.slice_seconds", 0.01)
    with pytest.raises(OSError, match="cannot write the store"), full_disk(60_000):
        long_sweep(store)
    assert 0 < stored_runs(store) < unbroken.duration.size
    xr.testing.assert_identical(long_sweep(store), unbroken)


def test_a_second_process_is_turned_away(tmp_path):
    store = tmp_path / "s.store"
    expected = short_sweep(store)
    with closing(Store(store)):
        assert "is in use by another sweep" in start(store).communicate()[1]
    xr.testing.assert_identical(short_sweep(store), expected)


def test_more_replicates_run_only_the_new_ones(tmp_path):
    store = tmp_path / "s.store"
    short_sweep(store)
    xr.testing.assert_identical(short_sweep(store, replicates=7), short_sweep(None, replicates=7))
    assert stored_runs(store) == 3 * 7
    xr.testing.assert_identical(short_sweep(store, replicates=2), short_sweep(None, replicates=2))
    assert stored_runs(store) == 3 * 7


def test_the_store_gives_its_seed(tmp_path):
    first = short_sweep(tmp_path / "s.store", seed=None)
    xr.testing.assert_identical(short_sweep(tmp_path / "s.store", seed=None), first)


def test_an_earlier_run_gives_its_seed_before_the_store_does(tmp_path):
    earlier, store = rps.simulate(rps.Model.cyclic(), rps.Lattice(50), 1, seed=7), tmp_path / "s.store"
    assert (short_sweep(None, initial=earlier, seed=None)["seed"] == 7).all()
    assert (short_sweep(store, initial=earlier, seed=0)["seed"] == 0).all()
    with pytest.raises(ValueError, match="seed is 0 there and 7 here"):
        short_sweep(store, initial=earlier, seed=None)


def test_a_bad_seed_makes_no_store(tmp_path):
    with pytest.raises(ValueError, match="seed must be at least 0"):
        short_sweep(tmp_path / "s.store", seed=-1)
    assert not list(tmp_path.iterdir())


def test_ctrl_c_hands_over_what_is_done(tmp_path, monkeypatch):
    def three_runs_then_ctrl_c(job, seconds):
        if job.runs < 12:
            raise KeyboardInterrupt
        return _jobs.WorkDone(job._advance(), job)

    with monkeypatch.context() as patch:
        patch.setattr(_jobs, "_RUNS_PER_CALL", 3)
        patch.setattr(_jobs.SweepJob, "work", three_runs_then_ctrl_c)
        with pytest.raises(rps.Interrupted) as stopped:
            short_sweep(tmp_path / "s.store", workers=1)
    assert (stopped.value.result.stop_reason != "interrupted").sum() == stored_runs(tmp_path / "s.store") == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"model": rps.Model.cyclic(mu=0.1)}, "model.mu is 0.2 there and 0.1 here"),
        ({"over": {"p_ab": [0, 0.6, 0.9]}}, r"over.p_ab\[1\] is 0.5 there and 0.6 here"),
        ({"over": {"p_bc": [0, 0.5, 0.9]}}, "over is"),
        ({"initial": np.ones(50, int)}, "initial.kind"),
        ({"until": "monoculture"}, "until"),
        ({"independent": True}, "independent"),
    ],
)
def test_another_sweep_is_refused(tmp_path, changes, message):
    store = tmp_path / "s.store"
    short_sweep(store)
    before = store.read_bytes()
    with pytest.raises(ValueError, match=message):
        short_sweep(store, **changes)
    assert store.read_bytes() == before


def test_foreign_and_newer_files_are_left_alone(tmp_path):
    (tmp_path / "text").write_text("field notes\n" * 100)
    short_sweep(tmp_path / "newer")
    for name, statement in {
        "other": "CREATE TABLE birds (name)",
        "newer": "PRAGMA user_version = 99",
    }.items():
        with closing(sqlite3.connect(tmp_path / name)) as database:
            database.execute(statement)
    for name, message in {
        "text": "not a sweep's store",
        "other": "another program",
        "newer": "upgrade",
    }.items():
        before = (tmp_path / name).read_bytes()
        with pytest.raises(ValueError, match=message):
            short_sweep(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
