"""The group of commands, and how a failure reaches the user."""

from __future__ import annotations

import atexit
import functools
import gc
import importlib
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from rps_ibm._plumbing.messages import Message, Note
from rps_ibm._version import __version__
from rps_ibm.cli.flags import with_flags
from rps_ibm.cli.terminal import INTERRUPTED, note

# Command NAME is the function NAME in the module _NAME.
COMMANDS = (
    "demo",
    "gallery",
    "run",
    "movie",
    "watch",
    "sweep",
    "plot",
    "fit",
    "compare",
    "forecast",
    "analyze",
)


class _Group(click.Group):
    """The commands, each imported when it is asked for, with their errors and warnings as single lines."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(importlib.import_module(f"rps_ibm.cli._{cmd_name}"), cmd_name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from rps_ibm._plumbing.checks import unknown

            ctx.fail(str(unknown("command", args[0], COMMANDS)))
        return super().resolve_command(ctx, args)

    def __call__(self, *args: Any, **options: Any) -> object:
        """Run the program. If it owns the process, spare that the garbage collection it has no use for."""
        if args or "args" in options:  # called from another program
            return super().__call__(*args, **options)
        gc.set_threshold(50_000)  # imports make many objects and little garbage
        atexit.register(gc.freeze)  # nor is any worth collecting on the way out
        return super().__call__(*args, **options)

    def main(self, *args: Any, **options: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # a terminal may lack the letters of a name
                stream.reconfigure(errors="backslashreplace")
        return super().main(*args, **options)

    def invoke(self, ctx: click.Context) -> object:
        try:
            with _termination_as_interrupt(), warnings.catch_warnings():
                show_once = functools.cache(note)
                warnings.showwarning = lambda warning, *_, **__: show_once(_remark(warning, ctx))
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click leaves quietly
        except (ValueError, OSError, MemoryError) as error:
            note(f"Error: {with_flags(_cause(error), ctx)}")
            ctx.exit(1)
        except KeyboardInterrupt:
            note("Interrupted.")
            ctx.exit(INTERRUPTED)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="rps-ibm")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Simulate and analyse rock-paper-scissors competition.

    Start with `rps-ibm demo`. `rps-ibm COMMAND --help` describes a command.
    """
    # A notebook hands its own backend down to `!rps-ibm`, which cannot use it.
    if "inline" in os.environ.get("MPLBACKEND", ""):
        del os.environ["MPLBACKEND"]
    if ctx.invoked_subcommand != "watch":
        os.environ["MPLBACKEND"] = "Agg"
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it copes with an unwritable home, loudly


def _remark(warning: Warning | str, ctx: click.Context) -> str:
    """Return the line that stands for a warning."""
    text = with_flags(Message(warning), ctx)
    return f"Note: {text}." if isinstance(warning, Note) else f"Warning: {text}"


def _cause(error: Exception) -> Message:
    """Return what to say of an error, without Python's error numbers."""
    if isinstance(error, MemoryError):
        return Message("the machine ran out of memory: choose a smaller size, or record less often")
    if isinstance(error, OSError) and error.strerror:
        return Message(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)
    return Message(error)


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Make a batch system's SIGTERM and a closed terminal's SIGHUP act as Ctrl-C, and so save as much."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def hang_up(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # the shell and the kernel may each send one
        raise KeyboardInterrupt

    earlier = {signal.SIGTERM: signal.signal(signal.SIGTERM, signal.default_int_handler)}
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # not under nohup
        earlier[signal.SIGHUP] = signal.signal(signal.SIGHUP, hang_up)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
