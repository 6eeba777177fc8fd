"""``rps-ibm plot``."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from rps_ibm.cli.options.command import Command, collect, flag, option_group, section
from rps_ibm.cli.options.ensemble import time_in_option
from rps_ibm.cli.options.outputs import Outputs, width_option
from rps_ibm.cli.options.shared import layer_option, palette_option
from rps_ibm.cli.options.types import ASSIGNMENT, FILE, NUMBER, Assignments
from rps_ibm.reports.kinds import RESULT_KINDS
from rps_ibm.viz.runs.measurements import KINDS, measurement_table, options_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from rps_ibm.community import IslandHistory

_MEASUREMENT_OPTIONS = ("since", "species", "local", "smoothing", "other")
_RUN_KINDS = ("density", "snapshot", "space-time", "stationary")


@option_group
class _PlotOptions:
    """The options that only some kinds of result take. One that is not given is None or empty."""

    log: bool | None
    kind: str | None
    generation: float | None
    layer: int | None
    since: float | None
    species: str | None
    local: bool | None
    smoothing: float | None
    other: Path | None
    at: Assignments
    statistic: str | None
    x: str | None
    curves: str | None
    per: str | None
    time_in: str | None

    def given(self) -> dict[str, object]:
        """Return the values of those that are given, by name."""
        return {name: value for name, value in vars(self).items() if value not in (None, ())}


class _ResultView(NamedTuple):
    """How one kind of result is drawn and tabulated.

    Attributes:
        draw: Returns its picture.
        table: Returns its table.
        draw_options: The options that ``draw`` takes, besides the palette.
        table_options: The options that ``table`` takes.
        has_points: Whether --at can keep a slice of it.
    """

    draw: Callable[..., object]
    table: Callable[..., pd.DataFrame]
    draw_options: tuple[str, ...] = ()
    table_options: tuple[str, ...] = ()
    has_points: bool = False

    def takes(self, option: str) -> bool:
        """Return whether the option means anything for such a result."""
        return self.has_points if option == "at" else option in (*self.draw_options, *self.table_options)


@click.command(cls=Command)
@click.argument("source", metavar="RESULT.nc", type=FILE)
@click.option(
    "--output", "-o", type=FILE, metavar="FILE", help="A .png, .pdf, .svg or .csv.  [default: RESULT.png]"
)
@click.option(
    "--csv",
    type=FILE,
    metavar="FILE",
    help="Write a table: densities, a measurement, a sweep's statistics or an island's events. Without -o, "
    "nothing is drawn.",
)
@click.option(
    "--log/--linear", default=None, help="The scale of densities, measurements or coexistence times."
)
@palette_option
@click.option(
    "--kind",
    metavar="KIND",
    help=f"For a run: {', '.join(_RUN_KINDS)}, or a measurement: {', '.join(KINDS)}. For a sweep, one or "
    "more, as in times,phases: times, survivors, first-extinct, phases, stationary, scaling, density, or "
    "what it measured.  [default: a summary]",
)
@click.option("--title", metavar="TEXT", help="In place of the settings.")
@click.option("--no-title", is_flag=True, help="Leave the title out.")
@width_option
@section(
    "Runs, ODE and PDE",
    click.option("--generation", type=NUMBER, help="The snapshot nearest to this.  [default: the last]"),
    layer_option,
)
@section(
    "Measurements",
    click.option(
        "--since", type=NUMBER, help="Measure, or average stationary densities, from this generation on."
    ),
    click.option("--species", metavar="NAME", help="One species alone; for cores, a cycle such as A,B,C."),
    click.option("--local", is_flag=True, default=None, help="The power spectrum of single sites."),
    click.option("--smoothing", type=NUMBER, help="For cores, in sites.  [default: from the wavelength]"),
    click.option(
        "--other", type=FILE, metavar="RUN.nc", help="For hamming.  [default: this run with one site changed]"
    ),
)
@section(
    "Sweeps",
    click.option("--at", type=ASSIGNMENT, multiple=True, help="Keep a slice: p_ca=1. Repeatable."),
    click.option("--statistic", type=click.Choice(["mean", "median"]), help="[default: mean]"),
    click.option(
        "--x", metavar="NAME", help="The parameter along the horizontal axis.  [default: the first]"
    ),
    click.option(
        "--curves", metavar="NAME", help="Draw a curve for each value of this parameter, not a map."
    ),
    click.option(
        "--per", type=click.Choice(["point", "run"]), help="What a row of the table is.  [default: point]"
    ),
    time_in_option,
)
@collect("options", _PlotOptions)
def plot(
    source: Path,
    output: Path | None,
    csv: Path | None,
    palette: str,
    title: str | None,
    no_title: bool,
    width: float | None,
    options: _PlotOptions,
) -> None:
    """Draw any saved result, or export it as a table.

    \b
      rps-ibm plot run.nc                      # the last state and the densities, in run.png
      rps-ibm plot ring.nc --kind space-time
      rps-ibm plot run.nc --kind cores -o cores.png --csv cores.csv
      rps-ibm plot sweep.nc --at p_ca=1 -o slice.pdf
      rps-ibm plot sweep.nc --kind stationary --no-title --width 85 -o figure.pdf
      rps-ibm plot sweep.nc --csv sweep.csv
    """
    from rps_ibm.results.inspection import made_by, selected
    from rps_ibm.results.netcdf import load
    from rps_ibm.viz.style import figure_of, style_for_print
    from rps_ibm.viz.titles import titled

    if csv is None and output is not None and output.suffix.lower() == ".csv":
        output, csv = None, output
    result = load(source)
    function = made_by(result)
    if output is None and csv is None:
        output = _figure_beside(source, result)
    outputs = Outputs(inputs=[source, options.other])
    outputs.expect_figure(output)
    outputs.expect(csv)
    if function not in RESULT_KINDS:
        raise ValueError(f"cannot plot {source}: it is a result of {function!r}")
    if no_title and title is not None:
        raise ValueError("give --title or --no-title, not both")
    view = _view_of(function, options.kind, width)

    given = options.given()
    for name in given:
        if not view.takes(name):
            raise ValueError(_why_not(name, source, function, options.kind))
    if csv is None and options.per is not None:
        raise ValueError("--per shapes a table: add --csv FILE")
    if options.other is not None:
        given["other"] = load(options.other)
    if options.species is not None and options.kind == "cores":
        given["species"] = options.species.split(",")

    result = selected(result, dict(options.at))
    shown = _island_history(source) if function == "islands" else result
    with style_for_print(width):
        if output is not None:  # drawn first, so that a picture that is refused leaves no table either
            figure = figure_of(view.draw(shown, palette=palette, **_only(view.draw_options, given)))
        if csv is not None:
            outputs.write_table(csv, view.table(shown, **_only(view.table_options, given)))
        if output is not None:
            if no_title or title is not None:
                figure.suptitle(title or "", wrap=True, visible=bool(title))
            elif function != "islands":
                titled(figure, result)
            outputs.write_figure(output, figure, width)
    outputs.announce()


def _why_not(option: str, source: Path, function: str, kind: str | None) -> str:
    """Return the reason why an option is refused for this result, drawn as ``kind``."""
    made = RESULT_KINDS[function]
    if made.is_run and (kind in KINDS or kind == "stationary"):
        return f"{flag(option)} has no meaning for {source}, which is {made.noun} drawn as {kind}"
    if made.is_run and option in _MEASUREMENT_OPTIONS:
        return f"{flag(option)} is for a measurement: choose one with --kind"
    return f"{flag(option)} has no meaning for {source}, which is {made.noun}"


def _only(names: tuple[str, ...], given: dict[str, object]) -> dict[str, object]:
    return {name: given[name] for name in names if name in given}


def _figure_beside(source: Path, result: xr.Dataset) -> Path:
    """Return the usual name of a result's figure, unless a picture of that name may be the run's input."""
    from rps_ibm._plumbing.palettes import FIGURE_KEY
    from rps_ibm.results import provenance

    path, arguments = source.with_suffix(".png"), provenance.arguments(result)
    space = arguments.get("space")
    has_map = space is not None and (space._habitat is not None or space._fields)
    has_given_sites = getattr(arguments.get("initial"), "kind", "") == "cells"
    if path.is_file() and (has_map or has_given_sites):
        # Our own figures may be replaced. Those of the first release bear only Matplotlib's mark.
        mark = FIGURE_KEY if has_map else "Matplotlib"
        if mark.encode() not in path.read_bytes()[:1024]:
            raise ValueError(f"{path} may be the map that this run was made from: name the figure with -o")
    return path


def _island_history(source: Path) -> IslandHistory:
    """Return the history in a file, as the object that its picture and its table are made from."""
    from rps_ibm import load
    from rps_ibm.community import IslandHistory

    history = load(source)
    if not isinstance(history, IslandHistory):
        raise ValueError(f"cannot plot {source}: it is only a part of an island history")
    return history


def _view_of(function: str, kind: str | None, width: float | None) -> _ResultView:
    """Return how to draw and tabulate the results of ``function``. The rest are --kind and --width."""
    import rps_ibm as rps
    from rps_ibm._plumbing.checks import one_of
    from rps_ibm.analysis.ensembles.table import panel_table

    if function == "sweep":
        return _view_of_sweep(kind, width)
    if function == "compare":
        return _ResultView(
            rps.viz.plot_comparison,
            rps.analysis.comparison_table,
            draw_options=("time_in",),
            table_options=("time_in",),
            has_points=True,
        )
    if function == "forecast":
        from rps_ibm.reports.forecast import species_table

        return _ResultView(lambda result, palette: rps.viz.plot_forecast(result), species_table)
    if function == "autocorrelation":
        from rps_ibm.viz.runs.autocorrelation import draw_autocorrelation

        return _ResultView(draw_autocorrelation, lambda found: found.to_dataframe().reset_index())
    if function == "islands":
        from rps_ibm.viz.theory.islands import draw_history

        return _ResultView(draw_history, lambda history: history.events)
    if kind is not None:
        one_of("kind", kind, [*_RUN_KINDS, *KINDS])
    if kind == "stationary":
        return _ResultView(
            lambda run, kind, **options: rps.viz.plot_stationary(run, **options),
            panel_table,
            draw_options=("kind", "since"),
            table_options=("kind", "since"),
        )
    if kind in KINDS:
        return _ResultView(
            rps.viz.plot_measurement,
            measurement_table,
            draw_options=("kind", *options_of(kind), "log"),
            table_options=("kind", *options_of(kind)),
        )
    from rps_ibm.reports.run import density_table
    from rps_ibm.viz.runs.run_figure import draw_run

    return _ResultView(draw_run, density_table, draw_options=("kind", "log", "generation", "layer"))


def _view_of_sweep(kind: str | None, width: float | None) -> _ResultView:
    """Return how to draw and tabulate a sweep, with the panels that --kind lists."""
    import rps_ibm as rps
    from rps_ibm._plumbing.checks import one_of
    from rps_ibm.analysis.ensembles.runs import measurements_of
    from rps_ibm.analysis.ensembles.table import PANELS_WITH_TABLES, panel_table

    panels = None if kind is None else [name.strip() for name in kind.split(",")]

    def draw(runs: xr.Dataset, kind: str | None = None, **options: Any) -> object:
        return rps.viz.plot_sweep(runs, panels=panels, width=width, **options)

    def table(runs: xr.Dataset, **options: Any) -> pd.DataFrame:
        known = ["times", "survivors", "first-extinct", *PANELS_WITH_TABLES, *measurements_of(runs)]
        kinds = {one_of("kind of panel", name, known) for name in panels or ()}
        own = sorted(kinds.intersection(PANELS_WITH_TABLES))
        if own and len(kinds) > 1:
            raise ValueError(f"{own[0]} has a table of its own: give --csv with --kind {own[0]} alone")
        if "since" in options and own != ["stationary"]:
            raise ValueError("--since is for the table of --kind stationary")
        if own:
            return panel_table(runs, own[0], **options)
        options.pop("statistic", None)  # this table has both
        return rps.analysis.sweep_table(runs, **options)

    return _ResultView(
        draw,
        table,
        draw_options=("kind", "statistic", "x", "curves", "log", "since", "time_in"),
        table_options=("per", "since", "statistic", "time_in"),
        has_points=True,
    )
