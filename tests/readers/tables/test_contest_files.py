"""Each form of a record of contests gives the counts written here, or asks."""

import numpy as np
import pandas as pd
import pytest

import rps_ibm as rps

WINS = [[0, 2, 0], [1, 0, 1], [1, 0, 0]]
DRAWS = [[0, 0, 0], [0, 0, 1], [0, 1, 0]]
BOUTS = "a,b\na,b\nb,a\nb,c\nc,a"


def counts(contests):
    return contests.wins.to_numpy().tolist(), contests.draws.to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",a,b,c\na,0,2,0\nb,1,0,1\nc,1,0,0", {}),
        ("winner,a,b,c\na,0,2,0\nb,1,0,1\nc,1,0,0", {}),
        ("a b c\n- 1 1\n2 - 0\n0 1 -", {"transpose": True}),
        (",a,b,c\na,,2,\nb,1,,1\nc,1,,", {"symbols": {"NA": 0}}),
        (f"winner,loser\n{BOUTS}", {}),
        (f"Bouts in 2018\n\nWinner ID,Loser ID\n{BOUTS}\nFrom the field notes", {}),
        (BOUTS, {"long_columns": "1,2"}),
        (f"actor,recipient\n{BOUTS}", {"long_columns": "actor,recipient"}),
        ('"loser" "winner"\n"1" "b" "a"\n"2" "b" "a"\n"3" "a" "b"\n"4" "c" "b"\n"5" "a" "c"', {}),
        ("day;winner;loser;winner_mass\n1;a;b;0,5\n2;a;b;0,5\n2;B;a;0,6\n3;b;c;0,6\n4;c;a;0,1", {}),
        ("winner,loser,n\na,b,2\nb,a,1\nb,c,1\nc,a,1", {}),
        ("focal,opponent,wins\na,b,2\nb,a,1\nb,c,1\nc,b,0\nc,a,1\na,c,0", {}),
        ("focal,opponent,win\na,b,1\na,b,1\na,b,0\nb,c,1\na,c,0", {}),
        ("sp1,sp2,wins,trials\na,b,2,3\nb,c,1,1\na,c,0,1", {}),
        ("home,away,wins,losses\na,b,2,1\nb,c,1,0\na,c,0,1", {}),
        ("sp1,sp2,wins2,wins1\na,b,1,2\nb,c,0,1\na,c,1,0", {}),
        (
            "year,winner,loser\n1,c,b\n" + "\n".join(f"2,{bout}" for bout in BOUTS.split()),
            {"where": {"year": 2}},
        ),
    ],
)
def test_forms_without_draws(saved, text, options):
    contests = rps.read_contests(saved(text), **options)
    assert contests.species == ("a", "b", "c")
    assert counts(contests) == (WINS, np.zeros((3, 3)).tolist())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",a,b,c\na,0,2,0\nb,1,0,1.5\nc,1,0.5,0", {}),
        ("winner\tloser\tDraw\na\tb\tFALSE\na\tb\tFALSE\nb\ta\tno\nb\tc\t\nc\ta\t0\nc\tb\tTRUE", {}),
        ("sp1,sp2,wins,losses,ties\na,b,2,1,0\nc,b,0,1,1\na,c,0,1,0\nTotal,,2,3,1", {}),
        (
            "s1,s2,s1.mm,s2.mm,s1.loss,s1.win,draw\na,b,3,4,1,2,0\nb,c,4,3,0,1,1\nc,a,3,3,0,1,0\nc,a,2,2,NA,NA,NA",
            {},
        ),
        ("id1,id2,sex1,sex2,winner\na,b,f,f,a\nb,a,f,f,a\na,b,f,f,b\nb,c,f,m,b\nb,c,f,m,tie\na,c,f,m,c", {}),
        ("player,opponent,result\na,b,win\na,b,W\na,b,loss\nb,c,won\nb,c,draw\na,c,L\na,c,", {}),
        ("x,y,u,v,w\na,b,2,1,0\nb,c,1,0,1\nc,a,1,0,0", {"long_columns": "x,y,u,v,w"}),
        (
            "sp1,sp2,wins,losses,ties\na,b,2,1,0\nb,a,1,2,0\nb,c,1,0,1\nc,b,0,1,1\nc,a,1,0,0\na,c,0,1,0",
            {"average": True},
        ),
    ],
)
def test_forms_with_draws(saved, text, options):
    assert counts(rps.read_contests(saved(text), **options)) == (WINS, DRAWS)


def test_names_may_be_numbers_or_differ_in_case_alone(saved):
    assert rps.read_contests(saved("winner,loser\n14,6\n6,rest")).species == ("14", "6", "rest")
    assert rps.read_contests(saved("sp1,sp2,wins,losses\n14,6,3,1")).wins.loc["14", "6"] == 3
    assert rps.read_contests(saved("winner,loser\na,A\nA,b")).species == ("a", "A", "b")
    assert rps.read_contests(saved("winner,loser\nsp 1,sp 2\nsp 2,sp 3")).species == ("sp 1", "sp 2", "sp 3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOUTS, "no headings such as winner.*long_columns="),
        ("home,away,wins,trials\na,b,1,2\nb,c,1,1", "which of 'home', 'away'"),
        ("actor,recipient,n\na,b,3\nb,a,2", "whether 'actor' or 'recipient' is the winner"),
        ("sp1,sp2,minutes\na,b,3\nb,a,2", "not say that the column 'minutes' counts wins"),
        ("winner,loser,x\na,b,3\nb,c,2", "'x' may count the bouts"),
        ("sp1,sp2,wins,losses\na,b,2,1\nb,a,1,2", "both orders.*average="),
        ("sp1,sp2,wins\na,b,3\nb,c,2", "nothing counts its losses"),
        ("sp1,sp2,wins,losses\na,b,3,\nb,c,2,1", "line 2, column 4 has no count"),
        ("sp1,sp2,wins,losses\na,b,0.8,0.2", "0.8, which is not a count"),
        ("sp1,sp2,wins,n\na,b,3,2", "more wins and draws than its total"),
        ("sp1,sp2,winner\na,b,a\nb,c,a", "line 3, column 3 holds 'a', which does not say how 'b' fared"),
        ("sp1,sp2,outcome\na,b,1\nb,c,0", "first contestant's score"),
        ("winner,loser\na,b\nb,NA", "line 3 lacks the name"),
        ("winner,loser,day\na,b,1\nb,,2", "line 3, column 2 is blank"),
        ("winner,loser\na,b\nb", "line 3"),
        (",a,b\na,0,0.8\nb,0.2,0", "0.8, which is not a count"),
        (",a,b\na,0,3\nb,,0", "has no count, and its opposite has"),
    ],
)
def test_an_open_question_is_asked(saved, text, message):
    with pytest.raises(ValueError, match=message):
        rps.read_contests(saved(text))


def test_a_pair_that_never_met_has_no_share(saved):
    path = saved("winner,loser\na,b\nb,c")
    for options in {}, {"symbols": {"NA": "rest"}}:
        with pytest.raises(ValueError, match="never met, the first 'a' and 'c'"):
            rps.read_win(path, **options)
    assert rps.read_contests(path).probabilities().loc["a", "c"][["contests", "win"]].tolist() == [0, 0.5]


def test_draws_are_not_the_rest(saved):
    with pytest.warns(UserWarning, match="observed shares"):
        win = rps.read_win(saved("sp1,sp2,win,draw\na,b,0,1\na,b,1,0"), symbols={"NA": "rest"})
    assert win.to_numpy().tolist() == [[0, 0.5], [0, 0]]


def test_the_published_records_load_as_they_are(field_data):
    path = field_data / "maynard2017_outcomes.csv"
    fungi, table = rps.read_contests(path), pd.read_csv(path).dropna(subset="draw")
    assert len(fungi.species) == 37 and fungi.probabilities()["contests"].sum() == 2 * len(table) == 2 * 615
    for first, second, *result in table[["s1", "s2", "s1.win", "s1.loss", "draw"]].itertuples(index=False):
        assert [
            fungi.wins.at[first, second],
            fungi.wins.at[second, first],
            fungi.draws.at[first, second],
        ] == result
    for name in "mouse", "caribou":
        path = field_data / f"compete_{name}.csv"
        assert counts(rps.read_contests(path))[0] == pd.read_csv(path).to_numpy().tolist()
    path = field_data / "elorating_sequence.txt"
    bouts, table = rps.read_contests(path), pd.read_csv(path, sep="\t")
    expected = table[~table["Draw"]].value_counts(["winner", "loser"])
    assert bouts.wins.stack()[lambda wins: wins > 0].to_dict() == expected.to_dict()
    assert bouts.draws.sum().sum() == 2 * table["Draw"].sum()
