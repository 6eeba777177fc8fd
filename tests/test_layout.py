"""Imports run one way, and the examples use the public interface alone."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A module may import from its own entry, and from the lines below its own.
LAYERS = [
    ["__main__"],
    ["cli"],
    ["viz"],
    ["reports"],
    ["forecasts", "comparisons"],
    ["analysis"],
    ["sweeps"],
    ["continuum"],
    ["ibm"],
    ["running"],
    ["readers", "results"],
    ["model", "initial", "space", "contests"],
    ["community"],
    ["outcome"],
    ["__init__", "_plumbing", "_version"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def depth_of(name):
    """A public name such as ``rps_ibm.Lattice`` may be from any layer, so only the commands may use it."""
    return DEPTH.get(name, DEPTH["cli"])


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = ((prefix + alias.name).split(".") for alias in node.names)
            yield from (name[1:] for name in names if name[0] == "rps_ibm" and name[1:])


@pytest.mark.parametrize("part", DEPTH)
def test_imports_run_down_the_layers(part):
    package = ROOT / "rps_ibm"
    paths = [*package.glob(f"{part}.py"), *package.glob(f"{part}/**/*.py")]
    upward = [
        (path.name, name) for path in paths for name in imports_of(path) if depth_of(name[0]) < DEPTH[part]
    ]
    assert paths and not upward


def test_the_continuum_does_not_need_the_individuals():
    assert not [
        name
        for path in ROOT.glob("rps_ibm/continuum/**/*.py")
        for name in imports_of(path)
        if name[0] == "ibm"
    ]


def test_every_module_has_a_layer():
    package = ROOT / "rps_ibm"
    assert {path.relative_to(package).parts[0].removesuffix(".py") for path in package.rglob("*.py")} == set(
        DEPTH
    )


def test_experiments_import_nothing_private():
    names = [name for path in ROOT.glob("experiments/*/*.py") for name in imports_of(path)]
    assert names and not [name for name in names if any(word.startswith("_") for word in name)]
