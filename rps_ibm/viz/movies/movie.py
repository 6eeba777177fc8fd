"""Movies, written frame by frame."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from PIL import Image

from rps_ibm._plumbing.atomic import atomic_output, check_writable
from rps_ibm._plumbing.checks import number, whole_number
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm._plumbing.spare import spare_path
from rps_ibm.analysis.states import species_of
from rps_ibm.space import Space, check_space
from rps_ibm.viz.movies._camera import Camera, Look
from rps_ibm.viz.movies._encoders import ENCODERS, Encoder, ffmpeg_path, frames_pattern
from rps_ibm.viz.runs.density import plot_density
from rps_ibm.viz.runs.frames import dimensions_of, snapshots_of, space_of
from rps_ibm.viz.style import check_palette

_CURVE_FRAMES = 240


class MovieWriter:
    """An MP4, a GIF or PNG frames that take snapshots as a run makes them, in constant memory::

        with MovieWriter("spirals.mp4", model.species) as movie:
            simulate(model, space, 2000, snapshot_every=5, on_snapshot=movie)

    - ``fps``: frames a second.
    - ``scale``: pixels along the side of a cell; by default, enough for a frame of about 720.
    - ``palette``: ``"classic"`` (red, yellow, blue …) or ``"colourblind"``. Empty sites are black.
    - ``layer``: the slice of a 3D lattice that is shown; by default the middle one.
    - ``caption``: add a strip with the legend and the generation.
    - ``space``: where the states lie, if you add them yourself. As ``on_snapshot``, it takes the run's.

    A 1D lattice is shown as a scrolling space–time diagram. The file appears when the block ends, and
    not at all after an error. After Ctrl-C it has the frames so far, under another name if it would
    replace a file. ``path`` says where it is, and ``frames`` how long.

    ``"out/run.png"`` gives lossless frames, out/run-00000.png and so on, as ``"out/%04d.png"`` gives
    out/0000.png. Each appears as it is made, and earlier frames are never replaced.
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
        if suffix not in ENCODERS:
            raise ValueError(
                f"cannot write {path}: the name of a movie ends in .mp4 or .gif, or .png for frames"
            )
        if not isinstance(species, Iterable):
            raise ValueError(f"species must be a list of names, such as model.species, not {species!r:.80}")
        self._fps = number("fps", fps, 0.1, 50 if suffix == ".gif" else 240)
        scale = None if scale is None else whole_number("scale", scale, 1)
        check_palette(palette)
        if suffix == ".mp4":
            ffmpeg_path()
        if space is not None:
            check_space(space)
        self._space, self._is_one_file = space, is_one_file(path)
        self.path = check_writable(path) if self._is_one_file else frames_pattern(path)
        self.frames = 0
        self._look = Look([str(name) for name in species], palette, scale, layer, caption)
        self._camera: Camera | None = None
        self._encoder: Encoder | None = None
        self._resources: ExitStack | None = None
        self._writing: Future[None] | None = None

    def __enter__(self) -> MovieWriter:
        if self.frames or self._resources:
            raise ValueError("a MovieWriter writes one movie: make a new one")
        self._resources = ExitStack()
        self._temporary = self.path
        if self._is_one_file:
            self._temporary = self._resources.enter_context(atomic_output(self.path))
        # Encoding overlaps the run, and Ctrl-C, which reaches the main thread alone, never splits a frame.
        self._thread = ThreadPoolExecutor(1)
        return self

    def __call__(self, generation: float, state: ArrayLike) -> None:
        """Add a frame: of integer cells (0 is empty), or of a float field ``(species, *shape)``."""
        state = np.asarray(state)
        self._camera = self._camera or Camera(state, self._space, self._look)
        self._add(self._camera.frame(generation, state), in_blocks=self._camera.painter.in_blocks)

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        assert self._resources is not None
        resources, self._resources = self._resources, None
        with resources:
            self._thread.shutdown()
            interrupted = kind is not None and issubclass(kind, KeyboardInterrupt)
            if self._encoder is not None and (kind is None or interrupted):
                self._wait()
                self._encoder.finish()
            if interrupted and self.frames and self._is_one_file:
                self.path = self._temporary.replace(spare_path(self.path))
            if kind is not None:
                resources.__exit__(kind, *details)  # which keeps any earlier file
            elif not self.frames:
                raise ValueError(f"{self.path} was not written: the movie has no frames")

    def _follow(self, space: Space) -> None:
        """A run calls this before its first snapshot."""
        self._space = self._space or space

    def _add(self, image: Image.Image, in_blocks: bool) -> None:
        if self._resources is None:
            raise ValueError("a MovieWriter takes frames inside a with block")
        if self._encoder is None:
            encoder = ENCODERS[self.path.suffix.lower()]
            self._encoder = encoder(self._temporary, image.size, self._fps, in_blocks)
            self._resources.callback(self._encoder.release)
        self._wait()
        self._writing = self._thread.submit(self._write, self._encoder, image)
        if not self.frames:  # ffmpeg starts with a fork, which can hang while another thread computes
            self._wait()

    def _write(self, encoder: Encoder, image: Image.Image) -> None:
        encoder.write(image)
        self.frames += 1

    def _wait(self) -> None:
        if self._writing is not None:
            self._writing.result()


def is_one_file(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() != ".png"


def add_result(movie: MovieWriter, result: xr.Dataset, progress: bool | None = None) -> None:
    """Add a finished run: its snapshots, or its densities if it has no lattice."""
    if not dimensions_of(result):
        if (movie._look.scale, movie._look.layer) != (None, None):
            raise ValueError("scale and layer are for a lattice, and this movie draws densities")
        for image in _growing_curves(result, movie._look.palette):
            movie._add(image, in_blocks=True)
        return
    states = snapshots_of(result)
    if states is None or len(states) < 2:
        raise ValueError(
            "a movie needs snapshots: run with snapshot_every, as in rerun(result, snapshot_every=5)"
        )
    movie._space = space_of(result, states)
    with progress_bar(len(states), "frames", progress) as bar:
        for generation, state in zip(states["snapshot"].values, states.values, strict=True):
            movie(generation, state)
            bar.update()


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
    The options are those of `MovieWriter`, which makes a movie without keeping the snapshots.
    """
    species = species_of(result)
    with MovieWriter(
        path, species, fps=fps, scale=scale, palette=palette, layer=layer, caption=caption
    ) as movie:
        add_result(movie, result, progress)
    return movie.path


def _growing_curves(result: xr.Dataset, palette: str) -> Iterator[Image.Image]:
    """The density plot, uncovered from left to right."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure(figsize=(8, 4.5), dpi=120, layout="constrained"))
    ax = plot_density(result, canvas.figure.subplots(), palette=palette)
    canvas.draw()
    drawn = np.array(canvas.buffer_rgba())[..., :3]
    canvas.figure.set_layout_engine("none")
    for line in ax.lines:
        line.set_visible(False)
    canvas.draw()
    frame = np.array(canvas.buffer_rgba())[..., :3]
    for edge in np.ceil(np.linspace(ax.bbox.x0, ax.bbox.x1, _CURVE_FRAMES)).astype(int):
        frame[:, :edge] = drawn[:, :edge]
        yield Image.fromarray(frame.copy())
