"""``rps-ibm plot`` on the measurements of a run, and on an autocorrelation."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import rps_ibm as rps

pytestmark = pytest.mark.filterwarnings("ignore:no (wavelength|period|correlation length)")


@pytest.fixture(scope="module")
def run():
    return rps.simulate(rps.Model.cyclic(epsilon=0), rps.Lattice((80, 80)), 200, seed=1, snapshot_every=10)


@pytest.fixture
def plot(cli, monkeypatch):
    """The first axes that a command draws of a result, and the table that it writes."""

    def draw(result, options=""):
        figures = []
        monkeypatch.setattr("rps_ibm.viz.style.save_figure", lambda figure, _: figures.append(figure))
        rps.save(result, "in.nc")
        cli(f"plot in.nc -o out.png --csv out.csv {options}")
        plt.close(figures[0])
        return figures[0].axes[0], pd.read_csv("out.csv")

    return draw


@pytest.mark.parametrize(
    ("options", "measure"),
    [
        ("interfaces --since 50 --log", lambda run: rps.analysis.interface_density(run, since=50)),
        ("correlation --species B", lambda run: rps.analysis.spatial_correlation(run, species="B")),
        ("structure-factor", rps.analysis.structure_factor),
        ("power-spectrum --local", lambda run: rps.analysis.power_spectrum(run, local=True)),
        ("hamming", rps.analysis.hamming_distance),
        ("hamming --other in.nc", lambda run: 0 * run["snapshot"]),
    ],
)
def test_a_curve_and_its_table_are_the_measurement(plot, run, options, measure):
    ax, table = plot(run, f"--kind {options}")
    assert ax.lines[0].get_ydata() == pytest.approx(measure(run).values)
    assert table.values[:, 1] == pytest.approx(measure(run).values)


def test_pairs_clusters_and_cores_are_all_drawn(plot, run):
    ax, table = plot(run, "--kind pairs")
    assert sum(line.get_ydata() for line in ax.lines) == pytest.approx([1] * 21) and len(table) == 21 * 16
    ax, _ = plot(run, "--kind pairs --since 200")
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(2)
    ax, table = plot(run, "--kind clusters")
    assert sum(line.get_ydata()[0] for line in ax.lines) == len(table) > 0
    ax, table = plot(run, "--kind cores --species A,B,C --smoothing 3")
    assert ax.lines[0].get_xdata().tolist() == table["x"][table["sense"] == 1].tolist() != []


@pytest.mark.parametrize(("t0", "curves"), [(None, 0), (4, 1), ([2, 6], 2)])
def test_an_autocorrelation(plot, t0, curves):
    found = rps.analysis.autocorrelation(
        rps.Model.cyclic(), rps.Lattice(30), 10, replicates=4, t0=t0, workers=1
    )
    ax, table = plot(found)
    assert table["correlation"].values == pytest.approx(found["correlation"].values.ravel())
    assert sum("t_0" in line.get_label() for line in ax.lines) == curves


def test_options_that_do_not_apply_are_named(cli, run):
    rps.save(run, "run.nc")
    assert "--kind" in cli.fails("plot run.nc --since 5")
    assert "--local has no meaning" in cli.fails("plot run.nc --kind clusters --local")
    assert "nothing to draw" in cli.fails("plot run.nc --kind interfaces --since 500")


def test_an_island_history(cli):
    history = rps.load(Path(__file__).parents[1] / "results/formats/others/islands-v1.nc")
    rps.save(history, "islands.nc")
    assert "islands.png" in cli("plot islands.nc -o islands.png --csv events.csv")
    assert pd.read_csv("events.csv")["event"].tolist() == history.events["event"].tolist() != []
    assert "which is an island history" in cli.fails("plot islands.nc --kind snapshot")
