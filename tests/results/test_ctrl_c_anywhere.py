"""Wherever Ctrl-C strikes, the file is free for the next call, even while the traceback is kept."""

import itertools
import signal
import sqlite3
import sys
from contextlib import closing

import pytest

import rps_ibm as rps

MODEL = rps.Model.cyclic()
# The code that opens and closes checkpoints and stores.
FILES = ("contextlib.py", "signals.py", "database.py", "checkpoint.py", "store.py", "driver.py", "sweep.py")
FUNCTIONS = {"__init__", "__enter__", "__exit__", "enter_context", "close", "end_run", "uninterrupted"}


def solve(path):
    rps.mean_field(MODEL, 0, checkpoint=path, checkpoint_every=0)


def sweep(path):
    rps.sweep(MODEL, rps.Lattice(5), 1, replicates=1, workers=1, seed=1, store=path)


def call_with_ctrl_c(function, path, moment):
    """Send the signal at one of the moments at which Python looks for it, and return how many there were."""
    moments = itertools.count()

    def profiler(frame, event, _):
        code = frame.f_code
        if event in ("call", "c_return") and code.co_name in FUNCTIONS and code.co_filename.endswith(FILES):
            is_heard = signal.getsignal(signal.SIGINT) is signal.default_int_handler
            if is_heard and next(moments) == moment:
                signal.raise_signal(signal.SIGINT)

    try:
        sys.setprofile(profiler)
        function(path)
    finally:
        sys.setprofile(None)
    return next(moments)


@pytest.mark.parametrize("function", [solve, sweep])
def test_the_file_is_left_unlocked(tmp_path, monkeypatch, function):
    monkeypatch.setattr("rps_ibm._plumbing.atomic._clear_abandoned", lambda _: None)  # it goes by the clock
    function(path := tmp_path / "work")
    on_termination = signal.getsignal(signal.SIGTERM)
    moments = call_with_ctrl_c(function, path, None)
    assert moments > 10
    for moment in range(moments):
        with pytest.raises(KeyboardInterrupt) as kept:
            call_with_ctrl_c(function, path, moment)
        with closing(sqlite3.connect(path, timeout=0)) as database:
            database.execute("BEGIN EXCLUSIVE")
        assert signal.getsignal(signal.SIGTERM) == on_termination, kept.traceback
