"""Options and files of reactions take the same sizes, numbers, neighbourhoods and starts."""

from pathlib import Path

import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.results.provenance import arguments

RULES = "species: A B\nA B -> A A : 0.5"


@pytest.mark.parametrize(
    ("options", "line", "space"),
    [
        ("--size 1e2", "1e2", rps.Lattice(100)),
        ("--size '4 × 1e1'", "4 × 1e1", rps.Lattice((4, 10))),
        ("--size 4X6.0 --boundary Closed", "4X6.0, Closed", rps.Lattice((4, 6), "closed")),
        ("--size 6x8 --neighbourhood hex", "6x8, hex", rps.Lattice((6, 8), neighbourhood="hexagonal")),
        ("--size 6x8 --neighbourhood 'Von Neumann'", "6x8, Von Neumann", rps.Lattice((6, 8))),
        ("--size 9 --radius 4/2", "9, radius = 4/2", rps.Lattice(9, radius=2)),
        ("--size 9 --long-range 1/3", "9, long-range = 1/3", rps.Lattice(9, long_range=1 / 3)),
        ("--well-mixed 1e1 --demes 2e0", "1e1, well-mixed, demes = 2e0", rps.Demes(rps.WellMixed(10), 2)),
    ],
)
def test_a_space(cli, options, line, space):
    Path("bare.txt").write_text(f"initial: full\n{RULES}")
    Path("placed.txt").write_text(f"space: {line}\n{RULES}", encoding="utf-8")
    cli(f"run --reactions bare.txt {options} -g 0 -o run.nc")
    assert arguments(rps.load("run.nc"))["space"] == rps.read_reactions("placed.txt")["space"] == space


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("Domains", "domains"),
        ("A=1/4,B=5e-1", {"A": 0.25, "B": 0.5}),
        ('"A" = 0.25, B = .5', {"A": 0.25, "B": 0.5}),
    ],
)
def test_a_start(cli, text, start):
    Path("bare.txt").write_text(RULES)
    Path("started.txt").write_text(f"initial: {text}\n{RULES}")
    assert rps.read_reactions("started.txt")["initial"] == start
    cli(f"run --reactions bare.txt --initial '{text}' --size 20 -g 0 --seed 1 -o run.nc")
    expected = rps.simulate(rps.Model.from_reactions(RULES), rps.Lattice(20), 0, initial=start, seed=1)
    xr.testing.assert_identical(rps.load("run.nc"), expected)


@pytest.mark.parametrize(
    ("options", "line", "cause"),
    [
        ("--size 2.5", "space: 2.5", "a size"),
        ("--radius 3/2", "space: 9, radius = 3/2", "'3/2' is not a whole number"),
        ("--long-range nan", "space: 9, long_range = nan", "'nan' is not a finite number"),
        ("--long-range 1/0", "space: 9, long_range = 1/0", "'1/0' divides by zero"),
        ("--initial A=0.1,A=0.2", "initial: A=0.1,A=0.2", "names a species twice"),
    ],
)
def test_both_refuse_the_same(cli, options, line, cause):
    Path("rules.txt").write_text(f"{line}\n{RULES}")
    assert cause in cli.fails(f"run {options}")
    assert cause in cli.fails("run --reactions rules.txt")


def test_a_file_comes_before_a_start_that_is_spelled_another_way(cli):
    Path("Full").write_text("0,1,2\n3,3,1\n")
    assert "2x3 sites" in cli("run --initial Full -g 0")


def test_a_fraction_in_a_file_of_reactions_keeps_the_last_bit_that_saved_work_has(tmp_path):
    path = tmp_path / "rules.txt"
    path.write_text("space: 9, long_range = 0.1/0.3\ninitial: A = 0.1/0.3\nA -> 0 : 0.1")
    arguments = rps.read_reactions(path)
    assert arguments["space"].long_range == arguments["initial"]["A"] == 0.1 / 0.3 != 1 / 3
