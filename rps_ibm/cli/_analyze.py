"""``rps-ibm analyze``: the outcome and the structural measures of a community, or a scan of its subsets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import click

from rps_ibm._plumbing.text import csv_safe
from rps_ibm.cli.options.command import Command, section
from rps_ibm.cli.options.outputs import Outputs
from rps_ibm.cli.options.shared import palette_option, progress_option
from rps_ibm.cli.options.tables import table_options
from rps_ibm.cli.options.types import FILE, NAMES, WHOLE
from rps_ibm.cli.terminal import note, say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from rps_ibm.cli.options.community import Sources
    from rps_ibm.community.lotka_volterra import Community
    from rps_ibm.community.outcomes.permanence import InvasionGraph
    from rps_ibm.reports.community import Report, Tables

# For each picture's path, a function that draws it.
_Drawings = dict[Path, Callable[[], "Figure | Axes"]]

_TRIPLETS = 3
# The models of `reduce_model`, named again so that --help need not import NumPy.
_MODELS = ("lotka_volterra", "carrying_capacity", "saturating", "discrete", "annual_plant")


class _Sampling(TypedDict, total=False):
    seed: int
    samples: int


@dataclass(frozen=True)
class _AnalyzeOptions:
    """The command's options."""

    sources: Sources
    scan: int | None  # the size of the sets
    missing: Literal["skip", "zero"]
    no_outcome: bool
    samples: int | None
    seed: int
    as_json: bool
    as_csv: bool
    output: Path | None
    plot: Path | None
    plot_outcomes: Path | None
    plot_invasions: Path | None
    palette: str
    progress: bool | None

    @property
    def sampling(self) -> _Sampling:
        """Return the arguments for the sampled measures. Without --samples, each keeps its own default."""
        if self.samples is None:
            return {"seed": self.seed}
        return {"seed": self.seed, "samples": self.samples}


@click.command(cls=Command)
@click.argument("coefficients", type=FILE)
@section(
    "Rates",
    click.option(
        "--growth",
        "--vital-rates",
        type=FILE,
        metavar="FILE",
        multiple=True,
        help="Growth rates r, or columns r,K or mu,nu or lambda,s,g, which choose the model. "
        "Several files are joined by species.",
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
    click.option("--scan", type=WHOLE, metavar="SIZE", help="Tabulate all sub-communities of this size."),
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
def analyze(**values: Any) -> None:
    """Find the outcome and structural stability of a community.

    COEFFICIENTS is a table of competition coefficients, in which the row is the affected species. Without
    --growth, the measures of the matrix alone are given. If coefficients are missing, the complete triplets
    are scanned, unless --scan, --species or --missing says otherwise.
    """
    from rps_ibm.cli.options.community import Sources  # which imports pandas, as --help must not

    sources = Sources(**{field.name: values.pop(field.name) for field in fields(Sources)})
    _carry_out(_AnalyzeOptions(sources, **values))


def _carry_out(options: _AnalyzeOptions) -> None:
    """Read the tables, analyse them, write the files and print the report."""
    from rps_ibm.cli.options.community import read_tables

    outputs = _expected_outputs(options)
    tables, size = read_tables(options.sources), options.scan
    if options.sources.capacity is not None and not options.sources.growth:
        note("Note: without --growth, every growth rate is taken as 1.")
    if tables.gaps and options.missing == "zero":
        note(f"Note: {tables.gaps} missing coefficient(s) are taken as zero.")
    elif tables.gaps and size is None:
        size = _size_around_gaps(options, tables)
    if size is None:
        report, drawings = _analyse_whole(options, tables)
    else:
        report, drawings = _analyse_subsets(options, tables, size)
    report.record["sampling"] = options.sampling

    _write_files(outputs, options.output, report, drawings)  # first, since a closed pipe ends the command
    if options.as_json:
        click.echo(report.json())
    elif options.as_csv:
        say(*csv_safe(report.table).to_csv(index=False, lineterminator="\n").split("\n")[:-1])
    else:
        say(*report.lines)


def _expected_outputs(options: _AnalyzeOptions) -> Outputs:
    """Return the files to write, or raise if one could not be written or would replace an input."""
    if options.as_json and options.as_csv:
        raise ValueError("--json and --csv cannot be used together: write one of them to a file with -o")
    sources = options.sources
    outputs = Outputs(inputs=[sources.coefficients, *sources.growth, sources.capacity])
    for path in (options.plot, options.plot_outcomes, options.plot_invasions):
        outputs.expect_figure(path)
    if options.output is not None and options.output.suffix.lower() not in (".csv", ".json"):
        raise ValueError(f"cannot write {options.output}: name a .csv or .json file, or draw with --plot")
    outputs.expect(options.output)
    return outputs


def _write_files(outputs: Outputs, output: Path | None, report: Report, drawings: _Drawings) -> None:
    """Write the pictures and the report's file. They are announced apart from the JSON or CSV printed."""
    for path, draw in drawings.items():
        outputs.write_figure(path, draw())
    if output is not None and output.suffix.lower() == ".csv":
        outputs.write_table(output, report.table)
    elif output is not None:
        outputs.write_text(output, report.json() + "\n")
    for line in outputs.announcements():
        note(line)


def _size_around_gaps(options: _AnalyzeOptions, tables: Tables) -> int:
    """Return the size of the sets to scan in a community with gaps, or raise if it was chosen by name."""
    import numpy as np

    row, column = (tables.matrix.index[k] for k in np.argwhere(tables.matrix.isna().to_numpy())[0])
    cause = f"{tables.gaps} coefficient(s) are missing, the first in row {row!r} and column {column!r}"
    if options.sources.species is not None or len(tables.matrix) <= _TRIPLETS:
        raise ValueError(f"{cause}: choose other --species, --scan smaller sets, or give --missing zero")
    note(f"Note: {cause}, so the complete triplets are scanned. See --scan, --species and --missing.")
    return _TRIPLETS


def _analyse_whole(options: _AnalyzeOptions, tables: Tables) -> tuple[Report, _Drawings]:
    """Return the report on the whole community, and the pictures that were asked for."""
    from rps_ibm.cli.options.community import community_of
    from rps_ibm.community.dynamics.equilibria import MAX_ENUMERATED
    from rps_ibm.community.feasibility.measures import structural
    from rps_ibm.community.feasibility.stability import matrix_stability
    from rps_ibm.community.outcomes.permanence import GraphTooLarge, invasion_graph
    from rps_ibm.reports.community import community_report

    community, count = community_of(tables), len(tables.matrix)
    has_outcome = tables.rates is not None and not options.no_outcome
    if has_outcome and count > MAX_ENUMERATED:
        raise ValueError(
            f"{count} species have 2^{count} possible equilibria, and at most {MAX_ENUMERATED} species can "
            "be enumerated: choose --species, --scan smaller sets, or give --no-outcome for the rest"
        )
    if options.plot and not 2 <= count <= 4:
        raise ValueError(f"--plot draws 2 to 4 species, not {count}: choose --species, or --scan")
    if options.plot_outcomes and count != 3:
        raise ValueError(f"--plot-outcomes draws 3 species, not {count}: choose --species")
    if options.plot_invasions and not has_outcome:
        raise ValueError("--plot-invasions needs --growth, and cannot go with --no-outcome")

    structure = structural(community, **options.sampling)
    invasions = None
    try:
        invasions = invasion_graph(community) if has_outcome else None
    except GraphTooLarge as error:
        if options.plot_invasions:
            raise
        note(f"Note: {error}.")
    outcome = community.outcome() if has_outcome else None
    stability = matrix_stability(community, seed=options.seed)
    report = community_report(tables, community, structure, stability, outcome, invasions)
    return report, _community_drawings(options, community, invasions)


def _community_drawings(
    options: _AnalyzeOptions, community: Community, invasions: InvasionGraph | None
) -> _Drawings:
    """Return the pictures of one community that were asked for."""
    from rps_ibm import viz  # Matplotlib loads only when a plot is called

    drawings: _Drawings = {}
    if options.plot:
        drawings[options.plot] = lambda: viz.plot_domain(community)
    if options.plot_outcomes:
        drawings[options.plot_outcomes] = lambda: viz.plot_outcomes(community, palette=options.palette)
    if options.plot_invasions and invasions is not None:
        drawings[options.plot_invasions] = lambda: viz.plot_invasion_graph(invasions)
    return drawings


def _analyse_subsets(options: _AnalyzeOptions, tables: Tables, size: int) -> tuple[Report, _Drawings]:
    """Return the report on a scan of the sets of ``size`` species, and its picture if that was asked for."""
    from rps_ibm.community.feasibility.scans import scan
    from rps_ibm.reports.community import scan_report

    if options.plot_outcomes or options.plot_invasions:
        raise ValueError(
            "--plot-outcomes and --plot-invasions draw one community, not a scan: choose --species"
        )
    table = scan(
        tables.matrix,
        size,
        rates=tables.rates,
        model=tables.model,
        missing=options.missing,
        progress=options.progress,
        **options.sampling,
    )
    if table.empty:
        raise ValueError(
            f"each of the {table.attrs['sets']:,} sets of {size} species lacks a coefficient or a rate: "
            "--scan smaller sets, or give --missing zero"
        )
    if options.no_outcome:
        table = table.drop(columns=["outcome", "outcome_caveats"], errors="ignore")
    if table.attrs["skipped"] and (options.as_csv or options.as_json):
        note(f"Note: {table.attrs['skipped']:,} of {table.attrs['sets']:,} sets have gaps, and are skipped.")

    drawings: _Drawings = {}
    if options.plot:
        from rps_ibm.viz.style import figure_of
        from rps_ibm.viz.theory.scan import scan_histograms

        drawings[options.plot] = lambda: figure_of(scan_histograms({f"sets of {size}": table}))
    return scan_report(tables, table, size), drawings
