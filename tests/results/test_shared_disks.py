"""Clusters: disks that many processes share, with locks or without."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm._plumbing import atomic
from rps_ibm._plumbing.owners import this_process
from rps_ibm.sweeps.store import Store

fcntl = pytest.importorskip("fcntl")

ELSEWHERE = "0badcafe-77"


@pytest.fixture(scope="module")
def ended():
    """The name that a process of this machine had."""
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as process:
        return f"{this_process().partition('-')[0]}-{process.pid}"


@pytest.fixture
def no_locks(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", refuse)
    monkeypatch.setattr(fcntl, "flock", refuse)


def sweep(store):
    return rps.sweep(rps.Model.cyclic(), rps.Lattice(20), 10, replicates=2, workers=1, store=store)


def test_partial_files_are_cleared_once_their_process_has_ended(tmp_path, ended):
    days_old = {
        f".partial-{ended}-0123abcd.mp4": 0,
        f".partial-{ELSEWHERE}-0123abcd.gif": 8,
        ".partial-0123abcd.mp4": 8,
    }
    kept = {
        f".partial-{this_process()}-0123abcd.mp4": 8,
        f".partial-{ELSEWHERE}-0123abcd.mp4": 6,
        ".partial-notes.txt": 8,
    }
    for name, days in (days_old | kept).items():
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, time.time() - days * 24 * 3600))
    with atomic.atomic_output(tmp_path / "movie.mp4") as temporary:
        assert atomic._PARTIAL.fullmatch(temporary.name)[1] == this_process()
    assert {path.name for path in tmp_path.iterdir()} == {"movie.mp4", *kept}


def test_without_locks_a_store_still_takes_one_process_at_a_time(tmp_path, no_locks):
    store = tmp_path / "a ?#%.store"
    first = sweep(store)
    with closing(Store(store)), pytest.raises(OSError, match=f"process {os.getpid()} on .*has no locks"):
        sweep(store)
    xr.testing.assert_identical(sweep(store), first)
    assert list(tmp_path.iterdir()) == [store]


def test_without_locks_only_a_process_known_to_have_ended_is_replaced(tmp_path, no_locks, ended):
    (tmp_path / "s.lock").write_text(f"{ELSEWHERE} process 77 on node9")
    with pytest.raises(OSError, match=r"held by process 77 on node9.*delete .*s\.lock"):
        sweep(tmp_path / "s")
    (tmp_path / "s.lock").write_text(f"{ended} process 1 on here")
    sweep(tmp_path / "s")
    assert list(tmp_path.iterdir()) == [tmp_path / "s"]


NO_LOCKS = """
#include <errno.h>
int flock(int file, int operation) { errno = ENOSYS; return -1; }
#define WRAP(name) int name(int file, int command, void *argument) { \\
    if (command >= 5 && command <= 7) { errno = ENOLCK; return -1; } /* F_GETLK, F_SETLK, F_SETLKW */ \\
    void *dlsym(void *, const char *); \\
    return ((int (*)(int, int, void *))dlsym((void *)-1, #name))(file, command, argument); }
WRAP(fcntl) WRAP(fcntl64)
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="preloads a library of its own")
def test_sqlite_and_hdf5_themselves_do_without_locks(tmp_path):
    library, store, killed = tmp_path / "no_locks.so", tmp_path / "s", tmp_path / "killed"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-o", library, "-xc", "-", "-ldl"], input=NO_LOCKS.encode(), check=True
    )
    rps.save(result := sweep(store), tmp_path / "s.nc")
    with closing(sqlite3.connect(store, isolation_level=None)) as database:  # copied halfway through a change
        database.executescript(
            "PRAGMA cache_size = 1; BEGIN; DELETE FROM sweep; "
            "INSERT INTO runs (records) VALUES (zeroblob(99999))"
        )
        for suffix in ("", "-journal"):
            shutil.copy(f"{store}{suffix}", f"{killed}{suffix}")
    program = (
        "import os, rps_ibm; from rps_ibm.sweeps.store import Store; store = Store('killed')\n"
        "print(store.seed, int(rps_ibm.load('s.nc').seed), os.path.exists('killed.lock'))"
    )
    more = {"LD_PRELOAD": str(library), "PYTHONPATH": str(Path(rps.__file__).parents[1])}
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=os.environ | more)
    assert printed.decode().split() == [str(int(result.seed))] * 2 + ["True"]
