"""The command ``analyze``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from rps_ibm.cli._command import Command, section
from rps_ibm.cli._options import palette_option, progress_option
from rps_ibm.cli._table_options import table_options
from rps_ibm.cli._types import FILE, NAMES, WHOLE

_MODELS = ("lotka_volterra", "carrying_capacity", "saturating", "discrete", "annual_plant")


@click.command(cls=Command)
@click.argument("coefficients", type=FILE)
@section(
    "Rates",
    click.option(
        "--growth",
        "--vital-rates",
        type=FILE,
        metavar="FILE",
        help="Growth rates r, or columns r,K or mu,nu or lambda,s,g, which choose the model.",
    ),
    click.option(
        "--capacity", type=FILE, metavar="FILE", help="Carrying capacities: alpha_ij = r_i a_ij / K_i."
    ),
    click.option(
        "--model",
        type=click.Choice(_MODELS),
        metavar="NAME",
        help=f"{', '.join(_MODELS)}.  [default: by the columns of --growth]",
    ),
    click.option("--rate-columns", type=NAMES, help="The headings of the model's rates, if they differ."),
    click.option("--growth-sheet", metavar="NAME", help="The sheet with the rates, if not that of --sheet."),
)
@section(
    "Analysis",
    click.option("--species", type=NAMES, help="Keep only these, as in A,B,C."),
    click.option(
        "--scan", "size", type=WHOLE, metavar="SIZE", help="Tabulate all sub-communities of this size."
    ),
    click.option(
        "--missing",
        type=click.Choice(["skip", "zero"]),
        default="skip",
        help="Skip and count the sets with a missing coefficient, or take it as zero.  [default: skip]",
    ),
    click.option("--no-outcome", is_flag=True, help="Leave out the attractors and the invasion graph."),
    click.option(
        "--samples", type=WHOLE, help="Points for 4 or more species.  [default: 65536; 4096 in a scan]"
    ),
    click.option("--seed", type=WHOLE, default=0, help="The seed of those points.  [default: 0]"),
)
@section(
    "Output",
    click.option("--json", "as_json", is_flag=True, help="Print JSON."),
    click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with a row for each community."),
    click.option("-o", "--output", type=FILE, metavar="FILE", help="Also write a .csv or .json file."),
    click.option("--plot", type=FILE, metavar="FILE", help="Draw the domain of 2 to 4 species, or a scan."),
    click.option(
        "--plot-outcomes", type=FILE, metavar="FILE", help="Draw 3 species' outcomes on the simplex."
    ),
    click.option("--plot-invasions", type=FILE, metavar="FILE", help="Draw the invasion graph."),
    palette_option,
    progress_option,
)
@section("Tables", table_options)
def analyze(coefficients: Path, **options: Any) -> None:
    """Find the outcome and structural stability of a community.

    COEFFICIENTS is a table of competition coefficients, in which the row is the affected species. Without
    --growth, the measures of the matrix alone are given. If coefficients are missing, the complete triplets
    are scanned, unless --scan, --species or --missing says otherwise.
    """
    from rps_ibm.cli._analyze_inputs import Request
    from rps_ibm.cli._analyze_run import carry_out

    carry_out(Request(coefficients, **options))
