"""A job may be split at any moment, and its runs stay the same."""

import numpy as np

import rps_ibm as rps
from rps_ibm.sweeps import sweep as _sweep


def test_a_job_is_split_while_the_first_of_its_two_streams_is_partly_done(monkeypatch):
    def execute(jobs, _, receive, look_at):
        for job in jobs:
            whole = job.runs
            while job.runs == whole:
                receive([job.work(0).finished])
            for part in job.split(at_any_cost=True), job:
                while part.runs:
                    receive([part.work(1).finished])

    arguments = rps.Model.cyclic(), rps.Lattice((12, 12)), 100
    settings = {"over": {"p_ab": np.linspace(0, 1, 600)}, "replicates": 2, "seed": 1, "workers": 1}
    expected = rps.sweep(*arguments, **settings)
    monkeypatch.setattr(_sweep, "execute", execute)
    assert rps.sweep(*arguments, **settings).equals(expected)
