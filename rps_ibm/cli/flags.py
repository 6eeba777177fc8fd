"""The library's messages in the terms of the command line: ``record_every`` becomes ``--record-every``.

An option needs no entry here. It only has to be named as the Python argument that it sets.
"""

from __future__ import annotations

import shlex
from collections.abc import Mapping

import click
from click.core import ParameterSource

from rps_ibm._plumbing.messages import Argument, Message
from rps_ibm.cli.options.command import RUNNING, flag, options_by_key, sibling_commands


def with_flags(message: Message, ctx: click.Context) -> str:
    """Return ``message``, with the arguments that it names as flags of the running command."""
    running = ctx.meta.get(RUNNING)
    if running is None or not any(isinstance(part, Argument) for part in message.parts):
        return message  # without loading every command for its options
    options: dict[str, click.Option] = {}
    for command in (*sibling_commands(ctx), running.command):  # advice may be for another command
        options |= _options_by_name(command)
    if "theory" in options_by_key(running.command):  # `compare` chooses its engine with that option
        options["engine"] = options["theory"]

    words = []
    for place, part in enumerate(message.parts):
        if isinstance(part, str):
            words.append(part)
        elif place == 0 and not part.has_value and part.key is None:
            words.append(_subject(part.name, running))
        elif part.name in options:
            words.append(_as_typed(options[part.name], part))
        else:
            words.append(str(part))
    return "".join(words)


def _subject(name: str, running: click.Context) -> str:
    """Return the argument that a message starts with, as a flag only if that flag was given.

    A bad mu, for one, may also have come from --over or from a saved result.
    """
    for key, option in options_by_key(running.command).items():
        if running.get_parameter_source(str(option.name)) in (None, ParameterSource.DEFAULT):
            continue
        if name in (key, option.name):
            return _spelling(option, name)
        if option.nargs > 1 and name in (option.metavar or "").lower().split():  # p_ab is a part of --p
            return f"{_spelling(option, key)}: {name}"
    return name


def _as_typed(option: click.Option, argument: Argument) -> str:
    """Return what a user types to give ``argument`` its value."""
    spelling, value = _spelling(option, argument.name), argument.value
    if argument.key is not None:
        return f"{spelling} {argument.key}"
    if value is True and argument.in_python is not None:  # in Python a phrase, such as "have them normalised"
        return f"add {spelling}"
    if not argument.has_value or value is True:
        return spelling
    if value is False:
        return option.secondary_opts[0] if option.secondary_opts else f"no {spelling}"
    if isinstance(value, Mapping):
        return " ".join(f"{spelling} {shlex.quote(f'{key}={_text(item)}')}" for key, item in value.items())
    return f"{spelling} {shlex.quote(_text(value))}"


def _text(value: object) -> str:
    """Return a value as an option takes it."""
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return "none" if value is None else str(value)


def _options_by_name(command: click.Command) -> dict[str, click.Option]:
    """Return a command's options, by their names in Python and by their keys in a run file."""
    by_key = options_by_key(command)
    return {str(option.name): option for option in by_key.values()} | by_key


def _spelling(option: click.Option, name: str) -> str:
    """Return the option's long flag. If it has several, that is the one like ``name``, or else the first."""
    if flag(name) in option.opts:
        return flag(name)
    return next(spelling for spelling in option.opts if spelling.startswith("--"))
