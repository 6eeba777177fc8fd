"""A seed keeps its tiled run, bit for bit. The digests are of the first release that had tiles."""

import hashlib

import pytest

import rps_ibm as rps
from tests.ibm.test_released_seeds import MODELS

SPACES = {
    "ring": rps.Lattice(1024),
    "torus": rps.Lattice((256, 256)),
    "lanes to spare": rps.Lattice((153, 170), neighbourhood="moore"),
    "hexagons": rps.Lattice((128, 144), neighbourhood="hexagonal"),
    "cube": rps.Lattice((64, 64, 64)),
    "demes": rps.Demes(rps.Lattice(1024), 3),
}
DIGESTS = {
    ("ring", "cyclic"): "b4b70a52d564cf53",
    ("torus", "cyclic"): "5510dfd55ba12740",
    ("lanes to spare", "cyclic"): "73a54343d3e1f2fa",
    ("hexagons", "cyclic"): "399169b6022657c4",
    ("cube", "cyclic"): "37f849f5678f75eb",
    ("demes", "cyclic"): "93094c3378458614",
    ("torus", "every event"): "77f3d7af9b390df3",
}


def digest(space, model):
    hasher = hashlib.sha256()
    first = rps.simulate(MODELS[model], SPACES[space], 20, seed=7, replicate=2, tiled=True)
    for run in (first, rps.simulate(MODELS[model], SPACES[space], 3, initial=first)):
        hasher.update(run["final"].values.tobytes())
        hasher.update(repr(run["density"].values.tolist()).encode())
    return hasher.hexdigest()[:16]


@pytest.mark.filterwarnings("ignore:the tiles of")
@pytest.mark.parametrize(("space", "model"), DIGESTS)
def test_a_seed_keeps_its_tiled_run(space, model):
    assert digest(space, model) == DIGESTS[space, model]
