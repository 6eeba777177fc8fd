"""``rps-ibm compare``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rps_ibm.cli._messages import say
from rps_ibm.cli.options.command import Command
from rps_ibm.cli.options.engines import continuum_options, stopping
from rps_ibm.cli.options.ensemble import ensemble, ensemble_options, store_option, time_in_option
from rps_ibm.cli.options.shared import palette_option, progress_option, setup_options, until_option
from rps_ibm.cli.options.types import FILE, WHOLE

if TYPE_CHECKING:
    from rps_ibm.cli.options.setup import Setup

_REPLICATES = 20
_UNTIL = "monoculture"
_LATTICE_CAP = 20_000  # patterns of the PDE often last for ever, so it runs to the cap
_THEORY = ("theory", "threshold", "grid", "step", "diffusion", "laplacian", "method")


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
def compare(setup: Setup, output: tuple[Path, ...], csv: Path | None, palette: str, **options: Any) -> None:
    """Set runs beside the mean field, the pair approximation or the PDE.

    \b
      rps-ibm compare --well-mixed 1000 --over p_ab=0:1:0.05 --over p_bc=0:1:0.05 -o compare.png
      rps-ibm compare --size 600 --initial domains --p 0.8 1 1 -o ring.png -o ring.nc

    A well-mixed system is compared with the ODE and a lattice with the PDE, unless --theory names another.
    Where the PDE cannot describe the runs, as when nothing swaps, the pair approximation stands in.
    A saved RESULT.nc supplies every setting that is not given.
    """
    import rps_ibm as rps
    from rps_ibm._plumbing.text import write_csv
    from rps_ibm.cli.options.outputs import check_outputs
    from rps_ibm.reports.comparison import comparison_summary
    from rps_ibm.results.inspection import check_repeatable, made_by
    from rps_ibm.viz.style import check_figure_path, save_figure
    from rps_ibm.viz.titles import titled

    check_repeatable(setup.saved)
    paths = list(output or [Path("compare.png")])
    results = [path for path in paths if path.suffix.lower() == ".nc"]
    tables = [path for path in paths if path.suffix.lower() == ".csv"] + ([csv] if csv else [])
    pictures = [path for path in paths if path.suffix.lower() not in (".nc", ".csv")]
    keep = None if made_by(setup.saved) == "compare" else setup.source
    check_outputs(None, *results, *tables, *map(check_figure_path, pictures), options["store"], keep=keep)

    is_spatial = not setup.space._is_well_mixed
    cap = setup.setting("generations", options["generations"], _LATTICE_CAP if is_spatial else None)
    theory = {name: value for name in _THEORY if (value := setup.setting(name, options[name])) is not None}
    if options["theory"] in ("ode", "pair"):  # a saved result's PDE options no longer apply
        theory = {name: value for name, value in theory.items() if name == "threshold" or options[name]}
    length = stopping(setup, cap, options["until"], _UNTIL)
    with ensemble(setup, options, _REPLICATES, length) as arguments:
        result = rps.compare(**arguments, **theory, store=options["store"])
    for path in results:
        rps.save(result, path)
    time_in = options["time_in"] or "generations"
    for path in tables:
        write_csv(rps.analysis.comparison_table(result, time_in=time_in), path)
    for path in pictures:
        save_figure(titled(rps.viz.plot_comparison(result, palette=palette, time_in=time_in), result), path)
    say(*comparison_summary(result, time_in), *(f"Saved {path}" for path in (*results, *tables, *pictures)))
