"""--config: a TOML run file, whose values become the defaults of a command's options."""

from __future__ import annotations

from pathlib import Path

import click

from rps_ibm.cli.options.command import options_by_key, sibling_commands
from rps_ibm.cli.options.types import Parsed
from rps_ibm.cli.terminal import note

_SECTIONS = ("model", "space", "run", "sweep", "movie", "table")


def _read_run_file(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """Make the file's values the defaults of the command's options."""
    if path is None or ctx.resilient_parsing:
        return
    from rps_ibm.readers.run_file import read_run_file

    own = options_by_key(ctx.command)
    settings = read_run_file(path, _known_keys(ctx), sections=_SECTIONS)
    if unused := [key for key in settings if key not in own]:
        note(f"Note: {ctx.info_name} does not use these settings of {path}: {', '.join(unused)}")

    defaults: dict[str, object] = {}
    for key, setting in settings.items():
        if key not in own:
            continue
        option = own[key]
        try:
            value = _as_typed(setting, option, path.parent)
            option.type_cast_value(ctx, value)  # so that an error names the file, and not a flag
        except click.BadParameter as error:
            raise ValueError(f"{path}: {key}: {error.message}") from None
        defaults[str(option.name)] = value
    ctx.default_map = defaults


def _known_keys(ctx: click.Context) -> list[str]:
    """Return the keys of every command that reads run files, since one file may serve several."""
    keys: dict[str, click.Option] = {}
    for command in (ctx.command, *sibling_commands(ctx)):
        options = options_by_key(command)
        if "config" in options:
            keys |= options
    return [key for key in keys if key != "config"]


def _as_typed(value: object, option: click.Option, folder: Path) -> object:
    """Return a TOML value as it would be typed, since click takes 1.5 or true for the integer 1."""
    if option.multiple or option.nargs > 1:
        texts = _as_several_texts(value)
        if isinstance(option.type, Parsed):
            return [option.type.in_run_file(text, folder) for text in texts]
        return texts
    if isinstance(option.type, Parsed):
        return option.type.in_run_file(value, folder)
    if isinstance(option.type, click.Path):
        return str(folder / Path(str(value)).expanduser())
    return _as_text(value)


def _as_several_texts(value: object) -> list[str]:
    """Return a text for each item of a list, or KEY=VALUE for each key of a table."""
    if isinstance(value, dict):
        return [f"{key}={_as_text(item)}" for key, item in value.items()]
    if isinstance(value, list):
        return [str(item) for item in value]
    return [str(value)]


def _as_text(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


config_option = click.option(
    "--config",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    is_eager=True,
    expose_value=False,
    callback=_read_run_file,
    help="A TOML run file, with options as its keys. The command line overrides it.",
)
