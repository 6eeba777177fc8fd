"""``rps-ibm analyze``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from rps_ibm._plumbing.atomic import atomic_output, check_writable
from rps_ibm._plumbing.text import csv_safe, write_csv
from rps_ibm.cli._messages import note, say
from rps_ibm.cli.options.command import Command, section
from rps_ibm.cli.options.shared import palette_option, progress_option
from rps_ibm.cli.options.tables import table_options
from rps_ibm.cli.options.types import FILE, NAMES, WHOLE

if TYPE_CHECKING:
    from rps_ibm.cli.options.community import Sources
    from rps_ibm.reports.community import Report, Tables

Drawings = dict[Path | None, Callable[[Any], Any]]  # each is handed rps_ibm.viz, which is slow to import

_TRIPLETS = 3
_MODELS = ("lotka_volterra", "carrying_capacity", "saturating", "discrete", "annual_plant")


@dataclass(frozen=True)
class Request:
    """The command's options."""

    sources: Sources
    size: int | None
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
    def sampling(self) -> dict[str, Any]:
        return {"seed": self.seed} | ({} if self.samples is None else {"samples": self.samples})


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
def analyze(**options: Any) -> None:
    """Find the outcome and structural stability of a community.

    COEFFICIENTS is a table of competition coefficients, in which the row is the affected species. Without
    --growth, the measures of the matrix alone are given. If coefficients are missing, the complete triplets
    are scanned, unless --scan, --species or --missing says otherwise.
    """
    from rps_ibm.cli.options.community import Sources

    sources = Sources(**{field.name: options.pop(field.name) for field in fields(Sources)})
    _carry_out(Request(sources, **options))


def _carry_out(request: Request) -> None:
    from rps_ibm.cli.options.community import read_tables

    _check_outputs(request)
    tables, size = read_tables(request.sources), request.size
    if request.sources.capacity is not None and not request.sources.growth:
        note("Note: without --growth, every growth rate is taken as 1.")
    if tables.gaps and request.missing == "zero":
        note(f"Note: {tables.gaps} missing coefficient(s) are taken as zero.")
    elif tables.gaps and size is None:
        size = _size_around_gaps(request, tables)
    report, drawings = _whole(request, tables) if size is None else _scanned(request, tables, size)
    report.record["sampling"] = request.sampling

    # The files come first, since a closed pipe ends the command.
    for path, draw in drawings.items():
        if path is not None:
            from rps_ibm import viz
            from rps_ibm.viz.style import save_figure

            save_figure(draw(viz), path)
            note(f"Saved {path}")
    if request.output is not None:
        if request.output.suffix.lower() == ".csv":
            write_csv(report.table, request.output)
        else:
            with atomic_output(request.output) as temporary:
                temporary.write_text(report.json() + "\n", encoding="utf-8")
        note(f"Saved {request.output}")
    if request.as_json:
        click.echo(report.json())
    elif request.as_csv:
        say(*csv_safe(report.table).to_csv(index=False, lineterminator="\n").split("\n")[:-1])
    else:
        say(*report.lines)


def _check_outputs(request: Request) -> None:
    if request.as_json and request.as_csv:
        raise ValueError("--json and --csv cannot be used together: write one of them to a file with -o")
    paths = [path for path in (request.plot, request.plot_outcomes, request.plot_invasions) if path]
    if paths:
        from rps_ibm.viz.style import check_figure_path

        paths = list(map(check_figure_path, paths))
    if request.output is not None:
        if request.output.suffix.lower() not in (".csv", ".json"):
            raise ValueError(f"cannot write {request.output}: name a .csv or .json file, or draw with --plot")
        paths.append(check_writable(request.output))
    sources = request.sources
    inputs = [path for path in (sources.coefficients, *sources.growth, sources.capacity) if path]
    taken = [path.expanduser().resolve() for path in inputs]
    for path in paths:
        if path.resolve() in taken:
            raise ValueError(f"cannot write {path}: it is also an input or another output")
        taken.append(path.resolve())


def _size_around_gaps(request: Request, tables: Tables) -> int:
    """The whole community cannot be analysed, so scan its triplets unless it was chosen by name."""
    import numpy as np

    row, column = (tables.matrix.index[k] for k in np.argwhere(tables.matrix.isna().to_numpy())[0])
    cause = f"{tables.gaps} coefficient(s) are missing, the first in row {row!r} and column {column!r}"
    if request.sources.species is not None or len(tables.matrix) <= _TRIPLETS:
        raise ValueError(f"{cause}: choose other --species, --scan smaller sets, or give --missing zero")
    note(f"Note: {cause}, so the complete triplets are scanned. See --scan, --species and --missing.")
    return _TRIPLETS


def _whole(request: Request, tables: Tables) -> tuple[Report, Drawings]:
    from rps_ibm.cli.options.community import community_of
    from rps_ibm.community.dynamics.equilibria import MAX_ENUMERATED
    from rps_ibm.community.feasibility.measures import structural
    from rps_ibm.community.feasibility.stability import matrix_stability
    from rps_ibm.community.outcomes.permanence import GraphTooLarge, invasion_graph
    from rps_ibm.reports.community import community_report

    community, count = community_of(tables), len(tables.matrix)
    has_outcome = tables.rates is not None and not request.no_outcome
    if has_outcome and count > MAX_ENUMERATED:
        raise ValueError(
            f"{count} species have 2^{count} possible equilibria, and at most {MAX_ENUMERATED} species can "
            "be enumerated: choose --species, --scan smaller sets, or give --no-outcome for the rest"
        )
    if request.plot and not 2 <= count <= 4:
        raise ValueError(f"--plot draws 2 to 4 species, not {count}: choose --species, or --scan")
    if request.plot_outcomes and count != 3:
        raise ValueError(f"--plot-outcomes draws 3 species, not {count}: choose --species")
    if request.plot_invasions and not has_outcome:
        raise ValueError("--plot-invasions needs --growth, and cannot go with --no-outcome")

    structure = structural(community, **request.sampling)
    invasions = None
    try:
        invasions = invasion_graph(community) if has_outcome else None
    except GraphTooLarge as error:
        if request.plot_invasions:
            raise
        note(f"Note: {error}.")
    outcome = community.outcome() if has_outcome else None
    stability = matrix_stability(community, seed=request.seed)
    drawings: Drawings = {
        request.plot: lambda viz: viz.plot_domain(community),
        request.plot_outcomes: lambda viz: viz.plot_outcomes(
            community.alpha if tables.rates is None else community, palette=request.palette
        ),
        request.plot_invasions: lambda viz: viz.plot_invasion_graph(invasions),
    }
    return community_report(tables, community, structure, stability, outcome, invasions), drawings


def _scanned(request: Request, tables: Tables, size: int) -> tuple[Report, Drawings]:
    from rps_ibm.community.feasibility.scans import scan
    from rps_ibm.reports.community import scan_report

    if request.plot_outcomes or request.plot_invasions:
        raise ValueError(
            "--plot-outcomes and --plot-invasions draw one community, not a scan: choose --species"
        )
    options = {"rates": tables.rates, "model": tables.model, "missing": request.missing, **request.sampling}
    table = scan(tables.matrix, size, progress=request.progress, **options)
    if table.empty:
        raise ValueError(
            f"each of the {table.attrs['sets']:,} sets of {size} species lacks a coefficient or a rate: "
            "--scan smaller sets, or give --missing zero"
        )
    if request.no_outcome:
        table = table.drop(columns=["outcome", "outcome_caveats"], errors="ignore")
    if table.attrs["skipped"] and (request.as_csv or request.as_json):
        note(f"Note: {table.attrs['skipped']:,} of {table.attrs['sets']:,} sets have gaps, and are skipped.")

    def histograms(_: Any) -> Any:
        from rps_ibm.viz.theory._scan import scan_histograms

        return scan_histograms({f"sets of {size}": table})

    return scan_report(tables, table, size), {request.plot: histograms}
