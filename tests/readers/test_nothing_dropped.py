"""Every part of a file is used or named, and advice, when followed, gives the values written here."""

import shlex
from pathlib import Path

import pytest

import rps_ibm as rps

CASES = Path(__file__).parent / "cases"
RING = [(0, 1), (1, 2), (2, 3), (3, 0)]
PONDS = ["mill", "tarn", "weir", "ford"]


def advised(read, path, *flags):
    """What the file gives once each of these flags has been advised in turn, and taken."""
    options = {}
    for flag in flags:
        with pytest.raises(ValueError) as error:
            read(path, **options)
        assert flag in str(error.value)
        name, *value = shlex.split(flag.removeprefix("--"))
        if name == "symbol":
            options["symbols"] = dict([value[0].split("=")])
        else:
            options[name.replace("-", "_")] = value[0] if value else True
    return read(path, **options)


def won(contests):
    return contests.wins.stack()[lambda wins: wins > 0].to_dict()


def drawn(contests):
    return {pair: count for pair, count in contests.draws.stack().items() if count and pair[0] < pair[1]}


@pytest.mark.parametrize("name", ["losers_in_rows.txt", "losers_in_rows.csv"])
def test_losers_in_the_rows(name):
    contests = advised(rps.read_contests, CASES / name, "--transpose")
    assert contests.wins.to_numpy().tolist() == [[0, 8, 3], [2, 0, 9], [7, 1, 0]]
    assert advised(rps.read_contests, CASES / name, "--labels both").wins.loc["fir", "oak"] == 2


@pytest.mark.parametrize(
    ("read", "top"),
    [
        (rps.read_win, "Loser\\Winner"),
        (rps.read_win, ",Winners,\n"),
        (rps.read_matrix, "neighbour"),
        (rps.read_matrix, ",focal species,\n"),
    ],
)
def test_other_headings_that_turn_a_matrix(saved, read, top):
    assert advised(read, saved(f"{top},a,b\na,0,0.25\nb,0.75,0"), "--transpose").loc["a", "b"] == 0.75


@pytest.mark.parametrize("corner", ["winner/loser", "Table 2", "focal"])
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
    with pytest.raises(ValueError, match=r"'fled'.*--symbol fled=SCORE.*--long-columns"):
        rps.read_contests(path)
    assert won(rps.read_contests(path, long_columns="winner,loser")) == {("a", "b"): 1, ("b", "c"): 1}
    assert "'outcome' are not used" in notes()


def test_a_column_that_may_count_bouts():
    path, flag = CASES / "counts_by_group.csv", "--long-columns winner,loser,interactions"
    expected = {("fir", "oak"): 13, ("oak", "fir"): 1, ("oak", "yew"): 9, ("yew", "fir"): 7}
    assert won(advised(rps.read_contests, path, flag)) == expected
    assert sum(won(advised(rps.read_contests, path, "--long-columns winner,loser")).values()) == 5
    with pytest.warns(UserWarning, match="observed shares"):
        assert advised(rps.read_win, path, flag).loc["fir", "oak"] == 13 / 14


@pytest.mark.parametrize("headings", ["home,away", "x,y", "species,species", "winner,other", ","])
@pytest.mark.parametrize("names", ["abc", "759"])
def test_two_columns_of_names_beside_wins_and_losses_are_a_tally(saved, headings, names):
    a, b, c = names
    contests = rps.read_contests(saved(f"{headings},wins,losses\n{a},{b},3,1\n{b},{c},2,0"))
    assert won(contests) == {(a, b): 3, (b, a): 1, (b, c): 2}


def test_a_cross_tabulation_lacks_those_that_never_won_or_lost(saved):
    expected = {("fir", "oak"): 3, ("fir", "yew"): 1, ("fir", "ash"): 2, ("oak", "yew"): 4}
    expected |= {("oak", "ash"): 1, ("yew", "oak"): 1, ("yew", "ash"): 5}
    bare = saved((CASES / "crosstab.csv").read_text().removeprefix("winner"))
    with pytest.warns(UserWarning, match="no row for 'ash', and no column for 'fir'"):
        assert won(rps.read_contests(CASES / "crosstab.csv")) == expected
        assert won(advised(rps.read_contests, bare, "--symbol NA=0")) == expected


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


@pytest.mark.parametrize("options", [{}, {"weight": "none"}, {"directed": True}])
def test_adjacency_matrices_with_names_on_one_side_or_in_another_order(saved, options):
    ring = rps.Graph([(PONDS[one], PONDS[other]) for one, other in RING])
    assert rps.read_graph(CASES / "r_matrix.csv", **options) == rps.Graph(RING)
    assert rps.read_graph(CASES / "names_on_top.csv", **options) == ring
    assert rps.read_graph(saved("mill,0,1,0,1\ntarn,1,0,1,0\nweir,0,1,0,1\nford,1,0,1,0"), **options) == ring
    triangle = rps.Graph([("mill", "tarn"), ("tarn", "weir"), ("weir", "mill")])
    assert rps.read_graph(CASES / "other_order.csv", **options) == triangle


def test_a_matrix_and_a_list_are_not_mistaken_for_each_other(saved):
    assert rps.read_graph(saved("1 2\n1 3\n2 3")) == rps.Graph([(1, 2), (1, 3), (2, 3)])
    assert rps.read_graph(saved("a,b\na,c\nb,c")).sites == 3
    with pytest.raises(ValueError, match=r"each node once on each side. Check 'weir', 'wier'"):
        rps.read_graph(saved(",mill,tarn,wier\nmill,0,1,1\ntarn,1,0,1\nweir,1,1,0"))
    remarked = (CASES / "r_matrix.csv").read_text().replace("\n", ",seen\n")
    for text in "a,b,c,d\n1,2,5,7\n2,3,5,7\n3,4,6,7\n4,1,2,8", remarked:
        with pytest.raises(ValueError, match="may be a matrix or 4 edges"):
            rps.read_graph(saved(text))


def test_dates_are_no_nodes():
    path = CASES / "dated_edges.csv"
    graph = advised(rps.read_graph, path, "--labels columns", "--long-columns actor,recipient")
    assert graph == rps.Graph([("ash", "elm"), ("elm", "oak"), ("oak", "ash"), ("oak", "yew")])


def test_a_total_is_no_node():
    graph = rps.read_graph(CASES / "day1.csv", nodes=CASES / "total_row.csv")
    assert (list(graph.nodes), graph.fields["depth"].tolist()) == (PONDS, [1, 8, 2, 3])


def test_times_are_doubtful_weights():
    with pytest.warns(UserWarning, match="look like Unix times.*--weight none"):
        rps.read_graph(CASES / "timestamps.txt")
    ring = rps.Graph([(1, 2), (2, 3), (3, 4), (4, 1)])
    assert rps.read_graph(CASES / "timestamps.txt", weight="none") == ring


@pytest.mark.parametrize(("name", "loops", "nodes"), [("self_loop.csv", 1, 3), ("diagonal.csv", 4, 4)])
def test_self_loops_are_left_out(name, loops, nodes):
    with pytest.warns(UserWarning, match=f"{loops} self-loop"):
        assert rps.read_graph(CASES / name).sites == nodes


@pytest.mark.parametrize(
    "text", ["% asym unweighted\n1 2", "# Directed graph\n1\t2", "Source,Target,Type\n1,2,Directed\n2,1,"]
)
def test_a_file_that_calls_its_edges_directed(saved, text):
    assert advised(rps.read_graph, saved(text), "--directed").sites == 2
