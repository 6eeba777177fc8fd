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
    ("ring", "cyclic"): "6736afcecfe58b13",
    ("torus", "cyclic"): "3437026cdbe923ff",
    ("lanes to spare", "cyclic"): "c8d8c9ebfc2b6078",
    ("hexagons", "cyclic"): "f3dcc45e7959a421",
    ("cube", "cyclic"): "892ff121f5994367",
    ("demes", "cyclic"): "1300c20c825dfc3a",
    ("torus", "every event"): "ffda34c0fd3019f5",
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
