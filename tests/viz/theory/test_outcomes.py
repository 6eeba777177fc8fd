"""Outcome plots, feasibility plots and trajectories, read back from what is drawn."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from rps_ibm import Community, viz
from rps_ibm.community import outcome_shares

FIG_3F = np.array([[1, 0.125, 2], [2, 1, 0.125], [0.125, 2, 1]])
CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])


def colours_near(ax, r, reach=0):
    image = ax.images[0].get_array()
    column, row = (np.array(r) / np.sum(r) @ CORNERS * image.shape[1]).astype(int)
    return {to_hex(pixel / 255) for pixel in image[row, column - reach : column + reach + 1]}


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def areas(ax, name):
    """Of the regions with this name, as shares of the simplex."""
    outlines = [patch.get_xy() for patch in ax.patches if patch.get_label() == name]
    return [abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 0.75**0.5 for x, y in map(np.transpose, outlines)]


def test_the_worked_examples_have_the_papers_colours():
    ax = viz.plot_outcomes(FIG_3F)
    assert colours_near(ax, [0.9, 0.05, 0.05]) == {"#e61414"}
    assert colours_near(ax, [0.2, 0.6, 0.2]) == {"#ff8c14"}
    assert colours_near(ax, [0.333, 0.43, 0.237]) == {"#ffffff"}
    assert colours_near(ax, [0.333, 0.45, 0.217]) == {"#5c5c5c"}
    assert colours_near(ax, [1, 1, 1], reach=40) == {"#000000", "#d6d6d6"}
    assert len(entries(ax)) == 9


@pytest.mark.parametrize(
    ("palette", "stripes"),
    [("classic", {"#e61414", "#ffdc00", "#1446e6"}), ("colourblind", {"#d55e00", "#f0e442", "#0072b2"})],
)
def test_alternative_states_are_stripes(palette, stripes):
    ax = viz.plot_outcomes(2 - np.eye(3), palette=palette, resolution=300)
    assert colours_near(ax, [1, 1, 1], reach=12) == stripes
    assert "A or B or C wins (10.0%)" in entries(ax)


def test_recentring_brings_coexistence_and_the_star_to_the_middle():
    community = Community([1, 8, 8], [[1, 0.03125, 0.125], [8, 1, 0.25], [2, 1, 1]])
    assert colours_near(viz.plot_outcomes(community, resolution=100), [1, 1, 1]) != {"#5c5c5c"}
    ax = viz.plot_outcomes(community, recentre=True, resolution=100)
    assert colours_near(ax, [1, 1, 1]) == {"#5c5c5c"}
    assert_allclose(ax.lines[0].get_xydata()[0], CORNERS.mean(axis=0))


@pytest.mark.parametrize("kind", ["png", "pdf", "svg"])
def test_awkward_names_and_facilitation_are_drawn_without_shrinking_the_map(kind):
    names = ["$x^{$", "_hidden", "Lasthenia californica subsp. macrantha"]
    ax = viz.plot_outcomes(Community(1, [[1, -1.5, 2], [-1, 1, 2], [2, 2, 1]], names), resolution=50)
    ax.figure.savefig(io.BytesIO(), format=kind)
    assert any("unbounded growth" in entry for entry in entries(ax))
    assert ax.get_position().width * ax.figure.get_figwidth() > 3.5


def test_one_key_serves_several_panels():
    assert "A & B & C coexist (100.0%)" in entries(viz.plot_outcome_key(outcome_shares(np.eye(3))))
    assert entries(viz.plot_outcome_key([Community([3, 2, 1], np.ones((3, 3))).outcome()])) == ["A wins"]


def test_feasible_regions_have_their_exact_areas():
    ax = viz.plot_feasibility([[1, 2, 0.5], [2, 1, 0.5], [0.5, 0.5, 1]])
    assert_allclose(areas(ax, "a pair coexists"), [1 / 3, 1 / 3])
    assert_allclose(areas(ax, "a pair has founder control"), [1 / 3])
    assert_allclose(areas(ax, "all three are feasible"), [2.5 / (3.5 * 3.5 * 2)])
    assert "rock–paper–scissors" not in entries(ax)
    for alpha in (FIG_3F, FIG_3F.T):
        assert_allclose(areas(viz.plot_feasibility(alpha), "rock–paper–scissors"), [1 / 7])
    assert viz.plot_feasibility(np.ones((3, 3))).get_legend() is None


def test_a_logarithmic_trajectory_goes_below_the_smallest_float():
    path = Community([-1, 1], np.eye(2)).trajectory({"A": 1}, 2000)
    ax = viz.plot_trajectory(path, log=True)
    ax.figure.canvas.draw()
    assert ax.get_ylim()[0] < -2000 / np.log(10)
    assert entries(ax) == ["A", "B"]
    assert_allclose(viz.plot_trajectory(path).lines[0].get_ydata(), path.density[:, 0])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: viz.plot_outcomes(np.eye(4)), "three species"),
        (lambda: viz.plot_outcomes(np.eye(3), palette="colorblind"), "did you mean 'colourblind'"),
        (lambda: viz.plot_outcomes(np.eye(3), resolution=10**6), "resolution"),
        (lambda: viz.plot_outcomes(np.eye(3), recentre=True), "recentring needs"),
        (lambda: viz.plot_feasibility(np.zeros((3, 3))), "limit itself"),
        (lambda: viz.plot_outcome_key(["A wins"]), "must be Outcomes"),
        (lambda: viz.plot_outcome_key([Community(1, [[1]], ["x"]).outcome()]), "unknown species 'x'"),
        (lambda: viz.plot_trajectory(np.ones((5, 3))), "Community.trajectory"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_no_figure(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
    assert not plt.get_fignums()
