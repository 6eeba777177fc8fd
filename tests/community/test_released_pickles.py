"""What the release 876b265 pickled still loads, although its modules have moved.

The fixture is ``pickle.dumps(examples(), protocol=4)`` under that release.
"""

import pickle
import subprocess
import sys
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from rps_ibm import community

FIXTURE = Path(__file__).parent / "formats" / "876b265.pickle"


def examples():
    """An object of every public class, and every public name. Other libraries' own pickles are left out."""
    loop = community.symmetric_loop(1.5, 0.2)
    stability = community.matrix_stability(loop)
    objects = [
        loop,
        loop.equilibrium(["A"]),
        loop.trajectory([0.1, 0.2, 0.3], [0, 1]),
        stability,
        stability.d_stable,
        community.structural(loop),
        community.tournament(loop),
        community.classify_triplets([loop.r], loop.alpha),
        community.hysteresis(loop.subset(["A", "B"]), "A", [0.1, 1]),
        replace(community.invasion_graph(loop), graph=None),
        replace(community.islands(loop, 1, arrivals=["A"], seed=1), events=None),
    ]
    return objects, {name: getattr(community, name) for name in community.__all__}


def assert_same(old, new):
    assert type(old) is type(new)
    if is_dataclass(new):
        for field in fields(new):
            assert_same(getattr(old, field.name), getattr(new, field.name))
    elif isinstance(new, np.ndarray | float):
        assert old == pytest.approx(new, nan_ok=True)
    else:
        assert old == new


def test_every_public_object_loads_whole():
    old_objects, old_names = pickle.loads(FIXTURE.read_bytes())
    objects, names = examples()
    assert old_names.items() <= names.items()
    assert set(map(type, old_objects)) == {each for each in old_names.values() if isinstance(each, type)}
    for old, new in zip(old_objects, objects, strict=True):
        assert_same(old, new)


def test_a_pickle_loads_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)[0][0].outcome())"
    done = subprocess.run([sys.executable, "-c", code], input=FIXTURE.read_bytes(), capture_output=True)
    assert done.stdout.strip() == b"A & B & C coexist", done.stderr
