"""Tiles give the closed forms where they should, and warn where they do not."""

import warnings

import numpy as np
import pytest
from scipy import stats

import rps_ibm as rps
from rps_ibm.ibm.tiled.correlation import TileCorrelationWarning

RING, SQUARE = rps.Lattice(4096), rps.Lattice((256, 256))  # 256 tiles of the smallest size
LIMIT = 4  # standard errors


def counts_of(lines, generations, space=RING):
    model = rps.Model.from_reactions(lines)
    run = rps.simulate(model, space, generations, initial="full", seed=1, tiled=True)
    return np.rint(run["density"].values[:, 0] * space.sites)


def errors_from(expected, series):
    """Return how many standard errors a series' mean is off, by the scatter of 50 stretches of it."""
    means = series.reshape(50, -1).mean(axis=1)
    return abs(means.mean() - expected) / stats.sem(means)


def assert_does_not_warn(model, generations):
    with warnings.catch_warnings():
        warnings.simplefilter("error", TileCorrelationWarning)
        rps.simulate(model, SQUARE, generations, seed=1, tiled=True)


def test_independent_sites_have_a_binomial_mean_and_variance():
    """At these rates, shuffled bytes with no fresh bits gave 1.135 times the variance."""
    counts, share = counts_of(["A -> 0 : 0.2", "0 -> A : 0.9"], 100_049)[50:], 0.9 / 1.1
    mean, variance = RING.sites * share, RING.sites * share * (1 - share)
    assert errors_from(mean, counts) < LIMIT < errors_from(RING.sites * 0.9 / (0.9 + 0.201), counts)
    squares = (counts - mean) ** 2
    assert errors_from(variance, squares) < LIMIT < errors_from(1.05 * variance, squares)


def test_rare_events_come_at_their_rate_and_alone():
    """If two tiles shared each draw, the variance of the deaths in a generation would be twice their mean."""
    rate = 2e-5
    counts = counts_of([f"A -> 0 : {rate}"], 50_000)
    deaths, expected = -np.diff(counts), rate * counts[:-1]
    assert errors_from(1, deaths / expected) < LIMIT < errors_from(1.25, deaths / expected)
    excess = ((deaths - expected) ** 2 - deaths) / expected
    assert errors_from(0, excess) < LIMIT < errors_from(0.25, excess)


@pytest.mark.parametrize("name", ["voter", "contact", "frachebourg"])
def test_a_run_warns_where_the_picks_decide_much(name):
    model = rps.read_reactions(name)["model"]
    with pytest.warns(TileCorrelationWarning, match="the tiles of this run"):
        rps.simulate(
            model, RING if name == "frachebourg" else SQUARE, 300, initial="full", seed=1, tiled=True
        )


def test_the_advice_suits_a_normalised_model_and_ends_the_warning():
    rules = "A B -> A 0 : {0}", "A 0 -> A A : {0}"
    normalised = rps.Model.from_reactions(
        [rule.format(3) for rule in rules], "ABC", cyclic=True, normalise=True
    )
    with pytest.warns(TileCorrelationWarning, match="time_unit / 4"):
        run = rps.simulate(normalised, SQUARE, 300, seed=1, tiled=True)
    rate = 3 * run["time_unit"].item() / 4
    assert_does_not_warn(
        rps.Model.from_reactions([rule.format(rate) for rule in rules], "ABC", cyclic=True), 1200
    )


def test_the_correlation_estimates_the_excess_variance():
    """Lone deaths: two sites that share their picks both survive them more often than independent ones."""
    with pytest.warns(TileCorrelationWarning):
        model = rps.Model.from_reactions(["A -> 0 : 0.5"])
        run = rps.simulate(model, rps.Lattice((1024, 1024)), 1, initial="full", seed=1, tiled=True)
    one, both = np.exp(-0.5), np.exp(-0.75)  # the picks of a site are Poisson, with a mean of 1
    # The covariance is a mean over 4,032 positions, with a standard error below 2%.
    correlation = (both - one**2) / (one - one**2)
    assert run["tile_correlation"] == pytest.approx(correlation, rel=LIMIT * 0.02)
    assert run["tile_excess"] == pytest.approx(255 * correlation, rel=LIMIT * 0.02)


def test_a_species_that_dies_out_early_is_not_overlooked():
    with pytest.warns(TileCorrelationWarning):
        assert counts_of(["A -> 0 : 0.5"], 200)[60] == 0


def test_spirals_do_not_warn():
    assert_does_not_warn(rps.Model.cyclic(), 300)
