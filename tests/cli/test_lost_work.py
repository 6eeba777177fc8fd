"""A kill, a closed terminal or a full disk costs a run no more than its last moments."""

import errno
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.results.checkpoint import Checkpoint

RUN = "run --size 20x20 -g 100 --snapshot-every 30 --checkpoint-every 0 -o run.nc"
KILLED = """
import os, signal, sys
import rps_ibm.ibm.simulation, rps_ibm.cli
from rps_ibm.results.checkpoint import Checkpoint
rps_ibm.ibm.simulation.generations_per_call = lambda *_: 7
append = Checkpoint._append
def append_and_die(self, name, is_state, data):
    append(self, name, is_state, data)
    if name == "density" and data.nbytes > 1000:  # in the middle of a transaction
        os.kill(os.getpid(), signal.SIGKILL)
Checkpoint._append = append_and_die
rps_ibm.cli.main(sys.argv[1:])
"""

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def short_strides(monkeypatch):
    monkeypatch.setattr("rps_ibm.ibm.simulation.generations_per_call", lambda *_: 7)


def stopped(cli, line, number):
    """Run the line, with a signal during its first checkpoint."""
    write, signals = Checkpoint._write, [number]

    def signal_and_write(*arguments):
        while signals:
            signal.raise_signal(signals.pop())
        write(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Checkpoint, "_write", signal_and_write)
        return cli.invoke(line)


def assert_finished():
    run = rps.load("run.nc")
    assert run.duration == 100
    xr.testing.assert_identical(run, rps.rerun(run))
    assert list(Path().iterdir()) == [Path("run.nc")]


def test_the_same_command_resumes_after_kill_9(cli):
    source = {"PYTHONPATH": str(Path(rps.__file__).parents[1])}
    killed = subprocess.run([sys.executable, "-c", KILLED, *RUN.split()], env=os.environ | source)
    assert killed.returncode == -signal.SIGKILL
    assert re.search("holds another run: .*mu is 0.2 there and 0.1 here", cli.fails(f"{RUN} --mu 0.1"))
    assert "Resuming from run.nc.checkpoint" in cli(RUN)
    assert_finished()


@pytest.mark.parametrize(("handler", "status"), [(signal.SIG_DFL, 130), (signal.SIG_IGN, 0)])
def test_a_closed_terminal_stops_it_unless_under_nohup(cli, handler, status):
    earlier = signal.signal(signal.SIGHUP, handler)
    try:
        assert stopped(cli, RUN, signal.SIGHUP).exit_code == status
    finally:
        signal.signal(signal.SIGHUP, earlier)
    if status:
        assert rps.load("run.nc").duration == 7
        assert "Resuming" in cli(RUN)
    assert_finished()


def test_a_part_that_was_saved_does_not_stand_in_the_way(cli):
    assert "The same command resumes" in stopped(cli, RUN, signal.SIGTERM).output
    assert "Resuming" not in cli("run --initial run.nc -g 93 -o run.nc")
    assert_finished()


def test_the_pde_resumes_too(cli):
    assert stopped(cli, f"{RUN} --engine pde", signal.SIGTERM).exit_code == 130
    assert "Resuming" in cli(f"{RUN} --engine pde")
    assert_finished()


def fill(monkeypatch, is_full):
    replace = Path.replace

    def replace_unless_full(self, target):
        if is_full(target):
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", replace_unless_full)


def test_a_full_disk_at_the_end_keeps_the_run_twice(cli, monkeypatch, tmp_path_factory):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("spare")))
    with monkeypatch.context() as patch:
        fill(patch, lambda target: target.name == "run.nc")
        error = cli.fails(RUN)
    spare = re.search(r"run.nc: No space.* saved as (\S+) instead.* resumes from run.nc.checkpoint", error)[1]
    assert "Resuming" in cli(RUN)
    xr.testing.assert_identical(rps.load(spare), rps.load("run.nc"))


def test_with_no_room_anywhere_it_gives_the_seed(cli, monkeypatch):
    fill(monkeypatch, lambda target: True)
    assert "not saved: --seed 7 repeats it" in cli.fails("run --size 5 -g 3 --seed 7 -o run.nc")
    assert not list(Path().iterdir())


def test_a_sweep_that_cannot_be_saved_names_its_store(cli, monkeypatch):
    fill(monkeypatch, lambda target: True)
    assert "safe in sweep.nc.store" in cli.fails("sweep --size 5 -g 3 --workers 1")


def test_files_that_only_python_can_use_are_named(cli):
    rps.save(xr.Dataset({"mean": 1.0}), "mean.nc")
    rps.save(rps.load(Path(__file__).parents[1] / "results/formats/others/islands-v1.nc"), "islands.nc")
    assert re.search("mean.nc: .*no provenance", cli.fails("plot mean.nc"))
    assert "islands.nc is an island history" in cli.fails("run islands.nc")


def test_a_checkpoint_that_cannot_be_kept_is_refused(cli):
    assert "needs -o" in cli.fails("run --checkpoint-every 5")
    assert "at least 0" in cli.fails("run --checkpoint-every -5 -o run.nc")
