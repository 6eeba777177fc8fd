"""The plots of pairs, tournaments and islands show the numbers that they are given."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from numpy.testing import assert_allclose, assert_array_equal

import rps_ibm as rps
from rps_ibm.community import add_species, hysteresis, islands, symmetric_loop, tournament

NAMES = [r"$\bad{$", "_b", "c"]
LOOP = symmetric_loop(2, 0.7, species=NAMES)


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()  # fails if a name is taken for mathematics


def test_isoclines(ax):
    pair = rps.Community([1, 20], [[1, -0.003], [5, 0.1]], NAMES[:2])
    rps.viz.plot_isoclines(pair, ax)
    for i in range(2):
        assert_allclose(ax.lines[i].get_xydata() @ pair.alpha[i], pair.r[i])
    assert_allclose(ax.lines[2].get_xydata(), [np.linalg.solve(pair.alpha, pair.r)])
    assert ax.get_title() == "Niche control"


def test_hysteresis(ax):
    rps.viz.plot_hysteresis(hysteresis(LOOP.subset(NAMES[:2]), NAMES[0], [0.8, 0.4, 0.6]), ax)
    assert_allclose([ax.lines[0].get_ydata(), ax.lines[2].get_ydata()], [[0, 0, 0.8], [0, 0.6, 0.8]])
    assert ax.get_legend().texts[-1].get_text() == "either wins"


def test_tournament(ax):
    rps.viz.plot_tournament(tournament(add_species(LOOP, "d", strong=2, weak=0.7)), ax)
    names = {text.get_bbox_patch(): name for text, name in zip(ax.texts, "abcd", strict=True)}
    arrows = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    is_bold = {names[arrow.patchA] + names[arrow.patchB]: arrow.get_linewidth() > 1 for arrow in arrows}
    assert is_bold == {"ab": True, "bc": True, "ca": True, "ad": False, "bd": False, "cd": False}


def test_island_and_pool(ax):
    history = islands(LOOP, 100, patches=4, feedback=0.5, seed=1)
    rps.viz.plot_island(history, ax, patch=2)
    assert_array_equal(ax.lines[1].get_ydata(), history.density[:, 2, 1])
    assert_array_equal(ax.collections[0].get_offsets()[:, 0], [0, 20, 40, 60, 80])
    assert_array_equal(
        rps.viz.plot_pool(history, Figure().subplots()).lines[1].get_ydata(), history.pool[:, 1]
    )
    with pytest.raises(ValueError, match="patch must be at most 3"):
        rps.viz.plot_island(history, patch=4)


@pytest.mark.parametrize("name", ["isoclines", "hysteresis", "tournament", "island", "pool"])
def test_the_wrong_kind_of_argument(name):
    with pytest.raises(ValueError, match=r"not (Community|3)"):
        getattr(rps.viz, f"plot_{name}")(LOOP)
