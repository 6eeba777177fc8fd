"""The tests that were changed after they first differed, or gave no verdict.

Such a test is weaker evidence than one fixed beforehand, so the report says so in each of its rows. Whoever
changes a test after seeing it fail adds an entry here.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

MARK = "Chosen with our result known"
EXPLANATION = (
    f"“{MARK}” marks a test that was changed after it first differed or gave no verdict, and says how. It is "
    "weaker evidence than a test fixed beforehand. Some unmarked tests were made stricter after they agreed."
)


@dataclass(frozen=True)
class ChangedTest:
    """What was changed in the ``rows`` of a script: a regular expression that their claims contain."""

    script: str
    rows: str
    change: str


_TUNNELLING = "a condition was dropped from the definition of tunnelling, as it missed crossings in pictures"

CHANGED_TESTS = (
    ChangedTest(
        "depraetere/fig5",
        "The PDE is able to go on coexisting",
        "read as “every start lasts”, the claim differs",
    ),
    ChangedTest("depraetere/fig5", "Tunnelling events", _TUNNELLING),
    ChangedTest("depraetere/fig6", "with(out)? tunnelling|if a domain is", _TUNNELLING),
    ChangedTest(
        "depraetere/fig6",
        "Share of runs with tunnelling",
        "this sample, in bundles, replaced one of independent runs whose 0.560 differed",
    ),
    ChangedTest(
        "depraetere/fig9a",
        "Spirals outlast a random start",
        "one claim that differed was split by P_AB, and is judged on means up to the cap, from more runs",
    ),
    ChangedTest(
        "depraetere_long/plateau",
        "It is level|the largest lattice outlasts",
        "the cap was raised, and a constant rate of loss assumed beyond it, after lower caps gave no verdict",
    ),
    ChangedTest(
        "saavedra/fig7_three_cases",
        "C: winner of",
        "r is the centroid, because the r of equal densities gave no loop",
    ),
    ChangedTest(
        "saavedra/fig9_plant_scan",
        "^Share of (triplets|quadruplets):|^Share of triplets with an overlap",
        "the tolerance was widened from 0.005 by half a set, which made three shares agree",
    ),
    ChangedTest(
        "saavedra/s7_shapes",
        "The printed formula|each row divided",
        "the claim was narrowed to the printed formula, and the divided rows added, after it differed",
    ),
    ChangedTest(
        "reichenbach/mobility_threshold",
        "M at which half",
        "the other readings, the sizes and interpolation in place of a Spearman–Kärber estimate came after "
        "either order by N / μ at L = 100 differed, at 0.0008",
    ),
    ChangedTest("classics/contact", "^Decay exponent", "the runs were tripled after 8 on the ring differed"),
    ChangedTest("classics/kerr", "flask of 2,500", "this size was added after 62,500 sites differed"),
    ChangedTest(
        "tiles/extinctions",
        "^[Vv]oter",
        "the exact runs were raised from 16, of which 8 agreed by the cap, as that was fewer than expected",
    ),
)


def hindsight(script: str, claim: str) -> str:
    """Return the sentence that says how the test of this row was changed, or "" if it was not."""
    changes = [test.change for test in CHANGED_TESTS if test.script == script and re.search(test.rows, claim)]
    if not changes:
        return ""
    return f"{MARK}: {'; '.join(changes)}."
