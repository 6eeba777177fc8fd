"""A saved state goes to another graph by the names of its nodes."""

import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import rps_ibm as rps

BY_NAME = [3, 2, 1, 1]  # ford C, weir B, mill A and tarn A, as day2.csv orders them


def test_on_the_command_line(cli):
    shutil.copytree(Path(__file__).parents[1] / "readers" / "cases", ".", dirs_exist_ok=True)
    cli("run -g 0 --graph day1.csv --initial start.csv -o a.nc")
    cli("run -g 0 --initial a.nc --graph day2.csv -o b.nc")
    cli("run a.nc --graph day2.csv -o c.nc")
    moved = rps.rerun("a.nc", space=rps.read_graph("day2.csv"))
    for run in rps.load("b.nc"), rps.load("c.nc"), rps.rerun("b.nc"), moved:
        assert run["final"].values.tolist() == BY_NAME
    assert "do not share 'ash'" in cli.fails("run -g 0 --initial a.nc --graph other_nodes.csv")


@pytest.mark.parametrize("demes", [False, True])
def test_many_nodes_and_demes(demes):
    def start(nodes, initial):
        graph = rps.Graph(nx.path_graph(nodes))
        space = rps.Demes(graph, 3) if demes else graph
        return rps.simulate(rps.Model.cyclic(), space, 0, initial=initial, seed=1)

    order = np.random.default_rng(1).permutation(500).tolist()
    first = start(range(500), "random")
    second = start(order, first)
    assert (second["final"].values == first["final"].values[order]).all()
    assert (start(range(500), second)["final"].values == first["final"].values).all()
    with pytest.raises(ValueError, match="do not share"):
        start(range(1, 501), first)
