"""The types of options' values. Those that files of reactions share are parsed in `readers.notation`."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import click

from rps_ibm.readers.notation import (
    NAMED_STARTS,
    parse_assignment,
    parse_exact,
    parse_keyword,
    parse_neighbourhood,
    parse_number,
    parse_size,
    parse_start,
    parse_whole,
    split_items,
)

NO_MASK = "none"

Assignments = tuple[tuple[str, float], ...]  # the values of a repeatable NAME=VALUE
Rows = list[list[float]]  # a matrix or a state that a run file spells out
TypedStart = str | dict[str, float] | Rows | Path  # a name, fractions, the sites, or a file of them

_MOST_VALUES = 10**7  # in a range


class Parsed(click.ParamType):
    """A type given by a function that raises ValueError.

    The function gets text, or any value from a run file. Click may also hand it a value that it has made.
    """

    def __init__(self, name: str, parse: Callable[[object], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> object:
        """Return the parsed value, or fail with click's usage error."""
        try:
            return self._parse(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)

    def in_run_file(self, value: object, folder: Path) -> object:
        """Return ``value``, with any file's name taken as relative to the run file's ``folder``."""
        return value


class _ParsedOrFile(Parsed):
    """A value that is a file's name only if there is such a file."""

    def in_run_file(self, value: object, folder: Path) -> object:
        if not isinstance(value, str) or value in NAMED_STARTS:
            return value
        # Path.exists fails on text that is too long for a file's name.
        return str(folder / value) if os.path.exists(folder / value) else value  # noqa: PTH110


class _MaskFile(Parsed):
    """A file's name, or `NO_MASK`."""

    def in_run_file(self, value: object, folder: Path) -> object:
        return value if value == NO_MASK else str(folder / Path(str(value)).expanduser())


class _NamedFile(Parsed):
    """NAME=FILE, or a file alone."""

    def in_run_file(self, value: object, folder: Path) -> object:
        name, path = _named_file(value)
        return f"{name}={folder / path}"


@dataclass(frozen=True)
class Axis:
    """A parameter and its values, as one --over gives them."""

    name: str
    values: list[float]


def _grid(value: object) -> int | tuple[int, ...]:
    """Return the PDE's grid points along each side, or one number for all sides."""
    sides = parse_size(value)
    return sides if len(sides) > 1 else sides[0]


def _assignment(value: object) -> tuple[str, float]:
    return value if isinstance(value, tuple) else parse_assignment(value)


def _named_file(value: object) -> tuple[str, Path]:
    """Return the name and the path in NAME=FILE. A file alone lends its own name."""
    if isinstance(value, tuple):
        return value
    name, sign, path = str(value).partition("=")
    if not sign:
        return Path(name).stem, Path(name).expanduser()
    return name.strip(), Path(path).expanduser()


def _axis(value: object) -> Axis:
    """Return the parameter and the values in NAME=VALUES, each of which is a number or a range."""
    if isinstance(value, Axis):
        return value
    name, _, items = str(value).rpartition("=")
    if not name.strip() or not items.strip():
        raise ValueError(f"{value!r} is not of the form p_ab=0:1:0.05 or p_ab=0.8,0.9,1")
    return Axis(name.strip(), [number for item in split_items(items) for number in _range(str(item))])


def _range(text: str) -> list[float]:
    """Return one number, or those of START:STOP:STEP with its stop.

    Exact arithmetic makes 3 × 0.05 the float 0.15.
    """
    if ":" not in text:
        return [parse_number(text)]
    words = text.split(":")
    if len(words) != 3:
        raise ValueError(f"a range is START:STOP:STEP, such as 0:1:0.05, not {text!r}")
    start, stop, step = map(parse_exact, words)
    count = _count_values(start, stop, step)
    count_in_matlab = _count_values(start, stop=step, step=stop)
    if count < 2 <= count_in_matlab:
        advice = f"a range is START:STOP:STEP. For MATLAB's {text}, write {words[0]}:{words[2]}:{words[1]}"
        if start != stop or count == 0:
            raise ValueError(advice)
        warnings.warn(f"{text} is one value, since {advice}", stacklevel=1)  # which a script may well mean
    if count == 0:
        raise ValueError(f"the step of {text} does not lead from its start to its stop")
    if count > _MOST_VALUES:
        raise ValueError(f"{text} has more values than the limit of {_MOST_VALUES:,}: raise its step")
    scale = start.denominator * step.denominator  # whole numbers are far quicker than fractions
    first, stride = int(start * scale), int(step * scale)
    return [(first + k * stride) / scale for k in range(count)]


def _count_values(start: Fraction, stop: Fraction, step: Fraction) -> int:
    return max(0, (stop - start) // step + 1) if step else 0


def _initial(value: object) -> TypedStart:
    """Return a start. A keyword comes before a file of that name, and a file before fractions."""
    if isinstance(value, dict):
        return {name: parse_number(fraction) for name, fraction in value.items()}
    if isinstance(value, list | Path):
        return value
    path = Path(str(value)).expanduser()
    if value not in NAMED_STARTS and path.exists():
        return path
    start = parse_start(str(value))
    if start is None:
        raise ValueError(
            f"{value!r} is not random, full, domains, fractions (A=0.3,B=0.3) or an existing file"
        )
    return start


def _reactions(value: object) -> str | Path:
    """Return the reactions themselves as text, or as a path the file or the gallery's model that has them."""
    if isinstance(value, list):
        return "\n".join(map(str, value))
    if not isinstance(value, str | Path):
        raise ValueError(f"{value!r:.60} is not a file, a name in the gallery or lines of reactions")
    return value if re.search("->|→|\n", str(value)) else Path(value)


NUMBER = Parsed("number", parse_number)
WHOLE = Parsed("integer", parse_whole)
NUMBERS = Parsed("numbers", lambda value: [parse_number(item) for item in split_items(value)])
NAMES = Parsed("names", lambda value: [str(item) for item in split_items(value)])
SIZE = Parsed("size", parse_size)
GRID = Parsed("size", _grid)
BOUNDARY = Parsed("boundary", parse_keyword)
NEIGHBOURHOOD = Parsed("neighbourhood", parse_neighbourhood)
STOP_RULE = Parsed("rule", parse_keyword)
ASSIGNMENT = Parsed("name=value", _assignment)
AXIS = Parsed("name=values", _axis)
INITIAL = _ParsedOrFile("state", _initial)
REACTIONS = _ParsedOrFile("file", _reactions)
MATRIX = _ParsedOrFile("file", lambda value: value if isinstance(value, list) else Path(str(value)))
MASK = _MaskFile("file", lambda value: value if value == NO_MASK else Path(str(value)))
NAMED_FILE = _NamedFile("name=file", _named_file)
FILE = click.Path(path_type=Path, readable=False)
