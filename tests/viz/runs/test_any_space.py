"""A kind of space that `viz` has never heard of is drawn as the graph of its neighbours."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import rps_ibm as rps
from rps_ibm.results import provenance
from rps_ibm.space import Space

MODEL = rps.Model.cyclic()
WHEEL = rps.Graph(nx.wheel_graph(10))


@dataclass(frozen=True)
class Wheel(Space):
    """Ten sites. They stand in a row, or in a 3 × 4 array with two holes."""

    dims: str
    sites = 10

    @property
    def shape(self):
        return (10,) if len(self._dims) == 1 else (3, 4)

    @property
    def _dims(self):
        return tuple(self.dims.split())

    @property
    def _habitat(self):
        return None if len(self._dims) == 1 else np.arange(12).reshape(3, 4) % 7 != 2

    def _neighbour_lists(self):
        return WHEEL._neighbour_lists()

    def _describe(self, unit, with_size):
        return "a wheel", []


def pictures(space, folder):
    run = rps.simulate(MODEL, space, 2, seed=1, snapshot_every=1)
    rps.viz.save_movie(run, folder / "movie.gif", scale=20)
    plots = [plot(run, Figure().subplots()) for plot in (rps.viz.plot_snapshot, rps.viz.plot_space_time)]
    return [
        (folder / "movie.gif").read_bytes(),
        *(ax.images[0].get_array().tobytes() for ax in plots),
        *([text.get_text() for text in ax.get_legend().get_texts()] for ax in plots),
        *((ax.get_title(), ax.get_xlabel(), ax.get_xlim()) for ax in plots),
    ]


@pytest.mark.parametrize(
    ("dims", "deme_size"), [("node", None), ("site", None), ("z x", None), ("ring spoke", 3)]
)
def test_a_new_space_looks_as_its_graph_does(tmp_path, monkeypatch, dims, deme_size):
    monkeypatch.setitem(provenance._BUILDERS, "Wheel", Wheel._from_record)  # as KINDS_OF_SPACE would
    new, graph = Wheel(dims), WHEEL
    if deme_size:
        new, graph = rps.Demes(new, deme_size), rps.Demes(graph, deme_size)
    assert pictures(new, tmp_path) == pictures(graph, tmp_path)
