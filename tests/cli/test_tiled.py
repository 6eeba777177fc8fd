"""--tiled reaches every command that takes it, and no tiled result passes for an exact one."""

import re
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.cli.options import ensemble

MODEL, RING = rps.Model.cyclic(), rps.Lattice(1024)
RUN = "--size 1024 --seed 1 -g 6"
NAMED = "tiled (an approximation)"

pytestmark = pytest.mark.filterwarnings("ignore:the tiles of")


def assert_holds(path, generations=6, **options):
    expected = rps.simulate(MODEL, RING, generations, seed=1, **options)
    xr.testing.assert_equal(rps.load(path)["final"], expected["final"])
    assert ("tile_correlation" in rps.load(path)) == options["tiled"]


def test_a_saved_run_stays_tiled_until_told_otherwise(cli):
    Path("run.toml").write_text("tiled = true\n")
    for line, generations, tiled in [
        (f"run {RUN} --tiled -o first.nc --csv table.csv", 6, True),
        (f"run {RUN} --config run.toml -o a.nc", 6, True),
        (f"run {RUN} --config run.toml --no-tiled -o b.nc", 6, False),
        ("run first.nc -o c.nc", 6, True),
        ("run first.nc --no-tiled -o d.nc", 6, False),
        ("run --initial first.nc -g 2 -o e.nc", 8, True),
        ("movie first.nc --scale 1 --every 6 -o again.gif --save f.nc", 6, True),
    ]:
        printed = cli(line)
        assert (NAMED in printed) == ("Tiles were correlated" in printed) == tiled
        assert_holds(next(word for word in reversed(line.split()) if ".nc" in word), generations, tiled=tiled)
    assert list(pd.read_csv("table.csv")) == ["time", "A", "B", "C", "tile_correlation"]


def test_a_tiled_sweep_is_extended_and_its_runs_are_made_again_in_tiles(cli, monkeypatch):
    monkeypatch.setattr(ensemble.threading.Timer, "start", lambda _: pytest.fail("bundles would be advised"))
    for line in (f"sweep {RUN} --tiled --replicates 2", "sweep sweep.nc --replicates 3 --csv table.csv"):
        printed = cli(line)
        assert NAMED in printed and "Tiles were correlated by up to" in printed
    assert "tile_correlation_mean" in pd.read_csv("table.csv")
    cli("run sweep.nc --replicate 2 -o one.nc")
    assert_holds("one.nc", replicate=2, tiled=True)
    assert NAMED in cli("sweep --initial one.nc -g 1 --replicates 1 -o on.nc")
    assert "tiled" in cli.fails("sweep sweep.nc --no-tiled --no-bundled")  # the store holds tiled runs


def test_exact_runs_from_a_tiled_one_say_so_and_stay_exact(cli):
    cli(f"run {RUN} --tiled -o tiled.nc")
    assert "--tiled or --no-tiled" in cli("run --initial tiled.nc -g 1 --seed 2")
    for command in ("sweep --no-tiled --keep final", "compare --theory ode"):
        printed = cli(f"{command} --initial tiled.nc -g 2 --replicates 1 -o many.nc")
        assert "from a tiled run" in printed and NAMED not in printed
        assert ("makes exact runs" in printed) == command.startswith("compare")
        assert "tile_correlation" not in rps.rerun("many.nc")
        assert NAMED not in cli("run many.nc")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("run --engine pde --tiled", "--tiled has no meaning for --engine pde"),
        ("movie --engine ode --tiled", "--tiled has no meaning for --engine ode"),
        ("run --size 1024 --tiled --bundled", "Use --no-bundled"),
        ("sweep --size 1024 --tiled --bundled", "Use --no-bundled"),
        ("run --tiled", "--tiled cannot be used here: 100x100 sites.*The nearest that can: 128x128"),
        ("watch --size 100x100 --tiled", "--tiled cannot be used here: 100x100 sites"),
        ("movie --well-mixed 5000 --tiled", "only a periodic lattice"),
    ],
)
def test_a_refusal_gives_its_reason_and_leaves_no_file(cli, line, reason):
    assert re.search(reason, cli.fails(line))
    assert not list(Path().iterdir())
