"""Single options that several commands share."""

from __future__ import annotations

import click

from rps_ibm.cli.options.command import Decorator
from rps_ibm.cli.options.types import STOP_RULE, WHOLE

palette_option = click.option(
    "--palette",
    type=click.Choice(["classic", "colourblind"]),
    default="classic",
    help="classic is red, yellow and blue.  [default: classic]",
)

layer_option = click.option("--layer", type=WHOLE, help="The slice of a 3D lattice.  [default: the middle]")

progress_option = click.option(
    "--progress/--no-progress", default=None, help="Show a progress bar.  [default: on a terminal]"
)

tiled_option = click.option(
    "--tiled/--no-tiled",
    default=None,
    help="Cut a large periodic lattice into tiles that share their picks of pairs, which is hundreds of "
    "times quicker. An approximation: at high rates variances can be too large, and even means and "
    "extinction times wrong. A run warns of signs of that.",
)


def until_option(default: str) -> Decorator:
    """Return the option --until. ``default`` is the rule that its help names."""
    return click.option(
        "--until",
        type=STOP_RULE,
        help=f"Stop at first_extinction, at monoculture, when frozen, or none.  [default: {default}]",
    )
