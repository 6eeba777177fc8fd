import math
import sys
from html.parser import HTMLParser
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

from experiments import _hindsight, _runner
from experiments.__main__ import main
from experiments.lab import Lab, Record, mean_interval, share_interval

FEW = "too few runs to say"


@pytest.fixture
def lab(tmp_path):
    return Lab(Record("group/script"), "quick", tmp_path)


@pytest.mark.parametrize(
    ("claim", "expected"),
    [
        ({"published": 100, "ours": 103, "interval": (98, 108)}, "agrees"),
        ({"published": 100, "ours": 103, "interval": (101, 105)}, "differs"),
        ({"published": 100, "ours": 103, "interval": (101, 105), "tolerance": 2}, "agrees"),
        ({"published": 100, "ours": 100, "interval": (70, 130)}, FEW),
        ({"published": 100, "ours": 300, "interval": (150, math.inf)}, "differs"),
        ({"published": 100, "ours": math.nan, "interval": (99, 101)}, FEW),
        ({"published": 100, "ours": 100, "interval": (math.nan, math.nan)}, FEW),
        ({"published": 0, "ours": 0.01, "interval": (-0.03, 0.05), "tolerance": 0.05}, "agrees"),
        ({"published": 23, "ours": np.int64(23)}, "agrees"),
        ({"published": 23, "ours": 24}, "differs"),
        ({"below": 0.05, "ours": xr.DataArray(0.01)}, "agrees"),
        ({"above": 0, "ours": 0}, "differs"),
        ({"at_least": 0, "ours": 0}, "agrees"),
        ({"above": 1, "ours": 1.01, "interval": (0.99, 1.03)}, FEW),
        ({"at_least": 1, "at_most": 2, "ours": 1.5, "interval": (1.1, 1.9)}, "agrees"),
        ({"at_least": 1, "at_most": 2, "ours": 2.5, "interval": (2.1, 2.9)}, "differs"),
        ({"published": "cycle", "ours": "cycle"}, "agrees"),
        ({"published": True, "ours": np.False_}, "differs"),
        ({"published": "cycle", "ours": None}, FEW),
    ],
)
def test_verdict(lab, claim, expected):
    lab.claim("x", **claim)
    assert lab.record.claims[0].verdict == expected


@pytest.mark.parametrize(
    "claim",
    [{}, {"published": 1, "above": 0}, {"published": "1"}, {"published": 1, "interval": (2, 0)}],
)
def test_a_malformed_claim_is_refused(lab, claim):
    with pytest.raises(ValueError, match=r"claim|interval"):
        lab.claim("x", ours=1, **claim)


def test_intervals_match_tabulated_values():
    assert mean_interval([1, 2, 3]) == pytest.approx((2 - 4.303 / 3**0.5, 2 + 4.303 / 3**0.5), abs=1e-3)
    assert share_interval(0, 10) == pytest.approx((0, 1.96**2 / (10 + 1.96**2)), abs=1e-4)


def test_data_keeps_its_labels(lab, tmp_path):
    lab.save_data(pd.DataFrame({"x": [1]}, index=pd.Index(["=A"], name="species")), "table")
    lab.save_data(xr.DataArray([1, 2], dims="x", name="y"), "array")
    assert (tmp_path / "group/script/table.csv").read_text().split() == ["species,x", "'=A,1"]
    assert xr.load_dataset(tmp_path / "group/script/array.nc").y.values.tolist() == [1, 2]


SCRIPTS = {
    "one/fig2.py": '''"""Title <script>alert(1)</script>

    A caption."""
def run(lab):
    with lab.store("shared").open("a") as store:
        store.write("x")
    figure = lab.figure(1, 1)
    lab.save_figure(figure, "picture")
    lab.claim("a <b>bold</b> | claim", published=1, ours=lab.scaled(quick=2, paper=1))
    lab.result("something new", ours=0.5, interval=(0.4, 0.6))
''',
    "one/fig10.py": "def run(lab): lab.note('stored ' + lab.store('shared').read_text())",
    "one/_shared.py": "",
    "two/field.py": "def run(lab): lab.note(lab.field_data('plants.csv', 'Ask the archive.').read_text())",
    "two/broken.py": "def run(lab): 1 / 0",
    "benchmarks/speed.py": "",
}


@pytest.fixture
def command(tmp_path, monkeypatch):
    for name, text in SCRIPTS.items():
        (tmp_path / "trials" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "trials" / name).write_text(text)
    monkeypatch.setattr(_runner, "ROOT", tmp_path / "trials")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RPS_IBM_DATA", raising=False)
    yield lambda *words: CliRunner().invoke(main, words)
    for name in [name for name in sys.modules if name.startswith("trials")]:
        del sys.modules[name]


def test_scripts_are_found_and_chosen(command):
    assert command("--list").output.split() == ["one/fig2", "one/fig10", "two/broken", "two/field"]
    assert command("--list", "field", "one/fig10").output.split() == ["one/fig10", "two/field"]
    mistyped = command("one/fig3")
    assert mistyped.exit_code == 2
    assert "did you mean 'one/fig2'" in mistyped.output


def test_only_what_is_unfinished_or_changed_runs_again(command, tmp_path):
    store = tmp_path / "results/quick/stores/shared-quick.store"
    assert command("one").exit_code == 0
    assert command("one").output.count("already done") == 2
    assert store.read_text() == "x"
    (tmp_path / "trials/one/fig2.py").write_text(SCRIPTS["one/fig2.py"] + "\n")
    assert command("one").output.count("already done") == 1
    (tmp_path / "results/quick/one/fig2/picture.png").unlink()
    assert command("one").output.count("already done") == 1
    (tmp_path / "trials/one/_shared.py").write_text("\n")
    assert "already done" not in command("one").output
    assert store.read_text() == "xxxx"
    assert "already done" not in command("one", "--force").output
    assert store.read_text() == "x"
    assert "already done" not in command("one", "--scale", "paper", "-o", "results/quick").output


SWEEP = """
import rps_ibm as rps
def run(lab):
    rps.sweep(rps.Model.cyclic(), rps.Lattice(6), 10, replicates={}, seed=1, store=lab.store("own"))
"""


def test_recorded_times_keep_the_work_that_a_store_saved(command, tmp_path, monkeypatch):
    clock = iter([0, 100, 0, 1, 0, 20, 0, 7])
    monkeypatch.setattr(_runner, "time", Mock(perf_counter=lambda: next(clock), process_time=lambda: 0))
    runner = _runner.Runner(tmp_path / "trials", "quick", tmp_path / "results")

    def seconds(replicates):
        (tmp_path / "trials/one/sweep.py").write_text(SWEEP.format(replicates))
        sys.modules.pop("trials.one.sweep", None)
        assert runner.run("one/sweep").status == "done"
        return runner.record("one/sweep").seconds

    assert [seconds(2), seconds(2), seconds(30)] == [100, 100, 120]
    runner.forget("one/sweep")
    assert seconds(30) == 7


def test_a_failure_is_reported_and_the_rest_still_runs(command, tmp_path):
    result = command("two")
    assert result.exit_code == 1
    assert "failed: two/broken" in result.output
    page = (tmp_path / "results/quick/report.html").read_text(encoding="utf-8")
    assert "ZeroDivisionError" in page
    assert "Skipped. It needs plants.csv" in page
    assert "Not run: one/fig2, one/fig10" in page
    (tmp_path / "plants.csv").write_text("eighteen plants")
    assert command("field", "--data", ".").exit_code == 0
    assert "eighteen plants" in (tmp_path / "results/quick/report.html").read_text(encoding="utf-8")


def test_a_warning_is_kept_in_the_report_once(command, tmp_path):
    script = "import warnings\ndef run(lab):\n    for _ in range(2): warnings.warn('3 runs are left out')"
    (tmp_path / "trials/one/warns.py").write_text(script)
    assert "3 runs are left out" in command("one/warns").output
    report = (tmp_path / "results/quick/report.html").read_text(encoding="utf-8")
    assert report.count("Warning: 3 runs are left out.") == 1


def test_a_changed_test_is_marked_in_both_reports(command, tmp_path, monkeypatch):
    changed = _hindsight.ChangedTest("one/fig2", "bold", "the bound was moved")
    monkeypatch.setattr(_hindsight, "CHANGED_TESTS", [changed])
    command("one")
    for name in ("report.html", "claims.md"):
        text = (tmp_path / "results/quick" / name).read_text(encoding="utf-8")
        assert "claim. Chosen with our result known: the bound was moved." in text
        assert text.count("the bound was moved") == 1


def test_the_report_is_self_contained_and_escaped(command, tmp_path):
    command("one")
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((tmp_path / "results/quick/report.html").read_text(encoding="utf-8"))
    assert not {"script", "b", "link"} & {tag for tag, _ in tags}
    assert [found["src"][:22] for _, found in tags if "src" in found] == ["data:image/png;base64,"]
    assert {"a <b>bold</b> | claim", "differs", "stored x", "0.5 (0.4 to 0.6)"} <= set(texts)
    links = {found["href"][1:] for _, found in tags if "href" in found}
    assert "one/fig2" in links <= {found.get("id") for _, found in tags}  # from its claim that differs
    table = (tmp_path / "results/quick/claims.md").read_text(encoding="utf-8")
    assert r"| fig2 | a \<b>bold\</b> \| claim | 1 | 2 | differs |" in table
    assert "| fig2 | something new | — | 0.5 (0.4 to 0.6) | — |" in table
