import numpy as np
import pytest
from numpy.testing import assert_allclose

import rps_ibm as rps
from rps_ibm.analysis import fit_scaling

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ZERO_SUM = rps.Model.from_reactions("A B -> A A : 1\nB C -> B B : 1\nC A -> C C : 1")
BIRTH_AND_DEATH = rps.Model.from_reactions("A -> 0 : 0.35\nA 0 -> A A : 0.65")
DEATH = rps.Model.from_reactions("A -> 0 : 0.1")


def sweep(model, sizes, cap=10**6, replicates=300, space=None, initial="full"):
    options = {"over": {"size": sizes}, "replicates": replicates, "initial": initial, "seed": 1, "workers": 1}
    return rps.sweep(model, space or rps.WellMixed(10), cap, **options)


@pytest.mark.parametrize(
    ("model", "initial", "sizes", "cap", "law"),
    [
        (rps.Model.cyclic(), "random", [30, 100, 300, 1000, 3000], 110, "logarithmic"),
        (ZERO_SUM, "full", [15, 30, 60, 120, 240], 150, "power"),
        (BIRTH_AND_DEATH, "full", [5, 10, 20, 30, 40, 60], 1500, "exponential"),
    ],
)
def test_real_runs_of_each_kind_are_told_apart_though_some_are_censored(model, initial, sizes, cap, law):
    runs = sweep(model, sizes, cap, initial=initial)
    assert runs["censored"].any()
    assert fit_scaling(runs, statistic="median").law == law
    assert fit_scaling(runs).law in (law, None)


def test_the_logarithm_of_pure_death_has_the_exact_slope_in_sites_and_not_in_the_side():
    found = fit_scaling(sweep(DEATH, [3, 5, 10, 20, 40], space=rps.Lattice((3, 3))), confidence=0.999)
    assert found.law == "logarithmic" and "unstable" in str(found)
    assert found.points["sites"].tolist() == [9, 25, 100, 400, 1600]
    # The last of N deaths comes after the N-th harmonic number. Its slope at these sizes replaced that for
    # large N, 1 / 0.1, which this seed just misses. In 40 seeds the slope was 9.85 ± 0.03.
    exact = [(1 / np.arange(1, sites + 1)).sum() / 0.1 for sites in found.points["sites"]]
    slope = np.polyfit(np.log(found.points["sites"]), exact, 1)[0]
    assert found.fits["b_low"]["logarithmic"] < slope < found.fits["b_high"]["logarithmic"] < 11.5
    assert_allclose(found.points["logarithmic"], found.points["time"], rtol=0.1)


@pytest.mark.parametrize(
    ("sizes", "cap", "replicates", "reason"),
    [
        ([30, 36, 43, 52], 10**6, 100, "may be logarithmic or power"),
        ([30, 31, 32, 33], 10**6, 5, "not seen to grow"),
        ([10, 30, 100], 10**6, 20, "only 3 are known"),
        ([30, 60, 120, 240], 2, 20, "only 0 are known. Some times are only lower bounds"),
    ],
)
def test_data_that_cannot_tell_say_why(sizes, cap, replicates, reason):
    found = fit_scaling(sweep(ZERO_SUM, sizes, cap, replicates))
    assert found.law is None and reason in str(found)


@pytest.fixture
def with_times(made_up_sweep):
    """Makes a well-mixed sweep whose times scatter by 10% about given means."""

    def make(sizes, means, cap=np.inf):
        times = np.asarray(means)[:, None] * np.random.default_rng(1).normal(1, 0.1, (len(sizes), 200))
        runs = made_up_sweep(times, cap, size=sizes)
        return runs.assign_attrs(sweep(DEATH, sizes, 1, 1).attrs)

    return make


def test_a_crossover_is_given_no_law(with_times):
    sizes = 2 ** np.arange(3, 11)
    assert fit_scaling(with_times(sizes, sizes + 100)).law is None
    assert "no law fits" in fit_scaling(with_times(sizes, np.minimum(sizes, 200))).reason


def test_a_lower_bound_counts_only_against_a_law_that_falls_short_of_it(with_times):
    sizes = np.array([10, 20, 40, 80, 1000])
    agreeing = fit_scaling(with_times(sizes, 5 * sizes, cap=1000))
    assert agreeing.law == "power" and agreeing.points["is_lower_bound"].tolist() == [False] * 4 + [True]
    assert agreeing.fits["b"]["power"] == pytest.approx(1, abs=0.02)
    assert fit_scaling(with_times(sizes, [*5 * sizes[:4], 10**7], cap=10**6)).law != "power"


def test_mistakes_are_named():
    runs = rps.sweep(
        rps.Model.cyclic(), rps.WellMixed(9), 99, over={"size": [9, 12], "mu": [0.1, 0.2]}, workers=1
    )
    for part, message in (
        (runs, "one value of mu"),
        (runs.sel(size=9), "size"),
        (runs.sel(mu=0.1), "2 replicates"),
    ):
        with pytest.raises(ValueError, match=message):
            fit_scaling(part)
