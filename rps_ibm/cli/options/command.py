"""Commands whose many options come in titled sections and arrive as dataclasses, and which were given."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import TypeVar, dataclass_transform

import click
from click.core import ParameterSource

from rps_ibm.cli.options.types import FILE, INITIAL, MATRIX
from rps_ibm.cli.terminal import note

Callback = Callable[..., object]  # a command's function, which click calls with the values of its options
Decorator = Callable[[Callback], Callback]

_Options = TypeVar("_Options")

RUNNING = "rps_ibm.running"  # the key, in any context's meta, of the running command's context
_SECTION_TITLES = "section_titles"  # the attribute of a command's function that has each option's section


class Command(click.Command):
    """A command whose help has sections, and whose errors can be put in the terms of its flags."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse the words, with a note if a file is named and then overridden, which is easily overlooked."""
        typed = [word.partition("=")[0] for word in args]
        for parameter in self.params:
            takes_one_file = parameter.type in (FILE, INITIAL, MATRIX) and not parameter.multiple
            if takes_one_file and sum(map(typed.count, parameter.opts)) > 1 and not ctx.resilient_parsing:
                note(f"Note: {parameter.opts[0]} is given more than once, and only the last is used.")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        """Run the command, and leave its context where the handler of errors finds it."""
        ctx.meta[RUNNING] = ctx
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the options' help under the titles of their sections."""
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        titles = getattr(self.callback, _SECTION_TITLES, {})
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(titles.get(parameter.name, "Options"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def section(title: str, *options: Decorator) -> Decorator:
    """Return one decorator for ``options``, which the help lists under ``title``."""

    add_options = stacked(*options)
    # A decorator does not tell which options it adds, so it is tried on a command that has no others.
    trial = click.command()(add_options(lambda: None))
    titles = {parameter.name: title for parameter in trial.params}

    def decorate(command: Callback) -> Callback:
        command = add_options(command)
        setattr(command, _SECTION_TITLES, getattr(command, _SECTION_TITLES, {}) | titles)
        return command

    return decorate


def stacked(*decorators: Decorator) -> Decorator:
    """Return one decorator that does what ``decorators`` would, written one above the other."""

    def decorate(command: Callback) -> Callback:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


@dataclass_transform()
def option_group(cls: type[_Options]) -> type[_Options]:
    """Return a dataclass with an ``__init__`` alone, since more methods would slow start-up."""
    return dataclasses.dataclass(cls, eq=False, repr=False)


def collect(name: str, group: type) -> Decorator:
    """Return a decorator that passes some options as one argument, ``name``, of an `option_group`.

    Each field takes the option of the same name. A field keeps its default if the command lacks that option.
    """
    fields = [field.name for field in dataclasses.fields(group)]

    def decorate(command: Callback) -> Callback:
        @functools.wraps(command)
        def with_group(**values: object) -> None:
            members = {field: values.pop(field) for field in fields if field in values}
            command(**values, **{name: group(**members)})

        return with_group

    return decorate


def chosen(*names: str) -> str | None:
    """Return which of some options that exclude each other is given. The command line beats a run file."""
    ctx = click.get_current_context()
    for source in (ParameterSource.COMMANDLINE, ParameterSource.DEFAULT_MAP):
        given = [name for name in names if ctx.get_parameter_source(name) is source]
        if len(given) > 1:
            raise ValueError(f"{flag(given[0])} and {flag(given[1])} cannot be used together")
        if given:
            return given[0]
    return None


def is_typed(name: str) -> bool:
    """Return whether the option is on the command line itself."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def given_options() -> set[str]:
    """Return the names of the options that were typed or are in the run file."""
    ctx = click.get_current_context()
    return {name for name in ctx.params if ctx.get_parameter_source(name) is not ParameterSource.DEFAULT}


def flag(name: str) -> str:
    """Return ``--record-every`` for ``record_every``."""
    return "--" + name.replace("_", "-")


def sibling_commands(ctx: click.Context) -> list[click.Command]:
    """Return all the program's commands."""
    group = ctx.find_root().command
    assert isinstance(group, click.Group)
    return [command for name in group.list_commands(ctx) if (command := group.get_command(ctx, name))]


def options_by_key(command: click.Command) -> dict[str, click.Option]:
    """Return a command's options by their keys in a run file. An option has a key for each long flag."""
    return {
        spelling.removeprefix("--").replace("-", "_"): option
        for option in command.params
        if isinstance(option, click.Option)
        for spelling in option.opts
        if spelling.startswith("--")
    }
