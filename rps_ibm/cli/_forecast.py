"""``rps-ibm forecast``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rps_ibm.cli.options.command import Command, chosen, section
from rps_ibm.cli.options.ensemble import EnsembleOptions, cluster, ensemble_options, store_option
from rps_ibm.cli.options.outputs import Outputs
from rps_ibm.cli.options.setup_options import setup_options
from rps_ibm.cli.options.shared import progress_option
from rps_ibm.cli.options.types import FILE, WHOLE
from rps_ibm.cli.terminal import INTERRUPTED, say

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
def forecast(
    setup: Setup,
    ensemble: EnsembleOptions,
    output: Path,
    plot: Path | None,
    generations: int | None,
    draws: int | None,
    store: Path | None,
    progress: bool | None,
    csv: Path | None,
    pairs: Path | None,
    loops: Path | None,
) -> None:
    """Forecast who lasts, from a record of contests.

    \b
      rps-ibm forecast --contests bouts.csv
      rps-ibm forecast --contests counts.csv --size 200x200 -g 10000 --draws 1024 --pairs pairs.csv

    Winning matrices are drawn from what the contests allow, and run on the space and well mixed. A saved
    RESULT.nc supplies every setting that is not given.
    """
    import rps_ibm as rps
    from rps_ibm.reports.forecast import forecast_summary, pair_table, species_table
    from rps_ibm.results.inspection import check_repeatable, made_by
    from rps_ibm.viz.titles import titled

    check_repeatable(setup.saved)
    setup.note_that_runs_are_exact()
    contests = _contests(setup)
    plot = (plot or output.with_suffix(".png")).expanduser()
    is_from_forecast = made_by(setup.saved) == "forecast"
    outputs = Outputs(inputs=[setup.options.model.contests, None if is_from_forecast else setup.source])
    outputs.expect_result(output)
    outputs.expect_figure(plot)
    outputs.expect(store, csv, pairs, loops)
    replicates, independent = ensemble.replicates, ensemble.independent
    if is_from_forecast:  # the replicates of a saved sweep would not suit a forecast
        replicates = setup.setting("replicates", replicates, None)
        independent = setup.setting("independent", independent, None)
    try:
        with cluster(ensemble.scheduler) as executor:
            result = rps.forecast(
                contests,
                setup.space,
                setup.setting("generations", generations, _GENERATIONS),
                model=setup.model,
                draws=setup.setting("draws", draws, _DRAWS),
                replicates=replicates,
                initial=setup.initial,
                seed=setup.seed,
                independent=independent,
                workers=None if executor else ensemble.workers,
                store=store,
                executor=executor,
                progress=progress,
            )
    except KeyboardInterrupt:
        if store is None:
            say("Interrupted. --store would keep the finished runs.")
        else:
            say(f"Interrupted. The finished runs are in {store}: the same command resumes.")
        click.get_current_context().exit(INTERRUPTED)

    outputs.write_result(output, result)
    if csv is not None:
        outputs.write_table(csv, species_table(result))
    if pairs is not None:
        outputs.write_table(pairs, pair_table(result))
    if loops is not None:
        outputs.write_table(loops, contests.loops())
    outputs.write_figure(plot, titled(rps.viz.plot_forecast(result), result))
    say(*forecast_summary(result), "")
    outputs.announce()


def _contests(setup: Setup) -> Contests:
    """Return the record of contests, under any names that --species gives, if nothing else sets the odds."""
    from rps_ibm.contests import Contests

    contests = setup.contests
    if contests is None or chosen("p", "game", "circulant", "win", "contests") not in (None, "contests"):
        raise ValueError(
            "a forecast needs --contests FILE: probabilities alone do not say how well they are known"
        )
    for name, _ in setup.options.model.set:
        winner, _, loser = name.removeprefix("win[").removesuffix("]").partition(",")
        if name.startswith(("p_", "p[", "win[")) and winner.strip() != loser.strip():
            raise ValueError(f"--set cannot change {name} in a forecast, which draws it from the contests")
    return Contests(contests.wins, contests.draws, species=setup.model.species, prior=contests.prior)
