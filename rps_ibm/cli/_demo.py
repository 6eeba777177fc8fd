"""``rps-ibm demo``."""

from __future__ import annotations

import shlex
from pathlib import Path

import click

from rps_ibm.cli.options.command import Command
from rps_ibm.cli.options.outputs import Outputs
from rps_ibm.cli.options.shared import palette_option, progress_option
from rps_ibm.cli.options.types import FILE, WHOLE
from rps_ibm.cli.terminal import note, say

# Enough exchange for smooth arms, on a lattice some four wavelengths wide. Its edges are closed, so that
# no spiral is cut in two.
_MU, _SIGMA, _EPSILON = 0.06, 0.06, 0.88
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
    from rps_ibm import Lattice, Model, simulate
    from rps_ibm.reports.run import run_summary
    from rps_ibm.running.seeds import choose_seed
    from rps_ibm.viz import MovieWriter, plot_density, plot_snapshot

    seed, folder = choose_seed(seed), output.expanduser()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot write into {folder}: it is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    movie, snapshot, densities, result, summary = (folder / name for name in _FILES)
    outputs = Outputs()
    outputs.expect(movie, snapshot, densities, result, summary)

    note("Three species beat each other in a cycle. From a random start, they form spiral waves.")
    model, space = Model.cyclic(mu=_MU, sigma=_SIGMA, epsilon=_EPSILON), Lattice((_SIDE, _SIDE), "closed")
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
    outputs.write_result(result, run)
    outputs.write_figure(snapshot, plot_snapshot(run, palette=palette))
    outputs.write_figure(densities, plot_density(run, palette=palette))

    width = max(len(str(folder / name)) for name in _FILES) + 2
    lines = [
        *run_summary(run),
        *(f"  {str(folder / name).ljust(width)}{what}" for name, what in _FILES.items()),
        "",
        "Now let B win a tenth of its fights with A:",
        f"  rps-ibm movie {shlex.quote(str(result))} --p 0.9 1 1 -o weaker.mp4",
    ]
    outputs.write_text(summary, "\n".join(lines) + "\n")
    say(*lines)
