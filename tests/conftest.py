import gc
import os
import random
import re
import secrets
import signal
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from scipy import sparse

import rps_ibm as rps
from rps_ibm.ibm.packed.run import PackedRun
from rps_ibm.sweeps import _packed_job, _plan

os.environ["MPLBACKEND"] = "Agg"
gc.set_threshold(50_000)  # Numba and Matplotlib keep millions of objects, which each full collection visits
# Dask's profilers wake every few milliseconds, in every process of a cluster.
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
# The same examples every time, however slow the machine.
settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")

# These need few of the kernels of individuals, or none.
WITHOUT_RUNS = ("tests/continuum/pde/", "tests/community/", "tests/readers/", "tests/model/")


def pytest_collection_modifyitems(config, items):
    """Give the second of two workers other work while the first compiles, or both would compile the same.

    With ``--dist worksteal`` each begins with one half of the list.
    """
    if hasattr(config, "workerinput"):
        meanwhile = [item for folder in WITHOUT_RUNS for item in items if item.nodeid.startswith(folder)]
        others = [item for item in items if not item.nodeid.startswith(WITHOUT_RUNS)]
        half = len(items) // 2
        items[:] = others[:half] + meanwhile + others[half:]


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests stay to the end


@pytest.fixture(autouse=True)
def repeatable_seeds(monkeypatch):
    """Gives a run without a seed the same one whenever its test is run, so that no test fails by chance."""
    monkeypatch.setattr(secrets, "randbits", random.Random(0).getrandbits)


@pytest.fixture(scope="session", autouse=True)
def quiet_garbage_collector():
    """Ignores the warnings that are raised during a collection, whatever filters a test has set.

    They are about what any earlier test left behind, and strike at random. So tests may count warnings, or
    make errors of them, in any way. A file that is dropped while open still warns, in the test that drops it.
    """
    ignore_all, silenced = ("ignore", None, Warning, None, 0), []

    def around_collection(phase, _):
        # Not catch_warnings, which would make Python forget the warnings that it has shown once.
        if phase == "start":
            silenced.append(warnings.filters)  # another thread may swap the list meanwhile
            silenced[-1].insert(0, ignore_all)
        elif silenced and ignore_all in (filters := silenced.pop()):
            filters.remove(ignore_all)

    gc.callbacks.append(around_collection)
    yield
    gc.callbacks.remove(around_collection)


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """Undoes what a shell does to a job in the background: it and its children would ignore SIGINT."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def full_disk(monkeypatch):
    """Makes a context in which no file can grow beyond so many bytes."""
    resource = pytest.importorskip("resource")
    # Python would cache a module cut short, and every later import of it would fail.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    @contextmanager
    def limited(room):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return limited


@pytest.fixture(scope="session")
def mp4_frames():
    """Reads a movie's frames as RGB. imageio's reader leaves its pipes open if ffmpeg ends before it does."""

    def read(path, *input_options):
        command = [imageio_ffmpeg.get_ffmpeg_exe(), *input_options, "-i", path]
        command += ["-f", "image2pipe", "-pix_fmt", "rgb24", "-vcodec", "ppm", "-"]
        pictures = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True).stdout
        header = re.match(rb"P6\s(\d+) (\d+)\s255\s", pictures)
        width, height = int(header[1]), int(header[2])
        rows = np.frombuffer(pictures, np.uint8).reshape(-1, header.end() + 3 * width * height)
        return rows[:, header.end() :].reshape(-1, height, width, 3)

    return read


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


@pytest.fixture(scope="session")
def random_reactions():
    """Makes a model from random lines. With ``local`` some rates use near(), and the fields that it names."""

    def make(species, seed, local=False, fields=()):
        rng, names = np.random.default_rng(seed), list("ABCDEFGH"[:species])
        lines = [f"?x ?y -> ?y ?x : {rng.random()}"] * (rng.random() < 0.7)
        while len(lines) < 4 * species + 2:
            before = rng.choice(["0", *names, "?x", "?y"], rng.integers(1, 3)).tolist()
            after = rng.choice(["0", *names, *before], len(before)).tolist()
            after = before[::-1] if rng.random() < 0.15 else after
            rate = f"{rng.random()} * {rng.choice(['k', '(1 - k)', '1'])}"
            if local and rng.random() < 0.5:
                near = [f"near({rng.choice(['0', *names, *before])})" for _ in range(2)]
                x, y = rng.choice([*near, *fields], 2)
                rate += " * " + rng.choice(
                    [x, f"(1 - {x}) * {y}", f"max({x}, {y}) ** 2", f"({x} > 0.3)", f"exp(-{x}) / (1 + {y})"]
                )
            lines += [f"{' '.join(before)} -> {' '.join(after)} : {rate}"] * (before != after)
        lines += ["A 0 -> A A : 0.3 * k", f"fields: {' '.join(fields)}"]
        return rps.Model.from_reactions(lines, names, {"k": 0.37}, normalise=True)

    return make


def landscapes():
    """A space of each kind beyond the plain box, by name. Those with "soil" in their name have that field."""
    rng = np.random.default_rng(1)
    mask, soil = rng.random((9, 8)) < 0.55, {"soil": rng.random((9, 8))}
    edges = [(int(a), int(b)) for a, b in rng.integers(0, 50, (70, 2)) if a < b]
    weights = sparse.csr_array(rng.random((40, 40)) * (rng.random((40, 40)) < 0.06) * ~np.eye(40, dtype=bool))
    return {
        "hexagons": rps.Lattice((8, 9), neighbourhood="hexagonal"),
        "hexagons with odd rows": rps.Lattice((11, 7), neighbourhood="hexagonal", radius=2),
        "closed hexagons": rps.Lattice((9, 8), "closed", "hexagonal"),
        "radius": rps.Lattice((12, 3), radius=3),
        "closed radius": rps.Lattice((4, 9, 2), "closed", "moore", radius=2),
        "long links": rps.Lattice((9, 8), long_range=0.3),
        "mask": rps.Lattice((9, 8), "closed", mask=mask),
        "mask, long links and soil": rps.Lattice((9, 8), mask=mask, long_range=0.1, fields=soil),
        "soil": rps.Lattice((9, 8), fields=soil),
        "graph": rps.Graph(edges),
        "directed weights and soil": rps.Graph(weights, {"soil": rng.random(40)}),
        "demes": rps.Demes(rps.Lattice((4, 5)), 3),
        "large demes": rps.Demes(rps.WellMixed(3), 37),
        "demes on a mask with soil": rps.Demes(
            rps.Lattice((9, 8), mask=mask, fields=soil, long_range=0.1), 2
        ),
    }


@pytest.fixture(params=landscapes())
def landscape(request):
    return landscapes()[request.param]


@pytest.fixture
def packed_runs(monkeypatch):
    """Makes packing pay at any size, and lists the calls of the many-run kernel."""
    calls, advance = [], PackedRun.advance
    monkeypatch.setattr(_plan, "_SITES_WORTH_PACKING", 0)
    monkeypatch.setattr(_plan._Planner, "_deck_cost", lambda *_, **__: 1)
    monkeypatch.setattr(_packed_job, "_STEPS_BEFORE_HAND_OVER", 500)
    monkeypatch.setattr(PackedRun, "advance", lambda run, *to: (calls.append(run.decks), advance(run, *to)))
    return calls
