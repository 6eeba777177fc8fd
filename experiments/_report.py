"""The report: one self-contained HTML page, and its tables again as Markdown."""

from __future__ import annotations

import base64
import inspect
import os
import platform
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import rps_ibm as rps
from experiments._claims import AGREES, DIFFERS, RULE, TOO_FEW
from experiments._hindsight import EXPLANATION, hindsight
from experiments._runner import Runner, find_scripts
from experiments.lab import Record
from rps_ibm._plumbing.atomic import atomic_output

_LARGEST_MOVIE = 10_000_000  # bytes; a larger one is named and not embedded
_CLAIM_COLUMNS = ("Claim", "Published", "Ours (95% interval)", "Verdict")
_SUMMARY_COLUMNS = ("Group", "Scripts done", "Agrees", "Differs", "Too few runs", "Wall time", "CPU time")
_CLASSES = {AGREES: "agrees", DIFFERS: "differs", TOO_FEW: "few"}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c1c1c; background: white; overflow-wrap: break-word }
h2 { margin-top: 3rem; border-bottom: 2px solid #1c1c1c }
h3 { margin: 2.2rem 0 0 }
img, video { max-width: 100%; vertical-align: top; margin-top: .6rem }
table { border-collapse: collapse; width: 100%; margin: 1rem 0; font-size: .92rem }
th, td { text-align: left; padding: .3rem .6rem; border-bottom: 1px solid #ddd; vertical-align: top }
td:first-child { width: 46% }
figure { display: inline-block; margin: 0 .6rem 0 0; text-align: center }
nav a { margin-right: 1rem }
small { color: #595959 }
.agrees { background: #dcefe4 } .differs, .failed { background: #fbdcd2 }
.few, .skipped, .interrupted { background: #fdf3cf }
p[class] { padding: .5rem .8rem }
"""

Groups = dict[str, list[Record]]


def write_report(runner: Runner) -> Path:
    """Write report.html and claims.md from the records of all scripts, whenever they ran."""
    groups: Groups = {}
    for name in find_scripts(runner.root):
        record = runner.record(name) or Record(name, status="not run")
        groups.setdefault(runner.title(record.group), []).append(record)
    for filename, text in ("report.html", _html(groups, runner)), ("claims.md", _markdown(groups, runner)):
        with atomic_output(runner.output / filename) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return runner.output / "report.html"


def duration(seconds: float) -> str:
    """Return a time in seconds or minutes, as text."""
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def _introduction(scale: str) -> str:
    text = (
        f"Run at {scale} scale with rps-ibm {rps.__version__}, on {platform.system()} {platform.machine()} "
        f"with {os.cpu_count()} cores."
    )
    if scale == "quick":
        text += " Sizes and replicates are below the published ones, so verdicts on simulations may not hold."
    return f"{text} A sweep that scripts share is timed in the first of them."


def _summary(groups: Groups) -> list[tuple[str, ...]]:
    everything = [record for records in groups.values() for record in records]
    rows = []
    for title, records in [*groups.items(), ("All", everything)]:
        done = sum(record.status == "done" for record in records)
        verdicts = Counter(claim.verdict for record in records for claim in record.claims)
        counts = (str(verdicts[verdict]) for verdict in _CLASSES)
        times = sum(record.seconds for record in records), sum(record.cpu_seconds for record in records)
        rows.append((title, f"{done} of {len(records)}", *counts, *map(duration, times)))
    return rows


def _claim_rows(record: Record) -> list[tuple[str, ...]]:
    rows = []
    for claim in record.claims:
        what = claim.what
        if change := hindsight(record.name, what):
            what = f"{what}. {change}"
        rows.append(tuple(cell or "—" for cell in (what, claim.published, claim.ours, claim.verdict)))
    return rows


def _html(groups: Groups, runner: Runner) -> str:
    links = (f'<a href="#{escape(rs[0].group)}">{escape(rs[0].group)}</a>' for rs in groups.values())
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>rps-ibm: published results, reproduced</title><style>{_STYLE}</style></head><body>",
        "<h1>Published results, reproduced</h1>",
        f"<p>{escape(_introduction(runner.scale))}</p>",
        _html_table(_SUMMARY_COLUMNS, _summary(groups)),
        f"<p>{escape(RULE)}</p><p>{escape(EXPLANATION)}</p><nav>{' '.join(links)}</nav>",
        _differences(groups),
    ]
    for title, records in groups.items():
        parts.append(f'<h2 id="{escape(records[0].group)}">{escape(title)}</h2>')
        parts += (_section(record, runner.output) for record in records if record.status != "not run")
        if left := [record.name for record in records if record.status == "not run"]:
            parts.append(f"<p><small>Not run: {escape(', '.join(left))}</small></p>")
    return "\n".join([*parts, "</body></html>\n"])


def _differences(groups: Groups) -> str:
    items = [
        f'<li><a href="#{escape(record.name)}">{escape(record.name)}</a>: {escape(claim.what)}</li>'
        for records in groups.values()
        for record in records
        for claim in record.claims
        if claim.verdict == DIFFERS
    ]
    return f"<h2>Claims that differ</h2><ul>{''.join(items)}</ul>" if items else ""


def _section(record: Record, output: Path) -> str:
    title, _, caption = inspect.cleandoc(record.description or record.name).partition("\n")
    files = [output / file for file in record.files if (output / file).is_file()]
    facts = [f"experiments/{record.name}.py", duration(record.seconds), *(file.name for file in files)]
    heading = f'<h3 id="{escape(record.name)}">{escape(title.removesuffix("."))}</h3>'
    parts = [f"{heading}<small>{escape(' · '.join(facts))}</small>"]
    parts += (f"<p>{escape(text)}</p>" for text in [*caption.split("\n\n"), " ".join(record.notes)] if text)
    if record.status != "done":
        parts.append(f'<p class="{escape(record.status)}">{escape(_status(record))}</p>')
    for file in files:
        label = escape(f"{title} ({file.stem})")
        if file.suffix == ".png":
            parts.append(f'<img alt="{label}" src="data:image/png;base64,{_base64(file)}">')
        elif file.suffix == ".mp4" and file.stat().st_size <= _LARGEST_MOVIE:
            video = f'<video controls title="{label}" src="data:video/mp4;base64,{_base64(file)}"></video>'
            parts.append(f"<figure>{video}<figcaption>{escape(file.name)}</figcaption></figure>")
    if record.claims:
        parts.append(_html_table(_CLAIM_COLUMNS, _claim_rows(record)))
    return "\n".join(parts)


def _status(record: Record) -> str:
    return f"{record.status.capitalize()}. {record.reason}".strip()


def _base64(file: Path) -> str:
    return base64.b64encode(file.read_bytes()).decode()


def _html_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["<tr>" + "".join(f"<th>{column}</th>" for column in columns) + "</tr>"]
    for *cells, last in rows:
        style = f' class="{_CLASSES[last]}"' if last in _CLASSES else ""
        plain = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        lines.append(f"<tr>{plain}<td{style}>{escape(last)}</td></tr>")
    return "\n".join(["<table>", *lines, "</table>"])


def _markdown(groups: Groups, runner: Runner) -> str:
    parts = ["# Published claims", _introduction(runner.scale)]
    parts += [_markdown_table(_SUMMARY_COLUMNS, _summary(groups)), RULE, EXPLANATION]
    for title, records in groups.items():
        parts.append(f"## {_markdown_text(title)}")
        rows = [(r.name.partition("/")[2], *row) for r in records for row in _claim_rows(r)]
        if rows:
            parts.append(_markdown_table(("Script", *_CLAIM_COLUMNS), rows))
        parts += (_markdown_text(f"{r.name}: {_status(r)}") for r in records if r.status != "done")
    return "\n\n".join(parts) + "\n"


def _markdown_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *([_markdown_text(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _markdown_text(text: str) -> str:
    """Return the text with its markup escaped. An underscore in a word, and a < before a space, are none."""
    return re.sub(r"([\\`*|\[$]|<(?! )|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))
