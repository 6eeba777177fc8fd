import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.cli._movie import _can_replay
from rps_ibm.cli.options import ensemble

SWEEP = "sweep --size 40 --over p_ab=0.2,0.6 --replicates 6 --seed 1 --workers 1"


def expected(**options):
    options = {"over": {"p_ab": [0.2, 0.6]}, "replicates": 6, "seed": 1, "until": "monoculture"} | options
    return rps.sweep(rps.Model.cyclic(), rps.Lattice(40), 10**6, **options)


def test_a_bundled_sweep_keeps_arrays_and_is_extended_as_it_was_made(cli):
    options = {"bundled": True, "keep": ["density", "final"], "record_every": 50}
    assert "bundled" in cli(f"{SWEEP} --bundled --keep density --keep final --record-every 50")
    xr.testing.assert_identical(rps.load("sweep.nc"), expected(**options))
    cli("sweep sweep.nc --replicates 9")
    xr.testing.assert_identical(rps.load("sweep.nc"), expected(replicates=9, **options))
    assert "in 1 bundle." in cli("fit sweep.nc")
    cli("plot sweep.nc --csv runs.csv --per run")
    assert "bundled" in cli.fails("sweep sweep.nc --no-bundled")
    cli("sweep sweep.nc --no-bundled --keep none -o plain.nc")
    xr.testing.assert_identical(rps.load("plain.nc"), expected(replicates=9))
    assert "--keep density" in cli.fails(f"{SWEEP} --record-every 5")


def test_a_run_file(cli):
    Path("run.toml").write_text('bundled = true\nkeep = ["final"]\nrecord_every = 5\n')
    cli(f"{SWEEP} --config run.toml")
    xr.testing.assert_identical(rps.load("sweep.nc"), expected(bundled=True, keep="final"))


def test_kept_densities_are_not_taken_for_a_run_to_film():
    assert not _can_replay(rps.sweep(rps.Model.cyclic(), rps.WellMixed(40), 3, keep="density"))


def test_every_way_to_one_run_of_a_bundled_sweep(cli):
    space = "--size 40"
    cli(f"sweep {space} --over p_ab=0.2,0.6 --seed 1 --bundled --keep final --keep density -g 6 --until none")
    final = rps.load("sweep.nc")["final"].sel(p_ab=0.6, replicate=3)
    by_hand = f"{space} --p 0.6 1 1 --seed 1 --replicate 3"
    for line in (
        "run sweep.nc --at p_ab=0.6 --replicate 3 -o",
        "run one.nc -o",
        "movie sweep.nc --at p_ab=0.6 --replicate 3 --scale 1 -o one.gif --save",
        f"run {by_hand} -g 4 --bundled -o",
        "run --initial one.nc -g 2 -o",
        f"run {by_hand} -g 6 -o",
    ):
        printed = cli(f"{line} one.nc")
        assert np.array_equal(rps.load("one.nc")["final"], final) == (
            "-g 4" not in line and "-g 6" not in line
        )
        assert ("bundled" in printed) == ("-g 6" not in line)
    assert "--bundled has no meaning" in cli.fails("run --engine ode --bundled")


def test_intervals_that_may_be_too_narrow_are_named_once(cli):
    assert (
        cli(f"{SWEEP} --boundary closed --initial domains --bundled --csv table.csv").count("too narrow") == 1
    )


def test_a_bundled_comparison(cli):
    cli("compare --well-mixed 40 --p 0.6 1 1 --seed 1 --bundled -g 500 -o both.nc -o both.csv")
    result, model = rps.load("both.nc"), rps.Model.cyclic(0.6)
    runs = rps.sweep(model, rps.WellMixed(40), 500, replicates=20, until="monoculture", seed=1, bundled=True)
    xr.testing.assert_equal(result["extinction_time"], runs["extinction_time"])
    xr.testing.assert_identical(rps.rerun(result), result)
    (row,) = rps.analysis.comparison_table(result).itertuples()
    assert row.agreement_low < row.agreement <= row.agreement_high


@pytest.mark.parametrize(
    ("options", "notes"),
    [
        ("--replicates 50", 1),
        ("--replicates 50 --over p_ab=0:1:0.01 --independent", 1),
        ("--replicates 50 --over p_ab=0:1:0.01", 0),
        ("--replicates 5", 0),
        ("--replicates 50 --bundled", 0),
        ("--replicates 50 --no-bundled", 0),
        ("--replicates 50 --reactions kerr", 1),  # 0 until the many-run kernel took near()
        ("--replicates 50 --until frozen", 0),
    ],
)
def test_a_long_sweep_that_would_gain_says_so_once(cli, monkeypatch, options, notes):
    def long_sweep(**arguments):
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.join()
        return sweep(**arguments)

    sweep, line = rps.sweep, f"sweep --size 4x4 -g 1 {options}"
    assert "--bundled" not in cli(line)
    monkeypatch.setattr(ensemble, "_LONG_SECONDS", 0)
    monkeypatch.setattr(rps, "sweep", long_sweep)
    assert cli(line).count("Note: --bundled") == notes
