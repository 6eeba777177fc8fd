"""A space that says only who neighbours whom, and what it is called, works wherever a graph does."""

from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.reports.run import setting_lines
from rps_ibm.results import provenance
from rps_ibm.space import Neighbours, Space

MODEL = rps.Model.cyclic()


@dataclass(frozen=True)
class Hypercube(Space):
    dimensions: int

    @property
    def sites(self):
        return 2**self.dimensions

    @property
    def shape(self):
        return (self.sites,)

    def _neighbour_lists(self):
        neighbours = np.sort(np.arange(self.sites)[:, None] ^ (1 << np.arange(self.dimensions)))
        starts = self.dimensions * np.arange(self.sites + 1)
        return Neighbours.from_sparse(starts, neighbours.ravel(), None)

    def _describe(self, unit, with_size):
        return f"a hypercube of {self.sites} {unit}", []


CUBE = Hypercube(5)
GRAPH = rps.Graph([(site, site ^ 1 << axis) for site in range(32) for axis in range(5)])


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    """Stands for an entry in `KINDS_OF_SPACE`."""
    monkeypatch.setitem(provenance._BUILDERS, "Hypercube", Hypercube._from_record)


@pytest.mark.parametrize(
    "use",
    [
        lambda space: rps.simulate(MODEL, rps.Demes(space, 4), 5, seed=1),
        lambda space: rps.sweep(MODEL, space, 20, replicates=40, bundled=True, seed=1),
        lambda space: rps.simulate(MODEL, space, 3, initial=rps.simulate(MODEL, space, 2, seed=1)),
        lambda space: rps.pair_approximation(MODEL, space, 5),
        lambda space: rps.analysis.pair_frequencies(rps.simulate(MODEL, space, 5, seed=1)),
    ],
)
def test_it_gives_what_the_same_graph_gives(use):
    xr.testing.assert_equal(use(CUBE), use(GRAPH))


def test_it_is_saved_described_and_drawn(tmp_path):
    run = rps.simulate(MODEL, CUBE, 5, seed=1)
    rps.save(run, tmp_path / "run.nc")
    xr.testing.assert_identical(rps.rerun(tmp_path / "run.nc"), run)
    assert "on a hypercube of 32 sites" in setting_lines(run)[0]
    ours, graphs = (rps.viz.plot_snapshot(each) for each in (run, rps.simulate(MODEL, GRAPH, 5, seed=1)))
    np.testing.assert_array_equal(ours.images[0].get_array(), graphs.images[0].get_array())


def test_what_needs_a_lattice_refuses_it():
    with pytest.raises(ValueError, match="the PDE needs a Lattice"):
        rps.solve_pde(MODEL, CUBE, 1)
