"""The options of every command that reads tables."""

from __future__ import annotations

import functools
import logging
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.cli.flags import with_flags
from rps_ibm.cli.options.command import Callback, flag
from rps_ibm.cli.terminal import note

_READ_AS = Argument("read_as")

# The parameters that may name a file to read. --read-as takes only their files.
_TABLES = (
    "win",
    "contests",
    "initial",
    "points",
    "coefficients",
    "growth",
    "capacity",
    "mask",
    "field",
    "graph",
    "nodes",
)


@dataclass(frozen=True)
class OptionsByFile:
    """A command's options for all its tables, and those for single files, by their resolved paths."""

    common: dict[str, Any]
    own: dict[Path, dict[str, Any]]

    def of(self, path: Path) -> dict[str, Any]:
        """Return the keywords for reading this file: the common options, overridden by its own."""
        own = self.own.get(path.expanduser().resolve(), {})
        merged = {name: self.common.get(name, {}) | own[name] for name in own.keys() & {"symbols", "where"}}
        return self.common | own | merged


def _pairs(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    """Return the mapping that a repeated option of the form KEY=VALUE gives."""
    pairs: dict[str, str] = {}
    for text in texts:
        # A symbol may itself be "=", and so may part of a cell that --where asks for.
        key, sign, value = text.rpartition("=") if parameter.name == "symbols" else text.partition("=")
        if not sign:
            raise click.BadParameter(f"write it as {parameter.metavar}, not {text!r}")
        if pairs.setdefault(key.strip(), value) != value:
            raise click.BadParameter(f"{key!r} is given two values")
    return pairs


# The settings of `click.option`, by the name of the readers' argument that the option sets.
_OPTIONS: dict[str, dict[str, Any]] = {
    "encoding": {"metavar": "NAME", "help": "Code page of tables that are not Unicode, such as cp1252."},
    "separator": {"metavar": "CHAR", "help": "What separates a table's cells: a character, tab or space."},
    "decimal": {"metavar": "point|comma", "help": "The decimal mark in numbers such as 1,234."},
    "sheet": {"metavar": "NAME", "help": "The sheet to read from a workbook."},
    "table": {"metavar": "N", "help": "Which of several tables in a file, counting from 1."},
    "skip_rows": {"type": click.IntRange(0), "metavar": "N", "help": "Lines to ignore above a table."},
    "labels": {"type": click.Choice(["both", "rows", "columns", "none"]), "help": "Which names a table has."},
    "symbols": {
        "metavar": "CELL=VALUE",
        "multiple": True,
        "callback": _pairs,
        "help": "What a cell or a colour means, as in '*=0.5', '?=NA', NA=0 or green=1. Repeatable.",
    },
    "where": {
        "metavar": "COLUMN=VALUE",
        "multiple": True,
        "callback": _pairs,
        "help": "Keep only these rows, as in year=2018. Repeatable.",
    },
    "average": {"is_flag": True, "help": "Take the mean of values that a table repeats."},
    "long_columns": {"metavar": "ROW,COLUMN,VALUE", "help": "The columns of a table in long form."},
    "transpose": {"is_flag": True, "help": "Swap the rows and columns of a matrix."},
    "negate": {"is_flag": True, "help": "Change the signs of coefficients in which competition is negative."},
    "diagonal": {"metavar": "VALUE", "help": "Put this on a matrix's diagonal, whatever the file has."},
    "drop_unmatched": {"is_flag": True, "help": "Keep only species that are both a row and a column."},
}


def _with_options(command: Callback) -> Callback:
    """Add the options for reading a table to ``command``, and return it."""
    for name, settings in reversed(_OPTIONS.items()):
        click.option(flag("symbol" if name == "symbols" else name), name, **settings)(command)
    return command


def _take_given(values: dict[str, Any]) -> dict[str, Any]:
    """Return the options that were given, and take all of them out of a command's ``values``."""
    return {name: value for name in _OPTIONS if (value := values.pop(name))}


def _own_options(texts: tuple[str, ...], files: set[Path]) -> dict[Path, dict[str, Any]]:
    """Return the options that ``--read-as`` gives to each of the command's ``files``."""
    parser = click.command(add_help_option=False)(_with_options(lambda: None))
    words: dict[Path, list[str]] = {}
    for text in texts:
        name, sign, rest = text.partition("=--")
        if not sign:
            raise InputError(
                _READ_AS, f" takes a file and its options, as in 'a.csv=--transpose', not {text!r}"
            )
        named = [file for file in files if name == file.name or Path(name).expanduser().resolve() == file]
        if len(named) != 1:
            choices = ", ".join(sorted(file.name for file in files)) or "none"
            raise InputError(_READ_AS, f" {name}: name one of this command's tables ({choices})")
        words.setdefault(named[0], []).extend(shlex.split(f"--{rest}"))
    try:
        return {file: _take_given(parser.make_context("", given).params) for file, given in words.items()}
    except click.UsageError as error:
        raise InputError(_READ_AS, f": {error.format_message()}") from None


def _paths(value: object) -> list[Path]:
    """Return the paths in an option's value, however deep in tuples."""
    if isinstance(value, tuple):
        return [path for item in value for path in _paths(item)]
    return [value] if isinstance(value, Path) else []


class _NotePrinter(logging.Handler):
    """Prints each note once, although a file may be read twice."""

    def __init__(self) -> None:
        super().__init__()
        self._context = click.get_current_context()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.msg if isinstance(record.msg, Message) else Message(record.getMessage())
        message = with_flags(text, self._context)
        if message not in self._said:
            self._said.add(message)
            note(f"Note: {message}.")


@contextmanager
def _reporting(files: set[Path], table: OptionsByFile) -> Iterator[None]:
    """Print how tables were read. With several files, add to an error that --read-as serves one alone."""
    log, notes = logging.getLogger("rps_ibm.readers"), _NotePrinter()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(notes)
    try:
        yield
    except InputError as error:
        from rps_ibm.readers.sheets.decoding import UnreadableFile

        may_be_at_fault = table.common.keys() - {"negate", "diagonal"}  # those two only change values
        is_named = _OPTIONS.keys() & set(error.arguments)
        concerns_options = may_be_at_fault or is_named
        if len(files) < 2 or not isinstance(error, UnreadableFile) or not concerns_options:
            raise
        advice = ". An option holds for all the command's tables: for one alone, give "
        raise UnreadableFile(error, advice, _READ_AS, " 'FILE=OPTIONS'") from None
    finally:
        log.removeHandler(notes)
        log.setLevel(level)


def table_options(command: Callback) -> Callback:
    """Add the options, and pass those that were given as one `OptionsByFile`, ``table``."""

    @functools.wraps(command)
    def with_table(*arguments: object, read_as: tuple[str, ...], **values: object) -> object:
        files = {path.expanduser().resolve() for path in _paths(tuple(map(values.get, _TABLES)))}
        table = OptionsByFile(_take_given(values), _own_options(read_as, files))
        with _reporting(files, table):
            return command(*arguments, table=table, **values)

    click.option(
        "--read-as",
        metavar="FILE=OPTIONS",
        multiple=True,
        help="These options for one file alone, as in 'start.csv=--symbol -1=0 --transpose'. Repeatable.",
    )(with_table)
    return _with_options(with_table)
