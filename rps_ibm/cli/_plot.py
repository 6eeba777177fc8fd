"""``rps-ibm plot``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from rps_ibm.cli._messages import say
from rps_ibm.cli.options.command import Command, flag, section
from rps_ibm.cli.options.ensemble import time_in_option
from rps_ibm.cli.options.shared import layer_option, palette_option
from rps_ibm.cli.options.types import ASSIGNMENT, FILE, NUMBER

_RUNS = {
    "simulate": "a single run",
    "mean_field": "a solution of the ODE",
    "pair_approximation": "a pair approximation",
    "solve_pde": "a solution of the PDE",
}
_MEASUREMENTS = (
    "interfaces", "pairs", "correlation", "structure-factor", "power-spectrum", "clusters", "cores", "hamming"
)  # fmt: skip
_MEASURING = ("since", "species", "local", "smoothing", "other")


@dataclass(frozen=True)
class _View:
    """``drawing`` names the options that ``draw`` takes, and ``tabling`` those of ``table``."""

    name: str
    draw: Callable[..., Any]
    table: Callable[..., Any]
    drawing: tuple[str, ...] = ()
    tabling: tuple[str, ...] = ()
    selecting: tuple[str, ...] = ()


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
@section(
    "Runs, ODE and PDE",
    click.option(
        "--kind",
        type=click.Choice(["density", "snapshot", "space-time", *_MEASUREMENTS]),
        metavar="KIND",
        help=f"density, snapshot, space-time, or a measurement: {', '.join(_MEASUREMENTS)}.  "
        "[default: the state beside the densities]",
    ),
    click.option("--generation", type=NUMBER, help="The snapshot nearest to this.  [default: the last]"),
    layer_option,
)
@section(
    "Measurements",
    click.option("--since", type=NUMBER, help="Measure from this generation on."),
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
def plot(source: Path, output: Path | None, csv: Path | None, palette: str, **options: Any) -> None:
    """Draw any saved result, or export it as a table.

    \b
      rps-ibm plot run.nc                      # the last state and the densities, in run.png
      rps-ibm plot ring.nc --kind space-time
      rps-ibm plot run.nc --kind cores -o cores.png --csv cores.csv
      rps-ibm plot sweep.nc --at p_ca=1 -o slice.pdf
      rps-ibm plot sweep.nc --csv sweep.csv
    """
    from rps_ibm._plumbing.text import write_csv
    from rps_ibm.cli.options.outputs import check_outputs, figure_beside
    from rps_ibm.results.inspection import made_by, selected
    from rps_ibm.results.netcdf import load
    from rps_ibm.viz.style import check_figure_path, save_figure
    from rps_ibm.viz.titles import titled

    if csv is None and output is not None and output.suffix.lower() == ".csv":
        output, csv = None, output
    result = load(source)
    if output is None and csv is None:
        output = figure_beside(source, result)
    check_outputs(None, output and check_figure_path(output), csv, keep=source)
    if (view := _view_of(made_by(result), options["kind"])) is None:
        raise ValueError(f"cannot plot {source}: it is a result of {made_by(result)!r}")
    given = {name: value for name, value in options.items() if value not in (None, ())}
    if foreign := [name for name in given if name not in (*view.drawing, *view.tabling, *view.selecting)]:
        if made_by(result) in _RUNS and options["kind"] not in _MEASUREMENTS and foreign[0] in _MEASURING:
            raise ValueError(f"{flag(foreign[0])} is for a measurement: choose one with --kind")
        raise ValueError(f"{flag(foreign[0])} has no meaning for {source}, which is {view.name}")
    if csv is None and "per" in given:
        raise ValueError("--per shapes a table: add --csv FILE")

    if "other" in given:
        check_outputs(None, output, csv, keep=given["other"])
        given["other"] = load(given["other"])
    if "species" in given and given["kind"] == "cores":
        given["species"] = given["species"].split(",")
    result = selected(result, dict(options["at"]))
    shown = _history(source) if made_by(result) == "islands" else result
    drawing, tabling = ({k: given[k] for k in names if k in given} for names in (view.drawing, view.tabling))
    figure: Any = output and view.draw(shown, palette=palette, **drawing)
    if csv is not None:
        write_csv(view.table(shown, **tabling), csv)
    if output is not None:
        save_figure(titled(figure, result) if shown is result else figure, output)
    say(*(f"Saved {path}" for path in (output, csv) if path is not None))


def _history(source: Path) -> Any:
    from rps_ibm import load
    from rps_ibm.community import IslandHistory

    if not isinstance(history := load(source), IslandHistory):
        raise ValueError(f"cannot plot {source}: it is only a part of an island history")
    return history


def _view_of(function: str | None, kind: str | None) -> _View | None:
    """The picture and the table of this function's results."""
    import rps_ibm as rps

    if function == "sweep":
        drawing = ("statistic", "x", "curves", "log", "time_in")
        tabling = ("per", "time_in")
        return _View("a sweep", rps.viz.plot_sweep, rps.analysis.sweep_table, drawing, tabling, ("at",))
    if function == "compare":
        draw, table = rps.viz.plot_comparison, rps.analysis.comparison_table
        return _View("a comparison", draw, table, ("time_in",), ("time_in",), ("at",))
    if function == "forecast":
        from rps_ibm.reports.forecast import species_table

        return _View("a forecast", lambda result, palette: rps.viz.plot_forecast(result), species_table)
    if function == "autocorrelation":
        from rps_ibm.viz.runs.autocorrelation import draw_autocorrelation

        return _View(
            "an autocorrelation", draw_autocorrelation, lambda found: found.to_dataframe().reset_index()
        )
    if function == "islands":
        from rps_ibm.viz.theory._islands import draw_history

        return _View("an island history", draw_history, lambda history: history.events)
    if function not in _RUNS:
        return None
    if kind in _MEASUREMENTS:
        from rps_ibm.viz.runs.measurements import measurement_table, options_of

        taken = ("kind", *options_of(kind))
        name = f"{_RUNS[function]} drawn as {kind}"
        return _View(name, rps.viz.plot_measurement, measurement_table, (*taken, "log"), taken)
    from rps_ibm.reports.run import density_table
    from rps_ibm.viz.runs.run_figure import draw_run

    return _View(_RUNS[function], draw_run, density_table, ("kind", "log", "generation", "layer"))
