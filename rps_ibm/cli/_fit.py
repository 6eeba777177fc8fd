"""``rps-ibm fit``."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

import click

from rps_ibm.cli.options.command import Command, collect, option_group
from rps_ibm.cli.options.ensemble import time_in_option
from rps_ibm.cli.options.outputs import Outputs
from rps_ibm.cli.options.types import ASSIGNMENT, FILE, NUMBER, WHOLE, Assignments
from rps_ibm.cli.terminal import say


@option_group
class _FitOptions:
    """The options that are arguments of `fit_power_law`. One that is not given is None."""

    parameter: str | None
    reference: float | None
    between: tuple[float, float] | None
    censored: str | None
    of: str | None
    time_in: str | None
    confidence: float | None
    resamples: int | None
    seed: int | None


@click.command(cls=Command)
@click.argument("source", metavar="SWEEP.nc", type=FILE)
@click.option(
    "--output", "-o", type=FILE, metavar="FILE", help="Draw the log-log plot: a .png, .pdf or .svg."
)
@click.option("--csv", type=FILE, metavar="FILE", help="Write every point, and whether it was fitted.")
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
def fit(source: Path, output: Path | None, csv: Path | None, at: Assignments, options: _FitOptions) -> None:
    """Fit a power law to the mean coexistence times of a sweep.

    \b
      rps-ibm fit sweep.nc                       # against 1 - p_ab, for a sweep over p_ab
      rps-ibm fit sweep.nc --between 0.5 0.95 -o fit.png
      rps-ibm fit grid.nc --at p_bc=1
    """
    from rps_ibm.analysis.ensembles.power_law import fit_power_law
    from rps_ibm.analysis.ensembles.runs import parameters_of
    from rps_ibm.reports.power_law import power_law_summary
    from rps_ibm.results.inspection import made_by, selected
    from rps_ibm.results.netcdf import load
    from rps_ibm.results.parameter_names import name_beside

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
        free = options.parameter if options.parameter in names else names[0]
        example = " ".join(f"--at {name}={runs[name].values[-1]:g}" for name in names if name != free)
        raise ValueError(f"a power law is fitted along one parameter: hold the rest, as in {example}")
    law = fit_power_law(runs, **{name: value for name, value in asdict(options).items() if value is not None})

    if csv is not None:
        heading = name_beside(law.parameter, set(law.points) - {"value"})
        outputs.write_table(csv, law.points.rename(columns={"value": heading}))
    if output is not None:
        from rps_ibm.viz.sweeps.power_law import plot_power_law

        outputs.write_figure(output, plot_power_law(law))
    say(*power_law_summary(law))
    outputs.announce()
