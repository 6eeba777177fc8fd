"""The readers' advice is shown in flags that can be typed as they stand."""

import re
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("option", "text", "advice", "read"),
    [
        ("--win", ",a,b\na,0,*\nb,*,0", "--symbol '*=0.5'", "2 species"),
        ("--contests", "loser,a,b\na,0,2\nb,8,0", "--transpose", "the column's wins"),
        (
            "--contests",
            "winner,loser,k k\na,b,2\nb,a,5",
            "--long-columns 'winner,loser,k k'",
            "total in 'k k'",
        ),
        ("--graph", ",a,b,c\na,,,\nb,1,,\nc,1,1,", "--undirected", "3 nodes"),
        ("--graph", "from,to,km\na,b,2\nb,c,5", "--weight none", "'km' are not used"),
    ],
)
def test_advice_can_be_followed(cli, option, text, advice, read):
    Path("table.csv").write_text(text)
    command = f"run -g 0 {option} table.csv"
    error = cli.fails(command)
    assert advice in error and not re.search(r"Python|--no-|--read-as", error)
    assert read in cli(f"{command} {advice}")


def test_advice_for_one_of_several_files(cli):
    Path("wins.csv").write_text("loser,A,B\nA,0,2\nB,8,0")
    Path("edges.csv").write_text("1,2\n2,3")
    error = cli.fails("run -g 0 --contests wins.csv --graph edges.csv")
    assert error.endswith("for one alone, give --read-as 'FILE=OPTIONS'")


def test_no_such_advice_where_no_option_can_be_at_fault(cli):
    Path("alpha.csv").write_text(",A,B\nA,-1,-0.5\nB,-0.5,-1")
    Path("rates.csv").write_text("species,r\nA,1\nB,1")
    error = cli.fails("analyze alpha.csv --growth rates.csv --negate --model saturating")
    assert "lacks the columns" in error and "--read-as" not in error
