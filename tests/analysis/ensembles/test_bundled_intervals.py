"""Intervals of real bundled sweeps, against exact values."""

import runpy
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rps_ibm as rps
from rps_ibm import analysis, viz
from rps_ibm.analysis.ensembles.doubts import DriftWarning, FewBundlesWarning

SITES, DEATH, TRIALS = 64, 0.5, 40
DYING = rps.Model.from_reactions(f"species: A\nd = {DEATH}\nA -> 0 : d")
BUNDLED = {"bundled": True, "workers": 1, "seed": 1}


def still_alive(death, generations):
    """The exact chance that a site is left after each generation, when all start alive and only die."""
    leaves, alive = death * np.arange(SITES + 1) / SITES, np.eye(SITES + 1)[-1]
    generation = np.linalg.matrix_power(np.diag(1 - leaves) + np.diag(leaves[1:], -1), SITES)
    return np.array([1 - (alive @ np.linalg.matrix_power(generation, t))[0] for t in range(generations)])


def in_trials(runs, replicates):
    """A sweep cut into many that have fewer replicates."""
    parts = runs.drop_vars("replicate").coarsen(replicate=replicates).construct(replicate=("trial", "run"))
    return parts.rename(run="replicate").assign_coords(replicate=np.arange(replicates))


def covers(low, truth, high):
    return float(np.mean((np.asarray(low) <= truth) & (truth <= np.asarray(high))))


@pytest.fixture(scope="module")
def dying():
    """All runs of a bundle wait for the site that it picks least, so they are strongly correlated."""
    options = {"over": {"d": [DEATH, 0.75]}, "replicates": TRIALS * 2048, "initial": "full"}
    return rps.sweep(DYING, rps.WellMixed(SITES), 1000, **options, **BUNDLED)


def test_intervals_cover_exact_values_and_those_for_independent_runs_do_not(dying):
    survival = still_alive(DEATH, 100)

    def coverage(runs):
        times, dead = analysis.coexistence_statistics(runs), analysis.extinction_probability(runs, 9)
        mean, share = (
            analysis.ensemble_mean(runs, "duration"),
            analysis.ensemble_mean(runs, runs["duration"] > 9),
        )
        return [
            covers(times["mean_low"], survival.sum(), times["mean_high"]),
            covers(dead["low"], 1 - survival[9], dead["high"]),
            covers(mean["low"], survival.sum(), mean["high"]),
            covers(share["low"], survival[9], share["high"]),
        ]

    runs, least = in_trials(dying.sel(d=DEATH), 2048), stats.binom.ppf(0.001, TRIALS, 0.95) / TRIALS
    assert min(coverage(runs)) >= least > max(coverage(runs.drop_attrs()))


def test_a_fit_covers_the_exact_exponent(dying):
    truth = np.log(still_alive(0.75, 100).sum() / still_alive(DEATH, 100).sum()) / np.log(0.75 / DEATH)

    def coverage(runs):
        parts = (runs.isel(replicate=slice(2048 * k, 2048 * (k + 1))) for k in range(TRIALS))
        low, high = np.transpose(
            [analysis.fit_power_law(each, resamples=50).exponent_interval for each in parts]
        )
        return covers(low, truth, high)

    assert coverage(dying) >= stats.binom.ppf(0.001, TRIALS, 0.95) / TRIALS > coverage(dying.drop_attrs())


def test_whole_bundles_give_students_interval_for_their_means(dying):
    runs = dying.isel(d=0, replicate=slice(2560))
    means = runs["duration"].values.reshape(10, 256).mean(axis=1)
    shuffled = runs.isel(replicate=np.random.default_rng(1).permutation(2560))
    found = analysis.ensemble_mean(shuffled, "duration", confidence=0.9)
    assert_allclose([found["low"], found["high"]], stats.ttest_1samp(means, 0).confidence_interval(0.9))
    table = analysis.sweep_table(shuffled.assign(length=shuffled["duration"]))
    assert_allclose([found["standard_error"], *table["length_standard_error"]], stats.sem(means))


def test_the_median_and_the_survivors_allow_for_bundles_too():
    voters = rps.Model.from_reactions("species: A B\n?x ?y -> ?y ?y : 1")
    options = {"replicates": 4096, "initial": "domains", "until": "monoculture"}
    runs = rps.sweep(voters, rps.Lattice((6, 6), "closed"), 10**4, **options, **BUNDLED)
    assert (runs["duration"].values.reshape(16, 256).std(axis=1) == 0).all()  # so there are 16 different runs
    distinct = runs.isel(replicate=slice(None, None, 256))
    for statistic, low, high in [
        (analysis.coexistence_statistics, "median_low", "median_high"),
        (analysis.survivor_frequencies, "low", "high"),
    ]:
        ours, true = statistic(runs), statistic(distinct)
        assert true.equals(statistic(distinct.drop_attrs()))
        ratio = (ours[high] - ours[low]) / (true[high] - true[low])
        assert ((ratio >= 1) & (ratio < 2)).all()
    longest = runs["duration"].max().item()
    assert analysis.extinction_probability(runs, longest)["low"] < 0.05 ** (1 / 16)  # as 16 of 16 allow


CYCLIC, RING = rps.Model.cyclic(), rps.Lattice(60)
VOTERS = rps.Model.from_reactions("species: A B\n?x ?y -> ?y ?y : 0.5")
COALESCING = rps.Model.from_reactions("A A -> A 0 : 0.5\nA 0 -> 0 A : 0.5")


def warnings_of(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments)
    plt.close("all")
    return [each.category for each in caught]


@pytest.mark.parametrize(
    ("model", "space", "options", "is_studied"),
    [
        (CYCLIC, RING, {"initial": "domains"}, True),
        (CYCLIC, rps.Lattice((8, 8)), {"over": {"p_ab": [0, 1]}}, True),
        (CYCLIC, rps.WellMixed(60), {}, True),
        (CYCLIC, rps.Lattice((8, 8)), {"initial": "domains"}, False),
        (CYCLIC, rps.Lattice(60, "closed"), {}, False),
        (CYCLIC, rps.Demes(rps.Lattice(3), 20), {}, False),
        (CYCLIC, RING, {"over": {"size": [20, 60]}}, False),
        (CYCLIC, RING, {"over": {"mu": [0.01, 0.2]}}, False),
        (CYCLIC, RING, {"over": {"win[A,B]": [0.5, 1]}}, False),
        (rps.Model.cyclic(mu=0.5, sigma=0.5, epsilon=0), RING, {}, False),
        (rps.Model.cyclic(epsilon=0, zeta=0.5), RING, {}, False),
        (VOTERS, rps.Graph(nx.star_graph(29)), {"initial": "full"}, False),
    ],
)
def test_one_bundle_warns_once_unless_its_coverage_is_known(model, space, options, is_studied):
    runs = rps.sweep(model, space, 10**4, replicates=256, **options, **BUNDLED)
    assert warnings_of(analysis.sweep_table, runs) == ([] if is_studied else [FewBundlesWarning])


def test_one_bundle_is_doubted_for_densities_and_any_other_value():
    options = {"replicates": 256, "until": None, "keep": "density", "initial": "full"}
    runs = rps.sweep(COALESCING, rps.Lattice(100), 10, **options, **BUNDLED)
    assert warnings_of(analysis.ensemble_mean, runs, "density") == [FewBundlesWarning]
    assert warnings_of(viz.plot_sweep, runs) == [FewBundlesWarning, DriftWarning]
    runs = rps.sweep(CYCLIC, RING, 10**5, replicates=256, **BUNDLED)
    assert warnings_of(analysis.ensemble_mean, runs, "coexistence_time") == []
    with pytest.warns(FewBundlesWarning):
        found = analysis.ensemble_mean(runs, runs["duration"] ** 2)
    assert found["effective_runs"] == pytest.approx(256 / 1.5)


def test_few_bundles_that_plainly_differ_are_doubted():
    runs = rps.sweep(CYCLIC, RING, 10**5, replicates=768, **BUNDLED)
    assert warnings_of(analysis.coexistence_statistics, runs) == []
    runs["coexistence_time"] = runs["coexistence_time"] * (1 + runs["replicate"] // 256)
    assert warnings_of(analysis.coexistence_statistics, runs) == [FewBundlesWarning]


@pytest.mark.filterwarnings("ignore::rps_ibm.analysis.ensembles.doubts.FewBundlesWarning")
def test_the_study_finds_coverage_where_there_is_no_warning_and_too_little_on_a_star():
    study = runpy.run_path(str(Path(__file__).parents[1] / "few_bundles_study.py"))
    least = stats.binom.ppf(0.001, TRIALS, 0.95) / TRIALS
    assert min(study["coverage"](*next(study["cases"]()), TRIALS).values()) >= least
    assert study["coverage"](VOTERS, rps.Graph(nx.star_graph(29)), "full", TRIALS)["mean"] < least


def test_a_frozen_run_with_every_species_alive_lasts_to_the_cap():
    """A kills B if they start as neighbours, which on a ring of four has the chance 2/3. Nobody moves."""
    model = rps.Model.from_reactions("species: A B\nA B -> A 0 : 0.01")
    start = {"A": 0.25, "B": 0.25}
    runs = rps.sweep(
        model, rps.Lattice(4), 10**4, replicates=300, initial=start, until="frozen", workers=1, seed=1
    )
    died = analysis.extinction_probability(runs, 10**4)
    assert set(runs["stop_reason"].values) == {"frozen"}
    assert died["probability"] == pytest.approx(1 - runs["censored"].mean().item())
    assert abs(died["probability"] - 2 / 3) < 4 * np.sqrt(2 / 9 / 300)
    assert analysis.coexistence_statistics(runs)["mean_is_lower_bound"]
    with pytest.raises(ValueError, match="use coexistence_statistics"):
        analysis.ensemble_mean(runs, "coexistence_time")
