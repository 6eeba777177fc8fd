"""``rps-ibm watch``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from rps_ibm.cli.options.command import Command
from rps_ibm.cli.options.setup_options import setup_options
from rps_ibm.cli.options.shared import palette_option, tiled_option
from rps_ibm.cli.terminal import say

if TYPE_CHECKING:
    from rps_ibm.cli.options.setup import Setup


@click.command(cls=Command)
@palette_option
@tiled_option
@setup_options(size="200x200")
def watch(setup: Setup, palette: str, tiled: bool | None) -> None:
    """Watch a run in a window, and change its rules with sliders.

    Space pauses, R starts again and Q closes the window.
    """
    from rps_ibm.reports.run import rules_line
    from rps_ibm.viz.window.window import watch

    model = watch(
        setup.model, setup.space, initial=setup.initial, seed=setup.seed, tiled=tiled, palette=palette
    )
    say(f"Last settings: {rules_line(model)}")
