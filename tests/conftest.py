import os
from pathlib import Path

import numpy as np
import pytest

import rps_ibm as rps

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def field_data():
    """The folder of published data files, which are not ours to ship."""
    folder = os.environ.get("RPS_IBM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set RPS_IBM_DATA to the folder of published data files")
    return Path(folder)


@pytest.fixture(scope="session")
def random_model():
    """Makes a model with every kind of event: draws, killing within species, replacement, unequal mu."""

    def make(species, seed):
        rng = np.random.default_rng(seed)
        win = rng.random((species, species))
        win = win / (win + win.T) * rng.uniform(0.7, 1, win.shape)
        return rps.Model(win, mu=rng.uniform(0.2, 0.35, species), sigma=0.13, zeta=0.11, epsilon=0.37)

    return make
