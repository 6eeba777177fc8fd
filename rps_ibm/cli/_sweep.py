"""``rps-ibm sweep``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rps_ibm.cli._messages import INTERRUPTED, say
from rps_ibm.cli.options.command import Command, is_typed
from rps_ibm.cli.options.engines import length_options, stopping
from rps_ibm.cli.options.ensemble import ensemble, ensemble_options, time_in_option
from rps_ibm.cli.options.shared import progress_option, setup_options
from rps_ibm.cli.options.types import FILE, WHOLE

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
@progress_option
@ensemble_options(_REPLICATES, bundles=True)
@setup_options(over=True, saved=True)
def sweep(setup: Setup, output: Path, store: Path | None, csv: Path | None, **options: Any) -> None:
    """Run many replicates at each of many parameter points.

    \b
      rps-ibm sweep --size 600 --initial domains --over p_ab=0:1:0.05 --replicates 50 --seed 1 -o sweep.nc
      rps-ibm sweep --well-mixed 1000 --points points.csv -o points.nc

    After Ctrl-C or a crash the same command resumes, and with more --replicates it runs only the new ones.
    A saved RESULT.nc supplies every setting that is not given.
    """
    import rps_ibm as rps
    from rps_ibm._plumbing.text import write_csv
    from rps_ibm.cli.options.outputs import check_outputs, not_written
    from rps_ibm.reports.sweep import sweep_summary
    from rps_ibm.results.inspection import check_repeatable, made_by

    check_repeatable(setup.saved)
    output = output.expanduser()
    store = store or output.parent / f"{output.name}.store"
    # A saved sweep may be extended in place, unless it holds something that this command cannot make.
    is_plain = made_by(setup.saved) == "sweep" and not setup.recorded.get("measure")
    check_outputs(output, store, csv, keep=None if is_plain else setup.source)
    length = stopping(setup, options["generations"], options["until"], _UNTIL)
    kept = _kept(setup, options["keep"], options["record_every"])
    was_begun = store.expanduser().exists()
    try:
        with ensemble(setup, options, _REPLICATES, length) as arguments:
            runs = rps.sweep(**arguments, **kept, store=store)
    except rps.Interrupted as interruption:
        # No result is written: the runs that finish first are the short ones, so its means would be low.
        done = interruption.result["stop_reason"].values != "interrupted"
        say(f"Interrupted. {done.sum():,} of {done.size:,} runs are in {store}: the same command resumes.")
        click.get_current_context().exit(INTERRUPTED)
    try:
        rps.save(runs, output)
    except OSError as error:
        raise not_written(error, f"The runs are safe in {store}: the same command resumes") from None
    saved = [f"Saved {output}; `rps-ibm plot {output}` draws it"]
    if was_begun:
        saved.insert(0, f"Runs that {store} already held were not repeated.")
    time_in = options["time_in"] or "generations"
    if csv is not None:
        write_csv(rps.analysis.sweep_table(runs, time_in=time_in), csv)
        saved.append(f"Saved {csv}")
    say(*sweep_summary(runs, time_in), *saved)


def _kept(setup: Setup, names: tuple[str, ...], record_every: int | None) -> dict[str, Any]:
    """The arguments ``keep`` and ``record_every``. A run file may mean the latter for single runs."""
    keep = [name for name in setup.setting("keep", names or None, ()) if name != "none"]
    if "density" in keep:
        recorded = setup.recorded.get("record_every") or 1
        return {"keep": keep, "record_every": recorded if record_every is None else record_every}
    if is_typed("record_every"):
        raise ValueError("--record-every spaces the kept densities: add --keep density")
    return {"keep": keep}
