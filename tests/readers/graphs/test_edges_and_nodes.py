"""Graphs as NetworkX, R, Gephi, NumPy and people write them."""

import io

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import rps_ibm as rps

PLAIN, WEIGHTED = [(1, 2), (2, 3), (1, 10), (3, 10)], [(1, 2, 0.5), (2, 3, 2), (1, 10, 1), (3, 10, 4)]


def network(kind=nx.Graph):
    graph = kind()
    graph.add_weighted_edges_from(WEIGHTED)
    return graph


def written(write, graph, **options):
    write(graph, data := io.BytesIO(), **options)
    return data.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n1 10\n3 10",
        "# Nodes: 4 Edges: 5\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n2\t3\n1\t10\n3\t10",
        '"","from","to"\n"1",1,2\n"2",2,3\n"3",1,10\n"4",3,10',
        '"a" "b"\n"1" 1 2\n"2" 2 3\n"3" 1 10\n"4" 3 10',
        ",0,1\n0,1,2\n1,2,3\n2,1,10\n3,3,10",
        "1.000000000000000000e+00 2.000000000000000000e+00\n2.0 3.0\n1.0 1.0e+01\n3 10",
        "Id,Source,Target,Type\n7,1,2,Undirected\n8,2,3,Undirected\n9,1,10,Undirected\n6,3,10,Undirected",
        "Ponds\n\npond,neighbour\n1,2\n2,3\n\n1,10\n3,10\nSurveyed in May",
        "1 2 {}\n2 3 {}\n1 10 {}\n3 10 {}",
    ],
)
def test_a_list_of_edges(saved, text):
    assert rps.read_graph(saved(text)) == rps.Graph(PLAIN)


@pytest.mark.parametrize(
    "content",
    [
        written(nx.write_weighted_edgelist, network()),
        written(nx.write_edgelist, network()),
        written(nx.write_graphml, network()),
        written(nx.write_graphml, network(), encoding="utf-16"),
        "Weight;Target;Source\n0,5;2;1\n2;3;2\n1;10;1\n4;10;3",
        nx.to_pandas_adjacency(network()).to_csv(),
    ],
    ids=range(6),
)
def test_weights(saved, content):
    assert rps.read_graph(saved(content)) == rps.Graph(WEIGHTED)


def test_a_column_is_no_weight_until_it_is_named(saved):
    path = saved("from,to,km\n1,2,0.5\n2,3,2\n1,10,1\n3,10,4")
    with pytest.raises(ValueError, match=r"'km' may be weights.*weight=.km.*weight=.none"):
        rps.read_graph(path)
    assert rps.read_graph(path, weight="km") == rps.Graph(WEIGHTED)
    assert rps.read_graph(path, weight="none") == rps.Graph(PLAIN)
    assert rps.read_graph(path, long_columns="from,to") == rps.Graph(PLAIN)


def test_nodes_that_are_spelled_alike_are_pointed_out(saved):
    with pytest.warns(UserWarning, match="'Tarn' and 'TARN' are two nodes"):
        assert rps.read_graph(saved("Tarn,Weir\nWeir,TARN")).sites == 3


def test_directions(saved):
    arrows = rps.Graph(network(nx.DiGraph))
    assert arrows != rps.Graph(WEIGHTED)
    assert rps.read_graph(saved(written(nx.write_edgelist, network(nx.DiGraph))), directed=True) == arrows
    assert rps.read_graph(saved(written(nx.write_graphml, network(nx.DiGraph)))) == arrows
    matrix = saved(nx.to_pandas_adjacency(network(nx.DiGraph)).to_csv())
    with pytest.raises(ValueError, match=r"not symmetric.*directed="):
        rps.read_graph(matrix)
    assert rps.read_graph(matrix, directed=True) == arrows
    assert rps.read_graph(matrix, directed=False) == rps.Graph(WEIGHTED)


def test_a_square_of_numbers_and_a_sparse_file_are_matrices(saved, tmp_path):
    matrix = nx.to_scipy_sparse_array(network())
    np.savetxt(tmp_path / "m.txt", matrix.toarray())
    sparse.save_npz(tmp_path / "m.npz", matrix)
    assert rps.read_graph(tmp_path / "m.txt") == rps.read_graph(tmp_path / "m.npz") == rps.Graph(matrix)


def test_attributes_of_nodes_are_positions_and_fields(saved):
    graph = nx.Graph([("elm", "oak"), ("oak", "ash")])
    for k, node in enumerate(graph):
        graph.add_node(node, lon=k, lat=-k / 2, kind="tree", **{"soil pH": 5 + k})
    graph.add_node("oak", age=80)
    with pytest.warns(UserWarning, match="'age' is left out, since the node 'elm'"):
        read = rps.read_graph(saved(written(nx.write_graphml, graph)))
    assert read == rps.Graph(graph, {"soil_pH": [5, 6, 7]}, positions=[(0, 0), (1, -0.5), (2, -1)])


def test_a_table_of_nodes_orders_them_and_adds_lone_ones(saved, tmp_path):
    (nodes := tmp_path / "nodes.csv").write_text(
        "x,y,id,soil,start\n0,0,c,3,A\n1,0,lone,4,.\n2,1,a,1,B\n3,1,b,2,B"
    )
    graph = rps.read_graph(saved("a b\nb c"), nodes=nodes)
    assert graph.nodes == ("c", "lone", "a", "b") and graph.positions[2].tolist() == [2, 1]
    assert {name: list(values) for name, values in graph.fields.items()} == {"soil": [3, 4, 1, 2]}
    assert rps.read_field(nodes, column="soil", nodes=["a", "b", "c", "lone"]).tolist() == [1, 2, 3, 4]
    with pytest.raises(ValueError, match=r"nodes\.csv: it has no row for the node 'd'"):
        rps.read_graph(saved("a b\nb d"), nodes=nodes)


def test_a_state_goes_by_the_names_of_nodes(saved):
    for text in "node,species\n3,A\n1,empty\n2,B", "3 1\n1 0\n2 2", "0\n2\n1":
        assert rps.read_lattice(saved(text), species=["A", "B"], nodes=[1, 2, 3]).tolist() == [0, 2, 1]
    with pytest.raises(ValueError, match="line 4 is for 4, which is no node"):
        rps.read_lattice(saved("3 1\n1 0\n2 2\n4 1"), nodes=[1, 2, 3])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a b 1\nb c -2", "line 2, the edge 'b' – 'c' has a negative weight, -2"),
        ("from,to,weight\na,b,1\nb,c,NA", "line 3, the edge 'b' – 'c' has no weight"),
        ("a b 1\nb a 2", "lines 1 and 2 .* weights 1 and 2.*directed="),
        ("from,to\na,b\nc,\nb,c", "line 3, column 2 is blank"),
        ("from,to\na,b\nb,c\nc,", "line 4, column 2 is blank"),
        ("1 2\n2 3\n3", "line 3, column 2 is blank"),
        ("pond,next\na,b\nb,c", "may be a header, or an entry.*labels="),
        ("0 1 2\n1 0 1\n2 1 0", "may be a matrix or 3 edges"),
        ("from,to\na,b\nb,c,2\nc,a", "line 3 has 3 cells, and the header has 2"),
        ("from,to\na,b,1\na,c,2", "line 2 has 3 cells, and the header has 2"),
        ("1\n2\n3", "an edge needs two nodes"),
        ("from,weight\na,1\nb,2", "one column before the weights"),
        ("<svg></svg>", "not GraphML"),
        (written(nx.write_graphml, network())[:-30], "not valid GraphML"),
        (written(nx.write_graphml, network()).replace(b"0.5", b"-0.5"), "1 – 2 has a negative weight"),
    ],
    ids=range(15),
)
def test_faults_are_named(saved, content, cause):
    with pytest.raises(ValueError, match=f"cannot read .*{cause}"):
        rps.read_graph(saved(content))
