import re
from pathlib import Path

import pandas as pd


def test_the_ring_gives_an_exponent_near_minus_one(cli):
    cli("sweep --size 600 --initial domains --over p_ab=0,0.4,0.6,0.8,1 --generations 6000 --replicates 20 "
        "--seed 1 --workers 1 -o sweep.nc")  # fmt: skip
    printed = cli("fit sweep.nc -o fit.png --csv fit.csv")
    exponent, low, high = map(float, re.search(r"exponent +(\S+) +(\S+) to (\S+)", printed).groups())
    assert -1.2 < low < exponent < high < -0.8
    assert "(1 - p_ab)^" in printed and "Left out (x is 0): p_ab = 1" in printed
    assert pd.read_csv("fit.csv")["used"].tolist() == [True] * 4 + [False]
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert "Left out (outside the range): p_ab = 0, 1" in cli("fit sweep.nc --between 0.4 0.8")


def test_mistakes_are_named(cli):
    cli("sweep --size 30 --over p_ab=0,0.5 --over p_bc=0,0.5 --replicates 3 --seed 1 -o grid.nc")
    assert "--at p_bc=0.5" in cli.fails("fit grid.nc")
    assert "Two points" in cli("fit grid.nc --at p_bc=0.5")
    assert "being read" in cli.fails("fit grid.nc --at p_bc=0.5 --csv grid.nc")
    cli("run --size 30 --generations 5 -o run.nc")
    assert "result of simulate" in cli.fails("fit run.nc")
