"""``rps-ibm run``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rps_ibm.cli.options.command import Command
from rps_ibm.cli.options.engines import engine_options, plan
from rps_ibm.cli.options.outputs import Outputs
from rps_ibm.cli.options.setup_options import setup_options
from rps_ibm.cli.options.types import FILE, NUMBER, WHOLE
from rps_ibm.cli.terminal import INTERRUPTED, say

if TYPE_CHECKING:
    from rps_ibm.cli.options.setup import Setup


@click.command(cls=Command)
@click.option("--output", "-o", type=FILE, metavar="FILE.nc", help="Where to save the result.")
@click.option("--csv", type=FILE, metavar="FILE", help="Also write the densities as a table.")
@click.option(
    "--snapshot-every", type=WHOLE, help="Generations between kept lattices.  [default: the last only]"
)
@click.option(
    "--checkpoint-every",
    type=NUMBER,
    metavar="SECONDS",
    help="How often the run so far is kept in OUTPUT.checkpoint.  [default: 60]",
)
@engine_options
@setup_options(saved=True)
def run(
    setup: Setup,
    output: Path | None,
    csv: Path | None,
    checkpoint_every: float | None,
    engine: str | None,
    generations: int | None,
    until: str | None,
    progress: bool | None,
    **of_engine: object,
) -> None:
    """Run the model once, print how it ended, and save it.

    \b
      rps-ibm run --size 100x100 --p 0.9 1 1 --generations 2000 --seed 1 -o run.nc
      rps-ibm run --initial run.nc --generations 500 -o longer.nc     # go on from it
      rps-ibm run run.nc --snapshot-every 10 -o again.nc              # run it again

    A saved RESULT.nc supplies every setting that is not given. Ctrl-C saves the run so far.
    After that, or after a kill, the same command resumes.
    """
    from rps_ibm import Interrupted
    from rps_ibm._plumbing.signals import uninterrupted
    from rps_ibm.cli._keep_run import keep_run
    from rps_ibm.cli.options.checkpoints import checkpoint_beside, resumed, settle
    from rps_ibm.reports.run import run_summary

    job = plan(setup, engine, generations, until, progress, **of_engine)
    outputs = Outputs()
    outputs.expect_result(output)
    outputs.expect(csv)
    with checkpoint_beside(output or csv, checkpoint_every) as checkpoint:
        try:
            result, is_part = resumed(job, checkpoint), False
        except Interrupted as interruption:
            result, is_part = interruption.result, True
        with uninterrupted():
            keep_run(result, outputs, output, csv, checkpoint)
            how_to_resume = settle(checkpoint, is_part=is_part)
            say(*run_summary(result), *outputs.announcements(), *how_to_resume)
            if output is None and csv is None:
                say("Nothing was saved: add -o run.nc to keep the run.")
    if is_part:
        click.get_current_context().exit(INTERRUPTED)
