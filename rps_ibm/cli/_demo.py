"""``rps-ibm demo``."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Any

import click

from rps_ibm.cli._messages import note, say
from rps_ibm.cli.options.command import Command
from rps_ibm.cli.options.shared import palette_option, progress_option
from rps_ibm.cli.options.types import FILE, WHOLE

# Enough exchange for smooth arms, on a lattice some four wavelengths wide. Its edges are closed, so that
# no spiral is cut in two.
_RATES: dict[str, Any] = {"mu": 0.06, "sigma": 0.06, "epsilon": 0.88}
_SIDE = 360
_GENERATIONS = 5000
_EVERY = 20
_FPS = 18
_FILES = {
    "spirals.mp4": "the movie",
    "spirals.png": "its last frame",
    "density.png": "the densities against time",
    "run.nc": "the run, for rps-ibm plot or xarray",
    "summary.txt": "these lines",
}


@click.command(cls=Command)
@click.option("--output", "-o", type=FILE, default="rps-demo", metavar="FOLDER", help="[default: rps-demo]")
@click.option("--seed", type=WHOLE, default=4, help="Another seed gives other spirals.  [default: 4]")
@palette_option
@progress_option
def demo(output: Path, seed: int, palette: str, progress: bool | None) -> None:
    """Make a movie of spiral waves, a density plot and a summary."""
    from rps_ibm import Lattice, Model, save, simulate
    from rps_ibm._plumbing.atomic import atomic_output, check_writable
    from rps_ibm.reports.run import run_summary
    from rps_ibm.running.seeds import choose_seed
    from rps_ibm.viz import MovieWriter, plot_density, plot_snapshot
    from rps_ibm.viz.style import save_figure

    seed, folder = choose_seed(seed), output.expanduser()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot write into {folder}: it is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    movie, snapshot, densities, result, summary = (check_writable(folder / name) for name in _FILES)

    note("Three species beat each other in a cycle. From a random start, they form spiral waves.")
    model, space = Model.cyclic(**_RATES), Lattice((_SIDE, _SIDE), "closed")
    writer = MovieWriter(movie, model.species, fps=_FPS, palette=palette, caption=True)
    try:
        with writer:
            run = simulate(
                model,
                space,
                _GENERATIONS,
                seed=seed,
                snapshot_every=_EVERY,
                on_snapshot=writer,
                progress=progress,
            )
    except KeyboardInterrupt:
        if writer.frames:
            say(f"Saved {writer.path} ({writer.frames} frames)")
        raise
    save(run, result)
    save_figure(plot_snapshot(run, palette=palette), snapshot)
    save_figure(plot_density(run, palette=palette), densities)

    lines = [
        *run_summary(run),
        *(f"  {folder / name!s:<{len(str(folder)) + 14}}{what}" for name, what in _FILES.items()),
        "",
        "Now let B win a tenth of its fights with A:",
        f"  rps-ibm movie {shlex.quote(str(result))} --p 0.9 1 1 -o weaker.mp4",
    ]
    with atomic_output(summary) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="backslashreplace")
    say(*lines)
