"""``rps-ibm fit``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from rps_ibm.cli.options.command import Command, collect, flag, option_group
from rps_ibm.cli.options.ensemble import time_in_option
from rps_ibm.cli.options.outputs import Outputs, width_option
from rps_ibm.cli.options.types import ASSIGNMENT, FILE, NUMBER, WHOLE, Assignments
from rps_ibm.cli.terminal import say

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_FOR_SCALING = ("statistic", "confidence", "time_in")


class _FitReport(NamedTuple):
    """What the command prints, the table that it can write, and what draws its figure."""

    lines: list[str]
    table: pd.DataFrame
    draw: Callable[[], object]


@option_group
class _FitOptions:
    """The options that are arguments of `fit_power_law` or `fit_scaling`. One that is not given is None."""

    parameter: str | None
    reference: float | None
    between: tuple[float, float] | None
    censored: str | None
    of: str | None
    time_in: str | None
    confidence: float | None
    resamples: int | None
    seed: int | None
    statistic: str | None


@click.command(cls=Command)
@click.argument("source", metavar="SWEEP.nc", type=FILE)
@click.option(
    "--output", "-o", type=FILE, metavar="FILE", help="Draw the log-log plot: a .png, .pdf or .svg."
)
@width_option
@click.option("--csv", type=FILE, metavar="FILE", help="Write every point, and how it was fitted.")
@click.option(
    "--kind",
    type=click.Choice(["power-law", "scaling"]),
    default="power-law",
    help="scaling tells whether times grow with the size as a logarithm, a power or an exponential.  "
    "[default: power-law]",
)
@click.option("--statistic", type=click.Choice(["mean", "median"]), help="For scaling.  [default: mean]")
@click.option("--at", type=ASSIGNMENT, multiple=True, help="Hold another parameter: p_bc=1. Repeatable.")
@click.option("--x", "parameter", metavar="NAME", help="The parameter to fit against, if there is a choice.")
@click.option(
    "--reference",
    type=NUMBER,
    help="Fit against the parameter's distance from this.  [default: 1 for a winning probability, else 0]",
)
@click.option("--between", type=NUMBER, nargs=2, metavar="LOW HIGH", help="The parameter's range to fit.")
@click.option(
    "--censored",
    type=click.Choice(["exclude", "include"]),
    help="Points whose mean is only a lower bound, since runs hit the cap.  [default: exclude]",
)
@click.option("--of", metavar="NAME", help="The variable to average.  [default: coexistence_time]")
@time_in_option
@click.option("--confidence", type=NUMBER, help="The level of the intervals.  [default: 0.95]")
@click.option("--resamples", type=WHOLE, help="Of whole replicates, for the intervals.  [default: 2000]")
@click.option("--seed", type=WHOLE, help="Of the resampling.  [default: 0]")
@collect("options", _FitOptions)
def fit(
    source: Path,
    output: Path | None,
    width: float | None,
    csv: Path | None,
    kind: str,
    at: Assignments,
    options: _FitOptions,
) -> None:
    """Fit a power law to the coexistence times of a sweep, or find how they scale with its size.

    \b
      rps-ibm fit sweep.nc                       # against 1 - p_ab, for a sweep over p_ab
      rps-ibm fit sweep.nc --between 0.5 0.95 -o fit.png
      rps-ibm fit grid.nc --at p_bc=1
      rps-ibm fit sizes.nc --kind scaling -o scaling.pdf
    """
    from rps_ibm.analysis.ensembles.runs import parameters_of
    from rps_ibm.results.inspection import made_by, selected
    from rps_ibm.results.netcdf import load
    from rps_ibm.viz.style import style_for_print

    given = {name: value for name, value in asdict(options).items() if value is not None}
    is_scaling = kind == "scaling"
    for name in given:
        is_taken = name in _FOR_SCALING if is_scaling else name != "statistic"
        if not is_taken:
            raise ValueError(f"{flag('x' if name == 'parameter' else name)} has no meaning for --kind {kind}")
    outputs = Outputs(inputs=[source])
    outputs.expect_figure(output)
    outputs.expect(csv)
    runs = load(source)
    if "replicate" not in runs.dims:
        raise ValueError(
            f"{source} is a result of {made_by(runs)}: a fit needs one of `rps-ibm sweep --over`"
        )
    runs = selected(runs, dict(at))
    names = parameters_of(runs)
    if len(names) > 1 and "point" not in runs.dims:
        chosen = "size" if is_scaling else options.parameter
        free = chosen if chosen in names else names[0]
        example = " ".join(f"--at {name}={runs[name].values[-1]:g}" for name in names if name != free)
        raise ValueError(f"a law is fitted along one parameter: hold the rest, as in {example}")
    report = _scaling(runs, given) if is_scaling else _power_law(runs, given)

    with style_for_print(width):
        if csv is not None:
            outputs.write_table(csv, report.table)
        if output is not None:
            outputs.write_figure(output, report.draw(), width)
    say(*report.lines)
    outputs.announce()


def _power_law(runs: xr.Dataset, options: dict[str, Any]) -> _FitReport:
    import rps_ibm as rps
    from rps_ibm.reports.power_law import power_law_summary
    from rps_ibm.results.parameter_names import name_beside

    law = rps.analysis.fit_power_law(runs, **options)
    table = law.points.rename(columns={"value": name_beside(law.parameter, set(law.points) - {"value"})})
    return _FitReport(power_law_summary(law), table, lambda: rps.viz.plot_power_law(law))


def _scaling(runs: xr.Dataset, options: dict[str, Any]) -> _FitReport:
    from rps_ibm.analysis.ensembles.scaling import fit_scaling
    from rps_ibm.reports.scaling import scaling_summary

    def draw() -> object:
        from rps_ibm.viz.sweeps.scaling import plot_scaling

        return plot_scaling(runs, **options)

    scaling = fit_scaling(runs, **options)
    return _FitReport(scaling_summary(scaling), scaling.points, draw)
