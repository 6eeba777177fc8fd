"""A summary counts an undecided run neither as lasting nor as lost."""

import re

import pytest

import rps_ibm as rps
from rps_ibm.reports.comparison import comparison_summary
from rps_ibm.reports.run import run_summary
from rps_ibm.reports.sweep import sweep_summary

pytestmark = pytest.mark.filterwarnings("ignore:.*species absent", "ignore:nothing in this model fills")
# The last A never meets another, and so never makes a B.
LONELY = rps.Model.from_reactions(["A A -> A B : 0.1", "B -> 0 : 0.5", "A A -> A 0 : 0.4"])
SETTINGS = {"initial": "full", "until": "first_extinction", "seed": 1}


def test_a_run_does_not_claim_that_no_species_died():
    text = " ".join(run_summary(rps.simulate(LONELY, rps.WellMixed(10), 2000, **SETTINGS)))
    assert "No extinction is proved" in text and "No species died out" not in text


def test_a_sweep_has_no_mean_and_no_tally():
    lines = sweep_summary(rps.sweep(LONELY, rps.WellMixed(10), 2000, replicates=4, **SETTINGS))
    assert lines[-2].split() == ["-", "-", "-"] and any("Left out" in line for line in lines)


def test_the_agreement_is_a_share_of_the_decided_runs():
    result = rps.compare(
        rps.Model.cyclic(), rps.WellMixed(20), 5000, over={"p_ab": [0.2, 0.9]}, replicates=20, seed=1
    )
    result["stop_reason"][0, :15] = "undecided"
    agrees = (result["survivor"] == result["theory_survivor"]).values.ravel()[15:]
    text = " ".join(comparison_summary(result))
    assert f"{agrees.mean():.1%} of 25 runs" in text and re.search("Left out.*: 15", text)
