import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rps_ibm as rps
from rps_ibm.analysis import coexistence_statistics, extinction_probability, survivor_frequencies, sweep_table

# The 6-MP arm of Freireich et al. (1963), the textbook example. Negative times are censored.
REMISSIONS = np.array(
    [6, 6, 6, -6, 7, -9, 10, -10, -11, 13, 16, -17, -19, -20, 22, 23, -25, -32, -32, -34, -35]
)


@pytest.fixture(scope="module")
def ring():
    over = {"p_ab": [0.2, 0.6, 1], "p_bc": [0.3, 1]}
    options = {"initial": "domains", "until": "monoculture", "seed": 1, "workers": 1}
    measure = {"empty": lambda run: (run["final"] == 0).sum()}
    return rps.sweep(
        rps.Model.cyclic(), rps.Lattice(30), 80, over=over, replicates=12, measure=measure, **options
    )


def test_the_textbook_example(made_up_sweep):
    runs = made_up_sweep(np.abs(REMISSIONS), cap=np.abs(REMISSIONS) - 1e-9 * (REMISSIONS < 0))
    runs["duration"] = runs["duration"].round()
    found = coexistence_statistics(runs)
    assert (found["median"], found["runs"], found["censored"]) == (23, 21, 12)
    assert found["mean"] == pytest.approx(23.287, abs=1e-3)
    assert found["mean_is_lower_bound"] and found["mean_high"] == np.inf
    error = np.log(found["mean"] / found["mean_low"]) * found["mean"] / stats.t.ppf(0.975, 20)
    assert error * np.sqrt(20 / 21) == pytest.approx(2.827, abs=1e-3)
    survival = 1 - extinction_probability(runs, [5, 6, 7, 10, 13, 16, 22, 23])["probability"]
    assert_allclose(survival, [1, 0.857, 0.807, 0.753, 0.690, 0.627, 0.538, 0.448], atol=6e-4)


def test_curves_with_ties_and_mixed_caps_are_scipys(made_up_sweep):
    rng = np.random.default_rng(1)
    times, caps = rng.integers(1, 15, (2, 20, 30))
    grid = np.arange(11)
    found = extinction_probability(made_up_sweep(times, caps, p_ab=np.arange(20)), grid)["probability"]
    for row, cap, ours in zip(times, caps, found.values, strict=True):
        sample = stats.CensoredData.right_censored(np.minimum(row, cap), row > cap)
        known = ~np.isnan(ours)
        assert known[: np.minimum(row, cap).max() + 1].all()
        assert_allclose(ours[known], stats.ecdf(sample).cdf.evaluate(grid)[known], atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 7, 10])
def test_without_censoring_they_are_the_plain_statistics(made_up_sweep, count):
    times = np.random.default_rng(count).integers(1, 20, (5, count))
    runs = made_up_sweep(times, p_ab=np.arange(5))
    found, extinct = coexistence_statistics(runs), extinction_probability(runs, 10)
    assert_allclose(found["mean"], times.mean(axis=1))
    assert_allclose(found["median"], np.median(times, axis=1))
    assert not found["mean_is_lower_bound"].any()
    wilson = [stats.binomtest(k, count).proportion_ci(method="wilson") for k in (times <= 10).sum(axis=1)]
    assert_allclose(np.c_[extinct["low"], extinct["high"]], wilson, atol=1e-12)
    if count == 1:
        assert (found["mean_low"] == 0).all() and np.isinf(found["mean_high"]).all()


def test_intervals_cover_the_truth_under_censoring(made_up_sweep):
    rng, trials, truth = np.random.default_rng(2), 2000, stats.gamma(3, scale=100)
    times, caps = truth.rvs((trials, 100), rng), rng.exponential(1500, (trials, 100))
    runs = made_up_sweep(times, caps, p_ab=np.arange(trials))
    found, extinct = coexistence_statistics(runs), extinction_probability(runs, 300)
    for low, value, high in [
        (found["mean_low"], truth.mean(), found["mean_high"]),
        (found["median_low"], truth.median(), found["median_high"]),
        (extinct["low"], truth.cdf(300), extinct["high"]),
    ]:
        assert ((low <= value) & (value <= high)).mean() == pytest.approx(
            0.95, abs=4 * np.sqrt(0.0475 / trials)
        )
    assert found["mean"].mean() == pytest.approx(truth.mean(), rel=0.01)
    # Dropping the censored runs would be far off.
    assert runs["coexistence_time"].mean() < 0.96 * truth.mean()


def test_when_every_run_hits_the_cap_there_are_only_bounds(made_up_sweep):
    runs = made_up_sweep(np.full(20, 999), cap=100)
    found, extinct = coexistence_statistics(runs), extinction_probability(runs, [100, 101])
    assert found["mean"] == 100 and found["mean_is_lower_bound"] and 80 < found["mean_low"] < 100
    assert np.isnan(found["median"]) and (found["median_low"], found["median_high"]) == (100, np.inf)
    assert_allclose(extinct["probability"], [0, np.nan])
    assert extinct["high"][0] < 0.2 and extinct["high"][1] == 1


def test_unfinished_runs_are_left_out_with_a_warning(made_up_sweep):
    runs = made_up_sweep([[10, 30, 99], [99, 99, 99]], cap=50, p_ab=[0, 1])
    runs["stop_reason"] = runs["stop_reason"].where(~runs["censored"], "interrupted")
    with pytest.warns(UserWarning, match="4 of 6 runs are unfinished"):
        found, shares = coexistence_statistics(runs), survivor_frequencies(runs, of="first_extinct")
    assert_allclose(found["mean"], [20, np.nan])
    assert found["runs"].values.tolist() == [2, 0] and not found["censored"].any()
    assert_allclose(shares["frequency"].sel(species="A"), [1, np.nan])


def test_survivor_frequencies_count_the_runs(ring):
    shares = survivor_frequencies(ring, confidence=0.9)
    assert shares["frequency"].dims == ("p_ab", "p_bc", "species") and shares["undecided"].any()
    assert_allclose(shares["frequency"].sum("species") + shares["undecided"], 1)
    wins = int((ring["survivor"].sel(p_ab=0.6, p_bc=1) == "B").sum())
    own = shares.sel(p_ab=0.6, p_bc=1, species="B")
    assert own["frequency"] == wins / 12 > 0
    assert_allclose([own["low"], own["high"]], stats.binomtest(wins, 12).proportion_ci(0.9, "wilson"))


def test_a_tie_for_the_first_extinction_is_shared(made_up_sweep):
    runs = made_up_sweep([5, 5])
    runs["extinction_time"][0, 2] = 5
    assert_allclose(survivor_frequencies(runs, of="first_extinct")["frequency"], [0.75, 0, 0.25])


def test_the_order_of_dimensions_does_not_matter(ring):
    turned = ring.transpose("replicate", "species", "p_bc", "p_ab")
    for statistic in (coexistence_statistics, survivor_frequencies):
        assert statistic(turned).transpose("p_ab", "p_bc", ...).equals(statistic(ring))


def test_the_tables_hold_the_points_and_the_runs(ring):
    points, runs = sweep_table(ring, by=[20, 50]), sweep_table(ring, per="run")
    assert list(points)[:3] == ["p_ab", "p_bc", "mean"] and list(runs)[:4] == [
        "p_ab",
        "p_bc",
        "replicate",
        "seed",
    ]
    groups = runs.assign(early=runs["coexistence_time"] <= 20, b=runs["survivor"] == "B").groupby(
        ["p_ab", "p_bc"]
    )
    assert_allclose(
        points[["extinct_by_20", "survivor_B", "empty_mean"]], groups[["early", "b", "empty"]].mean()
    )
    assert_allclose(points["empty_standard_error"], groups["empty"].sem())
    assert_allclose(runs["extinction_time_C"], ring["extinction_time"].sel(species="C").values.ravel())
    assert len(sweep_table(ring.sel(p_ab=1, p_bc=1, replicate=3))) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda runs: coexistence_statistics(runs["duration"]), "result of a sweep"),
        (lambda runs: coexistence_statistics(runs, confidence=95), "such as 0.95"),
        (lambda runs: coexistence_statistics(runs.isel(replicate=[])), "no runs"),
        (lambda runs: extinction_probability(runs, -1), "none negative"),
        (lambda runs: survivor_frequencies(runs, of="survivors"), "did you mean 'survivor'"),
        (lambda runs: sweep_table(runs, per="run", by=5), "belongs to a point"),
    ],
)
def test_bad_input_is_named(ring, call, message):
    with pytest.raises(ValueError, match=message):
        call(ring)
