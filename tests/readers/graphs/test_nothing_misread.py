"""A matrix, a list of edges and a table of nodes give the graph written here, or a question about it."""

from pathlib import Path

import pytest

import rps_ibm as rps

CASES = Path(__file__).parents[1] / "cases"
RING = [(0, 1), (1, 2), (2, 3), (3, 0)]
PONDS = ["mill", "tarn", "weir", "ford"]


@pytest.mark.parametrize("options", [{}, {"weight": "none"}, {"directed": True}])
def test_adjacency_matrices_with_names_on_one_side_or_in_another_order(saved, options):
    ring = rps.Graph([(PONDS[one], PONDS[other]) for one, other in RING])
    assert rps.read_graph(CASES / "r_matrix.csv", **options) == rps.Graph([(a + 1, b + 1) for a, b in RING])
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


def test_dates_are_no_nodes(
    advised,
):
    path = CASES / "dated_edges.csv"
    graph = advised(rps.read_graph, path, labels="columns", long_columns="actor,recipient")
    assert graph == rps.Graph([("ash", "elm"), ("elm", "oak"), ("oak", "ash"), ("oak", "yew")])


def test_a_total_is_no_node():
    graph = rps.read_graph(CASES / "day1.csv", nodes=CASES / "total_row.csv")
    assert (list(graph.nodes), graph.fields["depth"].tolist()) == (PONDS, [1, 8, 2, 3])


def test_times_are_doubtful_weights():
    with pytest.warns(UserWarning, match="look like Unix times.*weight=.none"):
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
def test_a_file_that_calls_its_edges_directed(advised, saved, text):
    assert advised(rps.read_graph, saved(text), directed=True).sites == 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",a,b,c\na,-,1,2\nb,1,NA,0\nc,2,0,x", {}),
        (",a,b,c\na,0,1,2\nb,1,0,NA\nc,2,NA,0", {"symbols": {"NA": 0}}),
        (",a,b,c\na,,near,far\nb,near,,\nc,far,,", {"symbols": {"near": 1, "far": 2}}),
        (",a,b,c,Total\na,0,1,2,3\nb,1,0,0,1\nc,2,0,0,2\nTotal,3,1,2,6", {}),
        (",a,b,c,All\na,0,1,2,3\nb,1,0,0,1\nc,2,0,0,2\nAll,3,1,2,6", {}),
        ("Flows in,2020\n,a,b,c\na,0,1,2\nb,1,0,0\nc,2,0,0", {}),
        (",x,y,z\na,0,1,2\nb,1,0,0\nc,2,0,0", {"labels": "rows"}),
        (",v1,v2,v3\na,0,1,2\nb,1,0,0\nc,2,0,0", {"labels": "rows"}),
        ("a b c\na\nb 1\nc 2 0", {"directed": False}),
    ],
)
def test_forms_of_one_adjacency_matrix(saved, text, options):
    assert rps.read_graph(saved(text), **options) == rps.Graph([("a", "b", 1), ("a", "c", 2)])


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("7,8,9\n0,1,1\n1,0,0\n1,0,0", "columns"),
        ("7,0,1,1\n8,1,0,0\n9,1,0,0", "rows"),
        ("0,7,8,9\n7,0,1,1\n8,1,0,0\n9,1,0,0", "both"),
    ],
)
def test_a_matrix_whose_nodes_are_numbers(advised, saved, text, labels):
    assert advised(rps.read_graph, saved(text), labels=labels) == rps.Graph([(7, 8), (7, 9)])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",a,b,c\na,0,5,0\nb,5,0,2\nc,0,2,0", {}),
        ("from,to,km\na,b,5\nb,c,2", {"long_columns": "from,to,km"}),
        ("a b {'weight': 5}\nb c {'weight': 2}", {}),
    ],
)
def test_weights_can_be_left_out_of_any_form(saved, text, options):
    assert rps.read_graph(saved(text), weight="none", **options) == rps.Graph([("a", "b"), ("b", "c")])


def test_contacts_that_start_with_a_time(advised, saved):
    graph = advised(rps.read_graph, saved("20 1 2\n40 2 3\n60 3 1\n80 1 4"), long_columns="2,3")
    assert graph == rps.Graph([(1, 2), (2, 3), (3, 1), (1, 4)])
    assert rps.read_graph(saved("0 1 1\n0 2 1\n0 3 2\n0 4 2")).sites == 5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",x,y\na,0,1\nb,1,0\nc,1,1\nd,1,1", "which columns hold the nodes"),
        ("2024-05-01,ash,bee\n2024-05-01,elm,fly", "which columns hold the nodes"),
        ("level_0,level_1,0\na,b,2\nb,c,3", "line 1 may be a header"),
        ("a,b,c,\n0,1,1,a\n1,0,0,b\n1,0,0,c", "names of its rows on the right"),
        ("0 1 2 3\n1 2\n2 3\n3", "If they list neighbours"),
        ("1 0.5 0.2\n0.5 1 0.3\n0.2 0.3 1", "may be a matrix or 3 edges"),
        ("1 2 1 70\n2 3 1 71\n3 4 1 72\n4 1 1 73", "If it lists edges, give long_columns"),
    ],
)
def test_what_is_no_list_of_edges_is_not_read_as_one(saved, text, cause):
    with pytest.raises(ValueError, match=cause):
        rps.read_graph(saved(text))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("1 2 20240501\n2 3 20240502", "look like dates"),
        ("1 2 2018\n2 3 2019", "look like years"),
        ("from,to\na,b\nb,NA", "'NA' is taken for a node"),
        ("from,to,open\na,b,yes\nb,c,no", "whatever the column 'open' says"),
        ("0 1 {'km': 2}\n1 2 {'km': 3}", "taken to be equal.*weight=.km"),
        ("to,a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0", "edges lead to the rows"),
    ],
)
def test_what_may_not_be_meant_is_pointed_out(saved, text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert rps.read_graph(saved(text)).sites == 3


def test_a_name_may_start_with_a_percent_sign(saved):
    assert rps.read_graph(saved("%ponds\nfrom,to\n%a,b\n% seen\nb,c")).nodes == ("%a", "b", "c")


def test_no_column_of_nodes_is_lost_or_mistaken(saved, tmp_path):
    edges, nodes = saved("1 2\n2 3"), tmp_path / "nodes.csv"
    for total in "Total:", "All ponds":
        nodes.write_text(f"id,depth\n1,5\n2,6\n3,7\n{total},18")
        assert rps.read_graph(edges, nodes=nodes).fields["depth"].tolist() == [5, 6, 7]
    for headings in "depth,depth", "a b,a_b":
        nodes.write_text(f"id,{headings}\n1,5,8\n2,6,8\n3,7,8")
        with pytest.raises(ValueError, match="Rename one"):
            rps.read_graph(edges, nodes=nodes)
    nodes.write_text("rank,pond\n1,3\n2,1\n3,2")
    with pytest.warns(UserWarning, match="from the column 'rank'. If they are in 'pond'"):
        rps.read_graph(edges, nodes=nodes)


def test_two_kinds_of_nodes_beside_a_remark(saved):
    graph = rps.read_graph(saved("ash,bee,spring\nash,fly,spring\nelm,bee,summer"))
    assert graph == rps.Graph([("ash", "bee"), ("ash", "fly"), ("elm", "bee")])
