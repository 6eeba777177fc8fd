import numpy as np
import pytest

from rps_ibm.analysis import fit_power_law

P = np.array([0, 0.3, 0.5, 0.7, 0.9])


def noisy(rng, replicates, shared):
    """Skewed times with a mean of 300 / (1 - P). With ``shared``, each replicate is tilted as a whole."""
    noise = rng.gamma(4, 1 / 4, (len(P), replicates))
    if shared:
        tilt = np.outer(np.linspace(-1, 1, len(P)), rng.uniform(-0.9, 0.9, replicates))
        noise = (1 + tilt) * rng.gamma(50, 1 / 50, noise.shape)
    return 300 / (1 - P[:, None]) * noise


def test_an_exact_law_is_recovered(made_up_sweep):
    sizes = np.array([40, 10, 20])
    law = fit_power_law(made_up_sweep(np.outer(3 * sizes**1.5, [0.5, 1.5, 1]), size=sizes))
    assert (law.exponent, law.prefactor, law.r_squared, law.p_value) == pytest.approx((1.5, 3, 1, 1))
    assert law.exponent_interval == pytest.approx((1.5, 1.5)) and law(4) == pytest.approx(24)
    assert str(law) == "mean coexistence_time = 3 × size^1.500, from 3 of 3 points"


@pytest.mark.parametrize("shared", [False, True])
def test_intervals_cover_the_truth_and_a_true_law_is_seldom_rejected(made_up_sweep, shared):
    rng, trials = np.random.default_rng(3), 300

    def rates(samples):
        runs = made_up_sweep(samples, trial=np.arange(len(samples)), p_ab=P)
        laws = [fit_power_law(runs.isel(trial=k), resamples=200, seed=k) for k in range(len(samples))]
        return np.mean(
            [
                (
                    law.exponent_interval[0] <= -1 <= law.exponent_interval[1],
                    law.prefactor_interval[0] <= 300 <= law.prefactor_interval[1],
                    law.p_value > 0.05,
                )
                for law in laws
            ],
            axis=0,
        )

    samples = np.array([noisy(rng, 30, shared) for _ in range(trials)])
    assert rates(samples) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / trials))
    if shared:
        # Shuffling each point's runs is like resampling the points separately, which covers too seldom.
        assert rates(rng.permuted(samples[:150], axis=2))[0] < 0.88


def test_a_curve_is_told_from_a_law(made_up_sweep):
    law = fit_power_law(made_up_sweep(noisy(np.random.default_rng(4), 400, False) + 900, p_ab=P))
    assert law.p_value < 0.01 and law.r_squared > 0.9


def test_every_point_left_out_is_listed_with_its_reason(made_up_sweep):
    values = [0, 0.1, 0.2, 0.5, 0.75, 0.9, 1]
    times = [[1, 1], [0, 0], [12.5, 12.5], [20, 20], [40, 40], [50, 150], [60, 60]]
    runs = made_up_sweep(times, cap=70, p_ab=values)
    law = fit_power_law(runs, between=(0.1, 1))
    reasons = ["outside the range", "not positive", "used", "used", "used", "censored", "x is 0"]
    assert law.points["status"].tolist() == reasons and law.exponent == pytest.approx(-1)
    flatter = fit_power_law(runs, between=(0.1, 1), censored="include")
    assert flatter.points["status"][5] == "used, a lower bound" and flatter.exponent > -0.9


def test_a_measurement_against_the_distance_from_a_reference(made_up_sweep):
    runs = made_up_sweep(np.ones((4, 2)), epsilon=[0.1, 0.2, 0.4, 0.6])
    runs["length"] = runs["duration"] * 2 * np.abs(runs["epsilon"] - 0.25) ** 0.5
    runs["length"][0, 0] = np.nan
    law = fit_power_law(runs, of="length", reference=0.25)
    assert law.exponent == pytest.approx(0.5) and law.points["status"][0] == "with missing runs"
    assert "|epsilon - 0.25|" in str(law)


@pytest.mark.parametrize(
    ("selection", "options", "message"),
    [
        ({}, {}, "select one value of p_bc"),
        ({"p_ab": 0, "p_bc": 0}, {}, "none varies"),
        ({"p_bc": 0, "replicate": 0}, {}, "at least 2 replicates"),
        ({"p_bc": 1}, {}, "5 censored. Raise the cap"),
        ({"p_bc": 0}, {"between": (1, 0)}, "a least and a greater"),
        ({"p_bc": 0}, {"parameter": "p_ac"}, "did you mean 'p_ab'"),
        ({"p_bc": 0}, {"of": "survivor"}, "unknown variable"),
    ],
)
def test_bad_input_is_named(made_up_sweep, selection, options, message):
    runs = made_up_sweep(np.ones((5, 2, 3)) * [[1], [9]], cap=5, p_ab=P, p_bc=[0.5, 1])
    with pytest.raises(ValueError, match=message):
        fit_power_law(runs.isel(selection), **options)
