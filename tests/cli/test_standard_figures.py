"""Stationary densities, phases and scaling from the command line, and figures for print."""

import re
from pathlib import Path

import pandas as pd
import pytest

import rps_ibm as rps

FLIPPING = "--reactions 'k = 0.1\nA -> B : k\nB -> A : 0.3' --size 50 --initial full --seed 1"


def test_one_sweep_and_one_plot_give_the_stationary_densities_at_a_columns_width(cli):
    cli(f"sweep {FLIPPING} --over k=0.1,0.9 --keep density --until none -g 200 --workers 1")
    cli("plot sweep.nc --kind stationary --since 50 --width 85 --title Flips -o figure.svg --csv table.csv")
    table = pd.read_csv("table.csv").query("species == 'A'")
    assert (abs(table["mean"] - 0.3 / (0.3 + table["k"])) < 4 * table["standard_error"]).all()
    assert table["since"].tolist() == [50, 50] and set(table["time_in"]) == {"generations"}
    picture = Path("figure.svg").read_text(encoding="utf-8")
    assert float(re.search(r'width="([\d.]+)pt"', picture)[1]) * 25.4 / 72 == pytest.approx(85, abs=1)
    assert "Flips" in picture and "stationary density" in picture and "Sweep on" not in picture

    cli("plot sweep.nc --kind density --per run --csv runs.csv")
    assert pd.read_csv("runs.csv")["density"].tolist() == pytest.approx(
        rps.load("sweep.nc")["density"].values.ravel()
    )
    cli("plot sweep.nc --kind phases --csv phases.csv")
    assert pd.read_csv("phases.csv")[["phase", "frequency"]].values.tolist() == [["A+B", 1]] * 2
    assert "table of its own" in cli.fails("plot sweep.nc --kind times,phases --csv both.csv")
    assert "--since" in cli.fails("plot sweep.nc --kind times --since 5")
    assert "stationary" in cli.fails("plot sweep.nc --kind stationery")
    assert "--width" in cli.fails("plot sweep.nc --width 3.3")


def test_a_run_has_a_stationary_density_and_a_title_that_can_be_left_out(cli):
    cli(f"run {FLIPPING} -g 2000 -o run.nc")
    cli("plot run.nc --kind stationary --no-title -o figure.svg --csv table.csv")
    row = pd.read_csv("table.csv").iloc[0]
    assert abs(row["mean"] - 0.75) < 5 * row["standard_error"] < 0.05
    assert "Individuals on" not in Path("figure.svg").read_text(encoding="utf-8")


def test_the_scaling_is_fitted_drawn_and_exported(cli):
    sizes = "--well-mixed 9 --over size=10,30,100,300,1000 --replicates 200"
    cli(f"sweep --reactions 'A -> 0 : 0.1' --initial full {sizes} --seed 1 --workers 1")
    assert "logarithmic, T = a + b ln N" in cli("fit sweep.nc --kind scaling -o fit.pdf --csv fit.csv")
    assert b"/Type3" not in Path("fit.pdf").read_bytes()
    cli("plot sweep.nc --kind scaling --csv plot.csv")
    assert pd.read_csv("plot.csv").equals(pd.read_csv("fit.csv"))
    assert "--between has no meaning" in cli.fails("fit sweep.nc --kind scaling --between 1 2")
    assert "--statistic has no meaning" in cli.fails("fit sweep.nc --statistic median")
