"""Write python.md from the public names and their docstrings."""

from __future__ import annotations

import dataclasses
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PACKAGES = ("rps_ibm", "rps_ibm.analysis", "rps_ibm.community", "rps_ibm.viz")
INTRODUCTION = """# Python reference

These names are the whole public interface, and a program that uses them works in every later release.
Any other name may change. `help(name)` gives the full text where only a summary stands here.

<!-- Written by docs/write_reference.py from the docstrings. -->"""


def reference() -> str:
    parts, seen = [INTRODUCTION], set()
    for package in PACKAGES:
        module = importlib.import_module(package)
        parts.append(f"## {package}")
        for name in sorted(module.__all__, key=str.lower):
            if callable(item := getattr(module, name)) and item not in seen:
                seen.add(item)
                text = inspect.getdoc(item) or ""
                parts += [
                    f"### {name}",
                    _declaration(name, item),
                    _as_markdown(text) if package == PACKAGES[0] else _summary(text),
                ]
                parts.append("\n".join(_members(item)) if inspect.isclass(item) else "")
    return "\n\n".join(filter(None, parts)).replace("``", "`") + "\n"


def _as_markdown(docstring: str) -> str:
    """Return a docstring with its sections, such as ``Args:``, as lists and paragraphs."""

    def section(found: re.Match[str]) -> str:
        title, body = found[1], textwrap.dedent(found[2])
        if title == "Returns":
            return f"**Returns:** {body}"
        entries = re.sub(r"(?m)^(\**\w[\w, ]*):", r"- `\1`:", body).replace("\n    ", "\n  ")
        return entries if title == "Args" else f"**{title}:**\n\n{entries}"

    return re.sub(r"(?m)^(Args|Attributes|Returns|Raises):\n((?:    .*\n?|\n(?=    ))+)", section, docstring)


def _declaration(name: str, item: Any) -> str:
    """Fenced with tildes, since it is no example for the tests to run."""
    lines = textwrap.wrap(_call(name, item), 88, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["~~~python", *lines, "~~~"])


def _call(name: str, item: Any) -> str:
    if dataclasses.is_dataclass(item) and not item.__dataclass_params__.init:
        item = item.__init__
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(item).parameters.values()
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _members(owner: type) -> Iterator[str]:
    for name, member in vars(owner).items():
        function = getattr(member, "__func__", member)
        if not name.startswith("_") and hasattr(member, "__get__") and not inspect.ismemberdescriptor(member):
            call = _call(name, function) if inspect.isfunction(function) else name
            yield f"- `.{call}`: {_summary(inspect.getdoc(function) or '')}".removesuffix(": ")


def _summary(text: str) -> str:
    return re.sub("::$", ".", " ".join(text.partition("\n\n")[0].split()))


if __name__ == "__main__":
    Path(__file__).with_name("python.md").write_text(reference(), encoding="utf-8")
