"""Every part of a file is used or named, and advice, when followed, gives the values written here."""

from pathlib import Path

import pandas as pd
import pytest

import rps_ibm as rps

CASES = Path(__file__).parents[1] / "cases"


def won(contests):
    return contests.wins.stack()[lambda wins: wins > 0].to_dict()


def drawn(contests):
    return {pair: count for pair, count in contests.draws.stack().items() if count and pair[0] < pair[1]}


@pytest.mark.parametrize("name", ["losers_in_rows.txt", "losers_in_rows.csv"])
def test_losers_in_the_rows(advised, name):
    contests = advised(rps.read_contests, CASES / name, transpose=True)
    assert contests.wins.to_numpy().tolist() == [[0, 8, 3], [2, 0, 9], [7, 1, 0]]
    assert advised(rps.read_contests, CASES / name, labels="both").wins.loc["fir", "oak"] == 2


@pytest.mark.parametrize(
    ("read", "top"),
    [
        (rps.read_win, "Loser\\Winner"),
        (rps.read_win, ",Winners,\n"),
        (rps.read_win, "Loser (row) / Winner (col)"),
        (rps.read_win, "loser_sp"),
        (rps.read_win, "defeated"),
        (rps.read_win, "losses"),
        (rps.read_win, "Rows are losers\n"),
        (rps.read_win, "# rows: loser, columns: winner\n"),
        (rps.read_matrix, "neighbour"),
        (rps.read_matrix, ",focal species,\n"),
    ],
)
def test_other_headings_that_turn_a_matrix(advised, saved, read, top):
    assert advised(read, saved(f"{top},a,b\na,0,0.25\nb,0.75,0"), transpose=True).loc["a", "b"] == 0.75


@pytest.mark.parametrize(
    "corner", ["winner/loser", "Table 2", "focal", "Row beats column\n", "Rows are winners\n"]
)
def test_headings_that_do_not(saved, corner):
    assert rps.read_win(saved(f"{corner},a,b\na,0,0.25\nb,0.75,0")).loc["a", "b"] == 0.25


@pytest.mark.parametrize("options", [{}, {"long_columns": "winner,loser"}])
@pytest.mark.parametrize("words", [("outcome", "win", "draw"), ("result", "1", "0.5"), ("end", "", "tie")])
def test_draws_beside_winner_and_loser(saved, words, options):
    text = (CASES / "draws_in_outcome.csv").read_text()
    text = text.replace("outcome", words[0]).replace(",win\n", f",{words[1]}\n").replace("draw", words[2])
    contests = rps.read_contests(saved(text), **options)
    assert won(contests) == {("fir", "oak"): 1, ("yew", "fir"): 1}
    assert drawn(contests) == {("fir", "oak"): 1, ("oak", "yew"): 1}


def test_naming_the_contestants_keeps_their_results(saved, notes):
    path = saved("home,away,result,k\na,b,win,3\na,b,loss,2\nb,c,draw,4")
    contests = rps.read_contests(path, long_columns="home,away,k")
    assert (won(contests), drawn(contests)) == ({("a", "b"): 3, ("b", "a"): 2}, {("b", "c"): 4})
    path = saved("winner,loser,outcome\na,b,fled\nb,c,bitten")
    with pytest.raises(ValueError, match=r"'fled'.*'fled': 'SCORE'.*long_columns=.winner,loser"):
        rps.read_contests(path)
    assert won(rps.read_contests(path, long_columns="winner,loser")) == {("a", "b"): 1, ("b", "c"): 1}
    assert "'outcome' are not used" in notes()


def test_a_column_that_may_count_bouts(
    advised,
):
    path, columns = CASES / "counts_by_group.csv", "winner,loser,interactions"
    expected = {("fir", "oak"): 13, ("oak", "fir"): 1, ("oak", "yew"): 9, ("yew", "fir"): 7}
    assert won(advised(rps.read_contests, path, long_columns=columns)) == expected
    assert sum(won(advised(rps.read_contests, path, long_columns="winner,loser")).values()) == 5
    with pytest.warns(UserWarning, match="observed shares"):
        assert advised(rps.read_win, path, long_columns=columns).loc["fir", "oak"] == 13 / 14


@pytest.mark.parametrize("headings", ["home,away", "x,y", "species,species", "winner,other", ","])
@pytest.mark.parametrize("names", ["abc", "759"])
def test_two_columns_of_names_beside_wins_and_losses_are_a_tally(saved, headings, names):
    a, b, c = names
    contests = rps.read_contests(saved(f"{headings},wins,losses\n{a},{b},3,1\n{b},{c},2,0"))
    assert won(contests) == {(a, b): 3, (b, a): 1, (b, c): 2}


def test_a_cross_tabulation_lacks_those_that_never_won_or_lost(advised, saved):
    expected = {("fir", "oak"): 3, ("fir", "yew"): 1, ("fir", "ash"): 2, ("oak", "yew"): 4}
    expected |= {("oak", "ash"): 1, ("yew", "oak"): 1, ("yew", "ash"): 5}
    bare = saved((CASES / "crosstab.csv").read_text().removeprefix("winner"))
    with pytest.warns(UserWarning, match="no row for 'ash', and no column for 'fir'"):
        assert won(rps.read_contests(CASES / "crosstab.csv")) == expected
        assert won(advised(rps.read_contests, bare, symbols={"NA": 0})) == expected


def test_a_word_for_a_draw():
    with pytest.raises(ValueError, match=r"write 1 for a win, 0 for a loss and 0\.5 for a draw"):
        rps.read_contests(CASES / "draw_word.csv", symbols={"stuck": "draw"})
    contests = rps.read_contests(CASES / "draw_word.csv", symbols={"stuck": 0.5})
    assert (won(contests), drawn(contests)) == ({("fir", "oak"): 1, ("yew", "fir"): 1}, {("oak", "yew"): 1})


def test_names_that_start_like_comments(saved):
    edges = [("#1", "#2"), ("#2", "weir"), ("weir", "mill"), ("mill", "#1"), ("mill", "ford")]
    assert rps.read_graph(CASES / "hash_edges.csv") == rps.Graph(edges)
    contests = rps.read_contests(CASES / "hash_bouts.csv")
    assert (len(contests.species), sum(won(contests).values())) == (5, 5)
    with pytest.raises(ValueError, match=r"line\(s\) 3 may be comments or rows. Put a space.*quote"):
        rps.read_graph(saved("from,to\na,b\n#c,b"))
    assert rps.read_graph(saved("from,to\na,b\n# c,b")).nodes == ("a", "b")
    assert rps.read_graph(saved('from,to\na,b\n"#c",b')).nodes == ("a", "b", "#c")


@pytest.mark.parametrize(
    ("read", "text", "lines", "columns"),
    [
        (rps.read_matrix, "Title\n,a,b,remark\na,1,2,ok\nb,3,4,\nTotal,4,6,", "1, 5", "'remark'"),
        (rps.read_matrix, "# made in May\ni,j,alpha,se\na,a,1,0.1\na,b,2,0.1\nb,a,1,0\nb,b,1,0", "1", "'se'"),
        (rps.read_matrix, "i,j,alpha,se\na,a,1,0.1\nTotal,,1,", "3", "'se'"),
        (rps.read_rates, "species,family,r\na,x,1\nb,y,2\nSource: our own notes", "4", "'family'"),
        (rps.read_contests, "Bouts\nday,winner,loser\n1,a,b\n2,b,a\nSeen by us", "1, 5", "'day'"),
        (rps.read_graph, "from,to,kind,weight\na,b,x,1\nb,c,y,2\nTotal,,,3", "4", "'kind'"),
    ],
)
def test_what_is_not_used_is_named(saved, notes, read, text, lines, columns):
    read(saved(text))
    assert f"the line(s) {lines} are not used; the column(s) {columns} are not used" in notes()


def test_entries_above_the_header_are_not_dropped(saved):
    with pytest.raises(ValueError, match=r"line\(s\) 1 may belong to the table"):
        rps.read_contests(saved("a,b\nwinner,loser\nb,c"))


def test_a_cross_tabulation_as_pandas_prints_and_totals_it(advised, saved):
    bouts = pd.DataFrame([*["ab"] * 3, "ba", "bc", "ca", "ca"], columns=["pair"])["pair"]
    winners, losers = bouts.str[0].rename("winner"), bouts.str[1].rename("loser")
    expected = {("a", "b"): 3, ("b", "a"): 1, ("b", "c"): 1, ("c", "a"): 2}
    assert won(rps.read_contests(saved(pd.crosstab(winners, losers).to_string()))) == expected
    turned = saved(pd.crosstab(losers, winners).to_string())
    assert won(advised(rps.read_contests, turned, transpose=True)) == expected
    for name in "All", "Sum", "Total":
        table = pd.crosstab(winners, losers, margins=True, margins_name=name)
        assert won(rps.read_contests(saved(table.to_csv()))) == expected


@pytest.mark.parametrize("name", ["All", "Sum"])
def test_a_species_may_be_named_like_a_total(saved, name):
    path = saved(f",a,b,{name}\na,0,2,7\nb,8,0,1\n{name},3,9,0")
    assert rps.read_contests(path).species == ("a", "b", name)


def test_labels_for_another_reason_do_not_settle_who_won(saved):
    with pytest.warns(UserWarning, match="'loser' suggest that the columns are the winners"):
        rps.read_contests(saved("loser,f,o\nfir,0,2\noak,8,0"), labels="rows")


def test_a_misspelt_name_is_no_species_that_never_lost(saved):
    with pytest.raises(ValueError, match="no row for 'oak', and no column for 'oka'"):
        rps.read_contests(saved("winner,fir,oak,yew\nfir,0,2,7\noka,8,0,1\nyew,3,9,0"))


@pytest.mark.parametrize(
    ("heading", "count"), [("number", "2"), ("#", "2"), ("次数", "2"), ("", "2"), ("k", "2.0")]
)
def test_counts_under_any_heading(advised, saved, heading, count):
    path = saved(f"winner,loser,{heading}\na,b,{count}\nb,c,3\nc,a,N/A")
    contests = advised(rps.read_contests, path, long_columns=f"winner,loser,{heading or 3}")
    assert won(contests) == {("a", "b"): 2, ("b", "c"): 3}


def test_counts_that_rise_by_one_are_no_row_numbers(advised, saved):
    path = saved("winner,loser,k\na,b,1\nb,c,2\nc,a,3")
    assert sum(won(advised(rps.read_contests, path, long_columns="winner,loser,k")).values()) == 6


def test_a_flag_of_wins_beside_a_count(advised, saved):
    rows, expected = "\na,b,1,5\na,b,0,3", {("a", "b"): 5, ("b", "a"): 3}
    path = saved(f"focal,opponent,win,k{rows}")
    assert won(advised(rps.read_contests, path, long_columns="focal,opponent,k")) == expected
    assert sum(won(advised(rps.read_contests, path, long_columns="focal,opponent,win")).values()) == 2
    path = saved(f"focal,opponent,win,n{rows}")
    with pytest.warns(UserWarning, match='give long_columns="focal,opponent,n"'):
        rps.read_contests(path)
    assert won(rps.read_contests(path, long_columns="focal,opponent,n")) == expected


def test_naming_the_wins_keeps_their_total(saved):
    contests = rps.read_contests(saved("home,away,wins,trials\na,b,1,3"), long_columns="home,away,wins")
    assert won(contests) == {("a", "b"): 1, ("b", "a"): 2}


@pytest.mark.parametrize(
    "text",
    [
        "winner,loser,type\na,b,fight\nb,c,Tie",
        "winner,loser,draw_flag\na,b,FALSE\nb,c,TRUE",
        "winner,loser,bout_outcome\na,b,1\nb,c,0.5",
        "focal,opponent,win,outcome\na,b,1,win\nb,c,0,draw",
        "x,y,wins,losses,stalemates\na,b,1,0,0\nb,c,0,0,1",
    ],
)
def test_other_marks_of_a_draw(saved, text):
    contests = rps.read_contests(saved(text))
    assert (won(contests), drawn(contests)) == ({("a", "b"): 1}, {("b", "c"): 1})


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("winner,loser,score\na,b,1\nb,c,0.5", "winner,loser"),
        ("winner,loser,decided\na,b,yes\nb,c,no", "winner,loser"),
        ("x,y,wins,losses,n\na,b,1,0,4\nb,c,1,0,1", "x,y,wins,losses"),
    ],
)
def test_a_column_that_may_hide_draws_is_asked_about(advised, saved, text, columns):
    assert won(advised(rps.read_contests, saved(text), long_columns=columns)) == {
        ("a", "b"): 1,
        ("b", "c"): 1,
    }


@pytest.mark.parametrize(
    ("text", "options", "doubt"),
    [
        (
            "white,black,result\na,b,1-0\nb,c,0-1",
            {"long_columns": "white,black"},
            "'result' may hold results",
        ),
        ("species,site,wins,losses\na,s,3,1\nb,s,2,0", {}, "share no name"),
    ],
)
def test_a_doubtful_reading_is_pointed_out(saved, text, options, doubt):
    with pytest.warns(UserWarning, match=doubt):
        rps.read_contests(saved(text), **options)
