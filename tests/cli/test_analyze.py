"""``rps-ibm analyze`` as a user runs it."""

import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

ALPHA = np.array([[1, 0.4, 0.3], [0.5, 1, 0.6], [0.05, 0.5, 1]])
FILES = {
    "alpha.csv": ",oak,ash,elm\noak,1,0.4,0.3\nash,0.5,1,0.6\nelm,0.05,0.5,1\n",
    "r.csv": "species,r\nelm,1.55\noak,1.7\nash,2.1\n",  # of unit densities
    "k.csv": "species,K\nelm,1.55\noak,1.7\nash,2.1\n",
    "vital.csv": "species,lambda,s,g\noak,4,0,0.5\nash,6,0,0.5\nelm,3,1,0.5\n",
    "odd.csv": "species,death,birth\noak,1,2.7\nash,1,3.1\nelm,1,2.55\n",
    "typo.csv": "species,r\noak,1\nash,1\nelk,1\n",
    "singular.csv": ",oak,ash\noak,1,2\nash,2,4\n",
    "gaps.csv": ",a,b,c,d\na,1,NA,0.1,0.2\nb,0.3,1,0.2,0.1\nc,0.2,0.1,1,0.4\nd,0.1,0.3,0.2,1\n",
    "formula.csv": ",=1+1,b\n=1+1,1,0.5\nb,0.5,1\n",
}


@pytest.fixture(autouse=True)
def files(cli):
    for name, text in FILES.items():
        Path(name).write_text(text)
    np.savetxt("many.csv", np.eye(25), delimiter=",")
    np.savetxt("many_r.csv", np.ones(25))


def record(cli, line):
    """The JSON must be strict, without NaN."""
    cli(f"analyze {line} -o out.json")
    return json.loads(Path("out.json").read_text(), parse_constant=pytest.fail)


def test_the_readable_report(cli):
    text = cli("analyze alpha.csv --growth r.csv")
    for part in (
        "Outcome: oak & ash & elm coexist",
        "Permanence: permanent",
        "0.149434",
        "yes (proof",
        "oak, elm",
    ):
        assert part in text


def test_json_has_the_outcome_and_measures(cli):
    found = record(cli, "alpha.csv --growth r.csv")
    assert json.loads(cli("analyze alpha.csv --growth r.csv --json")) == found
    assert (found["format"], found["species"]) == (1, ["oak", "ash", "elm"])
    assert found["attractors"][0]["density"] == pytest.approx([1, 1, 1])
    assert found["omega"] == pytest.approx(0.149434, abs=1e-6)
    assert found["pairs"]["niche_overlap"][0][1] == pytest.approx(0.2**0.5)
    assert found["stability"]["d_stable"]["proved"] is found["permanent"] is found["feasible"] is True


def test_csv_is_the_same_printed_and_written(cli):
    printed = pd.read_csv(io.StringIO(cli("analyze alpha.csv --growth r.csv --csv")))
    cli("analyze alpha.csv --growth r.csv -o out.csv")
    assert printed.equals(pd.read_csv("out.csv"))
    assert printed.loc[0, "overlap"] == pytest.approx(0.772, abs=1e-3)
    assert "\n'=1+1,b," in cli("analyze formula.csv --csv")


def test_a_matrix_alone_has_no_outcome(cli):
    found = record(cli, "alpha.csv --species elm,oak")
    assert (found["alpha"], found["r"], found["theta"]) == ([[1, 0.05], [0.3, 1]], None, None)
    assert "outcome" not in found


@pytest.mark.parametrize(
    ("options", "model", "r", "alpha"),
    [
        ("--growth vital.csv", "annual_plant", [1, 2, 2], ALPHA / 2),
        ("--growth r.csv --capacity k.csv", "carrying_capacity", [1.7, 2.1, 1.55], ALPHA),
        (
            "--growth odd.csv --model saturating --rate-columns death,birth",
            "saturating",
            [1.7, 2.1, 1.55],
            ALPHA,
        ),
        ("--growth r.csv --transpose", "lotka_volterra", [1.7, 2.1, 1.55], ALPHA.T),
    ],
)
def test_the_rates_choose_the_model(cli, options, model, r, alpha):
    found = record(cli, f"alpha.csv {options}")
    assert (found["model"], found["r"]) == (model, pytest.approx(r))
    assert np.array(found["alpha"]) == pytest.approx(alpha)


def test_gaps_lead_to_a_scan_that_counts_them(cli):
    assert "2 of 4 analysed, 2 skipped" in cli("analyze gaps.csv")
    assert len(record(cli, "gaps.csv --scan 2")["communities"]) == 5
    assert "taken as zero" in cli("analyze gaps.csv --missing zero")
    assert record(cli, "gaps.csv --missing zero")["alpha"][0][1] == 0


def test_many_species_have_measures_without_an_outcome(cli):
    found = record(cli, "many.csv --growth many_r.csv --no-outcome --samples 256")
    assert (found["omega"], found["theta"]) == pytest.approx((1, 0), abs=1e-3)


def test_plots_are_drawn_on_request(cli):
    cli("analyze alpha.csv --growth r.csv --plot a.png --plot-outcomes b.png --plot-invasions c.png")
    cli("analyze gaps.csv --plot d.png")
    for name in "abcd":
        with Image.open(f"{name}.png") as picture:
            assert np.asarray(picture.convert("L")).std() > 5


def test_the_map_of_outcomes_names_the_species_without_growth_rates(cli):
    cli("analyze alpha.csv --plot-outcomes map.svg")
    assert "oak &amp; ash &amp; elm coexist" in Path("map.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("singular.csv", "singular"),
        ("alpha.csv --growth typo.csv", "elm"),
        ("many.csv --growth many_r.csv", "at most 20 species can be enumerated"),
        ("many.csv --scan 12", "a scan takes at most"),
        ("absent.csv", "absent.csv"),
        ("alpha.csv --species oak,elk", "did you mean 'elm'"),
        ("alpha.csv --growth odd.csv", "--rate-columns"),
        ("gaps.csv --species a,b", "row 'a' and column 'b'"),
        ("gaps.csv --scan 4", "lacks a coefficient"),
        ("alpha.csv --json --csv", "cannot be used together"),
        ("alpha.csv -o alpha.csv", "being read"),
        ("alpha.csv -o nowhere/out.csv", "does not exist"),
        ("many.csv --plot out.png", "2 to 4 species"),
        ("alpha.csv --plot-invasions out.png", "needs --growth"),
    ],
)
def test_bad_input_is_named_and_changes_no_file(cli, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in cli.fails(f"analyze {line}")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_annual_plants_as_published(cli, field_data):
    alpha, rates = (shlex.quote(str(path)) for path in sorted(field_data.glob("godoy2014_*.csv")))
    found = record(cli, f"{alpha} --growth {rates}")
    assert (found["model"], found["gaps"], found["sets"], found["skipped"]) == ("annual_plant", 66, 816, 537)
    assert sum(each["d_stable"] for each in found["communities"]) == 63


def test_the_bacteria_as_published(cli, field_data):
    paths = [field_data / f"friedman2017_{name}.txt" for name in ("matrix", "r", "k")]
    found = record(cli, "{} --growth {} --capacity {}".format(*(shlex.quote(str(path)) for path in paths)))
    matrix, r, capacity = (pd.read_csv(path, sep=" ").to_numpy() for path in paths)
    assert np.array(found["alpha"]) == pytest.approx(matrix * r / capacity)
    density = np.array(found["attractors"][0]["density"])
    assert (matrix @ density >= capacity.ravel() - 1e-12).all()
