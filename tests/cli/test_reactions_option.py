"""``--reactions`` and ``rps-ibm gallery``."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps

RULES = """space: 12x10, moore
initial: A = 0.3, B = 0.2
birth = 0.5
death = 0.1
A 0 -> A A : birth
B 0 -> B B : birth
A -> 0 : death + 0.2 * near(B)
B -> 0 : death
"""
MODEL, SPACE = rps.Model.from_reactions(RULES), rps.Lattice((12, 10), neighbourhood="moore")
START = {"A": 0.3, "B": 0.2}


@pytest.fixture(autouse=True)
def rules(cli):
    Path("rules.txt").write_text(RULES, encoding="utf-16")


def assert_saved(model=MODEL, space=SPACE, generations=5, initial=START):
    expected = rps.simulate(model, space, generations, initial=initial, seed=1)
    xr.testing.assert_equal(rps.load("run.nc"), expected)


def test_a_file_gives_the_model_the_space_and_the_start(cli):
    assert "birth = 0.5, death = 0.2" in cli(
        "run --reactions rules.txt --set death=0.2 -g 5 --seed 1 -o run.nc"
    )
    assert_saved(MODEL.replace(death=0.2))
    xr.testing.assert_equal(rps.rerun(rps.load("run.nc")), rps.load("run.nc"))


def test_options_override_the_file(cli):
    cli("run --reactions rules.txt --size 6x6 --initial full -g 5 --seed 1 -o run.nc")
    assert_saved(space=rps.Lattice((6, 6), neighbourhood="moore"), initial="full")
    np.save("start.npy", start := np.arange(20).reshape(4, 5) % 3)
    cli("run --reactions rules.txt --initial start.npy -g 5 --seed 1 -o run.nc")
    assert_saved(space=rps.Lattice((4, 5), neighbourhood="moore"), initial=start)
    said = cli("run --reactions rules.txt --well-mixed 50 --set birth=4 --normalise -g 5 --seed 1 -o run.nc")
    fast = rps.Model.from_reactions(RULES, parameters={"birth": 4}, normalise=True)
    assert_saved(fast, rps.WellMixed(50))
    assert f"A generation lasts {1 / 4.3:.4g}" in said


@pytest.mark.parametrize("value", ['"rules.txt"', f"'''\n{RULES}'''", str(RULES.splitlines())])
def test_run_files(cli, value):
    Path("job").mkdir()
    Path("rules.txt").rename("job/rules.txt")
    Path("job/run.toml").write_text(f"seed = 1\n[model]\nreactions = {value}\nset = {{ death = 0.2 }}")
    cli("run --config job/run.toml -g 5 -o run.nc")
    assert_saved(MODEL.replace(death=0.2))


def test_saved_results_carry_the_reactions(cli):
    cli("run --reactions rules.txt -g 3 --seed 1 -o first.nc")
    Path("rules.txt").unlink()
    cli("run first.nc -g 5 --set birth=0.3 -o run.nc")
    assert_saved(MODEL.replace(birth=0.3))
    cli("run --initial first.nc -g 2 -o run.nc")
    assert_saved(generations=2, initial=rps.load("first.nc"))
    assert "P = (1, 1, 1)" in cli("run first.nc --p 1 1 1 --initial random -g 1")


def test_a_sweep_and_one_of_its_runs(cli):
    Path("rules.txt").write_text(RULES.replace("death = 0.1", ""))  # --over alone gives it values
    assert "varying death" in cli(
        "sweep --reactions rules.txt --over death=0.1,0.3 -g 50 --seed 1 --workers 1"
    )
    over = {"death": [0.1, 0.3]}
    expected = rps.sweep(
        MODEL, SPACE, 50, over=over, replicates=10, initial=START, until="monoculture", seed=1
    )
    xr.testing.assert_equal(rps.load("sweep.nc"), expected)
    cli("run sweep.nc --at death=0.3 --until none -g 5 -o run.nc")
    assert_saved(MODEL.replace(death=0.3))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--mu 0.1", "--mu has no meaning for a model from reactions: use --set; its parameters are birth"),
        ("--mobility 1e-4", "--mobility has no meaning"),
        ("--p 1 1 1", "cannot be used together"),
        ("--set deth=0.1", "did you mean 'death'"),
        ("--over deth=0.1,0.2", "did you mean 'death'"),
        ("--over mobility=0.1,0.2", "winning-probability model alone"),
        ("--set birth=2", "add --normalise: line 5"),
        ("--over death=0.1,-0.1", "the rate is negative"),
    ],
)
def test_what_has_no_meaning_is_refused(cli, options, cause):
    assert cause in cli.fails(f"sweep --reactions rules.txt {options}")


@pytest.mark.parametrize(
    "options", ["--set long_range=2", "--set long_range=-1", "--set long_range=-1 --long-range 0.1"]
)
def test_a_parameter_is_not_taken_for_the_option_of_the_same_name(cli, options):
    Path("rules.txt").write_text("long_range = 0.5\nA -> 0 : long_range")
    error = cli.fails(f"run --reactions rules.txt {options}")
    assert "at long_range = " in error and "--long-range" not in error
    assert ("--normalise" in error) == ("=2" in options)


def test_a_fault_in_the_files_space_is_not_laid_on_an_option(cli):
    Path("rules.txt").write_text("space: 9, long_range = 2\nA -> 0 : 0.5")
    error = cli.fails("run --reactions rules.txt --long-range 0.1")
    assert "long_range must be between 0 and 1" in error and "--long-range" not in error


def test_one_species_that_dies_out(cli):
    said = cli("run --reactions contact --set lam=0.5 --size 8x8 --until frozen --seed 1 -o run.nc")
    assert "First extinction: A" in said
    cli("plot run.nc")
    cli("movie run.nc --every 5 --caption --scale 2 -o run.gif")
    cli("run --reactions contact --engine ode -g 200 -o ode.nc")
    assert rps.load("ode.nc")["density"][-1].item() == pytest.approx(1 / 2)


def test_a_sweep_of_one_species_runs_until_it_is_lost(cli):
    cli("sweep --reactions contact --over lam=0.5,4 --size 8x8 -g 200 --replicates 3 --seed 1 --workers 1")
    assert rps.load("sweep.nc")["censored"].mean("replicate").values.tolist() == [0, 1]
    cli("plot sweep.nc")


def test_a_sweep_says_where_no_species_can_be_lost(cli):
    Path("rules.txt").write_text("initial: full\nA -> B : 0.1\nB -> A : 0.1")
    assert "can ever be lost: 10" in cli("sweep --reactions rules.txt --size 8 --workers 1")


def test_rules_that_fill_no_site_suggest_a_full_start(cli):
    assert "--initial full" in cli("run --mu 0 --sigma 0 --zeta 0.2 --size 8x8 -g 1")


def test_a_ring_of_five_freezes(cli):
    said = cli("run --reactions frachebourg --species A,B,C,D,E --until frozen --seed 1")
    assert "no reaction can change the state" in said


def test_a_copy_from_the_gallery_runs_as_its_name_does(cli):
    assert all(name in cli("gallery") for name in rps.gallery())
    assert cli("gallery he-mobilia-tauber") == rps.gallery()["he-mobilia-tauber"]
    cli("gallery he-mobilia-tauber -o mine.txt")
    run = "run --size 16x16 -g 5 --seed 1 --reactions"
    assert cli(f"{run} mine.txt") == cli(f"{run} he-mobilia-tauber")
    assert "may hold your changes" in cli.fails("gallery kerr -o mine.txt")
    assert "did you mean 'kerr'" in cli.fails("gallery ker")
