"""Movies, written frame by frame."""

from __future__ import annotations

import os
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from PIL import Image

from rps_ibm._plumbing.atomic import atomic_output, check_writable
from rps_ibm._plumbing.checks import number, whole_number
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm._plumbing.spare import spare_path
from rps_ibm.analysis.states import species_of
from rps_ibm.reports.run import TILED
from rps_ibm.results.provenance import is_of_tiles
from rps_ibm.space import Space, check_space
from rps_ibm.viz.movies._camera import Camera, FrameStyle
from rps_ibm.viz.movies._density_frames import density_frames
from rps_ibm.viz.movies._encoders import MOVIE_SUFFIXES, Encoder, check_ffmpeg, frames_pattern, open_encoder
from rps_ibm.viz.runs.kept_states import dimensions_of, snapshots_of, space_of
from rps_ibm.viz.style import check_palette


class MovieWriter:
    """An MP4, a GIF or PNG frames that take snapshots as a run makes them, in constant memory::

        with MovieWriter("spirals.mp4", model.species) as movie:
            simulate(model, space, 2000, snapshot_every=5, on_snapshot=movie)

    A 1D lattice is shown as a scrolling space–time diagram. The file appears when the block ends, and
    not at all after an error. After Ctrl-C it has the frames so far, under another name if it would
    replace a file. PNG frames appear as they are made, and never replace earlier ones.

    The movie of a tiled run says so in its caption and its metadata. Unless ``scale`` is given, its MP4 or
    GIF shows every k-th site of a square lattice with sides over 1,080.

    Args:
        path: A name that ends in .mp4, .gif or .png. ``"out/run.png"`` gives lossless frames,
            out/run-00000.png and so on, as ``"out/%04d.png"`` gives out/0000.png.
        species: The species' names, in the model's order.
        fps: Frames a second, from 0.1 to 240, or to 50 for a GIF.
        scale: Pixels along the side of a cell; by default, enough for a frame of about 720.
        palette: ``"classic"`` (red, yellow, blue …) or ``"colourblind"``. Empty sites are black.
        layer: The slice of a 3D lattice that is shown; by default the middle one.
        caption: Add a strip with the legend and the generation.
        space: Where the states lie, if you add them yourself. As ``on_snapshot``, it takes the run's.

    Attributes:
        path: Where the movie is, or the pattern of its frames' names.
        frames: The number of frames written.

    Raises:
        OSError: If the movie cannot be written there, or an MP4 finds no ffmpeg.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        species: Iterable[str],
        *,
        fps: float = 25,
        scale: int | None = None,
        palette: str = "classic",
        layer: int | None = None,
        caption: bool = False,
        space: Space | None = None,
    ) -> None:
        suffix = Path(path).suffix.lower()
        if suffix not in MOVIE_SUFFIXES:
            raise ValueError(
                f"cannot write {path}: the name of a movie ends in .mp4 or .gif, or .png for frames"
            )
        if not isinstance(species, Iterable):
            raise InputError(
                Argument("species"), f" must be a list of names, such as model.species, not {species!r:.80}"
            )
        self._fps = number("fps", fps, 0.1, 50 if suffix == ".gif" else 240)
        scale = None if scale is None else whole_number("scale", scale, 1)
        check_palette(palette)
        if suffix == ".mp4":
            check_ffmpeg()
        if space is not None:
            check_space(space)
        self._space, self._is_one_file = space, is_one_file(path)
        self.path = check_writable(path) if self._is_one_file else frames_pattern(path)
        self.frames = 0
        self._style = FrameStyle([str(name) for name in species], palette, scale, layer, caption)
        self._resources: ExitStack | None = None  # None outside the with block
        # These wait for the first state, which shows what kind of frames there will be.
        self._camera: Camera | None = None
        self._encoder: Encoder | None = None
        self._last_write: Future[None] | None = None

    def __enter__(self) -> MovieWriter:
        """Start the movie, and return the writer."""
        if self.frames or self._resources:
            raise ValueError("a MovieWriter writes one movie: make a new one")
        self._resources = ExitStack()
        self._working_path = self.path
        if self._is_one_file:
            self._working_path = self._resources.enter_context(atomic_output(self.path))
        # Encoding overlaps the run, and Ctrl-C, which reaches the main thread alone, never splits a frame.
        self._encoding_thread = ThreadPoolExecutor(1)
        return self

    def __call__(self, generation: float, state: ArrayLike) -> None:
        """Add a frame.

        Args:
            generation: The time of the state, which the caption shows.
            state: Integer cells (0 is empty, 1 the first species), or a float field ``(species, *shape)``.
                All states of a movie have the same shape.
        """
        state = np.asarray(state)
        if self._camera is None:
            self._camera = Camera(state, self._space, self._style, is_played=self._is_one_file)
        self._add_frame(self._camera.frame(generation, state), self._camera.painter.is_coarse)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        """Put the movie in its place, keep a part of it after Ctrl-C, or discard it after an error."""
        assert self._resources is not None
        resources, self._resources = self._resources, None
        with resources:  # if this block ends well, the working file replaces self.path
            self._encoding_thread.shutdown()
            is_interrupted = kind is not None and issubclass(kind, KeyboardInterrupt)
            if self._encoder is not None and (kind is None or is_interrupted):
                self._wait_for_encoder()
                self._encoder.finish()
            if is_interrupted and self.frames and self._is_one_file:
                self.path = self._working_path.replace(spare_path(self.path))
            if kind is not None:
                resources.__exit__(kind, error, traceback)  # told of the error, it replaces nothing
            elif not self.frames:
                raise ValueError(f"{self.path} was not written: the movie has no frames")

    def _follow(self, space: Space) -> None:
        """Take the space of a run, unless one was given. A run calls this before its first snapshot."""
        if self._space is None:
            self._space = space

    def _mark_as_tiled(self) -> None:
        """Note that the states are of a tiled run. Such a run calls this before its first snapshot."""
        self._style = self._style._replace(is_tiled=True)

    def _add_frame(self, image: Image.Image, is_coarse: bool) -> None:
        """Hand a frame to the encoding thread, once that has written the one before."""
        if self._resources is None:
            raise ValueError("a MovieWriter takes frames inside a with block")
        if self._encoder is None:
            suffix, comment = self.path.suffix.lower(), TILED if self._style.is_tiled else ""
            self._encoder = open_encoder(suffix, self._working_path, self._fps, is_coarse, comment)
            self._resources.callback(self._encoder.release)
        self._wait_for_encoder()
        self._last_write = self._encoding_thread.submit(self._write, self._encoder, image)
        if not self.frames:  # ffmpeg starts with a fork, which can hang while another thread computes
            self._wait_for_encoder()

    def _write(self, encoder: Encoder, image: Image.Image) -> None:
        encoder.write(image)
        self.frames += 1

    def _wait_for_encoder(self) -> None:
        """Wait until the last frame is written, and raise here whatever went wrong with it."""
        if self._last_write is not None:
            self._last_write.result()


def save_movie(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    fps: float = 25,
    scale: int | None = None,
    palette: str = "classic",
    layer: int | None = None,
    caption: bool = False,
    progress: bool | None = None,
) -> Path:
    """Write the snapshots of a run or a PDE solution as an MP4, a GIF or PNG frames, and return the path.

    A well-mixed run or a mean field has no lattice, so its movie draws the densities as time passes.
    `MovieWriter` makes a movie without keeping the snapshots.

    Args:
        result: A result of `simulate` or `solve_pde` that was run with ``snapshot_every``, or one that
            has densities and no lattice.
        path: A name that ends in .mp4, .gif or .png. ``"out/run.png"`` gives lossless frames,
            out/run-00000.png and so on, as ``"out/%04d.png"`` gives out/0000.png.
        fps: Frames a second, from 0.1 to 240, or to 50 for a GIF.
        scale: Pixels along the side of a cell; by default, enough for a frame of about 720.
        palette: ``"classic"`` (red, yellow, blue …) or ``"colourblind"``. Empty sites are black.
        layer: The slice of a 3D lattice that is shown; by default the middle one.
        caption: Add a strip with the legend and the generation.
        progress: Show a bar; by default, on a terminal alone.

    Returns:
        The movie's path, or the pattern of its frames' names.

    Raises:
        ValueError: If a run on a lattice or a graph kept no snapshots.
        OSError: If the movie cannot be written there, or an MP4 finds no ffmpeg.
    """
    species = species_of(result)
    with MovieWriter(
        path, species, fps=fps, scale=scale, palette=palette, layer=layer, caption=caption
    ) as movie:
        add_result(movie, result, progress)
    return movie.path


def add_result(movie: MovieWriter, result: xr.Dataset, progress: bool | None = None) -> None:
    """Add a finished run to an open movie: its snapshots, or its densities if it has no lattice."""
    if not dimensions_of(result):
        if movie._style.scale is not None or movie._style.layer is not None:
            options = (Argument("scale"), " and ", Argument("layer"))
            raise InputError(*options, " are for a lattice, and this movie draws densities")
        for image in density_frames(result, movie._style.palette):
            movie._add_frame(image, is_coarse=True)
        return
    states = snapshots_of(result)
    if states is None or len(states) < 2:
        example = Argument("snapshot_every", 5, in_python="rerun(result, snapshot_every=5)")
        raise InputError(
            "a movie needs snapshots: run with ", Argument("snapshot_every"), ", as in ", example
        )
    movie._space = space_of(result, states)
    if is_of_tiles(result):
        movie._mark_as_tiled()
    with progress_bar(len(states), "frames", progress) as bar:
        for generation, state in zip(states["snapshot"].values, states.values, strict=True):
            movie(generation, state)
            bar.update()


def is_one_file(path: str | os.PathLike[str]) -> bool:
    """Return whether a movie of this name is a single file, and not numbered frames."""
    return Path(path).suffix.lower() != ".png"
