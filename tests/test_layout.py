"""Imports run one way and pass no private module, and what others call is described."""

import ast
import functools
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import rps_ibm as rps

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "rps_ibm"
SOURCES = sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.pyi")])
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


@functools.cache
def tree_of(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def imports_of(path):
    """Yield each name that a file imports from the package, as a list of words without ``rps_ibm``."""
    for node in ast.walk(tree_of(path)):
        if isinstance(node, ast.ImportFrom | ast.Import):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            if getattr(node, "level", 0):
                prefix = ".".join([*path.parent.relative_to(ROOT).parts, prefix if node.module else ""])
            names = ((prefix + alias.name).split(".") for alias in node.names)
            yield from (name[1:] for name in names if name[0] == "rps_ibm" and name[1:])


@pytest.mark.parametrize("part", DEPTH)
def test_imports_run_down_the_layers(part):

    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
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

    assert {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")} == set(
        DEPTH
    )


def test_experiments_import_nothing_private():
    names = [name for path in ROOT.glob("experiments/*/*.py") for name in imports_of(path)]
    assert names and not [name for name in names if any(word.startswith("_") for word in name)]


def test_a_name_with_an_underscore_stays_in_its_folder():
    trespasses = [
        (str(path.relative_to(PACKAGE)), ".".join(name))
        for path in SOURCES
        for name in imports_of(path)
        for depth, word in enumerate(name)
        if re.match("_[^_]", word) and PACKAGE.joinpath(*name[:depth]) not in path.parents
    ]
    assert not trespasses


def test_no_two_classes_share_a_name():
    classes = (node for path in SOURCES for node in ast.walk(tree_of(path)) if isinstance(node, ast.ClassDef))
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert counts and not [name for name, count in counts.items() if count > 1]


def test_what_another_file_may_call_has_a_docstring():
    undescribed = [
        (str(path.relative_to(PACKAGE)), node.name)
        for path in SOURCES
        for node in tree_of(path).body
        if isinstance(node, ast.FunctionDef | ast.ClassDef)
        and not node.name.startswith("_")
        and not ast.get_docstring(node)
        and "overload" not in map(ast.unparse, node.decorator_list)
    ]
    assert not undescribed


def test_help_names_every_argument_of_a_public_function():
    unnamed = [
        (name, argument)
        for package in (rps, rps.analysis, rps.community, rps.viz)
        for name in package.__all__
        if inspect.isfunction(function := getattr(package, name))
        for argument in inspect.signature(function).parameters
        if not re.search(rf"\b{argument}\b", inspect.getdoc(function))
    ]
    assert not unnamed


def test_the_tests_mirror_the_package():
    folders = {path.parent.name.lstrip("_") for path in PACKAGE.glob("*/__init__.py")}
    assert folders == {path.relative_to(ROOT).parts[1] for path in ROOT.glob("tests/*/**/test_*.py")} - {
        "experiments"
    }
