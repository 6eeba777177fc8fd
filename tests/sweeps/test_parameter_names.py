"""A parameter's name changes nothing but labels, from the sweep to its files, tables and plots."""

import functools
import json
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_array_equal

import rps_ibm as rps
from rps_ibm import analysis, viz
from rps_ibm.cli import main
from rps_ibm.model._text import _RESERVED

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VALUES = [0.2, 0.4], [0.3, 0.5]
OPTIONS = {"replicates": 3, "initial": "domains", "until": "monoculture", "seed": 1, "workers": 1}
SPECIES = "a/b", 'c, "d"'
FIRST, SECOND = map(json.dumps, SPECIES)


def run(function, names, is_list=False, **options):
    lines = [f"species: {FIRST} {SECOND}", "normalise", *(f"{name} = 0.5" for name in names)]
    lines += [f"{FIRST} {SECOND} -> {FIRST} {FIRST} : {names[0]} + {names[1]}"]
    over = dict(zip(names, VALUES, strict=True))
    model, over = rps.Model.from_reactions(lines), pd.DataFrame(over) if is_list else over
    return function(model, rps.WellMixed(8), 200, over=over, **OPTIONS, **options)


def test_every_name_that_a_table_or_statistic_has_can_be_a_parameter():
    plain = run(rps.compare, ["one", "two"])
    results = [
        analysis.comparison_table(plain),
        analysis.survivor_frequencies(plain),
        analysis.extinction_probability(plain, 5),
        analysis.ensemble_mean(plain, "duration"),
    ]
    names = sorted({name for result in results for name in result if name.isidentifier()} - _RESERVED)
    names.remove("two")
    assert {"mean", "median", "runs", "agreement", "time_in"} < set(names)
    # One list of points takes them all at once.
    lines = [f"{FIRST} {SECOND} -> {FIRST} {FIRST} : 0.01 * ({' + '.join(names)})", "normalise"]
    model = rps.Model.from_reactions(lines, SPECIES, dict.fromkeys(names, 1))
    over = [dict.fromkeys(names, 1), dict.fromkeys(names, 2)]
    result = rps.compare(model, rps.WellMixed(8), 200, over=over, **OPTIONS)
    table = analysis.comparison_table(result)
    assert table.columns.is_unique
    assert_array_equal(table.iloc[:, 1 : 1 + len(names)].T, [[1, 2]] * len(names))
    assert table["mean"].values == pytest.approx(result["coexistence_time"].mean("replicate").values)
    assert analysis.extinction_probability(result, 200)["probability"].values.tolist() == [1, 1]
    assert analysis.ensemble_mean(result, "duration")["runs (parameter)"].values.tolist() == [1, 2]


AWKWARD = [
    *("mean", "median", "runs", "mean_low", "low", "high", "frequency", "undecided", "probability", "value"),
    *("is_bound", "rgb", "x", "used", "agreement", "theory_survivor", "axis_time", "time_in", "no_survivor"),
    *("Species", "FIELDS", "Cyclic", "Normalize", "space", "type", "method", "number", "_of", "_nc", "μ"),
    *(f"mu[{FIRST}]", f"species[{SECOND}]", f"win[{FIRST},{SECOND}]", "long" * 20),
]


def command(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


@functools.cache
def under_plain_names(is_list):
    plain = run(rps.compare, ["one", "two"], is_list)
    return analysis.comparison_table(plain), analysis.sweep_table(plain)


def check_names(names, is_list):
    """Compare everything with the same sweep under plain names."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(rps.sweep, names, is_list, store=folder / "store")
        result = run(rps.compare, names, is_list, store=folder / "store")
        rps.save(result, saved := folder / "result.nc")
        xr.testing.assert_identical(loaded := rps.load(saved), result)
        command("sweep", saved, "-o", folder / "sweep.nc", "--store", folder / "store")
        for source, expected in zip((saved, folder / "sweep.nc"), under_plain_names(is_list), strict=True):
            command("plot", source, "--csv", folder / "table.csv")
            table = pd.read_csv(folder / "table.csv", keep_default_na=False)
            for own, heading in zip(names, table.columns[int(is_list) :], strict=False):
                assert heading == (f"{own} (parameter)" if own in expected else own)
            assert table.set_axis(expected.columns, axis=1).to_csv(float_format="%.9g") == expected.to_csv(
                float_format="%.9g"
            )
        held = ["--x", names[0]] if is_list else ["--at", f"{names[1]}={VALUES[1][0]}"]
        command("fit", saved, *held, "--resamples", 20, "--csv", folder / "fit.csv")
        assert pd.read_csv(folder / "fit.csv").iloc[:, 0].tolist() == VALUES[0]
    assert analysis.sweep_table(loaded, per="run").columns.is_unique
    for ax in (
        viz.plot_comparison(loaded).axes[1],
        viz.plot_coexistence_time(loaded, x=names[0], curves=names[1]),
    ):
        assert ax.get_xlabel().lstrip("\N{ZERO WIDTH SPACE}") == names[0]
    plt.close("all")


@pytest.mark.parametrize(
    ("names", "is_list"),
    [(["mean", f"mu[{FIRST}]"], False), (["Species", "agreement"], False), (["_nc", "median"], True)],
)
def test_awkward_names_change_only_the_labels(names, is_list):
    check_names(names, is_list)


@pytest.mark.parametrize("name", AWKWARD)
def test_a_model_reads_its_own_text_back(name):
    model = rps.Model.from_reactions(f"{FIRST} -> 0 : 0.1 * {name}", SPECIES, {name: 1})
    assert rps.Model.from_reactions(model.reactions) == model
    for value in ("1", "2 / 2"):
        assert rps.Model.from_reactions(model.reactions.replace("= 1.0", f"= {value}")) == model


@pytest.mark.parametrize(("line", "species"), [("Species = 1", ("1",)), ("SPECIES = [1, 2]", ("1", "2"))])
def test_species_that_are_numerals_are_still_species(line, species):
    assert rps.Model.from_reactions([line, "1 -> 0 : 0.5"]).species == species


@pytest.mark.parametrize("name", ["mu[a/b]", f"mu[{FIRST}]", f"p[{FIRST}, {SECOND}]"])
def test_a_matrix_model_takes_any_species_by_name(name, tmp_path):
    model, space = rps.Model([[0, 1], [0, 0]], species=SPECIES), rps.WellMixed(8)
    runs = rps.sweep(model, space, 500, over={name: [0.1, 0.2]}, **OPTIONS)
    numbered = rps.sweep(
        model, space, 500, over={"p[0,1]" if name[0] == "p" else "mu[0]": [0.1, 0.2]}, **OPTIONS
    )
    rps.save(runs, tmp_path / "runs.nc")
    loaded = rps.load(tmp_path / "runs.nc")
    assert_array_equal(loaded["duration"].sel({name: 0.2}), numbered["duration"][1])
