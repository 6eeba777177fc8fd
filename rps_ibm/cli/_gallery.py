"""``rps-ibm gallery``."""

from __future__ import annotations

from pathlib import Path

import click

from rps_ibm.cli.options.command import Command
from rps_ibm.cli.options.outputs import Outputs
from rps_ibm.cli.options.types import FILE
from rps_ibm.cli.terminal import say


@click.command(cls=Command)
@click.argument("name", required=False)
@click.option("--output", "-o", type=FILE, metavar="FILE", help="Copy the model to a new file, to edit.")
def gallery(name: str | None, output: Path | None) -> None:
    """List the well-known models, or show or copy one.

    \b
      rps-ibm gallery
      rps-ibm movie --reactions kerr     # run one by name
      rps-ibm gallery kerr -o mine.txt   # copy it, edit it, and give --reactions mine.txt
    """
    import rps_ibm as rps
    from rps_ibm._plumbing.checks import one_of

    models = rps.gallery()
    if name is None:
        if output is not None:
            raise ValueError("name the model to copy, as in: rps-ibm gallery kerr -o mine.txt")
        width = max(map(len, models))
        lines = [f"{key:{width}}  {text.splitlines()[0].lstrip('# ')}" for key, text in models.items()]
        say(*lines, "", "`rps-ibm gallery NAME` shows one, and `rps-ibm movie --reactions NAME` runs it.")
        return
    text = models[one_of("model", name.lower(), models)]
    if output is None:
        say(*text.splitlines())
        return
    if output.expanduser().exists():
        raise ValueError(f"{output} exists, and may hold your changes: choose another name")
    outputs = Outputs()
    outputs.expect(output)
    outputs.write_text(output, text, f"`rps-ibm run --reactions {output}` runs it")
    outputs.announce()
