"""The library's messages in the terms of the command line: ``record_every`` becomes ``--record-every``.

An option needs no entry here. It only has to be named as the Python argument that it sets.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping

import click

from rps_ibm._plumbing.messages import Argument, Message
from rps_ibm.cli.options.command import RUNNING, flag, options_by_key, sibling_commands

_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
_PYTHON_ASIDE = re.compile(rf" \((?:in Python, \w+=(?:{_QUOTED}|[^()'\"])*|\w+ in Python)\)")
# Users' own text is quoted, or is part of a path, so it is passed over.
_NAME = re.compile(rf"{_QUOTED}|(?<![\w./\\-])(?P<name>[a-z]\w*)(?:\['(?P<key>[^']*)'\])?(?![\w/\\:-]|\.\w)")
# What stands before and after a plain word, such as "step", where it is an argument and not English.
_AS_ARGUMENT = [
    (r"(^|: )$", r" (must|is|picks|needs|repeats) "),
    (r"^$", r"="),
    (r"\b(raise|lower|set) $", r"[ ,.]|$"),
    (r"\($", r"\)"),
]


def with_flags(message: Message, ctx: click.Context) -> str:
    """Return ``message``, with the arguments that it names as flags of the running command."""
    if (running := ctx.meta.get(RUNNING)) is None:
        return message
    # The old way is for plain sentences, and for `unknown`, whose callers may name an argument in plain text.
    is_plain = len(message.parts) == 1 or message.startswith("unknown ")
    if is_plain and all(isinstance(part, str) for part in message.parts):
        return _reworded(message, ctx, running)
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
            words.append(_blamed(part.name, running))
        elif part.name in options:
            words.append(_as_typed(options[part.name], part))
        else:
            words.append(str(part))
    return "".join(words)


def _blamed(name: str, running: click.Context) -> str:
    """Return the subject of a message as a flag only if that flag was given: mu may also come from --over."""
    return _given(running).get(name, name)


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
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return "none" if value is None else str(value)


def _reworded(message: str, ctx: click.Context, running: click.Context) -> str:
    """Return ``message`` with flags for the arguments that it names in plain text."""
    message = _PYTHON_ASIDE.sub("", message)
    flags = {name: flag for command in sibling_commands(ctx) for name, flag in _flags(command).items()}
    flags |= _flags(running.command)
    given = _given(running)
    chooser = "--theory" if running.info_name == "compare" else "--engine"
    message = message.replace("try pair_approximation", f"try {chooser} pair")
    message = re.sub(
        r'(?<=use )(\w+)="(\w+)"', lambda it: f"{flags[it[1]]} {it[2]}" if it[1] in flags else it[0], message
    )

    def reworded(found: re.Match[str]) -> str:
        name, before, after = found["name"], message[: found.start()], message[found.end() :]
        if name is None:
            return found[0]
        if found["key"] is not None:
            return f"{given[name]} {found['key']}" if name in given else found[0]
        if name in flags and ("_" in name or re.match(r"=([ ,.]|$)", after) or before.endswith(". Set ")):
            return flags[name]
        # A fault in a plain word's value is the flag's only if the flag was given: mu may come from --over.
        is_argument = any(re.search(left, before) and re.match(right, after) for left, right in _AS_ARGUMENT)
        return given.get(name, name) if is_argument else name

    message = _NAME.sub(reworded, message)
    return re.sub(r"(--[a-z-]+)=(\w?)", lambda found: f"{found[1]} {found[2]}".rstrip(), message)


def _options_by_name(command: click.Command) -> dict[str, click.Option]:
    """Return a command's options, by their names in Python and by their keys in a run file."""
    by_key = options_by_key(command)
    return {str(option.name): option for option in by_key.values()} | by_key


def _spelling(option: click.Option, name: str) -> str:
    """Return the option's long flag. If it has several, that is the one like ``name``, or else the first."""
    if flag(name) in option.opts:
        return flag(name)
    return next(spelling for spelling in option.opts if spelling.startswith("--"))


def _flags(command: click.Command) -> dict[str, str]:
    """Return each option's flag, by its name in Python and by its keys in a run file."""
    return {name: _spelling(option, name) for name, option in _options_by_name(command).items()}


def _given(ctx: click.Context) -> dict[str, str]:
    """Return the flags that were given, also by the names of their parts: P_AB is a part of --p."""
    given: dict[str, str] = {}
    flags = _flags(ctx.command)
    for key, option in options_by_key(ctx.command).items():
        if ctx.get_parameter_source(str(option.name)) not in (None, click.core.ParameterSource.DEFAULT):
            parts = (option.metavar or "").lower().split() if option.nargs > 1 else []
            given |= {part: f"{flags[key]}: {part}" for part in parts}
            given |= {name: flags[name] for name in (key, str(option.name))}
    return given
