import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rps_ibm as rps
from rps_ibm import analysis, viz


def sweep(over, generations=60, species=None):
    options = {"replicates": 6, "initial": "domains", "until": "monoculture", "seed": 1, "workers": 1}
    return rps.sweep(rps.Model.cyclic(species=species), rps.Lattice(24), generations, over=over, **options)


@pytest.fixture(scope="module")
def grid():
    return sweep({"p_ab": [1, 0, 0.5], "p_bc": [0, 1]})


def test_the_time_map_has_each_mean_in_its_cell_and_marks_lower_bounds(grid):
    ax, ordered = viz.plot_coexistence_time(grid), grid.sortby("p_ab")
    means = ordered["coexistence_time"].fillna(60).mean("replicate")
    assert_allclose(ax.collections[0].get_array(), means.T)
    assert_allclose(ax.collections[0].get_coordinates()[0, :, 0], [-0.25, 0.25, 0.75, 1.25])
    capped = grid["censored"].any("replicate").to_series()
    assert set(map(tuple, ax.lines[0].get_xydata())) == set(capped.index[capped]) != set()
    assert_allclose(viz.plot_coexistence_time(grid, x="p_bc").collections[0].get_array(), means)


def test_the_survivor_map_blends_red_yellow_and_blue(grid):
    colours = {"A": (230, 20, 20), "B": (255, 220, 0), "C": (20, 70, 230), "": (0, 0, 0)}
    survivors = grid["survivor"].sortby("p_ab").transpose("p_bc", "p_ab", "replicate").values
    expected = np.array([colours[name] for name in survivors.ravel()]).reshape(2, 3, 6, 3).mean(axis=2)
    assert_allclose(viz.plot_survivors(grid).collections[0].get_array(), expected / 255)


def test_error_bars_are_the_intervals(grid):
    line = grid.sel(p_bc=0).sortby("p_ab")
    found = analysis.coexistence_statistics(line)
    bars = np.array(viz.plot_coexistence_time(line).containers[0].lines[2][0].get_segments())
    assert_allclose(bars[:, :, 1], np.c_[found["mean_low"], found["mean_high"]])


@pytest.mark.parametrize(
    ("over", "options", "across"),
    [
        (None, {}, "time (generations)"),
        ({"p_ab": [0.5], "mobility": [1e-3, 1e-2, 1e-1]}, {"statistic": "median"}, "mobility M"),
        ({"size": [12, 24], "mu": [0.1, 0.2]}, {"curves": "size"}, "μ"),
        ({"mu": [0.1, 0.2], "p_ab": [0, 1], "p_bc": [0, 1], "p_ca": [0, 1]}, {}, ""),
        ([{"mu": 0.1, "p_ab": 0}, {"mu": 0.2, "p_ab": 1}], {}, "μ"),
        ([{"mu": 0.1, "p_ab": 0, "p_bc": 0}, {"mu": 0.2, "p_ab": 1, "p_bc": 1}], {}, "point"),
    ],
)
def test_any_sweep_can_be_drawn_whatever_its_species_are_called(over, options, across):
    figure = viz.plot_sweep(sweep(over, species=["$\\bad{$", "_b", "c"]), **options)
    figure.draw_without_rendering()
    assert figure.axes[0].get_xlabel() == across


def test_a_sweep_without_survivors_shows_who_died_first():
    figure = viz.plot_sweep(sweep({"p_ab": [0, 1]}, generations=1))
    assert figure.axes[1].get_legend().get_title().get_text() == "first\nextinct"


def test_the_power_law_plot_accounts_for_every_point():
    law = analysis.fit_power_law(sweep({"p_ab": [0, 0.2, 0.4, 1]}, 10**4), between=(0.1, 1))
    ax = viz.plot_power_law(law)
    assert_allclose(ax.lines[0].get_xydata(), np.c_[[0.6, 0.8], law.points["mean"][[2, 1]]])
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    assert texts[1:] == ["left out: outside the range", "mean of the runs", "1 not shown: x is 0"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "p_ca"}, "unknown parameter"),
        ({"statistic": "mode"}, "statistic"),
        ({"palette": "x"}, "palette"),
    ],
)
def test_bad_input_leaves_no_figure_behind(grid, options, message):
    with pytest.raises(ValueError, match=message):
        viz.plot_sweep(grid, **options)
    assert not plt.get_fignums()


def test_symmetric_species_get_no_map_of_survivors_unless_it_is_asked_for():
    runs = sweep({"epsilon": [0, 0.6], "size": [9, 12], "p_ab": [1, 0]})
    symmetric = runs.sel(p_ab=1)
    assert len(viz.plot_sweep(runs.sel(p_ab=0)).axes) == 3  # with the colour bar
    assert len(viz.plot_sweep(symmetric).axes) == 2
    figure = viz.plot_sweep(symmetric, panels=["survivors", "phases"], title="Mine", width=85)
    top, bottom = figure.axes
    assert figure.get_suptitle() == "Mine" and figure.get_figwidth() == pytest.approx(85 / 25.4)
    assert top.get_position().y0 > bottom.get_position().y1
    assert bottom.get_legend().get_title().get_text() == "species\nthat last"


@pytest.mark.parametrize(
    ("space", "name"),
    [
        (rps.Lattice((3, 3)), "side L"),
        (rps.WellMixed(3), "sites N"),
        (rps.Demes(rps.Lattice(3), 2), "demes n"),
    ],
)
def test_the_axis_of_sizes_says_what_they_count(space, name):
    runs = rps.sweep(
        rps.Model.cyclic(0), space, 10**4, over={"size": [15, 20]}, replicates=3, seed=1, workers=1
    )
    assert viz.plot_coexistence_time(runs).get_xlabel() == name
    assert viz.plot_power_law(analysis.fit_power_law(runs)).get_xlabel() == name
    assert not runs["size"].attrs


def test_a_measurement_of_each_species_is_drawn_and_tabulated(grid):
    peak = grid["extinction_time"].fillna(99).assign_attrs(units="")
    runs = grid.assign(peak=peak).sel(p_bc=0).sortby("p_ab")
    means = runs["peak"].mean("replicate")
    curves = viz.plot_sweep(runs).axes[-1].containers
    assert_allclose([curve.lines[0].get_ydata().astype(float) for curve in curves], means.T)
    assert_allclose(analysis.sweep_table(runs)[["peak_A_mean", "peak_B_mean", "peak_C_mean"]], means)
    assert_allclose(
        analysis.sweep_table(runs, per="run")["peak_B"], runs["peak"].sel(species="B").values.ravel()
    )
    assert set(analysis.sweep_table(runs)["time_in"]) == {"generations"}
