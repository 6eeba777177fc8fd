"""Lines for the terminal: results go to standard output, and remarks to standard error."""

from __future__ import annotations

import click

from rps_ibm._plumbing.text import terminal_safe

INTERRUPTED = 130  # the shell's exit status for Ctrl-C


def say(*lines: str) -> None:
    """Print the lines of a result on standard output."""
    for line in lines:
        click.echo(terminal_safe(line))


def note(message: str) -> None:
    """Print a remark or an error on standard error, as one line."""
    click.echo(terminal_safe(" ".join(message.splitlines())), err=True)
