"""What a phase portrait draws."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rps_ibm as rps
from rps_ibm.viz.theory._simplex import from_plane, to_plane


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    plt.close("all")


def fixed_points(ax):
    kinds = {("black", "full"): "attractor", ("black", "left"): "saddle", ("white", "full"): "repeller"}
    marks = [line for line in ax.lines if line.get_marker() == "o"]
    return [kinds.get((mark.get_markerfacecolor(), mark.get_fillstyle()), "neutral") for mark in marks]


@pytest.mark.parametrize(
    ("p", "kinds"),
    [
        ((0.75, 0.8, 0.85), ["attractor"] * 3 + ["saddle"] * 3 + ["repeller"]),
        ((0.8, 0.6, 0.15), ["attractor"] * 3 + ["saddle"] * 2 + ["repeller"]),
        ((1, 1, 1), ["saddle"] * 3 + ["repeller"]),
        ((1, 1, 0), ["attractor", "saddle", "repeller"]),
    ],
)
def test_fixed_points_are_marked_by_their_stability_on_the_simplex(p, kinds):
    assert fixed_points(rps.viz.plot_phase_portrait(rps.Model.cyclic(*p), starts=[0.3, 0.2, 0.1])) == kinds


def test_the_drawn_separatrices_part_the_basins():
    model = rps.Model.cyclic(0.75, 0.8, 0.85)
    ax = rps.viz.plot_phase_portrait(model, starts=[0.3, 0.2, 0.1])
    separatrices = [line.get_xydata() for line in ax.lines if line.get_linewidth() == 1.3]
    assert len(separatrices) == 3
    for places in separatrices:
        point = places[np.abs(np.hypot(*(places - to_plane([1, 1, 1])).T) - 0.2).argmin()]
        around = point + 0.003 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
        ends = [rps.mean_field(model, 2000, initial=0.5 * from_plane(*each)) for each in around]
        assert len({end["axis_species"].item() for end in ends}) == 2


def test_a_community_with_unequal_growth_and_odd_names():
    community = rps.Community([1, 1.2, 0.9], 0.3 + 0.7 * np.eye(3), ["$x", "_y", "z"])
    ax = rps.viz.plot_phase_portrait(community)
    ax.figure.canvas.draw()
    assert fixed_points(ax) == ["repeller"] * 3 + ["saddle"] * 3 + ["attractor"]


def test_bad_input_leaves_no_figure():
    with pytest.raises(ValueError, match="three species"):
        rps.viz.plot_phase_portrait(rps.Model.rpsls())
    with pytest.raises(ValueError, match="three densities"):
        rps.viz.plot_phase_portrait(rps.Model.cyclic(), starts=[0, 0, 0])
    assert not plt.get_fignums()
