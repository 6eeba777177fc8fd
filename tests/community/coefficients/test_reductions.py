"""Reduced models against their own equations, and niche matrices against their integrals."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from rps_ibm.community import niche_matrix, random_niche_matrix, reduce_model

MATRIX = np.array([[1, 0.2, 0.3], [0.1, 0.8, 0.2], [0.3, 0.1, 1.2]])
R, K = np.array([1, 0.8, 1.1]), np.array([10, 12, 9])
MU, NU = np.array([0.2, 0.3, 0.25]), np.array([1, 1.4, 1.1])
FECUNDITY, S, G = np.array([20, 15, 30]), np.array([0.5, 0.2, 0.7]), np.array([0.3, 0.6, 0.1])

# The rates of each model, and its growth per head.
MODELS = {
    "lotka_volterra": ({"r": R}, lambda n: R - MATRIX @ n),
    "carrying_capacity": ({"r": R, "K": K}, lambda n: R * (1 - MATRIX @ n / K)),
    "saturating": ({"mu": MU, "nu": NU}, lambda n: NU / (1 + MATRIX @ n) - MU),
    "discrete": ({"r": R}, lambda n: np.exp(R - MATRIX @ n) - 1),
    "annual_plant": (
        {"lambda": FECUNDITY, "s": S, "g": G},
        lambda n: (1 - G) * S + G * FECUNDITY / (1 + MATRIX @ (G * n)) - 1,
    ),
}


@pytest.mark.parametrize("model", MODELS)
def test_equilibria_and_signs_of_growth_are_the_models_own(model):
    rates, growth = MODELS[model]
    community = reduce_model(model, MATRIX, rates)
    full = community.equilibria()[-1].density
    assert full.all()
    assert growth(full) == pytest.approx(0, abs=1e-12)
    for density in full * np.random.default_rng(0).uniform(0, 2, (50, 3)):
        assert (np.sign(growth(density)) == np.sign(community.r - community.alpha @ density)).all()


def test_tables_are_matched_by_name():
    names = ["x", "y", "z"]
    matrix = pd.DataFrame(MATRIX, names, names)
    rates = pd.DataFrame({"g": G, "Lambda": FECUNDITY, "s": S}, names)[::-1]
    expected = reduce_model("annual_plant", MATRIX, MODELS["annual_plant"][0], species=names)
    assert reduce_model("annual_plant", matrix, rates) == expected
    assert reduce_model("lotka_volterra", matrix, pd.DataFrame({"value": R}, names)[::-1]).r == pytest.approx(
        R
    )


@pytest.mark.parametrize(
    ("model", "rates", "message"),
    [
        ("anual_plant", {}, "did you mean 'annual_plant'"),
        ("annual_plant", {"lambda": 5, "s": 0.5}, "needs the rates lambda, s, g, not lambda, s"),
        ("annual_plant", {"lambda": 5, "s": [0.5, 50, 0.5], "g": 0.5}, "at most 1, but is 50 for 'B'"),
        ("annual_plant", {"lambda": 5, "s": 1, "g": 0}, "germination rate g must be above 0"),
        ("saturating", {"mu": 0, "nu": 1}, "mu must be above 0"),
        ("discrete", [1, 2], "each of the 3 species"),
    ],
)
def test_bad_rates_are_named(model, rates, message):
    with pytest.raises(ValueError, match=message):
        reduce_model(model, MATRIX, rates)


def test_niche_coefficients_are_integrals_of_overlap():
    centres, widths, amplitudes = np.array([[0, 1, 2.5], [0.5, 1, 0.3], [1, 2, 0.7]])
    x = np.linspace(-12, 12, 4001)
    use = amplitudes[:, None] * stats.norm.pdf(x, centres[:, None], widths[:, None])
    assert niche_matrix(centres, widths, amplitudes) == pytest.approx(
        integrate.trapezoid(use[:, None] * use, x)
    )


def test_random_niche_matrices_are_seeded_and_positive_definite():
    alpha = random_niche_matrix(8, amplitudes=(0.5, 2), seed=1)
    assert (alpha == random_niche_matrix(8, amplitudes=(0.5, 2), seed=1)).all()
    assert (alpha != random_niche_matrix(8, amplitudes=(0.5, 2), seed=2)).any()
    assert np.linalg.eigvalsh(alpha).min() > 0


def test_bad_niches_are_named():
    with pytest.raises(ValueError, match="must be positive"):
        niche_matrix([0, 1], [1, 0])
    with pytest.raises(ValueError, match="widths must be a range"):
        random_niche_matrix(3, widths=(2, 1))
    with pytest.raises(ValueError, match="memory"):
        random_niche_matrix(10**8)
