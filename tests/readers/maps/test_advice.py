"""The command line spells a map's advice as flags, and taking it gives the right habitat."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image

import rps_ibm as rps
from rps_ibm.cli import main

HABITAT = [[True, False, True], [True, True, False]]


def run(options):
    return CliRunner().invoke(main, shlex.split(f"run -g 0 {options}"), catch_exceptions=False)


@pytest.fixture(autouse=True)
def maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cover.csv").write_text("42,11,42\n42,42,12")
    Path("heights.csv").write_text("5,-1,7\n2,3,-4")
    Path("points.xyz").write_text("5 25 1\n15 25 0\n25 25 1\n5 15 1\n15 15 1\n25 15 0")
    Path("pivot.csv").write_text("y,5,15,25\n25,1,0,1\n15,1,1,0")
    Path("turned.csv").write_text("1,1\n0,1\n1,0")
    Path("days.csv").write_text("day,0\n1,0,1\n\nday,5\n1,1,0")
    Path("gaps.csv").write_text("1,0,1\n1,1,-9999")
    tifffile.imwrite("scan.tif", np.array(HABITAT), photometric="miniswhite")
    np.save("cover.npy", [[42, 11, 42], [42, 42, 12]])
    Image.fromarray(np.where(np.array(HABITAT)[..., None], (0, 128, 0), (0, 0, 255)).astype("u1")).save(
        "map.png"
    )
    shutil.copy(Path(__file__).with_name("two_bands.tif"), ".")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--mask cover.csv", "--symbol 42=1"),
        ("--mask heights.csv", "--mask-above 0"),
        ("--mask points.xyz", "--long-columns 2,1,3"),
        ("--mask pivot.csv", "--labels both"),
        ("--mask turned.csv --size 2x3", "--transpose"),
        ("--mask days.csv", "--table all"),
        ("--mask scan.tif", "--symbol white=0"),
        ("--mask map.png", "--symbol blue=0"),
    ],
)
def test_advice_leads_to_the_habitat(options, advice):
    assert advice in run(options).output
    result = run(f"{options} {advice} --initial full -o run.nc")
    assert result.exit_code == 0 and "Warning" not in result.output
    assert (rps.load("run.nc")["final"].values > 0).tolist() == HABITAT


def test_an_array_takes_its_symbols_by_name():
    assert "--read-as cover.npy=OPTIONS" in run("--mask cover.npy --symbol 42=1").output
    assert "(4 habitable)" in run("--mask cover.npy --read-as 'cover.npy=--symbol 42=1'").output


def test_a_code_for_no_data_does_not_make_zero_habitat():
    assert rps.read_mask("gaps.csv", symbols={-9999: "NA"}).tolist() == HABITAT
    assert "If 0 is none, add --symbol 0=0" in run("--mask gaps.csv --symbol -9999=0").output
    assert rps.read_mask("gaps.csv", symbols={-9999: 0, 0: 0}).tolist() == HABITAT


@pytest.mark.parametrize("name", ["map.png", "turned.csv"])
def test_an_option_that_does_not_apply_is_named(name):
    assert "--where does not apply" in run(f"--mask {name} --where year=2018").output


def test_titled_grids_are_joined_without_their_row_numbers():
    grid = '"","V1","V2","V3"\n"1",0,3,1\n"2",2,2,0\n'
    Path("layers.csv").write_text(grid + grid)
    assert rps.read_lattice("layers.csv", table="all").tolist() == 2 * [[0, 3, 1], [2, 2, 0]]
    Path("layers.csv").write_text("day,0\n1,0,1\n\nday,5\n1,1,0,1")
    with pytest.raises(ValueError, match=r"line 5 .* not as wide as the first"):
        rps.read_lattice("layers.csv", table="all")


def test_a_band_is_picked():
    assert "Pick one, as in --table 1" in run("--mask two_bands.tif").output
    assert "(8 habitable)" in run("--mask two_bands.tif --table 1").output
