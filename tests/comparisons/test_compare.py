import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.reports.comparison import comparison_summary

FLASK = rps.Model.cyclic(mu=0.5, sigma=0.5, epsilon=0)
START = {"A": 0.3, "B": 0.3, "C": 0.3}


def test_the_ode_foretells_the_survivor_except_near_the_deterministic_cycle():
    steps = np.arange(11) / 10
    options = {"over": {"p_ab": steps, "p_bc": steps}, "replicates": 40, "initial": START, "seed": 1}
    result = rps.compare(FLASK, rps.WellMixed(1000), 10**6, workers=1, **options)
    corner = (result["p_ab"] >= 0.8) & (result["p_bc"] >= 0.8)
    by_axis = result["survivor"] == result["theory_axis_species"]
    # An independent implementation found 98% of 1120 runs outside the corner, and 57% of 90 in it.
    for share, expected, runs in (
        (result["agreement"].where(~corner), 0.98, 1120),
        (by_axis.where(corner), 0.57, 90),
    ):
        error = np.sqrt(expected * (1 - expected) / runs * (1 + 10 / 40))
        assert abs(share.mean() - expected) < 3 * error
    mirrored = result["survivor"].values == result["theory_survivor"].values.T[..., None]
    assert mirrored.mean() < 0.7
    assert result["agreement"].where(corner).mean() < 0.7
    assert result["theory_censored"].sel(p_ab=1, p_bc=1)


def test_it_holds_the_sweep_and_each_points_own_solution():
    space, points = rps.Lattice(40), [{"p_ab": 0.2, "size": 30}, {"p_ab": 0.7, "size": 50}]
    options = {"over": points, "replicates": 3, "seed": 5, "independent": True, "until": "monoculture"}
    model = rps.Model.cyclic(1, 0.6, 0.9)
    result = rps.compare(model, space, 3000, step=0.5, threshold=0.01, workers=1, **options)
    runs = rps.sweep(model, space, 3000, workers=1, **options)
    xr.testing.assert_equal(result[list(runs.data_vars)], runs)
    table = rps.analysis.comparison_table(result)
    for index, point in enumerate(points):
        own, rules = result.sel(point=index), model.replace(p_ab=point["p_ab"])
        theory = {"seed": own["seed"], "step": 0.5, "threshold": 0.01}
        pde = rps.classify(rps.solve_pde(rules, rps.Lattice(point["size"]), 3000, **theory))
        assert table["theory_coexistence_time"][index] == pde["coexistence_time"].item()
        assert table["theory_survivor"][index] == pde["survivor"].item() != ""
        assert table["agreement"][index] == np.mean(own["survivor"].values == pde["survivor"].item())


def test_runs_that_stop_at_the_first_extinction_have_no_survivor_to_agree_on():
    model = FLASK.replace(p_ab=0, p_bc=0.5)  # A loses every fight
    result = rps.compare(model, rps.WellMixed(3000), 1000, until="first_extinction", seed=1)
    assert np.isnan(result["agreement"])
    assert result["theory_first_extinct"] == "A"
    assert result["first_extinct_agreement"] == (result["first_extinct"] == "A").mean() > 0.5


@pytest.mark.parametrize("space", [rps.WellMixed(60), rps.Lattice((6, 10))])
def test_a_saved_comparison_loads_and_runs_again(tmp_path, space):
    for initial in ("random", rps.simulate(FLASK, space, 2)):
        result = rps.compare(FLASK, space, 300, over={"p_ab": [0.1, 0.5]}, replicates=2, initial=initial)
        rps.save(result, tmp_path / "compare.nc")
        xr.testing.assert_identical(rps.load(tmp_path / "compare.nc"), result)
        xr.testing.assert_identical(rps.rerun(tmp_path / "compare.nc"), result)


@pytest.mark.parametrize(
    ("space", "options", "cause"),
    [
        (rps.WellMixed(100), {"step": 1}, "option of the PDE"),
        (rps.WellMixed(100), {"threshold": 2}, "threshold"),
        (rps.Lattice(100), {"step": 50}, "too large"),
    ],
)
def test_a_wrong_option_of_the_theory_is_refused_before_any_run(tmp_path, space, options, cause):
    with pytest.raises(ValueError, match=cause):
        rps.compare(FLASK, space, 100, store=tmp_path / "store", **options)
    assert not list(tmp_path.iterdir())


def test_a_plain_sweep_is_no_comparison():
    with pytest.raises(ValueError, match="result of compare"):
        rps.analysis.comparison_table(rps.sweep(FLASK, rps.WellMixed(10), 1))


def test_the_pair_approximation_knows_that_a_contact_process_dies_where_the_mean_field_does_not():
    model = rps.Model.from_reactions(["A -> 0 : 0.4", "A 0 -> A A : birth"], ["A"], {"birth": 0.5})
    options = {"until": "first_extinction", "replicates": 5, "seed": 1, "workers": 1}
    pair, ode = (
        rps.compare(model, rps.Lattice(200), 2000, theory=name, **options) for name in ("pair", "ode")
    )
    assert (pair["first_extinct_agreement"], ode["first_extinct_agreement"]) == (1, 0)
    own = rps.pair_approximation(model, rps.Lattice(200), 2000)
    assert pair["theory_coexistence_time"] == own["extinction_time"].item()
    xr.testing.assert_identical(rps.rerun(pair), pair)


def test_where_there_is_no_pde_a_warning_names_the_theory_that_stands_in():
    model = rps.Model.from_reactions(["A B -> A A : near(A) / 2", "?x ?y -> ?y ?x : 0.1"], ["A", "B"])
    for space, name in ((rps.Lattice(20), "pair approximation"), (rps.Lattice(20, "closed"), "ODE")):
        with pytest.warns(UserWarning, match=f"compared with the {name}. Not the PDE"):
            result = rps.compare(model, space, 5, replicates=2, workers=1)
        assert name in rps.viz.plot_comparison(result).axes[0].get_title()
    with pytest.raises(ValueError, match="three sites"):
        rps.compare(model, space, 5, theory="pde")


def test_an_agreement_that_the_rules_force_is_no_agreement():
    lines = ["A B -> A A : 0.3", "A 0 -> A A : 0.3", "A -> B : m", "A -> 0 : death"]
    model = rps.Model.from_reactions(lines, ["A", "B", "C"], {"m": 0.01, "death": 0}, cyclic=True)
    points = [{"m": 0.01, "death": 0}, {"m": 0.01, "death": 0.5}, {"m": 0, "death": 0.5}]
    options = {"replicates": 3, "seed": 1, "workers": 1}
    with pytest.warns(UserWarning, match="no species can ever be lost at some points"):
        result = rps.compare(model, rps.WellMixed(50), 200, over=points, **options)
    assert result["agreement"].isnull().values.tolist() == [True, True, False]
    assert result["first_extinct_agreement"].isnull().values.tolist() == [True, False, False]
    assert "nan" not in " ".join(comparison_summary(result))

    with pytest.warns(UserWarning, match="would say nothing"):
        lasting = rps.compare(model, rps.WellMixed(50), 200, **options)
    assert "no outcome to agree on" in " ".join(comparison_summary(lasting))
    assert rps.analysis.comparison_table(lasting)["first_extinct_agreement_low"].isna().all()
    statistics = rps.analysis.coexistence_statistics(lasting)
    assert (lasting["duration"].max(), statistics["mean"], statistics["mean_is_lower_bound"]) == (
        0,
        200,
        True,
    )

    pooled = result.drop_attrs().isel(replicate=0, drop=True).rename(point="replicate")
    assert rps.analysis.coexistence_statistics(pooled)["mean_is_lower_bound"]  # with no record of the cap
