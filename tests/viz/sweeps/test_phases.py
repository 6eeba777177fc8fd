import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rps_ibm as rps
from rps_ibm import viz
from rps_ibm.analysis.ensembles.doubts import RunsLeftOutWarning

# Each species dies out within a few generations at rate 1, and never at rate 0.
DYING = rps.Model.from_reactions("species: A B C\na = 0\nb = 0\nc = 0\nA -> 0 : a\nB -> 0 : b\nC -> 0 : c")
RED, YELLOW, BLUE, ORANGE, GREEN, PURPLE = np.divide(
    [(230, 20, 20), (255, 220, 0), (20, 70, 230), (255, 140, 20), (30, 170, 70), (200, 60, 220)], 255
)
BLACK, GREY = np.zeros(3), np.full(3, 0.36)


def sweep(over, model=DYING, until=None):
    options = {"replicates": 4, "initial": "domains", "seed": 1, "workers": 1}
    return rps.sweep(model, rps.Lattice(24), 60, over=over, until=until, **options)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def cube():
    return sweep({"a": [1, 0], "b": [0, 1], "c": [0, 1]})


def test_each_set_has_its_cell_and_the_same_colour_in_every_map(cube):
    _, (left, right) = plt.subplots(1, 2)
    assert viz.plot_phases(cube.sel(c=0), left) is left
    assert_allclose(left.collections[0].get_array(), [[GREY, GREEN], [PURPLE, BLUE]])
    viz.plot_phases(cube.sel(c=1), right, x="b")
    assert_allclose(right.collections[0].get_array(), [[ORANGE, RED], [YELLOW, BLACK]])
    assert legend_of(left) == ["C", "A+C", "B+C", "A+B+C"] and legend_of(right) == ["none", "A", "B", "A+B"]


def test_runs_that_disagree_or_are_left_out_are_shown(cube):
    runs = cube.sel(c=0).copy(deep=True)
    runs["extinction_time"].loc[{"a": 0, "b": 0, "replicate": [0], "species": "A"}] = 5
    runs["stop_reason"].loc[{"a": 0, "b": 0, "replicate": [3]}] = "undecided"
    runs["stop_reason"].loc[{"a": 1, "b": 1}] = "interrupted"
    with pytest.warns(RunsLeftOutWarning):
        ax, bars = viz.plot_phases(runs), viz.plot_phases(runs.sel(b=0))
    assert_allclose(ax.collections[0].get_array(), [[GREY, GREEN], [PURPLE, np.ones(3)]])
    assert ax.lines[0].get_xydata().tolist() == [[0, 0]]
    assert "4 of 16 runs, unfinished" in ax.figure.get_supxlabel()
    assert "1 of 16 runs, undecided" in ax.figure.get_supxlabel()
    assert legend_of(bars) == ["B+C", "A+B+C"]
    assert_allclose([patch.get_data().values for patch in bars.patches], [[1 / 3, 1], [1, 1]])


@pytest.mark.parametrize(
    ("model", "until", "advice"),
    [
        (rps.Model.cyclic(0), "first_extinction", "monoculture"),
        (DYING.replace(a=1, b=1, c=1), "monoculture", "None"),
    ],
)
def test_runs_that_stopped_before_their_last_extinction_are_refused(model, until, advice):
    with pytest.raises(ValueError, match=f"until=.?{advice}"):
        viz.plot_phases(sweep(None, model, until))
    assert not plt.get_fignums()


def test_a_survivor_that_cannot_die_lasts():
    ax = viz.plot_phases(sweep({"size": [9, 12]}, rps.Model.cyclic(1, 1, 0), "monoculture"))
    assert legend_of(ax) == ["A"] and ax.get_xlabel() == "sites N"
