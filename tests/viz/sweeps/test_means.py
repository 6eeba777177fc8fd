import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rps_ibm as rps
from rps_ibm import analysis, viz

FLIPPING = rps.Model.from_reactions("species: A B\na = 1\nb = 1\nA -> B : a\nB -> A : b")
OPTIONS = {"replicates": 8, "initial": "domains", "until": None, "keep": "density", "seed": 1, "workers": 1}


@pytest.fixture(scope="module")
def grid():
    return rps.sweep(FLIPPING, rps.Lattice(50), 100, over={"a": [0.9, 0.3, 0.6], "b": [0.3, 0.9]}, **OPTIONS)


def test_two_parameters_give_a_map_for_each_species_on_one_scale(grid):
    maps = [ax.collections[0] for ax in viz.plot_stationary(grid)]
    a, b = np.meshgrid([0.3, 0.6, 0.9], [0.3, 0.9])
    error = analysis.stationary(grid)["standard_error"].max().item()
    assert_allclose([cells.get_array() for cells in maps], [b / (a + b), a / (a + b)], atol=4 * error)
    assert maps[0].get_clim() == maps[1].get_clim()
    _, ax = plt.subplots()
    assert_allclose(
        viz.plot_stationary(grid, ax, species="B").collections[0].get_array(), maps[1].get_array()
    )
    with pytest.raises(ValueError, match="needs 2"):
        viz.plot_stationary(grid, ax)


def test_error_bars_are_the_intervals_also_with_a_curve_for_each_value(grid):
    found = analysis.stationary(grid, 20).sortby("a").transpose("b", "species", "a")
    curves = viz.plot_stationary(grid, since=20, curves="b").containers
    bars = np.array([curve.lines[2][0].get_segments() for curve in curves])[..., 1]
    assert_allclose(bars, np.stack([found["low"], found["high"]], axis=-1).reshape(4, 3, 2))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_drift_and_a_window_that_is_too_short_show_in_the_picture():
    points = [{"a": 0.002, "b": 0}, {"a": 0.5, "b": 0}]
    runs = rps.sweep(FLIPPING, rps.Lattice(5000), 60, over=points, **OPTIONS | {"replicates": 1})
    ax = viz.plot_stationary(runs, species="A")
    assert ax.lines[-1].get_xdata().tolist() == [0.002]
    assert ax.get_legend().get_texts()[-1].get_text() == "drifting"
    assert "No interval at 1 of 2 points" in ax.figure.get_supxlabel()
