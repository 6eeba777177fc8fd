"""The commands plot, movie and demo."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from scipy.ndimage import gaussian_filter

import rps_ibm as rps

CLASSIC = np.array([(0, 0, 0), (230, 20, 20), (255, 220, 0), (20, 70, 230)])
GRID = "--well-mixed 30 --over p_ab=0,1 --over p_bc=0,1 --replicates 3 --workers 1"


@pytest.fixture
def drawn(cli, monkeypatch):
    """The labels of the axes that a plot command draws, and its figure."""
    import matplotlib.pyplot as plt

    def draw(line):
        figures = []
        monkeypatch.setattr("rps_ibm.viz.style.save_figure", lambda figure, _: figures.append(figure))
        cli(line)
        plt.close(figure := figures.pop())
        return [(ax.get_xlabel(), ax.get_ylabel()) for ax in figure.axes], figure

    return draw


DENSITY, PLANE = ("time (generations)", "density"), ("x (sites)", "y (sites)")
SPACE_TIME = ("x (sites)", "time (generations)")


@pytest.mark.parametrize(
    ("run", "options", "panels"),
    [
        ("--size 8x8", "", [PLANE, DENSITY]),
        ("--size 8x8", "--kind density --log", [DENSITY]),
        ("--size 4x5x6", "--kind snapshot --layer 1", [PLANE]),
        ("--size 30 --snapshot-every 2", "", [SPACE_TIME, DENSITY]),
        ("--size 30", "--kind space-time", [SPACE_TIME]),
        ("--well-mixed 30", "", [DENSITY]),
        ("--engine ode", "", [DENSITY]),
        ("--engine pde --size 8x8", "", [PLANE, DENSITY]),
        ("--engine pde --size 30", "", [("x (sites)", "density"), DENSITY]),
    ],
)
def test_each_kind_of_run_gets_its_panels(cli, drawn, run, options, panels):
    cli(f"run {run} -g 10 -o run.nc")
    assert drawn(f"plot run.nc {options}")[0] == panels


def test_a_plot_is_written_beside_its_result_and_never_over_it(cli):
    cli("run --well-mixed 30 -g 10 -o run.nc")
    cli("plot run.nc")
    with Image.open("run.png") as picture:
        assert (np.array(picture.convert("RGB")) == CLASSIC[1]).all(axis=-1).any()
    assert "being read" in cli.fails("plot run.nc --csv run.nc")
    assert "unknown picture type" in cli.fails("plot run.nc -o run.doc")
    assert "--statistic has no meaning" in cli.fails("plot run.nc --statistic median")
    assert "no lattice" in cli.fails("plot run.nc --kind snapshot")


def test_a_sweep_is_sliced_drawn_and_exported(cli, drawn):
    cli(f"sweep {GRID}")
    labels, figure = drawn("plot sweep.nc --at p_bc=1 --statistic median --csv slice.csv -o slice.png")
    assert "median" in labels[0][1]
    assert "p_bc = 1; varying p_ab" in figure.get_suptitle()
    times = rps.load("sweep.nc")["coexistence_time"]
    assert pd.read_csv("slice.csv")["mean"].tolist() == pytest.approx(
        times.sel(p_bc=1).mean("replicate").values
    )

    cli("plot sweep.nc -o runs.csv --per run")
    assert pd.read_csv("runs.csv")["coexistence_time"].tolist() == times.values.ravel().tolist()
    assert not Path("sweep.png").exists()


def test_a_comparison_is_drawn_and_exported(cli, drawn):
    result = rps.compare(rps.Model.cyclic(), rps.WellMixed(30), 1000, over={"p_ab": [0, 0.3]}, replicates=3)
    rps.save(result, "both.nc")
    assert drawn("plot both.nc --csv both.csv -o both.png")[1].get_suptitle().startswith("Comparison on 30")
    assert pd.read_csv("both.csv")["agreement"].tolist() == pytest.approx(result["agreement"].values)


def test_a_movie_is_the_same_from_options_from_snapshots_and_from_a_run_without_them(cli):
    run = "--size 9x11 --p 0.9 1 1 -g 12 --seed 1"
    assert "4 frames" in cli(f"movie {run} --every 4 --scale 2 -o new.gif --save bare.nc")
    cli("movie bare.nc --every 4 --scale 2 -o again.gif")
    cli(f"run {run} --snapshot-every 4 -o kept.nc")
    cli("movie kept.nc --scale 2 -o kept.gif")
    rps.viz.save_movie(rps.load("kept.nc"), "library.gif", scale=2)
    assert len({path.read_bytes() for path in Path().glob("*.gif")}) == 1


def test_a_movie_of_one_run_in_a_sweep_is_paced_by_its_length_and_not_by_the_cap(cli):
    cli("sweep --size 6x6 --over p_ab=0,0.5 --replicates 3 --seed 1 --workers 1")
    printed = cli("movie sweep.nc --at p_ab=0.5 --replicate 2 --scale 1 -o odd.gif --save odd.nc")
    element = rps.load("sweep.nc").sel(p_ab=0.5, replicate=2, drop=True)
    xr.testing.assert_equal(rps.load("odd.nc")["extinction_time"], element["extinction_time"])
    assert f"({element['duration'].item() + 1} frames" in printed


def phases(frames):
    """Where each site is in the cycle A, B, C, as a complex number, in frames of the demo."""
    for frame in frames:
        pixels = frame[: frame.shape[1] : 4, ::4, None]
        states = np.square(pixels - CLASSIC).sum(axis=-1).argmin(axis=-1)
        yield gaussian_filter(np.r_[0, np.exp(2j * np.pi * np.arange(3) / 3)][states], 3)


def test_the_demo_shows_rotating_spirals(cli, monkeypatch, mp4_frames):
    monkeypatch.setattr("rps_ibm.cli._demo._EVERY", 100)  # the same run, with fewer frames to encode
    printed = cli("demo")
    assert Path("rps-demo/summary.txt").read_text() in printed
    assert {path.name for path in Path("rps-demo").iterdir()} >= {"spirals.png", "density.png", "run.nc"}

    field = np.array(list(phases(mp4_frames("rps-demo/spirals.mp4", "-sseof", "-0.5"))))
    corners = [field[-1, :-1, :-1], field[-1, :-1, 1:], field[-1, 1:, 1:], field[-1, 1:, :-1]]
    winding = sum(np.angle(corners[k] / corners[k - 1]) for k in range(4)) / (2 * np.pi)
    assert 2 <= np.abs(winding).round().sum() <= 30  # cores, of which noise has hundreds
    turns = np.angle(field[1:] / field[:-1]).sum(axis=0) / (2 * np.pi)
    assert (turns < -0.5).mean() > 0.9  # nearly everywhere B gives way to A, and A to C
