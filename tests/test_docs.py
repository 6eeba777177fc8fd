"""The examples in the README and the manual run, in order, in one empty folder a page.

A comment on the line before a block can say ``<!-- not run: why -->`` or ``<!-- file: name -->``.
"""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from rps_ibm.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:<!-- (not run|file): (.*?) -->\n)?```(\w*)\n((?s:.*?))```")


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [
        block for block in blocks if block[0] == "file" or (not block[0] and block[2] in ("python", "sh"))
    ]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save = Figure.savefig  # nobody looks at the pictures, so a few pixels will do
    monkeypatch.setattr(
        Figure, "savefig", lambda *arguments, **options: save(*arguments, **options | {"dpi": 40})
    )
    namespace = {}
    for mark, filename, language, text in examples(page):
        if mark == "file":
            Path(filename).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
            plt.close("all")
        else:
            for program, *arguments in filter(None, map(words, text.replace("\\\n", "").splitlines())):
                assert program == "rps-ibm", "mark a block with other programs as not run"
                result = CliRunner().invoke(main, arguments, catch_exceptions=False)
                assert result.exit_code == 0, result.output


def words(line):
    return shlex.split(line, comments=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_reference_is_up_to_date():
    """A failure here may mean that the public interface, which is permanent, has changed."""
    fresh = runpy.run_path(str(ROOT / "docs/write_reference.py"))["reference"]()
    assert fresh == (ROOT / "docs/python.md").read_text(encoding="utf-8"), (
        "run python docs/write_reference.py"
    )


def test_the_readme_and_the_site_list_every_page_in_one_order():
    readme = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", PAGES[0].read_text(encoding="utf-8"), re.MULTILINE)
    site = re.findall(r"- (\S+\.md)", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    assert readme == site
    assert sorted(site) == sorted(page.name for page in PAGES[1:])
