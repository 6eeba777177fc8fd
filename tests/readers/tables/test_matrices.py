"""Each form of a file gives the values written here by hand, or a message with the cause."""

import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import rps_ibm as rps

CASES = Path(__file__).parents[1] / "cases"
NAN = np.nan
PAIR = [[1, 0.5], [1.25, 2]]


def check(table, values, names=None):
    assert_array_equal(table.to_numpy(), values)
    assert names is None or list(table.index) == list(names)


def test_old_mac_files_with_gaps():
    alpha = rps.read_matrix(CASES / "plants_alpha.csv")
    check(alpha, [[0.9, 3.4, NAN], [0.03, 0.51, 0.8], [NAN, 1.1, 0.25]], ["AVFA", "BRHO", "CLAM"])
    rates = rps.read_rates(CASES / "plants_rates.csv", species=["clam", "AVFA"], columns=["G", "lambda"])
    check(rates, [[0.9, 64], [0.3, 120.5]], ["clam", "AVFA"])


def test_tables_from_r():
    alpha = rps.read_matrix(CASES / "bacteria_matrix.txt")
    check(alpha, [[1, 0.37, 1.9], [-0.6, 1, 3.1], [-0.04, -8.5, 1]], ["Ab", "Cd", "Ef"])
    check(rps.read_rates(CASES / "bacteria_r.txt", species=alpha.index), [[0.72], [0.3], [0.9]])


def test_what_a_star_means_is_the_users_choice():
    with pytest.raises(ValueError, match=r"flies.csv: line 2, column 3 holds '\*'.*symbols={'\*': 0.5}"):
        rps.read_win(CASES / "flies.csv")
    for star in (0, 0.5):
        model = rps.Model(rps.read_win(CASES / "flies.csv", symbols={"*": star}))
        assert model.win.tolist() == [[0, star, 1], [star, 0, 0], [0, 1, 0]]
        assert model.species == ("One", "Two", "Three")


def test_long_form_with_years_and_plots():
    path = CASES / "meadow_long.csv"
    with pytest.raises(ValueError, match=r"lines 3 and 4 .*average=.*where={'plot': '1'}"):
        rps.read_matrix(path)
    options = {"where": {"Year": 2016}, "average": True}
    check(rps.read_matrix(path, **options), [[0.5, -0.0015, NAN], [NAN, 2, NAN], [0.125, NAN, NAN]])
    check(rps.read_matrix(path, **options, drop_unmatched=True, symbols={"NA": 0}), [[0.5, -0.0015], [0, 2]])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Table 2: effects, 2018\n\n,a,b\n\na, 1 ,0.5\n,,\nb,1.25,2\n\nSource: our own field notes\n", "ab"),
        ("Exported,2024\nBy,lab\n\n,a,b\na,1,0.5\nb,1.25,2\nTotal,2.25,2.5", "ab"),
        ("sep=;\nfocal;B;A;notes;Total\na;0,5;1;fine;1,5\nb;2;1,25;;3,25", "ab"),
        (",neighbours,\n,a,b\n,(m),(m)\na,1,50%\nb,5/4,2e0", "ab"),
        ("b,a,\n0.5,1,a\n2,1.25,b", "ab"),
        ("| | a | b |\n|---|---|---|\n| a | 1 | 0.5 |\n| b | 1.25 | 2 |", "ab"),
        ("```csv\n,a,b,\na,１,.5,\nb,1.25,+2,\n```", "ab"),
        ("a\tb\na\t1\t0,5\nb\t1,25\t2", "ab"),
        ('"a" "b"\n"a" 1 0,5\n"b" 1,25 2', "ab"),
        ("Effects of 2 species in the 2018 trial\n     a    b\na    1  0.5\nb 1.25    2", "ab"),
        ("     [,1] [,2]\n[1,] 1.00  0.5\n[2,] 1.25  2.0", "AB"),
        ('"","E..coli","X1b"\n"E. coli",1,0.5\n"1b",1.25,2', ["E. coli", "1b"]),
        ('"","V1","V2"\n"1",1,0.5\n"2",1.25,2', "AB"),
        ('"V1" "V2"\n"1" 1 0.5\n"2" 1.25 2', "AB"),
        ('"","X1","X2"\n"1",1,0.5\n"2",1.25,2', "AB"),
        ('"","a","b"\n"1",1,0.5\n"2",1.25,2', "ab"),
        ('"","species","a","b"\n"1","a",1,0.5\n"2","b",1.25,2', "ab"),
        (",7,9\n7,1,0.5\n9,1.25,2", "79"),
        (",7,rest\n7,1,0.5\nrest,1.25,2", ["7", "rest"]),
        ("OTU,rest,7\n7,0.5,1\nrest,2,1.25", ["7", "rest"]),
        ("i,j,value\n7,7,1\n7,rest,0.5\nrest,7,1.25\nrest,rest,2", ["7", "rest"]),
        ("0,1\n1,0.5\n1.25,2", "AB"),
        ("a,b\n1,0.5\n1.25,2", "ab"),
        ("a ,1e0 ,5e-1 \nb ,1.25 ,2 ", "ab"),
        ("a,1,0.5\nb,1.25,2", "ab"),
        ("My matrix\n1,0.5\n1.25,2", "AB"),
        ("# a b\n1.0e+00 5.0e-01\n1.25e+00 2.0e+00", "ab"),
        ("# fitted on 3 May\n1 0.5\n1.25 2", "AB"),
        ("1 0,5\n1,25 2,0", "AB"),
        (",a b,c d\na\xa0b,1,0.5\nc  d,1.25,2", ["a b", "c d"]),
        (",a,A\na,1,0.5\nA,1.25,2", "aA"),
        (",NA,b\nNA,1,0.5\nb,1.25,2", ["NA", "b"]),
        (",#1,#2\n#1,1,0.5\n#2,1.25,2", ["#1", "#2"]),
        ("competitor,focal,alpha,se\na,a,1,9\nb,a,0.5,9\nA,b,1.25,9\nb,b,2,9", "ab"),
        ('"Var1" "Var2" "Freq"\n"1" "a" "a" 1\n"2" "b" "a" 1.25\n"3" "a" "b" 0.5\n"4" "b" "b" 2', "ab"),
        ("a,a,1\na,b,0.5\nb,a,1.25\nb,b,2", "ab"),
        ("i,j,value\n1,1,1\n1,2,0.5\n2,1,1.25\n2,2,2", "12"),
        ("i,j,alpha,n\n1,1,1,9\n1,2,0.5,9\n2,1,1.25,9\n2,2,2,9", "12"),
        ("1 1 1\n1 2 0.5\n2 1 1.25\n2 2 2", "12"),
    ],
)
def test_forms_of_one_matrix(saved, text, names):
    check(rps.read_matrix(saved(text)), PAIR, names)


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (",a,b\na,1,?\nb,1.25,2", r"line 2, column 3 holds '\?'.*symbols=", {"symbols": {"?": "0,5"}}),
        ("\ta\tb\na\t1\t50%\nb\t1,250\t2", "line 3.*decimal=", {"decimal": ","}),
        ("from,to,x\na,a,1\nb,a,.5\na,b,1.25\nb,b,2", "long_columns=", {"long_columns": "to,from,x"}),
        (
            "i,j,u,v\na,a,0,1\na,b,0,.5\nb,a,0,1.25\nb,b,0,2",
            "'u', 'v'.*long_columns=",
            {"long_columns": "1,2,4"},
        ),
        (",a,b,c\na,1,.5,0\nb,1.25,2,0", "no row for 'c'.*drop_unmatched=", {"drop_unmatched": True}),
        (",Av,Br\nAvena,1,.5\nBromus,1.25,2", "no column for 'Avena'.*labels=.rows", {"labels": "rows"}),
        (",c,d\nc,9,9\nd,9,9\n\n,a,b\na,1,.5\nb,1.25,2", "2 tables.*table=1", {"table": 2}),
        ("Year,2018\n1,.5\n1.25,2", "line 1.*skip_rows=1", {"skip_rows": 1}),
        ("5,1,.5\n9,1.25,2", "2 rows of 3.*labels=", {"labels": "rows"}),
        ("1:.5\n1.25:2", "separator=", {"separator": ":"}),
        ("year,,a,b\n1,a,1,.5\n1,b,1.25,2\n2,a,3,3\n2,b,3,3", "'year'", {"where": {"year": 1}}),
        (",č,b\nč,1,.5\nb,1.25,2".encode("cp1250"), "line 1 .*encoding=", {"encoding": "cp1250"}),
        (",Muñoz,b\nMuñoz,1,.5\nb,1.25,2".encode("mac-roman"), "encoding=", {"encoding": "mac-roman"}),
        (",дуб,b\nдуб,1,.5\nb,1.25,2".encode("cp1251"), "encoding=", {"encoding": "cp1251"}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(saved, text, message, options):
    with pytest.raises(ValueError, match=f"my table é.txt: .*{message}"):
        rps.read_matrix(saved(text))
    check(rps.read_matrix(saved(text), **options), PAIR)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",1,0.25\n0,,1\n0.75,0,", {}),
        ("-,1,0.25\n0,-,1\n0.75,0,-", {}),
        (",0,0.75\n1,,0\n0.25,1,", {"transpose": True}),
        (",1,0.25\n,,1\n,,", {"symbols": {"NA": "rest"}}),
        (",A,B,C\nA,x,win,25%\nB,loss,x,Win\nC,75%,loss,x", {"symbols": {"win": 1, "loss": 0}}),
        ("loser,winner,p\nB,A,1\nC,B,1\nA,C,0.75", {"symbols": {"NA": "rest"}}),
        ("winner,A,B,C\nA,0,1,0.25\nB,0,0,1\nC,0.75,0,0", {}),
        ("year,winner,loser,strength\n1,A,B,1\n1,B,C,1\n1,C,A,0.75", {"symbols": {"NA": "rest"}}),
        ("winner,loser,freq\nA,B,1\nB,C,1\nC,A,0.75", {"symbols": {"NA": "rest"}}),
        ("winner,loser,x,n\nA,B,1,9\nB,C,1,9\nC,A,0.75,8", {"symbols": {"NA": "rest"}}),
        ("attacker,target,p\nA,B,1\nB,C,1\nC,A,0.75\nA,C,0.25", {"symbols": {"NA": 0}}),
    ],
)
def test_forms_of_one_winning_matrix(saved, text, options):
    check(rps.read_win(saved(text), **options), [[0, 1, 0.25], [0, 0, 1], [0.75, 0, 0]], "ABC")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\na,0,1\nb,,0", r"line 3, column 2 \('b' against 'a'\) has no value.*symbols={'NA': 0}"),
        (",a,b\na,0,75\nb,25,0", "line 2, column 3 .* is 75, which is not a probability"),
        (",a,b\na,0,1\nb,0.5,0", "line 2, column 3 .* line 3, column 2 .* sum to at most 1"),
    ],
)
def test_a_faulty_winning_matrix_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        rps.read_win(saved(text))


@pytest.mark.parametrize(
    ("read", "text", "misleading"),
    [
        (rps.read_matrix, ",b,aa\na,1,2\nb,3,4", "labels="),
        (lambda path: rps.read_rates(path, species=["a", "b"]), "b,1\naa,2", "labels="),
        (rps.read_matrix, "i,j,slope,p\na,a,1,0.1\na,b,2,0.1\nb,a,3,0.1\nb,b,4,0.1", "i,j,p"),
        (rps.read_win, ",a,b,c\na,,1,\nb,0,,1\nc,,0,", "rest"),
    ],
)
def test_no_advice_leads_to_a_misreading(saved, read, text, misleading):
    with pytest.raises(ValueError) as error:
        read(saved(text))
    assert misleading not in str(error.value).partition(".txt")[2]


SQUARE_LIST = "7,7,1,0.1\n7,9,0.5,0.1\n9,7,1.25,0.1\n9,9,2,0.1"


@pytest.mark.parametrize(("header", "labels"), [("on,by,slope,se\n", "columns"), ("", "none")])
def test_a_square_list_of_numbered_pairs_is_put_to_the_user(saved, header, labels):
    path = saved(header + SQUARE_LIST)
    with pytest.raises(ValueError, match=f"may list pairs.*long_columns=.*labels=.{labels}"):
        rps.read_matrix(path)
    check(rps.read_matrix(path, long_columns="1,2,3"), PAIR, "79")
    assert rps.read_matrix(path, labels=labels).shape == (4, 4)


@pytest.mark.parametrize("text", ["1,2,5\n2,3,4\n3,1,6", "1,2,0.5\n2,3,0.4\n3,4,0.6"])
def test_a_square_with_one_sign_of_a_list_is_read_with_a_warning(saved, text):
    with pytest.warns(UserWarning, match="square matrix, but the columns 'u', 'v' may list pairs"):
        assert rps.read_matrix(saved(f"u,v,w\n{text}")).shape == (3, 3)


@pytest.mark.filterwarnings("error")
def test_a_tournament_is_no_list_of_pairs(saved):
    win = [[0, 1, 0, 0], [0, 0, 0, 0.5], [1, 1, 0, 0], [1, 0, 1, 0]]
    check(
        rps.read_win(saved(pd.DataFrame(win, columns=[*"abcd"]).to_csv(index=False, float_format="%g"))), win
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["2,1,0.5\n1,2,0.5\n1,1,4", "a,b,c\n1,0,0.5\n0,1,0.5\n0,0,4"])
def test_small_whole_coefficients_are_no_list_of_pairs(saved, text):
    assert rps.read_matrix(saved(text)).iloc[:, 2].tolist() == [0.5, 0.5, 4]


def test_a_title_above_numbered_species(saved):
    path = saved("Bog,May,raw\n,7,9\n7,1,0.5\n9,1.25,2")
    with pytest.raises(ValueError, match=r"line 2 may number the species.*skip_rows=1"):
        rps.read_matrix(path)
    check(rps.read_matrix(path, skip_rows=1), PAIR, "79")
    with pytest.warns(UserWarning, match="line 2 may number the species"):
        rps.read_matrix(saved("Bog,May,raw\n,7,9\n7,,0.5\n9,1.25,"))


def test_a_title_is_not_taken_for_the_species(saved, notes):
    for text in "Competition matrix\n1 0.5\n1.25 2", "Effects in the meadow,spring\n1,0.5\n1.25,2":
        with pytest.raises(ValueError, match=r"may be a title.*skip_rows=1.*labels=.columns"):
            rps.read_matrix(saved(text))
        check(rps.read_matrix(saved(text), skip_rows=1), PAIR, "AB")
    check(rps.read_matrix(saved("# competition matrix\n1 0.5\n1.25 2")), PAIR, "AB")
    check(rps.read_matrix(saved("Star of Bethlehem,oak\n1,0.5\n1.25,2")), PAIR, ["Star of Bethlehem", "oak"])
    assert "the species are 'Star of Bethlehem', 'oak'" in notes()


def test_the_published_files_load_as_they_are(field_data):
    plants = rps.read_matrix(field_data / "godoy2014_alpha_estimates_row_is_target.csv")
    assert (plants.shape, plants.isna().sum().sum()) == ((18, 18), 66)
    assert rps.read_rates(field_data / "godoy2014_speciesvitalrates.csv", species=plants.index).shape == (
        18,
        3,
    )
    for name, read in ("matrix", rps.read_matrix), ("r", rps.read_rates), ("k", rps.read_rates):
        path = field_data / f"friedman2017_{name}.txt"
        expected = pd.read_csv(path, sep=" ")
        check(read(path), expected, expected.index)
    assert rps.read_win(field_data / "gilpin1986_figure_2.2c.csv", symbols={"*": 0.5}).shape == (20, 20)
    path = field_data / "caracoles_alpha_heterogeneous_time.csv"
    means = pd.read_csv(path, sep=";", decimal=",").groupby(["year", "focal", "neighbour"]).magnitude.mean()
    for year, species in (2018, 8), (2016, 15), (2015, 18):
        alpha = rps.read_matrix(path, where={"year": year}, average=True, drop_unmatched=True)
        assert len(alpha) == species
        np.testing.assert_allclose(alpha, means[year].unstack().loc[alpha.index, alpha.columns])


def test_the_twenty_fruit_flies_run_from_the_command_line(field_data, tmp_path):
    table, output = field_data / "gilpin1986_figure_2.2c.csv", tmp_path / "flies.nc"
    options = shlex.split("--symbol *=0.5 --size 50x50 --generations 300 --seed 1")
    command = [sys.executable, "-m", "rps_ibm", "run", "--win", table, *options, "-o", output]
    subprocess.run(command, check=True, capture_output=True)
    density = rps.load(output)["density"]
    assert density.sizes["species"] == 20
    assert density.sel(species="Psd")[0] > density.sel(species="Psd")[-1] == 0  # it wins no contest
