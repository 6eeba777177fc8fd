"""What the plot of runs against their theory draws."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.contour import ContourSet

import rps_ibm as rps


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    plt.close("all")


def compared(over, space=None, **options):
    space = space or rps.WellMixed(100)
    return rps.compare(rps.Model.cyclic(0.3), space, 2000, over=over, replicates=3, seed=1, **options)


def test_the_odes_boundary_and_times_are_drawn_where_they_lie():
    result = compared({"p_bc": [0.9, 0.1, 0.3, 0.7], "p_ab": [0, 0.1, 0.2]})
    times, survivors = rps.viz.plot_comparison(result).axes[:2]
    boundaries = [each for each in survivors.collections if isinstance(each, ContourSet)]
    assert np.concatenate([each.get_paths()[0].vertices[:, 0] for each in boundaries]) == pytest.approx(0.5)
    names = {text.get_text(): text.get_position()[0] for text in survivors.texts}
    assert names["C"] < 0.5 < names["B"]
    (contours,) = [each for each in times.collections if isinstance(each, ContourSet)]
    assert result["theory_axis_time"].min() < contours.levels.mean() < result["theory_axis_time"].max()


@pytest.mark.parametrize(
    ("over", "options", "panels"),
    [
        (None, {}, 2),
        ({"p_ab": [0.2]}, {"until": "first_extinction"}, 2),
        ({"p_ab": [0.2, 1], "p_bc": [1]}, {"space": rps.Lattice(30), "initial": "domains"}, 4),
        ({"size": [60, 90]}, {"until": None, "initial": {"A": 0.5}}, 4),
        ([{"p_ab": 0.1, "p_bc": 0.2}, {"p_ab": 0.5, "p_bc": 0.9}], {}, 4),
        ([{"p_ab": p, "p_bc": p, "p_ca": p} for p in (0.5, 1)], {}, 4),
        ({"p_ab": [0, 1], "p_bc": [0, 1], "p_ca": [0, 1], "mu": [0.1, 0.2]}, {}, 6),
    ],
)
def test_any_comparison_can_be_drawn(over, options, panels):
    figure = rps.viz.plot_comparison(compared(over, **options))
    assert len([ax for ax in figure.axes if ax.get_label() != "<colorbar>"]) == panels
    assert "DE" in figure.axes[0].get_title() + figure.axes[1].get_title()


def test_bad_input_leaves_no_figure():
    with pytest.raises(ValueError, match="result of compare"):
        rps.viz.plot_comparison(rps.mean_field(rps.Model.cyclic(), 1))
    assert not plt.get_fignums()
