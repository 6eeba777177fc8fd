"""The driver takes any stepper to its end, and the helpers that all engines share."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.initial import Start
from rps_ibm.results.checkpoint import Checkpoint, CheckpointData
from rps_ibm.results.provenance import describe
from rps_ibm.running.driver import drive
from rps_ibm.running.records import RecordTable, Schedule
from rps_ibm.running.seeds import resolve_seed


class Counter:
    """The least that a stepper can be."""

    generations = 5

    def __init__(self, ctrl_c_at=None):
        self.done, self.steps, self.ctrl_c_at = 0, 0, ctrl_c_at

    @property
    def is_over(self):
        return self.done == self.generations

    def advance(self):
        if self.done == self.ctrl_c_at:
            raise KeyboardInterrupt
        self.done, self.steps = self.done + 1, self.steps + 1

    def result(self):
        return xr.Dataset({"done": self.done, "steps": self.steps})

    def identity(self):
        return describe("count")

    def checkpoint_data(self):
        return CheckpointData({"done": np.array([self.done], np.int64)}, {})

    def restore(self, checkpoint):
        self.done = checkpoint.read("done", np.empty(1, np.int64)).item()


def test_any_stepper_resumes_after_ctrl_c_and_repeats_no_work(tmp_path):
    with closing(Checkpoint(tmp_path / "count")) as checkpoint:
        with pytest.raises(rps.Interrupted) as stopped:
            drive(Counter(ctrl_c_at=2), checkpoint, None)
        assert stopped.value.result["done"] == 2
        assert drive(Counter(), checkpoint, None).equals(xr.Dataset({"done": 5, "steps": 3}))
        assert drive(Counter(), checkpoint, None)["steps"] == 0  # the end was written too


def test_a_short_run_writes_nothing(tmp_path):
    with closing(Checkpoint(tmp_path / "count")) as checkpoint:
        assert drive(Counter(), checkpoint, None)["done"] == 5
        assert not checkpoint.holds_a_run


@pytest.mark.parametrize("every", [0, 1, 3, 20])
@pytest.mark.parametrize(("first", "last"), [(0, 0), (0, 9), (3, 3), (4, 4), (4, 11), (6, 40)])
def test_records_are_at_the_ends_and_the_multiples(first, last, every):
    multiples = [each for each in range(first, last + 1) if every and each % every == 0]
    expected = sorted({first, last, *multiples})
    table = RecordTable(Schedule(first, every), "record_every", (2,), np.int64)
    for generation in range(first, last + 1):
        table.put(generation, np.array([generation, -generation]))
    times, rows = table.collected()
    assert times.tolist() == rows[:, 0].tolist() == expected


def test_a_seed_is_the_given_one_then_the_earlier_runs_then_the_saved_one():
    earlier, fresh, saved = Start("random", seed=2), Start("random"), SimpleNamespace(seed=3)
    assert resolve_seed(0, earlier, saved) == 0
    assert resolve_seed(None, earlier, saved) == 2
    assert resolve_seed(None, fresh, saved) == 3
    assert resolve_seed(None, fresh) != resolve_seed(None, fresh)
