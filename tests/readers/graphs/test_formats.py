"""Graph formats, and small files that declare or span enormous sizes."""

import io
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import rps_ibm as rps
from rps_ibm._plumbing import limits

CASES = Path(__file__).parents[1] / "cases"
MARKET = "%%MatrixMarket matrix coordinate real general\n"
GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph>{}</graph></graphml>'
NESTED = GRAPHML.format('<node id="a"><graph><node id="x"/></graph></node><node id="b"/>')


def test_files_as_other_programs_write_them():
    market = nx.empty_graph(range(1, 7))
    market.add_edges_from([(1, 2), (2, 3), (3, 4), (4, 5), (5, 1)])
    expected = {
        "market.mtx": market,
        "percent_comments.txt": [(1, 2), (2, 3), (3, 4), (4, 1)],
        "pajek.net": [("mill", "tarn", 1), ("tarn", "weir", 2), ("weir", "ford", 1)],
        "graph.gml": [(0, 1)],
        "networkx_numpy.txt": [(0, 1, 0.5), (1, 2, 1.5), (2, 0, 2)],
    }
    for name, edges in expected.items():
        assert rps.read_graph(CASES / name) == rps.Graph(edges), name


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("write", [nx.write_gml, nx.write_gexf, nx.write_graphml, nx.write_pajek])
def test_names_weights_and_directions_are_kept(saved, write, kind):
    graph = kind([("old mill", "tarn", {"weight": 0.5}), ("tarn", "weir", {"weight": 2.0})])
    graph.add_node("lone")
    write(graph, data := io.BytesIO())
    assert rps.read_graph(saved(data.getvalue())) == rps.Graph(graph)


def test_pajek_without_labels_or_with_an_empty_section(saved):
    assert rps.read_graph(saved("*Vertices 3\n*Arcs\n*Edges\n1 2\n2 3\n")) == rps.Graph([(1, 2), (2, 3)])
    placed = rps.read_graph(saved('% ours\n*Vertices 2\n1 "a" 0.1 0.2\n2 "b" 0.3 0.4\n*Edges\n1 2'))
    assert placed.positions.tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_an_attribute_that_may_be_the_weight_is_pointed_out(saved):
    nodes = "node [ id 0 ] node [ id 1 ] node [ id 2 ]"
    path = saved(f"graph [ {nodes} edge [ source 0 target 1 value 3 ] edge [ source 1 target 2 value 1 ] ]")
    with pytest.warns(UserWarning, match="taken to be equal.*weight=.value"):
        rps.read_graph(path)
    assert rps.read_graph(path, weight="value") == rps.Graph([(0, 1, 3), (1, 2, 1)])


@pytest.fixture
def a_gigabyte_free(monkeypatch):
    monkeypatch.setattr(limits, "_free_memory", lambda: 10**9)


@pytest.mark.usefixtures("a_gigabyte_free")
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{MARKET}900000000 900000000 1\n1 2 1", "900,000,000 nodes would need"),
        (f"{MARKET}3 3 9000000000\n1 2 1", "9,000,000,000 entries"),
        ("%%MatrixMarket matrix array real general\n90000 90000\n1", "8,100,000,000 entries"),
        (f"{MARKET}3 3 2\n1 2 1", "not valid Matrix Market"),
        (f"{MARKET}3 3 1\n1 2 1", "not symmetric.*directed="),
        ("*Vertices 900000000\n*Edges\n1 2", "900,000,000 nodes would need"),
        ("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3", "one section"),
        ("*Vertices 3\n*Edgeslist\n1 2 3", "one section"),
        ("*Vertices 2\n*Edges\n1 3", "must be between them"),
        ('*Vertices 2\n1 "a"\n2 "a"\n*Edges\n1 2', "distinct labels"),
        ("graph [ " + "a [ " * 5000, "not valid GML"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "XML entities"),
        ("<graphml><graph></graph><graph></graph></graphml>", "several graphs"),
        ("*Vertices 3\n*Edges\n1 2 0,5\n2 3 2", "'1 2 0,5' is not two vertices and a weight"),
        ("*Vertices 3\n*Edges\n1 2\n3", "'3' is not two vertices"),
        ('*Vertices 2\n1 "a"\n2 "b"\n3 "c"\n*Edges\n1 2', "not among the 2"),
        (NESTED, "graphs within its nodes"),
        ('{"nodes":[{"id":1},{"id":2}],"links":[]}', "it is JSON"),
        ("digraph {\n a -> b\n b -> c\n}", "it is Graphviz's DOT"),
        ("c roads\np edge 3 2\ne 1 2\ne 2 3", "it is DIMACS"),
        ("dl n=3\ndata:\n1 2\n2 3", "it is UCINET's DL"),
        ("% bip unweighted\n1 1\n1 2", "each column numbers its own nodes"),
        ("1 2\n" * 3000 + "3 " * 3000, "spans 3,001 rows and 3,000 columns"),
    ],
    ids=range(23),
)
def test_faults_are_named(saved, text, cause):
    with pytest.raises(ValueError, match=f"cannot read .*{cause}"):
        rps.read_graph(saved(text))


@pytest.mark.usefixtures("a_gigabyte_free")
def test_a_sparse_file_is_checked_before_it_is_unfolded(tmp_path):
    path, one = tmp_path / "m.npz", np.ones(1, dtype=int)
    for nodes, cause in (2 * 10**9, "2,000,000,000"), (9 * 10**8, "would need"):
        np.savez(path, format="coo", shape=(nodes, nodes), data=one, row=one, col=one)
        with pytest.raises(ValueError, match=cause):
            rps.read_graph(path)
    np.savez(path, format="csr", shape=(2, 2), data=one, indices=one * 10**6, indptr=[0, 1, 1])
    with pytest.raises(ValueError, match="not a whole matrix"):
        rps.read_graph(path)


def test_matrix_market_with_one_percent_sign_and_a_negative_diagonal(saved):
    path = saved("%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 -2\n2 1 0.5\n3 2 2")
    with pytest.warns(UserWarning, match="1 self-loop"):
        assert rps.read_graph(path) == rps.Graph([(1, 2, 0.5), (2, 3, 2)])


def test_a_pajek_height_is_no_field(saved):
    graph = rps.read_graph(saved('*Vertices 2\n1 "a" 0.1 0.2 0.5\n2 "b" 0.3 0.4 0.5\n*Edges\n1 2'))
    assert not graph.fields and graph.positions.tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_no_node_or_label_is_lost_in_silence(saved, notes):
    nodes = '<node id="1"/><node id="1.0"/><edge source="1" target="1.0"/>'
    assert rps.read_graph(saved(GRAPHML.format(nodes))).nodes == ("1", "1.0")
    rps.read_graph(
        saved('graph [ node [ id 1 label "a" ] node [ id 2 label "a" ] edge [ source 1 target 2 ] ]')
    )
    assert "attribute(s) 'label' are not used" in notes()


def test_options_for_tables_are_named_as_unused(tmp_path, notes):
    ring = nx.cycle_graph(3, nx.DiGraph)
    nx.write_graphml(ring, tmp_path / "ring.graphml")
    sparse.save_npz(tmp_path / "ring.npz", nx.to_scipy_sparse_array(ring))
    for name in "ring.graphml", "ring.npz":
        rps.read_graph(tmp_path / name, transpose=True, where={"year": 2018})
    assert notes().count("transpose does not apply") == notes().count("where does not apply") == 2
