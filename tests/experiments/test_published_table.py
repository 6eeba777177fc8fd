"""The manual's claims table agrees with the list of changed tests, and with validation.md."""

import re
from collections import Counter
from pathlib import Path

import pytest

from experiments._hindsight import CHANGED_TESTS, MARK, hindsight
from experiments._runner import ROOT, Runner, find_scripts

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def rows():
    """The script, the claim's cell and the verdict of each row of claims.md."""
    runner = Runner(ROOT, "paper", Path())
    groups = {runner.title(group): group for group in {name.split("/")[0] for name in find_scripts(ROOT)}}
    found = []
    for section in (DOCS / "claims.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        title, _, _header, _rule, *lines = section.strip().splitlines()
        for line in lines:
            script, claim, _published, _ours, verdict = line.strip("| ").split(" | ")
            found.append((f"{groups[title]}/{script}", claim, verdict))
    return found


def test_every_changed_test_is_marked_in_its_rows_and_no_other(rows):
    for script, cell, _ in rows:
        claim = cell.partition(f". {MARK}")[0]
        assert cell.removeprefix(claim).removeprefix(". ") == hindsight(script, claim)
    for test in CHANGED_TESTS:
        assert any(script == test.script and test.change in cell for script, cell, _ in rows), test


def test_validation_lists_every_row_that_differs(rows):
    listed = re.findall(r"`(\w+/\w+)` \((\d+)\)", (DOCS / "validation.md").read_text(encoding="utf-8"))
    differing = Counter(script for script, _, verdict in rows if verdict == "differs")
    assert {script: int(count) for script, count in listed} == differing
