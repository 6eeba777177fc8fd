"""``rps-ibm compare``."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rps_ibm.cli.options.command import Command
from rps_ibm.cli.options.engines import continuum_options, stopping
from rps_ibm.cli.options.ensemble import (
    EnsembleOptions,
    ensemble_arguments,
    ensemble_options,
    store_option,
    time_in_option,
)
from rps_ibm.cli.options.outputs import Outputs
from rps_ibm.cli.options.setup_options import setup_options
from rps_ibm.cli.options.shared import palette_option, progress_option, until_option
from rps_ibm.cli.options.types import FILE, WHOLE
from rps_ibm.cli.terminal import note, say

if TYPE_CHECKING:
    from rps_ibm.cli.options.setup import Setup

_REPLICATES = 20
_UNTIL = "monoculture"
_LATTICE_CAP = 20_000  # patterns of the PDE often last for ever, so it runs to the cap


@click.command(cls=Command)
@click.option(
    "--output",
    "-o",
    type=FILE,
    metavar="FILE",
    multiple=True,
    help="The figure (.png, .pdf, .svg), the result (.nc) or the table (.csv). Repeatable.  "
    "[default: compare.png]",
)
@click.option("--csv", type=FILE, metavar="FILE", help="Also write a table with a row for each point.")
@time_in_option
@store_option
@click.option(
    "--generations", "-g", type=WHOLE, help=f"The cap.  [default: 1e6 if well mixed, or else {_LATTICE_CAP}]"
)
@click.option(
    "--theory",
    type=click.Choice(["ode", "pair", "pde"], case_sensitive=False),
    help="The mean field, the pair approximation or the PDE.  [default: to suit the space and rules]",
)
@until_option(_UNTIL)
@palette_option
@progress_option
@ensemble_options(_REPLICATES, bundles=True)
@continuum_options
@setup_options(over=True, saved=True)
def compare(
    setup: Setup,
    ensemble: EnsembleOptions,
    output: tuple[Path, ...],
    csv: Path | None,
    time_in: str | None,
    store: Path | None,
    generations: int | None,
    theory: str | None,
    until: str | None,
    palette: str,
    progress: bool | None,
    **of_theory: object,
) -> None:
    """Set runs beside the mean field, the pair approximation or the PDE.

    \b
      rps-ibm compare --well-mixed 1000 --over p_ab=0:1:0.05 --over p_bc=0:1:0.05 -o compare.png
      rps-ibm compare --size 600 --initial domains --p 0.8 1 1 -o ring.png -o ring.nc

    A well-mixed system is compared with the ODE and a lattice with the PDE, unless --theory names another.
    Where the PDE cannot describe the runs, as when nothing swaps, the pair approximation stands in.
    A saved RESULT.nc supplies every setting that is not given.
    """
    import rps_ibm as rps
    from rps_ibm.reports.comparison import comparison_summary
    from rps_ibm.results.inspection import check_repeatable, made_by
    from rps_ibm.viz.titles import titled

    check_repeatable(setup.saved)
    setup.note_that_runs_are_exact()
    time_in = time_in or "generations"
    paths = output or (Path("compare.png"),)
    results = [path for path in paths if path.suffix.lower() == ".nc"]
    tables = [path for path in paths if path.suffix.lower() == ".csv"]
    figures = [path for path in paths if path not in (*results, *tables)]
    if csv is not None:
        tables.append(csv)
    outputs = Outputs(inputs=[] if made_by(setup.saved) == "compare" else [setup.source])
    outputs.expect(*results, *tables, store)
    for path in figures:
        outputs.expect_figure(path)

    cap = setup.setting("generations", generations, None if setup.space._is_well_mixed else _LATTICE_CAP)
    length = stopping(setup, cap, until, _UNTIL)
    theory_arguments = _theory_arguments(setup, theory, of_theory)
    with ensemble_arguments(setup, ensemble, _REPLICATES, length["until"]) as arguments:
        result = rps.compare(**arguments, **length, **theory_arguments, store=store, progress=progress)

    for path in results:
        outputs.write_result(path, result)
    for path in tables:
        outputs.write_table(path, rps.analysis.comparison_table(result, time_in=time_in))
    if figures and (result["stop_reason"] == "undecided").all():
        note("Note: no run has a verdict, so no figure is drawn.")
        figures = []
    for path in figures:
        figure = rps.viz.plot_comparison(result, palette=palette, time_in=time_in)
        outputs.write_figure(path, titled(figure, result))
    say(*comparison_summary(result, time_in))
    outputs.announce()


def _theory_arguments(setup: Setup, theory: str | None, of_theory: Mapping[str, object]) -> dict[str, Any]:
    """Return ``theory`` and the options under "ODE and PDE", where they are given or saved."""
    arguments = {"theory": setup.setting("theory", theory, None)}
    for name, given in of_theory.items():
        if theory in ("ode", "pair") and name != "threshold":  # a saved result's PDE options no longer apply
            arguments[name] = given
        else:
            arguments[name] = setup.setting(name, given, None)
    return {name: value for name, value in arguments.items() if value is not None}
