"""Errors name what the user types, and ranges mean what they seem to."""

from pathlib import Path

import click
import pytest

import rps_ibm as rps
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.cli import _main
from rps_ibm.cli.options.command import Command
from rps_ibm.cli.options.types import AXIS

LINES = [
    ("run --record-every 0", "Error: --record-every must be at least 1"),
    ("run -g -1", "Error: --generations must be at least 0"),
    ("run --p 1.2 1 1", "Error: --p: p_ab must be between 0 and 1"),
    ("run --until never", "(--until)"),
    ("run --size 5 -g 1e9 --record-every 1e9 --snapshot-every 1", "raise --snapshot-every,"),
    ("run --engine pde --size 8x8 --step 100", "Error: --step 100 is too large"),
    ("sweep --over p_ab=0.5,0.5", "Error: --over p_ab repeats a value"),
    ("sweep --workers 0", "Error: --workers must be"),
    ("run --mu 1 --sigma 1 --epsilon 3", "--normalise"),
    ("run --mu 0.9", "--normalise"),
    ("compare --well-mixed 50 --step 1", "Error: --step is an option of the PDE"),
    ("movie --size 6x6 -g 2 --layer 1 -o v.gif", "Error: --layer picks"),
    # These words are not flags here.
    ("sweep --over size=0,10", "Error: size must be"),
    ("run --win record_every.csv", "record_every.csv"),
    ("run --win record_every", "cannot read record_every:"),
    ("run --initial record_every=0.5", "unknown species 'record_every'"),
    ("sweep --over size=10,20 --mobility 0.1", "--over mobility=0.1"),
    # MATLAB's order
    ("sweep --over p_ab=0:0.1:1", "write 0:1:0.1"),
    ("sweep --over p_ab=0.5:0.1:1", "write 0.5:1:0.1"),
    ("sweep --over p_ab=1:-0.1:0", "write 1:0:-0.1"),
    ("sweep --over p_ab=0:1:1/0", "divides by zero"),
    ("sweep --over p_ab=0:0.5:1e-999999999", "does not lead"),
]


@pytest.mark.parametrize(("line", "words"), LINES)
def test_an_error_names_what_was_typed(cli, line, words):
    assert words in cli.fails(line)


@pytest.mark.parametrize("line", ["run --mu -1", "sweep --over sigma=0.1,0.2 --epsilon 3"])
def test_normalising_is_suggested_only_where_it_would_help(cli, line):
    assert "--normalise" not in cli.fails(line)


@pytest.mark.parametrize("rules", ["--reactions 'A -> 0 : 2'", "--mu 0.9"])
def test_normalising_is_suggested_once(cli, rules):
    assert cli.fails(f"run {rules}").count("--normalise") == 1


def test_plain_text_is_never_rewritten(cli, monkeypatch):
    def refuse():
        raise ValueError("raise record_every (until)")

    monkeypatch.setattr(rps, "gallery", refuse)
    assert cli.fails("gallery") == "Error: raise record_every (until)"


def test_the_help_lists_each_option_under_its_section(cli):
    sections = {text.partition(":")[0]: text for text in cli("sweep --help").split("\n\n")}
    expected = {
        "Options": "--store",
        "Many runs": "--workers",
        "Model": "--mu",
        "Reading tables": "--read-as",
    }
    for title, option in expected.items():
        assert [name for name, text in sections.items() if f"\n  {option} " in text] == [title]


def test_advice_for_python_is_left_out(cli):
    Path("win.csv").write_text("0,1,(?)\n0,0,1\n1,0,0\n")
    error = cli.fails("run --win win.csv")
    assert "--symbol" in error and "Python" not in error


def test_a_new_option_is_named_with_no_further_work(cli, monkeypatch):
    @click.command(cls=Command)
    @click.option("--burn-in", type=int)
    def command(burn_in):
        whole_number("burn_in", burn_in)

    monkeypatch.setattr(_main._Group, "get_command", lambda *_: command)
    assert cli.fails("run --burn-in -1") == "Error: --burn-in must be at least 0, not -1"


@pytest.mark.parametrize(
    ("argument", "typed"),
    [
        (Argument("record_every"), "--record-every"),
        (Argument("until", None), "--until none"),
        (Argument("bundled", True), "--bundled"),
        (Argument("bundled", False), "--no-bundled"),
        (Argument("directed", False), "--undirected"),
        (Argument("symbols", {"*": 0.5}), "--symbol '*=0.5'"),
        (Argument("over", key="mu"), "--over mu"),
        (Argument("on_snapshot"), "on_snapshot"),
    ],
)
def test_advice_is_given_as_it_would_be_typed(cli, monkeypatch, argument, typed):
    def refuse():
        raise InputError("try ", argument)

    monkeypatch.setattr(rps, "gallery", refuse)
    assert cli.fails("gallery") == f"Error: try {typed}"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:1:1/3", [0, 1 / 3, 2 / 3, 1]),
        ("2/3:0:-1/3,1", [2 / 3, 1 / 3, 0, 1]),
        ("0:1:0.05", [k / 20 for k in range(21)]),
        ("0:1:0.4", [0, 0.4, 0.8]),
        ("0.5:0.5:0.1", [0.5]),
        ("0.5:0.6:0.25", [0.5]),
    ],
)
def test_ranges(text, values):
    assert AXIS(f"p_ab={text}").values == values


@pytest.mark.filterwarnings("default")
def test_a_range_that_could_be_meant_either_way_runs_with_a_warning(cli):
    assert "write 10:100:10" in cli("sweep --size 10 --over size=10:10:100 --replicates 2 --workers 1")


def test_a_sweep_in_thirds(cli):
    cli("sweep --size 10 --over p_ab=0:1:1/3 --replicates 2 --workers 1")
    assert rps.load("sweep.nc")["p_ab"].values.tolist() == [0, 1 / 3, 2 / 3, 1]


@pytest.mark.filterwarnings("always")
def test_remarks_are_printed_once_and_in_the_command_lines_terms(cli):
    printed = cli(
        "compare --mu 0 --epsilon 0 --size 8 --over p_ab=0.5,1 -g 2 --replicates 2 --workers 1 -o c.nc"
    )
    assert printed.count("nothing in this model fills") == printed.count("Note: nothing in this model") == 1
    assert printed.count("nothing moves") == 1 and "Set --diffusion, or try --theory pair" in printed
