"""``rps-ibm forecast``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rps_ibm.cli._messages import INTERRUPTED, say
from rps_ibm.cli.options.command import Command, chosen, section
from rps_ibm.cli.options.ensemble import cluster, ensemble_options, store_option
from rps_ibm.cli.options.shared import progress_option, setup_options
from rps_ibm.cli.options.types import FILE, WHOLE

if TYPE_CHECKING:
    from rps_ibm.cli.options.setup import Setup
    from rps_ibm.contests import Contests

_GENERATIONS, _DRAWS = 2000, 256


@click.command(cls=Command)
@click.option(
    "--output",
    "-o",
    type=FILE,
    metavar="FILE.nc",
    default="forecast.nc",
    help="The result.  [default: forecast.nc]",
)
@click.option("--plot", type=FILE, metavar="FILE", help="The figure.  [default: OUTPUT as a .png]")
@click.option("--generations", "-g", type=WHOLE, help=f"How far ahead.  [default: {_GENERATIONS}]")
@click.option(
    "--draws", type=WHOLE, help=f"Winning matrices to draw from the posterior.  [default: {_DRAWS}]"
)
@store_option
@progress_option
@section(
    "Tables to write",
    click.option("--csv", type=FILE, metavar="FILE", help="Each species' chance of lasting."),
    click.option(
        "--pairs", type=FILE, metavar="FILE", help="Each pair's chances, and the gain from a retest."
    ),
    click.option("--loops", type=FILE, metavar="FILE", help="Each triplet's probability of being a loop."),
)
@ensemble_options("8; 2 if independent, as over 8 species are")
@setup_options(saved=True)
def forecast(setup: Setup, output: Path, plot: Path | None, store: Path | None, **options: Any) -> None:
    """Forecast who lasts, from a record of contests.

    \b
      rps-ibm forecast --contests bouts.csv
      rps-ibm forecast --contests counts.csv --size 200x200 -g 10000 --draws 1024 --pairs pairs.csv

    Winning matrices are drawn from what the contests allow, and run on the space and well mixed. A saved
    RESULT.nc supplies every setting that is not given.
    """
    import rps_ibm as rps
    from rps_ibm._plumbing.text import write_csv
    from rps_ibm.cli.options.outputs import check_outputs
    from rps_ibm.reports.forecast import forecast_summary, pair_table, species_table
    from rps_ibm.results.inspection import check_repeatable, made_by
    from rps_ibm.viz.style import check_figure_path, save_figure
    from rps_ibm.viz.titles import titled

    check_repeatable(setup.saved)
    contests = _contests(setup)
    tables = {"csv": species_table, "pairs": pair_table, "loops": lambda _: contests.loops()}
    tables = {options[name]: table for name, table in tables.items() if options[name]}
    plot = check_figure_path(plot or output.with_suffix(".png"))
    record = click.get_current_context().params["contests"]
    is_forecast = made_by(setup.saved) == "forecast"
    for keep in record, None if is_forecast else setup.source:
        check_outputs(output, plot, store, *map(Path, tables), keep=keep)
    ensemble = {
        name: setup.setting(name, options[name]) if is_forecast else options[name]
        for name in ("replicates", "independent")
    }
    try:
        with cluster(options["scheduler"]) as executor:
            result = rps.forecast(
                contests,
                setup.space,
                setup.setting("generations", options["generations"], _GENERATIONS),
                model=setup.model,
                draws=setup.setting("draws", options["draws"], _DRAWS),
                initial=setup.initial,
                seed=setup.seed,
                workers=None if executor else options["workers"],
                store=store,
                executor=executor,
                progress=options["progress"],
                **ensemble,
            )
    except KeyboardInterrupt:
        kept = f"The finished runs are in {store}: the same command resumes"
        say(f"Interrupted. {kept if store else '--store would keep the finished runs'}.")
        click.get_current_context().exit(INTERRUPTED)
    rps.save(result, output)
    for path, table in tables.items():
        write_csv(table(result), path)
    save_figure(titled(rps.viz.plot_forecast(result), result), plot)
    say(*forecast_summary(result), "", *(f"Saved {path}" for path in (output, plot, *tables)))


def _contests(setup: Setup) -> Contests:
    """Under any names that --species gives."""
    from rps_ibm.contests import Contests

    contests = setup.contests
    if contests is None or chosen("p", "game", "circulant", "win", "contests") not in (None, "contests"):
        raise ValueError(
            "a forecast needs --contests FILE: probabilities alone do not say how well they are known"
        )
    for name, _ in click.get_current_context().params["set"]:
        winner, _, loser = name.removeprefix("win[").removesuffix("]").partition(",")
        if name.startswith(("p_", "p[", "win[")) and winner.strip() != loser.strip():
            raise ValueError(f"--set cannot change {name} in a forecast, which draws it from the contests")
    return Contests(contests.wins, contests.draws, species=setup.model.species, prior=contests.prior)
