"""What the plots of domains, scans and invasion graphs draw."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch, Wedge

import rps_ibm as rps
from rps_ibm import viz
from rps_ibm.community import invasion_graph, scan

PARTIAL = np.array([[1, 0.4, 0.3], [0.5, 1, 0.6], [0.05, 0.5, 1]])
LOOP = [[1, 1.5, 0.1], [0.1, 1, 0.6], [1.6, 0.5, 1]]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("alpha", [[[1, 0], [1, 1]], [[0, 1], [1, 1]]])
def test_the_cone_of_a_pair_lies_between_its_columns(alpha):
    (wedge,) = viz.plot_domain(alpha).findobj(Wedge)[:1]
    assert (wedge.theta1, wedge.theta2) == pytest.approx((45, 90))


def test_the_triangle_has_the_columns_as_corners():
    ax = viz.plot_domain(rps.Community([1, 1, 2], PARTIAL), pairs=False)
    _, second, third = PARTIAL / PARTIAL.sum(axis=0)
    expected = np.column_stack([second + third / 2, third * 3**0.5 / 2])
    assert np.unique(ax.patches[-1].get_xy(), axis=0) == pytest.approx(np.unique(expected, axis=0))
    assert ax.lines[-1].get_xydata()[0] == pytest.approx([0.5, 3**0.5 / 4])


def test_the_legend_says_what_is_not_seen():
    entries = legend(viz.plot_domain(rps.Community([1, -1, 1], LOOP)))
    assert {"all pairs feasible: none here", "growth rates: off the simplex"} <= set(entries)
    assert legend(viz.plot_domain(PARTIAL, pairs=[("C", "A")], full=False)) == ["A & C feasible"]


@pytest.mark.parametrize("count", [2, 3, 4])
def test_odd_names_are_drawn_inside_the_figure(count):
    names = ["Agoseris heterophylla", "$\\x$", "Lotus wrangelianus", "_d"][:count]
    ax = viz.plot_domain(rps.Community(1, 0.3 + np.eye(count), names), simplex=True)
    ax.figure.canvas.draw()
    assert len(ax.texts) == count
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 255


def test_an_invasion_graph_has_a_box_for_each_node_and_an_arrow_for_each_edge():
    ax = viz.plot_invasion_graph(invasion_graph(rps.Community([1.4, 1.1, 1.9], LOOP)))
    ax.figure.canvas.draw()
    assert {text.get_text() for text in ax.texts} == {"none", "A", "B", "C"}
    assert len(ax.findobj(FancyArrowPatch)) == 6
    assert "cycle" in legend(ax)


def test_a_histogram_gives_shares_of_each_scan():
    alpha = 0.2 + np.eye(4)
    ax = viz.plot_scan({"pairs": scan(alpha, 2), "triplets": scan(alpha, 3)}, measure="overlap")
    assert legend(ax) == ["pairs (6)", "triplets (4)"]
    assert [bars.datavalues[-1] for bars in ax.containers] == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: viz.plot_domain(np.eye(5)), "2, 3 or 4 species"),
        (lambda: viz.plot_domain(np.ones((2, 2))), "singular"),
        (lambda: viz.plot_domain(np.eye(4), ax=plt.gca()), "projection='3d'"),
        (lambda: viz.plot_domain(PARTIAL, pairs=["A", "B"]), "must list pairs"),
        (lambda: viz.plot_scan(scan(PARTIAL, 2), measure="theta"), "unknown measure 'theta'"),
        (lambda: viz.plot_scan(PARTIAL), "table that scan returns"),
        (lambda: viz.plot_invasion_graph(rps.Community(1, PARTIAL)), "result of invasion_graph"),
        (lambda: viz.plot_invasion_graph(invasion_graph(rps.Community(1, np.eye(8)))), "too many to draw"),
    ],
)
def test_bad_input_is_named(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()
