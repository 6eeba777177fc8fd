"""Scans of sub-communities, above all of matrices with gaps."""

import numpy as np
import pandas as pd
import pytest

import rps_ibm as rps
from rps_ibm.community import scan

NAMES = ["v", "w", "x", "y", "z"]


@pytest.fixture
def alpha():
    return pd.DataFrame(np.eye(5) + np.random.default_rng(0).uniform(0, 0.8, (5, 5)), NAMES, NAMES)


def members(table):
    return ["".join(row) for row in table.filter(like="species_").to_numpy()]


@pytest.mark.parametrize("size", [2, 3, 4])
def test_each_row_describes_its_own_species(alpha, size):
    community = rps.Community([1, 0.5, 1.2, 0.9, 1], alpha)
    table = scan(community, size)
    assert len(set(members(table))) == len(table) == table.attrs["sets"] == (5 if size == 4 else 10)
    for names, row in zip(members(table), table.itertuples(), strict=True):
        part = community.subset(list(names))
        structure = rps.structural(part, samples=2**12)
        assert (row.omega, row.theta, row.overlap) == (structure.omega, structure.theta, structure.overlap)
        assert row.feasible == (np.linalg.solve(part.alpha, part.r) > 0).all()
        assert row.outcome == str(part.outcome(search=False))


def test_sets_with_a_gap_are_skipped_and_counted_unless_zero_is_asked_for(alpha):
    alpha.loc["v", "w"] = np.nan
    skipped, zero = scan(alpha, 3), scan(alpha, 3, missing="zero")
    assert skipped.attrs == {"sets": 10, "skipped": 3}
    assert not any(names.startswith("vw") for names in members(skipped))
    assert "theta" not in skipped
    assert members(zero[zero["gaps"] == 1]) == ["vwx", "vwy", "vwz"]
    assert zero["omega"].equals(scan(alpha.fillna(0), 3)["omega"])


def test_a_missing_rate_is_never_filled_in(alpha):
    rates = pd.DataFrame({"lambda": [10, 20, np.nan, 15, 12], "s": 0.5, "g": 0.4}, NAMES)[::-1]
    table = scan(alpha, 4, rates=rates, model="annual_plant", missing="zero")
    assert members(table) == ["vwyz"]
    assert table.attrs["skipped"] == 4


def test_a_singular_set_does_not_stop_the_scan():
    table = scan(rps.Community(1, [[1, 1, 0], [1, 1, 0], [0, 0, 1]]), 2)
    assert list(table["omega"]) == pytest.approx([0, 1, 1])
    assert list(table["d_stable"]) == [False, True, True]
    assert table["feasible"].all()


def test_the_annual_plants_match_an_independent_count(field_data):
    table = scan(rps.read_matrix(field_data / "godoy2014_alpha_estimates_row_is_target.csv"), 3)
    assert (table.attrs["sets"], len(table), table["d_stable"].sum()) == (816, 279, 63)
    assert table["d_stable_proved"].all()


@pytest.mark.parametrize(
    ("community", "size", "options", "message"),
    [
        (np.eye(3), 4, {}, "at most 3"),
        (np.eye(60), 10, {}, "a scan takes at most 200,000"),
        (np.eye(3), 2, {"missing": "drop"}, "'skip', 'zero'"),
        (np.eye(3), 2, {"model": "saturating"}, "needs the rates mu, nu"),
        (rps.Community(1, np.eye(3)), 2, {"rates": [1, 1, 1]}, "has its rates already"),
    ],
)
def test_bad_input_is_named(community, size, options, message):
    with pytest.raises(ValueError, match=message):
        scan(community, size, **options)
