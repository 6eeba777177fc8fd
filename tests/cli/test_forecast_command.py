from pathlib import Path

import pandas as pd
import pytest

import rps_ibm as rps

SMALL = "--size 12x12 -g 60 --draws 16 --workers 1"


@pytest.fixture(autouse=True)
def record(cli):
    Path("counts.csv").write_text(",fir,oak,yew\nfir,0,8,3\noak,2,0,9\nyew,7,1,0")


def test_from_a_file_to_a_table_a_figure_and_back(cli):
    printed = cli(
        f"forecast --contests counts.csv {SMALL} --epsilon 0.1 --seed 1 --pairs pairs.csv --loops loops.csv"
    )
    assert "Beta(1, 1)" in printed and "fir > oak > yew > fir, 85%" in printed
    assert Path("forecast.png").stat().st_size > 10_000
    assert pd.read_csv("pairs.csv")["win"].tolist() == pytest.approx([9 / 12, 4 / 12, 10 / 12])
    assert len(pd.read_csv("loops.csv")) == 1
    settings = {"model": rps.Model.cyclic(epsilon=0.1), "draws": 16, "seed": 1, "workers": 1}
    expected = rps.forecast(rps.read_contests("counts.csv"), rps.Lattice((12, 12)), 60, **settings)
    assert rps.load("forecast.nc").equals(expected)

    cli("plot forecast.nc --csv lasting.csv")
    assert pd.read_csv("lasting.csv")["lasting"].tolist() == pytest.approx(expected["lasting"].values.ravel())
    assert "Beta(5, 5)" in cli("forecast forecast.nc --prior 5 -o sceptical.nc --workers 1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "needs --contests"),
        ("--p 0.8 0.9 0.7", "needs --contests"),
        ("--contests counts.csv --set p_ab=1", "draws it from the contests"),
        ("--contests counts.csv --csv counts.csv", "cannot write counts.csv"),
        ("--contests counts.csv --csv both.csv --pairs both.csv", "both named both.csv"),
        ("--contests counts.csv --prior -1", "prior"),
    ],
)
def test_refusals(cli, arguments, message):
    assert message in cli.fails(f"forecast {SMALL} {arguments}")
