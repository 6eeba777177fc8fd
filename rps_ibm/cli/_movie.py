"""``rps-ibm movie``."""

from __future__ import annotations

import math
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rps_ibm.cli.options.command import Command, collect, given_options, option_group
from rps_ibm.cli.options.engines import EngineCall, engine_options, plan
from rps_ibm.cli.options.outputs import Outputs
from rps_ibm.cli.options.setup_options import setup_options
from rps_ibm.cli.options.shared import layer_option, palette_option
from rps_ibm.cli.options.types import FILE, NUMBER, WHOLE
from rps_ibm.cli.terminal import INTERRUPTED, say

if TYPE_CHECKING:
    import xarray as xr

    from rps_ibm.cli.options.setup import Setup
    from rps_ibm.viz.movies.movie import MovieWriter

_USUAL_FRAMES = 400


@option_group
class _Look:
    """The options that say how the movie looks, which are arguments of `MovieWriter`."""

    fps: float
    scale: int | None
    palette: str
    layer: int | None
    caption: bool


@click.command(cls=Command)
@click.option(
    "--output",
    "-o",
    type=FILE,
    metavar="FILE",
    help="An .mp4, a .gif, or a .png for numbered frames.  [default: movie.mp4 or RESULT.mp4]",
)
@click.option(
    "--every",
    "--snapshot-every",
    type=WHOLE,
    help=f"Generations between frames.  [default: for about {_USUAL_FRAMES} frames]",
)
@click.option("--fps", type=NUMBER, default=25, help="Frames a second.  [default: 25]")
@click.option("--scale", type=WHOLE, help="Pixels along a cell's side.  [default: for a frame of about 720]")
@palette_option
@layer_option
@click.option("--caption", is_flag=True, help="Add a strip with the legend and the generation.")
@click.option("--save", type=FILE, metavar="FILE.nc", help="Also save the run, without its frames.")
@engine_options
@setup_options(saved=True, size="256x256")
@collect("look", _Look)
def movie(
    setup: Setup,
    look: _Look,
    output: Path | None,
    every: int | None,
    save: Path | None,
    engine: str | None,
    generations: int | None,
    until: str | None,
    progress: bool | None,
    **of_engine: object,
) -> None:
    """Make an MP4, a GIF or PNG frames of a new run, or of a saved one.

    \b
      rps-ibm movie --size 256x256 --p 0.9 1 1 --generations 2000 --seed 1 -o spiral.mp4
      rps-ibm movie --mask island.png --caption -o island.mp4
      rps-ibm movie run.nc -o frames/run.png
      rps-ibm movie sweep.nc --at p_ab=0.9 --replicate 3 -o odd.gif

    A saved run without snapshots is run again. A 1D lattice gives a scrolling space-time diagram, and a
    well-mixed run or an ODE its densities. Ctrl-C keeps the frames so far.
    """
    from rps_ibm import Interrupted
    from rps_ibm.cli._keep_run import keep_run
    from rps_ibm.reports.run import run_summary
    from rps_ibm.viz.movies.movie import MovieWriter, add_result, is_one_file

    if output is None:
        output = setup.source.with_suffix(".mp4") if setup.source else Path("movie.mp4")
    writer = MovieWriter(output, setup.model.species, **asdict(look))
    outputs = Outputs()
    outputs.expect_result(save)
    if is_one_file(output):
        outputs.expect(output)
    result: xr.Dataset | None
    is_part = False
    try:
        with writer:
            if setup.saved is not None and _can_replay(setup.saved):
                result = setup.saved
                add_result(writer, result, progress)
            else:
                result = _run_and_film(
                    plan(setup, engine, generations, until, progress, **of_engine), writer, every
                )
    except KeyboardInterrupt as interruption:
        if not writer.frames:
            raise
        result = interruption.result if isinstance(interruption, Interrupted) else None
        is_part = True
    if result is not None:
        keep_run(result, outputs, save)
        say(*run_summary(result), *outputs.announcements())
    frames = f"{writer.frames:,} frames" if writer.frames > 1 else f"{writer.frames} frame"
    say(f"Saved {writer.path} ({frames}, {writer.frames / look.fps:.1f} s)")
    if is_part:
        click.get_current_context().exit(INTERRUPTED)


def _can_replay(saved: xr.Dataset) -> bool:
    """Return whether the file has all that the movie shows, and the options ask for no other run."""
    from rps_ibm.viz.runs.kept_states import dimensions_of

    if "replicate" in saved.coords:  # a sweep's kept densities are not one run's
        return False
    has_frames = saved.sizes.get("snapshot", 0) > 2 if dimensions_of(saved) else "density" in saved
    same_run = {"saved", "output", "save", "progress", "config", *(field.name for field in fields(_Look))}
    return has_frames and given_options() <= same_run


def _run_and_film(job: EngineCall, writer: MovieWriter, every: int | None) -> xr.Dataset:
    """Make the run, give ``writer`` a frame ``every`` so many generations, and return the run."""
    from rps_ibm._plumbing.checks import whole_number
    from rps_ibm.space import WellMixed
    from rps_ibm.viz.movies.movie import add_result

    if isinstance(job.arguments.get("space"), WellMixed | None):
        if every is not None:
            raise ValueError("--every spaces the frames of a lattice, and this run has none")
        result = job()
        add_result(writer, result)
        return result
    if every is None:
        length = job.arguments["generations"]
        if job.arguments.get("until"):  # the cap says nothing of the length, so the run is tried first
            from rps_ibm.results.provenance import read

            trial = job(record_every=None, snapshot_every=None)
            length = int(trial["time"][-1] - trial["time"][0])
            job = EngineCall(job.engine, job.arguments | {"seed": read(trial).get("seed")})
        every = max(1, math.ceil(length / _USUAL_FRAMES))
    return job(snapshot_every=whole_number("every", every, 1), on_snapshot=writer)
