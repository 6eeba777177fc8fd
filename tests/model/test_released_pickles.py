"""Models and spaces that a release pickled still load, and give the same runs.

Each fixture is ``pickle.dumps(examples(), protocol=4)`` under the release that it is named after.
"""

import copy
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps

FORMATS = Path(__file__).with_name("formats")


def examples():
    models = [rps.Model.cyclic(0.9, 0.8, 0.7, mu=[0.1, 0.2, 0.15]), rps.Model.rpsls(0.9)]
    spaces = [rps.Lattice((4, 5), "closed", "moore"), rps.WellMixed(12)]
    if hasattr(rps, "Graph"):
        lines = ["A B -> A 0 : k * near(A)", "A 0 -> A A : 0.3", "?x ?y -> ?y ?x : 0.2"]
        reactions = rps.Model.from_reactions(lines, "ABC", {"k": 0.4}, cyclic=True, normalise=True)
        models += [reactions.replace(k=0.3), models[0].with_reactions("A -> 0 : 0.01")]
        soil = np.arange(20).reshape(4, 5) / 20
        spaces += [
            rps.Lattice((4, 5), long_range=0.1, mask=soil > 0.2, fields={"soil": soil}),
            rps.Graph([("a", "b", 1), ("b", "c", 2), ("c", "a", 3)], {"soil": [1, 2, 3]}),
            rps.Demes(rps.Lattice(3), 4),
        ]
    return models, spaces


@pytest.mark.parametrize("release", ["0446571", "876b265"])
def test_a_released_pickle_is_the_same_object(release):
    old_models, old_spaces = pickle.loads((FORMATS / f"{release}.pickle").read_bytes())
    models, spaces = examples()
    assert old_models == models[: len(old_models)] and old_spaces == spaces[: len(old_spaces)]
    assert list(map(hash, old_models)) == list(map(hash, models[: len(old_models)]))
    for old_model, model in zip(old_models, models, strict=False):
        assert type(old_model) is rps.Model and copy.deepcopy(old_model) == model
        for old_space, space in zip(old_spaces, spaces, strict=False):
            old_run, run = (
                rps.simulate(*each, 3, seed=1) for each in ((old_model, old_space), (model, space))
            )
            xr.testing.assert_identical(old_run, run)
    assert dataclasses.replace(old_models[0], sigma=0.1) == models[0].replace(sigma=0.1)
