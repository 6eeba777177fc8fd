"""Other versions of our libraries, other settings of them, and other systems' paths."""

import difflib
import itertools
import os
import sqlite3
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm._plumbing import labels
from rps_ibm.results.database import _address

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (PureWindowsPath(r"\\server\share\my runs\a.store"), "file:////server/share/my%20runs/a.store"),
        (PureWindowsPath(r"C:\runs\a#1.store"), "file:///C:/runs/a%231.store"),
        (PurePosixPath("/runs/a?%.store"), "file:///runs/a%3F%25.store"),
    ],
)
def test_a_database_address_names_no_host(path, address):
    assert _address(path) == address


@pytest.mark.skipif(sys.platform != "linux", reason="on Linux, //tmp is /tmp")
def test_sqlite_opens_the_address_of_a_network_drive(tmp_path):
    path = PureWindowsPath(f"/{tmp_path}/a.store")
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(f"file:{path.as_posix()}", uri=True)
    with closing(sqlite3.connect(_address(path), uri=True)) as database:
        database.execute("CREATE TABLE runs (seed)")
    assert (tmp_path / "a.store").exists()


def test_a_sweep_loads_without_the_private_constructor_of_pandas(monkeypatch):
    path = ROOT / "tests/results/formats/sweep-v2.nc"
    usual = rps.load(path)
    assert any(isinstance(index, labels._Labels) for index in usual.indexes.values())
    monkeypatch.setattr(labels, "_Labels", type("WithoutSimpleNew", (), {}))
    xr.testing.assert_identical(rps.load(path), usual)


def test_a_result_saves_without_xarrays_private_flag_for_lazy_values(monkeypatch, tmp_path):
    run = rps.load(ROOT / "tests/results/formats/run-v1.nc")
    with monkeypatch.context() as patch:
        patch.delattr(xr.Variable, "_in_memory")
        rps.save(run, tmp_path / "run.nc")
    xr.testing.assert_identical(rps.load(tmp_path / "run.nc"), run)


@pytest.mark.parametrize("library", ["numba", "llvmlite"])
def test_the_libraries_whose_private_parts_have_no_fallback_are_capped(library):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert ",<" in next(line for line in dependencies if line.startswith(library))


WITHOUT_COMPILER = """
import rps_ibm as rps
from rps_ibm.cli import main

model, space = rps.Model.cyclic(), rps.Lattice(4)
print(float(rps.solve_pde(model, space, 1, seed=1).density[-1, 0]))
for run in rps.simulate, rps.sweep:
    try:
        run(model, space, 1)
    except ValueError as error:
        print(error)
main(["run", "--size", "4", "-g", "1"])
"""


def test_without_the_compiler_runs_stop_in_one_line_and_the_pde_works():
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT)}
    ended = subprocess.run(
        [sys.executable, "-c", WITHOUT_COMPILER], env=settings, capture_output=True, text=True
    )
    message = "the simulation kernels need Numba's compiler: unset NUMBA_DISABLE_JIT"
    density, *errors = ended.stdout.splitlines()
    assert (ended.returncode, ended.stderr, errors) == (1, f"Error: {message}\n", [message] * 2)
    compiled = rps.solve_pde(rps.Model.cyclic(), rps.Lattice(4), 1, seed=1)
    assert float(density) == pytest.approx(float(compiled.density[-1, 0]), rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        f"{'ab' * 450} = 1\nA -> 0 : {'ba' * 450}",
        "".join(
            f"{''.join(name)} = 1\n" for name in itertools.islice(itertools.permutations("abcdefgh"), 3000)
        )
        + "A -> 0 : hgfedcba",
    ],
    ids=["long names", "many names"],
)
def test_the_search_for_a_misspelt_name_is_bounded(monkeypatch, text):
    compared = []

    def ratio(matcher):
        compared.append(len(matcher.a) * len(matcher.b))
        return 0

    monkeypatch.setattr(difflib.SequenceMatcher, "ratio", ratio)
    with pytest.raises(ValueError, match="unknown parameter"):
        rps.Model.from_reactions(f"fields: soil\n{text}")
    assert sum(compared) < 10_000
