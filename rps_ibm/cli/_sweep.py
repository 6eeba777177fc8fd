"""``rps-ibm sweep``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rps_ibm.cli.options.command import Command, is_typed
from rps_ibm.cli.options.engines import length_options, stopping
from rps_ibm.cli.options.ensemble import EnsembleOptions, ensemble_arguments, ensemble_options, time_in_option
from rps_ibm.cli.options.outputs import Outputs, not_written
from rps_ibm.cli.options.setup_options import setup_options
from rps_ibm.cli.options.shared import progress_option, tiled_option
from rps_ibm.cli.options.types import FILE, WHOLE
from rps_ibm.cli.terminal import INTERRUPTED, say

if TYPE_CHECKING:
    from rps_ibm.cli.options.setup import Setup

_REPLICATES = 10
_UNTIL = "monoculture"


@click.command(cls=Command)
@click.option(
    "--output",
    "-o",
    type=FILE,
    metavar="FILE.nc",
    default="sweep.nc",
    help="The result.  [default: sweep.nc]",
)
@click.option(
    "--store", type=FILE, metavar="FILE", help="Where runs are kept as they finish.  [default: OUTPUT.store]"
)
@click.option("--csv", type=FILE, metavar="FILE", help="Also write a table of each point's statistics.")
@time_in_option
@click.option(
    "--keep",
    type=click.Choice(["density", "final", "none"], case_sensitive=False),
    multiple=True,
    help="Also save each run's densities over time, or its final state. Repeatable.",
)
@click.option("--record-every", type=WHOLE, help="Generations between kept densities.  [default: 1]")
@length_options(_UNTIL)
@tiled_option
@progress_option
@ensemble_options(_REPLICATES, bundles=True)
@setup_options(over=True, saved=True)
def sweep(
    setup: Setup,
    ensemble: EnsembleOptions,
    output: Path,
    store: Path | None,
    csv: Path | None,
    time_in: str | None,
    keep: tuple[str, ...],
    record_every: int | None,
    generations: int | None,
    until: str | None,
    tiled: bool | None,
    progress: bool | None,
) -> None:
    """Run many replicates at each of many parameter points.

    \b
      rps-ibm sweep --size 600 --initial domains --over p_ab=0:1:0.05 --replicates 50 --seed 1 -o sweep.nc
      rps-ibm sweep --well-mixed 1000 --points points.csv -o points.nc

    After Ctrl-C or a crash the same command resumes, and with more --replicates it runs only the new ones.
    A saved RESULT.nc supplies every setting that is not given.
    """
    import rps_ibm as rps
    from rps_ibm.reports.sweep import sweep_summary
    from rps_ibm.results.inspection import check_repeatable, made_by

    check_repeatable(setup.saved)
    output = output.expanduser()
    store = store or output.parent / f"{output.name}.store"
    time_in = time_in or "generations"
    # A saved sweep may be extended in place, unless it holds something that this command cannot make.
    may_replace_source = made_by(setup.saved) == "sweep" and not setup.recorded.get("measure")
    outputs = Outputs(inputs=[] if may_replace_source else [setup.source])
    outputs.expect_result(output)
    outputs.expect(store, csv)
    length = stopping(setup, generations, until, _UNTIL)
    arrays, record_every = _arrays_to_keep(setup, keep, record_every)
    tiled = setup.setting("tiled", tiled, None if setup.saved is None else False)
    may_be_tiled = setup.goes_on_from_tiles if tiled is None else tiled
    was_begun = store.expanduser().exists()
    try:
        with ensemble_arguments(setup, ensemble, _REPLICATES, length["until"], may_be_tiled) as arguments:
            runs = rps.sweep(
                **arguments,
                **length,
                tiled=tiled,
                keep=arrays,
                record_every=record_every,
                store=store,
                progress=progress,
            )
    except rps.Interrupted as interruption:
        # No result is written: the runs that finish first are the short ones, so its means would be low.
        done = interruption.result["stop_reason"].values != "interrupted"
        say(f"Interrupted. {done.sum():,} of {done.size:,} runs are in {store}: the same command resumes.")
        click.get_current_context().exit(INTERRUPTED)
    try:
        outputs.write_result(output, runs, f"`rps-ibm plot {output}` draws it")
    except OSError as error:
        raise not_written(error, f"The runs are safe in {store}: the same command resumes") from None
    if csv is not None:
        outputs.write_table(csv, rps.analysis.sweep_table(runs, time_in=time_in))
    say(*sweep_summary(runs, time_in))
    if was_begun:
        say(f"Runs that {store} already held were not repeated.")
    outputs.announce()


def _arrays_to_keep(setup: Setup, names: tuple[str, ...], record_every: int | None) -> tuple[list[str], int]:
    """Return the arguments ``keep`` and ``record_every`` of `sweep`."""
    keep = [name for name in setup.setting("keep", names or None, ()) if name != "none"]
    if "density" not in keep:
        if is_typed("record_every"):  # a run file may mean it for single runs
            raise ValueError("--record-every spaces the kept densities: add --keep density")
        return keep, 1
    if record_every is None:
        return keep, setup.recorded.get("record_every") or 1
    return keep, record_every
